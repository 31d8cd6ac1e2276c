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
    measure = read_measure("I@1", [scenario.model], 1)
    seeds = count()
    for _ in range(trials):
        arms = {
            name: syphsim.simulate(
                syphsim.Scenario(scenario, **{"run.seed": next(seeds)}), workers=1
            )
            for name in "abcd"
        }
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
