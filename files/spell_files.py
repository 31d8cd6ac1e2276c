"""Recorded histories: spells with an onset and a terminus, or dated contacts."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..networks.history import History, merged_spells
from ..support.errors import InputError
from .cells import in_unit, refuse_day_numbers, times
from .network_files import PAIR_NAMES, Columns, find_pair, read_couples, read_weights
from .rows import Layout
from .tables import Table, read_table

_ONSET = ("onset", "start", "begin")
_TERMINUS = ("terminus", "end", "stop")
_DATE = ("time", "date", "day", "week", "month", "year", "t")
_UNBOUNDED = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)


def read_history(
    path: Path,
    notes: list[str],
    layout: Layout,
    columns: Columns,
    weights: str | int | None,
    sides: Sequence[str] | None,
    contact_length: float | None,
    units: tuple[str | None, str],
) -> History:
    """``units`` are the file's time unit, if it was stated, and the model's."""
    known = [*PAIR_NAMES, *_ONSET, *_TERMINUS, *_DATE, *map(str, columns or ())]
    table = read_table(path, notes, layout, known)
    people, clocks = _columns(table, columns, contact_length is not None)
    pairs, labels, attributes = read_couples(table, people, notes, sides)
    moments, are_dates = _moments(table, clocks, layout, notes)
    if not are_dates and units[0] is None:
        refuse_day_numbers(table, moments)
    onsets, termini = moments[0], moments[-1] + (contact_length or 0)
    if (termini < onsets).any():
        raise table.fault(
            int(np.argmax(termini < onsets)), "this partnership ends before it begins."
        )
    kept = (termini > onsets) & (pairs[:, 0] != pairs[:, 1])
    if not kept.any():
        raise InputError(
            f"{path} has no partnership of any length. For dated contacts, set `contact_length`."
        )
    # A row with one person and no length only says that the person exists.
    if dropped := int(((termini > onsets) != (pairs[:, 0] != pairs[:, 1])).sum()):
        notes.append(f"{path.name}: self-loops and spells of no length dropped: {dropped:,}.")
    strengths = None if weights is None else read_weights(table, weights, layout, notes)[kept]
    pairs, onsets, termini, strengths = merged_spells(
        pairs[kept], onsets[kept], termini[kept], strengths
    )
    if merged := int(kept.sum()) - len(pairs):
        notes.append(f"{path.name}: overlapping spells of one couple merged: {merged:,}.")
    unit = "day" if are_dates else units[0]
    onsets, termini = (in_unit(each - onsets.min(), unit, units[1]) for each in (onsets, termini))
    return History(pairs, onsets, termini, strengths, labels, attributes)


def _columns(table: Table, columns: Columns, dated: bool) -> tuple[list[int], list[int]]:
    """The columns of the two people, and those of the times."""
    order = "tail, head, time" if dated else "onset, terminus, tail, head"
    if columns is None and table.header:
        clocks = (
            [table.find(*_DATE, *_ONSET)]
            if dated
            else [table.find(*_ONSET), table.find(*_TERMINUS)]
        )
        if (people := find_pair(table)) and None not in clocks:
            return people, [column for column in clocks if column is not None]
    wanted = 3 if dated else 4
    if (
        columns is None
        and not table.header
        and (table.width == wanted or (dated and table.width > 3))
    ):
        columns = range(1, wanted + 1)
    if columns is None or len(set(columns)) != wanted:
        hint = "" if dated else " For dated contacts, set `contact_length` instead."
        raise InputError(f"{table.path}: set `columns` to those that hold {order}.{hint}")
    chosen = [table.column(name) for name in columns]
    return (chosen[:2], chosen[2:]) if dated else (chosen[2:], chosen[:2])


def _moments(
    table: Table, clocks: list[int], layout: Layout, notes: list[str]
) -> tuple[np.ndarray, bool]:
    """[column, row] times, and whether they were dates. statnet's Inf is the edge of the record."""
    cells = [cell for column in clocks for cell in table.cells(column)]
    bounded = [place for place, cell in enumerate(cells) if not _UNBOUNDED.fullmatch(cell)]
    if not bounded:
        raise InputError(f"{table.path} has no finite time.")
    lines = table.lines * len(clocks)
    stacked = replace(
        table, header=None, rows=[[cells[p]] for p in bounded], lines=[lines[p] for p in bounded]
    )
    read = times(stacked, 0, layout, notes)
    finite = (
        np.array([date.toordinal() for date in read.dates], dtype=float)
        if read.dates
        else read.values
    )
    values = np.where([cell.startswith("-") for cell in cells], finite.min(), finite.max())
    values[bounded] = finite
    return values.reshape(len(clocks), -1), read.dates is not None
