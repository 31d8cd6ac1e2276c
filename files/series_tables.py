"""The table of a case series, with one row for each period, and which columns make its times."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ..support.errors import InputError
from .cells import is_missing, tidied, words_among
from .dates import read_date, read_month
from .people import holds_times
from .rows import Layout, Sheet, cell_text, filled, read_sheet
from .tables import Table, plain, table_of
from .times import financial_year
from .units import DAYS_IN, unit_named
from .weeks import read_week

_BUNDLED = Path(__file__).parents[1] / "experiments" / "data"
_USUAL_NAMES = (*DAYS_IN, "time", "date", "cases", "count")
_MOST_TITLE_ROWS = 40
_PARTS_IN_A_YEAR = {"week": 53, "month": 12, "quarter": 4}

Data: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | pd.Series[Any]"
Column: TypeAlias = str | int | None


def series_table(
    data: Data, layout: Layout, time: Column, value: Column, names: list[str], notes: list[str]
) -> tuple[Table, bool]:
    """Also returns whether the file had a column for each period."""
    if isinstance(data, pd.DataFrame | pd.Series):
        sheet, layout = _sheet_of(data, time, value), replace(layout, header=True)
    else:
        bundled = {path.stem: path for path in _BUNDLED.glob("*.csv")}
        is_bundled = str(data) in bundled and not Path(data).is_file()
        sheet = read_sheet(bundled[str(data)] if is_bundled else Path(data), notes, layout, names)
    if layout.header is not False and (melted := _melted(sheet, time, value)):
        return melted, True
    if isinstance(data, pd.DataFrame | pd.Series):
        (_, header), *body = sheet.rows
        rows, lines = [row for _, row in body], [line for line, _ in body]
        return Table(sheet.path, header, rows, lines, len(header), None), False
    top, below = ([row for _, row in sheet.rows[:2]] + [[""]] * 2)[:2]
    # Without names for its columns, pandas writes their numbers.
    if layout.header is None and top == [*map(str, range(len(top)))] and is_period(below[0]):
        layout = replace(layout, header=True)
    return table_of(sheet, notes, layout, [*names, *_USUAL_NAMES]), False


def _sheet_of(data: "pd.DataFrame | pd.Series[Any]", time: Column, value: Column) -> Sheet:
    if is_series := isinstance(data, pd.Series):
        data = data.to_frame(value if isinstance(value, str) else data.name or "value")
    named = [name for name in data.index.names if name and name not in data]
    if not named and (is_series or isinstance(data.index, pd.DatetimeIndex | pd.PeriodIndex)):
        name = time if isinstance(time, str) else "time"
        if is_series or (name not in data and not isinstance(time, int)):
            data, named = data.rename_axis(name), [name]
    frame = data.reset_index() if named else data

    def text(cell: Any) -> str:
        return (
            ""
            if pd.isna(cell)
            else cell_text(cell.start_time if isinstance(cell, pd.Period) else cell)
        )

    if frame.empty:
        raise InputError("the data have no rows.")
    rows = [[*map(text, row)] for row in [frame.columns, *frame.itertuples(False)]]
    return Sheet(Path("the data"), list(enumerate(rows)), None)


def _bare(cell: str) -> str:
    """Without a remark, or the point that pandas adds to whole numbers."""
    return tidied(cell.split(" (")[0]).removesuffix(".0")


def is_period(cell: str) -> bool:
    cell = _bare(cell).removeprefix("X")
    if cell.isdecimal() and len(cell) <= 5:
        return 1850 < int(cell) < 2150
    return (
        bool(
            financial_year(cell)
            or read_week(cell, False)
            or read_date(cell, False)
            or read_date(cell, True)
        )
        and not cell.replace(".", "", 1).isdecimal()
    )


def _melted(sheet: Sheet, time: Column, value: Column) -> Table | None:
    """A table with periods or months across its top, turned into one with a row for each cell."""
    if any(isinstance(each, int) or str(each).isdecimal() for each in (time, value)):
        return None
    tests: dict[str, Callable[[str], object]] = {
        str(time or "time"): is_period,
        "month ": read_month,
    }
    for place, (_, top) in enumerate(sheet.rows[:_MOST_TITLE_ROWS]):
        if time and value and {plain(str(time)), plain(str(value))} <= set(map(plain, top)):
            return None
        for name, test in tests.items():
            across = [column for column, cell in enumerate(top) if test(cell)]
            if not _is_a_run([top[each] for each in across]) or len(across) < filled(top) / 2:
                continue
            kept = [each for each in range(len(top)) if each not in across]
            names = [top[each] or ("year" if test is read_month else "row") for each in kept]
            body = [
                each
                for each in sheet.rows[place + 1 :]
                if len(each[1]) > across[0] and any(each[1][across[0] :])
            ]
            # `value` may name a row.
            chosen = [
                each
                for each in body
                if value and plain(str(value)) in map(plain, each[1][: across[0]])
            ]
            cells = [
                (line, [*(row[each] for each in kept), top[column].removeprefix("X"), row[column]])
                for line, short in chosen or body
                for row in [short + [""] * (len(top) - len(short))]
                for column in across
            ]
            if cells:
                header = [*names, name.strip(), str(value or "value")]
                rows, lines = [row for _, row in cells], [line for line, _ in cells]
                return Table(sheet.path, header, rows, lines, len(header), sheet.delimiter)
    return None


def _is_a_run(cells: Sequence[str]) -> bool:
    """Counts that happen to look like years do not go up or down in equal steps."""
    if len(cells) < 3 or len(set(cells)) < len(cells):
        return False
    if not all(cell.isdecimal() for cell in cells):
        return True
    steps = pd.Series(map(int, cells)).diff().dropna()
    return bool(abs(steps.median()) <= 5 and ((steps > 0).all() or (steps < 0).all()))


def time_columns(table: Table, time: Column | Sequence[str | int]) -> list[int]:
    """One, or that of the year and that of a week, month or quarter within it."""
    if isinstance(time, str) and "," in time and table.find(time) is None:
        time = [each.strip() for each in time.split(",")]
    if isinstance(time, list | tuple):
        if len(chosen := [table.column(each) for each in time]) > 2:
            raise InputError("`time` should name one column, or those of the year and of its part.")
        return sorted(chosen, key=lambda each: not _holds_years(table, each))
    timed = [each for each in range(table.width) if holds_times(table, each)]
    column = (timed or [0])[0] if time is None else table.column(time)  # type: ignore[arg-type]
    year = next((x for x in [column, *timed] if _holds_years(table, x) and x in timed), None)
    parts = [each for each in [column, *timed] if part_unit(table, each)]
    if year is None or not parts or column not in (year, parts[0]):
        return [column]
    if column == year:
        is_repeated = len(set(table.cells(year))) < len(table.rows)
        shortest = min(parts, key=lambda each: DAYS_IN[part_unit(table, each) or ""])
        return [year, shortest] if is_repeated else [year]
    # Weeks of a study go on counting when the year turns.
    pairs = sorted(
        {(a, _part(b)) for a, b in zip(table.cells(year), table.cells(column), strict=True)}
    )
    return (
        [column]
        if [b for _, b in pairs] == sorted({b for _, b in pairs}) and _are_numbers(table, column)
        else [year, column]
    )


def _holds_years(table: Table, column: int) -> bool:
    return all(
        len(cell := _bare(each)) == 4 and is_period(cell) for each in set(table.cells(column))
    )


def _are_numbers(table: Table, column: int) -> bool:
    return all(_bare(each).isdecimal() for each in table.cells(column))


def _part(cell: str) -> int:
    digits = _bare(cell).upper().lstrip("QTWKSEM ").removeprefix("EEK ")
    return int(digits) if digits.isdecimal() else read_month(cell) or 0


def part_unit(table: Table, column: int) -> str | None:
    """Where the column numbers or names the parts of a year."""
    cells = set(table.cells(column))
    unit = "month" if all(map(read_month, cells)) else unit_named(table.name(column))
    return unit if all(0 < _part(x) <= _PARTS_IN_A_YEAR.get(unit or "", 0) for x in cells) else None


def with_one_time(table: Table, columns: list[int], stated_unit: str | None) -> tuple[Table, int]:
    """A year and its part are joined in a further column."""
    if len(columns) == 1:
        return table, columns[0]
    year, part = columns
    unit = part_unit(table, part) or unit_named(table.name(part)) or stated_unit
    if unit not in _PARTS_IN_A_YEAR:
        raise InputError(
            f"{table.path}: say what {table.columns_in_words(part)} counts within the year, by setting "
            "`time_unit` to 'week', 'month' or 'quarter'."
        )
    form = {"week": "{}-W{:02}", "month": "{}-{:02}", "quarter": "{}-Q{}"}[unit]
    rows = [
        [*row, *[""] * (table.width - len(row)), form.format(_bare(a), _part(b))]
        for row, a, b in zip(table.rows, table.cells(year), table.cells(part), strict=True)
    ]
    header = [*map(table.name, range(table.width)), f"{table.name(year)} {table.name(part)} {unit}"]
    return replace(table, header=header, rows=rows, width=table.width + 1), table.width


def value_column(table: Table, value: Column, times: list[int]) -> int:
    if value is not None:
        return table.column(value)
    numeric = [
        each
        for each in range(table.width)
        if each not in times
        and not holds_times(table, each)
        and not words_among(cells := table.cells(each))
        and not all(map(is_missing, cells))
    ]
    if (named := table.find("cases", "value")) is not None or len(numeric) == 1:
        return numeric[0] if named is None else named
    listed = ", ".join(str(table.pin(each)) for each in numeric or range(table.width))
    raise InputError(f"{table.path}: set `value` (--value) to the column of the counts: {listed}.")
