"""Each of several infections has its own counts, elasticities and invasion number."""

from pathlib import Path

import pytest

import syphsim
from builders import move

CO_INFECTION = next((Path(__file__).parents[1] / "cases").rglob("co-infection.toml"))


def strains(first=2.0, second=3.0):
    """They exclude each other, so one invades if its R0 is the larger."""
    steps = [
        move("S", "A", "a", by={"A": 1}),
        move("S", "B", "b", by={"B": 1}),
        move("A", "S", 1),
        move("B", "S", 1),
    ]
    infected = {"infected": True}
    return {
        "compartments": {"S": {}, "A": infected, "B": infected},
        "parameters": {"a": first, "b": second},
        "initial": {"S": 980, "A": 10, "B": 10},
        "transitions": steps,
    }


def test_competing_strains_invade_by_the_ratio_of_their_r0s():
    result = syphsim.analyze(strains())
    assert result.invasion_numbers == pytest.approx({"A": 2 / 3, "B": 3 / 2})
    assert result.elasticities_by_infection["A"] == pytest.approx({"a": 1, "b": 0})


def test_co_infection_has_its_reference_values():
    result = syphsim.analyze(CO_INFECTION)
    assert result.R0_by_infection["I"] == pytest.approx(1.8 / 2.025)
    assert result.invasion_numbers == {"H": None, "I": pytest.approx(3.58, abs=0.006)}
    assert result.elasticities_by_infection["I"]["g"] == pytest.approx(-2 / 2.025)


@pytest.mark.slow
def test_bifurcation_names_where_one_invades():
    (onset,) = syphsim.bifurcation(CO_INFECTION, "bs", (0.1, 1)).invasions
    assert onset == ("I", pytest.approx(0.5034, abs=1e-4), True, True)


def test_all_who_catch_a_lifelong_infection_have_it():
    scenario = syphsim.Scenario(CO_INFECTION, parameters={"mu": 0, "d": 0, "Lam": 0})
    solution = syphsim.solve(scenario)
    having, caught = solution.counts[["H", "C"]].sum(axis=1), solution.flows["caught_H"]
    assert having.iloc[-1] - having.iloc[0] == pytest.approx(caught.iloc[-1])
    assert caught.iloc[-1] > 100
    assert any("`with_H` those who have it (H, C)" in note for note in solution.notes)


def test_r0_with_groups_is_fit_for_a_paper():
    latex = syphsim.analyze("vynnycky").formula.latex
    assert r"c_{\mathrm{H}}" in latex and r"S_{\mathrm{H}}^{0}" in latex
    assert "." not in latex


def with_both(*more):
    """C has both strains."""
    model = strains()
    model["compartments"]["C"] = {"infected": True}
    model["transitions"] = [
        *(move(x, y, "a", by={"A": 1, "C": 1}) for x, y in ("SA", "BC")),
        *(move(x, y, "b", by={"B": 1, "C": 1}) for x, y in ("SB", "AC")),
        *(move(x, "S", 1) for x in "ABC"),
        *more,
    ]
    return model


@pytest.mark.parametrize("more", [move("A", "B", 0.05), move("S", "C", 0.5, by={"C": 1})])
def test_the_co_infected_count_for_both_under_mutation_or_joint_transmission(more):
    notes = " ".join(syphsim.solve(with_both(more)).notes)
    assert "`with_A` those who have it (A, C)" in notes
    assert "`with_B` those who have it (B, C)" in notes and "with_C" not in notes


def test_a_mutant_has_no_share_in_r0_and_no_invasion_number():
    model = strains(first=4, second=3.5)
    model["transitions"].append(move("A", "B", 0.05))
    result = syphsim.analyze(model)
    assert result.shares == pytest.approx({"A": 1}) and result.invasion_numbers["B"] is None


def test_r0_of_two_sexes_is_one_root():
    model = {
        "groups": {"sex": ["f", "m"]},
        "mixing": {"across": "sex"},
        "compartments": {"S": {}, "I": {"infected": True}},
        "parameters": {"b": {"f": 2, "m": 3}, "g": 1},
        "initial": {"S": 990, "I": 10},
        "transitions": [move("S", "I", "b", by={"I": 1}), move("I", "S", "g")],
    }
    assert syphsim.analyze(model).formula.text == "sqrt(b.f*b.m)/g"
