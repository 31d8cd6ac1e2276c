"""The arms of an experiment."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...abm.ensembles.ensemble import runs_of
from ...experiments.arms import Experiment
from ...experiments.charts import Chart, Panel
from ...models.quantities import Quantities
from .. import words
from ..page import Block, Page, Table, Text


def page(result: "Experiment") -> Page:
    scenario, effects = result.scenario, result.effects
    summary = [
        f"The baseline has {words.number(effects['infections'].iloc[0])} infections, over {scenario.replicates:,} runs."
    ]
    summary += [_arm_sentence(str(name), row) for name, row in effects.iloc[1:].iterrows()]

    def blocks() -> Iterator[Block]:
        from ..figures.charts import chart_plot

        panels = [arms_panel(result, name) for name in ("infectious", "infection")]
        yield chart_plot(Chart("arms", "The mean of each arm's runs.", panels))
        columns = ["infections", "tests", "treatments", "averted", "averted_low", "averted_high"]
        yield Table(
            "totals", effects[columns].reset_index(), "Means per run. Runs are paired by seed."
        )
        yield Table("effects", effects.reset_index())
        yield from map(Text, words.rules(scenario))

    data = {"replicates": scenario.replicates, "arms": effects.to_dict("index")}
    return Page("experiment", words.setting(scenario), summary, data, blocks, scenario)


def arms_panel(result: "Experiment", name: str) -> Panel:
    title, unit = (
        ("Infections so far", "Infections")
        if name == "infection"
        else (name.capitalize(), "People")
    )
    lines = {arm: _mean_curve(each, name) for arm, each in result.ensembles.items()}
    return Panel(title, words.time_label(result.scenario), unit, lines)


def _mean_curve(ensemble: Any, name: str) -> pd.Series:
    means = np.hstack([runs_of(ensemble).counts.mean(axis=0), runs_of(ensemble).flows.mean(axis=0)])
    return pd.Series(means @ Quantities(ensemble.scenario.model)[name], ensemble.scenario.times)


def _arm_sentence(name: str, row: pd.Series) -> str:
    def shown(key: str, sign: int = 1) -> str:
        low, high = sorted(sign * row[f"{key}_{end}"] for end in ("low", "high"))
        return f"{words.number(sign * row[key], 3)} ({words.number(low, 3)} to {words.number(high, 3)})"

    if row["averted_low"] <= 0 <= row["averted_high"]:
        return f"{name}: no effect is shown. Infections averted: {shown('averted')}."
    sign = 1 if row["averted"] > 0 else -1
    sentence = f"{name} {'averts' if sign > 0 else 'adds'} {shown('averted', sign)} infections"
    sentence += (
        f", or {words.percent(abs(row['share_averted']))}."
        if row["share_averted"] == row["share_averted"]
        else "."
    )
    if row["tests_per_averted"] > 0:
        treatments = f" and {shown('treatments_per_averted')} treatments" * bool(
            row["treatments_per_averted"] > 0
        )
        sentence += f" Each takes {shown('tests_per_averted')} tests{treatments}."
    return sentence


def main_panel(result: "Experiment") -> Panel:
    return arms_panel(result, "infectious")
