"""A paper, reproduced."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from ...experiments.reproduce import Reproduction, findings_of
from .. import words
from ..blocks import (
    Block,
    Plot,
    Table,
    renamed,
)
from ..next_step import NextStep
from ..page import Answer, Page, Section
from . import comparison
from .bifurcation import bifurcation_plot
from .fit import fit_plot
from .model import model_section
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
    missed = claims[~claims["reproduced"]]
    answer = Answer(
        [
            f"{claims['reproduced'].sum()} of the {len(claims)} claims that were checked are reproduced.",
            f"Agents against the ODE: {agents.verdict}, with a gap of {words.percent(agents.gap)}.",
        ],
        "Each claim is computed from our reading of the paper's model, whose notes and errata are "
        "with it in the report.",
        NextStep(
            "see that reading, its R0 and its equilibria",
            "analyze",
            scenario=agents.scenario.model.name,
        ),
    )
    not_reproduced = [
        f"Not reproduced: {row.claim} (paper: {row.paper}; ours: {row.ours})."
        for row in missed.itertuples()
    ]
    data = {
        "paper": result.paper,
        "claims": claims.to_dict("records"),
        "comparison": {key: getattr(agents, key) for key in ("verdict", "gap", "gap_interval")},
    }

    def agents_blocks() -> Iterator[Block]:
        yield f"{words.setting(agents.scenario)}."
        yield f"{comparison.verdict_sentence(agents)} {comparison.gap_sentence(agents)}"
        yield from (*agents.cautions, *comparison.epidemic_sentences(agents))
        plot = comparison.comparison_plot(agents)
        yield from renamed([plot, *comparison.gap_blocks(agents)], "agents")

    caption = "“Ours” is computed from the model each time this report is made."
    sections = [
        Section("The claims", not_reproduced, lambda: [Table("claims", claims, caption)]),
        Section(
            "The paper's other figures, redrawn from its text", blocks=lambda: _plots(result)[1:]
        ),
        Section("The agents against the ODE", blocks=agents_blocks),
        model_section(agents.scenario),
    ]
    title, arguments = agents.scenario.model.citation, {"paper": result.paper}
    return Page(
        "reproduce",
        title,
        answer,
        lambda: _plots(result)[0],
        sections,
        data,
        agents.scenario,
        arguments,
    )


def _plots(result: Reproduction) -> list[Plot]:
    """The paper's figures, in its order."""
    from ..figures.charts import chart_plot

    plots = list(map(chart_plot, findings_of(result).charts))
    for caption, analysis in findings_of(result).results.items():
        plot = _MAIN_FIGURES[type(analysis).__name__](analysis)
        taken = any(other.name == plot.name for other in plots)
        plots.append(replace(plot, name=plot.name + "-2" * taken, caption=caption))
    return sorted(plots, key=lambda plot: plot.caption)


def draw(axes: Any, result: "Reproduction", quantity: str | None = None) -> None:
    comparison.draw(axes, result.comparison, quantity)
