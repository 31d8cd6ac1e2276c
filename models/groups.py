"""Groupings of people, such as sex or age, and the groups that their levels make together.

A name is narrowed by levels after dots, as in `I.f` or `c.m.H`. What comes before them is its stem.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from ..support.errors import InputError, unknown_name

Levels = tuple[str, ...]


def stem(name: str) -> str:
    return name.partition(".")[0]


def dotted(*parts: str) -> str:
    return ".".join(filter(None, parts))


def is_series(value: Any) -> bool:
    """A table of `times` and `values`. Levels may have those names, but hold no lists."""
    entries = (value.get(key) for key in ("times", "values")) if isinstance(value, Mapping) else ()
    return any(hasattr(x, "__len__") and not isinstance(x, str | Mapping) for x in entries)


def flattened(table: Mapping[Any, Any]) -> dict[str, Any]:
    """Nested tables as one, with dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        is_table = isinstance(value, Mapping) and not is_series(value)
        inner = flattened(value) if is_table else {"": value}
        flat |= {dotted(str(key), rest): each for rest, each in inner.items()}
    return flat


@dataclass(frozen=True)
class Groups:
    """With no groupings there is one group, whose name is empty."""

    groupings: Mapping[str, Levels] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def members(self) -> tuple[Levels, ...]:
        """Each group's levels, in the order of the groupings."""
        return tuple(product(*self.groupings.values()))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(dotted(*each) for each in self.members)

    @cached_property
    def grouping_of(self) -> dict[str, str]:
        return {level: name for name, levels in self.groupings.items() for level in levels}

    @cached_property
    def _numbers(self) -> dict[Levels, int]:
        return {levels: number for number, levels in enumerate(self.members)}

    def read(self, text: str) -> Levels:
        """The levels in text such as "H.m", checked, and put in the order of their groupings."""
        found: dict[str, str] = {}
        for level in text.split(".") if text else ():
            if not self.groupings:
                raise InputError(f"{level!r} is no level: the model has no [groups].")
            if level not in self.grouping_of:
                raise unknown_name("level", level, self.grouping_of)
            if found.setdefault(self.grouping_of[level], level) != level:
                raise InputError(
                    f"{text!r} has two levels of {self.grouping_of[level]}, and a person has one."
                )
        return tuple(found[name] for name in self.groupings if name in found)

    def split(self, name: str) -> tuple[str, Levels]:
        head, _, rest = name.partition(".")
        return head, self.read(rest)

    def having(self, levels: Iterable[str]) -> np.ndarray:
        """A mask over groups."""
        wanted = set(levels)
        return np.array([wanted.issubset(each) for each in self.members])

    def chosen(self, names: Collection[str] | None) -> np.ndarray:
        """A mask over groups: those of any of these levels or groups, or else everyone."""
        return np.any([self.having(self.read(name)) for name in names or [""]], axis=0)

    def moved(self, group: int, levels: Iterable[str]) -> int:
        """The group of someone who takes these levels, and keeps their others."""
        new = {self.grouping_of[level]: level for level in levels}
        own = zip(self.groupings, self.members[group], strict=True)
        return self._numbers[tuple(new.get(name, level) for name, level in own)]

    def only(self, groupings: Collection[str]) -> tuple["Groups", np.ndarray]:
        """The coarser groups of some groupings alone, and the one that each of these lies in."""
        coarse = Groups({name: each for name, each in self.groupings.items() if name in groupings})
        kept = (tuple(filter(coarse.grouping_of.__contains__, each)) for each in self.members)
        return coarse, np.array([coarse._numbers[each] for each in kept])

    def groupings_in(self, levels: Iterable[str]) -> set[str]:
        return {self.grouping_of[level] for level in levels}
