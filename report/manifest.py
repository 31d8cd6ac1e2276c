"""The record from which a run repeats exactly."""

import json
import math
import platform
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..inputs.scenario import Scenario
from ..inputs.scenario_file import MANIFEST, MANIFEST_FORMAT
from ..networks.graph import Graph
from .page import Page

_PACKAGES = ("numpy", "scipy", "numba", "llvmlite", "networkx", "mesa", "pandas", "matplotlib")
_NETWORK_FILE = "network.graphml"


def to_json(data: Any, indent: int | None = None) -> str:
    """Strict JSON: what is not a finite number becomes null."""
    return json.dumps(_plain(data), indent=indent, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_manifest(page: Page, folder: Path) -> None:
    """Call it last: it lists the other files."""
    (folder / "result.json").write_text(to_json(page.data) + "\n", encoding="utf-8")
    manifest: dict[str, Any] = {"format": MANIFEST_FORMAT, "command": page.command}
    manifest["arguments"] = page.arguments
    if page.scenario:
        manifest |= {"seed": page.scenario.seed, "scenario": standalone(page.scenario, folder)}
    manifest["versions"] = {"syphsim": __version__, "python": platform.python_version()} | {
        name: metadata.version(name) for name in _PACKAGES
    }
    files = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    manifest["files"] = sorted(files)
    (folder / MANIFEST).write_text(to_json(manifest, 2) + "\n", encoding="utf-8")


def standalone(scenario: Scenario, folder: Path) -> dict[str, Any]:
    """The scenario's tables, with a given network copied into the folder."""
    tables = scenario.resolved()
    if graph := tables["network"].pop("graph", None):
        names = _write_graph(graph, folder / _NETWORK_FILE)
        tables["network"] |= {"kind": "file", "path": _NETWORK_FILE}
        for place, people in scenario.placed.items():
            tables["initial"][scenario.model.names[place]] = [names[person] for person in people]
    return _plain(tables)


def _write_graph(graph: Graph, path: Path) -> list[str]:
    """Returns the nodes' names in the file: their labels, unless text cannot tell those apart."""
    import networkx as nx

    names = [str(label) for label in graph.labels]
    if len(set(names)) < len(names) or not all(name.isprintable() and name for name in names):
        names = [str(person) for person in range(graph.size)]
    nx.write_graphml_xml(
        Graph(graph.size, graph.edges, names).to_networkx(), path, prettyprint=False
    )
    return names
