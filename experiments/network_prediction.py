"""What the network equations predict of a trial's arms, and which level of them is nearest to the agents."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..abm.ensembles.ensemble import Ensemble, runs_of
from ..compare.cautions import cautions
from ..compare.gap import Gap
from ..compare.yardstick import Yardstick, yardstick_of
from ..ode.deadline import Deadline, OutOfTime
from ..ode.integrate import WORKING_PRECISION
from ..ode.levels import LEVELS, Closure, closure_of, curve_of, scope_of
from ..ode.network.level import NetworkLevel, network_level
from ..ode.network.mixing import shared_bins
from ..ode.solution import solution_along
from ..scenario.burn_in import held_at_start
from ..scenario.parts import left_out
from ..scenario.scenario import Scenario
from ..support.errors import InputError, located
from .advice import Advice
from .measures.of_equations import CurveMeter, Measured, require_values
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
    ) -> None:
        self.arms = arms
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
            held_at_start(baseline), pairwise, bins=self._bins, precision=WORKING_PRECISION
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
                precision=WORKING_PRECISION,
            )
        closure = network_level(
            arm,
            self.burnt_in.pairwise,
            bins=self._bins,
            clustered=False,
            precision=WORKING_PRECISION,
        )
        closure.start_from(self.burnt_in, self._end_state)
        return closure


class _LevelPredictor:
    """It has a burn-in of its own, and gives means over all the samples or nothing."""

    def __init__(
        self,
        trial: Trial,
        samples: Sequence[Mapping[str, Scenario]],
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
        trial = self._trial
        outcomes = np.zeros((len(self._samples), len(trial.arms), len(trial.measures)))
        lacks_peak = np.zeros(outcomes.shape, bool)
        missing: dict[str, list[str]] = {name: [] for name in trial.arms}
        for number in range(len(self._samples)):
            for place, name in enumerate(trial.arms):
                with trial.naming(number), located(name):
                    measured, unexpressed = self._measured(number, name)
                outcomes[number, place] = measured.values
                lacks_peak[number, place] = measured.lacks_peak
                missing[name] += [words for words in unexpressed if words not in missing[name]]
        return Advice(self._level, trial.measures, outcomes, trial.arms, missing, lacks_peak)

    def _measured(self, number: int, name: str) -> tuple[Measured, list[str]]:
        """An arm's measures in one sample, and what these equations leave out of it."""
        sample, measures = self._samples[number], self._trial.measures
        arm = sample.arms[name]
        is_kept = name == self._judged_arm
        closure = self._judged_closures[number] if is_kept else sample.closure(name)
        curve = curve_of(arm, closure, self._deadline)
        measured = CurveMeter(measures, arm).measured(curve, np.zeros(0))
        require_values(measures, measured.values)
        honoured, _, unexpressed = scope_of(closure)
        return measured, [*left_out(arm, honoured | {"network"}), *unexpressed]

    def settling_notes(self) -> list[str]:
        baseline = self._trial.arms[BASELINE]
        times = settling_times(baseline)
        curves = [
            sample.burnt_in.trajectory(times, self._deadline)
            for sample in self._samples
            if sample.burnt_in
        ]
        values = np.mean(curves, axis=0) if curves else None
        return list(unsettled_notes(f"level {self._level!r}", baseline, values))


def level_advice(trial: Trial, level: str, threads: int, notes: list[str]) -> Advice:
    """By a level that the user has named, so it has all the time that it needs."""
    samples = [trial.sampled(number) for number in range(len(trial.samples))]
    predictor = _LevelPredictor(trial, samples, level, BASELINE, threads, Deadline())
    notes += predictor.settling_notes()
    return predictor.advice()


class _Nearest(NamedTuple):
    gap: Gap
    yardstick: Yardstick
    advice: Advice
    notes: list[str]


def network_advice(
    trial: Trial,
    samples: Sequence[Mapping[str, Scenario]],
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
    some_level_agrees = False
    for level in LEVELS[1:]:
        if level == "graph" and some_level_agrees:
            break
        try:
            predictor = _LevelPredictor(trial, samples, level, name, threads, deadline)
            yardstick = predictor.yardstick()
            gap = yardstick.gap_of_columns(runs.columns)
            if nearest is None or gap.value < nearest.gap.value:
                nearest = _Nearest(gap, yardstick, predictor.advice(), predictor.settling_notes())
                some_level_agrees |= gap.verdict(tolerance) == "agrees"
        except InputError as error:
            notes.append(f"Level {level!r} was passed over: {_reason(error)}")
    if nearest is None:
        return None
    verdict = nearest.gap.verdict(tolerance)
    sentence = (
        f"Of the network equations, level {nearest.advice.level!r} is nearest to the agents of {name}, "
        f"with a gap of {nearest.gap.value:.1%} ({verdict})."
    )
    notes.append(" ".join([sentence, *cautions(nearest.yardstick, runs, verdict)]))
    notes += nearest.notes
    return nearest.advice


def _reason(error: InputError) -> InputError:
    """Running out of time is no fault of the sample or the arm in which it happened."""
    cause: BaseException | None = error
    while cause and not isinstance(cause, OutOfTime):
        cause = cause.__context__
    return cause if isinstance(cause, OutOfTime) else error
