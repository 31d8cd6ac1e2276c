"""A scenario written out so that it runs again anywhere, whatever becomes of its sources."""

import csv
from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..networks.generators import FromDegrees
from ..networks.graph import Graph
from ..networks.history import History
from ..networks.network import Layer
from ..networks.random_twin import drawn_degrees
from ..networks.transmission import NetworkThreshold
from ..support import streams
from .network_schema import FILE_KEYS, NETWORK_KEYS, WHOLE_NETWORK_KEYS, NetworkSection
from .scenario import Scenario

NETWORK_FILES = _GRAPH_FILE, _HISTORY_FILE = "network.graphml", "history.csv"
_READING_KEYS = {
    "graph",
    "layers",
    "weights",
    "attributes",
    "contact_length",
    "time_unit",
    "day_first",
    *FILE_KEYS,
}


def standalone(scenario: Scenario, folder: Path) -> dict[str, Any]:
    """Its tables, with the model in full and defaults filled in. A given network goes in ``folder``."""
    settings, network, given = scenario.settings, scenario.network, scenario.loaded.network.given
    tables = settings.model_dump(exclude_none=True, exclude={"network", "initial"})
    tables = {key: value for key, value in tables.items() if value not in ([], {}, "")}
    tables["run"] |= {"duration": scenario.duration, "replicates": scenario.replicates}
    tables["network"] = _layer_table(settings.network, network.layers[0] if network else None)
    if network and settings.network.layers:
        tables["network"]["layers"] = {
            layer.name: _layer_table(section, layer, WHOLE_NETWORK_KEYS) | {"weight": layer.weight}
            for section, layer in zip(settings.network.layers.values(), network.layers, strict=True)
        }
    if (reference := _kept_reference(scenario)) is not None:
        tables["network"]["reference_degree"] = reference
        tables["network"].pop("match", None)
    labels: Sequence[Any] = network.labels if network else ()
    if given:
        names = _as_text(given.labels)
        labels = [*names, *labels[len(names) :]]
        if isinstance(given, History):
            tables["network"] |= _write_history(given, names, folder)
        else:
            write_graphml(given, folder / _GRAPH_FILE)
            tables["network"] |= {"kind": "file", "path": _GRAPH_FILE}
        if given.weights is not None:
            tables["network"]["weights"] = "weight"
    if settings.initial is not None:
        tables["initial"] = {
            name: [labels[person] for person in scenario.placed[name]]
            if name in scenario.placed
            else int(count)
            for name, count in settings.initial.items()
        }
    return tables


def _kept_reference(scenario: Scenario) -> float | None:
    """The `reference_degree` that gives an intervention its baseline's rate per partnership."""
    baseline = scenario.baseline
    if baseline is None or baseline.network is None or baseline.settings.network.reference_degree:
        return None
    if baseline.settings.network.match != "r0":
        return None if scenario.contact_scale == 1 else baseline.mean_strength
    matched = baseline.timeline.uncontrolled
    if scenario.has_network_of(baseline) and scenario.timeline.uncontrolled == matched:
        return None
    degrees = drawn_degrees(baseline.network, streams.generator(baseline.seed, 0, streams.NETWORK))
    return 1 / NetworkThreshold(matched, baseline.network).matching_factor(degrees)


def _layer_table(
    section: NetworkSection, layer: Layer | None, omit: Sequence[str] = ()
) -> dict[str, Any]:
    kind = section.implied_kind
    keys = set(NETWORK_KEYS[kind]) - _READING_KEYS - set(omit)
    table = {"kind": kind} | section.model_dump(include=keys, exclude_none=True)
    if kind == "degrees" and layer and isinstance(layer.source, FromDegrees):
        table["distribution"] = {str(k): float(v) for k, v in layer.source.distribution.items()}
    return table


def _as_text(labels: Sequence[Hashable]) -> list[str]:
    """The labels, or numbers if text cannot tell them apart."""
    names = [str(label) for label in labels]
    if len(set(names)) == len(names) and all(name.isprintable() and name for name in names):
        return names
    return [str(person) for person in range(len(labels))]


def write_graphml(graph: Graph, path: Path) -> None:
    import networkx as nx

    # Of all attributes, only one that tells two sides apart changes what a run does.
    sides = (
        None if graph.stated_sides is None else [{"side": s} for s in graph.stated_sides.tolist()]
    )
    nx.write_graphml_xml(
        replace(graph, labels=_as_text(graph.labels), attributes=sides).to_networkx(),
        path,
        prettyprint=False,
    )


def _write_history(history: History, names: list[str], folder: Path) -> dict[str, Any]:
    weights = [1.0] * len(history.pairs) if history.weights is None else history.weights.tolist()
    with (folder / _HISTORY_FILE).open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        writer.writerow(["onset", "terminus", "tail", "head", "weight"])
        # Spells of no length come first, to list everyone in their order.
        writer.writerows((0, 0, name, name, 0) for name in names)
        spells = zip(
            history.onsets.tolist(), history.termini.tolist(), history.pairs, weights, strict=True
        )
        writer.writerows((onset, end, names[a], names[b], w) for onset, end, (a, b), w in spells)
    return {"path": _HISTORY_FILE, "delimiter": ",", "decimal": ".", "header": True}
