"""Each analysis of a network follows its changes, or says that it cannot."""

import math

import pytest

import syphsim
from builders import run, sir, sis
from field_models import core_group
from syphsim import Scenario
from syphsim.report import words
from syphsim.report.pages.model import change_table
from syphsim.report.pages.network_diagnosis import drift_chart

PAIRS = {"kind": "pairs", "degree": 2, "partnership_duration": 1}
ONE_LAYER = {"layers": {"all": {"kind": "regular", "degree": 4}}}


def changed(disease, network, change, time=1, **more):
    changes = [{"time": time, "network": change}]
    return Scenario({"model": disease}, network=network, changes=changes, **more)


def test_a_diagnosis_holds_each_stretch_against_its_own_targets():
    change = {"degree": 1, "partnership_duration": 0.25}
    result = syphsim.network(changed(sis(4000, 1, 1), PAIRS, change, run=run(3, 4)), workers=1)
    table = result.targets.set_index(["measure", "since"])
    for measure, first, later in (("mean_degree", 2, 1), ("duration", 1, 0.25)):
        assert table.loc[measure, "target"].tolist() == pytest.approx([first, later])
    assert table.loc["duration", "achieved"].tolist() == pytest.approx([1, 0.25], rel=0.07)
    assert table.loc[("mean_degree", 1), "achieved"] == pytest.approx(1 + 0.25 / 2, abs=0.05)
    assert drift_chart(result).panels[0].lines["Target"].loc[2] == pytest.approx(math.exp(-5))
    assert "From time 1 to 3." in str(result)


def test_the_models_degrees_by_group_follow_a_change_of_activity():
    scenario = Scenario(
        {"model": core_group(4000)},
        network=PAIRS | {"partnership_duration": 0.05},
        changes=[{"time": 1, "parameters": {"c.H": 1}}],
        run=run(2),
    )
    groups = syphsim.network(scenario, workers=1).groups
    assert groups["achieved"].tolist() == pytest.approx(groups["model"].tolist(), rel=0.04)


def test_branching_theory_follows_a_weight_and_declines_later_partner_change():
    lighter = changed(sir(2000, 1, 8), ONE_LAYER, {"layers.all.weight": 0.5}, run=run(3, 4, 10))
    slower = Scenario(lighter, changes=[{"time": 1, "parameters": {"beta": 4}}])
    chances = [
        syphsim.extinction(one, workers=1).branching_probability for one in (lighter, slower)
    ]
    assert chances[0] == pytest.approx(chances[1])
    swaps = Scenario(
        lighter, changes=[{"time": 1, "network": {"layers.all.partnership_duration": 1}}]
    )
    assert any(
        "partners change from time 1" in x for x in syphsim.extinction(swaps, workers=1).notes
    )


def test_no_quasi_stationary_law_is_sampled_while_the_network_moves():
    slow = PAIRS | {"degree": 6, "partnership_duration": 50}
    scenario = changed(sis(200, 100, 4), slow, {"degree": 5}, run=run(30, 4, 40))
    result = syphsim.extinction(scenario, workers=1)
    assert any("needs until time 151" in note for note in result.notes)


@pytest.mark.slow
def test_the_ladder_puts_the_networks_delay_under_partnerships():
    scenario = changed(sir(2000, 200, 4), PAIRS, {"degree": 0.3}, time=0.1, run=run(3, 31, 30))
    result = syphsim.explain(scenario, workers=1)
    ends = {level: counts["S"].iloc[-1] for level, counts in result.levels.items()}
    assert ends["pairwise"] == pytest.approx(ends["large"], rel=0.015)
    assert result.main_cause == "partnerships"
    assert any("new degrees at once" in note for note in result.notes)


def test_a_map_says_that_a_change_overrides_its_axis():
    scenario = changed(sis(100, 20, 3), PAIRS, {"degree": 1}, run=run(2, 5, 4))
    result = syphsim.validity_map(scenario, {"degree": [2], "duration": [1]}, workers=1)
    assert any("`degree` holds only until then" in note for note in result.notes)


def test_the_report_names_the_change():
    change = {"partnership_duration": 2}
    scenario = changed(sis(100, 20, 3), {"kind": "regular", "degree": 4}, change, run=run(2))
    assert "until it changes at time 1" in words.setting(scenario)
    rules = " ".join(words.rules(scenario))
    assert "new targets at time 1" in rules and "From time 1, couples swap" in rules
    assert change_table(scenario).to_numpy().tolist() == [[1, "network.partnership_duration", "2"]]
