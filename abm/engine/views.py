"""Looking at a world's people and partnerships."""

import numpy as np

from ...networks.graph import Graph
from ..kernel.arrays.codes import NONE
from ..kernel.arrays.world import World


def degree_counts(world: World) -> np.ndarray:
    """How many of the living have each degree."""
    census, degrees = world.census[0], world.people["degree"].astype(np.int64)
    for place in world.vacancies[census["vacancies"] - census["held"] : census["vacancies"]]:
        np.subtract.at(degrees, partners_of(world, place), 1)
    living = degrees[world.identities != NONE] if census["vacancies"] else degrees
    return np.bincount(living, minlength=1)


def partners_of(world: World, person: int) -> np.ndarray:
    """The living ones, once for each layer that they share."""
    first, degree = world.people["first"][person], world.people["degree"][person]
    partners = world.stubs["partner"][first : first + degree]
    return partners[world.identities[partners] != NONE]


def snapshot(world: World, layer: int | None = None) -> Graph:
    """The living and their partnerships. The labels are their identities."""
    alive, layer_count = world.identities != NONE, len(world.layers)
    layers = range(layer_count) if layer is None else [layer]
    by_layer = [np.arange(world.layers["edges"][one]) * layer_count + one for one in layers]
    edges = np.concatenate([np.zeros(0, int), *by_layer])
    rows = world.stubs["partner"][world.ends[edges]]
    both_alive = alive[rows].all(axis=1)
    edges, couples = edges[both_alive], (np.cumsum(alive) - 1)[rows[both_alive]]
    weights = world.weights[edges] * world.census["heaviest"][0] if len(world.weights) else None
    labels = world.identities[alive].tolist()
    return Graph(int(alive.sum()), couples.astype(np.int32), labels, weights=weights)


def compartments_of_the_living(world: World) -> np.ndarray:
    return world.compartments[world.identities != NONE]


def sides_of_the_living(world: World) -> np.ndarray | None:
    """None unless the network has two sides."""
    return world.sides[world.identities != NONE] if len(world.sides) else None


def one_off_contacts(world: World, layer: int) -> np.ndarray:
    """[kind, other layer, whether they had a partner in that, partner's kind]: those counted so far.

    Only a layer on which this one depends is told apart.
    """
    formation = world.formation
    met = formation.met.reshape(*formation.keenness.shape, -1)[layer]
    is_partnered = formation.bits[layer][:, None] & np.arange(met.shape[1]) > 0
    return np.einsum("ksp,lhs->klhp", met, np.stack([~is_partnered, is_partnered], axis=1))
