"""A Mesa agent that reads and writes its own row of the engine."""

import numbers
from abc import ABCMeta
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar

import mesa

from ...models.groups import dotted, stem
from ...models.model import Compartment
from ...networks.kinds import ACTIVITY, SEX
from ...scenario.behaviour import MULTIPLIERS
from ...support.errors import InputError, unknown_name
from ..engine import acts
from .roster import INFECTIOUSNESS, SUSCEPTIBILITY

if TYPE_CHECKING:
    from .model import SyphilisModel


@dataclass(frozen=True)
class Event:
    """One of the model's transitions, as it happened to a person.

    Attributes
    ----------
    time : float
        When it happened.
    source, target : str or None
        The compartments left and reached. An entry has no source, and a death no target unless
        a compartment counts it. For a change of level alone, they are the same.
    tags : tuple of str
        Such as "infection" or "treatment".
    partner : Person or None
        The person whose contact caused it.

    Examples
    --------
    >>> class Witness(syphsim.Person):
    ...     def on_transition(self, event):
    ...         events.append(event)
    >>> events = []
    >>> syphsim.SyphilisModel("town", person=Witness, rng=1).advance_to(1)
    >>> {event.target for event in events if "infection" in event.tags}
    {'E_s'}
    """

    time: float
    source: str | None
    target: str | None
    tags: tuple[str, ...]
    partner: "Person | None"


class _PersonClass(ABCMeta):
    """A class's own `susceptibility` would hide the engine's, so it is kept under another name."""

    def __setattr__(cls, name: str, value: Any) -> None:
        if name in MULTIPLIERS and isinstance(value, numbers.Real):
            super().__setattr__(f"_usual_{name}", float(value))
        elif name in MULTIPLIERS and not isinstance(value, _Multiplier):
            raise InputError(
                f"{cls.__name__}.{name}: the engine cannot ask a method for it. Give the class a number, "
                f"or set self.{name} whenever it changes."
            )
        else:
            super().__setattr__(name, value)


class _Multiplier:
    def __init__(self, column: int, doc: str) -> None:
        self._column, self.__doc__ = column, doc

    def __get__(self, person: Any, kind: type | None = None) -> Any:
        return self if person is None else person._roster.multiplier(person._record, self._column)

    def __set__(self, person: Any, value: float) -> None:
        person._roster.set_multiplier(person._record, self._column, value)


def usual_multipliers(kind: type) -> tuple[float, ...]:
    return tuple(getattr(kind, f"_usual_{name}", 1.0) for name in MULTIPLIERS)


class Person(mesa.Agent, metaclass=_PersonClass):
    """One individual. Subclass it, and override `step` or `on_transition`.

    The model makes its own people. Calling `Person(model)` yourself adds a newcomer in the
    susceptible compartment, and `remove()` is a death.

    Parameters
    ----------
    model : SyphilisModel
        The model that the person joins.
    *args, **kwargs
        Passed on to `mesa.Agent`.

    Examples
    --------
    >>> town = syphsim.SyphilisModel("town", rng=1)
    >>> person = syphsim.Person(town)
    >>> person.stage = "primary"
    >>> town.counts["I_p"]
    13
    """

    model: "SyphilisModel"
    #: The tags, stages and compartments that call `on_transition`. None is everything.
    reacts_to: ClassVar[Collection[str] | None] = None
    susceptibility = _Multiplier(
        SUSCEPTIBILITY,
        "What multiplies the rate at which contacts infect this person. It can be set.",
    )
    infectiousness = _Multiplier(
        INFECTIOUSNESS,
        "What multiplies the rate at which this person infects others. It can be set.",
    )

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        for name in MULTIPLIERS:
            setattr(cls, name, getattr(cls, name))
            setattr(cls, name, getattr(Person, name))

    def __init__(self, model: "SyphilisModel", *args: Any, **kwargs: Any) -> None:
        self._roster = model.roster
        self._record = model.roster.admit(self)
        super().__init__(model, *args, **kwargs)
        for name, value in zip(MULTIPLIERS, usual_multipliers(type(self)), strict=True):
            if value != 1:
                setattr(self, name, value * getattr(self, name))

    @classmethod
    def setup(cls, model: "SyphilisModel") -> None:
        """Called once for the model's `person` class, as soon as everyone has been made."""

    def step(self) -> None:
        """Called once per model step, in random order, after the disease has advanced."""

    def on_transition(self, event: Event) -> None:
        """Called at the very moment of each transition of this person, entry and death included.

        Changes that your own code makes do not call it.
        """

    @property
    def alive(self) -> bool:
        return self._record.row is not None

    @property
    def compartment(self) -> str:
        """The compartment's name, such as "I_p". The dead keep their last one."""
        return stem(self._state.part_of or self._state.name)

    @compartment.setter
    def compartment(self, name: str) -> None:
        if name not in self._roster.disease.shown:
            raise unknown_name("compartment", name, self._roster.disease.shown)
        if name != self.compartment or not self.alive:
            disease = self._roster.disease
            self._roster.move(
                self._record, disease.places[dotted(name, disease.groups.names[self._state.group])]
            )

    @property
    def stage(self) -> str:
        """The compartment's stage, such as "primary". It may be set to a stage or a compartment."""
        return self._state.stage

    @stage.setter
    def stage(self, stage: str) -> None:
        disease = self._roster.disease
        of_stage = [
            compartment
            for compartment in disease.compartments
            if compartment.stage == stage and not compartment.part_of
        ]
        if of_stage:
            # Change as little else as possible.
            nearest = max(
                of_stage,
                key=lambda each: (
                    stem(each.name) == self.compartment,
                    each.educated == self.educated,
                ),
            )
            self.compartment = stem(nearest.name)
        elif stage in disease.shown:
            self.compartment = stage
        else:
            stages = [compartment.stage for compartment in disease.compartments]
            raise unknown_name("stage", stage, dict.fromkeys([*stages, *disease.shown]))

    @property
    def educated(self) -> bool:
        """Setting it moves the person to the matching compartment of the same stage."""
        return self._state.educated

    @educated.setter
    def educated(self, educated: bool) -> None:
        if bool(educated) == self.educated:
            return
        compartments, state = self._roster.disease.compartments, self._state
        options = [
            compartment
            for compartment in compartments
            if (compartment.stage, compartment.group, compartment.educated)
            == (state.stage, state.group, bool(educated))
        ]
        if options:
            twin = max(
                options, key=lambda each: each.twin_of == state.name or state.twin_of == each.name
            )
            self._roster.move(self._record, compartments.index(twin))
            return
        raise InputError(
            f"the model has no {'' if educated else 'un'}educated compartment of stage "
            f"{self.stage!r}."
        )

    @property
    def group(self) -> Mapping[str, str]:
        """The level in each grouping. Set it to a level, or to a table of levels by grouping."""
        groups = self._roster.disease.groups
        return MappingProxyType(
            dict(zip(groups.groupings, groups.members[self._state.group], strict=True))
        )

    @group.setter
    def group(self, levels: str | Mapping[str, str]) -> None:
        disease, state = self._roster.disease, self._state
        for name, level in () if isinstance(levels, str) else levels.items():
            if name not in disease.groups.groupings:
                raise unknown_name("grouping", name, disease.groups.groupings)
            if str(level) not in disease.groups.groupings[name]:
                raise unknown_name(f"level of {name}", level, disease.groups.groupings[name])
        text = levels if isinstance(levels, str) else dotted(*map(str, levels.values()))
        group = disease.groups.names[disease.groups.moved(state.group, disease.groups.read(text))]
        self._roster.move(self._record, disease.places[dotted(stem(state.name), group)])

    @property
    def label(self) -> Hashable:
        """This person's node in `model.graph`."""
        return self._record.label

    @property
    def attributes(self) -> Mapping[str, Any]:
        """Those of the person's node in a given network. A newcomer has none."""
        return MappingProxyType(self._record.attributes)

    @property
    def sex(self) -> int | None:
        """Under pair formation: 0 or 1 if there are two sexes. It cannot be set."""
        network, disease = self._roster.network, self._roster.disease
        if not (network and network.forms_pairs):
            return None
        if across := disease.mixing.across:
            return disease.groups.groupings[across].index(self.group[across])
        if len(network.kinds.grouping(SEX)) == 1:
            return None
        return int(network.kinds.level(SEX)[self._record.kind])

    @sex.setter
    def sex(self, _: object) -> None:
        raise _fixed("sex")

    @property
    def activity(self) -> float | None:
        """Under pair formation: the level of the person's activity class. It cannot be set."""
        if not ((network := self._roster.network) and network.forms_pairs):
            return None
        kinds = network.kinds
        return kinds.grouping(ACTIVITY).activity[kinds.level(ACTIVITY)[self._record.kind]]

    @activity.setter
    def activity(self, _: object) -> None:
        raise _fixed("activity")

    @property
    def infected(self) -> bool:
        return self._state.infected

    @property
    def partners(self) -> list["Person"]:
        """The present partners. There are none in a well-mixed population."""
        return self._roster.partners_of(self._record)

    def pair_with(
        self, other: "Person", layer: str | None = None, weight: float | None = None
    ) -> None:
        """Begin a partnership now. It ends as any other in its layer does.

        Where people keep their degree, one between groups that the mixing keeps apart lasts until
        you end it.

        Parameters
        ----------
        other : Person
            Anyone alive who is not a partner already.
        layer : str, optional
            It is needed where the network has several.
        weight : float, optional
            What multiplies its rate of transmission. By default, as for any new one in that layer.

        Examples
        --------
        >>> town = syphsim.SyphilisModel("town", rng=1)
        >>> one, other = syphsim.Person(town), syphsim.Person(town)
        >>> one.pair_with(other)
        >>> other in one.partners
        True
        """
        rows = self._rows_with(other)
        if other is self or self._roster.are_partners(*rows):
            reason = "they are the same person" if other is self else "they are partners already"
            raise InputError(
                f"{self!r} cannot pair with {other!r}: {reason}. Look in `partners` first."
            )
        acts.pair(self._roster.simulation, *rows, layer, weight)

    def part_from(self, other: "Person") -> None:
        """End a partnership now. Where people keep their degree, both keep one fewer from then on.

        Parameters
        ----------
        other : Person
            One of `partners`.

        Examples
        --------
        >>> person = syphsim.SyphilisModel("town", rng=1).agents.select(lambda x: x.partners)[0]
        >>> for partner in person.partners:
        ...     person.part_from(partner)
        >>> person.partners
        []
        """
        if not self._roster.are_partners(*(rows := self._rows_with(other))):
            raise InputError(f"{self!r} cannot part from {other!r}, who is not a partner.")
        acts.part(self._roster.simulation, *rows)

    def _rows_with(self, other: "Person") -> tuple[int, int]:
        if not (isinstance(other, Person) and other._roster is self._roster):
            raise InputError(f"a partner should be a Person of the same model, not {other!r}.")
        return self._roster.row_of(self._record), self._roster.row_of(other._record)

    def call_at(
        self, time: float, action: Callable[[], object], every: float | None = None
    ) -> None:
        """Like `SyphilisModel.call_at`, but the call is dropped once this person has died.

        Parameters
        ----------
        time : float
            No earlier than `model.now`.
        action : callable
            It takes no arguments.
        every : float, optional
            The time after which it is called again and again.

        Examples
        --------
        >>> person = syphsim.SyphilisModel("town", rng=1).random_person()
        >>> person.call_at(0.01, person.remove)
        >>> person.model.step()
        >>> person.alive
        False
        """
        self.model.timetable.call_at(time, action, every, self)

    def remove(self) -> None:
        """Die now. The network takes it as it takes any death."""
        self._roster.release(self._record)
        super().remove()

    @property
    def _state(self) -> Compartment:
        return self._roster.disease.compartments[self._roster.compartment_of(self._record)]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.label!r}: {self.compartment}{' (dead)' * (not self.alive)}>"


def _fixed(name: str) -> InputError:
    return InputError(
        f"person.{name} is the network's own class, and cannot be set. To change a level of the model's "
        "groups, set person.group. For an attribute of your own, choose another name."
    )
