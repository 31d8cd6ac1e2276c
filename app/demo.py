"""The `demo` command: two comparisons in one report."""

from collections.abc import Iterator

from ..compare.comparison import compare
from ..report.page import Block, Heading, Page, Text, renamed
from ..report.pages.comparison import comparison_page, verdict_blocks
from ..report.pages.model import model_blocks
from ..report.pages.runs import ensemble_blocks

_PARTS = {"demo-well-mixed": "Well mixed", "demo-network": "On a heavy-tailed network"}


def demo_page(workers: int | None) -> Page:
    results = {name: compare(name, workers=workers, progress=True) for name in _PARTS}
    pages = {name: comparison_page(result) for name, result in results.items()}

    def blocks() -> Iterator[Block]:
        for name, result in results.items():
            yield Heading(_PARTS[name])
            yield Text(
                f"{pages[name].title}. For the full report: syphsim compare {name} --out DIR"
            )
            yield from map(Text, pages[name].summary[1:])
            yield from renamed(verdict_blocks(result), name)
        yield from renamed(ensemble_blocks(results["demo-network"].ensemble), "demo-network")
        yield from model_blocks(results["demo-network"].scenario)

    summary = [
        f"{_PARTS[name]}, the ODE {result.verdict.replace('inconclusive', 'is not settled')}: "
        f"the gap is {result.gap:.1%} of its peak, against a tolerance of {result.tolerance:.0%}."
        for name, result in results.items()
    ]
    return Page(
        "demo",
        "Does the ODE of Andrawus and Eguda hold for 10,000 people?",
        [" ".join(summary)],
        {name: page.data for name, page in pages.items()},
        blocks,
        arguments={"scenarios": list(_PARTS)},
    )
