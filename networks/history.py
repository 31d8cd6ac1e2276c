"""A recorded history of partnerships."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .graph import Graph


@dataclass(frozen=True, eq=False)
class History:
    """One row per spell, active on [onset, terminus). Time 0 is the first onset."""

    pairs: np.ndarray
    onsets: np.ndarray
    termini: np.ndarray
    weights: np.ndarray | None
    labels: Sequence[Hashable]
    attributes: Sequence[Mapping[str, Any]] | None = None

    @property
    def size(self) -> int:
        return len(self.labels)

    @property
    def span(self) -> float:
        return float(self.termini.max())

    @cached_property
    def collapsed(self) -> Graph:
        """Everyone who was ever together."""
        return Graph(self.size, np.unique(self.pairs, axis=0), self.labels, self.attributes)

    def time_average(self, weights: np.ndarray | float = 1.0) -> float:
        """The mean degree over the whole record, with each partnership counted by its weight."""
        return float(2 * (weights * (self.termini - self.onsets)).sum() / (self.span * self.size))

    @cached_property
    def changes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Times, spells and whether each begins, in order. Ends come before starts."""
        times = np.concatenate([self.termini, self.onsets])
        order = np.argsort(times, kind="stable")
        return times[order], order % len(self.pairs), order >= len(self.pairs)

    @cached_property
    def places(self) -> np.ndarray:
        """The most partners that each person has at once."""
        _, spells, begins = self.changes
        people, steps = self.pairs[spells].ravel(), np.repeat(np.where(begins, 1, -1), 2)
        order = np.argsort(people, kind="stable")
        most = np.zeros(self.size, np.int64)
        # Each person's steps sum to zero, so one running sum serves everyone.
        np.maximum.at(most, people[order], np.cumsum(steps[order]))
        return most

    def __str__(self) -> str:
        return f"a recorded history of {len(self.pairs):,} partnerships"


def merged_spells(
    pairs: np.ndarray, onsets: np.ndarray, termini: np.ndarray, weights: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]:
    """Overlapping spells of one couple become one, with their total exposure spread over it."""
    pairs = np.sort(pairs, axis=1)
    order = np.lexsort((onsets, pairs[:, 1], pairs[:, 0]))
    pairs, onsets, termini = pairs[order], onsets[order], termini[order]
    is_new = np.ones(len(pairs), dtype=bool)
    couple, reach = None, 0.0
    for row, (pair, onset, terminus) in enumerate(
        zip(pairs.tolist(), onsets, termini, strict=True)
    ):
        is_new[row] = pair != couple or onset >= reach
        couple, reach = pair, terminus if is_new[row] else max(reach, terminus)
    firsts = np.flatnonzero(is_new)
    ends = np.maximum.reduceat(termini, firsts)
    if weights is not None:
        weights = np.add.reduceat(weights[order] * (termini - onsets), firsts) / (
            ends - onsets[firsts]
        )
    return pairs[firsts].astype(np.int32), onsets[firsts], ends, weights
