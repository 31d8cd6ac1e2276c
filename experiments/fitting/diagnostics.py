"""The diagnostics of a fit: whether the data identify it, and whether it describes them."""

import math
from collections.abc import Collection, Iterator
from itertools import combinations

import numpy as np

from ...support.result import Caution
from .intervals import BestFit
from .target_intervals import Likeliest

_AnyFit = BestFit | Likeliest

_TOO_ALIKE = 0.99
# On the scale of the search, a value this near a bound is on it.
_ON_BOUND = 1e-3
# With fewer degrees of freedom, no pattern in the misses could be told from chance.
_FEWEST_FREEDOMS = 5
# An unseen error of this share of the standard error takes a 95% interval down to 92%.
_HARMLESS_ERROR = 0.5
WITHOUT_CHANCE = (
    "The intervals allow for errors in the counts, and not for chance in the epidemic itself."
)


def identification(
    best: _AnyFit, other_ends: list[np.ndarray], skipped: Collection[str] = ()
) -> list[str]:
    """It goes by the intervals as reported, which can be far wider than Wald's.

    ``other_ends`` are where the other searches stopped. The ``skipped`` may have any interval.
    """
    unknowns, warnings, paired = best.unknowns, [], set()
    margins = (best.ends[1] - best.ends[0]) / 2
    for (i, one), (j, other) in combinations(enumerate(unknowns.names), 2):
        alike = best.correlation.iloc[i, j]
        # Precise data can pin down two values however alike their effects.
        if abs(alike) > _TOO_ALIKE and max(margins[i], margins[j]) > 0.2:
            paired |= {one, other}
            warnings.append(
                f"{one} and {other} are not separately identified: their estimates correlate at "
                f"{alike:.4f}. The data fix at most a combination of them."
            )
    for place, name in enumerate(unknowns.names):
        if name in skipped:
            continue
        if bound := _bounds_reached(best, place, best.logs[place], best.logs[place]):
            warnings.append(
                f"{name} ended at a bound, {bound}. The best fit may lie beyond it, so the estimates "
                "and intervals are not reliable."
            )
            continue
        reasons = []
        if margins[place] > math.log(10) and name not in paired:
            if unknowns.values(best.ends[0])[place] > 0:
                reasons.append("spans a hundredfold range or more")
            else:
                reasons.append("spans many times its usual size")
        if bound := _bounds_reached(best, place, *best.ends[:, place]):
            reasons.append(f"reaches a bound that the data do not set, {bound}")
        if reasons:
            warnings.append(f"{name} is not identified: its interval {', and '.join(reasons)}.")
    if refusal := _joint_bound(best):
        warnings.append(refusal)
    if any(_is_rival(best, logs) for logs in other_ends):
        warnings.append(
            "Another start ended at very different values that fit about as well. The intervals "
            "may leave them out."
        )
    return warnings


def _bounds_reached(best: _AnyFit, place: int, low: float, high: float) -> str:
    unknowns, reached = best.unknowns, []
    if low - unknowns.low[place] < _ON_BOUND:
        reached.append(unknowns.bound_in_words(place, 0))
    if unknowns.high[place] - high < _ON_BOUND:
        reached.append(unknowns.bound_in_words(place, 1))
    return " and ".join(reached)


def _joint_bound(best: _AnyFit) -> str:
    """Several estimates may be limited together, as by the bounds of a parameter that follows them."""
    unknowns = best.unknowns
    for centre in (best.logs, *best.far_points):
        for unit in np.eye(len(centre)):
            for step in (_ON_BOUND, -_ON_BOUND):
                nearby = np.clip(centre + step * unit, unknowns.low, unknowns.high)
                if refusal := unknowns.refusal(nearby):
                    subject = "estimates ended at" if centre is best.logs else "intervals reach"
                    return (
                        f"The {subject} a bound that they share, so they are not reliable. Just "
                        f"beyond it, {refusal}"
                    )
    return ""


def _is_rival(best: _AnyFit, logs: np.ndarray) -> bool:
    is_outside = (logs < best.ends[0] - _ON_BOUND) | (logs > best.ends[1] + _ON_BOUND)
    if not is_outside.any() and np.abs(logs - best.logs).max() < 0.7:
        return False
    return best.fits_as_well(logs)


def misfit(best: BestFit) -> list[str]:
    observations, means, warnings = best.observations, best.means, []
    misses = (observations.observed - means) / np.sqrt(best.errors.variance(means))
    for name, series in observations.by_name.items():
        own = observations.series == name
        if warning := pattern_of_misses(series.observed, means[own], misses[own], series.running):
            warnings.append(f"{name}: {warning}" if len(observations.by_name) > 1 else warning)
    return warnings


def doubts_about_scatter(best: BestFit) -> list[str]:
    spread, warnings = best.spread, []
    if best.errors.likelihood == "poisson" and spread.scale > 3:
        warnings.append(
            f"The counts vary about the fit {spread.scale:.3g} times as much as Poisson counts. The "
            "intervals were widened to match, but a negative binomial may suit them better."
        )
    if spread.freedom < _FEWEST_FREEDOMS:
        warnings.append(
            f"There are only {spread.freedom} more points than estimates, which is too few to tell "
            "whether the model describes them. The intervals may be too narrow."
        )
    return warnings


def pattern_of_misses(
    observed: np.ndarray, means: np.ndarray, misses: np.ndarray, running: bool = False
) -> str:
    """What is wrong with the standardized misses of one series, if anything."""
    if np.abs(observed - means).max() <= 1e-3 * observed.max():
        return ""
    misses = np.diff(misses, prepend=0) if running else misses
    if misses[1:] @ misses[:-1] / (misses @ misses or 1) > max(2 / math.sqrt(len(misses)), 0.4):
        return (
            "The fit misses the data on the same side for long stretches. Either the model does not "
            "describe them or their errors persist, and the intervals may be too narrow."
        )
    if len(means) > 1 and ((observed - means) ** 2).mean() > 1.5 * observed.var():
        return "A flat line would fit better. The model does not describe these data."
    return ""


def persistence_notes(best: BestFit) -> Iterator[str]:
    if best.spread.scatter.may_persist:
        yield (
            f"These {len(best.means)} points cannot rule out errors that carry over from one period to the "
            "next. The intervals allow for that only in part, and are too narrow if it is so."
        )


def chance_notes(best: BestFit) -> Iterator[str]:
    """An outbreak from n cases runs ahead of its equations, or behind, by about 1 / sqrt(n) or more.

    That error lasts and the estimates take it up, so the misses do not show it.
    """
    scenario, start, reported = best.unknowns.applied(best.logs)
    infected = scenario.model.infected
    cases = start[infected].sum()
    if cases < 1:
        return
    fewer = np.where(infected, start * math.exp(-1 / math.sqrt(cases)), start)
    fewer = best.unknowns.filled(fewer)
    with_fewer = best.observations.predicted(scenario, fewer, reported)
    moves = best.spread.shifts @ (with_fewer - best.means)
    moved = [
        name
        for name, move, unit in zip(best.unknowns.names, moves, np.eye(len(moves)), strict=True)
        if name not in best.unknowns.start_places
        and abs(move) > _HARMLESS_ERROR * best.spread.margin(unit) / 1.96
    ]
    if moved:
        yield Caution(
            f"{WITHOUT_CHANCE} If the data are of one outbreak from {cases:,.0f} cases, that chance moves "
            f"{', '.join(moved)} enough for the intervals to be too narrow."
        )
