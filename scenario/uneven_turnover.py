"""A caution for pair formation whose rates take everyone to leave alike, and nobody to change level."""

from collections.abc import Iterator

import numpy as np

from ..models.model import Model
from ..networks.network import Layer, Network
from ..networks.pair_formation import PairFormation
from ..networks.survey.turnover import Turnover
from ..support.matrices import or_one

_WORTH_SAYING = 0.03


def missed_by_uneven_turnover(network: Network, model: Model) -> Iterator[str]:
    if len(network.strata) == 1 or not network.forms_pairs or network.turnover_by_stratum:
        return
    turnover = Turnover.of(model, network.strata)
    for layer in network.layers:
        if not isinstance(layer.source, PairFormation) or layer.pairing is None:
            continue
        wanted, settled = layer.pairing.ends, _settled_ends(layer, turnover)
        is_there = (network.strata.sizes > 0) & wanted.any(axis=1)
        by_stratum = np.abs(settled - wanted).sum(axis=1) / or_one(wanted.sum(axis=1))
        worst = int(np.argmax(by_stratum * is_there))
        if by_stratum[worst] > _WORTH_SAYING:
            whose = f"Layer {layer.name}" if len(network.layers) > 1 else "The network"
            yield (
                f"{whose} will drift from its degree, duration or mixing, since its rates do not allow for "
                "people who change level, or for levels that leave at different rates. The gap is widest in "
                f"{network.strata.groups.names[worst]}, at about {by_stratum[worst]:.0%} of its partnerships "
                "if no cap holds it back. Give `degree` by level, and the rates will allow for that."
            )


def _settled_ends(layer: Layer, turnover: Turnover) -> np.ndarray:
    """[stratum, partner's stratum]: where couples form and separate as if all left at the mean rate."""
    from scipy.linalg import solve_sylvester

    assert layer.pairing is not None
    deaths = turnover.shares @ turnover.deaths
    growth = turnover.shares @ turnover.entries - deaths
    separation = max(1 / layer.duration - 2 * deaths, 0) + max(growth, 0)
    if not (ending := separation + 2 * deaths):
        return layer.pairing.ends
    leaving = separation / 2 + turnover.deaths + turnover.moves.sum(axis=1)
    loss = np.diag(leaving + 1e-12 * ending) - turnover.moves
    return solve_sylvester(loss.T, loss, ending * layer.pairing.ends)
