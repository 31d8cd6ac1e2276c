"""The cases of one run, against its own counts and against branching theory."""

import tomllib
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from builders import model, move, run, sir, summary_of
from oracles import assert_mean
from syphsim import Scenario, simulate, solve, trace
from syphsim.report.page import page_of

CASES = Path(__file__).parents[1] / "cases" / "results"


def said(result):
    return " ".join(summary_of(result))


def test_a_reinfection_of_the_latent_begins_a_case():
    scenario = Scenario(CASES / "reinfected-again.toml", run={"replicates": 1})
    cases, ensemble = trace(scenario).cases, simulate(scenario)
    flows = ensemble.flows.iloc[-1]
    assert len(cases) == 10 + flows["infection"]
    assert cases["reinfection"].sum() == flows["reinfection"]
    assert cases["active"].sum() == ensemble.mean["I"].iloc[-1]
    assert len(cases) == pytest.approx(10 + solve(scenario).flows["infection"].iloc[-1], rel=0.05)
    # In the steady state a case causes one other, after one mean stay.
    settled = cases.index[cases["time"].between(5, 10)]
    waits = cases.groupby("parent")["generation_time"].sum().reindex(settled, fill_value=0)
    assert_mean(cases.loc[settled, "secondary_cases"], 1)
    assert_mean(waits, 1)


@pytest.mark.parametrize("tagged", [False, True])
def test_each_of_two_infections_has_a_tree_of_its_own(tagged):
    tables = tomllib.loads((CASES / "co-infection.toml").read_text())
    for step in tables["transitions"]:
        if tagged and step.get("to") == "C":
            step["tag"] = "infection"
    result = trace({"model": tables, "run": run(10)})
    cases, events = result.cases, result.events
    end = simulate(result.scenario).mean.iloc[-1]
    moves = events["source"].astype(object) + events["target"].astype(object)
    for name, catching in (("I", ["SI", "HC"]), ("H", ["SH", "IC"])):
        own = cases[cases["infection"] == name]
        assert len(own) == 50 + moves.isin(catching).sum()
        assert own["active"].sum() == end[name] + end["C"]
        assert own["parent"].iloc[50:].isin(own.index).all()
    assert moves.isin(["HC", "IC"]).any()
    caused = cases.dropna(subset="parent")
    partners = events.set_index("time").loc[caused["time"], "partner"]
    assert list(cases.loc[caused["parent"], "person"]) == list(partners)
    assert any("lack tag" in note for note in result.notes) != tagged


def test_a_strain_that_mutates_stays_one_case():
    steps = [move("S", name, 0.5, by={name: 1}) for name in "AB"]
    steps += [move("A", "B", 1), move("B", "R", 1)]
    result = trace({"model": model("S A* B* R", steps, {"S": 10**5, "A": 100}), "run": run(3)})
    cases = result.cases
    assert set(cases["infection"]) == {"A", "B"} and not cases["reinfection"].any()
    assert cases["parent"].isna().sum() == 100
    of_b = cases.loc[cases["infection"] == "B", "parent"]
    crossed = (cases["infection"][of_b.to_numpy(int)] == "A").sum()
    assert f"began as A caused {crossed} of B" in page_of(result).remarks[0].text


def test_a_contact_that_passes_no_infection_begins_no_case():
    steps = [
        move("I", "D", 1),
        move("I", "D", 5, by={"D": 1}),
        move("S", "I", 0.5, by={"I": 1, "D": 1}),
    ]
    result = trace({"model": model("S I* D*", steps, {"S": 100, "I": 100}), "run": run(2)})
    assert len(result.cases) == 100 + (result.events["source"] == "S").sum()


def test_a_run_that_cuts_cases_short_says_so_and_allows_for_it():
    result = trace(CASES / "cut-short.toml")
    (whole,) = page_of(result).data["uncensored"]
    assert "only the short ones have ended" in said(result)
    # About 4% of the contacts are with people who have been infected.
    assert abs(whole["secondary_cases"] - 3 * 0.96) < 4 * whole["secondary_cases_se"] < 0.7
    assert whole["generation_time"] == pytest.approx(1, abs=4 / np.sqrt(600))


def test_the_estimate_and_its_error_hold_with_a_latent_stage_and_relapse():
    steps = [
        move("S", "E", 2, by={"I": 1}),
        move("E", "I", 2),
        move("I", "R", 1),
        move("I", "E", 1),
    ]
    tables = {"model": model("S E* I* R", steps, {"S": 200_000, "E": 200}), "run": run(1.5)}
    scenario = Scenario(tables)
    found = [page_of(trace(scenario, number)).data["uncensored"][0] for number in range(40)]
    offspring, errors, waits = (
        np.array([whole[key] for whole in found])
        for key in ("secondary_cases", "secondary_cases_se", "generation_time")
    )
    # A case goes round E and I twice on average, and each round takes 1.
    assert_mean(offspring, 2)
    assert_mean(waits, 2)
    assert_mean(
        [((x["generation_time"] - 2) / x["generation_time_se"]) ** 2 for x in found], 19 / 17
    )
    assert_mean(((offspring - 2) / errors) ** 2, 1)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"network": nx.cycle_graph(500)}, "uses up its partners"),
        ({"run": run(0.2)}, "too few cases"),
    ],
)
def test_no_estimate_is_given_where_none_is_sound(changes, reason):
    result = trace({"model": sir(500, 50, 3), "run": run(1)} | changes)
    assert reason in said(result) and not page_of(result).data["uncensored"]


def test_a_finished_outbreak_needs_no_caution():
    assert "still transmit" not in said(trace({"model": sir(200, 20, 0.5), "run": run(100)}))


def test_a_run_without_cases_has_an_empty_table():
    result = trace({"model": sir(10, 0, 1), "run": run(1)})
    assert result.cases.empty and "0 cases" in said(result)


def test_infected_births_are_said_to_have_no_parent():
    notes = trace(CASES / "infected-births.toml").notes
    assert any("nobody's secondary cases" in note for note in notes)
