"""Rows for newcomers, once the population has outgrown those that it has."""

import numpy as np

from ...networks.network import Network
from ...support.streams import NEWCOMERS
from ..kernel.arrays.world import World
from .plan import Plan
from .world import count_strata, with_rows


def with_more_rows(world: World, plan: Plan, network: Network | None, replicate: int) -> World:
    """The new rows copy the degrees, kinds, sides and multipliers of the first people, dealt from a shuffled deck."""
    founders = plan.scenario.population
    rows = np.arange(len(world.people), len(world.people) * 9 // 8 + 16)
    if not network:
        return with_rows(
            world, np.zeros((len(rows), 0), np.int64), multipliers=_like(world, 0 * rows)
        )
    deck = plan.rng(replicate, NEWCOMERS).permutation(founders)
    if len(world.strata):
        return _with_rows_for_lineages(world, network, np.roll(deck, -rows[0]))
    dealt = deck[rows % founders]
    kinds, sides = (column[dealt] if len(column) else None for column in (world.kinds, world.sides))
    return with_rows(world, world.places[dealt], kinds, sides, _like(world, dealt))


def _with_rows_for_lineages(world: World, network: Network, deck: np.ndarray) -> World:
    """Each is given enough to grow by an eighth, from its own first people if it had any."""
    table, parts = world.strata, []
    lineages = table["lineage"][world.kinds[deck] // world.census["kinds_per_stratum"]]
    for lineage, size in enumerate(np.bincount(table["lineage"], table["size"]).astype(int)):
        own = deck[lineages == lineage]
        dealt = np.resize(
            own if len(own) else deck, max(size // 8 + 16 - table["free"][lineage], 0)
        )
        places, kinds = world.places[dealt], world.kinds[dealt]
        if not len(own) and len(dealt):
            places, kinds = network.places_like(
                places, kinds, int(np.argmax(table["lineage"] == lineage))
            )
        parts.append((dealt, places, kinds, np.linspace(0, 1, len(dealt))))
    dealt, places, kinds, turns = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(turns, kind="stable")  # Mixed, so that a search for one's own is short.
    sides = world.sides[dealt[order]] if len(world.sides) else None
    count_strata(
        world := with_rows(world, places[order], kinds[order], sides, _like(world, dealt[order]))
    )
    return world


def _like(world: World, dealt: np.ndarray) -> np.ndarray | None:
    return world.multipliers[dealt, 2:] if len(world.multipliers) else None
