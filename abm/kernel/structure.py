"""Accounts of a layer's clustering and assortativity, kept while places open and close.

They hold how far the triangles and the covariance of partners' degrees are from what the layer's
first measures call for. Partner change is not booked: it lowers what is called for.
"""

import math

from ...support.compiled import called, inlined
from .arrays.codes import NONE
from .arrays.world import World
from .machine import signed
from .partnerships import couple, layer_of, may_pair

# Typed, unlike the plain constant, so that a function is compiled once for it and for people.
NOBODY = signed(NONE)
# Less clustering than this is no more than small random networks have.
_LEAST_CLUSTERING = 0.01
_SPARE_TRIANGLES = 0.01

# What a step does: the triangles and the covariance that it adds.
Effect = tuple[float, float]


@called
def book_place(world: World, person: int, layer: int, sign: int, founders: int) -> None:
    """Call it before a place opens (1) or closes (-1)."""
    account = world.layers[layer]
    if not account.surveyed:
        _survey(world, layer, founders)
    wanted, mean = _triangles_wanted(world, layer), account.squares / max(account.stubs, 1)
    count_degree(world, person, layer, sign)
    account.extra_triangles -= _triangles_wanted(world, layer) - wanted
    # The covariance is about the mean degree of a partner, which a hub moves.
    shift, unmatched = account.squares / max(account.stubs, 1) - mean, 0.0
    for place in range(account.waiting):
        unmatched += world.places[world.waiting[place, layer], layer] - mean
    kept = 1 - account.assortativity * account.unswapped
    account.extra_covariance += kept * shift * (account.edges * shift + unmatched)


@inlined
def book(world: World, layer: int, effect: Effect) -> None:
    world.layers[layer].extra_triangles += effect[0]
    world.layers[layer].extra_covariance += effect[1]


@called
def effect_of(world: World, layer: int, a: int, b: int, x: int, y: int) -> Effect:
    """Of ending x-y and making a-x and b-y. With no x, it makes a-b. With no a or b, one fewer."""
    if x == NOBODY:
        return _of_couple(world, layer, a, b, NOBODY)
    triangles, covariance = _of_couple(world, layer, x, y, NOBODY)
    triangles, covariance = -triangles, -covariance
    for person, partner, former in ((a, x, y), (b, y, x)):
        if person != NOBODY:
            made = _of_couple(world, layer, person, partner, former)
            triangles, covariance = triangles + made[0], covariance + made[1]
    return triangles, covariance


@inlined
def effect_of_swap(world: World, layer: int, a: int, b: int, x: int, y: int) -> Effect:
    """Of turning a-b and x-y into a-x and b-y."""
    made, ended = (
        effect_of(world, layer, a, b, x, y),
        effect_of(world, layer, NOBODY, NOBODY, a, b),
    )
    # While a-b stands, it makes a triangle with a new couple and any partnership a-y or b-x.
    doomed = signed(not may_pair(world, a, y)) + signed(not may_pair(world, b, x))
    return made[0] + ended[0] - doomed * is_clustered(world, layer), made[1] + ended[1]


@inlined
def closes_clique(world: World, layer: int, a: int, b: int) -> bool:
    """Whether the two would share all their other partners. Such a group can lose touch with the rest."""
    others = max(world.places[a, layer], world.places[b, layer]) - 1
    return others > 0 and _of_couple(world, layer, a, b, NOBODY)[0] >= others


@inlined
def miss(world: World, layer: int, effect: Effect) -> float:
    """How far the clustering and the assortativity would be from their targets."""
    account = world.layers[layer]
    triples = (account.squares - account.stubs) / 2
    spread = (account.cubes - account.squares**2 / max(account.stubs, 1)) / 2
    triangles = (account.extra_triangles + effect[0]) * is_clustered(world, layer)
    return math.hypot(
        3 * triangles / max(triples, 1), (account.extra_covariance + effect[1]) / max(spread, 1)
    )


@inlined
def is_clustered(world: World, layer: int) -> bool:
    return world.layers[layer].clustering * world.layers[layer].unswapped ** 3 > _LEAST_CLUSTERING


@inlined
def wants_triangles(world: World, layer: int) -> bool:
    spare = _SPARE_TRIANGLES * _triangles_wanted(world, layer)
    return is_clustered(world, layer) and world.layers[layer].extra_triangles <= spare


@inlined
def _triangles_wanted(world: World, layer: int) -> float:
    account = world.layers[layer]
    return account.clustering * account.unswapped**3 * (account.squares - account.stubs) / 6


@inlined
def count_degree(world: World, person: int, layer: int, sign: int) -> None:
    account, degree = world.layers[layer], float(world.places[person, layer])
    account.stubs += sign * degree
    account.squares += sign * degree**2
    account.cubes += sign * degree**3


@called
def _survey(world: World, layer: int, founders: int) -> None:
    """Put off until a place first opens or closes, which in many runs is never."""
    account = world.layers[layer]
    for person in range(founders):
        count_degree(world, person, layer, 1)
    # With these, `_of_couple` counts triangles, unless there can be none, and the plain covariance.
    account.surveyed, account.unswapped = True, 1.0
    account.clustering, account.assortativity = 0.0 if len(world.sides) else 1.0, 0.0
    triangles = covariance = 0.0
    for number in range(account.edges):
        a, b = couple(world, number * len(world.layers) + layer, 0)
        effect = _of_couple(world, layer, a, b, NOBODY)
        triangles, covariance = triangles + effect[0], covariance + effect[1]
    spread = (account.cubes - account.squares**2 / max(account.stubs, 1)) / 2
    account.clustering = 2 * triangles / max(account.squares - account.stubs, 1)
    account.assortativity = covariance / max(spread, 1)


@called
def _of_couple(world: World, layer: int, a: int, b: int, former: int) -> Effect:
    """What one partnership adds. ``former`` is about to leave b, so is no partner in common."""
    account = world.layers[layer]
    mean = account.squares / max(account.stubs, 1)
    one, other = world.places[a, layer] - mean, world.places[b, layer] - mean
    wanted = account.assortativity * account.unswapped * (one**2 + other**2) / 2
    common = 0
    if is_clustered(world, layer):
        _mark_partners(world, a, layer, True)
        row = world.people[b]
        for stub in range(row.first, row.first + row.degree):
            partner = world.stubs[stub].partner
            if world.marks[partner] and partner != former:
                common += layer_of(world, world.stubs[stub].edge) == layer
        _mark_partners(world, a, layer, False)
    return float(common), one * other - wanted


@inlined
def _mark_partners(world: World, person: int, layer: int, mark: bool) -> None:
    row = world.people[person]
    for stub in range(row.first, row.first + row.degree):
        if layer_of(world, world.stubs[stub].edge) == layer:
            world.marks[world.stubs[stub].partner] = mark
