"""Classes of people that a model's file writes out by hand, such as two sexes.

They follow from the transitions that are written, whatever their rates are at present.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..support.errors import InputError, unknown_name
from .carriers import reachable
from .groups import dotted, stem
from .model import INFECTION, Model, structural

# The class of a compartment that several lead to for good, such as "removed".
SHARED = -1


@dataclass(frozen=True, eq=False)
class Classes:
    """Sets of the file's compartments that no transition moves people between."""

    #: By compartment: the number of its class, or SHARED.
    of: np.ndarray
    #: By compartment.
    group_of: np.ndarray
    #: [class, group]: the compartment that takes the rest of its people.
    takers: np.ndarray
    #: By class: whether it is cases alone, who must leave it to be cured.
    is_cases_only: tuple[bool, ...]

    def __len__(self) -> int:
        return len(self.takers)

    @property
    def susceptible(self) -> tuple[int, ...]:
        return tuple(self.takers.ravel().tolist())

    def sizes(self, counts: np.ndarray | tuple[int, ...]) -> np.ndarray:
        """[class, group]"""
        counts, sizes = np.asarray(counts), np.zeros((len(self) + 1, len(self.takers.T)))
        np.add.at(sizes, (self.of, self.group_of), counts)
        return sizes[:-1].astype(counts.dtype)

    def filled(self, counts: np.ndarray, like: tuple[int, ...]) -> np.ndarray:
        """``counts``, with the susceptible making each class and group as large as in ``like``."""
        missing = self.sizes(like) - self.sizes(counts)
        by_group = np.bincount(self.group_of, like - counts).astype(missing.dtype)
        missing[0] += by_group - missing.sum(axis=0)
        counts = counts.copy()
        counts[self.takers] += missing
        return np.maximum(counts, 0)

    def susceptible_for(self, compartment: int) -> int:
        return int(self.takers[max(self.of[compartment], 0), self.group_of[compartment]])

    def may_move(self, source: int, target: int) -> bool:
        own, other = self.of[source], self.of[target]
        return SHARED in (own, other) or own == other or self.is_cases_only[own]


@structural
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
    of = np.array([numbers.get(each, SHARED if numbers else 0) for each in labels])
    susceptible = list(firsts.values()) or order[:1]
    takers = [
        [model.places[dotted(stem(model.names[each]), group)] for group in model.groups.names]
        for each in susceptible
    ]
    is_cases_only = model.infected[susceptible] & bool(numbers)
    return Classes(of, model.group_of, np.array(takers), tuple(is_cases_only))


@structural
def susceptible_first(model: Model) -> list[int]:
    """The compartments in the file's order, but with present and past cases last."""
    moves, origins = _moves(model)
    past, at_risk = reachable(moves, model.infected)[origins], can_be_infected(model)[origins]
    empty = (np.bincount(origins, model.initial, len(origins)) == 0)[origins]
    is_added = np.array([bool(each.part_of or each.twin_of) for each in model.compartments])
    keys = origins, past & empty, past & ~at_risk, model.infected, is_added, ~model.living
    return np.lexsort(keys).tolist()


def require_living(model: Model, name: str) -> None:
    """It must be a compartment of the file in which a person can be."""
    if name not in model.own:
        raise unknown_name("compartment", name, model.own)
    if not model.living[model.own[name]]:
        raise InputError(f"{name} only counts the dead. Name a compartment of the living.")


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
    places = [model.own[model.origins[each]] for each in sources if each]
    return np.isin(np.arange(len(model.names)), places) & ~model.infected


@structural
def _moves(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """[from, to] among the file's own compartments, and the one that each was made from."""
    origins = np.array([model.own[origin] for origin in model.origins.values()])
    ends = np.array([model.layout.source, model.layout.target])
    moves = np.zeros((len(origins),) * 2, dtype=bool)
    moves[tuple(origins[ends[:, (ends >= 0).all(axis=0)]])] = True
    np.fill_diagonal(moves, False)
    return moves, origins
