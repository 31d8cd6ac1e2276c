"""Rare extinction by multilevel splitting.

Runs that fall to a lower number of carriers are copied, and the copies try for the next one down.
With the levels fixed beforehand, the product of the shares that succeed is unbiased. A pilot
chooses the levels, and independent batches give the interval.
"""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ..abm.engine.plan import Plan
from ..abm.ensembles.parallel import Checkpoint, carry_on, in_pieces
from ..abm.ensembles.particles import is_countable, new_particles
from ..support.intervals import share_interval
from ..support.streams import SELECTION

_BATCHES = 32
_SHARE_PER_LEVEL = 0.25
_MOST_LEVELS = 200
_FEWEST_USEFUL_BATCHES = 8


@dataclass(frozen=True, eq=False)
class Splitting:
    #: None if no copy died out. The interval is then an upper bound.
    probability: float | None
    interval: tuple[float, float]
    #: False where a few batches carry the estimate, so that the interval may be too narrow.
    reliable: bool
    particles: int
    #: By number of carriers: the chance of falling that low within the duration.
    levels: pd.Series = field(repr=False)


def split(plan: Plan, particles: int | None, workers: int | None, progress: bool) -> Splitting:
    size = particles or (600 if is_countable(plan) else 60)
    levels = _choose_levels(plan, size)

    def work(batches: range, checkpoint: Checkpoint) -> list[np.ndarray]:
        return [
            _batch(plan, range((1 + b) * size, (2 + b) * size), levels, checkpoint) for b in batches
        ]

    reached = np.concatenate(
        in_pieces(work, range(_BATCHES), workers, "Splitting" if progress else None, plan.person)
    )
    table = pd.Series(reached.mean(axis=0), pd.Index(levels, name="carriers"), name="probability")
    if not reached[:, -1].any():
        # Dying out is no likelier than reaching the lowest level that was reached, and then the next.
        deepest = int(reached.any(axis=0).sum())
        above = min(_interval(reached[:, deepest - 1])[1], 1) if deepest else 1.0
        tries = size * int((reached[:, deepest - 1] > 0).sum() if deepest else _BATCHES)
        return Splitting(
            None, (0.0, above * share_interval(0, tries)[1]), deepest == 0, size, table
        )
    estimates = reached[:, -1]
    shares = estimates / estimates.sum()
    interval = _interval(estimates)
    if len(levels) == 1:  # Nothing was split, so it is a plain count.
        interval = share_interval(round(estimates.sum() * size), _BATCHES * size)
    return Splitting(
        float(estimates.mean()),
        interval,
        1 / (shares @ shares) >= _FEWEST_USEFUL_BATCHES,
        size,
        table,
    )


def _interval(estimates: np.ndarray) -> tuple[float, float]:
    """On a log scale, since a product of shares is skewed."""
    error = (estimates / estimates.mean()).std(ddof=1) / math.sqrt(len(estimates))
    factor = math.exp(stdtrit(len(estimates) - 1, 0.975) * error)
    return float(estimates.mean() / factor), min(float(estimates.mean() * factor), 1.0)


def _choose_levels(plan: Plan, size: int) -> list[int]:
    particles, levels = new_particles(plan, range(size)), list[int]()
    rng, level = plan.rng(0, SELECTION), int(particles.members["level"].max())
    while level > 0 and len(levels) < _MOST_LEVELS:
        scouts = particles.offspring(np.arange(size), 0)
        scouts.advance(0, math.inf, carry_on, track=True)
        level = min(int(np.quantile(scouts.members["lowest"], _SHARE_PER_LEVEL)), level - 1)
        levels.append(level)
        particles.advance(level, math.inf, carry_on)
        if not (arrived := np.flatnonzero(particles.members["level"] <= level)).size:
            break
        particles = particles.offspring(np.resize(rng.permutation(arrived), size), 1)
    # If the pilot got stuck, go on by halves.
    while not levels or levels[-1] > 0:
        levels.append(levels[-1] // 2 if levels else 0)
    return levels


def _batch(plan: Plan, replicates: range, levels: list[int], checkpoint: Checkpoint) -> np.ndarray:
    particles, rng = new_particles(plan, replicates), plan.rng(replicates.start, SELECTION)
    shares = np.zeros(len(levels))
    for place, level in enumerate(levels):
        particles.advance(level, math.inf, checkpoint)
        arrived = np.flatnonzero(particles.members["level"] <= level)
        shares[place] = len(arrived) / len(replicates)
        if len(arrived) == 0 or level == 0:
            break
        particles = particles.offspring(np.resize(rng.permutation(arrived), len(replicates)), 1)
    return np.cumprod(shares)
