"""What becomes of each run.

Every replicate runs until it dies out or takes off. Following all that take off to the end could
take hours and add little, so only the first so many are followed, and they stand for the rest.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import stdtrit

from ..abm.engine.plan import Plan
from ..abm.ensembles.parallel import Checkpoint, in_pieces
from ..abm.ensembles.particles import CountParticles, is_countable, new_particles
from ..abm.ensembles.replicates import new_replicate
from ..support.intervals import share_intervals

# Replicates that share a stream. It is fixed, so that the number of workers changes nothing.
_BLOCK = 50
_ALWAYS_FOLLOWED, _PILOT = 200, 50
_EVENTS_FOR_FOLLOWING = 1e8


@dataclass(frozen=True, eq=False)
class Fates:
    #: By replicate, when it was settled or time ran out: `time`, `level` and `infections`.
    settled: np.ndarray
    takeoff: float
    #: The replicates that were followed to the end, in order.
    followed: np.ndarray
    #: For each of those: when it died out, and when its last infection cleared (inf for not yet).
    died: np.ndarray
    cleared: np.ndarray
    #: [followed, time]: the number of carriers, from the time it was settled on.
    levels: np.ndarray

    @property
    def took_off(self) -> np.ndarray:
        return self.settled["level"] >= self.takeoff

    @property
    def early_times(self) -> np.ndarray:
        return self.settled["time"][self.settled["level"] == 0]

    @property
    def later_times(self) -> np.ndarray:
        """For the followed runs that took off."""
        return self.died[self.took_off[self.followed]]

    @property
    def is_complete(self) -> bool:
        return len(self.later_times) == self.took_off.sum()

    def chance_by(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The chance of extinction by each time, and the ends of its 95% interval."""
        early, later = (
            np.searchsorted(np.sort(t), times, "right")
            for t in (self.early_times, self.later_times)
        )
        count, took_off, followed = len(self.settled), self.took_off.sum(), len(self.later_times)
        if self.is_complete:
            low, high = share_intervals(early + later, count)
            return (early + later) / count, low, high
        # Of those that have not died early, a known share took off. Each part gets half the risk.
        scale = took_off / np.maximum(count - early, 1)
        first, second = (
            share_intervals(early, count, 0.025),
            share_intervals(later, followed, 0.025),
        )
        low, high = first + (1 - first) * scale * second
        return early / count + took_off / count * later / followed, low, high

    def mean_time(self) -> tuple[float, float, float] | None:
        """With its interval. None if any run was still going, since its time could be anything."""
        early, later, count = self.early_times, self.later_times, len(self.settled)
        if len(early) + self.took_off.sum() < count or np.isinf(later).any() or count < 10:
            return None
        share = self.took_off.mean()
        later = later if len(later) else np.zeros(2)
        mean = early.sum() / count + share * later.mean()
        spread = (early @ early / count + share * np.mean(later**2) - mean**2) / (count - 1)
        spread += share**2 * later.var() * max(1 / len(later) - 1 / max(self.took_off.sum(), 1), 0)
        margin = stdtrit(max(len(self.followed), 10) - 1, 0.975) * math.sqrt(max(spread, 0))
        return float(mean), max(float(mean - margin), 0), float(mean + margin)


def settle(
    plan: Plan, replicates: int, takeoff: float, workers: int | None, label: str | None
) -> tuple[np.ndarray, np.ndarray | None]:
    """Each replicate when it dies out, takes off or runs out of time. Also its counts, if enough."""
    block = _BLOCK if is_countable(plan) else 1
    # Long runs are dealt out singly, so that the cores share them evenly.
    block = 1 if math.isinf(takeoff) and plan.scenario.population > 2000 else block

    def work(blocks: range, checkpoint: Checkpoint) -> list[tuple[np.ndarray, np.ndarray | None]]:
        results = []
        for each in blocks:
            particles = new_particles(
                plan, range(each * block, min((each + 1) * block, replicates))
            )
            particles.advance(0, takeoff, checkpoint)
            results.append(
                (
                    particles.members,
                    particles.counts if isinstance(particles, CountParticles) else None,
                )
            )
        return results

    pieces = in_pieces(work, range(math.ceil(replicates / block)), workers, label, plan.person)
    members, counts = zip(*(result for piece in pieces for result in piece), strict=True)
    return np.concatenate(members), np.concatenate(counts) if is_countable(plan) else None


def run_fates(
    plan: Plan, takeoff: float, follow: int | None, workers: int | None, progress: bool
) -> Fates:
    replicates = plan.scenario.replicates
    settled, counts = settle(plan, replicates, takeoff, workers, "Settling" if progress else None)
    took_off = np.flatnonzero(settled["level"] >= takeoff)
    results: dict[int, tuple[float, float, np.ndarray, int]] = {}

    def follow_first(number: int) -> None:
        wanted = [
            each
            for each in np.union1d(took_off[:number], range(min(number, replicates)))
            if each not in results
        ]
        one = partial(_follow, plan, settled, counts)

        def work(
            places: range, checkpoint: Checkpoint
        ) -> list[tuple[float, float, np.ndarray, int]]:
            return [one(int(wanted[place]), checkpoint) for place in places]

        pieces = in_pieces(
            work,
            range(len(wanted)),
            workers,
            "Following" if progress and wanted else None,
            plan.person,
        )
        results.update(
            zip(map(int, wanted), (each for piece in pieces for each in piece), strict=True)
        )

    if follow is None and replicates > _ALWAYS_FOLLOWED:
        follow_first(_PILOT)
        # Starting a run costs about as much as some thousands of events.
        cost = sum(events + 3000 for *_, events in results.values()) / _PILOT
        follow = max(_PILOT, int(_EVENTS_FOR_FOLLOWING / cost))
    follow_first(follow or replicates)
    died, cleared, levels, _ = map(
        np.array, zip(*(results[each] for each in sorted(results)), strict=True)
    )
    return Fates(settled, takeoff, np.array(sorted(results)), died, cleared, levels)


def _follow(
    plan: Plan,
    settled: np.ndarray,
    counts: np.ndarray | None,
    replicate: int,
    checkpoint: Checkpoint,
) -> tuple[float, float, np.ndarray, int]:
    checkpoint()
    scenario, simulation = plan.scenario, new_replicate(plan, replicate)
    if counts is not None:  # Otherwise the same seed leads through the same start again.
        simulation.run.counts[:-1], simulation.run.clock["living"] = (
            counts[replicate],
            counts[replicate].sum(),
        )
        simulation.run.clock["time"] = settled["time"][replicate]
    ends: list[float] = []
    levels = np.zeros(len(scenario.times), np.int64)
    for also in (False, scenario.model.infected):
        later = scenario.times >= simulation.time
        simulation.watch(0, math.inf, also)
        seen = simulation.advance(scenario.times[later], checkpoint).counts
        if not ends:
            levels[later] = (seen * scenario.timeline.carriers_at(scenario.times[later])).sum(
                axis=1
            )
        ends.append(simulation.time if simulation.level == 0 else math.inf)
    return ends[0], ends[1], levels, int(simulation.run.fired.sum())
