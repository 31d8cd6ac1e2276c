"""Who is drawn, when there are too many people to draw."""

from collections.abc import Hashable, Mapping
from itertools import chain, islice

import networkx as nx
import numpy as np

MOST_DRAWN = 450
_LARGEST_DRAWN_WHOLE = MOST_DRAWN // 10


class Sample:
    """Each of the engine's rows has a rank for good, and the living of lowest rank are drawn.

    So people stay in the picture, and a newcomer is as likely to be in it as anyone else.
    """

    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)
        self._ranks: dict[int, float] = {}

    def of(self, whole: nx.Graph, rows: Mapping[Hashable, int]) -> nx.Graph:
        if len(whole) <= MOST_DRAWN:
            return whole
        if not self._ranks:
            first, share = self._first(whole), MOST_DRAWN / len(whole)
            for node, draw in zip(whole, self._rng.random(len(whole)), strict=True):
                rank = draw * share if node in first else share + draw * (1 - share)
                self._ranks[rows[node]] = rank
        for node in (each for each in whole if rows[each] not in self._ranks):
            self._ranks[rows[node]] = self._rng.random()
        return whole.subgraph(sorted(whole, key=lambda x: self._ranks[rows[x]])[:MOST_DRAWN])

    def _first(self, whole: nx.Graph) -> set[Hashable]:
        """Small components, each as likely as another, and a piece of the large ones in proportion."""
        parts = list(nx.connected_components(whole))
        in_large = {x for part in parts if len(part) > _LARGEST_DRAWN_WHOLE for x in part}
        nodes, quota = list(whole), round(MOST_DRAWN * len(in_large) / len(whole))
        chosen: set[Hashable] = set()
        for start in (nodes[place] for place in self._rng.permutation(len(nodes))):
            if start in in_large and start not in chosen and len(chosen) < quota:
                nearest = chain.from_iterable(nx.bfs_layers(whole, start))
                chosen.update(islice(nearest, quota - len(chosen)))
        small = [part for part in parts if len(part) <= _LARGEST_DRAWN_WHOLE]
        others = chain.from_iterable(small[place] for place in self._rng.permutation(len(small)))
        return chosen.union(islice(others, MOST_DRAWN - len(chosen)))


def caption(drawn: nx.Graph, whole: nx.Graph) -> str:
    """Chance, and following partnerships, can still make a sample unlike everyone."""
    infected = [np.mean([x.infected for _, x in g.nodes(data="agent")]) for g in (drawn, whole)]
    partners = [np.mean([whole.degree[node] for node in g]) for g in (drawn, whole)]
    return (
        f"{len(drawn)} of {len(whole):,} people, and the partnerships among them\n"
        f"Infected: {infected[0]:.1%} of these, and {infected[1]:.1%} of everyone\n"
        f"Partners each: {partners[0]:.1f} for these, and {partners[1]:.1f} for everyone"
    )
