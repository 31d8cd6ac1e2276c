"""The levels of equations, from the ODE to those that follow every person."""

from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ..scenario.parts import BY_ODE
from ..scenario.scenario import Scenario
from ..support.errors import unknown_name
from .deadline import Deadline
from .integrate import trajectory
from .invasion import closure_invasion
from .network.degree_based import DegreeBased
from .network.mixing import mixing_of, unexpressed
from .network.pairwise import Pairwise

if TYPE_CHECKING:
    from .graph.level import GraphLevel

LEVELS = ("ode", "degree", "pairwise", "graph")

#: It is None for the ODE itself.
Closure: TypeAlias = "DegreeBased | GraphLevel | None"


def closure_of(
    scenario: Scenario,
    level: str,
    counts: np.ndarray | None = None,
    end: float | None = None,
    threads: int = 1,
    deadline: Deadline | None = None,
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
    kind = Pairwise if level == "pairwise" else DegreeBased
    return kind(scenario, mixing_of(scenario, kind.pairwise, counts=counts))


def trajectory_at(
    level: str, scenario: Scenario, times: np.ndarray, counts: np.ndarray | None = None
) -> np.ndarray:
    """The counts followed by the cumulative flows, at times that begin with 0."""
    closure = closure_of(scenario, level, counts, float(times[-1]))
    return closure.trajectory(times) if closure else trajectory(scenario, times, counts=counts)


def scope_of(closure: Closure) -> tuple[frozenset[str], list[str], list[str]]:
    """The parts of a scenario that it honours, its notes, and what it leaves out besides."""
    if closure is None:
        return BY_ODE, [], []
    honoured = BY_ODE | {"network", "targeting"}
    if isinstance(closure, DegreeBased):
        return honoured, [], unexpressed(closure.scenario, closure.mixing, closure.pairwise)
    return honoured | {"multipliers"}, closure.notes, closure.unexpressed


def r0_of(closure: Closure) -> float | None:
    """On the network, where these equations have a formula for it."""
    return closure_invasion(closure).R0 if isinstance(closure, DegreeBased) else None


def ode_r0_notes(closure: Closure) -> list[str]:
    """For a result of network equations that gives the ODE's R0."""
    if closure is None:
        return []
    own = "" if (value := r0_of(closure)) is None else f" By these equations, R0 is {value:.4g}."
    return [
        f"The R0 that is listed is the ODE's, for well-mixed people, so 1 is not its threshold here.{own}"
    ]
