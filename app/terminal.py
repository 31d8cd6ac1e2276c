"""Plain text for the terminal."""

import shutil
import textwrap
from collections.abc import Iterable, Sequence

from ..models.equations import equations
from ..report import words
from ..report.pages.model import compartment_table, model_page, parameter_table
from ..scenario.scenario import Scenario


def paragraph(text: str, indent: str = "", hanging: str = "") -> None:
    width = min(shutil.get_terminal_size().columns, 100)
    wrapper = textwrap.TextWrapper(
        width, indent, indent + hanging, break_long_words=False, break_on_hyphens=False
    )
    is_laid_out = "\n" in text
    print(textwrap.indent(text, indent) if is_laid_out else wrapper.fill(text))


def show_summary(title: str, lines: Iterable[str]) -> None:
    paragraph(title)
    print()
    for line in lines:
        paragraph(line, hanging="  ")


def show_columns(rows: Iterable[Sequence[str]]) -> None:
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  " + "  ".join(map(str.ljust, row, widths)).rstrip())


def show_model(scenario: Scenario) -> None:
    model = scenario.model
    paragraph(": ".join(filter(None, [model.name, model.title])))
    for line in filter(None, [model.citation, *model_page(scenario).summary]):
        paragraph(line)
    print("\nCompartments, with the start")
    show_columns(
        (row.compartment, f"{row.start:,}", "infected" * row.infected, row.description)
        for row in compartment_table(model).itertuples()
    )
    print("\nEquations (N is the living population)")
    for line in equations(model):
        paragraph(line, "  ", "    ")
    print("\nParameters")
    show_columns(
        (
            row.parameter,
            words.number(row.value, 6),
            row.description + f" [{row.source}]" * bool(row.source),
        )
        for row in parameter_table(model).itertuples()
    )
    for heading, lines in (("Notes", model.notes), ("Errata", model.errata)):
        if lines:
            print(f"\n{heading}")
        for line in lines:
            paragraph(f"- {line}", "  ", "  ")
