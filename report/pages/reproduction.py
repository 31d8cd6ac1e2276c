"""A paper, reproduced."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from ...experiments.reproduce import Reproduction, findings_of
from .. import words
from ..page import Block, Heading, Page, Plot, Table, Text, renamed
from . import comparison
from .bifurcation import bifurcation_plot
from .fit import fit_plot
from .model import model_blocks
from .sensitivity import contour_plot, sensitivity_plot
from .solution import series_plot

_MAIN_FIGURES: dict[str, Callable[[Any], Plot]] = {
    "Bifurcation": bifurcation_plot,
    "DataFrame": contour_plot,
    "Fit": fit_plot,
    "Sensitivity": sensitivity_plot,
    "Solution": series_plot,
}


def page(result: Reproduction) -> Page:
    claims, agents = result.claims, result.comparison
    summary = [f"{claims['reproduced'].sum()} of {len(claims)} claims are reproduced."]
    summary += [
        f"Not reproduced: {row.claim} (paper: {row.paper}; ours: {row.ours})."
        for row in claims[~claims["reproduced"]].itertuples()
    ]
    summary.append(
        f"Agents against the ODE: {agents.verdict}, with a gap of {words.percent(agents.gap)}."
    )
    data = {
        "paper": result.paper,
        "claims": claims.to_dict("records"),
        "comparison": {key: getattr(agents, key) for key in ("verdict", "gap", "gap_interval")},
    }

    def blocks() -> Iterator[Block]:
        from ..figures.charts import chart_plot

        yield Heading("Claims")
        yield Table(
            "claims", claims, "“Ours” is computed from the model each time this report is made."
        )
        yield Heading("The paper's figures, redrawn from its text")
        plots = list(map(chart_plot, findings_of(result).charts))
        for caption, each in findings_of(result).results.items():
            plot = _MAIN_FIGURES[type(each).__name__](each)
            taken = any(other.name == plot.name for other in plots)
            plots.append(replace(plot, name=plot.name + "-2" * taken, caption=caption))
        yield from sorted(plots, key=lambda plot: plot.caption)
        yield from model_blocks(agents.scenario)
        yield Heading("The agents against the ODE")
        yield Text(f"{words.setting(agents.scenario)}.")
        yield from map(Text, comparison.summary(agents))
        yield from renamed(comparison.verdict_blocks(agents), "agents")

    title = agents.scenario.model.citation
    return Page("reproduce", title, summary, data, blocks, agents.scenario, {"paper": result.paper})


def draw(axes: Any, result: "Reproduction", quantity: str | None = None) -> None:
    comparison.draw(axes, result.comparison, quantity)
