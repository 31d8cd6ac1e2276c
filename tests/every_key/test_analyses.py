"""Each key of the schema against each analysis."""

import re

import pytest

import syphsim
from every_key.analyses import ANALYSES, NOT_OF_A_SCENARIO, answer_of, sides_that_drop
from every_key.settings import OF_READING, SETTINGS, WITHOUT_EFFECT, schema_keys
from syphsim import InputError, Scenario

# Where a key has no bearing: the keys, and then the analyses with their sides.
NO_BEARING = [
    # Equations have no runs, and one run has no others.
    (r"run\.(replicates|seed|max_population)", r".*: (equations|ode)"),
    (r"run\.replicates|network\.redraw", r"(trace|Run): .*"),
    # A calibration makes as many runs as it needs, and only the agents' likelihood has particles.
    (r"run\.replicates", r"calibrate .*"),
    (r"calibration\.particles", r"experiment: ode|calibrate the ODE: .*"),
    # A further level adds a choice, and leaves the other sides as they were.
    (r"calibration\.levels", r"experiment: (agents|ode)"),
    (r"(?!calibration\.levels).*", r"experiment: choices"),
    (r"arms|(experiment|calibration)\..*", r"Run: .*"),
    # The output times are for drawing, and other tests see to it that no finding needs them.
    (r"run\.points", r"(?!solve|simulate|compare|sweep).*|.*: verdict"),
    # These are of one moment, or take their times from the data or the caller.
    (r"run\.duration", r"(analyze|bifurcation|fit|calibrate .*|Run): .*"),
    (r"compare\..*", r".*: (equations|ode|agents)"),
    # Equilibria do not remember the start.
    (r"initial|education\.initial", r"(analyze|bifurcation): .*"),
    # Nobody is infected in it.
    (r"(?!(changes\.)?network|population|demography|run\.(duration|seed)).*", r"network: .*"),
    (r"network\.(match|reference_degree|weights?|redraw)", r"network: .*"),
    (r"network\.(susceptibility|infectiousness|attributes)", r"network: .*"),
    # These equations are of a network's law, and two equal sexes have the equations of one.
    (r"network\.(redraw|sexes)", r"solve (by degree|pairwise): .*"),
    # It multiplies all degrees alike, which that level divides out.
    (r"network\.reference_activity", r"solve by degree: .*"),
    # The caller's own argument takes its place.
    (r"population", r"(convergence|map of population).*"),
    (r"network\.(reference_degree|rate)", r"map of .*R0: .*"),
    (r"network\.(degree|partnership_duration)", r"map of degree.*"),
]

_answers = {}


def has_bearing(key, analysis, side):
    return not any(
        re.fullmatch(keys, key) and re.fullmatch(places, f"{analysis}: {side}")
        for keys, places in NO_BEARING
    )


def answer_before(analysis, setting):
    """Many keys share one."""
    if (place := (analysis, id(setting.before))) not in _answers:
        _answers[place] = answer_of(ANALYSES[analysis], setting.before)
    return _answers[place]


def test_every_key_has_a_setting():
    assert {*SETTINGS, *WITHOUT_EFFECT} == set(schema_keys())


def test_every_analysis_is_in_the_table():
    functions = {name for name in syphsim.__all__ if name.islower()} - NOT_OF_A_SCENARIO
    covered = {getattr(analysis, "func", analysis).__name__ for analysis in ANALYSES.values()}
    assert functions - covered == set()


@pytest.mark.parametrize("key", [key for key in SETTINGS if OF_READING.fullmatch(key)])
def test_a_key_of_reading_changes_the_network_or_is_refused(key):
    setting = SETTINGS[key]
    before = answer_before("Run", setting)
    try:
        Scenario(setting.after)
    except InputError:
        return
    assert not sides_that_drop(before, answer_of(ANALYSES["Run"], setting.after), "not used")


@pytest.mark.parametrize("key", [key for key in SETTINGS if not OF_READING.fullmatch(key)])
@pytest.mark.slow
def test_a_key_changes_the_result_or_is_named_or_is_refused(key):
    setting, dropped = SETTINGS[key], []
    for name, analysis in ANALYSES.items():
        before = answer_before(name, setting)
        open_sides = [
            side
            for side in before.sides
            if has_bearing(key, name, side) and not before.names(setting.named, side)
        ]
        if open_sides:
            sides = sides_that_drop(before, answer_of(analysis, setting.after), setting.named)
            dropped += [f"{name}: {side}" for side in sides if side in open_sides]
    assert dropped == []
