"""The chance of dying out, averaged over a table of draws."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import syphsim
from builders import model, move, run, sir, sis, summary_of
from syphsim import InputError, Scenario
from syphsim.app.cli import app
from syphsim.extinction.between_draws import sd_between_draws

# They all but never infect anyone.
TWO_CASES = model(
    "S I*",
    [move("S", "I", "beta", by={"I": 1}), move("I", "S", "gamma")],
    {"S": 0, "I": 2},
    beta=1e-9,
    gamma=9,
)
RATES = pd.DataFrame({"gamma": [0.2, 0.2, 0.2, 3.0]})


def error(chance, runs):
    return np.sqrt(chance * (1 - chance) / runs)


@pytest.mark.parametrize("follow", [None, 300])
def test_two_cases_recover_at_their_draws_rate(follow):
    scenario = Scenario({"model": TWO_CASES, "run": run(1, 3, 800)})
    result = syphsim.extinction(scenario, draws=RATES, takeoff=2, follow=follow, workers=1)
    chances = (1 - np.exp(-RATES["gamma"])) ** 2
    runs = follow or 800
    assert result.probability == pytest.approx(chances.mean(), abs=4 * error(chances.mean(), runs))
    assert result.exact_probability == pytest.approx(chances.mean())
    assert result.by_draw["exact"].tolist() == pytest.approx(chances.tolist())
    assert result.by_draw["runs"].tolist() == [runs // 4] * 4
    assert result.sd_between_draws[0] == pytest.approx(chances.std(ddof=0), abs=0.1)
    assert result.error_of_table == pytest.approx(result.sd_between_draws[2] * np.sqrt(10) / 4)


def test_early_die_out_is_the_mean_of_two_branching_processes():
    scenario = Scenario({"model": sir(5000, 1, 9), "run": run(40, 3, 1000)})
    draws = pd.DataFrame({"beta": [1.5, 4], "initial.I": [1, 2]})
    result = syphsim.extinction(scenario, draws=draws, follow=2, workers=1)
    chances = [1 / 1.5, 1 / 4**2]
    mean = np.mean(chances)
    assert result.by_draw["branching"].tolist() == pytest.approx(chances, abs=1e-3)
    assert result.branching_probability == pytest.approx(mean, abs=1e-3)
    assert result.early_probability[0] == pytest.approx(mean, abs=4 * error(mean, 1000))
    assert result.sd_between_draws is None
    assert any("Set run.replicates and `follow` to 22" in note for note in result.notes)


def test_on_a_network_with_any_number_of_workers():
    network = {"kind": "regular", "degree": 3}
    scenario = Scenario({"model": sir(600, 1, 9), "network": network, "run": run(30, 3, 200)})
    draws = pd.DataFrame({"beta": [1.5, 27.0]})
    one, two = (syphsim.extinction(scenario, draws=draws, follow=4, workers=n) for n in (1, 2))
    assert one.by_time.equals(two.by_time)
    alone = [
        syphsim.extinction(Scenario(scenario, parameters={"beta": beta}, run={"replicates": 1}))
        for beta in draws["beta"]
    ]
    assert one.by_draw["takeoff"].tolist() == [own.takeoff for own in alone]
    mean = np.mean([own.branching_probability for own in alone])
    assert one.branching_probability == pytest.approx(mean)
    assert one.early_probability[0] == pytest.approx(mean, abs=4 * error(mean, 200))


@pytest.mark.parametrize("chances", [[0.3] * 4, [0.02, 0.1, 0.5, 0.95]])
def test_the_interval_of_the_spread_between_draws_covers(chances):
    rng, rows = np.random.default_rng(1), np.tile(np.arange(4), 100)
    found = np.array(
        [sd_between_draws(rows, rng.random(400) < np.take(chances, rows)) for _ in range(200)]
    )
    sd = np.std(chances)
    assert ((found[:, 1] <= sd) & (sd <= found[:, 2])).mean() >= 0.95
    assert np.median(found[:, 0]) == pytest.approx(sd, abs=0.06)
    assert found[:, 2].mean() < sd + 0.3


@pytest.mark.parametrize(
    "option",
    [
        {"rare": True},
        {"particles": 10},
        {"community_size": True},
        {"from_endemic": True},
        {"least": "gamma"},
        {"chance": 0.5},
        {"within": (0, 1)},
        {"bistability": True},
    ],
)
def test_what_has_no_meaning_over_draws_is_refused(option):
    with pytest.raises(InputError, match=f"`{next(iter(option))}` cannot be used with `draws`"):
        syphsim.extinction({"model": TWO_CASES}, draws=RATES, **option)


@pytest.mark.parametrize("draws", [None, pd.DataFrame({"beta": [2.0]})])
def test_a_calibration_section_costs_no_theory(draws):
    plain = Scenario({"model": sis(20, 1, 2), "run": run(2, 3, 10)})
    calibrated = Scenario(plain, calibration={"priors": {"beta": "uniform(1, 3)"}})
    result = syphsim.extinction(calibrated, draws=draws, workers=1)
    assert result.branching_probability == pytest.approx(0.5, abs=0.03)
    assert result.exact_probability == pytest.approx(syphsim.extinction(plain).exact_probability)


def test_a_draw_without_cases_is_named():
    with pytest.raises(InputError, match="draw 1: nobody can transmit"):
        syphsim.extinction({"model": sis(20, 1, 2)}, draws=pd.DataFrame({"initial.I": [1, 0]}))


def test_its_folder_runs_again(tmp_path):
    scenario = Scenario({"model": sis(20, 1, 2), "run": run(2, 5, 40)})
    result = syphsim.extinction(scenario, draws=RATES)
    assert "Averaged over 4 draws (2 distinct) of gamma" in summary_of(result)[0]
    syphsim.save(result, tmp_path)
    again = CliRunner().invoke(
        app, ["extinction", str(tmp_path), "--draws", str(tmp_path), "--json"]
    )
    assert json.loads(again.stdout)["by_time"]["simulated"] == result.by_time["simulated"].tolist()
