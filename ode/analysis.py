"""R0, equilibria and stability of a scenario's ODE."""

import math
from dataclasses import dataclass, field

import pandas as pd

from ..models.threshold import reproduction_number, reproduction_numbers
from ..scenario.parts import AT_START, remarks
from ..scenario.scenario import Scenario, ScenarioLike, as_scenario
from ..support.result import Result
from .equilibria import Equilibrium, find_equilibria
from .formula import Formula, r0_formula, stage_shares
from .global_stability import GlobalStability, castillo_chavez
from .parameters import critical_values, elasticity


@dataclass(frozen=True, eq=False)
class Analysis(Result):
    scenario: Scenario
    R0: float
    #: None where R0 has no short closed form.
    formula: Formula | None
    #: The share of R0 that comes from each compartment.
    shares: dict[str, float]
    #: By parameter: its `value`, R0's `elasticity`, and the nearest `critical_value` (R0 = 1).
    parameters: pd.DataFrame = field(repr=False)
    equilibria: tuple[Equilibrium, ...]
    global_stability: GlobalStability
    #: For each infection or strain, by the compartment in which it begins. R0 is the largest.
    R0_by_infection: dict[str, float]


def analyze(scenario: ScenarioLike) -> Analysis:
    """Everything that the papers derive by hand, for any model."""
    scenario = as_scenario(scenario)
    model = scenario.model
    equilibria, notes = find_equilibria(model)
    rows = []
    for name, value in model.values.items():
        roots = critical_values(model, name)
        nearest = min(roots, key=lambda root: abs(root - value), default=math.nan)
        rows.append((name, value, elasticity(model, name), nearest))
        if len(roots) > 1:
            notes.append(
                f"R0 is 1 at several values of {name}: {', '.join(f'{r:.6g}' for r in roots)}."
            )
    columns = ["parameter", "value", "elasticity", "critical_value"]
    return Analysis(
        scenario,
        reproduction_number(model),
        r0_formula(model),
        stage_shares(model),
        pd.DataFrame(rows, columns=columns).set_index("parameter"),
        tuple(equilibria),
        castillo_chavez(model),
        reproduction_numbers(model),
        **remarks(scenario, AT_START, notes),
    )
