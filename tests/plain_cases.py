"""The random scenarios on which the engine is set against the plain simulator."""

import pytest

from random_scenarios import OPTIONS, features_of, random_scenario
from random_surveys import SURVEY_OPTIONS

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
