"""Sets of compartments that follow from the transitions, each as a mask."""

import numpy as np

from .model import IMPORTED, INFECTION, Model, structural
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
    by_themselves = links(model, ~rates.contact & ~_imports(model)).T
    while True:
        found = reachable(by_themselves, found)
        # A contact that needs a carrier cannot happen once they are gone. Any other can.
        rows = rates.contact & (rates.rate > 0) & found[rates.target] & ~found[rates.source]
        drivers = rates.drivers(rows) & ~found
        if not drivers.any():
            return found
        found = found | (drivers & model.infected)
        found[rates.source[rows & rates.driven_by(drivers & ~model.infected)]] = True


def _transmitting(model: Model) -> np.ndarray:
    return model.noticeable.rates.drivers(model.tagged(INFECTION))


def links(model: Model, chosen: np.ndarray) -> np.ndarray:
    """``[a, b]`` is true where people in a give rise to people in b by a chosen transition."""
    rates = model.rates
    leads_to = np.zeros((len(model.names),) * 2, dtype=bool)
    rows = chosen & (rates.rate > 0) & (rates.target != NOBODY)
    moves = rows & (rates.source != NOBODY)
    leads_to[rates.source[moves], rates.target[moves]] = True
    for row in np.flatnonzero(rows & ~moves & rates.driven):
        leads_to[rates.weights[rates.drive[row]] > 0, rates.target[row]] = True
    return leads_to


def reachable(leads_to: np.ndarray, start: np.ndarray) -> np.ndarray:
    """``start`` and all that it leads to, in any number of steps."""
    reached = new = start
    while (new := leads_to[new].any(axis=0) & ~reached).any():
        reached = reached | new
    return reached


@structural
def _imports(model: Model) -> np.ndarray:
    return np.array([step.mark == IMPORTED for step in model.transitions], dtype=bool)
