"""Clustering and assortativity, set by swapping partners so that every degree is kept."""

import math
from dataclasses import replace

import numpy as np

from ..support.compiled import compiled, inlined
from ..support.errors import InputError
from . import measures
from .arrays import adjacency, may_pair, replace_partner
from .graph import Graph

_CLOSE_ENOUGH = 0.001
_TOO_FAR = 0.01
# Give up when this many tries per edge bring less than _CLOSE_ENOUGH of progress.
_TRIES_PER_ROUND = 20


def tuned(
    graph: Graph,
    clustering: float | None,
    assortativity: float | None,
    kinds: np.ndarray | None,
    rng: np.random.Generator,
) -> Graph:
    """The numbers of partnerships between ``kinds`` of people are kept too."""
    kinds = np.zeros(graph.size, np.int64) if kinds is None else kinds.astype(np.int64)
    degrees = graph.degrees
    ends = degrees[graph.edges].astype(float)
    if assortativity is not None and not ends.var() > 0:
        raise InputError("everyone with partners has as many, so there is no assortativity to set.")
    triples = max(degrees @ (degrees - 1.0) / 2, 1)
    # How far each measure is above its target, and what one more triangle or unit of k k' adds.
    misses, units = np.zeros(2), np.zeros(2)
    if clustering is not None:
        misses[0], units[0] = measures.clustering(graph) - clustering, 3 / triples
    if assortativity is not None:
        misses[1], units[1] = (
            measures.assortativity(graph) - assortativity,
            1 / (len(ends) * ends.var()),
        )
    first, rows = adjacency(graph.edges, graph.size)
    owners, before = np.repeat(np.arange(graph.size, dtype=np.int32), degrees), math.inf
    while _CLOSE_ENOUGH < (distance := math.hypot(*misses)) < before - _CLOSE_ENOUGH:
        _swap_edges(
            first, rows, owners, kinds, misses, units, _TRIES_PER_ROUND * len(ends) + 5000, rng
        )
        before = distance
    for name, target, miss in zip(
        ("clustering", "assortativity"), (clustering, assortativity), misses, strict=True
    ):
        if target is not None and abs(miss) > _TOO_FAR:
            raise InputError(
                f"{name} {target:g} is out of reach for these degrees{' and this mixing' * bool(kinds.any())}. "
                f"Edge swapping got as far as {target + miss:.3f}."
            )
    return replace(graph, edges=np.column_stack([owners, rows])[owners < rows])


@compiled
def _swap_edges(
    first: np.ndarray,
    rows: np.ndarray,
    owners: np.ndarray,
    kinds: np.ndarray,
    misses: np.ndarray,
    units: np.ndarray,
    tries: int,
    rng: np.random.Generator,
) -> None:
    """Turn a-b and x-y into a-x and b-y, and keep each swap that comes closer to the targets."""
    marked = np.zeros(len(first), np.bool_)
    for _ in range(tries):
        if math.hypot(misses[0], misses[1]) <= _CLOSE_ENOUGH:
            return
        one, other = int(rng.random() * len(rows)), int(rng.random() * len(rows))
        if misses[0] < -abs(misses[1]) * rng.random():
            # Let x be a partner of a partner of a, so that the swap closes a triangle.
            a = owners[one]
            middle = rows[first[a] + int(rng.random() * (first[a + 1] - first[a]))]
            x = rows[first[middle] + int(rng.random() * (first[middle + 1] - first[middle]))]
            other = first[x] + int(rng.random() * (first[x + 1] - first[x]))
        a, b, x, y = owners[one], rows[one], owners[other], rows[other]
        if kinds[x] != kinds[b] and kinds[y] != kinds[a]:
            continue
        if not (may_pair(first, rows, a, x) and may_pair(first, rows, b, y)):
            continue
        gained = 0
        if units[0]:
            gained -= _shared(first, rows, marked, a, b) + _shared(first, rows, marked, x, y)
        _swap(first, rows, a, b, x, y)
        if units[0]:
            gained += _shared(first, rows, marked, a, x) + _shared(first, rows, marked, b, y)
        product = (first[a + 1] - first[a] - first[y + 1] + first[y]) * (
            first[x + 1] - first[x] - first[b + 1] + first[b]
        )
        after = misses[0] + units[0] * gained, misses[1] + units[1] * product
        if math.hypot(*after) < math.hypot(misses[0], misses[1]):
            misses[0], misses[1] = after
        else:
            _swap(first, rows, a, x, b, y)


@inlined
def _swap(first: np.ndarray, rows: np.ndarray, a: int, b: int, x: int, y: int) -> None:
    for person, old, new in ((a, b, x), (b, a, y), (x, y, a), (y, x, b)):
        replace_partner(first, rows, person, old, new)


@inlined
def _shared(first: np.ndarray, rows: np.ndarray, marked: np.ndarray, a: int, b: int) -> int:
    """How many partners the two have in common."""
    for place in range(first[a], first[a + 1]):
        marked[rows[place]] = True
    count = 0
    for place in range(first[b], first[b + 1]):
        count += marked[rows[place]]
    for place in range(first[a], first[a + 1]):
        marked[rows[place]] = False
    return count
