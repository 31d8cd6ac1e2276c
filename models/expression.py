"""Arithmetic on parameters, parsed from a whitelist and never run as code."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from ..support.errors import InputError, unknown_name

MAX_LENGTH = 2000
MAX_DEPTH = 100

NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME}(?:\.\w+)*)"
    r"|(?P<sign>\*\*|[-+*/^()])|(?P<other>\S)"
)
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS = ("exp", "log", "sqrt")


@dataclass(frozen=True)
class Expression:
    """A number, or arithmetic on named parameters."""

    text: str
    names: tuple[str, ...] = field(compare=False)
    _tree: ast.expr = field(compare=False, repr=False)

    def evaluate(self, values: Mapping[str, Any], library: Any = math, number: Any = float) -> Any:
        """The value, with ``library`` supplying the functions and ``number`` the constants."""

        def walk(node: Any) -> Any:
            if isinstance(node, ast.Name):
                return values[node.id]
            if isinstance(node, ast.Constant):
                return number(node.value)
            if isinstance(node, ast.BinOp):
                return _OPERATORS[type(node.op)](walk(node.left), walk(node.right))
            if isinstance(node, ast.UnaryOp):
                return _OPERATORS[type(node.op)](walk(node.operand))
            return getattr(library, node.func.id)(walk(node.args[0]))

        return walk(self._tree)

    def rate(self, values: Mapping[str, float]) -> float:
        """The value, which must be finite and not negative."""
        try:
            value = self.evaluate(values)
        except (ArithmeticError, ValueError, TypeError):
            value = math.nan
        if isinstance(value, float) and 0 <= value < math.inf:
            return value
        settings = ", ".join(f"{name} = {values[name]:g}" for name in self.names)
        fault = "negative" if isinstance(value, float) and value < 0 else "not a finite number"
        raise InputError(
            f"{self.text!r} is {fault}{' at ' + settings if settings else ''}. "
            "Rates and weights must be finite, and zero or more."
        )

    def renamed(self, rename: Callable[[str], str]) -> "Expression":
        """With each parameter called what ``rename`` makes of its name."""
        if all(rename(name) == name for name in self.names):
            return self
        return parse(_TOKEN.sub(lambda t: rename(t[0]) if t[0] in self.names else t[0], self.text))

    def __str__(self) -> str:
        return self.text


@lru_cache(4096, typed=True)
def parse(source: str | float) -> Expression:
    """Parse a rate or a weight."""
    if not isinstance(source, str) and not math.isfinite(source):
        raise InputError(f"{source} is not a finite number.")
    text = " ".join(str(source).removesuffix(".0" if isinstance(source, float) else "").split())
    if len(text) > MAX_LENGTH:
        raise InputError(f"an expression may have {MAX_LENGTH} characters; this has {len(text)}.")
    # Python's parser sees placeholders only, so `lambda` is a name like any other.
    words: list[str] = []
    atoms: dict[str, re.Match[str]] = {}
    for token in _TOKEN.finditer(text):
        if token["other"]:
            raise _not_arithmetic(text)
        if token["sign"]:
            words.append(token["sign"].replace("^", "**"))
        else:
            words.append(f"v{len(atoms)}")
            atoms[words[-1]] = token
    try:
        tree = ast.parse(" ".join(words), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise _not_arithmetic(text) from None
    names: dict[str, None] = {}

    def rebuild(node: ast.expr, depth: int) -> ast.expr:
        if depth > MAX_DEPTH:
            raise InputError(f"an expression may nest {MAX_DEPTH} operations deep, and no more.")
        match node:
            case ast.Name(id=key) if atoms[key]["number"]:
                return ast.Constant(atoms[key]["number"])
            case ast.Name(id=key):
                names[atoms[key]["name"]] = None
                return ast.Name(atoms[key]["name"], ast.Load())
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return ast.BinOp(rebuild(left, depth + 1), op, rebuild(right, depth + 1))
            case ast.UnaryOp(op, operand):
                return ast.UnaryOp(op, rebuild(operand, depth + 1))
            case ast.Call(ast.Name(id=key), [argument], []) if atoms[key]["name"]:
                function = atoms[key]["name"]
                if function not in _FUNCTIONS:
                    raise unknown_name("function", function, _FUNCTIONS)
                return ast.Call(ast.Name(function, ast.Load()), [rebuild(argument, depth + 1)], [])
        raise _not_arithmetic(text)

    checked = rebuild(tree, 0)
    return Expression(text, tuple(names), checked)


def _not_arithmetic(text: str) -> InputError:
    return InputError(
        f"cannot read {text!r} as arithmetic. Use numbers, parameter names, + - * / ^, brackets, "
        f"and the functions {', '.join(_FUNCTIONS)}."
    )
