"""The `demo` command: two comparisons and an explanation, in one report."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ..compare.comparison import Comparison, compare
from ..compare.explanation import explained
from ..ode.deadline import Deadline
from ..report import words
from ..report.blocks import Block, renamed
from ..report.next_step import NextStep
from ..report.page import Answer, Page, Section
from ..report.pages import comparison, explanation
from ..report.pages.ensemble import assumptions_section
from ..report.pages.model import model_section
from ..scenario.scenario import Scenario

_MIXED, _NETWORK = "demo-well-mixed", "demo-network"
_HEADINGS = {_MIXED: "Well mixed", _NETWORK: "On a heavy-tailed network"}


def demo_page(workers: int | None) -> Page:
    results = {_MIXED: compare(_MIXED, workers=workers, progress=True)}
    why = explained(Scenario(_NETWORK), Deadline(60), workers, progress=True, is_quick=True)
    results[_NETWORK] = why.comparison
    verdicts = " ".join(
        f"{_HEADINGS[name]}, the verdict is “{result.verdict}”: the gap is {result.gap:.1%} of the ODE's peak."
        for name, result in results.items()
    )
    intervals = [
        f"{words.percent_range(result.gap_interval)} from {result.ensemble.replicates:,} runs"
        for result in results.values()
    ]
    level = {"level": why.simplest_level or "pairwise"}
    cautions = [
        f"{_HEADINGS[name]}: {caution}"
        for name, result in results.items()
        for caution in result.cautions
    ]
    answer = Answer(
        [verdicts, explanation.advice(why)],
        f"The 95% intervals of those gaps are {' and '.join(intervals)}.",
        NextStep("see better equations against the agents", "compare", level, scenario=_NETWORK),
        [*explanation.level_cautions(why), *cautions],
    )
    sections = [
        explanation.causes_section(why),
        *(
            Section(_HEADINGS[name], blocks=partial(_blocks, name, results[name]))
            for name in results
        ),
        *explanation.level_sections(why),
        assumptions_section(why.comparison.ensemble),
        model_section(why.scenario),
    ]
    data = {name: comparison.page(result).data for name, result in results.items()}
    return Page(
        "demo",
        "Does the ODE of Andrawus and Eguda hold for 10,000 people?",
        answer,
        lambda: explanation.waterfall_plot(why),
        # The terminal gets only the answer.
        [replace(one, lines=(), blocks=partial(_whole, one)) for one in sections],
        data | {"causes": why.causes["share"].to_dict()},
        arguments={"scenarios": list(_HEADINGS)},
        model=why.scenario.model,
    )


def _whole(section: Section) -> list[Block]:
    return [*section.lines, *section.blocks()]


def _blocks(name: str, result: Comparison) -> Iterator[Block]:
    yield f"{words.setting(result.scenario)}. For the full report: syphsim compare {name} --out DIR"
    yield comparison.widest_sentence(result)
    yield from comparison.epidemic_sentences(result)
    yield from renamed([comparison.comparison_plot(result), *comparison.gap_blocks(result)], name)
