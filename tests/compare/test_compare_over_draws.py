"""A comparison in which each run has its own draw."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import syphsim
from builders import model, move, run, sir, summary_of
from syphsim import InputError, Scenario
from syphsim.app.cli import app

# Each case recovers by itself, so the agents' mean is exactly the ODE's at every draw.
DECAY = model("S I*", [move("I", "S", "gamma")], {"S": 500, "I": 500}, gamma=7)
TWO = pd.DataFrame({"gamma": [0.1, 2.0], "initial.I": [800, 200]})


def decay(replicates, **more):
    return Scenario({"model": DECAY, "run": run(1, 11, replicates)} | more)


def curve(result, name="I"):
    return result.curves[result.curves["quantity"] == name].set_index("time")


def test_two_draws_give_the_mean_of_two_closed_forms():
    result = syphsim.compare(decay(40), draws=TWO, workers=1)
    left, cases = np.exp(-TWO["gamma"]), TWO["initial.I"]
    variance = (cases * left * (1 - left)).mean()
    end = curve(result).iloc[-1]
    assert end["ode"] == pytest.approx((cases * left).mean(), rel=1e-6)
    assert end["mean"] == pytest.approx((cases * left).mean(), abs=4 * np.sqrt(variance / 40))
    assert [end["ode_low"], end["ode_high"]] == pytest.approx(sorted(cases * left), rel=1e-5)
    assert result.by_draw["runs"].tolist() == [20, 20]
    assert result.curves["linear_noise_sd"].isna().all()


def test_the_interval_has_only_the_noise_within_a_draw():
    result = syphsim.compare(decay(40), draws=TWO, workers=1)
    left = np.exp(-np.outer(np.linspace(0, 1, 11), TWO["gamma"]))
    variances = (TWO["initial.I"].to_numpy() * left * (1 - left)).mean(axis=1)
    error = np.sqrt(variances.max() / 40) / 500
    # The spread between the draws would give an error 50 times as large.
    assert 1.5 * error < result.gap_interval[1] - result.gap < 5 * error
    assert result.verdict == "agrees"
    errors = result.errors.set_index("compartment").loc["I"]
    assert errors["run_rmse"] == pytest.approx(np.sqrt(variances.mean()), rel=0.4)
    assert errors["bias_high"] - errors["bias_low"] < 8 * 500 * error


def test_a_repeated_draw_counts_as_often_as_it_comes():
    result = syphsim.compare(decay(8), draws=TWO.iloc[[0, 0, 1, 0]], workers=1)
    assert curve(result)["ode"].iloc[0] == pytest.approx(650)
    assert curve(result)["mean"].iloc[0] == 650


def test_a_known_gap_is_found():
    """With stays of exactly 1 / gamma, nobody has left a stay that began at 0 before then."""
    steps = [move("A", "I", 1000), move("I", "S", "gamma")]
    waiting = model("S A* I*", steps, {"S": 0, "A": 200}, gamma=1)
    more = {"stays": {"I": {"law": "fixed"}}, "compare": {"watch": ["I"]}}
    scenario = Scenario({"model": waiting, "run": run(1, 11, 10)} | more)
    rates = np.array([0.2, 0.9])
    result = syphsim.compare(scenario, draws=pd.DataFrame({"gamma": rates}), workers=1)
    assert result.verdict == "differs"
    assert result.gap == pytest.approx(1 - np.exp(-rates).mean(), abs=0.005)
    assert "stay in I" in result.left_out[0]


def test_each_run_is_its_own_draws_run_at_the_chosen_level():
    network = {"kind": "regular", "degree": 4}
    scenario = Scenario({"model": sir(100, 20, 2), "network": network, "run": run(1, 5, 4)})
    betas = [1.0, 3.0]
    result = syphsim.compare(scenario, level="pairwise", draws=pd.DataFrame({"beta": betas}))
    alone = [Scenario(scenario, parameters={"beta": beta}) for beta in betas]
    ensembles = [syphsim.simulate(own, workers=1) for own in alone]
    for replicate, row in enumerate(result.draw_of_run):
        assert result.ensemble.counts.loc[replicate].equals(ensembles[row].counts.loc[replicate])
    solutions = [syphsim.solve(own, level="pairwise") for own in alone]
    mean = (solutions[0].counts["I"] + solutions[1].counts["I"]) / 2
    assert curve(result)["ode"].to_numpy() == pytest.approx(mean.to_numpy())
    assert result.by_draw["R0"].tolist() == pytest.approx([own.R0 for own in solutions])


def test_a_few_runs_are_spread_through_a_chain():
    chain = pd.DataFrame({"gamma": np.linspace(0.1, 2, 200)})
    result = syphsim.compare(decay(20), draws=chain, workers=1)
    assert result.draw_of_run.mean() == pytest.approx(99.5, abs=4 * 57.7 / np.sqrt(20))
    assert any("took 20 of the 200 draws" in note for note in result.notes)


def test_further_looks_and_workers_change_no_run():
    settings = {"tolerance": 0.001, "max_replicates": 12}
    stepwise = syphsim.compare(decay(3, compare=settings), draws=TWO, workers=2)
    assert stepwise.ensemble.replicates > 3
    at_once = syphsim.compare(decay(stepwise.ensemble.replicates), draws=TWO, workers=1)
    assert stepwise.curves.equals(at_once.curves)


def test_it_says_what_the_runs_leave_out():
    result = syphsim.compare(decay(4, experiment={"burn_in": 5}), draws=TWO, workers=1)
    summary = " ".join(summary_of(result))
    assert "not conditioned on any data" in summary
    assert "There is no burn-in here" in summary


def test_no_cases_at_any_draw_is_refused():
    with pytest.raises(InputError, match="nothing to compare"):
        syphsim.compare(decay(4), draws=pd.DataFrame({"initial.I": [0]}))


def test_its_folder_runs_again_with_the_calibrations_failures(tmp_path):
    source, folder = tmp_path / "calibrated", tmp_path / "compared"
    source.mkdir()
    TWO.assign(gamma=[1 / 3, 2]).to_csv(source / "draws.csv", index_label="draw")
    (source / "result.json").write_text(json.dumps({"failures": ["It misses."]}))
    result = syphsim.compare(decay(6, calibration={"allow_failure": True}), draws=source)
    syphsim.save(result, folder)
    assert result.plot(quantity="S").get_title() == "S"
    again = CliRunner().invoke(app, ["compare", str(folder), "--draws", str(folder), "--json"])
    data = json.loads(again.stdout)
    assert data["gap_interval"] == list(result.gap_interval)
    assert "The draws are from a calibration that failed: It misses." in data["notes"]
    assert "only if `draws` (--draws)" in Scenario(folder).notes[0]
