import networkx as nx
import numpy as np
import pytest

from builders import model, move, run
from syphsim import Person, Scenario, SyphilisModel, simulate

NETWORKS = [
    {"kind": "regular", "degree": 3},
    {"kind": "poisson", "degree": 4},
    {"kind": "scale-free", "degree": 4},
    {"kind": "small-world", "degree": 4},
]


@pytest.mark.parametrize("network", NETWORKS, ids=lambda each: each["kind"])
@pytest.mark.parametrize(("name", "duration"), [("michael", 15), ("andrawus", 200)])
def test_degrees_hold_through_growth_and_turnover(name, duration, network):
    scenario = Scenario(name, population=2810, network=network, run=run(duration, 5, 20))
    result = simulate(scenario)
    drift = result.network
    assert result._raw.flows[:, -1, scenario.model.tags.index("entry")].min() > 3 * 2810
    assert drift["mean_degree"].to_numpy() == pytest.approx(drift["mean_degree"].iloc[0], rel=0.01)
    assert drift["degree_cv"].to_numpy() == pytest.approx(drift["degree_cv"].iloc[0], 0.03, 0.01)
    assert (result.degrees["start"] - result.degrees["end"]).abs().max() < 0.005


def test_degrees_hold_when_the_disease_kills_the_best_connected():
    steps = [move("S", "I", 6, by={"I": 1}), move("I", None, 1), move(None, "S", 1, by={"I": 1})]
    disease = model("S I*", steps, {"S": 4900, "I": 100})
    network = {"kind": "scale-free", "degree": 4}
    drift = simulate({"model": disease, "network": network, "run": run(3, 4, 20)}).network
    assert drift["mean_degree"].to_numpy() == pytest.approx(4, rel=0.02)


def test_a_newcomer_has_all_their_partners_at_once():
    arrivals = []

    class Newcomer(Person):
        def on_transition(self, event):
            if event.source is None:
                arrivals.append(len(self.partners))

    town = SyphilisModel("andrawus", population=100, network=NETWORKS[0], person=Newcomer, rng=1)
    town.advance_to(150)
    assert len(arrivals) > 200 and set(arrivals) == {3}
    degrees = [degree for _, degree in town.graph.degree]
    assert sum(3 - degree for degree in degrees) == len(degrees) % 2


@pytest.mark.parametrize(
    "graph", [nx.complete_graph(12), nx.star_graph(11), nx.path_graph(2), nx.karate_club_graph()]
)
def test_awkward_graphs_stay_simple_and_mutual_as_they_empty_and_fill(graph):
    disease = model("X", [move(None, "X", 1.5), move("X", None, 1)], {"X": 10})
    for seed in range(5):
        town = SyphilisModel({"model": disease}, network=graph, step_length=0.25, rng=seed)
        while town.running:
            town.step()
            people = town._simulation.world.people
            assert len(town.agents) == town.counts["X"]
            for person in town.agents:
                assert person not in person.partners
                assert len(person.partners) == people["degree"][person._row]
                assert all(person in partner.partners for partner in person.partners)
        assert np.sum(town._simulation.run.fired) > 0
