"""The `demo` command: two comparisons and an explanation, in one report."""

from collections.abc import Iterator

from ..compare.comparison import compare
from ..compare.explanation import explain
from ..report.page import Block, Heading, Page, Text, renamed
from ..report.pages import comparison, explanation
from ..report.pages.ensemble import ensemble_blocks
from ..report.pages.model import model_blocks

_MIXED, _NETWORK = "demo-well-mixed", "demo-network"
_HEADINGS = {_MIXED: "Well mixed", _NETWORK: "On a heavy-tailed network"}


def demo_page(workers: int | None) -> Page:
    results = {_MIXED: compare(_MIXED, workers=workers, progress=True)}
    explained = explain(_NETWORK, workers=workers, progress=True)
    results[_NETWORK] = explained.comparison
    pages = {name: comparison.page(result) for name, result in results.items()}

    def blocks() -> Iterator[Block]:
        for name, result in results.items():
            yield Heading(_HEADINGS[name])
            yield Text(
                f"{pages[name].title}. For the full report: syphsim compare {name} --out DIR"
            )
            yield from map(Text, pages[name].summary[1:])
            yield from renamed(comparison.verdict_blocks(result), name)
        yield Heading("Why the ODE fails on the network")
        yield from map(Text.of, explanation.explanation_sentences(explained))
        yield from explanation.explanation_blocks(explained)
        yield from ensemble_blocks(explained.comparison.ensemble)
        yield from model_blocks(explained.scenario)

    verdicts = " ".join(
        f"{_HEADINGS[name]}, the verdict is “{result.verdict}”: the gap is {result.gap:.1%} of the ODE's peak."
        for name, result in results.items()
    )
    return Page(
        "demo",
        "Does the ODE of Andrawus and Eguda hold for 10,000 people?",
        [verdicts, explanation.advice(explained)],
        {name: page.data for name, page in pages.items()}
        | {"causes": explained.causes["share"].to_dict()},
        blocks,
        arguments={"scenarios": list(_HEADINGS)},
    )
