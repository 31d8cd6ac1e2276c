"""Rates in trees of sums, so that an event's cost hardly grows with the compartments.

Each node is summed afresh from its four children, so no rounding builds up.
"""

import numpy as np

from ...support.compiled import inlined
from .machine import signed
from .state import DRIVES, NONE, TOUCHED, Forest, Run, World

# Unsigned indices spare Numba its test for a negative one.
_1, _2, _3 = (np.uint64(each) for each in (1, 2, 3))


@inlined
def set_leaf(trees: np.ndarray, row: int, leaf: int, value: float) -> None:
    tree, node = np.uint64(row), np.uint64((trees.shape[1] >> 1) + leaf)
    trees[tree, node] = value
    while node > _1:
        value = (value + trees[tree, node ^ _1]) + (trees[tree, node ^ _2] + trees[tree, node ^ _3])
        node >>= _2
        trees[tree, node] = value


@inlined
def find_leaf(trees: np.ndarray, row: int, draw: float) -> int:
    """Where a draw below the root falls. Rounding may lead to a leaf with no rate: that is NONE."""
    tree, node, half = np.uint64(row), _1, np.uint64(trees.shape[1] >> 1)
    while node < half:
        node <<= _2
        one = trees[tree, node]
        two = one + trees[tree, node + _1]
        three = two + trees[tree, node + _2]
        # The way cannot be predicted. With a test of its own for each use, none needs a branch.
        node += np.uint64(draw >= one) + np.uint64(draw >= two) + np.uint64(draw >= three)
        first, second, third = draw - one, draw - two, draw - three
        draw = first if first >= 0 else draw
        draw = second if second >= 0 else draw
        draw = third if third >= 0 else draw
    return signed(node - half) if trees[tree, node] > 0 else NONE


@inlined
def _amount(forest: Forest, run: Run, world: World | None, row: int, compartment: int) -> float:
    """What the rate per unit is multiplied by."""
    if row < DRIVES:
        return float(run.counts[compartment])
    if world is not None and world.census[0].on_network:
        return float(world.compartment_stubs[compartment])
    return (
        run.counts[compartment]
        * forest.exposed[row - DRIVES, forest.leaves[compartment].group].bound
    )


@inlined
def refresh(
    forest: Forest, run: Run, world: World | None, compartment: int, first_row: int
) -> None:
    for row in range(first_row, len(forest.trees)):
        rate = forest.per_unit[compartment, row]
        # Writing a zero again in the first drive's tree costs less than a branch that is hard to predict.
        if (row == DRIVES) | (rate > 0):
            set_leaf(
                forest.trees, row, compartment, rate * _amount(forest, run, world, row, compartment)
            )


@inlined
def refresh_touched(forest: Forest, run: Run, world: World) -> None:
    census = world.census[0]
    if census.touches > TOUCHED:
        plant(forest, run, world, DRIVES)
    else:
        for place in range(census.touches):
            refresh(forest, run, world, signed(world.touched[place]), DRIVES)
    census.touches = 0


@inlined
def plant(forest: Forest, run: Run, world: World | None, first_row: int) -> None:
    """Fill whole trees."""
    trees, half = forest.trees, forest.trees.shape[1] // 2
    for row in range(first_row, len(trees)):
        for compartment in range(len(forest.per_unit)):
            rate = forest.per_unit[compartment, row]
            if rate > 0:
                trees[row, half + compartment] = rate * _amount(
                    forest, run, world, row, compartment
                )
        first = half >> 2
        while first:
            for node in range(first, 2 * first):
                a, b, c, d = (
                    trees[row, 4 * node],
                    trees[row, 4 * node + 1],
                    trees[row, 4 * node + 2],
                    trees[row, 4 * node + 3],
                )
                trees[row, node] = (a + b) + (c + d)
            first >>= 2
