"""One number from a scenario: R0, or a measure of the ODE or of the agents."""

from collections.abc import Callable

import numpy as np

from ..models.quantities import Quantities
from ..models.threshold import reproduction_number
from ..ode.integrate import trajectory
from ..scenario.scenario import Scenario
from ..support.errors import InputError, unknown_name

# Each takes curves with time on the last axis, and the times.
_MEASURES: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "final": lambda curve, _: curve[..., -1],
    "peak": lambda curve, _: curve.max(axis=-1),
    "peak_time": lambda curve, times: times[curve.argmax(axis=-1)],
}


def outcome_function(
    scenario: Scenario, outcome: str, agents: bool
) -> Callable[[Scenario, int], float]:
    """A function of a scenario and a seed. For the agents, it is the mean over replicates."""
    if outcome == "R0":
        if agents:
            raise InputError(
                "R0 belongs to the ODE. With agents, name an outcome such as peak:infected."
            )
        return lambda varied, _: reproduction_number(varied.model)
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
        values = _runs(varied, seed) if agents else trajectory(varied, varied.times)
        return float(_MEASURES[measure](values @ weights, varied.times).mean())

    return evaluate


def _died_out(scenario: Scenario, seed: int) -> float:
    spreaders = scenario.timeline.carriers_at(scenario.duration)
    return float((_runs(scenario, seed)[:, -1, : len(spreaders)] @ spreaders == 0).mean())


def _runs(scenario: Scenario, seed: int) -> np.ndarray:
    from ..abm.engine.plan import Plan
    from ..abm.ensembles.ensemble import run_replicates

    return run_replicates(Plan(scenario, seed), range(scenario.replicates), measure=False).columns
