"""Scenarios that studies make from a user's scenario."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..models import transforms
from ..models.model import Model
from ..models.start import whole_counts
from ..networks.network import Network
from .cautions import lost_cases
from .scenario import Scenario
from .start import as_table


def resized(scenario: Scenario, population: int) -> Scenario:
    """At another size, with the start in the same shares."""
    start = scenario.settings.initial
    if start is None:
        return Scenario(scenario, population=population)
    model = scenario.model
    own = scenario.loaded.model
    table = as_table(model, model.initial)
    counts = whole_counts(own, [table[name] for name in own.names], population)
    scaled = dict(zip(own.names, counts, strict=True))
    other = Scenario(scenario, population=population, initial=scaled)
    return other.evolved(notes=(*other.notes, *lost_cases(model, other.model)))


def with_model(scenario: Scenario, change: Callable[[Model], Model]) -> Scenario:
    """With the model changed in every phase. Like the next, it has no file that gives it again."""
    return scenario.evolved(
        timeline=replace(scenario.timeline, model=change(scenario.timeline.model))
    )


def on_network(scenario: Scenario, network: Network | None, copies: int = 1) -> Scenario:
    """On another network, drawn afresh for each run, which holds ``copies`` of everyone, one after another."""
    size = scenario.population
    other = with_model(scenario, lambda model: transforms.rescaled(model, size * copies))
    pulses = {
        time: tuple(replace(pulse, count=pulse.count * copies) for pulse in each)
        for time, each in scenario.timeline.pulses.items()
    }
    placed = {
        name: [person + size * each for each in range(copies) for person in people]
        for name, people in scenario.placed.items()
    }
    # The model's contact rates already allow for a rate that was fixed from outside.
    table = other.settings.network.model_copy(update={"redraw": True, "reference_degree": None})
    return other.evolved(
        timeline=replace(other.timeline, pulses=pulses),
        network=network,
        placed=placed,
        settings=other.settings.model_copy(update={"network": table}),
        baseline=None,
        contact_scale=np.ones(len(scenario.model.groups)),
        activity_ratio=1.0,
        multipliers=None,
    )
