"""The equations keep their digits where a rate jumps, and where the infected all but vanish."""

import math

import pytest

import syphsim
from builders import move, sis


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


def test_a_pole_beside_a_jump_is_still_refused():
    model = sis(1000, 10, 2)
    model["transitions"][1]["rate"] = "1 / ((5 - t) * (1 - step(t - 5)) + step(t - 5))"
    with pytest.raises(syphsim.InputError, match="infinite"):
        syphsim.solve(model)


def test_one_strain_keeps_its_digits_while_another_is_endemic():
    steps = [move("S", "I", "b", by={"I": 1}), move("S", "J", 2, by={"J": 1})]
    model = {
        "compartments": {"S": {}, "I": {"infected": True}, "J": {"infected": True}},
        "parameters": {"b": 1},
        "initial": {"S": 980, "I": 10, "J": 10},
        "transitions": [*steps, move("I", "S", 1), move("J", "S", 1)],
    }
    scenario = syphsim.Scenario(
        model,
        network={"kind": "regular", "degree": 4},
        run={"duration": 130},
        changes=[{"time": 80, "parameters": {"b": 4}}],
    )
    expected = infected(syphsim.solve(scenario))
    assert expected.min() < 1e-14 and expected[-1] > 700
    assert infected(syphsim.solve(scenario, level="degree")) == pytest.approx(expected, rel=1e-3)
