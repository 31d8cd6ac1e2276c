"""Keeping each person's stratum, and giving a newcomer a row that suits theirs."""

from ...support.compiled import called, inlined
from .machine import signed
from .random import uniform
from .seekers import start_seeking, stop_seeking
from .state import World


@inlined
def stratum_of(world: World, person: int) -> int:
    return signed(world.kinds[person]) // world.census[0].classes


@inlined
def join_stratum(world: World, person: int, stratum: int) -> None:
    classes = world.census[0].classes
    world.kinds[person] = stratum * classes + signed(world.kinds[person]) % classes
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
def draw_wish(world: World, person: int) -> int:
    """The cell in which a newcomer seeks a partner, by the mixing among those who are there now."""
    total, chosen = 0.0, signed(world.cells[person])
    for stratum in world.strata:
        pull = world.affinity[world.cells[person], stratum.cell] * stratum.degree * stratum.size
        total += pull
        if pull > 0 and uniform(world.picks) * total < pull:
            chosen = signed(stratum.cell)
    return chosen


@inlined
def _resize(world: World, stratum: int, change: int) -> None:
    world.strata[stratum].size += change
    world.strata[world.strata[stratum].lineage].free -= change
    choice = world.formation.choice
    for layer in range(choice.shape[0]):
        for kind in range(choice.shape[1]):
            choice[layer, kind, -1] = 0
