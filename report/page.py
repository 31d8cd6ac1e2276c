"""What a result says, apart from where it is shown: its answer, its main figure, and then the detail."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, is_dataclass, replace
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any, NamedTuple

from ..models.model import Model
from ..scenario.parts import BY_AGENTS, left_out, left_out_sentence
from ..scenario.scenario import Scenario
from ..support.result import Caution, Result
from . import words
from .blocks import Block, Line, Plot
from .next_step import Again, NextStep

FAILURE, WARNING, NOTE = "Failure", "Warning", "Note"


@dataclass(frozen=True)
class Answer:
    #: Short paragraphs. The first must be true by itself.
    finding: Sequence[str]
    how_sure: str
    next_step: NextStep | Again
    #: Each list begins with what matters most. A failure makes the finding worthless.
    warnings: Sequence[str] = ()
    failures: Sequence[str] = ()


@dataclass(frozen=True)
class Section:
    """One with nothing in it is not shown."""

    heading: str
    #: For the terminal and the notebook, as well as the report.
    lines: Sequence[Line] = ()
    #: For the report alone. They are made on request, since they need Matplotlib.
    blocks: Callable[[], Iterable[Block]] = tuple
    #: Whether it is closed until it is asked for, at the end of the report.
    is_folded: bool = False


class Remark(NamedTuple):
    kind: str
    text: str

    def __str__(self) -> str:
        return f"{self.kind}: {self.text}"


@dataclass(frozen=True, eq=False)
class Page:
    command: str
    title: str
    answer: Answer
    figure: Callable[[], Plot | None]
    sections: Sequence[Section]
    #: What --json prints.
    data: dict[str, Any]
    scenario: Scenario | None = None
    #: What the command was given besides the scenario.
    arguments: dict[str, Any] = field(default_factory=dict)
    notes: Sequence[str] = ()
    #: Whose names it uses, if it has no one scenario.
    model: Model | None = None

    @property
    def shown_model(self) -> Model | None:
        return self.scenario.model if self.scenario else self.model

    @property
    def sections_in_order(self) -> list[Section]:
        """With the remarks that the answer has no room for, and with what is folded last."""
        remarks = Section("Warnings and notes", [str(remark) for remark in self.remarks[1:]])
        return sorted([*self.sections, remarks], key=lambda section: section.is_folded)

    @property
    def remarks(self) -> list[Remark]:
        """The first matters most, and stands in the answer."""
        # A fault in what was asked outranks a doubt about the answer, which more runs may mend.
        own = self.answer.warnings
        cautions = [note for note in self.notes if isinstance(note, Caution) and note not in own]
        kinds: dict[str, str] = {}
        for kind, texts in (
            (FAILURE, self.answer.failures),
            (WARNING, [*cautions, *own]),
            (NOTE, self.notes),
        ):
            for text in texts:
                kinds.setdefault(text, kind)
        return [Remark(kind, text) for text, kind in kinds.items()]

    @property
    def further_remarks(self) -> str:
        """In words, how many the answer does not show."""
        kinds, counts = [remark.kind for remark in self.remarks], []
        for kind in (FAILURE, WARNING, NOTE):
            if count := kinds[1:].count(kind):
                more = "more " if kind == kinds[0] else ""
                counts.append(words.counted(count, f"{more}{kind.lower()}"))
        return words.joined(counts)

    def blocks(self) -> Iterator[Block]:
        """All that only the report has."""
        if figure := self.figure():
            yield figure
        for section in self.sections:
            yield from section.blocks()


def module_of(result: object) -> ModuleType:
    """The module of `pages` that is named after the result's class."""
    name = re.sub(r"(?<=.)(?=[A-Z])", "_", type(result).__name__).lower()
    if not is_dataclass(result) or not find_spec(f".pages.{name}", __package__):
        raise TypeError(f"expected a result of syphsim, not {type(result).__name__}.")
    return import_module(f".pages.{name}", __package__)


def page_of(result: object) -> Page:
    page = result if isinstance(result, Page) else module_of(result).page(result)
    return _with_notes(page, result) if isinstance(result, Result) else page


def _with_notes(page: Page, result: Result) -> Page:
    """Every result's notes reach its summary and its JSON, whatever its own page says."""
    last: list[str] = []
    left_out_note = left_out_sentence(result.left_out)
    if scenario := page.scenario:
        last += scenario.notes
        if set(result.left_out) <= set(left_out(scenario, BY_AGENTS | {"calibration"})):
            last.append(left_out_note)  # Only what is for `experiment` is left out.
    # What is left out says most about the answer, and how the scenario was read says least.
    last = [note for note in last if not isinstance(note, Caution)]
    notes = sorted(result.notes, key=lambda note: (note in last, note != left_out_note))
    data = page.data | {"left_out": result.left_out, "notes": result.notes}
    return replace(page, notes=notes, data=data)
