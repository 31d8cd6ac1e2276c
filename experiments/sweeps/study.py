"""A study file: a scenario, the points at which to vary it, and what to run at each."""

import hashlib
import json
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from ...files.text import read_toml
from ...scenario import scenario_file
from ...scenario.migration import from_release_0_1
from ...scenario.parts import BY_AGENTS, Remarks, remarks
from ...scenario.scenario import Scenario
from ...scenario.schema import Names, Section, Whole, check_format, validated
from ...support.errors import InputError, located
from ..laws import read_law
from ..measures.measure import Measure
from ..measures.syntax import read_measure
from ..parameter_draws import draw_parameters, halton

FORMAT = 1
MAX_POINTS = 1_000_000
_USUAL_SECONDS = 60.0

# Sampled values of these are rounded.
_WHOLE_KEYS = (
    "population",
    "initial.",
    "run.points",
    "run.replicates",
    "run.seed",
    "erlang.",
    "network.max_partners",
)
# The columns that the results have already. A tag of one of these names cannot have its own.
_TAKEN_COLUMNS = (
    "point",
    "verdict",
    "gap",
    "gap_low",
    "gap_high",
    "infections",
    "infections_se",
    "peak_infectious",
    "peak_infectious_se",
    "died_out",
    "replicates",
    "notes",
    "release",
    "error",
)

StudyLike = str | os.PathLike[str] | Mapping[str, Any]


class _StudyFile(Section):
    format: int = FORMAT
    scenario: Any
    run: Literal["simulate", "compare", "extinction", "explain", "experiment"] = "compare"
    level: Literal["ode", "degree", "pairwise", "graph"] = "ode"
    rare: bool = False
    outcomes: Names | None = None
    max_seconds: Annotated[float, Field(ge=0)] | None = None
    replicates: Annotated[Whole, Field(ge=1)] | None = None
    changes: dict[str, Any] = Field(default_factory=dict, alias="set")
    grid: dict[str, Any] = Field(default_factory=dict)
    sample: dict[str, Any] = Field(default_factory=dict)
    samples: Annotated[Whole, Field(ge=1, le=MAX_POINTS)] | None = None


@dataclass(frozen=True, eq=False)
class Study:
    scenario: Scenario
    run: str
    level: str
    rare: bool
    #: Each point's changes to the scenario, by dotted key.
    points: list[dict[str, Any]]
    is_sampled: bool
    #: What paths in the points are relative to.
    folder: Path
    #: Whether it carries on in a folder of release 0.1, and so keeps that release's defaults.
    is_from_0_1: bool = False
    #: The measures that get columns of their own in the results.
    outcomes: tuple[str, ...] = ()
    #: For an experiment: the longest to spend on network equations at each point.
    max_seconds: float = _USUAL_SECONDS

    def remarks(self, notes: Iterable[str] = ()) -> Remarks:
        """What is left out of every point, and the notes that they all share."""
        honoured = BY_AGENTS | {"arms"} if self.run == "experiment" else BY_AGENTS
        return remarks(self.scenario, honoured, notes)

    def scenario_at(self, point: Mapping[str, Any]) -> Scenario:
        """It is refused if an outcome cannot be measured in it."""
        scenario = self._changed_by(point)
        self.measures_in(scenario)
        return scenario

    def measures_in(self, scenario: Scenario) -> list[Measure]:
        with located("outcomes"):
            return [
                read_measure(name, [scenario.model], scenario.duration) for name in self.outcomes
            ]

    def _changed_by(self, point: Mapping[str, Any]) -> Scenario:
        if self.run == "experiment":
            point = {key: self._held_fixed(key, value) for key, value in point.items()}
        changes = scenario_file.anchored(scenario_file.nested(point), self.folder, [])
        if any(key.startswith("initial.") for key in point):  # One count, not the whole start.
            changes |= {f"initial.{name}": count for name, count in changes.pop("initial").items()}
        if not self.is_from_0_1:
            return Scenario(self.scenario, **changes)
        tables = from_release_0_1(
            scenario_file.changed(self.scenario.loaded.tables, changes, []), []
        )
        return Scenario(self.scenario, **dict.fromkeys(self.scenario.loaded.tables) | tables)

    def _held_fixed(self, key: str, value: Any) -> Any:
        """Only another value takes a parameter's law away, and all points must be alike in that."""
        section = self.scenario.settings.experiment
        own = self.scenario.model.parameters.get(key.removeprefix("parameters."))
        if section and section.samples and own and own.is_uncertain and value == own.value:
            low, high = own.bounds
            return math.nextafter(value, high if value < high else low)
        return value

    def key(self, point: Mapping[str, Any]) -> str:
        """The name of a point's pieces. Outcomes are part of it, since they decide what runs record."""
        if self.outcomes:
            return _point_key({**point, "(outcomes)": sorted(self.outcomes)})
        return _point_key(point)


def _point_key(point: Mapping[str, Any]) -> str:
    """It depends on the point alone, so other points can come and go."""
    plain = dict(point)
    for name, value in point.items():
        if type(value) is int and abs(value) < 2**53:  # 4 and 4.0 are the same point.
            plain[name] = float(value)
    text = json.dumps(plain, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def read_study(
    source: StudyLike, settings: Mapping[str, Any] | None = None, is_from_0_1: bool = False
) -> Study:
    """``settings`` are further changes to the scenario."""
    data = source if isinstance(source, Mapping) else read_toml(Path(source), [])
    folder = Path() if isinstance(source, Mapping) else Path(source).parent
    with located("study" if isinstance(source, Mapping) else source):
        check_format(data, FORMAT)
        file = validated(_StudyFile, data)
        _check_keys_fit_the_run(file)
        outcomes = _outcomes(file)
        named = file.scenario
        if isinstance(named, str) and ((folder / named).exists() or Path(named).suffix):
            named = folder / named
        elif isinstance(named, Mapping):
            named = scenario_file.anchored(scenario_file.nested(named), folder, [])
        elif not isinstance(named, str | os.PathLike | Scenario):
            raise InputError("scenario: give a file, a bundled name or a table.")
        own = scenario_file.anchored(scenario_file.nested(file.changes), folder, [])
        more = ({"run.replicates": file.replicates} if file.replicates else {}) | dict(
            settings or {}
        )
        if is_from_0_1:
            tables = named.loaded.tables if isinstance(named, Scenario) else named
            tables = tables if isinstance(tables, Mapping) else scenario_file.load(tables, [])
            tables = scenario_file.changed(scenario_file.changed(tables, own, []), more, [])
            scenario = Scenario(from_release_0_1(tables, []))
        else:
            scenario = Scenario(Scenario(named, **own), **more)
        points = _points(file, scenario.seed)
        if file.run == "experiment":
            _refuse_drawn_parameters(scenario, points[0])
    return Study(
        scenario,
        file.run,
        file.level,
        file.rare,
        points,
        bool(file.sample),
        folder.absolute(),
        is_from_0_1,
        outcomes,
        _USUAL_SECONDS if file.max_seconds is None else file.max_seconds,
    )


def _refuse_drawn_parameters(scenario: Scenario, keys: Iterable[str]) -> None:
    experiment, calibration = scenario.settings.experiment, scenario.settings.calibration
    varied = (experiment.vary if experiment else None) or {}
    drawn = {
        name: "experiment.vary" for name, law in varied.items() if law != scenario_file.REMOVED
    }
    drawn |= dict.fromkeys(
        (calibration.priors if calibration else None) or (), "calibration.priors"
    )
    for name, place in drawn.items():
        if f"parameters.{name}" in keys:
            raise InputError(
                f"the points set parameters.{name}, but {place} draws it afresh at each, so all would "
                "be alike. Take it out of one of the two."
            )


def _check_keys_fit_the_run(file: _StudyFile) -> None:
    has_stray_level = file.level != "ode" and file.run != "compare"
    if has_stray_level or (file.rare and file.run != "extinction"):
        raise InputError("`level` belongs to run = 'compare', and `rare` to run = 'extinction'.")
    if file.max_seconds is not None and file.run != "experiment":
        raise InputError("`max_seconds` belongs to run = 'experiment'.")
    if file.outcomes and file.run == "experiment":
        raise InputError(
            "an experiment takes its outcomes from the scenario. In place of `outcomes`, give "
            "experiment.outcome and experiment.also under [set]."
        )


def _outcomes(file: _StudyFile) -> tuple[str, ...]:
    outcomes = tuple(dict.fromkeys(file.outcomes or ()))
    if outcomes and file.run not in ("simulate", "compare"):
        raise InputError("`outcomes` belongs to run = 'simulate' or 'compare'.")
    taken = [name for name in outcomes if name in _TAKEN_COLUMNS]
    if taken:
        raise InputError(
            f"outcomes: the results have a column {taken[0]} already. "
            f"For the events of a tag of that name, write final:{taken[0]}."
        )
    return outcomes


def _points(file: _StudyFile, seed: int) -> list[dict[str, Any]]:
    grid, laws = _flattened(file.grid), _flattened(file.sample)
    if not grid and not laws:
        raise InputError(
            'add a [grid], as in parameters.beta = [4, 6, 8], or a [sample], as in parameters.beta = "uniform(4, 8)".'
        )
    if bool(laws) != bool(file.samples) or grid.keys() & laws.keys():
        raise InputError(
            "[sample] and `samples` go together, and no key may be in both [grid] and [sample]."
        )
    for key, values in grid.items():
        if not isinstance(values, list | tuple | range | np.ndarray) or len(values) == 0:
            raise InputError(f"grid.{key} should be a list of values.")
    if (size := math.prod(map(len, grid.values())) * (file.samples or 1)) > MAX_POINTS:
        raise InputError(f"the study has {size:,} points, and the limit is {MAX_POINTS:,}.")
    draws = _draws(laws, file.samples, seed) if file.samples else [{}]
    points = {}
    for cell in product(*grid.values()):
        values = [value.item() if isinstance(value, np.generic) else value for value in cell]
        for draw in draws:
            point = dict(zip(grid, values, strict=True)) | draw
            points[_point_key(point)] = point
    return list(points.values())


def _draws(specs: Mapping[str, Any], samples: int, seed: int) -> list[dict[str, Any]]:
    laws = {}
    # Sorted, so that the order of the keys in the file does not change the draws.
    for key in sorted(specs):
        with located(f"sample.{key}"):
            laws[key] = read_law(specs[key])
    table = draw_parameters(laws, halton, samples, seed)
    for key in laws:
        if key.startswith(_WHOLE_KEYS):
            table[key] = table[key].round().astype(int)
    return table[list(specs)].to_dict("records")


def _flattened(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            flat |= _flattened(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat
