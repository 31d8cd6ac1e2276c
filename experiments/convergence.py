"""A run's distance from the ODE against the size of the population."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..abm.ensembles.ensemble import runs_of
from ..abm.ensembles.parallel import Workers
from ..compare.comparison import Comparison, compare, scales_of, yardstick_in
from ..scenario.scenario import Scenario, ScenarioLike, as_scenario
from ..scenario.schema import MAX_POPULATION
from ..scenario.variations import refuse_named_cases, resized, resizing_notes
from ..support.errors import InputError, located
from ..support.intervals import SampledMean
from ..support.result import Result
from ..support.streams import side_seed

_FEWEST_POINTS = 101


@dataclass(frozen=True, eq=False)
class Convergence(Result):
    """A run's error against the size of the population.

    Attributes
    ----------
    scenario : Scenario
        What was studied.
    errors : pandas.DataFrame
        By population: the `error` of a single run (with `low` and `high`), and the `gap` of the
        mean.
    slope, slope_interval
        Of log error against log population. Chance alone gives -0.5.

    Examples
    --------
    >>> syphsim.convergence("michael", [500, 2000]).errors.index.tolist()
    [500, 2000]
    """

    scenario: Scenario
    errors: pd.DataFrame = field(repr=False)
    slope: float
    slope_interval: tuple[float, float]

    def to_pandas(self) -> pd.DataFrame:
        return self.errors.reset_index()


def convergence(
    scenario: ScenarioLike,
    populations: Sequence[float] = (3000, 10_000, 30_000, 100_000),
    *,
    workers: Workers = None,
    progress: bool = False,
) -> Convergence:
    """Measure how a single run's distance from the ODE falls as the population grows.

    The error is the root mean square over runs, times and watched quantities, as a share of the peak.

    Parameters
    ----------
    scenario : Scenario, path, name or dict
        The scenario, or anything that `Scenario` takes.
    populations : sequence of int
        Two or more sizes. The start and the imports keep their shares.
    workers : int or distributed.Client, optional
        The cores to use, or a Dask client. By default, all cores. Results do not depend on it.
    progress : bool
        Whether to show a progress bar on standard error.

    Returns
    -------
    Convergence
        The errors, and their slope on log axes.

    Examples
    --------
    >>> round(syphsim.convergence("michael", [500, 2000]).slope, 1)
    -0.5
    """
    for size in populations:
        if not (1 <= size <= MAX_POPULATION and size == int(size)):
            raise InputError(
                f"a population is a whole number from 1 to {MAX_POPULATION:,}, not {size}."
            )
    scenario, sizes = as_scenario(scenario), sorted(set(map(int, populations)))
    if len(sizes) < 2:
        raise InputError("a slope needs two or more different populations.")
    refuse_named_cases(scenario, "each population")
    # The error is a mean over time, which a few output times would not give.
    points = max(len(scenario.times), _FEWEST_POINTS)
    rows, notes = [], list(resizing_notes(scenario))
    for number, size in enumerate(sizes):
        sized = resized(scenario, size)
        run = {"seed": side_seed(scenario.seed, number), "points": points}
        with located(f"population = {size:,}"):
            result = compare(Scenario(sized, run=run), workers=workers, progress=progress)
            rows.append((*_error_of_a_run(result), result.gap, result.verdict))
        notes += (*sized.notes, *result.notes)
    columns = ["error", "low", "high", "gap", "verdict"]
    table = pd.DataFrame(rows, pd.Index(sizes, name="population"), columns)
    slope, low, high = _slope(table)
    return Convergence(
        scenario,
        table,
        slope,
        (low, high),
        left_out=result.left_out,
        notes=tuple(dict.fromkeys(notes)),
    )


def _error_of_a_run(result: Comparison) -> tuple[float, float, float]:
    """With its interval."""
    yardstick = yardstick_in(result)
    misses = runs_of(result.ensemble).columns @ yardstick.weights - yardstick.reference
    squares = SampledMean.of(((misses / scales_of(result)) ** 2).mean(axis=(1, 2)))
    if squares.mean == 0:
        raise InputError("every run is exactly the ODE, so there is no error to measure.")
    # On a log scale, so that the lower end stays above zero.
    low, high = (math.exp((end / squares.mean - 1) / 2) for end in squares.interval())
    error = math.sqrt(squares.mean)
    return error, error * low, error * high


def _slope(table: pd.DataFrame) -> tuple[float, float, float]:
    """Of log error against log population, with the interval that the errors' own give it."""
    sizes = np.log(table.index.to_numpy(dtype=float))
    centred = sizes - sizes.mean()
    pulls = centred / (centred @ centred)
    logs = np.log(table[["error", "low", "high"]].to_numpy(dtype=float))
    slope = float(pulls @ logs[:, 0])
    moves = pulls[:, None] * (logs[:, 1:] - logs[:, :1])
    down, up = np.linalg.norm(moves.min(axis=1)), np.linalg.norm(moves.max(axis=1))
    return slope, slope - float(down), slope + float(up)
