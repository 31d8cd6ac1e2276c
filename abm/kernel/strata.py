"""Keeping each person's stratum, and giving a newcomer a row that suits theirs."""

import numpy as np

from ...support.compiled import called, inlined
from .arrays.codes import NONE
from .arrays.world import World
from .machine import signed
from .random import place_among, uniform
from .seekers import start_seeking, stop_seeking

_PATIENCE = 20


@inlined
def stratum_of(world: World, person: int) -> int:
    kind, per_stratum = signed(world.kinds[person]), world.census[0].kinds_per_stratum
    return kind if per_stratum == 1 else kind // per_stratum  # Division is slow.


@inlined
def join_stratum(world: World, person: int, stratum: int) -> None:
    per_stratum = world.census[0].kinds_per_stratum
    world.kinds[person] = stratum * per_stratum + signed(world.kinds[person]) % per_stratum
    if len(world.cells):
        world.cells[person] = world.strata[stratum].cell
    _resize(world, stratum, 1)


@inlined
def leave_stratum(world: World, person: int) -> None:
    _resize(world, stratum_of(world, person), -1)


@called
def change_stratum(world: World, person: int, stratum: int) -> None:
    """They keep their partners."""
    for layer in range(len(world.layers)):
        if world.layers[layer].forms:
            stop_seeking(world, person, layer)
    leave_stratum(world, person)
    join_stratum(world, person, stratum)
    for layer in range(len(world.layers)):
        if world.layers[layer].forms:
            start_seeking(world, person, layer)


@inlined
def reassign(world: World, person: int, stratum: int) -> None:
    """For an agent, who may go where no transition leads. Their row then goes with them."""
    before = stratum_of(world, person)
    if stratum != before:
        change_stratum(world, person, stratum)
        world.strata[world.strata[before].lineage].free -= 1
        world.strata[world.strata[stratum].lineage].free += 1


@inlined
def bring_forward(world: World, stratum: int) -> bool:
    """Put the latest vacant row of this lineage last. Returns whether it still has a place."""
    census, rows, lineage = world.census[0], world.vacancies, world.strata[stratum].lineage
    place, first_held = census.vacancies - 1, census.vacancies - census.held
    while world.strata[stratum_of(world, rows[place])].lineage != lineage:
        place -= 1
    row, is_held = rows[place], place >= first_held
    if not is_held:
        rows[place], place = rows[first_held - 1], first_held - 1
    for each in range(place, census.vacancies - 1):
        rows[each] = rows[each + 1]
    rows[census.vacancies - 1] = row
    return is_held


@inlined
def draw_kind(world: World, layer: int, kind: int) -> int:
    """A partner's, by the mixing among those who are there now. NONE if the pool drawn is empty."""
    choice = world.formation.choice[layer, kind]
    if choice[-1] == 0:
        _update_choice(
            choice,
            world.formation.offers[layer, kind],
            world.strata,
            world.census[0].kinds_per_stratum,
        )
    wanted = place_among(choice, len(choice), uniform(world.picks))
    return wanted if wanted < len(choice) - 1 else NONE


@called
def draw_wish(world: World, person: int, layer: int) -> int:
    """The cell in which someone seeks a partner. They keep their degree, so they try other pools."""
    for _ in range(_PATIENCE):
        kind = draw_kind(world, layer, signed(world.kinds[person]))
        if kind != NONE:
            return signed(world.strata[kind // world.census[0].kinds_per_stratum].cell)
    return signed(world.cells[person])


@inlined
def _resize(world: World, stratum: int, change: int) -> None:
    world.strata[stratum].size += change
    world.strata[world.strata[stratum].lineage].free -= change
    choice = world.formation.choice
    for layer in range(choice.shape[0]):
        for kind in range(choice.shape[1]):
            choice[layer, kind, -1] = 0


@called
def _update_choice(
    choice: np.ndarray, offers: np.ndarray, strata: np.ndarray, per_stratum: int
) -> None:
    """For the strata's present sizes. The share of a pool with nobody in it leads to no partner."""
    kinds = len(choice) - 1
    for kind in range(kinds):
        choice[kind] = 0.0
    for pool in range(len(offers)):
        total = running = 0.0
        for kind in range(kinds):
            total += offers[pool, kind] * _size(strata, kind, per_stratum)
        scale = offers[pool, kinds] / total
        for kind in range(kinds if total > 0 else 0):
            running += offers[pool, kind] * _size(strata, kind, per_stratum)
            choice[kind] += running * scale
    choice[kinds] = 1.0


@inlined
def _size(strata: np.ndarray, kind: int, per_stratum: int) -> int:
    if len(strata) == 0:
        return 1
    return strata[kind if per_stratum == 1 else kind // per_stratum].size
