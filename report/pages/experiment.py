"""The arms of an experiment."""

from collections.abc import Iterator
from dataclasses import asdict

import pandas as pd

from ...experiments.arms import Experiment, judgements_of, measures_of
from ...experiments.charts import Chart, Panel
from .. import words
from ..blocks import (
    Block,
    Plot,
    Table,
)
from ..page import Page, Section
from .calibration import calibrated_model_section, data_of
from .ensemble import ASSUMPTIONS
from .experiment_advice import advice_sentences
from .experiment_answer import answer_of
from .experiment_arms import arm_definitions
from .experiment_calibrations import calibration_blocks, calibration_lines
from .experiment_choice import choice_sentences
from .experiment_costs import cost_blocks, cost_data, cost_lines
from .experiment_curves import arms_panel, sides_chart
from .experiment_doubts import doubt_sentences, elimination_sentences
from .experiment_effects import outcome_lines
from .experiment_names import difference_label, equations_by_side, labels_by_side, outcome_in_words
from .model import model_section


def page(result: Experiment) -> Page:
    scenario, effects = result.scenario, result.effects
    every = {result.outcome: effects, **result.also}
    sections = [
        Section("What each arm changes", [arm_definitions(result)]),
        Section(
            "The effect of each arm",
            [line for name, table in every.items() for line in outcome_lines(result, name, table)],
            lambda: _effect_blocks(result),
        ),
        Section(
            "Whether the equations give the same advice",
            [*choice_sentences(result), *advice_sentences(result)],
        ),
        Section("Costs and harms", list(cost_lines(result)), lambda: cost_blocks(result)),
        Section("How much the effects vary", list(doubt_sentences(result))),
        Section("Elimination", list(elimination_sentences(result))),
        Section("The arms over time", blocks=lambda: _curve_blocks(result)),
        Section(
            "The calibrations", list(calibration_lines(result)), lambda: calibration_blocks(result)
        ),
        Section(ASSUMPTIONS, blocks=lambda: _assumption_blocks(result)),
        _model_section(result),
    ]
    data = {"replicates": scenario.replicates, "arms": effects.to_dict("index")}
    data |= {
        key: getattr(result, key) for key in ("outcome", "level", "contradictions", "cautions")
    }
    data["tuned"] = result.tuned and {
        "contact_factor": result.tuned.contact_factor,
        "other_factors": result.tuned.other_factors,
        "contradictions": result.tuned.contradictions,
    }
    data["also"] = {name: each.to_dict("index") for name, each in result.also.items()}
    data["samples"] = None if result.samples is None else result.samples.to_dict("list")
    data["start"] = result.start
    data["choices"] = {level: asdict(choice) for level, choice in result.choices.items()}
    data["calibrations"] = {level: data_of(one) for level, one in result.calibrations.items()}
    data |= cost_data(result)
    return Page(
        "experiment",
        f"An experiment on {words.setting(scenario)}",
        answer_of(result),
        lambda: _effects_plot(result),
        sections,
        data,
        scenario,
        {"outcome": result.outcome},
    )


def _model_section(result: Experiment) -> Section:
    if result.calibrations:
        return calibrated_model_section(result.calibrations["agents"])
    remark = "This is the baseline's."
    if result.samples is not None:
        remark += " The values in samples.csv replace those below, and whatever is derived from them follows."
    return model_section(result.scenario, remark)


def _effects_plot(result: Experiment) -> Plot:
    from ..figures.effects import draw_effects, effects_size

    every = {result.outcome: result.effects, **result.also}
    tables = {_axis_label(result, name): table for name, table in every.items()}
    are_totals = all(measure.is_total for measure in measures_of(result).values())
    own = " Each side has its own posterior." if result.calibrations else ""
    return Plot(
        "effects",
        f"What each arm {'averts' if are_totals else 'changes'} in a run, against the baseline.{own}",
        lambda figure: draw_effects(figure, tables, labels_by_side(result), _in_part(result)),
        effects_size(len(result.effects) - 1, len(tables), max(len(result.calibrations), 1)),
    )


def _effect_blocks(result: Experiment) -> Iterator[Block]:
    columns = ["infections", "tests", "treatments", "averted", "averted_low", "averted_high"]
    if result.outcome != "infection":
        columns.append("outcome")
    columns += (
        f"{key}_{side}" for side in equations_by_side(result) for key in ("outcome", "averted")
    )
    since = f", from time {result.start:g} on" if result.start else ""
    counted = outcome_in_words(result, result.outcome)
    caption = (
        f"Means per run{since}. Runs are paired by seed. “Outcome” and “averted” are of {counted}."
    )
    yield Table("totals", result.effects[columns].reset_index(), caption)
    yield Table("effects", result.effects.reset_index())
    if result.also:
        yield Table("further_effects", pd.concat(result.also, names=["counted"]).reset_index())
    if result.samples is not None:
        yield Table("samples", result.samples.reset_index())


def _curve_blocks(result: Experiment) -> Iterator[Block]:
    from ..figures.charts import chart_plot

    names = dict.fromkeys(["infectious", measures_of(result)[result.outcome].quantity])
    panels = [arms_panel(result, name) for name in names]
    yield chart_plot(Chart("arms", "The mean of each arm's runs.", panels))
    if result.ode_curves:
        yield chart_plot(sides_chart(result))
        curves = pd.concat(result.ode_curves, names=["arm"]).reset_index(allow_duplicates=True)
        yield Table("ode_curves", curves)


def _assumption_blocks(result: Experiment) -> Iterator[Block]:
    if result.calibrations:
        yield (
            "What follows ties the agents to the ODE at equal parameters. Here each side has its own "
            "posterior, so their rates may differ, and a gap between them may come from that too."
        )
    yield from words.rules(result.scenario)


def _in_part(result: Experiment) -> set[str]:
    """The arms of which some equations see only a part."""
    return {arm for judgement in judgements_of(result).values() for arm in judgement.unseen}


def _axis_label(result: Experiment, outcome: str) -> str:
    measure, counted = (
        measures_of(result)[outcome],
        words.capitalized(outcome_in_words(result, outcome)),
    )
    if measure.is_total:
        return f"{counted} averted"
    return f"{counted}: {difference_label(measure).lower()}"


def main_panel(result: Experiment) -> Panel:
    return arms_panel(result, "infectious")
