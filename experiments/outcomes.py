"""One number from a scenario: R0, or a measure of the ODE or of the agents."""

from collections.abc import Callable

import numpy as np

from ..models.quantities import Quantities
from ..models.threshold import reproduction_number
from ..ode.levels import closure_of, r0_of, trajectory_at
from ..scenario.scenario import Scenario
from ..support.errors import InputError, unknown_name

# Each takes curves with time on the last axis, and the times.
_MEASURES: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "final": lambda curve, _: curve[..., -1],
    "peak": lambda curve, _: curve.max(axis=-1),
    "peak_time": lambda curve, times: times[curve.argmax(axis=-1)],
}


def outcome_function(
    scenario: Scenario, outcome: str, agents: bool, level: str = "ode"
) -> Callable[[Scenario, int], float]:
    """A function of a scenario and a seed. For the agents, it is the mean over replicates."""
    if agents and level != "ode":
        raise InputError("`level` chooses equations, so it cannot go with the agents.")
    if outcome == "R0":
        if agents:
            raise InputError(
                "R0 belongs to the ODE. With agents, name an outcome such as peak:infected."
            )
        return lambda varied, _: _r0(varied, level)
    if outcome == "died_out":
        if not agents:
            raise InputError(
                "an ODE never dies out. Ask for the agents with --agents (agents=True)."
            )
        return _died_out
    measure, colon, quantity = outcome.partition(":")
    known = Quantities(scenario.model)
    if not colon:
        forms = ["R0", "died_out", *(f"{each}:QUANTITY" for each in _MEASURES)]
        raise unknown_name("outcome", outcome, forms)
    if measure not in _MEASURES:
        raise unknown_name("measure", measure, _MEASURES)
    weights = known.required(quantity)

    def evaluate(varied: Scenario, seed: int) -> float:
        values = _runs(varied, seed) if agents else trajectory_at(level, varied, varied.times)
        return float(_MEASURES[measure](values @ weights, varied.times).mean())

    return evaluate


def _r0(scenario: Scenario, level: str) -> float:
    if level == "ode" or scenario.network is None:
        return reproduction_number(scenario.model)
    if level == "graph" or (value := r0_of(closure_of(scenario, level))) is None:
        raise InputError(
            f"level {level!r} has no formula for R0 here. Name an outcome such as final:infection."
        )
    return value


def _died_out(scenario: Scenario, seed: int) -> float:
    spreaders = scenario.timeline.carriers_at(scenario.duration)
    return float((_runs(scenario, seed)[:, -1, : len(spreaders)] @ spreaders == 0).mean())


def _runs(scenario: Scenario, seed: int) -> np.ndarray:
    from ..abm.engine.plan import Plan
    from ..abm.ensembles.ensemble import run_replicates

    return run_replicates(Plan(scenario, seed), range(scenario.replicates), measure=False).columns
