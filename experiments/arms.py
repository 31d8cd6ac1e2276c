"""The arms of an experiment, each against the baseline."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..abm.ensemble import Ensemble, simulate
from ..abm.parallel import Workers
from ..compare.intervals import mean_interval, ratio_interval
from ..inputs.result import Result
from ..inputs.scenario import Scenario, ScenarioLike, as_scenario
from ..models.errors import InputError, located
from ..models.model import INFECTION, TREATMENT
from ..models.programmes import FOUND, TEST

BASELINE = "baseline"


@dataclass(frozen=True, eq=False)
class Experiment(Result):
    scenario: Scenario
    #: One row per arm, the baseline first. Columns that end in _low and _high are 95% intervals.
    effects: pd.DataFrame = field(repr=False)
    ensembles: dict[str, Ensemble] = field(repr=False)


def experiment(
    scenario: ScenarioLike,
    arms: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    workers: Workers = None,
    progress: bool = False,
) -> Experiment:
    """Run the scenario, and each arm as changes to it. ``arms`` replaces the scenario's own [arms].

    Replicates are paired: the nth of each arm has the same seed, so the same network and start.
    """
    scenario = as_scenario(scenario)
    if arms is not None:
        scenario = Scenario(Scenario(scenario, arms=None), arms=arms)
    arms = scenario.settings.arms
    if not arms or BASELINE in arms:
        raise InputError(
            f"add arms as tables such as [arms.screening], under any name but {BASELINE!r}."
        )
    if scenario.replicates < 2 or INFECTION not in scenario.model.tags:
        raise InputError("an experiment needs 2 or more replicates, and a model with infection.")
    scenarios = {BASELINE: scenario}
    for name, changes in arms.items():
        with located(f"arms.{name}"):
            if {"run", "arms"} & changes.keys():
                raise InputError("all arms share the baseline's [run].")
            fixed = {"duration": scenario.duration, "replicates": scenario.replicates}
            scenarios[name] = Scenario(scenario, **changes, run=fixed)
    ensembles = {
        name: simulate(each, workers=workers, progress=progress) for name, each in scenarios.items()
    }
    rows = {name: _effects(each, ensembles[BASELINE]) for name, each in ensembles.items()}
    return Experiment(scenario, pd.DataFrame.from_dict(rows, "index").rename_axis("arm"), ensembles)


def _totals(ensemble: Ensemble, tag: str) -> np.ndarray:
    tags = ensemble.scenario.model.tags
    return (
        ensemble._raw.flows[:, -1, tags.index(tag)]
        if tag in tags
        else np.zeros(ensemble.replicates)
    )


def _effects(arm: Ensemble, baseline: Ensemble) -> dict[str, float]:
    before = _totals(baseline, INFECTION)
    averted = before - _totals(arm, INFECTION)
    row = {
        name: _totals(arm, tag).mean()
        for name, tag in (("infections", INFECTION), ("tests", TEST), ("treatments", TREATMENT))
    }
    estimates = {
        "averted": (averted.mean(), *mean_interval(averted)),
        "share_averted": ratio_interval(averted, before),
        "tests_per_averted": ratio_interval(_totals(arm, TEST) - _totals(baseline, TEST), averted),
        "treatments_per_averted": ratio_interval(
            _totals(arm, FOUND) - _totals(baseline, FOUND), averted
        ),
    }
    for name, values in estimates.items():
        row |= dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))
    return row
