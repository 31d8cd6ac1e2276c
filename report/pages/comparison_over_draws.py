"""A comparison of the agents with equations, over a table of draws."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...compare.comparison import yardstick_in
from ...compare.over_draws import ComparisonOverDraws, sides_of
from ...scenario.draw_tables import DRAWS_FILE
from .. import words
from ..blocks import (
    Block,
    Plot,
    Table,
)
from ..next_step import OWN_DRAWS
from ..page import Answer, Page, Section
from .by_group import end_sentence, group_plot
from .comparison import (
    died_out_sentence,
    inconclusive_sentence,
    next_step_after,
    peak_sentence,
    shared_data,
)
from .ensemble import assumptions_section, band_of
from .model import model_section
from .over_draws import draws_blocks, draws_in_words, spread_in_words

_MEAN = "Mean solution"
_BANDS = (
    "Each band holds the middle 95% at each time. That of the solutions is due to the draws, and that "
    "of the runs to chance as well. Neither is an interval of a mean."
)


def page(result: ComparisonOverDraws) -> Page:
    scenario = result.scenario
    title = (
        f"The agents against {words.LEVELS[result.level]} over draws, for {words.setting(scenario)}"
    )
    data = shared_data(result) | {
        "level": result.level,
        "R0": None,
        "draws": result.draws.to_dict("list"),
        "by_draw": result.by_draw.to_dict("list"),
        "draw_of_run": result.draw_of_run,
        "failures": result.failures,
        "warnings": result.warnings,
    }
    arguments = {"level": result.level, "draws": DRAWS_FILE}
    sections = [
        Section("The gap over time", blocks=lambda: _gap_blocks(result)),
        Section("The draws", list(_draw_sentences(result)), lambda: _draw_blocks(result)),
        Section(
            "The epidemic",
            [peak_sentence(result, "solutions' mean"), *died_out_sentence(result)],
            lambda: _epidemic_blocks(result),
        ),
        Section("Each compartment", blocks=lambda: _compartment_blocks(result)),
        Section(
            "Each group",
            end_sentence(scenario.model, _sides(result)),
            lambda: group_plot(scenario, _sides(result), "The means of the two sides"),
        ),
        assumptions_section(result.ensemble),
        model_section(scenario),
    ]
    caption = f"{_BANDS} Survivors are the runs that have not died out by that time, so they favour some draws."
    figure = partial(_bands, result, "comparison", result.watched, caption)
    return Page("compare", title, _answer(result), figure, sections, data, scenario, arguments)


def _answer(result: ComparisonOverDraws) -> Answer:
    scenario, equations = result.scenario, words.LEVELS[result.level]
    worst = result.curves[result.curves["quantity"] == result.worst_quantity].set_index("time")
    there = worst.loc[result.worst_time]
    widest = (
        f"The gap is widest for {result.worst_quantity!r} at {words.span(scenario, result.worst_time)}: on average, "
        f"{words.number(there['mean'])} among the agents and {words.number(there['ode'])} in {equations}."
    )
    height = yardstick_in(result).survey.heights[result.watched.index(result.worst_quantity)]
    whose = "the solutions'" if height > 0 else "the agents'"
    how_sure = (
        f"The gap is {words.percent(result.gap)} of the peak of {whose} mean (95% interval "
        f"{words.percent_range(result.gap_interval)}, with the table of draws taken as given). The verdict is "
        "on means over the draws, in which errors of opposite sign cancel, so it need not hold at any one draw."
    )
    next_step = next_step_after(result, {"level": result.level, "draws": OWN_DRAWS})
    return Answer([_verdict_sentence(result), widest], how_sure, next_step, result.cautions)


def _draw_sentences(result: ComparisonOverDraws) -> Iterator[str]:
    equations = words.LEVELS[result.level]
    yield (
        f"Each of {result.ensemble.replicates:,} runs is set against {equations} at its own draw, from "
        f"{draws_in_words(result.draws)}."
    )
    numbers = result.by_draw["R0"][result.by_draw["runs"] > 0]
    if numbers.notna().all():
        yield f"T{equations[1:]}'s R0 is {spread_in_words(numbers, words.number)} that were run."


def _verdict_sentence(result: ComparisonOverDraws) -> str:
    tolerance = words.percent(result.tolerance)
    mean = f"the mean of {words.LEVELS[result.level]}'s solutions"
    if result.verdict == "inconclusive":
        return inconclusive_sentence(result)
    if result.verdict == "differs":
        return f"Verdict: differs. The agents' mean strays from {mean} by more than {tolerance} of the peak."
    return f"Verdict: agrees. The agents' mean stays within {tolerance} of the peak from {mean}."


def _sides(result: ComparisonOverDraws) -> dict[str, np.ndarray]:
    """Mean counts by time and compartment."""
    pair, size = sides_of(result), len(result.scenario.model.names)
    solutions = pair.ode[:, :size]
    return {"agents": pair.runs[..., :size].mean(axis=0), words.line_label(result.level): solutions}


def _gap_blocks(result: ComparisonOverDraws) -> Iterator[Block]:
    from ..figures.curves import draw_gap

    yield Plot(
        "gap",
        "The mean of the runs minus the mean of the solutions at the same draws. With 95% confidence, "
        "the coloured bands hold the true difference at all output times at once. The verdict is "
        "“agrees” if they stay inside the grey, and “differs” if one lies wholly outside it at some time.",
        lambda figure: draw_gap(figure, result),
        (7.0, 3.0),
    )
    yield Table("curves", result.curves)


def _draw_blocks(result: ComparisonOverDraws) -> Iterator[Block]:
    yield from draws_blocks(result.draws, result.by_draw)
    yield Table(
        "draw_of_run", pd.DataFrame({"draw": result.draw_of_run}).reset_index(names="replicate")
    )


def _epidemic_blocks(result: ComparisonOverDraws) -> Iterator[Block]:
    yield Table(
        "epidemic",
        result.epidemic,
        "“Ode” is read off the mean of the solutions, and “agents” off the mean of the runs. Where draws "
        "peak at different times, a mean's peak is lower than theirs are on average. The 95% interval "
        "counts the spread between draws, which both sides share, so it is no test of their difference. "
        "“Median run” is the median of the same measure taken on each run.",
    )


def _compartment_blocks(result: ComparisonOverDraws) -> Iterator[Block]:
    yield _bands(
        result, "compartments", result.scenario.model.shown, "Each compartment on both sides."
    )
    yield Table(
        "errors",
        result.errors,
        "In people. Bias is the mean of the runs minus the mean of the solutions, averaged over time, "
        "with its 95% interval. RMSE is the root mean square of that difference, and run RMSE the same "
        "for single runs, each against the solution at its own draw. The peak is that of the mean.",
    )


def _bands(result: ComparisonOverDraws, name: str, quantities: Sequence[str], caption: str) -> Plot:
    from ..figures.curves import MOST_PANELS, draw_bands
    from ..figures.style import grid_size

    if len(quantities) > MOST_PANELS:
        caption += f" Only the first {MOST_PANELS} are drawn."
    return Plot(
        name,
        caption,
        lambda figure: draw_bands(figure, result.curves, quantities, result.scenario, _MEAN),
        grid_size(min(len(quantities), MOST_PANELS)),
    )


def draw(axes: Any, result: ComparisonOverDraws, quantity: str | None = None) -> None:
    from ..figures.curves import draw_band
    from ..figures.style import count_axes

    scenario, pair, name = result.scenario, sides_of(result), quantity or result.worst_quantity
    weights = pair.quantities.required(name)
    low, high = np.quantile(pair.own_ode(name), (0.025, 0.975), axis=0)
    solutions = {"ode": pair.ode @ weights, "ode_low": low, "ode_high": high}
    curve = pd.DataFrame(band_of(result.ensemble, weights) | solutions).assign(time=scenario.times)
    draw_band(axes, curve, _MEAN)
    count_axes(axes, words.time_label(scenario), words.unit(scenario, name), name)
