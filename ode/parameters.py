"""How R0 depends on one parameter at a time."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from ..models.bounds import check_varying_bounds
from ..models.model import Model
from ..models.parameters import UNBOUNDED, require_one_value, sources_of
from ..models.threshold import reproduction_number
from ..models.transforms import with_parameters
from ..support.errors import InputError, unknown_name

_RELATIVE_STEP = 1e-5
_JUST_PAST = 1e-9
_DECADES = 9
_TIMES_TRIED = 2001
_MOST_NAMED = 12
_TRACE = 1e-3


def require_parameter(model: Model, name: str) -> None:
    if name not in model.parameters:
        raise unknown_name("parameter", name, model.parameters)
    require_one_value(model.parameters, name)
    if is_pinned(model, name):
        raise InputError(
            f"{name} cannot vary by itself, since a row of mixing.matrix must sum to 1. "
            f'Write the rest of the row in terms of it, as in "1 - {name}".'
        )


def is_pinned(model: Model, name: str) -> bool:
    shares = {each for *_, share in model.mixing.terms for each in share.names}
    others = model.values[name] + np.array([-1e-4, 1e-4]) * (abs(model.values[name]) or 1)
    return name in sources_of(model.parameters, shares) and not any(
        is_valid(model, name, v) for v in others
    )


def is_valid(model: Model, name: str, value: float) -> bool:
    """Whether every parameter stays within its bounds, and every rate finite and not negative.

    Those that vary are tried through the run.
    """
    try:
        varied = with_parameters(model, {name: value})
        if model.may_vary:
            check_varying_bounds(varied, model.time, max(model.time, model.duration))
            # A compartment that starts empty will not stay so.
            start = np.maximum(model.initial, _TRACE * model.living)
            times = np.linspace(model.time, model.duration, 1 if model.is_frozen else _TIMES_TRIED)
            return not len(varied.rates.faulty(start, times))
        scope = varied.scope
        model.layout.check(scope, {each for each, old in model.scope.items() if scope[each] != old})
    except InputError:
        return False
    return True


def valid_range(model: Model, name: str) -> tuple[float, float]:
    """The values round the present one that the bounds and the rates allow, such as 0 to 1 for a share."""
    value = model.values[name]

    def edge(direction: int, bound: float) -> float:
        inside = value
        for outside in value + direction * (abs(value) or 1.0) * 10.0 ** np.arange(-1, 16):
            if not is_valid(model, name, outside):
                break
            inside = outside
        else:
            return direction * math.inf
        # Most often it is the parameter's own bound, which then needs no search.
        if (
            min(inside, outside) <= bound <= max(inside, outside)
            and is_valid(model, name, bound)
            and not is_valid(model, name, bound + direction * _JUST_PAST * (abs(bound) or 1))
        ):
            return bound
        for _ in range(70):
            middle = (inside + outside) / 2
            inside, outside = (
                (middle, outside) if is_valid(model, name, middle) else (inside, middle)
            )
        rounded = 0.0 if abs(inside) < 1e-12 * (abs(value) or 1) else float(f"{inside:.12g}")
        return rounded if is_valid(model, name, rounded) else float(inside)

    least, most = model.parameters[name].bounds
    return edge(-1, least), edge(1, most)


def slope(model: Model, name: str, function: Callable[[Model], float]) -> float:
    """The derivative with respect to a parameter. At the edge of its range it is one-sided."""
    value = model.values[name]
    step = _RELATIVE_STEP * (abs(value) or 1.0)

    def at(steps: float) -> float:
        return function(with_parameters(model, {name: value + steps * step}))

    up, down = (is_valid(model, name, value + side * 2 * step) for side in (1, -1))
    if up and down:
        return (at(1) - at(-1)) / (2 * step)
    if not up and not down:
        return math.nan
    side = 1 if up else -1
    return side * (4 * at(side) - 3 * at(0) - at(2 * side)) / (2 * step)


def elasticity(
    model: Model, name: str, number: Callable[[Model], float] = reproduction_number
) -> float:
    """The percentage change in R0, or in another number, per percentage change in the parameter."""
    value, threshold = model.values[name], number(model)
    if not 0 < threshold < math.inf:
        return math.nan
    if value == 0:
        return 0.0
    # Rounding drops the noise of differencing, so that "no effect" reads as 0.
    return round(slope(model, name, number) * value / threshold, 8) + 0.0


def critical_values(
    model: Model, name: str, within: tuple[float, float] | None = None
) -> list[float]:
    """The parameter's values at which R0 is 1, in increasing order."""
    low, high = within or valid_range(model, name)
    # A value that is all but 0 says nothing of the parameter's scale, so look round 1 too.
    present = math.log10(abs(model.values[name]) or 1.0)
    ends = max(present - _DECADES, -300), max(present + _DECADES, _DECADES * (present < -6))
    sizes = np.logspace(*ends, round(2 * (ends[1] - ends[0])) + 1)
    grid = np.concatenate(
        [-sizes, [0], sizes, np.linspace(low, high, 21) if high - low < math.inf else []]
    )
    grid = np.unique(grid[(low <= grid) & (grid <= high)])

    def excess(value: float) -> float:
        return min(reproduction_number(with_parameters(model, {name: value})), 1e12) - 1

    points = []
    for value in grid:
        with suppress(InputError):  # Some rate is not valid there.
            points.append((value, excess(value)))
    if not points or np.ptp([miss for _, miss in points]) < 1e-9:
        return []
    roots = [
        brentq(excess, a, b, xtol=1e-15 * max(abs(a), abs(b)))
        for (a, at_a), (b, at_b) in pairwise(points)
        if (at_a < 0) != (at_b < 0)
    ]
    # A rate that is too slow to be noticed counts as 0, which moves a root there by as much.
    if abs(dict(points).get(0.0, 1)) < 1e-12:
        roots = [0.0 if abs(root) < 1e-6 * abs(model.values[name]) else root for root in roots]
    # R0 can jump across 1, as when a death rate reaches zero.
    return [float(root) for root in roots if abs(excess(root)) < 1e-6]


def unreachable_thresholds(model: Model, without_root: Iterable[str]) -> Iterator[str]:
    """A note on those parameters with no critical value that move R0, and that bounds hold back."""
    parameters = model.parameters
    bounded = (name for name, parameter in parameters.items() if parameter.bounds != UNBOUNDED)
    held_back = sources_of(parameters, bounded)
    names = [
        name
        for name in without_root
        if name in held_back and abs(elasticity(model, name)) > 0  # False for NaN too.
    ]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED:] = [f"{len(names) - _MOST_NAMED} others"]
    if names:
        yield f"With all else as it is, no possible value makes R0 equal 1 for: {', '.join(names)}."
