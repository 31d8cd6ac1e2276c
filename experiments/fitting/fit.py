"""Fit the ODE to a series of counts."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ...files.rows import Layout
from ...files.series import Data, Selection, read_series
from ...models.classes import classes_of
from ...models.threshold import reproduction_number
from ...scenario.cautions import changed_later
from ...scenario.parts import BY_ODE, r0_notes, remarks
from ...scenario.scenario import Scenario, ScenarioLike, as_scenario
from ...support.errors import InputError, unknown_name
from ...support.result import Result
from .likelihoods import LIKELIHOODS, Errors, Uncertainty, uncertainty
from .problem import Estimate, Target, Unknowns, target
from .profile import profile_ends
from .search import predictor, search

_STEP = 1e-4
_TOO_ALIKE = 0.99


@dataclass(frozen=True, eq=False)
class Fit(Result):
    #: The scenario with the estimates in it, running over the span of the data.
    scenario: Scenario
    observe: str
    likelihood: str
    estimates: dict[str, float]
    #: 95% intervals, cut at the bounds.
    intervals: dict[str, tuple[float, float]]
    R0: float
    R0_interval: tuple[float, float]
    #: Whether the data pin down each estimate separately.
    identified: bool
    #: The negative binomial's size: variance = mean + mean^2 / dispersion.
    dispersion: float | None
    correlation: pd.DataFrame = field(repr=False)
    #: One row per fitted point: `label`, `time`, `observed` and `fitted`.
    points: pd.DataFrame = field(repr=False)
    warnings: tuple[str, ...]
    _arguments: dict[str, Any] = field(repr=False)


def fit(
    scenario: ScenarioLike,
    data: Data,
    *,
    time: str | int,
    value: str | int,
    observe: str,
    estimate: Estimate,
    likelihood: str = "least-squares",
    counts: str = "per-period",
    starts: int = 5,
    where: Mapping[str, object] | None = None,
    since: object = None,
    until: object = None,
    time_unit: str | None = None,
    **layout: Any,
) -> Fit:
    """Estimate parameters from ``data``, a table or its file. Its first time is time 0.

    ``observe`` is a compartment or a tag. A tag's row counts the period that ends at its time, so
    the first row only sets the clock. ``counts`` is "per-period", "cumulative" (the data are
    running totals) or "accumulate" (make them so). ``estimate`` lists names, or maps them to
    bounds. "initial.X" estimates the start of compartment X.

    ``header``, ``delimiter``, ``encoding``, ``sheet``, ``decimal`` and ``day_first`` settle a file
    that can be read in two ways.
    """
    scenario, notes = as_scenario(scenario), list[str]()
    if likelihood not in LIKELIHOODS:
        raise unknown_name("likelihood", likelihood, LIKELIHOODS)
    if not 1 <= starts <= 1000:
        raise InputError(f"starts should be from 1 to 1,000, not {starts}.")
    for key in layout.keys() - asdict(Layout()):
        raise unknown_name("option", key, asdict(Layout()))
    unknowns = Unknowns(scenario, estimate)
    selection = Selection(time, value, where, since, until, time_unit)
    series = read_series(data, selection, Layout(**layout), scenario.model.time_unit, notes)
    by_counts = likelihood != "least-squares"
    goal = target(scenario, series, observe, counts, by_counts, notes)
    _check_enough(goal, len(unknowns.names) + (likelihood == "negative-binomial"), by_counts)

    logs, errors, rivals = search(unknowns, goal, Errors(likelihood, goal.observed), starts)
    fitted, start = unknowns.applied(logs)
    means = goal.predicted(fitted, start)
    spread = uncertainty(errors, means, _slopes(unknowns, logs, goal.predicted), goal.running)
    predicted = predictor(unknowns, goal)

    def far_points(gradient: np.ndarray) -> list[np.ndarray]:
        if goal.running:  # The errors of running totals are not independent, as a profile needs.
            return []
        return profile_ends(
            lambda point: errors.residuals(predicted(point)), unknowns, logs, spread, gradient
        )

    margins = np.array([spread.margin(unit) for unit in np.eye(len(logs))])
    reaches = [
        [log - margin, log + margin, *(point @ unit for point in far_points(unit))]
        for log, margin, unit in zip(logs, margins, np.eye(len(logs)), strict=True)
    ]
    lows, highs = ([pick(each) for each in reaches] for pick in (min, max))
    ends = np.exp(np.clip([lows, highs], unknowns.low, unknowns.high)).T
    correlation = _correlation(spread, unknowns.names)
    doubts = _identification(unknowns, logs, np.log(ends), correlation)
    threshold = reproduction_number(fitted.model)
    source = None if isinstance(data, pd.DataFrame) else str(data)
    arguments: dict[str, Any] = {"data": source, "observe": observe}
    arguments |= {
        "estimate": estimate,
        "likelihood": likelihood,
        "counts": counts,
        "starts": starts,
    }
    arguments["guess"] = dict(zip(unknowns.names, np.exp(unknowns.guess), strict=True))
    return Fit(
        scenario=_as_whole_scenario(scenario, fitted, start, float(series.times[-1])),
        observe=observe,
        likelihood=likelihood,
        estimates=dict(zip(unknowns.names, np.exp(logs).tolist(), strict=True)),
        intervals={
            name: (low, high)
            for name, (low, high) in zip(unknowns.names, ends.tolist(), strict=True)
        },
        R0=threshold,
        R0_interval=_r0_interval(unknowns, logs, threshold, spread, far_points),
        identified=not doubts,
        dispersion=errors.dispersion if likelihood == "negative-binomial" else None,
        correlation=correlation,
        points=pd.DataFrame(
            {"label": goal.labels, "time": goal.ends, "observed": goal.observed, "fitted": means}
        ),
        warnings=(*doubts, *_misfit(errors, means, spread, goal, rivals)),
        _arguments=arguments | asdict(selection) | layout,
        **remarks(
            scenario,
            BY_ODE,
            [*notes, *changed_later(scenario, unknowns.names), *r0_notes(scenario)],
        ),
    )


def _check_enough(goal: Target, unknowns: int, by_counts: bool) -> None:
    if len(goal.observed) < unknowns + 2:
        raise InputError(
            f"too few data points: {len(goal.observed)} can be used, and estimating {unknowns} "
            f"values takes at least {unknowns + 2}."
        )
    if not goal.observed.any():
        raise InputError("every count is 0, so there is nothing to fit.")
    if by_counts and (goal.observed % 1).any():
        raise InputError("a count likelihood needs whole numbers. For rates, use least squares.")


def _slopes(unknowns: Unknowns, logs: np.ndarray, function: Any) -> np.ndarray:
    columns = []
    for unit in np.eye(len(logs)):
        up, down = (
            np.clip(logs + side * _STEP * unit, unknowns.low, unknowns.high) for side in (1, -1)
        )
        change = function(*unknowns.applied(up)) - (base := function(*unknowns.applied(down)))
        # Changes within the solver's own error are no effect at all.
        is_real = np.abs(change).max() > 1e-9 * np.abs(base).max()
        columns.append(is_real * change / ((up - down) @ unit))
    if np.ndim(columns[0]) and not np.any(columns):
        raise InputError(
            f"{', '.join(unknowns.names)}: no effect on the fitted quantity, so there is no estimate. "
            "Check the start, and what is observed."
        )
    return np.transpose(columns)


def _r0_interval(
    unknowns: Unknowns,
    logs: np.ndarray,
    threshold: float,
    spread: Uncertainty,
    far_points: Callable[[np.ndarray], list[np.ndarray]],
) -> tuple[float, float]:
    if not 0 < threshold < math.inf:
        return threshold, threshold
    gradient = (
        _slopes(unknowns, logs, lambda varied, _: reproduction_number(varied.model)) / threshold
    )
    factor = math.exp(margin) if (margin := spread.margin(gradient)) < 100 else math.inf
    far = [reproduction_number(unknowns.applied(point)[0].model) for point in far_points(gradient)]
    return min([threshold / factor, *far]), max([threshold * factor, *far])


def _correlation(spread: Uncertainty, names: list[str]) -> pd.DataFrame:
    covariance = spread.influence @ spread.influence.T
    blind = np.where(np.abs(spread.blind) > 1e-4, spread.blind, 0)
    covariance += 1e12 * np.trace(covariance) * blind.T @ blind
    sizes = np.sqrt(np.diag(covariance))
    return pd.DataFrame(covariance / np.outer(sizes, sizes), names, names)


def _identification(
    unknowns: Unknowns, logs: np.ndarray, ends: np.ndarray, correlation: pd.DataFrame
) -> list[str]:
    """``ends`` are the logs of the intervals as reported, which can be far wider than Wald's."""
    doubts, paired = [], set()
    margins = (ends[:, 1] - ends[:, 0]) / 2
    for (i, one), (j, other) in combinations(enumerate(unknowns.names), 2):
        # Precise data can pin down two values however alike their effects.
        if abs(alike := correlation.iloc[i, j]) > _TOO_ALIKE and max(margins[i], margins[j]) > 0.2:
            paired |= {one, other}
            doubts.append(
                f"{one} and {other} are not separately identified: their estimates correlate at "
                f"{alike:.4f}. The data fix a combination of them, not each one."
            )
    for place, name in enumerate(unknowns.names):
        if min(logs[place] - unknowns.low[place], unknowns.high[place] - logs[place]) < 1e-3:
            doubts.append(
                f"{name} ended at a bound, so its estimate and interval are not reliable."
            )
        elif margins[place] > math.log(10) and name not in paired:
            doubts.append(f"{name} is not identified: the data allow a hundredfold range or more.")
        elif name not in paired and (
            min(ends[place, 0] - unknowns.low[place], unknowns.high[place] - ends[place, 1]) < 1e-3
        ):
            doubts.append(
                f"{name} is not identified: its interval reaches a bound, so the data do not set that end."
            )
    return doubts


def _misfit(
    errors: Errors, means: np.ndarray, spread: Uncertainty, goal: Target, rivals: bool
) -> list[str]:
    warnings = []
    misses = (goal.observed - means) / np.sqrt(errors.variance(means))
    misses = np.diff(misses, prepend=0) if goal.running else misses
    lagged = misses[1:] @ misses[:-1] / (misses @ misses or 1)
    is_visible = np.abs(goal.observed - means).max() > 1e-3 * goal.observed.max()
    if is_visible and lagged > max(2 / math.sqrt(len(misses)), 0.4):
        warnings.append(
            "The fit misses the data on the same side for long stretches. The model does not "
            "describe them well, and the intervals are too narrow."
        )
    elif ((goal.observed - means) ** 2).sum() > 1.5 * goal.observed.var() * len(
        means
    ) and is_visible:
        warnings.append("A flat line would fit better. The model does not describe these data.")
    if errors.likelihood == "poisson" and spread.scale > 3:
        warnings.append(
            f"The counts vary {spread.scale:.3g} times as much as Poisson counts. The intervals were "
            "widened to match, but a negative binomial would suit them better."
        )
    if rivals:
        warnings.append("Another start ended at very different values that fit about as well.")
    return warnings


def _as_whole_scenario(
    scenario: Scenario, fitted: Scenario, start: np.ndarray, duration: float
) -> Scenario:
    model = scenario.model
    changes: dict[str, Any] = {"run.duration": duration, "parameters": fitted.settings.parameters}
    if (start != model.initial).any():
        counts = classes_of(model).filled(start.round().astype(int), model.initial).tolist()
        named = zip(model.names, counts, strict=True)
        changes["initial"] = {name: n for name, n in named if model.origins[name] == name}
    return Scenario(scenario, **changes)
