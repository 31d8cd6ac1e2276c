"""Measures of runs and of equations, against closed forms and master equations."""

import math
from collections import Counter
from dataclasses import replace
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import syphsim
from builders import model, move, run, sir, sis, summary_of
from oracles import assert_law, assert_mean, exact_states, sis_moves
from syphsim import InputError, Scenario
from syphsim.abm.engine.plan import Plan
from syphsim.abm.engine.simulation import Simulation
from syphsim.abm.ensembles.ensemble import run_replicates
from syphsim.abm.ensembles.readings import take_reading
from syphsim.experiments.arms import judgements_of
from syphsim.experiments.measures.measure import reading_times
from syphsim.experiments.measures.of_equations import CurveMeter
from syphsim.experiments.measures.of_runs import gauged_for
from syphsim.experiments.measures.syntax import read_measure
from syphsim.ode.levels import trajectory_at
from syphsim.report.pages.experiment import arms_panel

# 300 women are cured at rate 1, and 100 men at rate 3. Nothing else happens.
CURE = {
    "model": model("I* R", [move("I", "R", "g", tag="cure")], {"I": 400}, g={"f": 1, "m": 3})
    | {"groups": {"sex": ["f", "m"]}, "shares": {"f": 0.75, "m": 0.25}},
    "run": run(2, replicates=300),
}


def women(time):
    return 300 * math.exp(-time)


def men(time):
    return 100 * math.exp(-3 * time)


EXACT_FOR_CURE = {
    "cure": 400 - women(2) - men(2),
    "final:cure": 400 - women(2) - men(2),
    "peak:cure": 400 - women(2) - men(2),
    "final:cure.m@0.3": 100 - men(0.3),
    "cure.f@0.3..1.1": women(0.3) - women(1.1),
    "cure.f@1.1..": women(1.1) - women(2),
    "final:I": women(2) + men(2),
    "I.m@0.3": men(0.3),
    "I@0": 400,
    "time:I.f": 300 - women(2),
    "time:I.m@0.3..1.1": (men(0.3) - men(1.1)) / 3,
    "time:I.m@..0.3": (100 - men(0.3)) / 3,
    "share:I": (women(2) + men(2)) / 400,
    "share:infected.m@0.3": men(0.3) / 100,
    "share:I.f@0.3..1.1": (women(0.3) - women(1.1)) / (300 * 0.8),
    "rate:cure.m@0.3..1.1": (men(0.3) - men(1.1)) / (100 * 0.8),
    "rate:cure": (400 - women(2) - men(2)) / (400 * 2),
    "peak:I": 400,
    "peak:I.f@0.3..1.1": women(0.3),
    "peak:R.f@0.3..1.1": 300 - women(1.1),
    "peak_time:I@0.3..1.1": 0.3,
}


def measures_in(scenario, names):
    return [read_measure(name, [scenario.model], scenario.duration) for name in names]


def runs_for(scenario, measures):
    gauged, read_at = gauged_for(measures, scenario.model), reading_times(measures)
    return run_replicates(
        Plan(scenario), range(scenario.replicates), gauged=gauged, read_at=read_at
    )


def of_runs(scenario, *names):
    """A row for each run, and a column for each measure."""
    measures = measures_in(scenario, names)
    readings = runs_for(scenario, measures).readings
    return np.column_stack([m.value(m.weights(scenario.model), readings) for m in measures])


def of_equations(scenario, *names, level="ode"):
    meter = CurveMeter(measures_in(scenario, names), scenario)
    return meter.values(partial(trajectory_at, level, scenario))


def test_every_kind_has_its_closed_form_in_the_runs():
    assert_mean(of_runs(Scenario(CURE), *EXACT_FOR_CURE), list(EXACT_FOR_CURE.values()))


@pytest.mark.parametrize("level", ["ode", "degree", "pairwise"])
def test_every_kind_has_its_closed_form_in_the_equations(level):
    scenario = Scenario(CURE, network={"kind": "regular", "degree": 3})
    found = of_equations(scenario, *EXACT_FOR_CURE, level=level)
    assert dict(zip(EXACT_FOR_CURE, found, strict=True)) == pytest.approx(EXACT_FOR_CURE, rel=1e-4)


def test_a_share_and_a_rate_are_of_the_living():
    disease = model("S I* D", [move("I", "D", 1, tag="lost")], {"S": 100, "I": 100})
    disease["compartments"]["D"] = {"living": False}
    scenario = Scenario({"model": disease, "run": run(2)})
    lost = 100 * (1 - math.exp(-2))
    exact = [1 / (1 + math.exp(2)), lost / (200 + lost), lost]
    assert of_equations(scenario, "share:I", "rate:lost", "D@2") == pytest.approx(exact, rel=1e-6)


def test_the_peak_in_a_period_has_the_law_of_its_master_equation():
    size, start, end = 8, 0.7, 1.5
    cases_at_start = exact_states(5, sis_moves(size, 1.5), start)

    def moves(state):
        cases, highest = state
        return [((n, max(n, highest)), rate) for n, rate in sis_moves(size, 1.5)(cases)]

    exact = Counter({0: cases_at_start.pop(0)})
    for cases, chance in cases_at_start.items():
        for (_, highest), later in exact_states((cases, cases), moves, end - start).items():
            exact[highest] += chance * later
    scenario = Scenario({"model": sis(size, 5, 1.5), "run": run(3, replicates=2000)})
    # The second measure cuts the period of the first in two.
    peaks = of_runs(scenario, f"peak:I@{start}..{end}", "I@1")[:, 0]
    assert_law(Counter(peaks.astype(int).tolist()), exact)


@pytest.mark.parametrize(
    ("period", "time"), [("", 1), ("@0.4..3", 1), ("@..0.6", 0.6), ("@2..", 2)]
)
def test_the_peak_of_equations_is_the_highest_point_of_the_period(period, time):
    chain = model("E* I* R", [move("E", "I", 1), move("I", "R", 1)], {"E": 100})
    scenario = Scenario({"model": chain, "run": run(9)})
    found = of_equations(scenario, f"peak:I{period}", f"peak_time:I{period}")
    assert found == pytest.approx([100 * time * math.exp(-time), time], rel=1e-4)


@pytest.mark.parametrize("network", [None, nx.cycle_graph(60)])
def test_readings_change_no_trajectory_and_no_gauge(network):
    plan = Plan(Scenario({"model": sis(60, 3, 1.5), "run": run(4, 5)}, network=network))
    plain = run_replicates(plan, range(30), gauged=["I"])
    read = run_replicates(plan, range(30), gauged=["I"], read_at=[0, 0.3, 1, 1.5, 1.7, 4])
    for name in ("counts", "flows", "network", "events", "person_time"):
        np.testing.assert_array_equal(getattr(read, name), getattr(plain, name))
    assert 0 < np.isnan(plain.gauges["I"]["emptied_at"]).sum() < 30
    for name in ("count", "peak", "peak_time", "emptied_at"):
        np.testing.assert_array_equal(read.gauges["I"][name], plain.gauges["I"][name])


def test_consecutive_periods_count_each_import_once():
    imports = [{"compartment": "I", "time": time, "count": 7} for time in (0, 1)]
    scenario = Scenario({"model": sir(100, 0, 0), "imports": imports, "run": run(2, 2, 3)})
    names = ("imported", "imported@0..1", "imported@1..2", "imported@0..0.5")
    assert of_runs(scenario, *names).tolist() == [[14, 14, 0, 7]] * 3
    assert of_equations(scenario, *names) == pytest.approx([14, 14, 0, 7])


def test_a_live_run_is_measured_like_the_same_run_of_an_ensemble():
    scenario = Scenario({"model": sis(60, 10, 2), "run": run(4)})
    names = ("rate:infection@1..3", "peak:I@1..3", "share:I@3")
    measures, simulation, readings = measures_in(scenario, names), Simulation(Plan(scenario), 0), {}
    simulation.gauge(["I"])
    for time in reading_times(measures):
        simulation.advance(np.array([time]))
        readings[time] = take_reading(simulation, ["I"])
    live = [measure.value(measure.weights(scenario.model), readings) for measure in measures]
    assert live == pytest.approx(of_runs(scenario, *names)[0])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("I@2.5", "outside the run, which goes from 0 to 2"),
        ("cure@-1..1", "time -1 is outside the run"),
        ("cure@1..1", "must end after it starts"),
        ("cure@soon", "write a time such as"),
        ("cure@", "write a time such as"),
        ("cure@1", r"needs a period .* cure@0\.\.1"),
        ("peak:I@1", "needs a period"),
        ("final:I@0..1", "takes a time"),
        ("I@0..1", "number of people"),
        ("share:cure", "write rate:cure"),
        ("rate:I", "write share:I"),
        ("peak_time:cure", "only adds up"),
        ("peak:cure@1..2", "only adds up"),
        ("shar:I", "share"),
        ("I.x@1", "level"),
    ],
)
def test_what_cannot_be_measured_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        measures_in(Scenario(CURE), [text])


@pytest.mark.parametrize("design", [{}, {"burn_in": 0.5}])
def test_an_experiment_gives_each_kind_its_own_sentence(design):
    also = ["share:I.f@1", "peak_time:R.f@0..1", "cure.f@0.3..1.1"]
    scenario = Scenario(CURE, experiment={"outcome": "I.f@1", "also": also} | design)
    result = syphsim.experiment(scenario, {"slow": {"parameters.g.f": 0.1}}, workers=1)
    more = women(design.get("burn_in", 0)) * (math.exp(-0.1) - math.exp(-1))
    arm = result.effects.loc["slow"]
    assert arm["averted_ode"] == pytest.approx(-more, rel=1e-5)
    assert abs(arm["averted"] + more) < arm["averted_high"] - arm["averted_low"]
    assert result.also[also[0]].loc["slow", "averted_ode"] == pytest.approx(-more / 300, rel=1e-5)
    assert result.also[also[1]].filter(like="share_averted").isna().all(axis=None)
    summary = " ".join(summary_of(result))
    assert "the number in 'I.f' at time 1 is" in summary and "slow raises it by" in summary
    assert "years earlier." in summary
    assert "events of 'cure.f' from time 0.3 to 1.1" in summary
    # R.f only rises, so the runs' last cures say nothing against the ODE.
    assert result.contradictions == {"ode": ()}
    assert "R.f has no peak between times 0 and 1" in " ".join(result.notes)


def test_tests_per_event_averted_are_those_of_the_same_period():
    also = ["infection@1..2", "peak:I", "I@1"]
    tables = {"model": sis(400, 100, 2), "run": run(4, 2, 30), "experiment": {"also": also}}
    arms = {"screen": {"screening": {"rate": 1}}}
    result = syphsim.experiment(tables, arms, outcome="infection@0..1", workers=1)
    arm = result.effects.loc["screen"]
    # Everyone is tested once a year.
    assert arm["tests_per_averted"] * arm["averted"] == pytest.approx(400, abs=4 * 20 / 30**0.5)
    for table in result.also.values():
        assert table.filter(like="_per_averted").isna().all(axis=None)


# Education does nothing here. 100 cases recover at rate 1, and die at rate 1.
FATAL = model("S I* R D", [move("I", "R", "g"), move("I", "D", 1)], {"S": 50, "I": 100}, g=1)
FATAL["compartments"]["D"] = {"living": False}
PLACEBO = {"education": {"rate": 3}}
EXACT_FOR_FATAL = {
    "final:D": 50 * (1 - math.exp(-2)),
    "I@0.5": 100 * math.exp(-1),
    "peak:I@0.5..1": 100 * math.exp(-1),
    "peak:R": 50 * (1 - math.exp(-2)),
    "final:S": 50,
}


def test_an_experiment_counts_a_compartment_with_its_twin():
    exact = EXACT_FOR_FATAL | {"final:S_e": 50 * (1 - math.exp(-3))}
    tables = {"model": FATAL, "run": run(1, 2, 40), "experiment": {"also": list(exact)}}
    result = syphsim.experiment(tables, {"placebo": PLACEBO}, outcome="peak_time:S", workers=1)
    for name, value in exact.items():
        assert result.also[name].loc["placebo", "outcome"] == pytest.approx(value, abs=3.2)
        assert result.also[name].loc["placebo", "outcome_ode"] == pytest.approx(value, rel=1e-4)
    assert result.also["final:S_e"].loc["baseline", "outcome"] == 0
    assert "leaves out the educated" not in " ".join(result.notes)
    assert arms_panel(result, "S").lines["placebo"].tolist() == [50, 50]


def test_a_sweep_counts_a_compartment_with_its_twin(tmp_path):
    scenario = {"model": FATAL, "run": run(1, 2, 40)} | PLACEBO
    study = {"scenario": scenario, "grid": {"parameters.g": [1]}, "outcomes": list(EXACT_FOR_FATAL)}
    row = syphsim.sweep(study, tmp_path, workers=1).results.iloc[0]
    for name, exact in EXACT_FOR_FATAL.items():
        assert abs(row[name] - exact) <= 4 * row[f"{name}_se"] + 1e-9


def test_sensitivity_and_fit_count_a_compartment_alone_and_say_so():
    scenario = Scenario({"model": FATAL, "run": run(1)} | PLACEBO)
    result = syphsim.sensitivity(scenario, ["g"], outcome="final:D", samples=8)
    leaving = result.samples["g"].to_numpy() + 4
    exact = 100 * (1 - np.exp(-leaving)) / leaving
    assert result.samples["outcome"].to_numpy() == pytest.approx(exact, rel=1e-5)
    assert "final:D leaves out the educated, who are in D_e." in result.notes

    times = np.linspace(0.1, 1, 10)
    data = pd.DataFrame({"time": times, "cases": np.round(100 * np.exp(-5 * times))})
    fitted = syphsim.fit(scenario, data, observe="I", estimate=["g"])
    assert "I leaves out the educated, who are in I_e. share:I and" in " ".join(fitted.notes)


def test_a_share_of_nobody_is_never_averaged_in_silence(tmp_path):
    dying = {"model": model("I*", [move("I", None, "g")], {"I": 2}, g=1), "run": run(1, 2, 40)}
    with pytest.raises(InputError, match="nobody of its group is alive"):
        syphsim.experiment(dying, {"slow": {"parameters.g": 0.5}}, outcome="share:I", workers=1)
    study = {"scenario": dying, "run": "simulate", "grid": {"parameters.g": [1]}}
    row = syphsim.sweep(study | {"outcomes": ["share:I"]}, tmp_path, workers=1).results.iloc[0]
    assert row["share:I"] == 1 and "share:I leaves out" in row["notes"]


def test_a_sweep_has_columns_for_its_outcomes_and_carries_on(tmp_path):
    study = {"scenario": CURE, "grid": {"parameters.g.m": [3]}, "replicates": 100}
    plain = syphsim.sweep(study, tmp_path, workers=1).results
    study |= {"outcomes": list(EXACT_FOR_CURE)}
    results = syphsim.sweep(study, tmp_path, workers=1).results
    assert results[plain.columns.drop("notes")].equals(plain.drop(columns="notes"))
    longer = syphsim.sweep(study | {"replicates": 300}, tmp_path, workers=1)
    assert longer.pieces_run == 1
    row = longer.results.iloc[0]
    for name, exact in EXACT_FOR_CURE.items():
        assert abs(row[name] - exact) <= 4 * row[f"{name}_se"] + 1e-9
        assert row[f"{name}_ode"] == pytest.approx(exact, rel=1e-4)
    chance = men(0.3) / 100
    assert row["I.m@0.3_se"] == pytest.approx(math.sqrt(chance * (1 - chance) / 3), rel=0.17)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"outcomes": ["I@3"]}, "outside the run"),
        ({"outcomes": ["I@1"], "run": "extinction"}, "belongs to run"),
        ({"outcomes": ["died_out"]}, "have a column died_out already"),
    ],
)
def test_a_sweep_refuses_outcomes_that_it_cannot_give(more, words, tmp_path):
    with pytest.raises(InputError, match=words):
        syphsim.sweep({"scenario": CURE, "grid": {"parameters.g.m": [3]}} | more, tmp_path)


def test_agents_of_your_own_are_measured_between_their_steps():
    tables = {"model": sir(50, 50, 0), "run": run(2, 2, 60)}
    scenario = Scenario(tables, person=syphsim.Person, **{"person.step_length": 1})
    exact = quad(lambda time: 50 * math.exp(-time), 0.4, 1.3)[0]
    assert_mean(of_runs(scenario, "time:I@0.4..1.3", "peak:I@0.4.."), [exact, 50 * math.exp(-0.4)])


def test_a_verdict_speaks_of_the_baseline_of_its_own_outcome():
    scenario = Scenario(CURE, experiment={"also": ["I@1", "I@2"]}, run={"replicates": 4})
    result = syphsim.experiment(scenario, {"slow": {"parameters.g.f": 0.1}}, outcome="cure")
    for table in (result.effects, *result.also.values()):
        table["outcome_ode"] = table["outcome"]
    result.also["I@2"]["outcome_ode"] *= 2
    summary = summary_of(result)
    assert any(line.startswith("The ODE is right on") for line in summary)
    assert "Its baseline is not the agents' for the number in 'I' at the end." in summary

    errors = {"I@1": ("errs at 1.",), "I@2": ("errs at 2.",)}
    judgements_of(result)["ode"] = replace(judgements_of(result)["ode"], errors_by_outcome=errors)
    in_the_answer, *verdicts = [line for line in summary_of(result) if "errs" in line]
    assert in_the_answer == "The ODE errs at 1. That is one of 2 such errors."
    assert verdicts == ["The ODE errs at 1.", "From its different baseline, the ODE errs at 2."]
