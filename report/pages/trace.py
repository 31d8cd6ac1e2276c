"""One run's transmission tree."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from ...abm.trace import Trace, visits_of
from ...abm.whole_cases import WholeCase, obstacle, whole_case
from ...files.reading import counted
from ...models.infections import infections_of
from .. import words
from ..blocks import (
    Attachment,
    Block,
    Plot,
    Table,
)
from ..next_step import NextStep
from ..page import Answer, Page, Section
from .model import model_section


def page(result: "Trace") -> Page:
    scenario, cases = result.scenario, result.cases
    finished, waits = (
        cases.loc[~cases["active"], "secondary_cases"],
        cases["generation_time"].dropna(),
    )
    data: dict[str, Any] = {
        "events": len(result.events),
        "cases": len(cases),
        "reinfections": int(cases["reinfection"].sum()),
        "still_active": int(cases["active"].sum()),
        "mean_secondary_cases": finished.mean(),
        "secondary_cases": np.bincount(finished, minlength=1),
        "mean_generation_time": waits.mean(),
    }
    data["uncensored"], by_infection = [], _by_infection(result)
    sentences: list[str] = []
    warnings: list[str] = []
    for infection, own in by_infection.items():
        if infection is not None:
            sentences.append(f"{counted(len(own), 'case')} began {_beginning(infection, result)}.")
        sentences += _seen_sentences(result, own)
        if own["active"].any():
            whole = _whole_case(result, own)
            # Beside the figures that it qualifies.
            (warnings if infection is None else sentences).append(
                _censoring_sentence(result, own, whole)
            )
            if whole:
                data["uncensored"].append({"infection": infection} | asdict(whole))
    is_single = None in by_infection
    answer = Answer(
        [_count_sentence(result), *(sentences if is_single else ())],
        "This is one run, and another may differ a great deal.",
        NextStep("trace another run", "trace", {"replicate": result.replicate + 1}),
        warnings,
    )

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

    caption = (
        "Cases that can still transmit at the end are left out on the left, and the infections "
        "that they have yet to cause are missing on the right."
    )
    files: list[Block] = [
        Table("cases", cases.reset_index()),
        Table("events", result.events),
        Attachment("tree.graphml", write_tree),
    ]
    sections = [
        Section("Each infection", [] if is_single else sentences, lambda: files),
        model_section(scenario),
    ]
    title, arguments = (
        f"Replicate {result.replicate} of {words.setting(scenario)}",
        {"replicate": result.replicate},
    )
    return Page(
        "trace",
        title,
        answer,
        lambda: Plot("cases", caption, draw),
        sections,
        data,
        scenario,
        arguments,
    )


def _by_infection(result: "Trace") -> dict[str | None, pd.DataFrame]:
    if len(infections_of(result.scenario.model)) < 2:
        return {None: result.cases}
    return {str(name): cases for name, cases in result.cases.groupby("infection")}


def _beginning(infection: str, result: "Trace") -> str:
    if infection and infection not in infections_of(result.scenario.model):
        return f"with several infections at once ({infection})"
    return f"as the infection that starts in {infection or 'other compartments'}"


def _count_sentence(result: "Trace") -> str:
    kind = "reinfections"
    if len(infections_of(result.scenario.model)) > 1:
        kind = "in people with an earlier case of any of the infections"
    return (
        f"{counted(len(result.events), 'event')} and {counted(len(result.cases), 'case')}, of which "
        f"{result.cases['reinfection'].sum():,} were {kind}."
    )


def _seen_sentences(result: "Trace", cases: pd.DataFrame) -> Iterator[str]:
    finished = cases.loc[~cases["active"], "secondary_cases"]
    waits = result.cases.loc[result.cases["parent"].isin(cases.index), "generation_time"]
    if len(finished):
        yield (
            f"The {counted(len(finished), 'case')} that can no longer transmit caused {finished.mean():.3g} others on "
            f"average, and {finished.max()} at most. {words.percent((finished == 0).mean())} caused none."
        )
    if len(waits):
        so_far = " so far" if cases["active"].any() else ""
        yield f"The mean generation time{so_far} was {words.span(result.scenario, waits.mean())}."


def _whole_case(result: "Trace", cases: pd.DataFrame) -> WholeCase | None:
    if obstacle(result.scenario):
        return None
    visits = visits_of(result)
    return whole_case(visits[visits["case"].isin(cases.index)])


def _censoring_sentence(result: "Trace", cases: pd.DataFrame, whole: WholeCase | None) -> str:
    scenario, active = result.scenario, cases["active"]
    if active.all():
        caution = "No case has ended, so all that they have yet to cause is missing."
    else:
        caution = (
            f"{counted(int(active.sum()), 'case')} ({words.percent(active.mean())}) can still transmit. Of the recent "
            "cases only the short ones have ended, so those figures lean towards short cases and "
            "early infections."
        )
    if whole is None:
        reason = obstacle(scenario) or "too few cases have been seen through every stage"
        return f"{caution} No estimate allows for that here, since {reason}."
    return (
        f"{caution} At this run's average rates, a case that is followed to its end causes "
        f"{whole.secondary_cases:.3g} others (standard error {whole.secondary_cases_se:.2g}), after "
        f"{words.span(scenario, whole.generation_time)} on average "
        f"(standard error {whole.generation_time_se:.2g})."
    )


def draw(axes: Any, result: "Trace") -> None:
    from ..figures.analysis import draw_offspring

    draw_offspring(axes, result.cases)
