"""Who partners whom among groups.

Each group takes set shares of its partners from a few pools, such as its own level and everyone.
Within a pool, groups offer partnerships in proportion to their activity times their living size.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from .expression import Expression, parse
from .groups import Groups, Levels


@dataclass(frozen=True, eq=False)
class Pools:
    """Mixing as numbers."""

    #: [group, pool]
    shares: np.ndarray
    #: [pool, group]: 1 for a member.
    members: np.ndarray
    activity: np.ndarray

    @cached_property
    def offers(self) -> np.ndarray:
        """[pool, group]: per person."""
        return self.members * self.activity

    @cached_property
    def multipliers(self) -> np.ndarray:
        """[group, partner's group], for mass action."""
        return self.shares @ self.members

    def per_person(self, sizes: np.ndarray) -> np.ndarray:
        """[group, partner's group]: the share of partnerships that goes to one given person."""
        return self.shares @ (self.offers * inverse(self.offers @ sizes)[:, None])

    def matrix(self, sizes: np.ndarray) -> np.ndarray:
        """[group, partner's group]: M."""
        return self.per_person(sizes) * sizes


def inverse(sizes: np.ndarray) -> np.ndarray:
    """0 for an empty pool, in which nobody can be met."""
    is_there = np.abs(sizes) > 1e-150
    return is_there / np.where(is_there, sizes, 1.0)


@dataclass(frozen=True)
class Mixing:
    """By default, everyone is in one group."""

    #: By group.
    activity: tuple[Expression, ...] = (parse(1),)
    #: The groups in each pool.
    pools: tuple[tuple[int, ...], ...] = ((0,),)
    #: A group, a pool, and the share of its partners that it takes from there.
    terms: tuple[tuple[int, int, Expression], ...] = ((0, 0, parse(1)),)
    #: Those that make a difference to it.
    groupings: frozenset[str] = frozenset()
    across: str | None = None

    @property
    def expressions(self) -> list[Expression]:
        return [*self.activity, *(share for *_, share in self.terms)]

    @property
    def activity_names(self) -> set[str]:
        return {name for each in self.activity for name in each.names}

    @cached_property
    def alike(self) -> np.ndarray:
        """By group: the first that chooses its partners by the same rule."""
        rules: dict[int, list[tuple[int, Expression]]] = {}
        for group, pool, share in self.terms:
            rules.setdefault(group, []).append((pool, share))
        firsts: dict[object, int] = {}
        return np.array([firsts.setdefault(tuple(rule), group) for group, rule in rules.items()])

    @cached_property
    def _members(self) -> np.ndarray:
        members = np.zeros((len(self.pools), len(self.activity)), np.int64)
        for row, groups in enumerate(self.pools):
            members[row, list(groups)] = 1
        return members

    def with_values(self, values: np.ndarray) -> Pools:
        """From the values of ``expressions``, which may be symbols."""
        size = len(self.activity)
        shares = np.zeros((size, len(self.pools)), values.dtype)
        shares[self._cells] = values[size:]
        return Pools(shares, self._members, values[:size])

    @cached_property
    def _cells(self) -> tuple[np.ndarray, ...]:
        return tuple(np.array([term[:2] for term in self.terms]).T)

    def evaluated(self, value: Callable[[Expression], Any]) -> Pools:
        return self.with_values(np.array([value(each) for each in self.expressions]))


def build_mixing(
    groups: Groups,
    activity: Sequence[Expression] | None = None,
    within: Mapping[str, Sequence[Expression]] | None = None,
    across: str | None = None,
    matrix: Mapping[Levels, Mapping[Levels, Expression]] | None = None,
) -> Mixing:
    """``activity`` and each share ``within`` are by group. Every grouping is decided on its own."""
    activity = tuple(activity or [parse(1)] * len(groups))
    pools: dict[frozenset[str], int] = {}
    terms = []
    for group, levels in enumerate(groups.members):
        own = dict(zip(groups.groupings, levels, strict=True))
        choices: list[list[tuple[Levels, str]]] = [
            [((own[name],), f"({shares[group]})"), ((), f"(1 - ({shares[group]}))")]
            for name, shares in (within or {}).items()
        ]
        if across:
            choices.append([(tuple(set(groups.groupings[across]) - {own[across]}), "")])
        for row in (each for each in matrix or () if set(each) <= set(levels)):
            choices.append([(to, f"({share})") for to, share in (matrix or {})[row].items()])
        for choice in product(*choices):
            pool = frozenset(level for wanted, _ in choice for level in wanted)
            share = parse(" * ".join(text for _, text in choice if text) or 1)
            terms.append((group, pools.setdefault(pool, len(pools)), share))
    used = groups.groupings_in(level for pool in (*pools, *(matrix or ())) for level in pool)
    used |= varying_groupings(groups, activity)
    for shares in (within or {}).values():
        used |= varying_groupings(groups, shares)
    members = tuple(tuple(np.flatnonzero(groups.having(pool)).tolist()) for pool in pools)
    return Mixing(activity, members, tuple(terms), frozenset(used), across)


def varying_groupings(groups: Groups, by_group: Sequence[object]) -> set[str]:
    """Those along which the values differ."""
    return {
        name
        for name, levels in groups.groupings.items()
        if any(each != by_group[groups.moved(n, levels[:1])] for n, each in enumerate(by_group))
    }
