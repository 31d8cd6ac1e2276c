"""The ODE's solution by itself."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...experiments.charts import Chart, Panel
from ...models.tables import flows_by_group, tidy_by_group
from ...models.threshold import reproduction_number
from ...ode.solution import Solution, values_of
from ...support.result import tidy
from .. import words
from ..blocks import (
    Block,
    Plot,
    Table,
)
from ..page import Answer, Page, Section
from .by_group import end_sentence, group_plot, lists_by_group
from .by_person import person_blocks, person_sentences
from .curves import compartments_plot, draw_quantity, infected_at_the_end, listing
from .model import model_section
from .model_groups import MOST_COLUMNS
from .over_time import over_time_blocks, over_time_data, over_time_sentences
from .steps import to_the_agents


def series_plot(result: "Solution") -> Plot:
    from ...ode.integrate import trajectory
    from ...ode.series import evaluate
    from ..figures.charts import chart_plot

    scenario, limit = result.scenario, result.series_valid_until
    assert result.series is not None and limit is not None
    times = np.linspace(0, min(3 * limit or scenario.duration, scenario.duration), 200)
    truth, single = trajectory(scenario, times), evaluate(result.series.to_numpy(), times)
    model = scenario.model
    names = model.shown if model.groups.groupings else model.names
    if model.groups.groupings:
        truth, single = (each[:, : len(model.names)] @ model.showing for each in (truth, single))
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
        for c, name in enumerate(names[:12])
    ]
    return chart_plot(Chart("series", "Where the series about time 0 stops being valid.", panels))


def _invasion_sentence(result: "Solution") -> str:
    if result.by_person is not None:
        return (
            "The graph equations give no R0 or threshold. --level pairwise may give them, for a "
            "random network like this one."
        )
    model, growth = result.scenario.model, result.growth_rate
    if result.R0 is None and growth is None:
        return (
            f"No R0, growth rate or threshold was worked out for {words.LEVELS[result.level]}, since "
            f"the well-mixed ODE's R0 is {words.number(reproduction_number(model))}."
        )
    parts = [] if result.R0 is None else [f"R0 is {words.number(result.R0)}."]
    if growth is not None:
        verb = "dwindle" if growth < 0 else "grow"
        parts.append(
            f"Where nobody has had it, a few cases {verb} at a rate of {abs(growth):.4g} per {model.time_unit}."
        )
        if result.level != "ode" and result.threshold is None:
            parts.append("No multiple of the contact rate was found at which that is zero.")
        elif result.level != "ode":
            parts.append(f"That is zero at {result.threshold:.4g} times the contact rate.")
    return " ".join(parts)


def page(result: "Solution") -> Page:
    scenario, model = result.scenario, result.scenario.model
    counts, flows = np.hsplit(values_of(result), [len(model.names)])
    sides = {words.line_label(result.level): counts}
    totals = [f"At the end: {listing(result.counts.iloc[-1])}."]
    if len(result.flows.columns):
        totals.append(f"Events in all: {listing(result.flows.iloc[-1])}.")
    series = []
    data = {
        "time": scenario.times,
        "counts": result.counts.to_dict("list"),
        "flows": result.flows.to_dict("list"),
        "by_group": lists_by_group(result.by_group),
        **over_time_data(result),
    }
    keys = ("level", "R0", "R0_by_infection", "growth_rate", "threshold")
    data |= {key: getattr(result, key) for key in keys}
    if result.by_person is not None:
        data["by_person"] = result.by_person.reset_index().to_dict("list")
    if result.series is not None and result.series_valid_until is not None:
        data |= {
            "series": result.series.to_dict("list"),
            "series_valid_until": result.series_valid_until,
        }
        series.append(
            f"A single series of order {len(result.series) - 1} stays within 1% for "
            f"{words.span(scenario, result.series_valid_until)}. The solution restarts it at each step."
        )

    def total_blocks() -> Iterator[Block]:
        yield Table("counts", result.to_pandas())
        events, tags = flows_by_group(model, flows), pd.Index(model.tags, name="tag")
        yield Table("flows", tidy_by_group(model, events, result.flows.index, tags, "cumulative"))

    def figure() -> Plot:
        curves = tidy(result.counts, "quantity", "ode")
        return compartments_plot(scenario, curves, "The solution.", result.level)

    finding = [
        infected_at_the_end(scenario, counts[-1]),
        _invasion_sentence(result),
        *words.several_infections(result.R0_by_infection),
        *over_time_sentences(result),
    ]
    how_sure = "These equations have no chance in them, and take every parameter as exact."
    answer = Answer(list(filter(None, finding)), how_sure, to_the_agents(scenario, result.level))
    sections = [
        Section("Counts and events", totals, total_blocks),
        Section(
            "Each group",
            end_sentence(model, sides),
            lambda: group_plot(scenario, sides, "The solution"),
        ),
        Section("Each person", list(person_sentences(result)), lambda: person_blocks(result)),
        Section("R0 over time", blocks=lambda: over_time_blocks(result)),
        Section("The series", series, lambda: _series_blocks(result)),
        model_section(scenario),
    ]
    title = f"{words.line_label(result.level)} of {words.setting(scenario, mixing=result.level != 'ode')}"
    return Page("solve", title, answer, figure, sections, data, scenario, result.arguments)


def _series_blocks(result: "Solution") -> Iterator[Block]:
    if result.series is not None:
        yield series_plot(result)
        has_groups = bool(result.scenario.model.groups.groupings)
        is_wide = has_groups and result.series.shape[1] > MOST_COLUMNS
        caption = "" if is_wide else "Taylor coefficients about time 0."
        yield Table("series", result.series.reset_index(), caption)


def draw(axes: Any, result: "Solution", quantity: str | None = None) -> None:
    values = values_of(result)
    draw_quantity(axes, result.scenario, quantity, lambda _, w: {"ode": values @ w}, result.level)
