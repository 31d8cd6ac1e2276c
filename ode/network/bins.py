"""Bins of people by activity class and by their number of partners in each layer."""

import math
from dataclasses import dataclass

import numpy as np

from ...networks.network import Network
from ...networks.pair_formation import PairFormation

_MOST_BINS = 4000
_RAREST = 1e-9
# Tried in turn until the bins are few enough: the degrees that have a bin each, how much wider each
# later bin is than the last, and whether pair formation is followed partner by partner.
_RESOLUTIONS = ((20, 1.12, True), (6, 1.4, True), (6, 1.4, False), (2, 2.5, False), (1, 1e9, False))


@dataclass(frozen=True, eq=False)
class Bins:
    #: [bin, layer]: the mean number of partners.
    degrees: np.ndarray
    shares: np.ndarray
    classes: np.ndarray
    #: By bin and by person of the sample: their degrees in the layers that keep them, as a number.
    keys: np.ndarray
    sample_keys: np.ndarray
    #: By layer: whether people move between bins as they take and lose partners.
    follows: np.ndarray
    is_coarse: bool


@dataclass(frozen=True, eq=False)
class _Factor:
    """The law of the degrees in some layers, independent of those in the others."""

    degrees: np.ndarray
    shares: np.ndarray
    #: Rows are dropped where the product of these is tiny.
    reach: np.ndarray


def bins_of(network: Network, pairwise: bool, sample: np.ndarray | None) -> Bins:
    """``sample`` is [person, layer], and stands for the laws of the layers that keep degrees.

    The pairwise equations follow pair formation. The degree-based ones take each class's mean.
    """
    forms = np.array([isinstance(layer.source, PairFormation) for layer in network.layers])
    for exact, ratio, follow in _RESOLUTIONS:
        people = np.zeros((1, len(forms))) if sample is None else sample * ~forms
        first, sample_keys = _binned(people, np.ones(len(people)), exact, ratio)
        parts = []
        for number, share in enumerate(network.classes.shares if forms.any() else [1.0]):
            factors = [first]
            for place, layer in enumerate(network.layers):
                unit, rules = np.arange(len(forms)) == place, layer.source
                if isinstance(rules, PairFormation):
                    law = rules.laws[number] / rules.laws[number].sum()
                elif sample is None:
                    law = np.asarray(layer.degree_law)
                else:
                    continue
                degrees = np.outer(np.arange(len(law)), unit)
                if forms[place] and not pairwise:
                    factors.append(_Factor(law[None] @ degrees, np.ones(1), np.ones(1)))
                elif forms[place] and follow:
                    # By the chance of so many or more, so that every way back down is kept.
                    factors.append(_Factor(degrees, law, np.cumsum(law[::-1])[::-1]))
                else:
                    factors.append(_binned(degrees[law > 0], law[law > 0], exact, ratio)[0])
            degrees, shares, keys = _product(factors)
            parts.append((degrees, share * shares, np.full(len(keys), number), keys))
        degrees, shares, classes, keys = map(np.concatenate, zip(*parts, strict=True))
        if len(keys) <= _MOST_BINS or len(forms) == 1:
            break
    follows = forms & (pairwise and follow)
    return Bins(degrees, shares, classes, keys, sample_keys, follows, exact < _RESOLUTIONS[0][0])


def _binned(
    degrees: np.ndarray, weights: np.ndarray, exact: int, ratio: float
) -> tuple[_Factor, np.ndarray]:
    """A bin keeps its people's number and their mean degrees. Also returns each row's bin."""
    stretched = exact + np.log(np.maximum(degrees, 1) / exact) / math.log(ratio)
    labels = np.where(degrees <= exact, degrees, np.ceil(stretched)).astype(np.int64)
    shape = tuple(labels.max(axis=0) + 1)
    bin_of = np.unique(np.ravel_multi_index(tuple(labels.T), shape), return_inverse=True)[1]
    totals = np.bincount(bin_of, weights)
    means = np.column_stack([np.bincount(bin_of, weights * each) / totals for each in degrees.T])
    return _Factor(means, totals / totals.sum(), 1e3 * totals / totals.sum()), bin_of


def _product(factors: list[_Factor]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Degrees, shares, and the row of the first factor. It stops early once there are too many."""
    first, *rest = factors
    degrees, shares, keys = first.degrees, first.shares, np.arange(len(first.shares))
    reach = np.ones(len(keys))
    for factor in rest:
        if len(keys) > _MOST_BINS:
            break
        rows, columns = np.nonzero(np.outer(reach, np.minimum(factor.reach, 1)) > _RAREST)
        degrees, keys = degrees[rows] + factor.degrees[columns], keys[rows]
        shares = shares[rows] * factor.shares[columns]
        reach = reach[rows] * np.minimum(factor.reach[columns], 1)
    return degrees, shares / shares.sum(), keys
