"""Where the ODE holds."""

from typing import Any

from ...experiments.validity import ValidityMap
from .. import words
from ..blocks import Grid, Plot, Table
from ..next_step import NextStep
from ..page import Answer, Page, Section
from .model import model_section

_OUTCOMES = {
    "agrees": "the agents agree with {}",
    "differs": "the agents differ from {}",
    "inconclusive": "the runs cannot tell",
}


def draw(axes: Any, result: "ValidityMap") -> None:
    from ..figures.explanation import draw_map

    titles = {"degree": "Mean degree", "spread": "Degree spread (coefficient of variation)"}
    titles["duration"] = f"Partnership duration ({words.time_unit(result.scenario)})"
    labels = {name: titles.get(name, name.capitalize()) for name in result.axes}
    draw_map(axes, result.cells, labels, result.scenario.settings.compare.tolerance)


def page(result: "ValidityMap") -> Page:
    scenario, cells = result.scenario, result.cells
    tolerance = words.percent(scenario.settings.compare.tolerance)
    cautions = cells["cautions"][cells["cautions"] != ""]
    warnings = [
        f"Take care with the cells marked *. In the first: {first}" for first in cautions[:1]
    ]
    widest = cells.loc[cells["gap"].idxmax()]
    where = " and ".join(f"{name} {words.number(widest[name])}" for name in result.axes)
    equations, by_verdict = words.LEVELS[result.level], cells["verdict"].value_counts()
    counts = [
        f"{outcome.format(equations)} in {by_verdict[verdict]}"
        for verdict, outcome in _OUTCOMES.items()
        if verdict in by_verdict
    ]
    answer = Answer(
        [
            f"Of {words.counted(len(cells), 'cell')}, {words.joined(counts)}.",
            f"The widest gap is {words.percent(widest['gap'])}, at {where}. The tolerance is {tolerance}.",
        ],
        f"Each cell's verdict has 95% confidence by itself. They took {cells['replicates'].sum():,} runs.",
        _next_step(result),
        warnings,
    )

    def figure() -> Plot:
        caption = f"Each cell's gap and verdict, at a tolerance of {tolerance}."
        if warnings:
            caption += " Take care with those marked *."
        return Plot("map", caption, lambda figure: draw(figure.add_subplot(), result), (7.0, 4.5))

    table = Table("cells", cells, "Replicates were doubled while the verdict was open.")
    sections = [
        Section("The cells", [_grid(result)], lambda: [table]),
        model_section(
            scenario, "This is the scenario as given. Each cell changes it by its two axes."
        ),
    ]
    arguments = {"axes": result.axes, "level": result.level}
    data = arguments | {"cells": cells.to_dict("records")}
    title = f"Where {equations} of {scenario.model.name} holds"
    return Page("validity-map", title, answer, figure, sections, data, scenario, arguments)


def _grid(result: "ValidityMap") -> Grid:
    cells, (across, up) = result.cells, result.axes
    verdicts = cells["verdict"].replace("inconclusive", "open")
    marks = cells["cautions"].map(lambda caution: "*" if caution else "")
    shown = cells.assign(cell=cells["gap"].map(words.percent) + " " + verdicts + marks)
    grid = shown.pivot(index=up, columns=across, values="cell").iloc[::-1]
    columns = {f"{across} {words.number(value)}": list(grid[value]) for value in grid.columns}
    return Grid.of_columns(up, [words.number(value) for value in grid.index], columns)


def _next_step(result: "ValidityMap") -> NextStep:
    verdicts, options = set(result.cells["verdict"]), {"axes": result.axes, "level": result.level}
    is_on_networks = result.scenario.network or result.axes.keys() - {"population", "R0"}
    is_of_people = result.scenario.settings.person
    if "inconclusive" in verdicts and not is_of_people:
        settings = {"compare.max_replicates": 4 * int(result.cells["replicates"].max())}
        return NextStep("settle the open cells", "validity_map", options, settings)
    if (
        "differs" in verdicts
        and is_on_networks
        and result.level in ("ode", "degree")
        and not is_of_people
    ):
        options["level"] = "pairwise"
        return NextStep("see whether the pairwise ODE does better", "validity_map", options)
    return NextStep("look closely at the scenario itself", "compare", {"level": result.level})
