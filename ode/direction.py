"""Where the disease-free state loses its stability, and which way the endemic branch leaves it."""

from contextlib import suppress
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from ..models.model import Model
from ..models.threshold import linearize
from ..models.transforms import with_parameters
from ..support.errors import InputError
from .equilibria import eigenvalues, endemic_states, within_conserved
from .forces import Forces
from .parameters import is_valid, slope, valid_range

Direction = Literal["forward", "backward"]

_VALUES_TRIED = 21
# Beyond the range, values are tried up to so many powers of ten from the present one.
_DECADES = 6
# How far from the threshold the endemic states are sought, as a share of the parameter's value.
_NEAR, _NEARER = 1e-4, 1e-6


def case_growth(model: Model, in_shares: bool) -> float:
    """The growth rate of a few cases, in number or as a share. NaN without a state to invade."""
    forces, cases = Forces(model, in_shares), linearize(model).cases
    if (free := forces.disease_free_state()) is None or not cases.any():
        return np.nan
    return float(np.linalg.eigvals(forces.jacobian(free)[np.ix_(cases, cases)]).real.max())


def thresholds_in_shares(model: Model, parameter: str, low: float, high: float) -> list[float]:
    """The values in the range at which a few cases keep their share, or else those beyond it."""
    within = _zero_growth(model, parameter, np.linspace(low, high, _VALUES_TRIED))
    if within:
        return within
    sizes = (abs(model.values[parameter]) or 1.0) * np.logspace(
        -_DECADES, _DECADES, 2 * _DECADES + 1
    )
    beyond = np.clip([*-sizes, 0, *sizes, low, high], *valid_range(model, parameter))
    return _zero_growth(model, parameter, np.unique(beyond))


def _zero_growth(model: Model, parameter: str, values: np.ndarray) -> list[float]:
    def growth(value: float) -> float:
        return case_growth(with_parameters(model, {parameter: value}), in_shares=True)

    points = []
    for value in values:
        with suppress(InputError):  # Some rate is not valid there.
            points.append((value, growth(value)))
    roots, noise = [], 1e-10 * model.fastest_rates.max(initial=0)
    for (left, at_left), (right, at_right) in pairwise(points):
        if (at_left < 0) != (at_right < 0) and abs(at_left - at_right) > noise:
            tolerance = 1e-15 * max(abs(left), abs(right))
            root = brentq(lambda value: np.nan_to_num(growth(value)), left, right, xtol=tolerance)
            # The growth can also jump across 0, as when a death rate reaches zero.
            if abs(growth(root)) < 1e-6 * abs(at_left - at_right):
                roots.append(float(root))
    return roots


def centre_manifold(
    model: Model, parameter: str, in_shares: bool = False
) -> tuple[float, float] | None:
    """a and b of Castillo-Chavez and Song (2004), for a model at its threshold.

    The right null vector w has infected parts that sum to 1, and the left one v has v.w = 1.
    Where a is only rounding, it is 0.
    """
    forces, cases = Forces(model, in_shares), linearize(model).cases
    if (state := forces.disease_free_state()) is None:
        return None
    jacobian = forces.jacobian(state)
    _, sizes, directions = np.linalg.svd(np.vstack([jacobian, forces.conserved]))
    if (sizes < 1e-11 * sizes[0]).sum() != 1 or abs(directions[-1][cases].sum()) < 1e-10:
        return None
    if eigenvalues(within_conserved(jacobian, forces.conserved)).real.max() > 1e-9 * sizes[0]:
        return None
    right = directions[-1] / directions[-1][model.infected].sum()
    left = np.linalg.svd(jacobian[np.ix_(cases, cases)])[0][:, -1]
    left /= left @ right[cases]
    tiny = 1e-20 * state.sum()
    curvature = forces.jacobian(state + 1j * tiny * right).imag @ right / tiny
    a = float(left @ curvature[cases])
    usual_size = np.abs(left) @ linearize(model).infections @ np.abs(right[cases]) / state.sum()

    def growth(varied: Model) -> float:
        nearby = Forces(varied, in_shares)
        if (free := nearby.disease_free_state()) is None:
            return np.nan
        return float(left @ (nearby.jacobian(free) @ right)[cases])

    return a if abs(a) > 1e-10 * usual_size else 0.0, slope(model, parameter, growth)


def direction_by_search(critical: Model, parameter: str, in_shares: bool) -> Direction | None:
    """From the side on which endemic states close in on the threshold. None if not just one."""
    threshold = critical.values[parameter]
    found: list[Direction] = []
    for side in (-1, 1):
        values = [threshold + side * step * (abs(threshold) or 1) for step in (_NEAR, _NEARER)]
        if not all(is_valid(critical, parameter, value) for value in values):
            continue
        near, nearer = (with_parameters(critical, {parameter: value}) for value in values)
        growth = case_growth(near, in_shares)
        fewer = _fewest_infected(nearer, in_shares) < _fewest_infected(near, in_shares) / 2
        if fewer and abs(growth) > 0:
            found.append("forward" if growth > 0 else "backward")
    return found[0] if len(found) == 1 else None


def _fewest_infected(model: Model, in_shares: bool) -> float:
    """As a share, among the endemic states. NaN if none is found."""
    states = endemic_states(Forces(model, in_shares))
    return min((state[model.infected].sum() / state.sum() for state in states), default=np.nan)
