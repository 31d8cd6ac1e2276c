"""Edge lists, GraphML files and degree tables."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import ParseError

import numpy as np

from ..networks.graph import Graph, from_networkx, simple_graph
from ..support.errors import InputError
from .cells import is_missing, numbers
from .rows import Layout
from .tables import Table, read_table
from .text import read_bytes, read_text

# Header names that mark the two people of a partnership.
_PAIRS = (
    ("source", "target"),
    ("from", "to"),
    ("tail", "head"),
    ("ego", "alter"),
    ("person", "partner"),
    ("src", "dst"),
    ("woman", "man"),
    ("female", "male"),
    ("u", "v"),
    ("i", "j"),
    *(
        (stem + one, stem + other)
        for stem in ("node", "person", "partner", "id", "v", "x", "p")
        for one, other in ("12", "ab")
    ),
)
PAIR_NAMES = [name for pair in _PAIRS for name in pair]
_DEGREE_NAMES = ("degree", "partners", "k")
_FREQUENCY_NAMES = ("count", "people", "frequency", "share", "probability", "n", "p")

# The attribute that holds which of two columns a person came from.
SIDE = "side"

Columns = Sequence[str | int] | None


def read_graph(
    path: Path,
    notes: list[str],
    layout: Layout,
    columns: Columns,
    weights: str | int | None = None,
    sides: Sequence[str] | None = None,
) -> Graph:
    if path.suffix.lower() in (".graphml", ".xml"):
        if sides:
            raise InputError(
                "`sides` is for the two columns of a table. For GraphML, name the node attribute "
                'that holds the levels, as in group_by = { sex = "gender" }.'
            )
        return _read_graphml(path, notes, weights)
    table = read_table(path, notes, layout, [*PAIR_NAMES, *map(str, columns or ())])
    chosen = _two_columns(table, columns) if columns is not None else find_pair(table) or [0, 1]
    if columns is None and table.width > 2 + (weights is not None):
        names = " and ".join(table.header[c] if table.header else str(c + 1) for c in chosen)
        notes.append(
            f"{path.name}: the people are in columns {names}, and other columns are not used. "
            "Set `columns` or `weights` under [network] to change that."
        )
    pairs, labels, attributes = read_couples(table, chosen, notes, sides)
    strengths = None if weights is None else read_weights(table, weights, layout, notes)
    return replace(simple_graph(pairs, labels, strengths, path.name, notes), attributes=attributes)


def find_pair(table: Table) -> list[int] | None:
    """The columns of the two people, if the header names them."""
    for pair in _PAIRS:
        first, second = table.find(pair[0]), table.find(pair[1])
        if first is not None and second is not None:
            return [first, second]
    return None


def read_couples(
    table: Table, columns: list[int], notes: list[str], sides: Sequence[str] | None
) -> tuple[np.ndarray, tuple[str, ...], tuple[dict[str, str], ...] | None]:
    """Each row's two people, numbered as they first appear, and everyone's label and side."""
    places: dict[tuple[str, str], int] = {}
    pairs = []
    for row, pair in enumerate(zip(*map(table.cells, columns), strict=True)):
        if not all(pair):
            raise table.fault(row, "a partnership needs two people, and this row lacks one.")
        people = zip(sides or ("", ""), pair, strict=True)
        pairs.append([places.setdefault(person, len(places)) for person in people])
    labels = tuple(label for _, label in places)
    _note_odd_labels(table.path, list(labels), notes)
    if shared := len(labels) - len(set(labels)):
        labels = tuple(f"{side}:{label}" for side, label in places)
        notes.append(
            f"{table.path.name}: labels that stand in both columns: {shared:,}. By `sides` they are "
            f"different people, so every label now begins with its side, as in {labels[0]!r}."
        )
    return np.array(pairs), labels, tuple({SIDE: side} for side, _ in places) if sides else None


def read_weights(table: Table, column: str | int, layout: Layout, notes: list[str]) -> np.ndarray:
    weights = numbers(table, table.column(column), layout, notes)
    if not (weights >= 0).all():
        raise table.fault(int(np.argmin(weights >= 0)), "a weight should be a number, 0 or more.")
    return weights


def _note_odd_labels(path: Path, labels: list[str], notes: list[str]) -> None:
    """Labels are text, so these are all people. The user may not have meant that."""
    if odd := [label for label in labels if is_missing(label)]:
        notes.append(f"{path.name}: the label {odd[0]!r} is read as a person, not as missing.")
    first_spelling: dict[str | float, str] = {}
    for label in labels:
        try:
            key: str | float = float(label) if len(label) < 16 else label
        except ValueError:
            key = unicodedata.normalize("NFKC", label).casefold().strip(".")
        if (other := first_spelling.setdefault(key, label)) != label:
            notes.append(
                f"{path.name}: labels such as {other!r} and {label!r} are different people."
            )
            return


def _two_columns(table: Table, columns: Sequence[str | int]) -> list[int]:
    chosen = [table.column(name) for name in columns]
    if len(chosen) != 2 or chosen[0] == chosen[1]:
        raise InputError("`columns` should name two different columns.")
    return chosen


def _read_graphml(path: Path, notes: list[str], weights: str | int | None) -> Graph:
    import networkx as nx

    head = read_bytes(path)[:200]
    declared = re.match(rb"<\?xml[^>]*encoding=[\"'](?!utf)([\w-]+)", head, re.IGNORECASE)
    text = read_text(path, notes, declared[1].decode() if declared else None)
    try:
        graph = nx.parse_graphml(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))
    except (ParseError, nx.NetworkXError, ValueError, KeyError) as error:
        raise InputError(f"{path} is not valid GraphML: {error}.") from None
    return from_networkx(graph, path.name, notes, weights)


def read_degrees(
    path: Path, notes: list[str], layout: Layout, columns: Columns
) -> dict[int, float]:
    """How common each number of partners is."""
    known = [*_DEGREE_NAMES, *_FREQUENCY_NAMES, *map(str, columns or ())]
    table = read_table(path, notes, layout, known)
    chosen = [table.find(*_DEGREE_NAMES), table.find(*_FREQUENCY_NAMES)]
    if columns is not None:
        degree, frequency = _two_columns(table, columns)
    elif chosen[0] is not None and chosen[1] is not None:
        degree, frequency = chosen[0], chosen[1]
    elif table.width == 2:
        degree = chosen[0] or 0
        frequency = 1 - degree
    else:
        raise InputError(
            f"{path} has {table.width} columns ({', '.join(table.header or ['unnamed'])}). "
            "Set `columns` to the one with the degree and the one with its frequency."
        )
    distribution: dict[int, float] = {}
    degrees, weights = (numbers(table, column, layout, notes) for column in (degree, frequency))
    for row, (partners, weight) in enumerate(zip(degrees, weights, strict=True)):
        if not (partners >= 0 and partners.is_integer() and weight >= 0):
            raise table.fault(row, "a row needs a whole degree and a frequency, neither below 0.")
        distribution[int(partners)] = distribution.get(int(partners), 0) + float(weight)
    return distribution
