"""What a verdict does not see: the time between output times, and levels far below the peak."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..abm.engine.gauges import CARRIERS, can_be_gauged
from ..abm.ensembles.ensemble import Runs
from ..models.quantities import is_flow
from ..ode.r0_range import r0_range
from ..ode.solution import values_of
from ..scenario.scenario import Scenario
from ..support.intervals import mean_interval, share_interval
from ..support.result import Caution
from .gap import Verdict
from .quantities import Paired
from .summaries import surviving
from .yardstick import Yardstick

# The last tenth of a run is late. A level differs a lot if one side's is below this share of the other's.
_LATE, _A_LOT = 0.1, 0.75
_MANY_DIE_OUT = 0.1
# From so few first cases, chance decides whether there is an outbreak. It has taken off at so many more.
_FEW_FIRST_CASES, _TAKEOFF = 10, 20
_SAFE_R0 = 0.5
# With fewer runs, a mean is far from normal if their peaks have this coefficient of variation.
_FEW_RUNS, _WIDE_SPREAD = 30, 0.5
_CURE = "What happens there is not seen. Raise run.points, or shorten run.duration."


def cautions(
    yardstick: Yardstick, runs: Runs, verdict: Verdict, pair: Paired | None = None
) -> list[str]:
    """``pair`` is needed where the runs do not all share the yardstick's solution."""
    solution = yardstick.solution
    found = _coarse_for_equations(yardstick) or _coarse_for_agents(yardstick, runs)
    found += _kept_at_zero(yardstick, runs)
    if verdict == "agrees":
        pair = pair or Paired(solution.scenario, runs.columns, values_of(solution))
        found += [*_late_levels(pair, yardstick.watched), *_die_out(pair)]
    return found


def took_off(scenario: Scenario, runs: Runs) -> np.ndarray:
    """By run. It needs the gauge of the carriers."""
    return runs.gauges[CARRIERS]["peak"] >= _first_cases(scenario, runs) + _TAKEOFF


def _first_cases(scenario: Scenario, runs: Runs) -> int:
    timeline = scenario.timeline
    later = sum(pulse.count for phase in timeline.phases[1:] for pulse in phase.pulses)
    return int((runs.counts[:, 0] @ timeline.carriers[0]).max()) + later


def cautions_on_means(
    scenario: Scenario, runs: Runs, at_draws: Sequence[Scenario] = ()
) -> Iterator[str]:
    """Why intervals of means may not cover. They cannot allow for an outbreak larger than any run had.

    Where each run has its own draw, ``at_draws`` are the scenarios at those.
    """
    if CARRIERS not in runs.gauges or not (peaks := runs.gauges[CARRIERS]["peak"]).any():
        return
    count, outbreaks = len(peaks), took_off(scenario, runs)
    has_few_cases = _first_cases(scenario, runs) <= _FEW_FIRST_CASES
    unseen = f"may still have a chance of up to {100 * share_interval(0, count)[1]:.2g}%"
    cure = "If it has, intervals of means may not cover."
    if has_few_cases and outbreaks.all():
        yield Caution(
            f"All {count:,} runs took off from the few first cases, but dying out early {unseen}. {cure}"
        )
    elif has_few_cases and not outbreaks.any():
        if any(map(_can_take_off, at_draws or [scenario])):
            yield Caution(
                f"None of the {count:,} runs took off from the few first cases, but an outbreak {unseen}. {cure}"
            )
    elif count < _FEW_RUNS and peaks.std() > _WIDE_SPREAD * peaks.mean():
        yield Caution(
            f"With only {count} runs that differ so widely, intervals of means may not cover. Raise run.replicates."
        )


def _can_take_off(scenario: Scenario) -> bool:
    if scenario.settings.person:
        return True
    # On a network, or with rates that read the counts, a low R0 rules nothing out.
    is_plain = not (scenario.network or scenario.model.rates.varies.any())
    highest = r0_range(scenario.timeline, scenario.duration)[1]
    return highest > _SAFE_R0 if is_plain else highest > 0 or scenario.model.may_vary


def _coarse_for_equations(yardstick: Yardstick) -> list[str]:
    """Whether the equations' own curve strays from straight lines between the output times."""
    scenario, survey = yardstick.solution.scenario, yardstick.survey
    times = scenario.times
    lines = [np.interp(survey.times, times, curve) for curve in yardstick.reference.T]
    misses = np.abs(survey.values - np.transpose(lines)) / np.maximum(survey.heights, 1e-300)
    for phase, _ in scenario.timeline.spans(scenario.duration)[1:]:
        if phase.pulses:  # No times are fine enough for the jump itself.
            step = np.searchsorted(times, survey.times) == np.searchsorted(times, phase.start)
            around = np.searchsorted(survey.times, phase.start)
            jump = np.abs(survey.values[around] - survey.values[around - 1])
            misses[step] -= jump / np.maximum(survey.heights, 1e-300)
    time, quantity = np.unravel_index(np.argmax(misses), misses.shape)
    if (worst := misses[time, quantity]) <= scenario.settings.compare.tolerance:
        return []
    return [
        f"The output times are too coarse for the equations' own curve: near time {survey.times[time]:.3g}, "
        f"{yardstick.watched[int(quantity)]!r} lies {worst:.0%} of its peak away from a line between them. {_CURE}"
    ]


def _coarse_for_agents(yardstick: Yardstick, runs: Runs) -> list[str]:
    """Whether the time that people really spent somewhere is not what the output times suggest."""
    scenario, watched = yardstick.solution.scenario, yardstick.watched
    if len(runs.person_time) == 0:
        return []
    values = runs.columns @ yardstick.weights
    scales = yardstick.scales(values)
    exact = runs.person_time @ yardstick.weights[: len(scenario.model.names)]
    misses = (exact - np.trapezoid(values, scenario.times, axis=1)) / (scenario.duration * scales)
    for name, miss in zip(watched, misses.T, strict=True):
        low, high = mean_interval(miss)
        # A wave is away from the line for only a part of the time.
        if (
            can_be_gauged(scenario, name)
            and max(low, -high) > scenario.settings.compare.tolerance / 4
        ):
            return [
                f"The output times are too coarse for the agents: on average, {name!r} lies "
                f"{abs(miss.mean()):.0%} of the peak away from a line between them. {_CURE}"
            ]
    return []


def _kept_at_zero(yardstick: Yardstick, runs: Runs) -> list[str]:
    found, seen = [], (runs.columns @ yardstick.weights).any(axis=(0, 1))
    for name, height, is_seen in zip(
        yardstick.watched, yardstick.survey.heights, seen, strict=True
    ):
        if height == 0 and is_seen:
            found.append(
                f"The equations keep {name!r} at zero, so its gap is a share of the agents' peak."
            )
        elif height == 0:
            found.append(f"Both sides have {name!r} at zero at every output time.")
    return found


def _late_levels(pair: Paired, watched: Sequence[str]) -> Iterator[str]:
    late = slice(-math.ceil(_LATE * len(pair.ode)), None)
    for name in (each for each in watched if not is_flow(pair.scenario.model, each)):
        runs, ode = pair.of(name)
        levels, expected = runs[:, late].mean(axis=1), ode[late].mean()
        low, high = mean_interval(levels - pair.own_ode(name)[:, late].mean(axis=1) + expected)
        if max(levels.mean(), expected) >= 1 and (
            high < _A_LOT * expected or _A_LOT * low > expected
        ):
            yield (
                f"The late level differs, by too little of the peak to count in the gap: over the last tenth "
                f"of the run, {name!r} averages {levels.mean():,.1f} among the agents and {expected:,.1f} "
                "in the equations."
            )
            return


def _die_out(pair: Paired) -> Iterator[str]:
    died, carriers = int((~surviving(pair)[:, -1]).sum()), pair.carriers[:, -1]
    solutions = pair.ode[None] if pair.ode_by_run is None else pair.ode_by_run
    expected = (solutions[:, -1, : carriers.shape[1]] * carriers).sum(axis=1)
    on_average = "" if pair.ode_by_run is None else " on average"
    # Even independent carriers would all be gone with a chance of exp(-expected).
    if share_interval(died, len(pair.runs))[0] > np.exp(-expected).mean() + _MANY_DIE_OUT:
        yield (
            f"The infection died out in {died / len(pair.runs):.0%} of runs, while the equations end with "
            f"{expected.mean():,.1f} carriers{on_average}."
        )
