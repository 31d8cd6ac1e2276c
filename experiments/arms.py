"""The arms of an experiment, each against the baseline."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..abm.ensembles.ensemble import Ensemble, runs_of, simulate
from ..abm.ensembles.parallel import Workers
from ..models.model import INFECTION, TREATMENT
from ..models.programmes import FOUND, TEST
from ..scenario.cautions import changed_later
from ..scenario.group_cautions import mixes_alike
from ..scenario.parts import BY_AGENTS, remarks
from ..scenario.scenario import Scenario, ScenarioLike, with_person
from ..scenario.scenario_file import with_removals
from ..support.errors import InputError, located
from ..support.intervals import mean_interval, ratio_interval
from ..support.result import Result

BASELINE = "baseline"


@dataclass(frozen=True, eq=False)
class Experiment(Result):
    """The arms of an experiment, each against the baseline.

    Attributes
    ----------
    scenario : Scenario
        What was studied.
    effects : pandas.DataFrame
        One row per arm, the baseline first. Columns that end in _low and _high are 95%
        intervals.
    ensembles : dict of Ensemble
        The runs of each arm.

    Examples
    --------
    >>> small = syphsim.Scenario("town", run={"duration": 2, "replicates": 10})
    >>> list(syphsim.experiment(small, {"condoms": {"parameters.beta": 2}}).ensembles)
    ['baseline', 'condoms']
    """

    scenario: Scenario
    effects: pd.DataFrame = field(repr=False)
    ensembles: dict[str, Ensemble] = field(repr=False)

    def to_pandas(self) -> pd.DataFrame:
        return self.effects.reset_index()


def experiment(
    scenario: ScenarioLike,
    arms: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    person: type | None = None,
    step_length: float | None = None,
    workers: Workers = None,
    progress: bool = False,
) -> Experiment:
    """Run the scenario, and each arm as changes to it.

    Replicates are paired: the nth of each arm has the same seed, so the same network and start.
    Every arm keeps the baseline's rate per partnership.

    Parameters
    ----------
    scenario : Scenario, path, name or dict
        The scenario, or anything that `Scenario` takes.
    arms : dict of dict, optional
        By name, each arm's changes, as for `Scenario`. They replace the scenario's own [arms].
        An arm's `person` is its own class of agent, or None for no behaviour.
    person : type, optional
        Your own subclass of `Person`, whose agents then act in every run.
    step_length : float, optional
        The time between their steps. By default, that between the output points.
    workers : int or distributed.Client, optional
        The cores to use, or a Dask client. By default, all cores. Results do not depend on it.
    progress : bool
        Whether to show a progress bar on standard error.

    Returns
    -------
    Experiment
        The infections that each arm averts.

    Examples
    --------
    >>> small = syphsim.Scenario("town", run={"duration": 2, "replicates": 10})
    >>> bool(syphsim.experiment(small, {"condoms": {"parameters.beta": 2}}).effects["averted"].iloc[1] > 0)
    True
    """
    scenario = with_person(scenario, person, step_length, is_needed=False)
    if arms is not None:
        scenario = Scenario(Scenario(scenario, arms=None), arms=arms)
    arms = {name: with_removals(each) for name, each in scenario.settings.arms.items()}
    if not arms or BASELINE in arms:
        raise InputError(
            f"add arms as tables such as [arms.screening], under any name but {BASELINE!r}."
        )
    if scenario.replicates < 2 or INFECTION not in scenario.model.tags:
        raise InputError("an experiment needs 2 or more replicates, and a model with infection.")
    scenarios = {BASELINE: (alone := Scenario(scenario, arms=None))}
    for name, changes in arms.items():
        with located(f"arms.{name}"):
            if {"run", "arms"} & changes.keys():
                raise InputError("all arms share the baseline's [run].")
            fixed = {"duration": scenario.duration, "replicates": scenario.replicates}
            scenarios[name] = arm = alone.intervened(**changes, run=fixed)
            if arm.settings.person and step_length and not arm.settings.person.step_length:
                scenarios[name] = Scenario(arm, **{"person.step_length": step_length})
            _ = arm.settings.person and arm.settings.person.required()
    if step_length and not any(each.settings.person for each in scenarios.values()):
        raise InputError("step_length is for agents of your own, so pass `person` too.")
    ensembles = {
        name: simulate(each, workers=workers, progress=progress) for name, each in scenarios.items()
    }
    rows = {name: _effects(each, ensembles[BASELINE]) for name, each in ensembles.items()}
    shared = remarks(scenario, BY_AGENTS | {"arms"}, ensembles[BASELINE].notes)
    notes = [
        f"{name}: {note}"
        for name, changes in arms.items()
        for note in (*ensembles[name].notes, *_side_effects(alone, scenarios[name], changes))
        if note not in shared["notes"]
    ]
    effects = pd.DataFrame.from_dict(rows, "index").rename_axis("arm")
    return Experiment(
        scenario, effects, ensembles, left_out=shared["left_out"], notes=(*shared["notes"], *notes)
    )


def _side_effects(baseline: Scenario, arm: Scenario, changes: Mapping[str, Any]) -> Iterator[str]:
    """Where an arm does more, or less, than what it names."""
    yield from changed_later(arm, changes.get("parameters") or ())
    if (
        arm.settings
        == Scenario(baseline, run=arm.settings.run.model_dump(exclude_unset=True)).settings
    ):
        yield "It changes nothing."
    if dropped := (baseline.settings.initial or {}).keys() - (arm.settings.initial or {}).keys():
        yield f"Its [initial] replaces the baseline's whole, so that of {', '.join(sorted(dropped))} is gone."
    if baseline.network and not arm.network:
        yield "It is well mixed, so it has the model's contact rate, and no rate per partnership to keep."
    elif baseline.network and arm.network and arm.baseline:
        yield from _on_the_network(baseline, arm)


def _on_the_network(baseline: Scenario, arm: Scenario) -> Iterator[str]:
    before, after = (each.network.strata.activity for each in (baseline, arm) if each.network)
    if arm.reference_activity and baseline.reference_activity and not np.array_equal(before, after):
        yield (
            f"Its network follows its activity, so the mean degree is {arm.mean_strength:.3g} against "
            f"{baseline.mean_strength:.3g}, at the baseline's rate per partnership."
        )
    elif abs((ratio := arm.mean_contact_scale / baseline.mean_contact_scale) - 1) > 1e-9:
        yield f"It keeps the baseline's rate per partnership, so the average person has {ratio:.3g} times the contact."
    if not arm.follows_mixing and not mixes_alike(baseline.model, arm.model):
        yield "The network does not follow its activity or mixing, which act only through the rates that use them."


def _totals(ensemble: Ensemble, tag: str) -> np.ndarray:
    model = ensemble.scenario.model
    return (
        model.tag_totals(runs_of(ensemble).flows[:, -1])[:, model.tags.index(tag)]
        if tag in model.tags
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
