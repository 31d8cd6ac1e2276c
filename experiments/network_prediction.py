"""What the network equations predict of a trial's arms, and which level of them is nearest to the agents."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..abm.ensembles.cluster import cores_here
from ..abm.ensembles.ensemble import Ensemble, runs_of
from ..abm.ensembles.parallel import Workers
from ..compare.cautions import cautions
from ..compare.gap import Gap
from ..compare.yardstick import Yardstick, yardstick_of
from ..ode.deadline import Deadline, OutOfTime
from ..ode.integrate import WORKING_PRECISION
from ..ode.levels import LEVELS, Closure, closure_of, curve_of, scope_of
from ..ode.network.degree_based import ROUGH_PRECISION
from ..ode.network.level import NetworkLevel, network_level
from ..ode.network.mixing import shared_bins
from ..ode.solution import solution_along
from ..scenario.burn_in import held_at_start
from ..scenario.parts import left_out
from ..scenario.scenario import Scenario
from ..support.errors import InputError, located
from .advice import Advice
from .measures.measure import Measure
from .measures.of_equations import CurveMeter, Measured, require_values
from .over_samples import over_samples
from .settling import settling_times, unsettled_notes
from .trial import BASELINE, Trial

# This share of the first burn-in is timed, so that a level that is far too slow is given up at once.
_TIMED_SHARE = 1 / 16
_LEAST_TELLING_SECONDS = 0.25


class _Sample:
    """One level's equations for the arms of one sample. Each is made when it is asked for."""

    def __init__(
        self,
        arms: Mapping[str, Scenario],
        level: str,
        burn_in: float,
        threads: int,
        deadline: Deadline,
        precision: float = WORKING_PRECISION,
    ) -> None:
        self.arms = arms
        self._precision = precision
        self._level = level
        self._threads = threads
        self._deadline = deadline
        #: The baseline's equations under the rules of the burn-in, which start where that ends.
        self.burnt_in: NetworkLevel | None = None
        self.seconds_of_burn_in = 0.0
        if burn_in:
            with located("burn-in"):
                self._burn_in(burn_in)

    def _burn_in(self, length: float) -> None:
        baseline, pairwise = self.arms[BASELINE], self._level == "pairwise"
        self._deadline.check()
        self._bins = shared_bins(list(self.arms.values()), pairwise, baseline.duration)
        self.burnt_in = network_level(
            held_at_start(baseline), pairwise, bins=self._bins, precision=self._precision
        )
        started = time.monotonic()
        self._end_state = self.burnt_in.state_at(length, self._deadline)
        self.seconds_of_burn_in = time.monotonic() - started
        self.burnt_in.start_from(self.burnt_in, self._end_state)

    def closure(self, name: str) -> Closure:
        self._deadline.check()
        arm = self.arms[name]
        if self.burnt_in is None:
            return closure_of(
                arm,
                self._level,
                threads=self._threads,
                deadline=self._deadline,
                precision=self._precision,
            )
        closure = network_level(
            arm,
            self.burnt_in.pairwise,
            bins=self._bins,
            clustered=False,
            precision=self._precision,
        )
        closure.start_from(self.burnt_in, self._end_state)
        return closure

    def measured(self, name: str, closure: Closure, measures: Sequence[Measure]) -> "_OfArm":
        arm = self.arms[name]
        with located(name):
            curve = curve_of(arm, closure, self._deadline)
            measured = CurveMeter(measures, arm, self._precision >= ROUGH_PRECISION).measured(
                curve, np.zeros(0)
            )
            require_values(measures, measured.values)
        honoured, _, unexpressed = scope_of(closure)
        return _OfArm(measured, [*left_out(arm, honoured | {"network"}), *unexpressed])

    def left_alone(self) -> np.ndarray | None:
        """The baseline at ``settling_times``, if the rules of a burn-in went on."""
        if self.burnt_in is None:
            return None
        return self.burnt_in.trajectory(settling_times(self.arms[BASELINE]), self._deadline)


class _OfArm(NamedTuple):
    measured: Measured
    #: What these equations leave out of it.
    missing: list[str]


def _advice(trial: Trial, level: str, by_sample: Sequence[Sequence[_OfArm]]) -> Advice:
    outcomes = np.array([[arm.measured.values for arm in arms] for arms in by_sample])
    lacks_peak = np.array([[arm.measured.lacks_peak for arm in arms] for arms in by_sample])
    missing = {
        name: list(dict.fromkeys(words for arms in by_sample for words in arms[place].missing))
        for place, name in enumerate(trial.arms)
    }
    return Advice(level, trial.all_measures, outcomes, trial.arms, missing, lacks_peak)


def _settling_notes(trial: Trial, level: str, left_alone: Iterable[np.ndarray | None]) -> list[str]:
    curves = [curve for curve in left_alone if curve is not None]
    values = np.mean(curves, axis=0) if curves else None
    return list(unsettled_notes(f"level {level!r}", trial.arms[BASELINE], values))


class _LevelPredictor:
    """It has a burn-in of its own, and gives means over all the samples or nothing."""

    def __init__(
        self,
        trial: Trial,
        level: str,
        judged_arm: str,
        threads: int,
        deadline: Deadline,
    ) -> None:
        if level == "graph" and trial.burn_in:
            raise InputError("the graph equations cannot start from the end of a burn-in.")
        self._trial = trial
        self._level = level
        self._judged_arm = judged_arm
        self._deadline = deadline
        self._samples: list[_Sample] = []
        # By sample. They are kept, since the arm that is held against the agents is solved many times.
        self._judged_closures: list[Closure] = []
        burn_in, baseline = trial.burn_in or 0.0, trial.arms[BASELINE]
        samples = trial.every_sample()
        # The arms' solutions cost as much for each unit of time as the burn-ins do.
        work = len(samples) * (burn_in + len(trial.arms) * baseline.duration)
        if burn_in and len(samples) > 1:
            with trial.naming(0):
                brief = _Sample(samples[0], level, burn_in * _TIMED_SHARE, threads, deadline)
            if brief.seconds_of_burn_in > _LEAST_TELLING_SECONDS:
                # A solver's first steps are its shortest, so the rest may go twice as fast.
                deadline.check_room_for(
                    brief.seconds_of_burn_in / _TIMED_SHARE / burn_in * work / 2
                )
        least_seconds = math.inf
        for number, arms in enumerate(samples):
            with trial.naming(number):
                sample = _Sample(arms, level, burn_in, threads, deadline)
                self._judged_closures.append(sample.closure(judged_arm))
            self._samples.append(sample)
            least_seconds = min(least_seconds, sample.seconds_of_burn_in)
            if burn_in and number:
                deadline.check_room_for(least_seconds * (work / burn_in - number - 1))

    def yardstick(self) -> Yardstick:
        scenario = self._trial.arms[self._judged_arm]
        return yardstick_of(solution_along(self._mean_curve, scenario, self._level))

    def _mean_curve(self, times: np.ndarray) -> np.ndarray:
        total = np.zeros(1)
        for number, closure in enumerate(self._judged_closures):
            arm = self._samples[number].arms[self._judged_arm]
            with self._trial.naming(number):
                total = total + curve_of(arm, closure, self._deadline)(times)
        return total / len(self._samples)

    def advice(self) -> Advice:
        by_sample = []
        for number in range(len(self._samples)):
            with self._trial.naming(number):
                by_sample.append([self._measured(number, name) for name in self._trial.arms])
        return _advice(self._trial, self._level, by_sample)

    def _measured(self, number: int, name: str) -> _OfArm:
        sample = self._samples[number]
        with located(name):
            is_kept = name == self._judged_arm
            closure = self._judged_closures[number] if is_kept else sample.closure(name)
        return sample.measured(name, closure, self._trial.all_measures)

    def settling_notes(self) -> list[str]:
        return _settling_notes(self._trial, self._level, map(_Sample.left_alone, self._samples))


def level_advice(
    trial: Trial, level: str, workers: Workers, label: str | None, notes: list[str]
) -> Advice:
    """By a level that has been calibrated, so it has all the time that it needs."""
    if level == "graph":  # It has threads of its own.
        solved = over_samples(partial(_solved_sample, trial, level, cores_here(workers)), trial, 1)
    else:
        solved = over_samples(partial(_solved_sample, trial, level, 1), trial, workers, label)
    notes += _settling_notes(trial, level, (left_alone for _, left_alone in solved))
    advice = _advice(trial, level, [arms for arms, _ in solved])
    return replace(advice, precision=ROUGH_PRECISION)


def _solved_sample(
    trial: Trial, level: str, threads: int, number: int
) -> tuple[list[_OfArm], np.ndarray | None]:
    burn_in = trial.burn_in or 0.0
    sample = _Sample(trial.sampled(number), level, burn_in, threads, Deadline(), ROUGH_PRECISION)
    arms = []
    for name in trial.arms:
        with located(name):
            closure = sample.closure(name)
        arms.append(sample.measured(name, closure, trial.all_measures))
    return arms, sample.left_alone()


class _Nearest(NamedTuple):
    gap: Gap
    yardstick: Yardstick
    advice: Advice
    notes: list[str]


def network_advice(
    trial: Trial,
    ensembles: Mapping[str, Ensemble],
    threads: int,
    deadline: Deadline,
    notes: list[str],
) -> Advice | None:
    """By the level that is nearest to the agents of the first arm that has a network.

    The graph equations are slow, so they are tried only where no other level agrees.
    """
    name = next((name for name, arm in trial.arms.items() if arm.network), None)
    if name is None:
        return None
    runs = runs_of(ensembles[name])
    tolerance = trial.arms[name].settings.compare.tolerance
    nearest: _Nearest | None = None
    some_level_agrees, passed_over = False, []
    for level in LEVELS[1:]:
        if level == "graph" and some_level_agrees:
            break
        try:
            predictor = _LevelPredictor(trial, level, name, threads, deadline)
            yardstick = predictor.yardstick()
            gap = yardstick.gap_of_columns(runs.columns)
            if nearest is None or gap.value < nearest.gap.value:
                nearest = _Nearest(gap, yardstick, predictor.advice(), predictor.settling_notes())
                some_level_agrees |= gap.verdict(tolerance) == "agrees"
        except InputError as error:
            passed_over.append(f"Level {level!r} was passed over: {_reason(error)}")
    if nearest is None:
        notes += passed_over
        return None
    verdict = nearest.gap.verdict(tolerance)
    sentence = (
        f"Of the network equations, level {nearest.advice.level!r} is nearest to the agents of {name}, "
        f"with a gap of {nearest.gap.value:.1%} ({verdict})."
    )
    notes.append(" ".join([sentence, *cautions(nearest.yardstick, runs, verdict)]))
    notes += [*nearest.notes, *passed_over]
    return nearest.advice


def _reason(error: InputError) -> InputError:
    """Running out of time is no fault of the sample or the arm in which it happened."""
    cause: BaseException | None = error
    while cause and not isinstance(cause, OutOfTime):
        cause = cause.__context__
    return cause if isinstance(cause, OutOfTime) else error
