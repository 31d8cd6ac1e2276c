"""A study file: a scenario, the points at which to vary it, and what to run at each."""

import hashlib
import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from scipy.stats import qmc

from ...files.text import read_toml
from ...scenario import scenario_file
from ...scenario.migration import from_release_0_1
from ...scenario.scenario import Scenario
from ...scenario.schema import Section, Whole, check_format, validated
from ...support.errors import InputError, located
from ..laws import read_law

FORMAT = 1
MAX_POINTS = 1_000_000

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

StudyLike = str | os.PathLike[str] | Mapping[str, Any]


class _StudyFile(Section):
    format: int = FORMAT
    scenario: Any
    run: Literal["simulate", "compare", "extinction", "explain"] = "compare"
    level: Literal["ode", "degree", "pairwise", "graph"] = "ode"
    rare: bool = False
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

    def scenario_at(self, point: Mapping[str, Any]) -> Scenario:
        changes = scenario_file.anchored(scenario_file.nested(point), self.folder, [])
        if any(key.startswith("initial.") for key in point):  # One count, not the whole start.
            changes |= {f"initial.{name}": count for name, count in changes.pop("initial").items()}
        if not self.is_from_0_1:
            return Scenario(self.scenario, **changes)
        tables = from_release_0_1(
            scenario_file.changed(self.scenario.loaded.tables, changes, []), []
        )
        return Scenario(self.scenario, **dict.fromkeys(self.scenario.loaded.tables) | tables)

    @staticmethod
    def key(point: Mapping[str, Any]) -> str:
        """It depends on the point alone, so other points can come and go."""
        plain = {
            name: float(v) if type(v) is int and abs(v) < 2**53 else v for name, v in point.items()
        }
        return hashlib.sha256(json.dumps(plain, sort_keys=True, default=str).encode()).hexdigest()[
            :20
        ]


def read_study(
    source: StudyLike, settings: Mapping[str, Any] | None = None, is_from_0_1: bool = False
) -> Study:
    """``settings`` are further changes to the scenario."""
    data = source if isinstance(source, Mapping) else read_toml(Path(source), [])
    folder = Path() if isinstance(source, Mapping) else Path(source).parent
    with located("study" if isinstance(source, Mapping) else source):
        check_format(data, FORMAT)
        file = validated(_StudyFile, data)
        if (file.level != "ode" and file.run != "compare") or (
            file.rare and file.run != "extinction"
        ):
            raise InputError(
                "`level` belongs to run = 'compare', and `rare` to run = 'extinction'."
            )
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
    return Study(
        scenario,
        file.run,
        file.level,
        file.rare,
        points,
        bool(file.sample),
        folder.absolute(),
        is_from_0_1,
    )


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
    columns = {}
    # Unlike a Latin hypercube, a Halton sequence keeps its first points when more are asked for.
    cube = qmc.Halton(len(laws), rng=seed).random(file.samples) if laws else np.empty((1, 0))
    for (key, spec), shares in zip(sorted(laws.items()), cube.T, strict=True):
        with located(f"sample.{key}"):
            values = read_law(spec).quantile(shares)
        columns[key] = (
            values.round().astype(int) if key.startswith(_WHOLE_KEYS) else values
        ).tolist()
    lists = (
        [each.item() if isinstance(each, np.generic) else each for each in values]
        for values in grid.values()
    )
    points = (
        dict(zip(grid, cell, strict=True)) | {key: columns[key][row] for key in laws}
        for cell in product(*lists)
        for row in range(len(cube))
    )
    return list({Study.key(point): point for point in points}.values())


def _flattened(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= (
            _flattened(value, f"{prefix}{key}.")
            if isinstance(value, Mapping)
            else {prefix + key: value}
        )
    return flat
