"""A system with all that the caller adds to it, or one error that asks for all that is missing."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import sympy

from ..support.errors import InputError, located
from . import completion, population
from .choices import Choices
from .notation import listed
from .reading.statements import UNIT
from .recovery import Scales, recovered, without
from .system import System, exact


@dataclass(frozen=True)
class Request:
    infected: list[str] | None
    parameters: Mapping[str, float | str]
    initial: Mapping[str, float | str]
    mend: bool
    otherwise: list[str]
    apart: list[str]
    time_unit: str | None
    scale: float | None


def completed(system: System, request: Request, duration: float) -> tuple[System, list[str]]:
    """With a meaning for every symbol, and the slips that were mended to that end."""
    with located("apart"):
        apart = [completion.name_among("variable", x, system.equations) for x in request.apart]
        system = without(system, apart)
    system.start = {name: value for name, value in system.start.items() if name not in apart}
    system.notes += [f"{name} is left out, as you asked." for name in apart]
    system = completion.with_usual_meanings(system, leaving=request.parameters)
    completion.set_values(system, request.parameters, request.initial)
    system, mended = completion.with_usual_meanings(system), []
    while request.mend and (meanings := completion.likely_meanings(system)):
        for name in meanings:
            mended.append(
                completion.undefined_finding(system, name.name).replace("Likely mend", "Mended")
            )
        system = completion.with_usual_meanings(system.substituted(meanings))
    completion.require_readable(system)
    _require_complete(system, request, duration)
    if not system.is_sbml and (unused := completion.unused_values(system)):
        system.notes.append(f"No equation reads {listed(unused)}.")
    if negative := completion.negative_values(system):
        system.notes.append(
            f"The value of {listed(negative)} is negative. Check that it is meant so."
        )
    if empty := [name for name in system.equations if name not in system.start and name != "N"]:
        system.notes.append(f"No start is given for {listed(empty)}, so it is 0.")
    return _with_people_explicit(system, duration), mended


def _with_people_explicit(system: System, duration: float) -> System:
    samples = Scales({}, duration).samples(system, system.equations)
    return population.with_the_rest(population.without_equation_of_total(system, samples))


def _require_complete(system: System, request: Request, duration: float) -> None:
    undefined, starts = completion.undefined_names(system), completion.missing_starts(system)
    if not (undefined or starts):
        return
    lines = []
    if undefined:
        lines.append(f"Give values for {listed(undefined)}, as in --set {undefined[0]}=0.1.")
    if units := [name for name in undefined if re.fullmatch(UNIT, name)]:
        lines.append(
            f"If {listed(units)} is a unit, leave it out, and give every rate in one unit."
        )
    if starts:
        lines.append(f"Give the start of {listed(starts)}, as in --initial {starts[0]}=100.")
    # Where most values are given, one that is not may be a slip.
    few = len(undefined) <= 3
    suspicious = [x for x in undefined if few or completion.likely_meaning(system, x) is not None]
    lines += (completion.undefined_finding(system, name) for name in suspicious)
    lines += _slips_without_values(system, undefined, request, duration)
    heading = (
        "the source is not complete. What is missing may also be written in it, a line for each."
    )
    raise InputError("\n  ".join([heading, *lines]))


def _slips_without_values(
    system: System, undefined: Collection[str], request: Request, duration: float
) -> list[str]:
    """Found with small stand-ins, so that nobody need look up values for equations that are wrong."""
    trial = system.substituted(completion.likely_meanings(system))
    for number, name in enumerate(undefined):
        trial.definitions.setdefault(name, exact(round(0.1 + 0.1 / (number + 2), 6)))
    trial.start = dict.fromkeys(system.equations, sympy.Integer(100))
    trial.start.pop("N", None)
    try:
        trial = _with_people_explicit(completion.with_usual_meanings(trial), duration)
        scales = Scales(dict.fromkeys(trial.equations, 100.0), duration)
        return list(
            map(str, recovered(trial, named_infected(trial, request), scales, Choices(())).slips)
        )
    except InputError as error:
        return [str(error)]


def named_infected(system: System, request: Request) -> list[str] | None:
    if request.infected is None:
        return None
    by_description = {words: name for name, words in system.descriptions.items()}
    with located("infected"):
        return [
            completion.name_among(
                "compartment",
                name if name in system.equations else by_description.get(name, name),
                system.equations,
            )
            for name in request.infected
        ]
