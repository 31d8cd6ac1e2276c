"""R0, equilibria and stability of a scenario's ODE."""

import math
from dataclasses import dataclass, field
from functools import cached_property, partial

import pandas as pd

from ..models.infections import has_several_infections, infections_of
from ..models.model import Model
from ..models.threshold import reproduction_number, reproduction_numbers
from ..scenario.group_cautions import factor_notes
from ..scenario.parts import AT_START, remarks
from ..scenario.scenario import Scenario, ScenarioLike, as_scenario
from ..scenario.unsettled_start import unsettled_start
from ..support.result import Result
from .coexistence import invasion_numbers
from .equilibria import Equilibrium, find_equilibria
from .formula import Formula, r0_formula, stage_shares
from .global_stability import GlobalStability, castillo_chavez
from .over_time import numbers_over_time
from .parameters import critical_values, elasticity, unreachable_thresholds
from .r0_range import r0_range


@dataclass(frozen=True, eq=False)
class Analysis(Result):
    """R0, the equilibria and their stability.

    Attributes
    ----------
    scenario : Scenario
        What was studied.
    R0 : float
        The basic reproduction number.
    formula : Formula or None
        R0 as `text` and `latex`. None where it has no short closed form.
    shares : dict
        The share of R0 that comes from each compartment.
    parameters : pandas.DataFrame
        By parameter: its `value`, the `elasticity` of R0, and the nearest `critical_value`, at
        which R0 is 1.
    equilibria : tuple of Equilibrium
        Each with its `kind`, `state`, `stability` and `eigenvalues`. Where the population drifts,
        they are `in_shares`, and have its `growth_rate`.
    global_stability : GlobalStability
        The `conclusion` of the Castillo-Chavez conditions, with its `reasons`.
    R0_by_infection : dict
        For each infection or strain, by the compartment in which it begins. R0 is the largest.
    elasticities_by_infection : dict
        With several infections: for each, the elasticity of its own R0 to each parameter.
    invasion_numbers : dict
        With several infections: for each, the cases that one causes where the others are endemic.
        It is None where they have no stable state without it.

    Examples
    --------
    >>> float(syphsim.analyze("michael").parameters.loc["beta", "elasticity"])
    1.0
    """

    scenario: Scenario
    R0: float
    formula: Formula | None
    shares: dict[str, float]
    parameters: pd.DataFrame = field(repr=False)
    equilibria: tuple[Equilibrium, ...]
    global_stability: GlobalStability
    R0_by_infection: dict[str, float]
    elasticities_by_infection: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)
    invasion_numbers: dict[str, float | None] = field(default_factory=dict)

    @cached_property
    def R_over_time(self) -> pd.DataFrame:
        """`R0` at each time's rates, and the `effective` number along the ODE's solution."""
        return numbers_over_time(self.scenario)

    @property
    def R0_range(self) -> tuple[float, float]:
        """The lowest and highest R0 at the rates of any moment of the run."""
        return r0_range(self.scenario.timeline, self.scenario.duration)

    def to_pandas(self) -> pd.DataFrame:
        return self.parameters.reset_index()


def analyze(scenario: ScenarioLike) -> Analysis:
    """Find all that the papers derive by hand, for the ODE with its rates at time 0.

    Parameters
    ----------
    scenario : Scenario, path, name or dict
        The scenario, or anything that `Scenario` takes.

    Returns
    -------
    Analysis
        R0, its elasticities, the equilibria and their stability.

    Examples
    --------
    >>> [state.kind for state in syphsim.analyze("andrawus").equilibria]
    ['disease-free', 'endemic']
    """
    scenario = as_scenario(scenario)
    model = scenario.model.at(0)
    equilibria, notes = find_equilibria(model)
    notes = [*unsettled_start(model), *notes, *factor_notes(model, model.parameters)]
    rows = []
    of_network = sorted(model.free_values.keys() & scenario.ode_network_parameters)
    if of_network:
        notes.append(
            f"There is no elasticity or critical value for {', '.join(of_network)}, which set the "
            "network's numbers. `sensitivity` builds the network again for each value."
        )
    for name, value in model.free_values.items():
        if name in of_network:
            continue
        roots = critical_values(model, name)
        nearest = min(roots, key=lambda root: abs(root - value), default=math.nan)
        rows.append((name, value, elasticity(model, name), nearest))
        if len(roots) > 1:
            notes.append(
                f"R0 is 1 at several values of {name}: {', '.join(f'{r:.6g}' for r in roots)}."
            )
    columns = ["parameter", "value", "elasticity", "critical_value"]
    table = pd.DataFrame(rows, columns=columns).set_index("parameter")
    notes += unreachable_thresholds(model, table.index[table["critical_value"].isna()])
    by_infection, invasions = {}, {}
    if has_several_infections(model):
        for infection in infections_of(model):
            own = partial(_own_r0, infection)
            by_infection[infection] = {name: elasticity(model, name, own) for name in table.index}
        for infection, numbers in invasion_numbers(model).items():
            invasions[infection] = numbers[0] if numbers else None
            if len(numbers) > 1:
                notes.append(
                    f"Without {infection}, the other infections have {len(numbers)} stable states. Its "
                    "invasion number is for that with the most infected. At the others it is "
                    f"{', '.join(f'{number:.4g}' for number in numbers[1:])}."
                )
    return Analysis(
        scenario,
        reproduction_number(model),
        r0_formula(model),
        stage_shares(model),
        table,
        tuple(equilibria),
        castillo_chavez(model),
        reproduction_numbers(model),
        by_infection,
        invasions,
        **remarks(scenario, AT_START, notes),
    )


def _own_r0(infection: str, model: Model) -> float:
    return reproduction_numbers(model)[infection]
