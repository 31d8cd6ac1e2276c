"""The factors by which some of a model's rates vary with time and with its counts."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..support.errors import InputError
from .terms import COUNT, SERIES, TIME, Term, bounds_over, parts_of, reads, slopes_at, value_at

# In `Variations.of`: the transition's rate does not vary.
CONSTANT = -1
# A factor that is no further below zero than this has only been rounded.
ROUNDING = 1e-12
# A count that is all but 0, for the limit of what has no value at 0.
_HARDLY_ANY = 1e-40


@dataclass(frozen=True, eq=False)
class Variations:
    terms: tuple[Term, ...]
    #: By transition: which of the terms its rate is multiplied by.
    of: np.ndarray
    #: The names of the counts that they read, and [reading, compartment]: 1 for its members.
    readings: tuple[str, ...]
    members: np.ndarray
    #: How many people count as one, in the model's own scale.
    scale: float
    #: The time that is meant where none is given.
    time: float
    #: By transition: how to name it, and what the rate in the model's file is, over the term.
    places: tuple[str, ...]
    written: np.ndarray

    @cached_property
    def in_time(self) -> np.ndarray:
        """A mask over terms."""
        return np.array([reads(each, TIME, SERIES) for each in self.terms])

    @cached_property
    def in_state(self) -> np.ndarray:
        return np.array([reads(each, COUNT) for each in self.terms])

    def read_by(self, transitions: np.ndarray) -> np.ndarray:
        """A mask over readings: those in the rates of the transitions in this mask."""
        terms = (self.terms[each] for each in np.unique(self.of[transitions & (self.of >= 0)]))
        names = {part.data for term in terms for part in parts_of(term) if part.operation == COUNT}
        return np.array([name in names for name in self.readings], dtype=bool)

    def read(self, state: np.ndarray) -> np.ndarray:
        """By reading, for one state or for one in each row. A solver may stray below zero."""
        counts = self.members @ state.T
        return np.where(counts.real < 0, 0, counts)

    def values(self, counts: np.ndarray, time: float | None = None) -> list[Any]:
        """By term, at these counts by reading."""
        named, when = self.named(counts), self.time if time is None else time
        return [value_at(each, when, named) for each in self.terms]

    def factors(self, counts: np.ndarray, time: float | None = None) -> np.ndarray:
        """By transition. A term without a value takes its limit as the counts go to 0, or else 0."""
        values = np.array([*self.values(counts, time), 1.0])
        if not np.isfinite(values).all():
            limits = np.array([*self.values(counts + _HARDLY_ANY, time), 1.0])
            values = np.where(np.isfinite(values), values, np.nan_to_num(limits, True, 0, 0, 0))
        return values[self.of]

    def slopes(self, counts: np.ndarray, time: float | None = None) -> np.ndarray:
        """[term, compartment]"""
        when = self.time if time is None else time
        for offset in (0, _HARDLY_ANY):
            slopes = [slopes_at(each, when, self.named(counts + offset)) for each in self.terms]
            if np.isfinite(slopes).all():
                break
        return np.nan_to_num(slopes, True, 0, 0, 0) @ self.members / self.scale

    def named(self, counts: np.ndarray) -> dict[str, Any]:
        return dict(zip(self.readings, counts / self.scale, strict=True))

    def invalid(self, counts: np.ndarray, time: Any, slack: float) -> np.ndarray:
        """A mask over transitions: those whose rates are negative, infinite or not a number."""
        valid = [np.all((x >= -slack) & (x < math.inf)) for x in self.values(counts, time)]
        return ~np.append(valid, True)[self.of]

    def fault(
        self, transition: int, counts: np.ndarray, time: float, value: float | None = None
    ) -> InputError:
        if value is None:
            value = float(self.values(counts, time)[self.of[transition]])
        used = self.read_by(np.arange(len(self.of)) == transition)
        pairs = zip(np.array(self.readings)[used], counts[used] / self.scale, strict=True)
        where = ", ".join(f"{name} = {count:.6g}" for name, count in pairs)
        return rate_fault(self.places[transition], value * self.written[transition], time, where)

    def are_steady_from(self, time: float) -> bool:
        """Whether time itself changes nothing any more."""
        parts = (part for term in self.terms for part in _in_time_alone(term))
        return all(np.ptp(bounds_over(part, time, 1e300)) == 0 for part in parts)


def _in_time_alone(term: Any) -> list[Term]:
    """The largest parts that read no count."""
    if not isinstance(term, Term):
        return []
    if not reads(term, COUNT):
        return [term]
    return [part for operand in term.operands for part in _in_time_alone(operand)]


def rate_fault(place: str, value: float, time: float, where: str = "") -> InputError:
    fault = "negative" if value < 0 else "infinite" if value > 0 else "not a number"
    return InputError(
        f"{place}: its rate is {fault} at time {time:.6g}{', with ' * bool(where)}{where}: it comes to "
        f"{value:.4g}. Rates and weights must be finite, and zero or more. max(..., 0) stops one at zero."
    )
