"""Calibrate the agents, or equations, to a scenario's targets."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...abm.ensembles.parallel import Workers
from ...ode.levels import closure_of, scope_of
from ...scenario.parameter_sets import with_values
from ...scenario.parts import BY_AGENTS, remarks
from ...scenario.scenario import Scenario, ScenarioLike, with_person
from ...support import streams
from ...support.errors import InputError, missing_extra
from ...support.result import Result
from ..pieces.kept_work import KeptWork
from ..pieces.store import Store
from ..targets.burn_in import held_rate_notes
from .diagnostics import doubts_about
from .evaluator import Evaluator
from .folder import calibration_folder, identity_of
from .likelihoods import AGENTS
from .predictions import prediction_table
from .problem import Problem, problem_of
from .progress import showing_progress
from .rounds import WeightedSample
from .sampler import Sampled, Sampler
from .weights import resampled, weighted_quantiles


class Posterior(NamedTuple):
    """What later analyses need of a calibration, besides its tables."""

    problem: Problem
    sample: WeightedSample


@dataclass(frozen=True, eq=False)
class Calibration(Result):
    """The posterior of a scenario's unknowns, given its targets.

    Attributes
    ----------
    scenario : Scenario
        What was calibrated, with its parameters as they were.
    level : str
        "agents", or a level of equations.
    draws : pandas.DataFrame
        A row for each draw, of equal weight, and a column for each thing that has a prior.
    estimates, intervals : dict
        By name, the posterior's median and its central 95%.
    priors : dict
        By name, the law of each.
    effective_draws : float
        How many independent draws the sample is worth.
    distinct_draws : int
        How many rows of `draws` are no copy of another.
    log_evidence, log_evidence_se : float
        The logarithm of the targets' likelihood, averaged over the priors, and its standard error.
        With nothing to estimate, it is the scenario's log-likelihood.
    targets : pandas.DataFrame
        A row for each target: its `observed` value, and the mean that the draws `predicted`. The
        model's own value lies from `model_low` to `model_high`, and new data from `low` to `high`,
        with a chance of 95%. A small `p_value` says that the draws miss it. A survey is a share.
    warnings : tuple of str
        The reasons to doubt it, each with what to change.
    failures : tuple of str
        Those of the warnings that stop an experiment.
    evaluations : int
        How often the likelihood was evaluated.
    particles : int
        The runs in each of the last evaluations. It is 0 for equations.

    Examples
    --------
    >>> survey = {"quantity": "infectious", "time": 1, "positive": 30, "tested": 1000}
    >>> section = {"priors": {"beta": "uniform(1, 6)"}, "targets": [survey], "draws": 50}
    >>> list(syphsim.calibrate(syphsim.Scenario("town", calibration=section), level="ode").draws)
    ['beta']
    """

    scenario: Scenario
    level: str
    draws: pd.DataFrame = field(repr=False)
    estimates: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    priors: dict[str, str] = field(repr=False)
    effective_draws: float
    distinct_draws: int
    log_evidence: float
    log_evidence_se: float
    targets: pd.DataFrame = field(repr=False)
    warnings: tuple[str, ...]
    failures: tuple[str, ...] = field(repr=False)
    evaluations: int
    particles: int
    _posterior: Posterior = field(repr=False, kw_only=True)

    def to_pandas(self) -> pd.DataFrame:
        return self.draws.reset_index()

    def to_arviz(self) -> Any:
        """The draws as ArviZ's own data, in one chain. It needs the extra `arviz`.

        They are resampled from independent points. So ArviZ's effective size and R-hat, which are
        for Markov chains, say nothing of them: use `effective_draws`.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            Whichever the installed ArviZ uses, with the groups `posterior` and `prior`.

        Examples
        --------
        >>> survey = {"quantity": "infectious", "time": 1, "positive": 30, "tested": 1000}
        >>> section = {"priors": {"beta": "uniform(1, 6)"}, "targets": [survey], "draws": 50}
        >>> result = syphsim.calibrate(syphsim.Scenario("town", calibration=section), level="ode")
        >>> result.to_arviz().posterior["beta"].shape
        (1, 50)
        """
        try:
            arviz = import_module("arviz")
        except ImportError:
            raise missing_extra("arviz", "to_arviz") from None
        priors = self._posterior.problem.priors
        rng = streams.generator(self.scenario.seed, 2, streams.PROPOSALS)
        tables = {
            "posterior": self.draws,
            "prior": priors.values(rng.standard_normal(self.draws.shape)),
        }
        groups = {
            group: {name: table[name].to_numpy()[None] for name in table}
            for group, table in tables.items()
        }
        return (
            arviz.from_dict(**groups)
            if arviz.__version__.startswith("0.")
            else arviz.from_dict(groups)
        )


def posterior_of(result: Calibration) -> Posterior:
    return result._posterior


def calibrate(
    scenario: ScenarioLike,
    level: str = AGENTS,
    *,
    person: type | None = None,
    step_length: float | None = None,
    folder: str | os.PathLike[str] | KeptWork | None = None,
    workers: Workers = None,
    progress: bool = False,
) -> Calibration:
    """Draw from the posterior of whatever has a prior in [calibration], given its targets.

    The burn-in is that of the scenario's [experiment]. Before a long run, it logs how long that may take.

    Parameters
    ----------
    scenario : Scenario, path, name or dict
        The scenario, or anything that `Scenario` takes.
    level : {"agents", "ode", "degree", "pairwise", "graph"}
        What is calibrated.
    person : type, optional
        Your own subclass of `Person`, whose agents then act in every run.
    step_length : float, optional
        The time between their steps. By default, that between the output points.
    folder : path, optional
        Where to keep its work as it goes. The same call then carries on after an interruption, or
        returns at once if it has finished. A different calibration is refused there.
    workers : int or distributed.Client, optional
        The cores to use, or a Dask client. By default, all cores. Results do not depend on it.
    progress : bool
        Whether to show a progress bar on standard error.

    Returns
    -------
    Calibration
        The draws, each target beside their prediction, and any reasons to doubt them.

    Examples
    --------
    >>> survey = {"quantity": "infectious", "time": 1, "positive": 30, "tested": 1000}
    >>> section = {"priors": {"beta": "uniform(1, 6)"}, "targets": [survey], "draws": 50}
    >>> syphsim.calibrate(syphsim.Scenario("town", calibration=section), level="ode").draws.shape
    (50, 1)
    """
    scenario = with_person(scenario, person, step_length)
    if isinstance(folder, str | os.PathLike):
        folder = calibration_folder(Path(folder))
    return calibrated(scenario, problem_of(scenario, level), folder, workers, progress)


def calibrated(
    scenario: Scenario, problem: Problem, folder: KeptWork | None, workers: Workers, progress: bool
) -> Calibration:
    # The sampler takes a refusal for an impossible value, so one of the whole scenario must come here.
    scope = _scope(scenario, problem)
    with ExitStack() as stack:
        store = stack.enter_context(folder.claimed(identity_of(problem))) if folder else None
        sampled = _sampled(problem, store, workers, progress)
    _require_a_possible_draw(sampled, problem)
    sample, rng = sampled.sample, streams.generator(scenario.seed, 1, streams.PROPOSALS)
    possible = np.flatnonzero(sample.weights)
    values, weights = problem.priors.values(sample.scores[possible]), sample.weights[possible]
    chosen = rng.permutation(resampled(weights, problem.draws, rng))
    distinct = len(set(chosen.tolist()))
    measured = np.array([sample.evaluations[place].measured for place in possible.tolist()])
    fitted = problem.likelihood().targets
    targets = prediction_table(fitted, measured, _named_values(problem, values), weights, rng)
    is_exact = [target.is_exact for target in fitted]
    doubts = doubts_about(sampled, problem.priors, targets, is_exact, problem.draws, distinct)
    summaries = {
        name: weighted_quantiles(values[name].to_numpy(), weights, [0.5, 0.025, 0.975]).tolist()
        for name in problem.priors.laws
    }
    return Calibration(
        scenario,
        problem.level,
        draws=values.iloc[chosen].reset_index(drop=True).rename_axis("draw"),
        estimates={name: median for name, (median, _, _) in summaries.items()},
        intervals={name: (low, high) for name, (_, low, high) in summaries.items()},
        priors={name: law.text for name, law in problem.priors.laws.items()},
        effective_draws=sample.effective,
        distinct_draws=distinct,
        log_evidence=sample.log_evidence,
        log_evidence_se=sample.log_evidence_se,
        targets=targets,
        warnings=(*doubts.failures, *doubts.others),
        failures=doubts.failures,
        evaluations=sampled.evaluations,
        particles=sampled.particles,
        _posterior=Posterior(problem, sample),
        **scope,
    )


def _sampled(problem: Problem, store: Store | None, workers: Workers, has_bar: bool) -> Sampled:
    evaluator = Evaluator(problem.likelihood(), workers, store)
    is_one_number = not len(problem.priors) and problem.level != AGENTS
    draws = 1 if is_one_number else problem.draws
    what = f"Calibrating {side_in_words(problem.level)}"
    with showing_progress(what, evaluator, draws, problem.budget, has_bar) as progress:
        return Sampler(
            problem.priors, evaluator, draws, problem.budget, problem.baseline.seed, progress
        ).run()


def side_in_words(level: str) -> str:
    words = {AGENTS: "the agents", "ode": "the ODE", "degree": "the degree-based equations"}
    return words.get(level, f"the {level} equations")


def _scope(scenario: Scenario, problem: Problem) -> Any:
    """The result's `left_out` and `notes`."""
    honoured, notes, missing = BY_AGENTS, list[str](), list[str]()
    if problem.level != AGENTS:
        end = max(problem.last_time, 0.0) or None
        honoured, notes, missing = scope_of(closure_of(problem.baseline, problem.level, end=end))
    held = held_rate_notes(problem.baseline, problem.targets, problem.burn_in)
    notes = [*problem.notes, *notes, *held]
    return remarks(
        problem.baseline.evolved(notes=scenario.notes),
        honoured,
        notes,
        [*missing, *_unused(scenario)],
    )


def _unused(scenario: Scenario) -> Iterator[str]:
    section, calibration = scenario.settings.experiment, scenario.settings.calibration
    if scenario.settings.arms:
        yield "the arms, which `experiment` runs"
    keys = [
        f"experiment.{key}"
        for key, value in section or ()
        if value is not None and key != "burn_in"
    ]
    if calibration:
        keys += [
            f"calibration.{key}" for key in ("levels", "allow_failure") if getattr(calibration, key)
        ]
    if keys:
        yield f"{', '.join(keys)}, which only `experiment` uses"


def _named_values(problem: Problem, values: pd.DataFrame) -> dict[str, Any]:
    """The reported shares and dispersions, point by point. One may be a formula of the model's parameters."""
    names = {name for target in problem.targets for name in target.estimated_names}
    named: dict[str, Any] = {name: values[name].to_numpy() for name in names if name in values}
    model = problem.baseline.model
    for name in names - named.keys():
        named[name] = model.values[name]
        if model.parameters[name].formula:
            rows = values.to_dict("records")
            named[name] = np.array(
                [with_values(problem.baseline, row).model.values[name] for row in rows]
            )
    return named


def _require_a_possible_draw(sampled: Sampled, problem: Problem) -> None:
    if sampled.sample.weights.any():
        return
    evaluations = [one for each in sampled.rounds for one in each.evaluations]
    if all(one.refusal for one in evaluations):
        raise InputError(
            f"the model could not be run at any value that was tried: {evaluations[0].refusal}"
        )
    cure = "Check the targets' units and times, and widen the priors."
    if problem.level == AGENTS:
        cure += " If the infection dies out, simulate more people or more first cases."
    if problem.level == AGENTS and any(target.is_exact for target in problem.targets):
        cure += " Exact counts may need more calibration.particles, or likelihood = 'poisson'."
    raise InputError(
        f"in {sampled.evaluations:,} evaluations, {side_in_words(problem.level)} never made the targets possible, "
        f"so there is no posterior. {cure}"
    )
