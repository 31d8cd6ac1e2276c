"""Partnerships that a user's agents make and end.

Where people keep their degree, each such step changes the degree that the two keep from then on.
"""

from ...support.compiled import in_place, inlined
from .arrays.codes import UNDRAWN
from .arrays.ledger import Ledger
from .arrays.world import World
from .machine import signed
from .notification import queues_are_short
from .partnerships import layer_of, link, unlink
from .structure import count_degree
from .transmission import forget_failures

# What a step lacks, if it could not be taken.
DONE, LACKS_EDGES, LACKS_STUBS, LACKS_BUCKETS, LACKS_QUEUES = range(5)


@in_place
def pair(ledger: Ledger, world: World, a: int, b: int, layer: int, weight: float) -> int:
    """A negative weight stands for the layer's own."""
    row, census = world.layers[layer], world.census[0]
    if row.places + 2 > min(len(world.waiting), len(world.ends) // len(world.layers) * 2):
        return LACKS_EDGES
    for person in (a, b):
        wanted = _most_partners(world, person) + 1
        if wanted >= len(world.bucket_of_degree):
            return LACKS_BUCKETS
        if wanted > world.room[person]:
            if census.spare_stub + 2 * wanted > census.last_spare_stub:
                return LACKS_STUBS
            _move_stubs(world, person, 2 * wanted)
    _interrupt(ledger, world)
    for person in (a, b):
        if row.keeps:
            _change_places(world, person, layer, 1)
        else:
            row.places += world.formation.held[person, layer] >= world.places[person, layer]
    link(world, a, b, layer)
    if weight >= 0:
        world.weights[(row.edges - 1) * len(world.layers) + layer] = weight
    return DONE


@in_place
def part(ledger: Ledger, world: World, a: int, b: int) -> int:
    """In every layer."""
    if len(world.tracing.memory) and queues_are_short(world):
        return LACKS_QUEUES
    _interrupt(ledger, world)
    first = signed(world.people[a].first)
    for stub in range(first + world.people[a].degree - 1, first - 1, -1):
        if world.stubs[stub].partner == b:
            edge = signed(world.stubs[stub].edge)
            layer = layer_of(world, edge)
            unlink(world, edge)
            for person in (a, b):
                _change_places(world, person, layer, -signed(world.layers[layer].keeps))
    return DONE


@inlined
def _interrupt(ledger: Ledger, world: World) -> None:
    ledger.clock[0].next_event, world.census[0].now = UNDRAWN, ledger.clock[0].time
    forget_failures(world)


@inlined
def _most_partners(world: World, person: int) -> int:
    """That they can come to have by the network's own doing. An agent may have passed a layer's cap."""
    most = 0
    for layer in range(len(world.layers)):
        held = signed(world.formation.held[person, layer]) if world.layers[layer].forms else 0
        most += max(signed(world.places[person, layer]), held)
    return most


@inlined
def _change_places(world: World, person: int, layer: int, change: int) -> None:
    is_booked = signed(world.layers[layer].surveyed)
    count_degree(world, person, layer, -is_booked)
    world.places[person, layer] += change
    world.layers[layer].places += change
    count_degree(world, person, layer, is_booked)


@inlined
def _move_stubs(world: World, person: int, room: int) -> None:
    row, first = world.people[person], world.census[0].spare_stub
    for offset in range(row.degree):
        old, stub = row.first + offset, world.stubs[first + offset]
        stub.partner, stub.edge = world.stubs[old].partner, world.stubs[old].edge
        world.ends[stub.edge, 0 if world.ends[stub.edge, 0] == old else 1] = first + offset
    row.first = world.groups.members[row.cell].first = first
    world.room[person] = room
    world.census[0].spare_stub += room
