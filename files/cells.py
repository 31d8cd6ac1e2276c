"""Numbers and times, as people write them in a table."""

import datetime
import math
import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from ..support.errors import InputError
from .rows import Layout
from .tables import Table

DAYS_IN = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}

_MISSING = re.compile(
    r"|[-–—.:?*]+|…|#?n[./]?[adr]\.?|nan|null|none|missing|unknown|<na>|"
    r"(data )?(suppressed|not (available|applicable|reported))",
    re.IGNORECASE,
)
_FOOTNOTE_MARKS = "*†‡§¶^"
_EXPONENT = r"(?:[eE][-+]?\d+)?"
# By decimal mark. Groups of two allow for lakhs and crores.
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{other} ']\d{{2,3}})*[{other} ']\d{{3}}|\d+|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?{_EXPONENT}",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def words_among(cells: list[str]) -> list[str]:
    """The cells that are neither numbers nor missing."""
    return [cell for cell in cells if not (is_missing(cell) or _is_number(_tidied(cell)))]


def numbers(table: Table, column: int, layout: Layout, notes: list[str]) -> np.ndarray:
    """A column's values, with NaN for the missing. One spelling must fit the whole column."""
    if layout.decimal not in (None, ".", ","):
        raise InputError(f"`decimal` should be '.' or ',', not {layout.decimal!r}.")
    cells = [_tidied(cell) for cell in table.cells(column)]
    marks = layout.decimal or ("." if table.delimiter is None else ".,")
    readings = {mark: [_number(cell, mark) for cell in cells] for mark in marks}
    valid = {mark: np.array(each) for mark, each in readings.items() if None not in each}
    if not valid:
        row = min(readings.values(), key=lambda each: each.count(None)).index(None)
        raise table.fault(
            row,
            f"{table.cells(column)[row]!r} is not a number, or is not written like the others in "
            "its column. Mend it, or leave it empty if it is missing.",
        )
    if len(valid) == 1 or np.array_equal(valid["."], valid[","], equal_nan=True):
        return next(iter(valid.values()))
    if mark := _decimal_mark_elsewhere(table):
        return valid[mark]
    row = int(np.argmax(np.abs(np.nan_to_num(valid["."] - valid[","])) > 0))
    doubt = f"{cells[row]!r} could be {valid['.'][row]:g} or {valid[','][row]:g}"
    # Where the decimal mark is a comma, spreadsheets part the columns with something else.
    if table.delimiter != ",":
        raise table.fault(row, f"{doubt}. Set `decimal` to '.' or ','.")
    notes.append(f"{table.path.name}: {doubt}. It was read as the first. Set `decimal` if not.")
    return valid["."]


def _tidied(cell: str) -> str:
    if cell.isascii() and cell.isdecimal():
        return cell
    cell = re.sub("[\u00b9\u00b2\u00b3\u2070-\u2079\u200b-\u200f\ufeff]", "", cell)
    cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("\u2019", "'")
    return (
        cell
        if is_missing(cell)
        else cell.strip(_FOOTNOTE_MARKS + " '").removeprefix("=").strip('"')
    )


def _number(cell: str, mark: str) -> float | None:
    if is_missing(cell):
        return math.nan
    if not _SPELLINGS[mark].fullmatch(cell):
        return None
    value = float(re.sub(r"[ ']", "", cell).replace(".,".replace(mark, ""), "").replace(",", "."))
    return value if math.isfinite(value) else None


def _decimal_mark_elsewhere(table: Table) -> str | None:
    """The mark, if the table's other numbers allow only one."""
    sample = (cell for row in table.rows[:500] for cell in row)
    fits = ([m for m in ".," if _SPELLINGS[m].fullmatch(cell)] for cell in sample)
    telling = {marks[0] for marks in fits if len(marks) == 1}
    return telling.pop() if len(telling) == 1 else None


@dataclass(frozen=True, eq=False)
class Times:
    """``values`` counts in ``unit``, which is None for plain numbers."""

    values: np.ndarray
    unit: str | None
    # For dates: the day on which each falls.
    dates: list[datetime.date] | None = None


def times(table: Table, column: int, layout: Layout, notes: list[str]) -> Times:
    # A remark may follow, as in "2020 (provisional)".
    cells = [_tidied(re.sub(r"\s*[(\[].*[)\]]$", "", cell)) for cell in table.cells(column)]
    for row, cell in enumerate(cells):
        if is_missing(cell):
            raise table.fault(row, "this row has no time.")
    name = re.sub(r"\W", "", table.header[column]).lower() if table.header else ""
    named_unit = next((unit for unit in DAYS_IN if name in (unit, unit + "s")), None)
    compact = all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?", cell) for cell in cells)
    dotted = named_unit == "month" and all(
        re.fullmatch(r"\d\d\.\d{4}|\d{4}\.\d\d", c) for c in cells
    )
    if not compact and not dotted and sum(map(_is_number, cells)) > len(cells) / 2:
        bare = Table(table.path, None, [[cell] for cell in cells], table.lines, 1, table.delimiter)
        plain = Layout(decimal=layout.decimal or _decimal_mark_elsewhere(table))
        values = numbers(bare, 0, plain, notes)
        looks_like_years = named_unit is None and 1850 < values.min() <= values.max() < 2150
        return Times(values, "year" if looks_like_years else named_unit)
    dates = _dates(table, cells, layout.day_first)
    days = np.array([date.toordinal() for date in dates], dtype=float)
    month_ends = all((date + datetime.timedelta(1)).day == 1 for date in dates)
    if month_ends or len({date.day for date in dates}) == 1:
        return Times(np.array([12.0 * date.year + date.month for date in dates]), "month", dates)
    return Times(days, "day", dates)


def refuse_day_numbers(table: Table, values: np.ndarray) -> None:
    """A spreadsheet stores the dates of 1954 to 2064 as these numbers, and may export them so."""
    if 20_000 < values.min() <= values.max() < 60_000:
        raise InputError(
            f"{table.path}: times such as {values.min():g} could be a spreadsheet's dates. "
            "Set `time_unit` to 'day' if they are, or else to their unit."
        )


def _is_number(cell: str) -> bool:
    return any(spelling.fullmatch(cell) for spelling in _SPELLINGS.values())


def _dates(table: Table, cells: list[str], day_first: bool | None) -> list[datetime.date]:
    orders = (False, True) if day_first is None else (day_first,)
    readings = [[read_date(cell, order) for cell in cells] for order in orders]
    valid = [[date for date in each if date] for each in readings if None not in each]
    if not valid:
        row = min(readings, key=lambda each: each.count(None)).index(None)
        raise table.fault(
            row,
            f"{cells[row]!r} is not a number or a date with a four-digit year, like the others.",
        )
    if valid[0] != valid[-1]:
        row = next(row for row, date in enumerate(valid[0]) if date != valid[1][row])
        raise table.fault(
            row,
            f"{cells[row]!r} could be {valid[0][row]} or {valid[1][row]}. Set `day_first` "
            "(--day-first or --month-first).",
        )
    return valid[0]


def read_date(cell: str, day_first: bool) -> datetime.date | None:
    """A month, a quarter or a week stands for its first day."""
    from dateutil import parser

    year = r"(?P<year>\d{4})"
    try:
        if found := re.fullmatch(rf"{year}\W*Q(?P<n>[1-4])", cell, re.I) or re.fullmatch(
            rf"Q(?P<n>[1-4])\W*{year}", cell, re.I
        ):
            return datetime.date(int(found["year"]), 3 * int(found["n"]) - 2, 1)
        if found := re.fullmatch(rf"{year}\W*W(\d\d?)", cell, re.I):
            return datetime.date.fromisocalendar(int(found[1]), int(found[2]), 1)
        if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", cell) or re.fullmatch(
            r"(\d{4})[-/.M年] ?(\d\d?)(?:[-/.月] ?(\d\d?)?)?日?(?:[T ].*)?", cell, re.I
        ):
            return datetime.date(int(found[1]), int(found[2]), int(found[3] or 1))
        if found := re.fullmatch(rf"(\d\d?)[-/.]{year}", cell):
            return datetime.date(int(found[2]), int(found[1]), 1)
        if found := re.fullmatch(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)(?: .*)?", cell):
            day, month = (found[1], found[2]) if day_first else (found[2], found[1])
            full = (
                int(found[3])
                if len(found[3]) == 4
                else parser.parserinfo().convertyear(int(found[3]))
            )
            return datetime.date(full, int(month), int(day))
        # A spreadsheet shows January 2010 as Jan-10.
        if found := re.fullmatch(r"([A-Za-z]{3})-(\d\d)", cell):
            cell = f"{found[1]} {parser.parserinfo().convertyear(int(found[2]))}"
        # Anything else must name its month and its year, so no default can fill them in.
        one, other = (
            parser.parse(cell, default=datetime.datetime(n, n, 1), ignoretz=True) for n in (1, 2)
        )
        return one.date() if one == other and re.search("[A-Za-z]{3}", cell) else None
    except (ValueError, OverflowError):
        return None


def in_unit(values: np.ndarray, unit: str | None, wanted: str) -> np.ndarray:
    """``values`` in the model's time unit."""
    unit, wanted = (each.lower().removesuffix("s") for each in (unit or wanted, wanted))
    if unit == wanted:
        return values
    if unit not in DAYS_IN or wanted not in DAYS_IN:
        raise InputError(f"cannot turn {unit}s into {wanted}s. Known units: {', '.join(DAYS_IN)}.")
    return values * DAYS_IN[unit] / DAYS_IN[wanted]
