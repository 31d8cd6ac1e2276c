"""Fit the ODE to a series of counts."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ...files.rows import Layout
from ...files.series import Selection, read_series
from ...files.series_tables import Data
from ...models.classes import classes_of
from ...models.threshold import reproduction_number
from ...ode.levels import closure_of, ode_r0_notes, scope_of
from ...scenario.cautions import changed_later
from ...scenario.parts import r0_notes, remarks
from ...scenario.scenario import Scenario, ScenarioLike, as_scenario
from ...scenario.start import as_table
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
    """The ODE, fitted to data.

    Attributes
    ----------
    scenario : Scenario
        With the estimates in it, running over the span of the data.
    observe, likelihood
        As they were given.
    estimates, intervals : dict
        By name. The 95% intervals are cut at the bounds.
    R0, R0_interval
        That of the ODE at the estimates, whatever the level.
    identified : bool
        Whether the data pin down each estimate separately.
    dispersion : float or None
        The size of the negative binomial: variance = mean + mean^2 / dispersion.
    correlation : pandas.DataFrame
        Between the estimates.
    points : pandas.DataFrame
        One row per fitted point: `label`, `time`, `observed` and `fitted`.
    warnings : tuple of str
        The reasons to doubt it.
    arguments : dict
        What `fit` was given besides the scenario.

    Examples
    --------
    >>> result = syphsim.fit(
    ...     "zhao", "china-annual", time="year", value="cases", observe="onset",
    ...     estimate=["beta_1"], starts=1,
    ... )
    >>> len(result.points)
    10
    """

    scenario: Scenario
    observe: str
    likelihood: str
    estimates: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    R0: float
    R0_interval: tuple[float, float]
    identified: bool
    dispersion: float | None
    correlation: pd.DataFrame = field(repr=False)
    points: pd.DataFrame = field(repr=False)
    warnings: tuple[str, ...]
    arguments: dict[str, Any] = field(repr=False)

    def to_pandas(self) -> pd.DataFrame:
        return self.points.copy()


def fit(
    scenario: ScenarioLike,
    data: Data,
    *,
    time: str | int | Sequence[str | int] | None = None,
    value: str | int | None = None,
    observe: str,
    estimate: Estimate,
    level: str = "ode",
    likelihood: str = "least-squares",
    counts: str = "per-period",
    starts: int = 5,
    where: Mapping[str, object] | None = None,
    since: object = None,
    until: object = None,
    time_unit: str | None = None,
    dash_is_zero: bool = False,
    **layout: Any,
) -> Fit:
    """Estimate parameters of the ODE from a series of counts. Its first time is time 0.

    Parameters
    ----------
    scenario : Scenario, path, name or dict
        The scenario, or anything that `Scenario` takes.
    data : path, name, pandas.DataFrame or pandas.Series
        A table, its file, or the bundled "china-annual".
    time, value : str or int, optional
        The columns of the times and the counts, by name or by number from 1. `time` may name two,
        as in "year,week". They can be left out where the table leaves no doubt.
    observe : str
        The compartment or tag that they count. A row of a tag counts the period that ends at
        its time, so the first row only sets the clock.
    estimate : list or dict
        Names, or bounds for each. "initial.X" is the start of compartment X. The name of a series
        stands for all its values.
    level : {"ode", "degree", "pairwise", "graph"}
        The equations, as for `solve`.
    likelihood : {"least-squares", "poisson", "negative-binomial"}
        The law of the errors.
    counts : {"per-period", "cumulative", "accumulate"}
        "cumulative" says that the data are running totals, and "accumulate" makes them so.
    starts : int
        How many searches to run.
    where : dict, optional
        Keeps the rows with these values in these columns.
    since, until : optional
        The first and last times to use.
    time_unit : str, optional
        The unit of times that are plain numbers.
    dash_is_zero : bool
        Whether a dash in place of a count means 0. By default it means that the count is missing.
    **layout
        `header`, `comments`, `delimiter`, `encoding`, `sheet`, `decimal`, `day_first` and `calendar`
        settle a file that can be read in two ways.

    Returns
    -------
    Fit
        The estimates with their intervals, and the scenario that holds them.

    Examples
    --------
    >>> result = syphsim.fit(
    ...     "zhao", "china-annual", time="year", value="cases", observe="onset",
    ...     estimate=["beta_1"], starts=1,
    ... )
    >>> round(result.R0, 1)
    1.1
    """
    scenario, notes = as_scenario(scenario), list[str]()
    _check_options(likelihood, starts, layout)
    selection = Selection(time, value, where, since, until, time_unit, dash_is_zero)
    series = read_series(data, selection, Layout(**layout), scenario.model.time_unit, notes)
    span = float(series.times[-1]) or scenario.duration
    # The search steers round bad values in silence, so any refusal must come here.
    closure = closure_of(scenario, level, end=span)
    unknowns = Unknowns(scenario, estimate, span, closure is not None)
    by_counts = likelihood != "least-squares"
    goal = replace(
        target(scenario, series, observe, counts, by_counts, notes),
        level=level if closure else "ode",
    )
    _check_enough(goal, len(unknowns.names) + (likelihood == "negative-binomial"), by_counts)
    logs, errors, rivals = search(unknowns, goal, Errors(likelihood, goal.observed), starts)
    notes += [*changed_later(scenario, unknowns.names), *r0_notes(scenario)]
    arguments = {
        "data": None if isinstance(data, pd.DataFrame | pd.Series) else str(data),
        "observe": observe,
        "level": level,
    }
    options = {"estimate": estimate, "likelihood": likelihood, "counts": counts, "starts": starts}
    guess = {"guess": dict(zip(unknowns.names, unknowns.values(unknowns.guess), strict=True))}
    fitted, start = unknowns.applied(logs)
    honoured, own_notes, missing = scope_of(closure := closure_of(fitted, level, start, span))
    return Fit(
        scenario=_as_whole_scenario(scenario, fitted, start, float(series.times[-1])),
        observe=observe,
        likelihood=likelihood,
        dispersion=errors.dispersion if likelihood == "negative-binomial" else None,
        arguments={**arguments, **options, **guess, **asdict(selection), **layout},
        **_estimates(unknowns, goal, errors, logs, rivals),
        **remarks(scenario, honoured, [*notes, *own_notes, *ode_r0_notes(closure)], missing),
    )


def _estimates(
    unknowns: Unknowns, goal: Target, errors: Errors, logs: np.ndarray, rivals: bool
) -> dict[str, Any]:
    """The best values with their intervals, and the reasons to doubt them."""
    fitted, start = unknowns.applied(logs)
    means, predicted = goal.predicted(fitted, start), predictor(unknowns, goal)
    spread = uncertainty(
        errors, means, _slopes(unknowns, logs, goal.predicted, max(_STEP, goal.step)), goal.running
    )

    def far_points(gradient: np.ndarray) -> list[np.ndarray]:
        if goal.running:  # The errors of running totals are not independent, as a profile needs.
            return []
        return profile_ends(
            lambda point: errors.residuals(predicted(point)), unknowns, logs, spread, gradient
        )

    reaches = [
        [
            log - spread.margin(unit),
            log + spread.margin(unit),
            *(x @ unit for x in far_points(unit)),
        ]
        for log, unit in zip(logs, np.eye(len(logs)), strict=True)
    ]
    ends = np.clip([list(map(pick, reaches)) for pick in (min, max)], unknowns.low, unknowns.high)
    correlation, threshold = _correlation(spread, unknowns.names), reproduction_number(fitted.model)
    doubts = _identification(unknowns, logs, ends.T, correlation)
    points = {"label": goal.labels, "time": goal.ends, "observed": goal.observed, "fitted": means}
    return {
        "estimates": dict(zip(unknowns.names, unknowns.values(logs).tolist(), strict=True)),
        "intervals": dict(
            zip(unknowns.names, map(tuple, unknowns.values(ends).T.tolist()), strict=True)
        ),
        "R0": threshold,
        "R0_interval": _r0_interval(unknowns, logs, threshold, spread, far_points),
        "identified": not doubts,
        "correlation": correlation,
        "points": pd.DataFrame(points),
        "warnings": (*doubts, *_misfit(errors, means, spread, goal, rivals)),
    }


def _check_options(likelihood: str, starts: int, layout: Mapping[str, Any]) -> None:
    if likelihood not in LIKELIHOODS:
        raise unknown_name("likelihood", likelihood, LIKELIHOODS)
    if not 1 <= starts <= 1000:
        raise InputError(f"starts should be from 1 to 1,000, not {starts}.")
    for key in layout.keys() - asdict(Layout()):
        raise unknown_name("option", key, asdict(Layout()))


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


def _slopes(unknowns: Unknowns, logs: np.ndarray, function: Any, step: float = _STEP) -> np.ndarray:
    columns = []
    for unit in np.eye(len(logs)):
        up, down = (
            np.clip(logs + side * step * unit, unknowns.low, unknowns.high) for side in (1, -1)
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
        counts = classes_of(model).filled(start.round().astype(int), model.initial)
        labels = scenario.network.labels if scenario.network else ()
        changes["initial"] = as_table(model, counts) | {
            name: [labels[each] for each in people]
            for name, people in scenario.placed.items()
            if len(people) == counts[model.places[name]]
        }
    return Scenario(scenario, **changes)
