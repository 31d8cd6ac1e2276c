"""Fit equations to the series in a table, or to a scenario's own targets."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

from ...files.rows import FileLayout
from ...files.series_options import Selection
from ...files.series_tables import Data
from ...ode.levels import closure_of, ode_r0_notes, scope_of
from ...scenario.burn_in import burn_in_of
from ...scenario.parts import r0_notes, remarks
from ...scenario.scenario import Scenario, ScenarioLike, as_scenario
from ...support.errors import InputError, unknown_name
from .diagnostics import (
    chance_notes,
    doubts_about_scatter,
    identification,
    misfit,
    persistence_notes,
)
from .fitted_scenario import rounding_notes, whole_scenario
from .forecast import forecast_table
from .intervals import BestFit
from .likelihoods import LIKELIHOODS, Errors
from .observations import (
    COUNTS,
    Observations,
    Observe,
    later_observations,
    observations_of,
    read_all,
    selections,
    unit_of,
)
from .problem import Estimate, Unknowns, setting_notes
from .result import Fit
from .search import search
from .to_targets import fit_to_targets


def fit(
    scenario: ScenarioLike,
    data: "Data | None" = None,
    *,
    time: str | int | Sequence[str | int] | None = None,
    value: str | int | None = None,
    observe: Observe | None = None,
    estimate: Estimate,
    reported: float | Mapping[str, float] = 1.0,
    forecast: int = 0,
    level: str = "ode",
    likelihood: str = "least-squares",
    counts: str = "per-period",
    starts: int = 5,
    where: Mapping[str, object] | None = None,
    since: object = None,
    until: object = None,
    time_unit: str | None = None,
    dash_is_zero: bool = False,
    covers: str | float | None = None,
    periods: Mapping[str, str] | None = None,
    end: str | int | None = None,
    ignore: str | Sequence[str] | None = None,
    holds: str | None = None,
    per: float | None = None,
    scale: float | None = None,
    tested: str | int | None = None,
    among: str | int | None = None,
    same_people: str | Sequence[str] | None = None,
    **layout: Any,
) -> Fit:
    """Estimate parameters of the ODE from series of counts, or from the scenario's targets.

    With `data`, their first time is time 0, and there is no burn-in. Without, it maximises the
    likelihood of [[calibration.targets]] through the burn-in, and takes only `estimate`, `level` and
    `starts`.

    Parameters
    ----------
    scenario : Scenario, path, name or dict
        The scenario, or anything that `Scenario` takes.
    data : path, name, pandas.DataFrame or pandas.Series, optional
        A table, its file, or the bundled "china-annual".
    time, value : str or int, optional
        The columns of the times and the counts, by name or by number from 1. `time` may name two,
        as in "year,week". They can be left out where the table leaves no doubt.
    observe : str or dict, optional
        The compartment or tag that they count. A row of a tag counts the period that ends at
        its time, so the first row only sets the clock. "share:X" is a share at each time, and
        "rate:X" and "time:X" are a rate and person-time in each period. For several series, give
        each quantity its column, or its rows, as in {"infection.f": {"Sex": "Female"}}.
    estimate : list or dict
        Names, or bounds for each. "initial.X" is the start of compartment X. The name of a series
        stands for all its values. "reported.X" is the reported share of the series X, and
        "reported" one share for all others.
    reported : float or dict
        The share of the quantity that the data count, for all series or for each.
    forecast : int
        How many periods to forecast. Rows after `until` are set beside them.
    level : {"ode", "degree", "pairwise", "graph"}
        The equations, as for `solve`.
    likelihood : {"least-squares", "poisson", "negative-binomial"}
        The law of the errors.
    counts : {"per-period", "cumulative", "accumulate"}
        "cumulative" says that the data are running totals, and "accumulate" makes them so.
    starts : int
        How many searches to run.
    where : dict, optional
        Keeps the rows with these values in these columns. The rows of a list of values are added up.
    since, until : optional
        The first and last times to use.
    time_unit : str, optional
        The unit of times that are plain numbers, such as "week" or "2 weeks".
    dash_is_zero : bool
        Whether a dash in place of a count means 0. By default it means that the count is missing.
    covers : str or float, optional
        The length of each row's period, such as "1 year", or "since-previous".
    periods : dict, optional
        The periods of single rows, as in {"2018 (Jan-Jun)": "2018-01..2018-06"}.
    end : str or int, optional
        The column in which each period ends, where `time` is that in which it begins.
    ignore : str or list, optional
        Remarks, titles, headers and columns that change nothing.
    holds : {"count", "running-total", "year-to-date", "rate", "annual-rate", "share"}, optional
        What the values are. It is asked for where the file leaves a doubt.
    per : float, optional
        The number of people that rates or shares are of, such as 100000.
    scale : float, optional
        What each value is multiplied by, such as 1000 for counts in thousands.
    tested, among : str or int, optional
        The column of the number tested, or of the people among whom each count was made.
    same_people : str or list, optional
        The columns of `where` whose values are of the same people, as stages are, so that `tested` or
        `among` counts once. "none" says that every row is of other people.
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
    given = dict(locals())
    scenario, notes = as_scenario(scenario), list[str]()
    _check_options(likelihood, starts, forecast, layout)
    if data is None:
        _refuse_options_for_data(given)
        return fit_to_targets(scenario, estimate, level, starts)
    if observe is None:
        raise InputError("say what the data count, in `observe` (--observe).")
    selection = Selection(
        time,
        value,
        where,
        since,
        until,
        time_unit,
        dash_is_zero,
        covers=covers,
        periods=periods,
        end=end,
        ignore=ignore,
        holds=_holds(holds, counts),
        per=per,
        scale=scale,
        tested=tested,
        among=among,
        same_people=same_people,
    )
    chosen = selections(observe, selection, notes)
    series = read_all(data, chosen, FileLayout(**layout), scenario.model, notes)
    last = max(float(rows.times[-1]) for rows in series.values())
    # The search steers round bad values in silence, so any refusal must come here.
    span = last or scenario.duration
    closure = closure_of(scenario, level, end=span)
    unknowns = Unknowns(scenario, estimate, span, reported, chosen, closure is not None)
    by_counts = likelihood != "least-squares"
    observations = observations_of(scenario, series, counts, by_counts, notes)
    observations = replace(observations, level=level if closure else "ode")
    dispersions = 1 if likelihood == "negative-binomial" else 0
    _check_enough(observations, len(unknowns.names) + dispersions, by_counts)
    if forecast and observations.running:
        raise InputError(
            "running totals have no forecast. Fit per period, or by a count likelihood."
        )
    later = None
    if forecast:
        open_ended = {name: replace(part, until=None) for name, part in chosen.items()}
        whole = read_all(data, open_ended, FileLayout(**layout), scenario.model, [])
        later = later_observations(scenario, series, whole, forecast)
        later = replace(later, level=observations.level)
    errors = Errors(likelihood, observations.observed, sizes=observations.sizes)
    logs, errors, other_ends = search(unknowns, observations, errors, starts)
    best = BestFit(unknowns, observations, errors, logs)
    estimates, whole_people = _estimates(best, other_ends), whole_scenario(unknowns, logs, last)
    if failed := starts - 1 - len(other_ends):
        notes.append(f"{failed} of the {starts} searches did not converge, and are left out.")
    notes += [*rounding_notes(best, whole_people), *chance_notes(best), *persistence_notes(best)]
    # What comes too late to act is judged by the times that were solved, and not by run.duration.
    horizon = float(later.times.max()) if later else last
    solved = Scenario(scenario, **{"run.duration": horizon})
    notes += [*setting_notes(unknowns, level), *_guess_notes(unknowns, reported), *r0_notes(solved)]
    arguments = {
        "data": None if isinstance(data, pd.DataFrame | pd.Series) else str(data),
        "observe": observe,
        "level": level,
        "reported": reported,
        "forecast": forecast,
    }
    options = {"estimate": estimate, "likelihood": likelihood, "counts": counts, "starts": starts}
    guess = {"guess": dict(zip(unknowns.names, unknowns.values(unknowns.guess), strict=True))}
    fitted, start, shares = unknowns.applied(logs)
    closure = closure_of(fitted, level, start, span)
    honoured, own_notes, missing = scope_of(closure)
    return Fit(
        scenario=whole_people,
        observe=", ".join(chosen),
        reported=shares,
        units={
            name: unit_of(part, selection.per, scenario.model)
            for name, part in observations.by_name.items()
        },
        likelihood=likelihood,
        dispersion=errors.dispersion if likelihood == "negative-binomial" else None,
        arguments={**arguments, **options, **guess, **asdict(selection), **layout},
        forecast=forecast_table(best, later) if later else None,
        **estimates,
        **remarks(
            solved,
            honoured | {"calibration"},
            [*notes, *own_notes, *ode_r0_notes(closure)],
            [*missing, *_for_targets(scenario)],
        ),
    )


def _holds(holds: str | None, counts: str) -> str | None:
    if counts not in COUNTS:
        raise unknown_name("kind of counts", counts, COUNTS)
    if counts != "cumulative":
        return holds
    if holds not in (None, "running-total"):
        raise InputError(f"`counts` says running totals, and `holds` says {holds}. Leave one out.")
    return "running-total"


def _estimates(best: BestFit, other_ends: list[np.ndarray]) -> dict[str, Any]:
    """The best values with their intervals, and the reasons to doubt them."""
    unknowns, observations = best.unknowns, best.observations
    unidentified = identification(best, other_ends)
    points = {
        "label": observations.labels,
        "time": observations.times,
        "observed": observations.observed,
        "fitted": best.means,
        "series": observations.series,
    }
    ends = map(tuple, unknowns.values(best.ends).T.tolist())
    return {
        "estimates": dict(zip(unknowns.names, unknowns.values(best.logs).tolist(), strict=True)),
        "intervals": dict(zip(unknowns.names, ends, strict=True)),
        "R0": best.r0,
        "R0_interval": best.r0_interval(),
        "identified": not unidentified,
        "correlation": best.correlation,
        "points": pd.DataFrame(points),
        "warnings": (*misfit(best), *unidentified, *doubts_about_scatter(best)),
    }


def _guess_notes(unknowns: Unknowns, reported: float | Mapping[str, float]) -> Iterator[str]:
    parameters = unknowns.scenario.model.parameters
    for name in unknowns.names:
        if isinstance(reported, Mapping):
            is_given = name.startswith("reported.") and name.partition(".")[2] in reported
        else:
            is_given = name == "reported" and name not in parameters and reported != 1
        if is_given:
            yield f"{name} is estimated, so the share that was given is only the first guess."


def _for_targets(scenario: Scenario) -> Iterator[str]:
    """What only a fit without `data` uses."""
    if burn_in_of(scenario):
        yield "the burn-in (time 0 is the model's own start, unless the data are targets in [calibration])"
    if scenario.settings.calibration:
        yield "the section [calibration], with its targets and priors, since `data` is given"


def _refuse_options_for_data(given: Mapping[str, Any]) -> None:
    defaults = {name: each.default for name, each in signature(fit).parameters.items()}
    options = {**given, **given["layout"]}
    for name in ("scenario", "estimate", "level", "starts", "layout"):
        del options[name]
    for name, value in options.items():
        if value not in (defaults.get(name), None, {}, []):
            raise InputError(
                f"`{name}` is for a fit to `data` (--data), and none is given. The scenario's targets have "
                "their own keys, under [[calibration.targets]]."
            )


def _check_options(likelihood: str, starts: int, forecast: int, layout: Mapping[str, Any]) -> None:
    if not isinstance(forecast, int | np.integer) or not 0 <= forecast <= 10_000:
        raise InputError(f"forecast should be a number of periods, up to 10,000, not {forecast!r}.")
    if likelihood not in LIKELIHOODS:
        raise unknown_name("likelihood", likelihood, LIKELIHOODS)
    if not isinstance(starts, int | np.integer) or not 1 <= starts <= 1000:
        raise InputError(f"starts should be from 1 to 1,000, not {starts!r}.")
    if unknown := sorted(layout.keys() - asdict(FileLayout())):
        raise unknown_name("option", unknown[0], asdict(FileLayout()))


def _check_enough(observations: Observations, unknowns: int, by_counts: bool) -> None:
    if len(observations.observed) < unknowns + 2:
        raise InputError(
            f"too few data points: {len(observations.observed)} can be used, and estimating {unknowns} "
            f"values takes at least {unknowns + 2}."
        )
    if not observations.observed.any():
        raise InputError("every count is 0, so there is nothing to fit.")
    if by_counts and (observations.observed % 1).any():
        raise InputError("a count likelihood needs whole numbers. For rates, use least squares.")
