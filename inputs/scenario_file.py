"""The scenario format: its keys, where scenarios are found, and how changes are laid over them."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from ..models.errors import InputError, located, unknown_name
from .model_file import bundled_models
from .schema import Count, NonNegative, Number, Positive, Section, Share, Whole, check_format
from .text import read_text, read_toml

FORMAT = 1
MANIFEST_FORMAT = 1
MANIFEST = "manifest.json"

_BUNDLED = Path(__file__).parents[1] / "experiments" / "scenarios"

FILE_KEYS = ("path", "columns", "header", "delimiter", "encoding", "sheet", "decimal")
_DRAWN_KEYS = ("redraw", "match")
# The keys that each kind of network takes.
NETWORK_KEYS = {
    "well-mixed": (),
    "regular": ("degree", *_DRAWN_KEYS),
    "poisson": ("degree", *_DRAWN_KEYS),
    "small-world": ("degree", "rewiring", *_DRAWN_KEYS),
    "scale-free": ("degree", *_DRAWN_KEYS),
    "degrees": ("distribution", *FILE_KEYS, *_DRAWN_KEYS),
    "file": (*FILE_KEYS, *_DRAWN_KEYS),
    "graph": ("graph", *_DRAWN_KEYS),
}


def _by_degree(value: Any) -> Any:
    """A list counts from degree 0. TOML and JSON keys are text."""
    if isinstance(value, Mapping):
        return {str(degree): weight for degree, weight in value.items()}
    return _by_degree(dict(enumerate(value))) if isinstance(value, list | tuple) else value


def _listed(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip() for part in value.strip("[]").split(",")]
    return list(value) if isinstance(value, tuple) else value


class NetworkSection(Section):
    kind: str = "well-mixed"
    degree: Positive | None = None
    rewiring: Share = 0.1
    distribution: Annotated[dict[str, NonNegative], BeforeValidator(_by_degree)] | None = None
    path: str | None = None
    columns: Annotated[list[str | int], BeforeValidator(_listed)] | None = None
    header: bool | None = None
    delimiter: str | None = Field(default=None, min_length=1, max_length=1)
    encoding: str | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    graph: Any = None
    redraw: bool = True
    match: Literal["contact-rate", "r0"] = "contact-rate"


class RunSection(Section):
    duration: Positive | None = None
    points: Annotated[Whole, Field(ge=2, le=1_000_000)] = 101
    replicates: Annotated[Whole, Field(ge=1, le=100_000_000)] | None = None
    seed: Annotated[Whole, Field(ge=0)] = 1


class CompareSection(Section):
    tolerance: Positive = 0.05
    watch: Annotated[list[str], BeforeValidator(_listed), Field(min_length=1)] | None = None


class ScenarioFile(Section):
    format: int = FORMAT
    title: str = ""
    model: Any
    population: Annotated[Count, Field(ge=1)] | None = None
    demography: bool = True
    parameters: dict[str, Number] = Field(default_factory=dict)
    initial: dict[str, Any] | None = None
    network: NetworkSection = NetworkSection()
    run: RunSection = RunSection()
    compare: CompareSection = CompareSection()


def bundled_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUNDLED.glob("*.toml"))}


def load(source: str | os.PathLike[str], notes: list[str]) -> dict[str, Any]:
    """The tables of a scenario file, a model, a bundled name or a result's manifest."""
    path = _find(source, bundled_models() | bundled_scenarios(), "scenario or model")
    if path.suffix.lower() == ".json":
        data = _scenario_in_manifest(path, notes)
    elif path.suffix.lower() in (".csv", ".tsv", ".graphml", ".xlsx"):
        raise InputError(
            f"{path} is data, not a scenario. To use it as the network, name a model too: "
            f"andrawus --set network.path={path}"
        )
    else:
        data = read_toml(path, notes)
    if "model" not in data and ("compartments" in data or "transitions" in data):
        return {"model": {"name": path.stem} | data}
    with located(path):
        check_format(data, FORMAT)
        return anchored(data, path.parent, notes)


def _find(source: str | os.PathLike[str], bundled: dict[str, Path], what: str) -> Path:
    path = Path(source).expanduser()
    if str(source) in bundled and not path.is_file():
        return bundled[str(source)]
    if (path / MANIFEST).is_file():
        return path / MANIFEST
    if path.exists() or path.suffix or len(path.parts) > 1:
        return path
    raise unknown_name(what, source, bundled)


def _scenario_in_manifest(path: Path, notes: list[str]) -> dict[str, Any]:
    try:
        manifest = json.loads(read_text(path, notes))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    if not isinstance(manifest, dict) or not isinstance(manifest.get("scenario"), dict):
        raise InputError(f"{path} is not the manifest of a syphsim result: it has no scenario.")
    with located(path):
        check_format(manifest, MANIFEST_FORMAT)
    return manifest["scenario"]


def anchored(data: Mapping[str, Any], folder: Path, notes: list[str]) -> dict[str, Any]:
    """The tables with the model read in, and paths no longer relative to ``folder``."""
    data = dict(data)
    if isinstance(model := data.get("model"), str | os.PathLike):
        bundled = bundled_models()
        is_name = not Path(model).suffix and not (folder / model).is_file()
        if is_name and str(model) not in bundled:
            raise unknown_name("model", model, bundled)
        path = bundled[str(model)] if is_name else folder / Path(model).expanduser()
        data["model"] = {"name": path.stem} | read_toml(path, notes)
    network = data.get("network")
    if isinstance(network, Mapping) and isinstance(network.get("path"), str | os.PathLike):
        path = (folder / Path(network["path"]).expanduser()).absolute()
        data["network"] = {**network, "path": str(path)}
    return data


def nested(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Tables from keys such as ``network.degree``. A graph stands for a whole network table."""
    tables: dict[str, Any] = {}
    for dotted, value in changes.items():
        if dotted == "network" and hasattr(value, "edges"):
            value = {"kind": "graph", "graph": value}
        *parents, key = dotted.split(".")
        table = tables
        for parent in parents:
            table = table.setdefault(parent, {})
            if not isinstance(table, dict):
                raise InputError(f"cannot set {dotted}: {parent} is not a table.")
        if isinstance(value, Mapping):
            value = (table[key] if isinstance(table.get(key), dict) else {}) | dict(value)
        table[key] = value
    return tables


def overlaid(data: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """``data`` with ``changes`` laid over it, key by key. None removes a key."""
    merged = dict(data)
    if isinstance(changes.get("network"), dict) and isinstance(data.get("network"), dict):
        merged["network"] = _keys_that_carry_over(data["network"], changes["network"])
    for key, value in changes.items():
        if value is None:
            merged.pop(key, None)
        elif isinstance(value, dict) and key not in ("model", "distribution"):
            beneath = merged.get(key)
            merged[key] = overlaid(beneath if isinstance(beneath, dict) else {}, value)
        else:
            merged[key] = value
    return merged


def _keys_that_carry_over(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """A change of kind drops the keys that the new kind does not take."""
    takes_path = "path" in NETWORK_KEYS.get(str(old.get("kind")), ())
    implied = "file" if "path" in new and not takes_path else None
    kind = new.get("kind", implied)
    if not isinstance(kind, str) or kind not in NETWORK_KEYS:
        return old
    return {"kind": kind} | {key: old[key] for key in NETWORK_KEYS[kind] if key in old}
