"""The things that can be compared: compartments, their named sums, and tagged flows."""

from dataclasses import dataclass

import numpy as np

from ..models.carriers import quantity_weights
from ..models.model import INFECTION, Model
from ..scenario.scenario import Scenario
from ..support.errors import InputError, located, unknown_name


def watched_names(scenario: Scenario) -> list[str]:
    """The quantities that decide the verdict."""
    model, chosen = scenario.model, scenario.settings.compare.watch
    known = quantity_weights(model)
    with located(f"{scenario.name}: compare.watch"):
        for name in chosen or ():
            if name not in known:
                raise unknown_name("quantity", name, known)
    usual = [name for name in ("infectious", "infected", INFECTION) if name in known]
    return list(dict.fromkeys(chosen or usual or model.shown))


@dataclass(frozen=True, eq=False)
class Paired:
    """Both sides. ``runs`` is [replicate, time, column], and ``ode`` is [time, column]."""

    scenario: Scenario
    runs: np.ndarray
    ode: np.ndarray

    def of(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        weights = quantity_weights(self.scenario.model)[name]
        used = np.flatnonzero(weights)
        return self.runs[..., used].sum(axis=-1).astype(float), self.ode[:, used].sum(axis=-1)

    def stacked(self, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
        runs, ode = zip(*map(self.of, names), strict=True)
        return np.stack(runs, axis=-1), np.stack(ode, axis=-1)


def measurable(model: Model, ode: np.ndarray, names: list[str]) -> list[str]:
    """The names whose ODE peak is above zero. A gap is a share of that peak."""
    weights = quantity_weights(model)
    kept = [name for name in names if (ode @ weights[name]).max() > 0]
    if not kept:
        raise InputError(
            f"there is nothing to compare: the ODE keeps {' and '.join(names)} at zero. "
            "Name some cases under [initial], or set compare.watch."
        )
    return kept
