"""The right side of a statement, from tokens to SymPy. Nothing is run as code."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

import sympy

from ..system import MAX, MIN, STEP, TIME, exact, power, with_pi_in_waves
from .tokens import COMMAND, NAME, NUMBER, SIGN, Token, Unreadable

_OF_ONE: dict[str, Callable[[sympy.Expr], sympy.Expr]] = {
    "exp": sympy.exp,
    "log": sympy.log,
    "ln": sympy.log,
    "sqrt": sympy.sqrt,
    "sin": sympy.sin,
    "cos": sympy.cos,
    "abs": sympy.Abs,
    "step": STEP,
    "tanh": lambda x: 1 - 2 / (sympy.exp(2 * x) + 1),
}
_OF_SEVERAL = {"min": MIN, "max": MAX}
_BRACKETS = {"(": ")", "[": "]", "{": "}", r"\{": r"\}"}
_NOT_READ = {
    "sum": "a sum over an index cannot be read. Write out its terms.",
    "int": "an integral cannot be read. Only ordinary differential equations can.",
    "partial": "a partial derivative cannot be read. Only ordinary differential equations can.",
    "dot": "a derivative on the right side cannot be read.",
    "begin{cases}": "cases cannot be read. Write a jump at time 20 as step(t - 20).",
}
_DEEPEST = 60


@dataclass
class Vocabulary:
    """What the whole text declares, which decides what a name before a bracket means."""

    declared: Collection[str]
    variables: Collection[str]
    #: By name: those that are declared with arguments, such as beta(t) or f(I).
    arguments: Mapping[str, tuple[str, ...]]
    #: The right side of such a function.
    body_of: Callable[[Token], sympy.Expr]
    #: Filled while reading: where each name is first used, and each a/b c.
    uses: dict[str, Token] = field(default_factory=dict)
    open_divisions: list[Token] = field(default_factory=list)


def terms_of(tokens: list[Token], vocabulary: Vocabulary) -> list[tuple[sympy.Expr, Token, Token]]:
    """Each signed term of a sum, with its first and last token."""
    parser = _Parser(tokens, vocabulary)
    terms = parser.terms()
    if parser.next is not None:
        raise parser.unexpected()
    for value, first, _ in terms:
        if value.has(sympy.nan, sympy.zoo, sympy.oo, sympy.I):
            raise Unreadable(first, "this term does not come to a finite number.")
    return terms


class _Parser:
    def __init__(self, tokens: list[Token], vocabulary: Vocabulary) -> None:
        self._tokens, self._vocabulary = tokens, vocabulary
        self._place = self._depth = 0
        self._is_between_bars = False

    @property
    def next(self) -> Token | None:
        return self._tokens[self._place] if self._place < len(self._tokens) else None

    def unexpected(self) -> Unreadable:
        token = self.next
        if token is None:
            return Unreadable(self._tokens[-1], "something should follow this.")
        if token.kind == COMMAND:
            return Unreadable(token, _NOT_READ.get(token.text, f"\\{token.text} cannot be read."))
        if token.is_sign(*_BRACKETS.values()):
            return Unreadable(token, "this bracket closes nothing, or comes too soon.")
        return Unreadable(token, "this sign cannot stand here.")

    def _takes(self, *signs: str) -> bool:
        found = self.next is not None and self.next.is_sign(*signs)
        self._place += found
        return found

    def _spells(self, *texts: str) -> bool:
        ahead = self._tokens[self._place : self._place + len(texts)]
        return tuple(token.text for token in ahead) == texts

    def terms(self) -> list[tuple[sympy.Expr, Token, Token]]:
        terms: list[tuple[sympy.Expr, Token, Token]] = []
        while not terms or (self.next is not None and self.next.is_sign("+", "-")):
            start = self._place
            value = self._product()
            terms.append((value, self._tokens[start], self._tokens[self._place - 1]))
        return terms

    def _sum(self) -> sympy.Expr:
        return sympy.Add(*(value for value, *_ in self.terms()))

    def _product(self) -> sympy.Expr:
        factors = [self._signed()]
        while True:
            if self._takes("*"):
                factors.append(self._signed())
            elif self._takes("/"):
                stroke = self._tokens[self._place - 1]
                factors.append(1 / self._signed())
                if self._begins_a_factor():
                    self._vocabulary.open_divisions.append(stroke)
            elif self._begins_a_factor():
                token = self._tokens[self._place]
                factors.append(self._power())
                if factors[-2].is_Rational and factors[-1].is_Rational:
                    raise Unreadable(
                        token,
                        "two numbers stand side by side. Take out a range or a citation, or put * between them.",
                    )
            else:
                return sympy.Mul(*factors)

    def _begins_a_factor(self) -> bool:
        token = self.next
        if token is None:
            return False
        opens_bars = token.is_sign("|") and not self._is_between_bars
        return token.kind != SIGN or token.is_sign(*_BRACKETS) or opens_bars

    def _signed(self) -> sympy.Expr:
        sign = 1
        while self.next is not None and self.next.is_sign("+", "-"):
            if self._spells("-", "-") and self._tokens[self._place + 1].start == self.next.end:
                raise Unreadable(self.next, "this looks like a range. Give one value.")
            sign *= -1 if self.next.text == "-" else 1
            self._place += 1
        return sign * self._power()

    def _power(self) -> sympy.Expr:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise Unreadable(self._tokens[self._place - 1], "this is nested too deeply.")
        value = self._atom()
        if value.is_Rational and not value.is_Integer and self._spells("^", "{"):
            if self._tokens[self._place - 1].kind == NUMBER:
                raise Unreadable(
                    self._tokens[self._place], "this looks like a citation. Take it out."
                )
        if self._takes("^"):
            exponent = self._signed()
            # A parameter e may be squared, but is hardly raised to a formula.
            is_parameter = "e" in self._vocabulary.declared and exponent.is_number
            is_e = value == sympy.Symbol("e") and not is_parameter
            value = sympy.exp(exponent) if is_e else power(value, exponent)
        self._depth -= 1
        return value

    def _atom(self) -> sympy.Expr:
        token = self.next
        if token is None:
            raise self.unexpected()
        if token.is_sign(*_BRACKETS):
            return self._one_of(self._bracketed(), token)
        is_word = token.kind in (COMMAND, NAME) and token.text not in self._vocabulary.declared
        is_function = is_word and token.text in (*_OF_ONE, *_OF_SEVERAL)
        is_fraction = token.kind == COMMAND and token.text in ("frac", "dfrac", "tfrac")
        if not (is_function or is_fraction or token.kind in (NUMBER, NAME) or token.is_sign("|")):
            raise self.unexpected()
        self._place += 1
        if is_function:
            return self._function(token)
        if is_fraction:
            return self._atom() / self._atom()
        if token.kind == NAME:
            return self._name(token)
        if token.kind == NUMBER:
            if float(token.text) == float("inf"):
                raise Unreadable(token, "this number is too large.")
            return exact(token.text)
        return self._between_bars(token)

    def _between_bars(self, opening: Token) -> sympy.Expr:
        was_between, self._is_between_bars = self._is_between_bars, True
        value = self._sum()
        self._is_between_bars = was_between
        if not self._takes("|"):
            raise Unreadable(opening, "this bar is never closed.")
        return sympy.Abs(value)

    def _bracketed(self) -> list[sympy.Expr]:
        opening = self._tokens[self._place]
        self._place += 1
        values = [self._sum()]
        while self._takes(","):
            values.append(self._sum())
        if self._takes(_BRACKETS[opening.text]):
            return values
        if self.next is None or self.next.is_sign(*_BRACKETS.values()):
            raise Unreadable(opening, "this bracket is never closed.")
        raise self.unexpected()

    def _one_of(self, values: list[sympy.Expr], token: Token) -> sympy.Expr:
        if len(values) > 1:
            raise Unreadable(token, "this takes one value, and has several with commas between.")
        return values[0]

    def _function(self, token: Token) -> sympy.Expr:
        exponent = self._atom() if self._takes("^") else sympy.Integer(1)
        is_wrapped = token.text in _OF_SEVERAL and self._spells("{", "(")
        self._place += is_wrapped
        if self.next is None or not self.next.is_sign(*_BRACKETS):
            raise Unreadable(token, f"put the argument of {token.text} in brackets.")
        if token.text == "sqrt" and self.next.is_sign("["):
            raise Unreadable(token, "write this root as a power.")
        values = self._bracketed()
        if is_wrapped and not self._takes("}"):
            raise self.unexpected()
        if token.text in _OF_ONE:
            return with_pi_in_waves(_OF_ONE[token.text](self._one_of(values, token))) ** exponent
        if len(values) < 2:
            raise Unreadable(token, f"{token.text} takes two or more values.")
        return _OF_SEVERAL[token.text](*values) ** exponent

    def _name(self, token: Token) -> sympy.Expr:
        name, vocabulary = token.text, self._vocabulary
        if name == "t" and name not in vocabulary.declared:
            return TIME
        vocabulary.uses.setdefault(name, token)
        arguments = vocabulary.arguments.get(name, ())
        if self._spells("(", "t", ")"):
            self._place += 3
        elif name in vocabulary.variables and self._spells("(", "0", ")"):
            self._place += 3
            return start_symbol(name)
        elif (name in vocabulary.variables or arguments == ("t",)) and (
            self._spells("(", "t", "-") or self._spells("(", "t", "+")
        ):
            raise Unreadable(
                token,
                f"{name} is taken at another time, and delays cannot be read. Write the delay as a "
                "stage of its own, and give that a stay in the model's file.",
            )
        elif arguments not in ((), ("t",)) and self._spells("("):
            return self._call(token, arguments)
        return sympy.Symbol(name)

    def _call(self, token: Token, arguments: tuple[str, ...]) -> sympy.Expr:
        values = self._bracketed()
        if len(values) != len(arguments):
            raise Unreadable(token, f"{token.text} is defined with {len(arguments)} arguments.")
        symbols = [TIME if name == "t" else sympy.Symbol(name) for name in arguments]
        return self._vocabulary.body_of(token).xreplace(dict(zip(symbols, values, strict=True)))


def start_symbol(variable: str) -> sympy.Symbol:
    """What stands for S(0) on a right side."""
    return sympy.Symbol(f"{variable}_at_start")
