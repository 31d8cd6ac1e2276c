import numpy as np
import pytest

from builders import model, move, sir, sis
from syphsim import Scenario, analyze
from syphsim.models.expression import parse
from syphsim.models.threshold import reproduction_number
from syphsim.ode.equilibria import routh_hurwitz
from syphsim.ode.formula import r0_formula
from syphsim.scenario.model_file import bundled_models


def endemic(analysis):
    return [each for each in analysis.equilibria if each.kind == "endemic"]


def two_groups(beta):
    steps = [
        move("Sf", "If", "beta", by={"Im": 1}),
        move("Sm", "Im", "beta", by={"If": 1}),
        move("If", "Sf", "gamma"),
        move("Im", "Sm", "gamma"),
    ]
    return model("Sf If* Sm Im*", steps, {"Sf": 490, "If": 10, "Sm": 500}, beta=beta, gamma=1)


@pytest.mark.parametrize("name", bundled_models())
def test_the_formula_holds_at_other_parameter_values(name):
    scenario = Scenario(name)
    formula = r0_formula(scenario.model)
    rng = np.random.default_rng(1)
    free = {key: each for key, each in scenario.model.parameters.items() if not each.is_factor}
    values = {key: each.value * rng.uniform(0.5, 1) for key, each in free.items()}
    known = formula.constants | values
    for key, text in formula.definitions.items():
        known[key] = parse(text).evaluate(known)
    number = parse(formula.text).evaluate(known)
    assert number == pytest.approx(reproduction_number(scenario.varied(values).model))
    assert "\\frac" in formula.latex


def test_the_formula_of_sir_and_of_two_groups():
    assert analyze({"model": sir(100, 1, 2)}).formula.text == "beta/gamma"
    formula = analyze({"model": two_groups(6)}).formula
    assert "sqrt" in formula.text and formula.constants == pytest.approx(
        {"Sf_dfe": 500, "Sm_dfe": 500}
    )


def test_elasticities_and_shares_of_zhao():
    result = analyze("zhao")
    known = {"c_1": 0.7364, "beta_1": 0.7364, "c_2": 0.2636, "beta_2": 0.2636}
    known |= {"w": 0.1454, "gamma": -0.2613, "alpha": -0.8753, "delta": 0}
    assert result.parameters["elasticity"][list(known)].to_dict() == pytest.approx(known, abs=5e-5)
    assert result.shares == pytest.approx({"E": 0.7364, "I": 0.2636}, abs=5e-5)


def test_critical_values_have_closed_forms_and_respect_shares():
    steps = [move("S", "I", "(1 - k) * beta", by={"I": 1}), move("I", "S", "gamma + 0 * idle")]
    disease = model("S I*", steps, {"S": 99, "I": 1}, beta=8, gamma=2, k=0, idle=3)
    table = analyze({"model": disease}).parameters["critical_value"]
    assert table.to_dict() == pytest.approx(
        {"beta": 2, "gamma": 8, "k": 0.75, "idle": np.nan}, nan_ok=True
    )


def test_the_endemic_state_of_andrawus():
    (state,) = endemic(analyze("andrawus"))
    assert state.force_of_infection == pytest.approx(0.1034443, rel=1e-6) and state.stable


def test_both_endemic_states_of_figure_2():
    result = analyze(Scenario("andrawus", parameters={"beta": 2, "alpha_1": 3}))
    assert [each.stable for each in result.equilibria] == [True, False, True]
    assert [each.routh_hurwitz.passes for each in result.equilibria] == [True, False, True]
    forces = [each.force_of_infection for each in endemic(result)]
    assert forces == pytest.approx([0.0115941, 0.0219480], abs=1e-7)


@pytest.mark.parametrize(("beta", "count"), [(1.976905, 0), (1.976906, 2)])
def test_two_states_are_told_apart_a_hair_from_the_fold(beta, count):
    assert (
        len(endemic(analyze(Scenario("andrawus", parameters={"beta": beta, "alpha_1": 3}))))
        == count
    )


def test_a_closed_population_is_stable_within_its_size():
    free, state = analyze({"model": sis(1000, 1, 4)}).equilibria
    assert state.state == pytest.approx({"S": 250, "I": 750})
    assert (free.eigenvalues, state.eigenvalues) == (pytest.approx([3]), pytest.approx([-3]))
    assert state.stable and state.isolated


def test_two_forces_of_infection():
    result = analyze({"model": two_groups(6)})
    (state,) = endemic(result)
    assert state.state["If"] == pytest.approx(500 * (1 - 1 / 3)) and state.stable
    assert any("many starts" in note for note in result.notes)


def test_each_of_two_strains_has_its_own_equilibrium():
    steps = [move("S", "A", 2, by={"A": 1}), move("S", "B", 4, by={"B": 1})]
    steps += [move("A", "S", 1), move("B", "S", 1)]
    found = endemic(analyze({"model": model("S A* B*", steps, {"S": 98, "A": 1, "B": 1})}))
    assert {round(each.state["S"]): each.stability for each in found} == {
        50: "unstable",
        25: "stable",
    }


def test_the_zero_eigenvalue_of_mbachu_is_reported():
    result = analyze(Scenario("mbachu", parameters={"phi": 0.1}))
    (free,) = result.equilibria
    assert (free.stability, free.stable, free.isolated) == ("neutral", False, False)
    assert free.state["R"] == 0 and 0 in free.eigenvalues and not free.routh_hurwitz.passes
    assert any("not isolated" in note for note in result.notes)


def test_a_population_that_grows_for_ever_has_no_equilibrium():
    result = analyze(Scenario("andrawus", parameters={"mu": 0}))
    assert result.equilibria == () and "No disease-free equilibrium was found" in result.notes[0]


@pytest.mark.parametrize(
    ("name", "parameters", "findings"),
    [
        ("michael", {}, ("holds", "holds", "holds")),
        ("zhao", {"alpha": 2}, ("holds", "holds", "holds")),
        ("andrawus", {"beta": 2}, ("holds", "holds", "holds")),
        ("andrawus", {}, ("not shown", "holds", "holds")),
        ("andrawus", {"beta": 2, "alpha_1": 3}, ("not shown", "holds", "not shown")),
        ("bulus", {}, ("not shown", "holds", "not shown")),
        ("mbachu", {"phi": 0.1}, ("not shown", "not shown", "holds")),
    ],
)
def test_the_castillo_chavez_conditions(name, parameters, findings):
    result = analyze(Scenario(name, parameters=parameters)).global_stability
    assert (result.conclusion, result.h1, result.h2) == findings


def test_routh_hurwitz_counts_the_unstable_roots():
    rng = np.random.default_rng(1)
    for size in range(1, 9):
        for shift in (0, 1, 3):
            matrix = rng.normal(size=(size, size)) - shift * np.eye(size)
            changes = (np.diff(np.sign(routh_hurwitz(matrix).first_column)) != 0).sum()
            assert changes == (np.linalg.eigvals(matrix).real > 0).sum()


def test_global_stability_is_not_claimed_where_cases_stay_for_ever():
    # Those in L never transmit, so R0 is 0.25, but half of all cases end there for good.
    steps = [move("S", "I", 0.5, by={"I": 1}), move("I", "S", 1), move("I", "L", 1)]
    result = analyze({"model": model("S I* L*", steps, {"S": 90, "I": 10})})
    assert result.R0 == pytest.approx(0.25) and result.global_stability.conclusion == "not shown"


def test_an_empty_search_says_that_none_was_found():
    assert "No endemic equilibrium was found." in analyze({"model": sis(100, 1, 0.5)}).notes


@pytest.mark.parametrize("births", [{"rate": "b * N"}, {"rate": "b", "by": {"S": 1, "I": 1}}])
def test_a_disease_can_hold_a_growing_population_under_mass_action(births):
    steps = [
        {"to": "S"} | births,
        move("*", None, 0.1),
        move("S", "I", 0.002, by={"I": 1}, incidence="mass-action"),
        move("I", "S", 1),
        move("I", None, 0.4),
    ]
    (state,) = analyze({"model": model("S I*", steps, {"S": 990, "I": 10}, b=0.2)}).equilibria
    # S = (1 + 0.1 + 0.4) / 0.002, and deaths from the disease match the growth: 0.4 I = 0.1 N.
    assert state.state == pytest.approx({"S": 750, "I": 250}) and not state.in_shares
