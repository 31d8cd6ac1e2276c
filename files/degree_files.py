"""Tables of degrees: a row for each degree with its frequency, or a row for each person."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from ..support.errors import InputError, unknown_name
from .cells import is_missing, numbers
from .people import NetworkOptions
from .reading import Reading, counted
from .rows import FileLayout, Sheet, filled, read_sheet
from .tables import Table, is_numeric, table_of

LAYOUTS = ("frequencies", "people")

DEGREE_NAMES = ("degree", "degrees", "partners", "k", "number of partners")
_FREQUENCY_NAMES = ("count", "people", "frequency", "share", "probability", "n", "p", "respondents")
_LABEL_NAMES = ("id", "person", "respondent", "name", "node", "label")


def read_degrees(
    path: Path, notes: list[str], layout: FileLayout, options: NetworkOptions
) -> tuple[dict[int, float], Reading]:
    """How common each number of partners is."""
    if options.layout not in (None, *LAYOUTS):
        raise unknown_name("layout", options.layout, LAYOUTS)
    known = [*DEGREE_NAMES, *_FREQUENCY_NAMES, *_LABEL_NAMES, *map(str, options.columns or ())]
    sheet = read_sheet(path, notes, layout, known)
    table = _single_column(sheet, layout, notes) or table_of(sheet, notes, layout, known)
    chosen = _columns(table, options)
    degrees, *rest = (numbers(table, column, layout, notes) for column in chosen)
    weights, distribution = (
        rest[0] if rest else np.ones(len(degrees)),
        defaultdict[int, float](float),
    )
    if (
        rest
        and options.columns is None
        and _looks_cumulative(table, chosen[1], weights[np.argsort(degrees)])
    ):
        raise InputError(
            f"{path}: {table.columns_in_words(chosen[1])} looks cumulative, and each degree needs its own "
            "frequency. Take the differences, or name both in `columns` to read it as it is."
        )
    for row, (partners, weight) in enumerate(zip(degrees, weights, strict=True)):
        if np.isnan(partners) and not rest:
            continue
        if not (partners >= 0 and partners.is_integer() and weight >= 0):
            problem = "a whole degree and a frequency, neither" if rest else "a whole degree, not"
            raise table.fault(row, f"a row needs {problem} below 0.")
        distribution[int(partners)] += weight
    if missing := int(np.isnan(degrees).sum()):
        notes.append(f"{path.name}: people without a degree left out: {missing:,}.")
    mean = sum(k * n for k, n in distribution.items()) / (sum(distribution.values()) or 1)
    meaning = f"degrees in {table.columns_in_words(chosen[0])}"
    parts = (
        ("a table of frequencies", f"{meaning}, frequencies in {table.columns_in_words(chosen[1])}")
        if rest
        else ("a row for each person", meaning)
    )
    sizes = (
        counted(len(distribution), "degree")
        if rest
        else counted(len(degrees) - missing, "person", "people")
    )
    pins = {"layout": LAYOUTS[not rest], "columns": [table.pin(each) for each in chosen]}
    reading = Reading(
        path, (*parts, f"{sizes}, with a mean degree of {mean:.3g}"), pins | table.pins
    )
    return {degree: float(each) for degree, each in distribution.items()}, reading


def _looks_cumulative(table: Table, column: int, by_degree: np.ndarray) -> bool:
    if table.header and table.header[column].lower().startswith(("cum", "cdf")):
        return True
    is_whole = by_degree[-1] == 100 or (by_degree[-1] == 1 and (by_degree % 1).any())
    return bool(
        len(by_degree) > 2
        and is_whole
        and by_degree[0] < by_degree[-1]
        and (np.diff(by_degree) >= 0).all()
    )


def _single_column(sheet: Sheet, layout: FileLayout, notes: list[str]) -> Table | None:
    """Its header may have been split at spaces."""
    start = next(
        (n for n, (_, row) in enumerate(sheet.rows) if is_numeric(row[0]) or is_missing(row[0])),
        None,
    )
    if start is None or any(filled(row) > 1 for _, row in sheet.rows[start:]):
        return None
    if not sheet.rows[start + (is_late := bool(layout.header and not start)) :]:
        return None
    lines, rows = zip(*sheet.rows[(start := start + is_late) :], strict=True)
    if start > 1:
        notes.append(
            f"{sheet.path.name}: lines skipped as titles or a header: 1 to {lines[0] - 1}."
        )
    header = [" ".join(sheet.rows[start - 1][1]).strip()] if start else None
    cells = [[max(row, key=len)] for row in rows]
    return Table(sheet.path, header, cells, list(lines), 1, sheet.delimiter and ",")


def _columns(table: Table, options: NetworkOptions) -> list[int]:
    """That of the degrees, and that of their frequencies unless each row is a person."""
    degree, frequency = table.find(*DEGREE_NAMES), table.find(*_FREQUENCY_NAMES)
    wanted = {None: (1, 2), "people": (1,), "frequencies": (2,)}[options.layout]
    question = (
        "Set `columns` to the one with the degree and the one with its frequency, or to the degree "
        "alone if each row is a person."
    )
    if options.columns is not None:
        chosen = [table.column(name) for name in options.columns]
        if len(set(chosen)) < len(chosen) or len(chosen) not in wanted:
            raise InputError(f"`columns` does not fit the layout. {question}")
        is_alone = options.layout is None and len(chosen) == 1 and degree not in chosen
        if is_alone and degree is not None and _is_distinct(table, degree):
            raise InputError(
                f"{table.path}: {table.columns_in_words(degree)} lists each degree once, so add it "
                'to `columns`, in front. If each row is a person, set `layout = "people"`.'
            )
        return chosen
    if degree is not None and frequency is not None and 2 in wanted:
        return [degree, frequency]
    free = [each for each in range(table.width) if each != table.find(*_LABEL_NAMES)]
    if 1 in wanted and len(free) == 1:
        return free
    if 1 in wanted and degree is not None and (len(free) < table.width or 2 not in wanted):
        return [degree]
    first = degree or 0
    if 2 in wanted and table.width == 2 and (1 not in wanted or _is_distinct(table, first)):
        return [first, 1 - first]
    names = ", ".join(table.header or ["unnamed"])
    doubt = ", and its degrees repeat" if table.width == 2 else ""
    raise InputError(f"{table.path} has {table.width} columns ({names}){doubt}. {question}")


def _is_distinct(table: Table, column: int) -> bool:
    return len(set(table.cells(column))) == len(table.rows)
