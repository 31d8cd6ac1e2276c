"""Who is free to take a partner under pair formation.

Someone's *situation* in a layer says in which of the layers that bear on it they have a partner.
"""

from ...support.compiled import called, inlined
from .arrays.codes import NONE, OUTDATED
from .arrays.world import World
from .lists import append, discard
from .machine import index, signed
from .random import uniform


@called
def start_seeking(world: World, person: int, layer: int) -> None:
    formation = world.formation
    if formation.held[person, layer] < world.places[person, layer]:
        cell = formation.cell[person, layer] = append(
            formation.seekers, list_of(world, person, layer)
        )
        formation.seekers.members[cell] = person
        world.layers[layer].seeking = OUTDATED


@called
def stop_seeking(world: World, person: int, layer: int) -> None:
    formation = world.formation
    if formation.held[person, layer] < world.places[person, layer]:
        cell = formation.cell[person, layer]
        discard(formation.seekers, list_of(world, person, layer), cell)
        formation.cell[formation.seekers.members[cell], layer] = cell
        world.layers[layer].seeking = OUTDATED


@inlined
def change_held(world: World, person: int, layer: int, change: int) -> None:
    before, cap = signed(world.formation.held[person, layer]), signed(world.places[person, layer])
    more = max(before, before + change)
    if more == cap or (more == 1 and world.layers[layer].alters_keenness):
        _change_list(world, signed(person), signed(layer), signed(change))
    else:
        world.formation.held[person, layer] = before + change


@called
def _change_list(world: World, person: int, layer: int, change: int) -> None:
    bits = world.formation.bits
    for dependent in range(len(bits)):
        if bits[dependent, layer]:
            stop_seeking(world, person, dependent)
    world.formation.held[person, layer] += change
    for dependent in range(len(bits)):
        if bits[dependent, layer]:
            start_seeking(world, person, dependent)


@inlined
def keenness(world: World, layer: int, kind: int) -> float:
    """The seekers of a kind, each counted by how keen they are beside a single person."""
    formation, singles = world.formation, _first_group(world, layer, kind)
    size, factors = formation.seekers.size, formation.keenness
    total = size[singles] + factors[index(layer), index(kind), 1] * size[index(singles + 1)]
    if _has_dependence(world):
        for situation in range(2, factors.shape[2]):
            total += factors[layer, kind, situation] * size[singles + situation]
    return total


@inlined
def pick_list(world: World, layer: int, kind: int) -> int:
    """One of the kind's lists of seekers, by how many and how keen they are. It may be empty or NONE."""
    if world.layers[layer].alters_keenness or _has_dependence(world):
        return index(_pick_situation(world, signed(layer), signed(kind)))
    return _first_group(world, layer, kind)


@called
def _pick_situation(world: World, layer: int, kind: int) -> int:
    total, formation = keenness(world, layer, kind), world.formation
    if total == 0:
        return NONE
    seekers, singles = formation.seekers, _first_group(world, layer, kind)
    draw, passed = uniform(world.picks) * total, float(seekers.size[singles])
    group = singles + (passed <= draw)
    if _has_dependence(world):
        for situation in range(1, formation.keenness.shape[2] - 1):
            passed += formation.keenness[layer, kind, situation] * seekers.size[singles + situation]
            group += passed <= draw
    return group


@inlined
def _has_dependence(world: World) -> bool:
    """Without it, the only situations are being single and not, and a fifth of the time is saved."""
    return world.formation.keenness.shape[2] > 2


@inlined
def _first_group(world: World, layer: int, kind: int) -> int:
    _, kinds, situations = world.formation.keenness.shape
    return index((layer * kinds + kind) * situations)


@inlined
def list_of(world: World, person: int, layer: int) -> int:
    formation, group = world.formation, _first_group(world, layer, signed(world.kinds[person]))
    own = world.layers[layer].alters_keenness and formation.held[person, layer] > 0
    if not _has_dependence(world):
        return group + own
    for other in range(len(formation.bits)):
        if other != layer and formation.held[person, other] > 0:
            group += formation.bits[layer, other]
    return group + own
