"""Saved runs of release 0.1, which are a dump of its kernel's arrays."""

import zipfile
from types import SimpleNamespace

import numpy as np

from ...scenario.scenario import Scenario
from .describe import Description, describe

_RENAMED = {"aims": "targeting", "market": "formation"}


def state_in(archive: zipfile.ZipFile, scenario: Scenario) -> Description:
    parts = SimpleNamespace()
    for name in (member for member in archive.namelist() if member.endswith(".npy")):
        *parents, key = (_RENAMED.get(part, part) for part in name.split(".")[:-1])
        holder = parts
        for parent in parents:
            holder = vars(holder).setdefault(parent, SimpleNamespace())
        with archive.open(name) as file:
            setattr(holder, key, np.lib.format.read_array(file, allow_pickle=False))
    if world := getattr(parts, "world", None):
        world.sides = world.strata = world.cells = world.multipliers = ()
        for lists in (world.groups, world.formation.seekers):
            lists.pages = lists.pages.T
    return describe(scenario, parts.run, world, scenario.model.tag_matrix @ parts.run.fired)
