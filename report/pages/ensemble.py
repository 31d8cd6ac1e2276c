"""An ensemble by itself."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...abm.ensembles.ensemble import Ensemble, runs_of
from ...support.result import tidy
from .. import words
from ..page import Block, Heading, Page, Plot, Table, Text
from .curves import compartments_plot, draw_quantity, listing
from .model import model_blocks


def page(result: "Ensemble") -> Page:
    scenario = result.scenario
    summary = [
        f"{result.replicates:,} runs made {result.events:,} events in {result.seconds:.2f} seconds.",
        f"Mean at the end: {listing(result.mean.iloc[-1])}.",
        *drift_sentence(result),
    ]
    data = {
        "time": scenario.times,
        "mean": result.mean.to_dict("list"),
        "sd": result.sd.to_dict("list"),
        "replicates": result.replicates,
        "events": result.events,
        "seconds": result.seconds,
        "structure": structure_data(result),
    }

    def blocks() -> Iterator[Block]:
        low, high = np.quantile(
            runs_of(result).counts @ scenario.model.showing, (0.025, 0.975), axis=0
        )
        curves = tidy(result.mean, "quantity", "mean").assign(
            sd=result.sd.to_numpy().ravel(), low=low.ravel(), high=high.ravel()
        )
        yield compartments_plot(scenario, curves, "The mean and spread of the runs.")
        yield Table("curves", curves)
        yield from ensemble_blocks(result)
        yield from model_blocks(scenario)

    return Page("simulate", words.setting(scenario), summary, data, blocks, scenario)


def structure_data(result: "Ensemble") -> dict[str, dict[str, float]] | None:
    return None if result.structure is None else result.structure.to_dict("index")


def drift_sentence(result: "Ensemble") -> list[str]:
    drift = result.network
    if drift is None or (
        not drift["partnerships_formed"].iloc[-1] and drift["mean_degree"].nunique() == 1
    ):
        return []
    start, end = drift.iloc[0], drift.iloc[-1]
    return [
        f"Mean degree went from {start['mean_degree']:.3g} to {end['mean_degree']:.3g}, and its "
        f"coefficient of variation from {start['degree_cv']:.3g} to {end['degree_cv']:.3g}. "
        f"{end['partnerships_formed']:,.0f} new partnerships formed per run."
    ]


def ensemble_blocks(result: "Ensemble") -> Iterator[Block]:
    from ..figures.curves import draw_degrees

    scenario, degrees, drift = result.scenario, result.degrees, result.network
    yield Heading("The network" if scenario.network else "Mixing")
    for rule in words.rules(scenario):
        yield Text(rule)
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
    runs = pd.concat([result.counts, result.flows], axis=1)
    yield Table("runs", runs.reset_index(allow_duplicates=True))


def draw(axes: Any, result: "Ensemble", quantity: str | None = None) -> None:
    def band(_: str, weights: np.ndarray) -> dict[str, np.ndarray]:
        runs = runs_of(result).columns @ weights
        low, high = np.quantile(runs, (0.025, 0.975), axis=0)
        return {"mean": runs.mean(axis=0), "low": low, "high": high}

    draw_quantity(axes, result.scenario, quantity, band)
