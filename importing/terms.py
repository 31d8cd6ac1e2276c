"""Equations with their brackets opened, as far as it takes to see who moves where."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import product

import sympy

from ..support.errors import InputError
from .samples import Samples
from .system import LIVING, TIME, System, Written

_MOST_TERMS = 20_000
_HIGHEST_POWER = 4


@dataclass(frozen=True, eq=False)
class Term:
    """`sign` times `rate` times `counts`, in the equation of one variable."""

    variable: str
    sign: int
    rate: sympy.Expr
    #: A product of variables, or 1.
    counts: sympy.Expr
    written: Written
    #: Whether it came from a gain in proportion to the whole population.
    is_by_everyone: bool = False

    @property
    def size(self) -> sympy.Expr:
        return self.rate * self.counts

    @property
    def value(self) -> sympy.Expr:
        return self.sign * self.size

    @property
    def drivers(self) -> list[str]:
        return sorted(symbol.name for symbol in self.counts.free_symbols)

    def reversed(self) -> "Term":
        return replace(self, sign=-self.sign)


class Expansion:
    """A share such as 1 - p stays whole, and so does a derived parameter, unless it is ``opened``."""

    def __init__(
        self, system: System, samples: Samples, living: Collection[str], opened: Collection[str]
    ) -> None:
        self._system, self._samples, self._living = system, samples, living
        forces = (name for name in system.definitions if system.reads_counts(sympy.Symbol(name)))
        self._opened = {*opened, *forces}
        self._products: dict[sympy.Expr, list[sympy.Expr]] = {}

    def terms(self) -> list[Term]:
        terms = [
            term
            for variable, equation in self._system.equations.items()
            for written in equation
            for term in self._terms(variable, written, written.value)
        ]
        values = {term.value for term in terms}
        return [part for term in terms for part in self._flows_in(term, values)]

    def _flows_in(self, term: Term, values: Collection[sympy.Expr]) -> list[Term]:
        """With its outermost sums of counts opened, if it is several. ``values`` are all the terms'."""
        factors = sympy.Mul.make_args(term.rate)
        choices = [x.args if x.is_Add and self._system.reads_counts(x) else [x] for x in factors]
        if all(len(x) == 1 for x in choices) or not self._is_several_flows(
            term, -term.value in values
        ):
            return [term]
        products = (term.sign * term.counts * sympy.Mul(*chosen) for chosen in product(*choices))
        parts = [part for x in products for part in self._terms(term.variable, term.written, x)]
        return [flow for part in parts for flow in self._flows_in(part, values)]

    def _is_several_flows(self, term: Term, has_twin: bool) -> bool:
        """As logistic growth is, and (beta S - gamma) I. A factor on a contact is part of its rate."""
        if len(term.drivers) > 1:
            return False
        sums = [
            x for x in sympy.Mul.make_args(term.rate) if x.is_Add and self._system.reads_counts(x)
        ]
        if any(total.as_coeff_Add()[0] == 0 for total in sums):
            return True
        others = self._system.read_by(sums) & self._system.equations.keys() - set(term.drivers)
        if term.drivers and others and (self._samples.values(term.rate) < 0).any():
            return True
        return not has_twin and self._samples.can_change_sign(term.rate)

    def _constant_part(self, total: sympy.Expr) -> sympy.Expr:
        return sympy.Add(*(part for part in total.args if not self._system.reads_counts(part)))

    def _sign(self, factor: sympy.Expr) -> int:
        """A factor such as 1 - I/M has the sign that it has without cases."""
        is_mixed = (
            factor.is_Add and self._system.reads_counts(factor) and self._constant_part(factor) != 0
        )
        return self._samples.sign(self._constant_part(factor) if is_mixed else factor)

    def _terms(self, variable: str, written: Written, value: sympy.Expr) -> list[Term]:
        terms: list[Term] = []
        for part in self._opened_products(value):
            term = self._term(variable, written, part)
            if term.counts == 1 and term.sign > 0 and LIVING in sympy.Mul.make_args(term.rate):
                rate = term.rate / LIVING
                terms += (
                    Term(variable, 1, rate, sympy.Symbol(x), written, True) for x in self._living
                )
            elif part != 0:
                terms.append(term)
        return terms

    def _term(self, variable: str, written: Written, value: sympy.Expr) -> Term:
        sign, factors, counts = 1, list[sympy.Expr](), []
        for factor in sympy.Mul.make_args(value):
            base, exponent = factor.as_base_exp()
            is_count = base.is_Symbol and not base.is_Dummy and base.name in self._system.equations
            if is_count and exponent.is_Integer and exponent > 0:
                counts.append(factor)
            elif self._sign(factor) < 0:
                sign, factors = -sign, [*factors, -factor]
            else:
                factors.append(factor)
        return Term(variable, sign, sympy.Mul(*factors), sympy.Mul(*counts), written)

    def _opened_products(self, value: sympy.Expr) -> list[sympy.Expr]:
        if value not in self._products:
            self._products[value] = self._open(value)
        return self._products[value]

    def _open(self, value: sympy.Expr) -> list[sympy.Expr]:
        if value.is_Symbol and not value.is_Dummy and value.name in self._opened:
            return self._opened_products(self._system.definitions[value.name])
        if value.is_Add and not self._stays_whole(value):
            return [x for part in value.args for x in self._opened_products(part)]
        if value.is_Mul:
            factors = list(value.args)
        elif value.is_Pow and value.exp in range(2, _HIGHEST_POWER + 1):
            factors = [value.base] * int(value.exp)
        else:
            return [value]
        choices = [self._opened_products(factor) for factor in factors]
        if sympy.prod(map(len, choices)) > _MOST_TERMS:
            raise InputError(
                f"a term has more than {_MOST_TERMS:,} parts once its brackets are opened."
            )
        return [sympy.Mul(*chosen) for chosen in product(*choices)]

    def _stays_whole(self, total: sympy.Expr) -> bool:
        has_number = total.as_coeff_Add()[0] != 0
        if not self._system.reads_counts(total):
            return has_number or total.has(TIME)
        has_both_signs = len({self._samples.sign(part) for part in total.args}) > 1
        return self._constant_part(total) != 0 and has_both_signs
