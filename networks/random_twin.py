"""A network's random twin: the same degrees and turnover, and nothing else."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .generators import FromDegrees, Poisson, Regular, with_degrees
from .graph import Graph
from .network import Layer, Network
from .pair_formation import PairFormation


def drawn_degrees(network: Network, rng: np.random.Generator) -> np.ndarray:
    """Everyone's partners over all layers. For a history, over all time."""
    if network.given:
        return network.given.degrees
    untuned = [replace(layer, clustering=None, assortativity=None) for layer in network.layers]
    return (
        replace(network, layers=untuned).draw(rng, np.zeros(network.size, dtype=bool)).graph.degrees
    )


@dataclass(frozen=True, eq=False)
class Shuffled:
    """One random network over several copies of another's people, each with their own degree."""

    original: Network
    copies: int
    #: The degrees, if the original is the same in every replicate.
    degrees: np.ndarray | None

    @property
    def size(self) -> int:
        return self.original.size * self.copies

    def draw(self, rng: np.random.Generator) -> Graph:
        parts = [
            drawn_degrees(self.original, rng) if self.degrees is None else self.degrees
            for _ in range(self.copies)
        ]
        return Graph(self.size, with_degrees(np.concatenate(parts), rng), range(self.size))


def sole_pair_rules(network: Network) -> PairFormation | None:
    source = network.layers[0].source
    return source if len(network.layers) == 1 and isinstance(source, PairFormation) else None


def mean_duration(network: Network) -> float:
    """Over the layers, by how many partnerships end in each."""
    if len(network.layers) == 1:
        return network.layers[0].duration
    sizes = np.array([layer.mean_degree for layer in network.layers])
    endings = sizes @ [1 / layer.duration for layer in network.layers]
    return float(sizes.sum() / endings) if endings else math.inf


def is_own_twin(network: Network) -> bool:
    if rules := sole_pair_rules(network):
        return rules.targets.mixing == 0 and network.classes.sexes == 1
    layer = network.layers[0]
    return (
        len(network.layers) == 1
        and isinstance(layer.source, Regular | Poisson | FromDegrees)
        and not layer.is_tuned
    )


def random_twin(network: Network, copies: int, fixed_degrees: np.ndarray | None) -> Network:
    size, layer = network.size * copies, network.layers[0]
    if rules := sole_pair_rules(network):
        plain = rules.unmixed()
        return Network(size, [replace(layer, source=plain)], plain.classes)
    source = layer.source
    if (
        is_own_twin(network)
        and fixed_degrees is None
        and isinstance(source, Regular | Poisson | FromDegrees)
    ):
        return Network(size, [replace(layer, source=replace(source, size=size))])
    return Network(
        size, [Layer(Shuffled(network, copies, fixed_degrees), duration=mean_duration(network))]
    )
