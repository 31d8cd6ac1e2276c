"""What is set on a class of agents, and when they are called."""

import copy

import mesa
import networkx as nx
import numpy as np
import pytest

from builders import run, sir
from syphsim import InputError, Person, Scenario, SyphilisModel, extinction, simulate
from syphsim.support.errors import AgentError

STILL = Scenario({"model": sir(200, 200, 0)}, parameters={"gamma": 0})


@pytest.mark.parametrize("name", ["susceptibility", "infectiousness"])
def test_a_number_set_on_the_class_later_is_honoured(name):
    class Own(Person):
        pass

    scenario = Scenario({"model": sir(100, 10, 5)}, run=run(5, 2, 3))
    for value, spreads in ((0, False), (1, True)):
        setattr(Own, name, value)
        assert simulate(scenario, person=Own, workers=1).flows["infection"].any() == spreads
    town = SyphilisModel(scenario, person=Own)
    setattr(Own, name, 0.5)
    with pytest.raises(InputError, match="has changed since"):
        town.step()


def test_the_number_of_a_class_multiplies_that_of_the_node():
    class Half(Person):
        susceptibility = 0.5

    nx.set_node_attributes(graph := nx.path_graph(3), {0: 0, 1: 1, 2: 4}, "risk")
    scenario = Scenario({"model": sir(3, 1, 1)}, network={"graph": graph, "susceptibility": "risk"})
    assert SyphilisModel(scenario, person=Half).agents.get("susceptibility") == [0, 0.5, 2]


class Curing(Person):
    @classmethod
    def setup(cls, model):
        model.call_at(
            0, lambda: model.agents.select(lambda x: x.infected, 1).set("stage", "R"), 0.1
        )


def test_a_repeated_call_is_not_late_by_rounding():
    counts = simulate(Scenario(STILL, run=run(1.2, 13)), person=Curing, workers=1).counts
    assert list(counts["R"]) == list(range(1, 14))


def test_a_run_that_ends_within_a_step_does_not_take_it():
    class Stepped(Person):
        def step(self):
            self.stage = "S" if self.stage == "R" else "R"

    scenario = Scenario(STILL, run=run(1.1))
    assert simulate(scenario, person=Stepped, step_length=1, workers=1).counts["R"].iloc[-1] == 200
    (town := SyphilisModel(scenario, person=Stepped, step_length=1)).run_model()
    assert town.counts["R"] == 200


class Remembering(Person):
    @classmethod
    def setup(cls, model):
        cls.first = model.agents[0]


@pytest.mark.parametrize(
    ("person", "words"), [(Curing, "lambda"), (Remembering, "Remembering.first")]
)
def test_splitting_refuses_what_a_copy_would_share(person, words):
    scenario = Scenario({"model": sir(30, 20, 0)}, run=run(1, 2, 5))
    with pytest.raises(InputError, match=words):
        extinction(scenario, person=person, rare=True, particles=20, workers=1)


OUTBREAK = Scenario({"model": sir(500, 10, 3)}, run=run(5, 11, 2))
needs_mesas_events = pytest.mark.skipif(
    not hasattr(mesa.Model, "schedule_event"), reason="this Mesa schedules no events"
)


class Stopping(Person):
    def stop(self):
        self.model.beta = 0


class Once(Stopping):
    @classmethod
    def setup(cls, model):
        model.schedule_event(model.agents[0].stop, at=0)


class Recurring(Stopping):
    @classmethod
    def setup(cls, model):
        model.schedule_recurring(model.agents[0].stop, mesa.time.Schedule(interval=1, start=0))


class InAStep(Stopping):
    def step(self):
        self.model.schedule_event(self.stop, after=0.5)


class InAReaction(Stopping):
    def on_transition(self, event):
        self.model.schedule_event(self.stop, after=0)


@needs_mesas_events
@pytest.mark.parametrize("person", [Once, Recurring, InAStep, InAReaction])
def test_mesas_own_events_run_in_a_model_and_are_refused_in_a_study(person):
    (town := SyphilisModel(OUTBREAK, person=person, rng=1)).run_model()
    assert town.beta == 0
    with pytest.raises(InputError, match="call_at"):
        simulate(OUTBREAK, person=person, workers=1)


@needs_mesas_events
def test_mesas_own_scenario_is_refused():
    from mesa.experimental.scenarios import Scenario as MesasScenario

    with pytest.raises(InputError, match="Mesa's own Scenario"):
        SyphilisModel(scenario=MesasScenario(rng=1, beta=2))


def test_reset_rng_decides_what_the_disease_draws():
    def course(town, seed):
        town.reset_rng(seed)
        assert town.rng.random() == np.random.default_rng(seed).random()
        town.run_model()
        return town.datacollector.get_model_vars_dataframe()["I"].tolist()

    town = SyphilisModel(OUTBREAK, rng=1)
    assert course(copy.deepcopy(town), 7) != course(copy.deepcopy(town), 8)
    # Well mixed, nothing that was drawn before bears on the counts.
    assert course(town, 7) == course(SyphilisModel(OUTBREAK, rng=2), 7)


def test_a_study_refuses_reset_rng():
    class Resetting(Person):
        @classmethod
        def setup(cls, model):
            model.reset_rng(7)

    with pytest.raises(AgentError, match=r"run\.seed"):
        simulate(OUTBREAK, person=Resetting, workers=1)


@pytest.mark.parametrize("name", ["susceptibility", "infectiousness"])
@pytest.mark.parametrize("value", [1e308, 1.1e9])
def test_a_huge_multiplier_is_refused_by_every_route(name, value):
    def with_attribute(risk):
        nx.set_node_attributes(graph := nx.path_graph(3), risk, "risk")
        return Scenario({"model": sir(3, 1, 1)}, network={"graph": graph, name: "risk"})

    refused = pytest.raises(InputError, match="up to 1,000,000,000")
    with refused:
        setattr(SyphilisModel(OUTBREAK).agents[0], name, value)
    with refused:
        SyphilisModel(OUTBREAK, person=type("Own", (Person,), {name: value}))
    with refused:
        with_attribute(value)
    with refused:  # Each factor is allowed alone.
        SyphilisModel(with_attribute(1e5), person=type("Own", (Person,), {name: 1e5}))
