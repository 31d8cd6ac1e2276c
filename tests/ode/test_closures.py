import EoN
import networkx as nx
import numpy as np
import pytest
from scipy.optimize import brentq

from builders import model, move, run, sir, sis
from syphsim import Scenario, compare, solve
from syphsim.ode.network.level import network_level

NETWORKS = {
    "regular": {"kind": "regular", "degree": 4},
    "poisson": {"kind": "poisson", "degree": 4},
}


@pytest.mark.parametrize("kind", NETWORKS)
def test_the_pairwise_final_size_is_that_of_percolation(kind):
    scenario = Scenario({"model": sir(10**6, 1000, 4)}, network=NETWORKS[kind], run=run(80))
    generating = {
        "regular": (lambda x: x**4, lambda x: x**3),
        "poisson": (lambda x: np.exp(4 * (x - 1)),) * 2,
    }
    everyone, others = generating[kind]
    missed = brentq(lambda x: 0.5 + 0.5 * 0.999 * others(x) - x, 0, 1)  # Transmissibility is 1/2.
    escaped = solve(scenario, level="pairwise").counts["S"].iloc[-1] / 10**6
    print(kind, escaped - 0.999 * everyone(missed))
    assert escaped == pytest.approx(0.999 * everyone(missed), abs=1e-5)


@pytest.mark.parametrize(
    "graph",
    [nx.random_regular_graph(4, 2000, seed=1), nx.fast_gnp_random_graph(2000, 0.002, seed=1)],
    ids=NETWORKS,
)
@pytest.mark.parametrize(
    ("disease", "level", "peer"),
    [
        (sir, "pairwise", EoN.SIR_compact_pairwise_from_graph),
        (sir, "pairwise", EoN.EBCM_from_graph),
        (sis, "degree", EoN.SIS_heterogeneous_meanfield_from_graph),
        (sis, "pairwise", EoN.SIS_compact_pairwise_from_graph),
    ],
)
def test_curves_match_eon(graph, disease, level, peer):
    scenario = Scenario({"model": disease(2000, 20, 4)}, network=graph, run=run(10, 51))
    _, _, infected, *_ = peer(
        graph, 4 * 1000 / graph.number_of_edges(), 1, rho=0.01, tmax=10, tcount=51
    )
    closure = network_level(scenario, level == "pairwise", clustered=False)
    print(np.abs(closure.trajectory(scenario.times)[:, 1] - infected).max() / 2000)
    assert closure.trajectory(scenario.times)[:, 1] == pytest.approx(infected, abs=2000 * 1e-5)


def test_thresholds_and_growth_rates_have_closed_forms():
    law = {"kind": "degrees", "distribution": {2: 1, 6: 1}}  # <k> = 4, <k^2> = 20, and tau = 1.
    scenario = Scenario({"model": sir(1000, 1, 4)}, network=law)
    found = {level: solve(scenario, level=level) for level in ("ode", "degree", "pairwise")}
    expected = {"ode": (4, 3, 1 / 4), "degree": (5, 4, 1 / 5), "pairwise": (2, 2, 1 / 3)}
    for level, each in found.items():
        assert (each.R0, each.growth_rate, each.threshold) == pytest.approx(
            expected[level], rel=1e-3
        )
    # With reinfection the pairwise threshold on a regular graph is tau = gamma / (k - 1).
    again = solve(
        Scenario({"model": sis(1000, 1, 4)}, network=NETWORKS["regular"]), level="pairwise"
    )
    assert again.R0 is None and again.threshold == pytest.approx(1 / 3, rel=1e-3)


def test_r0_with_partner_change_is_one_where_growth_is_zero():
    scenario = Scenario(
        {"model": sir(1000, 1, 3)}, network=NETWORKS["poisson"] | {"partnership_duration": 0.7}
    )
    critical = scenario.varied({"beta": 3 * solve(scenario, level="pairwise").threshold})
    assert solve(critical, level="pairwise").R0 == pytest.approx(1, abs=1e-3)


def test_quick_partner_change_on_a_regular_network_gives_the_ode_back():
    scenario = Scenario(
        "mbachu-printed", network={"kind": "regular", "degree": 4, "partnership_duration": 1e-4}
    )
    for level in ("degree", "pairwise"):
        assert solve(scenario, level=level).counts.to_numpy() == pytest.approx(
            solve(scenario).counts.to_numpy(), rel=1e-3
        )


OPEN = sir(20_000, 1000, 5)
OPEN["transitions"] += [
    move(None, "S", 20_000),
    move("I", None, 0.7),
    *(move(each, None, 0.4) for each in "SIR"),
]
PAIRS = {"kind": "pairs", "degree": 1, "partnership_duration": 0.3, "concurrency": 0.1}
AGREEING = {
    "entries and deaths": {
        "model": OPEN,
        "network": {"kind": "degrees", "distribution": {1: 2, 3: 1, 8: 1}},
    },
    "entries and deaths that rewire": {
        "model": OPEN,
        "network": {"kind": "degrees", "distribution": {1: 2, 3: 1, 8: 1}, "newcomers": "rewire"},
    },
    "a steady and a casual layer": {
        "model": OPEN,
        "network": {
            "layers": {"steady": {"kind": "regular", "degree": 1, "weight": 3}, "casual": PAIRS}
        },
        "parameters": {"beta": 10},
    },
    "partner change": {
        "model": sir(20_000, 1000, 3),
        "network": NETWORKS["poisson"] | {"partnership_duration": 0.5},
    },
    "pair formation": {"model": OPEN, "network": PAIRS, "parameters": {"beta": 10}},
    "targeted screening and a pulse": {
        "model": sir(20_000, 500, 4),
        "network": NETWORKS["poisson"],
        "screening": {"rate": 0.1, "target": "degree", "share": 0.2, "start": 0.5},
        "imports": [{"time": 2, "count": 3000, "compartment": "I"}],
    },
}


@pytest.mark.parametrize("name", AGREEING)
@pytest.mark.slow
def test_pairwise_agrees_with_the_agents_where_the_ode_does_not(name):
    scenario = Scenario(AGREEING[name], run=run(4, 21, 24), compare={"max_replicates": 200})
    pairwise, plain = compare(scenario, level="pairwise"), compare(scenario)
    print(name, pairwise.gap, plain.gap)
    assert (pairwise.verdict, plain.verdict) == ("agrees", "differs")
    assert ["tie at the cut" in words for words in pairwise.left_out] == [True] * (
        "targeted" in name
    )


def test_the_clustering_correction_moves_towards_the_agents():
    clustered = {"kind": "regular", "degree": 6, "clustering": 0.3, "redraw": False}
    scenario = Scenario({"model": sir(5000, 250, 3)}, network=clustered, run=run(6, 31, 30))
    result = compare(scenario, level="pairwise")
    plain = solve(Scenario(scenario, network={"clustering": None}), level="pairwise").counts["I"]
    assert result.gap_interval[1] < (plain - result.ensemble.mean["I"]).abs().max() / plain.max()


def test_named_first_cases_start_in_their_own_degree():
    disease = model("S I* X*", [move("S", "X", 1.8, by={"I": 1})], {"S": 10})
    hub = solve(
        Scenario({"model": disease}, network=nx.star_graph(9), initial={"I": [0]}, run=run(1)),
        level="degree",
    )
    assert hub.counts["X"].iloc[-1] == pytest.approx(9 * (1 - np.exp(-0.5)))


def test_what_a_closure_cannot_express_is_said():
    layers = {"a": PAIRS | {"mixing": 0.5, "concurrency": 0.2}, "b": NETWORKS["poisson"]}
    activity = [{"share": 0.5, "level": 1}, {"share": 0.5, "level": 2}]
    network = {"layers": layers, "activity": activity}
    scenario = Scenario({"model": sir(500, 5, 3)}, network=network, notification={"coverage": 0.5})
    said = " ".join(solve(scenario, level="pairwise").left_out)
    assert "notification" in said and "assortative mixing" in said


def test_weighted_layers_have_the_threshold_and_the_final_size_of_percolation():
    layers = {
        "a": {"kind": "regular", "degree": 2, "weight": 3},
        "b": {"kind": "regular", "degree": 3},
    }
    network = {"layers": layers, "reference_degree": 1}
    result = solve(
        Scenario({"model": sir(10**6, 1000, 0.5)}, network=network, run=run(80)), level="pairwise"
    )
    chances, degrees, missed = np.array([1.5 / 2.5, 0.5 / 1.5]), np.array([2, 3]), np.zeros(2)
    onward = (degrees - np.eye(2)) * chances
    assert result.R0 == pytest.approx(np.linalg.eigvals(onward).max())
    for _ in range(500):
        missed = 1 - chances + chances * 0.999 * np.prod(missed ** (degrees - np.eye(2)), axis=1)
    assert result.counts["S"].iloc[-1] == pytest.approx(
        999_000 * np.prod(missed**degrees), rel=1e-5
    )


def test_many_layers_are_followed_coarsely_and_say_so():
    layers = {f"layer {n}": PAIRS | {"degree": 2, "concurrency": None} for n in range(8)}
    result = solve(
        Scenario({"model": sir(1000, 50, 3)}, network={"layers": layers}, run=run(1)),
        level="pairwise",
    )
    assert "so many layers" in result.left_out[0] and result.counts.iloc[-1].sum() == pytest.approx(
        1000
    )


@pytest.mark.slow
def test_mass_action_among_ever_more_people_has_no_threshold():
    steps = [
        move("S", "I", 0.004, by={"I": 1}, incidence="mass-action"),
        move("I", "S", 1),
        move(None, "S", 10),
    ]
    scenario = Scenario(
        {"model": model("S I*", steps, {"S": 999, "I": 1})}, network=NETWORKS["regular"]
    )
    assert solve(scenario, level="pairwise").threshold is None
