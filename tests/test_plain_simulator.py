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
from random_scenarios import FEATURES, OPTIONS, features_of, random_scenario
from random_surveys import SURVEY_OPTIONS
from random_timing import TIMING_OPTIONS
from random_trials import ARM

PLAIN_RUNS = 300
ENGINE_RUNS = 2000
TRIAL_RUNS = 400  # each is handed on from its burn-in in Python
TOLERANCE = 4.5  # standard errors
SETTLING = 1  # about three partnerships long

QUICK = [
    "two_sexes well_mixed mass_action population initial_counts screening import_rate",
    "seirs well_mixed expressions births deaths erlang changes import_count import_source",
    "sir regular entries deaths replace partnership_duration notification lookback",
    "sis poisson births deaths rewire reference_degree screening aim_at_degree start_stop",
    "seirs graph weights initial_labels screening_tables notification_test delay",
    "sis poisson entries education_initial education_spread education_entrants untagged_treatment",
    "sir pairs max_partners sexes activity screening aim_at_activity",
    "sir layers zero_weight demography_off parameters notification no_onward",
]
# Each option once for certain, among whatever chance adds.
SLOW = list(OPTIONS)
QUICK_GROUPS = [
    "sis well_mixed by_level derived group_activity within across births deaths star changes",
    "sir graph group_by by_level programme_group screening notification partnership_duration",
]
SLOW_GROUPS = [
    "seirs well_mixed level_moves erlang matrix_of_groups narrowed import_group",
    "two_sexes well_mixed mass_action matrix across population initial_counts education",
    "sir well_mixed shares entries entry_levels programme_group education education_entrants education_initial",
    "sis regular split_start level_moves by_level parameters",
    "sis poisson group_activity within across by_level reference_by_level",
    "sir poisson matrix entries deaths replace partnership_duration",
    "sis graph unsupplied level_moves weights mass_action across",
    "sis pairs group_activity within across by_level level_moves",
]
# A case with groups has these only if it asks for them, since the plain simulator is slow enough.
COSTLY = ["education", "erlang", "entries", "births", "deaths", "notification"]
SLOW_TIMING = [
    "sir well_mixed mass_action population seasons caution stays fixed elapsed_share changes",
    "sis well_mixed start_in_shares series changes clinic entries deaths dead fear",
    "seirs well_mixed erlang exits death_exit deaths dead capacity population",
    "sis well_mixed education education_initial varying_programme stays weibull elapsed_random",
    "sir regular entries deaths dead varying_demography stays uniform elapsed_random",
    "sir graph varying_weight screening varying_programme notification stays lognormal",
    "two_sexes poisson deaths jump varying_in_scenario stays gamma exits death_exit",
    "sis well_mixed by_level level_moves changes stays weibull shape star deaths dead fear",
    "sir well_mixed groups population clinic load_by_level series_by_level",
    "sir poisson by_level level_moves caution stays gamma shape elapsed_random",
]
# Thinning trebles the plain simulator's work, so those cases must ask for all of these too.
COSTLIER = [
    *("seasons", "series", "series_by_level", "jump", "varying_weight", "varying_in_scenario"),
    *("varying_programme", "varying_demography", "caution", "clinic", "capacity", "fear"),
    *("screening", "partnership_duration", "mass_action", "two_groupings", "level_moves", "stays"),
]
PAIRS = ["sis pairs concurrency activity mixing", "sir layers layer_of_pairs"]
TRIALS = [
    "sis regular burn_in samples notification delay lookback partnership_duration start_stop",
    "sis well_mixed burn_in seasons stays lognormal deaths dead screening start_stop import_count",
    "sis poisson burn_in notification delay",
    "sis well_mixed samples by_level changes",
    "seirs graph burn_in samples education screening aim_at_degree erlang",
    "sis pairs burn_in entries deaths notification lookback",
]
CHANGES = [
    "sis pairs activity new_levels new_mixing new_cap",
    "sis pairs by_level group_activity within new_activity new_within new_degree screening aim_at_group_activity",
    "sis layers new_weights new_duration burn_in changed_by_arm screening removed_programme",
    "sis graph two_groupings burn_in screening notification aim_at_degree aim_within_group added_programme",
    "sir pairs new_concurrency within new_within unfollowed",
    "sis pairs burn_in changed_by_arm by_level group_activity new_activity new_duration",
    "sis pairs burn_in changed_by_arm new_degree entries deaths education added_programme",
    "sis layers layer_of_pairs zero_weight new_weights new_degree",
    "sis regular burn_in education education_spread notification delay removed_programme",
    "sir regular partnership_duration new_duration notification lookback",
    "sis well_mixed two_groupings group_activity new_activity level_moves education aim_at_group_activity aim_within_group",
    "sis pairs by_level group_activity new_activity unfollowed",
]
ONE_OFF = [
    "sis poisson groups one_off rate_by_level chance_above_one own_within arithmetic new_arithmetic",
    "sir poisson one_off one_off_alone notification one_off_lookback",
    "sis regular one_off notification one_off_lookback delay",
    "two_sexes layers one_off mass_action education education_spread",
    "sis pairs one_off sexes activity mixing",
    "seirs poisson one_off entries deaths replace reference_degree screening aim_at_degree",
    "sis poisson one_off one_off_alone rate_by_level by_level level_moves across",
    "sis regular one_off burn_in seasons notification one_off_lookback",
]
TARGETS = [
    "sis pairs groups degree_by_level duration_by_level concurrency_by_level own_matrix",
    "sir pairs one_off relative_degree relative_rate",
    "sis pairs groups degree_by_level own_within arithmetic new_arithmetic",
    "sis pairs groups degree_by_level duration_by_level entries deaths",
    "sis pairs degree_by_level own_within group_activity within across",
    "sis pairs groups degree_by_level relative_degree notification lookback",
    "sir layers layer_of_pairs groups degree_by_level one_off rate_by_level relative_rate",
    "sis pairs groups degree_by_level activity",
]
# Of each list that CI does not run whole, the places of a cheap choice that leaves no feature out.
IN_CI = {
    "groups": {4, 5, 6},
    "timing": {0, 1, 2, 3, 4, 5, 6, 8},
    "trial": {0, 1, 2},
    "changes": {0, 1, 2, 3, 4},
    "one-off": {0, 1},
    "targets": {0, 1},
}
# Where so few people make the answer turn on something that the manual leaves open.
UNSETTLED = [
    # The cut is set from the start, at which the engine has too few pairs.
    "aim_at_degree pairs|layer_of_pairs",
    # Whether a couple in one layer can also become one in another. The engine says no.
    "notification layers partnership_duration|new_duration|layer_of_pairs|replace|rewire",
    # How fast pairs form when one sex is short of people who are free.
    "sexes max_partners|new_cap activity entries|births|deaths !demography_off",
    # Whom a seeker takes when a small stratum has nobody free. Among 120 people it does not show.
    "max_partners|concurrency|new_cap group_activity|within",
    "max_partners|concurrency degree_by_level|duration_by_level|own_within",
    # Probably the same, where a class in a stratum is three people. Among 96 it does not show.
    "mixing degree_by_level|duration_by_level|own_within|rate_by_level",
    # How a stratum is rounded into sexes and classes.
    "sexes activity degree_by_level|duration_by_level|own_within|rate_by_level",
]


def chosen(seed, force):
    return random_scenario(seed, force.split(), exclude=UNSETTLED)


def chosen_cheaply(seed, force):
    spared = [name for name in COSTLY if name not in force.split()]
    return random_scenario(seed, force.split(), exclude=UNSETTLED + spared)


def chosen_with_timing(seed, force):
    spared = [name for name in COSTLY + COSTLIER if name not in force.split()]
    return random_scenario(seed, force.split(), exclude=UNSETTLED + spared)


def chosen_with_survey(seed, force):
    optional = [*COSTLY, *COSTLIER, *SURVEY_OPTIONS]
    asked = force.split() + ["two_groupings"] * ("across" in force)
    spared = [name for name in optional if name not in asked]
    return random_scenario(seed, force.split(), exclude=UNSETTLED + spared)


def forms_pairs(scenario):
    return bool(features_of(scenario) & {"pairs", "layer_of_pairs"})


def cases(name, forces, choose, first_seed):
    listed = []
    for place, force in enumerate(forces):
        is_long = name in IN_CI and place not in IN_CI[name]
        scenario, marks = choose(first_seed + place, force), [pytest.mark.long] if is_long else []
        listed.append(pytest.param(scenario, id=f"{name}-{place}", marks=marks))
    return listed


CASES = [
    *cases("quick", QUICK, chosen, 0),
    *(
        pytest.param(chosen(100 + place, force), id=force, marks=pytest.mark.long)
        for place, force in enumerate(SLOW)
    ),
    *cases("quick-groups", QUICK_GROUPS, chosen_cheaply, 200),
    *cases("groups", SLOW_GROUPS, chosen_cheaply, 300),
    *cases("timing", SLOW_TIMING, chosen_with_timing, 400),
    *cases("pairs", PAIRS, chosen_cheaply, 500),
    *cases("trial", TRIALS, chosen_with_timing, 600),
    *cases("changes", CHANGES, chosen_with_timing, 700),
    *cases("one-off", ONE_OFF, chosen_with_survey, 800),
    *cases("targets", TARGETS, chosen_with_survey, 900),
]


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
