"""Sets of compartments that follow from the transitions, each as a mask."""

from collections.abc import Sequence

import numpy as np

from .model import INFECTION, Model
from .rates import NOBODY


def infectious(model: Model) -> np.ndarray:
    """Those who transmit."""
    return (model.rates.weights[model.tagged(INFECTION)] > 0).any(axis=0)


def carriers(model: Model) -> np.ndarray:
    """Those who transmit or can come to. The infection has died out when they are gone."""
    leads_to = links(model, ~model.tagged(INFECTION))
    return reachable(leads_to.T, infectious(model))


def named_groups(model: Model) -> dict[str, np.ndarray]:
    """Every sum of compartments that has a name. A compartment's own name comes first."""
    groups = dict(zip(model.shown, model.showing.T > 0, strict=True))
    for name, members in (
        ("infectious", infectious(model)),
        ("infected", model.infected),
        ("educated", np.array([each.educated for each in model.compartments])),
        ("population", np.ones(len(model.names), dtype=bool)),
    ):
        if members.any():
            groups.setdefault(name, members)
    return groups


def links(model: Model, chosen: np.ndarray) -> np.ndarray:
    """``[a, b]`` is true where people in a give rise to people in b by a chosen transition."""
    rates = model.rates
    leads_to = np.zeros((len(model.names),) * 2, dtype=bool)
    for row in np.flatnonzero(chosen & (rates.rate > 0) & (rates.target != NOBODY)):
        entry = rates.source[row] == NOBODY
        leads_to[rates.weights[row] > 0 if entry else rates.source[row], rates.target[row]] = True
    return leads_to


def reachable(leads_to: np.ndarray, start: np.ndarray) -> np.ndarray:
    """``start`` and all that it leads to, in any number of steps."""
    reached = start
    while ((wider := reached | leads_to[reached].any(axis=0)) != reached).any():
        reached = wider
    return reached


def quantity_matrix(model: Model, names: Sequence[str]) -> np.ndarray:
    """The weights of these quantities, a column each."""
    known = quantity_weights(model)
    return np.column_stack([known[name] for name in names])


def quantity_weights(model: Model) -> dict[str, np.ndarray]:
    """Each quantity as weights on the counts followed by the cumulative flows."""
    blank = np.zeros(len(model.tags))
    weights = {name: np.append(members, blank) for name, members in named_groups(model).items()}
    columns = np.eye(len(model.names) + len(model.tags))[len(model.names) :]
    return dict(zip(model.tags, columns, strict=True)) | weights
