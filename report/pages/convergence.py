"""A run's error against the size of the population."""

from collections.abc import Iterator

from ...experiments.charts import Chart, Panel
from ...experiments.convergence import Convergence
from .. import words
from ..page import Block, Page, Table


def main_panel(result: "Convergence") -> Panel:
    table = result.errors
    guide = {
        "Slope −0.5": table["error"].iloc[-1] * (table.index.to_series() / table.index[-1]) ** -0.5
    }
    points = {"A single run": table["error"], "The mean of runs": table["gap"]}
    bands = {"A single run": (table["low"], table["high"])}
    return Panel(
        "", "Population", "Error, as a share of the ODE's peak", guide, points, bands, log="xy"
    )


def page(result: "Convergence") -> Page:
    table, (low, high) = result.errors, result.slope_interval
    summary = [
        f"A single run's error has a slope of {result.slope:.3f} ({low:.3f} to {high:.3f}) against "
        "population, on log axes. Chance alone gives -0.5 among many people, and a gap that does not close gives 0.",
        table.reset_index().to_string(index=False, float_format=words.number),
    ]

    def blocks() -> Iterator[Block]:
        from ..figures.charts import chart_plot

        yield chart_plot(
            Chart(
                "convergence",
                "Root mean square error of a run, and the gap of the mean.",
                [main_panel(result)],
            )
        )
        yield Table("errors", table.reset_index())

    data = {
        "slope": result.slope,
        "slope_interval": result.slope_interval,
        "errors": table.reset_index().to_dict("list"),
    }
    title = f"Convergence of {result.scenario.model.name} to its ODE"
    return Page(
        "convergence",
        title,
        summary,
        data,
        blocks,
        result.scenario,
        {"populations": list(table.index)},
    )
