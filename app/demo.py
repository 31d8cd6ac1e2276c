"""The `demo` command: two comparisons and an explanation, in one report."""

from collections.abc import Iterator

from ..compare.comparison import compare
from ..compare.explanation import explained
from ..ode.deadline import Deadline
from ..report.page import Block, Heading, Page, Text, renamed
from ..report.pages import comparison, explanation
from ..report.pages.ensemble import ensemble_blocks
from ..report.pages.model import model_blocks
from ..scenario.scenario import Scenario

_MIXED, _NETWORK = "demo-well-mixed", "demo-network"
_HEADINGS = {_MIXED: "Well mixed", _NETWORK: "On a heavy-tailed network"}


def demo_page(workers: int | None) -> Page:
    results = {_MIXED: compare(_MIXED, workers=workers, progress=True)}
    why = explained(Scenario(_NETWORK), Deadline(60), workers, progress=True, is_quick=True)
    results[_NETWORK] = why.comparison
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
        yield from map(Text.of, explanation.explanation_sentences(why))
        yield from explanation.explanation_blocks(why)
        yield from ensemble_blocks(why.comparison.ensemble)
        yield from model_blocks(why.scenario)

    verdicts = " ".join(
        f"{_HEADINGS[name]}, the verdict is “{result.verdict}”: the gap is {result.gap:.1%} of the ODE's peak."
        for name, result in results.items()
    )
    return Page(
        "demo",
        "Does the ODE of Andrawus and Eguda hold for 10,000 people?",
        [verdicts, explanation.advice(why)],
        {name: page.data for name, page in pages.items()}
        | {"causes": why.causes["share"].to_dict()},
        blocks,
        arguments={"scenarios": list(_HEADINGS)},
    )
