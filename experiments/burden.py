"""What an experiment counts: the events of a tag, or the time that people spend in a compartment."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ..abm.ensembles.ensemble import Ensemble, runs_of
from ..models.groups import stem
from ..models.model import INFECTION, Model
from ..models.quantities import Quantities
from ..scenario.scenario import Scenario
from ..support.errors import InputError

_TIME = "time:"
_PIECES, _NODES = 400, 4


@dataclass(frozen=True)
class Burden:
    """``outcome`` is a tag, or "time:" and a sum of compartments. Levels may narrow either."""

    outcome: str

    @property
    def quantity(self) -> str:
        return self.outcome.removeprefix(_TIME)

    @property
    def is_time(self) -> bool:
        return self.outcome.startswith(_TIME)

    def words(self, model: Model) -> str:
        if self.is_time:
            return f"person-{model.time_unit}s in {self.quantity!r}"
        return "infections" if self.outcome == INFECTION else f"events of {self.outcome!r}"

    def check(self, models: Collection[Model]) -> None:
        """It is enough that one arm has it, as with the tests of a programme."""
        model = max(models, key=lambda each: self.quantity in Quantities(each))
        weights = Quantities(model).required(self.quantity, "outcome")
        counts, name = weights[: len(model.names)], self.quantity
        if self.is_time and not counts.any():
            raise InputError(
                f"{name} counts events, which take no time. Write the outcome as {name}."
            )
        if (counts * ~model.living).any():
            raise InputError(f"{name} holds the dead. Give their transition a tag, and count that.")
        if not self.is_time and counts.any():
            raise InputError(
                f"{name} is a number of people. For their time there, write time:{name}."
            )

    def of_runs(self, ensemble: Ensemble) -> np.ndarray:
        (counts, flows), runs = self._weights(ensemble.scenario.model), runs_of(ensemble)
        return runs.person_time @ counts if self.is_time else runs.flows[:, -1] @ flows

    @staticmethod
    def of_curve(
        burdens: Sequence["Burden"], scenario: Scenario, curve: Callable[[np.ndarray], np.ndarray]
    ) -> tuple[list[float], np.ndarray]:
        """The burdens, and the curve at the output times.

        ``curve`` gives the counts followed by the cumulative flows, at times that begin with 0.
        """
        nodes, widths = np.zeros((2, 0))
        if any(burden.is_time for burden in burdens):
            nodes, widths = _quadrature(scenario)
        times = np.union1d(nodes, scenario.times)
        values = curve(times)
        counts, flows = np.hsplit(values, [len(scenario.model.names)])
        totals = np.append(widths @ counts[np.searchsorted(times, nodes)], flows[-1])
        weights = (np.concatenate(burden._weights(scenario.model)) for burden in burdens)
        return [float(totals @ x) for x in weights], values[np.searchsorted(times, scenario.times)]

    def _weights(self, model: Model) -> list[np.ndarray]:
        nothing = np.zeros(len(model.names) + model.flow_count)
        counts, flows = np.split(Quantities(model).get(self.quantity, nothing), [len(model.names)])
        # Education moves people to a twin, and that averts nothing.
        if counts.any() and stem(self.quantity) in model.own:
            counts = model.layout.members(self.quantity).astype(float)
        return [counts, flows]


def _quadrature(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Gauss and Legendre's nodes and weights, in pieces that are shorter at first and hold no jump."""
    jumps = [phase.start for phase, _ in scenario.timeline.spans(scenario.duration)]
    edges = np.unique([*scenario.duration * np.linspace(0, 1, _PIECES + 1) ** 2, *jumps])
    nodes, shares = np.polynomial.legendre.leggauss(_NODES)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (nodes + 1)).ravel(), (halves * shares).ravel()
