import gc
import weakref

import mesa
import networkx as nx
import numpy as np
import pytest

from builders import model, move, run, sir
from oracles import assert_mean
from syphsim import InputError, Person, Scenario, SyphilisModel, simulate

MIXINGS = {"well-mixed": {}, "network": {"kind": "scale-free", "degree": 4}}


def small(network, **changes):
    settings = {"population": 300, "initial": {"I": 40}, "run": run(6, 7, 4, seed=11)}
    return Scenario("michael", network=network, **settings | changes)


class Onlooker(Person):
    def on_transition(self, event):
        self.model.random.random()


@pytest.mark.parametrize("network", MIXINGS.values(), ids=MIXINGS)
class TestOneSeedGivesOneTrajectory:
    @pytest.mark.parametrize("step_length", [1 / 64, 0.1, 1, 6])
    @pytest.mark.parametrize("person", [Person, Onlooker])
    def test_through_mesa_steps_of_any_length(self, network, step_length, person):
        scenario = small(network)
        town = SyphilisModel(scenario, step_length=step_length, person=person, rng=11, replicate=2)
        town.run_model()
        ensemble = simulate(scenario)
        assert town.now == 6
        assert town.counts == ensemble.counts.loc[2, 6.0].to_dict()
        assert town.flows == ensemble.flows.loc[2, 6.0].to_dict()

    def test_down_to_each_person(self, network):
        towns = [SyphilisModel(small(network), step_length=each, rng=3) for each in (0.05, 3)]
        for town in towns:
            town.run_model()
        fine, coarse = (
            {p.label: (p.stage, {q.label for q in p.partners}) for p in town.agents}
            for town in towns
        )
        assert fine == coarse

    def test_with_any_number_of_workers(self, network):
        scenario = small(network, run=run(6, 7, 150))
        one, many = (simulate(scenario, workers=workers) for workers in (1, 3))
        assert one.counts.equals(many.counts)
        assert one.counts.xs(6.0, level="time").duplicated().sum() == 0

    def test_whatever_the_output_times_and_later_replicates(self, network):
        few = simulate(small(network, run=run(3, 2, 2)))
        many = simulate(small(network, run=run(6, 601, 5)))
        assert few.counts.loc[1, 3.0].equals(many.counts.loc[1, 3.0])

    def test_and_another_seed_another(self, network):
        ends = (simulate(small(network, run=run(6, seed=seed))).counts for seed in (1, 2))
        assert not next(ends).equals(next(ends))


def test_agents_mirror_the_engine_as_people_come_and_go():
    town = SyphilisModel(small(MIXINGS["network"]), rng=1)
    founders = list(town.agents)
    town.run_model()
    assert town.agents.groupby("compartment").count() == {k: n for k, n in town.counts.items() if n}
    assert (
        len(town.agents)
        == 300 + town.flows["entry"] - town.flows["death"] - town.flows["disease_death"]
    )
    dead = [person for person in founders if not person.alive]
    assert dead and all(
        p.partners == [] and p not in town.agents and p.label not in town.graph for p in dead
    )
    assert len({person.unique_id for person in [*town.agents, *dead]}) == len(town.agents) + len(
        dead
    )


def test_any_labels_and_attributes_come_through():
    graph = nx.Graph([("ann", (1, 2)), ((1, 2), 7), (7, "7")])
    graph.nodes["ann"]["sex"] = "f"
    town = SyphilisModel("andrawus", network=graph, initial={"I_s": [(1, 2)], "E_s": ["7"]}, rng=1)
    assert nx.utils.edges_equal(town.graph.edges, graph.edges)
    stages = dict(town.graph.nodes(data="stage"))
    assert stages == {
        "ann": "susceptible",
        (1, 2): "secondary",
        7: "susceptible",
        "7": "incubating",
    }
    assert town.graph.nodes["ann"]["sex"] == "f"
    assert [p.label for p in town.graph.nodes["ann"]["agent"].partners] == [(1, 2)]
    assert Person(town).label == "new-1"


def test_stage_and_education_are_set_separately():
    town = SyphilisModel("bulus", population=10, initial={"S_u": 10}, rng=1)
    person = next(iter(town.agents))
    person.educated = True
    assert person.compartment == "S_e"
    person.stage = "infectious"
    assert (person.compartment, person.infected) == ("I_e", True)
    person.stage = "R"
    assert town.counts == {"S_u": 9, "S_e": 0, "I_u": 0, "I_e": 0, "I_t": 0, "R": 1}
    with pytest.raises(InputError, match="no uneducated compartment"):
        person.educated = False
    with pytest.raises(InputError, match="Did you mean 'recovered'"):
        person.stage = "recoverd"
    person.remove()
    assert (town.counts["R"], len(town.agents), person.stage) == (0, 9, "recovered")
    with pytest.raises(InputError, match="has died"):
        person.stage = "S_u"


def test_the_engine_honours_a_move_at_the_right_rate():
    # With nobody infected the next event is never, so a stale clock would stand still.
    disease = model("S I* R", [move("I", "R", 1)], {"S": 10})
    left = []
    for seed in range(200):
        town = SyphilisModel({"model": disease}, rng=seed)
        town.advance_to(5)
        town.agents.set("stage", "I")
        town.advance_to(6)
        left.append(town.counts["I"])
    assert_mean(left, 10 / np.e)


def test_a_reaction_acts_at_the_moment_of_the_transition():
    events = []

    class CuredAtOnce(Person):
        def on_transition(self, event):
            if "infection" in event.tags:
                events.append((event.time == self.model.now, event.partner.label, self.label))
                self.stage = "R"

    town = SyphilisModel(
        {"model": sir(9, 0, 1000)},
        network=nx.path_graph(9),
        initial={"I": [4]},
        gamma=0,
        person=CuredAtOnce,
        rng=1,
    )
    town.step()
    assert sorted(events) == [(True, 4, 3), (True, 4, 5)]
    assert town.counts == {"S": 6, "I": 1, "R": 2}


def test_a_persons_step_runs_once_per_model_step():
    class Ageing(Person):
        def __init__(self, model):
            super().__init__(model)
            self.age = 0

        def step(self):
            self.age += 1
            if self.age == 3 and self.label == 0:
                self.remove()

    town = SyphilisModel({"model": sir(5, 1, 1), "run": run(4, 5)}, person=Ageing, rng=1)
    town.run_model()
    assert town.agents.get("age") == [4] * 4
    assert sum(town.counts.values()) == 4


def test_data_collectors_work():
    scenario = small(MIXINGS["network"])
    town = SyphilisModel(scenario, rng=11)
    own = mesa.DataCollector(agent_reporters={"stage": "stage", "k": lambda p: len(p.partners)})
    town.run_model()
    own.collect(town)
    table = town.datacollector.get_model_vars_dataframe().set_index("time")
    assert table.to_numpy().tolist() == simulate(scenario).counts.loc[0].to_numpy().tolist()
    assert own.get_agent_vars_dataframe()["k"].sum() == 2 * town.graph.number_of_edges()


@pytest.mark.filterwarnings("ignore:The `iterations`")
@pytest.mark.parametrize("processes", [1, 2])
def test_batch_run_sweeps_a_parameter_and_its_iterations_differ(processes):
    scenario = Scenario({"model": sir(2000, 200, 1), "run": run(2, 5)})
    rows = mesa.batch_run(
        SyphilisModel,
        {"scenario": scenario, "beta": [0, 5]},
        iterations=4,
        number_processes=processes,
        display_progress=False,
    )
    assert [row["S"] for row in rows if row["beta"] == 0] == [1800] * 4
    assert len({(row["S"], row["I"]) for row in rows if row["beta"] == 5}) > 1


def test_a_finished_model_is_freed():
    town = SyphilisModel(small({}), rng=np.int64(1))
    town.step()
    watcher = weakref.ref(town)
    del town
    gc.collect()
    assert watcher() is None


def test_a_nation_is_too_many_agents():
    with pytest.raises(InputError, match="Set `population`"):
        SyphilisModel("zhao")
