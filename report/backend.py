"""Each result's main table and main figure, for notebooks and for the user's own plots."""

import base64
import html
import io
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..experiments.charts import Panel
from ..models.groups import quantity_weights
from ..support.errors import InputError, unknown_name
from . import words
from .figures import analysis, explanation
from .figures.charts import draw_panel
from .figures.curves import draw_band
from .figures.style import count_axes, house_style
from .page import page_of
from .pages.solution import tidy

_TABLES: dict[str, Callable[[Any], pd.DataFrame]] = {
    "Analysis": lambda r: r.parameters.reset_index(),
    "Bifurcation": lambda r: r.branches,
    "Comparison": lambda r: r.curves,
    "Convergence": lambda r: r.errors.reset_index(),
    "Ensemble": lambda r: tidy(r.counts, "compartment", "count"),
    "Experiment": lambda r: r.effects.reset_index(),
    "Explanation": lambda r: r.over_time,
    "Extinction": lambda r: r.by_time.reset_index(),
    "Fit": lambda r: r.points,
    "NetworkDiagnosis": lambda r: r.targets,
    "Reproduction": lambda r: r.claims,
    "Sensitivity": lambda r: r.indices.reset_index(),
    "Solution": lambda r: tidy(r.counts, "compartment", "count"),
    "Sweep": lambda r: r.results,
    "Trace": lambda r: r.events,
    "ValidityMap": lambda r: r.cells,
}


def main_table(result: object) -> pd.DataFrame:
    return _TABLES[type(result).__name__](result).copy()


def main_figure(result: Any, axes: Axes | None, quantity: str | None) -> Axes:
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(layout="constrained")[1]
    kind = type(result).__name__
    with house_style():
        if kind in ("Solution", "Ensemble", "Comparison", "Reproduction"):
            _curves(axes, getattr(result, "comparison", result), quantity)
        elif quantity is not None:
            raise InputError(f"the figure of a {kind} has no quantity to choose.")
        else:
            _other_figure(axes, kind, result)
        if len(axes.get_legend_handles_labels()[0]) > 1:
            axes.legend()
    return axes


def notebook_html(result: Any) -> str:
    page, figure, image = page_of(result), Figure((6, 3.4), layout="constrained"), io.BytesIO()
    with house_style():
        main_figure(result, figure.add_subplot(), None)
        figure.savefig(image, format="png", dpi=110)
    lines = (
        f"<pre>{html.escape(each)}</pre>" if "\n" in each else f"<p>{html.escape(each)}</p>"
        for each in page.summary
    )
    picture = f'<img alt="The main figure" src="data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}">'
    return f"<div><h4>{html.escape(page.title)}</h4>{''.join(lines)}{picture}</div>"


def _curves(axes: Axes, result: Any, quantity: str | None) -> None:
    scenario = result.scenario
    known = quantity_weights(scenario.model)
    name = quantity or getattr(
        result, "worst_quantity", "infectious" if "infectious" in known else scenario.model.shown[0]
    )
    if name not in known:
        raise unknown_name("quantity", name, known)
    solution = getattr(result, "solution", result)
    if hasattr(result, "curves"):
        curve = result.curves[result.curves["quantity"] == name]
    elif hasattr(result, "level"):
        curve = pd.DataFrame({"time": scenario.times, "ode": result._raw @ known[name]})
    else:
        runs = result._raw.columns @ known[name]
        low, high = np.quantile(runs, (0.025, 0.975), axis=0)
        curve = pd.DataFrame(
            {"time": scenario.times, "mean": runs.mean(axis=0), "low": low, "high": high}
        )
    draw_band(axes, curve, words.line_label(getattr(solution, "level", "ode")))
    count_axes(
        axes,
        words.time_label(scenario),
        words.unit(scenario, name),
        name,
    )


def _other_figure(axes: Axes, kind: str, result: Any) -> None:
    from .pages import experiment as outcomes
    from .pages import explanation as explained
    from .pages import extinction, fit, sweep
    from .pages import network_diagnosis as network

    panels: dict[str, Callable[[Any], Panel]] = {
        "Convergence": explained.convergence_panel,
        "Experiment": lambda r: outcomes.arms_panel(r, "infectious"),
        "Extinction": extinction.survival_panel,
        "Fit": lambda r: fit.fit_panels(r)[0],
        "NetworkDiagnosis": lambda r: network.drift_chart(r).panels[1],
        "Sweep": sweep.main_panel,
    }
    if kind in panels:
        draw_panel(axes, panels[kind](result))
    elif kind == "Analysis":
        analysis.draw_tornado(axes, result.parameters["elasticity"].dropna(), "Elasticity of R0")
    elif kind == "Sensitivity":
        analysis.draw_indices(axes, result.indices, result.outcome)
    elif kind == "Bifurcation":
        analysis.draw_branch_view(
            axes, result.branches, ("value", result.parameter), ("infected", "Infected people")
        )
    elif kind == "Explanation":
        explanation.draw_waterfall(axes, result.causes)
    elif kind == "ValidityMap":
        explained.draw_validity_map(axes, result)
    else:
        analysis.draw_offspring(axes, result.cases)
