"""The equations keep their digits where a rate jumps, and where the infected all but vanish."""

import math

import pytest

import syphsim
from builders import sis


def infected(solution):
    return solution.to_pandas().query("compartment == 'I'")["count"].to_numpy()


def test_on_a_regular_network_the_degree_level_follows_the_ode_through_a_trough():
    pause = [{"time": 1, "parameters": {"beta": 0}}, {"time": 41, "parameters": {"beta": 3}}]
    scenario = syphsim.Scenario(
        sis(2000, 20, 3),
        network={"kind": "regular", "degree": 6},
        run={"duration": 70, "points": 71},
        changes=pause,
    )
    expected = infected(syphsim.solve(scenario))
    assert expected.min() < 1e-14 and expected[-1] > 1000
    assert infected(syphsim.solve(scenario, level="degree")) == pytest.approx(expected, rel=1e-4)


def test_a_jump_in_a_divisor_is_no_infinite_rate():
    stay = "1 / (2 * (1 - step(t - 5)) + 4 * step(t - 5))"
    model = {
        "compartments": {"S": {}, "I": {"infected": True}},
        "initial": {"S": 10, "I": 1000},
        "transitions": [{"from": "I", "to": "S", "rate": stay}],
    }
    assert infected(syphsim.solve(model))[-1] == pytest.approx(1000 * math.exp(-5 / 2 - 5 / 4))
