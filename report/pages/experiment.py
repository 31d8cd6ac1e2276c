"""One run's transmission tree, and the arms of an experiment."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...experiments.charts import Chart, Panel
from ...models.groups import quantity_weights
from .. import words
from ..page import Attachment, Block, Page, Plot, Table, Text

if TYPE_CHECKING:
    from ...abm.trace import Trace
    from ...experiments.arms import Experiment


def trace_page(result: "Trace") -> Page:
    scenario, cases = result.scenario, result.cases
    finished, waits = (
        cases.loc[~cases["active"], "secondary_cases"],
        cases["generation_time"].dropna(),
    )
    data = {
        "events": len(result.events),
        "cases": len(cases),
        "reinfections": int(cases["reinfection"].sum()),
        "still_active": int(cases["active"].sum()),
        "mean_secondary_cases": finished.mean(),
        "secondary_cases": np.bincount(finished, minlength=1),
        "mean_generation_time": waits.mean(),
    }
    summary = [
        f"{len(result.events):,} events and {len(cases):,} cases, of which {data['reinfections']:,} were reinfections."
    ]
    if len(finished):
        summary.append(
            f"The {len(finished):,} cases that can no longer transmit caused {finished.mean():.3g} others on "
            f"average, and {finished.max()} at most. {words.percent((finished == 0).mean())} caused none."
        )
    if len(waits):
        summary.append(f"The mean generation time was {words.span(scenario, waits.mean())}.")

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

    def blocks() -> Iterator[Block]:
        yield Plot(
            "cases", "Cases that can still transmit at the end are left out on the left.", draw
        )
        yield Table("cases", cases.reset_index())
        yield Table("events", result.events)
        yield Attachment("tree.graphml", write_tree)

    title = f"Replicate {result.replicate} of {words.setting(scenario)}"
    return Page("trace", title, summary, data, blocks, scenario, {"replicate": result.replicate})


def experiment_page(result: "Experiment") -> Page:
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
    means = np.hstack([ensemble._raw.counts.mean(axis=0), ensemble._raw.flows.mean(axis=0)])
    return pd.Series(
        means @ quantity_weights(ensemble.scenario.model)[name], ensemble.scenario.times
    )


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
