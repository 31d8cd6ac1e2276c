"""`network` sets layers against what they ask for, and its graph says who is who."""

import networkx as nx
import numpy as np
import pytest

from builders import run, sis, summary_of
from field_models import core_group, two_sexes
from groups.grouped_networks import on, two_sided
from syphsim import network, save

BRIEF = {"kind": "pairs", "partnership_duration": 0.1}
MAIN = BRIEF | {"degree": 0.6, "by_activity": False, "weight": 4}


def test_each_layer_is_held_against_its_own_activity_and_counts_by_its_weight():
    layers = {"main": MAIN, "casual": BRIEF | {"degree": 0.4}}
    result = network(on({"layers": layers}, core_group(5000), run=run(5)), workers=1)
    # A fifth are H, with 4 / 1.6 of the mean casual degree. The rest have 1 / 1.6 of it.
    degrees = np.tile([0.6 + 0.4 * 2.5, 0.6 + 0.4 * 0.625], 2)
    # The 500 people of a group H are seen through 25 independent stretches: an error of 0.7%.
    assert result.groups["model"].to_numpy() == pytest.approx(degrees, rel=0.015)
    assert result.groups["achieved"].to_numpy() == pytest.approx(degrees, rel=0.03)
    # Half of all partners are of one's own level. Of the other half, H offers 0.2 in main and 0.5 in casual.
    of_high = (4 * 0.6 * 0.6 + 1.0 * 0.75) / (4 * 0.6 + 1.0)
    of_low = (4 * 0.6 * 0.1 + 0.25 * 0.25) / (4 * 0.6 + 0.25)
    with_high = result.mixing.query("partner == 'm.H' and group.str.startswith('f')")
    assert list(with_high["model"]) == pytest.approx([of_high, of_low])
    assert list(with_high["achieved"]) == pytest.approx([of_high, of_low], abs=0.016)
    summary = " ".join(summary_of(result))
    assert "counted by weight" in summary and "what the layers ask for together" in summary


def test_a_network_that_never_changes_is_not_said_to():
    result = network(on(BRIEF | {"degree": 1}, sis(300, 1, 1), run=run(1)), workers=1)
    assert "After a change" not in " ".join(result.notes)


def test_the_graph_names_every_layer_of_a_couple_and_counts_each():
    layers = {"a": {"kind": "regular", "degree": 6}, "b": {"kind": "regular", "degree": 4}}
    result = network(on({"layers": layers}, sis(12, 1, 1), run=run(1)), workers=1)
    edges = list(result.graph.edges(data=True))
    assert {known["layer"] for *_, known in edges} == {"a", "b", "a+b"}
    for name, degree in (("a", 6), ("b", 4)):
        layer = nx.Graph((a, b) for a, b, known in edges if name in known["layer"].split("+"))
        assert dict(layer.degree) == dict.fromkeys(range(12), degree)
    assert dict(result.graph.degree(weight="weight")) == dict.fromkeys(range(12), 10)


def test_a_graphml_reads_back_with_its_levels(tmp_path):
    base = core_group(600)
    base["groups"] |= {"town": ["x", "y"]}  # The network knows nothing of this one.
    base["shares"] |= {"x": 0.3, "y": 0.7}
    layers = {"main": MAIN, "casual": {"kind": "poisson", "degree": 1}}
    first = network(on({"layers": layers}, base, run=run(0.1)), workers=1)
    save(first, tmp_path)
    path = tmp_path / "start.graphml"
    assert {layer for *_, layer in nx.read_graphml(path).edges(data="layer")} >= set(layers)
    again = network(on({"path": path, "weights": "weight"}, base, run=run(0.1)), workers=1)
    assert "placed at random" not in " ".join(again.notes)
    assert list(again.groups["people"]) == list(first.groups["people"])
    assert list(again.mixing["start"]) == pytest.approx(list(first.mixing["start"]))
    assert {int(n): known for n, known in again.graph.nodes.items()} == dict(first.graph.nodes)


def test_the_graph_has_the_networks_own_sexes_and_classes():
    activity = [{"share": 0.2, "level": 5}, {"share": 0.8, "level": 0}]
    table = BRIEF | {"degree": 0.5, "sexes": 2, "activity": activity}
    graph = network(on(table, sis(400, 1, 1), run=run(0.1)), workers=1).graph
    nodes = graph.nodes
    assert all({nodes[a]["network_sex"], nodes[b]["network_sex"]} == {1, 2} for a, b in graph.edges)
    assert {nodes[n]["network_activity"] for n in graph if graph.degree[n]} == {1}


def test_an_attribute_that_has_a_groupings_name_and_is_not_its_level_is_kept():
    graph = two_sided(10, 2)
    for known in graph.nodes.values():
        known["gender"], known["sex"] = known["sex"], "often"
    table = {"graph": graph, "group_by": {"sex": "gender"}}
    nodes = network(on(table, two_sexes(20, 1, 1), run=run(1)), workers=1).graph.nodes
    assert (nodes[0]["sex"], nodes[19]["sex"], nodes[0]["given_sex"]) == ("f", "m", "often")
