"""Write a page's report, figures and tables into a folder."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .blocks import Aside, Attachment, Block, Plot, Table
from .figures.drawing import Drawing
from .glossary import Glossary
from .html_parts import Picture, filled, parts_of
from .next_step import Origin
from .page import Page

REPORT = "report.html"


def render(page: Page, folder: Path, origin: Origin, files_beside: Sequence[str]) -> None:
    """``files_beside`` are those that someone else writes, for the report to link to."""
    writer, glossary = _Writer(folder, page), Glossary(page.shown_model)
    main_figure = list(writer.written(filter(None, [page.figure()])))
    sections = []
    for section in page.sections_in_order:
        earlier = len(writer.unshown)
        if blocks := list(writer.written([*section.lines, *section.blocks()])):
            # The model's own tables say what its names mean.
            parts = parts_of(blocks, None if section.is_folded else glossary)
            sections.append(
                {
                    "section": section,
                    "anchor": _anchor(section.heading),
                    "parts": parts,
                    "files": writer.unshown[earlier:],
                }
            )
    html = filled(
        "report.html",
        page,
        origin,
        glossary,
        main_figure=parts_of(main_figure, glossary),
        sections=sections,
        files=[*sorted(writer.files), *files_beside],
    )
    (folder / REPORT).write_text(html, encoding="utf-8")
    if writer.undrawn:
        print(f"Note: {_without_a_font(writer.undrawn)}", file=sys.stderr)


def _anchor(heading: str) -> str:
    return re.sub(r"\W+", "-", heading.lower()).strip("-")


def _without_a_font(characters: Iterable[str]) -> str:
    return (
        f"No font on the machine that drew the figures has {''.join(sorted(characters))}, so the PNG files "
        "show boxes for that. The report and the SVG files use the reader's own fonts. To mend the PNG "
        "files, install a font that has it, such as one of the Noto family."
    )


class _Writer:
    def __init__(self, folder: Path, page: Page) -> None:
        self._folder, self._model = folder, page.shown_model
        self.files: list[str] = []
        #: Those of them that no table in the report stands for.
        self.unshown: list[str] = []
        #: The characters in figures that no font has.
        self.undrawn: set[str] = set()

    def written(self, blocks: Iterable[Block]) -> Iterator[Block | Picture]:
        """Write the blocks' own files. Yields what the report shows of them."""
        for block in blocks:
            if isinstance(block, Plot):
                yield from self._figure(block)
            elif isinstance(block, Attachment):
                block.write(self._folder / block.name)
                self.files.append(block.name)
                self.unshown.append(block.name)
            elif isinstance(block, Table):
                if block.name:
                    write_csv(block.frame, self._folder / f"{block.name}.csv")
                    self.files.append(f"{block.name}.csv")
                if block.caption:
                    yield block
                else:
                    self.unshown.append(f"{block.name}.csv")
            else:
                yield block

    def _figure(self, plot: Plot) -> Iterator[Block | Picture]:
        drawing, figures = Drawing(plot, self._model), self._folder / "figures"
        picture = Picture.of(plot, drawing, "svg", is_saved=True)
        figures.mkdir(exist_ok=True)
        (figures / f"{plot.name}.svg").write_bytes(picture.image)
        (figures / f"{plot.name}.png").write_bytes(drawing.image("png"))
        yield picture
        if drawing.undrawn and not self.undrawn:
            yield Aside(_without_a_font(drawing.undrawn))
        self.undrawn |= drawing.undrawn


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """A spreadsheet would run text that begins like a formula, so such text gets an apostrophe."""

    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell[:1] in tuple("=+-@\t\r") else cell

    frame = frame.rename(columns=inert)
    for place, kind in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            frame.isetitem(place, frame.iloc[:, place].map(inert))
    frame.to_csv(path, index=False, lineterminator="\n")
