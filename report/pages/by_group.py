"""What the pages with curves say and draw by group."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...models.groups import Groups
from ...models.model import Model
from ...models.quantities import named_sums
from ...scenario.scenario import Scenario
from .. import words
from ..blocks import (
    Block,
    Plot,
)

#: As many as there are colours.
FEW = 8
_MOST_GROUPINGS = 4


def lists_by_group(frames: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    return {group: frame.to_dict("list") for group, frame in frames.items()}


def headline(model: Model) -> str:
    """The quantity that stands for the epidemic."""
    known = named_sums(model)
    return next(name for name in ("infectious", "infected", model.shown[0]) if name in known)


def _splits(groups: Groups) -> dict[str, dict[str, np.ndarray]]:
    """Masks over groups: each by itself if they are few, or else the levels of each grouping."""
    if len(groups) <= FEW:
        return {"group": {name: groups.chosen([name]) for name in groups.names}}
    return {
        grouping: {level: groups.having([level]) for level in levels[:FEW]}
        for grouping, levels in list(groups.groupings.items())[:_MOST_GROUPINGS]
    }


def _sums(
    model: Model, counts: np.ndarray, parts: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """From [..., compartment] to the headline and the living, each as [..., part]."""
    members = np.array(list(parts.values())).T[model.group_of]
    return (counts * named_sums(model)[headline(model)]) @ members, counts @ members


def end_sentence(model: Model, sides: Mapping[str, np.ndarray]) -> list[str]:
    """``sides`` are counts by time and compartment."""
    if not model.groups.groupings or len(model.groups) > FEW:
        return []
    parts, said = _splits(model.groups)["group"], []
    ends = [_sums(model, counts[-1], parts) for counts in sides.values()]
    for place, group in enumerate(parts):
        numbers = " against ".join(words.number(cases[place]) for cases, _ in ends)
        cases, living = (each[place] for each in ends[0])
        share = f" ({words.percent(cases / living)})" if len(ends) == 1 and living > 1e-9 else ""
        said.append(f"{group} {numbers}{share}")
    who = f", {' against '.join(sides)}" * (len(sides) > 1)
    return [f"By group, {headline(model)!r} at the end{who}: {', '.join(said)}."]


def group_plot(scenario: Scenario, sides: Mapping[str, np.ndarray], what: str) -> Iterator[Block]:
    """``sides`` are counts by time and compartment."""
    from ..figures.groups import draw_group_curves

    model, groups = scenario.model, scenario.model.groups
    if not groups.groupings:
        return
    splits = _splits(groups)
    rows: dict[str, Any] = {
        split: {
            side: [
                pd.DataFrame(x, scenario.times, list(parts)) for x in _sums(model, counts, parts)
            ]
            for side, counts in sides.items()
        }
        for split, parts in splits.items()
    }
    caption = f"{what} by group, in people and as a share of the group's living."
    if len(groups) > FEW:
        caption = f"{what} by level, since {len(groups):,} groups are too many to draw."
        if (drawn := sum(map(len, splits.values()))) < len(groups.grouping_of):
            caption += f" Only {drawn} of {len(groups.grouping_of):,} levels are drawn."
        caption += " The CSV tables have every group."
    yield Plot(
        "by_group",
        caption,
        lambda figure: draw_group_curves(figure, rows, headline(model), words.time_label(scenario)),
        (7.0, 0.6 + 2.3 * len(rows)),
    )
