"""The strata of a network. Each is one level of each of the model's groupings that the network knows."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..models.groups import Groups
from ..models.mixing import Pools
from ..models.model import Model
from ..support.matrices import rows_to_one
from .pairing import Pairing, balanced

_EVERYONE = Pools(np.ones((1, 1)), np.ones((1, 1)), np.ones(1))


@dataclass(frozen=True, eq=False)
class Strata:
    """By default, there is one."""

    groups: Groups = field(default_factory=Groups)
    #: By group of the model.
    of_group: np.ndarray = field(default_factory=lambda: np.zeros(1, np.int64))
    #: By first person. It is the same in every replicate, for a generated network is drawn round it.
    of_person: np.ndarray | None = None
    #: The model's mixing, and how many partners each takes.
    pools: Pools = _EVERYONE
    activity: np.ndarray = field(default_factory=lambda: np.ones(1))
    #: Of its groupings, those in which people change level, and those that the model mixes by.
    moving: frozenset[str] = frozenset()
    mixed: frozenset[str] = frozenset()

    def __len__(self) -> int:
        return len(self.groups)

    @cached_property
    def sizes(self) -> np.ndarray:
        """At the start. For a single stratum, it is only above 0."""
        return (
            np.ones(1) if self.of_person is None else np.bincount(self.of_person, None, len(self))
        )

    @cached_property
    def cells(self) -> np.ndarray:
        """By stratum: its cell. People of one cell can stand in for one another as partners.

        Two strata share a cell if they differ only in a grouping that people move through and that
        the model does not mix by, such as taking a drug or not.
        """
        return self.groups.only(self.groups.groupings.keys() - (self.moving - self.mixed))[1]

    @cached_property
    def lineages(self) -> np.ndarray:
        """By stratum: the levels that stay for life."""
        return self.groups.only(self.groups.groupings.keys() - self.moving)[1]

    @property
    def cells_change(self) -> bool:
        return bool(self.moving & self.mixed)

    def pairing(self, by_activity: bool = True) -> Pairing:
        if by_activity:
            return balanced(self.pools, self.activity, self.sizes)
        even = np.ones(len(self))
        return balanced(replace(self.pools, activity=even), even, self.sizes)

    @property
    def mean_activity(self) -> float:
        return float(self.activity @ self.sizes / self.sizes.sum())

    def means(self, by_person: np.ndarray) -> np.ndarray:
        """By stratum. It is 0 for an empty one."""
        if self.of_person is None:
            return np.array([by_person.mean()])
        return np.bincount(self.of_person, by_person, len(self)) / np.maximum(self.sizes, 1)

    def repeated(self, copies: int) -> "Strata":
        return (
            self
            if self.of_person is None
            else replace(self, of_person=np.tile(self.of_person, copies))
        )


def strata_of(model: Model, groupings: Collection[str], of_person: np.ndarray | None) -> Strata:
    """The model's mixing is averaged over any grouping that is left out."""
    groups, of_group = model.groups.only(groupings)
    if len(groups) == 1:
        return Strata(of_group=of_group)
    pools, sizes = model.rates.pools, model.group_sizes() + 1e-9
    activity = pools.activity
    if model.is_mass_action:  # A pool's share follows its size.
        shares = pools.shares * (pools.members @ sizes)
        pools, activity = (
            replace(pools, shares=rows_to_one(shares)),
            shares.sum(axis=1) / sizes.sum(),
        )
    within = rows_to_one((np.arange(len(groups))[:, None] == of_group) * sizes)
    coarse = Pools(
        rows_to_one(within * (activity + 1e-100)) @ pools.shares,
        pools.members @ rows_to_one(within * (pools.activity + 1e-100)).T,
        within @ pools.activity,
    )
    known = frozenset(groups.groupings)
    return Strata(
        groups, of_group, of_person, coarse, within @ activity,
        model.moving_groupings & known, model.mixing.groupings & known,
    )  # fmt: skip
