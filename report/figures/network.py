"""A picture of a network."""

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ...networks.graph import Graph
from .style import BLUE, GREY

MOST_DRAWN = 400


def neighbourhood(graph: Graph, size: int = MOST_DRAWN) -> nx.Graph:
    """Up to ``size`` people, found by following partnerships from people chosen at random."""
    whole = nx.empty_graph(graph.size)
    whole.add_edges_from(graph.edges.tolist())
    chosen: dict[int, None] = {}
    for start in np.random.default_rng(0).permutation(graph.size).tolist():
        for layer in () if start in chosen else nx.bfs_layers(whole, start):
            chosen |= dict.fromkeys(layer[: size - len(chosen)])
            if len(chosen) == size:
                return whole.subgraph(chosen)
    return whole


def positions(graph: nx.Graph) -> dict[object, np.ndarray]:
    """Each component laid out by itself, and packed in rows from the largest down."""
    parts = sorted(nx.connected_components(graph), key=len, reverse=True)
    width = 1.5 * np.sqrt(len(graph))
    places: dict[object, np.ndarray] = {}
    x = y = height = 0.0
    for part in parts:
        side = np.sqrt(len(part))
        if x + side > width:
            x, y, height = 0.0, y + height, 0.0
        layout = nx.spring_layout(graph.subgraph(part), seed=0, scale=0.45 * side - 0.3)
        places |= {
            node: np.array([x + side / 2, -y - side / 2]) + at for node, at in layout.items()
        }
        x, height = x + side, max(height, side)
    return places


def draw_network(
    axes: Axes, graph: nx.Graph, places: dict[object, np.ndarray] | None = None, **dots: object
) -> None:
    places = places or positions(graph)
    axes.add_collection(
        LineCollection(
            [(places[a], places[b]) for a, b in graph.edges], colors=GREY, linewidths=0.5
        )
    )
    x, y = np.reshape([places[node] for node in graph], (-1, 2)).T
    sizes = [5 + 2 * min(degree, 40) for _, degree in graph.degree]
    axes.scatter(x, y, **{"s": sizes, "c": BLUE, "linewidths": 0, "zorder": 2} | dots)  # type: ignore[arg-type]
    axes.set_aspect("equal")
    axes.set_axis_off()
