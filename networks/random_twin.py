"""A network's random twin: the same layers, degrees, turnover and mixing of groups, and nothing else."""

from dataclasses import replace

import numpy as np

from .generators import FromDegrees, Poisson, Regular, Shuffled
from .history import History
from .network import Layer, Network
from .pair_formation import PairFormation


def drawn_degrees(network: Network, rng: np.random.Generator) -> np.ndarray:
    """[person, layer]: the partners that they keep, or for a history, have over all time."""
    if network.given:
        return network.given.degrees[:, None]
    untuned = [replace(layer, clustering=None, assortativity=None) for layer in network.layers]
    return replace(network, layers=untuned).draw(rng, np.zeros(network.size, dtype=bool)).places


def is_own_twin(network: Network) -> bool:
    mixes = (
        isinstance(layer.source, PairFormation) and layer.source.targets.mixing
        for layer in network.layers
    )
    has_sides = any(grouping.is_across for grouping in network.groupings)
    return not (network.has_structure or network.history or has_sides or any(mixes))


def random_twin(network: Network, copies: int, fixed_degrees: np.ndarray | None) -> Network:
    size, layers = network.size * copies, []
    for place, layer in enumerate(network.layers):
        source, scale = layer.source, layer.scale
        if isinstance(source, PairFormation):
            source = source.unmixed()
        elif fixed_degrees is not None:
            # Degrees that were drawn have the scale in them.
            source, scale = Shuffled(fixed_degrees[:, place], copies), 1.0
        elif isinstance(source, Regular | Poisson | FromDegrees):
            source = replace(source, size=size)
        else:
            assert not isinstance(source, History)
            source = Shuffled(source, copies)
        twin = Layer(source, layer.name, layer.weight, layer.duration, pairing=layer.pairing)
        layers.append(replace(twin, scale=scale))
    return replace(network, size=size, layers=layers, strata=network.strata.repeated(copies))
