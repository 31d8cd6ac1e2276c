"""R0 as a formula in the parameters, and each stage's share of it."""

from dataclasses import dataclass

import numpy as np
import sympy

from ..models.expression import Expression
from ..models.model import INFECTION, Model, Transition
from ..models.threshold import linearize, reproduction_number

_MOST_STAGES = 20
_MOST_STAGES_WITH_RELAPSE = 6
_LONGEST = 4000


@dataclass(frozen=True)
class Formula:
    """Any symbols besides the parameters are given in ``constants``."""

    text: str
    latex: str
    constants: dict[str, float]


def stage_shares(model: Model) -> dict[str, float]:
    """The share of a typical case's onward infections that it causes from each compartment."""
    linear = linearize(model)
    if not 0 < reproduction_number(model) < np.inf:
        return {}
    sojourn = np.linalg.inv(linear.transfers)
    values, vectors = np.linalg.eig(linear.infections @ sojourn)
    caused = linear.infections.sum(axis=0) * (sojourn @ np.abs(vectors[:, np.argmax(values.real)]))
    shares = caused @ model.showing[linear.cases] / caused.sum()
    return {
        name: float(share) for name, share in zip(model.shown, shares, strict=True) if share > 1e-12
    }


def symbolic(expression: Expression) -> sympy.Expr:
    symbols = {name: sympy.Symbol(name) for name in expression.names}
    # Exact arithmetic on a tower of powers would not end.
    is_tame = expression.text.count("^") + expression.text.count("**") < 2
    return expression.evaluate(symbols, sympy, _constant if is_tame else sympy.Float)


def _constant(text: str) -> sympy.Expr:
    value = float(text)
    return sympy.Integer(int(value)) if value in range(5) else sympy.Float(value)


def symbolic_rate(transition: Transition) -> sympy.Expr:
    return symbolic(transition.rate) * (1 if transition.factor == 1 else transition.factor)


def r0_formula(model: Model) -> Formula | None:
    """None where R0 has no closed form of readable length."""
    linear, threshold = linearize(model), reproduction_number(model)
    cases = [name for name, kept in zip(model.names, linear.cases, strict=True) if kept]
    if not 0 < threshold < np.inf or len(cases) > _MOST_STAGES:
        return None
    counts, shares, constants = _disease_free(model, linear.state)
    infections, transfers = _matrices(model, cases, counts, shares)
    if not transfers.is_lower and len(cases) > _MOST_STAGES_WITH_RELAPSE:
        return None
    # Rank one leaves the trace, which is a sum over stages. Rank two leaves a quadratic.
    solve = transfers.lower_triangular_solve if transfers.is_lower else transfers.LUsolve
    matrix = solve(infections)
    if sympy.count_ops(matrix.diagonal()) > _LONGEST:
        return None
    terms = [_tidied(term) for term in matrix.diagonal()]
    trace = sympy.Add(*terms)
    values = {sympy.Symbol(name): value for name, value in (model.values | constants).items()}
    formula = trace
    if np.linalg.matrix_rank(linear.infections) == 2:
        size = len(cases)
        minors = sum(
            matrix[i, i] * matrix[j, j] - matrix[i, j] * matrix[j, i]
            for i in range(size)
            for j in range(i)
        )
        formula = (trace + sympy.sqrt(trace**2 - 4 * minors)) / 2
    is_right = abs(complex(formula.xreplace(values)) - threshold) < 1e-7 * threshold
    if not is_right or sympy.count_ops(formula) > _LONGEST:
        return None
    used = {name: constants[name] for name in constants if formula.has(sympy.Symbol(name))}
    return Formula(sympy.sstr(formula, full_prec=False), sympy.latex(formula), used)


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


def _disease_free(
    model: Model, state: np.ndarray
) -> tuple[dict[str, sympy.Expr], dict[str, sympy.Expr], dict[str, float]]:
    """The occupied compartments' counts and shares, and the values of any new symbols."""
    occupied = [
        name for name, count in zip(model.names, state, strict=True) if count > 1e-12 * state.sum()
    ]
    numbers = state[[model.names.index(name) for name in occupied]]
    balance, entries = sympy.zeros(len(occupied)), sympy.zeros(len(occupied), 1)
    for step in model.transitions:
        if step.is_constant_entry and step.target in occupied:
            entries[occupied.index(step.target)] += symbolic_rate(step)
        elif not step.by and step.source in occupied:
            source = occupied.index(step.source)
            balance[source, source] += symbolic_rate(step)
            if step.target in occupied:
                balance[occupied.index(step.target), source] -= symbolic_rate(step)
    values = {sympy.Symbol(name): value for name, value in model.values.items()}
    numeric = np.array(balance.xreplace(values), dtype=float).reshape(len(occupied), -1)
    inflow = np.array(entries.xreplace(values), dtype=float).ravel()
    constants: dict[str, float] = {}
    is_balanced = np.allclose(numeric @ numbers, inflow, 1e-8, 1e-9 * inflow.max())
    if is_balanced and inflow.any() and np.linalg.matrix_rank(numeric) == len(occupied) <= 4:
        counts = [sympy.factor(each) for each in balance.LUsolve(entries)]
    else:
        constants = {f"{name}_dfe": float(n) for name, n in zip(occupied, numbers, strict=True)}
        counts = [sympy.Symbol(name) for name in constants]
    shares = [sympy.factor(count / sum(counts)) for count in counts]
    return (
        dict(zip(occupied, counts, strict=True)),
        dict(zip(occupied, shares, strict=True)),
        constants,
    )


def _matrices(
    model: Model, cases: list[str], counts: dict[str, sympy.Expr], shares: dict[str, sympy.Expr]
) -> tuple[sympy.Matrix, sympy.Matrix]:
    """The symbolic twins of ``linearize``'s matrices."""
    infections, transfers = sympy.zeros(len(cases)), sympy.zeros(len(cases))
    for step in model.transitions:
        met = counts if step.mass_action else shares
        by = {name: symbolic(weight) for name, weight in step.by.items()}
        if step.source in cases:
            slopes = {step.source: sum(w * met.get(name, 0) for name, w in by.items()) if by else 1}
        else:
            at_risk = 1 if step.source is None else met.get(step.source, 0)
            slopes = {name: weight * at_risk for name, weight in by.items() if name in cases}
        for name, slope in slopes.items():
            flow, column = symbolic_rate(step) * slope, cases.index(str(name))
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
