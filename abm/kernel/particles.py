"""Many short well-mixed runs in one call, each until its level leaves a range.

In a large population, nearly all events are entries and deaths among the never infected: the bulk.
Left alone, the bulk's size after any time has a known law. So it is drawn afresh at each other
event, and contacts are thinned against it. That is exact, and skips those events.
"""

import math

import numpy as np

from ...support.compiled import compiled
from .arrays.codes import NONE
from .arrays.forest import Forest
from .arrays.ledger import Ledger
from .arrays.tables import Tables
from .events import by_chance, count, recount, sum_rates
from .machine import signed
from .random import exponential, uniform


@compiled
def advance_particles(
    tables: Tables,
    ledger: Ledger,
    forest: Forest | None,
    members: np.ndarray,
    counts: np.ndarray,
    steps: np.ndarray,
    bulk: tuple[int, float, float],
    bounds: tuple[float, float, float],
    rng: np.random.Generator,
    budget: int,
) -> int:
    """Advance ``members`` and their ``counts`` in place. Returns how many are done.

    It returns NONE if one has too many people.

    ``steps`` is by transition: its change of level, whether it is an infection, and whether it is
    thinned. ``bulk`` is a compartment (or NONE), its entry rate and its death rate. ``bounds`` are
    the floor, the ceiling and the end of time.
    """
    (compartment, entry, death), (floor, ceiling, until) = bulk, bounds
    clock = ledger.clock[0]
    for place in range(len(members)):
        member, clock.living = members[place], 0
        for column in range(counts.shape[1]):
            ledger.counts[column] = counts[place, column]
            clock.living += counts[place, column]
        if forest is not None:
            forest.upkeep[0].needs_planting = forest.upkeep[0].needs_bounds = True
        while floor < member.level < ceiling and member.time < until and budget > 0:
            if clock.living > clock.most_people:
                clock.time = member.time
                return NONE
            budget -= 1
            channels = sum_rates(tables, ledger, None, forest)
            total, left = ledger.cumulative[channels - 1], until - member.time
            wait = min(exponential(ledger.events) / total, left) if total > 0 else left
            if compartment != NONE:
                dying = -math.expm1(-death * wait)
                arrived = rng.poisson(entry * (dying / death if death else wait))
                change = arrived - rng.binomial(ledger.counts[compartment], dying)
                ledger.counts[compartment] += change
                clock.living += change
            if wait == left:
                member.time = until
                break
            member.time += wait
            transition = by_chance(tables, ledger, None, forest, channels)[0]
            if transition < 0:
                continue
            source, target = (
                tables.transitions[transition].source,
                tables.transitions[transition].target,
            )
            if (
                steps[transition, 2]
                and uniform(ledger.events) * clock.living >= ledger.counts[source]
            ):
                continue
            count(ledger, int(source), int(target))
            if forest is not None:
                recount(forest, ledger, None, signed(source), signed(target))
            member.level += steps[transition, 0]
            member.lowest = min(member.lowest, member.level)
            member.infections += steps[transition, 1]
        for column in range(counts.shape[1]):
            counts[place, column] = ledger.counts[column]
        if floor < member.level < ceiling and member.time < until:
            return place
    return len(members)
