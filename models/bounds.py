"""The bounds of parameters that vary by themselves. The rest are checked as they are set."""

from collections import deque

from ..support.errors import InputError
from .model import Model
from .parameters import UNBOUNDED, Parameter, bounds_text, outside_bounds
from .terms import COUNT, Value, bounds_over, reads, value_at

_MOST_STRETCHES = 300
# Interval arithmetic never clears a jump, so it stops at this share of the time.
_INSTANT = 1e-9


def check_varying_bounds(model: Model, start: float, stop: float) -> list[str]:
    """Refuse one that leaves its bounds between these times. The notes say where that is not known."""
    notes = []
    for name, parameter in model.parameters.items():
        if parameter.bounds == UNBOUNDED or name in model.scope:
            continue
        term = model.scope[name]
        if _encloses(parameter, term, start, stop):
            continue
        must = f"{name} must be {bounds_text(parameter.bounds)}"
        if reads(term, COUNT):
            notes.append(f"{must}, but it reads a count, so that is not checked.")
        elif not _stays_within(name, parameter, term, start, stop):
            notes.append(f"{must}. It is so at the times tried, and could not be shown for all.")
    return notes


def _encloses(parameter: Parameter, term: Value, start: float, stop: float) -> bool:
    return all(map(parameter.allows, bounds_over(term, start, stop)))


def _stays_within(name: str, parameter: Parameter, term: Value, start: float, stop: float) -> bool:
    """Interval arithmetic clears a stretch of time, or else it is halved. False if some are left."""
    doubtful = deque([(start, stop)])
    for _ in range(_MOST_STRETCHES):
        first, last = doubtful.popleft()
        middle = (first + last) / 2
        for time in (first, middle):
            if not parameter.allows(value := float(value_at(term, time, {}))):
                raise InputError(f"at time {time:g}, {outside_bounds(name, value, parameter)}")
        if last - first > _INSTANT * (stop - start):
            halves = (first, middle), (middle, last)
            doubtful += (half for half in halves if not _encloses(parameter, term, *half))
        if not doubtful:
            return True
    return False
