"""Making and ending single partnerships."""

from ...networks.compiled import called, inlined
from .people import change_degree
from .random import below
from .state import World


@inlined
def may_pair(world: World, a: int, b: int) -> bool:
    """Whether they are two people who are not partners already."""
    scanned, sought = (a, b) if world.people[a].degree <= world.people[b].degree else (b, a)
    row = world.people[scanned]
    free = a != b
    for stub in range(row.first, row.first + row.degree):
        free &= world.stubs[stub].partner != sought
    return free


@inlined
def attach(world: World, a: int, b: int, layer: int) -> int:
    """Write a partnership after the present stubs of both. Returns its edge."""
    edge = world.layers[layer].edges * len(world.layers) + layer
    world.layers[layer].edges += 1
    for side, (person, partner) in enumerate(((a, b), (b, a))):
        stub = world.people[person].first + world.people[person].degree
        world.stubs[stub].partner, world.stubs[stub].edge = partner, edge
        world.ends[edge, side] = stub
    return edge


@called
def link(world: World, a: int, b: int, layer: int) -> None:
    attach(world, a, b, layer)
    for person in (a, b):
        change_degree(world, person, 1)
    world.census[0].formed += 1


@called
def unlink(world: World, edge: int) -> None:
    a, b = couple(world, edge, 0)
    for side, person in enumerate((a, b)):
        _close_gap(world, person, world.ends[edge, side])
    layer = edge % len(world.layers)
    world.layers[layer].edges -= 1
    last = world.layers[layer].edges * len(world.layers) + layer
    for side in range(2 if last != edge else 0):
        world.ends[edge, side] = world.ends[last, side]
        world.stubs[world.ends[edge, side]].edge = edge


@inlined
def couple(world: World, edge: int, side: int) -> tuple[int, int]:
    """The edge's two people, beginning with the one on the given side."""
    near, far = world.ends[edge, side], world.ends[edge, 1 - side]
    return int(world.stubs[far].partner), int(world.stubs[near].partner)


@inlined
def pick_couple(world: World, layer: int) -> tuple[int, int, int]:
    """A random edge of the layer, and its people in random order."""
    end = below(world.picks, 2 * world.layers[layer].edges)
    edge = (end >> 1) * len(world.layers) + layer
    a, b = couple(world, edge, end & 1)
    return edge, a, b


@inlined
def _close_gap(world: World, person: int, stub: int) -> None:
    """Drop a stub, and move the person's last one into its place."""
    last = world.people[person].first + world.people[person].degree - 1
    if last != stub:
        edge = world.stubs[last].edge
        world.stubs[stub].partner, world.stubs[stub].edge = world.stubs[last].partner, edge
        world.ends[edge, 0 if world.ends[edge, 0] == last else 1] = stub
    change_degree(world, person, -1)
