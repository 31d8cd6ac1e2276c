"""What the replicates of a scenario share, and the random streams of each."""

from functools import cached_property

import numpy as np

from ...models.mixing import inverse
from ...networks.network import Start
from ...networks.transmission import Degrees, NetworkThreshold
from ...scenario.scenario import Scenario
from ...support import streams
from ..kernel.state import CHANGE, NONE
from .envelope import build_envelope
from .forest import build_forest
from .stays import stay_tables
from .tables import build_tables, needs_forest, transition_table


class Plan:
    def __init__(self, scenario: Scenario, seed: int | None = None) -> None:
        self.scenario = scenario
        self.seed = scenario.seed if seed is None else seed
        #: The user's own class of agent.
        self.person = scenario.settings.person.required() if scenario.settings.person else None
        self.transitions = transition_table(scenario)
        self.phases = scenario.timeline.phases
        self.tables = [build_tables(scenario, each.model, self.transitions) for each in self.phases]
        self.forests = [
            build_forest(scenario, each.model, tables) if needs_forest(each.model) else None
            for each, tables in zip(self.phases, self.tables, strict=True)
        ]
        self.envelopes, self.stay_tables = [], []
        if any(each.model.rates.variations or each.model.stays for each in self.phases):
            for each, tables in zip(self.phases, self.tables, strict=True):
                self.envelopes.append(build_envelope(each.model, tables))
                self.stay_tables.append(stay_tables(each.model))
        layers = len(scenario.network.layers) if scenario.network else 0
        self.channels = 2 * layers + max(
            len(each.own_rate) + len(each.contacts) + len(each.spreaders) for each in self.tables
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
            compartments[people], counts[model.places[name]] = model.places[name], 0
        rng, network = self.rng(replicate, streams.PLACEMENT), self.scenario.network
        if network is None or (strata := network.strata.of_person) is None:
            _place(compartments, compartments == NONE, counts, rng)
            return compartments
        own = network.strata.of_group[model.group_of]
        for stratum in np.flatnonzero(network.strata.sizes):
            _place(
                compartments,
                (compartments == NONE) & (strata == stratum),
                counts * (own == stratum),
                rng,
            )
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

    def per_partnership(self, replicate: int, start: Start) -> tuple[np.ndarray, float]:
        """By group: the multiple of the model's rate at which a partnership of weight 1 transmits.

        Also returns how much of that comes from matching R0, which leaves other contacts alone,
        such as education by peers.
        """
        scenario, source = self.scenario, self.scenario.rate_source
        assert scenario.network and source.network
        divisor, theirs = scenario.reference_degrees, start
        is_matched = source.settings.network.match == "r0"
        is_other = not scenario.has_network_of(source)
        if (is_other and divisor is None) or (is_matched and source is not scenario):
            theirs = self._baseline.network_start(replicate, self._baseline.placement(replicate))
        if divisor is None and is_other:
            divisor = scenario.kept_strengths(theirs.strengths[source.network.strata.of_group])
        elif divisor is None:
            divisor = start.strengths[scenario.network.strata.of_group]
        boost = 1.0
        if is_matched and divisor.any():
            boost = self._threshold.boost(
                Degrees.counted(theirs.places[:, 0], source.network.strata)
            )
        return boost * inverse(divisor * scenario.contact_scale), boost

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


def _place(
    compartments: np.ndarray, among: np.ndarray, counts: np.ndarray, rng: np.random.Generator
) -> None:
    """Only those outside the commonest compartment need be drawn."""
    commonest = np.argmax(counts)
    compartments[among], counts[commonest] = commonest, 0
    chosen = rng.choice(len(among) if among.all() else np.flatnonzero(among), counts.sum(), False)
    compartments[chosen] = np.repeat(np.arange(len(counts)), counts)
