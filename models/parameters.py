"""Parameters, of which some are given by level, some follow from others, and some vary.

One that is given by level has an entry for each value, such as `c.H`. Its plain name is a factor
on them all, which is 1 to begin with. A series has an entry for each value too, such as `beta_at_5`.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..support.errors import InputError, unknown_name
from .expression import Expression
from .groups import stem
from .terms import COUNT, FOLDING, SERIES, TIME, Term, Value

UNBOUNDED = (-math.inf, math.inf)
# Arithmetic such as 0.1 * 3 / 0.3 may pass a bound by this share of it.
_ROUNDING = 1e-12


class Series(NamedTuple):
    """It is linear between its times, and level outside them."""

    times: tuple[float, ...]
    values: tuple[float, ...]


#: The source of a value that a scenario has set.
BY_THE_SCENARIO = "the scenario"


@dataclass(frozen=True)
class Parameter:
    #: For one that varies: at time 0, or NaN if it reads a count.
    value: float
    description: str = ""
    source: str = ""
    our_choice: bool = False
    #: The least and the most that it could plausibly be. Setting another value takes this away.
    range: tuple[float, float] | None = None
    #: For a derived one. Setting its value takes this away.
    formula: Expression | None = None
    #: Whether it is the factor on values by level.
    is_factor: bool = False
    #: For a series, likewise: by time, the parameter that holds its value then.
    series: Mapping[float, str] | None = None
    varies: bool = False
    #: The least and the most that it can be at all, ends included. They outlast any new value.
    #: A value by level is bounded together with its factor, which has no bounds of its own.
    bounds: tuple[float, float] = UNBOUNDED
    #: What is known of it, as `models.laws` reads it. Setting another value takes this away.
    law: str | None = None
    #: Whether setting another value took a range or a law away.
    was_uncertain: bool = False

    @property
    def is_uncertain(self) -> bool:
        return bool(self.range or self.law)

    def allows(self, value: float) -> bool:
        low, high = self.bounds
        return low - _ROUNDING * abs(low) <= value <= high + _ROUNDING * abs(high)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names that it follows."""
        return self.formula.names if self.formula else tuple((self.series or {}).values())

    def shares_at(self, time: float) -> dict[str, float]:
        """For a series: the one or two values that make it up at this time, and their shares."""
        names, times = self.inputs, list(self.series or ())
        place, share = divmod(float(np.interp(time, times, range(len(times)))), 1)
        pairs = zip(names[int(place) :], (1 - share, share), strict=False)
        return {name: each for name, each in pairs if each}


Parameters = Mapping[str, Parameter]
Definition = float | Expression | Series


class Scope(dict[str, Value]):
    """What each name stands for in an expression. It lists the constants, and makes terms of the rest.

    With a ``time``, all that varies with time alone is a number too.
    """

    def __init__(self, parameters: Parameters, time: float | None = None) -> None:
        self._parameters, self._time, self._made = parameters, time, dict[str, Value]()
        super().__init__(
            (name, each.value * (parameters[stem(name)].value if "." in name else 1))
            for name, each in parameters.items()
            if not (each.varies or parameters[stem(name)].varies)
        )

    def __missing__(self, name: str) -> Value:
        if name in self._parameters:
            own = self.own(name)
            return FOLDING["mul"](self[stem(name)], own) if "." in name else own
        if name == "t":
            return Term(TIME) if self._time is None else float(self._time)
        return math.pi if name == "pi" else Term(COUNT, (), name)

    def own(self, name: str) -> Value:
        """Without its factor."""
        if name not in self._made:
            self._made[name] = self._worked_out(self._parameters[name])
        return self._made[name]

    def _worked_out(self, parameter: Parameter) -> Value:
        if parameter.formula:
            return parameter.formula.evaluate(self)
        if not parameter.series:
            return parameter.value
        series = Series(
            tuple(parameter.series), tuple(self._parameters[x].value for x in parameter.inputs)
        )
        if self._time is None and len(set(series.values)) > 1:
            return Term(SERIES, (), series)
        return float(np.interp(self._time or 0, *series))


def with_values(parameters: Parameters, values: Mapping[str, Definition]) -> dict[str, Parameter]:
    """With these set, and the derived ones worked out again. All must be within their bounds."""
    result = dict(parameters)
    # A number may be for one value of a series that is set beside it.
    for name, value in sorted(values.items(), key=lambda item: not isinstance(item[1], Series)):
        if name not in result and stem(name) in result and not result[stem(name)].is_factor:
            raise InputError(
                f"{name}: {stem(name)} has one value for everyone. Give it by level in the model's file first."
            )
        if name not in result:
            raise unknown_name("parameter", name, result)
        if value != (old := result[name]).value or old.inputs:
            for each in (old.series or {}).values():
                del result[each]
            blank = Parameter(
                0.0,
                old.description,
                BY_THE_SCENARIO,
                is_factor=old.is_factor,
                bounds=old.bounds,
                was_uncertain=old.is_uncertain or old.was_uncertain,
            )
            result |= defined(name, blank, value, result)
    result = _settled(result)
    _check_bounds(result)
    return result


def _check_bounds(parameters: Parameters) -> None:
    """Of all that is constant, which includes each value of a series. `bounds.py` checks the rest."""
    for name, parameter in parameters.items():
        if parameter.bounds == UNBOUNDED or parameter.varies:
            continue
        value, subject = parameter.value, name
        if "." in name and (factor := parameters[stem(name)]).varies:
            continue
        if "." in name and factor.value != 1:
            value, subject = value * factor.value, f"{name}, times its factor {stem(name)},"
        elif parameter.formula:
            subject = f"{name}, which is {parameter.formula.text},"
        if not parameter.allows(value):
            raise outside_bounds(subject, value, parameter)


def outside_bounds(subject: str, value: float, parameter: Parameter) -> InputError:
    return InputError(
        f"{subject} cannot be {value:.13g}. Its bounds say that it is {bounds_text(parameter.bounds)}."
    )


def bounds_text(bounds: tuple[float, float]) -> str:
    """Empty if there are none."""
    low, high = bounds
    if bounds == UNBOUNDED:
        return ""
    if high == math.inf:
        return f"at least {low:g}"
    if low == -math.inf:
        return f"at most {high:g}"
    return f"from {low:g} to {high:g}"


def defined(
    name: str, said: Parameter, value: Definition, taken: Iterable[str]
) -> dict[str, Parameter]:
    """The parameter, and after a series, its values."""
    if isinstance(value, Expression):
        return {name: replace(said, formula=value)}
    if not isinstance(value, Series):
        return {name: replace(said, value=float(value))}
    names = [_name_at(name, np.format_float_positional(time, trim="-")) for time in value.times]
    for each in set(names).intersection(taken):
        raise InputError(f"the series {name} needs the name {each} for a value. Rename the other.")
    return {name: replace(said, series=dict(zip(value.times, names, strict=True)))} | {
        each: replace(said, value=float(number), description=f"{name} at time {time:g}")
        for each, time, number in zip(names, *value, strict=True)
    }


def _name_at(series: str, time: str) -> str:
    return f"{series}_at_{time}".replace(".", "_").replace("-", "minus_")


def outdated_by(changed: Collection[str], names: Iterable[str], own: Parameters) -> set[str]:
    """Those names that are values of a series which is now set anew. ``own`` are the model file's."""
    held = {name for each in own.values() if each.series for name in each.inputs}
    starts = tuple(_name_at(each, "") for each in changed)
    return {
        name
        for name in names
        if name.startswith(starts) and name not in changed and (name in held or name not in own)
    }


def _settled(parameters: dict[str, Parameter]) -> dict[str, Parameter]:
    derived = [name for name, each in parameters.items() if each.inputs]
    if not derived:
        return parameters
    varying: dict[str, bool] = {}

    def varies(name: str) -> bool:
        if name not in parameters:
            return name != "pi"
        if name not in varying:
            own = parameters[name]
            inputs = (x for each in own.inputs for x in {each, stem(each)})
            varying[name] = bool(own.series) or any(map(varies, inputs))
        return varying[name]

    at_start = Scope(parameters | {n: replace(parameters[n], varies=True) for n in derived}, 0)
    for name in derived:
        number = math.nan if isinstance(value := at_start.own(name), Term) else value
        parameters[name] = replace(parameters[name], value=number, varies=varies(name))
    return parameters


def sources_of(parameters: Parameters, names: Iterable[str]) -> set[str]:
    """These, with their factors and all that they are derived from."""
    found, waiting = set[str](), list(names)
    for name in (each for each in waiting if each not in found):
        found.add(name)
        waiting += [stem(name), *parameters[name].inputs] if name in parameters else []
    return found


def require_one_value(parameters: Parameters, name: str) -> None:
    """A number in place of a parameter that varies would take its variation away."""
    if parameters[name].varies:
        parts = sorted(sources_of(parameters, [name]) & Scope(parameters).keys())
        raise InputError(
            f"{name} varies by itself, so it has no one value to change. "
            + (
                f"Name a part of it: {', '.join(parts[:12])}."
                if parts
                else "Give its numbers names in the model's file."
            )
        )
