"""The steps from a complete system to its flows."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import sympy

from ..support.errors import InputError
from . import population, roles
from .choices import Choices
from .notation import listed
from .pairing import MOVE, Flow, Paired, Setting, paired
from .samples import Samples
from .slips import Slip, slips_in, suspects
from .system import LIVING, System
from .terms import Expansion, Term


@dataclass(frozen=True, eq=False)
class Reading:
    """A system's terms, for one view of who is living and who is infected."""

    system: System
    living: list[str]
    setting: Setting
    terms: list[Term]
    paired: Paired

    @property
    def samples(self) -> Samples:
        return self.setting.samples

    @property
    def flows(self) -> list[Flow]:
        return self.paired.flows


@dataclass(frozen=True)
class Scales:
    """What the samples need to be typical."""

    start: Mapping[str, float]
    duration: float

    def samples(self, system: System, living: Collection[str]) -> Samples:
        size = sum(self.start.get(name, 0) for name in living)
        return Samples(system, living, size or 1, self.duration)


def reading_of(
    system: System, living: list[str], infected: Collection[str], scales: Scales
) -> Reading:
    """Derived parameters stay whole, unless their parts are needed to match gains with losses."""
    counted = population.stated_population(system)
    system = population.with_living(system, living)
    samples = scales.samples(system, living)

    def with_opened(names: Collection[str]) -> Reading:
        terms = Expansion(system, samples, living, names).terms()
        ends = roles.ends_of(system, terms, counted)
        setting = Setting(samples, infected, ends, system.implied)
        return Reading(system, living, setting, terms, paired(terms, setting))

    best = with_opened(())
    unmatched = [flow.term.rate for flow in best.flows if flow.kind != MOVE or flow.is_remainder]
    unmatched += [term.rate for term in best.paired.balanced_by_chance]
    opened = sorted(
        name
        for name in system.read_by(unmatched) & system.definitions.keys()
        if not system.definitions[name].is_number
    )
    if not opened or not any(_awkwardness(best)):
        return best
    best = with_opened(opened)
    for name in list(opened):
        # A sum of rates is several transitions, whether or not that shows in the slips.
        is_sum = any(
            x.is_Add and not x.as_coeff_Add()[0]
            for x in sympy.Mul.make_args(system.definitions[name])
        )
        fewer = [other for other in opened if other != name]
        if not is_sum and _awkwardness(tried := with_opened(fewer)) <= _awkwardness(best):
            best, opened = tried, fewer
    return best


def _awkwardness(reading: Reading) -> tuple[int, int]:
    """The terms that look like slips, and then the losses that shares do not use up exactly."""
    remainders = sum(flow.is_remainder for flow in reading.flows)
    return len(suspects(reading.flows)), remainders + len(reading.paired.balanced_by_chance)


@dataclass(frozen=True, eq=False)
class Recovered:
    reading: Reading
    slips: list[Slip]
    #: By running total: the terms of its equation.
    totals: dict[str, list[Term]]


def recovered(
    system: System, infected: Collection[str] | None, scales: Scales, choices: Choices
) -> Recovered:
    everyone, counted = list(system.equations), population.stated_population(system)
    if infected is None:
        likely = roles.likely_infected(reading_of(system, everyone, (), scales).flows)
        infected = [name for name in everyone if name in likely]
    first = reading_of(system, everyone, infected, scales)
    roles.require_counts(system, first.terms)
    ends = [name for name in first.setting.ends if name not in counted]
    totals = {
        name: [term for term in first.terms if term.variable == name]
        for name in roles.running_totals(system, first.flows, ends, first.samples, bool(counted))
    }
    if totals:
        system = without(system, totals)
        first = reading_of(system, list(system.equations), infected, scales)
    dead = _dead(
        system, roles.may_be_dead(first.flows, first.setting.ends, infected), counted, choices
    )
    living = [name for name in system.equations if name not in dead]
    system = _with_constant_size(system, living, scales, choices)
    system = population.with_sizes_fixed(system, scales.samples(system, living))
    reading = reading_of(system, living, infected, scales)
    roles.require_people(reading.system, reading.flows, counted)
    slips = slips_in(system, reading.terms, reading.setting)
    return Recovered(reading, slips, totals)


def without(system: System, names: Collection[str]) -> System:
    system = system.copy()
    for name in names:
        del system.equations[name]
    if read := sorted(system.read_by_equations() & set(names)):
        raise InputError(f"{listed(read)} cannot be kept apart, since other equations read it.")
    return system


def _dead(system: System, ends: list[str], counted: Collection[str], choices: Choices) -> list[str]:
    asked = choices.among(ends)
    dead = [x for x in ends if roles.seems_dead(system, x, counted) != (x in asked)]
    living = [name for name in ends if name not in dead]
    if dead:
        choices.notes.append(
            f"Nobody leaves {listed(dead)}, and those there are taken for dead: they are not in N, and "
            "they leave the network."
            + (f" With --otherwise {dead[0]}, they live on." if dead[0] not in asked else "")
        )
    if living:
        choices.notes.append(
            f"Nobody leaves {listed(living)}, and those there are taken to live on: they count in N, and "
            "keep their partners."
            + (f" With --otherwise {living[0]}, they are dead." if living[0] not in asked else "")
        )
    return dead


def _with_constant_size(
    system: System, living: list[str], scales: Scales, choices: Choices
) -> System:
    name = population.constant_size(system, scales.samples(system, living), living, scales.start)
    if name is None or choices.takes_other(
        name,
        f"{name} is the sum of the living at the start, and the equations keep it so.",
        "It is read as that sum, so it follows the population's size",
        "it stays a constant",
    ):
        return system
    return system.substituted({sympy.Symbol(name): LIVING})
