"""The formats of graph tools: GraphML, GEXF, GML and Pajek."""

import io
import re
import shlex
import warnings
from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx

from ..support.errors import InputError
from .people import SIDE, SIDES
from .text import decoded

_GRAPHML, _GEXF = "http://graphml.graphdrawing.org/xmlns", "http://www.gexf.net/1.2draft"
_MOST_VERTICES = 5_000_000
_FAULTS = (ElementTree.ParseError, nx.NetworkXError, ValueError, KeyError, TypeError, IndexError)


def parsed(name: str, path: Path, data: bytes, encoding: str | None, notes: list[str]) -> nx.Graph:
    declared = re.match(rb"<\?xml[^>]*encoding=[\"'](?!utf)([\w-]+)", data[:200], re.IGNORECASE)
    text, own = (
        decoded(path, data, notes, encoding or (declared and declared[1].decode())),
        list[str](),
    )
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # About drawing.
            graph = _PARSERS[name](text, own)
    except (*_FAULTS, RecursionError) as error:
        raise InputError(f"{path} is not valid {name}: {str(error).rstrip('.')}.") from None
    notes += [f"{path.name}: {each}" for each in own]
    return graph


def _tree(text: str, namespace: str) -> ElementTree.Element:
    """In the one namespace that networkx knows, whichever version of the format the file names."""
    root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))
    own = root.tag.rpartition("}")[0]
    for element in root.iter():
        space, _, name = element.tag.rpartition("}")
        element.tag = f"{{{namespace}}}{name}" if space == own else element.tag
    return root


def _graphml(text: str, notes: list[str]) -> nx.Graph:
    root, tag = _tree(text, _GRAPHML), f"{{{_GRAPHML}}}"
    top, *others = root.findall(f"{tag}graph") or [ElementTree.Element("graph")]
    if others:
        notes.append(f"it holds {1 + len(others)} graphs, and only the first was read.")
    nested = [
        (node, each) for node in top.iter(f"{tag}node") for each in node.findall(f"{tag}graph")
    ]
    for node, inner in nested:
        top.extend(each for each in inner if each.tag in (f"{tag}node", f"{tag}edge"))
        node.remove(inner)
        node.attrib.pop("yfiles.foldertype", None)
    ends = {each.get(end) for each in top.findall(f"{tag}edge") for end in ("source", "target")}
    if boxes := {node for node, _ in nested if node.get("id") not in ends}:
        notes.append(
            f"nodes that hold a graph of their own: {len(boxes):,}. They and the nodes within them all count as people."
        )
    for edge in top.findall(f"{tag}edge"):
        edge.attrib.pop("directed", None)
    for element in (*root.iter(f"{tag}data"), *root.iter(f"{tag}default")):
        element.text = element.text and element.text.strip()
    for key in root.findall(f"{tag}key"):
        if (default := key.findtext(f"{tag}default")) is None:
            continue
        for kind in {"node", "edge"} if key.get("for", "all") == "all" else {key.get("for")}:
            for element in top.findall(f"{tag}{kind}"):
                if all(each.get("key") != key.get("id") for each in element):
                    ElementTree.SubElement(
                        element, f"{tag}data", key=key.get("id", "")
                    ).text = default
    return nx.parse_graphml(ElementTree.tostring(root, "unicode"))


def _gexf(text: str, notes: list[str]) -> nx.Graph:
    root, tag = _tree(text, _GEXF), f"{{{_GEXF}}}"
    for edge in root.iter(f"{tag}edge"):
        edge.attrib.pop("type", None)
        edge.attrib.setdefault("id", str(id(edge)))
    if any(each.get("mode") == "dynamic" for each in root.findall(f"{tag}graph")):
        notes.append("its times are not used. For a history, write its spells as a table.")
    graph = nx.read_gexf(io.BytesIO(ElementTree.tostring(root)))
    for _, known in graph.nodes(data=True):
        known.update(graph.graph.get("node_default", {}) | known)
        known.pop("viz", None)
    edges = [known for *_, known in graph.edges(data=True)]
    usual = {"weight": 1.0} if any("weight" in each for each in edges) else {}
    for known in edges:
        known.update(usual | graph.graph.get("edge_default", {}) | known)
    return graph


def _gml(text: str, notes: list[str]) -> nx.Graph:
    # networkx refuses a repeated edge in any other kind of graph, and letters beyond ASCII.
    text = re.sub(
        r"\bgraph\s*\[", r"\g<0> multigraph 1 ", re.sub(r"\bmultigraph \d", "", text), count=1
    )
    graph = nx.parse_gml(text.encode("ascii", "xmlcharrefreplace").decode(), label=None)
    return _by_label(graph, notes)


def _by_label(graph: nx.Graph, notes: list[str]) -> nx.Graph:
    labels = {node: str(known.get("label", node)) for node, known in graph.nodes(data=True)}
    if len(set(labels.values())) < len(labels):
        notes.append("some nodes have the same label, so people go by their numbers.")
        return nx.relabel_nodes(graph, str)
    for _, known in graph.nodes(data=True):
        known.pop("label", None)
    return nx.relabel_nodes(graph, labels)


def _pajek(text: str, notes: list[str]) -> nx.Graph:
    """networkx's reader needs a line for each vertex, merges those of one label, and misreads lists."""
    graph, section, row, size, first_side = nx.MultiGraph(), "", 0, 0, 0
    for line in filter(None, map(str.strip, text.split("\n"))):
        if line.startswith("*"):
            section, *sizes = line.lower().split()
            if section == "*vertices":
                if len(graph):
                    notes.append("only its first network was read.")
                    break
                if (size := int(sizes[0])) > _MOST_VERTICES:
                    raise ValueError(f"it has over {_MOST_VERTICES:,} vertices")
                graph.add_nodes_from(range(1, size + 1))
                first_side = int(sizes[1]) if len(sizes) > 1 else 0
            continue
        if line.startswith("%") or section in ("", "*network"):
            continue
        words = shlex.split(line.replace("'", "\0"), posix=True) if '"' in line else line.split()
        if section == "*vertices":
            graph.nodes[int(words[0])]["label"] = words[min(1, len(words) - 1)].replace("\0", "'")
        elif section in ("*edges", "*arcs"):
            has_weight = len(words) > 2 and re.fullmatch(r"[-+\d.eE]+", words[2])
            graph.add_edge(
                int(words[0]), int(words[1]), weight=float(words[2]) if has_weight else 1.0
            )
        elif section in ("*edgeslist", "*arcslist"):
            graph.add_edges_from(((int(words[0]), int(each)) for each in words[1:]), weight=1.0)
        elif section == "*matrix":
            row += 1
            for column, value in enumerate(map(float, words), 1 + first_side):
                is_mirror = graph.get_edge_data(row, column, 0, {}).get("weight") == value
                if value and not is_mirror:
                    graph.add_edge(row, column, weight=value)
        else:
            break
    if len(graph) > size:
        raise ValueError(
            f"it declares {size:,} vertices, and its edges need vertex {list(graph)[size]}"
        )
    for node in graph if first_side else ():
        graph.nodes[node][SIDE] = SIDES[node > first_side]
    if re.search(r"\[\s*\d+[-,\d* ]*\]", text):
        notes.append("its times are not used. For a history, write its spells as a table.")
    return _by_label(graph, notes)


_PARSERS: dict[str, Callable[[str, list[str]], nx.Graph]] = {
    "GraphML": _graphml,
    "GEXF": _gexf,
    "GML": _gml,
    "Pajek": _pajek,
}
