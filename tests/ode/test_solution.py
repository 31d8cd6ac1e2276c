import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw

from builders import model, move, run, sir, sis
from syphsim import InputError, Scenario, solve
from syphsim.ode.noise import covariance
from syphsim.scenario.model_file import bundled_models

# From separately written equations of each paper (DOP853, relative tolerance 1e-12).
STATES = {
    "andrawus": (10, [29785.368, 371.53655, 303.72124, 344.85060, 317.74436, 80931.059, 19132.840, 113550.90]),
    "bulus": (10, [25365582.4, 80978453.3, 20271.482, 86062.926, 84986.597, 176162.26]),
    "michael": (15, [17000.975, 246.27881, 3.879894, 35.003116, 142.33276, 457.49632]),
    "mbachu": (30, [25790.717, 720.28127, 187.45752, 300.28982, 4425.5654]),
    "mbachu-printed": (30, [20556.848, 2220.5917, 516.80595, 1773.2338, 8176.1947]),
    "zhao": (10, [1.374337e9, 3936546, 615738.0, 3.629814e7]),
}  # fmt: skip


@pytest.mark.parametrize("name", STATES)
def test_states_of_the_papers(name):
    time, state = STATES[name]
    assert list(solve(Scenario(name, run=run(time))).counts.iloc[-1]) == pytest.approx(state, 1e-6)


def test_bulus_after_a_century():
    assert solve(Scenario("bulus", run=run(100))).counts["S_u"].iloc[-1] == pytest.approx(9_912_390)


@pytest.mark.parametrize("name", bundled_models())
def test_the_jacobian_matches_a_complex_step(name):
    rates = Scenario(name).model.rates
    state = np.random.default_rng(1).uniform(100, 1000, rates.weights.shape[1])
    steps = [rates.derivative(state + 1e-20j * unit).imag / 1e-20 for unit in np.eye(len(state))]
    assert rates.jacobian(state) == pytest.approx(np.transpose(steps), rel=1e-9, abs=1e-14)


def test_cumulative_infections_reach_the_final_size():
    flows = solve({"model": sir(1000, 10, 2), "run": run(80)}).flows.iloc[-1]
    escaped = -lambertw(-2 * 0.99 * np.exp(-2)).real / 2
    assert flows["infection"] == pytest.approx(990 - 1000 * escaped, rel=1e-7)
    assert flows["treatment"] == pytest.approx(1000 - 1000 * escaped, rel=1e-7)


def test_a_stiff_chain_matches_its_closed_form():
    disease = model("A B C", [move("A", "B", 1e-2), move("B", "C", 1e9)], {"A": 1000})
    counts = solve({"model": disease, "run": run(100)}).counts.iloc[-1]
    assert counts["B"] == pytest.approx(1000 * 1e-11 * np.exp(-1), rel=1e-6, abs=0)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # The oracle tries steps that overflow.
def test_a_second_wave_is_timed_right_after_a_deep_trough():
    disease = sir(10**6, 10, 20)
    disease["transitions"].append(move("R", "S", 0.0005))

    def in_logs(_, state):
        s, i = state[0], np.exp(state[1])
        return [-20 * s * i + 0.0005 * (1 - s - i), 20 * s - 1]

    times = np.linspace(0, 300, 301)
    logs = solve_ivp(
        in_logs, (0, 300), [1 - 1e-5, np.log(1e-5)], "DOP853", times, rtol=1e-12, atol=1e-14
    )
    cases = solve({"model": disease, "run": run(300, 301)}).counts["I"]
    assert cases.min() < 1e-12 and cases.iloc[150:].max() > 1000
    assert np.log(cases.to_numpy() / 1e6) == pytest.approx(logs.y[1], abs=1e-4)


def test_rescaling_keeps_the_shares():
    whole = solve("zhao").counts
    start = whole.iloc[0].sum()
    part = solve(Scenario("zhao", population=int(start) // 2)).counts
    assert (2 * part).to_numpy() == pytest.approx(whole.to_numpy(), rel=1e-6)


def test_an_explosion_gets_a_message():
    with pytest.raises(InputError, match="without bound"):
        solve({"model": model("X", [move(None, "X", 100, by={"X": 1})], {"X": 1})})


def test_linear_noise_is_exact_for_birth_and_death():
    disease = model("X", [move(None, "X", 1, by={"X": 1}), move("X", None, 1.1)], {"X": 100})
    times = np.linspace(0, 20, 5)
    decay = np.exp(-0.1 * times)
    variance = covariance(Scenario({"model": disease}), times)[:, 0, 0]
    assert variance == pytest.approx(100 * 2.1 / 0.1 * decay * (1 - decay), rel=1e-4)


def test_linear_noise_of_endemic_sis_is_the_population_over_r0():
    variance = covariance(Scenario({"model": sis(1000, 100, 4)}), np.array([0, 30]))
    assert variance[-1, 1, 1] == pytest.approx(250, rel=1e-4)
