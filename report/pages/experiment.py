"""The arms of an experiment."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...abm.ensembles.ensemble import runs_of
from ...experiments.arms import Experiment
from ...experiments.burden import Burden
from ...experiments.charts import Chart, Panel
from ...models.quantities import Quantities
from .. import words
from ..page import Block, Page, Table, Text


def page(result: "Experiment") -> Page:
    scenario, effects = result.scenario, result.effects
    burden = Burden(result.outcome)
    counted = burden.words(scenario.model)
    summary = [
        f"The baseline has {words.number(effects['outcome'].iloc[0])} {counted}, over {scenario.replicates:,} runs.",
        *(_arm_sentence(str(name), row, counted) for name, row in effects.iloc[1:].iterrows()),
        *_advice_sentences(result),
    ]

    def blocks() -> Iterator[Block]:
        from ..figures.charts import chart_plot

        panels = [
            arms_panel(result, name) for name in dict.fromkeys(["infectious", burden.quantity])
        ]
        yield chart_plot(Chart("arms", "The mean of each arm's runs.", panels))
        columns = ["infections", "tests", "treatments", "averted", "averted_low", "averted_high"]
        columns += [
            *["outcome"] * (result.outcome != "infection"),
            *(f"averted_{each}" for each in _predictions(result)),
        ]
        yield Table(
            "totals", effects[columns].reset_index(), "Means per run. Runs are paired by seed."
        )
        yield Table("effects", effects.reset_index())
        yield from map(Text, words.rules(scenario))

    data = {"replicates": scenario.replicates, "arms": effects.to_dict("index")}
    data |= {key: getattr(result, key) for key in ("outcome", "level", "contradictions")}
    return Page(
        "experiment",
        words.setting(scenario),
        summary,
        data,
        blocks,
        scenario,
        {"outcome": result.outcome},
    )


def _predictions(result: "Experiment") -> dict[str, str]:
    """The level behind each ending of the columns."""
    return {"ode" if level == "ode" else "network": level for level in result.contradictions}


def _advice_sentences(result: "Experiment") -> Iterator[str]:
    if not (levels := _predictions(result)):
        return
    columns = {"": "Agents"} | {f"_{end}": words.line_label(level) for end, level in levels.items()}
    arms = result.effects.iloc[1:]
    width = max(len(str(each)) for each in ["Averted", *arms.index])
    rows = [f"  {'Averted':<{width}}" + "".join(f"{title:>20}" for title in columns.values())]
    for name, row in arms.iterrows():
        cells = (
            f"{words.number(row[f'averted{end}'], 3)} ({words.percent(row[f'share_averted{end}'])})"
            for end in columns
        )
        rows.append(f"  {name:<{width}}" + "".join(f" {cell:>19}" for cell in cells))
    yield "\n".join(rows)
    is_shown = ((arms["averted_low"] > 0) | (arms["averted_high"] < 0)).any()
    for level, errors in result.contradictions.items():
        name = f"T{words.LEVELS[level][1:]}"
        yield from (f"{name} {error}" for error in errors)
        if not errors and is_shown:
            yield f"{name} has every sign and every order of the arms that these runs can show."


def arms_panel(result: "Experiment", name: str) -> Panel:
    knowing = [
        each.scenario
        for each in result.ensembles.values()
        if name in Quantities(each.scenario.model)
    ]
    title = {"infection": "Infections so far", "infectious": "Infectious"}.get(name, name)
    unit = words.unit([*knowing, result.scenario][0], name)
    lines = {arm: _mean_curve(each, name) for arm, each in result.ensembles.items()}
    return Panel(title, words.time_label(result.scenario), unit, lines)


def _mean_curve(ensemble: Any, name: str) -> pd.Series:
    means = np.hstack([runs_of(ensemble).counts.mean(axis=0), runs_of(ensemble).flows.mean(axis=0)])
    weights = Quantities(ensemble.scenario.model).get(name, 0 * means[0])
    return pd.Series(means @ weights, ensemble.scenario.times)


def _arm_sentence(name: str, row: pd.Series, counted: str) -> str:
    def shown(key: str, sign: int = 1) -> str:
        low, high = sorted(sign * row[f"{key}_{end}"] for end in ("low", "high"))
        return f"{words.number(sign * row[key], 3)} ({words.number(low, 3)} to {words.number(high, 3)})"

    if row["averted_low"] <= 0 <= row["averted_high"]:
        return f"{name}: no effect is shown. {counted[0].upper()}{counted[1:]} averted: {shown('averted')}."
    sign = 1 if row["averted"] > 0 else -1
    sentence = f"{name} {'averts' if sign > 0 else 'adds'} {shown('averted', sign)} {counted}"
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
