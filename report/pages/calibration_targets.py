"""The targets beside their predictions, for the page of a calibration or of an experiment.

``tables`` are the calibrations' tables of targets, by their label. All have the same rows.
"""

from collections.abc import Iterator, Mapping

import pandas as pd

from ...scenario.scenario import Scenario
from .. import words
from ..blocks import (
    Grid,
    Line,
    Plot,
)

_MOST_SINGLE_TARGETS, _MOST_SERIES = 12, 6


def rows_by_series(targets: pd.DataFrame) -> dict[str, pd.Index]:
    """Two files may share a name. The second begins where the time goes back."""
    found = {}
    for name, rows in targets.groupby("series", sort=False):
        for number, part in rows.groupby((rows["time"].diff() <= 0).cumsum()):
            found[f"{name} ({number + 1})" if number else str(name)] = part.index
    return found


def shown_single_targets(tables: Mapping[str, pd.DataFrame]) -> tuple[pd.Index, str]:
    """The rows of those that are met worst, and a sentence if there are others."""
    singles = pd.concat(table[table["series"].isna()] for table in tables.values())
    p_values = singles["p_value"].groupby(level=0).min()
    shown = p_values.nsmallest(_MOST_SINGLE_TARGETS).index.sort_values()
    if len(shown) == len(p_values):
        return shown, ""
    return shown, (
        f"Of the {len(p_values):,} single targets, these are the {len(shown)} that are met worst. "
        "targets.csv has them all."
    )


def target_lines(tables: Mapping[str, pd.DataFrame]) -> Iterator[Line]:
    first = next(iter(tables.values()))
    shown, remark = shown_single_targets(tables)
    names = list(first.loc[shown, "target"])
    columns = {"Data": [_value(row, "observed") for _, row in first.loc[shown].iterrows()]}
    for label, table in tables.items():
        columns[label] = [_prediction(row) for _, row in table.loc[shown].iterrows()]
    for name, rows in rows_by_series(first).items():
        names.append(name)
        columns["Data"].append(words.counted(len(rows), "row"))
        for label, table in tables.items():
            own = table.loc[rows]
            inside = own["observed"].between(own["low"], own["high"]).sum()
            columns[label].append(f"{inside:,} in range")
    caption = f"Each prediction has the range in which 95% of new data would fall. {remark}"
    yield Grid.of_columns("Target", names, columns, caption.strip())


def _value(row: pd.Series, key: str) -> str:
    return words.percent(row[key]) if row["kind"] == "survey" else words.number(row[key], 3)


def _prediction(row: pd.Series) -> str:
    return f"{_value(row, 'predicted')} ({_value(row, 'low')} to {_value(row, 'high')})"


def target_plots(tables: Mapping[str, pd.DataFrame], scenario: Scenario) -> Iterator[Plot]:
    from ..figures import targets as figures

    shown, remark = shown_single_targets(tables)
    if len(shown):
        singles = {label: table.loc[shown] for label, table in tables.items()}
        caption = (
            "Each target against its prediction. The mark is the mean, the thick bar holds 95% of the "
            f"model's own values, and the thin line 95% of new data. {remark}"
        )
        yield Plot(
            "targets",
            caption.strip(),
            lambda figure: figures.draw_single_targets(figure, singles),
            figures.single_targets_size(len(shown), len(tables)),
        )
    every = rows_by_series(next(iter(tables.values())))
    if series := dict(list(every.items())[:_MOST_SERIES]):
        caption = (
            "Each series against its prediction. The thick line is the mean, the band holds 95% of the "
            "model's own values, and the thin lines mark 95% of new data."
        )
        if len(series) < len(every):
            caption += f" These are the first {len(series)} of {len(every)}. targets.csv has all."
        time_label = words.time_label(scenario)
        yield Plot(
            "series",
            caption,
            lambda figure: figures.draw_every_series(figure, tables, series, time_label),
            figures.series_size(len(series)),
        )
