"""What a sweep of experiments says. Each function takes rows of the results."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from ...experiments.charts import Chart
from ...experiments.sweeps.arm_rows import NONE_SHOWN
from ...experiments.trial import BASELINE
from .. import words
from .sweep_panels import MOST_KEYS, panel_against

_EQUATIONS = {"ode": "the ODE", "tuned": "the tuned ODE", "network": "the network equations"}
#: The columns that are drawn, and whose they are.
DRAWN = {"averted": "among the agents", "averted_ode": "by the ODE"}
_MAIN_COLUMNS = (
    "arm",
    "counted",
    "outcome",
    "averted",
    "averted_low",
    "averted_high",
    "averted_ode",
    "averted_tuned",
    "averted_network",
    "level",
    "left_out_ode",
    "left_out_network",
    "error",
)


def main_columns(results: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    return results[["point", *keys, *(name for name in _MAIN_COLUMNS if name in results)]]


def effect_sentences(done: pd.DataFrame) -> Iterator[str]:
    arms = done[done["arm"] != BASELINE]
    for (counted, arm), rows in arms.groupby(["counted", "arm"], sort=False):
        yield f"{arm}: against each point's own baseline, {counted} is {_directions(rows)}."


def cautions(done: pd.DataFrame) -> Iterator[str]:
    if unsure := int(done.drop_duplicates("point")["cautions"].count()):
        yield f"At {_points(unsure)}, the intervals may not cover. The column cautions says where and why."


def judgement_sentences(done: pd.DataFrame) -> Iterator[str]:
    arms, points = done[done["arm"] != BASELINE], done.drop_duplicates("point")
    for side, name in _EQUATIONS.items():
        errors = points[f"contradictions_{side}"].dropna()
        if errors.empty:
            continue
        wrong = int((errors != NONE_SHOWN).sum())
        judged = f"of the {_points(len(errors))} that could be judged"
        if wrong:
            yield (
                f"The agents contradict {name} on a sign or an order of the arms at {wrong:,} {judged}. "
                f"The column contradictions_{side} says how."
            )
        else:
            yield (
                f"The agents contradict {name} on a sign or an order of the arms at none {judged}. "
                "That may only mean that these runs could not tell."
            )
    for side in ("ode", "network"):
        unseen = arms.dropna(subset=f"left_out_{side}")
        for arm, rows in unseen.groupby("arm", sort=False):
            yield (
                f"At {_points(rows['point'].nunique())}, {arm} is left out by {_EQUATIONS[side]}, "
                f"wholly or in part, and is not judged. The column left_out_{side} says what is missing."
            )


def _directions(rows: pd.DataFrame) -> str:
    lower = int((rows["averted_low"] > 0).sum())
    higher = int((rows["averted_high"] < 0).sum())
    counts = {"lower": lower, "higher": higher, "not shown to differ": len(rows) - lower - higher}
    return words.listed([f"{word} at {_points(count)}" for word, count in counts.items() if count])


def _points(count: int) -> str:
    return "1 point" if count == 1 else f"{count:,} points"


def charts(done: pd.DataFrame, keys: list[str], is_sampled: bool) -> list[Chart]:
    """For each outcome: what the arms avert among the agents, and then by the ODE."""
    drawn = []
    by_outcome = done[done["arm"] != BASELINE].groupby("counted", sort=False)
    for number, (counted, rows) in enumerate(by_outcome, 1):
        for column, whose in DRAWN.items():
            by_arm = _series(rows, column)
            if not by_arm:
                continue
            title = f"{counted}, {whose}"
            arms = "each arm"
            if len(by_arm) == 1:  # A single series has no legend.
                title += f"\n{next(iter(by_arm))}"
                arms = f"the arm {next(iter(by_arm))}"
            panels = []
            for key in keys[:MOST_KEYS]:
                panel = panel_against(key, by_arm, keys, column, is_sampled)
                # An arm may do harm, so the axis cannot stop at 0.
                panels.append(
                    replace(panel, title=title, ylabel="baseline less arm", ylim=(None, None))
                )
            caption = f"How much lower {counted} is in {arms} than in the baseline, {whose}"
            if column == "averted":
                caption += ", with 95% intervals."
            elif rows[column].isna().any():
                caption += ". Where it leaves an arm out, or predicts nothing, there is no point."
            else:
                caption += "."
            drawn.append(Chart(column if number == 1 else f"{column}-{number}", caption, panels))
    return drawn


def _series(rows: pd.DataFrame, column: str) -> dict[str, pd.DataFrame]:
    """By arm. Predictions that see only a part of an arm are a series of their own."""
    rows = rows.dropna(subset=column)
    names = rows["arm"]
    if column == "averted_ode":
        names = names.where(rows["left_out_ode"].isna(), names + " (left out in part)")
    return dict(list(rows.groupby(names, sort=False)))
