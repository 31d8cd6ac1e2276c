"""Judge a scenario's ODE against its agents."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..abm.ensembles.cluster import cores_here
from ..abm.ensembles.ensemble import Ensemble, check_storage, runs_of
from ..abm.ensembles.parallel import Workers
from ..ode.noise import is_affordable
from ..ode.solution import Solution, notes_of, solved, values_of
from ..scenario.parts import BY_AGENTS, Remarks, left_out, r0_notes, remarks
from ..scenario.scenario import Scenario, ScenarioLike, with_person
from ..support.errors import InputError
from ..support.intervals import share_interval
from ..support.result import Result
from . import summaries
from .cautions import cautions
from .gap import Gap, Verdict, measure_gap
from .quantities import Paired, measurable, watched_names
from .sequential import run_until_settled

_NO_NOISE = "The model is too large, for its fastest rate, to predict the spread between runs by linear noise."


@dataclass(frozen=True, eq=False)
class Comparison(Result):
    """The verdict and what stands behind it. Intervals are 95%.

    Attributes
    ----------
    scenario : Scenario
        What was studied.
    verdict : {"agrees", "differs", "inconclusive"}
        Whether the whole interval of the gap is below the tolerance, above it, or neither.
    gap, gap_interval, tolerance
        The largest distance of the mean of the runs from the equations, as a share of their
        peak.
    replicates_needed : int or None
        When inconclusive, about how many replicates in all would settle it.
    watched, worst_quantity, worst_time
        The quantities that decide the verdict, and where the gap is widest.
    died_out, died_out_interval
        The share of runs in which, at the end, nobody transmits or can come to.
    cautions : tuple of str
        What the verdict does not see, such as a late level that differs. They are among the
        notes.
    curves : pandas.DataFrame
        One row per quantity and time. With groups, it has each quantity in each of them too.
    errors : pandas.DataFrame
        One row per compartment.
    epidemic : pandas.DataFrame
        Peak heights, peak times and cumulative infections, on both sides.
    solution, ensemble
        The two sides.

    Examples
    --------
    >>> small = syphsim.Scenario("town", run={"duration": 2, "replicates": 10})
    >>> syphsim.compare(small).watched
    ('infectious', 'infected', 'infection')
    """

    scenario: Scenario
    verdict: Verdict
    gap: float
    gap_interval: tuple[float, float]
    tolerance: float
    replicates_needed: int | None
    watched: tuple[str, ...]
    worst_quantity: str
    worst_time: float
    died_out: float
    died_out_interval: tuple[float, float]
    cautions: tuple[str, ...]
    curves: pd.DataFrame = field(repr=False)
    errors: pd.DataFrame = field(repr=False)
    epidemic: pd.DataFrame = field(repr=False)
    solution: Solution = field(repr=False)
    ensemble: Ensemble = field(repr=False)

    def to_pandas(self) -> pd.DataFrame:
        return self.curves.copy()


def measurer(
    scenario: Scenario, level: str, workers: Workers = 1
) -> tuple[Solution, list[str], Callable[[np.ndarray, float], Gap]]:
    """The solution, the watched quantities, and the function from runs and a risk to their gap."""
    if scenario.replicates < 2:
        raise InputError("a comparison needs 2 or more replicates. Raise run.replicates.")
    check_storage(scenario)
    names = watched_names(scenario)
    solution = solved(scenario, level, cores_here(workers))
    watched = measurable(scenario.model, values_of(solution), names)

    def measure(runs: np.ndarray, alpha: float) -> Gap:
        return measure_gap(*Paired(scenario, runs, values_of(solution)).stacked(watched), alpha)

    return solution, watched, measure


def compare(
    scenario: ScenarioLike,
    *,
    level: str = "ode",
    person: type | None = None,
    step_length: float | None = None,
    workers: Workers = None,
    progress: bool = False,
) -> Comparison:
    """Run the agents, solve the equations, and say whether they agree.

    Parameters
    ----------
    scenario : Scenario, path, name or dict
        The scenario, or anything that `Scenario` takes.
    level : {"ode", "degree", "pairwise", "graph"}
        The equations. On a network, "degree" allows for uneven numbers of partners, "pairwise"
        for lasting partnerships too, and "graph" for who is whose partner. Well mixed, all are
        the same.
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
    Comparison
        The verdict, and what stands behind it.

    Examples
    --------
    >>> small = syphsim.Scenario("town", run={"duration": 2, "replicates": 10})
    >>> syphsim.compare(small).verdict
    'differs'
    """
    scenario = with_person(scenario, person, step_length)
    times, tolerance = scenario.times, scenario.settings.compare.tolerance
    solution, watched, measure = measurer(scenario, level, workers)
    ensemble, gap = run_until_settled(scenario, measure, workers, progress)
    pair = Paired(scenario, runs_of(ensemble).columns, values_of(solution))
    died_out = int((~summaries.surviving(pair)[:, -1]).sum())
    unseen = cautions(solution, pair.runs, watched, gap.verdict(tolerance))
    return Comparison(
        scenario=scenario,
        verdict=gap.verdict(tolerance),
        gap=gap.value,
        gap_interval=gap.interval,
        tolerance=tolerance,
        replicates_needed=gap.replicates_to_settle(tolerance, ensemble.replicates),
        watched=tuple(watched),
        worst_quantity=watched[gap.quantity],
        worst_time=float(times[gap.time]),
        died_out=died_out / ensemble.replicates,
        died_out_interval=share_interval(died_out, ensemble.replicates),
        cautions=tuple(unseen),
        curves=summaries.curves(pair, watched),
        errors=summaries.errors(pair),
        epidemic=summaries.epidemic(pair, times, watched),
        solution=solution,
        ensemble=ensemble,
        **comparison_remarks(
            solution, [*unseen, *ensemble.notes, *[_NO_NOISE] * (not is_affordable(scenario))]
        ),
    )


def comparison_remarks(solution: Solution, notes: Iterable[str] = ()) -> Remarks:
    """Its `left_out` is what the agents have and the equations lack, besides the network on trial."""
    scenario = solution.scenario
    on_trial = left_out(scenario, BY_AGENTS - {"network"})
    missing = [each for each in solution.left_out if each not in on_trial]
    notes = [*notes, *r0_notes(scenario), *notes_of(solution)]
    notes += [f"The equations leave out {'; '.join(missing)}."] if missing else []
    return Remarks(left_out=tuple(missing), notes=remarks(scenario, BY_AGENTS, notes)["notes"])
