import networkx as nx
import pandas as pd
import pytest

from builders import shared
from syphsim import InputError, Scenario, SyphilisModel, save, simulate

TRIANGLE = {frozenset(pair) for pair in [("1", "2"), ("2", "3"), ("3", "1"), ("3", "4")]}


def read(tmp_path, text, name="net.csv", encoding="utf-8", **options):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return Scenario("michael", network={"path": tmp_path / name, **options})


def edges(scenario):
    return set(map(frozenset, scenario.network.given.to_networkx().edges))


FORMS = {
    "plain": "1,2\n2,3\n3,1\n3,4\n",
    "header": "Source,TARGET\r\n1,2\r\n2,3\r\n3,1\r\n3,4",
    "unknown header": "him;her\r1;2\r2;3\r3;1\r3;4\r",
    "spaces": "% a comment\n 1   2\n 2   3\n\n 3   1\n 3   4\n",
    "networkx": "1 2 {}\n2 3 {'a': 1, 'b': 2}\n3 1 {}\n3 4 {}\n",
    "decimal commas": "1 2 0,5\n2 3 0,5\n3 1 1,5\n3 4 2,5\n",
    "pandas index": ",a,b\n0,1,2\n1,2,3\n2,3,1\n3,3,4\n",
    "R index": '"a" "b"\n"1" 1 2\n"2" 2 3\n"3" 3 1\n"4" 3 4\n',
    "named columns": "day\ttail\thead\n9\t1\t2\n9\t2\t3\n9\t3\t1\n9\t3\t4\n",
    "title and footnote": "Contacts, wave one\n,\nfrom,to\n1,2\n2,3\n3,1\n3,4\n\nSource: survey, 2020\n",
    "excel hint": "sep=;\n1;2\n2;3\n3;1\n3;4\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("form", FORMS)
def test_an_edge_list_reads_the_same_however_it_was_saved(tmp_path, form, encoding):
    assert edges(read(tmp_path, FORMS[form], encoding=encoding)) == TRIANGLE


def test_labels_are_text(tmp_path):
    assert read(tmp_path, "NA,007\n007,7\n7,NA\n").network.given.labels == ("NA", "007", "7")


def test_repeats_and_loops_are_counted(tmp_path):
    scenario = read(tmp_path, FORMS["plain"] + "2,1\n1,2\n4,4\n")
    assert edges(scenario) == TRIANGLE
    assert "merged: 2" in scenario.notes[0] and "dropped: 1" in scenario.notes[1]


def test_a_doubtful_header_is_pointed_out_and_can_be_settled(tmp_path):
    text = "him,her\nAl,Bea\nCy,Bea\n"
    assert "header = true" in read(tmp_path, text).notes[0]
    assert read(tmp_path, text, header=True).population == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,\n4,5\n", "line 2"),
        ("", "no table"),
        ("from,to\n", "no rows"),
        ("\0\1\2" * 9, "text"),
    ],
)
def test_a_broken_edge_list_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_graphml_keeps_loners(tmp_path):
    graph = nx.Graph(map(tuple, TRIANGLE))
    graph.add_node("loner")
    scenario = read(tmp_path, "\n".join(nx.generate_graphml(graph)), "net.graphml")
    assert (edges(scenario), scenario.population) == (TRIANGLE, 5)
    with pytest.raises(InputError, match="not valid GraphML"):
        read(tmp_path, "<graphml", "net.graphml")


def test_a_degree_table(tmp_path):
    scenario = read(tmp_path, "People;Degree\n30;1\n10;5\n", kind="degrees")
    assert scenario.network.layers[0].source.distribution == {1: 30, 5: 10}


def test_a_degree_table_with_two_series_needs_a_choice():
    network = {"kind": "degrees", "path": shared("sweden/sweden_1996_partners_last_year.csv")}
    with pytest.raises(InputError, match="Set `columns`"):
        Scenario("michael", network=network)
    scenario = Scenario("michael", network=network | {"columns": ["partners", "men"]})
    assert scenario.network.layers[0].source.distribution[1] == 995


def test_an_edge_list_in_a_workbook(tmp_path):
    table = pd.DataFrame({"Source": [1, 2, 3, 3], "Target": [2, 3, 1, 4]})
    table.to_excel(tmp_path / "net.xlsx", startrow=1, startcol=1)
    assert edges(Scenario("michael", network={"path": tmp_path / "net.xlsx"})) == TRIANGLE


PEOPLE = {
    "plain": "id,age,town\n1,20.5,Umeå\n2,,Lund\n3,31,Lund\n4,44,NA\n007,19,Lund\n",
    "Swedish Excel": "Wave one\r\nID;age;town\r\n1;20,5;Umeå\r\n2;-;Lund\r\n3;31;Lund\r\n4;44;\r\n007;19;Lund",
    "pandas": ",age,id,town\n0,20.5,1,Umeå\n1,,2,Lund\n2,31,3,Lund\n3,44,4,\n4,19,007,Lund\n",
}


@pytest.mark.parametrize("form", PEOPLE)
def test_node_attributes_reach_the_mesa_graph(tmp_path, form):
    (tmp_path / "people.csv").write_text(PEOPLE[form], encoding="utf-8-sig")
    scenario = read(tmp_path, FORMS["plain"], attributes=tmp_path / "people.csv")
    nodes = SyphilisModel(scenario).graph.nodes
    assert dict(nodes(data="age")) == {"1": 20.5, "2": None, "3": 31, "4": 44, "007": 19}
    assert [town for _, town in nodes(data="town")] == ["Umeå", "Lund", "Lund", None, "Lund"]
    assert "join without partners: 1" in " ".join(scenario.notes)
    save(simulate(Scenario(scenario, run={"replicates": 2, "duration": 1})), tmp_path / "out")
    assert Scenario(tmp_path / "out").population == 5


@pytest.mark.parametrize(
    ("text", "message"),
    [("id,age\n1,20\n1,21\n", "line 3: '1' has two rows"), ("id,age\nA,20\n", "no label")],
)
def test_attributes_that_do_not_fit_are_refused(tmp_path, text, message):
    (tmp_path / "people.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path, FORMS["plain"], attributes=tmp_path / "people.csv")


def test_a_history_in_a_spreadsheets_day_numbers_needs_its_unit(tmp_path):
    text = "onset,terminus,tail,head\n43466,43470,a,b\n43468,43480,b,c\n"
    with pytest.raises(InputError, match="time_unit"):
        read(tmp_path, text, kind="temporal")
    assert read(tmp_path, text, kind="temporal", time_unit="day").duration == 14
