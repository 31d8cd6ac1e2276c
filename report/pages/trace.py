"""One run's transmission tree."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...abm.trace import Trace
from .. import words
from ..page import Attachment, Block, Page, Plot, Table


def page(result: "Trace") -> Page:
    scenario, cases = result.scenario, result.cases
    finished, waits = (
        cases.loc[~cases["active"], "secondary_cases"],
        cases["generation_time"].dropna(),
    )
    data = {
        "events": len(result.events),
        "cases": len(cases),
        "reinfections": int(cases["reinfection"].sum()),
        "still_active": int(cases["active"].sum()),
        "mean_secondary_cases": finished.mean(),
        "secondary_cases": np.bincount(finished, minlength=1),
        "mean_generation_time": waits.mean(),
    }
    summary = [
        f"{len(result.events):,} events and {len(cases):,} cases, of which {data['reinfections']:,} were reinfections."
    ]
    if len(finished):
        summary.append(
            f"The {len(finished):,} cases that can no longer transmit caused {finished.mean():.3g} others on "
            f"average, and {finished.max()} at most. {words.percent((finished == 0).mean())} caused none."
        )
    if len(waits):
        summary.append(f"The mean generation time was {words.span(scenario, waits.mean())}.")

    def draw(figure: Any) -> None:
        from ..figures.analysis import draw_offspring
        from ..figures.style import BLUE, panels

        left, right = panels(figure, 2)
        draw_offspring(left, cases)
        right.hist(waits, 40, color=BLUE)
        right.set(xlabel=f"Generation time ({words.time_unit(scenario)})", ylabel="Cases")

    def write_tree(path: Any) -> None:
        import networkx as nx

        tree = result.tree.copy()
        for _, attributes in tree.nodes(data=True):
            attributes["person"] = str(attributes["person"])
        nx.write_graphml_xml(tree, path, prettyprint=False)

    def blocks() -> Iterator[Block]:
        yield Plot(
            "cases", "Cases that can still transmit at the end are left out on the left.", draw
        )
        yield Table("cases", cases.reset_index())
        yield Table("events", result.events)
        yield Attachment("tree.graphml", write_tree)

    title = f"Replicate {result.replicate} of {words.setting(scenario)}"
    return Page("trace", title, summary, data, blocks, scenario, {"replicate": result.replicate})


def draw(axes: Any, result: "Trace") -> None:
    from ..figures.analysis import draw_offspring

    draw_offspring(axes, result.cases)
