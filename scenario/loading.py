"""The first step of making a scenario: reading all its files. No later step reads any."""

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from ..files.attribute_files import with_attributes
from ..files.degree_files import read_degrees
from ..files.network_files import read_graph
from ..files.people import NetworkOptions
from ..files.reading import Reading, with_guesses
from ..files.rows import FileLayout
from ..files.spell_files import read_history
from ..models.groups import stem
from ..models.model import Model
from ..models.parameters import outdated_by
from ..networks.graph import Graph, from_networkx
from ..networks.history import History
from ..support.errors import InputError, located
from ..support.garbage import without_collections
from . import scenario_file
from .control_sections import set_by_sections
from .model_file import build_model
from .model_tables import is_model
from .network_schema import KEPT_KEYS, NETWORK_KEYS, NetworkSection
from .network_section import NetworkData, check_keys
from .schema import check_format, flat, validated


@dataclass(frozen=True, eq=False)
class Loaded:
    name: str
    #: As the user gave them, with the model read in, and as the schema has checked them.
    tables: Mapping[str, Any]
    settings: scenario_file.ScenarioFile
    #: As its own file has it.
    model: Model
    network: NetworkData
    notes: tuple[str, ...]


def load(
    source: Loaded | Mapping[str, Any] | str | os.PathLike[str], changes: Mapping[str, Any]
) -> Loaded:
    notes, data = list[str](), NetworkData()
    if isinstance(source, Loaded):
        tables, name, data = source.tables, source.name, source.network
    elif isinstance(source, Mapping):
        given = {"model": source} if is_model(source) else scenario_file.nested(source)
        tables, name = scenario_file.anchored(given, Path(), notes), "scenario"
    else:
        tables, name = scenario_file.load(source, notes), str(source)
    with located(name):
        before, tables = tables.get("parameters"), scenario_file.changed(tables, changes, notes)
        check_format(tables, scenario_file.FORMAT)
        settings = validated(scenario_file.ScenarioFile, tables)
        if not isinstance(settings.model, dict):
            raise InputError("model: give a bundled model's name or a model file's path.")
        if isinstance(source, Loaded) and "model" not in scenario_file.nested(changes):
            model = source.model
        else:
            with located(f"model {settings.model.get('name', '')}".strip()):
                model = build_model(settings.model)
        if isinstance(before, Mapping) and (stale := replaced_by(changes, before, model)):
            tables = scenario_file.overlaid(tables, {"parameters": dict.fromkeys(stale)})
            settings = validated(scenario_file.ScenarioFile, tables)
        # Reading a network again would be slow, and its file or graph may have changed since.
        keys = {k: value for k, value in tables.get("network", {}).items() if k not in KEPT_KEYS}
        if (reading := (keys, model.time_unit)) != data.reading:
            with located("network"):
                data = _read_network(settings.network, model.time_unit, reading)
    return Loaded(name, tables, settings, model, data, (*notes, *data.notes))


def replaced_by(changes: Mapping[str, Any], names: Collection[str], model: Model) -> set[str]:
    """Those of these parameters whose values would undo the changes. ``model`` is as its file has it.

    They belong to a series that is set anew, or to a programme whose table gives them.
    """
    changes = scenario_file.nested(changes)
    anew = flat(changes.get("parameters") or {})
    added = (name for name in names if name not in anew and stem(name) not in model.parameters)
    return outdated_by(anew, names, model.parameters) | set_by_sections(changes, added)


def _read_network(section: NetworkSection, time_unit: str, reading: object) -> NetworkData:
    notes: list[str] = []
    given = _read_given(section, time_unit, notes)
    degrees = {
        name: read_file(layer, time_unit, notes)[0]
        for name, layer in section.tables.items()
        if layer.implied_kind == "degrees" and layer.path and layer.distribution is None
    }
    return NetworkData(given, degrees, tuple(notes), reading)


def _read_given(
    section: NetworkSection, time_unit: str, notes: list[str]
) -> Graph | History | None:
    kind = section.implied_kind
    check_keys(section, NETWORK_KEYS)
    if kind == "graph":
        if isinstance(section.graph, Graph):
            return section.graph
        if not hasattr(section.graph, "is_directed"):
            raise InputError(
                "kind = 'graph' takes a networkx graph, from Python. For a file, set `path`."
            )
        return from_networkx(section.graph, "The graph", notes, section.weights)
    if kind not in ("file", "temporal"):
        return None
    given = read_file(section, time_unit, notes)[0]
    if section.attributes is None:
        return given
    # The two files may be laid out differently, but they share a way of writing numbers.
    layout, path = FileLayout(decimal=section.decimal), Path(section.attributes)
    if isinstance(given, Graph):
        return with_attributes(given, path, notes, layout)
    known = with_attributes(given.collapsed, path, notes, layout)
    return replace(given, labels=known.labels, attributes=known.attributes)


def read_file(section: NetworkSection, time_unit: str, notes: list[str]) -> tuple[Any, Reading]:
    """The graph, history or degrees in the section's file."""
    if section.path is None:
        raise InputError(f"kind = {section.implied_kind!r} needs `path`.")
    if section.sides and section.sides[0] == section.sides[1]:
        raise InputError('`sides` should be two different levels, as in ["f", "m"].')
    layout, options = (
        kind(**section.model_dump(include={field.name for field in fields(kind)}))
        for kind in (FileLayout, NetworkOptions)
    )
    readers: dict[str, Callable[..., tuple[Any, Reading]]] = {
        "file": read_graph,
        "degrees": read_degrees,
        "temporal": partial(read_history, model_unit=time_unit),
    }
    with with_guesses(notes), without_collections():
        content, reading = readers[section.implied_kind](Path(section.path), notes, layout, options)
    notes.append(str(reading))
    return content, reading
