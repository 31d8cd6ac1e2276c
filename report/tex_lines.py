"""Sums broken into lines that fit a page. Widths are rough, in letters of TeX's 10-point type."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

#: That of a line in LaTeX's article class.
PAGE = 58.0

_TOKEN = re.compile(r"\\unknownchar\{\w+\}\{.?\}|\\[A-Za-z]+|\\.|\S")
_WIDTHS = {
    "+": 2.2,
    "-": 2.2,
    "=": 2.4,
    "m": 1.6,
    "w": 1.3,
    r"\cdot": 1.4,
    r"\times": 2.2,
    r"\,": 0.3,
}
_WIDTHS |= dict.fromkeys(
    map("\\".__add__, ["left", "right", "mathrm", "mathit", "text", "textit", "operatorname"]), 0
)
_WIDTHS |= dict.fromkeys(map("\\".__add__, ["sin", "cos", "log", "exp", "min", "max", "sqrt"]), 3.2)


def width(tex: str) -> float:
    tokens = iter(_TOKEN.findall(tex))

    def group() -> float:
        return sum(map(item, iter(lambda: next(tokens, "}"), "}")))

    def item(token: str) -> float:
        if token == r"\frac":
            return max(item(next(tokens)), item(next(tokens))) + 0.5
        if token in ("_", "^"):
            return 0.85 * item(next(tokens))
        if token.startswith(r"\unknownchar"):
            return 8
        return group() if token == "{" else _WIDTHS.get(token, 1.6 if token[-1].isupper() else 1)

    return group()


class Printer:
    def __init__(self, names: Mapping[sympy.Symbol, str]) -> None:
        self._stacked, self._flat = LatexPrinter({"symbol_names": dict(names)}), _Flat(names)

    def __call__(self, expression: sympy.Expr) -> str:
        return str(self._stacked.doprint(with_steps(expression)))

    def lines(self, terms: Iterable[tuple[str, sympy.Expr]], room: float) -> list[str]:
        """Of a sum of signed terms. One that is too wide is written without fractions, so that it can break."""
        lines = [""]
        for piece in self._pieces(terms, room):
            if lines[-1] and width(lines[-1] + piece) > room:
                lines.append("")
            lines[-1] += piece
        return [lines[0].removeprefix(" + ") or "0", *lines[1:]]

    def _pieces(self, terms: Iterable[tuple[str, sympy.Expr]], room: float) -> Iterator[str]:
        for sign, term in terms:
            is_sum = sign and (term.is_Add or term.could_extract_minus_sign())
            if (
                width(whole := sign + (rf"\left({self(term)}\right)" if is_sum else self(term)))
                <= room
            ):
                yield whole
            else:
                flat = self._flat.doprint(with_steps(term))
                flat = sign + (f"({flat})" if is_sum else flat).replace("*", r" \cdot ")
                yield from filter(None, re.split(r"(?= [-+] | \\cdot |/)", flat))


def with_short_numbers(term: sympy.Expr) -> sympy.Expr:
    return term.xreplace({number: sympy.Float(number, 6) for number in term.atoms(sympy.Float)})


def with_steps(expression: sympy.Expr) -> sympy.Expr:
    return expression.replace(sympy.Heaviside, lambda x, *_: sympy.Function("step")(x))


class _Flat(StrPrinter):
    def __init__(self, names: Mapping[sympy.Symbol, str]) -> None:
        super().__init__({"full_prec": False})
        self._names = names

    def _print(self, expression: Any, **settings: Any) -> str:
        if expression in self._names:
            return self._names[expression]
        if isinstance(expression, sympy.Pow):
            base, power = expression.args
            inner = self._print(base) if base.is_Symbol else f"({self._print(base)})"
            if power.is_Number:
                return (
                    f"{{{inner}}}^{{{self._print(power)}}}"
                    if base.is_Symbol
                    else f"{inner}^{{{self._print(power)}}}"
                )
            return rf"{inner}\uparrow({self._print(power)})"
        if isinstance(expression, sympy.Function | sympy.Min | sympy.Max):
            arguments = ", ".join(map(self._print, expression.args))
            return rf"\operatorname{{{type(expression).__name__.lower()}}}({arguments})"
        if isinstance(expression, sympy.Number | sympy.NumberSymbol):
            return str(sympy.latex(expression)).replace(" + ", "+").replace(" - ", "-")
        return str(super()._print(expression, **settings))
