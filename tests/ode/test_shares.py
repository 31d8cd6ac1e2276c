"""Equilibria and bifurcations in a population that grows or shrinks."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

from builders import model, move, run, sis, summary_of
from syphsim import Scenario, analyze, bifurcation, solve
from syphsim.ode.equilibria import find_equilibria, stable_endemic_state
from syphsim.report.pages import analysis as analysis_page
from syphsim.report.pages import bifurcation as bifurcation_page

GROWING = Path(__file__).parents[1] / "cases" / "results" / "growing-and-backward.toml"


def stable_endemic_shares(disease):
    """By compartment as it is shown, with none for the dead."""
    found = find_equilibria(disease)[0]
    (state,) = (x.state for x in found if (x.kind, x.stability) == ("endemic", "stable"))
    counts = np.array([state.get(name, 0) for name in disease.shown])
    return counts / counts.sum()


def fatal_sis(births, beta=3.0, alpha=0.5, b=0.1):
    """The share of cases follows di/dt = i ((beta - alpha) (1 - i) - 1 - b), with births b N."""
    steps = [
        move("S", "I", "beta", by={"I": 1}),
        move("I", "S", 1),
        move("I", None, "alpha"),
        move("*", None, "mu"),
        {"to": "S"} | births,
    ]
    return model("S I*", steps, {"S": 990, "I": 10}, beta=beta, alpha=alpha, b=b, mu=0.1)


BY_RATE, BY_PARENTS = {"rate": "b * N"}, {"rate": "b", "by": {"S": 1, "I": 1}}


def test_the_growing_population_settles_in_the_shares_of_a_long_run():
    def change(_, counts):
        s, i, r = counts
        force = 0.8 * i / counts.sum()
        moves = [0.021 * counts.sum() - force * s, force * (s + 3 * r) - i, i - 3 * force * r]
        return np.array(moves) - 0.02 * counts

    end = solve_ivp(change, (0, 300), [7000, 3000, 0], rtol=1e-10).y[:, -1]
    result = analyze(GROWING)
    assert [state.stability for state in result.equilibria] == ["stable", "unstable", "stable"]
    assert [state.growth_rate for state in result.equilibria] == pytest.approx([0.001] * 3)
    assert list(result.equilibria[-1].state.values()) == pytest.approx(1e4 * end / end.sum())
    assert "in shares, stable: S 4.6%, I 54.4%" in " ".join(summary_of(analysis_page.page(result)))
    assert any("differs from R0 = 1" in note and "0.783546" in note for note in result.notes)
    assert stable_endemic_shares(result.scenario.model) == pytest.approx(end / end.sum())
    assert stable_endemic_state(result.scenario.model) is None


@pytest.mark.slow
def test_the_growing_population_bifurcates_backward():
    def beta_at(force, b=0.021):
        s = b / (b + force)
        return force / ((1 - s) / (1 + 1 / (3 * force + b)))

    fold = minimize_scalar(beta_at, bounds=(1e-3, 1), options={"xatol": 1e-9}).fun
    result = bifurcation(GROWING, "beta", (0.2, 2))
    assert result.in_shares and result.direction == "backward"
    assert result.folds == pytest.approx([fold]) and round(fold, 3) == 0.484
    assert (result.threshold, result.threshold_in_shares) == pytest.approx((1.02, 1.021))
    assert "in shares is backward" in summary_of(bifurcation_page.page(result))[0]
    assert not any("could not be followed" in note for note in result.notes)


@pytest.mark.parametrize("births", [BY_RATE, BY_PARENTS, {"rate": "b * (S + I)"}])
@pytest.mark.parametrize("b", [0, 0.1, pytest.param(0.6, marks=pytest.mark.slow)])
def test_deaths_from_the_disease_leave_endemic_shares(births, b):
    free, endemic = analyze({"model": fatal_sis(births, b=b)}).equilibria
    share = 1 - (1 + b) / 2.5
    assert endemic.in_shares and endemic.state["I"] == pytest.approx(1000 * share)
    assert (free.growth_rate, endemic.growth_rate) == pytest.approx(
        (b - 0.1, b - 0.1 - 0.5 * share)
    )
    assert [*free.eigenvalues, *endemic.eigenvalues] == pytest.approx([1.5 - b, b - 1.5])


@pytest.mark.slow
def test_the_branch_in_shares_matches_its_closed_form_through_no_drift_at_all():
    result = bifurcation({"model": fatal_sis(BY_PARENTS)}, "alpha", (0, 2.5))
    branch = result.branches.query("branch == 1")
    alpha = branch["value"].to_numpy()
    share = 1 - 1.1 / (3 - alpha)
    assert branch["I"].to_numpy() == pytest.approx(1000 * share, abs=1e-5) and alpha.min() == 0
    assert branch["growth_rate"].to_numpy() == pytest.approx(-alpha * share, abs=1e-8)
    assert (result.direction, result.folds) == ("forward", ())
    assert (result.threshold_in_shares, result.a, result.b) == pytest.approx((1.9, -2.2e-3, -1))


@pytest.mark.slow
def test_a_parameter_may_move_only_one_of_the_thresholds():
    births = bifurcation({"model": fatal_sis(BY_PARENTS)}, "b", (0.5, 1))
    assert (births.threshold, births.direction) == (None, "forward")
    assert births.threshold_in_shares == pytest.approx(1.5)
    deaths = bifurcation({"model": fatal_sis(BY_PARENTS)}, "mu", (1, 2))
    assert (deaths.threshold_in_shares, deaths.direction) == (None, None)
    assert deaths.threshold == pytest.approx(1.5)


def test_a_compartment_that_stays_empty_does_not_set_the_growth_rate():
    written = fatal_sis(BY_RATE, b=0.05)
    written["compartments"] |= {"V": {}, "D": {"living": False}}
    written["transitions"][2] = move("I", "D", "alpha")
    written["transitions"].append(move("S", "V", 0))
    shares = stable_endemic_shares(Scenario({"model": written}).model)
    assert shares == pytest.approx([0.42, 0.58, 0, 0])


@pytest.mark.slow
@pytest.mark.parametrize(
    "more",
    [
        {
            "groups": {"risk": ["low", "high"]},
            "shares": {"low": 0.8, "high": 0.2},
            "mixing": {"within": {"risk": 0.5}},
        },
        {"erlang": {"I": 50}},
    ],
)
def test_larger_models_settle_in_the_shares_of_their_solution(more, monkeypatch):
    monkeypatch.setattr("syphsim.ode.shares._MOST_FOR_ALL_EIGENVALUES", 40)
    written = fatal_sis(BY_RATE, b=0.4)
    tables = {"model": written} | more if "erlang" in more else {"model": written | more}
    scenario = Scenario(tables, run=run(100))
    end = solve(scenario).counts.iloc[-1]
    shares = stable_endemic_shares(scenario.model)
    assert shares == pytest.approx((end / end.sum()).to_numpy(), rel=1e-6)


def test_a_closed_population_is_not_put_in_shares():
    result = analyze({"model": sis(1000, 1, 4)})
    assert not any(state.in_shares or state.growth_rate for state in result.equilibria)
    assert stable_endemic_shares(result.scenario.model) == pytest.approx([0.25, 0.75])


@pytest.mark.slow
def test_drift_under_mass_action_has_no_direction():
    written = fatal_sis(BY_PARENTS, beta=0.002, alpha=0, b=0.2)
    written["transitions"][0]["incidence"] = "mass-action"
    result = bifurcation({"model": written}, "beta", (0.0005, 0.003))
    assert result.direction is None and not result.in_shares
    assert any("Only states of constant counts were sought" in note for note in result.notes)
    result.plot()


@pytest.mark.slow
def test_a_branch_in_shares_is_followed_down_to_its_threshold():
    result = bifurcation({"model": fatal_sis(BY_PARENTS, alpha=0.05, b=0.3)}, "beta", (0.5, 3))
    assert result.branches.query("branch > 0")["value"].min() == pytest.approx(1.35, abs=1e-3)
    assert not any("could not be followed" in note for note in result.notes)


@pytest.mark.slow
def test_stable_shares_between_the_two_thresholds_are_not_denied():
    result = bifurcation(Scenario(GROWING, parameters={"beta": 1}), "beta", (1.0203, 1.1))
    assert "Stable endemic shares exist" in " ".join(summary_of(bifurcation_page.page(result)))
