"""The record from which a run repeats exactly."""

import json
import math
import platform
from collections.abc import Mapping
from datetime import date
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..experiments.laws import read_law
from ..scenario.scenario import Scenario
from ..scenario.scenario_file import MANIFEST, MANIFEST_FORMAT
from ..scenario.standalone import standalone_with_data
from .page import Page

RESULT = "result.json"
_PACKAGES = ("numpy", "scipy", "numba", "llvmlite", "networkx", "mesa", "pandas", "matplotlib")


def to_json(data: Any, indent: int | None = None) -> str:
    """Strict JSON: what is not a finite number becomes null."""
    return json.dumps(plain(data), indent=indent, allow_nan=False)


def plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if hasattr(value, "ppf"):  # A law from SciPy, of which only the name can be kept.
        return read_law(value).text
    if isinstance(value, date):  # As TOML reads `since = 2020-01-01`.
        return value.isoformat()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_manifest(page: Page, folder: Path) -> None:
    """Call it last: it lists the other files."""
    (folder / RESULT).write_text(to_json(page.data) + "\n", encoding="utf-8")
    manifest: dict[str, Any] = {"format": MANIFEST_FORMAT, "command": page.command}
    manifest["arguments"] = page.arguments
    if page.scenario:
        manifest["seed"] = page.scenario.seed
        manifest["scenario"] = standalone_with_data(page.scenario, folder)
    manifest["versions"] = {"syphsim": __version__, "python": platform.python_version()} | {
        name: metadata.version(name) for name in _PACKAGES
    }
    files = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    manifest["files"] = sorted(files)
    (folder / MANIFEST).write_text(to_json(manifest, 2) + "\n", encoding="utf-8")


def write_scenario(scenario: Scenario, path: Path) -> None:
    """A scenario file with all that it needs to run."""
    import tomli_w

    tables = standalone_with_data(scenario, path.parent)
    path.write_text(tomli_w.dumps(plain(tables)), encoding="utf-8")
