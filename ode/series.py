"""The differential transform method: Taylor series from a recurrence on the transitions."""

import numpy as np

from ..models.mixing import inverse
from ..models.model import Model
from ..models.rates import NOBODY, STANDARD
from ..support.errors import InputError

MAX_ORDER = 500
MAX_STEPS = 20_000

_TOLERANCE = 1e-12
_LARGEST_FIXED_STEP_ERROR = 1e-3


def coefficients(model: Model, start: np.ndarray, order: int, step: float = 1.0) -> np.ndarray:
    """Row k multiplies (t / step)^k. Columns are the counts, then the cumulative flows."""
    rates, size, pools = model.rates, len(model.names), model.rates.pools
    series = np.zeros((order + 1, len(start)))
    series[0] = start
    at_risk, forces = np.zeros((2, order + 1, len(rates.rate)))
    # By pool: all that is offered there, and for each drive, the weighted share of it.
    offered, ratios = (
        np.zeros((order + 1, len(pools.offers))),
        np.zeros((order + 1, len(rates.kinds), len(pools.offers))),
    )
    for k in range(order):
        counts = series[k, :size]
        sums, sizes = (rates.weights * counts) @ rates.belongs, counts @ rates.belongs
        offered[k] = pools.offers @ sizes
        if len(sizes) > 1 and (offered[k] * (offered[0] == 0)).any():
            raise InputError(
                "a group that starts empty and then fills has no series. Use the default method."
            )
        earlier = (ratios[:k] * offered[k:0:-1, None]).sum(axis=0)
        ratios[k] = (sums @ pools.offers.T - earlier) * inverse(offered[0])
        force = np.where(
            (rates.kinds == STANDARD)[:, None],
            ratios[k] @ pools.shares.T,
            rates.forces_from(sums, sizes),
        )
        # A constant is the series 1, 0, 0, ...
        forces[k] = np.where(rates.driven, force[rates.drive, rates.group], k == 0)
        at_risk[k] = np.where(rates.source == NOBODY, k == 0, counts[rates.source])
        flows = rates.rate * (at_risk[: k + 1] * forces[k::-1]).sum(axis=0)
        series[k + 1] = step * (model.effect @ flows) / (k + 1)
    return series


def evaluate(series: np.ndarray, times: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.polynomial.polynomial.polyval(times, series).T


def by_steps(
    order: int, fixed_step: float | None, model: Model, start: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """The multi-step method: a fresh series from the end of each step."""
    values = np.tile(start, (len(times), 1))
    now, state = times[0], start
    fastest = np.abs(model.rates.jacobian(start[: len(model.names)])).max()
    step = fixed_step or min(times[-1] - now, 1 / (fastest or 1))
    for _ in range(MAX_STEPS):
        with np.errstate(over="ignore", invalid="ignore"):
            series = coefficients(model, state, order + 1, step)
            # The first term left out estimates the error. Each count is held to its own size.
            sizes = np.abs(series[:-1]).max(axis=0)
            error = (np.abs(series[-1]) / np.where(sizes > 1e-280, sizes, np.inf)).max()
        if fixed_step and not error < _LARGEST_FIXED_STEP_ERROR:
            raise InputError(
                f"at time {now:.4g}, a series of order {order} is not accurate over a step of "
                f"{step:g}. Shorten the step, raise the order, or leave the step out."
            )
        if fixed_step or error <= _TOLERANCE:
            inside = (times > now) & (times <= now + step)
            values[inside] = evaluate(series[:-1], (times[inside] - now) / step)
            now, state = now + step, series[:-1].sum(axis=0)
            if now >= times[-1]:
                return values
        if not fixed_step:
            room = (_TOLERANCE / max(error, 1e-300)) ** (1 / (order + 1)) if error < np.inf else 0
            step *= np.clip(0.9 * room, 0.1, 2)
    raise InputError(
        f"the series needs over {MAX_STEPS:,} steps: the model is too stiff for it, or the order "
        "too low. Raise the order, or use the default method."
    )


def valid_until(
    series: np.ndarray, times: np.ndarray, truth: np.ndarray, share: float = 0.01
) -> float:
    """The last of ``times`` up to which one series stays within ``share`` of each count so far."""
    good = np.abs(evaluate(series, times) - truth) <= share * np.maximum.accumulate(truth) + 1e-3
    return float(times[np.logical_and.accumulate(good.all(axis=1)).sum() - 1])
