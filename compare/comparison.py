"""Judge a scenario's ODE against its agents."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..abm.ensemble import Ensemble, check_storage, simulate
from ..inputs.scenario import Scenario, ScenarioLike, as_scenario
from ..models.errors import InputError
from ..ode.noise import covariance
from ..ode.solution import Solution, solve
from . import summaries
from .gap import Verdict, measure_gap
from .intervals import share_interval
from .quantities import Paired, left_out, measurable, watched_names


@dataclass(frozen=True, eq=False)
class Comparison:
    """The verdict and what stands behind it. Intervals are 95%."""

    scenario: Scenario
    verdict: Verdict
    #: The largest distance of the ensemble's mean from the ODE, as a share of the ODE's peak.
    gap: float
    gap_interval: tuple[float, float]
    tolerance: float
    #: When inconclusive, about how many replicates in all would settle it.
    replicates_needed: int | None
    watched: tuple[str, ...]
    worst_quantity: str
    worst_time: float
    #: The share of runs in which, at the end, nobody transmits or can come to.
    died_out: float
    died_out_interval: tuple[float, float]
    #: What the scenario has and the ODE cannot express.
    left_out: tuple[str, ...]
    #: One row per quantity and time.
    curves: pd.DataFrame = field(repr=False)
    #: One row per compartment.
    errors: pd.DataFrame = field(repr=False)
    #: Peak heights, peak times and cumulative infections, on both sides.
    epidemic: pd.DataFrame = field(repr=False)
    solution: Solution = field(repr=False)
    ensemble: Ensemble = field(repr=False)


def compare(
    scenario: ScenarioLike, *, workers: int | None = None, progress: bool = False
) -> Comparison:
    """Run the ensemble, solve the ODE, and say whether they agree."""
    scenario = as_scenario(scenario)
    if scenario.replicates < 2:
        raise InputError("a comparison needs 2 or more replicates. Raise run.replicates.")
    check_storage(scenario)
    model, times, tolerance = scenario.model, scenario.times, scenario.settings.compare.tolerance
    names = watched_names(scenario)
    solution = solve(scenario)
    ode = solution._raw
    watched = measurable(model, ode, names)

    ensemble = simulate(scenario, workers=workers, progress=progress)
    pair = Paired(model, np.concatenate([ensemble._raw.counts, ensemble._raw.flows], axis=2), ode)
    gap = measure_gap(*pair.stacked(watched))
    died_out = int((~summaries.surviving(pair)[:, -1]).sum())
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
        left_out=tuple(left_out(scenario)),
        curves=summaries.curves(pair, times, covariance(scenario, times)),
        errors=summaries.errors(pair),
        epidemic=summaries.epidemic(pair, times, watched),
        solution=solution,
        ensemble=ensemble,
    )
