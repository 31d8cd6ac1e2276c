"""A partner network as arrays, and the way to and from networkx."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..models.errors import unknown_name

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False)
class Graph:
    """People are numbered from 0. ``edges`` has one row per partnership."""

    size: int
    edges: np.ndarray
    labels: Sequence[Hashable]
    attributes: Sequence[Mapping[str, Any]] | None = None

    @cached_property
    def degrees(self) -> np.ndarray:
        return np.bincount(self.edges.ravel(), minlength=self.size)

    @property
    def mean_degree(self) -> float:
        return 2 * len(self.edges) / self.size

    def to_networkx(self) -> "nx.Graph":
        import networkx as nx

        graph = nx.Graph()
        graph.add_nodes_from(
            zip(self.labels, self.attributes or ({} for _ in self.labels), strict=True)
        )
        graph.add_edges_from((self.labels[a], self.labels[b]) for a, b in self.edges.tolist())
        return graph


def from_networkx(graph: "nx.Graph", name: str, notes: list[str]) -> Graph:
    places = {label: place for place, label in enumerate(graph)}
    if graph.is_directed():
        notes.append(f"{name} is directed. Partnerships are mutual, so directions are ignored.")
    if any("weight" in data for *_, data in graph.edges(data=True)):
        notes.append(f"{name} has edge weights, which are not used.")
    pairs = np.array([(places[a], places[b]) for a, b in graph.edges()], dtype=np.int64)
    edges = simple_edges(pairs.reshape(-1, 2), len(places), name, notes)
    attributes = tuple(dict(data) for _, data in graph.nodes(data=True))
    return Graph(len(places), edges, tuple(places), attributes if any(attributes) else None)


def simple_edges(pairs: np.ndarray, size: int, name: str, notes: list[str]) -> np.ndarray:
    """Each partnership once, in an order that does not depend on the order given."""
    low, high = pairs.min(axis=1), pairs.max(axis=1)
    loops = low == high
    keys = np.unique(low[~loops] * size + high[~loops])
    if repeats := int((~loops).sum()) - len(keys):
        notes.append(f"{name}: repeated or reversed edges merged: {repeats:,}.")
    if loops.any():
        notes.append(f"{name}: self-loops dropped: {loops.sum():,}.")
    return np.column_stack(np.divmod(keys, max(size, 1))).astype(np.int32)


def find_people(labels: Sequence[Hashable], wanted: Sequence[Any]) -> list[int]:
    """The people with these labels. The number 24 also finds a file's label "24"."""
    exact = {label: place for place, label in enumerate(labels)}
    as_text: dict[str, int] = {}
    people = []
    for label in wanted:
        if isinstance(label, Hashable) and label in exact:
            people.append(exact[label])
            continue
        as_text = as_text or {str(each): place for each, place in exact.items()}
        if str(label) not in as_text:
            raise unknown_name("node label", label, labels[:20_000])
        people.append(as_text[str(label)])
    return people
