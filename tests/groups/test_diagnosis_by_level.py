"""`network` sets each target by level beside what was achieved, and names those that are missed."""

import numpy as np
import pandas as pd
import pytest

from builders import model, move, run, summary_of
from groups.grouped_networks import on
from syphsim import network, save
from syphsim.report.page import page_of
from syphsim.report.pages.network_diagnosis import drift_chart

MAIN = {"kind": "pairs", "degree": {"young": 0.4, "old": 0.6}, "concurrency": 0.02}
MAIN |= {"partnership_duration": {"young": 0.5, "old": 1}, "within": {"age": 0.5}}
CASUAL = {"kind": "pairs", "degree": {"young": 0.9, "old": 0.3}, "partnership_duration": 0.2}
CASUAL |= {"relative_degree": {"main": 0.4}}
LAYERS = {"layers": {"main": MAIN, "casual": CASUAL}}


def two_ages(size, ageing=0.0):
    steps = [move("S", "I", 1, by={"I": 1})]
    if ageing:
        steps += [move(None, "S.young", ageing * size / 2)]
        steps += [move("*.young", "*.old", ageing), move("*.old", None, ageing)]
    start = {"S": {"young": size // 2, "old": size // 2}}
    return model("S I*", steps, start) | {"groups": {"age": ["young", "old"]}}


def by_name(result):
    return result.levels.set_index(["layer", "measure", "level"]).sort_index()


@pytest.fixture(scope="module")
def closed():
    return network(on(LAYERS, two_ages(3000), run=run(20)), workers=1)


def test_the_start_is_what_the_graph_shows(closed):
    graph, table = closed.graph, by_name(closed)["start"]
    ages = pd.Series(dict(graph.nodes(data="age")))
    ends = [
        (layer, person, ages[partner])
        for a, b, layers in graph.edges(data="layer")
        for layer in layers.split("+")
        for person, partner in ((a, b), (b, a))
    ]
    ends = pd.DataFrame(ends, columns=["layer", "person", "partner_age"])
    degrees = pd.crosstab(ends["person"], ends["layer"]).reindex(ages.index, fill_value=0)
    assert table["main", "concurrency", ""] == pytest.approx((degrees["main"] >= 2).mean())
    for age, own in degrees.groupby(ages):
        assert table["main", "mean_degree", age] == pytest.approx(own["main"].mean())
        partnered = own["casual"].groupby(own["main"] > 0).mean()
        relative = partnered[True] / partnered[False]
        assert table["casual", "relative_degree", age] == pytest.approx(relative)
        partners = ends[(ends["layer"] == "main") & ends["person"].isin(own.index)]["partner_age"]
        assert table["main", "partner_share", age] == pytest.approx((partners == age).mean())


def test_a_network_that_meets_its_targets_is_not_said_to_miss_them(closed):
    table = by_name(closed)
    # Half of one's partners are of one's own age. Of the rest, the young offer 0.4.
    assert list(table.loc[("main", "partner_share"), "target"]) == pytest.approx([0.8, 0.7])
    durations = table.loc[("main", "duration")]
    assert list(durations["target"]) == [1, 0.5]
    # Each level sees at least 9,000 couples part, which is an error of about 1.2%.
    assert list(durations["achieved"]) == pytest.approx([1, 0.5], rel=0.05)
    assert not table["missed"].any() and "chance" not in " ".join(closed.notes)
    assert (table["margin"] < 0.25 * table["target"]).all()
    assert list(closed.groups["model"]) == pytest.approx([1.3, 0.9], rel=0.02)
    assert list(drift_chart(closed).panels[0].lines) == ["Target, casual"]


def test_the_table_is_in_the_summary_the_json_and_the_folder(closed, tmp_path):
    page = page_of(closed)
    assert "relative degree by main" in "\n".join(summary_of(page))
    assert len(page.data["levels"]) == len(closed.levels) == 12
    save(closed, tmp_path)
    assert list(pd.read_csv(tmp_path / "levels.csv")) == list(closed.levels)
    assert (tmp_path / "figures" / "levels.png").exists()


def test_it_does_not_depend_on_the_output_times():
    coarse, fine = (
        network(on(LAYERS, two_ages(400, 0.1), run=run(2, points)), workers=1) for points in (2, 78)
    )
    pd.testing.assert_frame_equal(coarse.levels, fine.levels)


def test_a_target_that_a_flood_of_single_newcomers_undoes_is_named():
    base = two_ages(2000, 0.1)
    base["transitions"][1]["rate"] = "entries"
    base["parameters"]["entries"] = 100
    table = MAIN | {"partnership_duration": 3}
    changes = [{"time": 0.1, "parameters": {"entries": 1500}}]
    result = network(on(table, base, changes=changes, run=run(2)), workers=1)
    young = by_name(result).loc["all", "mean_degree", "young"]
    assert young["missed"] and young["achieved"] < 0.35
    named = f"for young, the mean degree is {young['achieved']:.4g} against 0.4"
    assert named in " ".join(result.notes)


def test_each_stretch_has_its_own_rows():
    changes = [{"time": 4, "network": {"degree": {"young": 0.2, "old": 0.3}}}]
    table = {"kind": "pairs", "degree": {"young": 0.4, "old": 0.6}, "partnership_duration": 0.02}
    result = network(on(table, two_ages(1000), changes=changes, run=run(8)), workers=1)
    degrees = result.levels.query("measure == 'mean_degree'")
    assert list(degrees["since"]) == [0, 0, 4, 4]
    # The first look of the second stretch adds 1%, and chance has an error of 1.4% at most.
    assert list(degrees["achieved"]) == pytest.approx([0.4, 0.6, 0.2, 0.3], rel=0.065)


def test_one_off_contacts_are_counted():
    once = {"kind": "one-off", "rate": {"young": 10, "old": 4}, "within": {"age": 0.5}}
    once["relative_degree"] = {"main": {"young": 0.4, "old": 2}}
    result = network(on({"layers": {"main": MAIN, "once": once}}, two_ages(1000), run=run(5)))
    table = by_name(result).loc["once"]
    # The old have 10,000 contacts, most of them counted twice: an error of 1.3%.
    assert list(table.loc["contact_rate", "achieved"]) == pytest.approx([4, 10], rel=0.055)
    # For the old, the errors are 0.007 in the share and 3% in the ratio.
    shares = [0.5 + 0.5 * 4 / 14, 0.5 + 0.5 * 10 / 14]
    assert list(table.loc["partner_share", "achieved"]) == pytest.approx(shares, abs=0.028)
    assert list(table.loc["relative_degree", "achieved"]) == pytest.approx([2, 0.4], rel=0.12)
    assert table["margin"].notna().all() and not table["missed"].any()
    (row,) = result.targets.query("layer == 'once'").to_dict("records")
    assert [row["target"], row["achieved"]] == pytest.approx([7, 7], rel=0.03)
    assert "once ended" not in " ".join(result.notes)


def test_rounding_a_small_class_raises_no_alarm():
    # The class has 11 or 12 people, which moves everyone's mean by 2%.
    classes = [{"share": 0.95, "level": 1}, {"share": 0.05, "level": 15}]
    table = {"kind": "one-off", "rate": 20, "activity": classes}
    people = model("S I*", [move("S", "I", 1, by={"I": 1})], {"S": 230})
    levels = network(on(table, people, run=run(100)), workers=1).levels
    assert not levels["missed"].any() and 0.4 < levels["margin"].iloc[0] < 4


def test_a_small_core_keeps_its_share_of_partners():
    people = two_ages(400) | {"initial": {"S": {"young": 10, "old": 390}}}
    table = {"kind": "pairs", "degree": {"young": 4, "old": 0.4}, "partnership_duration": 0.05}
    result = network(on(table | {"within": {"age": 0.5}}, people, run=run(20)), workers=1)
    # 100 independent looks at 12 couples within the core and 16 beyond it: an error of 0.009.
    share = by_name(result).loc[("all", "partner_share", "young"), "achieved"]
    assert share == pytest.approx(0.5 + 0.5 * 40 / 196, abs=0.036)


@pytest.mark.slow
def test_chance_alone_stays_within_the_margins_in_a_small_ageing_population():
    tables = [
        network(on(LAYERS, two_ages(400, 0.1), run=run(10, seed=seed)), workers=1).levels
        for seed in range(30)
    ]
    # At 1% for each run, three or more such runs have a chance of 0.3%.
    assert sum(table["missed"].any() for table in tables) <= 2
    # Nor are the margins so wide as to say nothing.
    spread = np.std([table["achieved"] for table in tables], axis=0)
    assert np.median(np.mean([table["margin"] for table in tables], axis=0) / spread) < 8
