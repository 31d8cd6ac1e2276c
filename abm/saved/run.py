"""One run that can be advanced, saved, loaded and branched."""

import math
import os
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from ...models.groups import stem
from ...scenario.overlays import changes_from_now
from ...scenario.scenario import Scenario, ScenarioLike, as_scenario
from ...scenario.scenario_file import nested
from ...scenario.schema import flat
from ...support.errors import InputError, located
from ..engine.plan import Plan
from ..engine.simulation import Simulation
from . import archive

# What a branch may change. The rest would not fit the people and partnerships that exist.
_CHANGEABLE = ("parameters", "changes", "run")


class Run:
    """One run that can be advanced, saved, loaded and branched. It begins at time 0.

    Parameters
    ----------
    scenario : Scenario, path, name or dict
        The scenario, or anything that `Scenario` takes.
    replicate : int
        Which run of the scenario's ensemble it is, from 0.

    Examples
    --------
    >>> syphsim.Run("town").counts["I_p"]
    12
    """

    def __init__(self, scenario: ScenarioLike, replicate: int = 0) -> None:
        if replicate < 0:
            raise InputError(f"replicates are numbered from 0, so there is no {replicate}.")
        if (scenario := as_scenario(scenario)).settings.person:
            raise InputError(
                "a Run cannot hold agents of your own. Use SyphilisModel, which can be pickled."
            )
        self._simulation = Simulation(Plan(scenario), replicate)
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
    def by_group(self) -> dict[str, dict[str, int]]:
        """`counts` for each group. It is empty for a model without groups."""
        return self._simulation.counts_by_group()

    @property
    def flows(self) -> dict[str, int]:
        """Events of each tag since time 0."""
        return self._simulation.tagged_flows()

    def advance_to(self, time: float) -> "Run":
        """Advance in place.

        Parameters
        ----------
        time : float
            No earlier than `now`.

        Returns
        -------
        Run
            The run itself.

        Examples
        --------
        >>> syphsim.Run("town").advance_to(2).now
        2.0
        """
        if not self.now <= time < math.inf:
            raise InputError(f"cannot advance to time {time:g}: it is {self.now:g} already.")
        self._simulation.advance(np.array([time], dtype=float))
        return self

    def branch(self, number: int, **changes: Any) -> "Run":
        """Make a copy that goes its own way from now, with the same rate per partnership.

        Parameters
        ----------
        number : int
            From 0. The same number gives the same future.
        **changes
            `parameters`, `changes` or `run` from now on, as for an arm. The changes that have
            already come stay.

        Returns
        -------
        Run
            The copy.

        Examples
        --------
        >>> syphsim.Run("town").branch(0, parameters={"beta": 0}).advance_to(5).flows["infection"]
        0
        """
        if number < 0 or any(key.split(".")[0] not in _CHANGEABLE for key in changes):
            raise InputError(
                f"a branch takes a number from 0, and may change only {', '.join(_CHANGEABLE)}."
            )
        twin = object.__new__(Run)
        twin._simulation = self._simulation.branched(number)
        if changes:
            scenario = self._changed(changes)
            before, after = (
                each.timeline.model_at(self.now).rates.pools for each in (self.scenario, scenario)
            )
            if scenario.network and not np.array_equal(before.shares, after.shares):
                raise InputError(
                    "a branch keeps its network, so it cannot change the mixing. Use an arm of an experiment."
                )
            if scenario.seed != self.scenario.seed:
                twin._simulation.reseed(scenario.seed)
            twin._simulation.adopt(Plan(scenario, self._simulation.plan.seed))
        return twin

    def _changed(self, changes: dict[str, Any]) -> Scenario:
        notes: list[str] = []
        if "changes" in changes:
            existing = self.scenario.settings.changes
            entries = changes_from_now(existing, changes["changes"], self.now, notes)
            changes = changes | {"changes": entries}
        scenario = self.scenario.intervened(**changes)
        values = flat(nested(changes).get("parameters") or {})
        timed = scenario.settings.changes
        have_come = {
            stem(name) for entry in timed if entry.time <= self.now for name in entry.parameters
        }
        # A change that has already come must not override the branch's own values.
        if own := {name: value for name, value in values.items() if stem(name) in have_come}:
            own = {name: value for name, value in own.items() if value is not None}
            entries = [entry.model_dump() for entry in timed]
            scenario = Scenario(scenario, changes=[*entries, {"time": self.now, "parameters": own}])
        for entry in timed:
            if entry.time > self.now and (again := sorted(entry.parameters.keys() & values.keys())):
                notes.append(f"[[changes]] sets {', '.join(again)} again at time {entry.time:g}.")
        return scenario.evolved(notes=(*scenario.notes, *notes))

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write one file, which holds the scenario too.

        Parameters
        ----------
        path : path
            The file.
        overwrite : bool
            Whether to replace one that exists.

        Returns
        -------
        pathlib.Path
            The file.

        Examples
        --------
        >>> syphsim.Run("town").save("start.zip").is_file()
        True
        """
        if (path := Path(path)).exists() and not overwrite:
            raise InputError(f"{path} exists. Name another file, or pass overwrite=True.")
        path.parent.mkdir(parents=True, exist_ok=True)
        archive.write(self._simulation, path)
        return path

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Run":
        """Read a saved run. Under the release that saved it, it goes on exactly as it would have.

        Parameters
        ----------
        path : path
            The file.

        Returns
        -------
        Run
            As it was saved.

        Examples
        --------
        >>> syphsim.Run.load(syphsim.Run("town").advance_to(2).save("year-2.zip")).now
        2.0
        """
        if not Path(path).is_file():
            raise InputError(f"there is no file {path}.")
        run = object.__new__(cls)
        try:
            with located(path):
                run._simulation = archive.read(Path(path))
        except InputError:
            raise
        except (
            BadZipFile,
            LookupError,
            ValueError,
            TypeError,
            AttributeError,
            EOFError,
            OSError,
        ) as error:
            raise InputError(f"{path} is not a saved run, or is damaged: {error}.") from None
        return run

    def __repr__(self) -> str:
        return f"<Run of {self.scenario.model.name} at time {self.now:g}: {self.counts}>"
