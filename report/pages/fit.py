"""A fit to data."""

from collections.abc import Iterator

import pandas as pd

from ...experiments.charts import Chart, Panel
from ...experiments.fitting.fit import Fit
from ...models.quantities import is_flow
from .. import words
from ..manifest import write_scenario
from ..page import Attachment, Block, Page, Plot, Table
from .model import model_blocks


def fit_plot(result: Fit) -> Plot:
    from ..figures.charts import chart_plot

    return chart_plot(Chart("fit", "The fit, and what it misses.", fit_panels(result)))


def fit_panels(result: Fit) -> list[Panel]:
    points, unit = result.points.set_index("time"), "People"
    if is_flow(result.scenario.model, result.observe):
        running = (
            result.arguments["counts"] != "per-period" and result.likelihood == "least-squares"
        )
        unit = "Events so far" if running else "Events per period"
    xlabel = f"{words.time_unit(result.scenario).capitalize()} since the first row"
    both = Panel(
        result.observe, xlabel, unit, {"Fitted": points["fitted"]}, {"Data": points["observed"]}
    )
    misses = points["observed"] - points["fitted"]
    residuals = Panel(
        "Data minus fit", xlabel, unit, {"Fitted": 0 * misses}, {"Data": misses}, ylim=(None, None)
    )
    return [both, residuals]


def page(result: Fit) -> Page:
    def shown(name: str, value: float, interval: tuple[float, float]) -> str:
        low, high = (words.number(each, 5) for each in interval)
        return f"{name} = {words.number(value, 5)} (95% interval {low} to {high})"

    points = result.points
    error = (points["fitted"] - points["observed"]).abs().sum() / points["observed"].sum()
    summary = [
        shown("R0", result.R0, result.R0_interval),
        *(shown(name, value, result.intervals[name]) for name, value in result.estimates.items()),
        f"The fit misses the {len(points)} points by {words.percent(error)} of their mean, on average.",
        *(f"Warning: {warning}" for warning in result.warnings),
    ]
    keys = ("estimates", "intervals", "R0", "R0_interval", "identified", "dispersion", "likelihood")
    data = {key: getattr(result, key) for key in (*keys, "warnings")}
    data["level"] = result.arguments.get("level", "ode")
    data |= {"correlation": result.correlation.to_dict(), "points": points.to_dict("list")}

    def blocks() -> Iterator[Block]:
        yield fit_plot(result)
        rows = [(name, value, *result.intervals[name]) for name, value in result.estimates.items()]
        table = pd.DataFrame(rows, columns=["parameter", "estimate", "low", "high"])
        yield Table(
            "estimates", table, "To run the agents with these: syphsim compare scenario.toml"
        )
        if len(rows) > 1:
            yield Table(
                "correlation",
                result.correlation.rename_axis("correlation").reset_index(),
                "Between the estimates.",
            )
        yield Table("points", points)
        yield Attachment("scenario.toml", lambda path: write_scenario(result.scenario, path))
        yield from model_blocks(result.scenario)

    title = f"{result.scenario.model.name} fitted to {result.observe} by {result.likelihood.replace('-', ' ')}"
    if (level := result.arguments.get("level", "ode")) != "ode":
        title += f", through {words.LEVELS[level]}"
    return Page("fit", title, summary, data, blocks, result.scenario, result.arguments)


def main_panel(result: Fit) -> Panel:
    return fit_panels(result)[0]
