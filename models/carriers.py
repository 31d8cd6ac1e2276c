"""Sets of compartments that follow from the transitions, each as a mask."""

from collections.abc import Sequence

import numpy as np

from .model import IMPORTED, INFECTION, Model
from .rates import NOBODY


def infectious(model: Model) -> np.ndarray:
    """Those who transmit, in any phase of the scenario."""
    return _transmitting(model) | model.among(model.ever_infectious)


def carriers(model: Model) -> np.ndarray:
    """Those who transmit or can come to, now or in a later phase.

    The infection has died out when they are gone.
    """
    return leading_to_cases(model, model.among(model.later_carriers))


def leading_to_cases(model: Model, also: np.ndarray | bool = False) -> np.ndarray:
    """Those who transmit, those in ``also``, and all who can give rise to either at these rates."""
    model = model.noticeable
    rates, found = model.rates, _transmitting(model) | also
    # An import is a new introduction, and no sign that the infection was still there.
    is_import = np.array([step.mark == IMPORTED for step in model.transitions], dtype=bool)
    by_themselves = links(model, ~rates.contact & ~is_import).T
    while True:
        found = reachable(by_themselves, found)
        # A contact that needs a carrier cannot happen once they are gone. Any other can.
        rows = rates.contact & (rates.rate > 0) & found[rates.target] & ~found[rates.source]
        drivers = (rates.weights[rows] > 0) & ~found
        if not drivers.any():
            return found
        found = found | (drivers & model.infected).any(axis=0)
        found[rates.source[rows][(drivers & ~model.infected).any(axis=1)]] = True


def _transmitting(model: Model) -> np.ndarray:
    return (model.noticeable.rates.weights[model.tagged(INFECTION)] > 0).any(axis=0)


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
