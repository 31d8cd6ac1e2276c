"""A scenario: a model, its people, their network and how to run them."""

import copy
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..models import transforms
from ..models.model import Model
from ..networks.graph import Graph
from ..networks.history import History
from ..support import streams
from ..support.errors import InputError, located
from . import scenario_file
from .cautions import cautions, emptied, lost_cases
from .control_sections import build_timeline
from .model_file import build_model
from .network_schema import KEPT_KEYS
from .network_section import build_network, read_given, size_with
from .schema import validated
from .start import named_people, start_counts

ScenarioLike: TypeAlias = "Scenario | str | os.PathLike[str] | Mapping[str, Any]"

_DEFAULT_REPLICATES = 200
_FEWEST_DEFAULT_REPLICATES = 10
# Above a million people, the default number of replicates shrinks in proportion.
_DEFAULT_PEOPLE_IN_ALL = _DEFAULT_REPLICATES * 1_000_000
# Whoever sets one of these asks for a rate per partnership of their own.
_RATE_KEYS = {"reference_degree", "match"}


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
    _given: tuple[object, Graph | History | None, list[str]]
    #: For an intervention: the scenario whose rate per partnership it keeps.
    baseline: "Scenario | None" = None
    #: What the model's contact rates have been multiplied by, for a rate fixed from outside.
    contact_scale = 1.0

    def __init__(self, source: ScenarioLike, /, **changes: Any) -> None:
        notes: list[str] = []
        self._given = source._given if isinstance(source, Scenario) else (None, None, [])
        if isinstance(source, Scenario):
            data, self.name = dict(source._data), source.name
        elif isinstance(source, Mapping):
            data = scenario_file.anchored(scenario_file.nested(source), Path(), notes)
            self.name = "scenario"
        else:
            data, self.name = scenario_file.load(source, notes), str(source)
        with located(self.name):
            self._data = scenario_file.changed(data, changes, notes)
            scenario_file.check_format(self._data, scenario_file.FORMAT)
            self.settings = validated(scenario_file.ScenarioFile, self._data)
            named = scenario_file.nested(changes).get("network") or ()
            if isinstance(source, Scenario) and _RATE_KEYS.isdisjoint(named):
                self.baseline = source.baseline
            self._resolve(found := list[str]())
            self._check_controls()
        self.notes: tuple[str, ...] = (*notes, *self._given[2], *cautions(self), *found)

    @property
    def population(self) -> int:
        """The number of people at the start."""
        return sum(self.model.initial)

    @property
    def model(self) -> Model:
        """The model as it is at time 0."""
        return self.timeline.phases[0].model

    @property
    def rate_source(self) -> "Scenario":
        """The scenario whose network and model fix the rate per partnership."""
        return self.baseline or self

    def intervened(self, **changes: Any) -> "Scenario":
        """Like ``Scenario(self, **changes)``, but with the rate per partnership kept."""
        named = _RATE_KEYS.intersection(scenario_file.nested(changes).get("network") or ())
        others = {f"network.{key}": None for key in _RATE_KEYS - named if named}
        return Scenario(self._as_baseline(), **changes, **others)

    def varied(self, values: Mapping[str, float]) -> "Scenario":
        """Like ``intervened(parameters=values)``, but quick enough for inner loops."""
        if self.network and self.network.forms_pairs:  # Their rates depend on the death rate.
            return self.intervened(parameters={name: float(values[name]) for name in values})
        other = self._as_baseline()
        parameters = self.settings.parameters | {name: float(values[name]) for name in values}
        other._data = self._data | {"parameters": parameters}
        other.settings = self.settings.model_copy(update={"parameters": parameters})
        other.timeline = self.timeline.varied(values)
        return other

    def _as_baseline(self) -> "Scenario":
        other = copy.copy(self)
        other.baseline = self.rate_source if self.network else None
        return other

    def _resolve(self, notes: list[str]) -> None:
        settings, start = self.settings, self.settings.initial or {}
        if not isinstance(settings.model, dict):
            raise InputError("model: give a bundled model's name or a model file's path.")
        with located(f"model {settings.model.get('name', '')}".strip()):
            model = build_model(settings.model)
        with located("parameters"):
            own = {name: v for name, v in settings.parameters.items() if name in model.parameters}
            model = transforms.with_parameters(model, own)
            _ = model.rates
        given = self._read_given(model.time_unit)
        run, size = settings.run, settings.population
        self.duration = run.duration or (
            given.span if isinstance(given, History) else model.duration
        )
        self.seed = run.seed
        model = replace(model, duration=self.duration)
        model = self._fitted(model, size_with(given, size) if given else size, notes)
        if isinstance(given, History) and settings.demography and model.has_demography:
            notes.append("A recorded history fixes who exists, so demography is off on both sides.")
        if isinstance(given, History) or not settings.demography:
            model = transforms.without_demography(model)
        listed = [name for name, each in start.items() if hasattr(each, "__len__")]
        timeline = build_timeline(model, settings, listed)
        with located("parameters"):
            self.timeline = timeline.varied(settings.parameters)
            _ = self.timeline.model.rates
        with located("changes"):
            _ = [phase.model.rates for phase in self.timeline.phases]
        with located("network"):
            self.network = build_network(settings.network, given, self.timeline.uncontrolled, notes)
        self._scale_contacts()
        self.placed = named_people(start, self.network.labels if self.network else None)

        self.times = np.linspace(0, self.duration, run.points)
        affordable = _DEFAULT_PEOPLE_IN_ALL // max(self.population, 1)
        self.replicates = run.replicates or int(
            np.clip(affordable, _FEWEST_DEFAULT_REPLICATES, _DEFAULT_REPLICATES)
        )

    def _scale_contacts(self) -> None:
        """With the rate per partnership fixed, the ODE's contact rate follows the mean degree."""
        reference = self.settings.network.reference_degree
        if self.network is None:
            self.baseline = None
        elif reference or (self.baseline and not self.has_network_of(self.baseline)):
            self.contact_scale = self.mean_strength / (
                reference or self.rate_source.mean_strength or 1
            )
            scaled = transforms.with_contacts_scaled(self.timeline.model, self.contact_scale, None)
            self.timeline = replace(self.timeline, model=scaled)

    def has_network_of(self, other: "Scenario") -> bool:
        return (self.settings.network, self.population) == (
            other.settings.network,
            other.population,
        )

    @property
    def mean_strength(self) -> float:
        """⟨k⟩ at the start, with weights. Where it differs between replicates, what to expect."""
        assert self.network is not None
        if self.settings.network.redraw or not self.network.is_random:
            return sum(layer.mean_strength for layer in self.network.layers)
        rng = streams.generator(self.seed, 0, streams.NETWORK)
        return self.network.draw(rng, np.zeros(self.population, dtype=bool)).mean_strength

    def _read_given(self, time_unit: str) -> Graph | History | None:
        """Reading a network again would be slow, and its file or graph may have changed since."""
        table = self._data.get("network", {})
        reading = ({key: table[key] for key in table if key not in KEPT_KEYS}, time_unit)
        if reading != self._given[0]:
            notes: list[str] = []
            with located("network"):
                self._given = (reading, read_given(self.settings.network, time_unit, notes), notes)
        return self._given[1]

    def _fitted(self, model: Model, population: int | None, notes: list[str]) -> Model:
        """The model at the scenario's size and start."""
        table = self.settings.initial
        has_own_size = sum(model.initial) > 0 or table is None
        if population is not None and has_own_size:
            with located("population"):
                own, model = model, transforms.rescaled(model, population)
            notes += lost_cases(own, model) if table is None else ()
        if table is None:
            return model
        own, model = model, replace(model, initial=start_counts(model, table, population))
        notes += emptied(own, model, table)
        return model

    def _check_controls(self) -> None:
        settings, network = self.settings, self.network
        if settings.notification and not network:
            raise InputError(
                "notification: a well-mixed population has no partners. Add a [network]."
            )
        for name, section in (("education", settings.education), ("screening", settings.screening)):
            if section and section.target == "degree" and not network:
                raise InputError(f"{name}: target = 'degree' needs a [network].")
            has_classes = network and network.forms_pairs and len(network.classes.shares) > 1
            if section and section.target == "activity" and not has_classes:
                raise InputError(
                    f"{name}: target = 'activity' needs `activity` classes under [network]."
                )
        if network and settings.network.match == "r0" and not network.keeps_degrees:
            raise InputError("network: match = 'r0' is for networks without weights.")
        if settings.network.match == "r0" and settings.network.reference_degree:
            raise InputError(
                "network: match = 'r0' and `reference_degree` both set the rate per partnership. "
                "Leave one out."
            )
        layers = (settings.network.layers or {}).values() or [settings.network]
        has_educated = any(each.educated for each in self.model.compartments)
        if any(each.mixing_by == "education" for each in layers) and not has_educated:
            raise InputError(
                "network: mixing by education needs educated compartments, or an [education] section."
            )

    def __repr__(self) -> str:
        mixing = self.network or "well mixed"
        return f"<Scenario: {self.model.name}, {self.population:,} people, {mixing}>"


def as_scenario(source: ScenarioLike) -> Scenario:
    return source if isinstance(source, Scenario) else Scenario(source)
