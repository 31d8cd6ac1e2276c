"""Inputs whose work once grew far faster than their size. The times are in benchmarks/."""

import numpy as np
import pytest

from builders import model, move, run, sis
from syphsim import InputError, Scenario, SyphilisModel, solve
from syphsim.ode.deadline import Deadline
from syphsim.ode.noise import is_affordable


def in_groups(count):
    steps = [move("S", "I", 2, by={"I": 1}), move("I", "S", 1, tag="treatment")]
    levels = [f"g{number}" for number in range(count)]
    start = {"S": dict.fromkeys(levels, 90), "I": dict.fromkeys(levels, 10)}
    people = model("S I*", steps, start) | {"groups": {"town": levels}}
    return Scenario({"model": people | {"mixing": {"within": {"town": 0.5}}}, "run": run(10)})


def test_the_linear_noise_is_left_out_for_very_many_groups():
    assert is_affordable(in_groups(40)) and not is_affordable(in_groups(500))


def test_a_long_series_is_followed_at_every_knot():
    times = np.linspace(0, 2, 400)
    rates = np.random.default_rng(1).uniform(0, 2, len(times))
    series = {"times": times.tolist(), "values": rates.tolist()}
    decay = model("I* R", [move("I", "R", "gamma")], {"I": 1000}, gamma=series)
    left = solve({"model": decay, "run": run(2)}).counts["I"].iloc[-1]
    assert left == pytest.approx(1000 * np.exp(-np.trapezoid(rates, times)), rel=1e-7)


def test_parameters_that_double_at_each_level_are_refused():
    nested = {f"x{n + 1}": f"(x{n} + sqrt(x{n})) / 2" for n in range(30)}
    people = sis(1000, 10, "x30")
    people["parameters"] |= {"x0": "1 + t", **nested}
    with pytest.raises(InputError, match="over 5,000 operations"):
        solve({"model": people})


def test_the_bound_on_susceptibility_comes_down_again():
    town = SyphilisModel(
        {"model": sis(300, 30, 2)}, network={"kind": "poisson", "degree": 4}, rng=1
    )
    one, other = list(town.agents)[:2]
    state = town._simulation.state
    one.susceptibility, other.susceptibility = 1e5, 30
    one.susceptibility = 1
    assert state.most_multiplied[0] == 30
    other.susceptibility = 0.5
    assert state.most_multiplied[0] == 1


def test_work_that_cannot_finish_in_time_is_not_begun():
    deadline = Deadline(1000)
    deadline.check_room_for(10)
    with pytest.raises(InputError, match=r"about 2000 seconds or more.*allows 1000"):
        deadline.check_room_for(2000)
