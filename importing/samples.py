"""Expressions as numbers, at many states and times at once. No expression is run as code."""

from collections.abc import Callable, Collection, Mapping
from functools import cached_property, reduce

import numpy as np
import sympy

from .system import LIVING, TIME, System

_POINTS = 24
_FUNCTIONS: dict[str, Callable[..., np.ndarray]] = {
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "Abs": np.abs,
    "step": lambda x: 1.0 * (x >= 0),
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
}
ROUNDING = 1e-11


class Values:
    """``given`` has the values of symbols. Any other follows from its definition."""

    def __init__(
        self, definitions: Mapping[str, sympy.Expr], given: Mapping[sympy.Expr, np.ndarray | float]
    ) -> None:
        self._definitions = definitions
        self._known = {key: np.asarray(value, float) for key, value in given.items()}

    def __call__(self, expression: sympy.Expr) -> np.ndarray:
        if expression not in self._known:
            with np.errstate(all="ignore"):
                self._known[expression] = self._worked_out(expression)
        return self._known[expression]

    def _worked_out(self, expression: sympy.Expr) -> np.ndarray:
        if expression.is_Symbol:
            return self(self._definitions[expression.name])
        if expression.is_Atom:
            return np.asarray(float(expression) if expression.is_real else np.nan)
        parts = [self(part) for part in expression.args]
        if expression.is_Add:
            return reduce(np.add, parts)
        if expression.is_Mul:
            return reduce(np.multiply, parts)
        if expression.is_Pow:
            return np.power(*parts)
        return _FUNCTIONS[type(expression).__name__](*parts)


class Samples:
    """A system at random states of its own size, at times through its run."""

    def __init__(
        self, system: System, living: Collection[str], size: float, duration: float
    ) -> None:
        self._system, self._living = system, living
        generator = np.random.default_rng(0)
        after_jumps = [time + 1e-6 for time in system.jumps]
        self.times = np.append(np.linspace(0, duration, _POINTS), after_jumps)
        shares = generator.dirichlet(np.ones(len(system.equations)), len(self.times)).T
        sizes = size * generator.uniform(0.7, 1.0, len(self.times))
        self.counts = dict(zip(system.equations, shares * sizes, strict=True))
        self.values = self.at(self.counts)
        self._without: dict[frozenset[str], Values] = {}
        self._signs: dict[sympy.Expr, int] = {}

    def at(self, counts: Mapping[str, np.ndarray], is_nudged: bool = False) -> Values:
        given: dict[sympy.Expr, np.ndarray | float] = {TIME: self.times}
        given |= {sympy.Symbol(name): count for name, count in counts.items()}
        given[LIVING] = sum(counts[name] for name in self._living)
        if is_nudged:
            given |= self._nudged_values
        return Values(self._system.definitions, given)

    @cached_property
    def _nudged_values(self) -> dict[sympy.Expr, float]:
        """Near the true ones, so that nothing is 0, 1 or equal to another by chance."""
        generator = np.random.default_rng(1)
        return {
            sympy.Symbol(name): (float(value) or 1e-6) * generator.uniform(0.98, 0.995)
            for name, value in self._system.definitions.items()
            if value.is_Rational
        }

    @cached_property
    def nudged(self) -> Values:
        return self.at(self.counts, is_nudged=True)

    @cached_property
    def _far_and_wide(self) -> Values:
        factors = np.geomspace(1e-9, 1e9, len(self.times))
        return self.at({name: count * factors for name, count in self.counts.items()})

    def sign(self, expression: sympy.Expr) -> int:
        """That of its first sample that has one. A term that the values switch off has one too."""
        if expression not in self._signs:
            numbers = np.append(self.values(expression), self.nudged(expression))
            telling = numbers[np.isfinite(numbers) & (numbers != 0)]
            written = expression.as_coeff_Add() if expression.is_Add else expression.as_coeff_Mul()
            first = telling[0] if len(telling) else written[0]
            self._signs[expression] = -1 if first < 0 else 1
        return self._signs[expression]

    def can_change_sign(self, expression: sympy.Expr) -> bool:
        numbers = self._far_and_wide(expression)
        return bool(np.any(numbers > 0) and np.any(numbers < 0))

    def vanishes_without(self, expression: sympy.Expr, names: Collection[str]) -> bool:
        key = frozenset(names)
        if key not in self._without:
            counts = {name: count * (name not in key) for name, count in self.counts.items()}
            self._without[key] = self.at(counts, is_nudged=True)
        return bool(np.all(self._without[key](expression) == 0))

    def is_at_most(self, smaller: sympy.Expr, larger: sympy.Expr) -> bool:
        low, high = self.values(smaller), self.values(larger)
        return not np.any(low > high + ROUNDING * np.abs(high))

    def are_equal(self, one: sympy.Expr, other: sympy.Expr, is_nudged: bool = False) -> bool:
        values = self.nudged if is_nudged else self.values
        return bool(np.allclose(values(one), values(other), ROUNDING, 0))

    def is_zero(self, total: sympy.Expr) -> bool:
        """Whether its terms cancel, and would at other values too."""
        parts = [self.nudged(part) for part in sympy.Add.make_args(total)]
        return bool(np.all(np.abs(sum(parts)) <= ROUNDING * sum(map(np.abs, parts))))

    def at_most_of(self, expression: sympy.Expr, names: Collection[str]) -> np.ndarray:
        """Its values if all the people were in these compartments."""
        everyone = np.sum(list(self.counts.values()), axis=0)
        return self.at({name: everyone * (name in names) for name in self.counts})(expression)
