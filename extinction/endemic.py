"""The ODE's endemic state in counts, or the reason that there is none to use."""

import numpy as np

from ..models.disease_free import disease_free
from ..models.model import Model
from ..ode.equilibria import stable_endemic_state
from ..scenario.scenario import Scenario
from .applicability import NotApplicable

_ROUNDING = 1e-9


def endemic_counts(model: Model) -> np.ndarray:
    if (state := stable_endemic_state(model)) is not None:
        return state
    if population_drifts(model):
        raise NotApplicable(
            "it needs an endemic state with constant counts, and the population drifts. There may "
            "still be one in shares, which `analyze` looks for"
        )
    raise NotApplicable("no stable endemic state of the well-mixed ODE was found")


def endemic_counts_at_end(scenario: Scenario) -> np.ndarray:
    """Under the last rates of the run, and only if the scenario's own start can lead there."""
    model = scenario.timeline.model_at(scenario.duration)
    state = endemic_counts(model)
    absent = model.infected & (state > _ROUNDING * state.sum()) & ~_ever_occupied(scenario)
    if absent.any():
        raise NotApplicable(
            f"the ODE's stable endemic state has cases in {', '.join(model.named(absent))}, and "
            "this start never leads to any"
        )
    return state


def population_drifts(model: Model) -> bool:
    """Whether the number of the living changes, and nothing draws it to one size."""
    if not disease_free(model).settled:
        return True
    rates = model.steady.rates
    state = model.living * sum(model.initial) / model.living.sum()
    growth, growth_of_twice = (model.living @ rates.derivative(size * state) for size in (1, 2))
    is_changing = abs(growth) > _ROUNDING * rates.flows(state).sum()
    return bool(is_changing and abs(growth_of_twice - 2 * growth) <= _ROUNDING * abs(growth))


def _ever_occupied(scenario: Scenario) -> np.ndarray:
    # The last place stands for nobody, where entries come from and deaths go.
    occupied = np.append(np.array(scenario.model.initial) > 0, True)
    while True:
        before = occupied.sum()
        for phase in scenario.timeline.phases:
            rates = phase.model.rates
            has_cause = ~rates.driven | rates.driven_by(occupied[:-1])
            occupied[rates.target[(rates.rate > 0) & occupied[rates.source] & has_cause]] = True
        if occupied.sum() == before:
            return occupied[:-1]
