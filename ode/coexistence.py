"""Whether one of several infections can invade where the others are endemic."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..models.carriers import leading_to_cases
from ..models.infections import arises_from_others, catching, reached_without, single_infections
from ..models.model import Model
from ..models.threshold import next_generation, reproduction_numbers
from ..models.transforms import with_parameters
from .equilibria import eigenvalues, endemic_states, stability, within_conserved
from .forces import Forces
from .shares import drifts_freely

_PLACES_TRIED = 17


class Onset(NamedTuple):
    """A parameter's value at which a few cases of one infection turn from fading to growing."""

    infection: str
    value: float
    #: Whether it grows above that value, and not below.
    grows_above: bool
    #: Whether the others are endemic there. If not, it spreads among the uninfected.
    among_others: bool


def invasion_numbers(model: Model) -> dict[str, list[float]]:
    """By infection: its reproduction number at each state in which only others are endemic.

    Such a state counts if it is stable while this infection stays away. The fullest comes first.
    """
    forces = Forces(model, drifts_freely(model))
    states = sorted(endemic_states(forces), key=lambda state: -state[model.infected].sum())
    numbers = {}
    for name in single_infections(model):
        others, can_be_absent = reached_without(model)[name], not arises_from_others(model, name)
        residents = [state for state in states if can_be_absent and _rests(forces, state, others)]
        numbers[name] = [_number_at(forces, state, name) for state in residents]
    return numbers


def _numbers_alone(model: Model) -> dict[str, float]:
    """Each one's R0, but net of growth where the population drifts."""
    forces = Forces(model, drifts_freely(model))
    if (free := forces.disease_free_state()) is None:
        return reproduction_numbers(model)
    return {name: _number_at(forces, free, name) for name in single_infections(model)}


def _rests(forces: Forces, state: np.ndarray, occupied: np.ndarray) -> bool:
    if state[~occupied].sum() > 1e-12 * state.sum():
        return False
    fixed = np.vstack([forces.conserved.reshape(-1, len(state)), np.eye(len(state))[~occupied]])
    return stability(eigenvalues(within_conserved(forces.jacobian(state), fixed))) != "unstable"


def _number_at(forces: Forces, state: np.ndarray, name: str) -> float:
    model = forces.model.steady.held(state).noticeable
    cases = ~reached_without(forces.model)[name] & leading_to_cases(model)
    caught, change = model.rates.jacobians(
        state, cases, [(catching(forces.model, name), 0), (1, -1)]
    )
    # In a population that grows, an infection must outgrow it to gain in share.
    dilution = forces.growth_rate(state) * np.eye(len(change))
    return next_generation(caught, caught - change + dilution)


def onsets(model: Model, parameter: str, low: float, high: float) -> Iterator[Onset]:
    """Those that a grid over the range shows."""

    @cache
    def numbers(value: float) -> tuple[dict[str, float], dict[str, list[float]]]:
        varied = with_parameters(model, {parameter: value})
        return _numbers_alone(varied), invasion_numbers(varied)

    def excess(value: float, name: str) -> float:
        alone, among_others = numbers(value)
        return min([*among_others[name], alone[name]][0], 1e12) - 1

    for name in (x for x in single_infections(model) if not arises_from_others(model, x)):
        for below, above in pairwise(np.linspace(low, high, _PLACES_TRIED).tolist()):
            if (excess(below, name) < 0) != (excess(above, name) < 0):
                value = brentq(excess, below, above, (name,), xtol=1e-10 * (high - low))
                # The number may also jump across 1, where the others' state ends.
                if math.isclose(excess(value, name), 0, abs_tol=1e-5):
                    yield Onset(name, value, excess(below, name) < 0, bool(numbers(value)[1][name]))
