"""The parts that a page is made of."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from . import words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BEGINS_WITH_A_NUMBER = re.compile(r"[-+(]?\d|infinite")


@dataclass(frozen=True)
class Heading:
    """One within a section."""

    text: str


@dataclass(frozen=True)
class Aside:
    """A paragraph in small print."""

    text: str


@dataclass(frozen=True)
class Code:
    """Text to copy into a file."""

    caption: str
    text: str


@dataclass(frozen=True)
class Definitions:
    meanings: Mapping[str, str]


@dataclass(frozen=True)
class Equations:
    #: In the model's own names.
    lines: Sequence[str]
    #: Gives the TeX of each line's left and right side. A line that carries on has no left side.
    typeset: Callable[[], Sequence[tuple[str, str]]]


@dataclass(frozen=True)
class Grid:
    """A table whose cells are in words already."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""

    @classmethod
    def of_columns(
        cls,
        corner: str,
        names: Sequence[str],
        cells_by_title: Mapping[str, Sequence[str]],
        caption: str = "",
    ) -> "Grid":
        """With a row for each of ``names``."""
        rows = list(zip(names, *cells_by_title.values(), strict=True))
        return cls([corner, *cells_by_title], rows, caption)

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, caption: str = "", digits: int = 4) -> "Grid":
        rows = [[_cell_text(cell, digits) for cell in row] for row in frame.itertuples(index=False)]
        return cls([str(name) for name in frame.columns], rows, caption)

    @property
    def holds_numbers(self) -> list[bool]:
        """By column. Those stand to the right, and the first never does."""
        columns = (
            [row[place] for row in self.rows if row[place]] for place in range(1, len(self.header))
        )
        return [False, *(any(map(_is_a_short_number, cells)) for cells in columns)]


def _is_a_short_number(cell: str) -> bool:
    return bool(_BEGINS_WITH_A_NUMBER.match(cell)) and len(re.findall("[A-Za-z]", cell)) <= 12


def _cell_text(cell: Any, digits: int) -> str:
    if cell is None or cell is pd.NA:
        return ""
    if pd.api.types.is_bool(cell):
        return "yes" if cell else "no"
    return words.number(float(cell), digits) if pd.api.types.is_number(cell) else str(cell)


@dataclass(frozen=True, eq=False)
class Table:
    """Saved as ``name``.csv, if it has a name. One without a caption is too long for the report itself."""

    name: str
    frame: pd.DataFrame
    caption: str = ""
    #: The file has every row, however few the report shows.
    most_rows: int = 60
    #: The same rows with other columns, for the report.
    shown: pd.DataFrame | None = None


@dataclass(frozen=True)
class Plot:
    """Saved as figures/``name``.png and .svg. ``size`` is in inches."""

    name: str
    caption: str
    draw: Callable[["Figure"], None]
    size: tuple[float, float] = (7.0, 3.4)


@dataclass(frozen=True)
class Attachment:
    """Any other file. ``write`` is given its path."""

    name: str
    write: Callable[[Path], None]


#: What plain text can show too. A string is a paragraph.
Line = str | Code | Definitions | Equations | Grid
Block = Line | Heading | Aside | Table | Plot | Attachment


def renamed(blocks: Iterable[Block], prefix: str) -> Iterable[Block]:
    """The blocks with their files' names prefixed, for a report that holds several results."""
    for block in blocks:
        if isinstance(block, Table | Plot):
            yield replace(block, name=f"{prefix}-{block.name}")
        else:
            yield block
