"""What a model file with groups means, and what is said when it is wrong."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from builders import model, move, run, sis
from field_models import core_group, many_groups, two_sexes
from syphsim import InputError, Scenario, analyze, bifurcation, fit, sensitivity, solve, sweep
from syphsim.extinction.bistability import bistability
from syphsim.support import matrices


def grouped(base=None, **changes):
    return Scenario({"model": base or core_group()}, **changes)


def start(scenario):
    return {
        name: count
        for name, count in zip(scenario.model.names, scenario.model.initial, strict=True)
        if count
    }


def test_plain_counts_are_split_and_the_first_compartment_fills_each_group():
    assert start(grouped(initial={"I": {"f": {"H": 7}}})) == {
        "S.f.H": 193,
        "I.f.H": 7,
        "S.f.L": 800,
        "S.m.H": 200,
        "S.m.L": 800,
    }
    assert start(grouped(population=1000, initial={"I.m": 10}))["I.m.L"] == 8
    assert list(grouped(population=777).model.group_sizes()) == [78, 311, 77, 311]


def test_a_start_in_shares():
    steps = [
        move(None, "S", 0.1),
        move("*", None, 0.1),
        move("S", "I", 3, by={"I": 1}, incidence="mass-action"),
    ]
    shares = {"model": model("S I*", steps, {"S": 0.99, "I": 0.01})}
    assert solve(shares).R0 == pytest.approx(30) and start(Scenario(shares)) == {
        "S": 9900,
        "I": 100,
    }
    assert solve(Scenario(shares, population=500)).counts.sum(axis=1).to_numpy() == pytest.approx(
        500
    )
    assert start(grouped(initial={"I.H": 0.05}))["I.f.H"] == 50


def test_a_derived_parameter_follows_its_source_until_it_is_set():
    base = sis(1000, 10, 3) | {"parameters": {"gamma": "12 / months", "months": 6, "beta": 3}}
    assert solve(grouped(base, parameters={"months": 8})).R0 == pytest.approx(2)
    assert solve(grouped(base, parameters={"months": 8, "gamma": 3})).R0 == pytest.approx(1)
    assert analyze(grouped(base)).parameters.loc["months", "critical_value"] == pytest.approx(4)
    assert set(sensitivity(grouped(base), samples=20).laws) == {"months", "beta"}


def test_a_plain_name_scales_every_level_whatever_the_order():
    one = Scenario(Scenario("vynnycky", **{"parameters.c.H": 20}), parameters={"c": 2})
    other = Scenario("vynnycky", **{"parameters.c": 2, "parameters.c.H": 20})
    expected = 0.75 / 6 * (0.02 * 40**2 + 0.98 * 2.8**2) / (0.02 * 40 + 0.98 * 2.8)
    assert solve(one).R0 == pytest.approx(expected) == solve(other).R0
    assert "multiplies all its values" in " ".join(one.notes)


def test_narrowing_ageing_births_an_erlang_chain_and_programmes_against_equations_by_hand():
    steps = [
        move(None, "S.young", 0.05, by={"*.old": 1, "I.old": 0.5}),
        move("*.young", "*.old", 0.2),
        move("*.old", None, 0.1),
        move("S", "I", "b", by={"I.young": 1}),
        move("I", "S", 1, tag="treatment"),
    ]
    ageing = model(
        "S I*", steps, {"S": {"young": 500, "old": 400}, "I": 100}, b={"young": 5, "old": 2}
    )
    ageing["groups"] = {"age": ["young", "old"]}
    controls = {
        "erlang": {"I": 2},
        "screening": {"rate": 0.5, "group": "old"},
        "imports": [{"compartment": "I.young", "rate": 5}],
    }
    scenario = grouped(ageing, run=run(4), **controls)
    sizes = scenario.model.group_sizes()

    def change(_, state):
        (young, old) = table = state.reshape(2, 3)
        infected = np.array([5, 2]) * table[:, 0] * young[1:].sum() / state.sum()
        infected[0] += 5 * young[0] / sizes[0]
        flows = np.column_stack(
            [
                2 * table[:, 2] - infected,
                infected - 2 * table[:, 1],
                2 * (table[:, 1] - table[:, 2]),
            ]
        )
        flows[0] += [0.05 * (old[0] + 0.5 * old[1:].sum()), 0, 0] - 0.2 * young
        flows[1] += 0.2 * young - 0.1 * old + 0.5 * np.array([old[1:].sum(), -old[1], -old[2]])
        return flows.ravel()

    end = (
        solve_ivp(change, (0, 4), scenario.model.initial, rtol=1e-10, atol=1e-10)
        .y[:, -1]
        .reshape(2, 3)
    )
    for row, table in zip(end, solve(scenario).by_group.values(), strict=True):
        assert list(table.iloc[-1]) == pytest.approx([row[0], row[1:].sum()], rel=1e-7)


def test_education_for_one_level_reaches_nobody_else():
    education = {"rate": 1, "initial": 0.5, "entrants": 0.5, "protection": 1, "group": "f.H"}
    tables = solve(grouped(core_group(turnover=0.1), education=education)).by_group
    educated = {name: each[["S_e", "I_e"]].sum(axis=1) for name, each in tables.items()}
    assert educated["f.H"].iloc[0] == 100 and educated["f.H"].iloc[-1] == pytest.approx(
        200 * 1.05 / 1.1, rel=1e-4
    )
    assert not any(each.any() for name, each in educated.items() if name != "f.H")


@pytest.mark.slow
def test_an_empty_group_is_no_error():
    alone = core_group() | {"shares": {"f": 0.5, "m": 0.5, "H": 0.0, "L": 1.0}}
    result = analyze(grouped(alone, parameters={"b": 2}))
    assert result.R0 == pytest.approx(2) and result.equilibria[1].state["I"] == pytest.approx(1000)


def test_groups_that_never_meet_are_endemic_or_not_each_by_itself():
    levels = {"a": 0.5, "b": 0.8, "c": 2.0, "d": 4.0, "e": 5.0}
    apart = sis(5000, 50, levels) | {
        "groups": {"town": list(levels)},
        "mixing": {"within": {"town": 1}},
    }
    (stable,) = [each for each in analyze(grouped(apart)).equilibria if each.stable]
    assert [each["I"] for each in stable.by_group.values()] == pytest.approx(
        [0, 0, 500, 750, 800], abs=1e-6
    )


@pytest.mark.slow
def test_the_threshold_of_one_sex():
    both = two_sexes(1000, 10, {"f": 2.0, "m": 1.0}, "S")
    result = bifurcation(grouped(both), "beta.m", (0.1, 2))
    assert (result.threshold, result.direction) == (pytest.approx(0.5), "forward")


def test_a_fit_of_one_level_to_one_group():
    truth = solve(grouped(parameters={"c.H": 5}, initial={"I": 40}, run=run(6, 25)))
    data = pd.DataFrame({"t": truth.counts.index, "n": truth.by_group["f.H"]["I"].to_numpy()})
    result = fit(
        grouped(),
        data,
        time="t",
        value="n",
        observe="I.f.H",
        estimate=["c.H", "initial.I"],
        starts=1,
    )
    assert result.estimates == pytest.approx({"c.H": 5, "initial.I": 40}, rel=1e-3)
    assert solve(result.scenario).R0 == pytest.approx(truth.R0, rel=1e-3)


def test_a_grid_over_one_level(tmp_path):
    study = {
        "scenario": {"model": core_group(200), "run": run(1, 2, 3)},
        "grid": {"parameters": {"c": {"H": [2, 6]}}},
    }
    curves = sweep(study, tmp_path).curves
    end = curves[(curves["quantity"] == "I.m.H") & (curves["time"] == 1)]
    expected = [
        solve(grouped(core_group(200), parameters={"c.H": c}, run=run(1)))
        .by_group["m.H"]["I"]
        .iloc[-1]
        for c in (2, 6)
    ]
    assert list(end["ode"]) == pytest.approx(expected)


@pytest.mark.slow
def test_sparse_matrices_give_what_dense_ones_do(monkeypatch):
    def results():
        changes = {
            "imports": [{"compartment": "I.H", "time": 1, "count": 9}],
            "network": {"kind": "poisson", "degree": 3},
        }
        scenario = grouped(core_group(turnover=0.1), run=run(2, 3), **changes)
        ends = [
            solve(scenario, level=level).counts["I"].iloc[-1]
            for level in ("ode", "degree", "pairwise")
        ]
        return [*ends, solve(scenario).R0, analyze(scenario).equilibria[-1].state["I"]]

    expected = results()
    monkeypatch.setattr(matrices, "MOST_DENSE_CELLS", 0)
    assert results() == pytest.approx(expected)


@pytest.mark.slow
def test_two_thousand_compartments():
    scenario = grouped(many_groups(125), run=run(0.5))
    c = np.geomspace(1, 8, 125)
    stay, onward = 1 / 4.33, 4 / 4.33
    matrix = 0.6 * c[:, None] * (0.3 * np.eye(125) + 0.7 * c / c.sum())
    expected = (
        np.abs(np.linalg.eigvals(matrix)).max() * 4 / 4.03 * stay * sum(onward**n for n in range(5))
    )
    assert len(scenario.model.names) == 2000 and solve(scenario).R0 == pytest.approx(expected)


def test_one_level_may_follow_another():
    values = core_group()["parameters"] | {"c": {"H": "4 * c.L", "L": 1}}
    scenario = grouped(core_group(parameters=values), parameters={"c.L": 2})
    assert solve(scenario).R0 == pytest.approx(2 * solve(grouped()).R0)


def test_removing_a_parameter_removes_all_its_levels():
    changed = grouped(parameters={"c": {"H": 9, "L": 2}})
    assert solve(Scenario(changed, **{"parameters.c": None})).R0 == solve(grouped()).R0


def test_a_slow_turnover_makes_no_false_threshold():
    values = {"b": {"H": 6, "L": 1}, "gamma": 1, "mu": 0.1}
    base = core_group(turnover=0.1, parameters=values, mixing={})
    base["transitions"][0]["rate"] = "b"
    # R0 = 2 / (1 + mu)
    assert analyze(grouped(base)).parameters.loc["mu", "critical_value"] == pytest.approx(1)


@pytest.mark.slow
def test_the_introduction_that_takes_off_is_made_in_the_scenarios_own_level():
    steps = [
        move("S", "I", "b * c", by={"I": 1}),
        move("I", "R", 1),
        move("R", "I", "6 * b * c", by={"I": 1}),
    ]
    steps += [move(None, "S", 100), move("*", None, 0.1)]
    back = model("S I* R", steps, {"S": 1000}, b=0.35, c={"H": 4, "L": 1})
    back |= {
        "groups": {"risk": ["H", "L"]},
        "shares": {"H": 0.2, "L": 0.8},
        "mixing": {"activity": "c"},
    }
    found = bistability(grouped(back, initial={"I.H": 2}, run=run(1, 2, 2)), 1)
    ends = [
        solve(
            grouped(
                back,
                initial={"I.H": round(1e3 * factor * found.threshold)},
                population=10**6,
                run=run(400),
            )
        )
        for factor in (0.95, 1.05)
    ]
    assert (
        found.compartment == "I.H"
        and ends[0].counts["I"].iloc[-1] < 1 < ends[1].counts["I"].iloc[-1] / 1e4
    )


def test_a_share_that_its_row_pins_is_not_varied_in_silence():
    rows = {"H": {"H": "eps", "L": 0.5}, "L": {"H": 0.2, "L": 0.8}}
    scenario = grouped(core_group(mixing={"matrix": rows}))
    assert "these are not varied: eps" in " ".join(sensitivity(scenario, samples=20).notes)
    with pytest.raises(InputError, match='as in "1 - eps"'):
        sensitivity(scenario, ["eps"])


AGEING = [*core_group()["transitions"], move("*.H", "*.L", 0.1)]


@pytest.mark.parametrize(
    ("base", "changes", "note"),
    [
        ({}, {"initial": {"I": 1}}, "Every run starts with 1 in I.f.L"),
        ({}, {"population": 14}, "where its share calls for 1.4"),
        ({"initial": {"S": {"H": 50, "L": 50}, "I.H": 4}}, {}, "does not have its [shares]"),
        ({"transitions": AGEING}, {}, "causes 0.7 others there"),
        ({}, {"education": {"entrants": 1, "protection": 1}}, "since nobody enters"),
        (
            {"parameters": core_group()["parameters"] | {"b": "eps"}},
            {"parameters.b": 1},
            "no longer follows eps",
        ),
    ],
)
def test_what_may_mislead_is_noted(base, changes, note):
    assert note in " ".join(solve(grouped(core_group(**base), **changes)).notes)


MATRIX = {"H": {"H": 0.9, "L": 0.2}, "L": {"H": 0.3, "L": 0.7}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": {"c": {"H": 4, "M": 1}}}, r"parameters\.c: unknown level 'M'"),
        ({"parameters": {"c": {"H": 4}}}, r"parameters\.c: there is no value for L"),
        ({"parameters": {"c": {"H": 4, "L": 1, "f": 2}}}, "both cover the group f.H"),
        (
            {"parameters": {"b": "2 * gamma", "gamma": "b"}},
            "in a circle: (b -> gamma -> b|gamma -> b -> gamma)",
        ),
        (
            {"parameters": {"b": "1 / (gamma - 1)"}},
            r"parameters\.b: it does not come to a finite number",
        ),
        ({"parameters": {"eps": 1.5}}, "mixing: .* is negative at eps = 1.5"),
        ({"mixing": {"matrix": MATRIX}}, r"mixing\.matrix: the shares for group f\.H sum to 1\.1"),
        ({"mixing": {"matrix": {"H": MATRIX["L"]}}}, "matrix: there is no value for L"),
        ({"mixing": {"across": "sex", "within": {"sex": 0.1}}}, "sex is under two of"),
        ({"mixing": {"across": "gender"}}, "mixing: unknown grouping 'gender'"),
        (
            {"groups": {"sex": ["f", "m"], "risk": ["H", "L", "m"]}},
            "'m' stands twice, in sex and risk",
        ),
        ({"groups": {"sex": ["f", "m"], "risk": ["15-24"]}}, "as in 15_24"),
        ({"shares": {"H": 0.2, "L": 0.7}}, "shares: the shares of risk sum to 0.9"),
        ({"initial": {"S": 0.5, "I": 0.1}}, "these sum to 0.6"),
        ({"transitions": [move("S.x", "I", 1)]}, "transition 1: unknown level 'x'"),
        ({"transitions": [move("S.f.m", "I", 1)]}, "two levels of sex"),
        (
            {"transitions": [move("S", "I", 1, by={"I": 1}, incidence="mass-action")]},
            "Use `matrix`",
        ),
    ],
)
def test_a_bad_model_is_refused_with_the_place_and_the_cure(changes, message):
    base = core_group()
    if "parameters" in changes:
        changes = {"parameters": base["parameters"] | changes["parameters"]}
    with pytest.raises(InputError, match=message):
        grouped(base | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters.b.H": 1}, "b has one value for everyone"),
        ({"initial": {"I.H": 500}}, "the group f.H has 200 people, and the counts put 250 there"),
        ({"initial": {"I": 5, "I.H": 5}}, "the plain value and the value for H both cover"),
        ({"screening": {"rate": 1, "detects": "I.H"}}, "write I for I.H"),
        ({"screening": {"rate": 1, "group": "X"}}, "screening: group: unknown level 'X'"),
        (
            {"imports": [{"compartment": "I.H", "group": "L", "rate": 1}]},
            "nobody has all of these levels",
        ),
    ],
)
def test_a_bad_scenario_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        grouped(**changes)
