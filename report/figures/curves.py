"""Curves over time: the ODE, the ensemble, and the distance between them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...compare.comparison import Comparison, scales_of
from ...compare.over_draws import ComparisonOverDraws
from ...scenario.scenario import Scenario
from .. import words
from .style import (
    BLACK,
    BLUE,
    GREY,
    VERMILION,
    count_axes,
    legend_label,
    line_style,
    log_scale,
    panels,
    percent_axis,
    shade,
    shared_legend,
)

MOST_PANELS = 24


def draw_band(axes: Axes, curve: pd.DataFrame, reference: str = "ODE") -> None:
    """Whichever of the ensemble and the ODE the table has."""
    time = curve["time"]
    if "mean" in curve:
        axes.fill_between(
            time, curve["low"], curve["high"], label="Middle 95% of runs", **shade(BLUE)
        )
        axes.plot(time, curve["mean"], color=BLUE, label="Mean of runs")
    if "died_out" in curve and curve["died_out"].any():
        axes.plot(time, curve["surviving_mean"], ":", color=VERMILION, label="Mean of survivors")
    if "ode_low" in curve:
        label = "95% of solutions"
        axes.fill_between(time, curve["ode_low"], curve["ode_high"], label=label, **shade(GREY))
    if "ode" in curve:
        axes.plot(
            time, curve["ode"], "--" if "mean" in curve else "-", color=BLACK, label=reference
        )


def draw_bands(
    figure: Figure, curves: pd.DataFrame, names: Sequence[str], scenario: Scenario, reference: str
) -> None:
    names = names[:MOST_PANELS]
    for axes, name in zip(panels(figure, len(names)), names, strict=True):
        draw_band(axes, curves[curves["quantity"] == name], reference)
        count_axes(axes, words.time_label(scenario), words.unit(scenario, name), name)
    shared_legend(figure)


def draw_gap(figure: Figure, result: Comparison | ComparisonOverDraws) -> None:
    axes, tolerance = figure.add_subplot(), result.tolerance
    margin = result.gap_interval[1] - result.gap
    label = f"Tolerance (±{words.percent(tolerance)})"
    axes.axhspan(-tolerance, tolerance, color=GREY, alpha=0.18, linewidth=0, label=label)
    axes.axhline(0, color=BLACK, linewidth=0.6)
    for place, (name, scale) in enumerate(zip(result.watched, scales_of(result), strict=True)):
        curve, style = result.curves[result.curves["quantity"] == name], line_style(place)
        error = (curve["mean"] - curve["ode"]) / scale
        axes.plot(curve["time"], error, label=legend_label(name), **style)
        axes.fill_between(curve["time"], error - margin, error + margin, **shade(style["color"]))
        if name == result.worst_quantity:
            worst = error[curve["time"] == result.worst_time]
            axes.plot(result.worst_time, worst.iloc[0], "o", color=BLACK, label="The gap")
    axes.set(xlabel=words.time_label(result.scenario), ylabel="(Mean − ODE) / ODE peak")
    axes.margins(x=0, y=0.1)
    percent_axis(axes.yaxis)
    shared_legend(figure)


def draw_spread(figure: Figure, result: Comparison) -> None:
    names = result.watched[:MOST_PANELS]
    for axes, name in zip(panels(figure, len(names)), names, strict=True):
        curve = result.curves[result.curves["quantity"] == name]
        axes.plot(curve["time"], curve["sd"], color=BLUE, label="Observed between runs")
        if (predicted := curve["linear_noise_sd"]).notna().any():
            label = "Linear noise approximation"
            axes.plot(curve["time"], predicted, "--", color=BLACK, label=label)
        count_axes(axes, words.time_label(result.scenario), "Standard deviation", name)
    shared_legend(figure)


def draw_degrees(figure: Figure, degrees: pd.DataFrame, drift: pd.DataFrame, xlabel: str) -> None:
    left, right = panels(figure, 2)
    heavy_tailed = len(degrees) > 40
    for column, colour, marker in (("start", BLUE, "o"), ("end", VERMILION, "x")):
        share = degrees[column][::-1].cumsum()[::-1] if heavy_tailed else degrees[column]
        shown = share[(degrees[column] > 0) & (share.index >= heavy_tailed)]
        size = 3 if heavy_tailed else 5
        left.plot(shown, marker, label=f"At the {column}", color=colour, ms=size, fillstyle="none")
    left.set_xlabel("Partners")
    if heavy_tailed:
        log_scale(left, "x")
        log_scale(left, "y")
        left.set_ylabel("Share with this many or more")
    else:
        left.set(ylabel="Share of people", ylim=(0, None), xlim=(-0.5, len(degrees) + 0.5))
        left.set_xticks(np.arange(0, len(degrees) + 1, 1 + len(degrees) // 10))
    left.legend()
    right.plot(drift.index, drift["mean_degree"], label="Mean", **line_style(0))
    spread = drift["mean_degree"] * drift["degree_cv"]
    right.plot(drift.index, spread, label="Standard deviation", **line_style(1))
    count_axes(right, xlabel, "Partners per person")
    right.set_ylim(top=1.4 * max(drift["mean_degree"].max(), spread.max(), 1e-9))
    right.legend(ncols=2, loc="upper center")
