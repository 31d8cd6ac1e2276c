"""Figures by group: curves, mixing matrices and mean degrees."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .style import (
    BLACK,
    BLUE,
    COLOURS,
    VERMILION,
    count_axes,
    legend_label,
    line_style,
    percent_axis,
)

_MOST_LABELS, _MOST_WRITTEN = 40, 8

#: By side, such as the agents or the ODE: a quantity and the living, each by time and group.
Sides = Mapping[str, tuple[pd.DataFrame, pd.DataFrame]]


def draw_group_curves(figure: Figure, rows: Mapping[str, Sides], name: str, xlabel: str) -> None:
    """A row of panels for each way of splitting people. With two sides, the second is dashed."""
    grid = figure.subplots(len(rows), 2, squeeze=False)
    for (left, right), (split, sides) in zip(grid, rows.items(), strict=True):
        for dash, (counts, living) in zip(("-", "--"), sides.values(), strict=False):
            for place, group in enumerate(counts):
                style = line_style(place)
                if len(sides) > 1:
                    style = {"color": COLOURS[place], "linestyle": dash, "linewidth": 1.2}
                left.plot(counts[group], **style)
                # A group that has nobody has no share.
                share = counts[group] / living[group].where(living[group] > 1e-9)
                right.plot(share, **style)
        count_axes(left, xlabel, "People", f"{name} by {split}")
        count_axes(right, xlabel, f"Share of the {'group' if split == 'group' else 'level'}")
        percent_axis(right.yaxis)
        dashes = "Solid: {}\nDashed: {}".format(*sides) if len(sides) > 1 else None
        right.legend(
            right.lines[: counts.shape[1]],
            [legend_label(group) for group in counts],
            title=dashes,
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            fontsize=8,
            title_fontsize=8,
        )


def matrices_size(groups: int, count: int) -> tuple[float, float]:
    if count > 1 and groups <= 12:
        return 7.0, 3.4
    return 7.0, count * min(2.4 + 0.1 * groups, 6.0)


def draw_matrices(figure: Figure, matrices: Mapping[str, pd.DataFrame], label: str) -> None:
    """On one scale of colour. Large ones stand one above the other."""
    size = max(map(len, matrices.values()))
    shape = (1, len(matrices)) if size <= 12 else (len(matrices), 1)
    grid = figure.subplots(*shape, squeeze=False).ravel()
    top = max(each.fillna(0).to_numpy().max() for each in matrices.values()) or 1
    for axes, (title, matrix) in zip(grid, matrices.items(), strict=True):
        image = axes.imshow(matrix, cmap="Blues", vmin=0, vmax=top, interpolation="nearest")
        for (row, column), value in np.ndenumerate(matrix) if size <= _MOST_WRITTEN else ():
            text = (
                "–" if np.isnan(value) else f"{round(value, 2):g}" if top <= 1 else f"{value:.2g}"
            )
            colour = "white" if value > 0.6 * top else BLACK
            points = 8 if size <= 5 else 6
            axes.text(column, row, text, ha="center", va="center", color=colour, size=points)
        _name_groups(axes, "x", list(matrix.columns))
        _name_groups(axes, "y", list(matrix.index))
        axes.set(title=title, xlabel="Partner's group", ylabel="Group")
    figure.colorbar(image, ax=grid, label=label, shrink=0.8 / shape[0])


def draw_group_degrees(axes: Axes, groups: pd.DataFrame) -> None:
    places = np.arange(len(groups))
    axes.bar(places, groups["achieved"], 0.7, color=BLUE, label="Achieved")
    ends = places - 0.45, places + 0.45
    axes.hlines(groups["model"], *ends, color=VERMILION, linewidth=2, label="Model", zorder=3)
    count_axes(axes, "Group", "Mean degree")
    axes.margins(x=0.02)
    _name_groups(axes, "x", list(groups["group"]))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def _name_groups(axes: Axes, which: str, names: Sequence[str]) -> None:
    step = math.ceil(len(names) / _MOST_LABELS)
    turned = which == "x" and sum(len(name) + 2 for name in names) > 30
    getattr(axes, f"set_{which}ticks")(
        range(0, len(names), step),
        names[::step],
        rotation=90 * turned,
        size=8 if len(names) <= 20 else 6,
    )
