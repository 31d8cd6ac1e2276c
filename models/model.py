"""A disease model: compartments, parameters, a start and one list of transitions."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..support.errors import located
from .expression import Expression, parse
from .rates import NOBODY, Rates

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


@dataclass(frozen=True)
class Parameter:
    value: float
    description: str = ""
    source: str = ""
    our_choice: bool = False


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
        return f"{self.source or 'entry'} -> {self.target or 'death'}"


@dataclass(frozen=True)
class Model:
    name: str
    time_unit: str
    compartments: tuple[Compartment, ...]
    parameters: Mapping[str, Parameter]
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

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(compartment.name for compartment in self.compartments)

    @cached_property
    def shown(self) -> tuple[str, ...]:
        """The compartments that results show."""
        return tuple(each.name for each in self.compartments if not each.part_of)

    @cached_property
    def showing(self) -> np.ndarray:
        """Compartments by shown compartments: 1 where the one is part of the other."""
        wholes = np.array([each.part_of or each.name for each in self.compartments])
        return (wholes[:, None] == np.array(self.shown)).astype(np.int64)

    @cached_property
    def origins(self) -> dict[str, str]:
        """For each compartment, the one in the model's file from which it was made."""
        origins: dict[str, str] = {}
        for each in self.compartments:
            origins[each.name] = origins.get(each.twin_of or each.part_of or "", each.name)
        return origins

    @cached_property
    def values(self) -> dict[str, float]:
        return {name: parameter.value for name, parameter in self.parameters.items()}

    @cached_property
    def infected(self) -> np.ndarray:
        """A mask over compartments."""
        return np.array([compartment.infected for compartment in self.compartments])

    @cached_property
    def tags(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(tag for each in self.transitions for tag in each.tags))

    def twin_like(self, like: str, name: str) -> str:
        """``name``, or its educated twin for someone who is in one."""
        twins = (each.name for each in self.compartments if each.twin_of == name)
        return next(twins, name) if self.compartments[self.names.index(like)].twin_of else name

    def among(self, names: Collection[str]) -> np.ndarray:
        """A mask over compartments."""
        return np.array([name in names for name in self.names])

    def named(self, mask: np.ndarray) -> tuple[str, ...]:
        return tuple(name for name, kept in zip(self.names, mask, strict=True) if kept)

    def tagged(self, tag: str) -> np.ndarray:
        """A mask over transitions."""
        return np.array([tag in each.tags for each in self.transitions], dtype=bool)

    @cached_property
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

    @cached_property
    def tag_matrix(self) -> np.ndarray:
        """Tags by transitions: 1 where the transition counts towards the tag."""
        rows = [self.tagged(tag) for tag in self.tags]
        return np.array(rows, dtype=np.int64).reshape(len(rows), len(self.transitions))

    @property
    def has_demography(self) -> bool:
        return any(each.is_demographic for each in self.transitions)

    @cached_property
    def rates(self) -> Rates:
        """The transitions as numbers, at the present parameter values."""
        index = {None: NOBODY} | {name: place for place, name in enumerate(self.names)}
        rate = np.zeros(len(self.transitions))
        weights = np.zeros((len(self.transitions), len(self.names)))
        for row, each in enumerate(self.transitions):
            with located(f"transition {row + 1} ({each})"):
                rate[row] = each.rate.rate(self.values) * each.factor
                for name, weight in each.by.items():
                    weights[row, index[name]] = weight.rate(self.values)
        return Rates(
            source=np.array([index[each.source] for each in self.transitions], dtype=np.int64),
            target=np.array([index[each.target] for each in self.transitions], dtype=np.int64),
            rate=rate,
            weights=weights,
            driven=np.array([bool(each.by) for each in self.transitions], dtype=bool),
            standard=np.array(
                [each.is_contact and not each.mass_action for each in self.transitions], dtype=bool
            ),
        )

    @cached_property
    def _per_person(self) -> np.ndarray:
        """By transition: its rate for one person, if all whom they meet have a weight of 1."""
        rates, size = self.rates, max(sum(self.initial), 1)
        scale = np.where(rates.contact & ~rates.standard, size, 1.0)
        return rates.rate * np.where((rates.source == NOBODY) & ~rates.driven, 1 / size, scale)

    @cached_property
    def fastest_rates(self) -> np.ndarray:
        """By transition: about the highest rate at which it can happen to one person."""
        heaviest = self.rates.weights.max(axis=1, initial=0)
        return self._per_person * np.where(self.rates.driven, heaviest, 1)

    @cached_property
    def noticeable(self) -> "Model":
        """Without the rates and weights that are too small ever to be seen.

        What follows from the mere presence of a transition, such as who is a carrier or where the
        uninfected settle, would otherwise jump between a rate of 0 and one of 1e-12.
        """
        fastest, per_person = self.fastest_rates, self._per_person
        hazards = per_person[:, None] * self.rates.weights
        least = min(
            _NEGLIGIBLE_SHARE * fastest.max(initial=0),
            _NEGLIGIBLE_EVENTS / (max(sum(self.initial), 1) * self.duration),
        )
        slow = (fastest > 0) & (fastest < least)
        light = (hazards > 0) & (hazards < least) & (per_person >= least)[:, None]
        if not (slow.any() or light.any()):
            return self
        steps = (
            replace(
                step,
                factor=0.0 if is_slow and not weights.any() else step.factor,
                by={**step.by, **dict.fromkeys(self.named(weights), parse(0))},
            )
            for step, is_slow, weights in zip(self.transitions, slow, light, strict=True)
        )
        return replace(self, transitions=tuple(steps))
