"""Expressions in the notation of a model file."""

from collections.abc import Sequence

import sympy

_SUM, _PRODUCT, _POWER, _ATOM = range(4)


def as_text(expression: sympy.Expr) -> str:
    return _with_rank(expression)[0]


def as_signed(expression: sympy.Expr) -> str:
    """A term, with its sign in front."""
    if expression.could_extract_minus_sign() and not expression.is_Add:
        return f"- {as_text(-expression)}"
    return f"+ {_within(expression, _PRODUCT)}"


def as_entry(expression: sympy.Expr) -> str | float:
    """A number where it is one."""
    if not expression.is_number:
        return as_text(expression)
    number = float(expression)
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _within(expression: sympy.Expr, least_rank: int) -> str:
    text, rank = _with_rank(expression)
    return text if rank >= least_rank else f"({text})"


def _with_rank(expression: sympy.Expr) -> tuple[str, int]:
    if expression.is_Symbol:
        return expression.name, _ATOM
    if expression is sympy.pi:
        return "pi", _ATOM
    if expression.is_Add:
        return _sum(expression), _SUM
    if expression.is_Rational or expression.is_Mul or _is_reciprocal(expression):
        return _product(expression)
    if expression.is_Pow:
        base, exponent = expression.args
        if exponent == sympy.S.Half:
            return f"sqrt({as_text(base)})", _ATOM
        return f"{_within(base, _ATOM)}^{_within(exponent, _ATOM)}", _POWER
    if expression.is_Atom:
        return repr(float(expression)) if expression.is_real else str(expression), _ATOM
    arguments = ", ".join(map(as_text, expression.args))
    return f"{type(expression).__name__.lower()}({arguments})", _ATOM


def _is_reciprocal(factor: sympy.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Rational and factor.exp < 0)


def _sum(total: sympy.Expr) -> str:
    def place(term: sympy.Expr) -> tuple[bool, bool, str]:
        return term.could_extract_minus_sign(), not term.is_number, as_text(term)

    text = " ".join(map(as_signed, sorted(total.args, key=place)))
    return text[2:] if text.startswith("+") else f"-{text[2:]}"


def _product(product: sympy.Expr) -> tuple[str, int]:
    number, rest = product.as_coeff_Mul()
    if number < 0:
        return f"-{_within(-product, _PRODUCT)}", _SUM
    factors = sorted((x for x in sympy.Mul.make_args(rest) if x != 1), key=_reading_order)
    above = [_within(x, _PRODUCT) for x in factors if not _is_reciprocal(x)]
    below = [_within(1 / x, _POWER) for x in factors if _is_reciprocal(x)]
    if number.is_Rational and 10**30 % number.q and max(number.p, number.q) < 10**9:
        number, below = sympy.Integer(number.p), [str(number.q), *below]
    if number != 1 or not above:
        above.insert(0, str(as_entry(number)))
    is_one_number = not factors and not below
    return " / ".join([" * ".join(above), *below]), _ATOM if is_one_number else _PRODUCT


def _reading_order(factor: sympy.Expr) -> tuple[int, bool, str]:
    """Shares first, then rates, then counts, which are mostly capitals, and functions last."""
    text = as_text(1 / factor if _is_reciprocal(factor) else factor)
    kind = 0 if factor.is_Add and not factor.atoms(sympy.Function) else 1 if factor.is_Symbol else 2
    is_like_a_count = text[0].isupper() and not text[1:2].islower()
    return kind, is_like_a_count, text
