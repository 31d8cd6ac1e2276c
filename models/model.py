"""A disease model: compartments, parameters, a start and one list of transitions."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..support.matrices import Matrix, matrix_of, or_one
from .expression import Expression, parse
from .groups import Groups, dotted, stem
from .layout import Layout
from .mixing import Mixing
from .parameters import Parameters, Scope
from .rates import NOBODY, Rates
from .stays import Stay

Value = TypeVar("Value")

INFECTION, TREATMENT = "infection", "treatment"
# Marks on transitions: a step towards treatment, an import, and those that the engine sets off itself.
CARE, IMPORTED, NOTIFIED, PULSE = "care", "imported", "notified", "pulse"
# A rate is negligible below this share of the fastest, if a run is also expected to see it less often.
_NEGLIGIBLE_SHARE, _NEGLIGIBLE_EVENTS = 1e-9, 0.02


class Window(NamedTuple):
    """The times from ``start`` up to ``stop``, or all others."""

    start: float = 0.0
    stop: float = math.inf
    outside: bool = False

    def holds(self, time: float) -> bool:
        return (self.start <= time < self.stop) != self.outside


ALWAYS = Window()


@dataclass(frozen=True)
class Compartment:
    name: str
    stage: str
    infected: bool = False
    educated: bool = False
    description: str = ""
    # For the later links of an Erlang chain: the first. Results show their sum under its name.
    part_of: str | None = None
    # For a compartment that an education programme added: the uneducated one.
    twin_of: str | None = None
    group: int = 0
    # False for one that only counts the dead.
    living: bool = True


@dataclass(frozen=True)
class Transition:
    """One way in which a person enters, moves or dies."""

    source: str | None
    target: str | None
    rate: Expression
    by: Mapping[str, Expression]
    mass_action: bool = False
    tags: tuple[str, ...] = ()
    # What a change of population size, an Erlang chain or a closed window multiplies the rate by.
    factor: float = 1.0
    window: Window = ALWAYS
    # What the engine or a programme needs to know of it.
    mark: str = ""
    # For the treatment of a partner who is notified: the chance that their test finds the case.
    chance: float | None = None
    # For an entry: the groups that it is split among, and the share that this one gets.
    among: tuple[int, ...] = ()
    share: float = 1.0
    # Its place in the model's file, from 1.
    number: int = 0
    # For a death: the compartment that counts it.
    tally: str | None = None
    # Whether the agents make it at the end of a stay that has a law, and not at its rate.
    ends_stay: bool = False

    @property
    def end(self) -> str | None:
        """Where it leads, as the model's file has it."""
        return self.target or self.tally

    @property
    def multiplier(self) -> float:
        return self.factor * self.share

    @property
    def only_changes_level(self) -> bool:
        ends = self.source, self.target
        return None not in ends and ends[0] != ends[1] and stem(str(ends[0])) == stem(str(ends[1]))

    @property
    def is_contact(self) -> bool:
        return self.source is not None and bool(self.by)

    @property
    def is_running(self) -> bool:
        """False while it is switched off, and for those that have no rate of their own."""
        return self.factor != 0 and self.mark not in (NOTIFIED, PULSE)

    @property
    def is_demographic(self) -> bool:
        return self.source is None or self.target is None

    @property
    def is_constant_entry(self) -> bool:
        return self.source is None and not self.by

    def __str__(self) -> str:
        return f"{self.source or 'entry'} -> {self.end or 'death'}"


def structural(function: Callable[["Model"], Value]) -> Callable[["Model"], Value]:
    """For what no parameter's value changes. It is worked out once, for all those values."""
    key = f"{function.__module__}.{function.__qualname__}"

    @wraps(function)
    def remembered(model: "Model") -> Value:
        if key not in model.structure:
            model.structure[key] = function(model)
        return model.structure[key]

    return remembered


@dataclass(frozen=True)
class Model:
    """Groups are multiplied out: `I.f` is a compartment, and has transitions of its own."""

    name: str
    time_unit: str
    compartments: tuple[Compartment, ...]
    parameters: Parameters
    initial: tuple[int, ...]
    transitions: tuple[Transition, ...]
    duration: float = 10.0
    title: str = ""
    citation: str = ""
    notes: tuple[str, ...] = ()
    errata: tuple[str, ...] = ()
    # For one phase of a scenario: those who transmit in any phase, and the carriers of the next.
    ever_infectious: frozenset[str] = frozenset()
    later_carriers: frozenset[str] = frozenset()
    groups: Groups = field(default_factory=Groups)
    #: By group. Entries and plain counts are split by them.
    shares: tuple[float, ...] = (1.0,)
    mixing: Mixing = field(default_factory=Mixing)
    #: Its own start before it was rounded into groups, until a scenario has settled its size.
    unrounded: tuple[float, ...] = ()
    #: For a start that was given as shares: the population that a scenario has by default.
    usual_population: int | None = None
    #: What was assumed in reading it.
    assumptions: tuple[str, ...] = ()
    #: By compartment of the file: the law of the agents' stay in it.
    stays: Mapping[str, Stay] = field(default_factory=dict)
    #: How many of its people a rate reads as one.
    scale: float = 1.0
    #: The time at which its rates are quoted, and whether they stay as they are then.
    time: float = 0.0
    is_frozen: bool = False
    #: The counts that its rates read, whatever the state.
    held_counts: tuple[float, ...] = ()

    def evolved(self, **fields: Any) -> "Model":
        """A copy with other fields, which must leave its structure as it is."""
        other = replace(self, **fields)
        vars(other)["structure"] = self.structure
        return other

    def at(self, time: float) -> "Model":
        """With time standing still at that moment. Its rates may still read the counts."""
        return self.evolved(time=float(time), is_frozen=True) if self.may_vary else self

    def held(self, state: np.ndarray) -> "Model":
        """With constant rates: those of this state, at its own time."""
        frozen = self if self.is_frozen else self.at(self.time)
        return frozen.evolved(held_counts=tuple(state)) if frozen.rates.variations else frozen

    @cached_property
    def steady(self) -> "Model":
        """For R0, equilibria and their like: its noticeable rates, with time standing still."""
        return (self if self.is_frozen else self.at(self.time)).noticeable

    @cached_property
    def may_vary(self) -> bool:
        """Whether a rate names time or a count, even if its parameters switch that off."""
        return not self.scope.keys() >= self.layout.names

    @property
    def varies_in_time(self) -> bool:
        varying = self.rates.variations
        return bool(varying and not varying.are_steady_from(self.time))

    @cached_property
    def structure(self) -> dict[str, Any]:
        """The results of ``structural`` functions."""
        return {}

    @property
    @structural
    def names(self) -> tuple[str, ...]:
        return tuple(compartment.name for compartment in self.compartments)

    @property
    @structural
    def places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.names)}

    @property
    @structural
    def group_of(self) -> np.ndarray:
        """By compartment."""
        return np.array([each.group for each in self.compartments])

    def group_sizes(self, counts: Any = None) -> np.ndarray:
        counts = self.initial if counts is None else counts
        return np.bincount(self.group_of, counts * self.living, len(self.groups))

    @property
    @structural
    def living(self) -> np.ndarray:
        """A mask over compartments."""
        return np.array([each.living for each in self.compartments])

    @property
    @structural
    def ends_stay(self) -> np.ndarray:
        """A mask over transitions."""
        return np.array([each.ends_stay for each in self.transitions], dtype=bool)

    @property
    @structural
    def tallies(self) -> Matrix:
        """Compartments by transitions: 1 where the one counts the other's deaths."""
        steps = np.arange(len(self.transitions))
        return matrix_of((len(self.names), len(steps)), self._tallied, steps, 1)

    @property
    def _tallied(self) -> np.ndarray:
        return np.array(
            [self.places[x.tally] if x.tally else NOBODY for x in self.transitions], int
        )

    @property
    @structural
    def shown(self) -> tuple[str, ...]:
        """The compartments that results show, each the sum of its groups and Erlang links."""
        return tuple(dict.fromkeys(stem(each.part_of or each.name) for each in self.compartments))

    @property
    def shown_living(self) -> list[str]:
        return [self.shown[place] for place in np.unique(self.shown_as[self.living])]

    @property
    @structural
    def shown_as(self) -> np.ndarray:
        """By compartment: its place among the shown."""
        places = {name: place for place, name in enumerate(self.shown)}
        return np.array([places[stem(each.part_of or each.name)] for each in self.compartments])

    @property
    @structural
    def showing(self) -> np.ndarray:
        """Compartments by shown compartments: 1 where the one is part of the other."""
        return (self.shown_as[:, None] == np.arange(len(self.shown))).astype(np.int64)

    @property
    @structural
    def origins(self) -> dict[str, str]:
        """For each compartment, the one in the model's file from which it was made."""
        origins: dict[str, str] = {}
        for each in self.compartments:
            origins[each.name] = origins.get(each.twin_of or each.part_of or "", stem(each.name))
        return origins

    @property
    @structural
    def own(self) -> dict[str, int]:
        """The compartments of the model's file, each with its place in the first group."""
        origins = dict.fromkeys(self.origins.values())
        return {name: self.places[dotted(name, self.groups.names[0])] for name in origins}

    @property
    @structural
    def twins(self) -> dict[str, str]:
        return {each.twin_of: each.name for each in self.compartments if each.twin_of}

    @cached_property
    def values(self) -> dict[str, float]:
        return {name: parameter.value for name, parameter in self.parameters.items()}

    @cached_property
    def free_values(self) -> dict[str, float]:
        """Those of the constants. Of a series, only the values that count at the model's time."""
        series = [each for each in self.parameters.values() if each.series]
        idle = {x for each in series for x in set(each.inputs) - each.shares_at(self.time).keys()}
        return {name: self.values[name] for name in self.scope if name not in idle}

    @cached_property
    def scope(self) -> Scope:
        """The values as expressions see them, with those by level times their factor."""
        return Scope(self.parameters, self.time if self.is_frozen else None)

    @property
    @structural
    def infected(self) -> np.ndarray:
        """A mask over compartments."""
        return np.array([compartment.infected for compartment in self.compartments])

    @property
    @structural
    def tags(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(tag for each in self.transitions for tag in each.tags))

    @property
    def flow_count(self) -> int:
        """Events are counted by tag, and within it by group."""
        return len(self.tags) * len(self.groups)

    def tag_totals(self, flows: np.ndarray) -> np.ndarray:
        return flows.reshape(*flows.shape[:-1], len(self.tags), len(self.groups)).sum(axis=-1)

    def counterpart(self, like: str, origin: str) -> str:
        """A compartment of the file, for someone with the levels and education of those in ``like``."""
        person = self.compartments[self.places[like]]
        name = dotted(origin, self.groups.names[person.group])
        return self.twins[name] if person.twin_of else name

    @property
    @structural
    def moving_groupings(self) -> frozenset[str]:
        """Those in which some transition changes a person's level."""
        ends = self.group_of[np.array([self.layout.source, self.layout.target])]
        moves = np.unique(ends[:, (self.layout.source >= 0) & (self.layout.target >= 0)], axis=1)
        members = self.groups.members
        return frozenset(
            self.groups.groupings_in(
                level for one, other in moves.T for level in {*members[one]} - {*members[other]}
            )
        )

    def among(self, names: Collection[str]) -> np.ndarray:
        """A mask over compartments."""
        mask = np.zeros(len(self.names), dtype=bool)
        mask[[self.places[name] for name in names if name in self.places]] = True
        return mask

    def named(self, mask: np.ndarray) -> tuple[str, ...]:
        return tuple(name for name, kept in zip(self.names, mask, strict=True) if kept)

    def tagged(self, tag: str) -> np.ndarray:
        """A mask over transitions."""
        masks = self.layout.tagged
        return masks[tag] if tag in masks else np.zeros(len(self.transitions), dtype=bool)

    @property
    @structural
    def transmits(self) -> np.ndarray:
        """A mask over transitions: the contacts that pass on infection, and not education, say."""
        cases = set(self.named(self.infected))
        return np.array(
            [
                each.is_contact and (INFECTION in each.tags or {each.target, *each.by} <= cases)
                for each in self.transitions
            ],
            dtype=bool,
        )

    @property
    @structural
    def tag_matrix(self) -> Matrix:
        """Flows by transitions: 1 where the transition counts towards the flow."""
        return matrix_of((self.flow_count, len(self.transitions)), *self._counted, 1)

    @property
    @structural
    def effect(self) -> Matrix:
        """What each transition adds to the counts followed by the flows."""
        (flows, counted), steps = self._counted, np.arange(len(self.transitions))
        ends = np.maximum(self.layout.target, self._tallied)
        return matrix_of(
            (len(self.names) + self.flow_count, len(steps)),
            np.concatenate([self.layout.source, ends, len(self.names) + flows]),
            np.concatenate([steps, steps, counted]),
            np.repeat([-1.0, 1.0], [len(steps), len(steps) + len(counted)]),
        )

    @property
    def _counted(self) -> tuple[np.ndarray, np.ndarray]:
        shape = len(self.tags), len(self.transitions)
        masks = np.reshape([self.tagged(tag) for tag in self.tags], shape)
        tags, steps = np.nonzero(masks)
        return tags * len(self.groups) + self.layout.group[steps], steps

    @property
    def is_mass_action(self) -> bool:
        """Whether all the contacts of its file are, so that its mixing holds plain multipliers."""
        return all(each.mass_action for each in self.transitions if each.is_contact and each.number)

    @property
    def has_demography(self) -> bool:
        return any(each.is_demographic for each in self.transitions)

    @property
    @structural
    def layout(self) -> Layout:
        return Layout(self)

    @cached_property
    def rates(self) -> Rates:
        """The transitions as numbers, at the present parameter values."""
        rates = self.layout.rates(self.scope, self.time, self.scale)
        return rates.held(np.array(self.held_counts)) if self.held_counts else rates

    @cached_property
    def partnership_rates(self) -> np.ndarray:
        """By transition: the rate on a network, which itself decides who meets whom.

        Under mass action, a group's multipliers become its rate of contact with everyone.
        """
        rates, sizes = self.rates, self.group_sizes()
        reach = rates.pools.multipliers @ sizes / (sizes.sum() or 1)
        return rates.rate * np.where(rates.contact & ~rates.standard, reach[rates.group], 1)

    @cached_property
    def _per_person(self) -> np.ndarray:
        """By transition: its rate for one person, if all whom they meet have a weight of 1."""
        rates, size = self.rates, max(sum(self.initial), 1)
        scale = np.where(rates.contact & ~rates.standard, size, 1.0)
        # An entry is judged whole, or small groups would lose theirs before their deaths.
        whole = np.abs(rates.rate_at(np.array(self.initial, float))) / or_one(self.layout.shares)
        return whole * np.where((rates.source == NOBODY) & ~rates.driven, 1 / size, scale)

    @cached_property
    def fastest_rates(self) -> np.ndarray:
        """By transition: about the highest rate at which it can happen to one person."""
        heaviest = self.rates.weights.max(axis=1)[self.rates.drive]
        return self._per_person * np.where(self.rates.driven, heaviest, 1)

    @cached_property
    def noticeable(self) -> "Model":
        """Without the rates and weights that are too small ever to be seen.

        What follows from the mere presence of a transition, such as who is a carrier or where the
        uninfected settle, would otherwise jump between a rate of 0 and one of 1e-12.
        """
        rates, fastest, per_person = self.rates, self.fastest_rates, self._per_person
        least = min(
            _NEGLIGIBLE_SHARE * fastest.max(initial=0),
            _NEGLIGIBLE_EVENTS / (max(sum(self.initial), 1) * self.duration),
        )
        slow = (fastest > 0) & (fastest < least) & ~rates.varies
        lightest = np.where(rates.weights > 0, rates.weights, math.inf).min(axis=1)[rates.drive]
        light = (per_person >= least) & (per_person > 0) & (lightest < least / or_one(per_person))
        light &= ~rates.varies
        if not (slow.any() or light.any()):
            return self
        steps = list(self.transitions)
        for row in np.flatnonzero(light):
            hazards = per_person[row] * rates.weights[rates.drive[row]]
            unseen = dict.fromkeys(self.named((hazards > 0) & (hazards < least)), parse(0))
            steps[row] = replace(steps[row], by={**steps[row].by, **unseen})
        for row in np.flatnonzero(slow & ~light):
            steps[row] = replace(steps[row], factor=0.0)
        return replace(self, transitions=tuple(steps))
