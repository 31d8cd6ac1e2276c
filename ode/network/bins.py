"""Bins of people by activity class and by their number of partners in each layer."""

import math
from dataclasses import dataclass

import numpy as np

from ...networks.network import Layer, Network
from ...networks.pair_formation import PairFormation
from ...networks.transmission import Degrees
from ...support.matrices import rows_to_one

_MOST_BINS = 4000
_RAREST = 1e-9
# Tried in turn until the bins are few enough: the degrees that have a bin each, how much wider each
# later bin is than the last, and whether pair formation is followed partner by partner.
_RESOLUTIONS = ((20, 1.12, True), (6, 1.4, True), (6, 1.4, False), (2, 2.5, False), (1, 1e9, False))


@dataclass(frozen=True, eq=False)
class Bins:
    #: [bin, layer]: the mean number of partners.
    degrees: np.ndarray
    #: [stratum, bin]: each row sums to 1.
    by_stratum: np.ndarray
    shares: np.ndarray
    #: [stratum, layer]: what the degrees are multiplied by, in a layer where all have their mean.
    scale: np.ndarray
    classes: np.ndarray
    #: By bin and by person of the sample: their degrees in the layers that keep them, as a number.
    keys: np.ndarray
    sample_keys: np.ndarray
    #: By layer: whether people move between bins as they take and lose partners.
    follows: np.ndarray
    is_coarse: bool

    @property
    def people(self) -> Degrees:
        return Degrees(self.degrees * self.scale[:, None], self.by_stratum)


@dataclass(frozen=True, eq=False)
class _Factor:
    """The law of the degrees in some layers, independent of those in the others within a stratum."""

    degrees: np.ndarray
    #: [stratum, row]
    shares: np.ndarray
    #: Rows are dropped where the product of these is tiny.
    reach: np.ndarray


def even_bins(network: Network) -> Bins:
    """One bin, in which everyone has their stratum's mean degree."""
    means = np.array([[layer.mean_strength / (layer.weight or 1) for layer in network.layers]])
    one, scale = (
        np.zeros(1, np.int64),
        np.column_stack([_relative(each) for each in network.layers]),
    )
    return Bins(
        means, np.ones((len(scale), 1)), np.ones(1), scale, one, one, one, means[0] < 0, False
    )


def _relative(layer: Layer) -> np.ndarray:
    return np.ones(1) if layer.pairing is None else layer.pairing.degrees


def bins_of(network: Network, pairwise: bool, sample: np.ndarray | None) -> Bins:
    """``sample`` is [person, layer], and stands for the laws of the layers that keep degrees.

    It may hold everyone several times over. The pairwise equations follow pair formation. The
    degree-based ones take each class's mean.
    """
    forms = np.array([isinstance(layer.source, PairFormation) for layer in network.layers])
    people = np.zeros((1, len(forms))) if sample is None else sample * ~forms
    count, sizes = len(network.strata), network.strata.sizes + 1e-9
    known = None if sample is None else network.strata.of_person
    strata = np.resize(np.zeros(1, np.int64) if known is None else known, len(people))
    for exact, ratio, follow in _RESOLUTIONS:
        sample_keys = _bin_numbers(people, exact, ratio)
        first = _binned(people, sample_keys, strata, np.ones(len(people)), count)
        parts = []
        for number, share in enumerate(network.classes.shares if forms.any() else [1.0]):
            factors = [first]
            for place, layer in enumerate(network.layers):
                if isinstance(rules := layer.source, PairFormation):
                    laws = rows_to_one(
                        rules.law_table[number * network.classes.sexes :: len(network.classes)]
                    )
                elif sample is None:
                    laws = np.atleast_2d(np.asarray(layer.degree_law))
                else:
                    continue
                degrees = np.outer(np.arange(laws.shape[1]), np.arange(len(forms)) == place)
                if forms[place] and not pairwise:
                    mean = (sizes / sizes.sum() @ laws @ degrees)[None]
                    factors.append(_Factor(mean, np.ones((count, 1)), np.ones(1)))
                elif forms[place] and follow:
                    # By the chance of so many or more, so that every way back down is kept.
                    factors.append(
                        _Factor(degrees, laws, np.cumsum(laws[:, ::-1], axis=1).max(axis=0)[::-1])
                    )
                else:
                    owners, rows = laws.nonzero()
                    keys = _bin_numbers(degrees[rows], exact, ratio)
                    factors.append(
                        _binned(degrees[rows], keys, owners, laws[laws > 0] * sizes[owners], count)
                    )
            degrees, shares, keys = _product(factors)
            parts.append((degrees, share * shares.T, np.full(len(keys), number), keys))
        degrees, shares, classes, keys = map(np.concatenate, zip(*parts, strict=True))
        if len(keys) <= _MOST_BINS or len(forms) == 1:
            break
    scale = np.where(
        forms & (not pairwise), np.column_stack([_relative(e) for e in network.layers]), 1.0
    )
    return Bins(
        degrees, shares.T, shares @ sizes / sizes.sum(), scale, classes, keys, sample_keys,
        forms & (pairwise and follow), exact < _RESOLUTIONS[0][0],
    )  # fmt: skip


def _bin_numbers(degrees: np.ndarray, exact: int, ratio: float) -> np.ndarray:
    stretched = exact + np.log(np.maximum(degrees, 1) / exact) / math.log(ratio)
    labels = np.where(degrees <= exact, degrees, np.ceil(stretched)).astype(np.int64)
    shape = tuple(labels.max(axis=0) + 1)
    return np.unique(np.ravel_multi_index(tuple(labels.T), shape), return_inverse=True)[1]


def _binned(
    degrees: np.ndarray, bin_of: np.ndarray, strata: np.ndarray, weights: np.ndarray, count: int
) -> _Factor:
    """A bin keeps its people's number and their mean degrees. An empty stratum is like everyone."""
    totals = np.bincount(bin_of, weights)
    means = np.column_stack([np.bincount(bin_of, weights * each) / totals for each in degrees.T])
    own = np.bincount(strata * len(totals) + bin_of, weights, count * len(totals)).reshape(
        count, -1
    )
    shares = rows_to_one(np.where(own.any(axis=1, keepdims=True), own, totals))
    return _Factor(means, shares, 1e3 * shares.max(axis=0))


def _product(factors: list[_Factor]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Degrees, shares, and the row of the first factor. It stops early once there are too many."""
    first, *rest = factors
    degrees, shares, keys = first.degrees, first.shares, np.arange(len(first.degrees))
    reach = np.ones(len(keys))
    for factor in rest:
        if len(keys) > _MOST_BINS:
            break
        rows, columns = np.nonzero(np.outer(reach, np.minimum(factor.reach, 1)) > _RAREST)
        degrees, keys = degrees[rows] + factor.degrees[columns], keys[rows]
        shares = shares[:, rows] * factor.shares[:, columns]
        reach = reach[rows] * np.minimum(factor.reach[columns], 1)
    return degrees, rows_to_one(shares), keys
