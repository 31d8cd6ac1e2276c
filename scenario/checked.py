"""A checked scenario, as plain data that never changes."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..models.model import Model
from ..models.timeline import Timeline
from ..networks.network import Network
from ..support import streams
from .loading import Loaded
from .scenario_file import ScenarioFile


@dataclass(frozen=True, eq=False, repr=False)
class CheckedScenario:
    loaded: Loaded
    settings: ScenarioFile
    timeline: Timeline
    network: Network | None
    #: By compartment, the people who were listed by label.
    placed: Mapping[str, list[int]]
    duration: float
    times: np.ndarray
    replicates: int
    #: For an intervention: the scenario whose rate per partnership it keeps.
    baseline: Self | None = None
    #: What the model's contact rates have been multiplied by, for a rate fixed from outside.
    contact_scale: float = 1.0
    notes: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.loaded.name

    @property
    def seed(self) -> int:
        return self.settings.run.seed

    @property
    def population(self) -> int:
        """The number of people at the start."""
        return sum(self.model.initial)

    @property
    def model(self) -> Model:
        """The model as it is at time 0."""
        return self.timeline.phases[0].model

    @property
    def rate_source(self) -> Self:
        """The scenario whose network and model fix the rate per partnership."""
        return self.baseline or self

    @property
    def mean_strength(self) -> float:
        """⟨k⟩ at the start, with weights. Where it differs between replicates, what to expect."""
        assert self.network is not None
        if self.settings.network.redraw or not self.network.is_random:
            return sum(layer.mean_strength for layer in self.network.layers)
        rng = streams.generator(self.seed, 0, streams.NETWORK)
        return self.network.draw(rng, np.zeros(self.population, dtype=bool)).mean_strength

    def has_network_of(self, other: "CheckedScenario") -> bool:
        return (
            self.settings.network == other.settings.network and self.population == other.population
        )

    def evolved(self, **fields: Any) -> Self:
        """A copy with other fields. Unlike ``dataclasses.replace``, it does not load anything."""
        other = copy.copy(self)
        vars(other).update(fields)
        return other
