"""An extinction study over a table of draws."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...experiments.charts import Chart, Panel
from ...extinction.branching import FOLLOWS_TIME
from ...extinction.over_draws import ExtinctionOverDraws
from ...scenario.draw_tables import DRAWS_FILE
from .. import words
from ..blocks import (
    Block,
    Plot,
    Table,
)
from ..next_step import OWN_DRAWS, NextStep
from ..page import Answer, Page, Section
from ..words import chance, chance_with_interval
from .ensemble import ASSUMPTIONS
from .extinction import data_of, main_panel, median_clause
from .model import model_section
from .over_draws import draws_blocks, draws_in_words, spread_in_words


def page(result: ExtinctionOverDraws) -> Page:
    scenario, by = result.scenario, words.span(result.scenario, result.scenario.duration)
    lasting = [
        _early_sentence(result),
        f"Time to extinction, over all the draws: {median_clause(result, by)}.",
    ]
    sections = [
        Section(
            "Taking off, and lasting",
            lasting,
            lambda: [Table("by_time", result.by_time.reset_index())],
        ),
        Section("The draws", list(_spread_clauses(result, by)), lambda: _draw_blocks(result)),
        Section(ASSUMPTIONS, blocks=lambda: words.rules(scenario)),
        model_section(scenario),
    ]
    return Page(
        "extinction",
        f"Extinction in {words.setting(scenario)}, over draws",
        _answer(result, by),
        lambda: _survival_plot(result),
        sections,
        data_of(result),
        scenario,
        result.arguments | {"draws": DRAWS_FILE},
    )


def _answer(result: ExtinctionOverDraws, by: str) -> Answer:
    estimate = chance_with_interval(result.probability, *result.probability_interval)
    finding = [
        f"Averaged over {draws_in_words(result.draws)}, the chance of extinction within {by} is {estimate}."
    ]
    if result.exact_probability is not None:
        finding.append(f"The master equation gives {chance(result.exact_probability)}.")
    bound = (
        " No run was seen to die out, so it is only a bound." if result.probability is None else ""
    )
    how_sure = (
        f"That chance is from {result.scenario.replicates:,} runs.{bound} The 95% intervals take the table of "
        "draws as given. As a sample of a posterior, it adds a standard error of up to about "
        f"{_points(result.error_of_table)} percentage points, or more if its distinct draws are not independent."
    )
    purpose = "set the agents against the ODE at these draws"
    return Answer(finding, how_sure, NextStep(purpose, "compare", {"draws": OWN_DRAWS}))


def _points(share: float) -> str:
    return words.number(100 * share, 2)


def _early_sentence(result: ExtinctionOverDraws) -> str:
    levels = result.by_draw["takeoff"]
    finite, early = levels[np.isfinite(levels)], chance_with_interval(*result.early_probability)
    at_once = int((result.by_draw["first_cases"] >= levels).sum())
    if at_once == len(levels):
        sentence = "Every run starts with enough carriers to count as having taken off."
    elif finite.empty:
        sentence = "At these draws no run counts as taking off, unless you set `takeoff`."
    else:
        ends = dict.fromkeys(f"{level:,.0f}" for level in (finite.min(), finite.max()))
        sentence = (
            f"The chance of dying out before taking off is {early}, where the interval allows for "
            "any runs that had done neither by the end. A run has taken off once it has "
            f"{' to '.join(ends)} carriers{', by its draw' if len(ends) > 1 else ''}."
        )
        if at_once:
            sentence += f" At {at_once:,} of the draws, it starts with enough."
        if never := len(levels) - len(finite):
            sentence += f" At {never:,} of the draws, no run counts as taking off."
    if result.branching_probability is None:
        return sentence
    where = " for the network" if result.scenario.network else ""
    follows_time = any(FOLLOWS_TIME in note for note in result.notes)
    what = "dying out, early or late," if follows_time else "early die-out"
    mean = chance(result.branching_probability)
    return f"{sentence} Branching theory{where} puts {what} at {mean} on average."


def _spread_clauses(result: ExtinctionOverDraws, by: str) -> Iterator[str]:
    if "branching" in result.by_draw:
        yield f"Branching theory's chance is {spread_in_words(result.by_draw['branching'], chance)}."
    if "exact" in result.by_draw:
        yield f"The exact chance within {by} is {spread_in_words(result.by_draw['exact'], chance)}."
    if result.sd_between_draws:
        sd, low, high = map(_points, result.sd_between_draws)
        yield (
            f"By the runs, the chance within {by} has a standard deviation between draws of {sd} "
            f"percentage points ({low} to {high})."
        )


def _survival_plot(result: ExtinctionOverDraws) -> Plot:
    from ..figures.charts import chart_plot

    caption = "Each curve is a mean over the draws. The band is for that mean, at each time alone."
    if "branching" in result.by_time:
        caption += " Branching theory holds only while the cases are few."
    return chart_plot(Chart("survival", caption, [main_panel(result)]))


def _draw_blocks(result: ExtinctionOverDraws) -> Iterator[Block]:
    from ..figures.charts import chart_plot

    labels = {"branching": "Branching, ever", "exact": "Exact, by the end"}
    shares = (np.arange(len(result.draws)) + 0.5) / len(result.draws)
    points = {
        label: pd.Series(np.sort(result.by_draw[name]), shares)
        for name, label in labels.items()
        if name in result.by_draw
    }
    if points:
        panel = Panel("", "Share of draws", "Chance of dying out", points=points, ylim=(0, 1.02))
        yield chart_plot(Chart("by_draw", "Each draw's own chance, in rising order.", [panel]))
    yield from draws_blocks(result.draws, result.by_draw)
