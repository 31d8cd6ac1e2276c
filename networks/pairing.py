"""The mixing that a network can have. Unlike a model's, it must be the same seen from both ends."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..models.mixing import Pools, inverse
from ..support.matrices import or_one, rows_to_one

# A kind that starts empty counts as this share of people, so that it has a rule for later.
_TRACE = 1e-12


@dataclass(frozen=True, eq=False)
class Pairing:
    """Among kinds of people."""

    #: [kind, partner's kind]: the share of all ends of partnerships. It is symmetric.
    ends: np.ndarray
    #: By kind: its mean degree over everyone's.
    degrees: np.ndarray
    #: A kind takes `shares` of its partners from each pool, and there by offers × preference × size.
    shares: np.ndarray
    offers: np.ndarray
    preference: np.ndarray
    #: [kind, partner's kind]: the ends that the model asks for, which need not balance.
    wanted: np.ndarray

    def matrix(self, sizes: np.ndarray) -> np.ndarray:
        """[kind, partner's kind]: the shares of partners, when the kinds have these sizes."""
        pull = self.preference * sizes
        return pull * ((self.shares * inverse(pull @ self.offers.T)) @ self.offers)

    def at_random_within(self, stratum: np.ndarray, sizes: np.ndarray) -> "Pairing":
        """With the same degrees, and the same numbers of partnerships between strata. Both are by kind."""
        in_stratum = np.eye(stratum.max() + 1)[stratum]
        own = self.ends.sum(axis=1)
        parts = in_stratum * (own / or_one(in_stratum @ (own @ in_stratum)))[:, None]
        return exactly(parts @ (in_stratum.T @ self.ends @ in_stratum) @ parts.T, sizes)

    def among_strata(self, stratum: np.ndarray, sizes: np.ndarray) -> "Pairing":
        """For strata of these sizes, with each one's kinds taken together. ``stratum`` is by kind."""
        in_stratum = np.eye(len(sizes))[stratum]
        return exactly(in_stratum.T @ self.ends @ in_stratum, sizes)

    @cached_property
    def imbalance(self) -> float:
        """The share of the wanted partnerships that balancing moves or drops."""
        return float(np.abs(self.wanted - self.ends).sum() / 2)

    @property
    def unlikeness(self) -> float:
        """The share of ends whose partner is of another kind than the model says."""
        as_wanted = self.ends.sum(axis=1, keepdims=True) * rows_to_one(self.wanted)
        return float(np.abs(as_wanted - self.ends).sum() / 2)


def balanced(pools: Pools, activity: np.ndarray, sizes: np.ndarray) -> Pairing:
    """Where the two sides of a pair of kinds want different numbers, they get the geometric mean."""
    is_there = sizes > 0
    sizes = np.maximum(sizes / sizes.sum(), _TRACE)
    wanted = (sizes * activity)[:, None] * pools.matrix(sizes)
    ends = np.sqrt(wanted * wanted.T)
    kept = np.where(np.outer(is_there, is_there), ends / or_one(wanted), 1.0)
    per_offer = inverse(pools.offers @ sizes)
    shares = pools.shares * per_offer * ((kept * sizes) @ pools.offers.T)
    total = float(or_one(ends[np.ix_(is_there, is_there)].sum()))
    ends = np.where(np.outer(is_there, is_there), ends, np.minimum(wanted, wanted.T))
    degrees = np.where(is_there, ends.sum(axis=1) / sizes, activity) / total
    return Pairing(
        ends / total,
        degrees,
        rows_to_one(shares),
        pools.offers,
        kept,
        wanted / or_one(wanted.sum()),
    )


def measured(ends: np.ndarray, sizes: np.ndarray, model: Pairing) -> Pairing:
    """From a network's own counts. A kind that has nobody in it follows the model."""
    is_there, sizes = sizes > 0, np.maximum(sizes / sizes.sum(), _TRACE)
    ends = np.where(np.outer(is_there, is_there), ends / ends.sum(), model.ends)
    degrees = np.where(is_there, ends.sum(axis=1) / sizes, model.degrees)
    own = is_there[:, None]
    shares, offers = (
        np.hstack([own, model.shares * ~own]),
        np.vstack([np.ones(len(sizes)), model.offers]),
    )
    return Pairing(
        ends, degrees, shares, offers, np.where(own, ends / sizes, model.preference), model.wanted
    )


def exactly(ends: np.ndarray, sizes: np.ndarray) -> Pairing:
    """With ends in these proportions, among kinds that all have people."""
    ends, sizes = ends / or_one(ends.sum()), sizes / sizes.sum()
    everyone = np.ones((1, len(sizes)))
    return Pairing(ends, ends.sum(axis=1) / sizes, everyone.T, everyone, ends / sizes, ends)


def count_ends(
    edges: np.ndarray, kinds: np.ndarray, size: int, weights: np.ndarray | None
) -> np.ndarray:
    """[kind, partner's kind]: each partnership from both its ends."""
    cells = kinds[edges].astype(np.int64) @ [size, 1]
    one_way = np.bincount(cells, weights, size * size).reshape(size, size)
    return (one_way + one_way.T).astype(float)


def product(one: Pools, other: Pools) -> Pools:
    """For kinds that are one of each, with the two decided independently."""
    return Pools(
        np.kron(one.shares, other.shares),
        np.kron(one.members, other.members),
        np.kron(one.activity, other.activity),
    )
