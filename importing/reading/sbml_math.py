"""SBML's mathematics in SymPy's terms. A condition becomes 1 where it holds, and 0 elsewhere."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import sympy

from ...support.errors import InputError
from ..system import MAX, MIN, STEP, TIME, exact, power

_FUNCTIONS = {
    "exp": sympy.exp,
    "ln": sympy.log,
    "sin": sympy.sin,
    "cos": sympy.cos,
    "abs": sympy.Abs,
    "min": MIN,
    "max": MAX,
    "tanh": lambda x: 1 - 2 / (sympy.exp(2 * x) + 1),
    "log": lambda base, x: sympy.log(x) / sympy.log(base),
    "root": lambda degree, x: power(x, 1 / degree),
    "power": power,
    "not": lambda x: 1 - x,
    "and": sympy.Mul,
    "or": lambda *conditions: 1 - sympy.Mul(*(1 - x for x in conditions)),
    "exponentiale": lambda: sympy.E,
    "pi": lambda: sympy.pi,
    "true": lambda: sympy.Integer(1),
    "false": lambda: sympy.Integer(0),
}
_RELATIONS = {
    "geq": lambda a, b: _step(a - b),
    "leq": lambda a, b: _step(b - a),
    "gt": lambda a, b: 1 - _step(b - a),
    "lt": lambda a, b: 1 - _step(a - b),
    "eq": lambda a, b: _step(a - b) * _step(b - a),
    "neq": lambda a, b: 1 - _step(a - b) * _step(b - a),
}


def _step(value: sympy.Expr) -> sympy.Expr:
    return sympy.Integer(int(bool(value >= 0))) if value.is_number else STEP(value)


def _from_then_on(value: sympy.Expr) -> sympy.Expr:
    """A rate at the very moment of a jump is that after it, so that t < 5 and t > 5 leave no gap."""
    return 1 - STEP(-value) if value.coeff(TIME).is_negative else STEP(value)


class MathReader:
    def __init__(self, libsbml: Any, model: Any, is_for_triggers: bool = False) -> None:
        self._libsbml, self._model, self._is_for_triggers = libsbml, model, is_for_triggers

    def read(self, node: Any, meanings: Mapping[str, sympy.Expr]) -> sympy.Expr:
        """A name without a meaning is its own symbol."""
        libsbml = self._libsbml
        if node is None:
            raise InputError("it has no formula.")
        kind, name = node.getType(), node.getName()
        if node.isNumber():
            return finite(node.getValue())
        if kind == libsbml.AST_NAME_TIME:
            return TIME
        if kind == libsbml.AST_NAME:
            return meanings.get(name, sympy.Symbol(name))
        children = [node.getChild(number) for number in range(node.getNumChildren())]
        parts = [self.read(child, meanings) for child in children]
        if kind == libsbml.AST_FUNCTION:
            return self._call(name, parts)
        if kind == libsbml.AST_FUNCTION_PIECEWISE:
            return self._piecewise(children, parts, meanings)
        if node.isOperator():
            return _operation(node.getCharacter(), parts)
        if name in _RELATIONS:
            holds = sympy.Mul(*(_RELATIONS[name](a, b) for a, b in pairwise(parts)))
            return holds if self._is_for_triggers else holds.replace(STEP, _from_then_on)
        if name in _FUNCTIONS:
            return _FUNCTIONS[name](*parts)
        raise InputError(f"it uses {name}, which a model's rates cannot.")

    def _call(self, name: str, values: list[sympy.Expr]) -> sympy.Expr:
        function = self._model.getFunctionDefinition(name)
        if function is None or function.getNumArguments() != len(values):
            raise InputError(f"it calls {name}, which is not defined with {len(values)} arguments.")
        arguments = [function.getArgument(number).getName() for number in range(len(values))]
        try:
            return self.read(function.getBody(), dict(zip(arguments, values, strict=True)))
        except RecursionError:
            raise InputError(f"the function {name} is defined by itself.") from None

    def _piecewise(
        self, children: list[Any], parts: list[sympy.Expr], meanings: Mapping[str, sympy.Expr]
    ) -> sympy.Expr:
        if len(parts) == 3 and parts[2] == 0 and children[1].getName() in ("neq", "gt"):
            divisor, bound = (self.read(children[1].getChild(x), meanings) for x in (0, 1))
            if bound == 0 and not divisor.is_number and _divides_by(parts[0], divisor):
                return parts[0]  # It only guards against dividing by 0.
        value = parts[-1] if len(parts) % 2 else sympy.Integer(0)
        for chosen, condition in reversed(list(zip(parts[::2], parts[1::2], strict=False))):
            value = condition * chosen + (1 - condition) * value
        return value


def _divides_by(value: sympy.Expr, divisor: sympy.Expr) -> bool:
    below = {factor.base for factor in value.atoms(sympy.Pow) if factor.exp.is_negative}
    factors = [factor for factor in sympy.Mul.make_args(divisor) if not factor.is_number]
    return any(factor in below for factor in factors)


def _operation(sign: str, parts: list[sympy.Expr]) -> sympy.Expr:
    if sign == "+":
        return sympy.Add(*parts)
    if sign == "*":
        return sympy.Mul(*parts)
    if sign == "-" and len(parts) == 1:
        return -parts[0]
    if len(parts) != 2:
        raise InputError(f"{sign} should have two operands.")
    first, second = parts
    if sign == "-":
        return first - second
    return first / second if sign == "/" else power(first, second)


def finite(number: float) -> sympy.Expr:
    if not abs(number) < float("inf"):
        raise InputError(f"it holds {number}, which is no finite number.")
    return exact(number)
