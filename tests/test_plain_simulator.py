"""The engine against a plain simulator that was written from the manual alone.

Seeds are fixed by position, and were never chosen for passing. With some 3500 comparisons, the
chance that a right engine fails one is about 2%. So after a failure, give that scenario ten times
the runs: a real difference grows threefold. Do not try another seed.
"""

import copy

import numpy as np
import pytest

import plain_simulator
import syphsim
from plain_cases import CASES, chosen_with_timing, forms_pairs
from random_scenarios import FEATURES, features_of, random_scenario
from random_surveys import SURVEY_OPTIONS
from random_timing import TIMING_OPTIONS
from random_trials import ARM

PLAIN_RUNS = 300
ENGINE_RUNS = 2000
TRIAL_RUNS = 400  # each is handed on from its burn-in in Python
TOLERANCE = 4.5  # standard errors
SETTLING = 1  # about three partnerships long


def after_settling(scenario):
    """The same scenario, but only partnerships, entries and deaths go on at first.

    The engine starts a small population with too few pairs, as the last test here shows.
    """
    scenario = copy.deepcopy(scenario)
    scenario["model"]["parameters"]["underway"] = 0
    for transition in scenario["model"]["transitions"]:
        if "from" in transition and "to" in transition:
            transition["rate"] = f"({transition['rate']}) * underway"
    release = {"underway": 1}
    for key in ("spread", "waning"):
        if key in scenario.get("education", {}):
            release[f"education_{key}"] = scenario["education"][key]
            scenario["education"][key] = 0

    timed = [scenario[name] for name in plain_simulator.PROGRAMMES if name in scenario]
    for table in timed + scenario.get("imports", []) + scenario.get("changes", []):
        key = "time" if "time" in table else "start"
        table[key] = table.get(key, 0) + SETTLING
        if "stop" in table:
            table["stop"] += SETTLING
    scenario["changes"] = [{"time": SETTLING, "parameters": release}, *scenario.get("changes", [])]

    run = scenario["run"]
    run["points"] += round((run["points"] - 1) * SETTLING / run["duration"])
    run["duration"] += SETTLING
    return scenario


def engine_samples(scenario, runs):
    """Each count and flow, whole and in each group, as an array of runs by times."""
    checked = syphsim.Scenario(scenario, **{"run.replicates": runs})
    if "arms" in scenario:
        result = syphsim.experiment(checked, workers=1, max_seconds=0.01).ensembles[ARM]
    else:
        result = syphsim.simulate(checked, workers=1)
    tables = [("counts", result.counts), ("flows", result.flows)]
    if groupings := list(scenario["model"].get("groups", ())):
        for group, rows in result.to_pandas().groupby(groupings):
            counts = rows.pivot(index=["replicate", "time"], columns="compartment", values="count")
            name = ".".join(group)
            tables.append(("counts", counts.add_suffix(f".{name}")))
            tables.append(("flows", result.flows_by_group[name].add_suffix(f".{name}")))
    return {
        (kind, name): column.unstack("time").to_numpy()
        for kind, table in tables
        for name, column in table.items()
    }


def plain_samples(scenario, runs):
    results = [plain_simulator.simulate(scenario, seed) for seed in range(runs)]
    return {
        (kind, name): np.array([[row[name] for row in getattr(r, kind)] for r in results])
        for kind in ("counts", "flows")
        for name in {name for r in results for row in getattr(r, kind) for name in row}
    }


def differences(plain, engine):
    """For every quantity and time, the gap in standard errors and its story. The worst is first."""
    never = np.zeros_like(next(iter(plain.values())))
    rows = []
    for key, theirs in engine.items():
        ours = plain.get(key, never)
        variance = np.vstack([ours, theirs]).var(axis=0) * (1 / len(ours) + 1 / len(theirs))
        # One event in one run is the floor, since the mean of a rare event is far from normal.
        error = np.sqrt(variance + 1 / len(ours) ** 2)
        for i, (a, b) in enumerate(zip(ours.mean(axis=0), theirs.mean(axis=0), strict=True)):
            story = f"{key[1]} at output {i}: plain {a:.3f}, engine {b:.3f}"
            rows.append((float(abs(a - b) / error[i]), story))
    return sorted(rows, reverse=True)


def assert_agreement(scenario):
    # The plain runs make most of the error, so the cases that cost the engine most can have fewer.
    is_costly = features_of(scenario) & {*TIMING_OPTIONS, *SURVEY_OPTIONS}
    runs = ENGINE_RUNS // 2 if is_costly else ENGINE_RUNS
    if "arms" in scenario:
        runs = TRIAL_RUNS
    plain, engine = plain_samples(scenario, PLAIN_RUNS), engine_samples(scenario, runs)
    # The manual does not promise a flow for recoveries that have no tag.
    optional = {("flows", "treatment")} if "untagged_treatment" in features_of(scenario) else set()
    assert {(kind, name.split(".")[0]) for kind, name in set(plain) - set(engine)} <= optional
    rows = differences(plain, engine)
    worst = "\n".join(f"z = {z:.1f}, {story}" for z, story in rows[:5])
    assert rows[0][0] < TOLERANCE, f"{scenario['title']}\n{worst}"


@pytest.mark.parametrize("scenario", CASES)
@pytest.mark.slow
def test_the_engine_agrees_with_the_plain_simulator(scenario):
    if forms_pairs(scenario) and "burn_in" not in features_of(scenario):
        scenario = after_settling(scenario)
    assert_agreement(scenario)


@pytest.mark.long
def test_an_aim_at_activity_turns_when_the_classes_trade_places():
    force = "sis pairs activity new_levels new_mixing new_cap screening aim_at_activity"
    assert_agreement(after_settling(chosen_with_timing(700, force)))


def small_model(initial, *transitions):
    compartments = {name: {"infected": name == "I"} for name in "SIR"}
    return {
        "name": "small",
        "compartments": compartments,
        "initial": initial,
        "transitions": list(transitions),
    }


@pytest.mark.slow
def test_newcomers_take_the_places_of_the_dead():
    # The two rules hardly change an epidemic, but "rewire" parts living couples far more often.
    model = small_model(
        {"S": 6, "I": 12},
        {"from": "S", "to": "I", "rate": 0.2, "by": {"I": 1}},
        {"from": "I", "to": "R", "rate": 1, "tag": "treatment"},
        {"from": "S", "rate": 2},
        {"to": "S", "rate": 10},
    )
    scenario = {
        "title": "replace",
        "model": model,
        "network": {"kind": "regular", "degree": 2},
        "notification": {"coverage": 1, "lookback": 2, "sensitivity": 0},
        "run": {"duration": 2, "points": 3},
    }
    assert_agreement(scenario)


@pytest.mark.slow
def test_partners_differ_in_sex():
    # Sexes hardly change an epidemic, but they halve the people whom one can ever have to notify.
    model = small_model(
        {"I": 12},
        {"from": "S", "to": "I", "rate": 1, "by": {"I": 1}},
        {"from": "I", "to": "R", "rate": 0.5, "tag": "treatment"},
    )
    scenario = {
        "title": "sexes",
        "model": model,
        "network": {"kind": "pairs", "degree": 1, "partnership_duration": 0.2, "sexes": 2},
        "notification": {"coverage": 1, "lookback": 3, "sensitivity": 0, "start": 1},
        "run": {"duration": 3, "points": 2},
    }
    assert_agreement(scenario)


@pytest.mark.slow
def test_a_poisson_network_has_the_mixing():
    # The random scenarios hardly show who partners whom. Here the cases infect all their partners
    # at once, and those infect nobody.
    model = small_model(
        {"S": {"hi": 8, "lo": 12}, "I": {"hi": 4}},
        {"from": "S", "to": "R", "rate": 100, "by": {"I": 1}},
        {"from": "S", "to": "I", "rate": 0, "by": {"I": 1}},
    )
    unbalanced = {"hi": {"hi": 0.2, "lo": 0.8}, "lo": {"hi": 0.1, "lo": 0.9}}
    scenario = {
        "title": "mixing",
        "model": model | {"groups": {"risk": ["hi", "lo"]}, "mixing": {"matrix": unbalanced}},
        "network": {"kind": "poisson", "degree": 2},
        "run": {"duration": 1, "points": 2},
    }
    assert_agreement(scenario)


def assert_tells_apart(plain, right, wrong):
    """The engine agrees with these plain runs on the one scenario, and not on the other."""
    gap, story = differences(plain, engine_samples(right, ENGINE_RUNS))[0]
    assert gap < TOLERANCE, story
    gap, story = differences(plain, engine_samples(wrong, ENGINE_RUNS))[0]
    assert gap > TOLERANCE, story


def with_a_change_of_degree(before, after):
    model = small_model(
        {"S": 16, "I": 16},
        # The rate per partnership is 2, whatever the degree at the start.
        {"from": "S", "to": "I", "rate": 2 * before, "by": {"I": 1}},
        {"from": "I", "to": "S", "rate": 1, "tag": "treatment"},
    )
    return {
        "model": model,
        "network": {"kind": "pairs", "degree": before, "partnership_duration": 0.4},
        "changes": [{"time": 0.1, "network": {"degree": after}}],
        "run": {"duration": 3, "points": 4},
    }


@pytest.mark.parametrize(("before", "after"), [(0.2, 1), (1.4, 0.7)], ids=["up", "down"])
@pytest.mark.slow
def test_an_epidemic_follows_a_change_of_degree(before, after):
    right = with_a_change_of_degree(before, after)
    # The runs are enough to tell a change that is 15% too small.
    wrong = with_a_change_of_degree(before, before + 0.85 * (after - before))
    assert_tells_apart(plain_samples(right, 500), right, wrong)


def with_one_off_contacts(rate, chance):
    model = small_model(
        {"S": 12, "I": 4},
        {"from": "S", "to": "I", "rate": chance, "by": {"I": 1}},
        {"from": "I", "to": "R", "rate": 1, "tag": "treatment"},
    )
    return {
        "model": model,
        "network": {"kind": "one-off", "rate": rate, "reference_degree": 1},
        "notification": {"coverage": 1, "lookback": 0.5, "sensitivity": 0},
        "run": {"duration": 1, "points": 2},
    }


@pytest.mark.parametrize(("rate", "chance"), [(4, 0.75), (1, 3)], ids=["below 1", "above 1"])
@pytest.mark.long
def test_one_off_contacts_infect_and_are_notified(rate, chance):
    right = with_one_off_contacts(rate, chance)
    # The runs are enough to tell a rate that is 15% too low.
    wrong = with_one_off_contacts(0.85 * rate, chance)
    assert_tells_apart(plain_samples(right, 1500), right, wrong)


def test_the_scenarios_that_ci_runs_use_every_feature():
    in_ci = [case for case in CASES if "long" not in {mark.name for mark in case.marks}]
    used = set().union(*(features_of(case.values[0]) for case in in_ci))
    assert used == set(FEATURES)


def test_features_can_be_forced_and_excluded():
    for seed in range(20):
        has = features_of(random_scenario(seed, force=["lookback"], exclude=["pairs", "erlang"]))
        assert {"lookback", "notification"} <= has
        assert not {"pairs", "erlang"} & has
    with pytest.raises(ValueError, match="unknown features"):
        random_scenario(0, force=["telepathy"])


def tables_in(value):
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from tables_in(item)


def test_the_plain_simulator_ignores_no_key():
    for case in CASES:
        scenario = copy.deepcopy(case.values[0])
        model = scenario["model"]
        # In these, any name is a new member and not a key.
        free = [model["parameters"], model["compartments"], scenario["network"].get("layers")]
        free.append(model.get("groups"))
        for table in list(tables_in(scenario)):
            if not any(table is other for other in free):
                table["telepathy"] = 1
                with pytest.raises(ValueError, match="telepathy"):
                    plain_simulator.simulate(scenario, 0)
                del table["telepathy"]


@pytest.mark.slow
def test_a_small_population_starts_with_its_stationary_number_of_pairs():
    # Too short a run for partners to change, so infections show the partnerships at time 0.
    model = small_model({"S": 8, "I": 8}, {"from": "S", "to": "I", "rate": 1000, "by": {"I": 1}})
    activity = [{"share": 0.75, "level": 1}, {"share": 0.25, "level": 4}]
    network = {"kind": "pairs", "degree": 1, "partnership_duration": 1, "activity": activity}
    run = {"duration": 0.01, "points": 2}
    network["mixing"] = 0.6
    assert_agreement({"title": "pairs", "model": model, "network": network, "run": run})
