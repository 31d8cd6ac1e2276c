import numpy as np
import pytest
from scipy.special import factorial

from builders import model, move, run, sis
from syphsim import InputError, Scenario, solve
from syphsim.scenario.model_file import bundled_models


def test_the_three_rows_of_mbachu_as_printed():
    rows = [
        [919.6241, 27.1917, -20.3850, 49.2910, 80.0944],
        [-15.8495, 14.1237, 2.1717, -4.0436, 0.2268],
        [4.9027, -7.9797, 0.1159, 0.4638, 2.9115],
    ]
    series = solve("mbachu-printed", method="dtm", order=3).series
    assert series.to_numpy()[1:] == pytest.approx(np.array(rows), abs=5.1e-5)


def test_decay_gives_the_exponential_series_to_high_order():
    disease = model("X", [move("X", None, 2)], {"X": 1})
    powers = np.arange(61)
    series = solve({"model": disease}, method="dtm", order=60).series["X"].to_numpy()
    assert series == pytest.approx((-2.0) ** powers / factorial(powers), rel=1e-10, abs=0)


@pytest.mark.parametrize("name", bundled_models())
def test_the_multi_step_solver_agrees_with_scipy(name):
    ours, theirs = solve(name, method="dtm"), solve(name)
    assert ours.counts.to_numpy() == pytest.approx(theirs.counts.to_numpy(), rel=1e-7)
    assert ours.flows.to_numpy() == pytest.approx(theirs.flows.to_numpy(), rel=1e-7)


def test_a_single_series_fails_at_its_radius_of_convergence():
    # A logistic curve that starts half way up, at rate 1, has poles at a distance of pi.
    result = solve({"model": sis(1000, 250, 2), "run": run(10)}, method="dtm", order=200)
    assert result.series_valid_until == pytest.approx(np.pi, rel=0.04)


def test_a_fixed_step_works_or_is_refused():
    scenario = Scenario("michael")
    fixed = solve(scenario, method="dtm", order=6, step=0.1)
    assert fixed.counts.to_numpy() == pytest.approx(solve(scenario).counts.to_numpy(), rel=1e-6)
    with pytest.raises(InputError, match="Shorten the step"):
        solve(scenario, method="dtm", order=6, step=5)
