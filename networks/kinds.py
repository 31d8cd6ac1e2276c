"""The kinds of people under pair formation: the strata, divided by groupings that only the network has.

Such a grouping mixes by the same rules as a model's. It has no compartments, so the model's tables
and its ODE do not show it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np

from ..models.expression import parse
from ..models.groups import Groups
from ..models.mixing import Pools, build_mixing
from .mixed import stratified
from .pairing import Pairing, balanced, product
from .strata import Strata

#: The groupings that `network.activity` and `network.sexes` stand for.
ACTIVITY, SEX = "network_activity", "network_sex"


@dataclass(frozen=True)
class OwnGrouping:
    """People keep their level for life, and it is independent of their other levels."""

    name: str
    #: By level: the number that users know it by, its share of people, and how many partners it takes.
    numbers: tuple[int, ...] = (1,)
    shares: tuple[float, ...] = (1.0,)
    activity: tuple[float, ...] = (1.0,)
    #: Whether it has two levels, and partners are never of the same one.
    is_across: bool = False

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def ranks(self) -> np.ndarray:
        """By level: its place, from the least active."""
        return np.argsort(np.argsort(self.activity, kind="stable"))

    def pools(self, within: float) -> Pools:
        groups = Groups({self.name: tuple(map(str, self.numbers))})
        mixing = build_mixing(
            groups,
            [parse(level) for level in self.activity],
            {self.name: [parse(within)] * len(self)} if within else None,
            self.name if self.is_across else None,
        )
        return mixing.evaluated(lambda share: share.rate({}))


@dataclass(frozen=True, eq=False)
class Kinds:
    """They are numbered as a model's groups are, with the last grouping changing fastest."""

    strata: Strata = field(default_factory=Strata)
    groupings: Sequence[OwnGrouping] = ()

    def __len__(self) -> int:
        return len(self.strata) * self.per_stratum

    @property
    def per_stratum(self) -> int:
        return len(self.shares_in_stratum)

    @cached_property
    def shares_in_stratum(self) -> np.ndarray:
        return _by_kind(grouping.shares for grouping in self.groupings)

    @property
    def shares(self) -> np.ndarray:
        """Of everyone, at the start."""
        return np.kron(self.strata.sizes / self.strata.sizes.sum(), self.shares_in_stratum)

    @cached_property
    def _levels(self) -> np.ndarray:
        """[the stratum and then each grouping, kind]"""
        return np.indices([len(self.strata), *map(len, self.groupings)]).reshape(-1, len(self))

    @property
    def stratum(self) -> np.ndarray:
        """By kind."""
        return self._levels[0]

    def grouping(self, name: str) -> OwnGrouping:
        """One that the network lacks has everyone in one level."""
        return next((one for one in self.groupings if one.name == name), OwnGrouping(name))

    def level(self, name: str) -> np.ndarray:
        """By kind."""
        for grouping, levels in zip(self.groupings, self._levels[1:], strict=True):
            if grouping.name == name:
                return levels
        return np.zeros(len(self), np.int64)

    def first_with(self, name: str) -> np.ndarray:
        """[level, stratum]: the first kind that has both."""
        keys = self.level(name) * len(self.strata) + self.stratum
        return np.unique(keys, return_index=True)[1].reshape(-1, len(self.strata))

    def moved(self, kinds: np.ndarray, stratum: int | np.ndarray) -> np.ndarray:
        """The kinds of people who keep their own levels in another stratum."""
        return stratum * self.per_stratum + kinds % self.per_stratum

    @property
    def lineages(self) -> np.ndarray:
        """By kind: a number for the levels that stay for life."""
        return self.moved(np.arange(len(self)), self.strata.lineages[self.stratum])

    @property
    def activity_ranks(self) -> np.ndarray:
        """By kind."""
        return self.grouping(ACTIVITY).ranks[self.level(ACTIVITY)]

    @property
    def own_activity(self) -> np.ndarray:
        """By kind of one stratum: how many partners it takes, beside the others."""
        return _by_kind(grouping.activity for grouping in self.groupings)

    def pools(self, of_strata: Pools, within: Mapping[str, float]) -> Pools:
        """Each grouping is decided on its own."""
        own = (grouping.pools(within.get(grouping.name, 0.0)) for grouping in self.groupings)
        return reduce(product, own, of_strata)

    def pairing(self, by_activity: bool = True, within: Mapping[str, float] = {}) -> Pairing:
        """By the model's mixing, and by that of the network's own groupings."""
        pools = self.pools(self.strata.pools, within)
        activity = np.kron(self.strata.activity, self.own_activity)
        if not by_activity:
            activity = np.ones(len(self))
            pools = replace(pools, activity=activity)
        return balanced(pools, activity, self.shares)

    def with_any_partners(self) -> "Kinds":
        """With no grouping that partners must differ in."""
        return replace(self, groupings=[replace(one, is_across=False) for one in self.groupings])

    def dealt(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Everyone's kind. Each stratum has them in their proportions, to within one person."""
        if (strata := self.strata.of_person) is None:
            return stratified(self.shares_in_stratum, size, rng)
        kinds = strata * self.per_stratum
        for stratum, people in enumerate(self.strata.sizes):
            kinds[strata == stratum] += stratified(self.shares_in_stratum, people, rng)
        return kinds


def _by_kind(by_level: Iterable[Sequence[float]]) -> np.ndarray:
    """The products of one number from each grouping."""
    products: np.ndarray = np.ones(1)
    for numbers in by_level:
        products = np.kron(products, numbers)
    return products
