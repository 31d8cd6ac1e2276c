"""The searches of an extinction study: for a community's size, a value that eliminates, or a threshold."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from ...experiments.charts import Chart, Panel
from ...extinction.bistability import Bistability
from ...extinction.crossing import Crossing
from ...extinction.search import percent
from ...extinction.study import Extinction
from .. import words
from ..blocks import Block, Table
from ..page import Section
from ..words import chance_with_interval


def search_sentences(result: Extinction) -> Iterator[str]:
    by = words.span(result.scenario, result.scenario.duration)
    if found := result.community_size:
        # Rounded outwards, but for the error of a size's logarithm.
        low, high = np.floor(found.interval[0] + 1e-6), np.ceil(found.interval[1] - 1e-6)
        yield f"A community of {found.value:,.0f} ({low:,.0f} to {high:,.0f}) has even odds of keeping it for {by}."
    if found := result.least:
        bound = f"at {'least' if found.rising else 'most'} {words.number(found.value)}"
        ends = " to ".join(map(words.number, found.interval))
        yield f"To eliminate within {by} with a chance of {percent(found.chance)}, {found.name} must be {bound} ({ends})."
    if both := result.bistability:
        yield _bistability_sentence(result, both)


def _bistability_sentence(result: Extinction, both: Bistability) -> str:
    row = both.chances.iloc[int((both.chances["introduced"] - both.threshold).abs().argmin())]
    there = chance_with_interval(row["probability"], row["low"], row["high"])
    ode = "well-mixed ODE" if result.scenario.network else "ODE"
    sentence = (
        f"The {ode} needs {words.number(both.threshold)} cases in {both.compartment} to reach its "
        f"endemic state. With {row['introduced']:,}, the agents' chance of reaching "
        f"{_endemic_level(result, both)} is {there}. They may still lose the infection later."
    )
    if row["undecided"]:
        sentence += (
            f" After {words.span(result.scenario, both.horizon)}, {words.percent(row['undecided'])} "
            "of runs had neither got there nor died out, and the interval allows for either."
        )
    return sentence


def _endemic_level(result: Extinction, both: Bistability) -> str:
    level = f"that state's {both.level:,} carriers"
    if not both.counts_from:
        return level
    return f"{level}, after passing waves in the first {words.span(result.scenario, both.counts_from)},"


def search_sections(result: Extinction) -> Iterator[Section]:
    if found := result.community_size:
        blocks = partial(_trial_blocks, "community_size", found)
        yield Section("Critical community size", blocks=blocks)
    if found := result.least:
        blocks = partial(_trial_blocks, "least", found)
        yield Section(f"The {found.name} that eliminates", blocks=blocks)
    if both := result.bistability:
        yield Section("Bistability", blocks=partial(_bistability_blocks, result, both))


def _trial_blocks(name: str, found: Crossing) -> Iterator[Block]:
    from ..figures.charts import chart_plot

    yield chart_plot(Chart(name, "Each point is one trial.", [_crossing_panel(found)]))
    yield Table(name, found.trials, "The trials.")


def _bistability_blocks(result: Extinction, both: Bistability) -> Iterator[Block]:
    from ..figures.charts import chart_plot

    panel = _chances_panel(
        both.chances.set_index("introduced"),
        f"Cases introduced into {both.compartment}",
        "Chance of reaching the endemic level",
        {"The ODE's threshold": both.threshold},
    )
    caption = f"Where the ODE has an endemic state, reaching {_endemic_level(result, both)} counts as getting there."
    yield chart_plot(Chart("bistability", caption, [panel]))
    yield Table("bistability", both.chances, "“Ode” says whether the ODE gets there.")


def _chances_panel(
    table: pd.DataFrame, xlabel: str, ylabel: str, marks: dict[str, float], log: str = ""
) -> Panel:
    bands = {"Agents": (table["low"], table["high"])}
    return Panel(
        "",
        xlabel,
        ylabel,
        points={"Agents": table["probability"]},
        bands=bands,
        marks=marks,
        ylim=(-0.02, 1.02),
        log=log,
    )


def _crossing_panel(found: Crossing) -> Panel:
    marks = {f"Chance of {percent(found.chance)}": found.value}
    log = "x" if found.name == "population" else ""
    return _chances_panel(
        found.trials.set_index("value"), found.name, "Chance of extinction", marks, log
    )
