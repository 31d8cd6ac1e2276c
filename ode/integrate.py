"""Numerical integration, with one choice of method and tolerances."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from ..models.model import Model
from ..models.timeline import Pulse
from ..scenario.scenario import Scenario
from ..support.errors import InputError
from ..support.matrices import dense

_RELATIVE_TOLERANCE = 1e-10
# Between waves the infected can fall to a tiny fraction of a person. The next wave's timing
# depends on that fraction, so it must keep its digits.
_SMALLEST_COUNT = 1e-80
_SMALLEST_FLOW = 1e-9
_LARGEST_COUNT = 1e100
# Whole states are held for so many numbers at a time.
_MOST_HELD = 10_000_000

Field = Callable[[np.ndarray], Any]
Solver = Callable[[Model, np.ndarray, np.ndarray], np.ndarray]


def integrate(
    derivative: Field, start: np.ndarray, times: np.ndarray, jacobian: Field | None, **options: Any
) -> Any:
    """SciPy's solution at ``times``. LSODA switches to a stiff method by itself."""

    def checked(time: float, state: np.ndarray) -> np.ndarray:
        if not np.abs(state).max() < _LARGEST_COUNT:
            raise InputError(
                f"the ODE grows without bound by time {time:.4g}. Check the entry and birth "
                "rates, or shorten run.duration."
            )
        return derivative(state)

    settings = {"rtol": _RELATIVE_TOLERANCE, "t_eval": times} | options
    if jacobian is not None:
        settings["jac"] = lambda _, state: jacobian(state)
    for method in (settings.pop("method", "LSODA"), "Radau"):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "lsoda")
            solution = solve_ivp(checked, (times[0], times[-1]), start, method, **settings)
        if solution.success:
            return solution
    raise InputError(f"the ODE could not be solved: {solution.message} Check for extreme rates.")


def by_scipy(model: Model, start: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The counts followed by the cumulative flows, with one row per time."""
    rates, size, effect = model.rates, len(model.names), model.effect
    solution = integrate(
        lambda state: effect @ rates.flows(state[:size]),
        start,
        times,
        # The flows act on nothing, so Newton's method does not need their rows.
        lambda state: np.pad(rates.jacobian(state[:size]), (0, model.flow_count)),
        atol=np.where(np.arange(len(start)) < size, _SMALLEST_COUNT, _SMALLEST_FLOW),
    )
    return solution.y.T


def trajectory(
    scenario: Scenario,
    times: np.ndarray,
    solver: Solver = by_scipy,
    counts: np.ndarray | None = None,
) -> np.ndarray:
    """The counts followed by the cumulative flows, at times that begin with 0."""
    model = scenario.model
    start = np.append(model.initial if counts is None else counts, np.zeros(model.flow_count))
    return np.maximum(through_phases(scenario, times, start, solver, after_pulse), 0)


def through_phases(
    scenario: Scenario,
    times: np.ndarray,
    state: np.ndarray,
    solver: Solver,
    jump: Callable[[Model, Pulse, np.ndarray], np.ndarray],
    keep: Callable[[np.ndarray], np.ndarray] = lambda states: states,
) -> np.ndarray:
    """Solve piece by piece. At the time of a pulse, the value is the one after it.

    ``keep`` makes of states, a row each, what is wanted of them.
    """
    phases, values = scenario.timeline.phases, np.empty((len(times), *keep(state[None]).shape[1:]))
    for phase, end in zip(phases, [*(each.start for each in phases[1:]), np.inf], strict=True):
        if phase.start > times[-1]:
            break
        for pulse in phase.pulses:
            state = jump(phase.model, pulse, state)
        inside = (phase.start <= times) & (times < end)
        stops = np.unique([phase.start, *times[inside], min(end, times[-1])])
        kept, length = [keep(state[None])], max(_MOST_HELD // len(state), 1)
        for first in range(0, len(stops) - 1, length):
            path = solver(phase.model, state, stops[first : first + length + 1])
            state = path[-1]
            kept.append(keep(path[1:]))
        values[inside] = np.concatenate(kept)[np.searchsorted(stops, times[inside])]
    return values


def pulse_share(model: Model, pulse: Pulse, counts: np.ndarray) -> float:
    """The share of those at risk whom the pulse moves."""
    at_risk = counts[model.rates.source[pulse.transitions]].sum()
    return min(pulse.count / at_risk, 1.0) if at_risk > 0 else 0.0


def after_pulse(model: Model, pulse: Pulse, state: np.ndarray) -> np.ndarray:
    effect = dense(model.effect[:, pulse.transitions.start : pulse.transitions.stop])
    moved = state[model.rates.source[pulse.transitions]] * pulse_share(model, pulse, state)
    return np.concatenate([state[: len(effect)] + effect @ moved, state[len(effect) :]])
