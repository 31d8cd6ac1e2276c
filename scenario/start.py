"""From a scenario's [initial] table to who starts where."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

from ..models.classes import classes_of
from ..models.model import Model
from ..models.transforms import apportion
from ..networks.graph import find_people
from ..support.errors import InputError, located, unknown_name
from .schema import Count, Section, validated


class _Counts(Section):
    initial: dict[str, Count]


def start_counts(model: Model, table: Mapping[str, Any], population: int | None) -> tuple[int, ...]:
    """The counts as written. The susceptible of each class, unless named, get the rest of it."""
    for name in table:
        if name not in model.names:
            raise InputError(f"initial: {unknown_name('compartment', name, model.names)}")
    sizes = {name: len(each) if _is_list(each) else each for name, each in table.items()}
    given = validated(_Counts, {"initial": sizes}).initial
    counts, classes = [given.get(name, 0) for name in model.names], classes_of(model)
    named, first = sum(counts), model.names[classes.susceptible[0]]
    if first in given:
        if population is not None and named != population:
            raise InputError(
                f"initial: the counts sum to {named:,}, but the population is {population:,}. "
                f"Leave {first} out, and it gets the rest."
            )
        return tuple(counts)
    total = sum(model.initial) if population is None else population
    if named > total:
        raise InputError(
            f"initial: the counts sum to {named:,}, but the population is {total:,}. "
            f"Lower them, raise `population`, or name {first} too."
        )
    room = classes.sizes(model.initial) - classes.sizes(tuple(counts))
    takers = {
        place: int(left)
        for place, left in zip(classes.susceptible, room, strict=True)
        if model.names[place] not in given
        and (not model.infected[place] or model.names[place] == first)
    }
    if len(takers) > 1 and (min(takers.values()) < 0 or not any(takers.values())) and named < total:
        raise InputError(
            "initial: the model's own start does not say how the rest are shared among "
            f"{', '.join(model.names[place] for place in takers)}, or it has fewer people in one "
            "of their classes than are named. Give a count for each."
        )
    shares = [max(left, 0) for left in takers.values()]
    rest = apportion(shares if any(shares) else [1] * len(shares), total - named)
    for place, count in zip(takers, rest, strict=True):
        counts[place] = count
    return tuple(counts)


def named_people(
    table: Mapping[str, Any], labels: Sequence[Hashable] | None
) -> dict[str, list[int]]:
    """The people listed by label, for each compartment. The others are placed at random."""
    placed: dict[str, list[int]] = {}
    seen: set[int] = set()
    for name, wanted in table.items():
        if not _is_list(wanted):
            continue
        with located(f"initial.{name}"):
            if labels is None:
                raise InputError("node labels need a network. Give a count instead.")
            people = placed[name] = find_people(labels, list(wanted))
            for person in people:
                if person in seen:
                    raise InputError(f"node {labels[person]!r} is listed twice.")
                seen.add(person)
    return placed


def _is_list(value: Any) -> bool:
    return isinstance(value, Collection) and not isinstance(value, str | Mapping)
