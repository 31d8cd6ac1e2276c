"""Rounding a start to whole people."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from .groups import stem
from .model import Model


def whole_counts(model: Model, counts: Sequence[float] | np.ndarray, total: int) -> tuple[int, ...]:
    """``counts`` as whole numbers that sum to ``total``, with compartments and groups both kept true."""
    rows: dict[str, list[int]] = {}
    for place, name in enumerate(model.names):
        rows.setdefault(stem(name), []).append(place)
    places = np.array(list(rows.values()))  # [compartment, group]
    table = np.asarray(counts)[places]
    totals, result = apportion(table.sum(axis=1), total), np.zeros(len(counts), np.int64)
    room = np.array(apportion(table.sum(axis=0), total))
    *smaller, largest = np.argsort(totals, kind="stable")
    for row in smaller:
        result[places[row]] = apportion(table[row], totals[row])
        room -= result[places[row]]
    room = np.maximum(room, 0) * (table[largest] > 0)
    result[places[largest]] = apportion(room if room.any() else table[largest], totals[largest])
    return tuple(result.tolist())


def apportion(counts: Sequence[float] | np.ndarray, total: int) -> tuple[int, ...]:
    """Whole numbers in the proportions of ``counts`` that sum to ``total``: largest remainders."""
    exact = [Fraction(each) for each in np.asarray(counts).tolist()]
    whole = sum(exact) or 1
    parts = [divmod(count * int(total), whole) for count in exact]
    spare = total - sum(each for each, _ in parts)
    rounded_up = set(sorted(range(len(parts)), key=lambda place: -parts[place][1])[:spare])
    return tuple(each + (place in rounded_up) for place, (each, _) in enumerate(parts))
