from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import syphsim
from builders import model, move, run, summary_of
from syphsim.report.blocks import Plot, Table
from syphsim.report.figures.sketch import sketch_of
from syphsim.report.page import page_of
from syphsim.report.pages.model import model_page

NEWARK = syphsim.Scenario(
    Path(__file__).parents[1] / "cases" / "groups" / "newark.toml", run=run(0.1, 3, 4)
)
AGEING = model(
    "S I*",
    [
        move("S", "I", "b", by={"I": 1}),
        move("I.f", "S", "g"),
        move("I.m", "S.old", "b.f"),
        move(None, "S.young", "9"),
        move("*.young", "*.old", "a"),
    ],
    {"S": 90, "I": 10},
    b={"f": 2, "m": 1},
    months=4,
    g="12 / months",
    a=0.1,
) | {"groups": {"sex": ["f", "m"], "age": ["young", "old"]}}


def tables(page):
    return {each.name: each.frame for each in page.blocks() if isinstance(each, Table)}


def drawn(page, name):
    plot = next(each for each in page.blocks() if isinstance(each, Plot) and each.name == name)
    plot.draw(figure := Figure())
    return figure.axes


def test_the_flow_diagram_is_one_groups():
    sketch = sketch_of(syphsim.Scenario({"model": AGEING}).model)
    assert [(box.name, box.kind) for box in sketch.boxes] == [
        ("S", "Uninfected"),
        ("I", "Infectious"),
    ]
    assert [link.label for link in sketch.links] == ["b", "g [f]", "b.f [m; → old]", "9 [young]"]
    assert sketch.level_moves == ["young → old at a"]


def test_a_models_page_has_its_mixing_and_formulas():
    data = model_page(syphsim.Scenario("vynnycky")).data
    assert data["mixing"]["L"] == pytest.approx({"H": 0.314, "L": 0.686})
    assert [each["people"] for each in data["groups"]] == [2000, 98_000]
    known = model_page(NEWARK).data["parameters"]
    assert (known["sg.m"]["formula"], known["mu"]["formula"]) == ("365 / days.m", None)
    assert known["sg.m"]["value"] == 365 / 13


def test_a_solution_comes_by_group():
    page = page_of(syphsim.solve(NEWARK))
    assert page.data["by_group"]["f.b"]["X"][0] == 135
    counts = tables(page)["counts"].set_index(["time", "compartment", "sex", "risk"])["count"]
    assert counts[0, "X", "m", "c"] == 1990
    flows = tables(page)["flows"].query("time == 0.1 and tag == 'infection'")
    assert len(flows) == 8
    assert flows["cumulative"].sum() == pytest.approx(page.data["flows"]["infection"][-1])
    people, shares = drawn(page, "by_group")
    assert (people.lines[0].get_ydata()[0], shares.lines[0].get_ydata()[0]) == (10, 10 / 55)
    assert page_of(syphsim.solve("andrawus")).data["by_group"] == {}


def test_an_ensemble_comes_by_group():
    result = syphsim.simulate(NEWARK)
    page = page_of(result)
    runs, curves = tables(page)["runs"], tables(page)["curves"]
    ends = runs.query("time == 0.1 and sex == 'f' and risk == 'b'")
    row = curves.query("time == 0.1 and quantity == 'Y.f.b'").iloc[0]
    assert ends["Y"].mean() == row["mean"] == page.data["mean_by_group"]["f.b"]["Y"][-1] > 0
    assert (row["sex"], row["risk"], row["sd"]) == ("f", "b", pytest.approx(ends["Y"].std()))
    totals = runs.groupby(["replicate", "time"])[list(result.flows)].sum()
    pd.testing.assert_frame_equal(totals, result.flows, check_dtype=False)


def test_a_comparison_draws_a_level_that_is_not_watched():
    result = syphsim.compare(NEWARK)
    lines = result.plot(Figure().add_subplot(), "infectious.f").lines
    assert [line.get_ydata()[0] for line in lines] == [40, 40]
    assert "sex" not in page_of(result).data["curves"]["infectious"]


def test_a_networks_mixing_stands_beside_the_models():
    network = {"kind": "poisson", "degree": 3}
    scenario = syphsim.Scenario("vynnycky", population=2000, network=network, run=run(1))
    page = page_of(syphsim.network(scenario))
    first = page.data["mixing"][0]
    assert (first["group"], first["partner"], first["model"]) == ("H", "H", pytest.approx(0.314))
    assert f"{first['achieved']:.2f} (0.31)" in "".join(summary_of(page))
    wanted, achieved, _ = drawn(page, "mixing")
    assert wanted.images[0].get_array()[0, 1] == pytest.approx(0.686)
    assert achieved.images[0].get_array()[0, 0] == first["achieved"]
    assert [each["people"] for each in page.data["groups"]] == [40, 1960]
