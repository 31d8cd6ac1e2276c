import numpy as np
import pytest
from scipy.optimize import brentq

from builders import run, sir, sis
from oracles import master_equation, sis_moves
from syphsim import (
    InputError,
    Scenario,
    compare,
    convergence,
    explain,
    save,
    simulate,
    solve,
    validity_map,
)
from syphsim.compare.sequential import looks
from syphsim.experiments.validity import degree_distribution

ONE_CAUSE = {
    "chance": {"model": sis(60, 1, 2)},
    "partnerships": {"model": sir(5000, 100, 3), "network": {"kind": "regular", "degree": 3}},
    "degree": {
        "model": sir(2000, 40, 1.5),
        "network": {"kind": "degrees", "distribution": {1: 9, 15: 1}, "partnership_duration": 0.1},
    },
    "structure": {
        "model": sir(3000, 30, 3),
        "network": {"kind": "small-world", "degree": 20, "rewiring": 0},
    },
}


@pytest.mark.parametrize("cause", ONE_CAUSE)
@pytest.mark.slow
def test_a_scenario_with_one_cause_gets_it_named(cause):
    result = explain(Scenario(ONE_CAUSE[cause], run=run(4, 21, 40)))
    print(result.causes["share"].round(3).to_dict())
    assert result.main_cause == cause
    assert abs(result.causes["share"].sum()) == pytest.approx(result.comparison.gap)
    peak = result.comparison.epidemic["ode"].iloc[0]
    gap = (result.levels["agents"] - result.levels["ode"])["I"] / peak
    parts = result.over_time.query("quantity == 'infected'").groupby("time")["share"].sum()
    assert parts.to_numpy() == pytest.approx(gap.to_numpy(), abs=1e-12)


def test_chance_matches_the_master_equation_and_the_report_gives_advice(tmp_path):
    result = explain(Scenario(ONE_CAUSE["chance"], run=run(6, 7, 2000)))
    states, chances = master_equation(1, sis_moves(60, 2), result.scenario.times)
    ode = result.levels["ode"]["I"]
    truth = ((chances @ states - ode) / ode.max())[result.comparison.worst_time]
    share, low, high = result.causes.loc["chance"]
    assert abs(share - truth) < high - low
    assert list(result.causes.loc[["degree", "partnerships", "structure"], "share"]) == [0, 0, 0]
    assert "the main cause is chance" in save(result, tmp_path).read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_simplest_level_and_what_a_fitted_ode_gets_wrong():
    result = explain(
        {
            "model": sir(20_000, 400, 4),
            "network": {"kind": "regular", "degree": 4},
            "run": run(25, 51, 24),
        }
    )
    wrong = result.misreading
    assert result.simplest_level == "pairwise" and wrong.true_R0 == pytest.approx(1.5)
    assert wrong.contact_factor < 1 and wrong.gap < result.comparison.gap

    def infections(chance):
        missed = brentq(lambda x: 1 - chance + chance * 0.98 * x**3 - x, 0, 1)
        return 0.98 * (1 - missed**4)

    averted, low, high = wrong.averted
    assert abs(averted - (1 - infections(1 / 2.5) / infections(1 / 2))) < high - low
    fitted = Scenario({"model": sir(20_000, 400, wrong.fitted_R0), "run": run(25)})
    before, after = (
        solve(fitted.varied({"gamma": g})).flows["infection"].iloc[-1] for g in (1, 1.5)
    )
    assert wrong.predicted_averted == pytest.approx(1 - after / before)


def test_replicates_are_spent_only_while_the_verdict_is_open():
    close = Scenario(
        {"model": sis(400, 20, 2), "run": run(6, 13, 10), "compare": {"max_replicates": 5000}}
    )
    result = compare(close)
    assert result.verdict == "agrees" and result.ensemble.replicates in looks(10, 5000)[1:-1]
    whole = simulate(Scenario(close, run={"replicates": result.ensemble.replicates}))
    assert result.ensemble.counts.equals(whole.counts)
    assert (
        compare(Scenario(close, initial={"I": 1})).ensemble.replicates < result.ensemble.replicates
    )


@pytest.mark.slow
def test_repeated_looks_keep_the_promise_when_the_true_gap_is_the_tolerance():
    scenario = Scenario({"model": sis(100, 4, 2), "run": run(6, 7, 10)})
    ode = solve(scenario).counts["I"]
    states, chances = master_equation(4, sis_moves(100, 2), scenario.times)
    settings = {
        "tolerance": float((chances @ states - ode).abs().max() / ode.max()),
        "max_replicates": 320,
    }
    verdicts = [
        compare(Scenario(scenario, run={"seed": seed}, compare=settings), workers=1).verdict
        for seed in range(200)
    ]
    print("wrong verdicts", 200 - verdicts.count("inconclusive"))
    assert 1 - verdicts.count("inconclusive") / 200 <= 0.05


def test_a_map_turns_from_differs_to_agrees(tmp_path):
    scenario = Scenario({"model": sir(4000, 400, 3)}, run=run(3, 16, 100))
    result = validity_map(scenario, {"degree": [2, 100], "R0": [0, 3]})
    assert list(result.cells["verdict"]) == ["agrees", "differs", "agrees", "agrees"]
    assert result.cells["replicates"].min() == 25
    save(result, tmp_path)
    with pytest.raises(InputError, match="Did you mean 'duration'"):
        validity_map(scenario, {"degree": [2], "durations": [1]})


@pytest.mark.parametrize(("mean", "spread"), [(4, 0), (4, 0.3), (2.5, 1), (6, 2)])
def test_the_spread_axis_has_its_mean_and_spread(mean, spread):
    degrees, shares = np.array(list(degree_distribution(mean, spread, 100_000).items())).T
    assert shares @ degrees == pytest.approx(mean, rel=1e-4)
    assert np.sqrt(shares @ (degrees - mean) ** 2) / mean == pytest.approx(spread, abs=0.01)


@pytest.mark.slow
def test_a_single_runs_error_falls_as_the_square_root():
    result = convergence(
        Scenario("andrawus", initial={"I_p": 5000}, run={"replicates": 100}),
        [1000, 4000, 16_000, 64_000],
    )
    assert result.slope == pytest.approx(-0.5, abs=0.05)


def test_a_level_whose_verdict_is_open_gets_more_runs():
    # The pairwise equations are the limit of SIR on a regular network, and five runs cannot show it.
    scenario = Scenario(
        {"model": sir(2000, 100, 3)},
        network={"kind": "regular", "degree": 4},
        run=run(4, 11, replicates=5),
        compare={"max_replicates": 640},
    )
    result = explain(scenario, max_seconds=0.001)
    assert result.simplest_level == "pairwise"
    assert result.verdicts["replicates"]["ode"] < result.verdicts["replicates"]["pairwise"] < 640
