"""Who sets out to find a partner, and whom they find."""

from ...support.compiled import called, inlined
from .arrays.codes import NONE
from .arrays.tables import Tables
from .arrays.world import World
from .early_picks import FOUND, SEEKING, pick_seeker
from .machine import index
from .partnerships import may_pair
from .random import place_among, uniform
from .seekers import keenness
from .strata import draw_kind

_PATIENCE = 100
_TRIES_PER_KIND = 20


@inlined
def seeking_rate(world: World, layer: int) -> float:
    row = world.layers[index(layer)]
    if row.seeking < 0:
        _sum_seeking(world, layer)
    return row.seeking


@called
def _sum_seeking(world: World, layer: int) -> None:
    formation, total = world.formation, 0.0
    for kind in range(formation.rate.shape[1]):
        total += formation.rate[index(layer), kind] * keenness(world, layer, kind)
        formation.upto[index(layer), kind] = total
    world.layers[index(layer)].seeking = total


@inlined
def find_couple(tables: Tables, world: World, layer: int) -> tuple[int, int]:
    """Someone who sets out, and whom they find, or NONE."""
    row, upto = world.layers[layer], world.formation.upto[layer]
    kind = index(place_among(upto, len(upto), uniform(world.picks) * row.seeking))
    seeker = pick_seeker(world, layer, kind, SEEKING)
    insists = row.same_education > 0 and uniform(world.picks) < row.same_education
    for _ in range(_PATIENCE // _TRIES_PER_KIND if seeker != NONE else 0):
        wanted = draw_kind(world, layer, kind)
        # A new kind at each try would turn people away from a small one, in which they know many.
        for _ in range(_TRIES_PER_KIND):
            found = NONE if wanted == NONE else pick_seeker(world, layer, index(wanted), FOUND)
            if found == NONE:
                return seeker, NONE
            is_alike = not insists or _are_alike(tables, world, seeker, found)
            if is_alike and may_pair(world, index(seeker), index(found)):
                return seeker, found
    return seeker, NONE


@inlined
def _are_alike(tables: Tables, world: World, a: int, b: int) -> bool:
    compartments = tables.compartments
    return (
        compartments[world.compartments[a]].educated == compartments[world.compartments[b]].educated
    )
