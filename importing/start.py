"""The source's start as a model file's, which holds whole people or shares that sum to 1."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import sympy

from ..scenario.definitions import in_order
from ..support.errors import InputError
from .notation import listed
from .samples import Values
from .system import TIME, System, names_in

# A start below this is in shares, thousands or the like, unless it is whole.
_FEW_PEOPLE = 100
_CLOSE_ENOUGH = 1e-6
_LARGEST_SCALE = 10**9


@dataclass(frozen=True)
class Start:
    table: dict[str, float]
    #: People for each unit of the source's variables.
    scale: float
    #: The source's own start of each count of the dead. A model counts them from 0.
    dead_before: dict[str, float]
    notes: list[str]


def start_values(system: System) -> dict[str, float]:
    """A start may be arithmetic on parameters and on other starts."""
    formulas = system.definitions | dict.fromkeys(system.equations, sympy.Integer(0)) | system.start
    needed = system.read_by(system.start.values()) | system.start.keys()
    in_order({name: set(names_in(formulas[name])) for name in needed})
    values = Values(formulas, {TIME: 0.0})
    start = {name: float(values(sympy.Symbol(name))) for name in system.equations}
    for name, count in start.items():
        if not 0 <= count < np.inf:
            raise InputError(f"{name} starts at {count:g}, which is no number of people.")
    if not any(start.values()):
        raise InputError("every compartment starts empty.")
    return start


def start_of(values: Mapping[str, float], living: Collection[str], scale: float | None) -> Start:
    dead = {name: count for name, count in values.items() if name not in living and count}
    counts = {name: values[name] for name in living if values[name]}
    notes = [
        f"{name} counts the dead from time 0, so add {count:g} to get the source's."
        for name, count in dead.items()
    ]
    total = sum(counts.values())
    if scale is None and abs(total - 1) < _CLOSE_ENOUGH and len(counts) > 1:
        notes.append(
            "The start is in shares. A scenario rounds it to whole people, of whom it has 10,000 unless "
            "its `population` or --scale says otherwise."
        )
        return Start(counts, 1, dead, notes)
    if scale is None:
        scale = 1
        while total < _FEW_PEOPLE and scale < _LARGEST_SCALE and _rounded(counts, scale, total):
            scale *= 10
        if scale > 1:
            notes.append(
                f"The start sums to {total:.7g}, so it is neither whole people nor shares of 1. Each unit "
                f"is taken as {scale:,} people. Chance depends on that number, so set it with --scale."
            )
    table = {name: round(count * scale) for name, count in counts.items()}
    if changed := _rounded(counts, scale, 0):
        changes = [f"{name} from {counts[name] * scale:.7g} to {table[name]}" for name in changed]
        notes.append(
            f"The start is rounded to whole people: {listed(changes)}. A larger --scale rounds less."
        )
    return Start(dict(table), scale, dead, notes)


def _rounded(counts: Mapping[str, float], scale: float, total: float) -> list[str]:
    """Those that rounding would change by enough to matter. A total of one person is none to run."""
    return [
        name
        for name, count in counts.items()
        if abs(round(count * scale) - count * scale) > _CLOSE_ENOUGH * count * scale
        or 0 < total * scale < 2
    ]
