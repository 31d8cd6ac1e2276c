"""The file of a saved run: a zip archive that holds its scenario and its state."""

import io
import json
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from ... import __version__
from ...scenario.migration import from_release_0_1
from ...scenario.scenario import Scenario
from ...scenario.scenario_file import anchored
from ...scenario.schema import check_format
from ...scenario.standalone import NETWORK_FILES, standalone
from ...support.errors import InputError
from ..engine.plan import Plan
from ..engine.simulation import Simulation
from . import format_1
from .describe import State, bounds_of, describe
from .extras import add_extras, restore_extras
from .restore import restore

FORMAT = 2
MAX_UNPACKED_BYTES = 20_000_000_000

_HEADER = "run.json"


def write(simulation: Simulation, path: Path) -> None:
    scenario = simulation.plan.scenario
    state = describe(scenario, simulation.run, simulation.world, simulation.flows)
    state.summary["exact"] |= bounds_of(simulation.forest)
    state.summary["counts"] = dict(zip(scenario.model.names, simulation.counts, strict=True))
    if simulation.extras:
        add_extras(state, simulation.extras, scenario.model.names)
    if simulation.world and len(simulation.by_group) > 1:
        state.summary["network"]["by_group"] = simulation.by_group
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".draft-") as folder:
        header = {"format": FORMAT, "syphsim": __version__, "seed": simulation.plan.seed}
        header |= {"replicate": simulation.replicate, "contact_scale": scenario.contact_scale}
        header |= {"scenario": standalone(scenario, Path(folder)), "state": state.summary}
        extras, draft = list(Path(folder).iterdir()), Path(folder) / "draft"
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(_HEADER, json.dumps(header, default=lambda value: value.tolist()))
            for extra in extras:
                archive.write(extra, extra.name)
            for name, table in state.tables.items():
                archive.writestr(f"{name}.parquet", table.to_parquet(index=False))
        draft.replace(path)


def read(path: Path) -> Simulation:
    with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as folder:
        if sum(each.file_size for each in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"it unpacks to over {MAX_UNPACKED_BYTES // 10**9} GB, the limit.")
        header, names = json.loads(archive.read(_HEADER)), archive.namelist()
        check_format(header, FORMAT)
        archive.extractall(folder, [name for name in NETWORK_FILES if name in names])
        tables = anchored(header["scenario"], Path(folder), [])
        if header["format"] == 1:
            scenario = Scenario(from_release_0_1(tables, notes := list[str]()))
            scenario = scenario.evolved(notes=(*notes, *scenario.notes))
            state = format_1.state_in(archive, scenario)
        else:
            stored = (Path(name) for name in names if name.endswith(".parquet"))
            read = {
                each.stem: pd.read_parquet(io.BytesIO(archive.read(each.name))) for each in stored
            }
            scenario, state = Scenario(tables), State(header["state"], read)
    simulation = Simulation(Plan(scenario, header["seed"]), header["replicate"])
    restore(simulation, state)
    if simulation.extras:
        restore_extras(simulation, state)
    simulation.keep_rate(np.array(header.get("contact_scale", 1.0)), scenario.contact_scale)
    return simulation
