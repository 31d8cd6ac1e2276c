"""The waterfall of causes, and the map of verdicts."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from .. import words
from .style import BLACK, BLUE, GREY, VERMILION, percent_axis, short


def draw_waterfall(axes: Axes, causes: pd.DataFrame) -> None:
    shares, places = causes["share"].to_numpy(), np.arange(len(causes))
    before = np.cumsum(shares) - shares
    axes.barh(places, shares, 0.6, before, color=np.where(shares < 0, VERMILION, BLUE))
    axes.barh(len(causes), shares.sum(), 0.6, color=GREY)
    axes.hlines(places, before + causes["low"], before + causes["high"], color=BLACK, linewidth=1)
    axes.vlines(before + shares, places + 0.3, places + 0.7, color=GREY, linewidth=0.7)
    axes.axvline(0, color=BLACK, linewidth=0.6)
    labels = zip([*causes.index, "in all"], [*shares, shares.sum()], strict=True)
    axes.set_yticks(
        range(len(causes) + 1), [f"{name} {share:+.1%}".replace("-", "−") for name, share in labels]
    )
    axes.invert_yaxis()
    axes.use_sticky_edges = False
    axes.locator_params("x", nbins=5)
    axes.set_xlabel("Share of the ODE's peak")
    percent_axis(axes.xaxis)


def draw_map(axes: Axes, cells: pd.DataFrame, labels: dict[str, str], tolerance: float) -> None:
    across, up = labels
    gaps, verdicts, cautions = (
        cells.pivot(index=up, columns=across, values=key) for key in ("gap", "verdict", "cautions")
    )
    scale = LogNorm(tolerance / 10, max(1, 2 * tolerance), clip=True)
    image = axes.pcolormesh(gaps.clip(lower=1e-9), norm=scale, cmap="cividis", edgecolors="white")
    for (row, column), gap in np.ndenumerate(gaps.to_numpy()) if gaps.size <= 150 else ():
        text = f"{words.percent(gap)}\n{verdicts.iloc[row, column].replace('inconclusive', 'open')}"
        if cautions.iloc[row, column]:
            text += "*"
        colour = "white" if scale(max(gap, 1e-9)) < 0.6 else BLACK
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", color=colour, size=8)
    for axis, values in ((axes.xaxis, gaps.columns), (axes.yaxis, gaps.index)):
        axis.set_ticks(
            np.arange(len(values)) + 0.5, [short(v) if v < np.inf else "for life" for v in values]
        )
    axes.set(xlabel=labels[across], ylabel=labels[up])
    bar = axes.figure.colorbar(
        image, ax=axes, label="Gap", ticks=[tolerance / 10, tolerance, 1], extend="both"
    )
    bar.minorticks_off()
    percent_axis(bar.ax.yaxis)
