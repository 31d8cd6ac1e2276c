"""Rejection sampling for a small, well-mixed model (Thanh, Priami and Zunino 2014).

Each reaction is offered as if every count were a little more than it is, and goes ahead by the
ratio of its true rate to that. This is exact. The offers stay the same until a count passes its
bound, so nothing is summed from one event to the next. Among few people, or where bounds last for
only a few events, the direct method takes over.
"""

import math

import numpy as np

from ...support.compiled import called, inlined
from .arrays.codes import NONE, OUTDATED, RATES_CHANGED
from .arrays.ledger import Ledger
from .arrays.tables import Tables
from .machine import either, index, signed
from .random import both_below, uniform

# Each is so many events, or attempts in vain, for each reaction.
_SHORTEST_USE, _DIRECT_FOR, _MOST_FAILURES = 2, 100, 8
_SLACK_BITS, _LEAST_SLACK = 5, 2
_FEWEST_PEOPLE = 2000
# The height of a column of the alias table.
_FULL = 2**52


@inlined
def has_bounds(tables: Tables, ledger: Ledger) -> bool:
    """It renews them first, if they have run out and are worth having."""
    clock = ledger.clock[0]
    is_worth_it = clock.living >= _FEWEST_PEOPLE and clock.events >= clock.direct_until
    if clock.needs_bounds and len(tables.reactions) and is_worth_it:
        _renew(tables, ledger)
    if not clock.needs_bounds and clock.total_bound == OUTDATED:
        _set_offers(tables, ledger)
    return not clock.needs_bounds


@inlined
def forget_bounds(ledger: Ledger) -> None:
    clock = ledger.clock[0]
    clock.needs_bounds, clock.bounded_at, clock.direct_until = True, NONE, 0


@inlined
def by_rejection(tables: Tables, ledger: Ledger) -> tuple[int, int]:
    """The transition, NONE or RATES_CHANGED, and the compartment of any partner who caused it."""
    clock = ledger.clock[0]
    column, height = both_below(ledger.events, len(tables.reactions), _FULL)
    offer = ledger.offers[index(column)]
    place = index(either(height < offer.keep, column, offer.alias))
    reaction, draw = tables.reactions[place], uniform(ledger.events) * ledger.offers[place].bound
    rate = reaction.rate * ledger.counts[reaction.source] * ledger.counts[reaction.by]
    people = clock.living if reaction.is_shared else 1
    if draw * people < rate:
        return signed(reaction.transition), signed(reaction.by) if reaction.is_contact else NONE
    clock.failures += 1
    clock.needs_bounds = clock.failures > _MOST_FAILURES * len(tables.reactions)
    return RATES_CHANGED if clock.needs_bounds else NONE, NONE


@called
def _renew(tables: Tables, ledger: Ledger) -> None:
    clock, reactions, most = ledger.clock[0], tables.reactions, ledger.most
    lasted = clock.events - clock.bounded_at
    if clock.bounded_at != NONE and lasted < _SHORTEST_USE * len(reactions):
        clock.bounded_at, clock.direct_until = NONE, clock.events + _DIRECT_FOR * len(reactions)
        return
    clock.needs_bounds, clock.bounded_at, clock.failures = False, clock.events, 0
    clock.fewest_living = clock.living - (clock.living >> _SLACK_BITS)
    for compartment in range(len(most) - 1):
        count = ledger.counts[compartment]
        most[compartment] = count + (count >> _SLACK_BITS) + _LEAST_SLACK if count else 0
    clock.total_bound = OUTDATED


@called
def _set_offers(tables: Tables, ledger: Ledger) -> None:
    clock, reactions, most = ledger.clock[0], tables.reactions, ledger.most
    clock.total_bound = 0.0
    for place in range(len(reactions)):
        reaction, offer = reactions[place], ledger.offers[place]
        people = max(clock.fewest_living, 1) if reaction.is_shared else 1
        offer.bound = reaction.rate * most[reaction.source] * most[reaction.by] / people
        offer.keep, offer.alias = _FULL, place
        clock.total_bound += offer.bound
    if 0 < clock.total_bound < math.inf:
        _fill_aliases(ledger.offers[: len(reactions)], clock.total_bound / len(reactions))


@inlined
def _fill_aliases(offers: np.ndarray, mean: float) -> None:
    """Walker's table, in one sweep. Each column below the mean is topped up from one above it."""
    light, heavy = _next(offers, 0, mean, False), _next(offers, 0, mean, True)
    left = offers[heavy].bound if heavy < len(offers) else 0.0
    while heavy < len(offers):
        if left > mean and light < len(offers):
            offers[light].keep, offers[light].alias = offers[light].bound / mean * _FULL, heavy
            left -= mean - offers[light].bound
            light = _next(offers, light + 1, mean, False)
            continue
        following = _next(offers, heavy + 1, mean, True)
        if following < len(offers):
            offers[heavy].keep, offers[heavy].alias = left / mean * _FULL, following
            left = offers[following].bound - (mean - left)
        heavy = following


@inlined
def _next(offers: np.ndarray, place: int, mean: float, is_heavy: bool) -> int:
    while place < len(offers) and (offers[place].bound > mean) != is_heavy:
        place += 1
    return place
