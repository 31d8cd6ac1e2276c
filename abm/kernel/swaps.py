"""Changing partners where everyone keeps their degree."""

from ...support.compiled import called, inlined
from .arrays.world import World
from .partnerships import couple, may_mix, may_pair, pick_end, swap
from .random import uniform

_PATIENCE = 100


@called
def swap_partners(world: World, layer: int) -> None:
    """Any swap that is possible is as likely as any other."""
    for _ in range(_PATIENCE):
        (one, side), (other, other_side) = pick_end(world, layer), pick_end(world, layer)
        (a, b), (x, y) = couple(world, one, side), couple(world, other, other_side)
        if len(world.cells) and not _restores_mixing(world, a, b, x, y):
            # The swap then keeps the numbers of partnerships between cells.
            while world.cells[x] != world.cells[b]:
                other, other_side = pick_end(world, layer)
                x, y = couple(world, other, other_side)
            if not (may_mix(world, a, x) and may_mix(world, b, y)):
                continue
        if may_pair(world, a, x) and may_pair(world, b, y):
            swap(world, one, side, other, other_side, layer)
            world.layers[layer].unswapped *= 1 - 2 / world.layers[layer].edges
            return


@inlined
def _restores_mixing(world: World, a: int, b: int, x: int, y: int) -> bool:
    """Where people change level, Metropolis's rule draws the mixing back to the model's."""
    if not world.census[0].cells_change:
        return False
    cells, affinity = world.cells, world.affinity
    before = affinity[cells[a], cells[b]] * affinity[cells[x], cells[y]]
    return (
        uniform(world.picks) * before < affinity[cells[a], cells[x]] * affinity[cells[b], cells[y]]
    )
