"""What the pages with curves share."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ...models.quantities import Quantities
from ...scenario.scenario import Scenario
from .. import words
from ..blocks import (
    Plot,
)


def compartments_plot(
    scenario: Scenario, curves: pd.DataFrame, caption: str, level: str = "ode"
) -> Plot:
    from ..figures.curves import MOST_PANELS, draw_bands
    from ..figures.style import grid_size

    names = scenario.model.shown
    if len(names) > MOST_PANELS:
        caption += f" Only the first {MOST_PANELS} are drawn."
    return Plot(
        "compartments",
        caption,
        lambda figure: draw_bands(figure, curves, names, scenario, words.line_label(level)),
        grid_size(min(len(names), MOST_PANELS)),
    )


def infected_at_the_end(scenario: Scenario, counts: np.ndarray) -> str:
    """``counts`` are by compartment."""
    infected, living = counts @ scenario.model.infected, counts @ scenario.model.living
    when = f"After {words.span(scenario, scenario.duration)}"
    if living < 0.5:
        return f"{when}, nobody is alive."
    share = words.percent(max(infected, 0) / living)
    return (
        f"{when}, {words.number(max(infected, 0))} of {living:,.0f} people are infected ({share})."
    )


def listing(values: pd.Series) -> str:
    return ", ".join(f"{name} {words.number(value)}" for name, value in values.items())


def draw_quantity(
    axes: Any,
    scenario: Scenario,
    name: str | None,
    curve: Callable[[str, np.ndarray], Any],
    level: str = "ode",
) -> None:
    """``curve`` gives the columns to draw, from the quantity's name and weights."""
    from ..figures.curves import draw_band
    from ..figures.style import count_axes

    known = Quantities(scenario.model)
    name = name or ("infectious" if "infectious" in known else scenario.model.shown[0])
    table = pd.DataFrame(curve(name, known.required(name))).assign(time=scenario.times)
    draw_band(axes, table, words.line_label(level))
    count_axes(axes, words.time_label(scenario), words.unit(scenario, name), name)
