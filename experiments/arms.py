"""The arms of an experiment, each against the baseline."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..abm.ensembles.cluster import cores_here
from ..abm.ensembles.ensemble import Ensemble, Runs, check_storage, ensemble_of, simulated, spread
from ..abm.ensembles.parallel import Workers
from ..models.model import INFECTION
from ..ode.deadline import Deadline
from ..scenario.experiment_section import ExperimentSection
from ..scenario.overlays import with_entries_kept
from ..scenario.parts import BY_AGENTS, remarks
from ..scenario.scenario import Scenario, ScenarioLike, with_person
from ..scenario.scenario_file import with_removals
from ..support.errors import InputError, located
from ..support.intervals import batch_means
from ..support.result import Result
from .advice import NIL, Advice, network_advice, ode_advice
from .arm_notes import interval_cautions, notes_on_arms, unresolved_doubt
from .burden import Burden
from .effects import effects_of, shares_first
from .judgement import Judgement, judged
from .prediction import Prediction, Predictor
from .trial import BASELINE, GAUGED, Trial, trial_of

# Without samples, a piece of work shares its tables among so many replicates.
_RUNS_PER_PIECE = 4


@dataclass(frozen=True, eq=False)
class Tuned:
    """The ODE with its contact rates scaled, so that its baseline has the agents' outcome."""

    contact_factor: float
    contradictions: tuple[str, ...]
    curves: dict[str, pd.DataFrame] = field(repr=False)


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
        those that end in _ode, _tuned and _network are what the equations predict. They are NaN
        for an arm that the equations leave out. `first` is the share of the replicates in which
        the arm has the least, and `eliminated` the share that end with no carrier.
        With samples, `sd_parameters` and `sd_chance` split the spread of `averted`.
    ensembles : dict of Ensemble
        The runs of each arm.
    outcome : str
        What was counted.
    level : str or None
        The network equations that were nearest to the agents, if there is a network.
    contradictions : dict of tuple of str
        For "ode" and that level: where the agents show its sign or its order of the arms to be
        wrong, for any outcome. An arm is not judged if it changes what the equations leave out.
    tuned : Tuned or None
        The ODE with the agents' baseline: its `contact_factor`, `contradictions` and `curves`.
    ode_curves : dict of pandas.DataFrame
        By arm: the ODE's compartments, their sums and its flows, by time.
    cautions : tuple of str
        Why the intervals may not cover. They are among the notes.
    also : dict of pandas.DataFrame
        Like `effects`, for each outcome in `experiment.also`.
    samples : pandas.DataFrame or None
        With `experiment.samples`, a row for each set of parameters: their values, and the mean
        outcome of each arm as `outcome_` and its name.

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
    also: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False, kw_only=True)
    samples: pd.DataFrame | None = field(default=None, repr=False, kw_only=True)
    tuned: Tuned | None = field(default=None, repr=False, kw_only=True)
    ode_curves: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False, kw_only=True)
    cautions: tuple[str, ...] = field(default=(), repr=False, kw_only=True)
    _judgements: dict[str, Judgement] = field(default_factory=dict, repr=False, kw_only=True)

    def to_pandas(self) -> pd.DataFrame:
        return self.effects.reset_index()


def judgements_of(result: Experiment) -> dict[str, Judgement]:
    """By the ending of their columns, for the equations that predict anything."""
    return result._judgements


def experiment(
    scenario: ScenarioLike,
    arms: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    outcome: str | None = None,
    max_seconds: float = 60,
    person: type | None = None,
    step_length: float | None = None,
    workers: Workers = None,
    progress: bool = False,
) -> Experiment:
    """Run the scenario, and each arm as changes to it.

    Replicates are paired: the nth of each arm has the same seed, so the same network and start.
    Every arm keeps the baseline's rate per partnership. The scenario's [experiment] may add a
    burn-in that all arms share, and samples of the parameters.

    Parameters
    ----------
    scenario : Scenario, path, name or dict
        The scenario, or anything that `Scenario` takes.
    arms : dict of dict, optional
        By name, each arm's changes, as for `Scenario`. They replace the scenario's own [arms].
        An arm's `changes` and `imports` replace only the baseline's of the same parameter, or into
        the same compartment. An arm's `person` is its own class of agent, or None for no behaviour.
    outcome : str, optional
        By default, `experiment.outcome` or else "infection".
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
    section, deadline = scenario.settings.experiment or ExperimentSection(), Deadline(max_seconds)
    outcome = outcome or section.outcome or INFECTION
    burdens = [*map(Burden, dict.fromkeys([outcome, *(section.also or ())]))]
    notes: list[str] = []
    scenarios = _arm_scenarios(scenario, arms, step_length, notes)
    for burden in burdens:
        burden.check([arm.model for arm in scenarios.values()])
    trial = trial_of(scenarios, arms, section, burdens, notes)
    predictor = Predictor(trial)
    ensembles = _run(trial, workers, progress)
    notes += notes_on_arms(trial, arms, ensembles)
    count = len(trial.samples)
    tables = {burden.outcome: effects_of(ensembles, burden, count) for burden in burdens}
    for name, table in tables.items():
        notes += unresolved_doubt(name, table, trial)

    predictions, factor = _predictions(predictor, tables[outcome].loc[BASELINE, "outcome"], notes)
    advice = {
        side: ode_advice(scenarios, burdens, prediction.outcomes.mean(axis=0))
        for side, prediction in predictions.items()
    }
    if trial.is_plain:
        if network := network_advice(ensembles, burdens, cores_here(workers), deadline, notes):
            advice["network"] = network
    elif scenario.network:
        notes.append("Network equations are not tried after a burn-in, or over samples.")
    for place, (name, table) in enumerate(tables.items()):
        _add_predictions(table, name, advice)
        if count > 1:
            table["first_ode"] = _first_by_ode(predictions.get("ode"), advice.get("ode"), place)

    judgements = {side: judged(advice[side], ensembles, burdens, count) for side in advice}
    tuned = None
    if factor is not None:
        tuned = Tuned(factor, judgements["tuned"].errors, predictions["tuned"].curves)
    cautions = tuple(interval_cautions(trial, ensembles))
    shared = remarks(scenario, BY_AGENTS | {"arms"}, ensembles[BASELINE].notes)
    return Experiment(
        scenario,
        tables.pop(outcome),
        ensembles,
        outcome,
        advice["network"].level if "network" in advice else None,
        {advice[side].level: judgements[side].errors for side in advice if side != "tuned"},
        also=tables,
        samples=_by_sample(trial, ensembles),
        tuned=tuned,
        ode_curves=predictions["ode"].curves if predictions else {},
        cautions=cautions,
        _judgements=judgements,
        left_out=(*shared["left_out"], *_left_out_of_arms(advice)),
        notes=tuple(dict.fromkeys([*shared["notes"], *notes, *cautions])),
    )


def _arm_scenarios(
    scenario: Scenario,
    arms: Mapping[str, Mapping[str, Any]],
    step_length: float | None,
    notes: list[str],
) -> dict[str, Scenario]:
    scenarios = {BASELINE: (alone := Scenario(scenario, arms=None, experiment=None))}
    for name, changes in arms.items():
        with located(f"arms.{name}"):
            if {"run", "arms", "experiment"} & changes.keys():
                raise InputError("all arms share the baseline's [run] and [experiment].")
            replaced: list[str] = []
            merged = with_entries_kept(alone, changes, replaced)
            notes += (f"{name}: {note}" for note in replaced)
            fixed = {"duration": scenario.duration, "replicates": scenario.replicates}
            scenarios[name] = arm = alone.intervened(**merged, run=fixed)
            if arm.settings.person and step_length and not arm.settings.person.step_length:
                scenarios[name] = Scenario(arm, **{"person.step_length": step_length})
            if arm.settings.person:
                arm.settings.person.required()
    if step_length and not any(arm.settings.person for arm in scenarios.values()):
        raise InputError("step_length is for agents of your own, so pass `person` too.")
    return scenarios


def _run(trial: Trial, workers: Workers, progress: bool) -> dict[str, Ensemble]:
    if trial.is_plain:
        ensembles = {}
        for name, arm in trial.arms.items():
            with located(name):
                ensembles[name] = simulated(arm, GAUGED, workers, progress)
        return ensembles
    for arm in trial.arms.values():
        check_storage(arm)
    sections = (arm.settings.person for arm in trial.arms.values())
    person, started = next((x.required() for x in sections if x), None), time.perf_counter()
    pieces = spread(
        trial.run,
        range(trial.arms[BASELINE].replicates),
        workers,
        "Simulating every arm" if progress else None,
        person,
        trial.runs_per_sample if len(trial.samples) > 1 else _RUNS_PER_PIECE,
    )
    seconds = (time.perf_counter() - started) / len(trial.arms)
    return {
        name: ensemble_of(arm, seconds, Runs.joined([piece[name] for piece in pieces]))
        for name, arm in trial.arms.items()
    }


def _predictions(
    predictor: Predictor, baseline: float, notes: list[str]
) -> tuple[dict[str, Prediction], float | None]:
    """Those of "ode" and "tuned" that can be had, and the factor that tunes it."""
    try:
        predictions = {"ode": predictor.predicted()}
    except InputError as error:
        notes.append(f"The ODE predicts nothing: {error}")
        return {}, None
    if (factor := predictor.factor_for(baseline)) is None:
        notes.append(
            "There is no tuned ODE: no multiple of its contact rates was found to give the agents' baseline, "
            "or the outcome does not depend on them."
        )
        return predictions, None
    try:
        return predictions | {"tuned": predictor.predicted(factor)}, factor
    except InputError as error:
        notes.append(f"The tuned ODE predicts nothing: {error}")
        return predictions, None


def _add_predictions(effects: pd.DataFrame, outcome: str, advice: Mapping[str, Advice]) -> None:
    outcomes = {}
    for side in ("ode", "network", "tuned"):
        averted = outcomes[side] = pd.Series(np.nan, effects.index)
        if side in advice:
            averted, outcomes[side] = advice[side].averted(outcome), advice[side].outcomes(outcome)
        effects[f"averted_{side}"] = averted
        effects[f"share_averted_{side}"] = averted / (outcomes[side][BASELINE] or np.nan)
    for side, values in outcomes.items():
        effects[f"outcome_{side}"] = values


def _first_by_ode(
    prediction: Prediction | None, advice: Advice | None, outcome: int
) -> pd.Series | float:
    """How often each arm has the least, among those that the ODE does not leave out."""
    if prediction is None or advice is None:
        return np.nan
    by_sample = pd.DataFrame(prediction.outcomes[..., outcome].T, advice.burdens.index)
    seen = by_sample.drop(advice.left_out)
    return pd.Series(shares_first(seen.to_numpy(), NIL), seen.index)


def _by_sample(trial: Trial, ensembles: Mapping[str, Ensemble]) -> pd.DataFrame | None:
    if (count := len(trial.samples)) == 1:
        return None
    outcomes = {
        f"outcome_{arm}": batch_means(trial.burdens[0].of_runs(ensemble), count)
        for arm, ensemble in ensembles.items()
    }
    return trial.samples.assign(**outcomes).rename_axis("sample")


def _left_out_of_arms(advice: Mapping[str, Advice]) -> Iterator[str]:
    for side in (side for side in advice if side != "tuned"):
        if missing := advice[side].always_missing:
            yield f"of every arm, at level {advice[side].level!r}: {'; '.join(missing)}"
        for arm, missing in advice[side].unseen.items():
            yield f"of {arm}, at level {advice[side].level!r}: {'; '.join(missing)}"
