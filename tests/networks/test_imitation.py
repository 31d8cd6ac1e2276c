"""`network` prints the targets of pair formation that would imitate a graph or a history."""

import tomllib

import networkx as nx
import numpy as np
import pytest

from builders import run, sis, summary_of
from field_models import core_group, two_sexes
from groups.grouped_networks import on
from syphsim import Scenario, analyze, network, save
from syphsim.report.page import page_of

# Over 10 years. Person 1 has two partners from 2 to 4, and so has person 3 from 6 to 8.
SPELLS = "onset,terminus,tail,head\n0,4,1,2\n2,8,1,3\n6,,3,4\n9,10,5,6\n"


def imitation(result):
    return tomllib.loads(result.imitation)["network"]


def said(result):
    return " ".join(result.imitation_notes)


def recorded(folder, base, **keys):
    (folder / "spells.csv").write_text(SPELLS)
    table = {"kind": "temporal", "path": folder / "spells.csv"} | keys
    return network(on(table, base, run=run(1)), workers=1)


def test_a_history_gives_the_figures_of_its_whole_record(tmp_path):
    result = recorded(tmp_path, sis(6, 1, 1))
    # Partnerships stand for 4 + 6 + 4 + 1 years, and three are seen to end.
    figures = {"degree": 2 * 15 / 60, "concurrency": 4 / 60, "partnership_duration": 15 / 3}
    assert {key: imitation(result)[key] for key in figures} == pytest.approx(figures, rel=1e-3)
    assert "population = 6" in said(result) and "couples who meet again" in said(result)
    page = page_of(result)
    assert " ".join(result.imitation.split()) in " ".join(summary_of(page))
    assert page.data["imitation"] == result.imitation
    save(result, tmp_path / "out")
    kept = tomllib.loads((tmp_path / "out" / "imitation.toml").read_text())
    assert kept["network"] == imitation(result)


def test_a_history_with_levels_gives_them_by_level(tmp_path):
    (tmp_path / "people.csv").write_text("id,sex\n1,f\n2,m\n3,m\n4,f\n5,m\n6,m\n")
    base = two_sexes(6, 1, 1, mixing={})
    table = imitation(recorded(tmp_path, base, attributes=tmp_path / "people.csv"))
    # The two women spend 14 years in partnerships, of which 2 end. The four men spend 16, and 4 end.
    assert table["degree"] == pytest.approx({"f": 14 / 20, "m": 16 / 40})
    assert table["concurrency"] == pytest.approx({"f": 2 / 20, "m": 2 / 40})
    assert table["partnership_duration"] == pytest.approx({"f": 14 / 2, "m": 16 / 4})
    assert table["matrix"] == {"f": {"f": 0, "m": 1}, "m": {"f": 14 / 16, "m": 2 / 16}}


def test_pasting_a_graphs_table_gives_its_degree_and_concurrency():
    graph = nx.gnm_random_graph(3000, 1200, seed=1)
    graph.add_edges_from((0, other) for other in range(1, 100))
    degrees = np.array([degree for _, degree in graph.degree])
    result = network(on(graph, sis(3000, 1, 1), run=run(1)), workers=1)
    assert "partnership_duration" not in imitation(result) and "no durations" in said(result)
    assert f"against this network's {degrees.std() / degrees.mean():.3g}" in said(result)
    pasted = network(on(imitation(result), sis(3000, 1, 1), run=run(1)), workers=1)
    assert pasted.imitation is None
    again = np.array([degree for _, degree in pasted.graph.degree])
    # The start is dealt, and not drawn, so it is within a few people.
    assert again.mean() == pytest.approx(degrees.mean(), abs=0.004)
    assert (again >= 2).mean() == pytest.approx((degrees >= 2).mean(), abs=0.004)


def test_targets_that_pair_formation_cannot_meet_are_said_to_be_so():
    result = network(on(nx.cycle_graph(100), sis(100, 1, 1), run=run(1)), workers=1)
    assert imitation(result) == {"kind": "pairs", "degree": 2, "concurrency": 1}
    assert "Pair formation cannot meet these targets: with these mean numbers" in said(result)
    assert "It can meet the others if `concurrency` is left out" in said(result)


def with_sex_and_risk(size=2000):
    """A tenth of the women and a fifth of the men are H, and have three times the partners."""
    rng = np.random.default_rng(1)
    graph, ends = nx.empty_graph(size), []
    for sex, people, high in zip("fm", np.split(np.arange(size), 2), (0.1, 0.2), strict=True):
        is_high = np.arange(len(people)) < high * len(people)
        for person, risk in zip(people, np.where(is_high, "H", "L"), strict=True):
            graph.nodes[person].update(sex=sex, risk=str(risk))
        # Pair formation can spread degrees more widely than chance does, but hardly less.
        pull = np.where(is_high, 3, 1) * rng.exponential(size=len(people))
        ends.append(rng.choice(people, size // 2, p=pull / pull.sum()).tolist())
    graph.add_edges_from(zip(*ends, strict=True))
    return graph


def test_pasting_a_table_by_level_gives_each_groups_figures():
    graph, base = with_sex_and_risk(), core_group(2000)
    result = network(on(graph, base, run=run(0.1)), workers=1)
    assert imitation(result).keys() == {"kind", "degree", "concurrency"}
    assert "Targets by level need a `partnership_duration`" in said(result)
    assert "100 in f.H, 900 in f.L, 200 in m.H, 800 in m.L" in said(result)
    spare = [line[2:] for line in result.imitation.splitlines() if line.startswith("# ")]
    table = {"kind": "pairs", "partnership_duration": 0.1} | tomllib.loads("\n".join(spare))
    timed = network(
        on({"graph": graph, "partnership_duration": 0.1}, base, run=run(0.1)), workers=1
    )
    assert imitation(timed) == table and "cannot meet" not in said(timed)

    base["shares"] = {"f": {"H": 0.05, "L": 0.45}, "m": {"H": 0.1, "L": 0.4}}
    pasted = network(on(table, base, run=run(20)), workers=1)
    group = {node: f"{known['sex']}.{known['risk']}" for node, known in graph.nodes.items()}
    nx.set_node_attributes(graph, group, "group")
    places = {name: place for place, name in enumerate(pasted.groups["group"])}
    ends = nx.attribute_mixing_matrix(graph, "group", mapping=places, normalized=False)
    # The smallest group has 250 partners in each of 100 nearly independent looks: an error of 0.7%.
    degrees = ends.sum(axis=1) / [100, 900, 200, 800]
    assert pasted.groups["achieved"].to_numpy() == pytest.approx(degrees, rel=0.03)
    shares = ends / ends.sum(axis=1, keepdims=True)
    assert pasted.mixing["achieved"].to_numpy() == pytest.approx(shares.ravel(), abs=0.015)
    concurrency = pasted.levels.query("measure == 'concurrency'").set_index("level")["achieved"]
    for name in places:
        share = np.mean([graph.degree[node] >= 2 for node in graph if group[node] == name])
        assert concurrency[name] == pytest.approx(share, abs=0.02)


def test_the_imitation_of_a_weighted_graph_keeps_the_mean_contact():
    graph = nx.disjoint_union_all([nx.path_graph(3), nx.path_graph(2), nx.empty_graph(1)] * 50)
    nx.set_edge_attributes(graph, {edge: 4 + 12 * (edge[0] % 2) for edge in graph.edges}, "acts")
    base = {"model": sis(300, 10, 0.1), "run": {"duration": 1, "points": 2}}
    given = Scenario(base, network={"graph": graph, "weights": "acts", "reference_degree": 1})
    imitated = Scenario(base | tomllib.loads(network(given).imitation))
    assert analyze(imitated).R0 == pytest.approx(0.1 * 2 * graph.size("acts") / 300, rel=1e-3)
