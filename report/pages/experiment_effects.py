"""Each arm's effect, in sentences."""

import math
from collections.abc import Iterator

import pandas as pd

from ...experiments.arms import Experiment, judgements_of, measures_of
from ...experiments.measures.measure import Kind, Measure
from .. import words
from ..blocks import (
    Grid,
    Line,
)
from .experiment_names import difference_label, equations_by_side, labels_by_side, outcome_in_words


def outcome_lines(result: Experiment, outcome: str, table: pd.DataFrame) -> Iterator[Line]:
    measure, counted = measures_of(result)[outcome], outcome_in_words(result, outcome)
    value = words.number(table["outcome"].iloc[0])
    if measure.is_total:
        baseline = f"The baseline has {value} {counted}"
    else:
        baseline = f"In the baseline, {counted} is {value} on average"
    if outcome == result.outcome:
        yield f"{baseline}, over {result.scenario.replicates:,} runs.{_design(result)}"
    else:
        yield f"{baseline}."
    for arm, row in table.iloc[1:].iterrows():
        if measure.is_total:
            yield _total_sentence(str(arm), row, counted)
        elif measure.kind is Kind.PEAK_TIME:
            yield _peak_time_sentence(str(arm), row, words.time_unit(result.scenario))
        else:
            yield _level_sentence(str(arm), row)
    if equations_by_side(result):
        yield _averted_table(result, measure, table)


def effect_in_words(result: Experiment, arm: str) -> str:
    """It follows the arm's name, and says what is measured and what the baseline has."""
    row, measure = result.effects.loc[arm], measures_of(result)[result.outcome]
    assert isinstance(row, pd.Series)
    counted, sign = outcome_in_words(result, result.outcome), shown_sign(row)
    baseline = f"the baseline's {words.number(result.effects['outcome'].iloc[0])}"
    amount = with_interval(row, "averted", sign or 1)
    if measure.kind is Kind.PEAK_TIME:
        way = "later" if sign < 0 else "earlier"
        effect = (
            f"makes {counted} {amount} {words.time_unit(result.scenario)} {way} than {baseline}"
        )
    elif measure.is_total:
        effect = f"{'adds' if sign < 0 else 'averts'} {amount} {counted}"
    else:
        effect = f"{'raises' if sign < 0 else 'lowers'} {counted} by {amount}"
    if sign == 0:
        return f"is not shown to have an effect. By the estimate, it {effect}"
    return effect + _or_as_a_share(row, f" of {baseline}")


def _design(result: Experiment) -> str:
    section, text = result.scenario.settings.experiment, ""
    if section and section.burn_in:
        text += f" Time 0 comes after a burn-in of {words.span(result.scenario, section.burn_in)}."
    if result.calibrations:
        assert result.samples is not None
        text += (
            f" The runs go on from {len(result.samples):,} draws of the agents' posterior, and the arms "
            f"part at time {result.start:g}."
        )
    elif result.samples is not None:
        varied = result.samples.shape[1] - len(result.effects)
        text += f" The runs share {len(result.samples):,} samples of {varied} parameters."
    return text


def _averted_table(result: Experiment, measure: Measure, table: pd.DataFrame) -> Grid:
    def cell(arm: str, side: str) -> str:
        ending = f"_{side}" if side else ""
        count, share = table.loc[arm, [f"averted{ending}", f"share_averted{ending}"]]
        if math.isnan(count):
            return "left out"
        in_part = ", in part" if side and arm in judgements_of(result)[side].unseen else ""
        if math.isnan(share) or measure.kind is Kind.PEAK_TIME:
            return f"{words.number(count, 3)}{in_part}"
        return f"{words.number(count, 3)} ({words.percent(share)}){in_part}"

    arms, columns = list(table.index[1:]), {}
    for side, title in ({"": "Agents"} | labels_by_side(result)).items():
        baseline = table[f"outcome_{side}" if side else "outcome"].iloc[0]
        columns[title] = [words.number(baseline), *(cell(arm, side) for arm in arms)]
    verb = "averts" if measure.is_total else f"has it {difference_label(measure).lower()}"
    caption = f"{words.capitalized(outcome_in_words(result, measure.name))}, on each side."
    if result.calibrations:
        caption += " Each side's effects are means over its own posterior."
    names = ["baseline has", *(f"{arm} {verb}" for arm in arms)]
    return Grid.of_columns("", names, columns, caption)


def with_interval(row: pd.Series, key: str, sign: int = 1) -> str:
    low, high = sorted([sign * row[f"{key}_low"], sign * row[f"{key}_high"]])
    return f"{words.number(sign * row[key], 3)} ({words.number(low, 3)} to {words.number(high, 3)})"


def shown_sign(row: pd.Series) -> int:
    """It is 1 if the arm has less than the baseline, and 0 if the interval leaves that open."""
    if row["averted_low"] <= 0 <= row["averted_high"]:
        return 0
    return 1 if row["averted"] > 0 else -1


def _or_as_a_share(row: pd.Series, whole: str = "") -> str:
    if math.isnan(row["share_averted"]):
        return ""
    return f", or {words.percent(abs(row['share_averted']))}{whole}"


def _total_sentence(arm: str, row: pd.Series, counted: str) -> str:
    sign = shown_sign(row)
    if sign == 0:
        averted = with_interval(row, "averted")
        return f"{arm}: no effect is shown. {words.capitalized(counted)} averted: {averted}."
    verb = "averts" if sign > 0 else "adds"
    sentence = f"{arm} {verb} {with_interval(row, 'averted', sign)} {counted}{_or_as_a_share(row)}."
    if row["tests_per_averted"] > 0:
        effort = f"{with_interval(row, 'tests_per_averted')} tests"
        if row["treatments_per_averted"] > 0:
            effort += f" and {with_interval(row, 'treatments_per_averted')} treatments"
        sentence += f" Each takes {effort}."
    return sentence


def _level_sentence(arm: str, row: pd.Series) -> str:
    """For a count, a share, a rate or a peak."""
    sign = shown_sign(row)
    if sign == 0:
        return f"{arm}: no effect is shown. Lower by: {with_interval(row, 'averted')}."
    verb = "lowers" if sign > 0 else "raises"
    share = _or_as_a_share(row, " of the baseline's")
    return f"{arm} {verb} it by {with_interval(row, 'averted', sign)}{share}."


def _peak_time_sentence(arm: str, row: pd.Series, unit: str) -> str:
    sign = shown_sign(row)
    if sign == 0:
        return f"{arm}: no effect is shown. Earlier by: {with_interval(row, 'averted')} {unit}."
    way = "earlier" if sign > 0 else "later"
    return f"{arm} makes it {with_interval(row, 'averted', sign)} {unit} {way}."
