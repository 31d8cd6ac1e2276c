"""Reproduction numbers through a run."""

import pandas as pd

from ..models.infections import infections_of
from ..models.model import Model
from ..models.threshold import effective_number, reproduction_number, reproduction_numbers
from ..models.treatment import rival_infections
from ..scenario.scenario import Scenario
from .integrate import trajectory

# A rate that reads a count can make each disease-free state an ODE of its own to solve.
_MOST_TIMES, _MOST_WITH_COUNTS = 201, 51


def numbers_over_time(scenario: Scenario) -> pd.DataFrame:
    """At the output times, or evenly among them if they are many.

    Where a person can have several infections, each has a column for its R0, and there is no
    effective number, since a second infection of a case is no new case.
    """
    model, varying = scenario.model, scenario.model.rates.variations
    most = _MOST_WITH_COUNTS if varying and varying.readings else _MOST_TIMES
    times = scenario.times[:: (len(scenario.times) - 2) // (most - 1) + 1]
    known: dict[int, dict[str, float]] = {}

    def basic(now: Model) -> dict[str, float]:
        if id(now) not in known:
            each = reproduction_numbers(now) if len(infections_of(model)) > 1 else {}
            known[id(now)] = {"R0": reproduction_number(now)} | {
                f"R0 of {name}": value for name, value in each.items()
            }
        return known[id(now)]

    models = [scenario.timeline.model_at(time) for time in times]
    table = pd.DataFrame(list(map(basic, models)), pd.Index(times, name="time"))
    if not rival_infections(model):
        states = trajectory(scenario, times)[:, : len(model.names)]
        table["effective"] = list(map(effective_number, models, states))
    return table
