"""Equations as TeX for a report: the two sides of each line, in the names that a browser can show."""

import math
import re
from collections.abc import Iterable

import sympy

from ..models.model import Model
from ..ode.formula import Formula
from ..support.tex_text import as_symbol
from .export_latex import model_equations, signed, symbol_names, symbols_of
from .indexed_equations import IndexedEquations, Terms, indexed
from .notation import is_word
from .tex_lines import Printer, with_short_numbers

# That of a line in a report.
_WIDTH = 75.0
_INDEX = "INDEX"

Rows = list[tuple[str, str]]


def equation_rows(model: Model) -> Rows:
    """For a model without groups."""
    symbols = symbols_of(model)
    names = symbol_names(model, symbols, [], math.inf)[0]
    names |= {symbol: _name(symbol.name) for symbol in names if is_word(symbol.name)}
    tex = Printer(names)
    return _rows(model_equations(model, symbols, tex, with_derived=False), tex)


def indexed_rows(equations: IndexedEquations) -> Rows:
    shared = equations.shared_moves
    expressions = [
        term for terms in (*equations.terms.values(), *shared.values()) for _, term in terms
    ]
    expressions += [part for force in equations.forces for part in force]
    tex = _printer([*expressions, *(indexed(name, equations.index) for name in equations.terms)])
    sides = (
        (rf"\frac{{d{tex(indexed(name, equations.index))}}}{{dt}}", terms)
        for name, terms in equations.terms.items()
    )
    rows = _rows([*sides, *((tex(left), terms) for left, terms in shared.items())], tex)
    for force in equations.forces:
        (left, right), *rest = _rows([(tex(force.symbol), [(" + ", force.summand)])], tex)
        rows += [(left, rf"\sum_{equations.summed} {right}"), *rest]
    return rows


def r0_rows(formula: Formula) -> Rows:
    tex = _printer(part for equation in formula.equations for part in equation if part is not None)
    sides = (
        (r"\mathcal{R}_0" if left is None else tex(left), signed(right))
        for left, right in formula.equations
    )
    return _rows(sides, tex)


def _printer(expressions: Iterable[sympy.Expr]) -> Printer:
    symbols = {symbol for expression in expressions for symbol in expression.free_symbols}
    return Printer({symbol: _name(symbol.name) for symbol in symbols})


def _name(name: str) -> str:
    head, _, index = name.removesuffix("]").partition("[")
    if not index:
        return rf"{{\,\text{{{name}}}\,}}" if is_word(head.split(".")[0]) else as_symbol(name)
    letters, space, words = index.partition(" ")
    script = letters + (rf"\,\text{{{words}}}" if space else "")
    if not head:
        return f"{{[{script}]}}"
    if is_word(head):
        return rf"{{\,\text{{{head}}}_{{{script}}}\,}}"
    return as_symbol(f"{head}.{_INDEX}").replace(rf"\mathrm{{{_INDEX}}}", script)


def _rows(equations: Iterable[tuple[str, Terms]], tex: Printer) -> Rows:
    rows = []
    for left, terms in equations:
        shorter = [(sign, with_short_numbers(term)) for sign, term in terms]
        for number, line in enumerate(tex.lines(shorter, _WIDTH)):
            rows.append(("\\," if number else f"{left} =", line))
    return [(_for_a_browser(left), _for_a_browser(right)) for left, right in rows]


def _for_a_browser(tex: str) -> str:
    """It has every character, and takes the words under \\text as they stand."""
    tex = re.sub(r"\\unknownchar\{\w+\}\{(.?)\}", r"\1", tex).replace(r"\hspace{0pt}", "")
    return re.sub(r"\\text(?:it)?(\{[^{}]*\})", lambda x: r"\text" + x[1].replace("\\_", "_"), tex)
