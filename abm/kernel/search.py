"""Choosing the steps that give people their partners back.

In a layer with structure, each is the best of several, and is booked as if it had been taken.
"""

import math

import numpy as np

from ...support.compiled import called, inlined
from .arrays.world import World
from .machine import signed
from .partnerships import couple, layer_of, may_mix, may_pair, pick_end
from .random import below, uniform
from .structure import (
    NOBODY,
    Effect,
    book,
    closes_clique,
    effect_of,
    effect_of_swap,
    is_clustered,
    miss,
    wants_triangles,
)

# After this many draws in vain, those left over wait until another place opens or closes.
_PATIENCE = 300
_CHOICES = 32
# Someone whose neighbours are all their partners already must in the end look farther.
_NEAR_DRAWS = 250
_DRAWS_PER_SWAP = 80
_CLOSE_ENOUGH = 0.002
_NO_EFFECT = (0.0, 0.0)


@called
def find_pairing(world: World, layer: int) -> tuple[int, int, int, int]:
    """Two places in the waiting list, and the edge and side at which they cut in, if they must."""
    best, best_effect, least = (NOBODY, NOBODY, NOBODY, NOBODY), _NO_EFFECT, math.inf
    judged = 0
    for draws in range(_PATIENCE):
        if draws == _NEAR_DRAWS and judged:
            break
        one, other = _pick_waiting(world, layer)
        if other == NOBODY:
            break
        a, b = signed(world.waiting[one, layer]), signed(world.waiting[other, layer])
        edge = side = x = y = NOBODY
        if not may_pair(world, a, b):
            if best[0] != NOBODY and best[2] == NOBODY:
                continue
            edge, side = _pick_edge(world, a, layer, draws < _NEAR_DRAWS)
            if edge == NOBODY:
                continue
            x, y = couple(world, edge, side)
            if not (_may_join(world, a, x, layer) and _may_join(world, b, y, layer)):
                continue
        effect, distance = _judged(world, layer, a, b, x, y)
        # Cutting in breaks up a couple, so it comes second to any pairing.
        cost = distance + 10 * (edge != NOBODY)
        if cost < least:
            best, best_effect, least = (one, other, edge, side), effect, cost
        judged += 1
        if judged == _CHOICES or _will_do(world, layer, distance):
            break
    book(world, layer, best_effect)
    return best


@called
def find_partner(world: World, person: int, cell: int, layer: int) -> tuple[int, int]:
    """An edge, and the side of it from which to take a partner. That is one of ``cell``, unless it is NOBODY."""
    best, best_effect, least = (NOBODY, NOBODY), _NO_EFFECT, math.inf
    judged = 0
    for draws in range(_PATIENCE):
        if draws == _NEAR_DRAWS and judged:
            break
        edge, side = _pick_edge(world, person, layer, draws < _NEAR_DRAWS)
        if edge == NOBODY:
            continue
        x, y = couple(world, edge, side)
        if (cell != NOBODY and world.cells[x] != cell) or not _may_join(world, person, x, layer):
            continue
        # The first draw settles whose cell loses a partner, or keeping the structure would bend the mixing.
        if judged and not _is_like(world, y, couple(world, best[0], best[1])[1]):
            continue
        effect, distance = _judged(world, layer, person, NOBODY, x, y)
        if distance < least:
            best, best_effect, least = (edge, side), effect, distance
        judged += 1
        if judged == _CHOICES or _will_do(world, layer, distance):
            break
    book(world, layer, best_effect)
    return best


@called
def find_swap(world: World, layer: int) -> tuple[int, int, int, int]:
    """Two edges with their sides, whose swap brings the structure back. None if it is near enough."""
    distance = miss(world, layer, _NO_EFFECT)
    for draws in range(_DRAWS_PER_SWAP if distance > _CLOSE_ENOUGH else 0):
        one, side = pick_end(world, layer)
        a, b = couple(world, one, side)
        other, other_side = _pick_edge(world, a, layer, draws < _NEAR_DRAWS)
        x, y = couple(world, other, other_side)
        keeps_mixing = _is_like(world, x, b) or _is_like(world, y, a)
        if keeps_mixing and _may_join(world, a, x, layer) and _may_join(world, b, y, layer):
            effect = effect_of_swap(world, layer, a, b, x, y)
            is_cut_off = closes_clique(world, layer, a, x) or closes_clique(world, layer, b, y)
            if miss(world, layer, effect) < distance and not is_cut_off:
                book(world, layer, effect)
                return one, side, other, other_side
    return NOBODY, NOBODY, NOBODY, NOBODY


@inlined
def _judged(world: World, layer: int, a: int, b: int, x: int, y: int) -> tuple[Effect, float]:
    if not world.layers[layer].structured:
        return _NO_EFFECT, 0.0
    effect = effect_of(world, layer, a, b, x, y)
    return effect, miss(world, layer, effect)


@inlined
def _will_do(world: World, layer: int, distance: float) -> bool:
    """Triangles are lost a few at a time, and only the best steps keep them."""
    return distance < _CLOSE_ENOUGH / 2 and not is_clustered(world, layer)


@inlined
def _pick_waiting(world: World, layer: int) -> tuple[int, int]:
    """Two places in the list whose people suit each other. The second may be NOBODY."""
    if len(world.cells):
        return world.layers[layer].settled, _find_match(world, layer)
    count = world.layers[layer].waiting
    one, offset = below(world.picks, count), below(world.picks, count - 1)
    for step in range(count - 1):
        other = (one + 1 + (offset + step) % (count - 1)) % count
        if _sides_differ(world, world.waiting[one, layer], world.waiting[other, layer], layer):
            return one, other
    return one, NOBODY


@called
def _find_match(world: World, layer: int) -> int:
    """For the first who is not settled: someone whose cell they want, and who wants theirs."""
    queue = world.layers[layer]
    one, count = queue.settled, queue.waiting
    a, wish = signed(world.waiting[one, layer]), world.wanted[one, layer]
    # More wait than chance in the cells' sizes explains, so people must take who is there.
    is_crowded = count > 3 * queue.edges * math.sqrt(len(world.affinity) / len(world.people))
    start, own, wanted = below(world.picks, count), world.cells[a], world.wanted[:, layer]
    for first, last in ((start, count), (signed(0), start)):
        for other in range(np.uint64(first), np.uint64(last)):
            if wanted[other] == own:
                b = signed(world.waiting[other, layer])
                if world.cells[b] == wish and _may_join(world, a, b, layer):
                    return signed(other)
    for _ in range(count * is_crowded):
        start = start + 1 if start + 1 < count else 0
        b = signed(world.waiting[start, layer])
        if _takes_to(world, a, b) and _may_join(world, a, b, layer):
            return start
    return NOBODY


@called
def _pick_edge(world: World, person: int, layer: int, near: bool) -> tuple[int, int]:
    """An edge or NOBODY, and a side. To close a triangle, a partner's partner is on that side."""
    if world.layers[layer].edges == 0:
        return NOBODY, NOBODY
    stub = _pick_stub(world, person, layer) if near and wants_triangles(world, layer) else NOBODY
    if stub == NOBODY:
        return pick_end(world, layer)
    for _ in range(2):
        stub = _pick_stub(world, signed(world.stubs[stub].partner), layer)
    edge = signed(world.stubs[stub].edge)
    return edge, signed(world.ends[edge, 1] == stub)


@inlined
def _pick_stub(world: World, person: int, layer: int) -> int:
    row = world.people[person]
    offset = below(world.picks, row.degree)
    for step in range(row.degree):
        stub = row.first + (offset + step) % row.degree
        if layer_of(world, world.stubs[stub].edge) == layer:
            return stub
    return NOBODY


@inlined
def _may_join(world: World, a: int, b: int, layer: int) -> bool:
    return _sides_differ(world, a, b, layer) and may_mix(world, a, b) and may_pair(world, a, b)


@inlined
def _is_like(world: World, a: int, b: int) -> bool:
    return len(world.cells) == 0 or world.cells[a] == world.cells[b]


@inlined
def _takes_to(world: World, a: int, b: int) -> bool:
    """By a chance in proportion to the affinity of their cells."""
    row = world.cells[a]
    return uniform(world.picks) * world.affinity[row, -1] < world.affinity[row, world.cells[b]]


@inlined
def _sides_differ(world: World, a: int, b: int, layer: int) -> bool:
    has_sides = len(world.sides) > 0 and world.layers[layer].structured
    return not has_sides or world.sides[a] != world.sides[b]
