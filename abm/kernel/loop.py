"""Gillespie's direct method. ``world`` is None where only counts matter."""

import math

import numpy as np

from ...networks.compiled import compiled, inlined
from .demography import die, enter
from .partnerships import attach
from .people import enrol, pick_person, withdraw
from .random import exponential, uniform
from .state import (
    FINISHED,
    NEEDS_ROOM,
    NONE,
    OUT_OF_BUDGET,
    PAUSED,
    UNDRAWN,
    Outputs,
    Run,
    Tables,
    World,
)
from .transmission import attempt, attempt_rate, choose, forget_failures


@compiled
def advance(tables: Tables, run: Run, world: World | None, outputs: Outputs, budget: int) -> int:
    """Run to the last output time, or until there is a reason to hand control back."""
    clock = run.clock[0]
    for _ in range(budget):
        if world is not None and world.census[0].has_entries and world.census[0].vacancies == 0:
            return NEEDS_ROOM
        channels = _sum_rates(tables, run, world)
        total = run.cumulative[channels - 1]
        if clock.next_event == UNDRAWN:
            wait = exponential(run.events) / total if total > 0 else math.inf
            clock.next_event = clock.time + wait
        # Keep the drawn time for the next call, so that pausing never changes a trajectory.
        while clock.next_event > outputs.times[clock.next_output]:
            if _record(run, world, outputs):
                return FINISHED
        clock.time, clock.next_event = clock.next_event, UNDRAWN
        transition = _fire(tables, run, world, _pick_channel(run, channels, total))
        if transition != NONE and tables.transitions[transition].pause:
            clock.last_transition = transition
            return PAUSED
    return OUT_OF_BUDGET


@compiled
def intervene(run: Run, world: World, person: int, target: int) -> int:
    """Move a person, add one (``person`` is NONE) or remove one (``target`` is NONE)."""
    source = NONE if person == NONE else int(world.people[person].compartment)
    _count(run, source, target)
    # The rates have changed, and waiting times have no memory.
    run.clock[0].next_event = UNDRAWN
    return _move(world, person, source, target)


@compiled
def populate(world: World, compartments: np.ndarray, edges: np.ndarray) -> None:
    census = world.census[0]
    for row in range(len(edges)):
        a, b = int(edges[row, 0]), int(edges[row, 1])
        attach(world, a, b, 0)
        world.people[a].degree += 1
        world.people[b].degree += 1
    for person in range(len(compartments)):
        enrol(world, person, int(compartments[person]))
        degree = int(world.people[person].degree)
        census.degree_sum += degree
        census.degree_squares += degree * degree


@inlined
def _sum_rates(tables: Tables, run: Run, world: World | None) -> int:
    """Fill ``run.cumulative`` from scratch, so that no rounding builds up. Returns its length."""
    total, own = 0.0, len(tables.own_rate)
    for compartment in range(own):
        total += tables.own_rate[compartment] * run.counts[compartment]
        run.cumulative[compartment] = total
    if world is not None and world.census[0].on_network:
        if world.census[0].live_rate >= 0:
            run.cumulative[own] = total + world.census[0].live_rate
            return own + 1
        for spreader in range(len(tables.spreaders)):
            stubs = world.compartment_stubs[tables.spreaders[spreader].compartment]
            total += attempt_rate(tables, run, world, spreader) * stubs
            run.cumulative[own + spreader] = total
        return own + len(tables.spreaders)
    share = 1 / max(run.clock[0].living, 1)
    for place in range(len(tables.contacts)):
        contact = tables.contacts[place]
        rate = contact.rate * (1.0 if contact.mass_action else share)
        total += rate * run.counts[contact.source] * run.counts[contact.by]
        run.cumulative[own + place] = total
    return own + len(tables.contacts)


@inlined
def _pick_channel(run: Run, channels: int, total: float) -> int:
    draw, channel = uniform(run.events) * total, 0
    for each in range(channels):
        channel += run.cumulative[each] <= draw
    return channel


@inlined
def _fire(tables: Tables, run: Run, world: World | None, channel: int) -> int:
    """Carry out an event of the channel. Returns its transition, or NONE if nothing came of it."""
    contact = channel - len(tables.own_rate)
    person = partner = NONE
    if contact < 0:
        transition = choose(tables.own_choices[channel], uniform(run.events))
    elif world is not None and world.census[0].on_network:
        transition, person, partner = attempt(tables, run, world, contact)
        if transition == NONE:
            return NONE
    else:
        transition = tables.contacts[contact].transition
    row = tables.transitions[transition]
    source, target = int(row.source), int(row.target)
    if world is not None:
        if person == NONE and source != NONE:
            person = pick_person(world, source, run.counts[source])
        run.clock[0].last_person = _move(world, person, source, target)
        run.clock[0].last_partner = partner
    _count(run, source, target)
    run.fired[transition] += 1
    return transition


@inlined
def _count(run: Run, source: int, target: int) -> None:
    leaves, arrives = int(source != NONE), int(target != NONE)
    run.counts[source] -= leaves
    run.counts[target] += arrives
    run.clock[0].living += arrives - leaves


@inlined
def _move(world: World, person: int, source: int, target: int) -> int:
    forget_failures(world)
    if source == NONE:
        return enter(world, target)
    if target == NONE:
        die(world, person)
    else:
        withdraw(world, person)
        enrol(world, person, target)
    return person


@inlined
def _record(run: Run, world: World | None, outputs: Outputs) -> bool:
    """Write the next output row. Returns whether it was the last."""
    clock = run.clock[0]
    row = clock.next_output
    for compartment in range(outputs.counts.shape[1]):
        outputs.counts[row, compartment] = run.counts[compartment]
    for transition in range(len(run.fired)):
        outputs.fired[row, transition] = run.fired[transition]
    if world is not None:
        census = world.census[0]
        outputs.network[row, 0] = census.degree_sum
        outputs.network[row, 1] = census.degree_squares
        outputs.network[row, 2] = census.formed
    clock.next_output += 1
    if clock.next_output < len(outputs.times):
        return False
    clock.time = outputs.times[row]
    return True
