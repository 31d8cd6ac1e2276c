"""Classes of people that a model's file writes out by hand, such as two sexes.

They follow from the transitions that are written, whatever their rates are at present.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from .carriers import reachable
from .model import INFECTION, Model

# The class of a compartment that several lead to for good, such as "removed".
SHARED = -1


@dataclass(frozen=True, eq=False)
class Classes:
    """Sets of compartments that no transition moves people between."""

    #: By compartment: the number of its class, or SHARED.
    of: np.ndarray
    #: By class: the compartment that takes the rest of its people.
    susceptible: tuple[int, ...]
    #: By class: whether it is cases alone, who must leave it to be cured.
    is_cases_only: tuple[bool, ...]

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

    def susceptible_for(self, compartment: int) -> int:
        return self.susceptible[max(self.of[compartment], 0)]

    def may_move(self, source: int, target: int) -> bool:
        own, other = self.of[source], self.of[target]
        return SHARED in (own, other) or own == other or self.is_cases_only[own]


def classes_of(model: Model) -> Classes:
    moves, origins = _moves(model)
    at_risk, unfed = can_be_infected(model), np.ones(len(origins), dtype=bool)
    # A class is those who can come to be infected. Where they lead is theirs too, or shared.
    core = reachable(moves.T, at_risk)
    labels = connected_components(moves & core & core[:, None], directed=False)[1]
    for label in np.unique(labels[core]):
        reached = reachable(moves, core & (labels == label))
        labels[reached & ~core] = np.where(unfed, label, SHARED)[reached & ~core]
        unfed &= ~reached
    apart = connected_components(moves & unfed & unfed[:, None], directed=False)[1]
    in_use = np.bincount(apart, np.bincount(origins, model.initial, len(origins)) + model.infected)
    labels[unfed] = np.where(in_use[apart], len(labels) + apart, SHARED)[unfed]
    labels, order = labels[origins], susceptible_first(model)
    firsts: dict[int, int] = {}
    for compartment in order:
        firsts.setdefault(labels[compartment], compartment)
    firsts.pop(SHARED, None)
    numbers = {label: number for number, label in enumerate(firsts)}
    if not numbers:
        return Classes(np.zeros(len(labels), int), (order[0],), (False,))
    susceptible = tuple(firsts.values())
    of = np.array([numbers.get(each, SHARED) for each in labels])
    return Classes(of, susceptible, tuple(model.infected[list(susceptible)]))


def susceptible_first(model: Model) -> list[int]:
    """The compartments in the file's order, but with present and past cases last."""
    moves, origins = _moves(model)
    past, at_risk = reachable(moves, model.infected), can_be_infected(model)
    empty = np.bincount(origins, model.initial, len(origins)) == 0
    is_added = origins != np.arange(len(origins))
    return np.lexsort((past & empty, past & ~at_risk, model.infected, is_added)).tolist()


def infected_from(model: Model, target: int) -> np.ndarray:
    """The compartments at risk from which the fewest transitions lead to this one."""
    moves, at_risk = _moves(model)[0], can_be_infected(model)
    reached = np.arange(len(at_risk)) == target
    for _ in at_risk:
        reached = reached if (reached & at_risk).any() else reached | moves[:, reached].any(axis=1)
    return reached & at_risk


def can_be_infected(model: Model) -> np.ndarray:
    """Among the file's own compartments: the uninfected who can be infected."""
    sources = (step.source for step in model.transitions if INFECTION in step.tags)
    return model.among({model.origins[each] for each in sources if each}) & ~model.infected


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
