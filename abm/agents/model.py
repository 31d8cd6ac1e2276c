"""The engine as a Mesa model."""

import itertools
import math
import numbers
from dataclasses import replace
from functools import partial
from typing import Any

import mesa
import networkx as nx
import numpy as np

from ...scenario.scenario import Scenario, ScenarioLike, as_scenario
from ...support.errors import InputError
from ..engine.plan import Plan
from ..engine.simulation import Simulation
from ..kernel.state import NONE
from .person import Event, Person
from .roster import Roster

MAX_AGENTS = 5_000_000


class SyphilisModel(mesa.Model):
    """One run of a scenario, as a Mesa model with a `Person` for everyone alive.

    Parameters
    ----------
    scenario : Scenario, path, name or dict
        The scenario, or anything that `Scenario` takes.
    person : type
        `Person`, or a subclass of it.
    step_length : float, optional
        By default, the time between the scenario's output points. It does not change the run.
    rng : int, optional
        The seed. As elsewhere in Mesa, None draws a fresh one, so that iterations of
        `batch_run` differ.
    replicate : int
        The run equals this replicate of an ensemble with that seed.
    **changes
        The model's parameters (`beta=8`), or changes as for `Scenario` (`network=graph`).

    Attributes
    ----------
    seed : int
        The `rng` that repeats this run.
    datacollector : mesa.DataCollector
        It records the time and the counts at each step.

    Examples
    --------
    >>> town = syphsim.SyphilisModel("town", rng=1)
    >>> len(town.agents.select(lambda person: person.stage == "primary"))
    12
    """

    def __init__(
        self,
        scenario: ScenarioLike = "andrawus",
        *,
        person: type[Person] = Person,
        step_length: float | None = None,
        rng: Any = None,
        replicate: int = 0,
        **changes: Any,
    ) -> None:
        scenario = _changed(as_scenario(scenario), changes)
        if scenario.population > MAX_AGENTS:
            raise InputError(
                f"{scenario.population:,} people are too many for Mesa agents. Set `population` "
                f"to {MAX_AGENTS:,} or fewer, or use simulate()."
            )
        if not (isinstance(person, type) and issubclass(person, Person)):
            raise InputError("`person` should be Person or a subclass of it.")
        self.step_length = float(scenario.times[1] if step_length is None else step_length)
        if not 0 < self.step_length < math.inf:
            raise InputError(f"step_length should be above 0, not {step_length}.")
        #: The seed that repeats this run.
        self.seed = _seed_from(rng)
        self._agent_numbers = itertools.count(1)
        super().__init__(rng=self.seed + (replicate << 128))

        self._disease, self._duration = scenario.model, scenario.duration
        self._person_class = person
        self._reacts = person.on_transition is not Person.on_transition
        self._simulation = Simulation(Plan(scenario, self.seed), replicate, individuals=True)
        transitions = self._simulation.plan.transitions
        transitions["pause"] = (transitions["source"] == NONE) | (transitions["target"] == NONE)
        transitions["pause"] |= self._reacts
        self._advancing = False

        graph = scenario.network and scenario.network.given
        self._attributes = (
            dict(zip(graph.labels, graph.attributes or (), strict=False)) if graph else {}
        )
        #: For Person alone. It is not public.
        self.roster = Roster(self._simulation)
        for row in range(scenario.population):
            self._embody(row)

        # What happens at time 0 itself, such as a history's first partnerships, has now happened.
        self._simulation.advance(np.zeros(1), self._after_pause)
        self.datacollector = mesa.DataCollector(
            {"time": "now"} | {name: partial(_count, name) for name in self._disease.shown}
        )
        self.datacollector.collect(self)

    @property
    def now(self) -> float:
        """The time, in the model's unit. (Mesa's own ``time`` counts steps.)"""
        return self._simulation.time

    @property
    def counts(self) -> dict[str, int]:
        """People in each compartment."""
        return self._simulation.shown_counts()

    @property
    def by_group(self) -> dict[str, dict[str, int]]:
        """`counts` for each group. It is empty for a model without groups."""
        return self._simulation.counts_by_group()

    @property
    def flows(self) -> dict[str, int]:
        """Transitions of each tag since time 0."""
        return self._simulation.tagged_flows()

    @property
    def graph(self) -> nx.Graph:
        """A frozen picture of the network as it stands. Its nodes are the people's labels."""
        graph = nx.Graph()
        records = self.roster.by_row
        for person in (each.agent for each in records.values()):
            own = {name: getattr(person, name) for name in ("stage", "compartment", "educated")}
            attributes = {
                **self._attributes.get(person.label, {}),
                **person.group,
                **own,
                "agent": person,
            }
            graph.add_nodes_from([(person.label, attributes)])
        people = [records[row].agent.label for row in sorted(records)]
        network = self._simulation.plan.scenario.network
        for place, layer in enumerate(network.layers if network else ()):
            part = replace(self._simulation.snapshot(place), labels=people).to_networkx()
            graph.add_edges_from(part.edges(data=True), layer=layer.name)
        return nx.freeze(graph)

    def step(self) -> None:
        """Advance the disease by `step_length`, step the people, and collect data.

        Examples
        --------
        >>> town = syphsim.SyphilisModel("town", rng=1)
        >>> town.step()
        >>> town.now
        0.1
        """
        until = self.now + self.step_length
        # Land on the end exactly, whatever rounding the steps have gathered.
        if self.now < self._duration < until + 1e-6 * self.step_length:
            until = self._duration
        self.advance_to(until)
        for kind, agents in list(self.agents_by_type.items()):
            if issubclass(kind, Person) and kind.step is not Person.step:
                agents.shuffle_do(_step_if_alive)
        self.datacollector.collect(self)

    def advance_to(self, time: float) -> None:
        """Advance the disease alone.

        Parameters
        ----------
        time : float
            No earlier than `now`.

        Examples
        --------
        >>> town = syphsim.SyphilisModel("town", rng=1)
        >>> town.advance_to(2)
        >>> town.now
        2.0
        """
        if not self.now <= time < math.inf:
            raise InputError(f"cannot advance to time {time:g}: it is {self.now:g} already.")
        if self._advancing:
            raise InputError("the model cannot be advanced from inside on_transition.")
        self._advancing = True
        try:
            self._simulation.advance(np.array([time], dtype=float), self._after_pause)
        finally:
            self._advancing = False
        if time >= self._duration:
            self.running = False

    def register_agent(self, agent: mesa.Agent) -> None:
        super().register_agent(agent)
        # Mesa 3.3 numbers agents in a class-level table, which would keep this model for ever.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        agent.unique_id = next(self._agent_numbers)

    def _after_pause(self, paused: bool) -> None:
        if not paused:
            return
        clock = self._simulation.run.clock[0]
        transition = self._disease.transitions[clock["last_transition"]]
        row, partner = int(clock["last_person"]), self.roster.by_row.get(int(clock["last_partner"]))
        person = self._embody(row) if transition.source is None else self.roster.by_row[row].agent
        if transition.target is None:
            self.roster.forget(
                row, self._disease.places[transition.tally or str(transition.source)]
            )
            person.remove()
        if self._reacts:
            disease, ends = self._disease, (transition.source, transition.end)
            source, target = (
                end and disease.shown[disease.shown_as[disease.places[end]]] for end in ends
            )
            # A step within an Erlang stage is nothing that a person would notice.
            if source != target or transition.tags or transition.only_changes_level:
                person.on_transition(
                    Event(
                        self.now,
                        source,
                        target,
                        transition.tags,
                        partner.agent if partner else None,
                    )
                )

    def _embody(self, row: int) -> Person:
        self.roster.arriving = row
        return self._person_class(self)


def _count(name: str, model: SyphilisModel) -> int:
    return model.counts[name]


def _step_if_alive(person: Person) -> None:
    if person.alive:
        person.step()


def _changed(scenario: Scenario, changes: dict[str, Any]) -> Scenario:
    parameters = scenario.model.parameters
    keyed = {f"parameters.{key}" if key in parameters else key: changes[key] for key in changes}
    return Scenario(scenario, **keyed) if changes else scenario


def _seed_from(rng: Any) -> int:
    if isinstance(rng, numbers.Real):
        if rng != int(rng) or rng < 0:  # type: ignore[call-overload]
            raise InputError(f"rng should be a whole number, 0 or more, not {rng}.")
        return int(rng)  # type: ignore[call-overload]
    return int(np.random.default_rng(rng).integers(2**63))
