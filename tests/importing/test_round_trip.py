"""A model that is exported and imported again has the same ODE."""

import warnings

import numpy as np
import pytest

import syphsim
from random_scenarios import random_scenario
from syphsim.scenario.model_file import bundled_models


def assert_survives(scenario, form):
    with warnings.catch_warnings(action="ignore"):
        text = syphsim.export(scenario, form)
    model = scenario.model
    imported = syphsim.import_model(text, None, scale=1, time_unit=model.time_unit)
    again = syphsim.Scenario(imported).model
    assert len(again.names) == len(model.names)
    rng = np.random.default_rng(0)
    for time in rng.uniform(0, scenario.duration, 5):
        state = rng.dirichlet(np.ones(len(model.names))) * sum(model.initial)
        before, after = (
            (x.effect @ x.rates.flows(state, time))[: len(state)] for x in (model, again)
        )
        assert after == pytest.approx(before, rel=1e-8, abs=1e-9 * np.abs(before).max())
    if not scenario.timeline.phases[0].pulses:
        assert again.initial == model.initial
    return imported


@pytest.mark.parametrize("form", ["latex", "sbml"])
@pytest.mark.parametrize("name", bundled_models())
def test_a_bundled_model(name, form):
    imported = assert_survives(syphsim.Scenario(name), form)
    assert bool(imported.findings) == (name == "mbachu-printed")


@pytest.mark.parametrize("form", ["latex", "sbml"])
@pytest.mark.parametrize(
    "seed", [*range(10), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(10, 150))]
)
def test_a_random_model(seed, form):
    assert_survives(syphsim.Scenario(random_scenario(seed)), form)
