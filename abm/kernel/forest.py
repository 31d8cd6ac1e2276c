"""Rates in binary trees of sums, so that an event's cost hardly grows with the compartments.

Each node is summed afresh from its two children, so no rounding builds up.
"""

import numpy as np

from ...support.compiled import inlined
from .machine import signed
from .state import DRIVES, NONE, TOUCHED, Forest, Run, World


@inlined
def set_leaf(trees: np.ndarray, row: int, leaf: int, value: float) -> None:
    tree, node, one = np.uint64(row), np.uint64(trees.shape[1] // 2 + leaf), np.uint64(1)
    trees[tree, node] = value
    while node > one:
        value += trees[tree, node ^ one]
        node >>= one
        trees[tree, node] = value


@inlined
def find_leaf(trees: np.ndarray, row: int, draw: float) -> int:
    """Where a draw below the root falls. Rounding may lead to a leaf with no rate: that is NONE."""
    tree, node, half = np.uint64(row), np.uint64(1), np.uint64(trees.shape[1] // 2)
    while node < half:
        node += node
        left = trees[tree, node]
        # Arithmetic is faster than branching, since the way cannot be predicted.
        is_right = draw >= left
        draw -= left * is_right
        node += np.uint64(is_right)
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
        if rate > 0:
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
        for node in range(half - 1, 0, -1):
            trees[row, node] = trees[row, 2 * node] + trees[row, 2 * node + 1]
