"""Reproduction numbers through a run, for the pages of a scenario whose rates change."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...experiments.charts import Chart, Panel
from ...ode.analysis import Analysis
from ...ode.solution import Solution
from .. import words
from ..page import Block, Table

_CAPTION = (
    "R0 is for the rates of each moment, held for ever, among people who have never been infected. The "
    "effective number is for the people as the ODE then has them. Where rates change within one "
    "infection, neither is a threshold."
)


def _table(result: Analysis | Solution) -> pd.DataFrame | None:
    return None if result.scenario.timeline.is_steady_from(0) else result.R_over_time


def over_time_data(result: Analysis | Solution) -> dict[str, Any]:
    table = _table(result)
    return {"R_over_time": None if table is None else table.reset_index().to_dict("list")}


def over_time_sentences(result: Analysis | Solution) -> Iterator[str]:
    if (table := _table(result)) is None:
        return
    low, high = (words.number(each, 3) for each in (table["R0"].min(), table["R0"].max()))
    sentence = (
        f"That R0 is for time 0. At the rates of later times, the ODE's runs from {low} to {high}."
    )
    if "effective" in table:
        first, last = (words.number(each, 3) for each in table["effective"].iloc[[0, -1]])
        sentence += f" Its effective number is {first} at the start, and {last} at the end."
    yield sentence


def over_time_blocks(result: Analysis | Solution) -> Iterator[Block]:
    from ..figures.charts import chart_plot

    if (table := _table(result)) is None:
        return
    lines = {str(name).replace("effective", "Effective"): each for name, each in table.items()}
    panel = Panel("", words.time_label(result.scenario), "Reproduction number", lines)
    yield chart_plot(Chart("R_over_time", _CAPTION, [panel]))
    yield Table("R_over_time", table.reset_index())
