"""A burn-in that all arms share, and samples of the parameters."""

import math

import numpy as np
import pytest
from scipy import linalg, stats

from builders import model, move, run, sis, summary_of
from field_models import core_group
from syphsim import InputError, Scenario, experiment, save, simulate, solve
from syphsim.abm.ensembles.ensemble import runs_of

PAIRS = {"kind": "pairs", "degree": 1.5, "partnership_duration": 0.3}


@pytest.mark.slow
def test_the_arms_match_the_master_equation():
    size, burn_in, duration, runs = 12, 1.5, 2, 1500

    def generator(beta, gamma):
        cases = np.arange(size + 1)
        moves = np.diag(beta * (cases * (size - cases))[:-1] / size, 1) + np.diag(
            gamma * cases[1:], -1
        )
        return moves - np.diag(moves.sum(axis=1))

    scenario = Scenario(
        {"model": sis(size, 3, 3)}, run=run(duration, 5, runs), experiment={"burn_in": burn_in}
    )
    result = experiment(scenario, {"cure": {"parameters.gamma": 3}}, outcome="time:I")
    start = linalg.expm(generator(3, 1) * burn_in)[3]
    assert "no carrier when the arms part" in " ".join(result.notes)
    for name, gamma in (("baseline", 1), ("cure", 3)):
        end = start @ linalg.expm(generator(3, gamma) * duration)
        ensemble, row = result.ensembles[name], result.effects.loc[name]
        for time, chances in ((0, start), (duration, end)):
            error = ensemble.sd["I"][time] / math.sqrt(runs)
            assert ensemble.mean["I"][time] == pytest.approx(
                chances @ range(size + 1), abs=4 * error
            )
        share, trials = (end[0] - start[0]) / (1 - start[0]), runs * (1 - start[0])
        assert row["eliminated"] == pytest.approx(
            share, abs=4 * math.sqrt(share * (1 - share) / trials)
        )


def test_the_ode_has_a_burn_in_of_its_own():
    scenario = Scenario({"model": sis(300, 3, 3)}, run=run(2, 3, 2), experiment={"burn_in": 30})
    effects = experiment(scenario, {"stop": {"parameters.beta": 0}}).effects
    # At the endemic state two thirds are infected, and each is replaced once a year.
    assert effects.loc["stop", "averted_ode"] == pytest.approx(200 * 2, rel=1e-5)


def test_a_stay_in_progress_goes_on_at_the_arms_speed():
    disease = model("S I*", [move("I", "S", "g", tag="treatment")], {"I": 50}, g=0.25)
    scenario = Scenario(
        {"model": disease},
        stays={"I": {"law": "fixed"}},
        run=run(5, 2, 2),
        experiment={"burn_in": 3},
    )
    arms = {"twice": {"parameters.g": 0.5}, "never": {"parameters.g": 0}}
    times = experiment(scenario, arms, outcome="time:I").effects["outcome"]
    assert times.tolist() == pytest.approx([50, 25, 250])


@pytest.mark.parametrize(
    "programme",
    [
        {"notification": {"coverage": 0.8, "lookback": 1, "delay": 0.05}},
        {"education": {"rate": 3, "protection": 0.8, "target": "degree", "share": 0.4}},
    ],
    ids=["notification", "education"],
)
@pytest.mark.slow
def test_an_arm_matches_the_same_programme_started_late(programme):
    """Notices reach those who parted in the burn-in. The run is short, so that they matter."""
    burn_in, duration, runs = 2, 0.4, 120
    base = Scenario({"model": sis(400, 150, 4)}, network=PAIRS, run=run(duration, 2, runs))
    result = experiment(
        Scenario(base, experiment={"burn_in": burn_in}), {"arm": programme, "idle": {}}
    )
    late = {key: each | {"start": burn_in} for key, each in programme.items()}
    whole = simulate(Scenario(base, **late, run=run(burn_in + duration, 2, runs, seed=2)))
    ours, theirs = (
        runs_of(x).counts[:, -1] @ x.scenario.model.infected
        for x in (result.ensembles["arm"], whole)
    )
    assert abs(stats.ttest_ind(ours, theirs).statistic) < 4
    assert result.effects.loc["arm", "averted"] != 0 == result.effects.loc["idle", "averted"]


def test_the_burn_in_holds_time_0_and_leaves_its_imports_to_the_run():
    disease = model("S I*", [move("S", "I", "r * (1 + t)", tag="onset")], {"S": 4000}, r=0.1)
    scenario = Scenario(
        {"model": disease},
        imports=[{"compartment": "I", "time": 0, "count": 100}],
        changes=[{"time": 1, "parameters": {"r": 0}}],
        run=run(2, 3, 8),
        experiment={"burn_in": 5},
    )
    result = experiment(scenario, {"same": {}}, outcome="onset")
    runs, left = result.ensembles["baseline"], 4000 * math.exp(-0.5) - 100
    assert (runs.flows["imported"] == 100).all()
    assert runs.mean["S"].tolist() == pytest.approx(
        [left, *[left * math.exp(-0.15)] * 2], abs=4 * math.sqrt(1000 / 8)
    )


@pytest.fixture(scope="module")
def sampled():
    """Each of 400 people falls ill with a chance p, which is uniform. Two arms prevent all or some."""
    steps = [move("S", "I", "-log(1 - p * open)", tag="onset")]
    scenario = Scenario(
        {"model": model("S I*", steps, {"S": 400}, p=0.3, open=1, q=0.5)},
        run=run(1, 2, 600),
        experiment={
            "samples": 150,
            "vary": {"p": [0.26, 0.34]},
            "outcome": "onset",
            "also": "time:I",
        },
    )
    arms = {"all": {"parameters.open": 0}, "fixed": {"parameters.p": 0.28}}
    return scenario, arms, experiment(scenario, arms)


def test_the_doubt_about_parameters_is_parted_from_chance(sampled):
    row = sampled[2].effects.loc["all"]
    chance, doubt = 400 * (0.21 - 0.08**2 / 12), 32**2 / 12
    assert row["sd_chance"] ** 2 == pytest.approx(chance, rel=4 * math.sqrt(2 / 450))
    error = math.sqrt((4 * doubt * chance / 4 + 2 * (chance / 4) ** 2) / 150)
    assert row["sd_parameters"] ** 2 == pytest.approx(doubt, abs=4 * error)
    assert (row["parameters_low"], row["parameters_high"]) == pytest.approx((107.2, 132.8), abs=4)
    assert row["averted_low"] < 120 < row["averted_high"]
    assert row["averted_ode"] == pytest.approx(120, rel=1e-3)
    assert row[["first", "first_of_samples", "first_ode"]].tolist() == [1, 1, 1]


@pytest.mark.slow
def test_an_arm_keeps_its_own_value_and_comes_first_as_often_as_that_is_lower(sampled):
    scenario, arms, _ = sampled
    result = experiment(Scenario(scenario, **{"run.replicates": 300}), {"fixed": arms["fixed"]})
    assert result.effects["first_ode"].tolist() == pytest.approx([0.25, 0.75], abs=0.01)
    assert "fixed: It sets p, which only the other arms sample." in result.notes


@pytest.mark.parametrize(
    "shadow",
    [
        {"parameters": {"screening_rate": 0.3}},
        {"experiment": {"samples": 2, "vary": {"screening_rate": [0.1, 0.3]}}},
    ],
)
def test_an_arms_programme_holds_over_a_value_set_or_sampled_as_a_parameter(shadow):
    disease = sis(100, 100, 0)
    scenario = Scenario({"model": disease}, screening={"rate": 0.2}, run=run(1, 2, 4), **shadow)
    result = experiment(scenario, {"more": {"screening.rate": 2}}, outcome="time:I")
    row = result.effects.loc["more"]
    left = row["averted_ode"] / row["share_averted_ode"] - row["averted_ode"]
    assert left == pytest.approx(100 * (1 - math.exp(-3)) / 3, rel=1e-5)


def test_each_sample_matches_r0_afresh():
    network = {"kind": "regular", "degree": 8, "match": "r0"}
    base = Scenario({"model": sis(200, 20, 2)}, network=network, run=run(1, 2, 4))
    result = experiment(
        Scenario(base, experiment={"samples": 2, "vary": {"beta": [1, 4]}}), {"idle": {}}
    )
    for sample, row in result.samples.iterrows():
        own = runs_of(simulate(Scenario(base, parameters={"beta": row["beta"]}))).flows[:, -1, 0]
        assert row["outcome_baseline"] == row["outcome_idle"] == own[2 * sample :][:2].mean()


def test_an_arm_cannot_set_what_a_sampled_value_is_made_from():
    section = {"samples": 2, "vary": {"gamma_p": [7, 9]}}
    with pytest.raises(InputError, match="no longer follow primary_days"):
        experiment(Scenario("syphilis", experiment=section), {"a": {"parameters.primary_days": 9}})


def test_a_rate_that_reads_the_dead_has_no_burn_in():
    disease = sis(50, 5, 3)
    disease["compartments"]["D"] = {"living": False}
    disease["transitions"] += [move("I", "D", 1), move("I", "S", "D / 10")]
    with pytest.raises(InputError, match="reads the dead"):
        experiment(Scenario({"model": disease}, experiment={"burn_in": 1}), {"idle": {}})


def test_the_workers_change_nothing_and_the_folder_repeats(tmp_path):
    section = {
        "burn_in": 1,
        "samples": 3,
        "vary": {"beta": "normal(3, 0.2)"},
        "also": ["treatment"],
    }
    scenario = Scenario(
        {"model": sis(200, 50, 3)}, network=PAIRS, run=run(1, 3, 6), experiment=section
    )
    result = experiment(scenario, {"less": {"parameters.gamma": 2}}, workers=2)
    save(result, tmp_path)
    again = experiment(tmp_path, workers=1)
    assert again.effects.equals(result.effects) and again.samples.equals(result.samples)
    assert (tmp_path / "further_effects.csv").is_file()
    assert "Comes first in" in "".join(summary_of(result))
    assert "the section [experiment]" in simulate(scenario).left_out


@pytest.mark.parametrize(
    ("section", "arm", "message"),
    [
        ({"burn_in": 1}, {"network.sexes": 2}, "cannot change `sexes`"),
        ({"burn_in": 1}, {"education": {"initial": 0.5}}, "education.initial"),
        ({"burn_in": 1}, {"initial": {"I": 9}}, "cannot change `initial`"),
        ({"samples": 3}, {}, "a multiple"),
        ({"samples": 2}, {}, "no parameter has a `range`"),
        ({"vary": {"beta": [1, 2]}}, {}, "needs `samples`"),
        ({"samples": 2, "vary": {"bta": [1, 2]}}, {}, "Did you mean 'beta'"),
        ({"samples": 2, "vary": {"beta": 3}}, {}, "is no law"),
    ],
)
def test_what_cannot_be_done_is_refused(section, arm, message):
    scenario = Scenario(
        {"model": sis(50, 5, 3)}, network=PAIRS, run=run(1, 2, 4), experiment=section
    )
    with pytest.raises(InputError, match=message):
        experiment(scenario, {"arm": arm})


@pytest.mark.parametrize(
    "changes", [[], *([{"time": time, "parameters": {"beta": 0}}] for time in (0.2, 2))]
)
@pytest.mark.parametrize(
    ("size", "burn_in", "said"),
    [(5000, 1, "still drifts"), (5000, 30, None), (40, 30, "cannot tell whether the burn-in")],
)
def test_a_burn_in_that_is_too_short_is_noted(size, burn_in, said, changes):
    """From 5%, the infected take about five years to reach a half."""
    scenario = Scenario(
        {"model": sis(size, size // 20, 2)},
        changes=changes,
        run=run(4, 2, 10),
        experiment={"burn_in": burn_in},
    )
    notes = experiment(scenario, {"same": {}}).notes
    found = [note for note in notes if "baseline" in note and "of itself" in note]
    assert [said in note for note in found] == ([True] if said else [])


def test_a_wave_that_is_back_where_it_began_is_drift_all_the_same():
    steps = [move("S", "I", 4, by={"I": 1}), move("I", "R", 1), move("R", "S", 0.1)]
    scenario = Scenario(
        {"model": model("S I* R", steps, {"S": 19_000, "I": 1000})}, run=run(40, 401)
    )
    infected = solve(scenario).counts["I"]
    # From where the first wave falls to the second's height, up to the top of that.
    top = infected.loc[10:].idxmax()
    start = (infected.loc[3:8] - infected[top]).abs().idxmin()
    scenario = Scenario(scenario, experiment={"burn_in": start}, run=run(top - start, 2, 6))
    assert "still drifts" in " ".join(experiment(scenario, {"same": {}}).notes)


def test_a_timed_change_by_level_beside_samples_of_that_level():
    section = {"samples": 2, "vary": {"c.H": [3, 5]}}
    scenario = Scenario({"model": core_group(200)}, experiment=section, run=run(1, 2, 4))
    arms = {name: {"changes": [{"time": 0.5, "parameters": {name: 0.5}}]} for name in ("c", "c.H")}
    fixes = [note for note in experiment(scenario, arms).notes if "it fixes c.H" in note]
    assert [note.partition(":")[0] for note in fixes] == ["c.H"]


def test_a_late_change_does_not_make_a_settled_baseline_seem_to_drift():
    """By the logistic curve, the infected are within 0.1% of their level at time 5."""
    scenario = Scenario(
        {"model": sis(10_000, 1000, 3)},
        changes=[{"time": 7, "parameters": {"beta": 0}}],
        run=run(8, 2, 6),
        experiment={"burn_in": 5},
    )
    assert "drifts" not in " ".join(experiment(scenario, {"same": {}}).notes)


def test_an_arm_that_fixes_what_a_sample_makes_is_not_called_idle():
    tables = sis(200, 20, 3)
    tables["parameters"] |= {"half": 1.5, "beta": "2 * half"}
    section = {"samples": 2, "vary": {"half": [2, 3]}}
    scenario = Scenario({"model": tables}, experiment=section, run=run(1, 2, 4))
    arms = {"fixed": {"changes": [{"time": 0.01, "parameters": {"beta": 3}}]}}
    notes = " ".join(experiment(scenario, arms).notes)
    assert "it fixes beta" in notes
    assert "changes nothing" not in notes
