"""Opening and closing a place, and giving everyone their number of partners back.

Those who are short wait in a list. Two of them pair up, or else cut into a partnership, which keeps
the degrees of both in it.
"""

from ...support.compiled import called, inlined
from .arrays.world import World
from .machine import signed
from .partnerships import couple, layer_of, link, split, swap, unlink, warm_up
from .people import withdraw
from .search import find_pairing, find_partner, find_swap
from .strata import draw_wish
from .structure import NOBODY, book, book_place, effect_of


@called
def rearrange(world: World) -> None:
    census = world.census[0]
    person, change, census.place_change = census.place, census.place_change, 0
    may_wait = change < 0 and _is_short(world, person)
    for layer in range(len(world.layers)):
        if world.layers[layer].structured:
            book_place(world, person, layer, change, census.founders)
        for place in range(world.layers[layer].waiting * may_wait - 1, -1, -1):
            if world.waiting[place, layer] == person:
                _stop_waiting(world, place, layer)
        for _ in range(
            world.places[person, layer] if change > 0 and world.layers[layer].keeps else 0
        ):
            _wait(
                world,
                person,
                draw_wish(world, person, layer) if len(world.cells) else NOBODY,
                layer,
            )
    if change < 0:
        _close(world, person)
    for layer in range(len(world.layers)):
        if world.layers[layer].keeps:
            _repair(world, person, layer)


@inlined
def _close(world: World, person: int) -> None:
    row = world.people[person]
    warm_up(world, person)
    while row.degree > 0:
        stub = world.stubs[row.first + row.degree - 1]
        edge, partner = signed(stub.edge), signed(stub.partner)
        layer = layer_of(world, edge)
        if world.layers[layer].structured:
            book(world, layer, effect_of(world, layer, NOBODY, NOBODY, person, partner))
        _wait(world, partner, signed(world.cells[person]) if len(world.cells) else NOBODY, layer)
        unlink(world, edge)
    withdraw(world, person)
    world.census[0].held -= world.census[0].keeps_places


@inlined
def _pair_up(world: World, layer: int) -> None:
    queue = world.layers[layer]
    while queue.waiting >= 2 and queue.settled < queue.waiting:
        one, other, edge, side = find_pairing(world, layer)
        if one == NOBODY and len(world.cells) == 0:
            break
        if one == NOBODY:
            queue.settled += 1
            continue
        a, b = signed(world.waiting[one, layer]), signed(world.waiting[other, layer])
        if edge == NOBODY:
            link(world, a, b, layer)
        else:
            split(world, edge, side, a, b, layer)
        _stop_waiting(world, max(one, other), layer)
        _stop_waiting(world, min(one, other), layer)


@inlined
def _take_partners(world: World, person: int, layer: int) -> bool:
    """An odd number of stubs, or too many on one side, leaves a newcomer short. Let it be others.

    With cells it returns True after each, so that whoever is left may be the newcomer's next partner.
    """
    if world.identities[person] == NOBODY or not _is_short(world, person):
        return False
    for place in range(world.layers[layer].waiting - 1, -1, -1):
        if world.waiting[place, layer] != person:
            continue
        edge, side = find_partner(
            world,
            person,
            signed(world.wanted[place, layer]) if len(world.cells) else NOBODY,
            layer,
        )
        if edge == NOBODY:
            continue
        taken, left = couple(world, edge, side)
        world.waiting[place, layer] = left
        unlink(world, edge)
        link(world, person, taken, layer)
        if len(world.cells):
            world.wanted[place, layer] = draw_wish(world, left, layer)
            _unsettle(world, place, layer)
            return True
    return False


@inlined
def _repair(world: World, person: int, layer: int) -> None:
    queue, goes_on = world.layers[layer], True
    while goes_on:
        _pair_up(world, layer)
        goes_on = _take_partners(world, person, layer)
    for _ in range(min(world.places[person, layer] + 2, queue.edges // 8) * queue.structured):
        one, side, other, other_side = find_swap(world, layer)
        if one != NOBODY:
            swap(world, one, side, other, other_side, layer)


@inlined
def _is_short(world: World, person: int) -> bool:
    """Anyone who is not cannot be in a waiting list, which saves a search of it."""
    places = 0
    for layer in range(len(world.layers)):
        places += world.places[person, layer]
    return world.people[person].degree < places


@inlined
def _wait(world: World, person: int, wanted: int, layer: int) -> None:
    world.waiting[world.layers[layer].waiting, layer] = person
    if len(world.cells):
        world.wanted[world.layers[layer].waiting, layer] = wanted
    world.layers[layer].waiting += 1


@inlined
def _stop_waiting(world: World, place: int, layer: int) -> None:
    world.layers[layer].waiting -= 1
    _exchange(world, _unsettle(world, place, layer), world.layers[layer].waiting, layer)


@inlined
def _unsettle(world: World, place: int, layer: int) -> int:
    """Returns their place now. Nobody before the old one is moved."""
    queue = world.layers[layer]
    if place >= queue.settled:
        return place
    queue.settled -= 1
    _exchange(world, place, queue.settled, layer)
    return queue.settled


@inlined
def _exchange(world: World, one: int, other: int, layer: int) -> None:
    waiting, wanted = world.waiting, world.wanted
    waiting[one, layer], waiting[other, layer] = waiting[other, layer], waiting[one, layer]
    if len(world.cells):
        wanted[one, layer], wanted[other, layer] = wanted[other, layer], wanted[one, layer]
