"""The scenario's sections for control, and the timeline that they make of a model."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Literal

from pydantic import Field

from ..models import programmes
from ..models.errors import InputError, located, unknown_name
from ..models.model import Model, Window
from ..models.transforms import with_parameters
from .model_file import check_size
from .schema import Count, Names, NonNegative, Number, Section, Share, Whole

MAX_SHAPE = 50


class _Timed(Section):
    start: NonNegative = 0.0
    stop: NonNegative | None = None

    @property
    def window(self) -> Window:
        return programmes.window_of(self.start, self.stop)


class Aimed(_Timed):
    """Aimed at the top ``share`` of people, the same effort reaches each of them more often."""

    target: Literal["random", "degree", "activity"] = "random"
    share: Annotated[Share, Field(gt=0)] = 0.1


class EducationSection(Aimed):
    rate: NonNegative = 0.0
    entrants: Share = 0.0
    protection: Share = 0.0
    care: NonNegative = 1.0
    waning: NonNegative = 0.0
    spread: NonNegative = 0.0
    initial: Share = 0.0


class ScreeningSection(Aimed):
    rate: NonNegative
    sensitivity: Share = 1.0
    detects: Names | None = None
    to: str | None = None


class NotificationSection(_Timed):
    coverage: Share
    delay: NonNegative = 0.0
    lookback: NonNegative = 0.0
    onward: bool = True
    to: str | None = None


class ChangeEntry(Section):
    time: NonNegative
    parameters: dict[str, Number]


class ImportEntry(_Timed):
    compartment: str
    source: str | None = None
    time: NonNegative | None = None
    count: Count | None = None
    rate: NonNegative | None = None


class ControlSections(Section):
    erlang: dict[str, Annotated[Whole, Field(ge=1, le=MAX_SHAPE)]] = Field(default_factory=dict)
    education: EducationSection | None = None
    screening: ScreeningSection | None = None
    notification: NotificationSection | None = None
    changes: list[ChangeEntry] = Field(default_factory=list)
    imports: list[ImportEntry] = Field(default_factory=list)


@dataclass(frozen=True)
class Pulse:
    """``count`` people, drawn from the sources of these transitions, go through them at once."""

    transitions: range
    count: int


@dataclass(frozen=True, eq=False)
class Phase:
    start: float
    model: Model
    pulses: tuple[Pulse, ...] = ()


@dataclass(frozen=True, eq=False)
class Timeline:
    """A model with everything switched on, and what happens to it when."""

    model: Model
    changes: list[ChangeEntry] = field(default_factory=list)
    pulses: Mapping[float, tuple[Pulse, ...]] = field(default_factory=dict)

    @cached_property
    def phases(self) -> list[Phase]:
        """All have the same compartments and transitions. Only the rates differ."""
        edges = {time for step in self.model.transitions for time in step.window[:2]}
        times = sorted(
            {0.0, *edges, *self.pulses, *(each.time for each in self.changes)} - {float("inf")}
        )
        model, phases = self.model, []
        for time in times:
            for change in self.changes:
                if change.time == time:
                    model = with_parameters(model, change.parameters)
            phases.append(Phase(time, programmes.at_time(model, time), self.pulses.get(time, ())))
        return phases

    def varied(self, values: Mapping[str, float]) -> "Timeline":
        return replace(self, model=with_parameters(self.model, values))


def build_timeline(model: Model, sections: ControlSections, named: Collection[str]) -> Timeline:
    """``named`` are the compartments whose people were listed by label."""
    education, screening, notification = (
        sections.education,
        sections.screening,
        sections.notification,
    )
    if education or screening or notification or sections.erlang:
        model = programmes.with_treatments_tagged(model)
    with located("erlang"):
        for name in sections.erlang.keys() - model.names:
            raise unknown_name("compartment", name, model.names)
        for name, shape in sections.erlang.items():
            model = programmes.with_erlang_stage(model, name, shape)
            check_size(len(model.names), len(model.transitions))
    if education:
        with located("education"):
            values = education.model_dump(exclude={*Aimed.model_fields, "initial"})
            model = programmes.with_education(
                model, values, education.window, education.initial, named
            )
    untested = model
    if screening:
        with located("screening"):
            routes = programmes.treated_into(untested, screening.to, screening.detects)
            values = screening.model_dump(include={"rate", "sensitivity"})
            model = programmes.with_screening(model, values, screening.window, routes)
    if notification:
        with located("notification"):
            _ = notification.window
            model = programmes.with_notification(
                model, programmes.treated_into(untested, notification.to, None)
            )
    pulses: dict[float, tuple[Pulse, ...]] = {}
    for number, entry in enumerate(sections.imports, 1):
        with located(f"imports[{number}]"):
            before, model = len(model.transitions), _with_import(model, entry)
        if entry.time is not None:
            pulse = Pulse(range(before, len(model.transitions)), entry.count or 0)
            pulses[entry.time] = (*pulses.get(entry.time, ()), pulse)
    check_size(len(model.names), len(model.transitions))
    for tag in set(model.tags) & set(model.names):
        raise InputError(f"the compartment {tag!r} has the name of a tag that this scenario needs.")
    return Timeline(model, sections.changes, pulses)


def _with_import(model: Model, entry: ImportEntry) -> Model:
    given = {key for key in ("time", "count", "rate") if getattr(entry, key) is not None}
    if given != {"rate"} and (given != {"time", "count"} or entry.start or entry.stop):
        raise InputError(
            "give `time` and `count`, or else `rate` with an optional `start` and `stop`."
        )
    source = entry.source or model.names[0]
    return programmes.with_imports(model, source, entry.compartment, entry.rate or 0, entry.window)
