"""Making and ending single partnerships."""

from ...support.compiled import called, inlined
from .arrays.world import World
from .machine import either, index, prefetch, signed
from .notification import remember_parting
from .people import change_degree
from .random import below
from .seekers import change_held


@inlined
def may_pair(world: World, a: int, b: int) -> bool:
    """Whether they are two people who are not partners already."""
    has_fewer = world.people[a].degree <= world.people[b].degree
    row, sought = world.people[index(either(has_fewer, a, b))], either(has_fewer, b, a)
    free = a != b
    for stub in range(row.first, row.first + row.degree):
        free &= world.stubs[stub].partner != sought
    return free


@inlined
def may_mix(world: World, a: int, b: int) -> bool:
    """Whether the mixing lets people of their cells be partners."""
    return len(world.cells) == 0 or world.affinity[world.cells[a], world.cells[b]] > 0


@inlined
def attach(world: World, a: int, b: int, layer: int) -> int:
    """Write a partnership after the present stubs of both. Returns its edge."""
    edge = index(world.layers[layer].edges * len(world.layers) + layer)
    world.layers[layer].edges += 1
    world.ends[edge, 0] = _add_stub(world, a, b, edge)
    world.ends[edge, 1] = _add_stub(world, b, a, edge)
    return edge


@inlined
def _add_stub(world: World, person: int, partner: int, edge: int) -> int:
    stub = index(world.people[person].first + world.people[person].degree)
    world.stubs[stub].partner, world.stubs[stub].edge = partner, edge
    return stub


@called
def link(world: World, a: int, b: int, layer: int) -> None:
    begin(world, a, b, index(layer))


@called
def unlink(world: World, edge: int) -> None:
    end(world, edge, index(layer_of(world, edge)))


@inlined
def begin(world: World, one: int, other: int, layer: int) -> None:
    a, b = index(one), index(other)
    _note_beginning(world, attach(world, a, b, layer), a, b, layer)
    _gain_partner(world, a, layer)
    _gain_partner(world, b, layer)


@inlined
def _gain_partner(world: World, person: int, layer: int) -> None:
    change_degree(world, person, 1)
    if world.layers[layer].forms:
        change_held(world, person, layer, 1)


@inlined
def _lose_partner(world: World, person: int, stub: int, layer: int) -> None:
    _close_gap(world, person, stub)
    if world.layers[layer].forms:
        change_held(world, person, layer, -1)
    if world.layers[layer].parts_by_kind:
        world.formation.ended[layer, world.kinds[person]] += 1


@inlined
def end(world: World, number: int, layer: int) -> None:
    edge = index(number)
    one, other = couple(world, edge, 0)
    a, b = index(one), index(other)
    _note_ending(world, a, b, layer)
    _lose_partner(world, a, world.ends[edge, 0], layer)
    _lose_partner(world, b, world.ends[edge, 1], layer)
    world.layers[layer].edges -= 1
    last = index(world.layers[layer].edges * len(world.layers) + layer)
    if last != edge:
        near, far = world.ends[last, 0], world.ends[last, 1]
        world.ends[edge, 0], world.ends[edge, 1] = near, far
        world.stubs[near].edge = world.stubs[far].edge = edge
    if len(world.weights):
        world.weights[edge] = world.weights[last]


@inlined
def swap(world: World, one: int, side: int, other: int, other_side: int, layer: int) -> None:
    """Turn a-b and x-y into a-x and b-y, in place. a and x are on the given sides of their edges."""
    (a, b), (x, y) = couple(world, one, side), couple(world, other, other_side)
    stub_a, stub_b = world.ends[one, side], world.ends[one, 1 - side]
    stub_x, stub_y = world.ends[other, other_side], world.ends[other, 1 - other_side]
    for stub, partner, edge in (
        (stub_a, x, one),
        (stub_x, a, one),
        (stub_b, y, other),
        (stub_y, b, other),
    ):
        world.stubs[stub].partner, world.stubs[stub].edge = partner, edge
    world.ends[one, 1 - side], world.ends[other, other_side] = stub_x, stub_b
    for edge, stays, leaves, comes in ((one, a, b, x), (other, y, x, b)):
        _note_ending(world, stays, leaves, layer)
        _note_beginning(world, edge, stays, comes, layer)


@inlined
def split(world: World, edge: int, side: int, a: int, b: int, layer: int) -> None:
    """Turn x-y into a-x and b-y. The stubs of x and y stay where they are."""
    (x, y), stub_x, stub_y = (
        couple(world, edge, side),
        world.ends[edge, side],
        world.ends[edge, 1 - side],
    )
    _note_ending(world, x, y, layer)
    added = world.layers[layer].edges * len(world.layers) + layer
    world.layers[layer].edges += 1
    for each, person, partner, far in ((edge, a, x, stub_x), (added, b, y, stub_y)):
        near = world.people[person].first + world.people[person].degree
        world.stubs[near].partner, world.stubs[near].edge = partner, each
        world.stubs[far].partner, world.stubs[far].edge = person, each
        world.ends[each, 0], world.ends[each, 1] = near, far
        change_degree(world, person, 1)
        _note_beginning(world, each, person, partner, layer)


@inlined
def warm_up(world: World, person: int) -> None:
    """Fetch all that ending this person's partnerships will need, together and not in turn."""
    row = world.people[person]
    for stub in range(row.first, row.first + row.degree):
        prefetch(world.people, world.stubs[stub].partner)
        prefetch(world.ends, 2 * world.stubs[stub].edge)
    for stub in range(row.first, row.first + row.degree):
        other = world.people[world.stubs[stub].partner]
        prefetch(world.groups.members, other.cell)
        prefetch(world.stubs, other.first)
    for stub in range(row.first, row.first + row.degree):
        other = world.people[world.stubs[stub].partner]
        prefetch(world.ends, 2 * world.stubs[other.first + other.degree - 1].edge)


@inlined
def layer_of(world: World, edge: int) -> int:
    return signed(0 if len(world.layers) == 1 else edge % len(world.layers))


@inlined
def is_vacant(world: World, person: int) -> bool:
    """Whether this partner is only the place of someone who has died."""
    return world.census[0].held > 0 and world.compartments[person] == world.census[0].vacant


@inlined
def _note_beginning(world: World, edge: int, a: int, b: int, layer: int) -> None:
    world.census[0].formed += not (is_vacant(world, a) or is_vacant(world, b))
    if len(world.weights):
        row = world.layers[layer]
        world.weights[edge] = world.weight_pool[row.first_weight + below(world.picks, row.weights)]


@inlined
def _note_ending(world: World, a: int, b: int, layer: int) -> None:
    if is_vacant(world, a) or is_vacant(world, b):
        return
    world.layers[layer].ended += 1
    if len(world.tracing.partings):
        remember_parting(world, signed(a), signed(b))


@inlined
def couple(world: World, edge: int, side: int) -> tuple[int, int]:
    """The edge's two people, beginning with the one on the given side."""
    near, far = world.ends[index(edge), index(side)], world.ends[index(edge), index(1 - side)]
    return signed(world.stubs[far].partner), signed(world.stubs[near].partner)


@inlined
def pick_end(world: World, layer: int) -> tuple[int, int]:
    """A random edge of the layer, and a random side of it."""
    place = below(world.picks, 2 * world.layers[layer].edges)
    return (place >> 1) * len(world.layers) + layer, place & 1


@inlined
def _close_gap(world: World, person: int, stub: int) -> None:
    """Drop a stub, and move the person's last one into its place."""
    last = index(world.people[person].first + world.people[person].degree - 1)
    # If it is the last itself, this changes nothing, which costs less than a branch would.
    edge = world.stubs[last].edge
    world.stubs[stub].partner, world.stubs[stub].edge = world.stubs[last].partner, edge
    world.ends[edge, index(world.ends[edge, 0] != last)] = stub
    change_degree(world, person, -1)
