"""Model files, bundled or a user's own."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from ..models.expression import NAME, Expression, parse
from ..models.groups import Groups, Levels, dotted, is_series, stem
from ..models.infections import with_infections_tagged
from ..models.laws import parse_law
from ..models.mixing import Mixing
from ..models.model import INFECTION, Compartment, Model, Transition
from ..models.parameters import UNBOUNDED, Parameter
from ..models.strata import with_groups
from ..models.transforms import with_deaths_tallied
from ..support.errors import InputError, located, unknown_name
from .definitions import Bounds, number_or_text, plain_definition, with_variation_checked
from .mixing_matrix import without_rounding
from .model_groups import PARAMETER_KEYS, Binder, build_groups, read_mixing
from .schema import Number, Positive, Section, Share, check_format, flat, validated
from .start import with_start

FORMAT = 1
MAX_COMPARTMENTS = 4000
MAX_TRANSITIONS = 50_000

_MODELS = Path(__file__).parents[1] / "models"


def bundled_models() -> dict[str, Path]:
    """Those of the papers, and then those of the field."""
    folders = (
        sorted((_MODELS / name).glob("*.toml"), key=lambda p: p.stem)
        for name in ("papers", "field")
    )
    return {path.stem: path for folder in folders for path in folder}


Formula = Annotated[str | float, PlainValidator(number_or_text)]


class _CompartmentEntry(Section):
    infected: bool = False
    educated: bool = False
    living: bool = True
    stage: str | None = None
    description: str = ""


Table = Annotated[dict[str, Formula], BeforeValidator(flat)]


def _by_level(value: Any) -> Any:
    return flat(value if isinstance(value, Mapping) and not is_series(value) else {"": value})


class _ParameterEntry(Section):
    value: Annotated[dict[str, Any], BeforeValidator(_by_level)]
    description: str = ""
    source: str = ""
    our_choice: bool = False
    range: Annotated[list[Number], Field(min_length=2, max_length=2)] | None = None
    bounds: Bounds = UNBOUNDED
    law: str | None = None


def _one_or_several(value: Any) -> list[str]:
    names = [value] if isinstance(value, str) else value
    if not (isinstance(names, list) and names and all(isinstance(x, str) and x for x in names)):
        raise ValueError("should be a name, or a list of names")
    if len(set(names)) < len(names):
        raise ValueError("should hold each name once")
    return names


Several = Annotated[list[str], PlainValidator(_one_or_several)]


class _TransitionEntry(Section):
    sources: Several | None = Field(None, alias="from")
    target: str | None = Field(None, alias="to")
    rate: Formula
    by: Table | None = None
    incidence: Literal["standard", "mass-action"] | None = None
    tag: Several | None = None


class _MixingEntry(Section):
    activity: Formula | None = None
    within: dict[str, Formula] = Field(default_factory=dict)
    across: str | None = None
    matrix: Table | None = None


def whole_entry(entry: Any) -> Any:
    if is_series(entry):  # Its description may stand beside its lists.
        said = {key: entry[key] for key in entry if key in _ParameterEntry.model_fields}
        return {"value": {key: entry[key] for key in entry if key not in said}} | said
    if not isinstance(entry, dict):
        return {"value": entry}
    # Levels may be called `range`, `bounds` or `law`, but hold no list, and do not come alone.
    has_ends = any(isinstance(entry.get(key), list | tuple) for key in ("range", "bounds"))
    is_whole = entry.keys() <= {"law"} or has_ends or entry.keys() & PARAMETER_KEYS
    return entry if is_whole else {"value": entry}


class _GroupsTable(Section):
    groups: dict[str, Annotated[list[str | int], Field(min_length=1)]] = Field(default_factory=dict)


class _ModelFile(_GroupsTable):
    format: int = FORMAT
    name: str = "model"
    title: str = ""
    citation: str = ""
    time_unit: str = "year"
    duration: Positive = 10.0
    notes: list[str] = Field(default_factory=list)
    errata: list[str] = Field(default_factory=list)
    compartments: dict[str, _CompartmentEntry] = Field(min_length=1)
    parameters: dict[str, Annotated[_ParameterEntry, BeforeValidator(whole_entry)]] = Field(
        default_factory=dict
    )
    initial: Annotated[dict[str, Any], BeforeValidator(flat)] = Field(default_factory=dict)
    transitions: list[_TransitionEntry] = Field(min_length=1)
    mixing: _MixingEntry = _MixingEntry()
    shares: Annotated[dict[str, Share], BeforeValidator(flat)] = Field(default_factory=dict)


def groups_of(data: Mapping[str, Any]) -> Groups:
    """From the tables of a model file, whatever the state of the others."""
    table = validated(_GroupsTable, {"groups": data.get("groups", {})})
    with located("groups"):
        return build_groups(table.groups)


def build_model(data: Mapping[str, Any]) -> Model:
    """A checked model from the tables of a model file, with its groups multiplied out."""
    check_format(data, FORMAT)
    file = validated(_ModelFile, data)
    groups, notes = groups_of(data), list[str]()
    check_size(len(file.compartments) * len(groups), len(file.transitions))
    for name in (*file.compartments, *file.parameters):
        if not re.fullmatch(NAME, name):
            raise InputError(
                f"{name!r} cannot be a name. Use letters, digits and _, and no digit first."
            )
    for name, each in file.compartments.items():
        if not each.living and (each.infected or each.educated):
            raise InputError(
                f"compartments.{name}: the dead are neither `infected` nor `educated`."
            )
    bind, transitions = _parameters(file, groups), list[Transition]()
    for number, entry in enumerate(file.transitions, 1):
        with located(f"transition {number}"):
            _check_apart(entry.sources or (), groups)
            transitions += (
                replace(t, number=number)
                for origin in entry.sources or (None,)
                for t in _transitions(_as_births(entry, file), origin, file, groups, bind)
            )
        check_size(0, len(transitions))
    written = Model(
        name=file.name,
        time_unit=file.time_unit,
        compartments=tuple(
            Compartment(name, each.stage or name, **each.model_dump(exclude={"stage"}))
            for name, each in file.compartments.items()
        ),
        parameters=bind.parameters,
        initial=(),
        transitions=tuple(transitions),
        duration=file.duration,
        title=file.title,
        citation=file.citation,
        notes=tuple(file.notes),
        errata=tuple(file.errata),
    )
    sizes = (groups.having(groups.split(t.source or "")[1]).sum() for t in transitions)
    check_size(0, sum(sizes) if len(transitions) * len(groups) > MAX_TRANSITIONS else 0)
    with located("mixing"):
        model = with_groups(written, groups, bind)
        model = replace(model, mixing=_mixing(file, groups, bind, notes))
    model = with_start(with_deaths_tallied(model), file.initial, file.shares)
    for tag in model.tags:
        if tag in file.compartments:
            raise InputError(f"{tag!r} names both a tag and a compartment. Rename one of them.")
    model = replace(model, assumptions=(*model.assumptions, *notes, *_entries_by_level(model)))
    model = with_infections_tagged(with_variation_checked(model))
    check_size(0, len(model.transitions))
    return model


def check_size(compartments: int, transitions: int) -> None:
    for what, count, limit in (
        ("compartments", compartments, MAX_COMPARTMENTS),
        ("transitions", transitions, MAX_TRANSITIONS),
    ):
        if count > limit:
            raise InputError(f"the model has {count:,} {what}, and the limit is {limit:,}.")


def _parameters(file: _ModelFile, groups: Groups) -> Binder:
    entries = {}
    for name, each in file.parameters.items():
        table = {}
        for key, value in each.value.items():
            if not groups.groupings and key:
                raise InputError(
                    f"parameters.{name}: {unknown_name('key', key, PARAMETER_KEYS)} Values by level need [groups]."
                )
            try:
                table[key] = plain_definition(value)
            except ValueError as error:
                raise InputError(
                    f"parameters.{dotted(name, key)}: {error}, not {value!r:.60}."
                ) from None
        with located(f"parameters.{name}"):
            entries[name] = table, _described(each, table.get(""))
    bind = Binder(groups, file.parameters, file.compartments)
    bind.define(entries)
    return bind


def _described(entry: _ParameterEntry, value: Any) -> Parameter:
    """All but the value, which is None if it is given by level."""
    for key in ("range", "law"):
        if getattr(entry, key) is not None and not isinstance(value, float):
            raise InputError(
                f"a `{key}` is for one plain number. Give it to a parameter that this one is made from."
            )
    if entry.law is not None:
        with located("law"):
            parse_law(entry.law)
    ends = None
    if entry.range is not None:
        ends = low, high = entry.range[0], entry.range[1]
        if not low <= value <= high or low == high:
            raise InputError("its `range` should rise, and hold its value.")
    return Parameter(
        0.0,
        entry.description,
        entry.source,
        entry.our_choice,
        range=ends,
        bounds=entry.bounds,
        law=entry.law,
    )


def _mixing(file: _ModelFile, groups: Groups, bind: Binder, notes: list[str]) -> Mixing:
    section, contacts = file.mixing, [t for t in file.transitions if t.by and t.sources]
    if section.model_fields_set and not (groups.groupings and contacts):
        raise InputError(
            "it does nothing in a model without [groups], or without contacts. Leave it out."
        )
    if (section.within or section.activity is not None) and any(
        t.incidence == "mass-action" for t in contacts
    ):
        raise InputError(
            "`activity` and `within` share out partnerships, and mass action has no such shares. "
            "Use `matrix`, which then holds plain multipliers, or standard incidence."
        )
    # Under mass action alone, its numbers are multipliers and may have any sum.
    if section.matrix and any(t.incidence != "mass-action" for t in contacts):
        section = section.model_copy(update={"matrix": without_rounding(section.matrix, notes)})
    return read_mixing(groups, bind, section)


def _check_apart(sources: Sequence[str], groups: Groups) -> None:
    for one, other in combinations(sources, 2):
        (a, these), (b, those) = groups.split(one), groups.split(other)
        if (a == b or "*" in (a, b)) and (groups.having(these) & groups.having(those)).any():
            raise InputError(f"`from` covers some people twice, as {one} and as {other}.")


def _as_births(entry: _TransitionEntry, file: _ModelFile) -> _TransitionEntry:
    """An entry at "b * N" or "p * I" is births in proportion, which every analysis knows exactly."""
    if entry.sources is None and entry.by is None:
        living = {name for name, each in file.compartments.items() if each.living}
        for name in (rate := parse(entry.rate)).factors:
            if stem(name) in (living ^ {"N"}) - {*file.parameters, "t", "pi"}:
                by = {"*" + name[1:] if stem(name) == "N" else name: 1.0}
                return entry.model_copy(update={"rate": rate.without(name).text, "by": by})
    return entry


def _transitions(
    entry: _TransitionEntry, origin: str | None, file: _ModelFile, groups: Groups, bind: Binder
) -> Iterator[Transition]:
    """With `*` written out, and with levels still after the names."""

    def read(name: str | None) -> tuple[str | None, Levels]:
        head, levels = groups.split(name or "")
        if name is not None and head != "*" and head not in file.compartments:
            raise unknown_name("compartment", head, file.compartments)
        return head or None, levels

    for name in filter(None, (origin, entry.target, *(entry.by or ()))):
        if stem(name) not in ("*", *file.compartments):
            raise unknown_name("compartment", name, file.compartments)
    (source, narrowed), (target, taken) = read(origin), read(entry.target)
    if (source == target or target == "*") and set(taken) <= set(narrowed):
        raise InputError("give `from`, `to` or both, and let them differ.")
    if target == "*" and source is None:
        raise InputError("an entry goes into one compartment. Name it in place of `*`.")
    if entry.by == {}:
        raise InputError("`by` is empty. Name the compartments that drive it, or leave it out.")
    living = [name for name, each in file.compartments.items() if each.living]
    for name in {source, *map(stem, entry.by or ()), source or target} - {None, "*", *living}:
        raise InputError(
            f"{name} only counts the dead, so people come to it from the living, and then do nothing more. "
            "To count any other event, give its transition a `tag`."
        )
    if entry.by and target not in ("*", *living):
        raise InputError("a death cannot have `by`. Add `to`, or leave `by` out.")
    is_contact = bool(entry.by) and source is not None
    if entry.incidence and not is_contact:
        raise InputError("`incidence` is for contacts, which have `from`, `to` and `by`.")
    by = {}
    drivers = [(*read(name), weight) for name, weight in (entry.by or {}).items()]
    # Where two keys cover one person, the narrower comes later, and holds.
    for head, levels, weight in sorted(drivers, key=lambda each: (len(each[1]), each[0] != "*")):
        for name in living if head == "*" else [str(head)]:
            by[dotted(name, *levels)] = parse(weight)
    for expression in (rate := parse(entry.rate), *set(by.values())):
        bind(expression, 0)
    infected = {name for name, each in file.compartments.items() if each.infected}
    for start in living if source == "*" else [source]:
        end = start if target == "*" else target
        tags = [INFECTION] if is_contact and start not in infected and end in infected else []
        if INFECTION in (entry.tag or ()) and end not in infected:
            raise InputError("an infection must lead to a compartment with `infected = true`.")
        tags += (each for each in entry.tag or () if each not in tags)
        ends = start and dotted(start, *narrowed), end and dotted(end, *taken)
        yield Transition(*ends, rate, by, entry.incidence == "mass-action", tuple(tags))


def _entries_by_level(model: Model) -> Iterator[str]:
    rates: dict[int, set[Expression]] = {}
    for step in (each for each in model.transitions if each.source is None):
        rates.setdefault(step.number, set()).add(step.rate)
    for number in (number for number, each in rates.items() if len(each) > 1):
        yield (
            f"The entry in transition {number} has a rate that differs by level. Each group gets its own "
            'value times its share. To give a level the whole of its value, write an entry for each, as in to = "S.H".'
        )
