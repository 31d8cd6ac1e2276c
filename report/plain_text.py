"""A page as plain text, for the terminal and for `print`."""

import shutil
import textwrap
from collections.abc import Iterator

from rich.cells import cell_len

from .blocks import Code, Definitions, Equations, Grid, Line
from .next_step import Origin
from .page import Page

_WIDEST = 100
_INDENT = "  "


def page_text(page: Page, origin: Origin) -> str:
    parts = [wrapped(page.title), "\n".join(_answer_lines(page, origin))]
    for section in page.sections_in_order:
        if section.lines:
            parts.append("\n".join([section.heading, *map(line_text, section.lines)]))
    return "\n\n".join(parts)


def _answer_lines(page: Page, origin: Origin) -> Iterator[str]:
    answer = page.answer
    yield from map(wrapped, answer.finding)
    yield wrapped(f"How sure: {answer.how_sure}", hanging=_INDENT)
    if remarks := page.remarks:
        more = f" (See {page.further_remarks} at the end.)" if len(remarks) > 1 else ""
        yield wrapped(f"{remarks[0]}{more}", hanging=_INDENT)
    introduction, command = answer.next_step.written(origin)
    yield wrapped(introduction, hanging=_INDENT)
    yield textwrap.indent(command, _INDENT)  # It is never broken, so that it can be copied.


def line_text(line: Line) -> str:
    if isinstance(line, Grid):
        return _under(line.caption, _aligned(line))
    if isinstance(line, Code):
        return _under(line.caption, textwrap.indent(line.text.rstrip(), _INDENT))
    if isinstance(line, Definitions):
        paragraphs = [f"{name}: {meaning}" for name, meaning in line.meanings.items()]
    else:
        paragraphs = list(line.lines) if isinstance(line, Equations) else [line]
    return "\n".join(wrapped(text, _INDENT, _INDENT) for text in paragraphs)


def _under(caption: str, text: str) -> str:
    return f"{wrapped(caption, _INDENT, _INDENT)}\n{text}" if caption else text


def _aligned(grid: Grid) -> str:
    rows = [grid.header, *grid.rows]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    are_numbers, lines = grid.holds_numbers, []
    for row in rows:
        cells = []
        for cell, width, is_number in zip(row, widths, are_numbers, strict=True):
            padding = " " * (width - cell_len(cell))
            cells.append(padding + cell if is_number else cell + padding)
        lines.append((2 * _INDENT + "   ".join(cells)).rstrip())
    return "\n".join(lines)


def wrapped(text: str, indent: str = "", hanging: str = "") -> str:
    """Text of several lines is laid out already."""
    if "\n" in text:
        return textwrap.indent(text, indent)
    width = min(shutil.get_terminal_size().columns, _WIDEST)
    wrapper = textwrap.TextWrapper(
        width, indent, indent + hanging, break_long_words=False, break_on_hyphens=False
    )
    return wrapper.fill(text)
