"""Typed equations and LaTeX."""

from collections.abc import Collection
from dataclasses import dataclass

import sympy

from ...support.errors import InputError
from ..notation import listed
from ..system import System, Written
from .grammar import Vocabulary, start_symbol, terms_of
from .names import DEFINITION, DERIVATIVE, START, Subject, subject_of, with_names
from .statements import Statement, statements_in
from .tokens import Source, Token, Unreadable


@dataclass
class _Claim:
    """One subject, with the right side that a statement gives it."""

    subject: Subject
    first: Token
    right: list[Token]
    statement: Statement


def read_equations(text: str, given: Collection[str]) -> System:
    """``given`` are the names that get their values from the caller."""
    source = Source(text)
    try:
        return _Reader(source, _claims(statements_in(text)), given).system()
    except Unreadable as fault:
        raise source.error(fault) from None


def _claims(statements: list[Statement]) -> list[_Claim]:
    lefts = [subject_of(_sides(x)[0], False) for x in statements if not x.is_aside]
    primes_differentiate = not any(left and left.kind == DERIVATIVE for left in lefts)
    claims = []
    for statement in statements:
        left, *middle, right = _sides(statement)
        subject = subject_of(left, primes_differentiate)
        if subject is None and statement.is_aside:
            continue
        if subject is None:
            raise Unreadable(
                statement.tokens[0],
                "the left side should be a first derivative in t, such as dS/dt, or a name, or a "
                "start, such as S(0).",
            )
        if not right:
            raise Unreadable(statement.tokens[-1], "something should follow this.")
        for side in middle:
            if not side or side[-1].is_sign("+", "-", "*", "/", "(") or _is_open(side):
                equals = statement.tokens[
                    statement.tokens.index(side[-1] if side else left[-1]) + 1
                ]
                statement.fault = Unreadable(equals, "this sign cannot stand here.")
        claims.append(_Claim(subject, left[0], right, statement))
        if subject.kind != DERIVATIVE:  # As in c_1 = c_2 = 20.
            others = (subject_of(side, False) for side in middle)
            claims += (_Claim(x, left[0], right, statement) for x in others if x)
    return claims


def _is_open(tokens: list[Token]) -> bool:
    return sum(token.is_sign("(", "[") - token.is_sign(")", "]") for token in tokens) > 0


def _sides(statement: Statement) -> list[list[Token]]:
    """A closing inequality, as in S(0) = S_0 > 0, is left off."""
    sides: list[list[Token]] = [[]]
    for token in statement.tokens:
        if token.is_sign("<") and len(sides) > 1 and statement.tokens[-1].text == "0":
            break
        if token.is_sign("="):
            sides.append([])
        else:
            sides[-1].append(token)
    return sides


class _Reader:
    def __init__(self, source: Source, claims: list[_Claim], given: Collection[str]) -> None:
        self._source, self._claims = source, claims
        self._system = System()
        self._earlier: dict[tuple[str, str], _Claim] = {}
        self._calling: list[str] = []
        variables = {claim.subject.name for claim in claims if claim.subject.kind == DERIVATIVE}
        declared = {claim.subject.name for claim in claims} | set(given)
        arguments = {
            claim.subject.name: claim.subject.arguments or ("t",)
            for claim in claims
            if claim.subject.arguments or "(t)" in self._text(claim.first, claim.right[0])
        }
        self._vocabulary = Vocabulary(declared, variables, arguments, self._body_of)

    def system(self) -> System:
        system, vocabulary, source = self._system, self._vocabulary, self._source
        if not vocabulary.variables:
            raise InputError(
                "no differential equation was found. Write each as dS/dt = ..., as S' = ..., or in "
                r"LaTeX as \frac{dS}{dt} = ... or \dot{S} = ..."
            )
        for claim in self._claims:
            if claim.subject.kind == DERIVATIVE:
                self._add_equation(claim)
        for claim in self._claims:
            if claim.subject.kind != DERIVATIVE:
                self._add_definition(claim)
        formulas = [*system.definitions.values(), *system.start.values()]
        for name, value in system.start.items():
            if start_symbol(name).name in system.read_by(formulas):
                system.definitions[start_symbol(name).name] = value
        system.uses = {name: source.place_of(token) for name, token in vocabulary.uses.items()}
        if places := list(dict.fromkeys(map(source.place_of, vocabulary.open_divisions))):
            system.notes.append(
                f"A product follows a division sign at {listed(places)}. It is read from left to "
                "right, so that a/b c is (a/b) times c. Add brackets if that is not meant."
            )
        units = {claim.statement.unit for claim in self._claims} - {""}
        if len(units) > 1:
            system.notes.append(
                f"The values come in {listed(sorted(f'{unit}s' for unit in units))}, and none was "
                "converted. Give them all in one unit."
            )
        elif units & {"day", "week", "month", "year"}:
            system.time_unit = units.pop()
            system.notes.append(f"The values name {system.time_unit}s as their unit of time.")
        return system

    def _text(self, first: Token, last: Token) -> str:
        return " ".join(self._source.text[first.start : last.end].split())

    def _terms(self, claim: _Claim) -> list[Written]:
        if claim.statement.fault:
            raise claim.statement.fault
        tokens = with_names(claim.right, self._vocabulary.declared)
        terms = terms_of(tokens, self._vocabulary)
        return [Written(value, self._text(first, last)) for value, first, last in terms]

    def _value(self, claim: _Claim) -> sympy.Expr:
        parts = [term.value for term in self._terms(claim)]
        if (
            len(parts) > 1
            and all(part.is_number for part in parts)
            and parts[1] < 0 < parts[0] != 1
        ):
            raise Unreadable(claim.right[0], "this looks like a range. Give one value.")
        return sympy.Add(*parts)

    def _body_of(self, call: Token) -> sympy.Expr:
        if call.text in self._calling:
            raise Unreadable(call, f"{call.text} is defined by itself.")
        claim = next(x for x in self._claims if x.subject.name == call.text and x.subject.arguments)
        self._calling.append(call.text)
        try:
            return self._value(claim)
        finally:
            self._calling.pop()

    def _add_equation(self, claim: _Claim) -> None:
        name, system = claim.subject.name, self._system
        if name in system.equations:
            raise Unreadable(
                claim.first, f"{name} has an equation already, on {system.places[name]}."
            )
        system.equations[name] = [term for term in self._terms(claim) if term.value != 0]
        system.places[name] = self._source.line_of(claim.first)

    def _add_definition(self, claim: _Claim) -> None:
        name, system = claim.subject.name, self._system
        if claim.statement.description:
            system.descriptions.setdefault(name, claim.statement.description)
        is_start = claim.subject.kind == START or name in system.equations
        key = START if is_start else DEFINITION, name
        table = system.start if is_start else system.definitions
        try:
            value = self._value(claim)
            if name in system.equations and claim.subject.kind != START and not value.is_number:
                if claim.statement.is_aside:
                    return
                # As in N = S + I + R beside dN/dt.
                key, table = (DEFINITION, name), system.definitions
            if name in table and table[name] != value:
                if claim.statement.is_in_table and not table[name].is_number:
                    return  # A table may give the value of what a formula defines.
                other = self._source.line_of(self._earlier[key].first)
                raise Unreadable(claim.first, f"{name} was given otherwise on {other}.")
        except Unreadable as fault:
            system.faults[f"{name}(0)" if is_start else name] = str(self._source.error(fault))
            return
        table[name], self._earlier[key] = value, claim
