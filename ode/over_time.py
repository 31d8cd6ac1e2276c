"""Reproduction numbers through a run."""

import numpy as np
import pandas as pd

from ..models.infections import infections_of
from ..models.model import Model
from ..models.threshold import effective_number, reproduction_number, reproduction_numbers
from ..models.treatment import rival_infections
from ..scenario.scenario import Scenario
from .integrate import trajectory
from .r0_range import telling_times

# A rate that reads a count can make each disease-free state an ODE of its own to solve.
_MOST_TIMES, _MOST_WITH_COUNTS = 201, 51
# A figure may take this many times more, to follow rates that change quickly.
_MORE_IF_DRAWN = 6


def _most_times(scenario: Scenario) -> int:
    varying = scenario.model.rates.variations
    return _MOST_WITH_COUNTS if varying and varying.readings else _MOST_TIMES


def times_to_draw(scenario: Scenario) -> np.ndarray:
    """They follow the rates where that takes few enough, and owe nothing to the output times."""
    most = _most_times(scenario)
    spans = scenario.timeline.spans(scenario.duration)
    own = np.concatenate([telling_times(phase, end, 2) for phase, end in spans])
    even = np.linspace(0, scenario.duration, most)
    return np.union1d(own, even) if len(own) <= _MORE_IF_DRAWN * most else even


def numbers_over_time(scenario: Scenario, times: np.ndarray | None = None) -> pd.DataFrame:
    """By default at the output times, or evenly among them if they are many.

    Where a person can have several infections, each has a column for its R0, and there is no
    effective number, since a second infection of a case is no new case.
    """
    model = scenario.model
    if times is None:
        stride = (len(scenario.times) - 2) // (_most_times(scenario) - 1) + 1
        times = np.append(scenario.times[:-1:stride], scenario.times[-1])
    known: dict[int, dict[str, float]] = {}

    def basic(now: Model) -> dict[str, float]:
        if id(now) not in known:
            several = reproduction_numbers(now) if len(infections_of(model)) > 1 else {}
            known[id(now)] = {"R0": reproduction_number(now)} | {
                f"R0 of {name}": value for name, value in several.items()
            }
        return known[id(now)]

    models = [scenario.timeline.model_at(time) for time in times]
    table = pd.DataFrame(list(map(basic, models)), pd.Index(times, name="time"))
    if not rival_infections(model):
        states = trajectory(scenario, times)[:, : len(model.names)]
        table["effective"] = list(map(effective_number, models, states))
    return table
