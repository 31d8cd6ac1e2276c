"""How much an arm's effect varies, how often it comes first, and whether it eliminates."""

import math
from collections.abc import Iterator

import pandas as pd

from ...experiments.arms import Experiment, measures_of
from ...experiments.effects import MIDDLE
from ...experiments.measures.measure import Kind
from .. import words
from ..blocks import (
    Grid,
    Line,
)
from .experiment_names import difference_label, labels_by_side


def doubt_sentences(result: Experiment) -> Iterator[Line]:
    arms, measure = result.effects, measures_of(result)[result.outcome]
    if measure.is_total:
        comes_first = "comes first"
    elif measure.kind is Kind.PEAK_TIME:
        comes_first = "is earliest"
    else:
        comes_first = "is lowest"
    if result.samples is None:
        if len(arms) > 2:
            ever_first = arms["first"][arms["first"] > 0]
            shares = [f"{arm} {words.percent(share)}" for arm, share in ever_first.items()]
            yield f"How often each {comes_first} among the paired runs: {', '.join(shares)}."
        return
    yield from _spread_lines(result)
    titles = {"first": "Of runs", "first_of_samples": "Of samples", "first_ode": "ODE, of samples"}
    if result.calibrations:
        titles |= {"first_of_samples": "Of the agents' draws", "first_ode": "Of the ODE's draws"}
    firsts = {
        title: ["left out" if math.isnan(share) else words.percent(share) for share in arms[key]]
        for key, title in titles.items()
        if key in arms and arms[key].notna().any()
    }
    yield Grid.of_columns(f"{words.capitalized(comes_first)} in", list(arms.index), firsts)


def _spread_lines(result: Experiment) -> Iterator[Line]:
    arms, middle = result.effects.iloc[1:], words.percent(MIDDLE)
    between = [words.number(each, 3) for each in arms["sd_parameters"]]
    within = [words.number(each, 3) for each in arms["sd_chance"]]
    if result.calibrations:
        # A draw of the agents is its parameters together with its run so far.
        caption = "The doubt that the data leave, apart from the chance in one run after they end."
        spread = {f"Agents, middle {middle}": _middles(arms, ""), "SD, draws": between}
        spread["SD, chance"] = within
        for side, label in labels_by_side(result).items():
            spread[f"{label}, middle {middle}"] = _middles(arms, f"_{side}")
    else:
        caption = "The doubt about the parameters, apart from the chance in one run."
        spread = {f"Middle {middle}": _middles(arms, ""), "SD, parameters": between}
        spread["SD, chance"] = within
    corner = difference_label(measures_of(result)[result.outcome])
    yield Grid.of_columns(corner, list(arms.index), spread, caption)


def _middles(arms: pd.DataFrame, ending: str) -> list[str]:
    ends = zip(arms[f"parameters_low{ending}"], arms[f"parameters_high{ending}"], strict=True)
    return [
        "left out" if math.isnan(low) else f"{words.number(low, 3)} to {words.number(high, 3)}"
        for low, high in ends
    ]


def elimination_sentences(result: Experiment) -> Iterator[Line]:
    arms = result.effects
    if not (arms["eliminated"] > 0).any():
        return
    rows = arms[["eliminated", "eliminated_low", "eliminated_high"]].itertuples(index=False)
    shares = ["{} ({} to {})".format(*map(words.percent, each)) for each in rows]
    times = [
        words.span(result.scenario, each) if each == each else ""
        for each in arms["elimination_time"]
    ]
    since = " since time 0" if result.start else ""
    columns = {"Runs": shares, f"Median time{since}, if so": times}
    yield Grid.of_columns("No carrier at the end", list(arms.index), columns)
