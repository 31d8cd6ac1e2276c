"""What is set on a class of agents, and when they are called."""

import networkx as nx
import pytest

from builders import run, sir
from syphsim import InputError, Person, Scenario, SyphilisModel, extinction, simulate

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
