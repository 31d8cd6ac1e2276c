"""Partnerships that form and end, with time spent single. `pair_rates.py` and `survey/` find the rates.

A single person takes a partner at some rate, and one who has partners but is below the cap takes
another at ``eagerness`` times that.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..support.matrices import rows_to_one
from .kinds import ACTIVITY, Kinds
from .level_targets import LevelTarget
from .mixed import matched, stratified
from .pairing import Pairing

MAX_PARTNERS = 300


@dataclass(frozen=True)
class PairTargets:
    degree: float
    duration: float = math.inf
    max_partners: int | None = None
    concurrency: float | None = None
    mixing: float = 0.0
    mixing_by: str = "activity"
    by_activity: bool = True
    #: In a network that has targets of its own for the model's groups.
    by_level: tuple[LevelTarget, ...] = ()

    @property
    def within(self) -> dict[str, float]:
        """What `mixing` is short for, among the network's own groupings."""
        return {ACTIVITY: self.mixing} if self.mixing_by == "activity" else {}


@dataclass(frozen=True, eq=False)
class PairFormation:
    """The rules that meet the targets."""

    targets: PairTargets
    kinds: Kinds
    #: The mixing of the partnerships that stand, and of those that begin.
    pairing: Pairing
    choosing: Pairing
    #: By kind: the chance of each number of partners, up to the most that it can have.
    laws: list[np.ndarray]
    #: By kind: the rate at which a single person takes a partner, and the factor on it for others.
    rates: np.ndarray
    eagerness: np.ndarray
    #: By the name of another layer, and by kind: the factor for those who have a partner there.
    if_partnered: Mapping[str, np.ndarray] = field(default_factory=dict)
    #: [kind, partner's kind]: the rate at which they separate. Without it, all couples do alike.
    separation: np.ndarray | None = None

    @property
    def has_cap(self) -> bool:
        return self.targets.max_partners is not None or self.targets.concurrency == 0

    @property
    def degree_law(self) -> np.ndarray:
        return self.kinds.shares @ self.law_table

    @property
    def law_table(self) -> np.ndarray:
        """[kind, degree]"""
        longest = max(map(len, self.laws))
        return np.array([np.pad(law, (0, longest - len(law))) for law in self.laws])

    def unmixed(self) -> "PairFormation":
        """The same rates, with partners chosen at random among the network's own groupings."""
        plain = replace(self, targets=replace(self.targets, mixing=0.0))
        if self.targets.by_level:
            shares, stratum = self.kinds.shares, self.kinds.stratum
            return replace(
                plain,
                pairing=self.pairing.at_random_within(stratum, shares),
                choosing=self.choosing.at_random_within(stratum, shares),
            )
        pairing = self.kinds.with_any_partners().pairing(self.targets.by_activity)
        return replace(plain, pairing=pairing, choosing=pairing)

    def places(self, kinds: np.ndarray) -> np.ndarray:
        """The most partners that each person can have, at whatever level they come to be."""
        lineages = self.kinds.lineages
        most = np.zeros(lineages.max() + 1, np.int64)
        np.maximum.at(most, lineages, [len(law) - 1 for law in self.laws])
        return most[lineages[kinds]]

    def draw_degrees(self, kinds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        degrees = np.zeros(len(kinds), np.int64)
        for kind, law in enumerate(self.laws):
            people = np.flatnonzero(kinds == kind)
            degrees[people] = stratified(law, len(people), rng)
        return degrees

    def draw(
        self, kinds: np.ndarray, degrees: np.ndarray, educated: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """The edges of a network in the stationary state."""
        ends = self.pairing.ends
        if self.targets.mixing and self.targets.mixing_by == "education":
            shares, own = rows_to_one(np.bincount(educated, degrees, 2)), self.targets.mixing
            kinds = 2 * kinds + educated
            ends = np.kron(ends, (1 - own) * np.outer(shares, shares) + own * np.diag(shares))
        return matched(degrees, kinds, ends, rng)

    def __str__(self) -> str:
        form = "serial monogamy" if max(map(len, self.laws)) == 2 else "pair formation"
        return f"a network of {form}, with mean degree {self.targets.degree:g}"


@dataclass(frozen=True, eq=False)
class OneOffContacts(PairFormation):
    """Partnerships of no length. Its `degree` is the contacts per person and unit of time."""

    def places(self, kinds: np.ndarray) -> np.ndarray:
        """Everyone is always below this cap, and so free to meet."""
        return np.ones(len(kinds), np.int64)

    def __str__(self) -> str:
        return f"one-off contacts at the rate {self.targets.degree:g}"


@dataclass(frozen=True, eq=False)
class JointLaw:
    """The numbers of partners in layers that depend on one another."""

    layers: tuple[str, ...]
    #: [kind, partners in the first layer, partners in the second, ...]
    chances: np.ndarray

    def draw(self, kinds: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Everyone's degree, by layer."""
        cells = np.zeros(len(kinds), np.int64)
        for kind, law in enumerate(self.chances):
            people = np.flatnonzero(kinds == kind)
            cells[people] = stratified(law.ravel(), len(people), rng)
        return dict(zip(self.layers, np.unravel_index(cells, self.chances.shape[1:]), strict=True))
