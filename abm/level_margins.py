"""How far chance alone could put one run from a target by level.

Each estimate errs on the large side, so that a gap beyond the margin is no accident.
"""

import math

import numpy as np
from scipy.special import stdtrit

from ..networks.level_targets import LevelTarget
from ..support.matrices import or_one
from .level_tallies import BATCHES, BOTTOM, OTHER_BOTTOM, OTHER_TOP, LevelTallies, measured
from .one_off_measures import counted

#: The most that it may risk, of naming any target at all in a network that meets them.
FALSE_ALARM = 0.01
# A partnership counts at both its ends, which can double a variance.
_BOTH_ENDS = 2
# A stratum's size is taken to differ by chance if it is within so many standard deviations.
_CHANCE_SIZES = 4


def margin(tallies: LevelTallies, place: int, achieved: float, judged: int) -> float:
    """For the target at this place, when so many are ``judged`` in all."""
    target = tallies.targets[place]
    if math.isnan(achieved):
        return math.nan
    variance = _variance_between_batches(target, tallies.sums[place])
    if tallies.is_one_off:
        variance = counted(tallies, place).variance
    elif target.measure == "duration":
        variance = _variance_of_duration(tallies, place, achieved, variance)
    else:
        # The batches show no spread in what is too rare to have been seen.
        variance = float(np.maximum(variance, _least_variance(tallies, place)))
    errors = stdtrit(BATCHES - 1, 1 - FALSE_ALARM / (2 * judged))
    return errors * math.sqrt(_BOTH_ENDS * variance) + target.value * _chance_in_sizes(
        tallies, target
    )


def _variance_between_batches(target: LevelTarget, sums: np.ndarray) -> float:
    """The jackknife's. People stay in their batch, so it allows for looks that resemble one another."""
    without_each = measured(target, sums.sum(axis=1, keepdims=True) - sums)
    return float((BATCHES - 1) * without_each.var())


def _least_variance(tallies: LevelTallies, place: int) -> float:
    """If the target is met, and as if each ending made a fresh draw."""
    target, looks = tallies.targets[place], len(tallies.by_look)
    own = np.array(target.strata)
    standing = np.mean(tallies.ends, axis=0)[own].sum()
    ended = tallies.endings[own].sum()
    draws = min(1 + ended / standing, looks) if standing else 1
    sums = tallies.sums[place].sum(axis=1) * draws / looks
    if not sums[BOTTOM]:
        return math.nan
    if target.measure != "relative_degree":
        fraction = target.value % 1
        return fraction * (1 - fraction) / sums[BOTTOM]
    if not sums[OTHER_TOP]:
        return math.nan
    ends_per_unit = sums[BOTTOM] * sums[OTHER_TOP] / sums[OTHER_BOTTOM]
    return target.value / ends_per_unit + target.value**2 / sums[OTHER_TOP]


def _variance_of_duration(
    tallies: LevelTallies, place: int, achieved: float, variance_of_degree: float
) -> float:
    """From the number that ended, and from the error of an exposure that is summed over looks."""
    target = tallies.targets[place]
    ended = tallies.endings[np.array(target.strata)].sum()
    if not achieved:
        return math.nan
    # A mixture of exponential lengths varies more than one does: at most by this factor.
    longest = max(each.value for each in tallies.targets if each.measure == "duration")
    mixture = 2 * longest / target.value - 1
    degree = float(measured(target, tallies.sums[place].sum(axis=1)))
    return max(target.value, achieved) ** 2 * (mixture / ended + variance_of_degree / degree**2)


def _chance_in_sizes(tallies: LevelTallies, target: LevelTarget) -> float:
    """The rates are set for the strata's first shares, and entries, deaths and moves shift those.

    This is the relative shift in its own people and in their partners, as far as it is chance.
    """
    first, mean = tallies.people[0], np.mean(tallies.people, axis=0)
    expected = or_one(first * mean.sum() / or_one(first.sum()))
    shifts = np.abs(mean / expected - 1)
    shifts[shifts > _CHANCE_SIZES / np.sqrt(expected)] = 0
    ends = tallies.endings if tallies.is_one_off else np.mean(tallies.ends, axis=0)
    own, partners = mean * np.array(target.strata), ends
    if target.measure == "partner_share":
        partners = ends * np.array(target.partners)
    return float(sum(shifts @ weights / or_one(weights.sum()) for weights in (own, partners)))
