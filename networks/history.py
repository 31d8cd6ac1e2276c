"""A recorded history of partnerships."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .graph import Graph

# A run whose duration is the record's span but for rounding still ends within the record.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class History:
    """One row per spell, active on [onset, terminus). Time 0 is the first onset.

    A spell that is ``ongoing`` was not seen to end, and its terminus is when it was last seen. If
    that is the record's end, it still stands at that moment.
    """

    pairs: np.ndarray
    onsets: np.ndarray
    termini: np.ndarray
    ongoing: np.ndarray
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
    def partings(self) -> np.ndarray:
        """By spell: the first moment at which it no longer stands in a run."""
        outlasts_record = self.ongoing & (self.termini == self.span)
        just_after = np.nextafter(self.span * (1 + _ROUNDING), np.inf)
        return np.where(outlasts_record, just_after, self.termini)

    def exposures(self, start: float, end: float) -> np.ndarray:
        """By spell: how long it stands between these times."""
        return np.clip(self.termini, start, end) - np.clip(self.onsets, start, end)

    def ended_by(self, time: float) -> int:
        """How many spells were seen to end by then."""
        return int((~self.ongoing & (self.termini <= time)).sum())

    @cached_property
    def changes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Times, spells and whether each begins, in order. Ends come before starts."""
        times = np.concatenate([self.partings, self.onsets])
        order = np.argsort(times, kind="stable")
        return times[order], order % len(self.pairs), order >= len(self.pairs)

    @cached_property
    def places(self) -> np.ndarray:
        """The most partners that each person has at once."""
        people, _, degrees = self._degree_changes()
        most = np.zeros(self.size, np.int64)
        np.maximum.at(most, people, degrees)
        return most

    def degree_means(self, end: float) -> dict[str, float]:
        """The exact means, from time 0 until then, of the measures that follow from the degrees."""
        _, before, after = self._degree_changes()
        lengths = np.diff(np.minimum(np.repeat(self.changes[0], 2), end), append=end)

        def per_person(steps: np.ndarray) -> np.ndarray:
            return np.cumsum(steps) / self.size

        mean, squares = per_person(after - before), per_person(after**2 - before**2)
        partnered = per_person((after >= 1).astype(int) - (before >= 1))
        concurrent = per_person((after >= 2).astype(int) - (before >= 2))
        mean_degree = float(mean @ lengths / end)
        # Over person-time, since a moment at which few have a partner has a huge one of its own.
        variation = np.sqrt(max(squares @ lengths / end / mean_degree**2 - 1, 0))
        return {
            "mean_degree": mean_degree,
            "degree_cv": float(variation),
            "single": float(1 - partnered @ lengths / end),
            "concurrency": float(concurrent @ lengths / end),
        }

    def _degree_changes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For both partners of each change in turn: the person, and their degree before and after."""
        _, spells, begins = self.changes
        people, steps = self.pairs[spells].ravel(), np.repeat(np.where(begins, 1, -1), 2)
        order = np.argsort(people, kind="stable")
        degrees = np.empty_like(steps)
        # Each person's steps sum to zero, so one running sum serves everyone.
        degrees[order] = np.cumsum(steps[order])
        return people, degrees - steps, degrees

    def __str__(self) -> str:
        return f"a recorded history of {len(self.pairs):,} partnerships"


def merged_spells(
    pairs: np.ndarray,
    onsets: np.ndarray,
    termini: np.ndarray,
    ongoing: np.ndarray,
    weights: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]:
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
    reaches_end = termini == ends[np.cumsum(is_new) - 1]
    ongoing = np.logical_or.reduceat(ongoing[order] & reaches_end, firsts)
    if weights is not None:
        weights = np.add.reduceat(weights[order] * (termini - onsets), firsts) / (
            ends - onsets[firsts]
        )
    return pairs[firsts].astype(np.int32), onsets[firsts], ends, ongoing, weights
