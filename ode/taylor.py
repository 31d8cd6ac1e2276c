"""Arithmetic on Taylor series, for the differential transform of rates that vary."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..models.terms import COUNT, TIME, Operations, Term, Value, parts_of, reads, value_at
from ..models.variations import Variations
from ..support.errors import InputError

_SWITCHES = ("step", "abs", "min", "max")


def series_of_factors(
    varying: Variations, counts: np.ndarray, time: float, step: float
) -> np.ndarray:
    """[power, transition], from that of the counts by [power, compartment]."""
    for part in (part for term in varying.terms for part in parts_of(term)):
        if part.operation in _SWITCHES and reads(part, COUNT):
            raise InputError(
                f"a rate that has a count inside {part.operation}() has no series. Use the default method."
            )
    one, slope = np.eye(2, len(counts))
    readings = dict(zip(varying.readings, varying.members @ counts.T / varying.scale, strict=True))

    def leaf(term: Value) -> np.ndarray:
        if not isinstance(term, Term):
            return term * one
        if term.operation == COUNT:
            return readings[term.data]
        if term.operation == TIME:
            return time * one + step * slope
        times, values = term.data
        rises = np.pad(np.diff(values) / np.diff(times), 1)[np.searchsorted(times, time, "right")]
        return value_at(term, time, {}) * one + step * rises * slope

    def expanded(term: Value) -> np.ndarray:
        """Which side of a switch holds is judged just after now, since a step may begin on it."""
        if not isinstance(term, Term) or term.operation not in _SWITCHES:
            if not isinstance(term, Term) or not term.operands:
                return leaf(term)
            return _ON_SERIES[term.operation](*map(expanded, term.operands))
        first, last = term.operands[0], term.operands[-1]
        switch = first if len(term.operands) == 1 else Term("sub", term.operands)
        is_above = value_at(switch, time + 1e-6 * step, {}) >= 0
        if term.operation in ("min", "max"):
            return expanded(first if is_above == (term.operation == "max") else last)
        return one * is_above if term.operation == "step" else expanded(first) * (2 * is_above - 1)

    return np.transpose([*map(expanded, varying.terms), one])[:, varying.of]


def _recurring(first: Any, length: int, later: Callable[[np.ndarray, int], Any]) -> np.ndarray:
    """A series whose every coefficient follows from those before it."""
    result = np.full(length, first)
    for k in range(1, length):
        result[k] = later(result[k - 1 :: -1], k)
    return result


def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.convolve(a, b)[: len(a)]


def _quotient(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return _recurring(a[0] / b[0], len(a), lambda past, k: (a[k] - b[1 : k + 1] @ past) / b[0])


def _exp(a: np.ndarray) -> np.ndarray:
    rises = a * np.arange(len(a))
    return _recurring(np.exp(a[0]), len(a), lambda past, k: rises[1 : k + 1] @ past / k)


def _log(a: np.ndarray) -> np.ndarray:
    powers = np.arange(len(a))
    return np.append(np.log(a[0]), _quotient(a * powers, a)[1:] / powers[1:])


def _power(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    if b[1:].any() or b[0] not in range(100):
        return _exp(_product(b, _log(a)))
    result = np.eye(1, len(a))[0]
    for _ in range(int(b[0])):  # Unlike the logarithm, this holds where the base is 0 or less.
        result = _product(result, a)
    return result


_ON_SERIES: Operations = {
    "add": np.add,
    "sub": np.subtract,
    "neg": np.negative,
    "mul": _product,
    "div": _quotient,
    "pow": _power,
    "exp": _exp,
    "log": _log,
    "sqrt": lambda a: _exp(_log(a) / 2),
    "sin": lambda a: _exp(1j * a).imag,
    "cos": lambda a: _exp(1j * a).real,
}
