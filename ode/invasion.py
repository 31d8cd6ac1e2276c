"""Whether, and how fast, a few cases grow under each level's equations."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ..models.groups import carriers, links, reachable
from ..models.model import INFECTION, Model
from ..models.threshold import linearize, reproduction_number
from ..models.transforms import with_scaled
from ..networks.transmission import NetworkThreshold
from .closures import Closure

_FIRST_CASES = 1e-120
_GENERATIONS = 8


@dataclass(frozen=True)
class Invasion:
    #: None where the level's R0 has no formula. ``threshold`` then says the same.
    R0: float | None
    #: The early exponential growth rate of the number of carriers, per unit of time.
    growth_rate: float | None
    #: The multiple of the contact rate at which that growth is zero. Below 1, the infection spreads.
    threshold: float | None


def ode_invasion(model: Model) -> Invasion:
    linear, value = linearize(model), reproduction_number(model)
    growth = (
        np.linalg.eigvals(linear.infections - linear.transfers).real.max()
        if linear.cases.any()
        else None
    )
    return Invasion(value, growth and float(growth), 1 / value if value else None)


def closure_invasion(closure: Closure) -> Invasion:
    model, mixing = closure.scenario.model, closure.mixing
    plain = reproduction_number(model)
    if not 0 < plain < math.inf:
        return Invasion(None, None, None)
    settings = closure.scenario.settings
    is_even = all(
        each is None or each.target == "random" for each in (settings.education, settings.screening)
    )
    value = None
    if is_even and not closure.pairwise:
        value = (
            plain
            * mixing.per_partnership
            * (mixing.shares @ mixing.degrees**2)
            / (mixing.shares @ mixing.degrees)
        )
        return Invasion(
            value, ode_invasion(with_scaled(model, INFECTION, value / plain)).growth_rate, 1 / value
        )
    if (
        is_even
        and mixing.forming is None
        and not mixing.clustering
        and not _allows_reinfection(model)
    ):
        value = NetworkThreshold(model, mixing.duration).reproduction_number(
            mixing.degrees, mixing.per_partnership, mixing.shares
        )

    def growth(log_factor: float) -> float:
        return _growth_rate(closure, with_scaled(model, INFECTION, math.exp(log_factor)))

    now = growth(0.0)
    steps = -np.sign(now) * np.arange(8.0)
    crossed = next((step for step in steps[1:] if growth(step) * now <= 0), None)
    threshold = (
        None
        if crossed is None
        else math.exp(brentq(growth, crossed, crossed + np.sign(now), xtol=1e-5))
    )
    return Invasion(value, now, threshold)


def _allows_reinfection(model: Model) -> bool:
    rates = model.rates
    later = reachable(links(model, np.ones(len(rates.rate), bool)), carriers(model))
    return bool(
        later[rates.source[model.tagged(INFECTION) & rates.contact & (rates.rate > 0)]].any()
    )


def _growth_rate(closure: Closure, model: Model) -> float:
    """Follow a vanishing number of cases until their mix has settled.

    The pairwise equations are not linear even then, so an eigenvalue will not do.
    """
    linear = linearize(model)
    counts = linear.state + _FIRST_CASES * linear.state.sum() * linear.cases
    state = closure.start(np.outer(closure.mixing.shares, counts))
    lifetime = float(np.linalg.inv(linear.transfers).sum(axis=0).max())

    def rate(at: np.ndarray) -> float:
        return float(
            closure.counts(closure.derivative(model, at))
            @ linear.cases
            / (closure.counts(at) @ linear.cases)
        )

    for _ in range(4 * _GENERATIONS):
        before, cases = rate(state), closure.counts(state) @ linear.cases
        span = min(lifetime, 4 / max(abs(before), 1e-300))
        state = closure.solve(model, state, np.array([0, span]), rtol=1e-7, atol=1e-11 * cases)[-1]
        if abs(rate(state) - before) * lifetime < 1e-6:
            break
    return rate(state)
