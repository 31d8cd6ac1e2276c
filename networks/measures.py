"""Measures of a network, from its edges."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from .graph import Graph

_PATH_STARTS = 4


def degree_cv(degrees: np.ndarray) -> float:
    return float(degrees.std() / degrees.mean()) if degrees.any() else math.nan


def triangles(graph: Graph) -> int:
    # With each edge pointing to the better connected person, hubs cause no blow-up.
    rank = np.argsort(np.argsort(graph.degrees, kind="stable"))
    upward = _matrix(np.sort(rank[graph.edges], axis=1), graph.size)
    return int((upward @ upward).multiply(upward).sum())


def clustering(graph: Graph) -> float:
    """Transitivity: the chance that two partners of one person are partners too."""
    triples = graph.degrees @ (graph.degrees - 1.0) / 2
    return 3 * triangles(graph) / triples if triples else 0.0


def assortativity(graph: Graph) -> float:
    """The correlation between the degrees of partners. It is NaN if all are equal."""
    ends = graph.degrees[graph.edges].astype(float)
    if ends.size == 0 or ends.var() == 0:
        return math.nan
    return float((np.mean(ends[:, 0] * ends[:, 1]) - ends.mean() ** 2) / ends.var())


def within_side(graph: Graph, sides: np.ndarray | None) -> float:
    """The share of partnerships that join two people of one side. It is NaN without sides."""
    if sides is None or not len(graph.edges):
        return math.nan
    return float((sides[graph.edges].sum(axis=1) != 1).mean())


def path_length(graph: Graph) -> float:
    """The mean number of steps between people of the largest component, from a few of them."""
    members = np.flatnonzero(components(graph) == 0) if len(graph.edges) else ()
    if len(members) < 2:
        return math.nan
    starts = np.unique(np.take(members, np.linspace(0, len(members) - 1, _PATH_STARTS).astype(int)))
    steps = dijkstra(_matrix(graph.edges, graph.size), False, starts, unweighted=True)
    return float(steps[:, members].sum() / (len(starts) * (len(members) - 1)))


def components(graph: Graph) -> np.ndarray:
    """Each person's component. Component 0 is the largest."""
    labels = connected_components(_matrix(graph.edges, graph.size), directed=False)[1]
    return np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]


def _matrix(edges: np.ndarray, size: int) -> sparse.csr_array:
    matrix = sparse.csr_array((np.ones(len(edges), np.int64), tuple(edges.T)), shape=(size, size))
    matrix.data[:] = 1  # A couple may be partners in two layers.
    return matrix
