"""The network equations follow a network that changes, a burn-in and samples."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from builders import model, move, run, sir, sis
from field_models import core_group
from syphsim import InputError, Scenario, experiment, simulate, solve
from syphsim.ode.network import bins

PAIRS = {"kind": "pairs", "degree": 2, "partnership_duration": 1}
STATIC = {
    "steady": {"kind": "regular", "degree": 1},
    "casual": {"kind": "poisson", "degree": 3},
}


def probe(size=1000):
    """Half of the people are sources, and the others count their contacts with them."""
    steps = [move("A", "B", "beta * c", by={"I": 1}), move("B", "A", "beta * c", by={"I": 1})]
    steps = [step | {"tag": "infection"} for step in steps] + [move("S", "I", 0, by={"I": 1})]
    return model("S A* B* I*", steps, {"A": size // 2, "I": size // 2}, beta=2, c=1)


def changed(disease, network, change, time=1, **more):
    changes = [{"time": time, "network": change}]
    return Scenario({"model": disease}, network=network, changes=changes, **more)


def assert_near_agents(scenario, level, column="I"):
    """Within four standard errors, and 1% for the closure."""
    runs = simulate(scenario, workers=1).to_pandas().query("compartment == @column")
    by_time = runs.groupby(["time", "replicate"])["count"].sum().groupby("time")
    solved = solve(scenario, level=level).counts[column]
    assert (abs(by_time.mean() - solved) <= 4 * by_time.sem() + 0.01 * solved).all()


@pytest.mark.parametrize("degree", [0.5, 9])
def test_contacts_follow_the_mean_degree(degree):
    scenario = changed(probe(), PAIRS, {"degree": degree}, run=run(3, 4))

    def pairwise(time):
        return degree + (2 - degree) * math.exp(1 - time)

    # One partnership transmits at beta / 2 = 1, and a quarter of the 1,000 k ends join A or B to I.
    for level, later in (("pairwise", quad(pairwise, 1, 3)[0]), ("degree", 2 * degree)):
        contacts = solve(scenario, level=level).flows["infection"]
        assert contacts.iloc[-1] == pytest.approx(250 * (2 + later), rel=1e-5)


def test_a_change_at_time_0_starts_from_the_first_network():
    scenario = changed(probe(), PAIRS, {"degree": 1}, time=0, run=run(1))
    solution = solve(scenario, level="pairwise")
    assert solution.flows["infection"].iloc[-1] == pytest.approx(250 * (2 - math.exp(-1)), rel=1e-5)
    assert any("once it has reached" in note for note in solution.notes)


def test_partners_still_transmit_after_a_groups_activity_falls_to_0():
    disease = probe() | {
        "groups": {"risk": ["low", "high"]},
        "shares": {"low": 0.5, "high": 0.5},
        "mixing": {"activity": "c"},
    }
    disease["parameters"]["c"] = {"low": 1, "high": 1.0001}
    scenario = Scenario(
        {"model": disease},
        network=PAIRS,
        changes=[{"time": 1, "parameters": {"c.low": 0}}],
        run=run(3, 4),
    )
    contacts = solve(scenario, level="pairwise").flows_by_group["low"]["infection"]
    assert contacts.iloc[-1] == pytest.approx(125 * (2 + 2 * (1 - math.exp(-2))), rel=1e-3)


@pytest.mark.parametrize(
    "change",
    [{"max_partners": 1, "degree": 0.7}, {"partnership_duration": 0.1}, {"concurrency": 0.5}],
)
def test_the_pairwise_level_follows_many_agents(change):
    scenario = changed(sir(10_000, 500, 4), PAIRS, change, time=0.3, run=run(2.4, 4, 12))
    assert_near_agents(scenario, "pairwise", "S")


@pytest.mark.slow
def test_the_pairwise_level_follows_a_change_of_activity():
    scenario = Scenario(
        {"model": core_group(10_000)},
        network=PAIRS | {"partnership_duration": 0.5},
        parameters={"b": 2},
        changes=[{"time": 0.5, "parameters": {"c.H": 1.5}}],
        run=run(3, 4, 12),
    )
    assert_near_agents(scenario, "pairwise", "S")


@pytest.mark.parametrize("level", ["degree", "pairwise"])
def test_the_threshold_is_that_of_the_rules_of_time_0(level):
    first = {"model": sir(1000, 1, 4)}
    timed = solve(changed(first["model"], PAIRS, {"degree": 3}, time=0), level=level)
    direct = solve(
        Scenario(first, network=PAIRS | {"degree": 3}, parameters={"beta": 6}), level=level
    )
    assert timed.growth_rate == pytest.approx(direct.growth_rate, rel=1e-4)
    assert timed.R0 == pytest.approx(direct.R0)


@pytest.mark.parametrize("level", ["degree", "pairwise", "graph"])
def test_a_layer_counts_by_its_new_weight(level):
    layers = {"steady": STATIC["steady"], "casual": {"kind": "regular", "degree": 3}}
    change = {"layers.casual.weight": 0.2}
    scenario = changed(probe(200), {"layers": layers, "redraw": False}, change, run=run(2))
    contacts = solve(scenario, level=level).flows["infection"].iloc[-1]
    assert contacts == pytest.approx(50 * 0.5 * (4 + 1.6), rel=1e-3)


def test_levels_refuse_what_they_cannot_follow(monkeypatch):
    swaps = changed(sis(100, 10, 3), STATIC["casual"], {"partnership_duration": 1}, run=run(2))
    with pytest.raises(InputError, match="from time 1 partners change"):
        solve(swaps, level="graph")
    monkeypatch.setattr(bins, "_MOST_BINS", 60)
    network = {"layers": {"a": PAIRS, "b": PAIRS}}
    solve(changed(sis(100, 10, 3), network, {"layers.a.weight": 2}, run=run(2)), level="pairwise")
    with pytest.raises(InputError, match="cannot follow layer a"):
        solve(
            changed(sis(100, 10, 3), network, {"layers.a.degree": 1}, run=run(2)), level="pairwise"
        )


@pytest.mark.parametrize("level", ["degree", "pairwise", "graph"])
def test_targeting_spends_the_whole_effort_within_its_group(level):
    screening = {"rate": 1, "target": "degree", "share": 0.2, "group": "L"}
    scenario = Scenario(
        {"model": core_group(600)},
        network={"kind": "poisson", "degree": 4, "redraw": False},
        screening=screening,
        run=run(1),
    )
    assert solve(scenario, level=level).flows["test"].iloc[-1] == pytest.approx(480, rel=1e-3)


@pytest.mark.parametrize("level", ["degree", "pairwise", "graph"])
def test_targeting_by_the_models_activity_is_a_rate_by_group(level):
    tables = {"model": core_group(400), "network": {"kind": "poisson", "degree": 3}}
    tables |= {"run": run(2), "network.redraw": False}
    aimed, plain = (
        solve(Scenario(tables, screening=screening), level=level)
        for screening in (
            {"rate": 1, "target": "activity", "share": 0.2},
            {"rate": 5, "group": "H"},
        )
    )
    assert aimed.counts.to_numpy() == pytest.approx(plain.counts.to_numpy(), rel=1e-6)
    assert aimed.R0 == pytest.approx(plain.R0)


def test_the_cut_is_that_of_the_present_targets():
    screening = {"rate": 1, "target": "degree", "share": 0.2}
    scenario = changed(
        sis(1000, 100, 1), PAIRS, {"degree": 5}, screening=screening, run=run(14, 15)
    )
    tests = np.diff(solve(scenario, level="pairwise").flows["test"])
    assert tests[[0, -1]] == pytest.approx(1000, rel=1e-3)
    assert tests[1] < 600


def trial(network=PAIRS, burn_in=4, size=1000, **more):
    return Scenario(
        {"model": sis(size, size // 5, 5)},
        network=network,
        experiment={"burn_in": burn_in},
        run=run(2, 11, 8),
        **more,
    )


@pytest.mark.slow
def test_an_arm_after_a_burn_in_is_the_same_timed_change():
    education = {"rate": 0.5, "protection": 0.8}
    arms = {
        "fewer": {"network.degree": 1},
        "more": {"network.degree": 6},
        "taught": {"education": education},
    }
    timed = {
        "baseline": {},
        "fewer": {"changes": [{"time": 4, "network": {"degree": 1}}]},
        "more": {"changes": [{"time": 4, "network": {"degree": 6}}]},
        "taught": {"education": education | {"start": 4}},
    }
    result = experiment(trial(), arms, workers=1)
    assert result.level == "pairwise"
    for name, changes in timed.items():
        scenario = Scenario(trial(), experiment=None, run=run(6, 4), **changes)
        infections = np.diff(solve(scenario, level="pairwise").flows["infection"])[-1]
        assert result.effects.loc[name, "outcome_network"] == pytest.approx(infections, rel=1e-5)


@pytest.mark.slow
def test_a_level_is_the_mean_over_the_agents_samples():
    section = {"samples": 2, "vary": {"beta": "uniform(3, 7)"}}
    scenario = Scenario(trial(), experiment=section)
    result = experiment(scenario, {"cure": {"parameters.gamma": 2}}, workers=1)
    expected = []
    for beta in result.samples["beta"]:
        changes = [{"time": 4, "parameters": {"gamma": 2}}]
        timed = Scenario(
            scenario, experiment=None, parameters={"beta": beta}, changes=changes, run=run(6, 4)
        )
        expected.append(np.diff(solve(timed, level=result.level).flows["infection"])[-1])
    assert result.effects.loc["cure", "outcome_network"] == pytest.approx(
        np.mean(expected), rel=1e-5
    )


def test_a_level_that_runs_out_of_time_is_passed_over():
    result = experiment(trial(), {"cure": {"parameters.gamma": 2}}, max_seconds=0, workers=1)
    assert result.level is None
    assert result.effects["outcome_network"].isna().all()
    notes = " ".join(result.notes)
    assert "'pairwise' was passed over: its equations take over 0 seconds" in notes
    assert "cannot start from the end of a burn-in" in notes


@pytest.mark.parametrize(("burn_in", "is_settled"), [(0.2, False), (10, True)])
def test_equations_say_when_they_have_not_settled(burn_in, is_settled):
    result = experiment(trial(burn_in=burn_in), {"cure": {"parameters.gamma": 2}}, workers=1)
    for equations in ("the ODE", f"level {result.level!r}"):
        said = [note for note in result.notes if f"baseline of {equations} has not" in note]
        assert bool(said) != is_settled
        if said and equations == "the ODE":  # Logistic growth at a rate of 4, from 20% to 80%.
            assert f"from {80 / (1 + 3 * math.exp(-0.8)):.3g}% to 80%" in said[0]


@pytest.mark.parametrize("burn_in", [None, 4])
def test_the_ode_leaves_out_a_duration_by_any_route_and_is_judged_on_degrees(burn_in):
    arms = {
        "brief": {"network.partnership_duration": 0.3},
        "later": {"changes": [{"time": 1, "network": {"concurrency": 0.5}}]},
        "too late": {"changes": [{"time": 5, "network": {"concurrency": 0.5}}]},
        "fewer": {"changes": [{"time": 1, "network": {"degree": 1}}]},
    }
    result = experiment(trial(burn_in=burn_in), arms, max_seconds=0, workers=1)
    averted = result.effects["averted_ode"]
    assert list(averted.index[averted.isna()]) == ["brief", "later"]
    assert not any("fewer" in words for words in result.left_out)
