"""Entries and deaths that keep the degree distribution.

A newcomer takes over the row, and so the degree, of the latest to die. The bereaved pair up with
one another. Whoever cannot, cuts into a random partnership, which keeps the degrees of both in it.
Under pair formation, the newcomer and the bereaved are simply single.
"""

from ...networks.compiled import called, inlined
from .market import join_market, leave_market
from .partnerships import (
    couple,
    layer_of,
    link,
    may_pair,
    pick_couple,
    pick_end,
    split,
    unlink,
    warm_up,
)
from .people import enrol, withdraw
from .random import below
from .state import NONE, World

# After this many failures in a row, those left over wait for the next entry or death.
_PATIENCE = 100


@called
def enter(world: World, compartment: int) -> int:
    census = world.census[0]
    census.vacancies -= 1
    person = int(world.vacancies[census.vacancies])
    enrol(world, person, compartment)
    world.identities[person] = census.identities
    census.identities += 1
    if len(world.tracing.memory):
        world.tracing.memory[person].last_parting = NONE
    for layer in range(len(world.layers)):
        if world.layers[layer].forms:
            join_market(world, person, layer)
        elif world.layers[layer].keeps:
            for _ in range(world.places[person, layer]):
                _wait(world, person, layer)
            _pair_waiting(world, layer)
            _serve_newcomer_first(world, person, layer)
    return person


@called
def die(world: World, person: int) -> None:
    row, census = world.people[person], world.census[0]
    for layer in range(len(world.layers)):
        for place in range(world.layers[layer].waiting - 1, -1, -1):
            if world.waiting[place, layer] == person:
                _stop_waiting(world, place, layer)
    warm_up(world, person)
    while row.degree > 0:
        stub = world.stubs[row.first + row.degree - 1]
        edge = int(stub.edge)
        if world.layers[layer_of(world, edge)].keeps:
            _wait(world, stub.partner, layer_of(world, edge))
        unlink(world, edge)
    withdraw(world, person)
    world.identities[person] = NONE
    world.vacancies[census.vacancies] = person
    census.vacancies += 1
    for layer in range(len(world.layers)):
        if world.layers[layer].forms:
            leave_market(world, person, layer)
        elif world.layers[layer].waiting >= 2:
            _pair_waiting(world, layer)


@called
def _pair_waiting(world: World, layer: int) -> None:
    queue, failures = world.layers[layer], 0
    while queue.waiting >= 2 and failures < _PATIENCE:
        one, other = below(world.picks, queue.waiting), below(world.picks, queue.waiting - 1)
        other += other >= one
        a, b = int(world.waiting[one, layer]), int(world.waiting[other, layer])
        if may_pair(world, a, b):
            link(world, a, b, layer)
        elif not _cut_in(world, a, b, layer):
            failures += 1
            continue
        _stop_waiting(world, max(one, other), layer)
        _stop_waiting(world, min(one, other), layer)
        failures = 0


@inlined
def _cut_in(world: World, a: int, b: int, layer: int) -> bool:
    if world.layers[layer].edges == 0:
        return False
    edge, side = pick_end(world, layer)
    x, y = couple(world, edge, side)
    if not (may_pair(world, a, x) and may_pair(world, b, y)):
        return False
    split(world, edge, side, a, b, layer)
    return True


@inlined
def _serve_newcomer_first(world: World, person: int, layer: int) -> None:
    """An odd number of stubs leaves one person short. Let it be someone else."""
    queue = world.layers[layer]
    if queue.waiting != 1 or world.waiting[0, layer] != person or queue.edges == 0:
        return
    for _ in range(_PATIENCE):
        edge, x, y = pick_couple(world, layer)
        if may_pair(world, person, x):
            unlink(world, edge)
            link(world, person, x, layer)
            world.waiting[0, layer] = y
            return


@inlined
def _wait(world: World, person: int, layer: int) -> None:
    world.waiting[world.layers[layer].waiting, layer] = person
    world.layers[layer].waiting += 1


@inlined
def _stop_waiting(world: World, place: int, layer: int) -> None:
    world.layers[layer].waiting -= 1
    world.waiting[place, layer] = world.waiting[world.layers[layer].waiting, layer]
