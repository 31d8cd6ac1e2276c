import numpy as np
import pytest

from builders import model, move, run, shared, sis
from oracles import assert_mean, master_equation, sis_moves
from syphsim import InputError, Scenario, compare, simulate, solve
from syphsim.compare.gap import Gap, measure_gap
from syphsim.support.intervals import share_interval

# Large enough for some thousands of cases.
LARGE = {
    "andrawus": 200_000,
    "bulus": 2_000_000,
    "michael": 100_000,
    "mbachu": 50_000,
    "zhao": 3_000_000,
}


@pytest.mark.parametrize("name", LARGE)
def test_each_model_agrees_when_large_and_its_error_falls_with_size(name):
    small, large = (
        compare(Scenario(name, population=size, run={"replicates": 24}))
        for size in (LARGE[name] // 100, LARGE[name])
    )
    assert large.verdict == "agrees"
    ratio = (
        small.errors.eval("run_rmse / ode_peak") / large.errors.eval("run_rmse / ode_peak")
    ).median()
    # The square root law gives 10. Each side is known to 1 / sqrt(2 * 24), or about 15%.
    assert 10 / np.exp(4 * 0.2) < ratio < 10 * np.exp(4 * 0.2)


def test_a_ring_lattice_differs():
    ring = {"kind": "small-world", "degree": 4, "rewiring": 0}
    result = compare(Scenario("andrawus", population=5000, network=ring, run={"replicates": 20}))
    assert result.verdict == "differs" and result.gap_interval[0] > 0.5


def test_the_rocha_network_is_read_as_it_is_and_differs():
    path = shared("rocha/escort.csv")
    result = compare(Scenario("andrawus", network={"path": path}, run={"replicates": 20}))
    graph = result.scenario.network.given
    assert (graph.size, len(graph.edges), graph.degrees.max()) == (16_730, 39_044, 305)
    assert result.verdict == "differs"


@pytest.mark.parametrize(("size", "cases", "beta"), [(100, 1, 2), (100, 10, 3)])
def test_the_interval_covers_the_true_gap(size, cases, beta):
    scenario = Scenario({"model": sis(size, cases, beta), "run": run(6, 13, 200 * 30)})
    ode = solve(scenario).counts[["I"]].to_numpy()
    states, chances = master_equation(cases, sis_moves(size, beta), scenario.times)
    truth = np.abs(chances @ states - ode[:, 0]).max() / ode.max()
    runs = simulate(scenario).counts["I"].to_numpy().reshape(200, 30, 13, 1)
    gaps = [measure_gap(each, ode) for each in runs]
    assert np.mean([gap.interval[0] <= truth <= gap.interval[1] for gap in gaps]) >= 0.93
    # Nor is it honest by being useless.
    largest_error = (runs.reshape(-1, 13).std(axis=0) / np.sqrt(30)).max() / ode.max()
    assert np.mean([gap.margin for gap in gaps]) < 4 * largest_error


def test_the_interval_is_simultaneous_over_times():
    runs = 100 + np.random.default_rng(1).normal(size=(500, 40, 30, 2))
    covered = [measure_gap(each, np.full((30, 2), 100.0)).interval[0] == 0 for each in runs]
    assert np.mean(covered) >= 0.95 - 2 * np.sqrt(0.95 * 0.05 / 500)


def test_runs_that_all_died_out_leave_room_for_a_survivor():
    gap = measure_gap(np.zeros((20, 3, 1)), np.array([[0.0], [5], [10]]))
    assert gap.value == 1 and gap.margin >= share_interval(0, 20)[1]


@pytest.mark.parametrize(
    ("value", "verdict", "needed"),
    [(0.02, "agrees", None), (0.08, "differs", None), (0.04, "inconclusive", 400)],
)
def test_the_verdict_has_three_outcomes(value, verdict, needed):
    gap = Gap(value, 0.02, 0, 0)
    assert gap.verdict(0.05) == verdict
    assert gap.replicates_to_settle(0.05, 100) == pytest.approx(needed, abs=10)


def test_die_out_bias_and_survivors_match_the_master_equation():
    result = compare({"model": sis(60, 1, 2), "run": run(8, 9, 5000)})
    states, chances = master_equation(1, sis_moves(60, 2), result.scenario.times)
    extinct, mean = chances[-1, states.index(0)], chances @ states
    assert abs(result.died_out - extinct) < 4 * np.sqrt(extinct * (1 - extinct) / 5000)
    end = result.curves.query("quantity == 'infected'").iloc[-1]
    ends = result.ensemble.counts["I"].xs(8.0, level="time")
    assert abs(end["surviving_mean"] - mean[-1] / (1 - extinct)) < 4 * ends[ends > 0].sem()
    errors = result.errors.set_index("compartment").loc["I"]
    bias = (mean - result.solution.counts["I"]).mean()
    assert abs(errors["bias"] - bias) < errors["bias_high"] - errors["bias_low"]


def test_late_stages_do_not_keep_the_infection_alive():
    result = compare(
        Scenario("andrawus", population=1000, initial={"I_p": 50}, parameters={"beta": 0})
    )
    assert result.died_out == 1 and result.ensemble.mean["L_s2"].iloc[-1] > 1


@pytest.mark.slow
def test_the_predicted_spread_and_peaks_match_a_large_population():
    result = compare(Scenario("michael", population=20_000, run=run(15, 31, 400)))
    curve = result.curves.query("quantity == 'infected'").iloc[1:]
    assert (curve["sd"] / curve["linear_noise_sd"]).to_numpy() == pytest.approx(
        1, abs=4 / np.sqrt(800)
    )
    table = result.epidemic.set_index(["quantity", "measure"])
    assert table.loc[("infectious", "peak time"), ["ode", "agents"]].tolist() == pytest.approx(
        [2, 2], abs=0.25
    )
    infections = result.ensemble.flows["infection"].xs(15.0, level="time")
    assert_mean(infections, table.loc[("infection", "cumulative"), "ode"])


def test_other_quantities_can_be_watched():
    scenario = Scenario("michael", compare={"watch": ["R", "treatment"]}, run={"replicates": 20})
    assert compare(scenario).watched == ("R", "treatment")
    with pytest.raises(InputError, match="Did you mean 'treatment'"):
        compare(Scenario(scenario, compare={"watch": ["treatmnt"]}))


def test_a_model_without_disease_watches_its_compartments():
    disease = model("X", [move(None, "X", 1000), move("X", None, 1)], {})
    result = compare({"model": disease, "run": run(3, 7, 20)})
    assert (result.verdict, result.watched, result.died_out) == ("agrees", ("X",), 0)


def test_no_cases_is_nothing_to_compare():
    with pytest.raises(InputError, match="nothing to compare"):
        compare({"model": sis(100, 0, 2)})
