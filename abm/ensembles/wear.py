"""How much of a network's structure the runs wear off."""

import math

import numpy as np
import pandas as pd

from ...networks import measures
from ...networks.network import Layer
from ...scenario.scenario import Scenario
from ...support.result import Caution
from ..engine.simulation import Simulation
from ..engine.views import sides_of_the_living, snapshot

MEASURES = ("clustering", "assortativity", "within_side", "path_length", "people")

_RUNS_MEASURED = 3
_SHORTER = 0.75
# In a population this large, one run says enough.
_LARGE = 100_000


def runs_to_measure(scenario: Scenario) -> int:
    """The first so many replicates, or none where no structure can be lost."""
    layers = [layer for layer in _every_layer(scenario) if layer.has_structure]
    if not any(scenario.model.has_demography or layer.duration < math.inf for layer in layers):
        return 0
    return _RUNS_MEASURED if scenario.population < _LARGE else 1


def _every_layer(scenario: Scenario) -> list[Layer]:
    return [layer for targets in scenario.targets for layer in targets.network.layers]


def structure_of(simulation: Simulation) -> list[float]:
    graph = snapshot(simulation.individuals)
    return [
        measures.clustering(graph),
        measures.assortativity(graph),
        measures.within_side(graph, sides_of_the_living(simulation.individuals)),
        measures.path_length(graph),
        graph.size,
    ]


def structure_table(measured: np.ndarray) -> pd.DataFrame | None:
    """From [run, start or end, measure] to the means at the `start` and the `end`, by measure."""
    if not len(measured):
        return None
    means = {
        name: pd.DataFrame(measured[:, place]).mean() for place, name in enumerate(("start", "end"))
    }
    return pd.DataFrame(means).set_axis(pd.Index(MEASURES, name="measure"))


def wear_notes(scenario: Scenario, measured: np.ndarray) -> list[str]:
    table, network = structure_table(measured), scenario.network
    if table is None or network is None:
        return []
    # Chance alone moves the measures of a small network by about this much.
    noise = 1 / math.sqrt(network.size * len(measured))
    losses = []
    for name, least in (
        ("clustering", max(0.01, noise / 2)),
        ("assortativity", max(0.05, 2 * noise)),
    ):
        start, end = table.loc[name]
        if abs(start) > least and abs(end - start) > max(0.1 * abs(start), least):
            losses.append(f"{name} went from {start:.2g} to {end:.2g}")
    start, end = table.loc["path_length"]
    # Fewer people are fewer steps apart, and at most in proportion.
    if end < _SHORTER * start * min(table.loc["people", "end"] / table.loc["people", "start"], 1):
        losses.append(f"the mean path between two people went from {start:.3g} steps to {end:.3g}")
    if (share := table.loc["within_side", "end"]) > 0:
        losses.append(f"{share:.1%} of partnerships came to join two people of one side")
    if not losses:
        return []
    causes = []
    if any(layer.duration < math.inf for layer in _every_layer(scenario)):
        causes.append("partner change")
    if scenario.settings.person:
        causes.append("what the agents do")
    if scenario.model.has_demography and (network.rewires or not causes):
        causes.append(
            'newcomers = "rewire"' if network.rewires else "the change in the population's size"
        )
    return [
        Caution(
            f"The runs wear the network's structure off, through {' and '.join(causes)}: "
            f"{', and '.join(losses)}. So the later part of a run is not on the network that was given."
        )
    ]
