"""Inputs on which a summary could claim more than was checked."""

import math
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import syphsim
from builders import run, sir, sis, summary_of
from syphsim import Scenario, experiment, explain, extinction
from syphsim.report.page import page_of

CASES = Path(__file__).parents[1] / "cases" / "results"


def case(name, **changes):
    return Scenario(CASES / f"{name}.toml", **changes)


def summary(result):
    return " ".join(summary_of(result))


def test_every_outcome_is_judged():
    result = experiment(case("second-outcome"), max_seconds=0, workers=1)
    row = result.also["infection"].loc["faster"]
    assert row["averted_ode"] == pytest.approx(-753, abs=1)
    assert abs(row["averted"] - 1472) < row["averted_high"] - row["averted_low"]
    assert "gets the sign wrong for infections" in result.contradictions["ode"][0]
    assert "the ODE is right on" not in summary(result).replace("The ODE", "the ODE")


def test_the_tuned_ode_has_the_agents_baseline():
    # In a steady state, an SIS model with beta has (1 - 1 / beta) of its people infected.
    network = {"kind": "regular", "degree": 4}
    tables = {"model": sis(500, 250, 3), "network": network, "run": run(5, 11, 20)}
    tables["experiment"] = {"burn_in": 30, "outcome": "time:I"}
    result = experiment(tables, {"faster": {"parameters.gamma": 1.2}}, workers=1)
    baseline, factor = result.effects.loc["baseline"], result.tuned.contact_factor
    assert baseline["outcome_ode"] == pytest.approx(500 * 5 * (1 - 1 / 3), rel=1e-4)
    assert baseline["outcome"] == pytest.approx(500 * 5 * (1 - 1 / (3 * factor)), rel=1e-3)
    # From there the arm follows a logistic curve.
    beta, start = 3 * factor, 1 - 1 / (3 * factor)
    rate = beta - 1.2
    left = 500 / beta * math.log(1 + beta * start / rate * math.expm1(rate * 5))
    tuned = result.effects.loc["faster", "averted_tuned"]
    assert tuned == pytest.approx(baseline["outcome_tuned"] - left, rel=1e-3)
    assert "baseline has" in summary(result) and "From its different baseline, the ODE" in summary(
        result
    )


def test_a_programme_that_the_equations_leave_out_is_not_held_against_them():
    tables = {
        "model": sis(300, 90, 3),
        "network": {"kind": "regular", "degree": 4},
        "run": run(3, 11, 20),
    }
    result = experiment(tables, {"notify": {"notification": {"coverage": 0.9}}}, max_seconds=0)
    row = result.effects.loc["notify"]
    assert (
        row["averted_low"] > 0 and row[["averted_ode", "averted_tuned", "outcome_ode"]].isna().all()
    )
    assert not any(result.contradictions.values())
    assert "of notify, at level 'ode': partner notification" in result.left_out
    assert "left out" in summary(result) and "0 (0%)" not in summary(result)
    next(iter(page_of(result).blocks())).draw(figure := Figure())
    assert "left out" in figure.axes[0].get_yticklabels()[0].get_text()


def test_runs_that_show_nothing_bear_nothing_out():
    tables = {"model": sis(100, 30, 2), "run": run(2, replicates=4)}
    result = experiment(tables, {"less": {"parameters.beta": 1.99}}, workers=1)
    assert "could not tell" in summary(result) and "is right on" not in summary(result)


def test_an_interval_of_an_effect_has_room_for_a_pair_that_parts():
    # No pair may part in so few runs, though that is where most of the effect lies.
    tables = {"model": sir(400, 1, 2), "run": run(80, replicates=20)}
    row = experiment(tables, {"less": {"parameters.beta": 1.999}}, workers=1).effects.loc["less"]
    assert row["averted_high"] > 320 / 20 and row["averted_low"] < -320 / 20


@pytest.mark.slow
def test_runs_that_are_still_climbing_give_no_quasi_stationary_law():
    early = extinction(case("still-climbing"))
    assert early.quasi_stationary is None and "had not settled" in " ".join(early.notes)
    late = extinction(case("still-climbing", run={"duration": 150, "replicates": 24}))
    row = late.quasi_stationary_moments.loc["simulated"]
    assert abs(row["mean"] - 1880) < 4 * 67 / math.sqrt(24)
    assert row["sd"] == pytest.approx(67, rel=0.25)


def test_a_weak_strain_that_is_not_seeded_does_not_stop_a_take_off():
    result = extinction(case("weak-second-strain"), workers=1)
    assert abs(result.early_probability[0] - 1 / 3) < 4 * math.sqrt(2 / 9 / 200)
    assert "do not take off" not in summary(result)


@pytest.mark.parametrize("duration", [10, pytest.param(500, marks=pytest.mark.long)])
@pytest.mark.slow
def test_bistability_measures_reaching_the_endemic_state(duration):
    both = extinction(case("bistable", run={"duration": duration}), bistability=True).bistability
    counts = np.arange(1, both.level)
    ratios = (1 + 2 / (1 + 0.2 * counts)) / (1.6 * (250 - counts) / 250)
    weights = np.append(1, np.cumprod(ratios))
    exact = np.cumsum(weights)[both.chances["introduced"] - 1] / weights.sum()
    misses = np.abs(both.chances["probability"] - exact)
    assert (misses < 4 * np.sqrt(exact * (1 - exact) / 400) + 1 / 400).all()
    nearest = np.abs(both.chances["introduced"] - both.threshold).argmin()
    assert exact[nearest] == pytest.approx(0.362, abs=0.002)


@pytest.mark.slow
def test_a_level_that_agrees_carries_its_cautions():
    result = explain(case("pairwise-outlives-the-runs"))
    assert result.simplest_level == "pairwise"
    assert "died out" in result.verdicts.loc["pairwise", "cautions"]
    assert "But see the warning" in next(x for x in summary_of(result) if x.startswith("Advice"))
    assert "Warning: At level" in summary(result)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.slow
def test_two_gaps_that_nearly_tie_are_both_explained(seed):
    result = explain(case("two-widest-gaps", run={"seed": seed}), max_seconds=0)
    assert {result.main_cause, result.rival.main_cause} == {"chance", "degree"}
    assert "either of two gaps may be the wider: at " in summary(result)


class Careful(syphsim.Person):
    susceptibility = 0.6


@pytest.mark.slow
def test_the_agents_behaviour_is_a_cause_of_its_own(tmp_path):
    tables = {"model": sis(500, 100, 3), "run": run(6, 21, 30)}
    result = explain(Scenario(tables, person=Careful), workers=1)
    assert result.main_cause == "behaviour" and result.misreading.true_R0 is None
    assert result.misreading.fitted_R0 == pytest.approx(3 * 0.6, rel=0.05)
    assert "in truth" not in summary(result)
    syphsim.save(result, tmp_path / "explained")


def test_a_comparison_names_the_level_of_its_r0():
    tables = {
        "model": sir(200, 20, 2),
        "network": {"kind": "regular", "degree": 4},
        "run": run(3, 21, 4),
    }
    said = summary(syphsim.compare(tables, level="pairwise", workers=1))
    # Three further partners, each infected with a chance of 0.5 / 1.5.
    assert "The pairwise ODE's R0 is 1." in said and "The ODE's" not in said


def test_a_sweep_says_which_peak_it_gives(tmp_path):
    study = {"scenario": {"model": sir(50, 5, 2)}, "run": "simulate", "replicates": 2}
    result = syphsim.sweep(study | {"grid": {"parameters.beta": [3]}}, tmp_path, workers=1)
    assert "mean of the runs' own peaks" in summary(result)


@pytest.mark.parametrize(
    ("gamma", "words"), [((0.99, 1.01), "beta matters most"), ((0.5, 1.5), "could not tell which")]
)
def test_a_parameter_matters_most_only_if_it_stands_clear(gamma, words):
    result = syphsim.sensitivity(
        {"model": sis(100, 1, 2)}, {"beta": (1, 3), "gamma": gamma}, samples=40
    )
    assert words in summary(result)


@pytest.mark.parametrize(
    ("changes", "missing"),
    [
        ({"network.partnership_duration": 0.1, "parameters.beta": 1.98}, "how its network differs"),
        ({"screening.rate": 1}, "the targeting of screening"),
        ({"initial": {"I": list(range(30))}}, "which people the first cases are"),
        ({"network.degree": 2}, None),
    ],
)
def test_the_ode_is_judged_only_on_an_arm_that_it_sees_whole(changes, missing):
    tables = {
        "model": sis(300, 30, 2),
        "network": {"kind": "poisson", "degree": 3},
        "run": run(2, 3, 4),
    }
    tables["screening"] = {"rate": 0, "target": "degree"}
    said = summary(experiment(tables, {"arm": changes}, max_seconds=0, workers=1))
    assert (
        f"The ODE is not judged on arm, since it leaves out {missing}" in said
        if missing
        else "judged on" not in said
    )


def test_an_arm_that_acts_late_has_an_interval_as_narrow_as_its_pairs():
    tables = {"model": sis(5000, 2, 2), "run": run(6, replicates=40)}
    result = experiment(
        tables, {"late": {"changes": [{"time": 5.9, "parameters": {"beta": 0}}]}}, workers=1
    )
    before, after = (
        x.flows["infection"].groupby("replicate").last() for x in result.ensembles.values()
    )
    row = result.effects.loc["late"]
    assert (
        0 < row["averted_low"] and row["averted"] - row["averted_low"] < 3 * (before - after).sem()
    )


def test_a_map_marks_a_verdict_that_has_a_caution():
    tables = {"model": sir(300, 15, 4), "run": run(60, 3, 4)}
    said = summary(syphsim.validity_map(tables, {"population": [300], "R0": [4]}, workers=1))
    assert (
        "Take care with the cells marked *. In the first: The output times are too coarse" in said
    )


def test_an_effect_that_no_pair_shows_is_not_said_to_be_nothing():
    """The arm lifts a control that has nearly always ended the infection by then."""
    tables = {"model": sis(100, 30, 0.2), "run": run(20, replicates=10)}
    result = experiment(
        tables, {"lift": {"changes": [{"time": 15, "parameters": {"beta": 3}}]}}, workers=1
    )
    assert "zero in every pair of runs, or is skewed" in result.cautions[0]
    assert "Warning: lift: The effect on" in summary(result)


@pytest.mark.parametrize(("chance", "share"), [(0.478, 0.89), (0.55, 0.40), (0.6, -0.014)])
@pytest.mark.slow
def test_the_odes_advice_on_screening_the_most_active_turns_on_its_baseline(
    chance, share, monkeypatch
):
    monkeypatch.setattr("syphsim.experiments.prediction.Predictor.factors_for", lambda *_: [])
    name, few = "screen the most active", {"experiment.samples": None, "run.replicates": 2}
    scenario = Scenario("msm", parameters={"b": chance}, **few)
    result = experiment(scenario, {name: scenario.settings.arms[name]}, workers=1)
    assert result.effects.loc[name, "share_averted_ode"] == pytest.approx(share, abs=0.01)
