"""A scenario: a model, its people, their network and how to run them."""

import copy
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..models import transforms
from ..models.errors import InputError, located
from ..models.groups import carriers
from ..models.model import Model
from ..networks.generators import Given
from . import scenario_file
from .model_file import build_model
from .network_section import kind_of, network_recipe
from .schema import validated
from .start import named_people, start_counts

ScenarioLike: TypeAlias = "Scenario | str | os.PathLike[str] | Mapping[str, Any]"

_DEFAULT_REPLICATES = 200
_FEWEST_DEFAULT_REPLICATES = 10
# Above a million people, the default number of replicates shrinks in proportion.
_DEFAULT_PEOPLE_IN_ALL = _DEFAULT_REPLICATES * 1_000_000


class Scenario:
    """A checked scenario. It does not change: pass it to ``Scenario`` again to vary it.

    ``source`` is a scenario file, a model file, a bundled name, a result folder, a dictionary
    laid out like a scenario file, or another scenario. Keywords change it, key by key::

        Scenario("andrawus", network=graph, parameters={"beta": 8}, run={"duration": 20})
        Scenario("study.toml", **{"network.degree": 6})

    ``initial={...}`` replaces the whole start, and None removes a key.

    Only ``population`` and ``notes`` are public attributes.
    """

    name: str
    _data: dict[str, Any]

    def __init__(self, source: ScenarioLike, /, **changes: Any) -> None:
        notes: list[str] = []
        if isinstance(source, Scenario):
            data, self.name = dict(source._data), source.name
        elif isinstance(source, Mapping):
            data = scenario_file.anchored(scenario_file.nested(source), Path(), notes)
            self.name = "scenario"
        else:
            data, self.name = scenario_file.load(source, notes), str(source)
        with located(self.name):
            if "initial" in changes:
                data.pop("initial", None)
            tables = scenario_file.anchored(scenario_file.nested(changes), Path(), notes)
            self._data = scenario_file.overlaid(data, tables)
            self._resolve(source if isinstance(source, Scenario) else None)
        self.notes: tuple[str, ...] = (*notes, *self._network_notes, *self._warnings())

    def _resolve(self, earlier: "Scenario | None") -> None:
        scenario_file.check_format(self._data, scenario_file.FORMAT)
        self.settings = settings = validated(scenario_file.ScenarioFile, self._data)
        if not isinstance(settings.model, dict):
            raise InputError("model: give a bundled model's name or a model file's path.")
        with located(f"model {settings.model.get('name', '')}".strip()):
            model = build_model(settings.model)
        with located("parameters"):
            model = transforms.with_parameters(model, settings.parameters)
            _ = model.rates
        self._resolve_network(model, earlier)
        population = settings.population
        if isinstance(self.network, Given):
            if population not in (None, self.network.size):
                raise InputError(
                    f"population is {population:,}, but the network has {self.network.size:,} "
                    "people. Leave `population` out."
                )
            population = self.network.size
        self.model = self._fitted(model, population)
        self.placed = named_people(model, settings.initial or {}, self.network)

        run = settings.run
        self.duration = run.duration or model.duration
        self.times = np.linspace(0, self.duration, run.points)
        affordable = _DEFAULT_PEOPLE_IN_ALL // max(self.population, 1)
        self.replicates = run.replicates or int(
            np.clip(affordable, _FEWEST_DEFAULT_REPLICATES, _DEFAULT_REPLICATES)
        )
        self.seed = run.seed

    def _resolve_network(self, model: Model, earlier: "Scenario | None") -> None:
        section, table = self.settings.network, self.settings.initial
        same_network = earlier is not None and earlier._data.get("network") == self._data.get(
            "network"
        )
        if earlier is not None and same_network and isinstance(earlier.network, Given):
            # Reading it again would be slow, and the file or graph may have changed since.
            self.network: Any = earlier.network
            self._network_notes: list[str] = earlier._network_notes
            return
        size = self.settings.population or sum(model.initial)
        if table and model.names[0] in table and self.settings.population is None:
            size = sum(start_counts(model, table, None))
        self._network_notes = []
        with located("network"):
            self.network = network_recipe(section, size, self._network_notes)

    def _fitted(self, model: Model, population: int | None) -> Model:
        """The model at the scenario's size, start and demography."""
        table = self.settings.initial
        has_own_size = sum(model.initial) > 0 or table is None
        if population is not None and has_own_size:
            with located("population"):
                model = transforms.rescaled(model, population)
        if table is not None:
            model = replace(model, initial=start_counts(model, table, population))
        return model if self.settings.demography else transforms.without_demography(model)

    def _warnings(self) -> list[str]:
        model, spreaders = self.model, carriers(self.model)
        if spreaders.any() and not spreaders @ np.array(model.initial):
            return ["Nobody can transmit at the start. Name some cases under [initial]."]
        return []

    @property
    def population(self) -> int:
        """The number of people at the start."""
        return sum(self.model.initial)

    def varied(self, values: Mapping[str, float]) -> "Scenario":
        """The same as ``Scenario(self, parameters=values)``, but quick enough for inner loops."""
        other = copy.copy(self)
        parameters = self.settings.parameters | {name: float(values[name]) for name in values}
        other._data = self._data | {"parameters": parameters}
        other.settings = self.settings.model_copy(update={"parameters": parameters})
        other.model = transforms.with_parameters(self.model, values)
        return other

    def resolved(self) -> dict[str, Any]:
        """Tables that give this scenario again: the model in full, and defaults written out.

        A given network appears as the graph itself, and named people by their labels in it.
        """
        tables = self.settings.model_dump(exclude_none=True, exclude={"network", "initial"})
        tables["run"] |= {"duration": self.duration, "replicates": self.replicates}
        kind = kind_of(self.settings.network)
        extra: dict[str, Any] = {}
        if isinstance(self.network, Given):
            kind, extra = "graph", {"graph": self.network.graph}
        elif kind == "degrees":
            extra = {"distribution": {str(k): v for k, v in self.network.distribution.items()}}
        keys = set(scenario_file.NETWORK_KEYS[kind]) - {"graph", *scenario_file.FILE_KEYS}
        section = self.settings.network.model_dump(include=keys, exclude_none=True)
        tables["network"] = {"kind": kind} | section | extra
        if self.settings.initial is not None:
            labels = self.network.graph.labels if kind == "graph" else range(self.population)
            tables["initial"] = {
                name: [labels[person] for person in self.placed[place]]
                if place in self.placed
                else self.model.initial[place]
                for place, name in enumerate(self.model.names)
                if name in self.settings.initial
            }
        return tables

    def __repr__(self) -> str:
        mixing = self.network or "well mixed"
        return f"<Scenario: {self.model.name}, {self.population:,} people, {mixing}>"


def as_scenario(source: ScenarioLike) -> Scenario:
    return source if isinstance(source, Scenario) else Scenario(source)
