"""A scenario's network: its layers, how they change, and the state that a run starts from."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np

from .generators import FromDegrees, Given, Poisson, Recipe, Regular, Shuffled
from .graph import Graph
from .history import History
from .pair_formation import Classes, PairFormation


@dataclass(frozen=True, eq=False)
class Layer:
    source: Recipe | PairFormation | History
    name: str = "all"
    weight: float = 1.0
    duration: float = math.inf
    clustering: float | None = None
    assortativity: float | None = None

    @property
    def is_tuned(self) -> bool:
        return self.clustering is not None or self.assortativity is not None

    @property
    def has_structure(self) -> bool:
        """Whether people keep their degree in it, and more than chance decides with whom."""
        is_plain = isinstance(self.source, Regular | Poisson | FromDegrees | Shuffled)
        return not isinstance(self.source, PairFormation | History) and (
            self.is_tuned or not is_plain
        )

    @property
    def mean_strength(self) -> float:
        """⟨k⟩, with each partnership counted by its weight. If it is random, what to expect."""
        source = self.source
        if isinstance(source, History):
            return source.time_average(1.0 if source.weights is None else source.weights)
        if isinstance(source, Given) and source.graph.weights is not None:
            return float(2 * source.graph.weights.sum() / source.size)
        if isinstance(source, PairFormation):
            return self.weight * source.targets.degree
        return self.weight * self.mean_degree

    @property
    def mean_degree(self) -> float:
        if isinstance(self.source, History):
            return self.source.time_average()
        law = self.degree_law
        return float(
            getattr(self.source, "degree", 0) if law is None else law @ np.arange(len(law))
        )

    @property
    def degree_law(self) -> np.ndarray | None:
        """The share of people with each degree, where it is known beforehand."""
        from scipy.stats import binom

        source = self.source
        if isinstance(source, PairFormation):
            return source.degree_law
        if isinstance(source, Given):
            return np.bincount(source.graph.degrees) / source.size
        if isinstance(source, Regular):
            return np.bincount([int(source.degree)]).astype(float)
        if isinstance(source, Poisson):
            law = binom(source.size - 1, source.degree / (source.size - 1))
            return law.pmf(np.arange(law.isf(1e-12) + 1))
        if isinstance(source, FromDegrees):
            weights = np.bincount(list(source.distribution), list(source.distribution.values()))
            return weights / weights.sum()
        return None


@dataclass(frozen=True, eq=False)
class Start:
    """The partnerships at time 0, all layers together."""

    graph: Graph
    layer_of_edge: np.ndarray
    #: [person, layer]: the partners that each keeps, or the most that they can have.
    places: np.ndarray
    #: Under pair formation, each person's kind. For a history, their partners in all.
    kinds: np.ndarray | None
    #: ⟨k⟩, with each partnership counted by its weight.
    mean_strength: float


@dataclass(frozen=True, eq=False)
class Network:
    size: int
    layers: Sequence[Layer]
    classes: Classes = field(default_factory=Classes)
    #: Whether newcomers cut into random partnerships, and do not take the places of the dead.
    rewires: bool = False

    @property
    def keeps_places(self) -> bool:
        sources = (layer.source for layer in self.layers)
        return not (self.rewires or all(isinstance(s, PairFormation | History) for s in sources))

    @property
    def has_structure(self) -> bool:
        return any(layer.has_structure for layer in self.layers)

    @property
    def sides(self) -> np.ndarray | None:
        """Everyone's side, if the user's own graph has two. Tuning does not keep them."""
        layer = self.layers[0]
        is_given = isinstance(layer.source, Given) and not layer.is_tuned
        return layer.source.graph.sides if is_given else None  # type: ignore[union-attr]

    @property
    def history(self) -> History | None:
        source = self.layers[0].source
        return source if isinstance(source, History) else None

    @property
    def given(self) -> Graph | None:
        """The user's own graph, or everyone who was ever together in their history."""
        source = self.layers[0].source
        if isinstance(source, History):
            return source.collapsed
        return source.graph if isinstance(source, Given) else None

    @property
    def labels(self) -> Sequence[Hashable]:
        return self.given.labels if self.given else range(self.size)

    @property
    def is_random(self) -> bool:
        return self.given is None or self.layers[0].is_tuned

    @property
    def forms_pairs(self) -> bool:
        return any(isinstance(layer.source, PairFormation) for layer in self.layers)

    @property
    def is_weighted(self) -> bool:
        own = self.history or self.given
        return len({each.weight for each in self.layers}) > 1 or (
            own is not None and own.weights is not None
        )

    @property
    def keeps_degrees(self) -> bool:
        """Whether it is one unweighted layer in which everyone keeps their degree."""
        return len(self.layers) == 1 and not (self.history or self.forms_pairs or self.is_weighted)

    def draw(self, rng: np.random.Generator, educated: np.ndarray) -> Start:
        if history := self.history:
            nobody = Graph(
                self.size, np.empty((0, 2), np.int32), history.labels, weights=history.weights
            )
            return Start(
                nobody,
                np.empty(0, np.uint8),
                history.places[:, None],
                history.collapsed.degrees,
                self.layers[0].mean_strength,
            )
        kinds = self.classes.deal(self.size, rng) if self.forms_pairs else None
        graphs, places, strengths = zip(
            *(self._drawn(each, kinds, educated, rng) for each in self.layers), strict=True
        )
        layer_of_edge = np.repeat(
            np.arange(len(graphs), dtype=np.uint8), [len(g.edges) for g in graphs]
        )
        if len(graphs) == 1:
            return Start(graphs[0], layer_of_edge, places[0][:, None], kinds, strengths[0])
        weights = np.array([each.weight for each in self.layers])
        edges = np.concatenate([graph.edges for graph in graphs])
        joined = Graph(
            self.size,
            edges,
            self.labels,
            weights=weights[layer_of_edge] if self.is_weighted else None,
        )
        return Start(joined, layer_of_edge, np.column_stack(places), kinds, sum(strengths))

    def _drawn(
        self, layer: Layer, kinds: np.ndarray | None, educated: np.ndarray, rng: np.random.Generator
    ) -> tuple[Graph, np.ndarray, float]:
        source = layer.source
        assert not isinstance(source, History)
        if isinstance(source, PairFormation):
            assert kinds is not None
            graph = Graph(self.size, source.draw(kinds, educated, rng), self.labels)
            return graph, source.places(kinds), layer.mean_strength
        graph = source.draw(rng)
        if layer.is_tuned and len(graph.edges):
            from .tuning import tuned

            graph = tuned(graph, layer.clustering, layer.assortativity, rng)
        strength = (
            layer.weight * graph.mean_degree if graph.weights is None else layer.mean_strength
        )
        return graph, graph.degrees, strength

    def __str__(self) -> str:
        if len(self.layers) > 1:
            return f"a network of {len(self.layers)} layers ({', '.join(each.name for each in self.layers)})"
        layer = self.layers[0]
        knobs = {"clustering": layer.clustering, "assortativity": layer.assortativity}
        knobs["partnership duration"] = layer.duration if layer.duration < math.inf else None
        return str(layer.source) + "".join(
            f", {k} {v:g}" for k, v in knobs.items() if v is not None
        )
