"""One-off contacts against closed forms and master equations."""

import numpy as np
import pytest
from scipy.linalg import expm

from builders import model, move, run, sir, sis
from syphsim import InputError, Scenario, analyze, experiment, simulate, solve, trace
from syphsim.abm.engine.plan import Plan
from syphsim.experiments.arms import judgements_of


def once(rate, **more):
    return {"kind": "one-off", "rate": rate} | more


def assert_mean(values, wanted, slack=0.0):
    error = values.std(ddof=1) / np.sqrt(len(values))
    assert values.mean() == pytest.approx(wanted, abs=4 * error + slack)


def at_the_end(table):
    return table.unstack("time").iloc[:, -1]


@pytest.mark.parametrize("chance", [0.3, 0.9, 2.5], ids=str)
@pytest.mark.slow
def test_a_few_people_follow_the_master_equation(chance):
    size, beta = 8, 3
    scenario = Scenario(
        {"model": sis(size, 2, beta)}, network=once(beta / chance), run=run(1, 2, 1500)
    )
    cases = np.arange(size + 1)
    # Nobody meets themselves.
    up, down = beta * cases * (size - cases) / (size - 1), 1.0 * cases
    generator = np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)
    assert_mean(at_the_end(simulate(scenario).counts["I"]), expm(generator)[2] @ cases)
    assert any("a chance of 2.5" in note for note in scenario.notes) == (chance > 1)


def grouped(size):
    steps = [move("S", "I", "beta", by={"I": 1, "I.H": 0.7}), move("I", "S", 1, tag="treatment")]
    start = {"S": {"H": size // 5 - size // 20, "L": 4 * size // 5}, "I": {"H": size // 20}}
    return model("S I*", steps, start, beta=0.3) | {"groups": {"risk": ["H", "L"]}}


def test_alone_they_give_the_grouped_ode_and_match_very_short_partnerships():
    rates, base = {"H": 12, "L": 3}, {"model": grouped(4000), "run": run(2, 2, 20)}
    by_hand = grouped(4000) | {"mixing": {"activity": "c", "within": {"risk": 0.4}}}
    by_hand["parameters"] |= {"c": rates}
    by_hand["transitions"][0]["rate"] = "beta * c"
    wanted = solve(base | {"model": by_hand}).counts["I"].iloc[-1]
    contacts = Scenario(base, network=once(rates, within={"risk": 0.4}, reference_degree=1))
    assert solve(contacts).counts["I"].iloc[-1] == pytest.approx(wanted, rel=1e-6)
    assert_mean(at_the_end(simulate(contacts).counts["I"]), wanted)
    # A partnership of length d and weight w transmits with the chance x / (1 + x), where x = beta w d.
    short = {"kind": "pairs", "partnership_duration": 1e-3, "weight": 100, "within": {"risk": 0.4}}
    short["degree"] = {level: 1e-3 * 10 * 1.025 * rate for level, rate in rates.items()}
    brief = Scenario(base, network={"reference_degree": 1, "layers": {"brief": short}})
    assert_mean(at_the_end(simulate(brief).counts["I"]), wanted, slack=0.01 * wanted)


def test_a_rate_that_varies_is_followed():
    seasonal = sir(4000, 200, 3)
    seasonal["transitions"][0]["rate"] = "beta * (1 + 0.9 * cos(2 * pi * t))"
    scenario = Scenario({"model": seasonal}, network=once(8), run=run(0.75, 2, 40))
    assert_mean(at_the_end(simulate(scenario).counts["R"]), solve(scenario).counts["R"].iloc[-1])


def test_notification_reaches_the_contacts_within_the_lookback():
    size, cases, rate, lookback, end = 20_000, 2000, 3, 0.5, 3
    notification = {"coverage": 0.5, "lookback": lookback, "sensitivity": 0}
    scenario = Scenario(
        {"model": sis(size, cases, 1e-9)},
        network=once(rate),
        notification=notification,
        run=run(end, 2, 10),
    )
    # A case is treated after an exponential time T, and has had contacts for min(T, lookback).
    remembered = 1 - np.exp(-lookback) - lookback * np.exp(-end)
    assert_mean(at_the_end(simulate(scenario).flows["test"]), cases * 0.5 * rate * remembered)


def test_those_with_a_partner_have_their_share_of_contacts():
    steady = {
        "kind": "pairs",
        "degree": 0.5,
        "max_partners": 1,
        "partnership_duration": 1e6,
        "weight": 0,
    }
    layers = {"steady": steady, "once": once(3, relative_degree={"steady": 0.5})}
    scenario = Scenario(
        {"model": sis(20_000, 10_000, 0.5)},
        network={"layers": layers},
        parameters={"gamma": 0},
        run=run(0.2),
    )
    plan = Plan(scenario)
    is_partnered = plan.network_start(0, plan.placement(0)).graph.degrees > 0
    infected = is_partnered[trace(scenario).cases.dropna(subset="parent")["person"].to_numpy(int)]
    # Few are infected, so the shares are nearly those of the rates.
    assert infected.mean() == pytest.approx(1 / 3, abs=4 * np.sqrt(2 / 9 / len(infected)) + 0.01)


def test_a_trace_gives_each_infections_layer():
    layers = {"steady": {"kind": "regular", "degree": 2}, "once": once(6, weight=0.5)}
    scenario = Scenario(
        {"model": sir(40_000, 20_000, 1)}, network={"layers": layers}, run=run(0.05)
    )
    result = trace(scenario)
    caused = result.cases.dropna(subset="parent")
    assert result.cases["layer"].isna().sum() == 20_000
    assert (caused["layer"] == "once").mean() == pytest.approx(
        0.6, abs=4 * 0.5 / np.sqrt(len(caused))
    )
    plan = Plan(scenario)
    couples = set(map(frozenset, plan.network_start(0, plan.placement(0)).graph.edges.tolist()))
    events = result.events.dropna(subset="partner")
    are_partners = [
        frozenset(two) in couples for two in zip(events["person"], events["partner"], strict=True)
    ]
    assert are_partners == list(events["layer"] == "steady")


@pytest.mark.parametrize(
    ("table", "words"),
    [({"kind": "one-off"}, "needs `rate`"), (once(2, degree=1), "`degree` does nothing")],
)
def test_its_keys_are_checked(table, words):
    with pytest.raises(InputError, match=words):
        Scenario({"model": sis(100, 1, 1)}, network=table)


def test_a_level_without_contacts_has_none_in_the_ode():
    scenario = Scenario(
        {"model": grouped(400)}, network=once({"H": 10, "L": 0}, reference_degree=1)
    )
    assert analyze(scenario).R0 == pytest.approx(0.3 * 10 * 0.7)


def test_what_cannot_reach_or_rank_them_says_so():
    programmes = {"screening": {"rate": 1, "target": "degree"}, "notification": {"coverage": 1}}
    scenario = Scenario({"model": sis(400, 40, 2)}, network=once(10), run=run(1), **programmes)
    assert "picked at random" in (notes := " ".join(scenario.notes)) and "a `lookback`" in notes
    assert "who tie at the cut" in " ".join(solve(scenario, level="pairwise").left_out)


def test_equations_are_not_judged_by_a_relative_rate_that_they_leave_out():
    steady = {"kind": "pairs", "degree": 0.5, "max_partners": 1, "partnership_duration": 1}
    steady["weight"] = 12  # So the degree-based equations are far off, and the pairwise are chosen.
    layers = {"steady": steady, "once": once(6, relative_degree={"steady": 1})}
    scenario = Scenario({"model": sis(400, 40, 3)}, network={"layers": layers}, run=run(3, 2, 8))
    arm = {"network.layers.once.rate": 5, "network.layers.once.relative_degree.steady": 0.02}
    result = experiment(scenario, {"both": arm})
    assert result.level == "pairwise" and not result.contradictions["pairwise"]
    assert "both" in judgements_of(result)["network"].unseen
