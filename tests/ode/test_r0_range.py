"""What an analysis finds does not depend on the output times."""

from pathlib import Path

import numpy as np
import pytest

from builders import model, move, run, sis, summary_of
from syphsim import Scenario, analyze, bifurcation
from syphsim.report.pages import analysis as analysis_page
from syphsim.report.pages import bifurcation as bifurcation_page

SEASONS = Path(__file__).parents[1] / "cases" / "results" / "seasons.toml"


def with_points(points):
    return Scenario(SEASONS, run={"duration": 50, "points": points})


@pytest.mark.slow
def test_the_analysis_of_seasons_is_the_same_at_any_output_times():
    coarse, fine = (analysis_page.page(analyze(with_points(points))) for points in (3, 3001))
    assert coarse.data["R0_range"] == pytest.approx((0.6, 2.4))
    assert "runs from 0.6 to 2.4" in summary_of(coarse)[1] and summary_of(coarse) == summary_of(
        fine
    )
    del coarse.data["R_over_time"], fine.data["R_over_time"]
    np.testing.assert_equal(coarse.data, fine.data)


@pytest.mark.slow
def test_the_bifurcation_of_seasons_is_the_same_at_any_output_times():
    coarse, fine = (bifurcation(with_points(points), "beta", (0.5, 2)) for points in (3, 3001))
    assert bifurcation_page.page(coarse).data == bifurcation_page.page(fine).data


@pytest.mark.parametrize(
    ("beta", "expected"),
    [
        ("1.5 * (1 + 0.6 * sin(2 * pi * t))", (0.6, 2.4)),
        ("2 + 3 * exp(-((t - 3.21) / 0.001)^2)", (2, 5)),
        ("2 - step(t - 3.3) * step(3.3001 - t)", (1, 2)),
        ("1 + t", (1, 11)),
        ({"times": [0, 1.23, 1.24, 1.25], "values": [2, 2, 7, 1.5]}, (1.5, 7)),
        (2, (2, 2)),
    ],
)
def test_the_range_of_r0_is_that_of_the_rates(beta, expected):
    assert analyze({"model": sis(100, 1, beta), "run": run(10)}).R0_range == pytest.approx(expected)


def test_the_range_of_r0_sees_a_short_change_and_none_after_the_end():
    values = {3.1: 5, 3.2: 2, 11: 9}
    changes = [{"time": time, "parameters": {"beta": beta}} for time, beta in values.items()]
    result = analyze({"model": sis(100, 1, 2), "changes": changes, "run": run(10)})
    assert result.R0_range == pytest.approx((2, 5))


def test_the_range_of_r0_where_two_rates_vary_out_of_step():
    steps = [move("S", "I", "2 + sin(7 * t)", by={"I": 1}), move("I", "S", "1.5 + cos(2.9 * t)")]
    result = analyze({"model": model("S I*", steps, {"S": 99, "I": 1}), "run": run(30)})
    times = np.linspace(0, 30, 1_000_001)
    numbers = (2 + np.sin(7 * times)) / (1.5 + np.cos(2.9 * times))
    assert result.R0_range == pytest.approx((numbers.min(), numbers.max()), rel=1e-3)


def test_the_table_of_r_over_time_reaches_the_end():
    result = analyze({"model": sis(100, 1, "1 + t"), "run": run(1, 204)})
    assert result.R_over_time.index[-1] == 1
