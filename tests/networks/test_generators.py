import networkx as nx
import numpy as np
import pytest
from scipy.stats import ttest_ind

from builders import run, sir
from syphsim import InputError, Scenario, simulate
from syphsim.networks import generators
from syphsim.networks.generators import FromDegrees, Poisson, Regular, ScaleFree, SmallWorld
from syphsim.networks.transmission import Degrees, NetworkThreshold

RECIPES = [
    Regular(150, 5),
    Poisson(150, 4.5),
    SmallWorld(150, 6, 0.3),
    ScaleFree(150, 4),
    ScaleFree(150, 5.4),
]


def measures(recipe, seed):
    graph = recipe.draw(np.random.default_rng(seed))
    simple = graph.to_networkx()
    assert simple.number_of_edges() == len(graph.edges) and nx.number_of_selfloops(simple) == 0
    degrees = graph.degrees
    reach = len(nx.single_source_shortest_path_length(simple, 0, 2))
    return degrees.mean(), degrees.std(), degrees.max(), degrees[-1], nx.transitivity(simple), reach


@pytest.mark.filterwarnings("ignore:Precision loss")
@pytest.mark.parametrize("recipe", RECIPES, ids=str)
def test_array_generators_have_the_law_of_networkx(recipe, monkeypatch):
    theirs = [measures(recipe, seed) for seed in range(150)]
    monkeypatch.setattr(generators, "LARGEST_BY_NETWORKX", 0)
    ours = [measures(recipe, seed) for seed in range(150)]
    same = np.isclose(np.mean(ours, axis=0), np.mean(theirs, axis=0), rtol=1e-9)
    assert np.all(same | (np.abs(ttest_ind(ours, theirs).statistic) < 4))


@pytest.mark.parametrize(
    ("size", "distribution"), [(1000, {0: 0.1, 1: 0.6, 2: 0.29, 120: 0.01}), (10, {9: 2, 7: 8})]
)
def test_a_given_distribution_is_met_exactly(size, distribution):
    graph = FromDegrees(size, distribution).draw(np.random.default_rng(1)).to_networkx()
    total = sum(distribution.values())
    counts = nx.degree_histogram(graph)
    assert {k: n for k, n in enumerate(counts) if n} == {
        k: round(size * weight / total) for k, weight in distribution.items()
    }


def test_impossible_degrees_are_refused():
    with pytest.raises(InputError, match="no network has these degrees"):
        FromDegrees(10, {9: 5, 1: 5}).draw(np.random.default_rng(1))


def test_a_dense_regular_network_is_drawn():
    assert set(Regular(60, 57).draw(np.random.default_rng(1)).degrees) == {57}


@pytest.mark.parametrize(("redraw", "distinct"), [(True, 5), (False, 1)])
def test_networks_are_redrawn_unless_told_not_to(redraw, distinct):
    network = {"kind": "poisson", "degree": 4, "redraw": redraw}
    result = simulate({"model": sir(1000, 10, 2), "network": network, "run": run(1, 2, 5)})
    assert len(set(result._raw.network[:, 0, 1])) == distinct


def test_matching_r0_on_a_regular_graph_has_a_closed_form():
    # R0 = (k - 1) tau / (tau + gamma), so k = 5 and R0 = 3 need tau = 3, which is beta itself.
    scenario = Scenario({"model": sir(100, 1, 3)}, network={"kind": "regular", "degree": 5})
    threshold = NetworkThreshold(scenario.model, scenario.network)
    strata = scenario.network.strata
    # The usual rate per partnership is beta / 5.
    assert threshold.boost(Degrees.counted(np.full(100, 5), strata)) == pytest.approx(5)
    with pytest.raises(InputError, match="even certain transmission gives only 2"):
        threshold.boost(Degrees.counted(np.full(100, 3), strata))


def test_matching_r0_gives_the_final_size_of_percolation():
    network = {"kind": "regular", "degree": 5, "match": "r0"}
    result = simulate({"model": sir(20_000, 20, 2), "network": network, "run": run(40, 2, 40)})
    missed = 0.5  # The chance that a given partner never infects you, at transmissibility 1/2.
    for _ in range(200):
        missed = 0.5 + 0.5 * 0.999 * missed**4
    escaped = result.counts["S"].xs(40.0, level="time") / 20_000
    assert abs(escaped.mean() - 0.999 * missed**5) < 4 * escaped.sem()
