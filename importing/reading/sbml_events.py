"""SBML's events at set times, as parameters that jump at those times."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import sympy

from ...support.errors import InputError
from ..notation import listed
from ..samples import Values
from ..system import STEP, TIME, System, exact, names_in


@dataclass(frozen=True)
class Event:
    name: str
    #: 1 while it holds.
    trigger: sympy.Expr
    delay: sympy.Expr
    #: Whether a trigger that holds at time 0 counts as having held before.
    held_before: bool
    assignments: dict[str, sympy.Expr]
    #: Why it could not be read, which matters only if the equations feel it.
    fault: str = ""


def add_timed_changes(system: System, events: list[Event]) -> None:
    needed = _those_that_matter(system, events)
    if idle := [event.name for event in events if event not in needed]:
        system.notes.append(
            f"Nothing in the equations reads what {listed(idle)} set, so they are left out."
        )
    changed = {name for event in needed for name in event.assignments}
    for event in needed:
        _require_set_time(system, event)
    times = sorted({0.0, *(x for event in needed for x in _moments(system, event, changed))})
    parts = [x for event in needed for x in (event.trigger, *event.assignments.values())]
    for name in changed | system.read_by(parts):
        system.settled[name] = (
            f"{name} takes part in an event, which is worked out from the SBML's own values. Change it "
            "there, or edit the model file afterwards."
        )
    histories = _histories(system, needed, times)
    for name, history in histories.items():
        _define_by_steps(system, name, history)
    system.jumps = sorted({time for history in histories.values() for time in history} - {0.0})
    if system.jumps:
        system.notes.append(
            f"Events change {listed(list(histories))} at set times "
            f"({', '.join(f'{time:g}' for time in system.jumps)}). Each now steps from one value to the "
            "next at those times, and each value is a parameter of its own."
        )


def _those_that_matter(system: System, events: list[Event]) -> list[Event]:
    """With only the assignments that the equations feel."""
    read = system.read_by_equations() | set(system.equations)
    while True:
        needed = [event for event in events if read & event.assignments.keys()]
        more = system.read_by(
            part
            for event in needed
            for part in (event.trigger, *(v for k, v in event.assignments.items() if k in read))
        )
        if more <= read:
            break
        read |= more
    for event in needed:
        for name in event.assignments.keys() - read:
            del event.assignments[name]
    return needed


def _require_set_time(system: System, event: Event) -> None:
    variables = system.equations.keys()
    if event.fault:
        raise InputError(f"the event {event.name}: {event.fault}")
    if counts := sorted(event.assignments.keys() & variables):
        raise InputError(
            f"the event {event.name} sets the count of {listed(counts)}. A model's counts change only "
            "by transitions. Remove it, and bring cases in with a scenario's [[imports]]."
        )
    parts = event.trigger, event.delay, *event.assignments.values()
    if counts := sorted(system.read_by(parts) & variables):
        raise InputError(
            f"the event {event.name} depends on {listed(counts)}, and only events at set times, "
            "with set values, can be read."
        )


def _moments(system: System, event: Event, changed: set[str]) -> Iterator[float]:
    """The times at which its trigger may switch."""
    values = Values(system.definitions, {TIME: 0.0})
    if float(values(event.delay)) != 0 or system.read_by([event.delay]) & changed:
        raise InputError(f"the event {event.name} has a delay. Add that to its trigger's time.")
    for step in system.written_out(event.trigger).atoms(STEP):
        condition = step.args[0]
        if not condition.has(TIME):
            continue
        slope = condition.diff(TIME)
        if slope.has(TIME) or changed.intersection(names_in(condition)):
            raise InputError(f"the time of the event {event.name} is not set in advance.")
        if (time := float(-values(condition) / values(slope))) > 0:
            yield time


def _histories(
    system: System, events: list[Event], times: list[float]
) -> dict[str, dict[float, sympy.Expr]]:
    """By parameter and time: its value from then on."""
    present = dict(system.definitions)
    histories: dict[str, dict[float, sympy.Expr]] = {}
    held = {event.name: event.held_before for event in events}
    for time, following in pairwise([*times, times[-1] + 1]):
        # At the moment itself, and then just after, for a trigger such as t > 20.
        for moment in (time, (time + following) / 2):
            for _ in range(len(events) + 1):  # One event may set off another.
                triggers, values = (Values(dict(present), {TIME: x}) for x in (moment, time))
                holds = {event.name: bool(triggers(event.trigger)) for event in events}
                fired = [event for event in events if holds[event.name] and not held[event.name]]
                held = holds
                for name, value in _assigned(fired, values, time).items():
                    history = histories.setdefault(name, {0.0: system.definitions[name]})
                    if value != present[name]:
                        present[name] = history[time] = value
    return histories


def _assigned(fired: list[Event], values: Values, time: float) -> dict[str, sympy.Expr]:
    assigned: dict[str, sympy.Expr] = {}
    for event in fired:
        for name, formula in event.assignments.items():
            if not np.isfinite(number := float(values(formula))):
                raise InputError(f"the event {event.name} sets {name} to {number}.")
            if assigned.setdefault(name, exact(number)) != exact(number):
                raise InputError(
                    f"several events set {name} at time {time:g}, to different values."
                )
    return assigned


def _define_by_steps(system: System, name: str, history: dict[float, sympy.Expr]) -> None:
    if len(history) == 1:
        system.definitions[name] = history[0.0]
        return
    parts = []
    for time, until in pairwise([*history, np.inf]):
        own = system.unused_name(f"{name}_from_{time:g}".replace(".", "_").replace("+", ""))
        system.definitions[own] = history[time]
        has_begun = STEP(TIME - exact(time)) if time else 1
        has_ended = STEP(TIME - exact(until)) if until < np.inf else 0
        parts.append(sympy.Symbol(own) * (has_begun - has_ended))
    system.definitions[name] = sympy.Add(*parts)
