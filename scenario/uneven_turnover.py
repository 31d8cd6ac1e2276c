"""A caution for pair formation whose rates take everyone to leave alike, and nobody to change level."""

from collections.abc import Iterator

import numpy as np

from ..models.model import Model
from ..networks.network import Layer, Network
from ..networks.pair_formation import PairFormation
from ..networks.survey.turnover import Turnover
from ..support.matrices import or_one, rows_to_one

_WORTH_SAYING = 0.03


def missed_by_uneven_turnover(network: Network, model: Model) -> Iterator[str]:
    if len(network.strata) == 1 or not network.forms_pairs or network.turnover_by_stratum:
        return
    turnover = Turnover.of(model, network.strata)
    for layer in network.layers:
        if not isinstance(layer.source, PairFormation) or layer.pairing is None:
            continue
        wanted, reached = layer.pairing.ends, _ends_at(model.duration, layer, turnover)
        in_degree = np.abs(reached.sum(axis=1) / or_one(wanted.sum(axis=1)) - 1)
        in_mixing = np.abs(rows_to_one(reached) - rows_to_one(wanted)).sum(axis=1) / 2
        is_there = (network.strata.sizes > 0) & wanted.any(axis=1)
        gaps = np.maximum(in_degree, in_mixing) * is_there
        if gaps.max() > _WORTH_SAYING:
            whose = f"Layer {layer.name}" if len(network.layers) > 1 else "The network"
            # The size is worked out for levels that keep their shares of people.
            size = (
                f"In {network.strata.groups.names[gaps.argmax()]}, that comes to about {gaps.max():.0%} of "
                "partnerships within the run's duration, or less under a cap. "
            )
            yield (
                f"{whose} will drift from its degree, duration or mixing, since its rates do not allow for "
                "people who change level, or for levels that leave at different rates. "
                f"{size if network.strata.sizes.all() else ''}`syphsim network` shows the drift. With `degree` "
                "by level and the layer's own `within`, the rates allow for it, or targets that cannot "
                "hold are refused."
            )


def _ends_at(time: float, layer: Layer, turnover: Turnover) -> np.ndarray:
    """[stratum, partner's stratum]: where couples form and separate as if all left at the mean rate."""
    from scipy.linalg import expm, solve_sylvester

    assert layer.pairing is not None
    first, deaths = layer.pairing.ends, turnover.shares @ turnover.deaths
    growth = turnover.shares @ turnover.entries - deaths
    separation = max(1 / layer.duration - 2 * deaths, 0) + max(growth, 0)
    ending = separation + 2 * deaths
    leaving = separation / 2 + turnover.deaths + turnover.moves.sum(axis=1)
    loss = np.diag(leaving + 1e-9 * ending) - turnover.moves
    settled = solve_sylvester(loss.T, loss, ending * first) if ending else 0 * first
    kept = expm(-loss * time)
    return settled + kept.T @ (first - settled) @ kept
