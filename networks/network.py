"""A scenario's network: its layers, how they change, and the state that a run starts from."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .generators import FromDegrees, Given, Poisson, Recipe, Regular, Shuffled
from .graph import Graph
from .history import History
from .kinds import Kinds, OwnGrouping
from .level_targets import LevelTarget
from .mixed import independent, matched, scaled_degrees
from .pair_formation import JointLaw, OneOffContacts, PairFormation
from .pairing import Pairing
from .strata import Strata
from .survey.turnover import Turnover


@dataclass(frozen=True, eq=False)
class Layer:
    source: Recipe | PairFormation | History
    name: str = "all"
    weight: float = 1.0
    duration: float = math.inf
    clustering: float | None = None
    assortativity: float | None = None
    #: Among the network's strata, if it has several.
    pairing: Pairing | None = None
    #: What its recipe's degrees are multiplied by, for activity that differs from a baseline's.
    scale: float = 1.0

    @property
    def level_targets(self) -> tuple[LevelTarget, ...]:
        """If the network has targets of its own for the model's groups, all that this layer must meet."""
        return self.source.targets.by_level if isinstance(self.source, PairFormation) else ()

    @property
    def is_one_off(self) -> bool:
        return isinstance(self.source, OneOffContacts)

    @property
    def is_stratified(self) -> bool:
        """Whether its recipe's degrees are stretched, and then matched, by stratum."""
        return self.pairing is not None and not isinstance(
            self.source, Given | PairFormation | History
        )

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

    def has_partners_of(self, other: "Layer") -> bool:
        """Whether the two, and their strata, have the same degrees and mixing."""
        # Degrees that were solved for differ by the solver's error.
        if not math.isclose(self.mean_degree, other.mean_degree, rel_tol=1e-6):
            return False
        if self.pairing is None or other.pairing is None:
            return self.pairing is other.pairing
        return self.pairing.ends.shape == other.pairing.ends.shape and np.allclose(
            self.pairing.ends, other.pairing.ends, 1e-6, 0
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

    @cached_property
    def mean_degree(self) -> float:
        """It is kept, since every draw asks for it, and a Poisson law takes a millisecond."""
        if isinstance(self.source, History):
            return self.source.time_average()
        if (law := self.recipe_law) is not None:
            return self.scale * float(law @ np.arange(len(law)))
        assert not isinstance(self.source, PairFormation)
        return self.scale * float(self.source.mean_degree)

    @property
    def degree_law(self) -> np.ndarray | None:
        """The share of people with each degree, where it is known beforehand."""
        return None if self.is_stratified else self.recipe_law

    @property
    def recipe_law(self) -> np.ndarray | None:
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
    #: Each person's kind, if there are several or pairs form. For a history, their partners in all.
    kinds: np.ndarray | None
    #: ⟨k⟩, with each partnership counted by its weight.
    mean_strength: float
    #: The same by stratum.
    strengths: np.ndarray


@dataclass(frozen=True, eq=False)
class Network:
    size: int
    layers: Sequence[Layer]
    #: Those that the model lacks.
    groupings: Sequence[OwnGrouping] = ()
    #: Whether newcomers cut into random partnerships, and do not take the places of the dead.
    rewires: bool = False
    strata: Strata = field(default_factory=Strata)
    #: The deaths and the entries per person that its rates allow for.
    turnover: tuple[float, float] = (0.0, 0.0)
    #: The same by stratum, if it has targets of its own for the model's groups.
    turnover_by_stratum: Turnover | None = None
    joint_laws: Sequence[JointLaw] = ()

    @cached_property
    def kinds(self) -> Kinds:
        return Kinds(self.strata, self.groupings)

    @cached_property
    def strengths(self) -> np.ndarray:
        """⟨k⟩ by stratum, with weights. If it is random, what to expect."""
        return np.sum([self._strengths(layer, None) for layer in self.layers], axis=0)

    def strengths_with(self, places: np.ndarray) -> np.ndarray:
        """⟨k⟩ by stratum, if people keep these degrees, by [person, layer]."""
        layers = zip(self.layers, places.T, strict=True)
        return np.sum([self._strengths(layer, degrees) for layer, degrees in layers], axis=0)

    def _strengths(self, layer: Layer, degrees: np.ndarray | None) -> np.ndarray:
        expected = layer.mean_strength * (layer.pairing.degrees if layer.pairing else np.ones(1))
        if degrees is None or isinstance(layer.source, Given | PairFormation | History):
            return expected
        if layer.pairing is None:
            return np.array([layer.weight * degrees.mean()])
        drawn = layer.weight * self.strata.means(degrees)
        return np.where(drawn > 0, drawn, expected)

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
        return len({layer.weight for layer in self.layers}) > 1 or (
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
                self.strengths,
            )
        kinds = self.kinds.dealt(self.size, rng) if self.forms_pairs else self.strata.of_person
        degrees: dict[str, np.ndarray] = {}
        for law in self.joint_laws:
            assert kinds is not None
            degrees |= law.draw(kinds, rng)
        drawn = [
            self._drawn(layer, kinds, degrees.get(layer.name), educated, rng)
            for layer in self.layers
        ]
        graphs = [graph for graph, _ in drawn]
        places = np.column_stack([own for _, own in drawn])
        strengths = self.strengths_with(places)
        mean_strength = float(strengths @ self.strata.sizes / self.strata.sizes.sum())
        layer_of_edge = np.repeat(
            np.arange(len(graphs), dtype=np.uint8), [len(g.edges) for g in graphs]
        )
        if len(graphs) == 1:
            return Start(graphs[0], layer_of_edge, places, kinds, mean_strength, strengths)
        weights = np.array([layer.weight for layer in self.layers])
        edges = np.concatenate([graph.edges for graph in graphs])
        joined = Graph(
            self.size,
            edges,
            self.labels,
            weights=weights[layer_of_edge] if self.is_weighted else None,
        )
        return Start(joined, layer_of_edge, places, kinds, mean_strength, strengths)

    def _drawn(
        self,
        layer: Layer,
        kinds: np.ndarray | None,
        degrees: np.ndarray | None,
        educated: np.ndarray,
        rng: np.random.Generator,
    ) -> tuple[Graph, np.ndarray]:
        """Also returns the partners that each person keeps, or the most that they can have."""
        source, strata = layer.source, self.strata.of_person
        assert not isinstance(source, History)
        if isinstance(source, PairFormation):
            assert kinds is not None
            degrees = source.draw_degrees(kinds, rng) if degrees is None else degrees
            graph = Graph(self.size, source.draw(kinds, degrees, educated, rng), self.labels)
            return graph, source.places(kinds)
        if layer.is_stratified:
            graph = Graph(self.size, self._stratified_edges(layer, rng), self.labels)
        else:
            graph = source.draw(rng)
        if layer.is_tuned and len(graph.edges):
            from .tuning import tuned

            graph = tuned(graph, layer.clustering, layer.assortativity, strata, rng)
        return graph, graph.degrees

    def _stratified_edges(self, layer: Layer, rng: np.random.Generator) -> np.ndarray:
        source, pairing, strata = layer.source, layer.pairing, self.strata.of_person
        assert pairing and strata is not None and not isinstance(source, History | PairFormation)
        if isinstance(source, Poisson):
            return independent(strata, pairing.ends * layer.mean_degree * self.size, rng)
        if isinstance(source, Shuffled) and isinstance(source.original, np.ndarray):
            return matched(np.tile(source.original, source.copies), strata, pairing.ends, rng)
        law = layer.recipe_law
        law = np.bincount(source.draw(rng).degrees) / self.size if law is None else law
        means = pairing.degrees * layer.scale * (law @ np.arange(len(law)))
        return matched(scaled_degrees(law, strata, means, rng), strata, pairing.ends, rng)

    def places_like(
        self, places: np.ndarray, kinds: np.ndarray, stratum: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """For newcomers to a stratum that began empty: others' places and kinds, made to fit it."""
        places, new = places.copy(), self.kinds.moved(kinds, stratum)
        for column, layer in enumerate(self.layers):
            if isinstance(layer.source, PairFormation):
                places[:, column] = layer.source.places(new)
            elif layer.pairing:
                totals = np.cumsum(places[:, column] * layer.pairing.degrees[stratum])
                places[:, column] = np.diff(totals.round(), prepend=0)
        return places, new

    def most_partners(self, places: np.ndarray) -> int:
        """The most that anyone can ever have, given the first people's places."""
        most = int(places.sum(axis=1).max(initial=0))
        if self.strata.sizes.all() or self.history:
            return most
        highest = places.max(axis=0).astype(float)
        for column, layer in enumerate(self.layers):
            if isinstance(layer.source, PairFormation):
                kinds = np.arange(len(layer.source.laws))
                highest[column] = layer.source.places(kinds).max()
            elif layer.pairing:
                highest[column] = (
                    highest[column] * layer.pairing.degrees[self.strata.sizes == 0].max() + 1
                )
        return max(most, math.ceil(highest.sum()))

    def __str__(self) -> str:
        if len(self.layers) > 1:
            return f"a network of {len(self.layers)} layers ({', '.join(layer.name for layer in self.layers)})"
        layer = self.layers[0]
        knobs = {"clustering": layer.clustering, "assortativity": layer.assortativity}
        knobs["partnership duration"] = layer.duration if layer.duration < math.inf else None
        knobs["degrees times"] = layer.scale if abs(layer.scale - 1) > 1e-9 else None
        return str(layer.source) + "".join(
            f", {k} {v:g}" for k, v in knobs.items() if v is not None
        )
