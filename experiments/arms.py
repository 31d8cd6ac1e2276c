"""The arms of an experiment, each against the baseline."""

import os
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..abm.ensembles.cluster import cores_here
from ..abm.ensembles.ensemble import Ensemble, ensemble_of
from ..abm.ensembles.parallel import Workers
from ..models.model import INFECTION
from ..ode.deadline import Deadline
from ..scenario.idle_settings import without_notes_on_prices
from ..scenario.parts import BY_AGENTS, OF_STUDIES, remarks
from ..scenario.scenario import Scenario, ScenarioLike, with_person
from ..support.errors import InputError
from ..support.intervals import batch_means
from ..support.result import Result
from .arm_equations import calibrated_side, equations_side
from .arm_notes import interval_cautions, notes_on_arms, notes_on_measures, unresolved_doubt
from .calibration.calibrate import Calibration
from .calibration.folder import folder_of_level
from .calibration.likelihoods import AGENTS
from .choice import Choice, Leader, Ranking, choice_of, leader_of
from .costs.appraisal import appraised
from .costs.pricing import Pricing
from .design import Design, design_of
from .drift import drift_notes
from .effects import effects_of
from .fair_trial import fair_trial, problems_of
from .judgement import Judgement, judged
from .measures.measure import Measure
from .measures.of_runs import of_ensemble
from .pieces.kept_work import KeptWork
from .trial import BASELINE, BURN_IN, Trial
from .trial_folder import identity_of, trial_folder
from .trial_runs import TrialRuns, run_trial


@dataclass(frozen=True, eq=False)
class Tuned:
    """The ODE with its contact rates scaled, so that its baseline has the agents' outcome."""

    contact_factor: float
    contradictions: tuple[str, ...]
    curves: dict[str, pd.DataFrame] = field(repr=False)
    #: Further factors that give the same baseline, and may give other effects.
    other_factors: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Experiment(Result):
    """The arms of an experiment, each against the baseline.

    Attributes
    ----------
    scenario : Scenario
        What was studied.
    effects : pandas.DataFrame
        One row per arm, the baseline first. `outcome` is the mean per run, and `averted` is how
        much less of it the arm has, or how much earlier its peak is. Columns that end in _low and
        _high are 95% intervals, and those that end in _ode, _tuned and _network are what the
        equations predict. They are NaN for an arm that the equations leave out. `first` is the
        share of the replicates in which the arm has the least, and `eliminated` the share that end
        with no carrier. `tests_per_averted` and `treatments_per_averted` are only for events or
        person-time from time 0, and count the added tests of the same period, and the treatments
        of those whom tests find.
        With samples, `sd_parameters` and `sd_chance` split the spread of `averted`.
        With `experiment.costs`, it has each arm's discounted `cost` and `harm`, whether it is
        `dominated`, and its `icer` against the next cheaper arm on the frontier.
    ensembles : dict of Ensemble
        The runs of each arm.
    outcome : str
        What was measured.
    level : str or None
        The network equations that were nearest to the agents, if there is a network.
    contradictions : dict of tuple of str
        For "ode" and that level: where the agents show its sign or its order of the arms to be
        wrong, for any outcome. An arm is not judged if it changes what the equations leave out.
    tuned : Tuned or None
        The ODE with the agents' baseline: its `contact_factor`, `contradictions` and `curves`,
        and any `other_factors` that give that baseline too.
    ode_curves : dict of pandas.DataFrame
        By arm: the ODE's compartments, their sums and its flows, by time.
    cautions : tuple of str
        Why the intervals may not cover. They are among the notes.
    also : dict of pandas.DataFrame
        Like `effects`, for each outcome in `experiment.also`.
    samples : pandas.DataFrame or None
        With `experiment.samples`, a row for each set of parameters: their values, and the mean
        outcome of each arm as `outcome_` and its name. With [calibration], they are the agents' draws.
    calibrations : dict of Calibration
        With [calibration], by level: "agents", "ode", and any other in `calibration.levels`. Each
        side's effects are then means over its own posterior, and there is no tuned ODE. The columns
        `averted_ode_low` and `averted_ode_high` are the 95% interval of the ODE's mean, and 80% of its
        draws lie from `parameters_low_ode` to `parameters_high_ode`. Those with `network` are likewise.
    choices : dict of Choice
        With [calibration], by level of equations: the arms that are best `by_agents` and
        `by_equations`, a `verdict` of "same", "differ" or "cannot tell", and the `loss` among the
        agents from following the equations, from `loss_low` to `loss_high`.
    start : float
        When the arms part. Their curves begin then, and their outcomes are counted from then.
    acceptability : pandas.DataFrame or None
        With `experiment.costs`: the chance that each arm is best, by `side` ("agents", "ode", "tuned"
        or "network") and `willingness_to_pay`.
    cost_choices : dict of Choice
        With `experiment.willingness_to_pay`: like `choices`, for the cost plus the harm at that price.
        The tuned ODE's is under "tuned".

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
    calibrations: dict[str, Calibration] = field(default_factory=dict, repr=False, kw_only=True)
    choices: dict[str, Choice] = field(default_factory=dict, repr=False, kw_only=True)
    start: float = field(default=0.0, repr=False, kw_only=True)
    acceptability: pd.DataFrame | None = field(default=None, repr=False, kw_only=True)
    cost_choices: dict[str, Choice] = field(default_factory=dict, repr=False, kw_only=True)
    _pricing: Pricing | None = field(default=None, repr=False, kw_only=True)
    _judgements: dict[str, Judgement] = field(default_factory=dict, repr=False, kw_only=True)
    _measures: tuple[Measure, ...] = field(default=(), repr=False, kw_only=True)

    def to_pandas(self) -> pd.DataFrame:
        return self.effects.reset_index()


def judgements_of(result: Experiment) -> dict[str, Judgement]:
    """By the ending of their columns, for the equations that predict anything."""
    return result._judgements


def leader_in(result: Experiment) -> Leader:
    samples = 1 if result.samples is None else len(result.samples)
    return leader_of(result.ensembles, result._measures[0], samples)


def pricing_in(result: Experiment) -> Pricing | None:
    return result._pricing


def measures_of(result: Experiment) -> dict[str, Measure]:
    """By name: the outcome, and then those of `also`."""
    return {measure.name: measure for measure in result._measures}


def experiment(
    scenario: ScenarioLike,
    arms: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    outcome: str | None = None,
    max_seconds: float = 60,
    person: type | None = None,
    step_length: float | None = None,
    folder: str | os.PathLike[str] | KeptWork | None = None,
    calibrations: str | os.PathLike[str] | None = None,
    workers: Workers = None,
    progress: bool = False,
) -> Experiment:
    """Run the scenario, and each arm as changes to it.

    Replicates are paired: the nth of each arm has the same seed, so the same network and start.
    Every arm keeps the baseline's rate per partnership. The scenario's [experiment] may add a
    burn-in that all arms share, and samples of the parameters. With [calibration], each side is
    first calibrated for itself, and its arms go on from its own draws.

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
        What to measure, such as "treatment", "infection.f@2..5", "time:I_T", "peak:infectious" or
        "share:infected@3". The manual's page on measures has every form.
    max_seconds : float
        The longest to spend on network equations. A level that needs more is passed over.
    person : type, optional
        Your own subclass of `Person`, whose agents then act in every run.
    step_length : float, optional
        The time between their steps. By default, that between the output points.
    folder : path, optional
        Where to keep the runs as they finish. The same call then carries on after an interruption,
        and more replicates add to them. A different experiment is refused there.
    calibrations : path, optional
        With [calibration]: a folder in which each side's calibration is kept for good. One that is
        there already is used again, whatever the arms, the outcomes and the costs.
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
    deadline = Deadline(max_seconds)
    kept = trial_folder(Path(folder)) if isinstance(folder, str | os.PathLike) else folder
    problems = problems_of(scenario) if scenario.settings.calibration else {}
    if calibrations is not None and not problems:
        raise InputError("there is no [calibration], so there are no calibrations to keep.")
    design = design_of(scenario, outcome, step_length, problems.get(AGENTS))
    with kept.store.locked() if kept else nullcontext():
        if problems:
            folders = _calibration_folders(problems, calibrations, kept)
            fair = fair_trial(scenario, problems, design.trial, folders, workers, progress)
            design = replace(design, trial=fair.trials[AGENTS], fair=fair)
        else:
            design.trial.every_sample()  # It meets an impossible one before any run is made.
        with kept.claimed(identity_of(scenario, design.trial)) if kept else nullcontext() as store:
            runs = run_trial(design.trial, workers, progress, store)
    return concluded(design, runs, workers, deadline, progress)


def _calibration_folders(
    levels: Iterable[str], lasting: str | os.PathLike[str] | None, unfinished: KeptWork | None
) -> dict[str, KeptWork]:
    if lasting is not None:
        return {level: folder_of_level(Path(lasting), level) for level in levels}
    if unfinished is None:
        return {}
    folder, overwrite = unfinished.store.folder, unfinished.overwrite
    return {level: folder_of_level(folder, level, overwrite) for level in levels}


def concluded(
    design: Design, runs: TrialRuns, workers: Workers, deadline: Deadline, progress: bool = False
) -> Experiment:
    """The result, from all the runs, however they were made. ``workers`` are for the equations."""
    scenario = design.scenario
    trial = design.trial
    measures = trial.measures
    outcome = measures[0].name
    seconds = runs.seconds / len(trial.arms)
    ensembles = {
        name: ensemble_of(arm, seconds, runs.by_key[name]) for name, arm in trial.arms.items()
    }
    notes = list(design.notes)
    notes += notes_on_arms(trial, design.changes, ensembles)
    notes += notes_on_measures(trial, ensembles)
    samples = len(trial.samples)
    if trial.burn_in and not trial.start:
        before, after = runs.by_key.get(BURN_IN), runs.by_key[BASELINE]
        notes += drift_notes(trial.arms[BASELINE], trial.burn_in, before, after, samples)
    elif trial.burn_in:
        notes.append(
            "The arms part after time 0, so whether the agents' burn-in was long enough was not checked."
        )
    tables = {}
    for measure in measures:
        tables[measure.name] = effects_of(ensembles, measure, samples)
        notes += unresolved_doubt(measure.name, tables[measure.name], trial)

    fair, choices = design.fair, {}
    if fair:
        notes += fair.notes
        equations = calibrated_side(fair.trials, workers, progress, notes)
        of_runs = pd.DataFrame(
            {name: of_ensemble(measures[0], one) for name, one in ensembles.items()}
        )
        for advice in equations.advice.values():
            if advice.can_choose_by(measures[:1]):
                ranking = Ranking.of(advice, measures[0])
                choices[advice.level] = choice_of(ranking, of_runs, ensembles, samples)
    else:
        equations = equations_side(trial, ensembles, cores_here(workers), deadline, notes)
    for measure in measures:
        equations.add_columns(tables[measure.name], measure)
    appraisal = appraised(trial, ensembles, equations) if trial.pricing else None
    if appraisal:
        tables[outcome] = tables[outcome].join(appraisal.columns)
        notes += appraisal.notes
    judgements, contradictions = {}, {}
    for side, advice in equations.advice.items():
        judgements[side] = judged(advice, ensembles, measures, samples)
        if side != "tuned":
            contradictions[advice.level] = judgements[side].errors
    tuned = None
    if equations.contact_factors:
        factor, *others = equations.contact_factors
        curves = equations.predictions["tuned"].curves
        tuned = Tuned(factor, judgements["tuned"].errors, curves, tuple(others))

    cautions = (*(fair.cautions if fair else ()), *interval_cautions(trial, ensembles))
    shared = remarks(scenario, BY_AGENTS | OF_STUDIES, ensembles[BASELINE].notes)
    return Experiment(
        scenario,
        tables.pop(outcome),
        ensembles,
        outcome,
        equations.advice["network"].level if "network" in equations.advice else None,
        contradictions,
        also=tables,
        samples=_by_sample(trial, ensembles),
        tuned=tuned,
        ode_curves=equations.predictions["ode"].curves if equations.predictions else {},
        cautions=cautions,
        calibrations=dict(fair.calibrations) if fair else {},
        choices=choices,
        start=trial.start,
        acceptability=appraisal.acceptability if appraisal else None,
        cost_choices=appraisal.choices if appraisal else {},
        _pricing=trial.pricing,
        _judgements=judgements,
        _measures=tuple(measures),
        left_out=(*shared["left_out"], *equations.left_out()),
        notes=tuple(
            dict.fromkeys(without_notes_on_prices(scenario, [*shared["notes"], *notes, *cautions]))
        ),
    )


def _by_sample(trial: Trial, ensembles: Mapping[str, Ensemble]) -> pd.DataFrame | None:
    samples = len(trial.samples)
    if samples == 1:
        return None
    outcomes = {
        f"outcome_{arm}": batch_means(of_ensemble(trial.measures[0], ensemble), samples)
        for arm, ensemble in ensembles.items()
    }
    return trial.samples.assign(**outcomes).rename_axis("sample")
