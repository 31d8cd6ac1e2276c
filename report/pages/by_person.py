"""Each person's chance of infection, by the graph equations."""

from collections.abc import Iterator
from typing import Any

from ...ode.solution import Solution
from ...scenario.draws import Draws
from .. import words
from ..blocks import (
    Block,
    Plot,
    Table,
)

_LISTED = 10


def person_sentences(result: Solution) -> Iterator[str]:
    if (people := result.by_person) is not None:
        chances = people["ever_infected"]
        where = " on the first draw of the network" if Draws(result.scenario).redraws else ""
        yield (
            f"By these equations{where}, a person's chance of having been infected by the end runs from "
            f"{words.percent(chances.min())} "
            f"to {words.percent(chances.max())}, with a median of {words.percent(chances.median())}."
        )


def person_blocks(result: Solution) -> Iterator[Block]:
    from ..figures.network import draw_network, neighbourhood

    if (people := result.by_person) is None:
        return
    draws, network = Draws(result.scenario), result.scenario.network
    assert network is not None
    graph = (
        network.history.collapsed
        if network.history
        else draws.network_start(0, draws.placement(0)).graph
    )
    part = neighbourhood(graph)

    def draw(figure: Any) -> None:
        axes, chances = figure.add_subplot(), people["ever_infected"].to_numpy()[list(part)]
        draw_network(axes, part, c=100 * chances, cmap="viridis", vmin=0, vmax=100)
        figure.colorbar(
            axes.collections[-1], ax=axes, label="Chance of having been infected (%)", shrink=0.7
        )

    caption = "Each person's chance of having been infected by the end"
    caption += f", for {len(part)} of the {graph.size:,} people" * (len(part) < graph.size)
    caption += ", on the first draw of the network" * draws.redraws
    yield Plot("by_person", f"{caption}. Larger dots have more partners.", draw, (7.0, 5.5))
    table = people.reset_index()
    yield Table(
        "", table.nlargest(_LISTED, "infections"), "Those who can expect the most infections."
    )
    yield Table("by_person", table)
