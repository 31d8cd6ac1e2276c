"""Numerical integration, with one choice of method and tolerances."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import ODEintWarning, odeint, solve_ivp

from ..models.model import Model
from ..models.rates import Rates
from ..models.timeline import Phase, Pulse
from ..scenario.scenario import Scenario
from ..support.errors import InputError
from ..support.matrices import dense
from .stretches import Stretch, stretches

_RELATIVE_TOLERANCE = 1e-10
#: An effect needs fewer digits than a solution that is shown, and there may be hundreds.
WORKING_PRECISION = 1e-7
# Between waves the infected can fall to a tiny fraction of a person. The next wave's timing
# depends on that fraction, so it must keep its digits.
_SMALLEST_COUNT = 1e-80
_SMALLEST_FLOW = 1e-9
_LARGEST_COUNT = 1e100
_ROUNDING = 1e-15
# Whole states are held for so many numbers at a time.
_MOST_HELD = 10_000_000
# A solver is stuck if so many evaluations in a row take it no further than this share of its way.
_PATIENCE, _LEAST_PROGRESS = 10_000, 1e-3
# A rate need not be valid for so few people.
_NOBODY_AT_ALL = 1e-9
# The solver's own error may take a rate this far below zero.
_OVERSHOOT = 1e-7
_MOST_STEPS = 2**30

Field = Callable[[float, np.ndarray], Any]
Solver = Callable[[Model, np.ndarray, np.ndarray], np.ndarray]


def integrate(
    derivative: Field,
    start: np.ndarray,
    times: np.ndarray,
    jacobian: Field | None,
    rates: Rates | None = None,
    counts_of: Callable[[np.ndarray], np.ndarray] | None = None,
    **options: Any,
) -> np.ndarray:
    """The states at ``times``, a row each. The times may run backwards.

    Where the ``rates`` vary, it goes stretch by stretch, so that it steps over nothing. With
    ``counts_of``, it stops at a rate that the counts make invalid.
    """
    if rates is None or rates.variations is None:
        whole = Stretch(-np.inf, np.inf, np.inf)
        return _solved(derivative, start, times, jacobian, whole, options)
    varying, way = rates.variations, 1 if times[-1] >= times[0] else -1

    def guard(stretch: Stretch, time: float, state: np.ndarray) -> float:
        """SciPy calls it after each step that it accepts, and not for its trials."""
        assert counts_of is not None
        check_rates(rates, counts_of(state), stretch.within(time))
        return 1.0

    path, state = np.tile(start, (len(times), 1)), start
    for stretch in stretches(rates, min(times), max(times))[::way]:
        inside = (stretch.start <= times) & (times <= stretch.end)
        stops = np.unique([stretch.start, *times[inside], stretch.end])
        if stretch.end - stretch.start <= 1e-13 * stretch.end:  # No solver takes so short a step.
            path[inside] = state
            continue
        settings = options | {"max_step": stretch.longest_step}
        if counts_of and varying.readings:
            settings["events"] = partial(guard, stretch)
        found = _across(stretch, derivative, state, stops[::way], jacobian, settings)
        path[inside], state = found[::way][np.searchsorted(stops, times[inside])], found[-1]
    return path


def _across(
    stretch: Stretch,
    derivative: Field,
    start: np.ndarray,
    times: np.ndarray,
    jacobian: Field | None,
    options: dict[str, Any],
) -> np.ndarray:
    """A count that a rate raises from nothing cannot keep its digits, since the rate has none to spare.

    So the empty are held only to the rounding of the whole, and failing that, all are.
    """

    def attempt(loose: np.ndarray | bool) -> np.ndarray:
        least = np.maximum(options.get("atol", 0), loose * _ROUNDING * np.abs(start).max(initial=1))
        watched = _watched(derivative, stretch)
        return _solved(watched, start, times, jacobian, stretch, options | {"atol": least})

    try:
        return attempt(start == 0)
    except _Stuck:
        return attempt(True)


class _Stuck(InputError):
    pass


def check_rates(rates: Rates, counts: np.ndarray, time: float) -> None:
    if varying := rates.variations:
        for row in rates.faulty(np.maximum(counts, 0), time, _NOBODY_AT_ALL, _OVERSHOOT):
            raise varying.fault(row, varying.read(counts), time)


def _solved(
    derivative: Field,
    start: np.ndarray,
    times: np.ndarray,
    jacobian: Any,
    stretch: Stretch,
    options: dict[str, Any],
) -> np.ndarray:
    """A row for each time. LSODA switches to a stiff method by itself."""

    def checked(time: float, state: np.ndarray) -> np.ndarray:
        if not np.abs(state).max() < _LARGEST_COUNT:
            raise InputError(
                f"the ODE grows without bound by time {time:.4g}. Check the entry and birth "
                "rates, or shorten run.duration."
            )
        return derivative(stretch.within(time), state)

    settings = {"rtol": _RELATIVE_TOLERANCE, "t_eval": times} | options
    if jacobian is not None:
        settings["jac"] = lambda time, state: jacobian(stretch.within(time), state)
    if not settings.keys() & {"method", "events"} and times[-1] > times[0]:
        if (path := _in_one_call(checked, start, times, settings)) is not None:
            return path
    for method in (settings.pop("method", "LSODA"), "Radau"):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "lsoda")
            solution = solve_ivp(checked, (times[0], times[-1]), start, method, **settings)
        if solution.success:
            return solution.y.T
    raise _Stuck(f"the ODE could not be solved: {solution.message} Check for extreme rates.")


def _in_one_call(
    derivative: Field, start: np.ndarray, times: np.ndarray, settings: dict[str, Any]
) -> np.ndarray | None:
    """LSODA without a return to Python at each step, which halves the time. None if it fails."""
    relative, absolute = settings["rtol"], settings.get("atol", 1e-6)
    longest = settings.get("max_step", np.inf)
    # Its own first step, but by the whole span, so that the times between make no difference.
    pace = np.abs(derivative(times[0], start) / (relative * np.abs(start) + absolute)).max()
    first = 1 / np.hypot(1 / (np.abs(times).max() * relative**0.5), pace * relative**0.5)
    if not first > 0:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ODEintWarning)
        path, report = odeint(
            derivative, start, times, Dfun=settings.get("jac"), tfirst=True, full_output=True,
            rtol=relative, atol=absolute, tcrit=times[-1:], mxstep=_MOST_STEPS,
            h0=min(first, longest, times[-1] - times[0]), hmax=longest if longest < np.inf else 0,
        )  # fmt: skip
    return path if report["message"] == "Integration successful." else None


def _watched(derivative: Field, stretch: Stretch) -> Field:
    """A rate that jumps with a count can hold the solution on the jump, where no step succeeds."""
    calls, since = 0, np.inf

    def watched(time: float, state: np.ndarray) -> Any:
        nonlocal calls, since
        if (calls := calls + 1) % _PATIENCE == 0:
            if abs(time - since) < _LEAST_PROGRESS * (stretch.end - stretch.start):
                raise _Stuck(
                    f"the ODE is stuck at time {time:.6g}, where a rate jumps back and forth with a count. "
                    "Give it a steep slope in place of the jump: I / (I + 0.1) for step(I), or "
                    "1 / (1 + exp(100 - I)) for step(I - 100). The agents need no such change."
                )
            since = time
        return derivative(time, state)

    return watched


def by_scipy(
    model: Model, start: np.ndarray, times: np.ndarray, tolerance: float = _RELATIVE_TOLERANCE
) -> np.ndarray:
    """The counts followed by the cumulative flows, with one row per time."""
    rates, size, effect = model.rates, len(model.names), model.effect
    return integrate(
        lambda time, state: effect @ rates.flows(state[:size], time),
        start,
        times,
        # The flows act on nothing, so Newton's method does not need their rows.
        lambda time, state: np.pad(rates.jacobian(state[:size], time=time), (0, model.flow_count)),
        rates,
        lambda state: state[:size],
        atol=np.where(np.arange(len(start)) < size, _SMALLEST_COUNT, _SMALLEST_FLOW),
        rtol=tolerance,
    )


def trajectory(
    scenario: Scenario,
    times: np.ndarray,
    solver: Solver = by_scipy,
    counts: np.ndarray | None = None,
) -> np.ndarray:
    """The counts followed by the cumulative flows, at times that begin with 0."""
    model = scenario.model
    start = np.append(model.initial if counts is None else counts, np.zeros(model.flow_count))

    def solve(phase: Phase, state: np.ndarray, stops: np.ndarray) -> np.ndarray:
        return solver(phase.model, state, stops)

    return np.maximum(through_phases(scenario, times, start, solve, after_pulse), 0)


def through_phases(
    scenario: Scenario,
    times: np.ndarray,
    state: np.ndarray,
    solve: Callable[[Phase, np.ndarray, np.ndarray], np.ndarray],
    jump: Callable[[Model, Pulse, np.ndarray], np.ndarray],
    keep: Callable[[np.ndarray], np.ndarray] = lambda states: states,
) -> np.ndarray:
    """Solve piece by piece. At the time of a pulse, the value is the one after it.

    ``keep`` makes of states, a row each, what is wanted of them.
    """
    values = np.empty((len(times), *keep(state[None]).shape[1:]))
    for phase, end in scenario.timeline.spans(times[-1]):
        for pulse in phase.pulses:
            state = jump(phase.model, pulse, state)
        inside = (phase.start <= times) & (times <= end)
        stops = np.unique([phase.start, *times[inside], end])
        kept, length = [keep(state[None])], max(_MOST_HELD // len(state), 1)
        for first in range(0, len(stops) - 1, length):
            path = solve(phase, state, stops[first : first + length + 1])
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
