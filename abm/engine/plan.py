"""What the replicates of a scenario share, and the random streams of each."""

from functools import cached_property

import numpy as np

from ...networks.network import Start
from ...networks.transmission import NetworkThreshold
from ...scenario.scenario import Scenario
from ...support import streams
from ..kernel.state import CHANGE, NONE
from .tables import build_tables, transition_table


class Plan:
    def __init__(self, scenario: Scenario, seed: int | None = None) -> None:
        self.scenario = scenario
        self.seed = scenario.seed if seed is None else seed
        self.transitions = transition_table(scenario)
        self.phases = scenario.timeline.phases
        self.tables = [build_tables(scenario, each.model, self.transitions) for each in self.phases]
        layers = len(scenario.network.layers) if scenario.network else 0
        self.channels = (
            max(len(each.own_rate) + len(each.contacts) for each in self.tables) + 2 * layers
        )

    def seeds(self, replicate: int, *purpose: int) -> np.random.SeedSequence:
        return streams.seeds(self.seed, replicate, *purpose)

    def rng(self, replicate: int, *purpose: int) -> np.random.Generator:
        return streams.generator(self.seed, replicate, *purpose)

    def placement(self, replicate: int) -> np.ndarray:
        """Everyone's compartment: the named as named, and the rest at random."""
        model = self.scenario.model
        counts = np.array(model.initial)
        compartments = np.full(counts.sum(), NONE, np.int16)
        for name, people in self.scenario.placed.items():
            compartments[people], counts[model.names.index(name)] = model.names.index(name), 0
        unnamed = (
            np.flatnonzero(compartments == NONE) if self.scenario.placed else len(compartments)
        )
        commonest = np.argmax(counts)
        compartments[compartments == NONE], counts[commonest] = commonest, 0
        chosen = self.rng(replicate, streams.PLACEMENT).choice(unnamed, counts.sum(), False)
        compartments[chosen] = np.repeat(np.arange(len(counts)), counts)
        return compartments

    @property
    def redraws(self) -> bool:
        network = self.scenario.network
        return network is not None and network.is_random and self.scenario.settings.network.redraw

    def network_start(self, replicate: int, compartments: np.ndarray) -> Start:
        if replicate and self.redraws:
            return self._drawn(replicate, compartments)
        return self._first_start

    @cached_property
    def _first_start(self) -> Start:
        return self._drawn(0, self.placement(0))

    def _drawn(self, replicate: int, compartments: np.ndarray) -> Start:
        assert self.scenario.network is not None
        educated = self.tables[0].compartments["educated"][compartments]
        return self.scenario.network.draw(self.rng(replicate, streams.NETWORK), educated)

    def per_partnership(self, replicate: int, start: Start) -> tuple[float, float]:
        """The multiple of the model's rate at which a partnership of weight 1 transmits.

        Also returns that for other contacts, such as education by peers, which matching R0 leaves alone.
        """
        scenario, source = self.scenario, self.scenario.rate_source
        reference = scenario.settings.network.reference_degree
        if not (reference or scenario.has_network_of(source)):
            start = self._baseline.network_start(replicate, self._baseline.placement(replicate))
        if not (divisor := (reference or start.mean_strength) * scenario.contact_scale):
            return 0.0, 0.0
        if source.settings.network.match != "r0":
            return 1 / divisor, 1 / divisor
        return self._threshold.matching_factor(start.places) / scenario.contact_scale, 1 / divisor

    @cached_property
    def _baseline(self) -> "Plan":
        return Plan(self.scenario.rate_source, self.seed)

    @cached_property
    def _threshold(self) -> NetworkThreshold:
        source = self.scenario.rate_source
        assert source.network is not None
        return NetworkThreshold(source.timeline.uncontrolled, source.network)

    @cached_property
    def recorded_changes(self) -> np.ndarray:
        history = self.scenario.network and self.scenario.network.history
        if not history:
            return np.empty(0, CHANGE)
        table = np.zeros(2 * len(history.pairs), CHANGE)
        table["time"], spells, table["begins"] = history.changes
        table["a"], table["b"] = history.pairs[spells].T
        if history.weights is not None:
            table["weight"] = history.weights[spells] / history.weights.max()
        return table
