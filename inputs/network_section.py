"""From a scenario's [network] table to a recipe for networks."""

from collections.abc import Callable
from dataclasses import fields
from pathlib import Path

from ..models.errors import InputError, unknown_name
from ..networks import generators
from ..networks.graph import Graph, from_networkx
from .network_files import read_degrees, read_graph
from .rows import Layout
from .scenario_file import NETWORK_KEYS, NetworkSection

MAX_INDIVIDUALS = 50_000_000


def kind_of(section: NetworkSection) -> str:
    """The kind as given, or as the other keys imply it."""
    if "kind" not in section.model_fields_set:
        for key, kind in (("path", "file"), ("graph", "graph"), ("distribution", "degrees")):
            if getattr(section, key) is not None:
                return kind
    return section.kind


def network_recipe(
    section: NetworkSection, population: int, notes: list[str]
) -> generators.Recipe | None:
    """None stands for a well-mixed population. A given network brings its own size."""
    kind = kind_of(section)
    _check_keys(section, kind)
    if kind == "well-mixed":
        return None
    if kind in ("file", "graph"):
        return generators.Given(_given_graph(section, kind, notes))
    if not 2 <= population <= MAX_INDIVIDUALS:
        raise InputError(
            f"a network holds 2 to {MAX_INDIVIDUALS:,} people, and this scenario has "
            f"{population:,}. Set `population`."
        )
    if kind == "degrees":
        return generators.FromDegrees(population, _distribution(section, notes))
    if section.degree is None:
        raise InputError(f"a {kind} network needs `degree`, the mean number of partners.")
    if kind == "small-world":
        return generators.SmallWorld(population, section.degree, section.rewiring)
    recipes: dict[str, Callable[[int, float], generators.Recipe]] = {
        "regular": generators.Regular,
        "poisson": generators.Poisson,
        "scale-free": generators.ScaleFree,
    }
    return recipes[kind](population, section.degree)


def _check_keys(section: NetworkSection, kind: str) -> None:
    if kind not in NETWORK_KEYS:
        raise unknown_name("kind", kind, NETWORK_KEYS)
    for key in sorted(section.model_fields_set - {"kind", *NETWORK_KEYS[kind]}):
        takers = [each for each, keys in NETWORK_KEYS.items() if key in keys]
        raise InputError(
            f"`{key}` does nothing when kind = {kind!r}. "
            f"Leave it out, or set `kind` to one of: {', '.join(takers)}."
        )


def _layout(section: NetworkSection) -> Layout:
    return Layout(**section.model_dump(include={each.name for each in fields(Layout)}))


def _given_graph(section: NetworkSection, kind: str, notes: list[str]) -> Graph:
    if kind == "file":
        if section.path is None:
            raise InputError("kind = 'file' needs `path`: an edge list or a GraphML file.")
        return read_graph(Path(section.path), notes, _layout(section), section.columns)
    if isinstance(section.graph, Graph):
        return section.graph
    if not hasattr(section.graph, "is_directed"):
        raise InputError(
            "kind = 'graph' takes a networkx graph, from Python. For a file, set `path`."
        )
    return from_networkx(section.graph, "The graph", notes)


def _distribution(section: NetworkSection, notes: list[str]) -> dict[int, float]:
    if (section.distribution is None) == (section.path is None):
        raise InputError("kind = 'degrees' needs either `distribution` or `path`.")
    if section.distribution is None:
        return read_degrees(Path(str(section.path)), notes, _layout(section), section.columns)
    for degree in section.distribution:
        if not degree.isdecimal():
            raise InputError(f"distribution: {degree!r} is not a whole number of partners.")
    return {int(degree): weight for degree, weight in section.distribution.items()}
