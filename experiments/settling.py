"""Whether a burn-in was long enough for equations: left alone, their baseline should stay level."""

from collections.abc import Iterator

import numpy as np

from ..models.quantities import named_sums
from ..scenario.scenario import Scenario
from ..support.result import Caution
from .drift import LENGTHEN_THE_BURN_IN, LEVEL_WITHIN, WATCHED

# A damped wave may be back at its first level just at the end.
_READINGS = 41
# An infection that stays below so many people has died out, and that is a settled state.
_FEWEST_PEOPLE = 1e-3


def settling_times(baseline: Scenario) -> np.ndarray:
    return np.linspace(0, baseline.duration, _READINGS)


def unsettled_notes(equations: str, baseline: Scenario, values: np.ndarray | None) -> Iterator[str]:
    """``values`` are at ``settling_times``, if the burn-in's rules went on. It is None without one."""
    if values is None:
        return
    model, sums = baseline.model, named_sums(baseline.model)
    counts = values[:, : len(model.names)]
    for name in WATCHED:
        if name not in sums or (counts @ sums[name]).max() < _FEWEST_PEOPLE:
            continue
        shares = counts @ sums[name] / np.maximum(counts @ model.living, _FEWEST_PEOPLE)
        furthest = shares[np.argmax(np.abs(shares - shares[0]))]
        if abs(furthest - shares[0]) > LEVEL_WITHIN * shares[0]:
            yield Caution(
                f"The baseline of {equations} has not settled after its burn-in. With nothing changed, its "
                f"share of people who are {name} would go from {100 * shares[0]:.3g}% to {100 * furthest:.3g}% "
                f"within a span as long as the run. {LENGTHEN_THE_BURN_IN}"
            )
            return
