"""Multiplying a model out: a copy of each compartment and transition for every stratum.

The groups of a model's file are strata, and so are the uneducated and the educated.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from .expression import Expression
from .groups import Groups, dotted
from .model import Compartment, Model, Transition

Weights = Mapping[str, Expression]
#: A transition as it runs in one stratum, and the stratum that it leads to.
Version = tuple[Transition, int]


def stratified(
    model: Model,
    copies: Sequence[Callable[[Compartment], Compartment]],
    versions: Callable[[Transition, int], Iterable[Version]],
    weights: Callable[[Weights, int], Weights] = lambda by, _: by,
) -> Model:
    """``copies`` make each stratum's compartments, and ``weights`` says what its people count for.

    The start is for the caller to split.
    """
    made = [[copy(each) for each in model.compartments] for copy in copies]
    names = [
        {None: None} | {old: new.name for old, new in zip(model.names, each, strict=True)}
        for each in made
    ]
    steps: list[Transition] = []
    drives: dict[int, Weights] = {}  # Transitions that share their weights go on sharing them.
    for step in model.transitions:
        if id(step.by) not in drives:
            drives[id(step.by)] = {
                str(own[name]): weight
                for stratum, own in enumerate(names)
                for name, weight in weights(step.by, stratum).items()
            }
        for stratum, own in enumerate(names):
            steps += (
                replace(
                    each,
                    source=own[each.source],
                    target=names[to][each.target],
                    tally=names[to][each.tally],
                    by=drives[id(step.by)],
                )
                for each, to in versions(step, stratum)
            )
    compartments = tuple(each for stratum in made for each in stratum)
    return replace(model, compartments=compartments, transitions=tuple(steps))


def with_groups(
    model: Model, groups: Groups, bind: Callable[[Expression, int], Expression]
) -> Model:
    """``model`` is as written, with levels after the names in its transitions.

    ``bind`` gives an expression the values of one group.
    """

    def copy(group: int, each: Compartment) -> Compartment:
        return replace(each, name=dotted(each.name, groups.names[group]), group=group)

    def versions(step: Transition, group: int) -> Iterator[Version]:
        (source, narrowed), (target, taken) = (
            groups.split(e or "") for e in (step.source, step.target)
        )
        later = groups.moved(group, taken)
        if not set(narrowed if source else taken) <= set(groups.members[group]):
            return
        if (source, group) != (target, later):
            among = () if source else tuple(groups.having(taken).nonzero()[0].tolist())
            rate = bind(step.rate, group)
            yield (
                replace(step, source=source or None, target=target or None, rate=rate, among=among),
                later,
            )

    def weights(by: Weights, group: int) -> Weights:
        narrowed = ((*groups.split(name), weight) for name, weight in by.items())
        own = set(groups.members[group])
        return {
            name: bind(weight, group) for name, levels, weight in narrowed if set(levels) <= own
        }

    copies = [partial(copy, group) for group in range(len(groups))]
    return replace(stratified(model, copies, versions, weights), groups=groups)
