"""Inputs in which something that the user set could be dropped or replaced."""

import math
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import syphsim
from builders import model, move, run, sir, sis
from oracles import assert_mean, master_equation, sis_moves
from syphsim import InputError, Run, Scenario, experiment

CASES = Path(__file__).parents[1] / "cases" / "results"


def said(result):
    return " ".join(result.notes)


def infections(ensemble):
    return ensemble.flows["infection"].groupby("replicate").last()


def test_an_arm_that_adds_a_change_keeps_the_baselines():
    def infected(faster):
        def change(time, y):
            new = (1.5 if time < 1 else 3) * y[0] * (1 - y[0] / 2000)
            return [new - (faster if time >= 2 else 1) * y[0], new]

        return solve_ivp(change, (0, 5), [600, 0], rtol=1e-9, max_step=0.01).y[1, -1]

    result = experiment(CASES / "arm-adds-a-change.toml", workers=1)
    added = infected(1.1) - infected(1)
    assert added == pytest.approx(142, abs=1)
    assert result.effects.loc["faster", "averted_ode"] == pytest.approx(-added, rel=1e-3)
    assert_mean(
        infections(result.ensembles["faster"]) - infections(result.ensembles["baseline"]), added
    )


TIMED = {
    "model": sis(100, 20, 2),
    "run": run(3, replicates=2),
    "changes": [{"time": 1, "parameters": {"beta": 0, "gamma": 0}}],
    "imports": [{"compartment": "I", "time": 2, "count": 5}, {"compartment": "I", "rate": 1e-9}],
}


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ([{"time": 2.5, "parameters": {"gamma": 0}}], "changes of gamma at time 1."),
        ([], "changes of beta at time 1, gamma at time 1."),
        ("none", "changes of beta at time 1, gamma at time 1."),
    ],
)
def test_an_arm_names_the_changes_that_it_replaces(changes, note):
    result = experiment(TIMED | {"arms": {"arm": {"changes": changes}}}, workers=1)
    flows = result.ode_curves["arm"]["treatment"]
    assert (
        note in said(result)
        and flows.iloc[-1] > result.ode_curves["baseline"]["treatment"].iloc[-1]
    )


def test_an_arms_imports_replace_only_those_of_the_same_form():
    arms = {
        "pulse": {"imports": [{"compartment": "I", "time": 2.5, "count": 2}]},
        "trickle": {"imports": [{"compartment": "I", "rate": 2e-9}]},
        "neither": {"imports": []},
    }
    result = experiment(TIMED, arms, workers=1)
    imported = {
        name: curves.get("imported", pd.Series([0])).iloc[-1]
        for name, curves in result.ode_curves.items()
    }
    assert imported == pytest.approx(
        {"baseline": 5, "pulse": 2, "trickle": 5, "neither": 0}, abs=1e-6
    )
    assert "pulse: Its `imports` replace the baseline's imports into I at time 2." in result.notes


def test_a_branch_never_undoes_a_change_that_has_come():
    tables = {"model": sis(2000, 1300, 3), "changes": [{"time": 1, "parameters": {"beta": 0}}]}
    start = Run(tables).advance_to(2)
    for changes in ([{"time": 4, "parameters": {"gamma": 2}}], []):
        assert (
            start.branch(0, changes=changes).advance_to(3).flows["infection"]
            == start.flows["infection"]
        )


def test_a_quantity_that_the_ode_keeps_at_zero_is_still_watched():
    towns = sis(1000, 50, 3) | {
        "groups": {"town": ["a", "b"]},
        "mixing": {"within": {"town": 1}},
        "initial": {"S": {"a": 450, "b": 500}, "I": {"a": 50}},
    }
    graph = nx.Graph(
        nx.stochastic_block_model([500, 500], [[0.3, 0.003], [0.003, 0.3]], seed=1).edges
    )
    nx.set_node_attributes(graph, {node: "ab"[node >= 500] for node in graph}, "town")
    watch = {"watch": ["infectious.a", "infectious.b"]}
    scenario = Scenario({"model": towns}, network=graph, compare=watch, run=run(8, 41, 20))
    result = syphsim.compare(scenario, workers=1)
    assert (result.verdict, result.worst_quantity) == ("differs", "infectious.b")
    end = result.curves.query("quantity == 'infectious.b'").iloc[-1]
    assert end["ode"] == 0 and end["mean"] == pytest.approx(500 * (1 - 1 / 3), rel=0.05)


@pytest.mark.parametrize("network", [{}, {"kind": "pairs", "degree": 1, "partnership_duration": 1}])
def test_an_axis_does_not_put_a_random_network_in_place_of_another(network):
    scenario = Scenario(CASES / "ring-on-a-map.toml", network=network)
    with pytest.raises(InputError, match="would be lost"):
        syphsim.validity_map(scenario, {"spread": [0], "R0": [2]})


@pytest.mark.slow
def test_imports_grow_with_the_population():
    result = syphsim.convergence(CASES / "seeded-by-import.toml", [1000, 4000, 16000], workers=1)
    low, high = result.slope_interval
    # Among the fewest, some runs die out, which makes the slope a little steeper.
    assert result.slope == pytest.approx(-0.5, abs=high - low) and high < -0.3
    assert "scaled with the population" in said(result)


@pytest.mark.slow
def test_a_community_always_starts_with_a_case():
    def lasts(size):
        states, chances = master_equation(1, sis_moves(size, 3), [0, 5])
        return 1 - chances[-1, states.index(0)]

    scenario, sizes = Scenario(CASES / "few-first-cases.toml", population=2000), range(4, 20)
    exact = np.interp(0.5, [lasts(size) for size in sizes], sizes)
    found = syphsim.extinction(scenario, community_size=True, exact=False).community_size
    low, high = found.interval
    assert exact == pytest.approx(8, abs=1) and abs(found.value - exact) < max(high - low, 1) < 10


def test_a_fitted_start_that_is_rounded_gets_a_note():
    def change(_, y):
        return [1.6 * y[0] * (1 - y[0] / 1e5) - y[0], y[0]]

    treated = solve_ivp(change, (0, 12), [1.4, 0], t_eval=range(13), rtol=1e-10).y[1]
    table = pd.DataFrame({"year": range(2000, 2013), "cases": [1, *np.diff(treated)]})
    options = {"time": "year", "value": "cases", "observe": "treatment", "starts": 1}
    result = syphsim.fit(
        {"model": sis(100_000, 5, 1.5)}, table, estimate=["beta", "initial.I"], **options
    )
    solved = syphsim.solve(result.scenario).flows["treatment"].iloc[-1]
    assert f"come to {solved:,.0f}, where the fit's come to {treated[-1]:,.0f}" in said(result)


def test_a_grid_over_the_first_cases_says_that_the_immune_are_gone(tmp_path):
    disease = sir(100, 1, 2) | {"initial": {"S": 49, "I": 1, "R": 50}}
    study = {
        "scenario": {"model": disease},
        "run": "simulate",
        "replicates": 2,
        "grid": {"initial.I": [2]},
    }
    assert "leaves nobody in R" in said(syphsim.sweep(study, tmp_path, workers=1))


@pytest.mark.slow
def test_an_arm_that_fixes_a_sampled_parameter_later_gets_a_note():
    result = experiment(
        Scenario(CASES / "sampled-then-set.toml", run={"replicates": 20}), workers=1
    )
    assert "lower: From time 0.5 it fixes b, which the other arms go on sampling" in said(result)


def test_a_sample_that_fails_is_named():
    steps = [move("S", "I", 1, by={"I": 1}), move(None, "S", "r", by={"S": 1})]
    tables = {
        "model": model("S I*", steps, {"S": 90, "I": 10}, r=0.1),
        "run": run(3, replicates=4) | {"max_population": 150},
        "experiment": {"samples": 2, "vary": {"r": [2, 3]}},
    }
    with pytest.raises(InputError, match=r"sample \d \(r = 2\.\d+\): baseline: .*exploded"):
        experiment(tables, {"arm": {"screening": {"rate": 1, "to": "S"}}}, workers=1)


@pytest.mark.parametrize(
    ("gamma", "note"),
    [
        ({"times": [2015, 2025], "values": [1, 2]}, "acts as the constant 1."),
        ("1 + step(t - 2015)", "varies only after the run has ended"),
    ],
)
def test_calendar_years_get_a_note(gamma, note):
    assert note in said(
        syphsim.solve(Scenario({"model": sis(100, 1, 2)}, parameters={"gamma": gamma}))
    )


def test_a_count_that_pools_two_infections_says_so():
    notes = said(syphsim.solve(CASES / "co-infection.toml"))
    assert "the count `infection` pools them" in notes and "infected already" in notes


def test_a_formula_that_leaves_its_bounds_is_refused():
    with pytest.raises(InputError, match=r"at time .*, b cannot be 1\."):
        Scenario("syphilis", parameters={"b": "0.6 + 0.05 * t"})


@pytest.mark.slow
def test_analyze_gives_no_threshold_that_is_impossible():
    result = syphsim.analyze(Scenario("syphilis", parameters={"c": 3}))
    assert all(map(math.isnan, result.parameters["critical_value"][["b", "sensitivity_primary"]]))
    assert "no possible value makes R0 equal 1 for: b," in said(result)


GROUPED = sis(200, 0, 2) | {"groups": {"risk": ["H", "L"]}, "shares": {"H": 0.5, "L": 0.5}}


@pytest.mark.parametrize("spelling", [{"compartment": "I", "group": "H"}, {"compartment": "I.H"}])
@pytest.mark.parametrize(("group", "imported"), [("L", 50), ("H", 10), (["H", "L"], 10)])
def test_an_import_replaces_only_one_into_the_same_groups(spelling, group, imported):
    tables = {
        "model": GROUPED,
        "imports": [spelling | {"time": 0.1, "count": 40}],
        "run": run(1, 2, 2),
    }
    own = {"compartment": "I", "group": group, "time": 0.2, "count": 10}
    result = experiment(tables, {"arm": {"imports": [own]}}, workers=1)
    assert result.ode_curves["arm"]["imported"].iloc[-1] == pytest.approx(imported)


@pytest.mark.parametrize(
    ("groups", "imported", "note"), [("HL", 10, "replace"), ("H", 45, "on top")]
)
def test_imports_for_all_the_groups_replace_one_for_everyone(groups, imported, note):
    tables = {"model": GROUPED, "imports": [{"compartment": "I", "time": 0.1, "count": 40}]}
    own = [{"compartment": f"I.{group}", "time": 0.2, "count": 5} for group in groups]
    result = experiment(tables | {"run": run(1, 2, 2)}, {"arm": {"imports": own}}, workers=1)
    assert result.ode_curves["arm"]["imported"].iloc[-1] == pytest.approx(imported)
    assert note in said(result)


def test_a_change_of_a_factor_keeps_the_change_of_a_level():
    disease = GROUPED | {
        "parameters": {"beta": {"H": 2, "L": 1}, "gamma": 1},
        "initial": {"S": 180, "I": 20},
    }
    changes = [{"time": 1, "parameters": {"beta.H": 9}}]
    arm = {"changes": [{"time": 2, "parameters": {"beta": 1}}]}
    result = experiment(
        {"model": disease, "changes": changes, "run": run(3, 2, 2)}, {"arm": arm}, workers=1
    )
    assert result.effects.loc["arm", "averted_ode"] == 0 and "replace" not in said(result)


def test_a_programmes_timed_changes_go_with_it():
    tables = {"model": sis(100, 20, 2), "screening": {"rate": 0.1}, "run": run(2, 2, 2)}
    tables["changes"] = [{"time": 1, "parameters": {"screening_rate": 1, "beta": 0}}]
    result = experiment(tables, {"none": {"screening": "none"}}, workers=1)
    until_then = (
        syphsim.solve({"model": sis(100, 20, 2), "run": run(1)}).flows["infection"].iloc[-1]
    )
    assert result.effects.loc["none", "outcome_ode"] == pytest.approx(until_then, rel=1e-5)


@pytest.mark.parametrize("kind", [{"kind": "small-world"}, {"kind": "poisson", "redraw": False}])
def test_named_first_cases_are_not_scattered_in_silence(kind):
    scenario = Scenario(
        {"model": sis(100, 2, 2)}, network=kind | {"degree": 4}, initial={"I": [0, 1]}
    )
    with pytest.raises(InputError, match="placed at random"):
        syphsim.convergence(scenario, [100, 200])
    with pytest.raises(InputError, match="placed at random"):
        syphsim.validity_map(scenario, {"population": [100], "R0": [2]})


@pytest.mark.slow
def test_a_community_size_at_which_a_second_first_case_comes():
    # The start rounds to two cases from 31 people on, and the chance of lasting then jumps past a half.
    def lasts(size, cases):
        states, chances = master_equation(cases, sis_moves(size, 1.7), [0, 10])
        return 1 - chances[-1, states.index(0)]

    assert lasts(30, 1) < 0.4 and 0.53 < lasts(31, 2) < lasts(50, 2) < 0.65
    scenario = {"model": sis(1000, 49, 1.7), "run": run(10, replicates=20)}
    found = syphsim.extinction(scenario, community_size=True, exact=False).community_size
    assert found.interval == pytest.approx((30, 31)) and "jumps" in found.notes[0]
