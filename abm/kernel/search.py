"""Choosing the steps that give people their partners back.

In a layer with structure, each is the best of several, and is booked as if it had been taken.
"""

import math

from ...support.compiled import called, inlined
from .machine import signed
from .partnerships import couple, layer_of, may_mix, may_pair, pick_end
from .random import below, uniform
from .state import Wiring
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
_LATEST_WAITING = 16
_CLOSE_ENOUGH = 0.002
_NO_EFFECT = (0.0, 0.0)


@called
def find_pairing(wiring: Wiring, layer: int) -> tuple[int, int, int, int]:
    """Two places in the waiting list, and the edge and side at which they cut in, if they must."""
    best, best_effect, least = (NOBODY, NOBODY, NOBODY, NOBODY), _NO_EFFECT, math.inf
    judged = 0
    for draws in range(_PATIENCE):
        if draws == _NEAR_DRAWS and judged:
            break
        one, other = _pick_waiting(wiring, layer)
        if other == NOBODY:
            break
        a, b = signed(wiring.waiting[one, layer]), signed(wiring.waiting[other, layer])
        edge = side = x = y = NOBODY
        if not may_pair(wiring, a, b):
            if best[0] != NOBODY and best[2] == NOBODY:
                continue
            edge, side = _pick_edge(wiring, a, layer, draws < _NEAR_DRAWS)
            if edge == NOBODY:
                continue
            x, y = couple(wiring, edge, side)
            if not (_is_like(wiring, x, b) and _is_like(wiring, y, a)):
                continue
            if not (_may_join(wiring, a, x, layer) and _may_join(wiring, b, y, layer)):
                continue
        effect, distance = _judged(wiring, layer, a, b, x, y)
        # Cutting in breaks up a couple, so it comes second to any pairing.
        cost = distance + 10 * (edge != NOBODY)
        if cost < least:
            best, best_effect, least = (one, other, edge, side), effect, cost
        judged += 1
        if judged == _CHOICES or _will_do(wiring, layer, distance):
            break
    book(wiring, layer, best_effect)
    return best


@called
def find_partner(wiring: Wiring, person: int, layer: int) -> tuple[int, int]:
    """An edge, and the side of it from which to take a partner."""
    best, best_effect, least = (NOBODY, NOBODY), _NO_EFFECT, math.inf
    judged = 0
    for draws in range(_PATIENCE):
        if draws == _NEAR_DRAWS and judged:
            break
        edge, side = _pick_edge(wiring, person, layer, draws < _NEAR_DRAWS)
        if edge == NOBODY:
            continue
        x, y = couple(wiring, edge, side)
        # They stand in for one of their own cell. A cell may be too small for that, or new.
        if not (
            _is_like(wiring, y, person) or (draws >= _NEAR_DRAWS and _takes_to(wiring, person, x))
        ):
            continue
        if not _may_join(wiring, person, x, layer):
            continue
        effect, distance = _judged(wiring, layer, person, NOBODY, x, y)
        if distance < least:
            best, best_effect, least = (edge, side), effect, distance
        judged += 1
        if judged == _CHOICES or _will_do(wiring, layer, distance):
            break
    book(wiring, layer, best_effect)
    return best


@called
def find_swap(wiring: Wiring, layer: int) -> tuple[int, int, int, int]:
    """Two edges with their sides, whose swap brings the structure back. None if it is near enough."""
    distance = miss(wiring, layer, _NO_EFFECT)
    for draws in range(_DRAWS_PER_SWAP if distance > _CLOSE_ENOUGH else 0):
        one, side = pick_end(wiring, layer)
        a, b = couple(wiring, one, side)
        other, other_side = _pick_edge(wiring, a, layer, draws < _NEAR_DRAWS)
        x, y = couple(wiring, other, other_side)
        keeps_mixing = _is_like(wiring, x, b) or _is_like(wiring, y, a)
        if keeps_mixing and _may_join(wiring, a, x, layer) and _may_join(wiring, b, y, layer):
            effect = effect_of_swap(wiring, layer, a, b, x, y)
            is_cut_off = closes_clique(wiring, layer, a, x) or closes_clique(wiring, layer, b, y)
            if miss(wiring, layer, effect) < distance and not is_cut_off:
                book(wiring, layer, effect)
                return one, side, other, other_side
    return NOBODY, NOBODY, NOBODY, NOBODY


@inlined
def _judged(wiring: Wiring, layer: int, a: int, b: int, x: int, y: int) -> tuple[Effect, float]:
    if not wiring.layers[layer].structured:
        return _NO_EFFECT, 0.0
    effect = effect_of(wiring, layer, a, b, x, y)
    return effect, miss(wiring, layer, effect)


@inlined
def _will_do(wiring: Wiring, layer: int, distance: float) -> bool:
    """Triangles are lost a few at a time, and only the best steps keep them."""
    return distance < _CLOSE_ENOUGH / 2 and not is_clustered(wiring, layer)


@called
def _pick_waiting(wiring: Wiring, layer: int) -> tuple[int, int]:
    """Two places in the list whose people suit each other. The second may be NOBODY."""
    count = wiring.layers[layer].waiting
    # With cells, those who have waited for long suit nobody else who has.
    choices = min(count, _LATEST_WAITING) if len(wiring.cells) else count
    start, offset = below(wiring.picks, choices), below(wiring.picks, count - 1)
    for turn in range(choices if len(wiring.cells) else 1):
        one = count - choices + (start + turn) % choices
        for step in range(count - 1):
            other = (one + 1 + (offset + step) % (count - 1)) % count
            if _suit(wiring, one, other, layer):
                return one, other
    return start, NOBODY


@inlined
def _suit(wiring: Wiring, one: int, other: int, layer: int) -> bool:
    a, b = signed(wiring.waiting[one, layer]), signed(wiring.waiting[other, layer])
    if not (_sides_differ(wiring, a, b, layer) and may_mix(wiring, a, b)):
        return False
    if len(wiring.cells) == 0:
        return True
    first, second, queue = (
        wiring.wanted[one, layer],
        wiring.wanted[other, layer],
        wiring.layers[layer],
    )
    gets_one, gets_other = first == wiring.cells[b], second == wiring.cells[a]
    if (gets_one and (gets_other or second == NOBODY)) or (gets_other and first == NOBODY):
        return True
    # When too many wait, the cells' sizes have changed, and people must take who is there.
    is_crowded = queue.waiting > 2 * len(wiring.affinity) + math.sqrt(queue.edges) / 2
    return is_crowded and a != b and _takes_to(wiring, a, b)


@called
def _pick_edge(wiring: Wiring, person: int, layer: int, near: bool) -> tuple[int, int]:
    """An edge or NOBODY, and a side. To close a triangle, a partner's partner is on that side."""
    if wiring.layers[layer].edges == 0:
        return NOBODY, NOBODY
    stub = _pick_stub(wiring, person, layer) if near and wants_triangles(wiring, layer) else NOBODY
    if stub == NOBODY:
        return pick_end(wiring, layer)
    for _ in range(2):
        stub = _pick_stub(wiring, signed(wiring.stubs[stub].partner), layer)
    edge = signed(wiring.stubs[stub].edge)
    return edge, signed(wiring.ends[edge, 1] == stub)


@inlined
def _pick_stub(wiring: Wiring, person: int, layer: int) -> int:
    row = wiring.people[person]
    offset = below(wiring.picks, row.degree)
    for step in range(row.degree):
        stub = row.first + (offset + step) % row.degree
        if layer_of(wiring, wiring.stubs[stub].edge) == layer:
            return stub
    return NOBODY


@inlined
def _may_join(wiring: Wiring, a: int, b: int, layer: int) -> bool:
    return _sides_differ(wiring, a, b, layer) and may_mix(wiring, a, b) and may_pair(wiring, a, b)


@inlined
def _is_like(wiring: Wiring, a: int, b: int) -> bool:
    return len(wiring.cells) == 0 or wiring.cells[a] == wiring.cells[b]


@inlined
def _takes_to(wiring: Wiring, a: int, b: int) -> bool:
    """By a chance in proportion to the affinity of their cells."""
    row = wiring.cells[a]
    return uniform(wiring.picks) * wiring.affinity[row, -1] < wiring.affinity[row, wiring.cells[b]]


@inlined
def _sides_differ(wiring: Wiring, a: int, b: int, layer: int) -> bool:
    has_sides = len(wiring.sides) > 0 and wiring.layers[layer].structured
    return not has_sides or wiring.sides[a] != wiring.sides[b]
