"""Solve a scenario's ODE."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from ..inputs.scenario import Scenario, ScenarioLike, as_scenario
from ..models.errors import InputError, unknown_name
from ..models.threshold import reproduction_number
from . import series
from .integrate import Solver, by_scipy, trajectory

_DEFAULT_ORDER = 15


@dataclass(frozen=True, eq=False)
class Solution:
    """The deterministic solution. ``counts`` and ``flows`` have one row per time."""

    scenario: Scenario
    R0: float
    #: People in each compartment.
    counts: pd.DataFrame = field(repr=False)
    #: Events of each tag since time 0.
    flows: pd.DataFrame = field(repr=False)
    _raw: np.ndarray = field(repr=False)
    #: With method "dtm": the Taylor coefficients about time 0, one row per power.
    series: pd.DataFrame | None = field(default=None, repr=False)
    #: With method "dtm": how long that single series stays within 1% of the solution.
    series_valid_until: float | None = None
    _arguments: dict[str, object] = field(default_factory=dict, repr=False)


def solve(
    scenario: ScenarioLike,
    *,
    method: str = "scipy",
    order: int | None = None,
    step: float | None = None,
) -> Solution:
    """Solve the ODE from the same whole numbers that the agents start from.

    Method "dtm" is the multi-step differential transform, with series of the given ``order``.
    It chooses its own steps unless ``step`` is given.
    """
    scenario = as_scenario(scenario)
    model, index = scenario.model, pd.Index(scenario.times, name="time")
    values = trajectory(scenario, scenario.times, _solver(method, order, step))
    counts, flows = np.hsplit(values, [len(model.names)])
    terms = limit = None
    if method == "dtm":
        terms, limit = _single_series(scenario, order or _DEFAULT_ORDER)
    return Solution(
        scenario,
        reproduction_number(model),
        pd.DataFrame(counts @ model.showing, index, list(model.shown)),
        pd.DataFrame(flows, index, list(model.tags)),
        values,
        terms,
        limit,
        {"method": method, "order": order, "step": step},
    )


def _solver(method: str, order: int | None, step: float | None) -> Solver:
    if method not in ("scipy", "dtm"):
        raise unknown_name("method", method, ("scipy", "dtm"))
    if method == "scipy":
        if order is not None or step is not None:
            raise InputError("`order` and `step` belong to method 'dtm'.")
        return by_scipy
    if order is not None and not 1 <= order <= series.MAX_ORDER:
        raise InputError(f"the order should be from 1 to {series.MAX_ORDER}, not {order}.")
    if step is not None and not 0 < step < np.inf:
        raise InputError(f"the step should be above 0, not {step}.")
    # Left to choose its steps, it keeps to orders that are neither slow nor spoilt by rounding.
    order = order or _DEFAULT_ORDER
    stepping_order = order if step else int(np.clip(order, 10, 20))
    return partial(series.by_steps, stepping_order, step)


def _single_series(scenario: Scenario, order: int) -> tuple[pd.DataFrame, float]:
    model, size = scenario.model, len(scenario.model.names)
    with np.errstate(over="ignore", invalid="ignore"):
        terms = series.coefficients(model, trajectory(scenario, scenario.times[:2])[0], order)[
            :, :size
        ]
    times = np.append(0, np.geomspace(1e-6 * scenario.duration, scenario.duration, 3000))
    limit = series.valid_until(terms, times, trajectory(scenario, times)[:, :size])
    return pd.DataFrame(terms, columns=list(model.names)).rename_axis("power"), limit
