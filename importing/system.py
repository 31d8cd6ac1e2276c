"""A system of ODEs as its source gives it, whatever the source's form."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import sympy

from ..models.programmes import unused_name

# Dummies cannot be mistaken for a source's own t or N.
TIME = sympy.Dummy("t")
LIVING = sympy.Dummy("N")
# SymPy's own versions of these try to compare their arguments, which is slow and never succeeds.
STEP, MIN, MAX = (sympy.Function(name) for name in ("step", "min", "max"))


@dataclass(frozen=True)
class Written:
    """One term of an equation, with its sign, before any bracket is opened."""

    value: sympy.Expr
    text: str
    #: In SBML: the reaction that it belongs to.
    reaction: str = ""


@dataclass
class System:
    #: By variable: the terms of its derivative.
    equations: dict[str, list[Written]] = field(default_factory=dict)
    #: Values and formulas alike.
    definitions: dict[str, sympy.Expr] = field(default_factory=dict)
    start: dict[str, sympy.Expr] = field(default_factory=dict)
    #: By name: why its definition could not be read. That matters only if something needs it.
    faults: dict[str, str] = field(default_factory=dict)
    #: By variable: where its equation stands, such as "line 3".
    places: dict[str, str] = field(default_factory=dict)
    #: By name: where it is first used.
    uses: dict[str, str] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)
    title: str = ""
    time_unit: str | None = None
    #: The times at which a rate jumps.
    jumps: list[float] = field(default_factory=list)
    #: Whether its definitions are a program's, so that an unused one is no news.
    is_sbml: bool = False
    #: The variables whose equations were made from the others'.
    implied: tuple[str, ...] = ()
    #: The constant totals from which those were worked out.
    class_sizes: tuple[sympy.Expr, ...] = ()
    #: By name: why a value of the caller's could not take its place.
    settled: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def derivative(self, variable: str) -> sympy.Expr:
        return sympy.Add(*(term.value for term in self.equations[variable]))

    def label(self, variable: str) -> str:
        """Its equation, for a message."""
        place = self.places.get(variable)
        return f"d{variable}/dt ({place})" if place else f"d{variable}/dt"

    def read_by(self, expressions: Iterable[sympy.Expr]) -> set[str]:
        """Their names, and all that those are defined by."""
        found: set[str] = set()
        waiting = [name for expression in expressions for name in names_in(expression)]
        while waiting:
            name = waiting.pop()
            if name not in found:
                found.add(name)
                if name in self.definitions:
                    waiting += names_in(self.definitions[name])
        return found

    def read_by_equations(self, variables: Iterable[str] | None = None) -> set[str]:
        chosen = self.equations if variables is None else variables
        return self.read_by(term.value for name in chosen for term in self.equations[name])

    def reads_counts(self, expression: sympy.Expr) -> bool:
        """Whether it follows a variable or the living, by itself or through its definitions."""
        read = self.read_by([expression])
        formulas = [expression, *(self.definitions[x] for x in read & self.definitions.keys())]
        return bool(read & self.equations.keys()) or any(x.has(LIVING) for x in formulas)

    def written_out(self, expression: sympy.Expr) -> sympy.Expr:
        """With every definition put in, but for plain values."""
        formulas = {
            sympy.Symbol(name): self.written_out(self.definitions[name])
            for name in names_in(expression)
            if name in self.definitions and not self.definitions[name].is_number
        }
        return expression.xreplace(formulas)

    def substituted(self, meanings: Mapping[sympy.Expr, sympy.Expr]) -> "System":
        """A copy in which these parts of its equations and definitions are replaced."""
        return replace(
            self,
            equations={
                name: [replace(term, value=term.value.xreplace(meanings)) for term in terms]
                for name, terms in self.equations.items()
            },
            definitions={
                name: value.xreplace(meanings)
                for name, value in self.definitions.items()
                if sympy.Symbol(name) not in meanings
            },
            start=dict(self.start),
            notes=list(self.notes),
        )

    def copy(self) -> "System":
        return self.substituted({})

    def unused_name(self, wanted: str) -> str:
        return unused_name(wanted, self.equations.keys() | self.definitions.keys())


def names_in(expression: sympy.Expr) -> list[str]:
    return sorted(symbol.name for symbol in expression.free_symbols if not symbol.is_Dummy)


def exact(number: float | str) -> sympy.Expr:
    """As the decimal that it is written as, so that 0.1 + 0.2 cancels 0.3."""
    return sympy.Rational(repr(float(number)))


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    if base.is_number and exponent.is_number:
        # Exact arithmetic on a tower of powers would not end.
        try:
            if abs(exponent) > 40 or not exponent.is_Integer or abs(base) > 1e40:
                return exact(float(base) ** float(exponent))
        except (OverflowError, TypeError, ZeroDivisionError):
            return sympy.nan
    return base**exponent


def total_of(names: Iterable[str]) -> sympy.Expr:
    return sympy.Add(*map(sympy.Symbol, names))


def with_pi_in_waves(expression: sympy.Expr) -> sympy.Expr:
    """Within a sine or a cosine, pi is the number, though papers also call a rate so."""
    pi = sympy.Symbol("pi")
    waves = expression.atoms(sympy.sin, sympy.cos)
    return expression.xreplace({wave: wave.xreplace({pi: sympy.pi}) for wave in waves})
