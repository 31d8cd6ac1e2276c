"""A sensitivity analysis."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...experiments.sensitivity import Sensitivity
from .. import words
from ..page import Block, Page, Plot, Table
from .model import model_blocks


def sensitivity_plot(result: Sensitivity) -> Plot:
    from ..figures import analysis
    from ..figures.style import panels

    def draw(figure: Any) -> None:
        left, right = panels(figure, 2)
        analysis.draw_indices(left, result.indices, result.outcome)
        mark = 1 if result.outcome == "R0" else None
        analysis.draw_histogram(right, result.samples.iloc[:, -1], result.outcome, mark)

    caption = "Each parameter's effect, with its 95% interval, and the outcome over the samples."
    return Plot("tornado", caption, draw, (7.0, max(3, 1 + 0.22 * len(result.laws))))


def contour_plot(grid: pd.DataFrame) -> Plot:
    from ..figures.analysis import draw_contour

    caption = "R0 over two parameters, with the others as in the scenario."
    return Plot("contour", caption, lambda figure: draw_contour(figure, grid), (7.0, 4.2))


def page(result: Sensitivity) -> Page:
    key, label = ("prcc", "PRCC") if result.method == "prcc" else ("total", "total Sobol index")
    ranked = result.indices.sort_values(key, key=abs, ascending=False)
    thresholds, outcomes = result.samples.iloc[:, -2], result.samples.iloc[:, -1]
    above = float((thresholds > 1).mean())
    summary = [
        f"{_leader(ranked, key)} By {label}: "
        + ", ".join(f"{name} {value:.2f}" for name, value in ranked[key].head(8).items())
        + ".",
        f"R0 {_spread(thresholds)}, and is above 1 in {words.percent(above)} of {len(thresholds):,} samples.",
    ]
    if result.outcome != "R0":
        summary.append(f"{result.outcome} {_spread(outcomes)}.")
    if result.cautions:
        summary.append("Take care: the intervals may not cover. The notes say why.")
    if result.method == "prcc" and len(idle := ranked.index[ranked["p_value"] > 0.05]):
        summary.append(
            f"No effect in one direction is shown (p above 0.05) for {words.listed(list(idle))}."
        )
    grid = result.contour
    arguments = {"vary": result.laws, "samples": len(thresholds)}
    arguments |= {name: getattr(result, name) for name in ("outcome", "agents", "method", "level")}
    arguments["contour"] = None if grid is None else [grid.columns.name, grid.index.name]
    data = arguments | {
        "indices": result.indices.to_dict("index"),
        "cautions": result.cautions,
        "R0_distribution": _moments(thresholds) | {"above_one": above},
        "outcome_distribution": _moments(outcomes),
    }

    def blocks() -> Iterator[Block]:
        from ..figures.analysis import draw_histogram

        yield sensitivity_plot(result)
        caption = " ".join(["With 95% intervals.", *result.cautions])
        if result.method == "prcc":
            caption += " PRCC sees only effects that keep one direction. Sobol indices see any."
        yield Table("indices", ranked.assign(law=pd.Series(result.laws)).reset_index(), caption)
        if result.outcome != "R0" and (thresholds < float("inf")).any():
            yield Plot(
                "r0",
                "R0 over the samples.",
                lambda f: draw_histogram(f.add_subplot(), thresholds, "R0", 1),
            )
        if grid is not None:
            yield contour_plot(grid)
            yield Table("contour", grid.unstack().rename("R0").reset_index())
        yield Table("samples", result.samples)
        yield from model_blocks(result.scenario)

    side = " among the agents" if result.agents else f" in {words.LEVELS[result.level]}"
    if result.outcome == "R0" and result.level == "ode":
        side = ""
    title = f"Sensitivity of {result.outcome}{side}, for {result.scenario.model.name}"
    return Page("sensitivity", title, summary, data, blocks, result.scenario, arguments)


def _leader(ranked: pd.DataFrame, key: str) -> str:
    """One matters most only if its interval lies clear of zero and of every other."""
    low, high = (ranked[end if key == "prcc" else f"{key}_{end}"] for end in ("low", "high"))
    least, most = np.maximum(np.maximum(low, -high), 0), np.maximum(high, -low)
    if least.iloc[0] == 0:
        return "These samples could not tell which parameter matters most."
    if len(rivals := ranked.index[most >= least.iloc[0]]) > 1:
        return f"These samples could not tell which matters most, of {words.listed(list(rivals))}."
    if len(ranked) == 1:
        return f"Only {ranked.index[0]} was varied."
    return f"Over these laws, {ranked.index[0]} matters most."


def _moments(values: pd.Series) -> dict[str, float]:
    low, median, high = values.quantile([0.025, 0.5, 0.975], interpolation="nearest")
    return {"mean": values.mean(), "median": median, "low": low, "high": high}


def _spread(values: pd.Series) -> str:
    shown = {name: words.number(value) for name, value in _moments(values).items()}
    return "has median {median} (middle 95%: {low} to {high})".format(**shown)


def draw(axes: Any, result: "Sensitivity") -> None:
    from ..figures.analysis import draw_indices

    draw_indices(axes, result.indices, result.outcome)
