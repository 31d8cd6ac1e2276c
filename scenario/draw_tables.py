"""Tables of draws: a row for each set of parameters and starts, all of equal weight."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
import pandas as pd

from ..files.cells import numbers
from ..files.reading import with_guesses
from ..files.rows import FileLayout, filled, read_sheet
from ..files.tables import Table, plain, table_of
from ..files.text import read_text
from ..support import streams
from ..support.errors import InputError, located
from ..support.result import Caution
from .draw_columns import DRAW, known_names, usable_columns, weight_columns
from .parameter_sets import START, start_table
from .scenario import Scenario

#: In a result folder.
DRAWS_FILE = "draws.csv"
_RESULT_FILE = "result.json"


@runtime_checkable
class Calibrated(Protocol):
    """What is read of a `Calibration`."""

    @property
    def draws(self) -> pd.DataFrame: ...
    @property
    def failures(self) -> tuple[str, ...]: ...
    @property
    def warnings(self) -> tuple[str, ...]: ...


DrawSource: TypeAlias = pd.DataFrame | Calibrated | str | os.PathLike[str]


def read_draws(source: DrawSource, scenario: Scenario, notes: list[str]) -> pd.DataFrame:
    """The columns that are the scenario's parameters or starts, with the rows numbered from 0.

    A failed calibration is refused, unless the scenario has `calibration.allow_failure`.
    """
    notes += _notes_on_doubts(*doubts_of(source), scenario)
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, scenario, notes)
    if isinstance(source, str | os.PathLike):
        return _from_file(_file_of(source), scenario, notes)
    if isinstance(source, Calibrated):
        return _from_frame(source.draws, scenario, notes)
    raise InputError(
        "the draws should be a DataFrame, a file, a result folder of `calibrate` or a Calibration, "
        f"not {type(source).__name__}."
    )


def doubts_of(source: DrawSource) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The failures and the warnings of the calibration that gave these draws, if one did."""
    if isinstance(source, str | os.PathLike):
        path = _file_of(source)
        result = _result_in(path.parent) if path.name == DRAWS_FILE else {}
        return tuple(result.get("failures") or ()), tuple(result.get("warnings") or ())
    if isinstance(source, Calibrated) and not isinstance(source, pd.DataFrame):
        return tuple(source.failures), tuple(source.warnings)
    return (), ()


def random_rows(table: pd.DataFrame, count: int, seed: int) -> pd.DataFrame:
    """Up to so many rows, none twice. They keep their index and their order.

    Even steps would keep time with a grid or with interleaved chains, and pick only a part of those.
    """
    # The last number keeps it apart from the stream that deals the rows out to the runs.
    order = streams.generator(seed, 0, streams.RESAMPLING, 1).permutation(len(table))
    return table.iloc[np.sort(order[:count])]


def _notes_on_doubts(
    failures: Sequence[str], warnings: Sequence[str], scenario: Scenario
) -> Iterator[str]:
    section = scenario.settings.calibration
    if failures and not (section and section.allow_failure):
        raise InputError(
            f"the draws are from a calibration that failed. {' '.join(failures)} "
            "To use them even so, set calibration.allow_failure = true."
        )
    for failure in failures:
        yield Caution(f"The draws are from a calibration that failed: {failure}")
    for warning in warnings:
        if warning not in failures:
            yield Caution(f"The calibration behind the draws warned: {warning}")


def _from_frame(frame: pd.DataFrame, scenario: Scenario, notes: list[str]) -> pd.DataFrame:
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    header = [str(name) for name in frame.columns]
    rows = [f"the draws, row {place} (counted from 0)" for place in range(len(frame))]
    with located("the draws"):
        if not rows:
            raise InputError("the table has no rows.")
        wanted = [*usable_columns(header, scenario, notes), *weight_columns(header, scenario)]
    columns = {name: _numbers_in(frame.iloc[:, header.index(name)], rows) for name in wanted}
    return _checked(columns, rows, scenario, notes)


def _numbers_in(column: pd.Series, rows: Sequence[str]) -> np.ndarray:
    values = np.full(len(column), np.nan)
    for place, cell in enumerate(column):
        try:
            values[place] = np.nan if pd.isna(cell) else float(cell)
        except (TypeError, ValueError):
            raise InputError(f"{rows[place]}: {column.name} is {cell!r}, not a number.") from None
    return values


def _file_of(source: str | os.PathLike[str]) -> Path:
    path = Path(source).expanduser()
    if path.is_dir():
        if not (path / DRAWS_FILE).is_file():
            raise InputError(
                f"{path} holds no {DRAWS_FILE}. Name a table, or the folder of a finished `calibrate`."
            )
        path = path / DRAWS_FILE
    return path


def _from_file(path: Path, scenario: Scenario, notes: list[str]) -> pd.DataFrame:
    guesses: list[str] = []
    with with_guesses(guesses):
        table = _table_in(path, scenario, guesses)
        if table.header is None:
            raise InputError(f"{path} needs a first row that names the parameters.")
        header = table.header
        with located(path):
            wanted = [*usable_columns(header, scenario, notes), *weight_columns(header, scenario)]
        for place, row in enumerate(table.rows):
            if any(row[len(header) :]):
                raise table.fault(place, "it has more values than the header has names.")
        columns = {
            name: numbers(table, header.index(name), FileLayout(), guesses) for name in wanted
        }
    notes += guesses
    return _checked(columns, [f"{path}, line {line}" for line in table.lines], scenario, notes)


def _result_in(folder: Path) -> Mapping[str, Any]:
    if not (path := folder / _RESULT_FILE).is_file():
        return {}
    try:
        result = json.loads(read_text(path, []))
    except json.JSONDecodeError:
        result = None
    if not isinstance(result, dict):
        raise InputError(f"{path} is damaged, so it cannot tell whether the calibration failed.")
    return result


def _table_in(path: Path, scenario: Scenario, notes: list[str]) -> Table:
    known, layout = [*known_names(scenario), DRAW], FileLayout()
    sheet = read_sheet(path, notes, layout, known)
    names = {plain(name) for name in known if name != DRAW}
    top = next((row for _, row in sheet.rows if names.intersection(map(plain, row))), [])
    if filled(top) != 1 and any(filled(row) > 1 for _, row in sheet.rows):
        return table_of(sheet, notes, layout, known)
    # In a single column, a comma is a decimal mark, and a missing value is an empty line.
    if sheet.delimiter and any(filled(row) > 1 for _, row in sheet.rows):
        sheet = read_sheet(path, [], replace(layout, delimiter="\t"), known)
    cells = [(line, " ".join(row).strip().rstrip(",;")) for line, row in sheet.rows]
    start = next((place for place, (_, cell) in enumerate(cells) if plain(cell) in names), 0)
    if len(cells) - start < 2:
        raise InputError(
            f"{path} holds no table of draws. It needs a row of names and rows of values, and in "
            f"a workbook two or more columns, of which one may be `{DRAW}`."
        )
    (first, name), *body = cells[start:]
    lines, rows = [line for line, _ in body], [[cell] for _, cell in body]
    if start:
        notes.append(f"{path.name}: the lines above line {first} were skipped as titles.")
    if empty := lines[-1] - first - len(lines):
        notes.append(f"{path.name}: lines without a value were skipped: {empty:,}.")
    return Table(path, [name], rows, lines, 1, sheet.delimiter)


def _checked(
    columns: Mapping[str, np.ndarray], rows: Sequence[str], scenario: Scenario, notes: list[str]
) -> pd.DataFrame:
    """``rows`` says where each row is, for a message."""
    for name, values in columns.items():
        if not np.isfinite(values).all():
            place = int(np.argmin(np.isfinite(values)))
            raise InputError(f"{rows[place]}: {name} is missing or infinite.")
    table = pd.DataFrame(columns).rename_axis(DRAW)
    for name in weight_columns(list(columns), scenario):
        _require_equal_weights(name, table.pop(name).to_numpy(), rows)
    starts = [name for name in table if name.startswith(START)]
    for place, row in table.drop_duplicates().to_dict("index").items():
        with located(rows[place]):
            _check_row(row, scenario)
    if not table[starts].equals(table[starts].round()):
        notes.append("The starts among the draws are rounded to whole people.")
        table[starts] = table[starts].round()
    return table


def _require_equal_weights(name: str, weights: np.ndarray, rows: Sequence[str]) -> None:
    if not (is_equal := np.isclose(weights, weights[0], rtol=1e-6, atol=0)).all():
        raise InputError(
            f"{rows[int(np.argmin(is_equal))]}: {name!r} looks like a weight, and differs from the "
            "first row's, but the draws must be of equal weight. Resample the rows in proportion "
            "to their weights if it is one, and remove the column."
        )


def _check_row(row: Mapping[str, float], scenario: Scenario) -> None:
    starts = {name: value for name, value in row.items() if name.startswith(START)}
    for name, people in starts.items():
        if people < 0:
            raise InputError(f"{name} is {people:g}, which is below 0.")
        if 0 < people < 0.5:
            raise InputError(
                f"{name} is {people:g}, but a start is a number of people, not a share."
            )
    if starts:
        start_table(scenario, starts)
    # The rates of each phase are worked out, and so checked, when they are first asked for.
    varied = scenario.timeline.varied({name: row[name] for name in row if name not in starts})
    for phase in varied.phases:
        _ = phase.model.rates
