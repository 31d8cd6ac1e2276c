"""A model's transitions as arrays: their total rates and the derivatives of those."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

# The source of an entry and the target of a death.
NOBODY = -1


@dataclass(frozen=True, eq=False)
class Rates:
    """One row per transition.

    The total rate is ``rate``, times the source's count if there is a source, times the weighted
    counts if ``driven``, over the living population if ``standard``.
    """

    source: np.ndarray
    target: np.ndarray
    rate: np.ndarray
    weights: np.ndarray
    driven: np.ndarray
    standard: np.ndarray

    @cached_property
    def contact(self) -> np.ndarray:
        return self.driven & (self.source != NOBODY)

    @cached_property
    def leaves(self) -> np.ndarray:
        """Transitions by compartments: 1 at the source."""
        return (self.source[:, None] == np.arange(self.weights.shape[1])).astype(float)

    @cached_property
    def change(self) -> np.ndarray:
        """Compartments by transitions: what one event adds to each count."""
        return ((self.target[:, None] == np.arange(self.weights.shape[1])) - self.leaves).T

    def turnover(self, state: np.ndarray) -> tuple[float, float]:
        """Deaths and entries, per person and unit of time."""
        flows = self.flows(state) / (state.sum() or 1)
        return float(flows[self.target == NOBODY].sum()), float(flows[self.source == NOBODY].sum())

    def flows(self, state: np.ndarray) -> np.ndarray:
        """Events per unit of time, for each transition."""
        at_risk, drive, share = self._factors(state)
        return self.rate * at_risk * drive * share

    def flow_jacobian(self, state: np.ndarray) -> np.ndarray:
        """Transitions by compartments: the derivatives of ``flows``."""
        at_risk, drive, share = self._factors(state)
        dilution = self.standard * at_risk * drive * share
        product = self.leaves * drive[:, None] + self.weights * at_risk[:, None]
        return (self.rate * share)[:, None] * (product - dilution[:, None])

    def derivative(self, state: np.ndarray) -> np.ndarray:
        """The right-hand side of the ODE."""
        return self.change @ self.flows(state)

    def jacobian(self, state: np.ndarray) -> np.ndarray:
        return self.change @ self.flow_jacobian(state)

    def _factors(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        living = state.sum()
        return (
            np.where(self.source == NOBODY, 1.0, state[self.source]),
            np.where(self.driven, self.weights @ state, 1.0),
            np.where(self.standard, 1 / living if abs(living) > 1e-150 else 0.0, 1.0),
        )
