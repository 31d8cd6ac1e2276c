"""Reproduction numbers through a run, for the pages of a scenario whose rates change."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...experiments.charts import Chart, Panel
from ...ode.analysis import Analysis
from ...ode.over_time import numbers_over_time, times_to_draw
from ...ode.r0_range import r0_range
from ...ode.solution import Solution
from .. import words
from ..blocks import (
    Block,
    Table,
)

_CAPTION = (
    "R0 is for the rates of each moment, held for ever, among people who have never been infected. The "
    "effective number is for the people as the ODE then has them. Where rates change within one "
    "infection, neither is a threshold."
)


def _table(result: Analysis | Solution) -> pd.DataFrame | None:
    return None if result.scenario.timeline.is_steady_from(0) else result.R_over_time


def _range(result: Analysis | Solution) -> tuple[float, float]:
    return r0_range(result.scenario.timeline, result.scenario.duration)


def _if_too_coarse(result: Analysis | Solution, table: pd.DataFrame) -> str:
    low, high = _range(result)
    if not table["R0"].max() - table["R0"].min() < 0.95 * (high - low) - 1e-9:
        return ""
    return (
        f" These times are too coarse to show that R0 runs from {words.number(low, 3)} "
        f"to {words.number(high, 3)}."
    )


def over_time_data(result: Analysis | Solution) -> dict[str, Any]:
    table = _table(result)
    return {
        "R_over_time": None if table is None else table.reset_index().to_dict("list"),
        "R0_range": None if table is None else _range(result),
    }


def over_time_sentences(result: Analysis | Solution) -> Iterator[str]:
    if (table := _table(result)) is None:
        return
    low, high = (words.number(end, 3) for end in _range(result))
    sentence = (
        f"That R0 is for time 0. At the rates of later times, the ODE's runs from {low} to {high}."
    )
    if "effective" in table:
        first, last = (words.number(end, 3) for end in table["effective"].iloc[[0, -1]])
        sentence += f" Its effective number is {first} at the start, and {last} at the end."
    yield sentence


def over_time_blocks(result: Analysis | Solution) -> Iterator[Block]:
    from ..figures.charts import chart_plot

    if (table := _table(result)) is None:
        return
    drawn = numbers_over_time(result.scenario, times_to_draw(result.scenario))
    lines = {str(name).replace("effective", "Effective"): line for name, line in drawn.items()}
    panel = Panel("", words.time_label(result.scenario), "Reproduction number", lines)
    yield chart_plot(Chart("R_over_time", _CAPTION + _if_too_coarse(result, drawn), [panel]))
    caption = "At the output times." + _if_too_coarse(result, table)
    yield Table("R_over_time", table.reset_index(), caption)
