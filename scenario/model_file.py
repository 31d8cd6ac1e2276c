"""Model files, bundled or a user's own."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from ..models.expression import NAME, Expression, parse
from ..models.model import INFECTION, Compartment, Model, Parameter, Transition
from ..support.errors import InputError, located, unknown_name
from .schema import Count, Number, Positive, Section, check_format, validated

FORMAT = 1
MAX_COMPARTMENTS = 200
MAX_TRANSITIONS = 5000

_PAPERS = Path(__file__).parents[1] / "models" / "papers"


def bundled_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_PAPERS.glob("*.toml"), key=lambda p: p.stem)}


def _number_or_text(value: Any) -> str | float:
    if isinstance(value, str):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool) and not abs(value) > 1e308:
        return float(value)
    raise ValueError("should be a finite number, or arithmetic in quotes")


Formula = Annotated[str | float, PlainValidator(_number_or_text)]


class _CompartmentEntry(Section):
    infected: bool = False
    educated: bool = False
    stage: str | None = None
    description: str = ""


class _ParameterEntry(Section):
    value: Number
    description: str = ""
    source: str = ""
    our_choice: bool = False


class _TransitionEntry(Section):
    source: str | None = Field(None, alias="from")
    target: str | None = Field(None, alias="to")
    rate: Formula
    by: dict[str, Formula] | None = None
    incidence: Literal["standard", "mass-action"] | None = None
    tag: str | None = Field(None, min_length=1)


def _bare_value(entry: Any) -> Any:
    return entry if isinstance(entry, dict) else {"value": entry}


class _ModelFile(Section):
    format: int = FORMAT
    name: str = "model"
    title: str = ""
    citation: str = ""
    time_unit: str = "year"
    duration: Positive = 10.0
    notes: list[str] = Field(default_factory=list)
    errata: list[str] = Field(default_factory=list)
    compartments: dict[str, _CompartmentEntry] = Field(min_length=1)
    parameters: dict[str, Annotated[_ParameterEntry, BeforeValidator(_bare_value)]] = Field(
        default_factory=dict
    )
    initial: dict[str, Count] = Field(default_factory=dict)
    transitions: list[_TransitionEntry] = Field(min_length=1)


def build_model(data: Mapping[str, Any]) -> Model:
    """A checked model from the tables of a model file."""
    check_format(data, FORMAT)
    file = validated(_ModelFile, data)
    check_size(len(file.compartments), len(file.transitions))
    for name in (*file.compartments, *file.parameters):
        if not re.fullmatch(NAME, name):
            raise InputError(
                f"{name!r} cannot be a name. Use letters, digits and _, and no digit first."
            )
    with located("initial"):
        for name in file.initial:
            _require_compartment(name, file)
    transitions = []
    for number, entry in enumerate(file.transitions, 1):
        with located(f"transition {number}"):
            transitions.append(_transition(entry, file))
    model = Model(
        name=file.name,
        time_unit=file.time_unit,
        compartments=tuple(
            Compartment(name, each.stage or name, each.infected, each.educated, each.description)
            for name, each in file.compartments.items()
        ),
        parameters={name: Parameter(**each.model_dump()) for name, each in file.parameters.items()},
        initial=tuple(file.initial.get(name, 0) for name in file.compartments),
        transitions=tuple(transitions),
        duration=file.duration,
        title=file.title,
        citation=file.citation,
        notes=tuple(file.notes),
        errata=tuple(file.errata),
    )
    for tag in model.tags:
        if tag in model.names:
            raise InputError(f"{tag!r} names both a tag and a compartment. Rename one of them.")
    _ = model.rates  # Evaluating the rates checks them.
    return model


def check_size(compartments: int, transitions: int) -> None:
    for what, count, limit in (
        ("compartments", compartments, MAX_COMPARTMENTS),
        ("transitions", transitions, MAX_TRANSITIONS),
    ):
        if count > limit:
            raise InputError(f"the model has {count:,} {what}, and the limit is {limit:,}.")


def _transition(entry: _TransitionEntry, file: _ModelFile) -> Transition:
    source, target, by = entry.source, entry.target, entry.by or {}
    for name in (source, target, *by):
        if name is not None:
            _require_compartment(name, file)
    if source == target:
        raise InputError("give `from`, `to` or both, and let them differ.")
    if entry.by == {}:
        raise InputError("`by` is empty. Name the compartments that drive it, or leave it out.")
    if by and target is None:
        raise InputError("a death cannot have `by`. Add `to`, or leave `by` out.")
    is_contact = bool(by) and source is not None
    if entry.incidence and not is_contact:
        raise InputError("`incidence` is for contacts, which have `from`, `to` and `by`.")
    infected = {name for name, each in file.compartments.items() if each.infected}
    tags = [INFECTION] if is_contact and source not in infected and target in infected else []
    if entry.tag == INFECTION and target not in infected:
        raise InputError("an infection must lead to a compartment with `infected = true`.")
    if entry.tag and entry.tag not in tags:
        tags.append(entry.tag)
    return Transition(
        source,
        target,
        _expression(entry.rate, file),
        {name: _expression(weight, file) for name, weight in by.items()},
        mass_action=entry.incidence == "mass-action",
        tags=tuple(tags),
    )


def _require_compartment(name: str, file: _ModelFile) -> None:
    if name not in file.compartments:
        raise unknown_name("compartment", name, file.compartments)


def _expression(source: str | float, file: _ModelFile) -> Expression:
    expression = parse(source)
    for name in expression.names:
        if name in file.parameters:
            continue
        if name in file.compartments:
            raise InputError(
                f"{name!r} is a compartment, and a rate may use parameters only. The count of "
                "`from` is multiplied in for you, and other counts go under `by`."
            )
        raise unknown_name("parameter", name, file.parameters)
    return expression
