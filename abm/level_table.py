"""Each target by layer and level, beside what one run achieved."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..support.result import Caution
from .level_margins import margin
from .level_tallies import LevelTallies, measured
from .one_off_measures import counted

COLUMNS = (
    *("layer", "level", "measure", "other", "key"),
    *("target", "start", "achieved", "end", "margin", "missed"),
)
_MOST_NAMED = 8
_ROUNDING, _FAR = 1e-9, 0.1


def level_table(all_tallies: Sequence[LevelTallies], has_stretches: bool) -> pd.DataFrame | None:
    """None if no layer has targets by level."""
    judged = sum(len(tallies.targets) for tallies in all_tallies)
    if not judged:
        return None
    rows = [
        (*_row(tallies, place, judged), tallies.times[0], tallies.times[-1])
        for tallies in all_tallies
        for place in range(len(tallies.targets))
    ]
    table = pd.DataFrame(rows, columns=[*COLUMNS, "since", "until"])
    return table if has_stretches else table[list(COLUMNS)]


def _row(tallies: LevelTallies, place: int, judged: int) -> tuple[Any, ...]:
    target = tallies.targets[place]
    start, achieved, end = _start_achieved_and_end(tallies, place)
    allowed = margin(tallies, place, achieved, judged)
    is_missed = bool(abs(achieved - target.value) > allowed + _ROUNDING)
    layer = tallies.network.layers[tallies.layer].name
    names = layer, target.level, target.measure, target.other, target.key
    return *names, target.value, start, achieved, end, allowed, is_missed


def _start_achieved_and_end(tallies: LevelTallies, place: int) -> tuple[float, ...]:
    target = tallies.targets[place]
    if tallies.is_one_off:
        return math.nan, counted(tallies, place).value, math.nan
    if target.measure == "duration":
        ended = tallies.endings[np.array(target.strata)].sum()
        exposure = tallies.total_time(tallies.ends, target)
        return math.nan, exposure / ended if ended else math.nan, math.nan
    first, last = tallies.by_look[0][place], tallies.by_look[-1][place]
    moments = first, tallies.sums[place].sum(axis=1), last
    return tuple(float(measured(target, sums)) for sums in moments)


def what_is_measured(row: Mapping[Any, Any]) -> str:
    if row["measure"] == "partner_share":
        return f"share of partners in {row['other']}"
    if row["measure"] == "relative_degree":
        return f"relative degree by {row['other']}"
    return str(row["measure"]).replace("_", " ")


def missed_notes(table: pd.DataFrame | None, has_layers: bool) -> Iterator[str]:
    if table is None:
        return
    if len(missed := table[table["missed"]]):
        yield Caution(
            "As means over time, these miss their targets by more than chance explains: "
            f"{_in_words(missed, has_layers)}."
        )
    # The margins take a shift in the levels' sizes for chance, though the model may cause it.
    is_far = (table["achieved"] - table["target"]).abs() > _FAR * table["target"]
    is_common = (table["measure"] != "partner_share") & (table["target"] > _FAR)
    if len(far := table[is_far & is_common & ~table["missed"]]):
        yield (
            f"These are over {_FAR:.0%} from their targets, and one run cannot tell whether that is chance or "
            f"a drift in the levels' sizes: {_in_words(far, has_layers)}. Try other seeds, or more people."
        )


def _in_words(missed: pd.DataFrame, has_layers: bool) -> str:
    clearness = (missed["achieved"] - missed["target"]).abs() / missed["margin"]
    named = []
    for row in missed.loc[sorted(clearness.nlargest(_MOST_NAMED).index)].to_dict("records"):
        where = f" in layer {row['layer']}" if has_layers else ""
        if "since" in row:
            where += f" from time {row['since']:g} to {row['until']:g}"
        named.append(
            f"for {row['level'] or 'everyone'}{where}, the {what_is_measured(row)} is "
            f"{row['achieved']:.4g} against {row['target']:.4g}"
        )
    if len(missed) > len(named):
        named.append(f"and {len(missed) - len(named):,} more")
    return "; ".join(named)
