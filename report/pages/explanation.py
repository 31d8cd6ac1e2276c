"""Why the ODE fails."""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from ...compare.causes import leading_causes
from ...compare.explanation import Explanation, means_of
from ...compare.misreading import fitted_curves
from ...experiments.charts import Chart, Panel
from ...models.groups import stem
from ...models.model import TREATMENT, Model
from ...models.programmes import with_treatments_tagged
from ...models.quantities import Quantities
from ...ode.invasion import allows_reinfection
from .. import words
from ..blocks import (
    Block,
    Grid,
    Plot,
    Table,
)
from ..next_step import NextStep
from ..page import Answer, Page, Section
from .comparison import gap_sentence, peak_words, verdict_sentence
from .ensemble import ASSUMPTIONS
from .model import model_section

_MEANINGS = {
    "mixing": "groups that mix otherwise than the model says",
    "degree": "uneven numbers of partners",
    "partnerships": "the same partners, again and again",
    "unexplained": "what the pairwise closure misses",
    "chance": "small numbers and die-out",
    "structure": "clustering, assortativity or timing",
    "stays": "stays that are not exponential",
    "notification": "partner notification",
    "behaviour": "people's own risks, or what your agents do",
}
_LEVEL_LABELS = {
    "ode": "ODE",
    "mixed": "ODE, the network's mixing",
    "degree": "Degree-based",
    "pairwise": "Pairwise",
    "large": "Agents, large and random",
    "random": "Agents, random",
    "exponential": "Agents, exponential stays",
    "unnotified": "Agents, no notification",
    "alike": "Agents, all alike",
    "agents": "Agents",
}


def page(result: "Explanation") -> Page:
    scenario, compared, wrong = result.scenario, result.comparison, result.misreading
    data = {
        "time": scenario.times,
        "levels": {level: table.to_dict("list") for level, table in result.levels.items()},
        "causes": result.causes["share"].to_dict(),
        "cause_intervals": {
            cause: list(row[["low", "high"]]) for cause, row in result.causes.iterrows()
        },
        "verdicts": result.verdicts.to_dict("index"),
        "rival": result.rival
        and vars(result.rival) | {"causes": result.rival.causes.to_dict("index")},
        "erlang": result.erlang and asdict(result.erlang),
        "misreading": wrong
        and {key: value for key, value in vars(wrong).items() if key != "_curves"},
    }
    data |= {
        key: getattr(compared, key)
        for key in ("verdict", "gap", "gap_interval", "worst_quantity", "worst_time")
    }
    data |= {
        key: getattr(result, key) for key in ("main_cause", "simplest_level", "large_population")
    }

    sections = [
        causes_section(result),
        *level_sections(result),
        Section(ASSUMPTIONS, blocks=lambda: words.rules(scenario)),
        model_section(scenario),
    ]
    title = f"The causes of the gap, for {words.setting(scenario)}"
    return Page(
        "explain", title, _answer(result), lambda: waterfall_plot(result), sections, data, scenario
    )


def _answer(result: "Explanation") -> Answer:
    compared = result.comparison
    finding = [verdict_sentence(compared), advice(result)]
    warnings = [*level_cautions(result), *compared.cautions]
    return Answer(finding, gap_sentence(compared), _next_step(result), warnings)


def level_cautions(result: "Explanation") -> Iterator[str]:
    """Those of the better equations that it advises."""
    level = result.simplest_level
    if level not in (None, "ode") and (cautions := result.verdicts.loc[level, "cautions"]):
        yield f"At level {level!r}: {cautions}"  # As its note has it.


def _next_step(result: "Explanation") -> NextStep:
    level, verdicts = result.simplest_level, result.verdicts
    if level:
        return NextStep(
            f"see the agents against {words.LEVELS[level]}", "compare", {"level": level}
        )
    if (verdicts["verdict"] == "inconclusive").any():
        settings = {"compare.max_replicates": 4 * int(verdicts["replicates"].max())}
        return NextStep("settle the levels that are open", "explain", settings=settings)
    return NextStep("run the agents by themselves", "simulate")


def causes_section(result: "Explanation") -> Section:
    compared = result.comparison
    place = _place(result, compared.worst_quantity, compared.worst_time, result.causes)
    tables = [_parts(result.causes, f"The gap is widest {place}")]
    if rival := result.rival:
        place = _place(result, rival.quantity, rival.time, rival.causes)
        tables.append(_parts(rival.causes, f"It may be as wide {place}"))
    return Section("The parts of the gap", tables, lambda: _cause_blocks(result))


def level_sections(result: "Explanation") -> list[Section]:
    return [
        Section(
            "Each level of equations",
            list(_erlang_sentences(result)),
            lambda: _level_blocks(result),
        ),
        Section(
            "The ODE, fitted to the agents",
            list(_misreading_sentences(result)),
            lambda: _misreading_blocks(result),
        ),
    ]


def _place(result: "Explanation", quantity: str, time: float, causes: pd.DataFrame) -> str:
    return (
        f"for {quantity!r} at {words.span(result.scenario, time)}: {causes['share'].sum():+.1%} of "
        f"{peak_words(result.comparison, quantity)}. Its parts are:"
    )


def _parts(causes: pd.DataFrame, caption: str) -> Grid:
    rows = []
    for cause, row in causes.iterrows():
        interval = f"{row['low']:+.1%} to {row['high']:+.1%}" if row["low"] < row["high"] else ""
        rows.append((str(cause), f"{row['share']:+.1%}", interval, _MEANINGS[str(cause)]))
    return Grid(["Cause", "Share", "95% interval", "Meaning"], rows, caption)


def advice(result: "Explanation") -> str:
    level, verdicts = result.simplest_level, result.verdicts
    if level == "ode":
        care = ", but see the warnings" if result.comparison.cautions else ""
        return f"Advice: the ODE is enough here for what was watched{care}."
    opening = f"Advice: {_main_causes(result)}."
    if level:
        gap = words.percent(verdicts.loc[level, "gap"])
        sentence = (
            f"{opening} The simplest level that agrees is --level {level}, with a gap of {gap}."
        )
        simpler = verdicts.iloc[: verdicts.index.get_loc(level)]
        if len(still_open := simpler.index[simpler["verdict"] == "inconclusive"]):
            sentence += f" These runs could not tell whether --level {still_open[0]} does too."
        return f"{sentence} But see the warning." if verdicts.loc[level, "cautions"] else sentence
    if (chains := result.erlang) and chains.verdict == "agrees":
        return f"{opening} Use the Erlang chains that are given below in place of [stays], with --level {chains.level}."
    if len(still_open := verdicts.index[verdicts["verdict"] == "inconclusive"]):
        return f"{opening} No level is shown to agree, but --level {still_open[0]} may."
    nearest = verdicts["gap"].idxmin()
    gap = words.percent(verdicts.loc[nearest, "gap"])
    judged = "" if "graph" in verdicts.index else " that was judged"
    return f"{opening} No level{judged} agrees ({nearest} is nearest, at {gap}), so use the agents."


def _main_causes(result: "Explanation") -> str:
    def named(causes: pd.DataFrame) -> str:
        if not (leading := leading_causes(causes)):
            return "no cause stands out yet"
        first, *others = (f"{cause} ({_MEANINGS[cause]})" for cause in leading)
        tie = f", though {' or '.join(others)} may be as large" if others else ""
        return f"the main cause is {first}{tie}"

    rival = result.rival
    if rival is None or named(rival.causes) == named(result.causes):
        return named(result.causes)
    gaps = [(result.comparison.worst_time, result.causes), (rival.time, rival.causes)]
    gaps.sort(key=lambda gap: gap[0])
    parts = (f"at {words.span(result.scenario, time)}, {named(causes)}" for time, causes in gaps)
    return f"either of two gaps may be the wider: {'; and '.join(parts)}"


def _erlang_sentences(result: "Explanation") -> Iterator[str]:
    if (chains := result.erlang) is None:
        return
    entries = (
        f"{name} = {{ shape = {each['shape']}, exits = {json.dumps(each['exits'])} }}"
        if isinstance(each, dict)
        else f"{name} = {each}"
        for name, each in chains.table.items()
    )
    sentence = f"The Erlang chains with the nearest spread are [erlang] {', '.join(entries)}."
    if any(each.elapsed for each in result.scenario.settings.stays.values()):
        sentence += " They leave out `elapsed`: their first cases start in the first link."
    if chains.gap is None:
        yield f"{sentence} They would make the model too large."
    else:
        equations = (
            _LEVEL_LABELS[str(chains.level)].replace("Degree", "degree").replace("Pair", "pair")
        )
        yield f"{sentence} With them, the gap is {words.percent(chains.gap)} ({equations}: {chains.verdict})."
    if wide := [name for name, each in result.scenario.model.stays.items() if each.cv > 1]:
        yield f"No chain has as much spread as the stay in {', '.join(wide)}."


def _misreading_sentences(result: "Explanation") -> Iterator[str]:
    if (wrong := result.misreading) is None:
        return
    sentence = (
        f"Fitted for the smallest gap, the ODE takes {wrong.contact_factor:.3g} times the contact rate, and a gap of "
        f"{words.percent(wrong.gap)} remains ({wrong.verdict}). It puts R0 at {words.number(wrong.fitted_R0, 3)}"
    )
    if wrong.true_R0 and result.scenario.network and allows_reinfection(result.scenario.model):
        sentence += (
            f". A random network with these degrees has {words.number(wrong.true_R0, 3)} if no partner is "
            "infected twice. Here one can be, so that is only a lower bound"
        )
    elif wrong.true_R0:
        where = "on a random network with these degrees" if result.scenario.network else "in truth"
        sentence += f", against {words.number(wrong.true_R0, 3)} {where} ({wrong.fitted_R0 / wrong.true_R0 - 1:+.0%})"
    yield sentence + "."
    if wrong.averted and wrong.predicted_averted is not None:
        yield from _guessed_treatments(result.scenario.loaded.model)
        value, low, high = (-each for each in wrong.averted)
        said = f"That ODE says that 50% faster treatment changes infections by {-wrong.predicted_averted:+.1%}."
        if math.isnan(value):
            yield f"{said} The agents have too few infections to tell."
        else:
            yield f"{said} Among the agents it changes them by {value:+.1%} ({high:+.1%} to {low:+.1%})."


def _guessed_treatments(model: Model) -> Iterator[str]:
    if TREATMENT not in model.tags:
        steps = (
            step for step in with_treatments_tagged(model).transitions if TREATMENT in step.tags
        )
        moves = dict.fromkeys(
            f"{stem(str(step.source))} to {stem(str(step.target))}" for step in steps
        )
        yield (
            'No transition has tag = "treatment", so the next sentence takes every way out of infection for '
            f"treatment: {words.listed(list(moves))}. If that is wrong, tag the transitions that treat people."
        )


def _curves(result: "Explanation") -> dict[str, pd.Series]:
    """By level, those of the quantity with the widest gap."""
    scenario = result.scenario
    weights = Quantities(scenario.model)[result.comparison.worst_quantity]
    return {
        _LEVEL_LABELS[level]: pd.Series(mean @ weights, scenario.times)
        for level, mean in means_of(result).items()
    }


def _marks(result: "Explanation") -> dict[str, float]:
    marks = {"Widest gap": result.comparison.worst_time}
    if result.rival and result.rival.quantity == result.comparison.worst_quantity:
        marks["May be as wide"] = result.rival.time
    return marks


def _panel(result: "Explanation", lines: dict[str, pd.Series]) -> Panel:
    scenario, name = result.scenario, result.comparison.worst_quantity
    return Panel(name, words.time_label(scenario), words.unit(scenario, name), lines)


def waterfall_plot(result: "Explanation") -> Plot:
    from ..figures.charts import draw_panel
    from ..figures.explanation import draw_waterfall
    from ..figures.style import panels, shared_legend

    curves = _curves(result)

    def draw(figure: Any) -> None:
        left, right = panels(figure, 2)
        draw_panel(left, replace(_panel(result, curves), marks=_marks(result)))
        draw_waterfall(right, result.causes)
        shared_legend(figure, 3 if len(curves) > 6 else 4)

    caption = "Each level, and the steps between them."
    if result.scenario.network:
        caption += f" The large level has {result.large_population:,} people."
    return Plot("waterfall", caption, draw, (7.0, 3.8))


def _cause_blocks(result: "Explanation") -> Iterator[Block]:
    from ..figures.charts import chart_plot

    name = result.comparison.worst_quantity
    parts = {
        cause: rows.set_index("time")
        for cause, rows in result.over_time[result.over_time["quantity"] == name].groupby(
            "cause", sort=False
        )
    }
    lines = {cause: 100 * rows["share"] for cause, rows in parts.items()}
    bands = {cause: (100 * rows["low"], 100 * rows["high"]) for cause, rows in parts.items()}
    split = replace(
        _panel(result, lines),
        ylabel="% of the ODE's peak",
        bands=bands,
        marks=_marks(result),
        ylim=(None, None),
    )
    caption = "The parts over time, with 95% intervals at each time. They add up to the gap."
    yield chart_plot(Chart("causes", caption, [split]))
    yield Table("causes", result.causes.reset_index())
    yield Table("causes_over_time", result.over_time)


def _level_blocks(result: "Explanation") -> Iterator[Block]:
    yield Table(
        "verdicts",
        result.verdicts.reset_index(),
        "Each level against the agents. "
        "The threshold is the multiple of the contact rate at which the infection just persists.",
    )


def _misreading_blocks(result: "Explanation") -> Iterator[Block]:
    from ..figures.charts import chart_plot

    if wrong := result.misreading:
        scenario, curves = result.scenario, _curves(result)
        weights = Quantities(scenario.model)[result.comparison.worst_quantity]
        fitted = pd.Series(fitted_curves(wrong) @ weights, scenario.times)
        lines = {"Agents": curves["Agents"], "Fitted ODE": fitted, "ODE": curves["ODE"]}
        caption = "The ODE with its contact rate fitted to the agents."
        yield chart_plot(Chart("refitted", caption, [_panel(result, lines)]))


def draw(axes: Any, result: "Explanation") -> None:
    from ..figures.explanation import draw_waterfall

    draw_waterfall(axes, result.causes)
