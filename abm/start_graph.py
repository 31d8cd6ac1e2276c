"""The network at the start of a run, with each person's levels and each partnership's layer."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..networks.graph import Graph
from ..networks.kinds import Kinds
from ..networks.network import Network, Start
from ..scenario.network_groups import level_attributes
from .engine.plan import Plan


def start_graph(plan: Plan) -> Graph:
    """That of the first replicate. For a history, everyone who was ever together."""
    scenario, network = plan.scenario, plan.scenario.network
    assert network is not None
    compartments = plan.placement(0)
    start = plan.network_start(0, compartments)
    graph = network.history.collapsed if network.history else start.graph
    if scenario.settings.network.layers:
        graph = _with_layers(graph, network, start)
    if scenario.model.groups.groupings:
        graph = _with_levels(graph, plan, scenario.model.group_of[compartments])
    if network.kinds.per_stratum > 1:
        assert start.kinds is not None
        graph = _with_own_levels(graph, network.kinds, start.kinds)
    return graph


def _with_layers(graph: Graph, network: Network, start: Start) -> Graph:
    names = [network.layers[layer].name for layer in start.layer_of_edge.tolist()]
    couples = np.sort(graph.edges, axis=1).astype(np.int64) @ [graph.size, 1]
    if graph.weights is None and len(np.unique(couples)) < len(couples):
        # A couple in two layers becomes one edge, and only its weight can say that it counts twice.
        graph = replace(graph, weights=np.full(len(couples), float(network.layers[0].weight)))
    return replace(graph, layers=names)


def _with_levels(graph: Graph, plan: Plan, group_of_person: np.ndarray) -> Graph:
    """Under the groupings' names, which is where a given network's levels are looked for."""
    groups = plan.scenario.model.groups
    supplied = level_attributes(plan.scenario.settings.network, graph, groups)
    # An attribute that gave the levels under that very name stays as the user wrote it.
    added = [name for name in groups.groupings if supplied.get(name) != name]
    by_group = [dict(zip(groups.groupings, levels, strict=True)) for levels in groups.members]
    by_group = [{name: levels[name] for name in added} for levels in by_group]
    return _with_attributes(graph, by_group, group_of_person)


def _with_own_levels(graph: Graph, kinds: Kinds, kind_of_person: np.ndarray) -> Graph:
    groupings = [grouping for grouping in reversed(kinds.groupings) if len(grouping) > 1]
    by_kind = [
        {one.name: one.numbers[kinds.level(one.name)[kind]] for one in groupings}
        for kind in range(len(kinds))
    ]
    return _with_attributes(graph, by_kind, kind_of_person)


def _with_attributes(graph: Graph, by_kind: list[dict[str, Any]], kinds: np.ndarray) -> Graph:
    """An attribute that is in the way is kept, as `given_` and its name."""
    added = [by_kind[kind] for kind in kinds.tolist()]
    if not graph.attributes:
        return replace(graph, attributes=added)
    attributes = [
        {f"given_{key}" if key in new else key: value for key, value in known.items()} | new
        for known, new in zip(graph.attributes, added, strict=True)
    ]
    return replace(graph, attributes=attributes)
