"""Large populations draw their picks early. Here small ones do, so that exact answers are at hand."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest

from builders import everyones_states, model, move, run, sir
from oracles import assert_everyone, assert_law, assert_mean, exact_states, on_graph
from syphsim import Run, Scenario, simulate
from syphsim.abm.engine import world
from syphsim.abm.engine.plan import Plan
from syphsim.abm.engine.simulation import Simulation

KITE = nx.Graph([(0, 1), (0, 2), (1, 2), (0, 3), (0, 4), (0, 5), (1, 6)])


@pytest.fixture
def at_any_size(monkeypatch):
    monkeypatch.setattr(world, "LOOKS_AHEAD_FROM", 0)


@pytest.mark.usefixtures("at_any_size")
@pytest.mark.slow
def test_a_graph_with_a_hub_matches_its_master_equation():
    steps = [move("S", "I", 4, by={"I": 1}), move("I", "R", 1), move("R", "S", 2)]
    disease = model("S I* R", steps, {"S": 7})
    scenario = Scenario({"model": disease}, network=KITE, initial={"I": [1]}, run=run(1.0))
    assert Simulation(Plan(scenario), 0).world.lookahead.size
    moves = on_graph(KITE, {"I": [("R", 1)], "R": [("S", 2)]}, {("S", "I"): [("I", 2)]})
    assert_everyone(everyones_states(scenario, 12_000), exact_states(tuple("SISSSSS"), moves, 1.0))


@pytest.mark.usefixtures("at_any_size")
@pytest.mark.slow
def test_in_a_list_that_is_shorter_than_its_bound_everyone_is_as_likely():
    scenario = Scenario({"model": sir(133, 133, 0)}, network=nx.cycle_graph(133), run=run(0.02))
    plan, recovered = Plan(scenario), Counter()
    for replicate in range(2500):
        (simulation := Simulation(plan, replicate)).advance(scenario.times)
        recovered.update(np.flatnonzero(simulation.world.compartments == 2).tolist())
    assert_law(recovered, dict.fromkeys(range(133), 1 / 133))


def test_pair_formation_ends_each_partnership_with_the_same_chance():
    """Over 64 partnerships, some numbers are passed over, and the last must gain nothing by that."""
    network = {"kind": "pairs", "degree": 0.5, "partnership_duration": 1, "redraw": False}
    scenario = Scenario({"model": sir(530, 0, 0)}, network=network, run=run(0.01))
    plan, ended = Plan(scenario), Counter()
    for replicate in range(4000):
        simulation = Simulation(plan, replicate)
        before = couples_of(simulation.world)
        simulation.advance(scenario.times)
        ended.update(set(before) - set(couples_of(simulation.world)))
    assert len(before) > 128
    assert_law(ended, dict.fromkeys(before, 1 / len(before)))
    mean = ended.total() / len(before)
    assert abs(ended[before[-1]] - mean) < 4 * mean**0.5


def couples_of(people):
    ends = people.ends[: people.layers["edges"][0]]
    return [tuple(sorted(couple)) for couple in people.stubs["partner"][ends].tolist()]


def test_a_large_population_has_the_final_size_of_percolation():
    network = {"kind": "poisson", "degree": 6}
    scenario = Scenario({"model": sir(50_000, 500, 3)}, network=network, run=run(40, 2, 60))
    spared = 0.5
    for _ in range(200):
        spared = 0.99 * np.exp(-2 * (1 - spared))
    assert_mean(simulate(scenario).counts["S"].xs(40.0, level="time"), 50_000 * spared)


@pytest.mark.usefixtures("at_any_size")
@pytest.mark.parametrize("kind", ["scale-free", "pairs"])
def test_a_saved_run_goes_on_exactly_and_its_branches_apart(tmp_path, kind):
    network = {"kind": kind, "degree": 4, "partnership_duration": 1}
    scenario = Scenario(
        "andrawus", population=500, network=network, initial={"I_p": 30}, run=run(4)
    )
    resumed = Run.load(Run(scenario).advance_to(1.234).save(tmp_path / "run.zip"))
    branches = [tuple(resumed.branch(seed).advance_to(4).counts.values()) for seed in (1, 1, 2)]
    assert branches[0] == branches[1] != branches[2]
    assert resumed.advance_to(4).counts == simulate(scenario).counts.loc[0, 4.0].to_dict()
