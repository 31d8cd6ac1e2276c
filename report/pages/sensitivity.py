"""A sensitivity analysis."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...experiments.sensitivity import Sensitivity, varied_in
from .. import words
from ..blocks import (
    Block,
    Plot,
    Table,
)
from ..next_step import NextStep
from ..page import Answer, Page, Section
from .model import model_section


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
    finding = [
        _leader(ranked, key),
        f"By {label}: {', '.join(f'{name} {value:.2f}' for name, value in ranked[key].head(8).items())}.",
    ]
    low, high = (ends.iloc[0] for ends in _ends(ranked, key))
    how_sure = (
        f"From {len(thresholds):,} samples, the 95% interval for {ranked.index[0]} is {low:.2f} to {high:.2f}. "
        "The ranking holds for these laws of the parameters, and may not for others."
    )
    spread = [
        f"R0 {_spread(thresholds)}, and is above 1 in {words.percent(above)} of {len(thresholds):,} samples."
    ]
    if result.outcome != "R0":
        spread.append(f"{result.outcome} {_spread(outcomes)}.")
    idle = []
    if result.method == "prcc" and len(names := ranked.index[ranked["p_value"] > 0.05]):
        idle = [
            f"No effect in one direction is shown (p above 0.05) for {words.listed(list(names))}."
        ]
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

    def index_blocks() -> Iterator[Block]:
        caption = "With 95% intervals."
        if result.method == "prcc":
            caption += " PRCC sees only effects that keep one direction. Sobol indices see any."
        yield Table("indices", ranked.assign(law=pd.Series(result.laws)).reset_index(), caption)

    def sample_blocks() -> Iterator[Block]:
        from ..figures.analysis import draw_histogram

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

    sections = [
        Section("Each parameter", idle, index_blocks),
        Section("The outcome over the samples", spread, sample_blocks),
        model_section(
            result.scenario, "The samples replace the values of the parameters that vary."
        ),
    ]
    answer = Answer(finding, how_sure, _next_step(result, ranked, key), result.cautions)
    side = " among the agents" if result.agents else f" in {words.LEVELS[result.level]}"
    if result.outcome == "R0" and result.level == "ode":
        side = ""
    title = f"Sensitivity of {result.outcome}{side}, for {result.scenario.model.name}"
    return Page(
        "sensitivity",
        title,
        answer,
        lambda: sensitivity_plot(result),
        sections,
        data,
        result.scenario,
        arguments,
    )


def _ends(ranked: pd.DataFrame, key: str) -> tuple[pd.Series, pd.Series]:
    prefix = "" if key == "prcc" else f"{key}_"
    return ranked[f"{prefix}low"], ranked[f"{prefix}high"]


def _contenders(ranked: pd.DataFrame, key: str) -> list[str]:
    """Those that may matter most. There are none if even the first may have no effect."""
    low, high = _ends(ranked, key)
    least, most = np.maximum(np.maximum(low, -high), 0), np.maximum(high, -low)
    return list(ranked.index[most >= least.iloc[0]]) if least.iloc[0] > 0 else []


def _leader(ranked: pd.DataFrame, key: str) -> str:
    if not (contenders := _contenders(ranked, key)):
        return "These samples could not tell which parameter matters most."
    if len(contenders) > 1:
        return f"These samples could not tell which matters most, of {words.listed(contenders)}."
    if len(ranked) == 1:
        return f"Only {ranked.index[0]} was varied."
    return f"Over these laws, {ranked.index[0]} matters most."


def _next_step(result: Sensitivity, ranked: pd.DataFrame, key: str) -> NextStep:
    given = varied_in(result) or {}
    vary = given if isinstance(given, Mapping) else dict.fromkeys(given)
    is_settled = len(_contenders(ranked, key)) == 1 and not result.cautions
    # A law from SciPy cannot be written into a command.
    if is_settled or not all(isinstance(law, str | None) for law in vary.values()):
        return NextStep("find the value at which each parameter brings R0 to 1", "analyze")
    usual = {"outcome": "R0", "agents": False, "method": "prcc", "level": "ode"}
    options = {
        name: getattr(result, name) for name in usual if getattr(result, name) != usual[name]
    }
    options |= {"samples": 4 * len(result.samples), "vary": vary or None}
    return NextStep("narrow the intervals", "sensitivity", options)


def _moments(values: pd.Series) -> dict[str, float]:
    low, median, high = values.quantile([0.025, 0.5, 0.975], interpolation="nearest")
    return {"mean": values.mean(), "median": median, "low": low, "high": high}


def _spread(values: pd.Series) -> str:
    shown = {name: words.number(value) for name, value in _moments(values).items()}
    return "has median {median} (middle 95%: {low} to {high})".format(**shown)


def draw(axes: Any, result: "Sensitivity") -> None:
    from ..figures.analysis import draw_indices

    draw_indices(axes, result.indices, result.outcome)
