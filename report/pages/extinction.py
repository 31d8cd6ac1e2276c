"""An extinction study."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...experiments.charts import Chart, Panel
from ...extinction.branching import FOLLOWS_TIME
from ...extinction.crossing import Crossing
from ...extinction.search import percent
from ...extinction.study import Estimate, Extinction
from ...models.carriers import carriers
from .. import words
from ..page import Block, Heading, Page, Table, Text
from .model_groups import capped


def chance(value: float) -> str:
    return words.percent(value) if value == 0 or value > 1e-4 else f"{value:.3g}"


def _chance_with_interval(value: float | None, low: float, high: float) -> str:
    return (
        f"{chance(value)} ({chance(low)} to {chance(high)})" if value else f"at most {chance(high)}"
    )


def _time_with_interval(result: Extinction, estimate: Estimate) -> str:
    value, low, high = estimate
    upper = f"to {words.number(high)}" if high < np.inf else "or more"
    return f"{words.span(result.scenario, value)} ({words.number(low)} {upper})"


def page(result: Extinction) -> Page:
    title = f"Extinction in {words.setting(result.scenario)}"
    summary = list(_sentences(result))
    return Page(
        "extinction",
        title,
        summary,
        _data(result),
        lambda: _blocks(result),
        result.scenario,
        result.arguments,
    )


def _data(value: Any) -> Any:
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.reset_index(drop=value.index.name is None).to_dict("list")
    if not is_dataclass(value):
        return value
    names = (each.name for each in fields(value) if each.name not in ("scenario", "arguments"))
    return {name: _data(getattr(value, name)) for name in names}


def _sentences(result: Extinction) -> Iterator[str]:
    scenario, by = result.scenario, words.span(result.scenario, result.scenario.duration)
    method = "by splitting" if result.splitting else f"from {scenario.replicates:,} runs"
    estimate = _chance_with_interval(result.probability, *result.probability_interval)
    exact = result.exact_probability
    exactly = "" if exact is None else f" The master equation gives {chance(exact)}."
    yield f"The chance of extinction within {by} is {estimate}, {method}.{exactly}"
    if result.probability is None and not result.splitting:
        yield "No run died out, so that is only a bound. For a small chance, try --rare."
    if result.splitting and not result.splitting.reliable:
        yield "Warning: a few batches carry this estimate, so its interval may be too narrow. Raise `particles`."
    yield _takeoff_sentence(result)
    shares = result.endings["share"].loc[lambda each: each > 0]
    yield f"Of all runs: {', '.join(f'{words.percent(share)} {name}' for name, share in shares.items())}."
    median, mean = result.median_time, result.simulated_mean_time
    times = [f"median {_time_with_interval(result, median)}" if median else f"median over {by}"]
    times.append(
        f"mean {_time_with_interval(result, mean)}"
        if mean
        else "no simulated mean, as not every run ended"
    )
    if result.exact_mean_time:
        times.append(f"exact mean {result.exact_mean_time:.8g}")
    yield f"Time to extinction: {'; '.join(times)}."
    if (scenario.model.infected & ~carriers(scenario.model)).any():
        when = (
            f", at a median of {words.span(scenario, t)}"
            if (t := result.median_clearing_time)
            else ""
        )
        share = _chance_with_interval(*result.cleared)
        yield f"Late stages outlast transmission. The last infection clears within {by} in {share} of runs{when}."
    if (moments := result.quasi_stationary_moments) is not None:
        parts = (
            f"{name} {words.number(row['mean'])} (sd {words.number(row['sd'], 3)})"
            for name, row in moments.iterrows()
        )
        yield f"Carriers while it lasts: {', '.join(parts)}."
    yield from _search_sentences(result, by)


def _first_cases(result: Extinction) -> int:
    return int(carriers(result.scenario.model) @ np.array(result.scenario.model.initial))


def _takeoff_sentence(result: Extinction) -> str:
    level, follows_time = result.takeoff, FOLLOWS_TIME in result.notes
    if level == np.inf and follows_time:
        sentence = (
            "The first cases are not expected even to double, so no run counts as taking off."
        )
    elif level == np.inf:
        sentence = "Each of a few cases causes fewer than one other, so they do not take off."
    elif (first := _first_cases(result)) >= level:
        sentence = f"With {first:,} carriers at the start, every run counts as having taken off."
    else:
        early = _chance_with_interval(*result.early_probability)
        sentence = f"The chance of dying out before there are {level:,.0f} carriers is {early}."
    if result.branching_probability is None:
        return sentence
    where = " for the network" * bool(result.scenario.network)
    what = "dying out, early or late," if follows_time else "early die-out"
    return (
        f"{sentence} Branching theory{where} puts {what} at {chance(result.branching_probability)}."
    )


def _search_sentences(result: Extinction, by: str) -> Iterator[str]:
    if found := result.community_size:
        low, high = found.interval
        yield f"A community of {found.value:,.0f} ({low:,.0f} to {high:,.0f}) has even odds of keeping it for {by}."
    if found := result.least:
        bound = f"at {'least' if found.rising else 'most'} {words.number(found.value)}"
        ends = " to ".join(map(words.number, found.interval))
        yield f"To eliminate within {by} with a chance of {percent(found.chance)}, {found.name} must be {bound} ({ends})."
    if both := result.bistability:
        row = both.chances.iloc[int((both.chances["introduced"] - both.threshold).abs().argmin())]
        there = _chance_with_interval(row["probability"], row["low"], row["high"])
        yield (
            f"The ODE needs {words.number(both.threshold)} cases in {both.compartment} to reach its "
            f"endemic state. With {row['introduced']:,}, the agents' chance is {there}."
        )


def _blocks(result: Extinction) -> Iterator[Block]:
    for section in (_survival_blocks, _resting_blocks, _splitting_blocks, _search_blocks):
        yield from section(result)
    yield from map(Text, words.rules(result.scenario))


def _plot(name: str, caption: str, *panels: Panel) -> Block:
    from ..figures.charts import chart_plot

    return chart_plot(Chart(name, caption, panels))


def _survival_blocks(result: Extinction) -> Iterator[Block]:
    yield Text(
        "A carrier transmits or can come to. Extinction is the loss of the last one. Intervals are 95%.",
        "note",
    )
    yield Heading("Taking off, and lasting")
    panels = [main_panel(result)]
    if len(sizes := result.outbreak_sizes):
        points = {
            "Outbreaks": sizes[::-1].cumsum()[::-1].set_axis(sizes.index + _first_cases(result))
        }
        panels.append(
            Panel(
                "Outbreaks that died early",
                "Cases, with the first",
                "Share of runs with this many or more",
                points=points,
                log="xy",
            )
        )
    yield _plot(
        "survival",
        "Runs still going at the end are censored there. Branching theory covers early die-out only.",
        *panels,
    )
    if len(result.branching):
        yield from capped(
            "branching",
            result.branching.reset_index(),
            "The chance that the chain of one case dies out.",
        )
    yield Table(
        "endings",
        result.endings.reset_index(),
        "The first wave's trough lasts until the ODE's second peak.",
    )
    yield Table("by_time", result.by_time.reset_index())
    yield Table("outbreak_sizes", sizes.reset_index())


def _resting_blocks(result: Extinction) -> Iterator[Block]:
    laws = result.quasi_stationary
    if laws is not None and result.quasi_stationary_moments is not None:
        yield Heading("While it lasts")
        smooth = {
            name.replace("_", " ").capitalize(): laws[name] for name in laws if name != "simulated"
        }
        points = {}
        if "simulated" in laws:
            bins = np.arange(len(laws)) // (1 + len(laws) // 60)
            binned = laws["simulated"].reset_index().groupby(bins).mean()
            points["Simulated"] = binned.set_index("carriers")["simulated"]
        marks = {"Endemic equilibrium": result.quasi_stationary_moments["mean"].iloc[0]}
        yield _plot(
            "quasi_stationary",
            "The number of carriers, given no extinction.",
            Panel("", "Carriers", "Chance", smooth, points, marks=marks),
        )
        yield Table(
            "quasi_stationary_moments", result.quasi_stationary_moments.reset_index(), "In people."
        )
        yield Table("quasi_stationary", laws.reset_index())


def _splitting_blocks(result: Extinction) -> Iterator[Block]:
    if result.splitting:
        yield Heading("Splitting")
        levels = result.splitting.levels
        if levels.any():
            panel = Panel(
                "",
                "Carriers",
                "Chance of falling this low",
                points={"Levels": levels[levels > 0]},
                log="y",
            )
            yield _plot(
                "splitting",
                "Each level is reached by copies of the runs that reached the one before.",
                panel,
            )
        yield Table("splitting", levels.reset_index(), "The levels.")


def _search_blocks(result: Extinction) -> Iterator[Block]:
    for name, found in (("community_size", result.community_size), ("least", result.least)):
        if found:
            yield Heading(
                "Critical community size"
                if name == "community_size"
                else f"The {found.name} that eliminates"
            )
            yield _plot(name, "Each point is one trial.", _crossing_panel(found))
            yield Table(name, found.trials, "The trials.")
    if both := result.bistability:
        yield Heading("Bistability")
        chances = both.chances.set_index("introduced")
        panel = _chances_panel(
            chances,
            f"Cases introduced into {both.compartment}",
            "Chance of becoming endemic",
            {"The ODE's threshold": both.threshold},
        )
        yield _plot(
            "bistability",
            f"A run has become endemic if it is still going after {words.span(result.scenario, both.horizon)}.",
            panel,
        )
        yield Table("bistability", both.chances, "“Ode” says whether the ODE gets there.")


def main_panel(result: Extinction) -> Panel:
    table = result.by_time
    curves = {
        name.capitalize(): 1 - table[name]
        for name in ("simulated", "branching", "exact")
        if name in table
    }
    band = {"Simulated": (1 - table["high"], 1 - table["low"])}
    return Panel(
        "Survival",
        words.time_label(result.scenario),
        "Chance of still going",
        curves,
        bands=band,
        ylim=(0, 1.02),
    )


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
