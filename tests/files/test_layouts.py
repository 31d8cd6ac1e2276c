"""Each layout of a network gives what its clean twin gives, or names the option that settles it."""

import bz2
import gzip
import tomllib
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import tomli_w
from scipy import io as matrix_io

from syphsim import InputError, Scenario, save, simulate
from syphsim.scenario.inspection import inspect

CASES = Path(__file__).parents[1] / "cases" / "files"
CLUB = nx.relabel_nodes(nx.karate_club_graph(), lambda node: str(node + 1))
WOMEN = nx.davis_southern_women_graph()


def read(path, **keys):
    network = {"path": CASES / path, **keys}
    return Scenario(CASES / "si.toml", network=network, initial={"I": 1})


def couples(scenario):
    return set(map(frozenset, scenario.network.given.to_networkx().edges))


def clean(text):
    return {frozenset(each.split("-")) for each in text.split()}


def spells(scenario):
    """In days."""
    history = scenario.network.history
    return [
        (
            "-".join(history.labels[x] for x in pair),
            round(onset * 365.25, 6),
            round(end * 365.25, 6),
        )
        for pair, onset, end in zip(history.pairs, history.onsets, history.termini, strict=True)
    ]


@pytest.mark.parametrize(
    ("name", "keys", "people", "twin"),
    [
        ("two_sides.csv", {"sides": "f,m"}, 6, "f:1-m:2 f:2-m:3 f:3-m:1"),
        ("two_sides.csv", {"layout": "edges"}, 3, "1-2 2-3 3-1"),
        ("out.bip", {}, 6, "first:1-second:2 first:2-second:3 first:3-second:1"),
        ("matrix.csv", {}, 4, "a-b a-c b-d c-d"),
        ("partner_columns.csv", {}, 6, "A-B A-C D-E D-F"),
        ("hash.csv", {}, 4, "#1-#2 A-#1 B-A"),
        ("pandas01.csv", {}, 3, "11-12 12-13"),
        ("nested.graphml", {}, 6, "a-b g::1-g::2"),
        ("p.net", {}, 3, "1-2 2-3"),
        ("g.gml", {}, 2, "1-2"),
    ],
)
def test_a_network_reads_as_its_clean_twin(name, keys, people, twin):
    scenario = read(name, **keys)
    assert (scenario.population, couples(scenario)) == (people, clean(twin))
    assert any(x.startswith(f"Read {name} as") and f"{people} people" in x for x in scenario.notes)


DAYS = {"kind": "temporal", "time_unit": "day"}


@pytest.mark.parametrize(
    ("name", "keys", "twin"),
    [
        ("days.csv", {"contact_length": 1}, [("a-b", 0, 1), ("b-c", 100, 101), ("c-d", 364, 365)]),
        ("clock.csv", {"contact_length": 0.25}, [("a-b", 0, 0.25), ("b-c", 0.5, 0.75)]),
        ("ongoing.csv", {}, [("a-b", 0, 392), ("b-c", 147, 392)]),
        (
            "people_first.txt",
            DAYS | {"columns": [3, 4, 1, 2]},
            [("1-2", 0, 5), ("2-3", 1, 7), ("3-4", 2, 15)],
        ),
        *(
            (
                "tij.txt",
                {"columns": [2, 3, 1], "contact_length": 30, "time_unit": unit},
                [
                    (pair, round(onset / per_day, 6), round(end / per_day, 6))
                    for pair, onset, end in [("1-2", 0, 50), ("2-3", 40, 70), ("3-4", 60, 90)]
                ],
            )
            for unit, per_day in (("seconds", 86_400), ("minute", 1440), ("hour", 24))
        ),
    ],
)
def test_a_history_reads_as_its_clean_twin(name, keys, twin):
    assert spells(read(name, **{"kind": "temporal"} | keys)) == twin


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        ("two_sides.csv", {}, "both count from 1.*Set `sides`"),
        ("tij.txt", DAYS | {"contact_length": 20}, "never falls.*Set `columns`"),
        ("people_first.txt", DAYS, "first two columns or in the last two. Set `columns`"),
        ("per_person.csv", {"kind": "degrees"}, "degrees repeat. Set `columns`"),
        ("xml2003.xls", {}, "XML Spreadsheet 2003.*save it as .xlsx"),
    ],
)
def test_a_doubt_names_its_cause_and_the_option(name, keys, words):
    with pytest.raises(InputError, match=words):
        read(name, **keys)


def test_a_format_in_quotes_is_no_reason_to_upgrade():
    with pytest.raises(InputError, match="without quotes") as error:
        Scenario(CASES / "format_text.toml")
    assert "Upgrade" not in str(error.value)


@pytest.mark.parametrize(
    ("name", "keys", "twin"),
    [("per_person.csv", {"columns": [1]}, {1: 3, 9: 1}), ("one_column.csv", {}, {1: 2, 2: 1})],
)
def test_degrees_by_person(name, keys, twin):
    assert read(name, kind="degrees", **keys).network.layers[0].source.distribution == twin


def test_the_defaults_of_graphml_apply_to_edges_and_nodes(tmp_path):
    assert list(read("default_weight.graphml", weights="weight").network.given.weights) == [3, 1]
    key = '<key id="s" for="node" attr.name="sex" attr.type="string"><default>f</default></key><graph '
    text = (CASES / "default_weight.graphml").read_text().replace("<graph ", key)
    (tmp_path / "a.graphml").write_text(text)
    assert [each["sex"] for each in read(tmp_path / "a.graphml").network.given.attributes] == [
        "f"
    ] * 3


def table(path):
    return nx.to_pandas_adjacency(CLUB, dtype=int).to_csv(path)


WRITERS = {
    "a.gexf": lambda path: nx.write_gexf(CLUB, path),
    "a.gml": lambda path: nx.write_gml(CLUB, path),
    "a.net": lambda path: nx.write_pajek(CLUB, path),
    "a.xml": lambda path: nx.write_graphml(CLUB, path),
    "a.mtx": lambda path: matrix_io.mmwrite(
        path, nx.to_scipy_sparse_array(CLUB), symmetry="symmetric"
    ),
    "labelled.csv": table,
    "bare.txt": lambda path: np.savetxt(path, nx.to_numpy_array(CLUB)),
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress])
@pytest.mark.parametrize("name", WRITERS)
def test_what_other_tools_write_keeps_its_weights(tmp_path, name, pack):
    WRITERS[name](path := tmp_path / name)
    path.write_bytes(pack(path.read_bytes()))
    graph = read(path, weights="weight").network.given.to_networkx()
    assert nx.utils.edges_equal(graph.edges(data="weight"), CLUB.edges(data="weight"))


def rows(each_person):
    return lambda path: path.write_text("\n".join(map(each_person, CLUB)))


LISTS = {
    "networkx.txt": lambda path: nx.write_adjlist(CLUB, path),
    "both-ways.csv": rows(lambda x: ",".join([x, *CLUB[x]])),
    "colon.txt": rows(lambda x: f"{x}: {' '.join(CLUB[x])}"),
    "one-cell.csv": lambda path: pd.DataFrame(
        {"case": list(CLUB), "partners": [";".join(CLUB[x]) for x in CLUB]}
    ).to_csv(path),
    "binary.csv": lambda path: np.savetxt(path, nx.to_numpy_array(CLUB, weight=None), "%d", ","),
    "time-first.txt": lambda path: path.write_text(
        "\n".join(f"{1000 + 20 * n} {a} {b}" for n, (a, b) in enumerate(CLUB.edges))
    ),
    "numbered.csv": lambda path: path.write_text(
        "\n".join(f"{n},{a},{b}" for n, (a, b) in enumerate(CLUB.edges, 1000))
    ),
    "weighted.txt": lambda path: nx.write_weighted_edgelist(CLUB, path),
}


@pytest.mark.parametrize("name", LISTS)
def test_a_layout_is_recognised_and_its_pin_reads_it_the_same(tmp_path, name):
    LISTS[name](path := tmp_path / name)
    assert couples(read(path)) == set(map(frozenset, CLUB.edges))
    pinned = tomllib.loads(tomli_w.dumps(inspect(path, "network", {}).options))
    assert couples(read(**pinned)) == set(map(frozenset, CLUB.edges))


def test_two_sides_as_a_matrix_and_as_numbers(tmp_path):
    cells = nx.bipartite.biadjacency_matrix(WOMEN, WOMEN.graph["top"], WOMEN.graph["bottom"])
    pd.DataFrame(cells.toarray(), WOMEN.graph["top"], WOMEN.graph["bottom"]).to_csv(
        tmp_path / "a.csv"
    )
    assert couples(read(tmp_path / "a.csv")) == set(map(frozenset, WOMEN.edges))
    (tmp_path / "b.txt").write_text("\n".join(f"{n % 30 + 1} {n + 1}" for n in range(80)))
    with pytest.raises(InputError, match="sides"):
        read(tmp_path / "b.txt")
    assert read(tmp_path / "b.txt", sides="f,m").population == 110


def test_pajeks_lists_its_two_modes_and_its_repeated_labels(tmp_path):
    text = '*Vertices 4 2\n1 "Ann O\'Neil"\n2 "X"\n3 "X"\n*Arcs\n1 3 2\n*Edgeslist\n2 3 4\n'
    (tmp_path / "a.net").write_text(text)
    scenario = read(tmp_path / "a.net")
    assert couples(scenario) == clean("1-3 2-3 2-4")
    assert list(scenario.network.given.sides) == [0, 0, 1, 1]


def test_konects_times_are_in_its_fourth_column(tmp_path):
    (tmp_path / "out.a").write_text("% bip positive\n1 1 1 1000000000\n1 2 1 1000086400\n")
    with pytest.raises(InputError, match="Unix times"):
        read(tmp_path / "out.a", kind="temporal", contact_length=1)
    scenario = read(tmp_path / "out.a", kind="temporal", contact_length=43_200, time_unit="second")
    assert spells(scenario) == [("first:1-second:1", 0, 0.5), ("first:1-second:2", 1, 1.5)]
    save(simulate(Scenario(scenario, run={"replicates": 2})), tmp_path / "out")
    assert spells(Scenario(tmp_path / "out")) == spells(scenario)


def test_a_packed_file_that_is_cut_short_or_too_large(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"1,2\n" * 1000)[:-12])
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path / "a.gz")
    (tmp_path / "a.toml.gz").write_bytes(gzip.compress(b" " * 20_000_001))
    with pytest.raises(InputError, match="limit"):
        Scenario(tmp_path / "a.toml.gz")


def written(tmp_path, text, **keys):
    (tmp_path / "a.csv").write_text(text.replace(" / ", "\n"))
    return read(tmp_path / "a.csv", **keys)


@pytest.mark.parametrize("sides", ["m,f", "f,m"])
@pytest.mark.parametrize("header", ["man,woman", "male_id,female_id", "husband,wife"])
def test_a_column_that_is_named_for_a_side_holds_that_side(tmp_path, header, sides):
    graph = written(tmp_path, f"{header} / A,X / B,X", sides=sides).network.given.to_networkx()
    assert dict(graph.nodes(data="side")) == {"A": "m", "B": "m", "X": "f"}
    text = f"{header},start,end / A,X,0,1 / B,X,1,2"
    history = written(tmp_path, text, sides=sides, kind="temporal").network.history
    assert history.attributes[history.labels.index("X")] == {"side": "f"}


@pytest.mark.parametrize(
    ("text", "people", "twin"),
    [
        (",V1,V2,V3 / 1,0,1,1 / 2,1,0,0 / 3,1,0,0", 3, "1-2 1-3"),
        (",x,y,z / a,5,0,2 / b,0,3,0", 5, "a-x a-z b-y"),
        ("0 3 0 2 / 1 0 4 0 / 0 2 0 0 / 2 0 0 0", 4, "1-2 1-4 2-3"),
        ("case,partner1,partner2 / 1,2,0 / 3,4,5 / 6,0,0", 6, "1-2 3-4 3-5"),
    ],
)
def test_zeros_are_not_people(tmp_path, text, people, twin):
    scenario = written(tmp_path, text)
    assert (scenario.population, couples(scenario)) == (people, clean(twin))


def test_one_cell_without_its_mirror_changes_no_other_weight(tmp_path):
    scenario = written(tmp_path, ",A,B,C / A,0,2,5 / B,2,0,0 / C,0,0,0", weights="weight")
    assert list(scenario.network.given.weights) == [2, 5]


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        ("1 2 3 / 2 4 / 3 4 / 4 5", {}, "layout"),
        (",x,y,z / 1,5,0,2 / 2,0,3,0 / 3,4,0,0 / 4,0,2,7", {}, "matrix"),
        ("*vertices 3 1 / *matrix / 1 0 1", {}, "declares 3 vertices"),
        ("contact_time,day,i,j / 0,22,1,2 / 40,22,2,3", {"contact_length": 1}, "both hold times"),
        ("date,time,i,j / 2020-01-01,10:00,1,2", {"contact_length": 1}, "Join them"),
    ],
)
def test_what_would_be_misread_is_asked_about(tmp_path, text, keys, cause):
    with pytest.raises(InputError, match=cause):
        written(tmp_path, text, **keys, **({"kind": "temporal"} if keys else {}))


def test_a_cumulative_column_is_not_taken_for_frequencies(tmp_path):
    (tmp_path / "d.csv").write_text("degree,share\n0,20\n1,80\n2,100\n")
    network = {"kind": "degrees", "path": tmp_path / "d.csv"}
    with pytest.raises(InputError, match="looks cumulative"):
        Scenario("michael", network=network)


@pytest.mark.parametrize(
    ("written", "name"), [("relation {}", "relation"), ('c Red l "{}"', "label")]
)
def test_the_kind_of_a_pajek_tie_is_asked_about(tmp_path, written, name):
    ties = f"1 2 1.0 {written.format('friend')}\n2 3 1.0 {written.format('sexual')}\n"
    (tmp_path / "a.net").write_text(f"*vertices 3\n*edges\n{ties}")
    network = {"path": tmp_path / "a.net"}
    with pytest.raises(InputError, match="friend"):
        Scenario("michael", network=network)
    assert "1 partnership" in str(
        Scenario("michael", network=network | {"where": {name: "sexual"}})
    )
