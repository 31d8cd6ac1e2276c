"""Arithmetic as a tree. All that is constant folds into numbers, and what varies stays a term."""

import math
import operator
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..support.enclosure import OPERATIONS, enclose
from ..support.errors import InputError

# The leaves. A series holds its times and its values, and a count its name.
TIME, SERIES, COUNT = "time", "series", "count"
MOST_PARTS = 5000


class Term(NamedTuple):
    operation: str
    operands: tuple[Any, ...] = ()
    data: Any = None


Value = Term | float
Operations = Mapping[str, Callable[..., Any]]
Bounds = tuple[float, float]

#: For arrays too. They go by the real part, so that a complex step gives a derivative.
ON_ARRAYS: Operations = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "neg": np.negative,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "abs": lambda x: np.where(np.real(x) < 0, -x, x),
    "step": lambda x: np.heaviside(np.real(x), 1.0),
}
_QUICK: Operations = {"add": operator.add, "sub": operator.sub, "mul": operator.mul}


def _folded(operation: str, *operands: Any) -> Value:
    first, last = operands[0], operands[-1]
    if isinstance(first, Term) or isinstance(last, Term):
        is_nothing = (first == 0 and operation in ("mul", "div")) or (
            last == 0 and operation == "mul"
        )
        return 0.0 if is_nothing else _within_limit(Term(operation, operands))
    if operation in _QUICK:
        return _QUICK[operation](first, last)
    if operation == "div" and last:
        return first / last
    with np.errstate(all="ignore"):
        return float(ON_ARRAYS[operation](*map(float, operands)))


def _within_limit(term: Term) -> Term:
    """Each level of parameters that names the one below it twice doubles the size."""
    waiting, parts = [term], 0
    while waiting:
        waiting += [one for one in waiting.pop().operands if isinstance(one, Term)]
        if (parts := parts + 1) > MOST_PARTS:
            raise InputError(
                f"with the varying parameters that it names written out, it has over {MOST_PARTS:,} "
                "operations. Nest those less deeply, or give one as a series of times and values."
            )
    return term


FOLDING: Operations = {name: partial(_folded, name) for name in OPERATIONS}


def walk(term: Value, leaf: Callable[[Any], Any], operations: Operations) -> Any:
    """The value in any arithmetic. ``leaf`` gives that of a number, or of a term without operands."""
    if not isinstance(term, Term) or not term.operands:
        return leaf(term)
    return operations[term.operation](*[walk(each, leaf, operations) for each in term.operands])


def parts_of(term: Value) -> Iterator[Term]:
    """Operands come before the term that they make."""
    if isinstance(term, Term):
        for operand in term.operands:
            yield from parts_of(operand)
        yield term


def reads(term: Value, *leaves: str) -> bool:
    return any(part.operation in leaves for part in parts_of(term))


def factored(term: Value) -> tuple[float, Value]:
    """A number above zero, times the rest. Rates that differ by such a factor then share a term."""
    if not isinstance(term, Term):
        return (term, 1.0) if 0 < term < math.inf else (1.0, term)
    if term.operation not in ("mul", "div"):
        return 1.0, term
    (one, left), (other, right) = map(factored, term.operands)
    factor = one * other if term.operation == "mul" else one / other
    if right == 1 or (left == 1 and term.operation == "mul"):
        return factor, left if right == 1 else right
    return factor, Term(term.operation, (left, right))


def value_at(term: Value, time: Any, counts: Mapping[str, Any]) -> Any:
    """It is infinite or NaN where it has no other value."""

    def leaf(each: Value) -> Any:
        if not isinstance(each, Term):
            return each
        if each.operation == COUNT:
            return counts[each.data]
        return time if each.operation == TIME else _interpolated(time, *each.data)

    with np.errstate(all="ignore"):
        return walk(term, leaf, ON_ARRAYS)


def _interpolated(time: Any, times: Sequence[float], values: Sequence[float]) -> Any:
    """For one time, NumPy is given only the two neighbours, since it would copy a whole series."""
    if isinstance(time, float):
        after = bisect_right(times, time)
        neighbours = slice(max(after - 1, 0), after + 1)
        times, values = times[neighbours], values[neighbours]
    return np.interp(time, times, values)


# The partial derivatives, from the operands and then the result.
_PARTIALS: Operations = {
    "add": lambda a, b, v: (1, 1),
    "sub": lambda a, b, v: (1, -1),
    "mul": lambda a, b, v: (b, a),
    "div": lambda a, b, v: (np.divide(1, b), np.divide(-v, b)),
    "pow": lambda a, b, v: (b * np.power(a, b - 1), v * np.log(a)),
    "min": lambda a, b, v: (float(v == a), float(v != a)),
    "max": lambda a, b, v: (float(v == a), float(v != a)),
    "neg": lambda a, v: (-1,),
    "exp": lambda a, v: (v,),
    "log": lambda a, v: (np.divide(1, a),),
    "sqrt": lambda a, v: (np.divide(0.5, v),),
    "sin": lambda a, v: (np.cos(a),),
    "cos": lambda a, v: (-np.sin(a),),
    "abs": lambda a, v: (-1 if np.real(a) < 0 else 1,),
    "step": lambda a, v: (0,),
}


def _chained(operation: str, *operands: tuple[Any, Any]) -> tuple[Any, Any]:
    values, slopes = zip(*operands, strict=True)
    result = ON_ARRAYS[operation](*values)
    pairs = zip(_PARTIALS[operation](*values, result), slopes, strict=True)
    # What has no effect stays without one, even where the other factor is infinite.
    return result, sum(np.where(slope == 0, 0, by * slope) for by, slope in pairs if by != 0)


_WITH_SLOPES: Operations = {name: partial(_chained, name) for name in OPERATIONS}


def slopes_at(term: Value, time: float, counts: Mapping[str, Any]) -> np.ndarray:
    """The derivatives by each of the counts."""
    names = np.array(list(counts))

    def leaf(each: Value) -> tuple[Any, Any]:
        is_count = isinstance(each, Term) and each.operation == COUNT
        return value_at(each, time, counts), (names == each.data) * 1.0 if is_count else 0.0  # type: ignore[union-attr]

    with np.errstate(all="ignore"):
        return walk(term, leaf, _WITH_SLOPES)[1] + np.zeros(len(names))


def _enclosed(operation: int, *operands: Bounds) -> Bounds:
    low, high, is_doubtful = enclose(operation, *operands[0], *operands[-1])
    return (-math.inf if is_doubtful else float(low)), float(high)


_ON_BOUNDS: Operations = {name: partial(_enclosed, code) for code, name in enumerate(OPERATIONS)}


def bounds_over(term: Value, start: float, end: float) -> Bounds:
    """That hold at all these times, whatever the counts."""

    def leaf(each: Value) -> Bounds:
        if not isinstance(each, Term):
            return each, each
        if each.operation != SERIES:
            return (start, end) if each.operation == TIME else (0.0, math.inf)
        times, values = each.data
        ends = [float(_interpolated(float(time), times, values)) for time in (start, end)]
        reached = [*ends, *values[bisect_left(times, start) : bisect_left(times, end)]]
        return min(reached), max(reached)

    with np.errstate(all="ignore"):
        return walk(term, leaf, _ON_BOUNDS)
