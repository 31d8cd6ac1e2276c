"""From a text file or a workbook to rows of text cells."""

import csv
import datetime
import io
import re
import zipfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..support.errors import InputError, unknown_name
from .text import MAX_FILE_BYTES, read_bytes, read_text

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")

_DELIMITERS = ("\t", ";", ",", "|", " ")
_SAMPLE_LINES = 2000
# A spreadsheet's errors, such as #N/A, are no comments.
_COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?])|%|//)')

# The rows that hold anything, each with its line number.
Rows = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Layout:
    """What the user says about a file, where it can be read in two ways."""

    header: bool | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    day_first: bool | None = None


def read_rows(path: Path, notes: list[str], layout: Layout) -> tuple[Rows, str | None]:
    """The rows, and the delimiter of a text file."""
    if path.suffix.lower() in WORKBOOKS:
        return _workbook_rows(path, notes, layout.sheet), None
    if layout.delimiter is not None and len(layout.delimiter) != 1:
        raise InputError(f"the delimiter should be one character, not {layout.delimiter!r}.")
    return _split(path, read_text(path, notes, layout.encoding), layout.delimiter)


def filled(row: Sequence[str]) -> int:
    return len(row) - row.count("")


def _workbook_rows(path: Path, notes: list[str], sheet: str | None) -> Rows:
    from python_calamine import CalamineError, CalamineWorkbook

    file = io.BytesIO(read_bytes(path))
    try:
        if zipfile.is_zipfile(file):
            unpacked = sum(each.file_size for each in zipfile.ZipFile(file).infolist())
            if unpacked > MAX_FILE_BYTES:
                raise InputError(f"{path} unpacks to over {MAX_FILE_BYTES // 10**6} MB, the limit.")
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(f"{path}: {unknown_name('sheet', sheet, book.sheet_names)}")
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in ([sheet] if sheet else book.sheet_names)
        }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} cannot be read as a workbook: {error}.") from None
    tables = [name for name, cells in sheets.items() if len(cells) > 1 and len(cells[0]) > 1]
    if len(tables) > 1:
        notes.append(
            f"{path.name}: read sheet {tables[0]!r}. Set `sheet` for another: {', '.join(tables[1:])}."
        )
    rows = ([*map(cell_text, row)] for row in (sheets[tables[0]] if tables else ()))
    return [
        (line, row) for line, row in enumerate(rows, 1) if any(row) and not _COMMENT.match(row[0])
    ]


def cell_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell).strip()


def _split(path: Path, text: str, delimiter: str | None) -> tuple[Rows, str]:
    lines = ["" if _COMMENT.match(line) else line for line in text.split("\n")]
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE):
        lines[0], delimiter = "", delimiter or declared[1]
    # networkx ends each line of an edge list with a dictionary.
    lines = [re.sub(r"\s\{.*\}\s*$", "", line) if "{" in line else line for line in lines]
    try:
        sample = [line for line in lines if line.strip()][:_SAMPLE_LINES]
        delimiter = delimiter or max(_DELIMITERS, key=lambda each: _fit(sample, each))
        return _parse(lines, delimiter), delimiter
    except csv.Error as error:
        raise InputError(f"{path} cannot be read as a table: {error}.") from None


def _parse(lines: Sequence[str], delimiter: str) -> Rows:
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows = ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
    return [(line, row) for line, row in rows if any(row)]


def _fit(sample: Sequence[str], delimiter: str) -> float:
    """How well a delimiter cuts the lines into rows of one width."""
    try:
        rows = [row for _, row in _parse(sample, delimiter)]
    except csv.Error:
        return 0
    widths = Counter(len(row) for row in rows if filled(row) >= 2)
    # In "1 2 0,5" the comma is a decimal mark.
    if (
        delimiter == ","
        and rows
        and all(re.fullmatch(r"\d+( +\d+)+", r[0]) for r in rows[1:9] or rows)
    ):
        return 0
    # Spaces also stand inside labels and titles, so they must fit clearly better.
    return max(widths.values(), default=0) * (0.45 if delimiter == " " else 1)
