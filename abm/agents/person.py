"""A Mesa agent that reads and writes its own row of the engine."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import mesa

from ...models.groups import dotted, stem
from ...models.model import Compartment
from ...support.errors import InputError, unknown_name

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


class Person(mesa.Agent):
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
    #: This person's node in ``model.graph``.
    label: Hashable
    #: Under pair formation: 0 or 1 if there are two sexes, and the level of their activity class.
    sex: int | None = None
    activity: float | None = None

    def __init__(self, model: "SyphilisModel", *args: Any, **kwargs: Any) -> None:
        self._record = model.roster.admit(self)
        self.label = self._record.label
        super().__init__(model, *args, **kwargs)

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
        if name not in self.model.roster.disease.shown:
            raise unknown_name("compartment", name, self.model.roster.disease.shown)
        if name != self.compartment or not self.alive:
            disease = self.model.roster.disease
            self.model.roster.move(
                self._record, disease.places[dotted(name, disease.groups.names[self._state.group])]
            )

    @property
    def stage(self) -> str:
        """The compartment's stage, such as "primary". It may be set to a stage or a compartment."""
        return self._state.stage

    @stage.setter
    def stage(self, stage: str) -> None:
        disease = self.model.roster.disease
        of_stage = [
            each for each in disease.compartments if each.stage == stage and not each.part_of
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
            stages = [each.stage for each in disease.compartments]
            raise unknown_name("stage", stage, dict.fromkeys([*stages, *disease.shown]))

    @property
    def educated(self) -> bool:
        """Setting it moves the person to the matching compartment of the same stage."""
        return self._state.educated

    @educated.setter
    def educated(self, educated: bool) -> None:
        if bool(educated) == self.educated:
            return
        compartments, state = self.model.roster.disease.compartments, self._state
        options = [
            each
            for each in compartments
            if (each.stage, each.group, each.educated) == (state.stage, state.group, bool(educated))
        ]
        if options:
            twin = max(
                options, key=lambda each: each.twin_of == state.name or state.twin_of == each.name
            )
            self.model.roster.move(self._record, compartments.index(twin))
            return
        raise InputError(
            f"the model has no {'' if educated else 'un'}educated compartment of stage "
            f"{self.stage!r}."
        )

    @property
    def group(self) -> Mapping[str, str]:
        """The person's level in each of the model's groupings. Only its transitions change them."""
        groups = self.model.roster.disease.groups
        return MappingProxyType(
            dict(zip(groups.groupings, groups.members[self._state.group], strict=True))
        )

    @property
    def infected(self) -> bool:
        return self._state.infected

    @property
    def partners(self) -> list["Person"]:
        """The present partners. There are none in a well-mixed population."""
        return self.model.roster.partners_of(self._record)

    def remove(self) -> None:
        """Die now. The network takes it as it takes any death."""
        self.model.roster.release(self._record)
        super().remove()

    @property
    def _state(self) -> Compartment:
        return self.model.roster.disease.compartments[
            self.model.roster.compartment_of(self._record)
        ]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.label!r}: {self.compartment}{' (dead)' * (not self.alive)}>"
