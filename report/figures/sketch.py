"""What a flow diagram shows: one group's compartments, and the transitions of all groups as one."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ...models.carriers import infectious
from ...models.groups import Groups, stem
from ...models.model import Model, Transition
from ..group_names import levels_taken, shared_levels

_MOST_LISTED = 3


class Box(NamedTuple):
    name: str
    stage: str
    educated: bool
    kind: str


class Link(NamedTuple):
    source: str | None
    target: str | None
    label: str
    is_contact: bool
    is_running: bool


class Sketch(NamedTuple):
    boxes: list[Box]
    links: list[Link]
    #: In words, since they lead from a box to itself.
    level_moves: list[str]


def sketch_of(model: Model) -> Sketch:
    spreading = {stem(name) for name in model.named(infectious(model))}
    boxes = []
    for each in (each for each in model.compartments if each.group == 0):
        kind = "Infected" if each.infected else "Uninfected"
        name = stem(each.name)
        boxes.append(
            Box(name, each.stage, each.educated, "Infectious" if name in spreading else kind)
        )
    links = [
        Link(source, target, _label(model, steps), steps[0].is_contact, steps[0].is_running)
        for (source, target), steps in _families(model)
        if source != target
    ]
    return Sketch(boxes, links, list(_level_moves(model, len(boxes))))


def _families(model: Model) -> Iterator[tuple[tuple[str | None, str | None], list[Transition]]]:
    """The ends of each transition as it was written, and its copies in the groups."""
    families = defaultdict(list)
    for place, step in enumerate(model.transitions):
        ends = step.source and stem(step.source), step.end and stem(step.end)
        same = step.number, step.mark, step.tags, step.is_running, step.rate.renamed(stem)
        families[ends, same if model.groups.groupings else place].append(step)
    return ((ends, steps) for (ends, _), steps in families.items())


def _group(model: Model, name: str | None) -> int:
    return int(model.group_of[model.places[str(name)]])


def _label(model: Model, steps: Sequence[Transition]) -> str:
    step, text = steps[0], _rate(model, steps)
    if step.by and not step.is_contact:
        text += f" (by {', '.join(dict.fromkeys(map(stem, step.by)))})"
    who = _described(model.groups, {_group(model, each.source or each.target) for each in steps})
    change = _taken(model, steps) if step.source and step.target else ""
    narrowed = "; ".join(filter(None, [who, change and f"→ {change}"]))
    return f"{text} [{narrowed}]" if narrowed else text


def _rate(model: Model, steps: Sequence[Transition]) -> str:
    """A value keeps its levels only where they are not the person's own."""
    foreign = {
        name
        for step in steps
        for name in step.rate.names
        if not set(name.split(".")[1:]) <= set(str(step.source or step.target).split(".")[1:])
    }
    text = steps[0].rate.renamed(lambda name: name if name in foreign else stem(name)).text
    text = text.replace(" * ", "·").replace("*", "·")
    return "contact" if steps[0].is_contact and text == "1" else text


def _taken(model: Model, steps: Iterable[Transition]) -> str:
    moves = ((_group(model, step.source), _group(model, step.target)) for step in steps)
    return levels_taken(model.groups, moves)


def _described(groups: Groups, chosen: set[int]) -> str:
    """It is empty for everyone."""
    if (levels := shared_levels(groups, chosen)) is not None:
        return levels
    names = [groups.names[group] for group in sorted(chosen)]
    return ", ".join(names) if len(names) <= _MOST_LISTED else f"{len(names)} groups"


def _level_moves(model: Model, boxes: int) -> Iterator[str]:
    places = defaultdict(list)
    for (source, target), steps in _families(model):
        if source == target and steps[0].only_changes_level and steps[0].is_running:
            who = _described(model.groups, {_group(model, each.source) for each in steps})
            places[f"{who} → {_taken(model, steps)} at {_rate(model, steps)}"].append(str(source))
    for text, names in places.items():
        where = ", ".join(names) if len(names) <= _MOST_LISTED else f"{len(names)} compartments"
        yield text if len(names) == boxes else f"{text} in {where}"
