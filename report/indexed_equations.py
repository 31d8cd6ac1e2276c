"""The equations of a model with groups, written once for any group g."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from ..models.equations import moves
from ..models.expression import Expression
from ..models.groups import stem
from ..models.model import Model, Transition
from ..ode.formula import symbolic
from .group_names import levels_taken, shared_levels
from .tex_lines import with_short_numbers, with_steps

#: Each has a sign, " + " or " - ".
Terms = list[tuple[str, sympy.Expr]]
# The first two that the model does not use as names.
_INDICES = "ghijuvmnxypqrsabcdefwz"


class Force(NamedTuple):
    """A sum over the groups h."""

    symbol: sympy.Symbol
    summand: sympy.Expr


def indexed(name: str, index: str) -> sympy.Symbol:
    return sympy.Symbol(f"{name}[{index}]")


class IndexedEquations:
    """A transition's copies in the groups are one term, if they differ only in whose values they use."""

    def __init__(self, model: Model) -> None:
        self._model, self._groups = model, model.groups
        self._taken = [stem(name) for name in (*model.names, *model.parameters)]
        free = [letter for letter in _INDICES if letter not in self._taken]
        #: The letters for any one group, and for each group in a sum.
        self.index, self.summed = [*free, *_INDICES][:2]
        self._forces: dict[sympy.Expr, Force] = {}
        self._forces_by_drive: dict[object, Force] = {}
        #: By name: a number for each group, where the groups differ in one that has no name in the model.
        self.coefficients: dict[str, np.ndarray] = {}
        #: By symbol, for those that are in use.
        self.meanings = {self.index: "any one of the groups"}
        self._mixing, self._multipliers, self._size = map(self._new_name, "MAN")
        #: By compartment of one group.
        self.terms: dict[str, Terms] = {stem(name): [] for name in model.names}
        for name, terms in self._terms_of(between_levels=False).items():
            self.terms[name] += terms
        #: The moves between levels that several compartments share, as a function of any one of them.
        self.shared_moves: dict[sympy.Expr, Terms] = {}
        self._add_moves_between_levels()

    @property
    def forces(self) -> list[Force]:
        return list(self._forces.values())

    @property
    def lines(self) -> list[str]:
        lines = [
            f"d{name}[{self.index}]/dt = {_sum_text(terms)}" for name, terms in self.terms.items()
        ]
        lines += [f"{left} = {_sum_text(terms)}" for left, terms in self.shared_moves.items()]
        for force in self.forces:
            lines.append(f"{force.symbol} = sum over {self.summed} of {_text(force.summand)}")
        return lines

    def _terms_of(self, between_levels: bool) -> dict[str, Terms]:
        """By compartment, with the gains first."""
        multiples: dict[tuple[str, str, sympy.Expr], dict[int, float]] = {}
        steps = [step for step in moves(self._model) if step.only_changes_level == between_levels]
        for sign in (" + ", " - "):
            for step in steps:
                if name := step.end if sign == " + " else step.source:
                    group = self._group(name)
                    key = stem(name), sign, self._flow(step, group)
                    multiples.setdefault(key, defaultdict(float))[group] += step.multiplier
        terms = defaultdict(list)
        for (name, sign, product), by_group in multiples.items():
            terms[name].append((sign, self._coefficient(by_group, self.index) * product))
        return terms

    def _add_moves_between_levels(self) -> None:
        """Ageing and its like are the same in most compartments, and so are written once."""
        own_terms, any_one = self._terms_of(between_levels=True), self._new_name("X")
        alike = defaultdict(list)
        for name, terms in own_terms.items():
            general = tuple((sign, _renamed(term, name, any_one)) for sign, term in terms)
            alike[general].append(name)
        for general, names in alike.items():
            if len(names) == 1:
                self.terms[names[0]] += own_terms[names[0]]
                continue
            function = sympy.Function(f"{self._new_name('G')}_{self.index}")
            left = function(sympy.Symbol(any_one))
            self.shared_moves[left] = list(general)
            self.meanings[str(left)] = (
                f"what a compartment {any_one} gains in {self.index} by moves between levels"
            )
            for name in names:
                self.terms[name].append((" + ", function(sympy.Symbol(name))))

    def _group(self, compartment: str) -> int:
        return int(self._model.group_of[self._model.places[compartment]])

    def _flow(self, step: Transition, group: int) -> sympy.Expr:
        """As the equation of that group has it."""
        own = self._group(step.source) if step.source else group
        index = self.index
        if own != group:
            index = f"{self.index} as {levels_taken(self._groups, [(group, own)])}"
            self.meanings.setdefault(
                index, f"the group that is like {self.index}, but for being {index[5:]}"
            )
        flow = self._expression(step.rate, own, index)
        if step.source:
            flow *= indexed(stem(step.source), index)
        if step.by:
            name = self._force(step).symbol.name.partition("[")[0]
            flow *= indexed(name, index) if step.is_contact else sympy.Symbol(name)
        return flow

    def _expression(self, expression: Expression, group: int, index: str) -> sympy.Expr:
        model, levels = self._model, set(self._groups.members[group])

        def meaning(name: str) -> sympy.Expr:
            head, *own_levels = name.split(".")
            if name in ("t", "pi") and name not in model.parameters:
                return sympy.pi if name == "pi" else sympy.Symbol("t")
            has_an_index = own_levels and levels.issuperset(own_levels)
            if name in model.parameters:
                symbol = indexed(head, index) if has_an_index else sympy.Symbol(name)
                has_a_factor = own_levels and model.values[head] != 1
                return sympy.Symbol(head) * symbol if has_a_factor else symbol
            if has_an_index and name in model.places and not self._is_a_sum(name):
                count = indexed(head, index)
            else:
                count = sympy.Symbol(name)
                self.meanings.setdefault(name, _count_in_words(head, own_levels))
            return count if model.scale == 1 else count / sympy.Float(model.scale, 6)

        return symbolic(expression, meaning)

    def _is_a_sum(self, name: str) -> bool:
        """A rate reads a compartment together with its later links and its educated twin."""
        return int(self._model.layout.members(name).sum()) > 1

    def _force(self, step: Transition) -> Force:
        drive = step.is_contact, step.mass_action, frozenset(step.by.items())
        if drive not in self._forces_by_drive:
            summand = self._summand(step)
            if summand not in self._forces:
                self._forces[summand] = Force(self._force_symbol(step), summand)
            self._forces_by_drive[drive] = self._forces[summand]
        return self._forces_by_drive[drive]

    def _summand(self, step: Transition) -> sympy.Expr:
        partners: dict[sympy.Expr, dict[int, float]] = defaultdict(dict)
        for name, weight in step.by.items():
            group = self._group(name)
            partners[
                self._expression(weight, group, self.summed) * indexed(stem(name), self.summed)
            ][group] = 1
        weighted = sympy.Add(
            *(self._coefficient(groups, self.summed) * term for term, groups in partners.items())
        )
        self.meanings.setdefault(self.summed, "each group in turn")
        if not step.is_contact:
            return weighted
        if step.mass_action:
            multiplier = indexed(self._multipliers, f"{self.index},{self.summed}")
            self.meanings[multiplier.name] = (
                f"the multiplier on the contacts of {self.index} with {self.summed}"
            )
            return multiplier * weighted
        share, size = (
            indexed(self._mixing, f"{self.index},{self.summed}"),
            indexed(self._size, self.summed),
        )
        self.meanings[share.name] = (
            f"the share of the partners of {self.index} who are in {self.summed}, at that time"
        )
        self.meanings[size.name] = f"the number of people alive in {self.summed}"
        return share * weighted / size

    def _force_symbol(self, step: Transition) -> sympy.Symbol:
        if step.is_contact:
            symbol = indexed(self._new_name("F"), self.index)
            self.meanings[symbol.name] = (
                f"what the rate of a contact in {self.index} is multiplied by"
            )
        else:
            symbol = sympy.Symbol(self._new_name("B"))
            self.meanings[symbol.name] = "the weighted count that entries follow"
        return symbol

    def _coefficient(self, by_group: Mapping[int, float], index: str) -> sympy.Expr:
        values, levels = list(by_group.values()), shared_levels(self._groups, by_group)
        if levels is None or not np.allclose(values, values[0], rtol=1e-9, atol=0):
            numbers = np.array([by_group.get(group, 0.0) for group in range(len(self._groups))])
            return indexed(self._coefficient_name(numbers), index)
        number = _number(values[0])
        if not levels:
            return number
        symbol = indexed("", f"{index} is {levels}")
        words = levels.replace("/", " or ").replace(".", ", and ")
        self.meanings[symbol.name] = f"1 if {index} is {words}, and otherwise 0"
        return number * symbol

    def _coefficient_name(self, numbers: np.ndarray) -> str:
        for name, known in self.coefficients.items():
            if np.allclose(known, numbers, rtol=1e-9, atol=0):
                return name
        name = self._new_name("k")
        self.coefficients[name] = numbers
        self.meanings[f"{name}[{self.index}]"] = (
            "a number for each group, which the table below gives"
        )
        return name

    def _new_name(self, letter: str) -> str:
        name = next(name for name in _numbered(letter) if name not in self._taken)
        self._taken.append(name)
        return name


def _numbered(letter: str) -> Iterator[str]:
    yield letter
    yield from (f"{letter}{number}" for number in itertools.count(2))


def _count_in_words(head: str, levels: Sequence[str]) -> str:
    who = "the people alive" if head == "N" else f"the count of {head}"
    return f"{who}, over all groups{' that are ' if levels else ''}{' and '.join(levels)}"


def _number(value: float) -> sympy.Expr:
    return (
        sympy.Integer(round(value))
        if np.isclose(value, round(value), rtol=1e-9, atol=0)
        else sympy.Float(value, 6)
    )


def _renamed(term: sympy.Expr, old: str, new: str) -> sympy.Expr:
    own = (symbol for symbol in term.free_symbols if symbol.name.startswith(f"{old}["))
    return term.xreplace({symbol: sympy.Symbol(new + symbol.name[len(old) :]) for symbol in own})


def _sum_text(terms: Terms) -> str:
    return "".join(sign + _text(term) for sign, term in terms).removeprefix(" + ").strip() or "0"


def _text(term: sympy.Expr) -> str:
    text = sympy.sstr(with_steps(with_short_numbers(term)), full_prec=False)
    return f"({text})" if term.is_Add or text.startswith("-") else text
