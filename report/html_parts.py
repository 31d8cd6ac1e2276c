"""Blocks as the templates take them, for a report and for a notebook."""

import base64
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader
from latex2mathml.converter import convert
from markupsafe import Markup, escape

from .. import __version__
from .blocks import Aside, Block, Code, Definitions, Equations, Grid, Heading, Plot, Table
from .figures.drawing import Drawing
from .glossary import Glossary
from .next_step import Origin
from .page import Page

#: By its kind, which names a macro of the templates.
Part = tuple[str, Any]

_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent / "templates"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)


def _prose(text: str) -> Markup:
    """A name between backticks is code, as in the manual."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


_TEMPLATES.filters["prose"] = _prose


@dataclass(frozen=True)
class Picture:
    plot: Plot
    format: str
    image: bytes
    labels: list[str]
    #: Whether figures/ has it.
    is_saved: bool

    @classmethod
    def of(cls, plot: Plot, drawing: Drawing, format: str, is_saved: bool) -> "Picture":
        return cls(plot, format, drawing.image(format), drawing.labels, is_saved)

    @property
    def source(self) -> str:
        """The image itself, as an address."""
        kind = "svg+xml" if self.format == "svg" else self.format
        return f"data:image/{kind};base64,{base64.b64encode(self.image).decode()}"


def filled(template: str, page: Page, origin: Origin, glossary: Glossary, **parts: Any) -> str:
    """``parts`` are iterated as the template comes to them, so that names are defined in that order."""
    answer, remarks = page.answer, page.remarks
    said = [page.title, *answer.finding, answer.how_sure, *(first.text for first in remarks[:1])]
    return _TEMPLATES.get_template(template).render(
        page=page,
        next_step=answer.next_step.written(origin),
        names_in_answer=glossary.new_in(said),
        version=__version__,
        **parts,
    )


def parts_of(blocks: Iterable[Block | Picture], glossary: Glossary | None) -> Iterator[Part]:
    """Names that are new follow their table or figure, or their run of paragraphs."""
    waiting: dict[str, str] = {}
    for block in blocks:
        kind, content, texts = _part(block)
        if waiting and kind not in ("paragraph", "aside"):
            yield "names", waiting
            waiting = {}
        yield kind, content
        if glossary:
            waiting |= glossary.new_in(texts)
        if waiting and kind not in ("paragraph", "aside"):
            yield "names", waiting
            waiting = {}
    if waiting:
        yield "names", waiting


def _part(block: Block | Picture) -> tuple[str, Any, Iterable[str]]:
    """Its kind, what that macro is given, and the text in it."""
    if isinstance(block, str):
        return "paragraph", block, [block]
    if isinstance(block, Aside):
        return "aside", block.text, [block.text]
    if isinstance(block, Heading):
        return "heading", block.text, []
    if isinstance(block, Code):
        return "code", block, []
    if isinstance(block, Definitions):
        return "definitions", block.meanings, block.meanings.values()
    if isinstance(block, Equations):
        rows = [[convert(side) for side in row] for row in block.typeset()]
        names = [name for line in block.lines for name in _words_in(line)]
        return "equations", {"rows": rows, "lines": block.lines}, names
    if isinstance(block, Picture):
        return "picture", block, [*block.labels, block.plot.caption]
    if isinstance(block, Table):
        frame = block.frame if block.shown is None else block.shown
        caption, most = block.caption, block.most_rows
        if len(block.frame) > most:
            caption += f" These are the first {most:,} of {len(block.frame):,} rows."
        grid = Grid.of_frame(frame.head(most), caption, digits=5)
        header = [name if name[:1].isupper() else name.replace("_", " ") for name in grid.header]
        return _table_part(replace(grid, header=header), block.name)
    assert isinstance(block, Grid)
    return _table_part(block, "")


def _words_in(formula: str) -> list[str]:
    return "".join(x if x.isalnum() or x in "_." else " " for x in formula).split()


def _table_part(grid: Grid, name: str) -> tuple[str, Any, Iterable[str]]:
    cells = dict.fromkeys(cell for row in grid.rows for cell in row)
    content = {"grid": grid, "numbers": grid.holds_numbers, "file": name and f"{name}.csv"}
    return "table", content, [grid.caption, "; ".join(grid.header), *cells]
