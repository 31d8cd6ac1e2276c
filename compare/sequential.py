"""Spend replicates only while the verdict is open.

The ensemble doubles at each look. Each look may err with chance 5% over the number of looks
allowed, so the interval at whichever look is the last still covers the truth 95% of the time.
"""

from ..abm.ensembles.ensemble import Ensemble, extended, runs_of, simulated
from ..abm.ensembles.parallel import Workers
from ..scenario.scenario import Scenario
from .gap import Gap
from .yardstick import Yardstick, gauged_for_comparison


def looks(first: int, most: int) -> list[int]:
    sizes = [first]
    while sizes[-1] < most:
        sizes.append(min(2 * sizes[-1], most))
    return sizes


def risk_per_look(scenario: Scenario) -> float:
    return 0.05 / len(looks(scenario.replicates, scenario.settings.compare.max_replicates or 0))


def run_until_settled(
    yardstick: Yardstick,
    workers: Workers,
    progress: bool,
    ensemble: Ensemble | None = None,
) -> tuple[Ensemble, Gap]:
    """``ensemble`` holds the runs of an earlier look, if there was one."""
    scenario = yardstick.solution.scenario
    settings = scenario.settings.compare
    ensemble = ensemble or simulated(scenario, gauged_for_comparison(scenario), workers, progress)
    gap = yardstick.gap_of_columns(runs_of(ensemble).columns, risk_per_look(scenario))
    for size in looks(scenario.replicates, settings.max_replicates or 0):
        if size > ensemble.replicates and gap.verdict(settings.tolerance) == "inconclusive":
            ensemble = extended(ensemble, size, workers, progress)
            gap = yardstick.gap_of_columns(runs_of(ensemble).columns, risk_per_look(scenario))
    return ensemble, gap
