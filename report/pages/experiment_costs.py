"""What the arms cost, the harm that they avert, and which are worth their cost."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import pandas as pd

from ...experiments.arms import Experiment, judgements_of, pricing_in
from ...experiments.charts import Chart, Panel
from ...experiments.choice import DIFFER, SAME, Choice
from .. import words
from ..blocks import (
    Block,
    Grid,
    Line,
    Plot,
    Table,
)
from .experiment_choice import arm_in_words, reservations
from .experiment_effects import with_interval
from .experiment_names import labels_by_side, outcome_in_words

# An arm's place is in doubt if more than this share of the bootstrap's frontiers disagree with it.
_DOUBT = 0.025


def cost_lines(result: Experiment) -> Iterator[Line]:
    """There are none unless something has a price."""
    if not (pricing := pricing_in(result)):
        return
    yield _what_is_counted(result)
    if pricing.has_costs:
        for key, choice in result.cost_choices.items():
            yield _choice_sentence(result, key, choice)
    yield _agents_table(result)
    if pricing.has_costs:
        yield from _doubts_about_the_frontier(result.effects)
    for side, label in _sides(result).items():
        yield _equations_table(result, side, label)
    if pricing.willingness_to_pay is not None:
        yield _chances_table(result, pricing.willingness_to_pay)


def best_buy_sentences(result: Experiment) -> Iterator[str]:
    """Among the agents, for the answer. There is none unless something has a cost."""
    pricing, effects = pricing_in(result), result.effects
    if not (pricing and pricing.has_costs):
        return
    if (willingness := pricing.willingness_to_pay) is None:
        frontier = _rows(result, "").query("not dominated").index
        arms = words.joined([arm_in_words(arm) for arm in frontier])
        yield f"By the agents' mean costs and harms, the frontier has {arms}."
        return
    assert result.acceptability is not None
    best = str((effects["cost"] + willingness * effects["harm"]).idxmin())
    chance = result.acceptability.xs(willingness, level="willingness_to_pay")[best]["agents"]
    yield (
        f"At a willingness to pay of {words.number(willingness)}, {arm_in_words(best)} is the agents' best "
        f"buy on average, and its chance of being best is {words.percent(chance)}."
        + _best_buy_by_the_ode(result.cost_choices.get("ode"))
    )


def _best_buy_by_the_ode(choice: Choice | None) -> str:
    if choice is None:
        return ""
    if choice.by_equations == choice.by_agents and not choice.close_rivals:
        return " It is the ODE's too."
    opening = f" The ODE's is {arm_in_words(choice.by_equations)}"
    if choice.close_rivals:
        opening += f" or {words.joined([*map(arm_in_words, choice.close_rivals)], 'or')}"
    if choice.verdict == DIFFER:
        return f"{opening}, which is shown to be a worse buy among the agents."
    if choice.verdict == SAME:
        return f"{opening}."
    return f"{opening}, and these runs cannot tell whether following it would lose anything."


def _sides(result: Experiment) -> dict[str, str]:
    """The labels of the equations that give costs and harms, by the ending of their columns."""
    labels = labels_by_side(result)
    return {side: labels[side] for side in labels if result.effects[f"harm_{side}"].notna().any()}


def _what_is_counted(result: Experiment) -> str:
    pricing, section = pricing_in(result), result.scenario.settings.experiment
    assert pricing and section
    discount = "not discounted"
    if section.discount:
        discount = f"discounted at {100 * section.discount:g}% a year to time {result.start:g}"
    text = f"{'Costs and harms' if pricing.has_costs else 'Harms'} are means per run, {discount}."
    if pricing.harm_is_the_outcome:
        text += f" The harm is the outcome: {outcome_in_words(result, result.outcome)}."
    if pricing.has_costs:
        text += " An ICER is the cost of averting one more unit of harm, against the next cheaper arm on the frontier."
    return text


def _choice_sentence(result: Experiment, level: str, choice: Choice) -> str:
    pricing = pricing_in(result)
    assert pricing
    equations = "the tuned ODE" if level == "tuned" else words.side(level)
    best, chosen = arm_in_words(choice.by_agents), arm_in_words(choice.by_equations)
    text = f"At a willingness to pay of {words.number(pricing.willingness_to_pay)}, "
    loss, low, high = (
        words.number(one, 3) for one in (choice.loss, choice.loss_low, choice.loss_high)
    )
    losing = f"Among the agents, following {equations} loses {loss} (95% interval {low} to {high}) in net benefit."
    if choice.verdict == SAME:
        text += f"the agents and {equations} choose the same arm: {chosen}."
    elif choice.verdict == DIFFER:
        text += (
            f"{best} is the best buy among the agents, but {equations} chooses {chosen}. {losing}"
        )
    elif best == chosen:
        text += (
            f"the agents and {equations} both put {chosen} first, but these runs cannot tell "
            f"whether that arm is best. {losing}"
        )
    else:
        text += (
            f"{best} is the best buy among the agents and {equations} chooses {chosen}, but these runs "
            f"cannot tell whether the two truly differ. {losing}"
        )
    return " ".join([text, *reservations(choice, equations)])


def _place(row: pd.Series, ending: str, arms: pd.Index) -> str:
    if row[f"dominated{ending}"]:
        is_by_a_mix = row[f"dominated_by{ending}"] not in arms
        return "dominated by a mix" if is_by_a_mix else "dominated"
    if math.isnan(row[f"icer{ending}"]):
        return "the cheapest"
    if ending:
        return words.number(row[f"icer{ending}"], 3)
    if math.isnan(row["icer_low"]):
        return f"{words.number(row['icer'], 3)} (unbounded)"
    return with_interval(row, "icer")


def _rows(result: Experiment, ending: str) -> pd.DataFrame:
    """From the cheapest."""
    effects = result.effects
    return effects.sort_values(f"cost{ending}", kind="stable") if "cost" in effects else effects


def _agents_table(result: Experiment) -> Grid:
    table = _rows(result, "")
    rows, columns = [row for _, row in table.iterrows()], {}

    def cells(key: str) -> list[str]:
        return [
            "" if row.name == result.effects.index[0] else with_interval(row, key) for row in rows
        ]

    if "cost" in table:
        columns["Cost added"] = cells("cost_added")
    columns["Harm averted"] = cells("harm_averted")
    if "cost" in table:
        columns["ICER"] = [_place(row, "", table.index) for row in rows]
    return Grid.of_columns("Agents", list(table.index), columns)


def _equations_table(result: Experiment, side: str, label: str) -> Grid:
    table, in_part = _rows(result, f"_{side}"), judgements_of(result)[side].unseen
    table = table[table[f"harm_{side}"].notna()]
    columns = {}
    if "cost" in table:
        columns["Cost added"] = [words.number(one, 3) for one in table[f"cost_added_{side}"]]
    columns["Harm averted"] = [words.number(one, 3) for one in table[f"harm_averted_{side}"]]
    if "cost" in table:
        columns["ICER"] = [_place(row, f"_{side}", table.index) for _, row in table.iterrows()]
    names = [f"{arm}, in part" if arm in in_part else arm for arm in table.index]
    return Grid.of_columns(label, names, columns)


def _doubts_about_the_frontier(effects: pd.DataFrame) -> Iterator[str]:
    unsure = effects["on_frontier"].where(effects["dominated"], 1 - effects["on_frontier"]) > _DOUBT
    if unsure.any():
        arms = words.listed([arm_in_words(arm) for arm in effects.index[unsure]])
        yield f"The frontier is of means. These runs cannot tell whether these arms are on it: {arms}."
    if (effects["icer"].notna() & effects["icer_low"].isna()).any():
        yield "An ICER is unbounded where the runs do not show that its arm averts more harm than the cheaper one."


def _titles(result: Experiment) -> dict[str, str]:
    return {"agents": "Agents"} | _sides(result)


def _chances_table(result: Experiment, willingness: float) -> Grid:
    assert result.acceptability is not None
    chances = result.acceptability.xs(willingness, level="willingness_to_pay")

    def cell(side: str, arm: str) -> str:
        if math.isnan(chance := chances[arm][side]):
            return "left out"
        is_in_part = side != "agents" and arm in judgements_of(result)[side].unseen
        return words.percent(chance) + (", in part" if is_in_part else "")

    columns = {
        title: [cell(side, arm) for arm in result.effects.index]
        for side, title in _titles(result).items()
    }
    return Grid.of_columns(
        f"Chance of being best, at {words.number(willingness)}", list(chances), columns
    )


def cost_blocks(result: Experiment) -> Iterator[Block]:
    from ..figures.charts import chart_plot
    from ..figures.frontier import draw_frontiers
    from ..figures.style import grid_size

    pricing = pricing_in(result)
    if pricing is None or result.acceptability is None:
        return
    endings = {title: f"_{side}" for side, title in _sides(result).items()}
    shares_scales = bool(result.calibrations)  # Otherwise the sides' baselines may be far apart.
    yield Plot(
        "frontier",
        "What each arm adds to the cost, and the harm that it averts. The line is the frontier, and the "
        f"agents' bars are 95% intervals.{'' if shares_scales else ' Each panel has its own scales.'}",
        lambda figure: draw_frontiers(
            figure, result.effects, {"Agents": ""} | endings, shares_scales
        ),
        (7.0, grid_size(1 + len(endings))[1] + 1),
    )
    marks = {"Willingness to pay": pricing.willingness_to_pay} if pricing.willingness_to_pay else {}
    panels = []
    for side, title in _titles(result).items():
        chances = pd.DataFrame(result.acceptability.loc[side]).iloc[1:]
        lines = {str(arm): chances[arm] for arm in chances}
        axis_labels = "Willingness to pay", "Chance of being best"
        panels.append(Panel(title, *axis_labels, lines, marks=marks, ylim=(0, 1.02), log="x"))
    caption = "The chance that each arm is the best buy, by the willingness to pay for one unit of harm averted."
    if any(result.effects[f"cost_{side}"].isna().any() for side in _sides(result)):
        caption += " An arm that equations leave out has no line there."
    yield chart_plot(Chart("acceptability", caption, panels))
    yield Table("acceptability", result.acceptability.reset_index(allow_duplicates=True))


def cost_data(result: Experiment) -> dict[str, Any]:
    chances = None
    if result.acceptability is not None:
        chances = {
            side: {
                "willingness_to_pay": list(own.index.get_level_values("willingness_to_pay")),
                "chances": own.to_dict("list"),
            }
            for side, own in result.acceptability.groupby("side", sort=False)
        }
    choices = {key: asdict(choice) for key, choice in result.cost_choices.items()}
    return {"acceptability": chances, "cost_choices": choices}
