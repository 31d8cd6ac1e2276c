"""A comparison of the agents with the ODE."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...abm.ensembles.ensemble import runs_of
from ...compare.comparison import Comparison, yardstick_in
from ...compare.over_draws import ComparisonOverDraws
from ...models.carriers import carriers
from ...models.groups import dotted
from ...ode.solution import values_of
from .. import words
from ..blocks import (
    Block,
    Plot,
    Table,
)
from ..next_step import NextStep
from ..page import Answer, Page, Section
from .by_group import FEW, end_sentence, group_plot, headline
from .curves import compartments_plot, draw_quantity
from .ensemble import assumptions_section, band_of, structure_data
from .model import model_section
from .steps import to_one_run

AnyComparison = Comparison | ComparisonOverDraws

_MOST_TIMES_THE_RUNS = 20


def page(result: Comparison) -> Page:
    scenario, level = result.scenario, result.solution.level
    answer = Answer(
        [verdict_sentence(result), widest_sentence(result)],
        gap_sentence(result),
        next_step_after(result, {"level": level}),
        result.cautions,
    )
    sections = [
        Section("The gap over time", blocks=lambda: gap_blocks(result)),
        Section("The epidemic", epidemic_sentences(result), lambda: _epidemic_blocks(result)),
        Section("Each compartment", blocks=lambda: _compartment_blocks(result)),
        Section(
            "Each group",
            end_sentence(scenario.model, _sides(result)),
            lambda: _group_blocks(result),
        ),
        Section("Spread between runs", blocks=lambda: _spread_blocks(result)),
        assumptions_section(result.ensemble),
        model_section(scenario),
    ]
    title = f"The agents against {words.LEVELS[level]}, for {words.setting(scenario)}"
    return Page(
        "compare",
        title,
        answer,
        lambda: comparison_plot(result),
        sections,
        _data(result),
        scenario,
        {"level": level},
    )


def next_step_after(result: AnyComparison, options: dict[str, Any]) -> NextStep:
    """``options`` are those that made it."""
    if result.verdict == "inconclusive":
        # From few runs the number needed is a wild guess, so go there by steps.
        needed = result.replicates_needed or 0
        replicates = min(needed, _MOST_TIMES_THE_RUNS * result.ensemble.replicates)
        purpose = "settle it" if replicates == needed else "narrow the interval"
        return NextStep(purpose, "compare", options, {"run.replicates": replicates})
    if result.verdict == "differs" and result.scenario.settings.person:
        return to_one_run()
    if result.verdict == "differs":
        where = " at the scenario's own values" if "draws" in options else ""
        return NextStep(f"see why the ODE and the agents differ{where}", "explain")
    if not carriers(result.scenario.model).any():
        return to_one_run()
    draws = {"draws": options.get("draws")}
    return NextStep("see how often the infection dies out by chance", "extinction", draws)


def peak_words(result: Comparison, quantity: str) -> str:
    """What the gap of this quantity is a share of."""
    height = yardstick_in(result).survey.heights[result.watched.index(quantity)]
    return f"{words.LEVELS[result.solution.level]}'s peak" if height > 0 else "the agents' peak"


def verdict_sentence(result: Comparison) -> str:
    tolerance, equations = words.percent(result.tolerance), words.LEVELS[result.solution.level]
    if result.verdict == "agrees":
        return f"Verdict: agrees. The agents' mean stays within {tolerance} of {equations}'s peak."
    if result.verdict == "differs":
        return (
            f"Verdict: differs. The agents' mean strays from {equations} by more than {tolerance}."
        )
    return inconclusive_sentence(result)


def inconclusive_sentence(result: AnyComparison) -> str:
    tolerance = words.percent(result.tolerance)
    return (
        f"Verdict: inconclusive. {result.ensemble.replicates:,} runs cannot tell whether the gap "
        f"is under {tolerance}. About {result.replicates_needed:,} should, if the gap is just as estimated."
    )


def widest_sentence(result: Comparison) -> str:
    curves = result.curves
    there = (
        curves[curves["quantity"] == result.worst_quantity].set_index("time").loc[result.worst_time]
    )
    return (
        f"The gap is widest for {result.worst_quantity!r} at {words.span(result.scenario, result.worst_time)}: "
        f"{words.number(there['mean'])} among the agents, {words.number(there['ode'])} "
        f"in {words.LEVELS[result.solution.level]}."
    )


def gap_sentence(result: Comparison) -> str:
    return (
        f"The gap is {words.percent(result.gap)} of {peak_words(result, result.worst_quantity)} (95% interval "
        f"{words.percent_range(result.gap_interval)}, from {result.ensemble.replicates:,} runs)."
    )


def epidemic_sentences(result: Comparison) -> list[str]:
    return [_epidemic_sentence(result), *died_out_sentence(result)]


def died_out_sentence(result: AnyComparison) -> list[str]:
    curves = result.curves
    died = f"The infection died out in {words.percent(result.died_out)} of runs"
    died += f" ({words.percent_range(result.died_out_interval)})."
    if 0 < result.died_out < 1:
        name = result.epidemic["quantity"].iloc[0]
        end = curves[curves["quantity"] == name].iloc[-1]
        died += (
            f" At the end, {name!r} averages {words.number(end['surviving_mean'])} "
            f"over the surviving runs and {words.number(end['mean'])} over all."
        )
    return [died] if result.scenario.model.infected.any() else []


def _sides(result: Comparison) -> dict[str, np.ndarray]:
    """Counts by time and compartment."""
    agents = runs_of(result.ensemble).counts.mean(axis=0)
    ode = values_of(result.solution)[:, : agents.shape[1]]
    return {"agents": agents, words.line_label(result.solution.level): ode}


def _epidemic_sentence(result: Comparison) -> str:
    equations = words.LEVELS[result.solution.level]
    sentence = peak_sentence(result, equations.removeprefix("the "))
    if result.solution.R0 is not None:
        sentence += f" T{equations[1:]}'s R0 is {words.number(result.solution.R0)}."
    return sentence


def peak_sentence(result: AnyComparison, label: str) -> str:
    """``label`` is what the equations' side is called."""
    table = result.epidemic.set_index(["quantity", "measure"])
    name = result.epidemic["quantity"].iloc[0]
    height, time = table.loc[name, "peak height"], table.loc[name, "peak time"]

    def peak(side: str) -> str:
        when = (
            "the end"
            if time[side] == result.scenario.duration
            else words.span(result.scenario, time[side])
        )
        return f"{words.number(height[side])} at {when}"

    sentence = f"Peak of {name!r}: agents' mean {peak('agents')}, {label} {peak('ode')}."
    if ("infection", "cumulative") in table.index:
        total = table.loc["infection", "cumulative"]
        sentence += (
            f" Infections in all: agents {words.number(total['agents'])}, "
            f"{label} {words.number(total['ode'])}."
        )
    return sentence


def _data(result: Comparison) -> dict[str, Any]:
    return shared_data(result) | {"level": result.solution.level, "R0": result.solution.R0}


def shared_data(result: AnyComparison) -> dict[str, Any]:
    scalars = (
        *("verdict", "gap", "gap_interval", "tolerance", "replicates_needed", "watched"),
        *("worst_quantity", "worst_time", "died_out", "died_out_interval", "cautions"),
    )
    labels = ["quantity", "time", *result.scenario.model.groups.groupings]
    by_quantity = dict(list(result.curves.groupby("quantity", sort=False)))
    return {name: getattr(result, name) for name in scalars} | {
        "replicates": result.ensemble.replicates,
        "structure": structure_data(result.ensemble),
        "epidemic": result.epidemic.to_dict("records"),
        "errors": result.errors.to_dict("records"),
        "time": result.scenario.times,
        "curves": {
            name: by_quantity[name].drop(columns=labels).to_dict("list") for name in result.watched
        },
    }


def comparison_plot(result: Comparison) -> Plot:
    from ..figures.curves import draw_bands
    from ..figures.style import grid_size

    reference = words.line_label(result.solution.level)
    return Plot(
        "comparison",
        "The ODE over the ensemble. Survivors are the runs that have not died out by that time.",
        lambda figure: draw_bands(
            figure, result.curves, result.watched, result.scenario, reference
        ),
        grid_size(len(result.watched)),
    )


def gap_blocks(result: Comparison) -> Iterator[Block]:
    from ..figures.curves import draw_gap

    yield Plot(
        "gap",
        "The ensemble's mean minus the ODE. With 95% confidence, the coloured bands hold the true "
        "difference at all output times at once. The verdict is “agrees” if they stay inside the "
        "grey, and “differs” if one lies wholly outside it at some time.",
        lambda figure: draw_gap(figure, result),
        (7.0, 3.0),
    )
    yield Table("curves", result.curves)


def _epidemic_blocks(result: Comparison) -> Iterator[Block]:
    yield Table(
        "epidemic",
        result.epidemic,
        "“Agents” is read off the mean of the runs, with its 95% interval. “Median run” is the "
        "median of the same measure taken on each run. The peak of the mean is found among the output "
        "times, and the other peaks are exact.",
    )


def _compartment_blocks(result: Comparison) -> Iterator[Block]:
    yield compartments_plot(
        result.scenario, result.curves, "Each compartment on both sides.", result.solution.level
    )
    yield Table(
        "errors",
        result.errors,
        "In people. Bias is the mean of the runs minus the ODE, averaged over time, with its 95% "
        "interval. RMSE is the root mean square of that difference, and run RMSE the same for "
        "single runs.",
    )


def _spread_blocks(result: Comparison) -> Iterator[Block]:
    from ..figures.curves import draw_spread
    from ..figures.style import grid_size

    yield (
        "The linear noise approximation predicts the spread of a large, well-mixed population. "
        "It knows nothing of networks or of runs that die out."
        + " This model is too large for it."
        * bool(result.curves["linear_noise_sd"].isna().all())
    )
    yield Plot(
        "spread",
        "Observed and predicted standard deviation.",
        lambda figure: draw_spread(figure, result),
        grid_size(len(result.watched)),
    )


def _group_blocks(result: Comparison) -> Iterator[Block]:
    from ..figures.curves import draw_bands
    from ..figures.style import grid_size

    scenario, groups = result.scenario, result.scenario.model.groups
    if not groups.groupings:
        return
    yield from group_plot(scenario, _sides(result), "The two sides")
    if len(groups) <= FEW:
        names = [dotted(headline(scenario.model), group) for group in groups.names]
        reference = words.line_label(result.solution.level)
        yield Plot(
            "group_bands",
            "The ODE over the ensemble, in each group.",
            lambda figure: draw_bands(figure, result.curves, names, scenario, reference),
            grid_size(len(names)),
        )


def draw(axes: Any, result: "Comparison", quantity: str | None = None) -> None:
    def curve(name: str, weights: np.ndarray) -> Any:
        if len(rows := result.curves[result.curves["quantity"] == name]):
            return rows
        # The table has whole groups, and a single level only if it is watched.
        return band_of(result.ensemble, weights) | {"ode": values_of(result.solution) @ weights}

    name = quantity or result.worst_quantity
    draw_quantity(axes, result.scenario, name, curve, result.solution.level)
