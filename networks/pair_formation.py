"""Partnerships that form and end, with time spent single. Rates are derived from survey figures.

A single person takes a partner at some rate, and one who has partners but is below the cap takes
another at ``eagerness`` times that. Each partnership ends at one rate.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from ..support.errors import InputError

MAX_PARTNERS = 300

_LOG_EAGERNESS = np.linspace(-16, 4, 21)


@dataclass(frozen=True, eq=False)
class Classes:
    """Activity classes, least active first, in one sex or two. A kind is class × sexes + sex."""

    shares: Sequence[float] = (1.0,)
    activity: Sequence[float] = (1.0,)
    sexes: int = 1

    @property
    def kinds(self) -> int:
        return len(self.shares) * self.sexes

    def deal(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Everyone's kind, in the right proportions to within one person."""
        shares = np.repeat(self.shares, self.sexes)
        return stratified(shares, size, rng)


@dataclass(frozen=True)
class PairTargets:
    degree: float
    duration: float = math.inf
    max_partners: int | None = None
    concurrency: float | None = None
    mixing: float = 0.0
    mixing_by: str = "activity"
    by_activity: bool = True


class PairFormation:
    """The rates that meet the targets, given the deaths and entries per person."""

    def __init__(
        self, targets: PairTargets, classes: Classes, deaths: float, entries: float
    ) -> None:
        self.targets, self.classes = targets, classes
        activity = np.array(
            classes.activity if targets.by_activity else [1.0] * len(classes.shares)
        )
        self._means = targets.degree * activity / (activity @ classes.shares)
        self._check()
        # Newcomers are single, and a survivor loses partners to separation and to their deaths.
        self._loss, self._renewal = max(1 / targets.duration - deaths, deaths), entries
        is_frozen = self._loss == self._renewal == 0
        self._loss = self._loss or float(is_frozen)
        self.eagerness = (
            1.0 if targets.concurrency is None else self._eagerness_for(targets.concurrency)
        )
        rates, laws = zip(
            *(self._solved(mean, self.eagerness) for mean in self._means), strict=True
        )
        #: By class: the chance of each number of partners, up to the most that it can have.
        self.laws = [law if targets.max_partners else _trimmed(law) for law in laws]
        #: By class: the rate at which a single person takes a partner.
        self.rates = np.array(rates) * (not is_frozen)
        self._ends = np.array(classes.shares) * self._means

    @property
    def concurrency(self) -> float:
        return float(np.array([law[2:].sum() for law in self.laws]) @ self.classes.shares)

    @property
    def degree_law(self) -> np.ndarray:
        law = np.zeros(max(map(len, self.laws)))
        for share, each in zip(self.classes.shares, self.laws, strict=True):
            law[: len(each)] += share * each
        return law

    def unmixed(self) -> "PairFormation":
        """The same rates, with one sex and partners chosen at random."""
        plain = copy.copy(self)
        plain.targets, plain.classes = (
            replace(self.targets, mixing=0.0),
            replace(self.classes, sexes=1),
        )
        return plain

    def choice_of_kind(self) -> np.ndarray:
        """[seeker's kind, partner's kind] chances."""
        own_class = self.targets.mixing * (self.targets.mixing_by == "activity")
        by_class = (1 - own_class) * self._ends / self._ends.sum() + own_class * np.eye(
            len(self._ends)
        )
        return np.kron(by_class, np.eye(self.classes.sexes)[::-1])

    def places(self, kinds: np.ndarray) -> np.ndarray:
        """The most partners that each person can have."""
        return np.array([len(law) - 1 for law in self.laws])[kinds // self.classes.sexes]

    def draw(self, kinds: np.ndarray, educated: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The edges of a network in the stationary state."""
        sexes, degrees = self.classes.sexes, np.zeros(len(kinds), np.int64)
        for kind in range(self.classes.kinds):
            people = np.flatnonzero(kinds == kind)
            degrees[people] = stratified(self.laws[kind // sexes], len(people), rng)
        stubs = rng.permutation(np.repeat(np.arange(len(kinds)), degrees))
        likeness = kinds // sexes if self.targets.mixing_by == "activity" else educated.astype(int)
        pairs, is_left = [], np.ones(len(stubs), dtype=bool)
        for group in [*np.unique(likeness), None]:
            places = np.flatnonzero(is_left if group is None else likeness[stubs] == group)
            share = 1 if group is None else self.targets.mixing
            one, other = (
                (places[kinds[stubs[places]] % 2 == sex] for sex in (0, 1))
                if sexes == 2
                else (places[::2], places[1::2])
            )
            count = min(round(share * len(places) / 2), len(one), len(other))
            is_left[one[:count]] = is_left[other[:count]] = False
            pairs.append(np.column_stack([stubs[one[:count]], stubs[other[:count]]]))
        edges = np.sort(np.concatenate(pairs), axis=1)
        keys = np.unique((edges @ [len(kinds), 1])[edges[:, 0] != edges[:, 1]])
        return np.column_stack(np.divmod(keys, len(kinds))).astype(np.int32)

    def _check(self) -> None:
        cap = 1 if self.targets.concurrency == 0 else self.targets.max_partners or MAX_PARTNERS // 2
        if self._means.max() >= cap:
            who = "the most active class would" if np.ptp(self._means) else "people would"
            limit = "under monogamy nobody has more than 1" if cap == 1 else f"the cap is {cap}"
            raise InputError(
                f"{who} need {self._means.max():.3g} partners on average, but {limit}, and some "
                "time is spent below that. Lower `degree`, or allow more partners."
            )
        if cap == 1 and self.targets.concurrency:
            raise InputError("under monogamy (max_partners = 1) nobody has concurrent partners.")

    def _law(self, rate: float, eagerness: float, cap: int) -> np.ndarray:
        """From the top down: the flow up past each number equals the flow back down."""
        law, above = np.ones(cap + 1), 0.0
        for k in range(cap, 0, -1):
            above += law[k]
            up = rate * (eagerness if k > 1 else 1)
            law[k - 1] = (k * self._loss * law[k] + self._renewal * above) / up
            if law[k - 1] > 1e100:
                above, law[k - 1 :] = above / law[k - 1], law[k - 1 :] / law[k - 1]
        return law / law.sum()

    def _solved(self, mean: float, eagerness: float) -> tuple[float, np.ndarray]:
        cap = self.targets.max_partners or min(int(4 * mean) + 40, MAX_PARTNERS)
        cap = 1 if self.targets.concurrency == 0 else cap
        if mean == 0:
            return 0.0, np.ones(1)

        def excess(log_rate: float) -> float:
            return float(self._law(math.exp(log_rate), eagerness, cap) @ np.arange(cap + 1)) - mean

        rate = math.exp(brentq(excess, -60, 60, xtol=1e-10))
        return rate, self._law(rate, eagerness, cap)

    def _eagerness_for(self, concurrency: float) -> float:
        if concurrency == 0:
            return 1.0

        def reached(log: float) -> float:
            shares = [self._solved(mean, math.exp(log))[1][2:].sum() for mean in self._means]
            return float(np.array(shares) @ self.classes.shares)

        values = np.array([reached(log) for log in _LOG_EAGERNESS])
        crossings = np.flatnonzero(np.diff(values > concurrency))
        if len(crossings) == 0:
            raise InputError(
                f"with these mean numbers of partners, the share of people with concurrent partners "
                f"can be from {values.min():.3f} to {values.max():.3f}, and not {concurrency:g}."
            )
        bracket = _LOG_EAGERNESS[crossings[0] : crossings[0] + 2]
        return math.exp(brentq(lambda log: reached(log) - concurrency, *bracket, xtol=1e-8))

    def __str__(self) -> str:
        form = "serial monogamy" if max(map(len, self.laws)) == 2 else "pair formation"
        return f"a network of {form}, with mean degree {self.targets.degree:g}"


def stratified(
    weights: Sequence[float] | np.ndarray, size: int, rng: np.random.Generator
) -> np.ndarray:
    """``size`` draws in random order. Evenly spaced quantiles meet each share to within one."""
    cumulative = np.cumsum(weights)
    quantiles = (np.arange(size) + rng.random()) / max(size, 1) * cumulative[-1]
    return rng.permutation(np.searchsorted(cumulative[:-1], quantiles, side="right"))


def _trimmed(law: np.ndarray) -> np.ndarray:
    """Without the numbers of partners that fewer than one in a billion reach."""
    return law[: int((np.cumsum(law[::-1]) > 1e-9).sum())]
