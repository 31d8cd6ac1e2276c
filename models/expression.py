"""A rate's arithmetic, parsed from a whitelist and never run as code."""

import ast
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from ..support.errors import InputError, unknown_name
from .terms import FOLDING, Operations, Term, parts_of, walk

MAX_LENGTH = 2000
MAX_DEPTH = 100

NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME}(?:\.\w+)*)"
    r"|(?P<sign>\*\*|[-+*/^(),])|(?P<other>\S)"
)
_OPERATORS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div", ast.Pow: "pow"}
_FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "abs", "step", "min", "max")
_OF_SEVERAL = ("min", "max")


@dataclass(frozen=True)
class Expression:
    """A number, or arithmetic on names."""

    text: str
    names: tuple[str, ...] = field(compare=False)
    _tree: Term = field(compare=False, repr=False)

    def evaluate(
        self, values: Mapping[str, Any], operations: Operations = FOLDING, number: Any = float
    ) -> Any:
        """A number, or a term if some of the values are. ``number`` makes the constants."""

        def leaf(term: Term) -> Any:
            return values[term.data] if term.operation == "name" else number(term.data)

        return walk(self._tree, leaf, operations)

    def rate(self, values: Mapping[str, float]) -> float:
        """The value, which must be finite and not negative."""
        value = float(self.evaluate(values))
        if 0 <= value < math.inf:
            return value
        settings = ", ".join(f"{name} = {values[name]:g}" for name in self.names)
        fault = "negative" if value < 0 else "not a finite number"
        raise InputError(
            f"{self.text!r} is {fault}{' at ' + settings if settings else ''}. "
            "Rates and weights must be finite, and zero or more."
        )

    def renamed(self, rename: Callable[[str], str]) -> "Expression":
        """With each name as ``rename`` makes it."""
        if all(rename(name) == name for name in self.names):
            return self
        return parse(_TOKEN.sub(lambda t: rename(t[0]) if t[0] in self.names else t[0], self.text))

    @property
    def factors(self) -> list[str]:
        """The names that it is in proportion to, and that stand nowhere else in it."""

        def found(term: Term) -> list[str]:
            if term.operation in ("mul", "div"):
                return [
                    x
                    for each in term.operands[: 1 + (term.operation == "mul")]
                    for x in found(each)
                ]
            return [term.data] * (term.operation == "name")

        everywhere = [part.data for part in parts_of(self._tree)]
        return [name for name in found(self._tree) if everywhere.count(name) == 1]

    def without(self, factor: str) -> "Expression":
        name = rf"(?<![\w.]){re.escape(factor)}(?![\w.])"
        return parse(re.sub(name, "1", re.sub(rf"^{name} ?\* ?| ?\* ?{name}", "", self.text)))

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

    def rebuild(node: ast.expr, depth: int) -> Term:
        if depth > MAX_DEPTH:
            raise InputError(f"an expression may nest {MAX_DEPTH} operations deep, and no more.")
        match node:
            case ast.Name(id=key) if atoms[key]["number"]:
                return Term("number", (), atoms[key]["number"])
            case ast.Name(id=key):
                names[atoms[key]["name"]] = None
                return Term("name", (), atoms[key]["name"])
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                operands = rebuild(left, depth + 1), rebuild(right, depth + 1)
                return Term(_OPERATORS[type(op)], operands)
            case ast.UnaryOp(op, operand):
                inner = rebuild(operand, depth + 1)
                return Term("neg", (inner,)) if isinstance(op, ast.USub) else inner
            case ast.Call(ast.Name(id=key), [first, *rest], []) if atoms[key]["name"]:
                function = atoms[key]["name"]
                if function not in _FUNCTIONS:
                    raise unknown_name("function", function, _FUNCTIONS)
                if bool(rest) != (function in _OF_SEVERAL):
                    wanted = "one argument" if rest else "two or more arguments"
                    raise InputError(f"in {text!r}, {function} takes {wanted}.")
                term = rebuild(first, depth + 1 + len(rest))
                for argument in rest:
                    term = Term(function, (term, rebuild(argument, depth + 1)))
                return term if rest else Term(function, (term,))
        raise _not_arithmetic(text)

    checked = rebuild(tree, 0)
    return Expression(text, tuple(names), checked)


def _not_arithmetic(text: str) -> InputError:
    return InputError(
        f"cannot read {text!r} as arithmetic. Use numbers, names, + - * / ^, brackets, "
        f"and the functions {', '.join(_FUNCTIONS)}."
    )
