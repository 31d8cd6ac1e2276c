"""How the equilibria change with one parameter."""

from collections.abc import Iterator
from typing import Any

from ...ode.bifurcation import Bifurcation
from ..page import Block, Page, Plot, Table
from .model import model_blocks


def bifurcation_plot(result: "Bifurcation") -> Plot:
    from ..figures.analysis import draw_branches

    unit = result.scenario.model.time_unit
    return Plot(
        "bifurcation",
        "The equilibria. The disease-free ones lie along zero.",
        lambda figure: draw_branches(figure, result.branches, result.parameter, unit),
    )


def page(result: "Bifurcation") -> Page:
    name, summary = result.parameter, []
    if result.threshold is not None:
        summary.append(
            f"The bifurcation is {result.direction}. R0 is 1 at {name} = {result.threshold:.7g}."
        )
    if result.direction == "backward":
        summary.append(
            "Endemic states exist below R0 = 1, so getting there may not end the infection."
        )
    if result.a is not None:
        summary.append(
            f"The centre-manifold coefficients are a = {result.a:.4g} and b = {result.b:.4g}."
        )
    folds = " and ".join(f"{fold:.7g}" for fold in result.folds)
    summary.append(
        f"The endemic branch folds at {name} = {folds}."
        if folds
        else "There is no fold in the range."
    )
    keys = ("parameter", "range", "direction", "threshold", "folds", "a", "b")
    data = {key: getattr(result, key) for key in keys}
    data["branches"] = result.branches.iloc[:, :6].to_dict("list")

    def blocks() -> Iterator[Block]:
        yield bifurcation_plot(result)
        yield Table("branches", result.branches)
        yield from model_blocks(result.scenario)

    title = f"{result.scenario.model.name} as {name} goes from {result.range[0]:g} to {result.range[1]:g}"
    arguments = {"parameter": name, "range": result.range}
    return Page("bifurcation", title, summary, data, blocks, result.scenario, arguments)


def draw(axes: Any, result: "Bifurcation") -> None:
    from ..figures.analysis import draw_branch_view

    draw_branch_view(
        axes, result.branches, ("value", result.parameter), ("infected", "Infected people")
    )
