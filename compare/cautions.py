"""What a verdict does not see: the time between output times, and levels far below the peak."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..models.quantities import is_flow, quantity_matrix
from ..ode.solution import Solution, values_of
from ..support.intervals import mean_interval, share_interval
from .gap import Verdict
from .quantities import Paired
from .summaries import surviving

_FINER, _MOST_FINE_TIMES = 16, 4000
# The last tenth of a run is late. A level differs a lot if one side's is below this share of the other's.
_LATE, _A_LOT = 0.1, 0.75
_MANY_DIE_OUT = 0.1


def cautions(
    solution: Solution, runs: np.ndarray, watched: Sequence[str], verdict: Verdict
) -> list[str]:
    found = coarse_times(solution, watched)
    if verdict == "agrees":
        pair = Paired(solution.scenario, runs, values_of(solution))
        found += [*_late_levels(pair, watched), *_die_out(pair)]
    return found


def coarse_times(solution: Solution, watched: Sequence[str]) -> list[str]:
    """Whether the equations' own curve strays from straight lines between the output times."""
    scenario = solution.scenario
    times, finer = scenario.times, min(_FINER, _MOST_FINE_TIMES // (len(scenario.times) - 1))
    if finer < 2:
        return []
    fine = np.linspace(0, scenario.duration, (len(times) - 1) * finer + 1)
    curves = values_of(solution, fine) @ quantity_matrix(scenario.model, watched)
    lines = np.column_stack([np.interp(fine, times, each) for each in curves[::finer].T])
    misses = np.abs(curves - lines) / np.maximum(curves.max(axis=0), 1e-300)
    for phase in scenario.timeline.phases[1:]:  # No times are fine enough for a jump.
        if phase.pulses:
            misses[np.searchsorted(times, fine) == np.searchsorted(times, phase.start)] = 0
    time, quantity = np.unravel_index(np.argmax(misses), misses.shape)
    if (worst := misses[time, quantity]) <= scenario.settings.compare.tolerance:
        return []
    return [
        f"The output times are too coarse for the equations' own curve: near time {fine[time]:.3g}, "
        f"{watched[int(quantity)]!r} lies {worst:.0%} of its peak away from a line between them. What happens "
        "there is not seen. Raise run.points, or shorten run.duration."
    ]


def _late_levels(pair: Paired, watched: Sequence[str]) -> Iterator[str]:
    late = slice(-math.ceil(_LATE * len(pair.ode)), None)
    for name in (each for each in watched if not is_flow(pair.scenario.model, each)):
        runs, ode = pair.of(name)
        levels, expected = runs[:, late].mean(axis=1), ode[late].mean()
        low, high = mean_interval(levels)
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
    scenario, died = pair.scenario, int((~surviving(pair)[:, -1]).sum())
    expected = pair.ode[-1, : len(scenario.model.names)] @ scenario.timeline.carriers_at(
        scenario.duration
    )
    # Even independent carriers would all be gone with a chance of exp(-expected).
    if share_interval(died, len(pair.runs))[0] > math.exp(-expected) + _MANY_DIE_OUT:
        yield (
            f"The infection died out in {died / len(pair.runs):.0%} of runs, while the equations end with "
            f"{expected:,.1f} carriers."
        )
