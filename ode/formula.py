"""R0 as a formula in the parameters, and each stage's share of it."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import count

import numpy as np
import sympy

from ..models.disease_free import disease_free
from ..models.expression import Expression
from ..models.groups import stem
from ..models.infections import has_several_infections, infections_of
from ..models.model import INFECTION, Model, Transition
from ..models.parameters import Parameter
from ..models.threshold import linearize, reproduction_number, reproduction_numbers
from ..models.transforms import with_parameters
from ..support.tex_text import as_symbol
from .parameters import is_valid

_MOST_STAGES = 20
_MOST_STAGES_WITH_RELAPSE = 6
_MOST_GROUPS = 4
_LONGEST = 4000
_CHECKS = 3
# Lengths of text.
_WORTH_NAMING, _ONE_PARAGRAPH, _HALF_A_PAGE = 16, 500, 1500
_IN_SYMPY = (
    {name: getattr(operator, name) for name in ("add", "sub", "mul", "pow", "neg")}
    | {name: getattr(sympy, name) for name in ("exp", "log", "sqrt", "sin", "cos")}
    | {"div": operator.truediv, "min": sympy.Min, "max": sympy.Max, "abs": sympy.Abs}
    | {"step": lambda x: sympy.Heaviside(x, 1)}
)


@dataclass(frozen=True)
class Formula:
    """Any symbols besides the parameters are given in ``constants``."""

    text: str
    latex: str
    constants: dict[str, float]
    #: Those of the constants that stand for a part of the formula. The rest are disease-free counts.
    definitions: dict[str, str]
    #: The parameters that must keep these values for the formula to hold.
    holds_at: dict[str, float]
    #: In SymPy's terms: the formula, with None for R0, and then both of those.
    equations: list[tuple[sympy.Symbol | None, sympy.Expr]] = field(repr=False, compare=False)


def stage_shares(model: Model) -> dict[str, float]:
    """The share of a typical case's onward infections that it causes from each compartment."""
    linear = linearize(model)
    if not 0 < reproduction_number(model) < np.inf:
        return {}
    sojourn = np.linalg.inv(linear.transfers)
    infections = linear.infections
    if has_several_infections(model):  # R0 is that of one, whatever others its cases give rise to.
        numbers = reproduction_numbers(model)
        own = infections_of(model)[max(numbers, key=numbers.__getitem__)][linear.cases]
        infections = infections * np.outer(own, own)
    values, vectors = np.linalg.eig(infections @ sojourn)
    caused = infections.sum(axis=0) * (sojourn @ np.abs(vectors[:, np.argmax(values.real)]))
    shares = caused @ model.showing[linear.cases] / caused.sum()
    return {
        name: float(share) for name, share in zip(model.shown, shares, strict=True) if share > 1e-12
    }


def symbolic(
    expression: Expression, meaning: Callable[[str], sympy.Expr] = sympy.Symbol
) -> sympy.Expr:
    symbols = {name: meaning(name) for name in expression.names}
    # Exact arithmetic on a tower of powers would not end.
    is_tame = expression.text.count("^") + expression.text.count("**") < 2
    return expression.evaluate(symbols, _IN_SYMPY, _constant if is_tame else sympy.Float)


def _constant(text: str) -> sympy.Expr:
    value = float(text)
    return sympy.Integer(int(value)) if value in range(5) else sympy.Float(value)


def _symbolic_rate(model: Model, counts: Mapping[str, sympy.Expr], step: Transition) -> sympy.Expr:
    """At time 0 and at these counts, in terms of the constant parameters."""

    def meaning(name: str) -> sympy.Expr:
        if name in model.parameters:
            formula = model.parameters[name].formula
            if not model.parameters[name].varies:
                return sympy.Symbol(name)
            own = symbolic(formula, meaning) if formula else _first_value(model.parameters[name])
            return own * (
                model.values[stem(name)] if "." in name and model.values[stem(name)] != 1 else 1
            )
        if name in ("t", "pi"):
            return sympy.pi if name == "pi" else sympy.Integer(0)
        total = sympy.Add(*(counts.get(x, 0) for x in model.named(model.layout.members(name))))
        return total if model.scale == 1 else total / model.scale

    return symbolic(step.rate, meaning) * (1 if step.multiplier == 1 else step.multiplier)


def _first_value(parameter: Parameter) -> sympy.Expr:
    """That of a series at time 0."""
    shares = parameter.shares_at(0)
    return sympy.Add(
        *(sympy.Symbol(x) * (1 if share == 1 else share) for x, share in shares.items())
    )


def r0_formula(model: Model) -> Formula | None:
    """None where R0 has no closed form of readable length.

    What the present values hide, such as a term that a 0 switches off, would make a formula wrong
    elsewhere. So it is derived at other values, and checked at more of them. Failing that, it is
    given for the parameters that sit at an edge of their range staying there.
    """
    if len(model.groups) > _MOST_GROUPS or not 0 < reproduction_number(model) < np.inf:
        return None
    edges = _at_an_edge(model := model.at(0))
    model = with_parameters(model, edges)
    for held in (set(), set(edges))[: 1 + bool(edges)]:
        formula = _derived(_shifted(model, held, 0))
        formula = formula if formula is None else formula.xreplace(_with_factors(model))
        if formula is None or not _holds(formula, model, held):
            continue
        for name in sorted(held):
            held -= {name} if _holds(formula, model, held - {name}) else set()
        holds_at = {name: edges[name] for name in edges if name in held}
        fixed = {sympy.Symbol(name): sympy.Integer(int(value)) for name, value in holds_at.items()}
        if shown := _shown(formula.xreplace(fixed), model, holds_at):
            return shown
    return None


def _with_factors(model: Model) -> dict[sympy.Symbol, sympy.Expr]:
    """A factor on values by level shows in a formula only where it is in use."""
    scaled = (name for name in model.values if "." in name and model.values[stem(name)] != 1)
    return {sympy.Symbol(name): sympy.Symbol(stem(name)) * sympy.Symbol(name) for name in scaled}


def _at_an_edge(model: Model) -> dict[str, float]:
    """The parameters that are 0 or as good as 0, and the shares that are 1."""
    edges = {}
    for name, value in model.free_values.items():
        if value == 1 and not is_valid(model, name, 1 + 1e-6):
            edges[name] = 1.0
        elif value == 0 or (abs(value) < 1e-8 and _is_unnoticed(model, name)):
            edges[name] = 0.0
    return edges


def _is_unnoticed(model: Model, name: str) -> bool:
    if not is_valid(model, name, 0):
        return False
    now, without = (each.noticeable.rates for each in (model, with_parameters(model, {name: 0.0})))
    return np.allclose(now.rate, without.rate, 1e-7, 0) and np.allclose(
        now.weights, without.weights, 1e-7, 0
    )


def _shifted(model: Model, held: set[str], seed: int) -> Model:
    """With every parameter that is not held moved to some other valid value."""
    rng = np.random.default_rng(seed)
    for name, value in model.free_values.items():
        if model.parameters[name].is_factor and value == 1:
            continue
        factors = rng.permutation([1 + rng.uniform(0.1, 0.5), 1 - rng.uniform(0.1, 0.4)])
        options = (value or 0.3) * np.append(factors, [0.99, 1.01, 0.01])
        valid = (each for each in options if name not in held and is_valid(model, name, each))
        model = with_parameters(model, {name: next(valid, value)})
    return model


def _values(model: Model) -> dict[str, float]:
    counts = zip(model.names, disease_free(model).state.tolist(), strict=True)
    return {f"{name}_dfe": count for name, count in counts} | model.free_values


def _evaluated(formula: sympy.Expr, model: Model) -> complex:
    values = {sympy.Symbol(name): sympy.Float(value) for name, value in _values(model).items()}
    try:
        return complex(formula.xreplace(values))
    except (TypeError, ValueError):  # It divides by zero there.
        return complex(np.nan)


def _holds(formula: sympy.Expr, model: Model, held: set[str]) -> bool:
    for each in (model, *(_shifted(model, held, seed) for seed in range(1, 1 + _CHECKS))):
        truth = reproduction_number(each)
        if truth < np.inf and not abs(_evaluated(formula, each) - truth) <= 1e-7 * truth:
            return False
    return True


def _derived(model: Model) -> sympy.Expr | None:
    """The largest of the formulas of each infection, for the matrices' shape at these values."""
    model, parts = model.steady, []
    linear = linearize(model)
    counts = _disease_free(model, linear.state)
    for members in infections_of(model).values():
        cases, kept = list(model.named(linear.cases & members)), members[linear.cases]
        rank = np.linalg.matrix_rank(linear.infections[np.ix_(kept, kept)]) if cases else 0
        if len(cases) > _MOST_STAGES or rank > 2:
            return None
        parts += [_largest_root(*_matrices(model, cases, counts), rank)] if rank else []
    if not parts or None in parts:
        return None
    return parts[0] if len(parts) == 1 else sympy.Max(*parts, evaluate=False)


def _largest_root(
    infections: sympy.Matrix, transfers: sympy.Matrix, rank: int
) -> sympy.Expr | None:
    """Rank one leaves the trace, which is a sum over stages. Rank two leaves a quadratic."""
    if not transfers.is_lower and transfers.rows > _MOST_STAGES_WITH_RELAPSE:
        return None
    solve = transfers.lower_triangular_solve if transfers.is_lower else transfers.LUsolve
    if rank == 1:
        terms = solve(infections).diagonal()
        return None if sympy.count_ops(terms) > _LONGEST else sympy.Add(*map(_tidied, terms))
    entries = [row for row in range(infections.rows) if not infections[row, :].is_zero_matrix]
    matrix = infections[entries, :] * solve(sympy.eye(transfers.rows)[:, entries])
    if sympy.count_ops(matrix) > _LONGEST:
        return None
    matrix = matrix.applyfunc(_tidied)
    pairs = [(i, j) for i in range(len(entries)) for j in range(i)]
    crossed = sum(matrix[i, j] * matrix[j, i] for i, j in pairs)
    if len(entries) == 2 and matrix.trace() == 0:
        return _square_root(crossed)
    spread = (
        (matrix[0, 0] - matrix[1, 1]) ** 2
        if len(entries) == 2
        else matrix.trace() ** 2 - 4 * sum(matrix[i, i] * matrix[j, j] for i, j in pairs)
    )
    return sympy.Mul(
        sympy.Rational(1, 2), matrix.trace() + sympy.sqrt(spread + 4 * crossed), evaluate=False
    )


def _square_root(product: sympy.Expr) -> sympy.Expr:
    """With squares taken out of it. Every factor is a rate or a share, and so is positive."""
    outside, inside = [], []
    for base, exponent in product.as_powers_dict().items():
        if exponent.is_even:
            outside.append(base ** (exponent / 2))
        else:
            inside.append(base**exponent)
    return sympy.Mul(*outside) * sympy.sqrt(sympy.Mul(*inside))


def _shown(formula: sympy.Expr, model: Model, holds_at: dict[str, float]) -> Formula | None:
    """A long formula gets names for the parts that it repeats."""
    formula = _without_whole_floats(formula)
    values, parts = _values(model), dict[sympy.Symbol, sympy.Expr]()
    constants = {
        name: values[name]
        for name in values
        if name not in model.values and formula.has(sympy.Symbol(name))
    }
    if len(_text(formula)) > _ONE_PARAGRAPH:
        repeated, (formula,) = sympy.cse(formula, sympy.numbered_symbols(cls=sympy.Dummy))
        names = (f"k_{n}" for n in count(1) if f"k_{n}" not in values)
        put_back: dict[sympy.Symbol, sympy.Expr] = {}
        for dummy, part in repeated:
            put_back[dummy] = part = part.xreplace(put_back)
            if len(_text(part)) > _WORTH_NAMING:
                put_back[dummy] = symbol = sympy.Symbol(next(names))
                parts[symbol] = part
        formula = formula.xreplace(put_back)
    if sum(len(_text(each)) for each in (formula, *parts.values())) > _HALF_A_PAGE:
        return None
    for symbol, part in parts.items():
        known = {sympy.Symbol(name): value for name, value in constants.items()}
        constants[symbol.name] = _evaluated(part.xreplace(known), model).real
    where = [f"{_latex(symbol)} = {_latex(part)}" for symbol, part in parts.items()]
    where += [f"{_latex(sympy.Symbol(name))} = {value:g}" for name, value in holds_at.items()]
    latex = r", \quad ".join([_latex(formula), *where])
    definitions = {symbol.name: _text(part) for symbol, part in parts.items()}
    fixed = [(sympy.Symbol(name), sympy.nsimplify(value)) for name, value in holds_at.items()]
    equations = [(None, formula), *parts.items(), *fixed]
    return Formula(_text(formula), latex, constants, definitions, holds_at, equations)


def _without_whole_floats(formula: sympy.Expr) -> sympy.Expr:
    """Mixing is worked out in floats, which would leave factors such as 1.0."""
    whole = {
        number: sympy.Integer(round(number))
        for number in formula.atoms(sympy.Float)
        if abs(number) < 100 and abs(number - round(number)) < 1e-12 * abs(number)
    }
    return formula.xreplace(whole)


def _latex(expression: sympy.Expr) -> str:
    names = {symbol: as_symbol(symbol.name) for symbol in expression.free_symbols}
    shorter = {number: sympy.Float(number, 6) for number in expression.atoms(sympy.Float)}
    return str(sympy.latex(expression.xreplace(shorter), symbol_names=names))


def _text(expression: sympy.Expr) -> str:
    return sympy.sstr(expression, full_prec=False)


def _tidied(term: sympy.Expr) -> sympy.Expr:
    """Common factors taken out, with 1 - p in place of -(p - 1)."""

    def without_sign(product: sympy.Expr) -> sympy.Expr:
        number, rest = product.as_coeff_Mul()
        factors = list(sympy.Mul.make_args(rest))
        for place, factor in enumerate(factors):
            if number < 0 and factor.is_Add and -1 in factor.args:
                factors[place], number = -factor, -number
        return sympy.Mul(1 if abs(number - 1) < 1e-12 else number, *factors)

    return sympy.factor_terms(term).replace(lambda part: part.is_Mul, without_sign)


def _disease_free(model: Model, state: np.ndarray) -> dict[str, sympy.Expr]:
    """The occupied compartments' counts. Without a closed form, X has X_dfe people."""
    occupied = list(model.named(state > 1e-12 * state.sum()))
    numbers = state[[model.names.index(name) for name in occupied]]
    balance, entries = sympy.zeros(len(occupied)), sympy.zeros(len(occupied), 1)
    symbolic_rate = partial(_symbolic_rate, model, {})
    unsolved = {name: sympy.Symbol(f"{name}_dfe") for name in occupied}
    for step, varies in zip(model.transitions, model.rates.varies, strict=True):
        if varies and not step.is_contact and (step.source or step.target) in occupied:
            return unsolved
        if step.is_constant_entry and step.target in occupied:
            entries[occupied.index(step.target)] += symbolic_rate(step)
        elif not step.by and step.source in occupied:
            source = occupied.index(step.source)
            balance[source, source] += symbolic_rate(step)
            if step.target in occupied:
                balance[occupied.index(step.target), source] -= symbolic_rate(step)
    values = {sympy.Symbol(name): value for name, value in model.scope.items()}
    numeric = np.array(balance.xreplace(values), dtype=float).reshape(len(occupied), -1)
    inflow = np.array(entries.xreplace(values), dtype=float).ravel()
    is_balanced = np.allclose(numeric @ numbers, inflow, 1e-8, 1e-9 * inflow.max())
    if is_balanced and inflow.any() and np.linalg.matrix_rank(numeric) == len(occupied) <= 4:
        return dict(zip(occupied, map(sympy.factor, balance.LUsolve(entries)), strict=True))
    return unsolved


def _matrices(
    model: Model, cases: list[str], counts: dict[str, sympy.Expr]
) -> tuple[sympy.Matrix, sympy.Matrix]:
    """The symbolic twins of ``linearize``'s matrices."""
    infections, transfers = sympy.zeros(len(cases)), sympy.zeros(len(cases))
    pools, group = (
        model.mixing.evaluated(symbolic),
        dict(zip(model.names, model.group_of, strict=True)),
    )
    sizes = [
        sum(n for name, n in counts.items() if group[name] == g) for g in range(len(model.groups))
    ]
    per_offer = np.array([1 / each if each != 0 else 0 for each in pools.offers @ sizes])
    reach = pools.shares @ (pools.offers * per_offer[:, None]), pools.multipliers

    @cache
    def met(name: str, own: int, partners: int, mass_action: bool) -> sympy.Expr:
        """A count, times what one partner adds to a force."""
        return sympy.factor(counts.get(name, 0) * reach[mass_action][own, partners])

    for step in model.transitions:
        by, own = (
            {name: symbolic(weight) for name, weight in step.by.items()},
            group.get(str(step.source)),
        )
        if step.source in cases:
            force = sum(w * met(name, own, group[name], step.mass_action) for name, w in by.items())
            slopes = {step.source: force if by else 1}
        else:
            slopes = {
                name: weight
                * (met(step.source, own, group[name], step.mass_action) if step.source else 1)
                for name, weight in by.items()
                if name in cases
            }
        for name, slope in slopes.items():
            flow, column = _symbolic_rate(model, counts, step) * slope, cases.index(str(name))
            if step.source in cases:
                transfers[cases.index(step.source), column] += flow
            if step.target in cases and INFECTION in step.tags:
                infections[cases.index(step.target), column] += flow
            elif step.target in cases:
                transfers[cases.index(step.target), column] -= flow
    # Shares that sum to one, such as cures and failures, cancel once expanded.
    return infections, transfers.applyfunc(
        lambda e: min(e, sympy.expand_mul(e), key=sympy.count_ops)
    )
