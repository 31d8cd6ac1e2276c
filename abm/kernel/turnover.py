"""Partnerships that end and begin by themselves, or as a history recorded them."""

from ...support.compiled import called, inlined
from .arrays.codes import NONE, RATES_CHANGED
from .arrays.forest import Forest
from .arrays.ledger import Ledger
from .arrays.tables import Tables
from .arrays.world import World
from .one_off import meet_once, oversampling
from .partnerships import couple, link, may_mix, may_pair, pick_end, swap, unlink
from .random import uniform
from .seekers import keenness, pick_seeker
from .strata import draw_kind
from .transmission import forget_failures

_PATIENCE = 100
_TRIES_PER_KIND = 20


@inlined
def demography(tables: Tables, ledger: Ledger) -> tuple[float, float]:
    """The rates of all deaths, and of all entries."""
    deaths = entries = 0.0
    for compartment in range(len(tables.compartments)):
        deaths += tables.compartments[compartment].deaths * ledger.counts[compartment]
        entries += tables.compartments[compartment].entries * ledger.counts[compartment]
    return deaths, entries


@inlined
def ending_rate(ledger: Ledger, world: World, layer: int, deaths: float, entries: float) -> float:
    """The mean duration counts every cause, so this leaves out what deaths and entries bring about."""
    row, cutting_in = world.layers[layer], max(entries - deaths * world.census[0].keeps_places, 0.0)
    if row.parts_by_kind:
        return row.ending
    return max(
        row.ending - (2 * deaths + row.keeps * cutting_in) / max(ledger.clock[0].living, 1), 0.0
    )


@inlined
def sum_turnover(
    tables: Tables,
    ledger: Ledger,
    world: World,
    deaths: float,
    entries: float,
    channel: int,
    total: float,
) -> int:
    """Two channels per layer, for ending and for forming. Returns the next free channel."""
    for layer in range(len(world.layers)):
        row = world.layers[layer]
        rate = ending_rate(ledger, world, layer, deaths, entries) * row.edges
        total += rate / 2 if row.keeps else rate  # A swap ends two at once.
        ledger.cumulative[channel] = total
        if row.is_one_off:
            total += _seeking(world, layer) * oversampling(tables, ledger, world, layer)
        elif row.forms:
            total += _seeking(world, layer)
        ledger.cumulative[channel + 1] = total
        channel += 2
    return channel


@inlined
def turn_over(
    tables: Tables, ledger: Ledger, world: World, forest: Forest | None, channel: int
) -> tuple[int, int, int]:
    """Returns what came of it, which only for a one-off contact may be a transition."""
    layer = channel >> 1
    if channel & 1:
        seeker, found = _find_couple(tables, world, layer)
        if found == NONE:
            return NONE, NONE, NONE
        if world.layers[layer].is_one_off:
            return meet_once(tables, ledger, world, forest, layer, seeker, found)
        link(world, seeker, found, layer)
    elif world.layers[layer].keeps:
        _swap_partners(world, layer)
    else:
        edge = pick_end(world, layer)[0]
        if world.layers[layer].parts_by_kind and not _separates(world, edge, layer):
            return NONE, NONE, NONE
        unlink(world, edge)
    forget_failures(world)
    return RATES_CHANGED, NONE, NONE


@inlined
def _separates(world: World, edge: int, layer: int) -> bool:
    a, b = couple(world, edge, 0)
    return uniform(world.picks) < world.formation.parting[layer, world.kinds[a], world.kinds[b]]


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


@inlined
def _swap_partners(world: World, layer: int) -> None:
    """Any swap that is possible is as likely as any other."""
    for _ in range(_PATIENCE):
        (one, side), (other, other_side) = pick_end(world, layer), pick_end(world, layer)
        (a, b), (x, y) = couple(world, one, side), couple(world, other, other_side)
        if len(world.cells) and not _restores_mixing(world, a, b, x, y):
            # The swap then keeps the numbers of partnerships between cells.
            while world.cells[x] != world.cells[b]:
                other, other_side = pick_end(world, layer)
                x, y = couple(world, other, other_side)
            if not (may_mix(world, a, x) and may_mix(world, b, y)):
                continue
        if may_pair(world, a, x) and may_pair(world, b, y):
            swap(world, one, side, other, other_side, layer)
            world.layers[layer].unswapped *= 1 - 2 / world.layers[layer].edges
            return


@inlined
def _restores_mixing(world: World, a: int, b: int, x: int, y: int) -> bool:
    """Where people change level, Metropolis's rule draws the mixing back to the model's."""
    if not world.census[0].cells_change:
        return False
    cells, affinity = world.cells, world.affinity
    before = affinity[cells[a], cells[b]] * affinity[cells[x], cells[y]]
    return (
        uniform(world.picks) * before < affinity[cells[a], cells[x]] * affinity[cells[b], cells[y]]
    )


@inlined
def _seeking(world: World, layer: int) -> float:
    total = 0.0
    for kind in range(world.formation.rate.shape[1]):
        total += world.formation.rate[layer, kind] * keenness(world, layer, kind)
    return total


@inlined
def _find_couple(tables: Tables, world: World, layer: int) -> tuple[int, int]:
    """Someone who sets out, and whom they find, or NONE."""
    formation, kind = world.formation, 0
    draw = uniform(world.picks) * _seeking(world, layer)
    passed = formation.rate[layer, 0] * keenness(world, layer, 0)
    while passed <= draw:
        kind += 1
        passed += formation.rate[layer, kind] * keenness(world, layer, kind)
    seeker = pick_seeker(world, layer, kind)
    insists = uniform(world.picks) < world.layers[layer].same_education
    wanted = NONE
    for tries in range(_PATIENCE):
        # A new kind at each try would turn people away from a small one, in which they know many.
        if tries % _TRIES_PER_KIND == 0:
            wanted = draw_kind(world, layer, kind)
        found = NONE if wanted == NONE else pick_seeker(world, layer, wanted)
        if found == NONE:
            break
        is_alike = _is_educated(tables, world, found) == _is_educated(tables, world, seeker)
        if (is_alike or not insists) and may_pair(world, seeker, found):
            return seeker, found
    return seeker, NONE


@inlined
def _is_educated(tables: Tables, world: World, person: int) -> bool:
    return tables.compartments[world.compartments[person]].educated
