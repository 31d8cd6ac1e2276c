"""The parts of a model file that speak of groups: levels, parameters by level, mixing and shares."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from ..models.expression import NAME, Expression, parse
from ..models.groups import Groups, Levels, dotted, stem
from ..models.mixing import Mixing, build_mixing
from ..models.parameters import Definition, Parameter, defined, with_values
from ..support.errors import InputError, located, unknown_name
from .definitions import check_variable, definition_of, in_order

Value = TypeVar("Value")

MAX_GROUPS = 1000
# A grouping becomes a column of tables, and a level a key of a parameter's table.
_COLUMNS = (
    *("time", "replicate", "compartment", "count", "tag", "cumulative", "quantity", "group"),
    *("ode", "mean", "sd", "low", "high", "surviving_mean", "died_out", "linear_noise_sd"),
    *("person", "partner", "source", "target", "tags", "parent", "reinfection", "active"),
    *("case", "generation_time", "secondary_cases", "stage", "educated", "agent"),
)
PARAMETER_KEYS = ("value", "description", "source", "our_choice")


def build_groups(table: Mapping[str, list[str | int]]) -> Groups:
    seen: dict[str, str] = {}
    for name, levels in table.items():
        if not re.fullmatch(NAME, name) or name in _COLUMNS:
            raise InputError(
                f"{name!r} cannot name a grouping. Use letters, digits and _, and none of the names "
                f"that tables use: {', '.join(_COLUMNS)}."
            )
        for level in map(str, levels):
            if not re.fullmatch(r"\w+", level) or level in PARAMETER_KEYS:
                raise InputError(
                    f"{name}: {level!r} cannot name a level. Use letters, digits and _, as in 15_24, "
                    f"and none of {', '.join(PARAMETER_KEYS)}."
                )
            if level in seen:
                raise InputError(
                    f"the level {level!r} stands twice, in {seen[level]} and {name}. Give each its own name."
                )
            seen[level] = name
    if (count := np.prod([len(each) for each in table.values()], dtype=float)) > MAX_GROUPS:
        raise InputError(f"the levels make {count:,.0f} groups, and the limit is {MAX_GROUPS:,}.")
    return Groups({name: tuple(map(str, levels)) for name, levels in table.items()})


def by_group(
    groups: Groups, table: Mapping[str, Value], complete: bool = True
) -> list[Levels | None]:
    """For each group, the levels of the one key that covers it."""
    keys: list[Levels | None] = [None] * len(groups)
    for key in table:
        for group in np.flatnonzero(groups.having(levels := groups.read(key))):
            if (other := keys[group]) is not None:
                raise InputError(
                    f"{' and '.join(f'the value for {x}' if x else 'the plain value' for x in (dotted(*other), key))} "
                    f"both cover the group {groups.names[group]}. Give each group one. For two groupings, "
                    "nest the tables, as in { m = { H = 1, L = 2 }, f = { H = 3, L = 4 } }."
                )
            keys[group] = levels
    if complete and None in keys:
        used = groups.groupings_in(level for each in keys for level in each or ())
        missing = [x for x in groups.members[keys.index(None)] if groups.grouping_of[x] in used]
        raise InputError(
            f"there is no value for {dotted(*missing) or 'any level'}. Give one for every level."
        )
    return keys


def values_by_group(groups: Groups, table: Mapping[str, Value]) -> list[Value]:
    values = {groups.read(key): value for key, value in table.items()}
    return [values[key or ()] for key in by_group(groups, table)]


class Binder:
    """Makes the parameters, and gives an expression the values of one group."""

    def __init__(
        self, groups: Groups, written: Collection[str], compartments: Collection[str]
    ) -> None:
        self.parameters: dict[str, Parameter] = {}
        self._groups, self._written, self._compartments = groups, written, compartments
        #: For a parameter by level: what it is called in each group.
        self._names: dict[str, list[str]] = {}

    def __call__(self, expression: Expression, group: int, own: Collection[str] = ()) -> Expression:
        def rename(name: str) -> str:
            if name not in self.parameters and name not in own:
                known = self.parameters if stem(name) in self._names else self._written
                check_variable(name, known, self._compartments, self._groups)
            return self._names[name][group] if name in self._names else name

        return expression.renamed(rename)

    def each(self, source: str | float) -> list[Expression]:
        return [self(parse(source), group) for group in range(len(self._groups))]

    def define(self, entries: Mapping[str, tuple[Mapping[str, Any], Parameter]]) -> None:
        """Each entry is the values by level, or one under an empty key, and what is said of them."""
        formulas = {}
        for name, (table, _) in entries.items():
            with located(f"parameters.{name}"):
                formulas[name] = {key: definition_of(value) for key, value in table.items()}
        # One level may follow another of the same parameter, as in b = { H = "6 * b.L", L = 1 }.
        needs = {
            name: {
                stem(n)
                for each in table.values()
                for n in _names_in(each)
                if n == name or stem(n) != name
            }
            for name, table in formulas.items()
        }
        made = {name: dict[str, Parameter]() for name in entries}
        with located("parameters"):
            order = in_order(needs)
        for name in filter(entries.__contains__, order):
            with located(f"parameters.{name}"):
                made[name] = self._define(name, formulas[name], entries[name][1])
            self.parameters |= made[name]
        ordered = {name: each for table in made.values() for name, each in table.items()}
        with located("parameters"):
            in_order({name: set(each.inputs) for name, each in ordered.items()})
        self.parameters = with_values(ordered, {})
        for name, each in self.parameters.items():
            if not (np.isfinite(each.value) or each.varies):
                raise InputError(f"parameters.{name}: it does not come to a finite number.")

    def _define(
        self, name: str, table: Mapping[str, Definition], said: Parameter
    ) -> dict[str, Parameter]:
        groups, names, made = self._groups, [], dict[str, Parameter]()
        keys, formulas = by_group(groups, table), values_by_group(groups, table)
        own = {dotted(name, *key) for key in keys if key}
        for group, (key, formula) in enumerate(zip(keys, formulas, strict=True)):
            # It varies along the groupings of its key, and of the parameters that it is made from.
            inner = (self._names[each][group] for each in _names_in(formula) if each in self._names)
            levels = {*(key or ()), *(level for each in inner for level in each.split(".")[1:])}
            names.append(dotted(name, *(each for each in groups.members[group] if each in levels)))
            bound = self(formula, group, own) if isinstance(formula, Expression) else formula
            made |= defined(names[-1], said, bound, [*self._written, *self._compartments])
        for each in {n for p in made.values() if p.formula for n in p.formula.names} & (
            own - made.keys()
        ):
            raise unknown_name("parameter", each, made)
        if name in made:
            return made
        self._names[name], about = names, f"the factor on every value of {name}"
        return {name: Parameter(1.0, about, "by definition", is_factor=True)} | made


def _names_in(definition: Definition) -> tuple[str, ...]:
    return definition.names if isinstance(definition, Expression) else ()


def read_mixing(groups: Groups, bind: Binder, section: Any) -> Mixing:
    within, matrix = {}, _matrix(groups, bind, section.matrix) if section.matrix else None
    for name in (*section.within, *filter(None, [section.across])):
        if name not in groups.groupings:
            raise unknown_name("grouping", name, groups.groupings)
    for name, share in section.within.items():
        with located(f"within.{name}"):
            within[name] = bind.each(share)
    if section.across and len(levels := groups.groupings[section.across]) != 2:
        raise InputError(
            f"`across` needs a grouping of two levels, and {section.across} has {len(levels)}. Use `matrix`."
        )
    ruled = [*within, section.across, *groups.groupings_in(x for row in matrix or () for x in row)]
    for name in (each for each in ruled if each and ruled.count(each) > 1):
        raise InputError(f"{name} is under two of `within`, `across` and `matrix`. Keep one.")
    with located("activity"):
        activity = None if section.activity is None else bind.each(section.activity)
    return build_mixing(groups, activity, within, section.across, matrix)


def _matrix(
    groups: Groups, bind: Binder, table: Mapping[str, str | float]
) -> dict[Levels, dict[Levels, Expression]]:
    rows: dict[Levels, dict[Levels, Expression]] = {}
    groupings = None
    for key, share in table.items():
        with located(f"matrix.{key}"):
            parts = key.split(".")
            row, column = (
                groups.read(dotted(*x))
                for x in (parts[: len(parts) // 2], parts[len(parts) // 2 :])
            )
            groupings = groupings or groups.groupings_in(row)
            if not groupings == groups.groupings_in(row) == groups.groupings_in(column):
                raise InputError(
                    "rows and columns should all be levels of the same groupings, as in "
                    "matrix = { H = { H = 0.9, L = 0.1 }, L = { H = 0.3, L = 0.7 } }."
                )
            versions = {
                bind(parse(share), group) for group in np.flatnonzero(groups.having(row)).tolist()
            }
            if len(versions) > 1:
                raise InputError(
                    "it differs along a grouping that the rows lack. Add that to the rows."
                )
            rows.setdefault(row, {})[column] = versions.pop()
    with located("matrix"):
        by_group(groups, {dotted(*row): None for row in rows})
    return rows


def read_shares(groups: Groups, table: Mapping[str, float]) -> tuple[np.ndarray, set[str]]:
    """By group, and the groupings that they speak of. Separate groupings are taken as independent."""
    parts: dict[frozenset[str], dict[str, float]] = {}
    for key, share in table.items():
        parts.setdefault(frozenset(groups.groupings_in(groups.read(key))), {})[key] = share
    shares, covered = np.ones(len(groups)), set[str]()
    for groupings, part in parts.items():
        if covered & groupings:
            raise InputError(
                f"the shares of {_listed(covered & groupings)} are given in two ways. Keep one."
            )
        shares, covered = shares * values_by_group(groups, part), covered | groupings
        if abs((total := sum(part.values())) - 1) > 1e-6:
            raise InputError(
                f"the shares of {_listed(groupings)} sum to {total:.7g}. They are shares of everyone, "
                "so make them sum to 1."
            )
    return shares / shares.sum(), covered


def _listed(names: Iterable[str]) -> str:
    return " and ".join(sorted(names))
