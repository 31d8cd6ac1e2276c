"""The differential transform method: Taylor series from a recurrence on the transitions."""

import numpy as np

from ..models.mixing import inverse
from ..models.model import Model
from ..models.rates import NOBODY, STANDARD
from ..support.errors import InputError
from .integrate import check_rates
from .stretches import stretches
from .taylor import series_of_factors

MAX_ORDER = 500
MAX_STEPS = 20_000

_TOLERANCE = 1e-12
_LARGEST_FIXED_STEP_ERROR = 1e-3


def coefficients(
    model: Model, start: np.ndarray, order: int, time: float = 0.0, step: float = 1.0
) -> np.ndarray:
    """Row k multiplies ((t - time) / step)^k. Columns are the counts, then the cumulative flows."""
    rates, size, pools = model.rates, len(model.names), model.rates.pools
    series = np.zeros((order + 1, len(start)))
    series[0] = start
    at_risk, forces, exposure = np.zeros((3, order + 1, len(rates.rate)))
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
        flows = exposure[k] = rates.rate * (at_risk[: k + 1] * forces[k::-1]).sum(axis=0)
        if rates.variations:
            factors = series_of_factors(rates.variations, series[: k + 1, :size], time, step)
            flows = np.where(exposure[k::-1] == 0, 0, factors * exposure[k::-1]).sum(axis=0)
        series[k + 1] = step * (model.effect @ flows) / (k + 1)
    return series


def evaluate(series: np.ndarray, times: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.polynomial.polynomial.polyval(times, series).T


def by_steps(
    order: int, fixed_step: float | None, model: Model, start: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """The multi-step method: a fresh series from the end of each step, and from each kink in time."""
    rates, size, values = model.rates, len(model.names), np.tile(start, (len(times), 1))
    now, state, ahead = times[0], start, stretches(rates, times[0], times[-1])
    fastest = np.abs(rates.jacobian(start[:size], time=now)).max()
    wanted = fixed_step or min(times[-1] - now, 1 / (fastest or 1))
    for _ in range(MAX_STEPS):
        check_rates(rates, state[:size], now)
        end = min(now + min(wanted, ahead[0].longest_step), ahead[0].end)
        with np.errstate(all="ignore"):
            series = coefficients(model, state, order + 1, now, step := end - now)
            # The first term left out estimates the error. Each count is held to its own size.
            sizes = np.abs(series[:-1]).max(axis=0)
            error = (np.abs(series[-1]) / np.where(sizes > 1e-280, sizes, np.inf)).max()
        if fixed_step and not error < _LARGEST_FIXED_STEP_ERROR:
            raise InputError(
                f"at time {now:.4g}, a series of order {order} is not accurate over a step of "
                f"{step:g}. Shorten the step, raise the order, or leave the step out."
            )
        if fixed_step or error <= _TOLERANCE:
            inside = (times > now) & (times <= end)
            values[inside] = evaluate(series[:-1], (times[inside] - now) / step)
            now, state = end, series[:-1].sum(axis=0)
            if now >= times[-1]:
                return values
            if now >= ahead[0].end:
                del ahead[0]
                continue
        if not fixed_step:
            room = (_TOLERANCE / max(error, 1e-300)) ** (1 / (order + 1)) if error < np.inf else 0
            wanted = step * np.clip(0.9 * room, 0.1, 2)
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
