import numpy as np
import pytest

from builders import model, move, sir, sis, summary_of
from syphsim import InputError, Scenario, bifurcation
from syphsim.report.pages.bifurcation import page


def andrawus(**parameters):
    return Scenario("andrawus", parameters=parameters)


@pytest.mark.slow
def test_the_fold_of_figure_2():
    result = bifurcation(andrawus(alpha_1=3), "beta", (0, 4))
    assert result.direction == "backward" and result.a > 0 and result.b > 0
    assert result.folds == pytest.approx([1.976906], abs=1e-6)
    assert result.threshold == pytest.approx(6 / 2.181799, rel=1e-6)
    branch = result.branches.query("branch == 1")
    assert set(result.branches["branch"]) == {0, 1}
    assert branch["R0"].min() == pytest.approx(0.718869, abs=1e-6)
    at_fold = branch.loc[branch["value"].idxmin(), "infected"]
    assert set(branch.query(f"infected > {at_fold}")["stability"]) == {"stable"}
    assert set(branch.query(f"1 < infected < {at_fold}")["stability"]) == {"unstable"}


@pytest.mark.parametrize(
    ("alpha", "direction"), [(0.6, "forward"), (1.175246, "forward"), (1.175248, "backward")]
)
def test_the_direction_turns_at_the_reinfection_threshold(alpha, direction):
    assert bifurcation(andrawus(alpha_1=alpha), "beta", (2, 4)).direction == direction


def test_backward_is_about_r0_not_the_parameter():
    result = bifurcation(andrawus(alpha_1=3), "r_1", (0, 60))
    assert result.direction == "backward" and result.b < 0 and result.folds[0] > result.threshold


def test_sis_matches_its_closed_form():
    result = bifurcation({"model": sis(100, 1, 2)}, "beta", (0.5, 3))
    assert (result.threshold, result.a, result.b) == pytest.approx((1, -2 / 100, 1))
    branch = result.branches.query("branch == 1")
    assert branch["I"].to_numpy() == pytest.approx(
        100 * (1 - 1 / branch["value"].to_numpy()), abs=1e-6
    )
    assert result.folds == () and branch["value"].max() == 3


@pytest.mark.slow
def test_a_fold_of_a_users_model_with_two_forces():
    # Those who meet a case are primed, and a second meeting infects them.
    steps = [
        move("S", "P", "beta", by={"I": 1}),
        move("P", "I", "beta / 2", by={"I": 2}),
        move("P", "S", 1),
        move("I", "S", 1),
    ]
    result = bifurcation(
        {"model": model("S P I*", steps, {"S": 90, "I": 10}, beta=5)}, "beta", (2, 8)
    )
    # At rest, beta^2 i (1 - i) = 1 + 2 beta i, which has a double root at beta = 4.
    assert result.folds == pytest.approx([4]) and result.threshold is None


def test_where_the_theorem_does_not_apply_it_says_so():
    result = bifurcation("mbachu", "phi", (0.1, 1))
    assert (result.direction, result.a) == (None, None) and "does not apply" in result.notes[0]
    # The endemic branch begins well above the threshold, among many who have recovered.
    assert result.branches.query("branch > 0")["R0"].min() > 1.09


def summary(result):
    return " ".join(summary_of(page(result)))


def test_an_epidemic_that_always_ends_has_no_direction():
    result = bifurcation({"model": sir(100, 1, 2)}, "beta", (0.5, 3))
    assert result.direction is None and result.threshold == pytest.approx(1)
    assert "could not tell" in summary(result) and "No fold was found" in summary(result)


def test_steady_imports_make_no_backward_bifurcation():
    written = sis(100, 1, 2)
    written["transitions"].append(move("S", "I", 0.01))
    assert bifurcation({"model": written}, "beta", (0.5, 3)).direction is None


def treated_at(rate):
    steps = [move("S", "I", "beta", by={"I": 1}), move("I", "S", rate)]
    return {"model": model("S I*", steps, {"S": 90, "I": 10}, beta=2)}


@pytest.mark.slow
def test_a_forward_branch_that_folds_below_the_threshold_is_warned_of():
    # At rest, beta (1 - x) is the rate of treatment, for the share x.
    result = bifurcation(treated_at("1 - 0.8 * I^2 / (400 + I^2)"), "beta", (0.3, 1.5))
    shares = np.linspace(0, 0.9, 900_001)
    betas = (1 - 0.8 * shares**2 / (0.04 + shares**2)) / (1 - shares)
    assert result.direction == "forward"
    assert result.folds == pytest.approx([betas.min(), betas[shares < 0.2].max()])
    assert "may not end the infection" in summary(result)


@pytest.mark.slow
@pytest.mark.parametrize(("sign", "direction"), [("+", "forward"), ("-", "backward")])
def test_where_a_is_zero_the_next_order_decides(sign, direction):
    # beta = 1 + x^2 / 2 at rest, or 1 - x^2 / 2.
    scenario = treated_at(f"(1 - I / 100) * (1 {sign} (I / 100)^2 / 2)")
    result = bifurcation(scenario, "beta", (0.9, 1.1))
    assert (result.a, result.direction) == (0, direction)


def test_the_range_and_the_threshold_keep_within_the_bounds():
    written = sis(100, 1, 0.5)
    written["parameters"]["beta"] = {"value": 0.5, "bounds": [0, 0.8]}
    with pytest.raises(InputError, match=r"from 0 to 0\.8.*bounds"):
        bifurcation({"model": written}, "beta", (0.2, 2))
    result = bifurcation({"model": written}, "beta", (0, 0.8))
    assert (result.threshold, result.direction) == (None, None)


@pytest.mark.parametrize(
    ("name", "limits", "message"),
    [("kk", (0, 1), "Did you mean 'k'"), ("k", (1, 0), "lower one first"), ("k", (0, 2), "to 1,")],
)
def test_bad_ranges(name, limits, message):
    with pytest.raises(InputError, match=message):
        bifurcation("bulus", name, limits)
