"""How far a case has come in its stay, as further types of a branching process.

What becomes of a case is a smooth function of the work that is left in its stay. That function is
held at the nodes of a Radau collocation, so any law becomes a few dozen types with linear equations.
"""

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse, special
from scipy.interpolate import BarycentricInterpolator

from ..models.model import Model
from ..models.stays import Stay

# The nodes within a cell of width 1. The last is its upper edge.
_NODES = (np.sort(legendre.legroots([0, 0, 0, -1, 1]).real) + 1) / 2
# [node, lower edge and then node]
_SLOPES = BarycentricInterpolator([0, *_NODES], np.eye(len(_NODES) + 1)).derivative(_NODES)
_DEVIATES = np.linspace(-6, 6, 601)


class Progress:
    """The types of the compartments in a mask. One without a law is a single type."""

    def __init__(self, model: Model, mask: np.ndarray) -> None:
        origins = [model.origins[name] for name in model.named(mask)]
        blocks = {name: _collocation(model.stays.get(name)) for name in set(origins)}
        entering, first, slopes, inflow = zip(*map(blocks.__getitem__, origins), strict=True)
        #: By type: its compartment.
        self.of = np.repeat(np.arange(len(origins)), [len(each) for each in entering])
        #: [compartment, type]: the weights for someone who enters it, and for a first case.
        self.entering, self.first = (
            sparse.block_diag([each[None] for each in rows], "csr") for rows in (entering, first)
        )
        #: The derivative by the work left is `slopes` on the types, less `inflow` on the value at 0.
        self.slopes, self.inflow = sparse.block_diag(slopes, "csr"), np.concatenate(inflow)
        families = np.array([name * (name in model.stays) for name in origins])
        #: [compartment, compartment]: whether a move goes on with the same stay.
        self.goes_on = (families == families[:, None]) & (families != "")
        node = np.arange(len(self.of)) - np.searchsorted(self.of, self.of)
        #: The pairs of types that such a move links.
        self.links = np.nonzero(self.goes_on[np.ix_(self.of, self.of)] & (node == node[:, None]))

    def __len__(self) -> int:
        return len(self.of)

    @staticmethod
    def count(model: Model, mask: np.ndarray) -> int:
        sizes = {name: len(_NODES) * (len(_edges(each)) - 1) for name, each in model.stays.items()}
        return sum(sizes.get(model.origins[name], 1) for name in model.named(mask))


def _collocation(stay: Stay | None) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    if stay is None:
        return np.ones(1), np.ones(1), np.zeros((1, 1)), np.zeros(1)
    edges, size = _edges(stay), len(_NODES)
    slopes = np.zeros(((len(edges) - 1) * size, (len(edges) - 1) * size + 1))
    for cell, width in enumerate(np.diff(edges)):
        slopes[cell * size : (cell + 1) * size, cell * size : (cell + 1) * size + 1] = (
            _SLOPES / width
        )
    shares, chances = special.ndtr(_DEVIATES)[:, None], np.exp(-(_DEVIATES**2) / 2)[:, None]
    others, weights = legendre.leggauss(100)
    first = _mean_of(edges, stay.remaining(shares, (others + 1) / 2), chances * weights)
    return _mean_of(edges, stay.quantile(shares), chances), first, slopes[:, 1:], -slopes[:, 0]


def _edges(stay: Stay) -> np.ndarray:
    """Narrow where the law is, and near 0 for a law that has much there."""
    width, last = np.clip(stay.cv / 2, 1 / 24, 1 / 6), float(stay.quantile(1 - 1e-8, biased=True))
    edges = [0, *(width / np.array([64, 16, 4]) if stay.cv > 0.5 else ())]
    edges += np.linspace(0, 1, round(1 / width) + 1)[1:].tolist()
    while edges[-1] < last:
        edges.append(
            min(edges[-1] * (1 + np.clip(stay.cv * edges[-1] / 2, width, 2)), last + width / 4)
        )
    return np.array(edges)


def _mean_of(edges: np.ndarray, points: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """The weights on the nodes that give a function's mean over these points."""
    points, chances = np.minimum(points.ravel(), edges[-1]), chances.ravel() / chances.sum()
    cells = np.maximum(np.searchsorted(edges, points) - 1, 0)
    basis = BarycentricInterpolator(_NODES, np.eye(len(_NODES)))
    weights = np.zeros((len(edges) - 1, len(_NODES)))
    np.add.at(
        weights, cells, chances[:, None] * basis((points - edges[cells]) / np.diff(edges)[cells])
    )
    return weights.ravel()
