"""The states that a place in the network can be in, and the steps between them.

A place keeps its lineage, which is the levels that last for life, so it needs only the compartments
of that lineage. A state is a compartment, and whether the person has ever been infected.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...models.model import INFECTION
from ...models.rates import NOBODY
from ...scenario.scenario import Scenario
from ...scenario.targeting import targeting_rules
from ...support.errors import InputError

# A death's `target` is one past the last state. For a contact, `column` is its number among those of
# its lineage. For any other step, it is its rule of targeting, or 0.
STEP = np.dtype(
    [(name, "u4") for name in ("transition", "source", "target", "drive", "column", "transmits")]
    + [(name, "f8") for name in ("infects", "has_same_source", "ends_a_case")]
    + [("is_contact", "?")],
    align=True,
)
State = tuple[int, bool]


@dataclass(frozen=True, eq=False)
class States:
    scenario: Scenario
    #: By lineage: the number of each of its states.
    numbers: list[dict[State, int]]
    #: By compartment.
    lineages: np.ndarray
    #: The transitions that can ever happen.
    live: np.ndarray

    @cached_property
    def size(self) -> int:
        return max(map(len, self.numbers)) + self.has_stand_in

    @cached_property
    def has_stand_in(self) -> bool:
        """Whether the last state is for whoever partners the bereaved, if no newcomer comes."""
        return bool((self.scenario.model.rates.target[self.live] == NOBODY).any())

    @cached_property
    def compartments(self) -> np.ndarray:
        """[lineage, state, compartment]: 1 where it is in that."""
        table = np.zeros((len(self.numbers), self.size, len(self.lineages)))
        for lineage, own in enumerate(self.numbers):
            table[lineage, range(len(own)), [compartment for compartment, _ in own]] = 1
        return table

    @cached_property
    def were_infected(self) -> np.ndarray:
        """[lineage, state]"""
        return np.array(
            [[was for _, was in own] + [False] * (self.size - len(own)) for own in self.numbers]
        )

    @cached_property
    def steps(self) -> list[np.ndarray]:
        """By lineage."""
        model, rules = self.scenario.model, targeting_rules(self.scenario)
        rates, tables = model.rates, []
        for own, were_infected in zip(self.numbers, self.were_infected, strict=True):
            ends = [
                (row, number, own.get(_after(self.scenario, state, row), self.size))
                for state, number in own.items()
                for row in self.live[rates.source[self.live] == state[0]]
            ]
            tables.append(table := np.zeros(len(ends), STEP))
            rows, sources, table["target"] = np.array(ends, int).reshape(-1, 3).T
            table["transition"], table["source"], table["drive"] = rows, sources, rates.drive[rows]
            table["is_contact"], table["transmits"] = rates.contact[rows], model.transmits[rows]
            contacts = np.cumsum(table["is_contact"]) - 1
            table["column"] = np.where(table["is_contact"], contacts, rules[rows])
            table["infects"] = model.tagged(INFECTION)[rows]
            table["ends_a_case"] = were_infected[sources] & (table["target"] == self.size)
            table["has_same_source"][1:] = sources[1:] == sources[:-1]
        return tables

    @cached_property
    def entries(self) -> np.ndarray:
        """The transition, the lineage and the state of each, in three rows."""
        rates = self.scenario.model.rates
        rows = self.live[rates.source[self.live] == NOBODY]
        lineages = self.lineages[rates.target[rows]]
        states = [
            self.numbers[lineage][_after(self.scenario, (NOBODY, False), row)]
            for lineage, row in zip(lineages, rows, strict=True)
        ]
        return np.array([rows, lineages, states], dtype=int)

    def at_start(self, compartment: int) -> int:
        state = compartment, bool(self.scenario.model.infected[compartment])
        return self.numbers[self.lineages[compartment]][state]


def states_of(scenario: Scenario, counts: np.ndarray) -> States:
    """Those that can be reached from this start."""
    model, network, phases = scenario.model, scenario.network, scenario.timeline.phases
    assert network is not None
    rates, lineages = model.rates, network.strata.lineages[network.strata.of_group[model.group_of]]
    can_happen = np.any([each.model.rates.rate > 0 for each in phases], axis=0)
    for pulse in (pulse for each in phases for pulse in each.pulses):
        can_happen[pulse.transitions] = True
    live = np.flatnonzero(can_happen)
    reached = [(int(each), bool(model.infected[each])) for each in np.flatnonzero(counts)]
    for row in live[rates.source[live] == NOBODY]:
        if not counts[lineages == lineages[rates.target[row]]].any():
            raise InputError(
                f"people enter {model.names[rates.target[row]]}, whose group starts empty, so the "
                "graph equations have no places for them. Use level 'pairwise'."
            )
        reached.append(_after(scenario, (NOBODY, False), row))
    numbers: list[dict[State, int]] = [{} for _ in range(network.strata.lineages.max() + 1)]
    for state in reached:
        if state[0] != NOBODY and state not in (own := numbers[lineages[state[0]]]):
            own[state] = len(own)
            reached += [
                _after(scenario, state, row) for row in live[rates.source[live] == state[0]]
            ]
    return States(scenario, numbers, lineages, live)


def _after(scenario: Scenario, state: State, transition: int) -> State:
    model = scenario.model
    target, is_infection = (
        model.rates.target[transition],
        INFECTION in model.transitions[transition].tags,
    )
    return int(target), bool(state[1] or is_infection or model.infected[target])
