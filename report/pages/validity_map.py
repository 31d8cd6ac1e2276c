"""Where the ODE holds."""

from collections.abc import Iterator
from typing import Any

from ...experiments.validity import ValidityMap
from .. import words
from ..page import Block, Page, Plot, Table


def draw(axes: Any, result: "ValidityMap") -> None:
    from ..figures.explanation import draw_map

    titles = {"degree": "Mean degree", "spread": "Degree spread (coefficient of variation)"}
    titles["duration"] = f"Partnership duration ({words.time_unit(result.scenario)})"
    labels = {name: titles.get(name, name.capitalize()) for name in result.axes}
    draw_map(axes, result.cells, labels, result.scenario.settings.compare.tolerance)


def page(result: "ValidityMap") -> Page:
    scenario, cells, tolerance = (
        result.scenario,
        result.cells,
        result.scenario.settings.compare.tolerance,
    )
    across, up = result.axes
    counts = ", ".join(
        f"{count} {verdict}" for verdict, count in cells["verdict"].value_counts().items()
    )
    shown = cells.assign(
        cell=cells["gap"].map(words.percent)
        + " "
        + cells["verdict"].str[:6].replace("inconc", "open").replace("differ", "differs")
        + cells["cautions"].map(lambda words: "*" if words else "")
    )
    grid = shown.pivot(index=up, columns=across, values="cell").rename(
        index=words.number, columns=words.number
    )
    summary = [
        f"Of {len(cells)} cells: {counts}. They took {cells['replicates'].sum():,} runs.",
        grid.iloc[::-1].to_string(),
    ]
    cautions = cells["cautions"][cells["cautions"] != ""]
    warning = (
        [f"* Take care with these cells. In the first: {cautions.iloc[0]}"] if len(cautions) else []
    )
    summary += warning

    def blocks() -> Iterator[Block]:
        caption = f"At a tolerance of {words.percent(tolerance)}. Each cell's verdict has 95% confidence by itself."
        yield Plot(
            "map",
            " ".join([caption, *warning]),
            lambda figure: draw(figure.add_subplot(), result),
            (7.0, 4.5),
        )
        yield Table("cells", cells, "Replicates were doubled while the verdict was open.")

    arguments = {"axes": result.axes, "level": result.level}
    title = f"Where {words.LEVELS[result.level]} of {scenario.model.name} holds"
    return Page(
        "validity-map",
        title,
        summary,
        arguments | {"cells": cells.to_dict("records")},
        blocks,
        scenario,
        arguments,
    )
