"""What stands first in a result."""

import re
from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import syphsim
from builders import model, move, run, sis
from syphsim.abm.engine.gauges import CARRIERS
from syphsim.abm.engine.plan import Plan
from syphsim.abm.ensembles.ensemble import ensemble_of, run_replicates
from syphsim.experiments.choice import leader_of
from syphsim.experiments.measures.syntax import read_measure
from syphsim.report.glossary import Glossary
from syphsim.report.page import page_of
from syphsim.support.result import Caution

CURE = model("I* R", [move("I", "R", "g", tag="cure")], {"I": 200}, g=1)


def trial(arms, outcome, replicates=20, seed=1):
    scenario = syphsim.Scenario({"model": CURE, "run": run(1, 2, replicates, seed)})
    changes = {name: {"parameters.g": rate} for name, rate in arms.items()}
    return syphsim.experiment(scenario, changes, outcome=outcome, workers=1)


def test_an_experiment_names_its_best_arm_and_any_that_does_harm():
    answer = page_of(trial({"slow": 0.5, "fast": 4, "brisk": 2}, "time:infected")).answer
    found = re.match(
        r"Among the agents, fast does best of the 3 arms: it averts ([\d.]+)", answer.finding[0]
    )
    # Each person's time has a standard deviation below 0.5.
    exact = 200 * ((1 - np.exp(-1)) - (1 - np.exp(-4)) / 4)
    assert float(found[1]) == pytest.approx(exact, abs=4 * 0.5 * np.sqrt(200 / 20))
    assert answer.finding[1].startswith("The arm slow has more person-years")
    assert "more than chance explains" in answer.how_sure


def test_arms_that_are_alike_have_no_winner():
    answer = page_of(trial({"one": 3, "other": 3}, "time:infected")).answer
    assert "its lead is in doubt" in answer.finding[0]
    assert answer.how_sure.startswith("These runs cannot tell one from other.")
    assert answer.next_step.settings == {"run.replicates": 80}


def test_less_of_a_good_thing_is_not_called_best():
    finding = page_of(trial({"slow": 0.5, "fast": 4}, "cure")).answer.finding[0]
    assert "slow has the fewest events of 'cure'" in finding and "best" not in finding


@pytest.mark.slow
def test_among_equal_arms_a_winner_is_seldom_declared():
    scenario, trials, declared = syphsim.Scenario({"model": CURE, "run": run(1, 2, 12)}), 200, 0
    measure = read_measure("cure", [scenario.model], 1)
    seeds = count()
    for _ in range(trials):
        runs = (
            run_replicates(Plan(scenario, next(seeds)), range(12), read_at=[1], gauged=[CARRIERS])
            for _ in range(4)
        )
        arms = {name: ensemble_of(scenario, 0, own) for name, own in zip("abcd", runs, strict=True)}
        declared += not leader_of(arms, measure, 1).close_rivals
    assert declared <= 0.05 * trials + 3 * np.sqrt(trials * 0.05 * 0.95)


def test_each_arm_is_described():
    printed = " ".join(str(syphsim.experiment(
        syphsim.Scenario({"model": sis(60, 6, 2), "run": run(1, 2, 4)}),
        {"tests": {"screening": {"rate": 0.5, "start": 0.25}}, "care": {"parameters.gamma": 3}},
        workers=1,
    )).split())  # fmt: skip
    assert (
        "tests: It adds screening: tests at a rate of 0.5 per person and year; from time 0.25."
        in printed
    )
    assert "care: It sets gamma to 3." in printed


def test_a_caution_comes_before_the_notes_whatever_their_order():
    result = replace(
        syphsim.solve("michael"), notes=("First.", Caution("It may be wrong."), "Last.")
    )
    answer, *_, remarks = (" ".join(part.split()) for part in str(result).split("\n\n")[1:])
    assert "Warning: It may be wrong. (See 2 notes at the end.)" in answer
    assert remarks == "Warnings and notes Note: First. Note: Last."


def test_a_bad_fit_says_so_first_and_is_drawn_against_its_dates():
    months = pd.date_range("2018-01-01", periods=24, freq="MS").strftime("%Y-%m-%d")
    data = pd.DataFrame({"date": months, "cases": np.linspace(10, 200, 24).round()})
    result = syphsim.fit({"model": CURE}, data, observe="cure", estimate=["g"], starts=1)
    page = page_of(result)
    assert "do not rely on it" in page.answer.finding[0] and "describe" in page.remarks[0].text
    page.figure().draw(figure := Figure())
    axes = figure.axes[0]
    labels = [label.get_text() for label in axes.get_xticklabels()]
    ticks = dict(zip(labels, axes.get_xticks(), strict=True))
    assert axes.get_xlabel() == "Date" and len(ticks) >= 3
    for date, time in ticks.items():
        assert time == pytest.approx(list(months).index(date) / 12, abs=0.01)


def test_a_name_is_defined_once_and_a_word_is_not_taken_for_one():
    glossary = Glossary(syphsim.Scenario("syphilis").model)
    assert glossary.new_in(["It takes 3 tests, and A case."]) == {}
    new = glossary.new_in(["R0 is 2, from I_p.f, at tests = 0.4."])
    assert list(new) == ["R0", "I_p", "tests"] and new["I_p"] == "primary"
    assert glossary.new_in(["R0 and I_p again."]) == {}


def mass_action(entries):
    moves = [
        move("S", "I", 0.006, by={"I": 1}, incidence="mass-action"),
        move("I", "S", 1),
        move(None, "S", entries),
        move("S", None, 0.02),
        move("I", None, 0.02),
    ]
    return {"model": model("S I*", moves, {"S": 299, "I": 1}), "run": run(5)}


@pytest.mark.parametrize("command", [syphsim.solve, syphsim.analyze])
def test_an_r0_that_does_not_hold_for_the_start_is_the_first_warning(command):
    first = page_of(command(mass_action(entries=1))).remarks[0]
    assert first.kind == "Warning" and first.text.endswith("other side of 1.")
    assert f"{0.006 * 50 / 1.02:.3g} others there, and {0.006 * 299 / 1.02:.3g} at" in first.text
    assert not any("settle" in note for note in command(mass_action(entries=6)).notes)


def test_a_burn_in_that_leaves_no_case_outranks_the_intervals():
    tables = {"model": sis(50, 5, 0.2), "run": run(2, replicates=6), "experiment": {"burn_in": 60}}
    arms = {"worse": {"parameters.beta": 2}, "better": {"parameters.beta": 0.1}}
    result = syphsim.experiment(tables, arms, workers=1)
    page = page_of(result)
    assert "every arm has the baseline's mean" in page.answer.finding[0]
    assert page.remarks[0].text.startswith("6 of the 6 runs have no carrier")
    assert "syphsim.analyze(" in str(result)


def test_the_answer_has_the_odes_best_buy_and_all_that_it_leaves_out():
    tables = {
        "model": sis(280, 20, 2),
        "network": {"kind": "poisson", "degree": 3},
        "run": run(5, replicates=100),
        "experiment": {"costs": {"test": 1}, "willingness_to_pay": 3.5},
    }
    arms = {"screen": {"screening.rate": 0.5}}
    result = syphsim.experiment(tables, arms, workers=1, max_seconds=0)
    assert result.cost_choices["ode"].verdict == "differ"
    assert "The ODE's is screen, which is shown" in page_of(result).answer.finding[-1]
    arms |= {"weak": {"notification.coverage": 0.01}, "strong": {"notification.coverage": 0.9}}
    result = syphsim.experiment(
        tables | {"run": run(2, replicates=4)}, arms, max_seconds=0, workers=1
    )
    assert "wholly or in part: weak, strong." in " ".join(page_of(result).answer.finding)


def test_a_fit_says_that_it_has_moved_the_clock():
    tables = {"model": sis(280, 20, 2)}
    counts = [60, 95, 125, 140, 146]
    for first, is_moved in ((1, True), (10, True), (0, False), (2001, False)):
        data = pd.DataFrame({"t": first + np.arange(5), "n": counts})
        result = syphsim.fit(tables, data, observe="I", estimate=["beta"], time="t", value="n")
        assert ("The first row is time 0" in page_of(result).remarks[0].text) == is_moved


def test_an_interval_that_is_wide_for_want_of_followed_runs_asks_for_those():
    tables = {"model": sis(200, 1, 2), "run": run(3, replicates=400)}
    step = page_of(syphsim.extinction(tables, follow=5, exact=False, workers=1)).answer.next_step
    assert (step.options, step.settings) == ({"follow": 50}, {})
