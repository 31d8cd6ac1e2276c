"""What was read from a file, and the options that would read it so without any guess."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..support.errors import InputError


@dataclass(frozen=True)
class Reading:
    path: Path
    #: What it is, what its columns mean, and how much it holds.
    parts: tuple[str, ...]
    pins: dict[str, Any]

    def __str__(self) -> str:
        return f"Read {self.path.name} as {'; '.join(self.parts)}."


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


@contextmanager
def with_guesses(notes: list[str]) -> Iterator[None]:
    """A guess that went before an error may be its cause."""
    before = len(notes)
    try:
        yield
    except InputError as error:
        raise InputError(" ".join([str(error), *notes[before:]])) from None
