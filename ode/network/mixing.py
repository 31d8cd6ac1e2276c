"""What the network equations know of a scenario's network."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...networks import measures
from ...networks.network import Layer, Network
from ...networks.pair_formation import PairFormation
from ...networks.random_twin import drawn_degrees
from ...networks.transmission import NetworkThreshold
from ...scenario.scenario import Scenario
from ...support import streams
from .bins import Bins, bins_of

_PEOPLE_POOLED = 100_000


@dataclass(frozen=True, eq=False)
class Mixing:
    network: Network
    bins: Bins
    #: [bin, compartment]: the people at the start.
    start: np.ndarray
    #: The multiple of the ODE's contact rate at which a partnership of weight 1 transmits.
    per_partnership: float
    #: By layer, at the start.
    clustering: np.ndarray

    @cached_property
    def transmission(self) -> np.ndarray:
        """By layer: the multiple of the ODE's contact rate at which one partnership transmits."""
        return self.per_partnership * np.array([layer.weight for layer in self.network.layers])

    @cached_property
    def formation(self) -> dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each layer that is followed, by bin: the rate of pairing, and the bins above and below."""
        bins, moves = self.bins, {}
        for place in map(int, np.flatnonzero(bins.follows)):
            rules = self.network.layers[place].source
            assert isinstance(rules, PairFormation)
            unit = np.arange(len(bins.follows)) == place
            above, below = (self._bins_with(bins.degrees + step * unit) for step in (1, -1))
            rate = rules.rates[bins.classes] * np.where(bins.degrees[:, place], rules.eagerness, 1)
            moves[place] = (rate * (above != np.arange(len(above))), above, below)
        return moves

    @cached_property
    def arrival(self) -> np.ndarray:
        """By bin: where a newcomer in its place starts, who is single under pair formation."""
        return self._bins_with(self.bins.degrees * ~self.bins.follows)

    def _bins_with(self, degrees: np.ndarray) -> np.ndarray:
        """For each bin, that of its class with these degrees, or itself if there is none."""
        own, wanted = (
            map(tuple, np.column_stack([self.bins.classes, self.bins.keys, each]).round(9).tolist())
            for each in (self.bins.degrees, degrees)
        )
        places = {row: place for place, row in enumerate(own)}
        return np.array([places.get(row, place) for place, row in enumerate(wanted)])


def fixed_degrees(scenario: Scenario) -> np.ndarray | None:
    """[person, layer], where that is the same in every replicate."""
    network = scenario.network
    if network is None or (network.given is None and scenario.settings.network.redraw):
        return None
    return drawn_degrees(network, streams.generator(scenario.seed, 0, streams.NETWORK))


def mixing_of(scenario: Scenario, pairwise: bool, clustered: bool = True) -> Mixing:
    network, counts = scenario.network, np.array(scenario.model.initial, dtype=float)
    assert network is not None
    own = fixed_degrees(scenario)
    bins = bins_of(network, pairwise, _pooled_degrees(scenario, network) if own is None else own)
    named = np.zeros((len(bins.shares), len(counts)))
    if own is not None:
        within = bins.shares / np.bincount(bins.keys, bins.shares)[bins.keys]
        for name, people in scenario.placed.items():
            by_key = np.bincount(bins.sample_keys[people], minlength=bins.keys.max() + 1)
            named[:, scenario.model.names.index(name)] = by_key[bins.keys] * within
    unnamed = np.maximum(bins.shares * counts.sum() - named.sum(axis=1), 0)
    start = named + np.outer(unnamed / (unnamed.sum() or 1), counts - named.sum(axis=0))
    clustering = [
        _clustering(scenario, layer) if pairwise and clustered else 0.0 for layer in network.layers
    ]
    return Mixing(network, bins, start, _per_partnership(scenario, bins), np.array(clustering))


def _per_partnership(scenario: Scenario, bins: Bins) -> float:
    source, network = scenario.rate_source, scenario.network
    assert network is not None and source.network is not None
    if source.settings.network.match != "r0":
        return 1 / (bins.shares @ bins.degrees @ [layer.weight for layer in network.layers])
    if not scenario.has_network_of(source):
        return mixing_of(source, False).per_partnership / scenario.contact_scale
    threshold = NetworkThreshold(source.timeline.uncontrolled, source.network)
    return threshold.matching_factor(bins.degrees, bins.shares)


def _pooled_degrees(scenario: Scenario, network: Network) -> np.ndarray | None:
    """A large sample, unless every layer's law is known."""
    if all(layer.degree_law is not None for layer in network.layers):
        return None
    draws = range(math.ceil(_PEOPLE_POOLED / max(network.size, 1000)))
    rngs = (streams.generator(scenario.seed, each, streams.NETWORK) for each in draws)
    return np.concatenate([drawn_degrees(network, rng) for rng in rngs])


def _clustering(scenario: Scenario, layer: Layer) -> float:
    assert scenario.network is not None
    if layer.clustering is not None:
        return layer.clustering
    if scenario.network.history:
        return measures.clustering(scenario.network.history.collapsed)
    if not layer.has_structure:
        return 0.0
    alone, rng = (
        Network(scenario.population, [layer]),
        streams.generator(scenario.seed, 0, streams.NETWORK),
    )
    return measures.clustering(alone.draw(rng, np.zeros(alone.size, bool)).graph)


def unexpressed(scenario: Scenario, mixing: Mixing, pairwise: bool) -> list[str]:
    """The features of the network and its uses that these equations leave out."""
    settings, network = scenario.settings, mixing.network
    layers, given = network.layers, network.history or network.given
    mixes = any(
        layer.assortativity
        or (isinstance(layer.source, PairFormation) and layer.source.targets.mixing)
        for layer in layers
    )
    features: dict[str, object] = {
        f"the targeting of {name} (without aiming, the effort is spread evenly)": (
            section and section.target == "degree" and network.forms_pairs and not pairwise
        )
        for name, section in (("education", settings.education), ("screening", settings.screening))
    }
    features |= {
        "the timing of the history (all its partnerships are taken to stand at once)": network.history,
        "the weights of partnerships": given and given.weights is not None,
        "the finer differences in degree, which are too many for so many layers": mixing.bins.is_coarse,
        "assortative mixing": mixes,
        "any structure of the given network besides its degrees"
        + " and clustering" * pairwise: network.given,
        "clustering": not pairwise
        and any(layer.clustering or hasattr(layer.source, "rewiring") for layer in layers),
        "the overlap of the layers": sum(layer.has_structure for layer in layers) > 1,
        "which people the named first cases are (they are placed at random)": (
            scenario.placed and network.has_structure and fixed_degrees(scenario) is None
        ),
    }
    return [feature for feature, present in features.items() if present]
