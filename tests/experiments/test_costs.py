"""Costs and harms: their discounting, the frontier, and the chance of being best."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import syphsim
from builders import model, move, run, sis, summary_of
from syphsim import InputError, Person, Scenario, experiment
from syphsim.experiments.costs.frontier import frontier_of, frontier_table
from syphsim.report.manifest import to_json
from syphsim.report.page import page_of

CASES, RUNS, DURATION = 400, 50, 5
# It is high, so that a fault in discounting is far beyond chance.
DISCOUNT = 0.3
RATE = math.log(1 + DISCOUNT)
QUICK = {"quick": {"parameters.gamma": 2}}


def cohort(section, points=2, replicates=RUNS, **more):
    tables = model("S I* R", [move("I", "R", "gamma", tag="cure")], {"I": CASES}, gamma=0.5, fee=3)
    settings = {
        "experiment": {"outcome": "cure"} | section,
        "run": run(DURATION, points, replicates),
    }
    return Scenario({"model": tables | more.pop("model", {})}, **settings | more)


def years_ill(gamma, start=0, end=DURATION, rate=RATE):
    """Discounted, for one person. The discounted cures are gamma times as many."""
    return (math.exp(-(gamma + rate) * start) - math.exp(-(gamma + rate) * end)) / (gamma + rate)


def four_errors(most, people=CASES):
    """Of a mean of totals in which each person has from 0 to `most`."""
    return 4 * most / 2 * math.sqrt(people / RUNS)


PRICED = {"discount": DISCOUNT, "costs": {"cure": 10}, "harms": {"time:I": 0.2}}


class Idle(Person):
    def step(self):
        pass


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"network": {"kind": "pairs", "degree": 1, "partnership_duration": 1}},
        {"changes": [{"time": 1.3, "parameters": {"fee": 4}}]},
        pytest.param({"person": Idle}, marks=pytest.mark.slow),
    ],
    ids=["counts", "network", "phases", "agents"],
)
def test_a_cohort_has_its_closed_form(more):
    effects = experiment(cohort(PRICED, **more), QUICK, workers=1).effects
    for arm, gamma in (("baseline", 0.5), ("quick", 2)):
        cost, harm = 10 * gamma * CASES * years_ill(gamma), 0.2 * CASES * years_ill(gamma)
        assert effects.loc[arm, "cost"] == pytest.approx(cost, abs=four_errors(10))
        assert effects.loc[arm, "harm"] == pytest.approx(harm, abs=four_errors(0.2 / RATE))
        for side in ("ode", "network") if "network" in more else ("ode",):
            assert effects.loc[arm, f"cost_{side}"] == pytest.approx(cost, rel=1e-5)
            assert effects.loc[arm, f"harm_{side}"] == pytest.approx(harm, rel=1e-5)


def test_each_event_is_discounted_from_its_own_moment_whatever_the_output_times():
    costs, harms = [], []
    for replicate in range(2):
        times = syphsim.trace(cohort(PRICED), replicate).events["time"].to_numpy()
        ill_for = np.append(times, [DURATION] * (CASES - len(times)))
        costs.append(10 * ((1 + DISCOUNT) ** -times).sum())
        harms.append(0.2 * (1 - (1 + DISCOUNT) ** -ill_for).sum() / RATE)
    for points in (2, 501):
        baseline = experiment(cohort(PRICED, points, 2), QUICK, workers=1).effects.iloc[0]
        assert baseline["cost"] == pytest.approx(np.mean(costs), rel=1e-10)
        assert baseline["harm"] == pytest.approx(np.mean(harms), rel=1e-10)


def test_periods_counts_and_imports_are_discounted_from_their_times():
    section = {
        "discount": DISCOUNT,
        "costs": {"cure@1..2": 1},
        "harms": {"imported": 1, "population@3": 1},
    }
    imports = [{"compartment": "I", "source": "R", "time": 4, "count": 7}]
    baseline = experiment(cohort(section, imports=imports), QUICK, workers=1).effects.iloc[0]
    cost, harm = 0.5 * CASES * years_ill(0.5, 1, 2), 7 * 1.3**-4 + CASES * 1.3**-3
    assert baseline["cost"] == pytest.approx(cost, abs=four_errors(1))
    assert list(baseline[["cost_ode", "harm", "harm_ode"]]) == pytest.approx(
        [cost, harm, harm], rel=1e-5
    )


def test_the_discount_is_by_the_year_in_any_unit_of_time():
    section = {"discount": 0.03, "costs": {"time:population": 1}}
    weekly = cohort(section, model={"time_unit": "week"}, replicates=2)
    rate = math.log(1.03) * 7 / 365.25
    baseline = experiment(weekly, QUICK, workers=1).effects.iloc[0]
    assert list(baseline[["cost", "cost_ode"]]) == pytest.approx(
        [CASES * years_ill(0, rate=rate)] * 2
    )


@pytest.mark.parametrize("design", ["burn-in", "calibrated"])
def test_the_present_is_when_the_arms_part(design):
    section, start, more = {"discount": DISCOUNT, "costs": {"time:population": 1}}, 0, {}
    if design == "burn-in":
        section["burn_in"] = 1
    else:
        start, survey = 2, {"quantity": "I", "time": 2, "positive": 4, "tested": 10}
        more = {"calibration": {"targets": [survey], "draws": 10, "particles": 1}}
    baseline = experiment(cohort(section, **more), QUICK, workers=1).effects.iloc[0]
    cost = CASES * years_ill(0, end=DURATION - start)
    assert list(baseline[["cost", "cost_ode"]]) == pytest.approx([cost, cost])
    # Without `harms`, the harm is the outcome.
    cures = 0.5 * CASES * math.exp(-0.5 * (start or 1)) * years_ill(0.5, end=DURATION - start)
    assert baseline["harm_ode"] == pytest.approx(cures, rel=1e-5)
    assert baseline["harm"] == pytest.approx(cures, abs=2 * four_errors(1))


# From the tests of DARTH-git/dampack: the cost, the effect, and the ratio.
DAMPACK = {
    "A": (12_000, 1.5, math.nan),
    "B": (10_000, 2, 5000),
    "C": (25_000, 3, math.nan),
    "D": (35_000, 4, 12_500),
    "E": (55_000, 5, 20_000),
}


def per_head(cost, effect):
    return {
        "costs": {"population@0": cost / CASES},
        "harms": {"population@0": (9 - effect) / CASES},
    }


@pytest.fixture(scope="module")
def strategies():
    arms = {name: per_head(cost, effect) for name, (cost, effect, _) in DAMPACK.items()}
    arms["E"] = {"experiment": arms["E"]}
    section = per_head(5000, 1) | {"willingness_to_pay": 15_000}
    return experiment(cohort(section, replicates=2), arms, workers=1)


@pytest.mark.parametrize("ending", ["", "_ode"])
def test_the_frontier_is_dampacks(strategies, ending):
    effects, ratios = strategies.effects, [ratio for *_, ratio in DAMPACK.values()]
    assert list(effects[f"icer{ending}"]) == pytest.approx([math.nan, *ratios], nan_ok=True)
    assert list(effects.index[effects[f"dominated{ending}"]]) == ["A", "C"]
    assert list(effects.loc[["A", "C"], f"dominated_by{ending}"]) == ["B", "a mix of B and D"]
    assert list(effects.loc[["B", "D", "E"], f"icer_against{ending}"]) == ["baseline", "B", "D"]


def test_the_best_arm_changes_at_each_ratio(strategies):
    for side in ("agents", "ode"):
        best = strategies.acceptability.loc[side].idxmax(axis=1)
        wanted = pd.cut(
            best.index, [-1, 5000, 12_500, 20_000, math.inf], labels=["baseline", *"BDE"]
        )
        assert list(best) == list(wanted)
    assert strategies.cost_choices["ode"].by_agents == "D"


def test_the_report_has_the_frontier_and_both_figures(strategies, tmp_path):
    page = page_of(strategies)
    summary = " ".join(" ".join(summary_of(page)).split())
    assert (
        "At a willingness to pay of 15,000, the agents and the ODE choose the same arm: D."
        in summary
    )
    assert "dominated by a mix" in summary and "changes nothing" not in summary
    assert json.loads(to_json(page.data))["arms"]["C"]["dominated_ode"] is True
    folder = syphsim.save(strategies, tmp_path / "costs").parent
    assert {"frontier.png", "acceptability.png"} <= {
        one.name for one in (folder / "figures").iterdir()
    }
    assert list(pd.read_csv(folder / "acceptability.csv"))[:3] == [
        "side",
        "willingness_to_pay",
        "baseline",
    ]


def test_an_arm_is_on_the_frontier_if_it_is_best_at_some_price():
    rng, prices = np.random.default_rng(1), np.geomspace(1e-5, 1e5, 100_000)[:, None]
    for _ in range(100):
        costs, harms = rng.normal(size=(2, 7))
        assert frontier_of(costs, harms) == list(pd.unique((costs + prices * harms).argmin(axis=1)))


def test_the_chance_of_being_best_follows_an_uncertain_price():
    """The arm averts one unit of harm per head at a fee from 0 to 10, so it is best if the fee is below the willingness."""
    section = {"harms": {"population@0": 1}, "samples": 50, "vary": {"fee": [0, 10]}}
    arm = {"costs": {"population@0": "fee"}, "harms": {"population@0": 0}}
    result = experiment(cohort(section, replicates=100), {"arm": arm}, workers=1)
    for side in ("agents", "ode"):
        chance = result.acceptability.loc[side, "arm"]
        assert list(chance) == pytest.approx(list(np.minimum(chance.index / 10, 1)), abs=1 / 50)


def test_the_loss_from_the_wrong_choice_is_in_net_benefit():
    """Only the agents see notification, which is free here."""
    scenario = Scenario(
        {"model": sis(300, 100, 4), "network": {"kind": "regular", "degree": 4}},
        experiment={"costs": {"time:I": 2}, "willingness_to_pay": 10},
        run=run(2, 2, 20),
    )
    result = experiment(
        scenario, {"notify": {"notification.coverage": 0.9}}, max_seconds=0, workers=1
    )
    notify, choice = result.effects.loc["notify"], result.cost_choices["ode"]
    assert (choice.by_agents, choice.by_equations, choice.left_out) == (
        "notify",
        "baseline",
        ("notify",),
    )
    assert choice.loss == pytest.approx(10 * notify["harm_averted"] - notify["cost_added"])
    assert notify["dominated_ode"] is None and math.isnan(notify["cost_ode"])


def test_kept_runs_take_other_prices_but_no_other_discount(tmp_path, caplog):
    first = experiment(cohort(PRICED), QUICK, folder=tmp_path, workers=1).effects
    dearer = {"quick": QUICK["quick"] | {"costs": {"cure": 30}}}
    again = experiment(cohort(PRICED), dearer, folder=tmp_path, workers=1).effects
    assert f"has {RUNS} of the {RUNS} replicates" in caplog.text
    assert list(again["cost"] / first["cost"]) == pytest.approx([1, 3])
    with pytest.raises(InputError, match="the discount"):
        experiment(cohort(PRICED | {"discount": 0.1}), QUICK, folder=tmp_path, workers=1)


@pytest.mark.parametrize(
    ("section", "arm", "more", "message"),
    [
        ({"costs": {"cures": 1}}, {}, {}, "experiment.costs.*cure"),
        ({"costs": {"I": 1}}, {}, {}, "write time:I"),
        ({"costs": {"cure": "fees"}}, {}, {}, "fee"),
        ({"costs": {"cure": True}}, {}, {}, "a price should be a number"),
        (
            {"costs": {"cure": "fee"}},
            {"changes": [{"time": 1, "parameters": {"fee": 1}}]},
            {},
            "a price cannot",
        ),
        ({}, {"costs": 100}, {}, "arms.quick: costs should be a table"),
        ({}, {"harms": {"cure": 1}}, {}, "Give experiment.harms too"),
        ({}, {"experiment": {"discount": 0.1}}, {}, "all arms share"),
        ({"willingness_to_pay": 1}, {}, {}, "needs `costs`"),
        ({"discount": 3}, {}, {}, "discount"),
        (PRICED, {}, {"model": {"time_unit": "generation"}}, "no known part"),
    ],
)
def test_what_cannot_be_priced_is_refused(section, arm, more, message):
    with pytest.raises(InputError, match=message):
        experiment(cohort(section, **more), {"quick": QUICK["quick"] | arm}, workers=1)


def test_an_arms_price_replaces_that_of_the_same_measure_however_it_is_written():
    arm = {"costs": {"cure@0..": 0, f"I@{DURATION}": 2}}
    section = {"costs": {"cure": 1, "final:I": 1}}
    costs = experiment(cohort(section, replicates=2), {"arm": arm}, workers=1).effects["cost_ode"]
    assert list(costs) == pytest.approx([CASES, 2 * CASES * math.exp(-0.5 * DURATION)], rel=1e-5)


def test_an_arm_that_one_other_beats_is_not_said_to_need_a_mix():
    table = frontier_table(
        pd.Series([0, 6, 6, 10], list("abcd")), pd.Series([10, 9, 8, 0], list("abcd"))
    )
    assert list(table["dominated_by"]) == ["", "c", "a mix of a and d", ""]


def test_equations_without_the_peak_that_is_the_harm_choose_nothing(tmp_path):
    section = {"outcome": "peak:I", "costs": {"cure": 1}, "willingness_to_pay": 1}
    result = experiment(cohort(section, replicates=2), QUICK, workers=1)
    assert result.cost_choices == {} and result.effects["harm_ode"].isna().all()
    assert "lack a peak" in syphsim.save(result, tmp_path / "peak").read_text(encoding="utf-8")


def test_a_verdict_names_the_arms_that_equations_see_in_part():
    scenario = Scenario(
        {"model": sis(100, 30, 4), "network": {"kind": "regular", "degree": 4}},
        experiment={"costs": {"test": 1}, "willingness_to_pay": 10},
        run=run(1, 2, 4),
    )
    arm = {"notification.coverage": 0.9, "screening.rate": 1}
    summary = summary_of(experiment(scenario, {"both": arm}, max_seconds=0, workers=1))
    assert "The ODE sees only a part of both" in " ".join(summary)


def test_setting_up_has_a_price_when_the_arms_part_late():
    survey = {"quantity": "I", "time": 2, "positive": 4, "tested": 10}
    calibration = {"targets": [survey], "draws": 10, "particles": 1}
    scenario = cohort({"discount": DISCOUNT}, replicates=4, calibration=calibration)
    arm = experiment(scenario, {"arm": {"costs": {"population@2": 3}}}, workers=1).effects.iloc[1]
    assert list(arm[["cost", "cost_ode"]]) == pytest.approx([3 * CASES] * 2)
