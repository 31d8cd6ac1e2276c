"""One run that can be advanced, saved, loaded and branched."""

import json
import math
import os
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ...scenario.migration import from_release_0_1
from ...scenario.scenario import Scenario, ScenarioLike, as_scenario
from ...scenario.scenario_file import anchored, nested
from ...scenario.schema import check_format
from ...scenario.standalone import NETWORK_FILES, standalone
from ...support.errors import InputError, located
from ..engine.plan import Plan
from ..engine.simulation import Simulation
from ..kernel.state import NONE

FORMAT = 1
MAX_UNPACKED_BYTES = 20_000_000_000

_HEADER = "run.json"
_SINCE_0_2 = ("world.sides", "world.marks")
# What a branch may change. The rest would not fit the people and partnerships that exist.
_CHANGEABLE = ("parameters", "changes", "run")


class Run:
    """Replicate ``replicate`` of the scenario's ensemble, at time 0."""

    def __init__(self, scenario: ScenarioLike, replicate: int = 0) -> None:
        if replicate < 0:
            raise InputError(f"replicates are numbered from 0, so there is no {replicate}.")
        self._simulation = Simulation(Plan(as_scenario(scenario)), replicate)
        self.advance_to(0)

    @property
    def scenario(self) -> Scenario:
        return self._simulation.plan.scenario

    @property
    def now(self) -> float:
        return self._simulation.time

    @property
    def counts(self) -> dict[str, int]:
        """People in each compartment."""
        return self._simulation.shown_counts()

    @property
    def flows(self) -> dict[str, int]:
        """Events of each tag since time 0."""
        return self._simulation.tagged_flows()

    def advance_to(self, time: float) -> "Run":
        """Advance in place. Returns the run itself."""
        if not self.now <= time < math.inf:
            raise InputError(f"cannot advance to time {time:g}: it is {self.now:g} already.")
        self._simulation.advance(np.array([time], dtype=float))
        return self

    def branch(self, number: int, **changes: Any) -> "Run":
        """A copy that goes its own way from now. The same ``number`` gives the same future.

        Keywords change `parameters` or `changes` from now on, as in ``Scenario``.
        """
        if number < 0 or any(key.split(".")[0] not in _CHANGEABLE for key in changes):
            raise InputError(
                f"a branch takes a number from 0, and may change only {', '.join(_CHANGEABLE)}."
            )
        twin = object.__new__(Run)
        twin._simulation = self._simulation.branched(number)
        if changes:
            twin._simulation.adopt(Plan(self._changed(changes), self._simulation.plan.seed))
        return twin

    def _changed(self, changes: dict[str, Any]) -> Scenario:
        scenario, values = self.scenario.intervened(**changes), nested(changes).get("parameters")
        past = [each for each in scenario.settings.changes if each.time <= self.now]
        if not any(each.parameters.keys() & set(values or ()) for each in past):
            return scenario
        # A change that has already come must not override the branch's own values.
        entries = [each.model_dump() for each in scenario.settings.changes]
        own = {name: value for name, value in values.items() if value is not None}  # type: ignore[union-attr]
        return Scenario(scenario, changes=[*entries, {"time": self.now, "parameters": own}])

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write one file, which holds the scenario too."""
        path, simulation = Path(path), self._simulation
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. Name another file, or pass overwrite=True.")
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".draft-") as folder:
            header = {"format": FORMAT, "syphsim": __version__, "seed": simulation.plan.seed}
            header |= {
                "replicate": simulation.replicate,
                "contact_scale": self.scenario.contact_scale,
                "scenario": standalone(self.scenario, Path(folder)),
            }
            extras, draft = list(Path(folder).iterdir()), Path(folder) / "draft"
            with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                archive.writestr(_HEADER, json.dumps(header, default=lambda value: value.tolist()))
                for extra in extras:
                    archive.write(extra, extra.name)
                for name, array in (
                    *_arrays("run", simulation.run),
                    *_arrays("world", simulation.world),
                ):
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                        np.lib.format.write_array(file, array, allow_pickle=False)
            draft.replace(path)
        return path

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Run":
        """It goes on exactly as the saved run would have."""
        if not Path(path).is_file():
            raise InputError(f"there is no file {path}.")
        try:
            with (
                located(path),
                zipfile.ZipFile(path) as archive,
                tempfile.TemporaryDirectory() as folder,
            ):
                if sum(each.file_size for each in archive.infolist()) > MAX_UNPACKED_BYTES:
                    raise InputError(
                        f"it unpacks to over {MAX_UNPACKED_BYTES // 10**9} GB, the limit."
                    )
                header = json.loads(archive.read(_HEADER))
                check_format(header, FORMAT)
                archive.extractall(
                    folder, [name for name in NETWORK_FILES if name in archive.namelist()]
                )
                tables = anchored(header["scenario"], Path(folder), [])
                if header["syphsim"].startswith("0.1."):
                    tables = from_release_0_1(tables, [])
                scenario = Scenario(tables)
                simulation = Simulation(Plan(scenario, header["seed"]), header["replicate"])
                simulation.run = _restored("run", simulation.run, archive)
                simulation.world = simulation.world and _restored(
                    "world", simulation.world, archive
                )
                simulation.keep_rate(header.get("contact_scale", 1.0), scenario.contact_scale)
                _check_consistent(simulation)
        except InputError:
            raise
        except (zipfile.BadZipFile, KeyError, ValueError, TypeError, EOFError, OSError) as error:
            raise InputError(f"{path} is not a saved run, or is damaged: {error}.") from None
        run = object.__new__(cls)
        run._simulation = simulation
        return run

    def __repr__(self) -> str:
        return f"<Run of {self.scenario.model.name} at time {self.now:g}: {self.counts}>"


def _arrays(name: str, part: Any) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(part, np.ndarray):
        yield name, part
    for field in getattr(part, "_fields", ()):
        yield from _arrays(f"{name}.{field}", getattr(part, field))


def _restored(name: str, fresh: Any, archive: zipfile.ZipFile) -> Any:
    """Arrays and their fields are matched by name, so that a later layout can read an earlier one."""
    if not isinstance(fresh, np.ndarray):
        return type(fresh)(
            *(_restored(f"{name}.{f}", getattr(fresh, f), archive) for f in fresh._fields)
        )
    if name == "run.cumulative":  # Scratch space.
        return fresh
    if name in _SINCE_0_2 and f"{name}.npy" not in archive.namelist():
        return fresh[:0]
    with archive.open(f"{name}.npy") as file:
        stored = np.lib.format.read_array(file, allow_pickle=False)
    if stored.shape[1:] != fresh.shape[1:] or (
        name.startswith("run") and stored.shape != fresh.shape
    ):
        raise ValueError(f"{name} does not fit the scenario")
    array: Any = fresh.copy() if name == "world.census" else np.zeros(stored.shape, fresh.dtype)
    for field in stored.dtype.names or [...]:
        array[field] = stored[field]
    return array


def _check_consistent(simulation: Simulation) -> None:
    counts = simulation.run.counts[:-1]
    if world := simulation.world:
        compartments = world.compartments
        present = np.bincount(compartments[world.identities != NONE], minlength=len(counts))
        if list(present) != list(counts) or world.stubs["partner"].max(initial=0) >= len(
            compartments
        ):
            raise ValueError("its people do not match its counts")
    if counts.min() < 0 or not 0 <= simulation.run.clock["phase"][0] < len(simulation.plan.phases):
        raise ValueError("its counts or its clock are impossible")
