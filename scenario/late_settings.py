"""Notes on what is set to happen only after the run has ended."""

from collections.abc import Iterator

import numpy as np

from ..models.terms import TIME, Term, bounds_over, parts_of, reads
from .checked import CheckedScenario

_FOR_EVER = 1e300
_COUNT_FROM_ZERO = "Time is 0 when the run starts, so take the first year off any calendar years."


def late_settings(scenario: CheckedScenario) -> Iterator[str]:
    yield from _late_events(scenario)
    yield from _level_series(scenario)
    yield from _late_formulas(scenario)


def _late_events(scenario: CheckedScenario) -> Iterator[str]:
    settings = scenario.settings
    times = []
    for name in ("education", "screening", "notification"):
        if programme := getattr(settings, name):
            times.append((f"[{name}] starts", programme.start))
    times += [("A change comes", change.time) for change in settings.changes]
    times += [("An import comes", entry.time or entry.start) for entry in settings.imports]
    for what in dict.fromkeys(what for what, time in times if time > scenario.duration):
        yield f"{what} after the run has ended, at time {scenario.duration:g}."


def _level_series(scenario: CheckedScenario) -> Iterator[str]:
    """Those that vary, but not between the run's start and its end."""
    parameters, end = scenario.timeline.model.parameters, scenario.duration
    for name, parameter in parameters.items():
        if not parameter.series:
            continue
        times = np.array(list(parameter.series))
        values = np.array([parameters[point].value for point in parameter.inputs])
        reached = np.interp(np.clip(times, 0, end), times, values)
        if np.ptp(values) == 0 or np.ptp(reached) > 0:
            continue
        if (values[times > end] == reached[0]).all():
            when = "before the run starts, at time 0"
        else:
            when = f"after the run has ended, at time {end:g}"
        yield (
            f"The series {name} has times from {times[0]:g} to {times[-1]:g}, and varies only {when}. "
            f"So it acts as the constant {reached[0]:.6g}. {_COUNT_FROM_ZERO}"
        )


def _late_formulas(scenario: CheckedScenario) -> Iterator[str]:
    model, end = scenario.timeline.model, scenario.duration
    if (varying := model.rates.variations) is None:
        return
    late = [number for number, term in enumerate(varying.terms) if _has_late_part(term, end)]
    if len(rows := np.flatnonzero(np.isin(varying.of, late))):
        others = " and others" if len(rows) > 1 else ""
        yield (
            f"In the rate of {model.transitions[rows[0]]}{others}, a part that reads t varies only after the "
            f"run has ended, at time {end:g}. {_COUNT_FROM_ZERO}"
        )


def _has_late_part(term: Term, end: float) -> bool:
    """A part is enough, since a seasonal factor would otherwise hide a step that never comes."""
    for part in parts_of(term):
        if reads(part, TIME):
            low, high = bounds_over(part, 0, end)
            if low == high and bounds_over(part, 0, _FOR_EVER) != (low, high):
                return True
    return False
