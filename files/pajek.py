"""Pajek's networks and projects.

networkx's reader needs a line for each vertex, merges those of one label, and misreads lists.
"""

import re
import shlex
from dataclasses import dataclass, field

import networkx as nx

from .graph_parts import TIMES_NOT_USED, by_label, chosen_network
from .people import SIDE, SIDES

_MOST_VERTICES = 5_000_000
_OF_TIES = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
# These say something of each vertex, under a line *Vertices of their own.
_OF_VERTICES = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_OF_DRAWING = re.compile(r"[acpsw]|ap|l(p|r|phi|c|a)|fos|font|[ahk][12]")
_RELATION = re.compile(r':\s*(\d+)\s*"?([^"]*)')


@dataclass
class _Section:
    keyword: str
    #: What follows the keyword on its line.
    rest: str
    lines: list[str] = field(default_factory=list)


def parse_pajek(text: str, sheet: str | None, notes: list[str]) -> nx.Graph:
    networks = _networks(_sections(text))
    if not networks:
        raise ValueError("it holds no network")
    _, (vertices, *ties) = networks[chosen_network([name for name, _ in networks], sheet)]
    size, first_side, *_ = (*map(int, vertices.rest.split()[:2]), 0)
    if size > _MOST_VERTICES:
        raise ValueError(f"it has over {_MOST_VERTICES:,} vertices")
    graph = nx.MultiGraph()
    graph.add_nodes_from(range(1, size + 1))
    for words in map(_words, vertices.lines):
        graph.nodes[int(words[0])]["label"] = words[min(1, len(words) - 1)]
    relations = [found for section in ties if (found := _RELATION.match(section.rest))]
    names = {found[1]: found[2].strip() for found in relations if found[2].strip()}
    for section in ties:
        _add_ties(graph, section, first_side, names)
    if len(graph) > size:
        raise ValueError(
            f"it declares {size:,} vertices, and its edges need vertex {list(graph)[size]}"
        )
    for node in graph if first_side else ():
        graph.nodes[node][SIDE] = SIDES[node > first_side]
    if re.search(r"\[\s*\d+[-,\d* ]*\]", text):
        notes.append(TIMES_NOT_USED)
    return by_label(graph, notes)


def _sections(text: str) -> list[_Section]:
    sections: list[_Section] = []
    for line in filter(None, map(str.strip, text.split("\n"))):
        if heading := re.fullmatch(r"(\*[A-Za-z]*)\s*(.*)", line):
            sections.append(_Section(heading[1].lower(), heading[2]))
        elif sections and not line.startswith("%"):
            sections[-1].lines.append(line)
    return sections


def _networks(sections: list[_Section]) -> list[tuple[str, list[_Section]]]:
    """Each with its name, and its sections, of which the vertices are the first."""
    networks: list[tuple[str, list[_Section]]] = []
    before = _Section("", "")
    for section in sections:
        if section.keyword == "*vertices":
            if before.keyword not in _OF_VERTICES or before.lines:
                name = before.rest.strip('"') if before.keyword == "*network" else ""
                networks.append((name, [section]))
        elif section.keyword in _OF_TIES and networks:
            networks[-1][1].append(section)
        elif section.lines and section.keyword not in ("*network", *_OF_VERTICES):
            raise ValueError(
                f"its section {section.keyword} cannot be read, and may hold partnerships. Write "
                "those under *Edges, after *Vertices, or remove the section"
            )
        before = section
    return networks


def _words(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [word.replace("\0", "'") for word in shlex.split(line.replace("'", "\0"))]


def _add_ties(graph: nx.Graph, section: _Section, first_side: int, names: dict[str, str]) -> None:
    """``names`` are those of the relations, by their numbers."""
    heading = _RELATION.match(section.rest)
    cells: dict[tuple[int, int], float] = {}
    for row, words in enumerate(map(_words, section.lines), 1):
        number = heading[1] if heading else ""
        if words[0].endswith(":"):  # A line may name its own relation.
            number = words.pop(0)[:-1]
        known = {"relation": names.get(number, number)} if number else {}
        if section.keyword == "*matrix":
            for column, value in enumerate(map(float, words), 1 + first_side):
                if value and cells.get((column, row)) != value:
                    cells[row, column] = value
                    graph.add_edge(row, column, weight=value, **known)
        elif section.keyword.endswith("list"):
            for partner in words[1:]:
                graph.add_edge(int(words[0]), int(partner), weight=1.0, **known)
        else:
            has_weight = len(words) > 2 and re.fullmatch(r"[-+\d.eE]+", words[2])
            weight = float(words[2]) if has_weight else 1.0
            own = _attributes(words[3 if has_weight else 2 :]) | known | {"weight": weight}
            graph.add_edges_from([(int(words[0]), int(words[1]), own)])


def _attributes(words: list[str]) -> dict[str, str | float]:
    """The pairs of a name and a value that follow a tie, but for those that say how to draw it."""
    words = re.sub(r"\[[-,\d*\n]*\]", "", "\n".join(words)).split("\n")
    words = [word for word in words if word]
    return {
        "label" if name == "l" else name: float(value) if _NUMBER.fullmatch(value) else value
        for name, value in zip(words[::2], words[1::2], strict=False)
        if name.isidentifier() and not _OF_DRAWING.fullmatch(name)
    }
