"""One replicate: its random streams, its start, and the calls that advance it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..inputs.network_section import MAX_INDIVIDUALS
from ..inputs.scenario import Scenario
from ..models.errors import InputError
from ..networks.generators import Given
from ..networks.graph import Graph
from ..networks.transmission import NetworkThreshold
from .kernel import loop
from .kernel.state import CLOCK, FINISHED, NEEDS_ROOM, NONE, PAUSED, UNDRAWN, Outputs, Run, World
from .tables import build_tables
from .world import new_world, with_rows

# Events per call of the loop: few enough for Ctrl-C to be noticed at once.
_BUDGET = 500_000
_ENGINE, _NETWORK, _PLACEMENT, _NEWCOMERS = range(4)


class Plan:
    """What the replicates of a scenario share."""

    def __init__(self, scenario: Scenario, seed: int | None = None) -> None:
        self.scenario = scenario
        self.seed = scenario.seed if seed is None else seed
        self.tables = build_tables(scenario.model)

    def seeds(self, replicate: int, purpose: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.seed, spawn_key=(replicate, purpose))

    def rng(self, replicate: int, purpose: int) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64(self.seeds(replicate, purpose)))

    @property
    def redraws(self) -> bool:
        network = self.scenario.network
        return self.scenario.settings.network.redraw and not isinstance(network, Given | None)

    def graph(self, replicate: int) -> Graph:
        if replicate == 0 or not self.redraws:
            return self._first_graph
        return self.scenario.network.draw(self.rng(replicate, _NETWORK))

    @cached_property
    def _first_graph(self) -> Graph:
        return self.scenario.network.draw(self.rng(0, _NETWORK))

    @cached_property
    def threshold(self) -> NetworkThreshold:
        return NetworkThreshold(self.scenario.model)

    def per_partnership(self, graph: Graph) -> float:
        """The multiple of the ODE's contact rate at which one partnership transmits."""
        if len(graph.edges) == 0:
            return 0.0
        if self.scenario.settings.network.match == "r0":
            return self.threshold.matching_factor(graph.degrees)
        return 1 / graph.mean_degree


class Simulation:
    """``individuals`` asks for people even where counts would do. The counts are the same."""

    def __init__(self, plan: Plan, replicate: int, individuals: bool = False) -> None:
        self.plan, self.replicate, self.tables = plan, replicate, plan.tables
        scenario, tables = plan.scenario, plan.tables
        events, picks = plan.seeds(replicate, _ENGINE).generate_state(8, np.uint64).reshape(2, 4)
        clock = np.zeros(1, CLOCK)
        clock["next_event"], clock["living"] = UNDRAWN, scenario.population
        self.run = Run(
            clock=clock,
            counts=np.array([*scenario.model.initial, 1], np.int64),
            fired=np.zeros(len(tables.transitions), np.int64),
            events=events,
            cumulative=np.zeros(len(tables.own_rate) + len(tables.contacts) + 1),
        )
        self.graph = plan.graph(replicate) if scenario.network else None
        self.world = self._new_world(picks) if individuals or self.graph else None

    @property
    def time(self) -> float:
        return float(self.run.clock["time"][0])

    def advance(self, times: np.ndarray, between: Callable[[bool], None] | None = None) -> Outputs:
        """Run through ``times``, and return the state at each.

        ``between`` is called whenever the loop hands control back, with True after a transition
        that is marked to pause.
        """
        outputs = Outputs(
            times,
            np.zeros((len(times), len(self.run.counts) - 1), np.int64),
            np.zeros((len(times), len(self.run.fired)), np.int64),
            np.zeros((len(times), 3), np.int64),
        )
        self.run.clock["next_output"] = 0
        while (
            why := loop.advance(self.tables, self.run, self.world, outputs, _BUDGET)
        ) != FINISHED:
            if why == NEEDS_ROOM:
                self._make_room()
            elif between:
                between(why == PAUSED)
        return outputs

    def intervene(self, person: int, target: int) -> int:
        """Move a person, add one (``person`` is NONE) or remove one (``target`` is NONE)."""
        if person == NONE and self.individuals.census["vacancies"][0] == 0:
            self._make_room()
        return loop.intervene(self.run, self.individuals, person, target)

    @property
    def individuals(self) -> World:
        assert self.world is not None
        return self.world

    def degree_counts(self) -> np.ndarray:
        """How many of the living have each degree."""
        people = self.individuals.people
        return np.bincount(people["degree"][people["compartment"] != NONE])

    def _new_world(self, picks: np.ndarray) -> World:
        scenario, graph = self.plan.scenario, self.graph
        if scenario.population > MAX_INDIVIDUALS:
            raise InputError(
                f"{scenario.population:,} people are too many to follow one by one. "
                f"Set `population` to {MAX_INDIVIDUALS:,} or fewer."
            )
        edges = graph.edges if graph else np.empty((0, 2), np.int32)
        places = graph.degrees[:, None] if graph else np.zeros((scenario.population, 0), np.int64)
        world = new_world(self._placement(), len(scenario.model.names), edges, places, picks)
        world.census["has_entries"] = (self.tables.transitions["source"] == NONE).any()
        if graph:
            world.census["on_network"] = True
            world.census["per_partnership"] = self.plan.per_partnership(graph)
        return world

    def _placement(self) -> np.ndarray:
        """Everyone's compartment: the named as named, and the rest at random."""
        scenario = self.plan.scenario
        counts = np.array(scenario.model.initial)
        compartments = np.full(scenario.population, NONE, np.int16)
        for compartment, people in scenario.placed.items():
            compartments[people], counts[compartment] = compartment, 0
        unnamed = np.flatnonzero(compartments == NONE)
        commonest = np.argmax(counts)
        compartments[unnamed], counts[commonest] = commonest, 0
        chosen = self.plan.rng(self.replicate, _PLACEMENT).choice(unnamed, counts.sum(), False)
        compartments[chosen] = np.repeat(np.arange(len(counts)), counts)
        return compartments

    def _make_room(self) -> None:
        """Add rows. Their degrees are dealt from a shuffled deck of the starting degrees."""
        world, founders = self.individuals, self.plan.scenario.population
        rows = np.arange(len(world.people), len(world.people) * 9 // 8 + 16)
        if self.graph:
            deck = self.plan.rng(self.replicate, _NEWCOMERS).permutation(founders)
            places = world.places[deck[rows % founders]]
        else:
            places = np.zeros((len(rows), 0), np.int64)
        self.world = with_rows(world, places)
