"""Varying rates and stays, where they meet the other features."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from builders import model, move, run, sir, sis, summary_of
from syphsim import InputError, Scenario, analyze, extinction, save, sensitivity, solve
from syphsim.extinction.branching import well_mixed

FIXED = {"I": {"law": "fixed"}}


def test_a_series_that_is_set_anew_forgets_the_old_ones_values():
    series = {"times": [0, 5], "values": [2, 2]}
    fitted = Scenario({"model": sis(100, 1, 1)}, parameters={"beta": series, "beta_at_0": 9})
    assert analyze(fitted).R0 == pytest.approx(9)
    assert analyze(Scenario(fitted, parameters={"gamma": 3})).R0 == pytest.approx(3)
    for anew, value in (({"times": [0, 1], "values": [4, 5]}, 4), (3, 3), ("3 + t", 3)):
        assert analyze(Scenario(fitted, **{"parameters.beta": anew})).R0 == pytest.approx(value)
    assert analyze(Scenario(fitted.varied({"beta": 3}), population=50)).R0 == pytest.approx(3)


@pytest.mark.parametrize("groups", [None, {"sex": ["f", "m"]}])
def test_deaths_that_rise_with_the_population_leave_an_endemic_state(groups):
    steps = [
        move(None, "S", "0.3 * N"),
        move("*", None, "0.1 + 0.2 * N / 1000"),
        move("S", "I", 3, by={"I": 1}),
        move("I", "S", 1),
        move("I", None, 0.1),
    ]
    written = model("S I*", steps, {"S": 490, "I": 10}) | ({"groups": groups} if groups else {})
    free, endemic = analyze({"model": written}).equilibria
    # The share of cases follows di/dt = i (2.9 (1 - i) - 1.3), whatever the size.
    share = 1 - 1.3 / 2.9
    size = 1000 * (0.2 - 0.1 * share) / 0.2
    assert free.state["S"] == pytest.approx(1000) and endemic.stable
    assert endemic.state == pytest.approx({"S": size * (1 - share), "I": size * share})


def test_a_model_in_shares_reads_shares_under_a_scenarios_own_counts():
    written = model("A B*", [move("B", "A", "B")], {"A": 0.5, "B": 0.5})
    found = solve(Scenario({"model": written}, initial={"A": 100, "B": 400}, run=run(1)))
    assert found.counts["B"].iloc[-1] == pytest.approx(500 * 0.8 / 1.8)


@pytest.mark.parametrize(
    "step", [move("S", "I", "2 * (N - S) / N * step(t - 5)"), move(None, "I", "0.1 * (N - S)")]
)
def test_an_infection_in_disguise_is_refused(step):
    with pytest.raises(InputError, match="rises with the cases"):
        Scenario({"model": model("S I*", [step], {"S": 99, "I": 1})})


def test_so_many_imports_a_year_are_no_infection_in_disguise():
    written = model("S I*", [move("S", "I", "3 / S")], {"S": 99, "I": 1})
    assert solve({"model": written, "run": run(2)}).counts["I"].iloc[-1] == pytest.approx(7)


def test_what_has_no_meaning_at_the_start_gets_a_note():
    steps = [move("S", "I", "2 * step(t - 1)", by={"I": 1}), move("I", "S", "5 / I")]
    network = {"kind": "poisson", "degree": 4, "match": "r0"}
    notes = " ".join(
        Scenario({"model": model("S I*", steps, {"S": 99, "I": 1})}, network=network).notes
    )
    assert "grows without bound" in notes and "no R0 to match" in notes


@pytest.mark.slow
def test_an_outbreak_takes_off_although_later_rates_end_it():
    written = sis(5000, 1, 3)
    written["transitions"].append(move("I", "S", "6 * step(t - 6)"))
    found = extinction({"model": written, "run": run(12, 5, 1000)})
    assert found.branching_probability == pytest.approx(1)
    assert found.early_probability[0] == pytest.approx(1 / 3, abs=4 * math.sqrt(2 / 9 / 1000))
    assert "early or late" in " ".join(summary_of(found))


def test_branching_theory_follows_a_population_that_a_rate_reads():
    steps = [move(None, "S", 1000), move("S", "I", "N / 1000", by={"I": 1}), move("I", None, 1)]
    found = well_mixed(Scenario({"model": model("S I*", steps, {"S": 999, "I": 1})}, run=run(4)))
    # Kendall's birth and death process, with births at 1 + t and deaths at 1.
    integral = quad(lambda t: math.exp(-(t**2) / 2), 0, np.inf)[0]
    assert found.probability == pytest.approx(integral / (1 + integral), abs=1e-4)


@pytest.mark.slow
def test_the_ode_does_not_cap_the_take_off_of_agents_with_stays():
    written = sir(5000, 1, 1.9)
    written["transitions"].append(move("I", "S", 1))
    stays = {"I": {"law": "fixed", "exits": ["R"]}}
    found = extinction({"model": written, "stays": stays, "run": run(60, 3, 1500)})
    assert analyze({"model": written}).R0 < 1 and found.takeoff >= 50
    assert found.early_probability[0] == pytest.approx(found.branching_probability, abs=0.045)


def test_sensitivity_of_agents_says_whose_r0_it_gives():
    scenario = {"model": sis(50, 5, 2), "stays": FIXED, "run": run(1, 2, 2)}
    found = sensitivity(scenario, vary=["beta"], outcome="final:I", agents=True, samples=6)
    assert "R0 is the ODE's, so it leaves out the law of the stay" in " ".join(found.notes)


def test_the_page_of_an_analysis_shows_r_over_time(tmp_path):
    found = analyze({"model": sis(100, 1, "2 + t"), "run": run(2, 3)})
    assert found.R_over_time["R0"].tolist() == pytest.approx([2, 3, 4])
    assert "effective" in save(found, tmp_path / "out").read_text()
