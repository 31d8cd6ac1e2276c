"""Numbered weeks, by the MMWR calendar (Sunday to Saturday) or the ISO one (Monday to Sunday)."""

import datetime
import re
from collections.abc import Sequence

import numpy as np

from ..support.errors import InputError, unknown_name
from .tables import Table
from .units import words_of

_SYSTEMS = {"mmwr": "cdc", "iso": "iso"}
_HINTS = {
    "mmwr": {"mmwr", "mmwrweek", "cdc", "epiweek", "se", "epidemiologica"},
    "iso": {"iso", "isoweek", "kw", "woche", "meldewoche", "kalenderwoche"},
}
_YEAR, _WEEK, _MARK = r"(?P<year>(19|20)\d\d)", r"(?P<week>\d\d?)", r"(?:week|wk|ew|kw|se|w|s)\W*"

#: A year, and the number of a week in it.
Week = tuple[int, int]


def read_week(cell: str, is_known: bool) -> Week | None:
    """Unless it ``is_known`` to be a week, the cell must say so, as in 2014-W53."""
    forms = [rf"{_YEAR}\W*{_MARK}{_WEEK}", rf"{_MARK}{_WEEK}\W+{_YEAR}"]
    forms += [rf"{_YEAR}(?:[-/._ ]+|(?=\d\d$)){_WEEK}", rf"{_WEEK}[-/._ ]+{_YEAR}"] * is_known
    found = next(filter(None, (re.fullmatch(each, cell, re.I) for each in forms)), None)
    return (int(found["year"]), int(found["week"])) if found else None


def first_days(
    table: Table, weeks: Sequence[Week], calendar: str | None, name: str
) -> tuple[list[datetime.date], str]:
    """Also returns the calendar: the one stated, or else the one that the weeks themselves allow."""
    if calendar is not None and calendar.lower() not in _SYSTEMS:
        raise unknown_name("calendar", calendar, _SYSTEMS)
    hinted = [each for each, words in _HINTS.items() if words & set(words_of(name))]
    order = [calendar.lower()] if calendar else list(dict.fromkeys([*hinted, "iso", "mmwr"]))
    readings = {each: [_first_day(week, each) for week in weeks] for each in order}
    valid = {k: list(filter(None, days)) for k, days in readings.items() if None not in days}
    if not valid:
        row = readings[order[0]].index(None)
        raise table.fault(
            row,
            f"{weeks[row][0]} has no week {weeks[row][1]} in the {order[0].upper()} calendar. "
            + ("Check `calendar`." if calendar else "Neither calendar fits all the weeks."),
        )
    gaps = {
        k: tuple(np.diff(np.unique([each.toordinal() for each in days])))
        for k, days in valid.items()
    }
    # The two differ in which years have a week 53.
    whole = [each for each in valid if max(gaps[each], default=7) == 7]
    if len(set(gaps.values())) > 1 and not hinted and not whole:
        raise InputError(
            f"{table.path}: the times between these weeks depend on the calendar. "
            "Set `calendar` to 'mmwr' or 'iso'."
        )
    chosen = next(iter(valid if hinted else whole or valid))
    return valid[chosen], chosen


def _first_day(week: Week, calendar: str) -> datetime.date | None:
    import epiweeks

    try:
        return epiweeks.Week(*week, _SYSTEMS[calendar]).startdate()
    except ValueError:
        return None
