"""No finding depends on the output times: 3 of them against 3,001, for every analysis."""

import math
import re
import tempfile
from dataclasses import replace
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import syphsim
from builders import model, move, run, sir, sis, summary_of
from every_key.analyses import NOT_OF_A_SCENARIO
from oracles import master_equation
from syphsim import InputError, Scenario
from syphsim.report.page import page_of

CASES = Path(__file__).parents[1] / "cases" / "results"
FEW, MANY = 3, 3001

# All that happens is over long before the second of three output times.
WAVE = {"model": sir(300, 15, 4), "run": run(60, replicates=20)}
# The whole chain of an imported case falls between two of them.
CHAINS = WAVE | {"initial": {"I": 0}, "imports": [{"compartment": "I", "time": 1, "count": 1}]}
# They all fall at the same point of the season.
SEASONS = {"model": sis(300, 60, "1.5 * (1 + 0.6 * sin(2 * pi * t))"), "run": run(6, replicates=20)}
_TURNOVER = [move("S", "I", "beta", by={"I": 1}), move("I", "S", 1), move(None, "S", 60)]
# The population shrinks at once, and partners change all the time.
PAIRS = {
    "model": model("S I*", [*_TURNOVER, move("*", None, 0.5)], {"S": 240, "I": 60}, beta=6),
    "network": {"kind": "pairs", "degree": 1.5, "partnership_duration": 0.3},
    "run": run(8, replicates=6),
}
ENDEMIC = {"model": sis(60, 3, 2.5), "run": run(30, replicates=60)}
SCENARIOS = {"wave": WAVE, "chains": CHAINS, "seasons": SEASONS, "pairs": PAIRS, "endemic": ENDEMIC}


def sensitivity(outcome, agents=False):
    return lambda scenario: syphsim.sensitivity(
        scenario, ["beta"], outcome=outcome, agents=agents, samples=8, workers=1
    )


def fit(scenario):
    counts = pd.DataFrame({"t": [0, 0.5, 1, 1.5, 2], "n": [15, 50, 95, 105, 80]})
    return syphsim.fit(
        scenario, counts, time="t", value="n", observe="I", estimate=["beta"], starts=1
    )


def calibrated(scenario):
    targets = [
        {"quantity": "I", "time": 1.3, "positive": 7, "tested": 20},
        {"quantity": "infection", "period": [0.4, 1.7], "value": 0.5, "interval": [0.2, 0.9]},
    ]
    section = {"draws": 10, "max_evaluations": 40, "priors": {"beta": "uniform(2, 6)"}}
    return Scenario(scenario, calibration=section | {"targets": targets})


def calibrate(level):
    return lambda scenario: syphsim.calibrate(calibrated(scenario), level, workers=1)


def experiment_on_posteriors(scenario):
    return syphsim.experiment(calibrated(scenario), ARM, outcome="time:I@2..3.1", workers=1)


def sweep(kind, **more):
    def swept(scenario):
        study = {"scenario": scenario, "run": kind, "grid": {"parameters.beta": [3]}} | more
        return syphsim.sweep(study, tempfile.mkdtemp(dir="."), workers=1)

    return swept


def alone(analysis, *arguments):
    return lambda scenario: analysis(scenario, *arguments, workers=1)


def experiment_on_measures(scenario):
    scenario = Scenario(scenario, experiment={"outcome": MEASURES[0], "also": MEASURES[1:]})
    return syphsim.experiment(scenario, ARM, workers=1)


def experiment_with_costs(scenario):
    prices = {
        "costs": {"time:I": 2, "infection@0.7..2.9": 1},
        "discount": 0.2,
        "willingness_to_pay": 3,
    }
    return syphsim.experiment(Scenario(scenario, experiment=prices), ARM, workers=1)


ARM = {"less": {"parameters.beta": 2}}
# None of their times is one of the few output times.
MEASURES = [
    "share:I@1.3",
    "I@1.3",
    "infection@0.4..1.7",
    "time:I@0.4..1.7",
    "share:I@0.4..1.7",
    "rate:infection@0.4..1.7",
    "peak:I@0.4..2.6",
    "peak_time:I@0.4..2.6",
]
# By the analysis, and then a detail: the call, and the scenarios that it is tried on.
ANALYSES = {
    "solve": (syphsim.solve, "wave chains seasons"),
    "analyze": (syphsim.analyze, "seasons"),
    "bifurcation": (lambda scenario: syphsim.bifurcation(scenario, "beta", (0.5, 2)), "endemic"),
    "simulate": (alone(syphsim.simulate), "wave chains pairs"),
    "trace": (syphsim.trace, "wave pairs"),
    "network": (alone(syphsim.network), "pairs"),
    "extinction": (alone(syphsim.extinction), "wave seasons endemic"),
    "experiment": (alone(syphsim.experiment, ARM), "wave chains"),
    "experiment on measures": (experiment_on_measures, "wave seasons"),
    "experiment with costs": (experiment_with_costs, "wave seasons"),
    "experiment on posteriors": (experiment_on_posteriors, "wave"),
    "compare": (alone(syphsim.compare), "wave chains seasons"),
    "explain": (alone(syphsim.explain), "wave"),
    "validity_map": (alone(syphsim.validity_map, {"population": [300], "R0": [4]}), "wave"),
    "convergence": (alone(syphsim.convergence, [300, 600]), "wave"),
    "sensitivity of the peak": (sensitivity("peak:I"), "wave"),
    "sensitivity of its time": (sensitivity("peak_time:I"), "wave"),
    "sensitivity of the agents' peak": (sensitivity("peak:I", agents=True), "wave"),
    "sensitivity of a rate": (sensitivity("rate:infection@0.4..1.7"), "wave"),
    "sensitivity of the agents' share": (sensitivity("share:I@1.3", agents=True), "wave"),
    "fit": (fit, "wave"),
    "calibrate the agents": (calibrate("agents"), "wave"),
    "calibrate the ODE": (calibrate("ode"), "wave"),
    "sweep of simulations": (sweep("simulate"), "wave"),
    "sweep of measures": (sweep("simulate", outcomes=MEASURES), "wave pairs"),
    "sweep of extinction": (sweep("extinction"), "endemic"),
    "sweep of comparisons": (sweep("compare"), "wave"),
}
# Where the mean of the runs is needed, it is known only at the output times.
MAY_SAY_TOO_COARSE = {"compare", "explain", "validity_map", "convergence", "sweep of comparisons"}
OF_A_CURVE = re.compile("curve is solved at")


def findings(value, points, path=""):
    """Each leaf of a result's JSON, but for the curves themselves and the time taken."""
    if isinstance(value, dict):
        is_by_time = "time" in value and isinstance(value["time"], list)
        for key in () if is_by_time else value.keys() - {"seconds", "folder"}:
            yield from findings(value[key], points, f"{path}.{key}")
    elif isinstance(value, list | tuple | np.ndarray):
        is_a_curve = isinstance(value, list | np.ndarray) and len(value) == points
        for place, part in enumerate(() if is_a_curve else value):
            yield from findings(part, points, f"{path}[{place}]")
    else:
        yield path, value


def is_same(one, other):
    if isinstance(one, Real) and isinstance(other, Real):
        return one == pytest.approx(other, rel=1e-4, abs=1e-6, nan_ok=True)
    return one == other


@pytest.mark.parametrize(
    ("name", "case"), [(name, case) for name in ANALYSES for case in ANALYSES[name][1].split()]
)
@pytest.mark.slow
def test_a_finding_is_the_same_or_the_times_are_said_to_be_too_coarse(
    name, case, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    coarse, fine = (
        page_of(ANALYSES[name][0](Scenario(SCENARIOS[case], run={"points": points})))
        for points in (FEW, MANY)
    )
    if name in MAY_SAY_TOO_COARSE and "too coarse" in f"{summary_of(coarse)} {coarse.data}":
        assert "too coarse" not in f"{summary_of(fine)} {fine.data}"
        return
    fine = replace(
        fine,
        answer=replace(
            fine.answer, warnings=[x for x in fine.answer.warnings if not OF_A_CURVE.search(x)]
        ),
        notes=[x for x in fine.notes if not OF_A_CURVE.search(x)],
        data=fine.data
        | {"notes": tuple(x for x in fine.data["notes"] if not OF_A_CURVE.search(x))},
    )
    few, many = dict(findings(coarse.data, FEW)), dict(findings(fine.data, MANY))
    assert len(few) > 2
    assert {
        key: (few[key], many.get(key)) for key in few if not is_same(few[key], many.get(key))
    } == {}
    without_times = (
        re.sub(r"[\d.]+ seconds|tmp\w+", "", " ".join(summary_of(x))) for x in (coarse, fine)
    )
    assert next(without_times) == next(without_times)


def test_every_analysis_is_tried():
    functions = {name for name in syphsim.__all__ if name.islower()}
    assert functions - NOT_OF_A_SCENARIO - {name.split()[0] for name in ANALYSES} == set()


def test_the_peaks_of_a_comparison_are_exact_even_where_its_times_are_too_coarse():
    result = syphsim.compare(Scenario(WAVE, run={"points": FEW}), workers=1)
    peak = result.epidemic.set_index(["quantity", "measure"]).loc["infectious", "peak height"]
    assert peak["ode"] == pytest.approx(300 - 75 * (1 + math.log(285 / 75)), rel=1e-5)
    assert peak["median_run"] == pytest.approx(peak["ode"], rel=0.15)


@pytest.mark.slow
def test_a_chain_that_comes_and_goes_between_output_times_is_eliminated():
    effects = syphsim.experiment(CASES / "short-chains.toml", workers=1).effects
    for arm, beta in (("baseline", 24), ("condoms", 18)):

        def moves(cases, beta=beta):
            return [(cases + 1, beta * cases * (300 - cases) / 300), (cases - 1, 12 * cases)]

        states, chances = master_equation(1, moves, [0, 3])  # By then it is gone or endemic.
        exact = chances[-1, states.index(0)]
        assert exact == pytest.approx({24: 0.503, 18: 0.674}[beta], abs=0.003)
        assert abs(effects.loc[arm, "eliminated"] - exact) < 4 * math.sqrt(
            exact * (1 - exact) / 200
        )


@pytest.mark.slow
def test_a_sharp_peak_has_its_closed_form_in_every_sample():
    vary = {"beta": "uniform(1.5, 12)", "gamma": None}
    result = syphsim.sensitivity(CASES / "sharp-peak.toml", vary, outcome="peak:I", samples=200)
    samples = result.samples
    turning = 10_000 * samples["gamma"] / samples["beta"]
    exact = 10_000 - turning * (1 + np.log(9990 / turning))
    assert samples["outcome"].to_numpy() == pytest.approx(exact, rel=1e-4)
    assert exact.median() == pytest.approx(5700, rel=0.02)
    assert result.indices.loc["gamma", "prcc"] == pytest.approx(-0.9, abs=0.05)


def test_the_time_of_a_peak_is_when_the_susceptible_reach_their_threshold():
    def change(_, counts):
        infections = 4 * counts[0] * counts[1] / 300
        return [-infections, infections - counts[1]]

    path = solve_ivp(change, (0, 9), [285, 15], events=lambda _, x: x[0] - 75, rtol=1e-10)
    vary = {"beta": (3.9999, 4.0001)}
    result = syphsim.sensitivity(WAVE, vary, outcome="peak_time:I", samples=6)
    assert result.samples["outcome"].to_numpy() == pytest.approx(path.t_events[0][0], rel=1e-3)


def test_a_curve_that_only_rises_has_no_time_of_its_peak():
    with pytest.raises(InputError, match="only rises"):
        syphsim.sensitivity(CASES / "no-peak.toml", outcome="peak_time:I", samples=20)


def test_agents_that_step_at_the_output_times_are_said_to():
    class Stepping(syphsim.Person):
        def step(self):
            self.susceptibility *= 0.9

    assert "depend on run.points" in " ".join(Scenario(WAVE, person=Stepping).notes)
    for quiet in ({"person": syphsim.Person}, {"person": Stepping, "person.step_length": 1}):
        assert "run.points" not in " ".join(Scenario(WAVE, **quiet).notes)
