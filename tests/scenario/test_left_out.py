"""Nothing in a scenario is ignored in silence."""

import json

import pandas as pd
import pytest

import syphsim
from builders import run, sir, summary_of
from syphsim import InputError, Scenario
from syphsim.report.page import page_of
from syphsim.scenario import parts
from syphsim.scenario.scenario_file import ScenarioFile

BUSY = {
    "model": sir(200, 20, 3),
    "network": {"kind": "poisson", "degree": 4},
    "screening": {"rate": 1, "start": 0.5, "target": "degree"},
    "notification": {"coverage": 0.2},
    "arms": {"more": {"screening": {"rate": 2}}},
    "run": run(1, 21, 4),
}
WORDS = ("network", "notification", "aiming", "start of screening", "arms")
CASES = pd.DataFrame({"t": [0, 0.2, 0.4, 0.6, 0.8], "n": [20, 28, 37, 43, 45]})
# Each analysis, and which of those words it must say.
ANALYSES = {
    "simulate": (syphsim.simulate, ["arms"]),
    "trace": (syphsim.trace, ["arms"]),
    "extinction": (syphsim.extinction, ["arms"]),
    "experiment": (syphsim.experiment, ["notification", "aiming"]),
    "compare": (syphsim.compare, ["notification", "aiming"]),
    "solve": (syphsim.solve, ["network", "notification", "aiming", "arms"]),
    "pairwise": (lambda s: syphsim.solve(s, level="pairwise"), ["notification", "arms"]),
    "analyze": (syphsim.analyze, WORDS),
    "bifurcation": (lambda s: syphsim.bifurcation(s, "beta", (0.5, 2)), WORDS),
    "sensitivity of R0": (lambda s: syphsim.sensitivity(s, ["beta"], samples=8), WORDS),
    "sensitivity of the ODE": (
        lambda s: syphsim.sensitivity(s, ["beta"], outcome="final:R", samples=8),
        ["network", "notification", "aiming", "arms"],
    ),
    "fit": (
        lambda s: syphsim.fit(
            s, CASES, time="t", value="n", observe="I", estimate=["beta"], starts=1
        ),
        ["network", "notification", "aiming", "arms"],
    ),
}


@pytest.mark.parametrize("name", ANALYSES)
def test_each_analysis_names_what_it_leaves_out(name):
    analysis, expected = ANALYSES[name]
    result = analysis(Scenario(BUSY))
    assert [word for word in WORDS if word in " ".join(result.left_out)] == list(expected)
    page = page_of(result)
    assert page.data["left_out"] == result.left_out
    # An experiment's begin with the arm and the level.
    parts_named = (words.rpartition("': ")[2] for words in result.left_out)
    assert all(words in " ".join(summary_of(page)) for words in parts_named)


def test_the_report_and_the_json_say_it_too(tmp_path):
    report = syphsim.save(syphsim.analyze(BUSY), tmp_path)
    assert "the start of screening at time 0.5" in report.read_text(encoding="utf-8")
    assert len(json.loads((tmp_path / "result.json").read_text())["left_out"]) == len(WORDS)


def test_an_r0_that_cannot_see_the_varied_programme_says_why():
    with pytest.raises(InputError, match=r"leaves out .*the start of screening"):
        syphsim.sensitivity(BUSY, ["screening_rate"], samples=8)


@pytest.mark.parametrize(("table", "key"), [("", "erlang"), ("screening", "sensitivity")])
def test_a_key_that_no_analysis_has_claimed_is_left_out(table, key, monkeypatch):
    scenario = Scenario(BUSY, erlang={"I": 2}, screening={"sensitivity": 0.5}, arms=None)
    assert syphsim.simulate(scenario).left_out == ()
    monkeypatch.setitem(parts._KNOWN_KEYS, table, parts._KNOWN_KEYS[table].replace(key, ""))
    assert syphsim.simulate(scenario).left_out == (f"`{f'{table}.{key}'.lstrip('.')}`",)


def test_every_table_of_today_is_claimed():
    claimed = {*parts._KNOWN_KEYS[""].split(), *parts._KNOWN_KEYS}
    assert set(ScenarioFile.model_fields) <= claimed


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"changes": [{"time": 2, "parameters": {"beta": 1}}]}, "after the run has ended"),
        ({"population": 4, "network.degree": 2}, "round to nobody"),
        ({"parameters": {"gamma": 1e-12}}, "too small to be seen"),
    ],
)
def test_a_setting_that_comes_to_nothing_is_pointed_out(changes, said):
    assert said in " ".join(syphsim.solve(Scenario(BUSY, **changes)).notes)


def test_a_population_that_is_no_number_is_refused():
    with pytest.raises(InputError, match="not nan"):
        syphsim.convergence(BUSY, [100, 200, float("nan")])
