"""The link between the engine's rows and the agents who stand for them."""

import itertools
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from ...models.classes import classes_of
from ...networks.graph import unused_labels
from ...support.errors import InputError
from ...support.streams import NEWCOMERS
from ..engine.simulation import Simulation
from ..kernel.state import NONE


@dataclass(eq=False)
class Record:
    agent: Any
    label: Hashable
    #: None once they have died. They then keep their last compartment.
    row: int | None
    last_compartment: int = 0


class Roster:
    def __init__(self, simulation: Simulation) -> None:
        scenario = simulation.plan.scenario
        self.simulation, self.disease, self.network = simulation, scenario.model, scenario.network
        self.by_row: dict[int, Record] = {}
        #: The row of someone whom the engine has added, and whose agent is being made.
        self.arriving: int | None = None
        founders = self.network.labels if self.network else range(scenario.population)
        self._labels = itertools.chain(founders, unused_labels(founders))
        self._entrances = classes_of(self.disease).takers[0]
        self._rng = simulation.plan.rng(simulation.replicate, NEWCOMERS, 1)

    def admit(self, agent: Any) -> Record:
        row, self.arriving = self.arriving, None
        if row is None:
            entrance = self._rng.choice(self._entrances, p=self.disease.shares)
            row = self.simulation.intervene(NONE, int(entrance))
        record = self.by_row[row] = Record(agent, next(self._labels), row)
        if self.network and self.network.forms_pairs:
            classes = self.network.classes
            level, sex = divmod(
                int(self.simulation.individuals.kinds[row]) % len(classes), classes.sexes
            )
            agent.activity, agent.sex = classes.activity[level], sex if classes.sexes == 2 else None
            if across := self.disease.mixing.across:
                groups = self.disease.groups
                levels = groups.members[self.disease.group_of[self.compartment_of(record)]]
                agent.sex = int(groups.groupings[across][1] in levels)
        return record

    def release(self, record: Record) -> None:
        if (row := record.row) is not None:
            self.forget(row, self.compartment_of(record))
            self.simulation.intervene(row, NONE)

    def forget(self, row: int, compartment: int) -> None:
        record = self.by_row.pop(row)
        record.row, record.last_compartment = None, compartment

    def move(self, record: Record, compartment: int) -> None:
        if record.row is None:
            raise InputError(f"person {record.label!r} has died, and cannot be moved.")
        if not self.disease.living[compartment]:
            row = record.row
            self.forget(row, compartment)
            self.simulation.intervene(row, compartment)
            record.agent.remove()
        elif compartment != self.compartment_of(record):
            self.simulation.intervene(record.row, compartment)

    def compartment_of(self, record: Record) -> int:
        if record.row is None:
            return record.last_compartment
        return int(self.simulation.individuals.compartments[record.row])

    def partners_of(self, record: Record) -> list[Any]:
        rows = [] if record.row is None else self.simulation.partners_of(record.row).tolist()
        # While the first people are being made, some partners have no agent yet.
        if any(row not in self.by_row for row in rows):
            raise InputError(
                "partners are not all there while the model is making its people. "
                "Read them in step(), or after the model is built."
            )
        return [self.by_row[row].agent for row in dict.fromkeys(rows)]
