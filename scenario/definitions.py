"""What a parameter may be set to, in a model or a scenario: a number, arithmetic or a series."""

import math
import numbers
from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, PlainValidator

from ..models import transforms
from ..models.expression import parse
from ..models.groups import Groups, stem
from ..models.model import Model
from ..models.parameters import Definition, Series, sources_of
from ..models.rates import NOBODY
from ..support.errors import InputError, located, unknown_name
from .schema import flat

MAX_SERIES_LENGTH = 10_000

_BUILT_IN = {"t": "time", "N": "the living population", "pi": "3.14159..."}


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and abs(value) <= 1e308  # type: ignore[operator]


def number_or_text(value: Any) -> str | float:
    if isinstance(value, str):
        return value
    if _is_number(value):
        return float(value)
    raise ValueError("should be a finite number, or arithmetic in quotes")


def _bounds(value: Any) -> tuple[float, float]:
    """An end that is infinite may be text, since JSON has no such number."""
    if isinstance(value, list | tuple) and len(value) == 2:
        low, high = value
        has_low, has_high = _is_number(low), _is_number(high)
        if (has_low or str(low) == "-inf") and (has_high or str(high) == "inf"):
            if float(low) >= float(high):
                raise ValueError("should rise")
            return float(low), float(high)
    raise ValueError("should be the least and the most, as in [0, 1] or [0, inf]")


Bounds = Annotated[tuple[float, float], PlainValidator(_bounds)]


def plain_definition(value: Any) -> str | float | dict[str, list[float]]:
    """Checked, and in a form that can be stored."""
    if not isinstance(value, Mapping):
        if isinstance(value, list | tuple):
            raise ValueError(
                "should be a number, or a series such as { times = [0, 5], values = [2, 3] }"
            )
        return number_or_text(value)
    if value.keys() != {"times", "values"} or not all(np.ndim(x) == 1 for x in value.values()):
        raise ValueError("a series should have two lists, `times` and `values`, and nothing else")
    times, values = list(value["times"]), list(value["values"])
    if not all(map(_is_number, times + values)):
        raise ValueError("a series should hold finite numbers only")
    if not 0 < len(times) == len(values) <= MAX_SERIES_LENGTH:
        raise ValueError(
            f"a series should have as many values as times, from 1 to {MAX_SERIES_LENGTH:,}"
        )
    if any(a >= b for a, b in pairwise(times)):
        raise ValueError("the times of a series should rise (for a jump, use step(t - 5))")
    return {"times": list(map(float, times)), "values": list(map(float, values))}


Definitions = Annotated[
    dict[str, Annotated[Any, PlainValidator(plain_definition)]], BeforeValidator(flat)
]


def definition_of(plain: str | float | Mapping[str, list[float]]) -> Definition:
    if isinstance(plain, Mapping):
        return Series(tuple(plain["times"]), tuple(plain["values"]))
    if not isinstance(plain, str):
        return plain
    return formula if (formula := parse(plain)).names else float(formula.evaluate({}))


def check_variable(
    name: str, parameters: Collection[str], compartments: Collection[str], groups: Groups
) -> None:
    """A name that is no parameter must be time, pi or a count."""
    head = stem(name)
    if head in _BUILT_IN and head in compartments:
        raise InputError(
            f"{head!r} could be the compartment, or {_BUILT_IN[head]}. Rename the compartment."
        )
    if head in parameters or not (name in _BUILT_IN or head in ("N", *compartments)):
        raise unknown_name("parameter", name, parameters)
    with located(name):
        groups.split(name)


def definitions_for(model: Model, table: Mapping[str, Any]) -> dict[str, Definition]:
    """A scenario's [parameters]. Those for names that the model lacks are left for it to refuse."""
    definitions, needs = {}, {name: set(each.inputs) for name, each in model.parameters.items()}
    for name, plain in table.items():
        with located(name):
            value = definitions[name] = definition_of(plain)
            if isinstance(value, float) and not math.isfinite(value):
                raise InputError("it does not come to a finite number.")
            needs[name] = set(getattr(value, "names", ()))
            for each in needs[name]:
                if each not in model.parameters:
                    check_variable(each, model.parameters, model.own, model.groups)
                elif model.parameters[each].is_factor:
                    raise InputError(
                        f"{each} is given by level. Name one of its values, or write this in the model's file."
                    )
    in_order({name: each | {stem(x) for x in each} for name, each in needs.items()})
    return definitions


def in_order(needs: Mapping[str, set[str]]) -> list[str]:
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        raise InputError(
            f"these are derived from one another in a circle: {' -> '.join(reversed(error.args[1]))}. "
            "Give one of them a number."
        ) from None


def with_variation_checked(model: Model) -> Model:
    """Ready for use, once its parameters may have come to vary."""
    mixed = {name for each in model.mixing.expressions for name in each.names}
    for name in sorted(mixed - model.scope.keys() - {"pi"}):
        raise InputError(
            f"the mixing uses {name}, which varies, and only rates and weights may. Keep the mixing "
            "constant, and put the varying factor in the contact's rate."
        )
    model = transforms.with_constant_weights(model)
    _ = model.steady.rates  # Evaluating the rates checks them.
    _check_infections(model)
    return model


def _check_infections(model: Model) -> None:
    """Who transmits follows from `by`, for R0 and on a network alike."""
    rates, infected = model.rates, np.append(model.infected, False)
    rows = rates.varies & infected[rates.target] & ~infected[rates.source]
    rows &= ~rates.driven_by(model.infected)
    rises = _rises_with_cases(model) if rows.any() else rows
    for row in np.flatnonzero(rows):
        step = model.transitions[row]
        names = map(stem, sources_of(model.parameters, step.rate.names) - model.parameters.keys())
        cases = sorted(x for x in names if x in model.own and model.infected[model.own[x]])
        if cases or rises[row]:
            name = cases[0] if cases else stem(str(step.target))
            kind = "births" if rates.source[row] == NOBODY else "a contact"
            raise InputError(
                f"transition {step.number} ({step}) makes new cases at a rate that "
                f"{f'reads {name}' if cases else 'rises with the cases'}. Write it as "
                f"{kind}, with by = {{ {name} = 1 }}, which multiplies in {name}{' / N' * (kind != 'births')}. "
                "R0 and the network then know who transmits. Any other factor may stay in the rate."
            )


def _rises_with_cases(model: Model) -> np.ndarray:
    """A mask over transitions: those whose flow grows as people become cases, as with `N - S`."""
    healthy, size = model.living & ~model.infected, max(sum(model.initial), 1)
    before = size * healthy / max(healthy.sum(), 1)
    after = 0.99 * before + 0.01 * size * model.infected / model.infected.sum()
    times = np.linspace(0, model.duration, 8)
    flows = np.array([[model.rates.flows(x, time) for time in times] for x in (before, after)])
    return (flows[1] > flows[0] + 1e-9 * np.abs(flows[0])).any(axis=0)
