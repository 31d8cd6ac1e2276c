"""Whether a burn-in was long enough: the baseline should be level from time 0 on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..abm.ensembles.ensemble import Runs
from ..models.quantities import named_sums
from ..scenario.scenario import Scenario
from ..support.intervals import SampledMean, ratio_interval
from ..support.matrices import or_one
from ..support.result import Caution

#: A baseline that moves by less than this share of itself is level.
LEVEL_WITHIN = 0.1
_READINGS_PER_QUARTER = 8
_PARTS_OF_THE_RUN = 8
_FEWEST_PARTS = 2
WATCHED = ("infectious", "infected")
_RISK = 0.05
LENGTHEN_THE_BURN_IN = "Lengthen `burn_in`, unless the infection is dying out."


@dataclass(frozen=True, eq=False)
class _Change:
    """In the share of people who are infectious or infected, run by run."""

    name: str
    #: It ends a sentence.
    span: str
    before: SampledMean
    change: SampledMean

    @property
    def size(self) -> float:
        return float(self.change.mean / self.before.mean)

    @property
    def is_level(self) -> bool:
        _, low, high = ratio_interval(self.change, self.before)
        return -LEVEL_WITHIN <= low <= high <= LEVEL_WITHIN

    def __str__(self) -> str:
        _, low, high = ratio_interval(self.change, self.before)
        interval = f" ({low:+.0%} to {high:+.0%})" if np.isfinite([low, high]).all() else ""
        return (
            f"share of people who are {self.name} changes by {self.size:+.0%} of itself{interval} "
            f"{self.span}"
        )


def times_in_the_burn_in(burn_in: float) -> np.ndarray:
    """Evenly through its third and fourth quarters."""
    readings = 2 * _READINGS_PER_QUARTER
    return -burn_in / 2 * (1 - (np.arange(readings) + 0.5) / readings)


def times_in_the_run(duration: float) -> list[float]:
    """A wave may be back where it began when the run ends, so the parts between count too."""
    return np.linspace(0, duration, _PARTS_OF_THE_RUN + 1)[1:].tolist()


def drift_notes(
    baseline: Scenario, burn_in: float, before: Runs | None, after: Runs, samples: int
) -> Iterator[str]:
    """Nothing is said of a baseline that is shown to be level.

    ``before`` are the burn-in's runs, unless they were calibrated.
    """
    sums, changes = named_sums(baseline.model), []
    ends = [
        end for end in times_in_the_run(baseline.duration) if end <= _left_alone_until(baseline)
    ]
    is_seen_in_the_run = len(ends) >= _FEWEST_PARTS
    for name in (name for name in WATCHED if name in sums):
        if is_seen_in_the_run:
            pairs = _through_the_run(baseline, after, sums[name], ends)
        elif before is None:
            yield "Whether the burn-in was long enough was not checked, since the baseline is not left alone."
            return
        else:
            # What comes after time 0 moves the baseline too, so only the burn-in itself can tell.
            pairs = _late_in_the_burn_in(baseline, burn_in, before, sums[name])
        for span, first, difference in pairs:
            if first.any():
                means = SampledMean.of(first, samples), SampledMean.of(difference, samples)
                changes.append(_Change(name, span, *means))
    changes.sort(key=lambda change: -abs(change.size))
    for change in changes:
        if abs(change.size) > LEVEL_WITHIN and change.change.shown_sign(_RISK / len(changes)):
            finding = "still drifts" if is_seen_in_the_run else "still drifts late in the burn-in"
            yield Caution(
                f"The baseline {finding}: its {change}. So the arms {'do' if is_seen_in_the_run else 'may'} "
                f"not start from a settled state. {LENGTHEN_THE_BURN_IN}"
            )
            if before is None:
                yield "Calibrated runs may also have met their targets in a passing swing, which then fades."
            return
    if unsure := [change for change in changes if not change.is_level]:
        yield (
            f"These runs cannot tell whether the burn-in was long enough. The baseline's {unsure[0]}, "
            f"and within {LEVEL_WITHIN:.0%} would count as level."
        )


def _left_alone_until(baseline: Scenario) -> float:
    timeline = baseline.timeline
    first = timeline.phases[0]
    varying = first.model.rates.variations
    if first.pulses or baseline.settings.person or (varying and not varying.are_steady_from(0)):
        return 0.0
    return timeline.phases[1].start if len(timeline.phases) > 1 else math.inf


#: The words for a span, the share at its start in each run, and the change in that.
_Comparisons = Iterator[tuple[str, np.ndarray, np.ndarray]]


def _through_the_run(
    baseline: Scenario, runs: Runs, members: np.ndarray, ends: list[float]
) -> _Comparisons:
    living = baseline.model.living
    first = _shares(runs.counts[:, 0], members, living)
    start, spent = 0.0, np.zeros(runs.counts[:, 0].shape)
    for end in ends:
        total = runs.readings[end].person_time
        span = (
            f"from time 0 to its mean between times {start:.3g} and {end:.3g}, with nothing changed"
        )
        yield span, first, _shares(total - spent, members, living) - first
        start, spent = end, total


def _late_in_the_burn_in(
    baseline: Scenario, burn_in: float, runs: Runs, members: np.ndarray
) -> _Comparisons:
    readings = _shares(runs.counts, members, baseline.model.living)
    third, fourth = readings.reshape(len(readings), 2, -1).mean(axis=2).T
    pace = max(baseline.duration / (burn_in / 4), 1.0)
    span = "in a span as long as the run, at the pace of the burn-in's second half"
    yield span, fourth, pace * (fourth - third)


def _shares(counts: np.ndarray, members: np.ndarray, living: np.ndarray) -> np.ndarray:
    return counts @ members / or_one(counts @ living)
