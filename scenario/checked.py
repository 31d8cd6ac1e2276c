"""A checked scenario, as plain data that never changes."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..models.model import Model
from ..models.timeline import Timeline
from ..networks.network import Network
from ..support import streams
from .loading import Loaded
from .model_groups import values_by_group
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
    #: By group: what the model's contact rates have been multiplied by, for a rate fixed from outside.
    contact_scale: np.ndarray = field(default_factory=lambda: np.ones(1))
    notes: tuple[str, ...] = ()
    #: By group: what its activity, where that is not its baseline's, does to the model's contact rate.
    activity_ratio: np.ndarray | float = 1.0
    #: [person, susceptibility or infectiousness], where node attributes give them.
    multipliers: np.ndarray | None = None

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
    def strengths(self) -> np.ndarray:
        """⟨k⟩ by group at the start, with weights. Where it differs between replicates, what to expect."""
        network = self.network
        assert network is not None
        if self.settings.network.redraw or not network.is_random:
            return network.strengths[network.strata.of_group]
        rng = streams.generator(self.seed, 0, streams.NETWORK)
        start = network.draw(rng, np.zeros(self.population, dtype=bool))
        return start.strengths[network.strata.of_group]

    @property
    def mean_strength(self) -> float:
        return float(np.average(self.strengths, weights=self.model.group_sizes()))

    def kept_strengths(self, baselines: np.ndarray) -> np.ndarray:
        """The ⟨k⟩ by group that keeps the rate per partnership, from that of the baseline's groups."""
        old = self.rate_source.model
        if old.groups != self.model.groups:
            return np.full(len(self.model.groups), np.average(baselines, weights=old.group_sizes()))
        # A group that had no partners has no rate to keep, and so takes the model's.
        return np.where(baselines > 1e-9, baselines * self.activity_ratio, self.strengths)

    @property
    def reference_degrees(self) -> np.ndarray | None:
        """By group."""
        if (given := self.settings.network.reference_degree) is None:
            return None
        table = given if isinstance(given, dict) else {"": given}
        return np.array(values_by_group(self.model.groups, table)) * self.activity_ratio

    @property
    def follows_mixing(self) -> bool:
        """Whether its network is drawn to fit the model's groups."""
        return bool(self.network and not self.network.given and len(self.network.strata) > 1)

    @property
    def reference_activity(self) -> float | None:
        """The mean activity at which a generated network has its `degree`, if it follows the model's."""
        if not (self.network and self.follows_mixing and self.model.mixing.activity_names):
            return None
        own = self.settings.network.reference_activity
        kept = self.baseline and self.baseline.reference_activity
        return own or kept or self.network.strata.mean_activity

    @property
    def mean_contact_scale(self) -> float:
        return float(np.average(self.contact_scale, weights=self.model.group_sizes() + 1e-9))

    def has_network_of(self, other: "CheckedScenario") -> bool:
        """Whether people have as many partners in both."""
        if self.settings.network != other.settings.network or self.population != other.population:
            return False
        if not (self.network and other.network and self.follows_mixing and other.follows_mixing):
            return True
        if self.model.is_mass_action:  # Its multipliers are in the rate and the degrees alike.
            return True
        return np.array_equal(self.network.strengths, other.network.strengths) and bool(
            np.all(self.activity_ratio == 1)
        )

    def evolved(self, **fields: Any) -> Self:
        """A copy with other fields. Unlike ``dataclasses.replace``, it does not load anything."""
        other = copy.copy(self)
        vars(other).update(fields)
        return other
