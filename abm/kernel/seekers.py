"""Who is free to take a partner under pair formation."""

from ...support.compiled import inlined
from .groups import append, cell_at, discard
from .random import below, uniform
from .state import NONE, World


@inlined
def join_market(world: World, person: int, layer: int) -> None:
    market = world.market
    if market.held[person, layer] < world.places[person, layer]:
        cell = market.cell[person, layer] = append(market.seekers, _group(world, person, layer))
        market.seekers.members[cell] = person


@inlined
def leave_market(world: World, person: int, layer: int) -> None:
    market = world.market
    if market.held[person, layer] < world.places[person, layer]:
        cell = market.cell[person, layer]
        discard(market.seekers, _group(world, person, layer), cell)
        market.cell[market.seekers.members[cell], layer] = cell


@inlined
def change_held(world: World, person: int, layer: int, change: int) -> None:
    leave_market(world, person, layer)
    world.market.held[person, layer] += change
    join_market(world, person, layer)


@inlined
def keenness(world: World, layer: int, kind: int) -> float:
    """The seekers of a kind, with each who has a partner counted as part of a single person."""
    singles = (layer * world.market.rate.shape[1] + kind) * 2
    size = world.market.seekers.size
    return size[singles] + world.layers[layer].eagerness * size[singles + 1]


@inlined
def pick_seeker(world: World, layer: int, kind: int) -> int:
    total, seekers = keenness(world, layer, kind), world.market.seekers
    if total == 0:
        return NONE
    group = (layer * world.market.rate.shape[1] + kind) * 2
    group += uniform(world.picks) * total >= seekers.size[group]
    return int(seekers.members[cell_at(seekers, group, below(world.picks, seekers.size[group]))])


@inlined
def _group(world: World, person: int, layer: int) -> int:
    has_partner = int(world.market.held[person, layer] > 0)
    return (layer * world.market.rate.shape[1] + world.kinds[person]) * 2 + has_partner
