"""A series of case counts over time, picked out of a table."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..support.errors import InputError, unknown_name
from .cells import Times, in_unit, numbers, read_date, refuse_day_numbers, times
from .rows import Layout, cell_text
from .tables import Table, read_table

_BUNDLED = Path(__file__).parents[1] / "experiments" / "data"

Data: TypeAlias = str | os.PathLike[str] | pd.DataFrame


@dataclass(frozen=True)
class Selection:
    """Which columns and rows make the series."""

    time: str | int
    value: str | int
    where: Mapping[str, object] | None = None
    since: object = None
    until: object = None
    time_unit: str | None = None


@dataclass(frozen=True, eq=False)
class Series:
    """In time order, from 0, in the model's unit. A missing value is NaN."""

    times: np.ndarray
    values: np.ndarray
    labels: list[str]


def read_series(
    data: Data, selection: Selection, layout: Layout, model_unit: str, notes: list[str]
) -> Series:
    where = selection.where or {}
    table = _table(data, layout, [str(selection.time), str(selection.value), *where], notes)
    time, value = table.column(selection.time), table.column(selection.value)
    for name, wanted in where.items():
        table = _rows_where(table, name, cell_text(wanted))
    moments = times(table, time, layout, notes)
    chosen = np.flatnonzero(_within(moments, selection))
    if len(chosen) == 0:
        raise InputError(f"{table.path} has no rows between the times given.")
    chosen = chosen[np.argsort(moments.values[chosen], kind="stable")]
    table, clock = _subset(table, chosen.tolist()), moments.values[chosen]
    _refuse_repeats(table, time, clock)
    values = numbers(table, value, layout, notes)
    if (values < 0).any():
        raise table.fault(int(np.argmax(values < 0)), "a count cannot be negative.")
    if missing := int(np.isnan(values).sum()):
        notes.append(f"{table.path.name}: missing values left out: {missing}.")
    unit = moments.unit if moments.dates else selection.time_unit or moments.unit
    if unit is None:
        refuse_day_numbers(table, clock)
    if unit and unit != model_unit.removesuffix("s") and not moments.dates:
        notes.append(
            f"{table.path.name}: times were read as {unit}s. Set `time_unit` if they are not."
        )
    return Series(in_unit(clock - clock[0], unit, model_unit), values, table.cells(time))


def _table(data: Data, layout: Layout, names: list[str], notes: list[str]) -> Table:
    if isinstance(data, pd.DataFrame):
        frame = data.reset_index() if data.index.name and data.index.name not in data else data
        rows = [
            ["" if pd.isna(c) else cell_text(c) for c in row] for row in frame.itertuples(False)
        ]
        lines = list(range(1, len(rows) + 1))
        return Table(
            Path("the data"), [*map(str, frame.columns)], rows, lines, frame.shape[1], None
        )
    bundled = {path.stem: path for path in _BUNDLED.glob("*.csv")}
    path = bundled[str(data)] if str(data) in bundled and not Path(data).is_file() else Path(data)
    return read_table(path, notes, layout, names)


def _subset(table: Table, rows: list[int]) -> Table:
    return replace(table, rows=[table.rows[r] for r in rows], lines=[table.lines[r] for r in rows])


def _rows_where(table: Table, name: str, wanted: str) -> Table:
    def bare(cell: str) -> str:
        return " ".join(cell.casefold().strip("^*†‡ ").split())

    cells = table.cells(table.column(name))
    rows = [row for row, cell in enumerate(cells) if bare(cell) == bare(wanted)]
    if not rows:
        raise InputError(f"{table.path}: {unknown_name(name, wanted, dict.fromkeys(cells))}")
    return _subset(table, rows)


def _within(moments: Times, selection: Selection) -> np.ndarray:
    inside = np.ones(len(moments.values), dtype=bool)
    for bound, keeps in ((selection.since, np.greater_equal), (selection.until, np.less_equal)):
        if bound is None:
            continue
        text = cell_text(bound)
        if moments.dates is None:
            try:
                inside &= keeps(moments.values, float(text))
            except ValueError:
                raise InputError(f"the times are numbers, and {text!r} is not one.") from None
        elif text.isdecimal() and len(text) == 4:
            inside &= keeps([date.year for date in moments.dates], int(text))
        elif (date := read_date(text, False)) and date == read_date(text, True):
            # A bound that names a month takes in all of it.
            parts = 2 if len(text) <= 8 and not text.isdecimal() else 3
            stamps = [int(each.strftime("%Y%m%d"[: 2 * parts])) for each in (date, *moments.dates)]
            inside &= keeps(stamps[1:], stamps[0])
        else:
            raise InputError(
                f"cannot read {text!r} as a date. Write it as 2010, 2010-03 or 2010-03-31."
            )
    return inside


def _refuse_repeats(table: Table, time: int, clock: np.ndarray) -> None:
    repeats = np.flatnonzero(np.diff(clock) == 0)
    if len(repeats) == 0:
        return
    rows = [table.rows[row] for row in np.flatnonzero(clock == clock[repeats[0]])]
    hints = [
        f'--where "{name}={rows[0][column]}"'
        for column, name in enumerate(table.header or ())
        if len({each[column] for each in rows if column < len(each)}) > 1
        and any(letter.isalpha() for letter in rows[0][column])
    ]
    cure = f"Pick one series, as in {' '.join(hints[:3])}." if hints else "Keep one row per time."
    raise table.fault(int(repeats[0]) + 1, f"time {rows[0][time]!r} has {len(rows)} rows. {cure}")
