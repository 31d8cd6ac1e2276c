"""Partnerships that end and begin by themselves, or as a history recorded them.

They have a clock of their own, which races the disease's. Most touch nobody who can pass anything
on, so they follow one another in a short loop, and the disease's rates are not summed again.
"""

import math

from ...support.compiled import called, inlined
from .arrays.codes import NONE, RATES_CHANGED, UNDRAWN
from .arrays.extras import Extras
from .arrays.forest import DEATHS, ENTRIES, Forest
from .arrays.ledger import Ledger
from .arrays.tables import Tables
from .arrays.world import LONGEST_STRETCH, World
from .early_picks import pick_ending
from .envelope import varying_demography
from .machine import index, signed
from .one_off import meet_once, oversampling
from .partnerships import begin, couple, end, link, unlink
from .random import exponential, uniform
from .seeking import find_couple, seeking_rate
from .swaps import swap_partners
from .transmission import attempting, forget_failures


@inlined
def set_paces(tables: Tables, ledger: Ledger, world: World, forest: Forest | None) -> None:
    """All that the layers' rates take from the disease's side, after that has changed."""
    deaths, entries = _demography(tables, ledger, forest)
    for layer in range(len(world.layers)):
        row = world.layers[layer]
        row.present_ending = _ending_rate(ledger, world, layer, deaths, entries)
        row.oversampling = oversampling(tables, ledger, world, layer) if row.is_one_off else 1.0
    _sum_turnover(world)  # A loaded run has its time drawn, and no sums yet.


@inlined
def draw_next_turnover(ledger: Ledger, world: World) -> bool:
    """Returns False if its rate has overflowed."""
    total = _sum_turnover(world)
    wait = exponential(ledger.events) / total if total > 0 else math.inf
    world.census[0].next_turnover = ledger.clock[0].time + wait
    return total < math.inf


@called
def turn_over(
    tables: Tables,
    ledger: Ledger,
    world: World,
    forest: Forest | None,
    extras: Extras | None,
    until: float,
) -> tuple[int, int, int, int]:
    """Carry out the change that is due, and those after it that come before ``until``.

    It stops at one that bears on the disease's rates. It returns what came of that, which for a
    one-off contact may be a transition, and how many there were.
    """
    census, clock = world.census[0], ledger.clock[0]
    always_matters = census.live_rate >= 0 or _attempts_from_at_risk(tables, world, forest)
    for count in range(1, LONGEST_STRETCH + 1):
        clock.time = census.now = census.next_turnover
        census.touches = 0
        layer, is_forming = _pick_channel(ledger, world)
        row = world.layers[layer]
        if not is_forming:
            if extras is None or _goes_ahead(tables, ledger, world, forest, extras, layer):
                _end_one(world, layer)
        else:
            seeker, found = find_couple(tables, world, layer)
            if found != NONE and row.is_one_off:
                choice = meet_once(tables, ledger, world, forest, layer, seeker, found)
                if choice[0] != NONE:
                    clock.next_event = UNDRAWN
                    return choice[0], choice[1], choice[2], count
            elif found != NONE:
                begin(world, seeker, found, layer)
        if always_matters or _bears_on_disease(tables, world, forest):
            forget_failures(world)
            clock.next_event = UNDRAWN
            return RATES_CHANGED, NONE, NONE, count
        draw_next_turnover(ledger, world)
        if not census.next_turnover < until:
            break
    return NONE, NONE, NONE, count


@inlined
def _sum_turnover(world: World) -> float:
    total = 0.0
    for layer in range(len(world.layers)):
        row = world.layers[index(layer)]
        # A swap ends two at once.
        total += row.present_ending * row.edges * (0.5 if row.keeps else 1.0)
        row.upto_ending = total
        if row.forms:
            total += seeking_rate(world, layer) * row.oversampling
        row.upto_forming = total
    return total


@inlined
def _pick_channel(ledger: Ledger, world: World) -> tuple[int, bool]:
    """By the sums with which its time was drawn."""
    last = len(world.layers) - 1
    draw, layer = uniform(ledger.events) * world.layers[index(last)].upto_forming, 0
    for earlier in range(last):
        layer += world.layers[index(earlier)].upto_forming <= draw
    return index(layer), world.layers[index(layer)].upto_ending <= draw


@inlined
def _end_one(world: World, layer: int) -> None:
    if world.layers[layer].keeps:
        swap_partners(world, signed(layer))
        return
    edge = pick_ending(world, layer)
    if not world.layers[layer].parts_by_kind or _separates(world, edge, layer):
        end(world, edge, layer)


@inlined
def _separates(world: World, edge: int, layer: int) -> bool:
    a, b = couple(world, edge, 0)
    return uniform(world.picks) < world.formation.parting[layer, world.kinds[a], world.kinds[b]]


@inlined
def _bears_on_disease(tables: Tables, world: World, forest: Forest | None) -> bool:
    """Whether the two degrees that have just changed, if any have, alter the rate of attempts."""
    census = world.census[0]
    if census.touches == 0:
        return False
    one, other = tables.compartments[world.touched[0]], tables.compartments[world.touched[1]]
    if one.spreads | other.spreads or _attempts_from_at_risk(tables, world, forest):
        return True
    census.touches = 0
    return False


@inlined
def _attempts_from_at_risk(tables: Tables, world: World, forest: Forest | None) -> bool:
    found = False
    if forest is None:
        for spreader in range(len(tables.spreaders)):
            found |= attempting(tables, world, spreader) != tables.spreaders[spreader].compartment
    return found


@inlined
def _demography(tables: Tables, ledger: Ledger, forest: Forest | None) -> tuple[float, float]:
    """The rates of all deaths, and of all entries."""
    if forest is not None:
        return forest.trees[DEATHS, 1], forest.trees[ENTRIES, 1]
    deaths = entries = 0.0
    for compartment in range(len(tables.compartments)):
        deaths += tables.compartments[compartment].deaths * ledger.counts[compartment]
        entries += tables.compartments[compartment].entries * ledger.counts[compartment]
    return deaths, entries


@inlined
def _ending_rate(ledger: Ledger, world: World, layer: int, deaths: float, entries: float) -> float:
    """The mean duration counts every cause, so this leaves out what deaths and entries bring about."""
    row, cutting_in = world.layers[layer], max(entries - deaths * world.census[0].keeps_places, 0.0)
    if row.parts_by_kind:
        return row.ending
    return max(
        row.ending - (2 * deaths + row.keeps * cutting_in) / max(ledger.clock[0].living, 1), 0.0
    )


@inlined
def _goes_ahead(
    tables: Tables, ledger: Ledger, world: World, forest: Forest | None, extras: Extras, layer: int
) -> bool:
    """Endings are offered as if no death or entry varied, which is the most that they can be."""
    if len(extras.envelope.demography) == 0:
        return True
    deaths, entries = _demography(tables, ledger, forest)
    more_deaths, more_entries = varying_demography(extras.envelope, ledger)
    true = _ending_rate(ledger, world, signed(layer), deaths + more_deaths, entries + more_entries)
    return uniform(ledger.events) * world.layers[layer].present_ending < true


@called
def replay(world: World) -> None:
    """Make the history's next change, unless one of the two has been removed."""
    change = world.history[world.census[0].replayed]
    world.census[0].replayed += 1
    a, b = int(change.a), int(change.b)
    if world.identities[a] != a or world.identities[b] != b:
        return
    if change.begins:
        link(world, a, b, 0)
        if len(world.weights):
            world.weights[world.layers[0].edges - 1] = change.weight
        return
    stub = int(world.people[a].first)
    while world.stubs[stub].partner != b:
        stub += 1
    unlink(world, int(world.stubs[stub].edge))
