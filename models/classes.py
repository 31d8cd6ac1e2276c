"""Classes of people that a model's file writes out by hand, such as two sexes.

They follow from the transitions that are written, whatever their rates are at present.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from .groups import reachable
from .model import INFECTION, Model

# The class of an end that several share, such as "removed".
SHARED = -1


@dataclass(frozen=True, eq=False)
class Classes:
    """Sets of compartments that no transition moves people between."""

    #: By compartment: the number of its class, or SHARED.
    of: np.ndarray
    #: By class: the compartment that takes the rest of its people.
    susceptible: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.susceptible)

    def sizes(self, counts: np.ndarray | tuple[int, ...]) -> np.ndarray:
        return np.asarray(counts) @ (self.of[:, None] == np.arange(len(self)))

    def filled(self, counts: np.ndarray, like: tuple[int, ...]) -> np.ndarray:
        """``counts``, with the susceptible making each class as large as it is in ``like``."""
        missing = self.sizes(like) - self.sizes(counts)
        missing[0] += sum(like) - counts.sum() - missing.sum()
        counts = counts.copy()
        counts[list(self.susceptible)] += missing
        return np.maximum(counts, 0)

    def may_move(self, source: int, target: int) -> bool:
        return self.of[target] in (SHARED, self.of[source])


def classes_of(model: Model) -> Classes:
    moves, origins = _moves(model)
    occupied = np.bincount(origins, model.initial, len(origins)) > 0
    is_end = ~moves.any(axis=1) & ~model.infected
    labels = connected_components(moves & ~is_end, directed=False)[1]
    for end in np.flatnonzero(is_end):
        feeders = set(labels[moves[:, end]])
        if feeders or not occupied[end]:
            labels[end] = feeders.pop() if len(feeders) == 1 else SHARED
    labels, order = labels[origins], susceptible_first(model)
    firsts: dict[int, int] = {}
    for compartment in order:
        firsts.setdefault(labels[compartment], compartment)
    firsts.pop(SHARED, None)
    numbers = {label: number for number, label in enumerate(firsts)}
    if not numbers:
        return Classes(np.zeros(len(labels), int), (order[0],))
    return Classes(np.array([numbers.get(each, SHARED) for each in labels]), tuple(firsts.values()))


def susceptible_first(model: Model) -> list[int]:
    """The compartments in the file's order, but with present and past cases last."""
    moves, origins = _moves(model)
    past, at_risk = reachable(moves, model.infected), np.zeros(len(origins), dtype=bool)
    for step in model.transitions:
        if step.source and INFECTION in step.tags:
            at_risk[model.names.index(step.source)] = True
    empty = np.bincount(origins, model.initial, len(origins)) == 0
    is_added = origins != np.arange(len(origins))
    return np.lexsort((past & empty, past & ~at_risk, model.infected, is_added)).tolist()


def _moves(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """[from, to] among the file's own compartments, and the one that each was made from."""
    places = {name: place for place, name in enumerate(model.names)}
    origins = {name: places[origin] for name, origin in model.origins.items()}
    moves = np.zeros((len(places),) * 2, dtype=bool)
    for step in model.transitions:
        if step.source and step.target:
            moves[origins[step.source], origins[step.target]] = True
    np.fill_diagonal(moves, False)
    return moves, np.array(list(origins.values()))
