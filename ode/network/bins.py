"""Bins of people by activity class and by their number of partners in each layer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...networks.kinds import ACTIVITY
from ...networks.network import Layer, Network
from ...networks.pair_formation import JointLaw, PairFormation
from ...networks.transmission import Degrees
from ...support.errors import InputError
from ...support.matrices import or_one, rows_to_one

_MOST_BINS = 4000
_RAREST = 1e-9


class _Resolution(NamedTuple):
    #: The degrees up to this have a bin each.
    exact: int
    #: How much wider each later bin is than the last.
    ratio: float
    #: Whether pair formation is followed partner by partner.
    follows: bool


# Tried in turn until the bins are few enough.
_RESOLUTIONS = (
    _Resolution(20, 1.12, True),
    _Resolution(6, 1.4, True),
    _Resolution(6, 1.4, False),
    _Resolution(2, 2.5, False),
    _Resolution(1, 1e9, False),
)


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
    means = [layer.mean_strength / (layer.weight or 1) for layer in network.layers]
    scale = _relative_degrees(network)
    first = np.zeros(1, np.int64)
    return Bins(
        degrees=np.array([means]),
        by_stratum=np.ones((len(scale), 1)),
        shares=np.ones(1),
        scale=scale,
        classes=first,
        keys=first,
        sample_keys=first,
        follows=np.zeros(len(means), bool),
        is_coarse=False,
    )


def _relative_degrees(network: Network) -> np.ndarray:
    """[stratum, layer]"""
    pairings = (layer.pairing for layer in network.layers)
    return np.column_stack([pairing.degrees if pairing else np.ones(1) for pairing in pairings])


def bins_of(networks: Sequence[Network], pairwise: bool, sample: np.ndarray | None) -> list[Bins]:
    """For each of the targets that one network has in turn. People keep their bins when those change.

    ``sample`` is [person, layer], and stands for the laws of the layers that keep degrees. It may
    hold everyone several times over. The pairwise equations follow pair formation. The
    degree-based ones take each class's mean.
    """
    for resolution in _RESOLUTIONS:
        binning = _Binning(networks, pairwise, sample, resolution)
        first = binning.bins_for(networks[0])
        if len(first.keys) <= _MOST_BINS or len(networks[0].layers) == 1:
            break
    if pairwise and not resolution.follows:
        _check_same_partners(networks)
    return [first, *map(binning.bins_for, networks[1:])]


def _check_same_partners(networks: Sequence[Network]) -> None:
    for network in networks[1:]:
        for first, later in zip(networks[0].layers, network.layers, strict=True):
            if not first.is_one_off and forms_other_pairs(first, later):
                raise InputError(
                    f"the pairwise equations would need over {_MOST_BINS:,} bins to follow pair formation "
                    f"in so many layers and classes, so they cannot follow layer {later.name} to new "
                    "targets. Use level 'degree', or cap `max_partners`."
                )


def forms_other_pairs(first: Layer, later: Layer) -> bool:
    """Whether its pair formation aims at other degrees or mixing, and not only another pace."""
    old, new = first.source, later.source
    if not (isinstance(old, PairFormation) and isinstance(new, PairFormation)):
        return False
    if replace(new.targets, duration=old.targets.duration) != old.targets:
        return True
    return not np.allclose(old.pairing.ends, new.pairing.ends)


class _Binning:
    """Bins of one resolution, which are wide enough for every one of the networks."""

    def __init__(
        self,
        networks: Sequence[Network],
        pairwise: bool,
        sample: np.ndarray | None,
        resolution: _Resolution,
    ) -> None:
        self._networks = networks
        self._has_sample = sample is not None
        self._resolution = resolution
        first = networks[0]
        self._forms = np.array([isinstance(one.source, PairFormation) for one in first.layers])
        is_one_off = np.array([one.is_one_off for one in first.layers])
        #: By layer: whether everyone of a class and a stratum has their mean.
        self._takes_mean = is_one_off | (self._forms & (not pairwise))
        self._follows = self._forms & ~self._takes_mean & resolution.follows
        self._sizes = first.strata.sizes + 1e-9
        people = np.zeros((1, len(first.layers)))
        strata = np.zeros(1, np.int64)
        if sample is not None:
            people = np.where(self._forms, 0, sample)
            if first.strata.of_person is not None:
                strata = first.strata.of_person
        strata = np.resize(strata, len(people))
        self._sample_keys = _bin_numbers(people, resolution)
        self._sampled = _binned(
            people, self._sample_keys, strata, np.ones(len(people)), len(self._sizes)
        )

    def bins_for(self, network: Network) -> Bins:
        by_class = []
        for number, share in enumerate(network.kinds.grouping(ACTIVITY).shares):
            factors = [self._sampled]
            for place, forms in enumerate(self._forms):
                if forms or not self._has_sample:
                    factors.append(self._factor(network, place, number))
            degrees, shares, keys = _product(factors)
            for law in network.joint_laws if self._follows.any() else ():
                shares = rows_to_one(shares * _dependence(network, law, number, degrees))
            by_class.append((degrees, share * shares.T, np.full(len(keys), number), keys))
        degrees, shares, classes, keys = map(np.concatenate, zip(*by_class, strict=True))
        return Bins(
            degrees=degrees,
            by_stratum=shares.T,
            shares=shares @ self._sizes / self._sizes.sum(),
            scale=np.where(self._takes_mean, _relative_degrees(network), 1.0),
            classes=classes,
            keys=keys,
            sample_keys=self._sample_keys,
            follows=self._follows,
            is_coarse=self._resolution != _RESOLUTIONS[0],
        )

    def _factor(self, network: Network, place: int, activity_class: int) -> _Factor:
        if self._takes_mean[place]:
            mean = self._sizes / self._sizes.sum() @ _means(network, place, activity_class)
            degrees = mean * (np.arange(len(self._forms)) == place)
            return _Factor(degrees[None], np.ones((len(self._sizes), 1)), np.ones(1))
        if self._follows[place]:
            return self._followed_factor(network, place, activity_class)
        # Nobody moves between these bins, so the first network's law holds throughout.
        laws = _laws(self._networks[0], place, activity_class)
        strata, rows = laws.nonzero()
        degrees = self._degrees(place, laws)[rows]
        keys = _bin_numbers(degrees, self._resolution)
        weights = laws[strata, rows] * self._sizes[strata]
        return _binned(degrees, keys, strata, weights, len(self._sizes))

    def _followed_factor(self, network: Network, place: int, activity_class: int) -> _Factor:
        tables = {one: _laws(one, place, activity_class) for one in self._networks}
        width = max(table.shape[1] for table in tables.values())
        for one, table in tables.items():
            tables[one] = np.pad(table, ((0, 0), (0, width - table.shape[1])))
        # By the chance of so many or more, so that every way back down is kept.
        every_law = np.vstack(list(tables.values()))
        reach = np.cumsum(every_law[:, ::-1], axis=1).max(axis=0)[::-1]
        return _Factor(self._degrees(place, every_law), tables[network], reach)

    def _degrees(self, place: int, laws: np.ndarray) -> np.ndarray:
        """[column of the laws, layer]: so many partners in this layer, and none in the others."""
        degrees = np.zeros((laws.shape[1], len(self._forms)))
        degrees[:, place] = np.arange(laws.shape[1])
        return degrees


def _kinds(network: Network, activity_class: int) -> np.ndarray:
    """By stratum. One kind stands for all with that activity, since they have the same degrees."""
    return network.kinds.first_with(ACTIVITY)[activity_class]


def _laws(network: Network, place: int, activity_class: int) -> np.ndarray:
    """[stratum, degree]: the shares of that class in one layer."""
    layer = network.layers[place]
    if isinstance(layer.source, PairFormation):
        return rows_to_one(layer.source.law_table[_kinds(network, activity_class)])
    return np.atleast_2d(np.asarray(layer.degree_law))


def _means(network: Network, place: int, activity_class: int) -> np.ndarray:
    """By stratum: the partners that that class has in a layer of pairs, or its rate of one-off contacts."""
    source = network.layers[place].source
    assert isinstance(source, PairFormation)
    by_kind = source.targets.degree * source.pairing.degrees
    return by_kind[_kinds(network, activity_class)]


def _dependence(
    network: Network, law: JointLaw, activity_class: int, degrees: np.ndarray
) -> np.ndarray:
    """[stratum, row]: how much likelier these degrees are than if the layers were independent."""
    names = [layer.name for layer in network.layers]
    joint = law.chances[_kinds(network, activity_class)]
    held, independent = [], np.ones((len(joint), len(degrees)))
    for axis, name in enumerate(law.layers, 1):
        # Beyond the law's last number, a row's share is 0 already.
        held.append(np.minimum(degrees[:, names.index(name)].astype(int), joint.shape[axis] - 1))
        independent *= _laws(network, names.index(name), activity_class)[:, held[-1]]
    return joint[(slice(None), *held)] / or_one(independent)


def _bin_numbers(degrees: np.ndarray, resolution: _Resolution) -> np.ndarray:
    exact = resolution.exact
    stretched = exact + np.log(np.maximum(degrees, 1) / exact) / math.log(resolution.ratio)
    labels = np.where(degrees <= exact, degrees, np.ceil(stretched)).astype(np.int64)
    shape = tuple(labels.max(axis=0) + 1)
    return np.unique(np.ravel_multi_index(tuple(labels.T), shape), return_inverse=True)[1]


def _binned(
    degrees: np.ndarray, bin_of: np.ndarray, strata: np.ndarray, weights: np.ndarray, count: int
) -> _Factor:
    """A bin keeps its people's number and their mean degrees. An empty stratum is like everyone."""
    totals = np.bincount(bin_of, weights)
    means = np.column_stack([np.bincount(bin_of, weights * layer) / totals for layer in degrees.T])
    cells = strata * len(totals) + bin_of
    own = np.bincount(cells, weights, count * len(totals)).reshape(count, -1)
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
