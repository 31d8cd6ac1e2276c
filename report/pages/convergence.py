"""A run's error against the size of the population."""

from ...experiments.charts import Chart, Panel
from ...experiments.convergence import Convergence
from ..blocks import (
    Grid,
    Plot,
    Table,
)
from ..next_step import NextStep
from ..page import Answer, Page, Section
from .model import model_section

_BY_CHANCE = -0.5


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


def _answer(result: "Convergence") -> Answer:
    (low, high), sizes = result.slope_interval, result.errors.index
    if not high < 0:
        pace = "is not shown to fall"
    elif low > _BY_CHANCE:
        pace = "falls more slowly than chance alone would make it"
    elif high < _BY_CHANCE:
        pace = "falls faster than chance alone would make it"
    else:
        pace = "falls at a pace that chance alone could give"
    finding = (
        f"From {sizes[0]:,} to {sizes[-1]:,} people, a single run's error {pace}.",
        f"It has a slope of {result.slope:.3f} against population, on log axes. Chance alone gives -0.5 "
        "among many people, and a gap that does not close gives 0.",
    )
    how_sure = f"The slope's 95% interval is {low:.3f} to {high:.3f}, for these {len(sizes)} sizes."
    next_step = NextStep("get a verdict at the scenario's own size", "compare")
    if low > _BY_CHANCE and not result.scenario.settings.person:
        next_step = NextStep("see what keeps the agents from the ODE", "explain")
    return Answer(finding, how_sure, next_step)


def page(result: "Convergence") -> Page:
    table = result.errors

    def figure() -> Plot:
        from ..figures.charts import chart_plot

        caption = "Root mean square error of a run, and the gap of the mean."
        return chart_plot(Chart("convergence", caption, [main_panel(result)]))

    caption = "As shares of the ODE's peak: a single run's error with its 95% interval, and the gap of the mean."
    errors = Grid.of_frame(table.reset_index(), caption)
    sections = [
        Section("The errors", [errors], lambda: [Table("errors", table.reset_index())]),
        model_section(result.scenario, "This is the scenario as given. Each size rescales it."),
    ]
    data = {
        "slope": result.slope,
        "slope_interval": result.slope_interval,
        "errors": table.reset_index().to_dict("list"),
    }
    title = f"Convergence of {result.scenario.model.name} to its ODE"
    return Page(
        "convergence",
        title,
        _answer(result),
        figure,
        sections,
        data,
        result.scenario,
        {"populations": list(table.index)},
    )
