"""A model's equations, R0 and parameters as LaTeX."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import sympy

from ..models.equations import balances
from ..models.model import Model
from ..models.programmes import unused_name
from ..ode.formula import r0_formula
from ..support.tex_text import FALLBACK, as_symbol, as_text
from .export_symbols import Symbols
from .tex_lines import PAGE, Printer, width

_NEW_LINE = r" \\" + "\n"
# A table cannot break across pages, and TeX holds a whole display in memory.
_MOST_LINES, _LETTERS_IN_A_LINE = 36, 24
_WIDEST_NAME = 14
# A series with more values than this is described, and not written out.
_LONGEST_SERIES = 12

#: The left side, and the signed terms of the right.
_Equation = tuple[str, list[tuple[str, sympy.Expr]]]


def latex(model: Model, start: np.ndarray, caveat: str) -> str:
    symbols = symbols_of(model)
    formula = r0_formula(model)
    if formula and not formula.constants.keys() <= formula.definitions.keys():
        formula = None
    names, aliases = symbol_names(model, symbols, list(formula.definitions) if formula else [])
    tex = Printer(names)
    parts = list(_displays(list(model_equations(model, symbols, tex)), tex))
    if model.groups.groupings:
        legend = re.sub(r"(?<=[A-Z])_+", lambda found: "'" * len(found[0]), symbols.forces.legend)
        parts.append(as_text(legend) + "\n")
    for name, each in model.parameters.items():
        if len(each.series or ()) > _LONGEST_SERIES:
            own, first, last = (
                tex(sympy.Symbol(x)) for x in (name, each.inputs[0], each.inputs[-1])
            )
            parts.append(
                f"${own}$ is linear in $t$ between its values, from ${first}$ to ${last}$.\n"
            )
    occupied = [
        f"${tex(symbols.of[name])}(0) = {_number(count)}$"
        for name, count in zip(model.names, start, strict=True)
        if count or name == model.names[0]
    ]
    parts.append(f"The start is {', '.join(occupied)}, and any other compartment is empty.\n")
    if formula:
        sides = [
            (r"\mathcal{R}_0" if x is None else tex(x), signed(y)) for x, y in formula.equations
        ]
        parts += _displays(sides, tex)
        parts += ["That is for the rates at time 0, without cases.\n"] * model.may_vary
    parts += [f"${short}$ stands for {as_text(name)}.\n" for name, short in aliases.items()]
    parts += [as_text(caveat) + "\n"] * bool(caveat)
    body = "\n".join([r"{\raggedright", *parts, *_parameter_tables(model, tex), r"\par}", ""])
    head = f"% {as_text(model.name)}, from syphsim. It needs \\usepackage{{amsmath}}.\n"
    return head + (FALLBACK + "\n") * (r"\unknownchar" in body) + body


def symbols_of(model: Model) -> Symbols:
    living = unused_name("N", [*model.names, *model.parameters]).replace("_", "'")
    return Symbols(model, sympy.Symbol, living, all_factors=False)


def symbol_names(
    model: Model, symbols: Symbols, others: list[str], widest: float = _WIDEST_NAME
) -> tuple[dict[sympy.Symbol, str], dict[str, str]]:
    """The TeX of each symbol, and of those that got a short one, by name."""
    # A definition's name may end in _ to keep it apart, which would print as nothing.
    primed = {x.name: re.sub(r"^(\w+?)(_+)(?=\.|$)", _primes, x.name) for x in symbols.definitions}
    everything = (*symbols.of, *model.parameters, *others, symbols.living.name, "t")
    written, aliases, taken = {}, dict[str, str](), set[str]()
    for name in dict.fromkeys(everything):
        own = as_symbol(primed.get(name, name))
        # Both beta and β would be printed alike.
        if width(own) > widest or re.sub("[{}]", "", own) in taken:
            own = aliases[name] = rf"\mathsf{{x}}_{{{len(aliases) + 1}}}"
        taken.add(re.sub("[{}]", "", own))
        written[sympy.Symbol(name)] = own
    return written, aliases


def model_equations(
    model: Model, symbols: Symbols, tex: Printer, with_derived: bool = True
) -> Iterator[_Equation]:
    for name, (gains, losses) in balances(model).items():
        terms = [(" + ", symbols.flow(step)) for step in gains]
        terms += [(" - ", symbols.flow(step)) for step in losses]
        yield rf"\frac{{d{tex(symbols.of[name])}}}{{dt}}", terms
    if not model.groups.groupings:
        yield tex(symbols.living), [(" + ", symbols.of[name]) for name in model.named(model.living)]
    for name, products, over in symbols.definitions:
        terms = [(" + ", symbols.product(each)) for each in products]
        yield (
            tex(symbols.of[name]),
            [("", symbols.sum(products) / symbols.product(over))] if over else terms,
        )
    for name, each in model.parameters.items():
        if with_derived and (each.formula or 0 < len(each.series or ()) <= _LONGEST_SERIES):
            formula = symbols.definition(name).replace(
                sympy.Function("ramp"), lambda x: sympy.Min(1, sympy.Max(0, x))
            )
            yield tex(sympy.Symbol(name)), [("", formula)]


def signed(total: sympy.Expr) -> list[tuple[str, sympy.Expr]]:
    terms = total.as_ordered_terms() if total.is_Add else [total]
    return [(" - ", -x) if x.could_extract_minus_sign() else (" + ", x) for x in terms]


def _displays(equations: Sequence[_Equation], tex: Printer) -> Iterator[str]:
    room = PAGE - 6 - max(width(left) for left, _ in equations)
    lines = [
        rf"  &\quad {line}" if number else f"{left} &= {line}"
        for left, terms in equations
        for number, line in enumerate(tex.lines(terms, room))
    ]
    for first in range(0, len(lines), _MOST_LINES):
        yield r"{\allowdisplaybreaks\begin{align*}"
        yield from (_NEW_LINE.join(lines[first : first + _MOST_LINES]), r"\end{align*}}")


def _parameter_tables(model: Model, tex: Printer) -> Iterator[str]:
    tables, lines = [list[str]()], 0
    for name, each in model.parameters.items():
        if each.varies or (each.is_factor and each.value == 1):
            continue
        text = as_text(each.description)
        own = 1 + (len(each.description) + 8 * text.count(r"\unknownchar")) // _LETTERS_IN_A_LINE
        if (lines := lines + own) > _MOST_LINES and tables[-1]:
            tables, lines = [*tables, []], own
        meaning = rf"{text}\raggedright\tabularnewline"
        tables[-1].append(f"${tex(sympy.Symbol(name))}$ & ${_number(each.value)}$ & {meaning}")
    for rows in tables:
        yield "\n" + r"\begin{tabular}{lrp{0.38\linewidth}}"
        yield from (r"Parameter & Value & Meaning \\ \hline", *rows, r"\end{tabular}")


def _number(value: float) -> str:
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", f"{value:.12g}")


def _primes(found: re.Match[str]) -> str:
    return found[1] + "prime" * len(found[2])
