"""An ensemble by itself."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...abm.ensembles.ensemble import Ensemble, runs_of
from ...models.tables import flows_by_group, shown_by_group, tidy_by_group
from ...support.result import tidy
from .. import words
from ..blocks import (
    Aside,
    Block,
    Plot,
    Table,
)
from ..next_step import NextStep
from ..page import Answer, Page, Section
from .by_group import end_sentence, group_plot, lists_by_group
from .curves import compartments_plot, draw_quantity, infected_at_the_end, listing
from .model import model_section

ASSUMPTIONS = "What is assumed"

# Numbers in the table of runs, beyond which it is not split by group.
_MOST_CELLS = 2_000_000


def page(result: "Ensemble") -> Page:
    scenario, sides = result.scenario, {"Agents": runs_of(result).counts.mean(axis=0)}
    data = {
        "time": scenario.times,
        "mean": result.mean.to_dict("list"),
        "mean_by_group": lists_by_group(result.mean_by_group),
        "sd": result.sd.to_dict("list"),
        "replicates": result.replicates,
        "events": result.events,
        "seconds": result.seconds,
        "structure": structure_data(result),
    }

    def curves() -> pd.DataFrame:
        counts = runs_of(result).counts @ scenario.model.showing
        low, high = np.quantile(counts, (0.025, 0.975), axis=0)
        return tidy(result.mean, "quantity", "mean").assign(
            sd=result.sd.to_numpy().ravel(), low=low.ravel(), high=high.ravel()
        )

    lines = [
        f"Mean at the end: {listing(result.mean.iloc[-1])}.",
        f"{words.counted(result.replicates, 'run')} made {result.events:,} events in {result.seconds:.2f} seconds.",
    ]
    sections = [
        Section("The runs", lines, lambda: [Table("curves", _with_group_curves(result, curves()))]),
        Section(
            "Each group",
            end_sentence(scenario.model, sides),
            lambda: group_plot(scenario, sides, "The mean of the runs"),
        ),
        assumptions_section(result),
        model_section(scenario),
    ]
    return Page(
        "simulate",
        f"The agents of {words.setting(scenario)}",
        _answer(result),
        lambda: compartments_plot(scenario, curves(), "The mean and spread of the runs."),
        sections,
        data,
        scenario,
    )


def _answer(result: "Ensemble") -> Answer:
    scenario, counts = result.scenario, runs_of(result).counts[:, -1]
    infected = counts @ scenario.model.infected
    finding = infected_at_the_end(scenario, counts.mean(axis=0))
    how_sure = "That is one run, which says nothing of how much runs differ."
    if result.replicates > 1:
        finding = finding.removesuffix(".") + f", as the mean of {result.replicates:,} runs."
        error = infected.std(ddof=1) / np.sqrt(len(infected))
        how_sure = (
            f"The number infected has a standard error of {words.number(error, 2)}. Single runs "
            f"end with {infected.min():,.0f} to {infected.max():,.0f}."
        )
    return Answer([finding], how_sure, NextStep("set the agents against the ODE", "compare"))


def _with_group_curves(result: "Ensemble", totals: pd.DataFrame) -> pd.DataFrame:
    """As in a comparison: the totals have blank levels, and the others have narrowed names."""
    model = result.scenario.model
    if not (groupings := list(model.groups.groupings)):
        return totals
    runs = shown_by_group(model, runs_of(result).counts)
    names = pd.Index(model.shown, name="quantity")
    table = tidy_by_group(model, runs.mean(axis=0), result.mean.index, names, "mean")
    table["quantity"] = table["quantity"].str.cat(table[groupings], sep=".")
    table["sd"] = runs.std(axis=0, ddof=1).ravel() if len(runs) > 1 else np.nan
    table["low"], table["high"] = np.quantile(runs, (0.025, 0.975), axis=0).reshape(2, -1)
    blank = totals.assign(**dict.fromkeys(groupings, ""))
    return pd.concat([blank[table.columns], table], ignore_index=True)


def _run_blocks(result: "Ensemble") -> Iterator[Block]:
    groups, runs = result.scenario.model.groups, pd.concat([result.counts, result.flows], axis=1)
    table = runs.reset_index(allow_duplicates=True)
    if runs.size * len(groups) > _MOST_CELLS and groups.groupings:
        yield Aside(
            f"By group, runs.csv would hold over {_MOST_CELLS:,} numbers, so it has the totals. "
            "In Python, the ensemble's to_pandas() gives every run by group."
        )
    elif groups.groupings:
        model, raw = result.scenario.model, runs_of(result)
        parts = shown_by_group(model, raw.counts), flows_by_group(model, raw.flows)
        values = np.concatenate(parts, axis=2).swapaxes(2, 3).reshape(-1, runs.shape[1])
        table = pd.DataFrame(values, runs.index.repeat(len(groups)), runs.columns)
        table = table.reset_index(allow_duplicates=True)
        for place, grouping in enumerate(groups.groupings):
            levels = [each[place] for each in groups.members] * len(runs)
            table.insert(2 + place, grouping, levels, allow_duplicates=True)
    yield Table("runs", table)


def structure_data(result: "Ensemble") -> dict[str, dict[str, float]] | None:
    return None if result.structure is None else result.structure.to_dict("index")


def _drift_sentence(result: "Ensemble") -> list[str]:
    drift = result.network
    if drift is None:
        return []
    start, end = drift.iloc[0], drift.iloc[-1]
    # A history's first partnerships form at time 0, and are not new.
    formed = end["partnerships_formed"] - start["partnerships_formed"]
    if not formed and start["mean_degree"] == end["mean_degree"]:
        return []
    if np.isnan(end["mean_degree"]):
        change = f"Mean degree was {start['mean_degree']:.3g} at the start, and nobody is alive at the end"
    else:
        change = f"Mean degree went from {start['mean_degree']:.3g} to {end['mean_degree']:.3g}"
    # Where nobody has a partner, there is no coefficient of variation.
    if start["mean_degree"] > 0 and end["mean_degree"] > 0:
        change += f", and its coefficient of variation from {start['degree_cv']:.3g} to {end['degree_cv']:.3g}"
    return [f"{change}. {formed:,.0f} new partnerships formed per run."]


def assumptions_section(result: "Ensemble") -> Section:
    heading = "The network" if result.scenario.network else ASSUMPTIONS
    return Section(heading, _drift_sentence(result), lambda: _assumption_blocks(result))


def _assumption_blocks(result: "Ensemble") -> Iterator[Block]:
    from ..figures.curves import draw_degrees

    scenario, degrees, drift = result.scenario, result.degrees, result.network
    yield from words.rules(scenario)
    if degrees is not None and drift is not None:
        yield Plot(
            "degrees",
            "The degree distribution over all runs, and how it holds over time.",
            lambda figure: draw_degrees(figure, degrees, drift, words.time_label(scenario)),
            (7.0, 3.0),
        )
        yield Table("degrees", degrees.reset_index())
        yield Table("network", drift.reset_index())
    if result.structure is not None:
        caption = "The network's structure, as the mean of the first few runs."
        yield Table("structure", result.structure.dropna(how="all").reset_index(), caption)
    yield from _run_blocks(result)


def band_of(result: "Ensemble", weights: np.ndarray) -> dict[str, np.ndarray]:
    runs = runs_of(result).columns @ weights
    low, high = np.quantile(runs, (0.025, 0.975), axis=0)
    return {"mean": runs.mean(axis=0), "low": low, "high": high}


def draw(axes: Any, result: "Ensemble", quantity: str | None = None) -> None:
    draw_quantity(axes, result.scenario, quantity, lambda _, weights: band_of(result, weights))
