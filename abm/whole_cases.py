"""What a case would cause if it were followed to its end, from a run that cuts some short.

The cases that have ended are the short ones. But where stays are exponential, every moment that
any case spends in a compartment says the same about its rates, whether or not the case ends. So
the rates are estimated as events over time at risk, and a whole case follows from them.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..scenario.scenario import Scenario
from .cases import CUT_SHORT

# Each compartment must have been left this often, for its rates to be known to about a fifth.
_FEWEST_EXITS = 25
_JACKKNIFE_GROUPS = 20


@dataclass(frozen=True)
class WholeCase:
    """At the rates that the run had on average."""

    secondary_cases: float
    secondary_cases_se: float
    generation_time: float
    generation_time_se: float


def obstacle(scenario: Scenario) -> str | None:
    """Why a case's rates may depend on more than its compartment, if they may."""
    if scenario.network:
        return "on a network a case uses up its partners"
    if scenario.model.stays:
        return "the stays are not exponential"
    if scenario.settings.person:
        return "the agents have behaviour of their own"
    return None


def whole_case(visits: pd.DataFrame) -> WholeCase | None:
    """From the visits of some cases, in order of time. It is None if they are too few."""
    if (whole := _estimates(visits, _FEWEST_EXITS)) is None:
        return None
    groups = visits["case"] % _JACKKNIFE_GROUPS
    parts = [_estimates(visits[groups != group], 1) for group in range(_JACKKNIFE_GROUPS)]
    times = [part[-1] for part in parts if part]
    if len(times) < len(parts):
        return None
    return WholeCase(*whole, float(np.std(times) * np.sqrt(len(times) - 1)))


def _estimates(visits: pd.DataFrame, fewest_exits: int) -> tuple[float, float, float] | None:
    """The secondary cases, their standard error, and the generation time."""
    stages = pd.Index(visits["compartment"].unique())
    size, stage = len(stages), stages.get_indexer(visits["compartment"])
    # [from, to], where the last column is the end of the case.
    moves = np.zeros((size, size + 1))
    is_over = (visits["next"] != CUT_SHORT).to_numpy()
    np.add.at(moves, (stage[is_over], stages.get_indexer(visits["next"][is_over])), 1)
    exits = moves.sum(axis=1)
    caused = np.bincount(stage, visits["secondary_cases"], size)
    if not caused.any() or min(exits.min(), moves[:, -1].sum()) < fewest_exits:
        return None
    staying = np.eye(size) - moves[:, :-1] / exits[:, None]
    if np.linalg.matrix_rank(staying) < size:  # Some cases were never seen to find an end.
        return None
    # [from, to]: the visits that a case can expect.
    ahead = np.linalg.inv(staying)
    firsts = stage[~visits["case"].duplicated().to_numpy()]
    visited = np.bincount(firsts, minlength=size) / len(firsts) @ ahead
    still_to_cause = ahead @ (caused / exits)
    total = visited @ (caused / exits)
    # Each moment of a case delays all that it has still to cause.
    delay = visited * np.bincount(stage, visits["length"], size) / exits @ still_to_cause
    # The delta method, with each count of events as Poisson.
    jumps = np.append(still_to_cause, 0) - still_to_cause[:, None]
    variance = (visited / exits) ** 2 @ (caused + (moves * jumps**2).sum(axis=1))
    return float(total), float(np.sqrt(variance)), float(delay / total)
