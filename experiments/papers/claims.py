"""A paper's claims, and whether they follow from its model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ...models.quantities import Quantities
from ...ode.solution import solve, values_of
from ...scenario.scenario import Scenario
from ..charts import Chart, Panel

# For a number that the paper reads off a plot or rounds.
ROUGHLY = 0.05


@dataclass(frozen=True)
class Claim:
    claim: str
    paper: str
    ours: str
    reproduced: bool
    reason: str


@dataclass(frozen=True, eq=False)
class Findings:
    claims: Sequence[Claim]
    charts: Sequence[Chart]
    #: The scenario for the closing comparison with the agents.
    agents: Scenario
    #: Whole results, each with a caption, whose main figure belongs in the report.
    results: Mapping[str, Any] = field(default_factory=dict)


def numeric(
    claim: str, paper: float, ours: float, within: float = ROUGHLY, if_not: str = ""
) -> Claim:
    miss = abs(ours / paper - 1)
    reason = f"They differ by {miss:.2%}, and {100 * within:g}% is allowed."
    return statement(claim, _text(paper), _text(ours), miss <= within, reason, if_not)


def statement(
    claim: str, paper: str, ours: str, holds: object, test: str, if_not: str = ""
) -> Claim:
    """``test`` says how it was judged. ``if_not`` explains a failure."""
    return Claim(claim, paper, ours, bool(holds), test if holds else f"{test} {if_not}".strip())


def _text(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.5g}"


def curves(scenario: Scenario, settings: Mapping[str, Mapping[str, float]]) -> dict[str, Any]:
    """For each quantity, its ODE curve under each labelled setting of the parameters."""
    weights, by_quantity = Quantities(scenario.model), dict[str, Any]()
    for label, values in settings.items():
        solution = solve(scenario.varied(values))
        for name, weight in weights.items():
            by_quantity.setdefault(name, {})[label] = pd.Series(
                values_of(solution) @ weight, scenario.times
            )
    return by_quantity


def panels(scenario: Scenario, by_quantity: Mapping[str, Any], names: Sequence[str]) -> list[Panel]:
    xlabel = f"Time ({scenario.model.time_unit}s)"
    return [Panel(name, xlabel, "People", by_quantity[name]) for name in names]
