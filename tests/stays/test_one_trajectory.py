"""With varying rates and stays too, a seed has one trajectory however it is run."""

import zipfile
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from builders import model, move, run
from syphsim import InputError, Run, Scenario, SyphilisModel, simulate

STEPS = [
    move("S", "E", "6 * (1 + 0.9 * sin(5 * t))", by={"I": 1}),
    move("E", "I", "onset"),
    move("I", "S", 1),
    move("I", "R", "1 / (1 + I / 30) + 0.2 / I", tag="treatment"),
    move("I", "D", "0.1 * exp(-D / 50)"),
    move("R", "S", 2),
    move(None, "S", "30 + 20 * t"),
    move("*", None, 0.05),
]
SETTINGS = {
    "well mixed": {},
    "groups": {"groups": {"sex": ["f", "m"]}},
    "network": {"network": {"kind": "poisson", "degree": 5, "partnership_duration": 1}},
}


@pytest.fixture(params=SETTINGS)
def scenario(request):
    written = model("S E* I* R", STEPS, {"S": 560, "E": 20, "I": 20}, onset=4)
    written["compartments"]["D"] = {"living": False}
    settings = dict(SETTINGS[request.param])
    written |= {key: settings.pop(key) for key in ["groups"] if key in settings}
    return Scenario(
        {"model": written},
        stays={"E": {"law": "fixed"}, "I": {"law": "lognormal", "cv": 0.5, "exits": ["S"]}},
        changes=[{"time": t, "parameters": {"onset": k}} for t, k in ((1, 0), (1.3, 7))],
        run=run(3, 4, 4),
        **settings,
    )


def test_output_times_steps_and_workers_change_nothing(scenario):
    counts = simulate(scenario, workers=1).counts
    finer = simulate(Scenario(scenario, run={"points": 301}), workers=2).counts
    assert np.array_equal(
        finer.to_numpy().reshape(4, 301, -1)[:, ::100].reshape(counts.shape), counts
    )
    town = SyphilisModel(scenario, rng=1, replicate=2, step_length=0.07)
    while town.running:
        town.step()
    assert town.counts == counts.loc[2, 3.0].to_dict()
    assert Counter(each.compartment for each in town.agents) == Counter(town.counts) - Counter(
        D=10**6
    )


@pytest.mark.parametrize("time", [0, 0.1, 1.2, 2.37])
def test_a_saved_run_keeps_its_stays_and_goes_on_exactly(scenario, time, tmp_path):
    path = Run(scenario).advance_to(time).save(tmp_path / "run.zip")
    loaded, whole = Run.load(path).advance_to(3), Run(scenario).advance_to(3)
    assert (loaded.counts, loaded.flows) == (whole.counts, whole.flows)
    one, other = (each.branch(1).advance_to(4).counts for each in (loaded, whole))
    assert one == other != whole.advance_to(4).counts


def test_a_saved_run_whose_stays_are_damaged_is_refused(scenario, tmp_path):
    path = Run(scenario).advance_to(0.5).save(tmp_path / "run.zip")
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "cut.zip", "w") as new:
        for name in set(old.namelist()) - {"stays.parquet"}:
            new.writestr(name, old.read(name))
        new.writestr(
            "stays.parquet", pd.read_parquet(old.open("stays.parquet")).iloc[1:].to_parquet()
        )
    with pytest.raises(InputError, match="its stays do not match"):
        Run.load(tmp_path / "cut.zip")
