"""A model's equations, R0 and parameters as LaTeX."""

import re
from collections.abc import Iterator, Sequence

import sympy
from sympy.printing.latex import LatexPrinter

from ..models.equations import balances
from ..models.model import Model
from ..models.programmes import unused_name
from ..ode.formula import r0_formula
from .export_symbols import Symbols

_TEX_ESCAPES = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_NEW_LINE = r" \\" + "\n"
# A table cannot break across pages, and TeX holds a whole display in memory.
_MOST_ROWS = 40


def latex(model: Model) -> str:
    living = unused_name("N", [*model.names, *model.parameters]).replace("_", "'")
    symbols = Symbols(model, sympy.Symbol, living, all_factors=False)
    # A definition's name may end in _ to keep it apart, which would print as nothing.
    primed = {x.name: re.sub(r"^(\w+?)(_+)(?=\.|$)", _primes, x.name) for x in symbols.definitions}
    names = {
        sympy.Symbol(name): _name(primed.get(name, name))
        for name in (*symbols.of, *model.parameters)
        if "." in name or name in primed
    }
    parts = [f"% {_text(model.name)}, from syphsim. It needs \\usepackage{{amsmath}}."]
    rows = list(_equations(model, symbols, names))
    if model.groups.groupings:
        for chunk in _chunks(rows, _MOST_ROWS):
            parts += [
                r"{\allowdisplaybreaks\begin{align*}",
                _NEW_LINE.join(chunk),
                r"\end{align*}}",
            ]
        legend = re.sub(r"(?<=[A-Z])_+", lambda found: "'" * len(found[0]), symbols.forces.legend)
        parts.append(_text(legend) + "\n")
    else:
        parts += [r"\begin{align*}", _NEW_LINE.join(rows), r"\end{align*}"]
    if (formula := r0_formula(model)) and formula.constants.keys() <= formula.definitions.keys():
        parts.append(rf"\[ \mathcal{{R}}_0 = {_with_names(formula.latex, names)} \]")
        parts += ["That is for the rates at time 0, without cases.\n"] * model.may_vary
    return "\n".join([*parts, *_parameter_tables(model), ""])


def _equations(model: Model, symbols: Symbols, names: dict[sympy.Symbol, str]) -> Iterator[str]:
    printer, step_function = LatexPrinter({"symbol_names": names}), sympy.Function("step")

    def tex(expression: sympy.Expr) -> str:
        return str(
            printer.doprint(expression.replace(sympy.Heaviside, lambda x, *_: step_function(x)))
        )

    def signed(sign: str, term: sympy.Expr) -> str:
        is_sum = term.is_Add or term.could_extract_minus_sign()
        return sign + (rf"\left({tex(term)}\right)" if is_sum else tex(term))

    for name, (gains, losses) in balances(model).items():
        terms = [signed(" + ", symbols.flow(step)) for step in gains]
        terms += [signed(" - ", symbols.flow(step)) for step in losses]
        yield rf"\frac{{d{tex(symbols.of[name])}}}{{dt}} &= {_lines(terms, 3) or 0}"
    if not model.groups.groupings:
        living = (tex(symbols.of[name]) for name in model.named(model.living))
        yield f"{tex(symbols.living)} &= {' + '.join(living)}"
    for name, products, over in symbols.definitions:
        terms = [signed(" + ", symbols.product(each)) for each in products]
        right = _lines(terms, 5 if max(map(len, products)) == 1 else 3)
        if over and len(terms) <= 3:
            right = rf"\frac{{{right}}}{{{tex(symbols.product(over))}}}"
        elif over:
            right = rf"\frac{{1}}{{{tex(symbols.product(over))}}} \bigl({right}\bigr)"
        yield f"{tex(symbols.of[name])} &= {right}"
    for name, each in model.parameters.items():
        if each.formula:
            yield f"{tex(sympy.Symbol(name))} &= {tex(symbols.definition(name))}"
        elif each.series:
            first, last = (tex(sympy.Symbol(x)) for x in (each.inputs[0], each.inputs[-1]))
            yield rf"{tex(sympy.Symbol(name))} &\text{{ is linear in $t$ between its values }} {first}, \dots, {last}"


def _parameter_tables(model: Model) -> Iterator[str]:
    rows = []
    for name, each in model.parameters.items():
        value = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", f"{each.value:.10g}")
        if not (each.varies or (each.is_factor and each.value == 1)):
            rows.append(rf"${_name(name)}$ & ${value}$ & {_text(each.description)} \\")
    for place, chunk in enumerate(_chunks(rows, _MOST_ROWS) or [[]]):
        yield "\n" * bool(place) + r"\begin{tabular}{lrp{0.6\linewidth}}"
        yield from (r"Parameter & Value & Meaning \\ \hline", *chunk, r"\end{tabular}")


def _chunks(items: Sequence[str], size: int) -> list[Sequence[str]]:
    return [items[at : at + size] for at in range(0, len(items), size)]


def _lines(terms: Sequence[str], per_line: int) -> str:
    lines = map("".join, _chunks(terms, per_line))
    return (_NEW_LINE + r"  &\quad").join(lines).removeprefix(" + ")


def _primes(found: re.Match[str]) -> str:
    return found[1] + "prime" * len(found[2])


def _name(name: str) -> str:
    """Levels join the subscript, in upright type."""
    head, *levels = name.split(".")
    base = str(sympy.latex(sympy.Symbol(head)))
    if not levels:
        return base
    added = rf"\mathrm{{{_text(','.join(levels))}}}"
    if own := re.fullmatch(r"(.*)_\{([^{}]+)\}", base):
        return f"{own[1]}_{{{own[2]},{added}}}"
    return f"{{{base}}}_{{{added}}}" if "_" in base else f"{base}_{{{added}}}"


def _with_names(text: str, names: dict[sympy.Symbol, str]) -> str:
    """For LaTeX that SymPy wrote with the dots left in."""
    written = {sympy.latex(symbol): name for symbol, name in names.items() if "." in symbol.name}
    if not written:
        return text
    options = "|".join(map(re.escape, sorted(written, key=len, reverse=True)))
    return re.sub(rf"(?<![\w.\\])(?:{options})(?![\w.])", lambda found: written[found[0]], text)


def _text(text: str) -> str:
    return re.sub(
        r"[\\~^&%$#_{}]",
        lambda found: _TEX_ESCAPES.get(found[0], "\\" + found[0]),
        " ".join(text.split()),
    )
