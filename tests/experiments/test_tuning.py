"""Tuning the ODE to an outcome that two factors give, and outcomes that are peaks."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import syphsim
from builders import run, sir, sis, summary_of
from syphsim.experiments.arms import judgements_of
from syphsim.experiments.roots import all_roots


def late_infections(beta):
    def slopes(_, counts):
        infections = beta * counts[0] * counts[1] / 400
        return [-infections, infections - counts[1]]

    solved = solve_ivp(slopes, (0, 8), [380, 20], t_eval=[4, 8], rtol=1e-10, atol=1e-10)
    return solved.y[0, 0] - solved.y[0, 1]


def test_of_two_factors_the_one_with_the_agents_epidemic_tunes_the_ode():
    network = {"kind": "regular", "degree": 3}
    tables = {"model": sir(400, 20, 2.5), "run": run(8, 2, 100), "network": network}
    arms = {"less": {"parameters.beta": 1.8}}
    result = syphsim.experiment(tables, arms, outcome="infection@4..8", workers=1, max_seconds=0)

    def miss(factor):
        return late_infections(2.5 * factor) - result.effects["outcome"].iloc[0]

    # A small epidemic like the agents', and a large one that is over by then.
    small, large = brentq(miss, 0.1, 0.6), brentq(miss, 0.6, 3)
    assert result.tuned.contact_factor == pytest.approx(small, rel=1e-3)
    assert result.tuned.contradictions == ()
    assert f"{large:.3g} times the contact rates" in " ".join(result.notes)
    assert f"So does {large:.3g} times" in " ".join(summary_of(result))


def test_two_roots_between_the_factors_that_are_tried_are_found():
    def miss(log_factor):
        value = math.exp(-(((log_factor - 0.5) / 0.2) ** 2)) - math.exp(-0.01)
        return 0.0 if abs(value) < 1e-7 else value

    assert all_roots(miss) == pytest.approx([0.48, 0.52], abs=1e-5)


def test_a_peak_is_not_judged_if_any_sample_has_none():
    # A quarter are infected. They rise for ever if beta is above 4/3, and otherwise fall.
    design = {"samples": 4, "vary": {"beta": [2 / 3, 2]}, "outcome": "peak_time:I"}
    tables = {"model": sis(400, 100, 1.4), "run": run(4, 2, 8), "experiment": design}
    result = syphsim.experiment(tables, {"seeded": {"initial.I": 101}}, workers=1)
    assert np.ptp(np.sign(result.samples["beta"] - 4 / 3)) == 2
    assert judgements_of(result)["ode"].comparisons == 0 and result.tuned is None
    assert "in 4 of the 4 samples" in " ".join(result.notes)


def test_an_endemic_level_is_no_peak_to_judge_or_to_tune_on():
    design = {"burn_in": 15, "outcome": "peak:I"}
    tables = {"model": sis(400, 100, 2), "run": run(4, 2, 40), "experiment": design}
    result = syphsim.experiment(tables, {"less": {"parameters.beta": 1.6}}, workers=1)
    assert result.effects["outcome_ode"].tolist() == pytest.approx([200, 200], rel=1e-4)
    assert result.contradictions == {"ode": ()} and result.tuned is None
    assert "highest swing by chance" in " ".join(result.notes)


def test_a_wave_is_a_peak_to_judge_and_to_tune_on():
    tables = {"model": sir(400, 20, 3), "run": run(6, 2, 20)}
    result = syphsim.experiment(
        tables, {"less": {"parameters.beta": 2}}, outcome="peak:I", workers=1
    )
    assert [judgement.borne_out for judgement in judgements_of(result).values()] == [1, 1]
