"""A fit to data."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from ...experiments.charts import Chart, Panel
from ...experiments.fitting.diagnostics import WITHOUT_CHANCE
from ...experiments.fitting.result import Fit
from .. import words
from ..blocks import (
    Attachment,
    Block,
    Grid,
    Line,
    Plot,
    Table,
)
from ..manifest import write_scenario
from ..next_step import NextStep
from ..page import Answer, Page, Section
from .model import model_section
from .steps import to_the_agents

_MOST_TARGETS_LISTED, _MOST_IN_THE_ANSWER = 12, 3
# Those of a tick's size that fit across a figure.
_LETTERS_ACROSS = 80


def _is_to_targets(result: Fit) -> bool:
    return result.log_likelihood is not None


def fit_plot(result: Fit) -> Plot:
    from ..figures.charts import chart_plot

    if _is_to_targets(result):
        return chart_plot(Chart("fit", "The fit to the targets.", _target_panels(result)))
    pairs = [fit_panels(result, name) for name in result.reported]
    if len(pairs) == 1:
        return chart_plot(Chart("fit", "The fit, and what it misses.", pairs[0]))
    return chart_plot(Chart("fit", "The fit to each series.", [fitted for fitted, _ in pairs]))


def _target_panels(result: Fit) -> list[Panel]:
    """One for each series, and one for the misses of all targets."""
    panels, xlabel = [], words.time_label(result.scenario)
    for name, own in result.points.set_index("time").groupby("series", sort=False):
        if len(own) > 1:
            lines, dots = {"Fitted": own["fitted"]}, {"Data": own["observed"]}
            bands = {"Fitted": (own["low"], own["high"])}
            panels.append(Panel(str(name), xlabel, result.units[str(name)], lines, dots, bands))
    misses = result.points["miss"].set_axis(range(1, len(result.points) + 1))
    level = pd.Series(0.0, [0.5, len(misses) + 0.5])
    lines, bands = {"Fitted": level}, {"Fitted": (level - 1.96, level + 1.96)}
    labels = "Data minus fit", "Target, by its row in the table of points", "Standard errors"
    return [*panels, Panel(*labels, lines, {"Data": misses}, bands, ylim=(None, None))]


def _miss_sentence(result: Fit) -> str:
    points = result.points
    if not _is_to_targets(result):
        error = (points["fitted"] - points["observed"]).abs().sum() / points["observed"].sum()
        return f"The fit misses the {len(points)} points by {words.percent(error)} of their mean, on average."
    inside = points["observed"].between(points["low"], points["high"]).sum()
    where = "where the fit expects 95% of such data"
    if len(points) == 1:
        return f"The target {'lies' if inside else 'does not lie'} {where}."
    return f"Of the {len(points)} targets, {inside} {'lies' if inside == 1 else 'lie'} {where}."


def _fit_lines(result: Fit) -> Iterator[Line]:
    points = result.points
    if _is_to_targets(result):
        single = points[points["label"] == points["series"]].head(_MOST_TARGETS_LISTED)
        if len(single):
            yield Grid.of_frame(
                single[["label", "observed", "fitted"]].rename(columns={"label": "target"})
            )
        return
    for name, share in result.reported.items():
        if share < 1 and not {"reported", f"reported.{name}"} & result.estimates.keys():
            yield f"The data are taken to count {words.percent(share)} of {name}."


def _time_axis(result: Fit, name: str, panels_across: int) -> dict[str, Any]:
    """The data's own times, such as dates, and as many as fit."""
    tables = [result.points]
    if result.forecast is not None:
        # A period beyond the data has no date of its own.
        tables.append(result.forecast.dropna(subset="observed"))
    rows = pd.concat(table[table["series"] == name] for table in tables)
    labels = rows["label"].astype(str)
    most = max(_LETTERS_ACROSS // panels_across // (labels.str.len().max() + 3), 2)
    step = math.ceil(len(rows) / most)
    column = result.arguments.get("time")
    if isinstance(column, str):
        xlabel = words.capitalized(column)
    else:
        xlabel = "Date" if labels.str.match(r"\d{4}-\d\d").all() else "Time, as in the data"
    ticks = zip(rows["time"].iloc[::step], labels.iloc[::step], strict=True)
    return {"xlabel": xlabel, "xticks": dict(ticks)}


def fit_panels(result: Fit, name: str) -> list[Panel]:
    points = result.points[result.points["series"] == name].set_index("time")
    across = 2 if len(result.reported) in (1, 2, 4) else 3
    axes: dict[str, Any] = _time_axis(result, name, across) | {"ylabel": result.units[name]}
    lines, dots, bands = {"Fitted": points["fitted"]}, {"Data": points["observed"]}, {}
    if result.forecast is not None:
        later = result.forecast[result.forecast["series"] == name].set_index("time")
        lines["Forecast"], bands["Forecast"] = later["forecast"], (later["low"], later["high"])
        if later["observed"].notna().any():
            dots["Later data"] = later["observed"]
    misses = points["observed"] - points["fitted"]
    residuals = Panel(
        "Data minus fit",
        lines={"Fitted": 0 * misses},
        points={"Data": misses},
        ylim=(None, None),
        **axes,
    )
    fitted = Panel(name, lines=lines, points=dots, bands=bands, **axes)
    in_the_fit = {
        time: label for time, label in axes["xticks"].items() if time <= misses.index.max()
    }
    return [fitted, replace(residuals, xticks=in_the_fit)]


def _forecast_lines(table: pd.DataFrame | None) -> Iterator[Line]:
    if table is None:
        return
    rows = []
    for row in table.itertuples():
        value, low, high, seen = map(words.number, (row.forecast, row.low, row.high, row.observed))
        rows.append((str(row.series), str(row.label), f"{value} ({low} to {high})", seen))
    caption = "With 95% intervals that take the model to be right."
    yield Grid(["Series", "Period", "Forecast", "Observed"], rows, caption)
    if len(known := table.dropna(subset="observed")):
        inside = known["observed"].between(known["low"], known["high"]).sum()
        yield f"{inside} of the {len(known)} later counts are within their intervals."


def _with_interval(value: float, interval: tuple[float, float]) -> str:
    return "{} ({} to {})".format(*(words.number(one, 5) for one in (value, *interval)))


def _answer(result: Fit) -> Answer:
    named = list(result.estimates)[:_MOST_IN_THE_ANSWER]
    values = [
        f"{name} = {_with_interval(result.estimates[name], result.intervals[name])}"
        for name in named
    ]
    estimates = f"The fit gives {words.joined([*values, f'R0 = {_with_interval(result.R0, result.R0_interval)}'])}."
    if others := len(result.estimates) - len(named):
        estimates += f" The table below has {others:,} more."
    if result.warnings:
        finding = ["This fit has a warning, so do not rely on it as it stands.", estimates]
        how_sure = "The intervals are meant to be 95%, and with a warning they may cover less."
        purpose = "see which other parameters matter, before estimating them"
        next_step = NextStep(purpose, "analyze", needs_the_result=True)
    else:
        finding = [estimates]
        how_sure = "The intervals are 95%, and take the model to be right."
        next_step = to_the_agents(
            result.scenario, result.arguments.get("level", "ode"), is_fitted=True
        )
    warnings = [*result.warnings, *(x for x in result.notes if x.startswith(WITHOUT_CHANCE))]
    return Answer(finding, f"{how_sure} {_miss_sentence(result)}", next_step, warnings)


def _estimate_blocks(result: Fit, table: pd.DataFrame) -> Iterator[Block]:
    yield Table("estimates", table)
    if len(table) > 1:
        correlation = result.correlation.rename_axis("correlation").reset_index()
        yield Table("correlation", correlation, "Between the estimates.")
    yield Table("points", result.points)
    if result.forecast is not None:
        yield Table("forecast", result.forecast)
    yield Attachment("scenario.toml", lambda path: write_scenario(result.scenario, path))


def page(result: Fit) -> Page:
    keys = ("estimates", "intervals", "R0", "R0_interval", "identified", "dispersion", "likelihood")
    data = {key: getattr(result, key) for key in (*keys, "warnings", "reported", "log_likelihood")}
    data["forecast"] = None if result.forecast is None else result.forecast.to_dict("list")
    data["level"] = level = result.arguments.get("level", "ode")
    data |= {"correlation": result.correlation.to_dict(), "points": result.points.to_dict("list")}
    rows = [(name, value, *result.intervals[name]) for name, value in result.estimates.items()]
    table = pd.DataFrame(rows, columns=["parameter", "estimate", "low", "high"])
    estimates = Grid.of_frame(table, "With 95% intervals.", digits=5)
    sections = [
        Section("The estimates", [estimates], lambda: _estimate_blocks(result, table)),
        Section("The data", list(_fit_lines(result))),
        Section("The forecast", list(_forecast_lines(result.forecast))),
        model_section(result.scenario, "The values below have the estimates in them."),
    ]
    title = f"{result.scenario.model.name} fitted to {result.observe} by {result.likelihood.replace('-', ' ')}"
    if level != "ode":
        title += f", through {words.LEVELS[level]}"
    return Page(
        "fit",
        title,
        _answer(result),
        lambda: fit_plot(result),
        sections,
        data,
        result.scenario,
        result.arguments,
    )


def main_panel(result: Fit) -> Panel:
    if _is_to_targets(result):
        return _target_panels(result)[0]
    return fit_panels(result, next(iter(result.reported)))[0]
