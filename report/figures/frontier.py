"""The arms by their cost and the harm that they avert, with the frontier through them."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .style import BLACK, GREY, legend_label, line_style, panels, shared_legend, short

_MARKERS = "osD^vP*X<>"


def draw_frontiers(
    figure: Figure, effects: pd.DataFrame, endings: Mapping[str, str], shares_scales: bool
) -> None:
    """``endings`` are those of each side's columns, by the title of its panel."""
    first, *others = panels(figure, len(endings))
    for axes in others if shares_scales else ():
        axes.sharex(first)
        axes.sharey(first)
    for axes, title in zip((first, *others), endings, strict=True):
        _draw_side(axes, effects, endings[title])
        axes.set(title=title, xlabel="Harm averted", ylabel="Cost added")
        axes.margins(0.08)
        if shares_scales:
            axes.label_outer()
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(FuncFormatter(lambda value, _: short(value)))
    shared_legend(figure, 3)


def _draw_side(axes: Axes, effects: pd.DataFrame, ending: str) -> None:
    harm, cost = effects[f"harm_averted{ending}"], effects[f"cost_added{ending}"]
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.axvline(0, color=GREY, linewidth=0.5)
    frontier = cost[effects[f"dominated{ending}"].eq(False)].sort_values().index
    axes.plot(harm[frontier], cost[frontier], color=BLACK, linewidth=1, label="Frontier")
    for place, (arm, row) in enumerate(effects.iterrows()):
        colour, x, y = line_style(place)["color"], harm.iloc[place], cost.iloc[place]
        axes.plot(x, y, _MARKERS[place % len(_MARKERS)], color=colour, label=legend_label(str(arm)))
        if not ending:
            axes.hlines(
                y, row["harm_averted_low"], row["harm_averted_high"], color=colour, linewidth=1
            )
            axes.vlines(x, row["cost_added_low"], row["cost_added_high"], color=colour, linewidth=1)
