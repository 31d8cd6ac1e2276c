"""The ODE's solution, and an ensemble, each by itself."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...experiments.charts import Chart, Panel
from ...scenario.scenario import Scenario
from .. import words
from ..page import Block, Heading, Page, Plot, Table, Text
from .model import model_blocks

if TYPE_CHECKING:
    from ...abm.ensembles.ensemble import Ensemble
    from ...ode.solution import Solution


def tidy(frame: pd.DataFrame, name: str, value: str) -> pd.DataFrame:
    """One row per cell of a table that has a column for each ``name``."""
    return frame.rename_axis(columns=name).stack(future_stack=True).rename(value).reset_index()


def compartments_plot(
    scenario: Scenario, curves: pd.DataFrame, caption: str, level: str = "ode"
) -> Plot:
    from ..figures.curves import MOST_PANELS, draw_bands
    from ..figures.style import grid_size

    names = scenario.model.shown
    if len(names) > MOST_PANELS:
        caption += f" Only the first {MOST_PANELS} are drawn."
    return Plot(
        "compartments",
        caption,
        lambda figure: draw_bands(figure, curves, names, scenario, words.line_label(level)),
        grid_size(min(len(names), MOST_PANELS)),
    )


def _listing(values: pd.Series) -> str:
    return ", ".join(f"{name} {words.number(value)}" for name, value in values.items())


def series_plot(result: "Solution") -> Plot:
    from ...ode.integrate import trajectory
    from ...ode.series import evaluate
    from ..figures.charts import chart_plot

    scenario, limit = result.scenario, result.series_valid_until
    assert result.series is not None and limit is not None
    times = np.linspace(0, min(3 * limit or scenario.duration, scenario.duration), 200)
    truth, single = trajectory(scenario, times), evaluate(result.series.to_numpy(), times)
    panels = [
        Panel(
            name,
            words.time_label(scenario),
            "People",
            {
                "Solution": pd.Series(truth[:, c], times),
                "Single series": pd.Series(single[:, c], times),
            },
            marks={"End of 1% accuracy": limit},
            ylim=(0, 1.5 * truth[:, c].max() or 1),
        )
        for c, name in enumerate(scenario.model.names[:12])
    ]
    return chart_plot(Chart("series", "Where the series about time 0 stops being valid.", panels))


def _invasion_sentence(result: "Solution") -> str:
    parts = [] if result.R0 is None else [f"R0 is {words.number(result.R0)}."]
    if result.growth_rate is not None:
        parts.append(
            f"A few cases grow at a rate of {result.growth_rate:.4g} per {result.scenario.model.time_unit}."
        )
    if result.level != "ode" and result.threshold is not None:
        parts.append(f"That is zero at {result.threshold:.4g} times the contact rate.")
    return " ".join(parts) or "There is no threshold to give."


def solution_page(result: "Solution") -> Page:
    scenario = result.scenario
    summary = [
        _invasion_sentence(result),
        *words.several_infections(result.R0_by_infection),
        f"At the end: {_listing(result.counts.iloc[-1])}.",
    ]
    if len(result.flows.columns):
        summary.append(f"Events in all: {_listing(result.flows.iloc[-1])}.")
    data = {
        "time": scenario.times,
        "counts": result.counts.to_dict("list"),
        "flows": result.flows.to_dict("list"),
    }
    keys = ("level", "R0", "R0_by_infection", "growth_rate", "threshold")
    data |= {key: getattr(result, key) for key in keys}
    if result.series is not None and result.series_valid_until is not None:
        data |= {
            "series": result.series.to_dict("list"),
            "series_valid_until": result.series_valid_until,
        }
        summary.append(
            f"A single series of order {len(result.series) - 1} stays within 1% for "
            f"{words.span(scenario, result.series_valid_until)}. The solution restarts it at each step."
        )

    def blocks() -> Iterator[Block]:
        yield compartments_plot(
            scenario, tidy(result.counts, "quantity", "ode"), "The solution.", result.level
        )
        if result.series is not None:
            yield series_plot(result)
            yield Table("series", result.series.reset_index(), "Taylor coefficients about time 0.")
        yield Table("counts", tidy(result.counts, "compartment", "count"))
        yield Table("flows", tidy(result.flows, "tag", "cumulative"))
        yield from model_blocks(scenario)

    title = f"{words.line_label(result.level)} of {words.setting(scenario, mixing=result.level != 'ode')}"
    return Page("solve", title, summary, data, blocks, scenario, result._arguments)


def ensemble_page(result: "Ensemble") -> Page:
    scenario = result.scenario
    summary = [
        f"{result.replicates:,} runs made {result.events:,} events in {result.seconds:.2f} seconds.",
        f"Mean at the end: {_listing(result.mean.iloc[-1])}.",
        *drift_sentence(result),
    ]
    data = {
        "time": scenario.times,
        "mean": result.mean.to_dict("list"),
        "sd": result.sd.to_dict("list"),
        "replicates": result.replicates,
        "events": result.events,
        "seconds": result.seconds,
        "structure": structure_data(result),
    }

    def blocks() -> Iterator[Block]:
        low, high = np.quantile(result._shown, (0.025, 0.975), axis=0)
        curves = tidy(result.mean, "quantity", "mean").assign(
            sd=result.sd.to_numpy().ravel(), low=low.ravel(), high=high.ravel()
        )
        yield compartments_plot(scenario, curves, "The mean and spread of the runs.")
        yield Table("curves", curves)
        yield from ensemble_blocks(result)
        yield from model_blocks(scenario)

    return Page("simulate", words.setting(scenario), summary, data, blocks, scenario)


def structure_data(result: "Ensemble") -> dict[str, dict[str, float]] | None:
    return None if result.structure is None else result.structure.to_dict("index")


def drift_sentence(result: "Ensemble") -> list[str]:
    drift = result.network
    if drift is None or (
        not drift["partnerships_formed"].iloc[-1] and drift["mean_degree"].nunique() == 1
    ):
        return []
    start, end = drift.iloc[0], drift.iloc[-1]
    return [
        f"Mean degree went from {start['mean_degree']:.3g} to {end['mean_degree']:.3g}, and its "
        f"coefficient of variation from {start['degree_cv']:.3g} to {end['degree_cv']:.3g}. "
        f"{end['partnerships_formed']:,.0f} new partnerships formed per run."
    ]


def ensemble_blocks(result: "Ensemble") -> Iterator[Block]:
    from ..figures.curves import draw_degrees

    scenario, degrees, drift = result.scenario, result.degrees, result.network
    yield Heading("The network" if scenario.network else "Mixing")
    for rule in words.rules(scenario):
        yield Text(rule)
    if degrees is not None and drift is not None:
        yield Plot(
            "degrees",
            "The degree distribution over all runs, and how it holds over time.",
            lambda figure: draw_degrees(figure, degrees, drift, words.time_label(scenario)),
            (7.0, 3.0),
        )
        yield Table("degrees", degrees.reset_index())
        yield Table("network", drift.reset_index())
    if result.structure is not None:
        caption = "The network's structure, as the mean of the first few runs."
        yield Table("structure", result.structure.dropna(how="all").reset_index(), caption)
    runs = pd.concat([result.counts, result.flows], axis=1)
    yield Table("runs", runs.reset_index(allow_duplicates=True))
