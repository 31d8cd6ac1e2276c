"""What a study of extinction refuses, and the notes on what its results rest on."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..abm.ensembles.ensemble import measured_wear
from ..models.carriers import carriers
from ..models.classes import classes_of
from ..models.infections import infections_of
from ..models.rates import NOBODY
from ..scenario.cautions import changed_later
from ..scenario.parts import BY_ODE, OF_STUDIES, left_out
from ..scenario.scenario import Scenario
from ..support.errors import InputError
from ..support.result import Caution
from .endemic import population_drifts
from .fates import Fates
from .master import Exact

MAX_REPLICATES = 10_000_000
USUAL_CHANCE = 0.9
FOLLOW_MORE = "Set `follow` for more."
NO_EXACT_CHANCE = (
    "No exact chance of extinction: following the master equation for so long is too much work."
)

# An argument, its default, and the argument without which it does nothing.
_NEEDS: tuple[tuple[str, Any, str], ...] = (
    ("particles", None, "rare"),
    ("chance", USUAL_CHANCE, "least"),
    ("within", None, "least"),
    ("from_endemic", False, "community_size"),
)


def check_scenario(scenario: Scenario) -> None:
    model, spreaders = scenario.model, carriers(scenario.model)
    rates = model.rates
    running = np.any(
        [phase.model.noticeable.rates.rate > 0 for phase in scenario.timeline.phases], axis=0
    )
    arrives = (
        (rates.source == NOBODY)
        & ~rates.driven
        & running
        & np.append(spreaders, False)[rates.target]
    )
    self_infecting = (spreaders & ~model.infected)[list(classes_of(model).susceptible)]
    if scenario.settings.imports or self_infecting.any() or arrives.any():
        raise InputError(
            "cases keep arriving from outside, so the infection never dies out for good. Leave out the imports."
        )
    if not spreaders @ np.array(model.initial):
        raise InputError(
            "nobody can transmit at the start, so there is nothing to die out. Name cases under [initial]."
        )


def check_counts(scenario: Scenario, counts: dict[str, int | None]) -> None:
    for name, value in (counts | {"run.replicates": scenario.replicates}).items():
        if value is not None and not (2 if name in counts else 1) <= value <= MAX_REPLICATES:
            raise InputError(f"{name} should be from 2 to {MAX_REPLICATES:,}, not {value:,}.")


def is_set(name: str, value: Any) -> bool:
    """Whether an argument that is not always used differs from its default."""
    if name == "chance":
        return bool(value != USUAL_CHANCE)
    return value is not None and value is not False


def of_arguments(arguments: Mapping[str, Any]) -> Iterator[str]:
    for name, default, needed in _NEEDS:
        if not arguments[needed] and not np.array_equal(arguments[name], default):
            flag = " (--range)" if name == "within" else ""
            yield Caution(f"`{name}`{flag} does nothing without `{needed}`.")


def of_scenario(scenario: Scenario, least: str | None, from_endemic: bool) -> Iterator[str]:
    yield from of_runs(scenario)
    yield from changed_later(scenario, [least] if least else [])
    if scenario.model.stays:
        yield "The ODE's endemic state and its linear noise are for exponential stays."
    if scenario.model.stays and from_endemic:
        yield "The runs for the community size start from that state, at random moments of their stays."


def of_runs(scenario: Scenario) -> Iterator[str]:
    if scenario.settings.person:
        yield "A run has died out once it has no carrier, even if your agents would bring the infection back."
    yield from measured_wear(scenario)
    if len(infections := infections_of(scenario.model)) > 1:
        yield (
            f"Extinction here is the loss of all infections together: {', '.join(infections)}. "
            "Taking off counts the carriers of all of them too."
        )


def of_shortfalls(fates: Fates, solved: Exact | None) -> Iterator[str]:
    if not fates.is_complete:
        yield (
            f"Of the {fates.took_off.sum():,} runs that took off, {len(fates.later_times):,} were followed to the "
            f"end. They stand for the rest, and the intervals allow for that. {FOLLOW_MORE}"
        )
    if solved and solved.probability is None:
        yield NO_EXACT_CHANCE
    elif solved and solved.by_time is None:
        yield "The exact chance is given for the end alone, as there are too many output times for so many states."
    if solved and solved.mean_time is None:
        yield (
            "No exact mean time: extinction is not certain, or takes too long for double precision, "
            "or the rates keep changing."
        )


def of_endings(scenario: Scenario, endings: pd.DataFrame) -> Iterator[str]:
    later = endings.loc[["faded after the first wave", "lost from the endemic state"], "share"]
    if not later.any():
        return
    if population_drifts(scenario.timeline.model_at(scenario.duration)):
        yield "The population drifts, so a fade-out cannot be told from a loss from an endemic state."
    elif missing := left_out(scenario, BY_ODE | OF_STUDIES):
        yield (
            "A fade-out is told from a loss from the endemic state by the ODE's waves, and the ODE "
            f"leaves out {'; '.join(missing)}."
        )


def of_the_odes_level(scenario: Scenario, what: str) -> Iterator[str]:
    """For a result that quotes or uses the ODE's endemic state."""
    if missing := left_out(scenario, BY_ODE | OF_STUDIES):
        yield f"For {what}, the endemic state is the ODE's, which leaves out {'; '.join(missing)}."
