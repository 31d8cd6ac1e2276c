"""The levels of equations, from the ODE to those that follow every person."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ..scenario.parts import BY_ODE
from ..scenario.scenario import Scenario
from ..support.errors import unknown_name
from .deadline import Deadline
from .integrate import trajectory
from .invasion import closure_invasion
from .network.degree_based import FULL_PRECISION
from .network.level import NetworkLevel, network_level

if TYPE_CHECKING:
    from .graph.level import GraphLevel

LEVELS = ("ode", "degree", "pairwise", "graph")

#: It is None for the ODE itself.
Closure: TypeAlias = "NetworkLevel | GraphLevel | None"


def closure_of(
    scenario: Scenario,
    level: str,
    counts: np.ndarray | None = None,
    end: float | None = None,
    threads: int = 1,
    deadline: Deadline | None = None,
    precision: float = FULL_PRECISION,
) -> Closure:
    """``counts`` and ``end`` are a start and a duration other than the scenario's."""
    if level not in LEVELS:
        raise unknown_name("level", level, LEVELS)
    if level == "ode" or scenario.network is None:
        return None
    if level == "graph":
        from .graph.level import GraphLevel  # Numba is slow to import.

        start = np.array(scenario.model.initial if counts is None else counts, dtype=float)
        end = scenario.duration if end is None else end
        return GraphLevel(scenario, start, end, threads, deadline or Deadline())
    return network_level(scenario, level == "pairwise", counts, end, precision=precision)


def trajectory_at(
    level: str, scenario: Scenario, times: np.ndarray, counts: np.ndarray | None = None
) -> np.ndarray:
    """The counts followed by the cumulative flows, at times that begin with 0."""
    closure = closure_of(scenario, level, counts, float(times[-1]))
    return closure.trajectory(times) if closure else trajectory(scenario, times, counts=counts)


def curve_of(
    scenario: Scenario, closure: Closure, deadline: Deadline | None = None
) -> Callable[[np.ndarray], np.ndarray]:
    """From times that begin with 0, to the counts followed by the cumulative flows."""
    if closure is None:
        return partial(trajectory, scenario)
    if isinstance(closure, NetworkLevel):
        return partial(closure.trajectory, deadline=deadline)
    return closure.trajectory  # It was solved when it was made.


def scope_of(closure: Closure) -> tuple[frozenset[str], list[str], list[str]]:
    """The parts of a scenario that it honours, its notes, and what it leaves out besides."""
    if closure is None:
        return BY_ODE, [], []
    honoured = BY_ODE | {"network", "targeting"}
    if not isinstance(closure, NetworkLevel):
        honoured |= {"multipliers"}
    return honoured, closure.notes, closure.unexpressed


def r0_of(closure: Closure) -> float | None:
    """On the network, where these equations have a formula for it."""
    return closure_invasion(closure.at_start).R0 if isinstance(closure, NetworkLevel) else None


def ode_r0_notes(closure: Closure) -> list[str]:
    """For a result of network equations that gives the ODE's R0."""
    if closure is None:
        return []
    own = "" if (value := r0_of(closure)) is None else f" By these equations, R0 is {value:.4g}."
    return [
        f"The R0 that is listed is the ODE's, for well-mixed people, so 1 need not be its threshold here.{own}"
    ]
