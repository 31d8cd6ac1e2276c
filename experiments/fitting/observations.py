"""What a fit compares with the data: one or more series, whose points are measures."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...files.periods import are_alike
from ...files.reading import counted
from ...files.rows import FileLayout
from ...files.series import Series, read_series
from ...files.series_options import Selection
from ...files.series_tables import Data
from ...files.value_kinds import Expected, ValueKind
from ...models.model import Model
from ...models.quantities import Quantities, is_flow
from ...ode.levels import trajectory_at
from ...scenario.scenario import Scenario
from ...support.errors import InputError
from ...support.result import Caution
from ..measures.measure import Kind, Measure
from ..measures.of_equations import CurveMeter, require_values
from ..measures.syntax import read_measure
from ..measures.wording import twin_notes

COUNTS = ("per-period", "cumulative", "accumulate")
_EARLIEST_YEAR = 1000
_USUAL_KINDS = {
    Kind.EVENTS: ValueKind.EVENTS,
    Kind.COUNT: ValueKind.PEOPLE,
    Kind.SHARE: ValueKind.SHARE,
    Kind.RATE: ValueKind.MODEL_RATE,
    Kind.PERSON_TIME: ValueKind.PERSON_TIME,
}

#: A quantity, or for each of several: its column, or the values that mark its rows.
Observe = str | Mapping[str, str | int | Mapping[str, object]]


@dataclass(frozen=True, eq=False)
class ObservedSeries:
    """By point: its label, the datum, and the measure of the model that it is set against."""

    labels: list[str]
    observed: np.ndarray
    measures: list[Measure]
    #: What turns each measure into the datum's units, such as the number tested.
    scales: np.ndarray
    kind: ValueKind
    #: Whether the points are running totals, and if so, the total that they start from.
    running: bool = False
    offset: float = 0.0

    @property
    def is_per_person(self) -> bool:
        return self.kind.is_rate or self.kind is ValueKind.SHARE


@dataclass(frozen=True, eq=False)
class Observations:
    """The points of all series, one series after another."""

    #: By what is observed.
    by_name: Mapping[str, ObservedSeries]
    #: It gives the measures their compartments and tags, which no estimate changes.
    scenario: Scenario
    level: str = "ode"

    @cached_property
    def measures(self) -> list[Measure]:
        return [measure for series in self.by_name.values() for measure in series.measures]

    @cached_property
    def observed(self) -> np.ndarray:
        return np.concatenate([series.observed for series in self.by_name.values()])

    @property
    def labels(self) -> list[str]:
        return [label for series in self.by_name.values() for label in series.labels]

    @property
    def times(self) -> np.ndarray:
        """By point: its time, or the end of its period."""
        return np.array([measure.end for measure in self.measures])

    @cached_property
    def series_numbers(self) -> np.ndarray:
        """By point, the place of its series."""
        lengths = [len(series.observed) for series in self.by_name.values()]
        return np.repeat(np.arange(len(lengths)), lengths)

    @cached_property
    def series(self) -> np.ndarray:
        """By point, the name of its series."""
        return np.array(list(self.by_name))[self.series_numbers]

    @property
    def sizes(self) -> np.ndarray:
        """By point: the mean of its series, over that of all."""
        means = np.array([np.abs(series.observed).mean() for series in self.by_name.values()])
        return means[self.series_numbers] / means.mean()

    @property
    def running(self) -> bool:
        return any(series.running for series in self.by_name.values())

    @property
    def step(self) -> float:
        """For finite differences: well above the error of the equations' solver."""
        return {"ode": 1e-6, "graph": 1e-3}.get(self.level, 1e-4)

    def predicted(
        self, scenario: Scenario, start: np.ndarray, reported: Mapping[str, float]
    ) -> np.ndarray:
        values = self._meter.values(partial(trajectory_at, self.level, scenario, counts=start))
        require_values(self.measures, values)
        shares = np.array([reported[name] for name in self.by_name])
        offsets = np.array([series.offset for series in self.by_name.values()])
        scales = np.concatenate([series.scales for series in self.by_name.values()])
        return offsets[self.series_numbers] + shares[self.series_numbers] * scales * values

    @cached_property
    def _meter(self) -> CurveMeter:
        return CurveMeter(self.measures, self.scenario)


def unit_of(series: ObservedSeries, per: float | None, model: Model) -> str:
    people = "person" if (per or 1) == 1 else f"{per:,.10g} people"
    return {
        ValueKind.EVENTS: "Events per period",
        ValueKind.PEOPLE: "People",
        ValueKind.RUNNING_TOTAL: "Events so far",
        ValueKind.RATE: f"Events per {people} and period",
        ValueKind.ANNUAL_RATE: f"Events per {people} and year",
        ValueKind.MODEL_RATE: f"Events per person-{model.time_unit}",
        ValueKind.SHARE: "Share" if people == "person" else f"Per {people}",
        ValueKind.POSITIVES: "People who test positive",
        ValueKind.PERSON_TIME: f"Person-{model.time_unit}s per period",
    }[series.kind]


def selections(observe: Observe, shared: Selection, notes: list[str]) -> dict[str, Selection]:
    if isinstance(observe, str):
        return {observe: shared}
    if not isinstance(observe, Mapping) or not observe:
        raise InputError(
            "`observe` should be a quantity, or for several series, a column for each: NAME=COLUMN."
        )
    chosen = {}
    for name, place in observe.items():
        if isinstance(place, Mapping):
            for column, value in (shared.where or {}).items():
                if place.get(column, value) != value:
                    notes.append(
                        f"{name} is read from the rows where {column} is {place[column]}, as "
                        f"`observe` says, and not {value}, as `where` says."
                    )
            chosen[name] = replace(shared, where={**(shared.where or {}), **place})
        elif shared.value is not None:
            raise InputError(f"`observe` names the column of {name}, so leave out `value`.")
        else:
            chosen[name] = replace(shared, value=place)
    return chosen


def read_all(
    data: Data, chosen: Mapping[str, Selection], layout: FileLayout, model: Model, notes: list[str]
) -> dict[str, Series]:
    by_name = {
        name: read_series(data, selection, layout, model.time_unit, notes, _expected(name, model))
        for name, selection in chosen.items()
    }
    firsts = {name: series.labels[0] for name, series in by_name.items()}
    if len(set(firsts.values())) > 1:
        listed = ", ".join(f"{name} at {label}" for name, label in firsts.items())
        raise InputError(f"the series must begin together, and they begin: {listed}. Set `since`.")
    return by_name


def _expected(name: str, model: Model) -> Expected:
    return Expected(_USUAL_KINDS[measure_observed(name, model).kind], name)


def observations_of(
    scenario: Scenario, data: Mapping[str, Series], counts: str, by_counts: bool, notes: list[str]
) -> Observations:
    """``by_counts`` says that the likelihood needs counts with independent errors."""
    by_name = {}
    for name, series in data.items():
        measure = measure_observed(name, scenario.model)
        by_name[name] = _observed_series(measure, series, counts, by_counts, notes)
        if by_counts and (by_name[name].is_per_person or series.kind is ValueKind.PERSON_TIME):
            raise InputError(
                f"the series of {name} is no count, so it has no count likelihood. Use least squares."
            )
        notes += twin_notes(_measure_of(measure, series), scenario.model)
    notes += _clock_note(next(iter(data.values())))
    observations = Observations(by_name, scenario)
    if len(by_name) == 1:
        return observations
    if observations.running:
        raise InputError(
            "several series cannot be fitted as running totals. Fit per period, or by a count likelihood."
        )
    empty = [name for name in by_name if not by_name[name].observed.any()]
    if empty:
        raise InputError(f"{empty[0]}: every count is 0 or missing, so there is nothing to fit.")
    return observations


def measure_observed(name: str, model: Model) -> Measure:
    """What each row of a series measures. The rows have yet to give it their times."""
    if "@" in name:
        raise InputError(f"{name}: the rows of the data give the times, so leave out the @.")
    if ":" not in name:
        Quantities(model).required(name, "compartment or tag")
        kind = Kind.EVENTS if is_flow(model, name) else Kind.COUNT
        return Measure(kind, name, end=0.0, name=name).counting_no_twin()
    if name.startswith(("final:", "peak:", "peak_time:")):
        raise InputError(
            f"{name} is one number for a run, and not one for each row. Observe a compartment or a "
            "tag, alone or after share:, rate: or time:."
        )
    return read_measure(name, [model], duration=0.0)


def later_observations(
    scenario: Scenario,
    fitted: Mapping[str, Series],
    whole: Mapping[str, Series],
    periods: int,
) -> Observations:
    """The periods after those that were fitted. What the table lacks of them is NaN."""
    by_name = {}
    for name, own in fitted.items():
        series = _lengthened(whole[name], len(own.times) + periods, own.period)
        if series.kind is ValueKind.RUNNING_TOTAL:
            increases = np.diff(series.values, prepend=np.nan)
            starts = np.append(0, series.times[:-1])
            series = replace(series, kind=ValueKind.EVENTS, values=increases, starts=starts)
        rows = np.arange(len(own.times), len(series.times))
        by_name[name] = _points(measure_observed(name, scenario.model), series, rows)
        if not (by_name[name].scales > 0).all():
            raise InputError(
                f"a forecast of {name} needs the denominators of the later periods. Add rows that "
                "have those, and leave their values empty."
            )
    return Observations(by_name, scenario)


def _lengthened(series: Series, length: int, period: float) -> Series:
    """Each further row covers as much as the last, and follows after the usual time."""
    more = np.arange(1, length - len(series.times) + 1)
    labels = [f"{series.labels[-1]} + {counted(n, 'period')}" for n in more.tolist()]
    times = np.append(series.times, series.times[-1] + period * more)
    lengths = series.times - series.starts
    usual = min(period, float(np.median(lengths)))
    later_starts = (
        times[-len(more) - 1 : -1] if are_alike(usual, period) else times[len(lengths) :] - usual
    )
    people = series.people
    if people is not None:
        is_stated = series.kind.is_rate or series.kind is ValueKind.SHARE
        people = np.append(people, np.full(len(more), people[-1] if is_stated else np.nan))[:length]
    return replace(
        series,
        starts=np.append(series.starts, later_starts)[:length],
        times=times[:length],
        values=np.append(series.values, more * np.nan)[:length],
        labels=[*series.labels, *labels][:length],
        people=people,
    )


def _clock_note(series: Series) -> Iterator[str]:
    """Times such as 1, 2, 3 look like the model's own, so their shift is easily missed."""
    label = series.labels[0]
    try:
        first = float(label)
    except ValueError:
        return
    if 0 < first < _EARLIEST_YEAR:
        yield Caution(
            f"The first row is time 0 of the model, though the data call it {label}. So the start under "
            "[initial] is taken to be the state then. If it is earlier, add a row for it with an empty value."
        )


def _observed_series(
    measure: Measure, series: Series, counts: str, by_counts: bool, notes: list[str]
) -> ObservedSeries:
    if counts == "accumulate":
        series = _accumulated(measure, series)
    if series.kind is ValueKind.RUNNING_TOTAL and by_counts:
        notes.append(
            "A count likelihood needs independent counts, so each period's increase was fitted."
        )
        series = series.as_increases()
    is_used = ~np.isnan(series.values)
    if not series.kind.is_at_a_time:
        # Its period lies before time 0, so the first row only sets the clock.
        is_used[0] = False
    points = _points(measure, series, np.flatnonzero(is_used))
    if series.kind is ValueKind.RUNNING_TOTAL:
        return replace(points, running=True, offset=series.values[0])
    return points


def _accumulated(measure: Measure, series: Series) -> Series:
    if series.kind is not ValueKind.EVENTS or series.people is not None:
        raise InputError(
            f"the series of {measure.name} holds no plain counts of events, so it cannot be cumulative."
        )
    if np.isnan(series.values).any():
        raise InputError("running totals cannot be made across a missing value. Fit per period.")
    if series.follows_gap.any():
        raise InputError(
            "running totals cannot be made, since a period is absent before "
            f"{series.labels[1 + int(np.argmax(series.follows_gap))]}. Fit per period, or use --since or --until."
        )
    return replace(series, kind=ValueKind.RUNNING_TOTAL, values=np.cumsum(series.values))


def _measure_of(measure: Measure, series: Series) -> Measure:
    """Values with a denominator are set against a share or a rate."""
    if series.people is None:
        return measure
    kind = Kind.SHARE if series.kind.is_at_a_time else Kind.RATE
    return replace(measure, kind=kind, includes_twin=True)


def _points(measure: Measure, series: Series, rows: np.ndarray) -> ObservedSeries:
    measure, measures = _measure_of(measure, series), []
    has_periods = not series.kind.is_at_a_time and series.kind is not ValueKind.RUNNING_TOTAL
    for row in rows.tolist():
        start = max(float(series.starts[row]), 0.0) if has_periods else None
        measures.append(replace(measure, start=start, end=float(series.times[row])))
    scales = np.ones(len(series.times)) if series.denominators is None else series.denominators
    labels = [series.labels[row] for row in rows]
    return ObservedSeries(labels, series.values[rows], measures, scales[rows], series.kind)
