"""The engine as a Mesa model."""

import copy
import math
import numbers
from collections.abc import Callable
from functools import partial
from typing import Any

import mesa
import networkx as nx
import numpy as np

from ...models.model import Model
from ...scenario.behaviour import PersonSection, person_table
from ...scenario.live_changes import with_latest
from ...scenario.scenario import Scenario, ScenarioLike, as_scenario
from ...support.errors import InputError
from ..engine.plan import Plan
from ..engine.simulation import Simulation
from ..kernel.arrays.codes import NONE
from .changes import change_rules
from .person import Person
from .picture import graph_of
from .playing import held_still, take_step
from .reset import being_reset, is_mesas_scenario
from .roster import Roster
from .timetable import Timetable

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
    **kwargs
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

    roster: Roster
    _given: dict[str, Any]

    def __init__(
        self,
        scenario: ScenarioLike = "andrawus",
        *,
        person: type[Person] = Person,
        step_length: float | None = None,
        rng: Any = None,
        replicate: int = 0,
        **kwargs: Any,  # Mesa 3.3's SolaraViz accepts no other name.
    ) -> None:
        given = {"scenario": scenario, "person": person, "step_length": step_length, "rng": rng}
        given |= {"replicate": replicate, **kwargs}
        if (reset := being_reset()) and type(reset[0]) is type(self):
            is_direct = type(self).__init__ is SyphilisModel.__init__
            own = {**reset[0]._given, **reset[1]}
            given = (
                own
                if is_direct
                else given | ({"scenario": own["scenario"]} if is_mesas_scenario(scenario) else {})
            )
        early, self._given = dict(vars(self)), given
        simulation = scenario if isinstance(scenario, Simulation) else _simulation_for(**given)
        scenario = simulation.plan.scenario
        if scenario.population > MAX_AGENTS:
            raise _too_many(scenario)
        section, self._simulation, self._duration = (
            scenario.settings.person,
            simulation,
            scenario.duration,
        )
        assert section is not None
        self.step_length = float(section.step_length or scenario.times[1])
        #: The seed that repeats this run.
        self.seed, self._agents_made = simulation.plan.seed, 0
        super().__init__(rng=self.seed + (simulation.replicate << 128))
        #: For Person and for studies. They are not public.
        self.roster = Roster(simulation)
        self.timetable = Timetable(self, self.roster, section.kind)
        self._reserved = {*dir(self), "time", "datacollector"} - early.keys()
        for name in filter(self._is_parameter, early):  # A subclass may have set it before.
            setattr(self, name, self.__dict__.pop(name))
        for row in np.flatnonzero(simulation.individuals.identities != NONE).tolist():
            self.timetable.embody(row)
        self.roster.is_founding = False

        # What happens at this moment itself, such as a history's first partnerships, comes first.
        self.timetable.advance_to(self.now)
        section.kind.setup(self)
        self.timetable.advance_to(self.now)
        self.datacollector = self._own_collector = mesa.DataCollector({"time": "now"})
        self._collect_every_compartment()
        self.datacollector.collect(self)

    def __getattr__(self, name: str) -> Any:
        if self._is_parameter(name):
            value = self._present_model.scope.own(name)
            return value if isinstance(value, float) else math.nan  # It reads a count.
        return object.__getattribute__(self, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if self._is_parameter(name):
            self.set_parameters(**{name: value})
        elif name == "step_length" and not 0 < value < math.inf:
            raise InputError(f"step_length should be above 0, not {value}.")
        else:
            super().__setattr__(name, value)

    def _is_parameter(self, name: str) -> bool:
        own = vars(self)  # It is asked while the model is being made or copied, too.
        if "_reserved" not in own or name in own["_reserved"] or name.startswith("__"):
            return False
        return name in own["_simulation"].plan.scenario.model.parameters

    @property
    def _present_model(self) -> Model:
        time = max(self.now, 0)  # A burn-in has the rates of time 0.
        return self._simulation.plan.scenario.timeline.phase_at(time).written.at(time)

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
        return graph_of(self.roster)

    def _wrapped_step(self, *args: Any, **kwargs: Any) -> None:
        """Mesa calls this for `step`, so it surrounds a subclass's own too."""
        take_step(self, partial(super()._wrapped_step, *args, **kwargs))

    def step(self) -> None:
        """Advance the disease by `step_length`, step the people, and collect data.

        Examples
        --------
        >>> town = syphsim.SyphilisModel("town", rng=1)
        >>> town.step()
        >>> town.now
        0.1
        """
        until = whole = self.now + self.step_length
        # Land on the end exactly, whatever rounding the steps have gathered.
        if self.now < self._duration < until + 1e-6 * self.step_length:
            until = self._duration
        self.advance_to(until)
        if until > whole - 1e-6 * self.step_length:
            self.timetable.step_people()
        self.timetable.advance_to(until)
        self.datacollector.collect(self)

    def advance_to(self, time: float) -> None:
        """Advance the disease and make the calls that fall due, but step nobody.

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
        with held_still(self):
            self.timetable.advance_to(time)
        if time >= self._duration:
            self.running = False

    def set_parameters(self, **values: float) -> None:
        """Change the model's parameters from now on. `model.beta = 3` does the same for one.

        Parameters
        ----------
        **values
            Numbers, by name. The scenario's later `[[changes]]` still come.

        Examples
        --------
        >>> town = syphsim.SyphilisModel("town", rng=1)
        >>> town.set_parameters(beta=0)
        >>> town.run_model()
        >>> town.flows["infection"]
        0
        """
        for name, value in values.items():
            if not (isinstance(value, numbers.Real) and math.isfinite(value)):
                raise InputError(f"{name} should be set to a finite number, not {value!r}.")
        parameters = self._present_model.parameters
        known = {name: one.value for name, one in parameters.items() if not one.inputs}
        if any(known.get(name) != value for name, value in values.items()):
            self.change(parameters={name: float(value) for name, value in values.items()})

    def change(self, **changes: Any) -> None:
        """Change the scenario from now on, as a branch or an arm after a burn-in would.

        Parameters
        ----------
        **changes
            Keys of a scenario, such as `parameters`, `network` or a programme. None ends a
            programme. The scenario's later `[[changes]]` still come.

        Examples
        --------
        >>> town = syphsim.SyphilisModel("town", rng=1)
        >>> town.advance_to(1)
        >>> town.change(screening={"rate": 2}, network={"partnership_duration": 1})
        >>> town.advance_to(2)
        >>> town.flows["test"] > 0
        True
        """
        change_rules(self._simulation, changes)
        self.timetable.own_changes = with_latest(self.timetable.own_changes, changes)
        self.timetable.take_note_of_rules()
        self._collect_every_compartment()

    def _collect_every_compartment(self) -> None:
        """Until a programme added one, nobody was in it."""
        if (collector := vars(self).get("_own_collector")) is None:
            return
        for name in self.roster.disease.shown:
            if name not in collector.model_reporters:
                collector.model_reporters[name] = partial(_count, name)
                collector.model_vars[name] = [0] * len(collector.model_vars["time"])

    def call_at(
        self, time: float, action: Callable[[], object], every: float | None = None
    ) -> None:
        """Call a function at a time in the model's unit, at that very moment.

        Parameters
        ----------
        time : float
            No earlier than `now`.
        action : callable
            It takes no arguments.
        every : float, optional
            The time after which it is called again and again.

        Examples
        --------
        >>> town, times = syphsim.SyphilisModel("town", rng=1), []
        >>> town.call_at(0.25, lambda: times.append(town.now), every=0.5)
        >>> town.advance_to(1)
        >>> times
        [0.25, 0.75]
        """
        self.timetable.call_at(time, action, every, None)

    def random_person(self) -> Person:
        """Draw one of the living, each as likely as any other, in constant time.

        Returns
        -------
        Person
            It may be the one who asks.

        Examples
        --------
        >>> syphsim.SyphilisModel("town", rng=1).random_person().alive
        True
        """
        self.roster.require_everyone("a random person")
        if not self._simulation.ledger.clock["living"][0]:
            raise InputError("nobody is alive.")
        while (person := self.random.choice(self.roster.agents)) is None:
            pass
        return person

    def reset_rng(self, rng: Any = None) -> None:
        """Reset `rng` as Mesa does, and with it all that the disease draws from now on.

        Parameters
        ----------
        rng : int, optional
            The new seed.

        Examples
        --------
        >>> town = syphsim.SyphilisModel("town", rng=1)
        >>> town.reset_rng(2)
        """
        if isinstance(self._given["scenario"], Simulation):
            raise InputError(
                "a study seeds each replicate itself, and reset_rng would give them all the same "
                "random numbers. Set run.seed instead."
            )
        super().reset_rng(rng)
        # From a copy, so that `rng` goes on as it would in any other Mesa model.
        stream = self._simulation.ledger.events
        stream[:] = copy.deepcopy(self.rng).integers(2**63, size=len(stream))
        self.roster.rng = np.random.default_rng(self._simulation.reseed().spawn(1)[0])

    def register_agent(self, agent: mesa.Agent) -> None:
        super().register_agent(agent)
        # Mesa 3.3 numbers agents in a class-level table, which would keep this model for ever.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        agent.unique_id = self.__dict__["_agents_made"] = self._agents_made + 1
        if isinstance(agent, Person):
            self.timetable.welcome(type(agent))


def _count(name: str, model: SyphilisModel) -> int:
    return model.counts[name]


def _simulation_for(
    scenario: ScenarioLike,
    person: type,
    step_length: float | None,
    rng: Any,
    replicate: int,
    **changes: Any,
) -> Simulation:
    if is_mesas_scenario(scenario):
        raise InputError(
            "`scenario` is Mesa's own Scenario, which holds no disease. Pass a syphsim.Scenario, a file "
            "or a bundled name, with parameters as keywords and the seed as rng."
        )
    scenario = as_scenario(scenario)
    parameters, own = scenario.model.parameters, scenario.settings.person
    if "seed" in changes.keys() - parameters.keys():
        raise InputError(f"pass the seed as rng={changes['seed']!r}, as elsewhere in Mesa.")
    keyed = {f"parameters.{key}" if key in parameters else key: changes[key] for key in changes}
    scenario = Scenario(scenario, **keyed) if changes else scenario
    if scenario.population > MAX_AGENTS:
        raise _too_many(scenario)
    if step_length is not None and not 0 < step_length < math.inf:
        raise InputError(f"step_length should be above 0, not {step_length}.")
    table = person_table(own.required() if own and person is Person else person or 0)
    section = PersonSection(**table, step_length=step_length or (own.step_length if own else None))
    scenario = scenario.evolved(settings=scenario.settings.model_copy(update={"person": section}))
    return Simulation(Plan(scenario, _seed_from(rng)), replicate, individuals=True)


def _too_many(scenario: Scenario) -> InputError:
    return InputError(
        f"{scenario.population:,} people are too many for Mesa agents. Set `population` "
        f"to {MAX_AGENTS:,} or fewer, or run it without `person`."
    )


def _seed_from(rng: Any) -> int:
    if isinstance(rng, numbers.Real):
        if rng != int(rng) or rng < 0:  # type: ignore[call-overload]
            raise InputError(f"rng should be a whole number, 0 or more, not {rng}.")
        return int(rng)  # type: ignore[call-overload]
    return int(np.random.default_rng(rng).integers(2**63))
