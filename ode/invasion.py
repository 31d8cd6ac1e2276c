"""Whether, and how fast, a few cases grow under each level's equations."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from ..models.carriers import carriers, links, reachable
from ..models.mixing import inverse
from ..models.model import INFECTION, Model
from ..models.threshold import Linearization, linearize, next_generation, reproduction_number
from ..models.transforms import with_contacts_scaled
from ..networks.transmission import NetworkThreshold, by_route
from ..scenario.scenario import Scenario
from ..scenario.targeting import picking_sections
from .network.degree_based import DegreeBased

_FIRST_CASES = 1e-120
# Near the threshold, the mix settles only as fast as the treated die, so spans grow to this many stays.
_MOST_SPANS, _MOST_STAYS = 32, 127
# A growth rate has settled once it changes by less than so much per stay, plus this share of itself.
_CLOSELY, _ROUGHLY = (1e-6, 0.0), (3e-4, 0.02)


@dataclass(frozen=True)
class Invasion:
    #: None where the level's R0 has no formula. ``threshold`` then says the same.
    R0: float | None
    #: The early exponential growth rate of the number of carriers, per unit of time.
    growth_rate: float | None
    #: The multiple of the contact rate at which that growth is zero. Below 1, the infection spreads.
    threshold: float | None
    #: Whether those two have no formula, and come from following a few cases, which is slow.
    needs_following: bool = False


def ode_invasion(model: Model) -> Invasion:
    linear = linearize(model)
    return _linear_invasion(linear.infections, linear.transfers, linear.contacts)


def _linear_invasion(
    infections: np.ndarray, transfers: np.ndarray, contacts: np.ndarray
) -> Invasion:
    if not len(transfers):
        return Invasion(0.0, None, None)
    by_contact = next_generation(contacts, transfers - (infections - contacts))
    return Invasion(
        next_generation(infections, transfers),
        float(np.linalg.eigvals(infections - transfers).real.max()),
        1 / by_contact if by_contact else None,
    )


def closure_invasion(closure: DegreeBased) -> Invasion:
    linear, mixing, bins = linearize(closure.scenario.model), closure.mixing, closure.mixing.bins
    model, value = linear.model, None
    if not 0 < reproduction_number(model) < math.inf:
        return Invasion(None, None, None)
    is_even = _is_even(closure.scenario, linear)
    if is_even and not closure.pairwise:
        contacts = NetworkThreshold(model, mixing.network).fleeting_contacts(
            bins.people, mixing.per_partnership
        )
        return _linear_invasion(
            *by_route(linear, contacts), np.pad(contacts, ((0, len(linear.contacts)), (0, 0)))
        )
    forms_pairs = mixing.formation or mixing.is_one_off.any()
    if is_even and not (forms_pairs or mixing.clustering.any() or allows_reinfection(model)):
        value = NetworkThreshold(model, mixing.network).reproduction_number(
            bins.people, mixing.per_partnership
        )
    return Invasion(value, None, None, needs_following=True)


def followed_threshold(closure: DegreeBased, now: float) -> float | None:
    """``now`` is the growth rate at the model's own contact rate."""
    linear = linearize(closure.scenario.model)
    rates = linear.model.rates
    drift = rates.derivative(linear.state) @ linear.model.living
    # Mass action in a population that grows or shrinks has no steady growth rate.
    if (rates.contact & ~rates.standard).any() and abs(drift) > 1e-6 * linear.state.sum():
        return None

    @cache
    def growth(log_factor: float) -> float:
        return followed_growth(closure, math.exp(log_factor), _ROUGHLY) if log_factor else now

    steps = -np.sign(now) * np.arange(8.0)
    crossed = next((step for step in steps[1:] if growth(step) * now <= 0), None)
    if crossed is None:
        return None
    return math.exp(brentq(growth, crossed, crossed + np.sign(now), xtol=1e-3))


def _is_even(scenario: Scenario, linear: Linearization) -> bool:
    """Whether, infection aside, people fare the same whatever their number of partners."""
    rates = linear.model.rates
    is_targeted = bool(picking_sections(scenario))
    is_moving = scenario.network and scenario.network.strata.moving
    forces = rates.forces(linear.state)[rates.drive, rates.group]
    return not (is_targeted or is_moving or (rates.contact * rates.rate * forces).any())


def allows_reinfection(model: Model) -> bool:
    rates = model.rates
    later = reachable(links(model, np.ones(len(rates.rate), bool)), carriers(model))
    return bool(
        later[rates.source[model.tagged(INFECTION) & rates.contact & (rates.rate > 0)]].any()
    )


def followed_growth(
    closure: DegreeBased, factor: float = 1, slack: tuple[float, float] = _CLOSELY
) -> float:
    """Follow a vanishing number of cases until their mix has settled.

    The pairwise equations are not linear even then, so an eigenvalue will not do.
    """
    in_ode = with_contacts_scaled(linearize(closure.scenario.model).model, factor)
    linear = linearize(in_ode)
    model = _without_arrivals(_through_one_partnership(closure.scenario, in_ode))
    counts = linear.state + _FIRST_CASES * linear.state.sum() * linear.cases
    state = closure.start(closure.mixing.bins.by_stratum[closure.mixing.strata].T * counts)
    lifetime = float(np.linalg.inv(linear.transfers).sum(axis=0).max())

    def rate(at: np.ndarray) -> float:
        return float(
            closure.counts(closure.derivative(model, at))
            @ linear.cases
            / (closure.counts(at) @ linear.cases)
        )

    followed = 0.0
    for _ in range(_MOST_SPANS):
        before, cases = rate(state), closure.counts(state) @ linear.cases
        span = min(lifetime + followed, 4 / max(abs(before), 1e-300))
        # Left to itself, the solver would begin with a step as small as the cases.
        options = {"rtol": 1e-7, "atol": 1e-11 * cases, "first_step": min(span, lifetime) / 100}
        state = closure.solve(model, state, np.array([0, span]), None, **options)[-1]
        followed += span
        change = abs(rate(state) - before)
        if (
            change < slack[0] / lifetime + slack[1] * abs(before)
            or followed > (_MOST_STAYS - 1) * lifetime
        ):
            break
    return rate(state)


def _without_arrivals(model: Model) -> Model:
    """Cases that come from outside would swamp the few that are followed."""
    infected = set(model.named(model.infected))
    steps = (
        replace(step, factor=0.0)
        if step.target in infected and step.source not in infected and not step.by
        else step
        for step in model.transitions
    )
    return replace(model, transitions=tuple(steps))


def _through_one_partnership(scenario: Scenario, in_ode: Model) -> Model:
    """From a model with the ODE's contact rates of time 0."""
    era = scenario.timeline.eras[scenario.timeline.phases[0].era]
    if era.changes_nothing:
        return in_ode
    return with_contacts_scaled(in_ode, era.partnership_factor * inverse(era.ode_factor), None)
