"""Parameters, of which some are given by level, and some follow from others.

One that is given by level has an entry for each value, such as `c.H`. Its plain name is a factor
on them all, which is 1 to begin with.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from ..support.errors import InputError, unknown_name
from .expression import Expression
from .groups import stem


@dataclass(frozen=True)
class Parameter:
    value: float
    description: str = ""
    source: str = ""
    our_choice: bool = False
    #: For a derived one. Setting its value takes this away.
    formula: Expression | None = None
    #: Whether it is the factor on values by level.
    is_factor: bool = False


Parameters = Mapping[str, Parameter]


def scope_of(parameters: Parameters) -> dict[str, float]:
    """What each name stands for in an expression."""
    return {name: _in_effect(parameters, name) for name in parameters}


def _in_effect(parameters: Parameters, name: str) -> float:
    return parameters[name].value * (parameters[stem(name)].value if "." in name else 1)


def with_values(parameters: Parameters, values: Mapping[str, float]) -> dict[str, Parameter]:
    """With these set, and the derived ones worked out again."""
    result = dict(parameters)
    for name, value in values.items():
        if name not in result and stem(name) in result and not result[stem(name)].is_factor:
            raise InputError(
                f"{name}: {stem(name)} has one value for everyone. Give it by level in the model's file first."
            )
        if name not in result:
            raise unknown_name("parameter", name, result)
        if value != (old := result[name]).value or old.formula:
            result[name] = replace(
                old, value=float(value), source="the scenario", our_choice=False, formula=None
            )
    settled: set[str] = set()

    def settle(name: str) -> float:
        if (formula := result[name].formula) and name not in settled:
            settled.add(name)
            value = value_of(formula, {each: settle(each) for each in formula.names})
            result[name] = replace(result[name], value=value)
        return _in_effect(result, name)

    for name in [name for name, each in result.items() if each.formula]:
        settle(name)
    return result


def value_of(formula: Expression, scope: Mapping[str, float]) -> float:
    """NaN where there is none, for the rate that uses it to report."""
    try:
        return float(formula.evaluate(scope))
    except (ArithmeticError, ValueError, TypeError):
        return math.nan


def sources_of(parameters: Parameters, names: Iterable[str]) -> set[str]:
    """These, with their factors and all that they are derived from."""
    found, waiting = set[str](), list(names)
    for name in (each for each in waiting if each not in found):
        found.add(name)
        formula = parameters[name].formula
        waiting += [stem(name), *(formula.names if formula else ())]
    return found
