from collections import Counter
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import odeint

from builders import everyones_states, model, move, run, shared, sir, sis
from oracles import assert_everyone, assert_law, assert_mean, exact_states
from syphsim import InputError, Scenario, SyphilisModel, compare, network, save, simulate

SI = model("S I*", [move("S", "I", "beta", by={"I": 1})], {"S": 10}, beta=1)


@pytest.mark.slow
def test_trading_partners_with_infection_matches_the_master_equation():
    graph = nx.Graph([(0, 1), (1, 2), (2, 3), (4, 5)])  # Its mean degree is 4 / 3.

    def moves(state):
        edges, infected = state
        swaps = [
            edges - {one, other} | new
            for one, other in combinations(edges, 2)
            for (a, b), (x, y) in ((sorted(one), sorted(other)), (sorted(one), sorted(other)[::-1]))
            if a != x and b != y and not (new := {frozenset((a, x)), frozenset((b, y))}) & edges
        ]
        yield from (((each, infected), 4 / 0.5 / 2 / len(swaps)) for each in swaps)
        yield from (
            ((edges, infected | edge), 2 * 0.75) for edge in edges if len(edge & infected) == 1
        )
        yield from (((edges, infected - {person}), 1) for person in infected)

    chances = Counter()
    start = (frozenset(map(frozenset, graph.edges)), frozenset([0]))
    for (_, infected), chance in exact_states(start, moves, 1).items():
        chances[tuple("SI"[person in infected] for person in range(6))] += chance
    settings = {"kind": "graph", "graph": graph, "partnership_duration": 0.5}
    scenario = Scenario({"model": sis(6, 0, 2)}, network=settings, initial={"I": [0]}, run=run(1))
    assert_everyone(everyones_states(scenario, 8000), chances)


def test_weights_scale_each_partnership(tmp_path):
    (tmp_path / "net.csv").write_text("a,b,w\nhub,x,1\nhub,y,3\nhub,z,0\nx,hub,1\n")
    settings = {"path": tmp_path / "net.csv", "weights": "w"}
    scenario = Scenario({"model": SI}, network=settings, initial={"I": ["hub"]}, run=run(1))
    x, y = 1 - np.exp(-np.array([2, 3]) / 2.5)  # The mean weighted degree is 2.5.
    chances = {
        ("I", a, b, "S"): p * q
        for a, p in (("I", x), ("S", 1 - x))
        for b, q in (("I", y), ("S", 1 - y))
    }
    assert_law(everyones_states(scenario, 3000), chances)


def test_layers_share_out_the_contact_rate_by_weight():
    layers = {
        "steady": {"kind": "regular", "degree": 1, "weight": 6},
        "casual": {"kind": "regular", "degree": 2, "weight": 1},
    }
    steps = [move("S", "X", 2, by={"I": 1})]  # X does not pass it on.
    disease = model("S I* X*", steps, {"S": 9900, "I": 100})
    result = simulate({"model": disease, "network": {"layers": layers}, "run": run(1, 2, 100)})
    share = 100 / 9999
    escapes = (1 - share * (1 - np.exp(-2 * 6 / 8))) * (1 - share * (1 - np.exp(-2 / 8))) ** 2
    assert_mean(result.counts["X"].xs(1.0, level="time"), 9900 * (1 - escapes))


@pytest.mark.slow
def test_serial_monogamy_matches_the_pair_formation_equations():
    # Kretzschmar and Heijne (2017): singles, and couples with none, one or two infected.
    paired, ending, recovery, size = 0.7, 4.0, 1.0, 40_000
    forming, transmission = ending * paired / (1 - paired), 6 / paired

    def change(state, _):
        healthy, ill, none, one, two = state
        singles = healthy + ill
        return [
            -forming * healthy + ending * (2 * none + one) + recovery * ill,
            -forming * ill + ending * (one + 2 * two) - recovery * ill,
            forming * healthy**2 / (2 * singles) - ending * none + recovery * one,
            forming * healthy * ill / singles
            - (ending + transmission + recovery) * one
            + 2 * recovery * two,
            forming * ill**2 / (2 * singles) - (ending + 2 * recovery) * two + transmission * one,
        ]

    start = [0.3 * 0.9, 0.3 * 0.1, 0.35 * 0.81, 0.35 * 0.18, 0.35 * 0.01]
    truth = odeint(change, start, np.linspace(0, 8, 5), rtol=1e-10) @ [0, 1, 0, 1, 2]
    settings = {
        "kind": "pairs",
        "degree": paired,
        "partnership_duration": 1 / ending,
        "max_partners": 1,
    }
    result = simulate(
        {"model": sis(size, size // 10, 6), "network": settings, "run": run(8, 5, 16)}
    )
    print("largest error in prevalence", np.abs(result.mean["I"].to_numpy() / size - truth).max())
    assert truth[-1] > 0.3
    assert_mean(result.counts["I"].unstack() / size, truth)


@pytest.mark.slow
def test_the_gap_falls_as_partnerships_shorten():
    results = [
        compare(
            Scenario(
                {"model": sir(4000, 400, 3)},
                network={"kind": "regular", "degree": 4, "partnership_duration": duration},
                run=run(3, 16, 30),
            )
        )
        for duration in (None, 1, 0.2, 0.01)
    ]
    print([(round(each.gap, 3), each.gap_interval) for each in results])
    assert all(a.gap_interval[0] > b.gap for a, b in pairwise(results))
    assert [results[0].verdict, results[-1].verdict] == ["differs", "agrees"]


CORE = [{"share": 0.9, "level": 1}, {"share": 0.1, "level": 4}]
CENTURIES = {
    "poisson": {"kind": "poisson", "degree": 4, "partnership_duration": 2},
    "scale-free": {"kind": "scale-free", "degree": 4, "partnership_duration": 5},
    "monogamy": {
        "kind": "pairs",
        "degree": 0.7,
        "partnership_duration": 5,
        "max_partners": 1,
        "sexes": 2,
    },
    "core group": {
        "kind": "pairs",
        "degree": 1,
        "partnership_duration": 2,
        "concurrency": 0.15,
        "activity": CORE,
        "mixing": 0.5,
        "sexes": 2,
    },
}


@pytest.mark.parametrize("name", CENTURIES)
def test_a_century_keeps_its_targets(name):
    result = network(
        Scenario("andrawus", population=20_000, network=CENTURIES[name], run=run(100, 21))
    )
    drift, table = result.drift, result.targets.dropna(subset="target")
    print(name, (drift / drift.iloc[0] - 1).abs().max()[["mean_degree", "degree_cv"]].to_dict())
    print(table.assign(miss=table["achieved"] / table["target"] - 1))
    # Under pair formation the number of partnerships is itself random, much like a Poisson count.
    chance = 4 / np.sqrt(result.partnerships) * (CENTURIES[name]["kind"] == "pairs")
    assert drift["mean_degree"].to_numpy() == pytest.approx(
        CENTURIES[name]["degree"], rel=max(0.02, chance)
    )
    # The place of a hub may open or close by chance, and takes its share of the spread with it.
    degrees = np.array([degree for _, degree in result.graph.degree])
    slack = 0.05 + degrees.max() ** 2 / (degrees**2).sum()
    assert drift["degree_cv"].to_numpy() == pytest.approx(drift["degree_cv"].iloc[0], rel=slack)
    assert table["achieved"].to_numpy() == pytest.approx(table["target"].to_numpy(), rel=0.03)
    standing = result.survival["all"].iloc[1]
    truth = np.exp(-5 / CENTURIES[name]["partnership_duration"])
    assert standing == pytest.approx(truth, abs=6 * np.sqrt(truth / result.partnerships))


@pytest.mark.parametrize("time", [0, 10])
def test_sexes_and_mixing_by_activity_hold_from_the_start(time):
    town = SyphilisModel("andrawus", population=10_000, network=CENTURIES["core group"], rng=1)
    town.advance_to(time)
    couples = [(p, q) for p in town.agents for q in p.partners]
    assert all(p.sex != q.sex for p, q in couples)
    of_core = [q.activity == 4 for p, q in couples if p.activity == 4]
    assert np.mean(of_core) == pytest.approx(
        0.5 + 0.5 * 0.4 / 1.3, abs=4 * np.sqrt(0.5 / len(of_core))
    )


@pytest.mark.parametrize("time", [0, 5])
def test_mixing_by_education(time):
    settings = {
        "kind": "pairs",
        "degree": 1,
        "partnership_duration": 0.5,
        "mixing": 0.6,
        "mixing_by": "education",
    }
    town = SyphilisModel(
        {"model": sis(6000, 0, 0)}, network=settings, education={"initial": 0.5}, rng=1
    )
    town.advance_to(time)
    alike = [p.educated == q.educated for p in town.agents for q in p.partners]
    assert np.mean(alike) == pytest.approx(0.8, abs=4 * np.sqrt(2 * 0.16 / len(alike)))


@pytest.mark.parametrize(
    "knobs",
    [{"clustering": 0.3}, {"assortativity": -0.4}, {"clustering": 0.15, "assortativity": 0.3}],
)
def test_knobs_keep_every_degree(knobs):
    graph = nx.fast_gnp_random_graph(1000, 0.005, seed=1)
    tuned = network(Scenario("michael", network={"graph": graph, **knobs}, run=run(0.01))).graph
    assert dict(tuned.degree) == dict(graph.degree)
    measured = {
        "clustering": nx.transitivity(tuned),
        "assortativity": nx.degree_assortativity_coefficient(tuned),
    }
    assert {key: measured[key] for key in knobs} == pytest.approx(knobs, abs=0.002)


def test_the_diagnosis_agrees_with_networkx(tmp_path):
    graph = nx.disjoint_union(nx.karate_club_graph(), nx.path_graph(6))
    result = network(Scenario("michael", network=graph, demography=False, run=run(1, 3)))
    end = result.drift.iloc[-1]
    assert (result.people, result.partnerships, end["components"]) == (40, 83, 2)
    assert end["clustering"] == pytest.approx(nx.transitivity(graph))
    assert end["assortativity"] == pytest.approx(nx.degree_assortativity_coefficient(graph))
    save(result, tmp_path)
    assert nx.utils.edges_equal(nx.read_graphml(tmp_path / "start.graphml", int).edges, graph.edges)


def reachable_in_time(path, source):
    """By the earliest arrival at each person."""
    spells, arrival = pd.read_csv(path), {source: -np.inf}
    while True:
        before = dict(arrival)
        for spell in spells.itertuples():
            for a, b in ((spell.tail, spell.head), (spell.head, spell.tail)):
                if (time := max(arrival.get(a, np.inf), spell.onset)) < min(
                    spell.terminus, arrival.get(b, np.inf)
                ):
                    arrival[b] = time
        if arrival == before:
            return set(arrival)


@pytest.mark.parametrize(("name", "count"), [("base", 764), ("monog", 18)])
def test_an_instant_infection_follows_time_ordered_paths(name, count):
    path = shared(f"statnet/{name}_spells.csv")
    settings = {"kind": "temporal", "path": path}
    town = SyphilisModel({"model": SI}, network=settings, initial={"I": [24]}, beta=1e9, rng=1)
    town.run_model()
    reached = {int(person.label) for person in town.agents if person.infected}
    assert len(reached) == count and reached == reachable_in_time(path, 24)


HISTORIES = {
    "spells": ("onset,terminus,tail,head\n10,12,a,b\n11,13,b,a\n13,Inf,b,c\n-Inf,11,c,d\n17,18,a,d\n", {}),
    "no header": ("10 13 a b\n13 18 b c\n10 11 c d\n17 18 a d\n", {}),
    "weeks": ("from;to;start;end\na;b;0;21\nb;c;21;56\nc;d;0;7\na;d;49;56\n", {"time_unit": "day"}),
    "dates": (
        "person,partner,date\n"
        + "".join(f"{p},{pd.Timestamp('2020-01-15') + pd.Timedelta(weeks=w):%d/%m/%Y}\n" for p, weeks in
                  {"a,b": range(3), "b,c": range(3, 8), "c,d": [0], "a,d": [7]}.items() for w in weeks),
        {"contact_length": 7},
    ),
}  # fmt: skip


@pytest.mark.parametrize("form", HISTORIES)
def test_a_history_is_replayed_and_sets_the_rate(tmp_path, form):
    text, options = HISTORIES[form]
    (tmp_path / "h.csv").write_text(text)
    settings = {"kind": "temporal", "path": tmp_path / "h.csv", **options}
    scenario = Scenario(
        {"model": SI | {"time_unit": "week"}},
        network=settings,
        initial={"I": ["a"]},
        parameters={"beta": 0.2},
    )
    assert scenario.duration == 8
    town = SyphilisModel(scenario, rng=1)
    last = ["bc"] if "Inf" in text else []
    for time, edges in (
        (0, ["ab", "cd"]),
        (1, ["ab"]),
        (3, ["bc"]),
        (7.5, ["bc", "ad"]),
        (8, last),
    ):
        town.advance_to(time)
        assert set(map(frozenset, town.graph.edges)) == set(map(frozenset, edges))
    rate = 0.2 / (2 * 10 / 8 / 4)
    result = simulate(Scenario(scenario, run=run(8, 2, 2000)))
    b, d = 1 - np.exp(-3 * rate), 1 - np.exp(-rate)
    assert_mean(result.counts["I"].xs(8.0, level="time"), 1 + b + b * (1 - np.exp(-5 * rate)) + d)
    save(result, tmp_path / "out")
    assert simulate(tmp_path / "out").counts.equals(result.counts)


def test_a_history_turns_demography_off_and_says_so(tmp_path):
    (tmp_path / "h.csv").write_text(HISTORIES["spells"][0])
    scenario = Scenario(
        "andrawus", network={"kind": "temporal", "path": tmp_path / "h.csv"}, population=9
    )
    assert not scenario.model.has_demography and scenario.population == 9
    assert any("demography is off" in note for note in scenario.notes)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"kind": "pairs", "degree": 2, "max_partners": 1},
            "under monogamy nobody has more than 1",
        ),
        (
            {"kind": "pairs", "degree": 0.5, "max_partners": 1, "concurrency": 0.1},
            "nobody has concurrent",
        ),
        ({"kind": "pairs", "degree": 0.5, "concurrency": 0.4}, "can be from"),
        (
            {"kind": "pairs", "degree": 1, "max_partners": 3, "activity": CORE},
            "most active class would need 3.08",
        ),
        (
            {"kind": "pairs", "degree": 0.5, "partnership_duration": 40},
            "deaths alone end partnerships after 24.5",
        ),
        ({"kind": "pairs", "degree": 1, "mixing": 0.5}, "needs `activity`"),
        ({"kind": "regular", "degree": 4, "assortativity": 0.2}, "no assortativity to set"),
        ({"kind": "poisson", "degree": 3, "clustering": 0.99}, "out of reach"),
        ({"layers": {"a": {"kind": "poisson", "degre": 3}}}, "Did you mean 'degree'"),
    ],
)
def test_targets_that_cannot_be_met_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        simulate(Scenario("andrawus", population=500, network=settings, run=run(1)))
