"""Choosing the next event, and carrying it out. ``world`` is None where only counts matter."""

from ...support.compiled import inlined
from .demography import die, enter
from .machine import signed
from .notification import deliver, next_notice, notify_partners, update_due
from .people import Location, location_of, pick_person, relocate
from .random import below, lifelong_uniform, uniform
from .state import NONE, RATES_CHANGED, Run, Tables, World
from .transmission import attempt, attempt_rate, choose, forget_failures
from .turnover import replay, sum_turnover, turn_over

# A transition (or NONE, or RATES_CHANGED), its person and the partner who caused it, where known.
Choice = tuple[int, int, int]


@inlined
def sum_rates(tables: Tables, run: Run, world: World | None) -> int:
    """Fill ``run.cumulative`` from scratch, so that no rounding builds up. Returns its length."""
    total, own = 0.0, len(tables.own_rate)
    for compartment in range(own):
        total += tables.own_rate[compartment] * run.counts[compartment]
        run.cumulative[compartment] = total
    if world is not None and world.census[0].on_network:
        census = world.census[0]
        total += max(census.live_rate, 0.0)
        for spreader in range(len(tables.spreaders)):
            if census.live_rate < 0:
                stubs = world.compartment_stubs[tables.spreaders[spreader].compartment]
                total += attempt_rate(tables, run, world, spreader) * stubs
            run.cumulative[own + spreader] = total
        channels = own + len(tables.spreaders)
        return (
            sum_turnover(tables, run, world, channels, total) if census.has_turnover else channels
        )
    share = 1 / max(run.clock[0].living, 1)
    for place in range(len(tables.contacts)):
        contact = tables.contacts[place]
        rate = contact.rate * (1.0 if contact.mass_action else share)
        total += rate * run.counts[contact.source] * run.counts[contact.by]
        run.cumulative[own + place] = total
    return own + len(tables.contacts)


@inlined
def by_chance(tables: Tables, run: Run, world: World | None, channels: int) -> Choice:
    draw, channel = uniform(run.events) * run.cumulative[channels - 1], 0
    for each in range(channels):
        channel += run.cumulative[each] <= draw
    contact = channel - len(tables.own_rate)
    if contact < 0:
        return choose(tables.own_choices[channel], uniform(run.events)), NONE, NONE
    partner = NONE
    if world is not None:
        if world.census[0].on_network:
            if contact < len(tables.spreaders):
                return attempt(tables, run, world, contact)
            turn_over(tables, world, contact - len(tables.spreaders))
            forget_failures(world)
            return RATES_CHANGED, NONE, NONE
        by = int(tables.contacts[contact].by)
        partner = pick_person(world, by, run.counts[by])[0]
    return int(tables.contacts[contact].transition), NONE, partner


@inlined
def by_schedule(tables: Tables, world: World) -> Choice:
    """A notice arrives, or the history moves on."""
    person = NONE
    if next_notice(world) <= world.census[0].now:
        person = deliver(world)
    else:
        replay(world)
        forget_failures(world)
    update_due(world)
    if person == NONE:
        return RATES_CHANGED, NONE, NONE
    row = tables.compartments[world.compartments[person]]
    is_missed = row.sensitivity < 1 and uniform(world.picks) >= row.sensitivity
    return int(row.missed if is_missed else row.notified), person, NONE


@inlined
def by_force(tables: Tables, run: Run) -> Choice:
    """One more person goes through a pulse, if anybody is left who can."""
    clock, at_risk = run.clock[0], 0
    clock.forced -= 1
    for transition in range(clock.first_forced, clock.last_forced + 1):
        at_risk += run.counts[tables.transitions[transition].source]
    position = below(run.events, at_risk)
    for transition in range(clock.first_forced, clock.last_forced + 1):
        position -= run.counts[tables.transitions[transition].source]
        if position < 0:
            return transition, NONE, NONE
    clock.forced = 0
    return NONE, NONE, NONE


@inlined
def fire(tables: Tables, run: Run, world: World | None, choice: Choice) -> bool:
    """Returns False if the transition was targeted at other people than the one drawn."""
    transition, person, partner = choice
    row, clock = tables.transitions[transition], run.clock[0]
    source, target = int(row.source), int(row.target)
    if world is not None:
        if person != NONE or source == NONE:
            location = location_of(world, max(person, 0))  # An entry has no use for it.
        else:
            person, location = pick_person(world, source, run.counts[source])
            if row.targeting and not _is_targeted(world, row.targeting, person):
                return False
        identity = world.identities[person] if len(world.log) and source != NONE else NONE
        person = move(world, person, location, source, target)
        clock.last_person, clock.last_partner = person, partner
        if row.notifies:
            notify_partners(world, person)
        if len(world.log):
            entry = world.log[world.census[0].logged]
            world.census[0].logged += 1
            entry.time, entry.transition = clock.time, transition
            entry.person = world.identities[person] if source == NONE else identity
            entry.partner = NONE if partner == NONE else world.identities[partner]
    count(run, source, target)
    run.fired[transition] += 1
    clock.level += row.step
    return True


@inlined
def count(run: Run, source: int, target: int) -> None:
    leaves, arrives = int(source != NONE), int(target != NONE)
    run.counts[source] -= leaves
    run.counts[target] += arrives
    run.clock[0].living += arrives - leaves


@inlined
def move(world: World, person: int, location: Location, source: int, target: int) -> int:
    forget_failures(world)
    if source == NONE:
        return enter(world, signed(target))
    if target == NONE:
        die(world, signed(person))
    elif target != source:
        relocate(world, person, location, source, target)
    return person


@inlined
def _is_targeted(world: World, rule: int, person: int) -> bool:
    row = world.targeting[rule]
    rank = int(world.kinds[person] if row.by_kind else world.people[person].degree)
    if row.by_kind:
        rank //= row.sexes
    return rank > row.rank or (
        rank == row.rank and lifelong_uniform(world.identities[person], row.salt) < row.chance
    )
