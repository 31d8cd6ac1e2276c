"""Solve a scenario's ODE."""

from dataclasses import dataclass, field

import pandas as pd

from ..inputs.scenario import Scenario, ScenarioLike, as_scenario
from ..models.threshold import reproduction_number
from .integrate import trajectory


@dataclass(frozen=True, eq=False)
class Solution:
    """The deterministic solution. Both tables have one row per time."""

    scenario: Scenario
    R0: float
    #: People in each compartment.
    counts: pd.DataFrame = field(repr=False)
    #: Events of each tag since time 0.
    flows: pd.DataFrame = field(repr=False)


def solve(scenario: ScenarioLike) -> Solution:
    """Solve the ODE from the same whole numbers that the agents start from."""
    scenario = as_scenario(scenario)
    model, index = scenario.model, pd.Index(scenario.times, name="time")
    counts, flows = trajectory(model, scenario.times)
    return Solution(
        scenario,
        reproduction_number(model),
        pd.DataFrame(counts, index, list(model.names)),
        pd.DataFrame(flows, index, list(model.tags)),
    )
