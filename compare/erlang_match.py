"""The Erlang chains that stand in best for a scenario's stays, and how near their equations come."""

from dataclasses import dataclass
from typing import Any

from ..abm.ensembles.ensemble import runs_of
from ..models.quantities import quantity_matrix
from ..ode.levels import LEVELS
from ..ode.solution import solve
from ..scenario.scenario import Scenario
from ..scenario.stay_sections import MAX_SHAPE
from ..support.errors import InputError
from .comparison import Comparison
from .gap import Verdict
from .sequential import risk_per_look
from .yardstick import Yardstick

# The pairwise equations grow with the square of the compartments.
_MOST_FOR_PAIRS = 60


@dataclass(frozen=True)
class ErlangMatch:
    #: A scenario's [erlang]: for each stay, the chain with its mean and the nearest spread.
    table: dict[str, Any]
    #: The simplest level of equations that agrees with the agents by those chains, or else the
    #: nearest. The rest are None if the chains make the model too large.
    level: str | None = None
    verdict: Verdict | None = None
    gap: float | None = None
    gap_interval: tuple[float, float] | None = None


def erlang_match(comparison: Comparison) -> ErlangMatch | None:
    scenario, table = comparison.scenario, dict[str, Any]()
    for name, entry in scenario.settings.stays.items():
        shape = entry.stay.erlang_shape(MAX_SHAPE)
        table[name] = {"shape": shape, "exits": entry.exits} if entry.exits else shape
    if not table:
        return None
    try:
        chained = Scenario(scenario, stays=None, erlang=table)
    except InputError:
        return ErlangMatch(table)
    runs = runs_of(comparison.ensemble).columns @ quantity_matrix(
        scenario.model, comparison.watched
    )
    found = []
    levels = (
        LEVELS[: 2 + (len(chained.model.names) <= _MOST_FOR_PAIRS)]
        if scenario.network
        else LEVELS[:1]
    )
    for level in levels:
        yardstick = Yardstick(solve(chained, level=level), comparison.watched)
        gap = yardstick.gap(runs, risk_per_look(scenario))
        found.append(
            ErlangMatch(table, level, gap.verdict(comparison.tolerance), gap.value, gap.interval)
        )
        if found[-1].verdict == "agrees":
            return found[-1]
    return min(found, key=lambda each: each.gap or 0)
