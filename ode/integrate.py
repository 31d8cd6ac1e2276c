"""Numerical integration, with one choice of method and tolerances."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from ..inputs.scenario import Scenario
from ..models.errors import InputError
from ..models.model import Model

_RELATIVE_TOLERANCE = 1e-10
# Between waves the infected can fall to a tiny fraction of a person. The next wave's timing
# depends on that fraction, so it must keep its digits.
_SMALLEST_COUNT = 1e-80
_SMALLEST_FLOW = 1e-9
_LARGEST_COUNT = 1e100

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
    rates, size = model.rates, len(model.names)
    effect = np.vstack([rates.change, model.tag_matrix])
    padding = np.zeros((len(effect), len(model.tags)))
    solution = integrate(
        lambda state: effect @ rates.flows(state[:size]),
        start,
        times,
        lambda state: np.hstack([effect @ rates.flow_jacobian(state[:size]), padding]),
        atol=np.where(np.arange(len(effect)) < size, _SMALLEST_COUNT, _SMALLEST_FLOW),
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
    start = np.append(model.initial if counts is None else counts, np.zeros(len(model.tags)))
    return np.maximum(solver(model, start, times), 0)
