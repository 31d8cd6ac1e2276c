"""An experiment in which each side is calibrated for itself, and its arms go on from its own draws."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..abm.ensembles.parallel import Workers
from ..ode.levels import LEVELS
from ..scenario.calibration_section import CalibrationSection
from ..scenario.experiment_section import ExperimentSection
from ..scenario.scenario import Scenario
from ..support import streams
from ..support.errors import InputError, unknown_name
from ..support.result import Caution
from .beside_the_data import check_laws, drawn_beside_the_data, laws_beside_the_data
from .calibration.calibrate import Calibration, calibrated, posterior_of, side_in_words
from .calibration.likelihoods import AGENTS, AgentLikelihood
from .calibration.pasts import Pasts
from .calibration.problem import Problem, problem_of
from .calibration.weights import resampled
from .laws import Law
from .pieces.kept_work import KeptWork
from .samples import most_samples
from .trial import BASELINE, Trial

# Equations have no chance of their own, so more draws are their only way to a precise mean.
_DRAWS_FOR_EQUATIONS = 100
# Copies among the samples are worth a caution once they widen an interval so much.
_NOTEWORTHY_WIDENING = 1.1


@dataclass(frozen=True, eq=False)
class FairTrial:
    #: These two are by level, the agents first. The trials differ only in their samples.
    calibrations: Mapping[str, Calibration]
    trials: Mapping[str, Trial]
    cautions: tuple[str, ...]
    notes_on_laws: tuple[str, ...]

    @property
    def notes(self) -> Iterator[str]:
        yield from self.notes_on_laws
        for level, calibration in self.calibrations.items():
            yield from posterior_of(calibration).problem.notes
            for warning in calibration.warnings[len(calibration.failures) :]:
                yield Caution(f"In the calibration of {side_in_words(level)}: {warning}")


def problems_of(scenario: Scenario) -> dict[str, Problem]:
    """By level, the agents first."""
    section = scenario.settings.experiment or ExperimentSection()
    if not isinstance(section.samples, int | None):
        raise InputError(
            "with [calibration], the samples are each side's own draws, so experiment.samples cannot say what "
            "they are. Put laws under calibration.priors, or leave out [calibration]."
        )
    return {level: problem_of(scenario, level) for level in (AGENTS, *_levels(scenario))}


def _levels(scenario: Scenario) -> list[str]:
    named = (scenario.settings.calibration or CalibrationSection()).levels or []
    if unknown := [level for level in named if level not in LEVELS]:
        raise InputError(
            f"calibration.levels: {unknown_name('level of equations', unknown[0], LEVELS)}"
        )
    on_network = [level for level in dict.fromkeys(named) if level != "ode"]
    if len(on_network) > 1:
        raise InputError(
            "calibration.levels: name one level besides the ODE, and run again for another."
        )
    if on_network and not scenario.network:
        raise InputError(
            f"calibration.levels: there is no network, so level {on_network[0]!r} is the ODE."
        )
    if (
        "graph" in on_network
        and scenario.settings.experiment
        and scenario.settings.experiment.burn_in
    ):
        raise InputError(
            "calibration.levels: arms cannot go on from a burn-in at level 'graph'. Use 'pairwise'."
        )
    return ["ode", *on_network]


def start_of_arms(scenario: Scenario, problem: Problem) -> float:
    section, earliest = scenario.settings.experiment, max(problem.last_time, 0.0)
    start = section.start if section and section.start is not None else earliest
    if start < earliest:
        raise InputError(
            f"experiment.start is {start:g}, and the last target is at time {earliest:g}. The data are of the "
            "baseline, so the arms cannot part before they end."
        )
    if start >= scenario.duration:
        raise InputError(
            f"the arms part at time {start:g}, and the run ends at {scenario.duration:g}. Lengthen run.duration."
        )
    return start


def typical_samples(scenario: Scenario, problem: Problem) -> pd.DataFrame:
    """The medians of the priors and laws, twice, with which a trial can be checked before the long work."""
    laws = laws_beside_the_data(scenario, problem, [])
    medians = {name: float(law.quantile(0.5)) for name, law in laws.items()}
    return problem.priors.values(np.zeros((2, len(problem.priors)))).assign(**medians)


def fair_trial(
    scenario: Scenario,
    problems: Mapping[str, Problem],
    trial: Trial,
    folders: Mapping[str, KeptWork],
    workers: Workers,
    progress: bool,
) -> FairTrial:
    section = scenario.settings.calibration or CalibrationSection()
    notes: list[str] = []
    laws = laws_beside_the_data(scenario, problems[AGENTS], notes)
    check_laws(laws, problems[AGENTS])
    calibrations, cautions = {}, []
    # The equations are quicker, so a fault in the targets shows there first.
    for level in reversed(list(problems)):
        calibration = calibrations[level] = calibrated(
            scenario, problems[level], folders.get(level), workers, progress
        )
        if calibration.failures and not section.allow_failure:
            raise InputError(
                f"the calibration of {side_in_words(level)} has failed, so no arm was run. "
                f"{' '.join(calibration.failures)} To look into it, run `calibrate` with the level {level!r}. "
                "To run the arms all the same, set calibration.allow_failure = true."
            )
        for failure in calibration.failures:
            cautions.append(
                f"The calibration of {side_in_words(level)} has failed, so distrust its advice. {failure}"
            )
    count = _samples_of_agents(scenario, trial, calibrations[AGENTS])
    trials = {}
    for level in problems:
        distinct = math.floor(calibrations[level].effective_draws / 2)
        own_count = count if level == AGENTS else max(count, min(distinct, _DRAWS_FOR_EQUATIONS))
        trials[level] = _with_draws(trial, calibrations[level], own_count, laws, cautions)
    in_order = {level: calibrations[level] for level in problems}
    return FairTrial(in_order, trials, tuple(cautions), tuple(notes))


def _samples_of_agents(scenario: Scenario, trial: Trial, calibration: Calibration) -> int:
    """By default, few enough that hardly any is a copy of another."""
    section, replicates = scenario.settings.experiment, trial.arms[BASELINE].replicates
    if section and isinstance(section.samples, int):
        return section.samples
    return most_samples(replicates, math.floor(calibration.effective_draws / 2))


def _with_draws(
    trial: Trial, calibration: Calibration, count: int, laws: Mapping[str, Law], cautions: list[str]
) -> Trial:
    problem, sample = posterior_of(calibration)
    if problem.level != AGENTS and not len(problem.priors):
        own = (
            drawn_beside_the_data(laws, _DRAWS_FOR_EQUATIONS, problem)
            if laws
            else pd.DataFrame(index=[0])
        )
        return replace(trial, samples=own)
    rng = streams.generator(problem.baseline.seed, 3, streams.PROPOSALS)
    chosen = resampled(sample.weights, count, rng)
    copies = np.unique(chosen, return_counts=True)[1]
    if (widening := math.sqrt(copies @ copies / count)) > _NOTEWORTHY_WIDENING:
        cautions.append(
            f"Only {len(copies):,} of the {count:,} samples of {side_in_words(problem.level)} are distinct, so the "
            f"intervals of their effects should be up to {widening:.1f} times as wide. Raise calibration.draws."
        )
    samples = problem.priors.values(sample.scores[chosen])
    if laws:
        samples = samples.join(drawn_beside_the_data(laws, count, problem))
    trial = replace(trial, samples=samples)
    likelihood = problem.likelihood()
    if not isinstance(likelihood, AgentLikelihood):
        return trial
    lineages = [sample.evaluations[place].lineage for place in chosen.tolist()]
    return replace(
        trial,
        pasts=Pasts(
            sample.numbers[chosen].tolist(), lineages, likelihood.resampled_at, likelihood.end
        ),
    )
