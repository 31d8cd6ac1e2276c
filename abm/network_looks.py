"""Looks at one run's network: at the output times for its curves, and at its own for its findings."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..networks import measures
from ..networks.graph import Graph
from ..networks.network import Network
from ..scenario.scenario import Scenario
from .engine import views
from .engine.plan import Plan
from .engine.simulation import Simulation
from .engine.world import with_contacts_counted
from .ensembles import wear
from .ensembles.parallel import in_pieces
from .group_mixing import GroupMixing
from .level_tallies import LevelTallies

LOOKS = 101
#: Clustering and components are measured at only so many of them, since they are costly.
COSTLY_LOOKS = 11
#: The column for how many of the first partnerships still stand.
STANDING = "first_partnerships"

#: A layer's number, or None for all of them together.
View = int | None


class EraSpan(NamedTuple):
    """The part of a run in which the network has these targets."""

    start: float
    end: float
    network: Network

    @property
    def times(self) -> np.ndarray:
        return np.linspace(self.start, self.end, LOOKS)


def era_spans(scenario: Scenario) -> list[EraSpan]:
    starts: dict[int, float] = {}
    for phase in scenario.timeline.phases:
        if phase.start < scenario.duration:
            starts.setdefault(phase.era, phase.start)
    ends = [*list(starts.values())[1:], scenario.duration]
    return [
        EraSpan(start, end, scenario.targets[era].network)
        for (era, start), end in zip(starts.items(), ends, strict=True)
    ]


class Looks:
    def __init__(self, plan: Plan) -> None:
        scenario, network = plan.scenario, plan.scenario.network
        assert network is not None
        self._scenario, self._history = scenario, network.history
        self._simulation = Simulation(plan, 0)
        if any(layer.is_one_off for layer in network.layers):
            self._simulation.state.world = with_contacts_counted(self._simulation.individuals)
        self.spans = era_spans(scenario)
        self._mixing_times = np.linspace(0, scenario.duration, LOOKS)
        self.views: list[View] = list(range(len(network.layers)))
        if len(self.views) > 1:
            self.views.append(None)
        self.mixing: GroupMixing | None = None
        if len(scenario.model.groups) > 1:
            self.mixing = GroupMixing(scenario, self._mixing_times, network.history)
        #: For each span, and each of its layers that has targets by level.
        self.tallies = [
            LevelTallies(span.network, place, span.times)
            for span in self.spans
            for place, layer in enumerate(span.network.layers)
            if layer.level_targets
        ]
        #: At the `start` and the `end`: how many people have each degree.
        self.degrees: dict[str, np.ndarray] = {}
        #: As `wear` takes it.
        self.structure = np.zeros((0, 2, len(wear.MEASURES)))
        # By view and time.
        self._rows: dict[tuple[View, float], dict[str, float]] = {}
        self._costly_rows: dict[tuple[View, float], dict[str, float]] = {}
        # By time: the partnerships that have ended in each layer.
        self._ended: dict[float, np.ndarray] = {}
        self._first_couples: dict[View, np.ndarray] = {}

    def take(self, workers: int | None, label: str | None) -> None:
        """Run the network to its end."""
        simulation, outputs = self._simulation, self._scenario.times
        mixing_times = set(self._mixing_times)
        own_times = mixing_times.union(*(span.times for span in self.spans))
        costly_times = set(_costly(outputs)).union(*(_costly(span.times) for span in self.spans))
        graphs: dict[tuple[View, float], Graph] = {}
        for time in sorted(own_times.union(outputs)):
            simulation.advance_to(time)
            self._ended[time] = simulation.individuals.layers["ended"].copy()
            if time == 0:
                self.degrees["start"] = simulation.degree_counts()
                first_structure = wear.structure_of(simulation)
            layers = []
            for view in self.views:
                graph = views.snapshot(simulation.individuals, view)
                if view is not None:
                    layers.append(graph)
                standing = self._standing(view, graph, time, time in own_times)
                self._rows[view, time] = {STANDING: standing} | _cheap_measures(graph)
                if time in costly_times:
                    graphs[view, time], self._costly_rows[view, time] = graph, {}
                    if (sides := views.sides_of_the_living(simulation.individuals)) is not None:
                        share = measures.within_side(graph, sides)
                        self._costly_rows[view, time]["within_side"] = share
            if self.mixing and time in mixing_times:
                self.mixing.look(graph, layers, self._groups())  # The last view has every layer.
            self._tally(time, layers)
        self.degrees["end"] = simulation.degree_counts()
        if wear.runs_to_measure(self._scenario):
            self.structure = np.array([[first_structure, wear.structure_of(simulation)]])
        keys = list(graphs)

        def measure(piece: range, _: object) -> None:
            for place in piece:
                self._costly_rows[keys[place]] |= _costly_measures(graphs[keys[place]])

        in_pieces(measure, range(len(keys)), workers, label)

    def own_table(self, view: View, span: EraSpan) -> pd.DataFrame:
        return self._table(view, span.times)

    def output_table(self, view: View) -> pd.DataFrame:
        return self._table(view, self._scenario.times)

    def exposure(self, view: View, span: EraSpan) -> float:
        """The time that partnerships have stood, in all."""
        if self._history:
            return float(self._history.exposures(span.start, span.end).sum())
        return float(np.trapezoid(self.own_table(view, span)["partnerships"], span.times))

    def ended(self, view: View, span: EraSpan) -> int:
        if self._history:
            return self._history.ended_by(span.end)  # It has a single span.
        ended = self._ended[span.end] - self._ended[span.start]
        return int(ended.sum() if view is None else ended[view])

    def _groups(self) -> np.ndarray:
        """By living person."""
        compartments = views.compartments_of_the_living(self._simulation.individuals)
        return self._scenario.model.group_of[compartments]

    def _tally(self, time: float, layers: Sequence[Graph]) -> None:
        for tallies in self.tallies:
            if time in tallies.times:
                strata = tallies.network.strata
                by_kind = self._simulation.individuals.formation.ended[tallies.layer]
                ended = by_kind.reshape(len(strata), -1).sum(axis=1)
                tallies.look(layers, strata.of_group[self._groups()], ended)
                if tallies.is_one_off:
                    tallies.count(
                        views.one_off_contacts(self._simulation.individuals, tallies.layer)
                    )

    def _table(self, view: View, times: np.ndarray) -> pd.DataFrame:
        rows = {time: self._rows[view, time] for time in times}
        for time in _costly(times):
            rows[time] = rows[time] | self._costly_rows[view, time]
        return pd.DataFrame(list(rows.values()), pd.Index(times, name="time"))

    def _standing(self, view: View, graph: Graph, time: float, is_own_look: bool) -> int:
        if history := self._history:
            return int(((history.onsets == 0) & (history.partings > time)).sum())
        people = np.sort(np.array(graph.labels, dtype=np.int64)[graph.edges], axis=1)
        couples = people @ [1 << 32, 1]
        first = self._first_couples.setdefault(view, couples)
        standing = first[np.isin(first, couples)]
        if is_own_look:  # Those who were seen apart do not count if they meet again.
            self._first_couples[view] = standing
        return len(standing)


def _costly(times: np.ndarray) -> np.ndarray:
    return times[np.linspace(0, len(times) - 1, COSTLY_LOOKS).round().astype(int)]


def _cheap_measures(graph: Graph) -> dict[str, float]:
    row: dict[str, float] = {"people": graph.size, "partnerships": len(graph.edges)}
    if graph.size == 0:
        return row
    return row | {
        "mean_degree": graph.mean_degree,
        "degree_cv": measures.degree_cv(graph.degrees),
        "single": float((graph.degrees == 0).mean()),
        "concurrency": float((graph.degrees >= 2).mean()),
    }


def _costly_measures(graph: Graph) -> dict[str, float]:
    if graph.size == 0:
        return {}
    component = measures.components(graph)
    return {
        "clustering": measures.clustering(graph),
        "assortativity": measures.assortativity(graph),
        "components": component.max() + 1,
        "largest_component": float((component == 0).mean()),
    }
