"""The event loop, and the other calls that Python makes into the kernel."""

import math

import numpy as np

from ...support.compiled import in_place, inlined
from .arrays.codes import (
    AT_HORIZON,
    AT_LEVEL,
    FINISHED,
    INVALID_RATE,
    NEEDS_ROOM,
    NONE,
    OUT_OF_BUDGET,
    PAUSED,
    RATE_OVERFLOWED,
    TIME_RAN_BACK,
    TOO_MANY_PEOPLE,
    UNDRAWN,
)
from .arrays.extras import Extras, Stays
from .arrays.forest import Forest
from .arrays.ledger import Ledger, Outputs
from .arrays.tables import Tables
from .arrays.world import LOOKS_AHEAD_FROM, World
from .bounded import by_rejection, has_bounds
from .calendar import find_next
from .demography import living_degree_sums
from .envelope import renew, reweigh
from .events import (
    by_calendar,
    by_chance,
    by_force,
    by_schedule,
    count,
    fire,
    move,
    sum_rates,
    thinned,
    with_partner,
)
from .lists import append
from .machine import prefetch, signed
from .notification import queues_are_short, update_due
from .partnerships import attach
from .people import enrol, location_of
from .places import rearrange
from .random import exponential
from .seekers import start_seeking
from .stays import lacks_tickets, pass_on, ticket_in
from .strata import reassign
from .transmission import forget_failures
from .turnover import draw_next_turnover, set_paces, turn_over

# The partnerships that each fetch has to arrive in, while a large world is laid out.
_LEAD = 12


@in_place
def advance(
    tables: Tables,
    ledger: Ledger,
    world: World | None,
    forest: Forest | None,
    extras: Extras | None,
    outputs: Outputs,
    budget: int,
) -> int:
    """Run to the last output time, or until there is a reason to hand control back."""
    clock = ledger.clock[0]
    is_summed, is_bounded, channels = False, False, 0
    while budget > 0:
        budget -= 1
        if not is_summed:
            if clock.living > clock.most_people:
                return TOO_MANY_PEOPLE
            if not clock.floor < clock.level < clock.ceiling:
                return AT_LEVEL
            if world is not None and _lacks_room(world):
                return NEEDS_ROOM
            if extras is not None:
                if lacks_tickets(extras.stays):
                    return NEEDS_ROOM
                if not _bring_up_to_date(tables, ledger, world, forest, extras):
                    return INVALID_RATE
            if forest is None and extras is None:
                is_bounded = has_bounds(tables, ledger)
            if not is_bounded:
                channels = sum_rates(tables, ledger, world, forest)
            if world is not None and world.census[0].has_turnover:
                set_paces(tables, ledger, world, forest)
            is_summed = True
        if clock.next_event == UNDRAWN:
            total = clock.total_bound if is_bounded else ledger.cumulative[channels - 1]
            if not _draw_times(ledger, world, total):
                return RATE_OVERFLOWED
        due, extras_due, turnover = clock.horizon, math.inf, math.inf
        if world is not None:
            due, turnover = min(due, world.census[0].due), world.census[0].next_turnover
        if extras is not None:
            extras_due = min(extras.stays.calendar[0].due, extras.envelope.window[0].until)
            due = min(due, extras_due)
        of_disease = min(clock.next_event, due)
        upcoming = min(of_disease, turnover)
        if not upcoming >= clock.time:
            return TIME_RAN_BACK
        # Keep the drawn times for the next call, so that pausing never changes a trajectory.
        while upcoming > outputs.times[clock.next_output]:
            if _record(ledger, world, outputs):
                return FINISHED
        if world is not None and turnover < of_disease:
            until = min(of_disease, outputs.times[clock.next_output])
            transition, person, partner, spent = turn_over(
                tables, ledger, world, forest, extras, until
            )
            choice, budget = (transition, person, partner), budget - spent
            if transition == NONE and _lacks_room(world):
                return NEEDS_ROOM
        else:
            clock.time, clock.next_event = upcoming, UNDRAWN
            if world is not None:
                world.census[0].now = upcoming
            if upcoming < due and is_bounded:
                transition, by = by_rejection(tables, ledger)
                choice = with_partner(ledger, world, transition, by)
            elif upcoming < due:
                choice = by_chance(tables, ledger, world, forest, channels)
            elif extras is not None and extras_due == upcoming < clock.horizon:
                choice = by_calendar(extras, ledger)
            elif world is not None and upcoming < clock.horizon:
                choice = by_schedule(tables, world)
            elif clock.forced > 0:
                choice = by_force(tables, ledger)
            else:
                return AT_HORIZON
        if extras is not None and upcoming < due:
            choice = thinned(extras, ledger, choice)
        # After an attempt in vain, the rates are as they were.
        is_summed = choice[0] == NONE
        if choice[0] >= 0 and fire(tables, ledger, world, forest, extras, choice):
            if world is not None and world.census[0].place_change:
                rearrange(world)
            if tables.transitions[choice[0]].pause:
                clock.last_transition = choice[0]
                return PAUSED
    return OUT_OF_BUDGET


@in_place
def intervene(ledger: Ledger, world: World, person: int, target: int, stratum: int) -> int:
    """Move a person, add one (``person`` is NONE) or remove one (``target`` is NONE)."""
    source = NONE if person == NONE else int(world.compartments[person])
    count(ledger, source, target)
    # The rates have changed, and waiting times have no memory.
    ledger.clock[0].next_event, world.census[0].now = UNDRAWN, ledger.clock[0].time
    person = move(world, person, location_of(world, person), source, target, stratum)
    if len(world.strata) and source != NONE and target != NONE:
        reassign(world, person, stratum)
    if world.census[0].place_change:
        rearrange(world)
    return person


@in_place
def move_stay(stays: Stays, ledger: Ledger, person: int, source: int, target: int) -> None:
    """After ``intervene``."""
    find_next(stays)  # It leaves a ticket free.
    pass_on(stays, ledger, ticket_in(stays, ledger, source, person, False), person, source, target)


@in_place
def list_tickets(stays: Stays, order: np.ndarray) -> None:
    for ticket in order:
        row = stays.tickets[ticket]
        row.cell = append(stays.lists, stays.laws[row.compartment].list)
        stays.lists.members[row.cell] = ticket


@in_place
def wire(world: World, edges: np.ndarray, layers: np.ndarray, weights: np.ndarray) -> None:
    for row in range(len(edges)):
        for side in range(2 if len(world.people) >= LOOKS_AHEAD_FROM else 0):
            prefetch(world.people, signed(edges[min(row + 2 * _LEAD, len(edges) - 1), side]))
            soon = world.people[edges[min(row + _LEAD, len(edges) - 1), side]]
            prefetch(world.stubs, signed(soon.first + soon.degree))
        a, b, layer = int(edges[row, 0]), int(edges[row, 1]), int(layers[row])
        edge = attach(world, a, b, layer)
        if len(world.weights):
            world.weights[edge] = weights[row]
        for person in (a, b):
            world.people[person].degree += 1
            if world.layers[layer].forms:
                world.formation.held[person, layer] += 1


@in_place
def populate(world: World, compartments: np.ndarray) -> None:
    census = world.census[0]
    for person in range(len(compartments)):
        enrol(world, person, int(compartments[person]))
        world.identities[person] = person
        degree = int(world.people[person].degree)
        census.degree_sum += degree
        census.degree_squares += degree * degree
        for layer in range(len(world.layers)):
            if world.layers[layer].forms:
                start_seeking(world, person, layer)
    census.identities = census.founders = len(compartments)
    census.vacancies, census.is_full = 0, True
    update_due(world)


@in_place
def enlist(world: World, places: np.ndarray, seekers: np.ndarray) -> None:
    """For a loaded run: fill the lists in the given orders. ``seekers`` is [layer, person]."""
    for place in places:
        enrol(world, place, world.compartments[place])
    for layer in range(len(world.layers)):
        for person in seekers[layer] if world.layers[layer].forms else seekers[layer, :0]:
            start_seeking(world, person, layer)
    update_due(world)


@inlined
def _draw_times(ledger: Ledger, world: World | None, total: float) -> bool:
    """``total`` is the rate of the disease's events. Returns False if a rate has overflowed."""
    clock = ledger.clock[0]
    clock.next_event = clock.time + exponential(ledger.events) / total if total > 0 else math.inf
    if world is not None:
        world.census[0].next_turnover = math.inf
        if world.census[0].has_turnover and not draw_next_turnover(ledger, world):
            return False
    return total < math.inf


@inlined
def _bring_up_to_date(
    tables: Tables, ledger: Ledger, world: World | None, forest: Forest | None, extras: Extras
) -> bool:
    """Returns False if a rate is invalid."""
    find_next(extras.stays)
    window = extras.envelope.window[0]
    if window.is_stale:
        if not renew(extras.envelope, ledger.clock[0].time):
            return False
        if world is not None:
            forget_failures(world)
    if window.needs_tables:
        reweigh(tables, extras.envelope, forest)
    return True


@inlined
def _lacks_room(world: World) -> bool:
    census = world.census[0]
    if census.has_entries and census.is_full:
        return True
    if 0 < len(world.log) <= census.logged:
        return True
    return len(world.tracing.memory) > 0 and queues_are_short(world)


@inlined
def _record(ledger: Ledger, world: World | None, outputs: Outputs) -> bool:
    """Write the next output row. Returns whether it was the last."""
    clock = ledger.clock[0]
    row = clock.next_output
    for compartment in range(outputs.counts.shape[1]):
        outputs.counts[row, compartment] = ledger.counts[compartment]
    for transition in range(len(ledger.fired)):
        outputs.fired[row, transition] = ledger.fired[transition]
    if world is not None:
        outputs.network[row, 0], outputs.network[row, 1] = living_degree_sums(world)
        outputs.network[row, 2] = world.census[0].formed
    clock.next_output += 1
    if clock.next_output < len(outputs.times):
        return False
    clock.time = outputs.times[row]
    return True
