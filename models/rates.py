"""A model's transitions as arrays: their total rates and the derivatives of those."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..support.matrices import Matrix, dense, matrix_of
from .mixing import Pools, inverse
from .variations import ROUNDING, Variations

# The source of an entry and the target of a death.
NOBODY = -1
# What is made of a drive's weighted counts: nothing, their sum, or that by either kind of incidence.
UNDRIVEN, BIRTHS, STANDARD, MASS_ACTION = range(4)
_ONE = np.ones(1)
_MOST_MULTIPLIED_OUT = 20_000


@dataclass(frozen=True, eq=False)
class Rates:
    """A transition's total rate is ``rate``, times its source's count if any, times its force.

    Transitions with the same `by` share a *drive*, which has one *force* in each group. Drive 0
    is for those without `by`, and its force is 1.

    Where a rate varies, ``rate`` is only its constant factor. That tells whether the transition can
    ever happen, and ``rate_at`` tells how fast.
    """

    source: np.ndarray
    target: np.ndarray
    rate: np.ndarray
    drive: np.ndarray
    #: By transition: the group of the person to whom it happens.
    group: np.ndarray
    #: Compartments by transitions: what one event adds to each count.
    change: Matrix
    #: [drive, compartment]
    weights: np.ndarray
    #: By drive.
    kinds: np.ndarray
    #: [compartment, group]: 1 where it belongs. The dead belong nowhere.
    belongs: np.ndarray
    pools: Pools
    variations: Variations | None = None

    @cached_property
    def driven(self) -> np.ndarray:
        return self.drive > 0

    @cached_property
    def contact(self) -> np.ndarray:
        return self.driven & (self.source != NOBODY)

    @cached_property
    def standard(self) -> np.ndarray:
        return (self.kinds == STANDARD)[self.drive]

    @cached_property
    def living(self) -> np.ndarray:
        """By compartment: 1, or 0 for the dead."""
        return self.belongs.sum(axis=1)

    @cached_property
    def varies(self) -> np.ndarray:
        """A mask over transitions."""
        if self.variations is None:
            return np.zeros(len(self.rate), dtype=bool)
        return (self.variations.of >= 0) & (self.rate > 0)

    def factors(self, state: np.ndarray, time: float | None = None) -> Any:
        """By transition: what ``rate`` is multiplied by."""
        varying = self.variations
        return varying.factors(varying.read(state), time) if varying else 1.0

    def rate_at(self, state: np.ndarray, time: float | None = None) -> np.ndarray:
        return self.rate * self.factors(state, time) if self.variations else self.rate

    def held(self, state: np.ndarray, time: float | None = None) -> "Rates":
        """With every rate kept as it is in this state."""
        if (varying := self.variations) is None:
            return self
        factors = self.factors(state, time)
        for row in np.flatnonzero(self.varies & (factors < -1e3 * ROUNDING)):
            when = varying.time if time is None else time
            raise varying.fault(int(row), varying.read(state), when, factors[row])
        return replace(self, rate=self.rate * np.maximum(factors, 0), variations=None)

    def faulty(
        self, state: np.ndarray, time: Any, least: float = 0.0, slack: float = ROUNDING
    ) -> np.ndarray:
        """The transitions that have no valid rate at this time, or at one of these.

        One that reads a count need have none while it could happen to nobody, as in `1 / I`.
        """
        if (varying := self.variations) is None:
            return np.zeros(0, np.int64)
        invalid = self.varies & varying.invalid(varying.read(state), time, slack)
        if invalid.any():
            invalid &= (self._exposure(state) > least) | ~varying.in_state[varying.of]
        return np.flatnonzero(invalid)

    @cached_property
    def leaves(self) -> Matrix:
        """Transitions by compartments: 1 at the source."""
        rows = np.arange(len(self.source))
        return matrix_of((len(rows), len(self.belongs)), rows, self.source)

    def driven_by(self, compartments: np.ndarray) -> np.ndarray:
        """A mask over transitions: those that give weight to any in this mask."""
        return (self.weights @ compartments > 0)[self.drive]

    def drivers(self, transitions: np.ndarray) -> np.ndarray:
        """A mask over compartments: those with weight in any of these transitions."""
        return (self.weights[np.unique(self.drive[transitions])] > 0).any(axis=0)

    def turnover(self, state: np.ndarray) -> tuple[float, float]:
        """Deaths and entries, per person and unit of time."""
        flows = self.flows(state) / (state @ self.living or 1)
        return float(flows[self.target == NOBODY].sum()), float(flows[self.source == NOBODY].sum())

    def flows(self, state: np.ndarray, time: float | None = None) -> np.ndarray:
        """Events per unit of time, for each transition."""
        return self.rate_at(state, time) * self._exposure(state)

    def _exposure(self, state: np.ndarray) -> np.ndarray:
        return self.at_risk(state) * self.forces(state).take(self._force_places)

    def at_risk(self, state: np.ndarray) -> np.ndarray:
        return np.concatenate((state, _ONE)).take(self.source)  # NOBODY is the last.

    @cached_property
    def _force_places(self) -> np.ndarray:
        return self.drive * self.belongs.shape[1] + self.group

    def forces(self, state: np.ndarray) -> np.ndarray:
        """[drive, group]"""
        if self._is_plain:  # The usual case, which solvers ask for very often.
            forces = self.weights @ state * self._scales(state)[0]
            forces[0] = 1
            return forces[:, None]
        if self._summing is None:
            sums = (self.weights * state) @ self.belongs
            return self.forces_from(sums, state @ self.belongs)
        pooling, others, undriven = self._summing
        pooled = pooling @ state
        shared = (pooled[:-1] * inverse(pooled[-1])) @ self.pools.shares.T
        return shared + others @ state + undriven

    @cached_property
    def _summing(self) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """For a small model, the linear parts of ``forces_from`` multiplied out, which is twice as quick."""
        offers, kinds = self.belongs @ self.pools.offers.T, self.kinds[:, None, None]
        if len(kinds) * (offers.size + self.belongs.size) > _MOST_MULTIPLIED_OUT:
            return None
        weights = self.weights[:, None, :]
        pooling = np.vstack([(kinds == STANDARD) * weights * offers.T, [offers.T]])
        multipliers = self.pools.multipliers @ self.belongs.T
        reach = np.where(kinds == BIRTHS, self.living, (kinds != STANDARD) * multipliers)
        return pooling, weights * reach, kinds[:, 0] == UNDRIVEN

    def forces_from(self, sums: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """From weighted counts by [..., drive, group], and sizes by [..., group]."""
        pools, kinds = self.pools, self.kinds[:, None]
        pooled = sums @ pools.offers.T * inverse(sizes @ pools.offers.T)[..., None, :]
        others = np.where(
            kinds == BIRTHS, sums.sum(axis=-1, keepdims=True), sums @ pools.multipliers.T
        )
        return np.where(kinds == STANDARD, pooled @ pools.shares.T, others + (kinds == UNDRIVEN))

    def _scales(self, state: np.ndarray) -> tuple[np.ndarray, float]:
        """Without groups: what each drive's weighted counts are multiplied by, and 1 / N."""
        share = 1 / living if abs(living := state @ self.living) > 1e-150 else 0.0
        return np.array([0, 1, share, 1])[self.kinds], share

    @cached_property
    def _is_plain(self) -> bool:
        return self.pools.shares.tolist() == self.pools.offers.tolist() == [[1]]

    def reach(self, sizes: np.ndarray) -> np.ndarray:
        """[drive, group, partner's group]: what one partner of weight 1 adds to the force."""
        standard = self.pools.per_person(sizes)
        by_kind = np.array([0 * standard, 0 * standard + 1, standard, self.pools.multipliers])
        return by_kind[self.kinds]

    def force_slopes(self, state: np.ndarray, among: Any = slice(None)) -> np.ndarray:
        """[drive, group, compartment]: the derivatives of ``forces``."""
        if self._is_plain:
            scales, share = self._scales(state)
            dilution = (self.kinds == STANDARD) * (self.weights @ state) * share
            diluted = self.weights[:, among] - dilution[:, None] * self.living[among]
            return (diluted * scales[:, None])[:, None]
        pools, sizes = self.pools, state @ self.belongs
        groups = self.belongs.argmax(axis=1)[among]
        pooled = (self.weights * state) @ self.belongs @ pools.offers.T
        per_offer = inverse(pools.offers @ sizes)
        diluted = (self.kinds == STANDARD)[:, None] * pooled * per_offer * per_offer
        dilution = ((diluted[:, None] * pools.shares) @ pools.offers)[..., groups]
        reach = self.reach(sizes)[..., groups]
        return reach * self.weights[:, None, among] - dilution * self.living[among]

    def flow_slopes(
        self, state: np.ndarray, among: Any = slice(None), time: float | None = None
    ) -> np.ndarray:
        """Transitions by compartments: the derivatives of ``flows``."""
        own, pulls, slopes = self._slope_parts(state, among, time)
        pulled = sum(slopes[rows] * pull[:, None] for rows, pull in pulls)
        return dense(self.leaves[:, among]) * own[:, None] + pulled

    def _slope_parts(
        self, state: np.ndarray, among: Any, time: float | None
    ) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray]], np.ndarray]:
        """A flow moves with its source, with its force, and with the term by which it varies.

        Returns its derivative by the first. For each of the others, it gives its row in a table of
        their slopes, and the flow's derivative by it. Last comes that table.
        """
        rate, slopes = self.rate_at(state, time), self.force_slopes(state, among)
        slopes = slopes.reshape(slopes.shape[0] * slopes.shape[1], -1 if slopes.size else 0)
        forces, at_risk = self.forces(state).take(self._force_places), self.at_risk(state)
        pulls = [(self._force_places, rate * at_risk * self.driven)]
        if (varying := self.variations) and varying.readings:
            pulls.append((len(slopes) + varying.of, self.rate * at_risk * forces * self.varies))
            slopes = np.vstack([slopes, varying.slopes(varying.read(state), time)[:, among]])
        return rate * forces, pulls, slopes

    def slope_factors(
        self, state: np.ndarray, time: float | None = None
    ) -> tuple[Matrix, Matrix, np.ndarray]:
        """For a large model: ``flow_slopes`` as A + B C, of which A and B are sparse."""
        own, pulls, slopes = self._slope_parts(state, slice(None), time)
        rows, (columns, values) = np.arange(len(own)), map(np.array, zip(*pulls, strict=True))
        undriven = self.belongs.shape[1]  # The first rows are those of drive 0, and hold nothing.
        return (
            matrix_of((len(rows), len(state)), rows, self.source, own),
            matrix_of((len(rows), len(slopes) - undriven), rows, columns - undriven, values),
            slopes[undriven:],
        )

    def derivative(self, state: np.ndarray, time: float | None = None) -> np.ndarray:
        """The right-hand side of the ODE, for the living."""
        return self.change @ self.flows(state, time)

    def jacobian(
        self, state: np.ndarray, among: Any = slice(None), time: float | None = None
    ) -> np.ndarray:
        """``among`` keeps the rows and columns of some compartments."""
        if isinstance(self.change, np.ndarray):
            return self.change[among] @ self.flow_slopes(state, among, time)
        return self.jacobians(state, among, [(1, -1)], time)[0]

    def jacobians(
        self, state: np.ndarray, among: Any, parts: list[tuple[Any, Any]], time: float | None = None
    ) -> list[np.ndarray]:
        """For each part: that of the flows times one factor at their targets, and one at their sources."""
        if isinstance(self.change, np.ndarray):
            slopes, leaves = self.flow_slopes(state, among, time), self.leaves.T[among]
            return [((self.change[among] + leaves) * a + leaves * b) @ slopes for a, b in parts]
        kept = np.arange(len(state))[among]
        place = np.full(len(state) + 1, len(kept))  # All others share a last row, to be dropped.
        place[kept] = np.arange(len(kept))
        sources, targets = place[self.source], place[self.target]
        own, pulls, slopes = self._slope_parts(state, among, time)
        results = []
        for arriving, leaving in parts:
            direct = np.zeros((len(kept) + 1,) * 2, own.dtype)
            by_force = np.zeros((len(kept) + 1, len(slopes)), own.dtype)
            for rows, factor in ((targets, arriving), (sources, leaving)):
                np.add.at(direct, (rows, sources), own * factor)
                for columns, pull in pulls:
                    np.add.at(by_force, (rows, columns), pull * factor)
            used = np.flatnonzero(by_force[:-1].any(axis=1))
            direct[used, :-1] += by_force[used] @ slopes
            results.append(direct[:-1, :-1])
        return results
