"""The arms of an experiment, each against the baseline."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..abm.ensembles.cluster import cores_here
from ..abm.ensembles.ensemble import Ensemble, simulate
from ..abm.ensembles.parallel import Workers
from ..models.model import INFECTION, TREATMENT
from ..models.programmes import FOUND, TEST
from ..ode.deadline import Deadline
from ..scenario.cautions import changed_later
from ..scenario.group_cautions import mixes_alike
from ..scenario.parts import BY_AGENTS, remarks
from ..scenario.scenario import Scenario, ScenarioLike, with_person
from ..scenario.scenario_file import with_removals
from ..support.errors import InputError, located
from ..support.intervals import mean_interval, ratio_interval
from ..support.result import Result
from .advice import network_advice, ode_advice
from .burden import Burden

BASELINE = "baseline"


@dataclass(frozen=True, eq=False)
class Experiment(Result):
    """The arms of an experiment, each against the baseline.

    Attributes
    ----------
    scenario : Scenario
        What was studied.
    effects : pandas.DataFrame
        One row per arm, the baseline first. `outcome` is the mean per run, and `averted` is how
        much less of it the arm has. Columns that end in _low and _high are 95% intervals, and
        those that end in _ode and _network are what the equations predict.
    ensembles : dict of Ensemble
        The runs of each arm.
    outcome : str
        What was counted.
    level : str or None
        The network equations that were nearest to the agents, if there is a network.
    contradictions : dict of tuple of str
        For "ode" and that level: where the agents show its sign or its order of the arms to be wrong.

    Examples
    --------
    >>> small = syphsim.Scenario("town", run={"duration": 2, "replicates": 10})
    >>> list(syphsim.experiment(small, {"condoms": {"parameters.beta": 2}}).ensembles)
    ['baseline', 'condoms']
    """

    scenario: Scenario
    effects: pd.DataFrame = field(repr=False)
    ensembles: dict[str, Ensemble] = field(repr=False)
    outcome: str = INFECTION
    level: str | None = None
    contradictions: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def to_pandas(self) -> pd.DataFrame:
        return self.effects.reset_index()


def experiment(
    scenario: ScenarioLike,
    arms: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    outcome: str = INFECTION,
    max_seconds: float = 60,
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
    outcome : str
        What to count: a tag, such as "treatment" or "infection.f", or the time that people spend
        in a compartment or a sum of them, such as "time:I_T" or "time:infectious".
    max_seconds : float
        The longest to spend on network equations. A level that needs more is passed over.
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
        What each arm averts, among the agents and by the equations.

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
    if scenario.replicates < 2:
        raise InputError("an experiment needs 2 or more replicates.")
    burden, deadline = Burden(outcome), Deadline(max_seconds)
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
    burden.check([each.model for each in scenarios.values()])
    ensembles = {
        name: simulate(each, workers=workers, progress=progress) for name, each in scenarios.items()
    }
    rows = {name: _effects(each, ensembles[BASELINE], burden) for name, each in ensembles.items()}
    shared = remarks(scenario, BY_AGENTS | {"arms"}, ensembles[BASELINE].notes)
    notes = [
        f"{name}: {note}"
        for name, changes in arms.items()
        for note in (*ensembles[name].notes, *_side_effects(alone, scenarios[name], changes))
        if note not in shared["notes"]
    ]
    effects = pd.DataFrame.from_dict(rows, "index").rename_axis("arm")
    advice = {
        "ode": ode_advice(ensembles, burden, notes),
        "network": network_advice(ensembles, burden, cores_here(workers), deadline, notes),
    }
    for name, each in advice.items():
        effects[f"averted_{name}"] = each.averted if each else np.nan
        effects[f"share_averted_{name}"] = (
            each.averted / (each.burdens[BASELINE] or np.nan) if each else np.nan
        )
    runs = {name: burden.of_runs(each) for name, each in ensembles.items()}
    return Experiment(
        scenario,
        effects,
        ensembles,
        outcome,
        advice["network"].level if advice["network"] else None,
        {each.level: tuple(each.errors(runs)) for each in advice.values() if each},
        left_out=shared["left_out"],
        notes=(*shared["notes"], *notes),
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
    return Burden(tag).of_runs(ensemble)


def _effects(arm: Ensemble, baseline: Ensemble, burden: Burden) -> dict[str, float]:
    before, after = burden.of_runs(baseline), burden.of_runs(arm)
    averted = before - after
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
    return row | {"outcome": after.mean()}
