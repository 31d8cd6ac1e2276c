"""Plain text for the terminal."""

from collections.abc import Iterable, Sequence

from ..models.equations import formulas
from ..models.model import Model
from ..models.parameters import bounds_text
from ..report import words
from ..report.as_run import as_run
from ..report.pages.model import (
    equation_lines,
    model_page,
    parameter_table,
    size_sentences,
    stem_table,
)
from ..report.pages.model_groups import (
    MOST_COLUMNS,
    MOST_ROWS,
    group_table,
    mixing_caption,
    mixing_matrix,
)
from ..report.plain_text import line_text, wrapped
from ..scenario.scenario import Scenario

_LONGEST_BESIDE = 16


def paragraph(text: str, indent: str = "", hanging: str = "") -> None:
    print(wrapped(text, indent, hanging))


def show_columns(rows: Iterable[Sequence[str]]) -> None:
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  " + "  ".join(map(str.ljust, row, widths)).rstrip())


def show_model(scenario: Scenario) -> None:
    model = scenario.model
    paragraph(": ".join(filter(None, [model.name, model.title])))
    page = model_page(scenario)
    for line in filter(None, [model.citation, *page.answer.finding, *map(str, page.remarks)]):
        paragraph(line)
    print("\nCompartments, with the start")
    show_columns(
        (row.compartment, f"{row.start:,}", "infected" * row.infected, row.description)
        for row in stem_table(model).itertuples()
    )
    if model.groups.groupings:
        _show_groups(model)
    print("\nEquations")
    for part in equation_lines(model):
        print(line_text(part))
    print("\nParameters")
    for sentence in size_sentences(model):
        paragraph(sentence, "  ")
    derived, table = formulas(model), parameter_table(model)
    most = MOST_ROWS if model.groups.groupings else len(table)
    rows, resized = [], as_run(model)[1]
    for row in table.head(most).itertuples():
        parameter, value = (
            model.parameters[row.parameter],
            words.number(resized.get(row.parameter, row.value), 6),
        )
        remarks = row.description, bounds_text(parameter.bounds), parameter.law
        meaning = "; ".join(filter(None, remarks))
        if row.source:
            meaning += f" [{row.source}]"
        if parameter.range:
            value += " ({:g} to {:g})".format(*parameter.range)
        # A long formula would push every description out of sight.
        if len(formula := derived.get(row.parameter, "")) > _LONGEST_BESIDE:
            meaning = f"= {formula}: {meaning}".rstrip(": ")
        elif formula:
            value += f" = {formula}"
        rows.append((row.parameter, value, meaning))
    show_columns(rows)
    _show_rest(len(table) - most)
    for heading, paragraphs in (("Notes", model.notes), ("Errata", model.errata)):
        if paragraphs:
            print(f"\n{heading}")
        for line in paragraphs:
            paragraph(f"- {line}", "  ", "  ")


def _show_groups(model: Model) -> None:
    table = group_table(model)
    print("\nGroups, with the start")
    rows = table.head(MOST_ROWS).itertuples(index=False)
    show_columns([list(table), *([name, *map(words.number, rest)] for name, *rest in rows)])
    _show_rest(len(table) - MOST_ROWS)
    print(f"\n{mixing_caption(model)}")
    if len(table) > MOST_COLUMNS:
        print(f"  It has over {MOST_COLUMNS} columns. --json lists it, and --out draws it.")
        return
    matrix = mixing_matrix(model)
    cells = ([name, *(words.number(x, 3) for x in rest)] for name, *rest in matrix.itertuples())
    show_columns([["", *matrix], *cells])


def _show_rest(count: int) -> None:
    if count > 0:
        print(f"  and {count:,} more, which --json lists")
