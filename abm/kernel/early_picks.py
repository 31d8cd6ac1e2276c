"""The picks of pair formation, each drawn three turns early, so that every turn can fetch one link more.

Nothing depends on the early bits before their turn but what is in the cache, so every pick is fair.
"""

import numpy as np

from ...support.compiled import inlined
from .arrays.codes import NONE
from .arrays.world import EARLY_PURPOSES, World
from .lists import cell_at
from .lookahead import rounded_up
from .machine import high_word, index, prefetch, signed
from .partnerships import couple
from .random import next_bits
from .seekers import pick_list

# Each layer's endings are a purpose, and so are those who seek and who are found in each list.
_ENDING, SEEKING, FOUND = range(3)
_PURPOSES = 3


@inlined
def pick_ending(world: World, layer: int) -> int:
    """A random edge of the layer."""
    edges = world.layers[layer].edges
    bound = rounded_up(edges)
    while True:
        present, first, second, third = _take(world, layer * _PURPOSES + _ENDING)
        if high_word(present, bound) < edges:
            break
    prefetch(world.ends, 2 * signed(_edge_of(world, layer, third, bound)))
    edge = _edge_of(world, layer, second, bound)
    prefetch(world.stubs, signed(world.ends[edge, 0]))
    prefetch(world.stubs, signed(world.ends[edge, 1]))
    one, other = couple(world, _edge_of(world, layer, first, bound), 0)
    _fetch_rows(world, one)
    _fetch_rows(world, other)
    return _edge_of(world, layer, present, bound)


@inlined
def pick_seeker(world: World, layer: int, kind: int, purpose: int) -> int:
    """One of that kind who can take a partner, by how keen they are, or NONE."""
    seekers, group = world.formation.seekers, pick_list(world, layer, kind)
    if group == index(NONE) or seekers.size[group] == 0:
        return NONE
    size = np.uint64(seekers.size[group])
    present, first, second, third = _take(world, group * _PURPOSES + purpose)
    prefetch(seekers.members, signed(cell_at(seekers, group, high_word(third, size))))
    _fetch_rows(world, signed(seekers.members[cell_at(seekers, group, high_word(second, size))]))
    row = world.people[seekers.members[cell_at(seekers, group, high_word(first, size))]]
    prefetch(world.stubs, signed(row.first))
    prefetch(world.groups.members, signed(row.cell))
    return signed(seekers.members[cell_at(seekers, group, high_word(present, size))])


@inlined
def _take(world: World, purpose: int) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    """The bits of this pick, and of the next three for the same purpose."""
    queue = world.early_bits[index(purpose & (EARLY_PURPOSES - 1))]
    present, first, second, third = queue[0], queue[1], queue[2], next_bits(world.picks)
    queue[0], queue[1], queue[2] = first, second, third
    return present, first, second, third


@inlined
def _edge_of(world: World, layer: int, bits: np.uint64, bound: np.uint64) -> int:
    position = min(high_word(bits, bound), world.layers[layer].edges - 1)
    return index(position * len(world.layers) + layer)


@inlined
def _fetch_rows(world: World, person: int) -> None:
    prefetch(world.people, person)
    prefetch(world.formation.held, person * len(world.layers))
    prefetch(world.places, person * len(world.layers))
