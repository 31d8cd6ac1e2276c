"""One number from a scenario: R0, or a measure of the ODE or of the agents."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..abm.engine.gauges import can_be_gauged
from ..abm.engine.plan import Plan
from ..abm.ensembles.ensemble import Runs, run_replicates
from ..models.quantities import Quantities
from ..models.threshold import reproduction_number
from ..ode.integrate import trajectory
from ..ode.levels import closure_of, r0_of, trajectory_at
from ..ode.peaks import Survey, survey
from ..scenario.scenario import Scenario
from ..support.errors import InputError, unknown_name

_MEASURES = ("final", "peak", "peak_time")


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
    if not colon:
        forms = ["R0", "died_out", *(f"{name}:QUANTITY" for name in _MEASURES)]
        raise unknown_name("outcome", outcome, forms)
    if measure not in _MEASURES:
        raise unknown_name("measure", measure, _MEASURES)
    weights = Quantities(scenario.model).required(quantity)
    if not can_be_gauged(scenario, quantity):
        if measure == "peak_time":
            raise InputError(f"{quantity} only adds up, so it has no peak. Try final:{quantity}.")
        measure = "final"

    def of_agents(varied: Scenario, seed: int) -> float:
        if measure == "final":
            return float((_runs(varied, seed).columns[:, -1] @ weights).mean())
        return float(_runs(varied, seed, [quantity]).gauges[quantity][measure].mean())

    def of_equations(varied: Scenario, _: int) -> float:
        if measure == "final":
            return float(trajectory_at(level, varied, np.array([0, varied.duration]))[-1] @ weights)
        found = survey_of(varied, quantity, level)
        return float(found.heights[0] if measure == "peak" else found.peak_times[0])

    return of_agents if agents else of_equations


def survey_of(scenario: Scenario, quantity: str, level: str) -> Survey:
    closure, weights = closure_of(scenario, level), Quantities(scenario.model)[quantity][:, None]
    curve = closure.trajectory if closure else partial(trajectory, scenario)
    return survey(scenario, lambda times: curve(times) @ weights)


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
    return float((_runs(scenario, seed).counts[:, -1] @ spreaders == 0).mean())


def _runs(scenario: Scenario, seed: int, gauged: Sequence[str] = ()) -> Runs:
    plan = Plan(scenario, seed)
    return run_replicates(plan, range(scenario.replicates), measure=False, gauged=gauged)
