"""How people enter, leave and move between a network's strata."""

from dataclasses import dataclass

import numpy as np

from ...models.model import Model
from ...models.rates import NOBODY
from ...support.matrices import or_one
from ..kinds import Kinds
from ..strata import Strata


@dataclass(frozen=True, eq=False)
class Turnover:
    """By stratum or by kind, at the start. The rates are per person there."""

    shares: np.ndarray
    deaths: np.ndarray
    entries: np.ndarray
    #: [from, to]
    moves: np.ndarray

    @classmethod
    def of(cls, model: Model, strata: Strata) -> "Turnover":
        rates, count = model.rates, len(strata)
        state = np.array(model.initial, dtype=float)
        # The last place is for those who come from nowhere, and for the dead.
        places = np.append(strata.of_group[model.group_of], count)
        sources, targets = (
            np.where(ends == NOBODY, count, places[ends]) for ends in (rates.source, rates.target)
        )
        flows = np.zeros((count + 1, count + 1))
        np.add.at(flows, (sources, targets), rates.flows(state))
        np.fill_diagonal(flows, 0)
        sizes = np.bincount(places[:-1], state * rates.living, count)
        per_person = 1 / or_one(sizes)
        return cls(
            shares=sizes / sizes.sum(),
            deaths=flows[:-1, -1] * per_person,
            entries=flows[-1, :-1] * per_person,
            moves=flows[:-1, :-1] * per_person[:, None],
        )

    def by_kind(self, kinds: Kinds) -> "Turnover":
        """People keep their levels of the network's own groupings."""
        return Turnover(
            shares=np.kron(self.shares, kinds.shares_in_stratum),
            deaths=self.deaths[kinds.stratum],
            entries=self.entries[kinds.stratum],
            moves=np.kron(self.moves, np.eye(kinds.per_stratum)),
        )

    @property
    def arrivals(self) -> np.ndarray:
        """[to, from]: per person who is there already."""
        return self.moves.T * self.shares / self.shares[:, None]

    @property
    def growth(self) -> np.ndarray:
        return self.entries + self.arrivals.sum(axis=1) - self.deaths - self.moves.sum(axis=1)
