"""What one ODE leaves open about the events behind it. Each choice has a key that takes the other."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import sympy

from ..support.errors import InputError, unknown_name
from .notation import as_text, listed
from .pairing import BIRTH, DEATH, MOVE, Flow
from .samples import Samples
from .system import System, Written, exact
from .terms import Term


class Choices:
    """It keeps a note of each choice, as it is made."""

    def __init__(self, otherwise: Iterable[str]) -> None:
        parts = [key.replace(" ", "").partition("=") for key in otherwise]
        self._asked = {key: value for key, _, value in parts}
        self._offered: dict[str, bool] = {}
        self.notes: list[str] = []

    def takes_other(self, key: str, subject: str, usual: str, other: str) -> bool:
        self._offered[key] = False
        if key in self._asked:
            self.notes.append(f"{subject} {other}, as you asked.")
        else:
            self.notes.append(f"{subject} {usual}. With --otherwise {_quoted(key)}: {other}.")
        return key in self._asked

    def among(self, keys: Collection[str]) -> set[str]:
        """Those that were asked for. The caller writes the note."""
        self._offered |= dict.fromkeys(keys, False)
        return self._asked.keys() & keys

    def number_for(self, key: str, note: str) -> float:
        """0 unless it was asked for."""
        self._offered[key] = True
        if key not in self._asked:
            self.notes.append(note)
            return 0.0
        try:
            if 0 < (number := float(self._asked[key])) < float("inf"):
                return number
        except ValueError:
            pass
        raise InputError(f"otherwise: {key} takes a rate above 0, as in {key}=0.02.")

    def require_all_offered(self) -> None:
        for key, value in self._asked.items():
            if key not in self._offered:
                raise InputError(f"otherwise: {unknown_name('choice', key, self._offered)}")
            if value and not self._offered[key]:
                raise InputError(f"otherwise: {key} takes no value.")


def _quoted(key: str) -> str:
    return key if key.isidentifier() else f"'{key}'"


def _is_linear(flow: Flow) -> bool:
    return flow.term.counts.is_Symbol


def with_returns_chosen(
    flows: list[Flow], infected: Collection[str], choices: Choices
) -> list[Flow]:
    """A move back to the susceptible may be a death beside a birth."""
    susceptible = {x.source for x in flows if x.target in infected and x.source not in infected}
    returns = [x for x in flows if x.kind == MOVE and x.target in susceptible and _is_linear(x)]
    dying = {flow.term.rate for flow in flows if flow.kind == DEATH}
    rates = [x.term.rate for x in returns if x.source in infected or x.term.rate in dying]
    for rate in dict.fromkeys(rates):
        own = [flow for flow in returns if flow.term.rate == rate]
        moves = listed([f"{flow.source} -> {flow.target}" for flow in own])
        if choices.takes_other(
            as_text(rate).replace(" ", ""),
            f"For {moves} at {as_text(rate)},",
            "the same person moves, as in a recovery, and keeps their partners",
            "a person dies and, at another moment, one is born, so the population's size wanders",
        ):
            flows = [flow for flow in flows if flow not in own]
            flows += (replace(flow, kind=DEATH, target=None) for flow in own)
            flows += (replace(flow, kind=BIRTH, source=None, tags=()) for flow in own)
    return flows


def with_replacement_chosen(flows: list[Flow], samples: Samples, choices: Choices) -> list[Flow]:
    """A death beside a birth at the same rate may be one event."""
    births = [flow for flow in flows if flow.kind == BIRTH]
    deaths = {}
    for parents in {birth.term.counts for birth in births}:
        total = sympy.Add(*(birth.term.size for birth in births if birth.term.counts == parents))
        for flow in (flow for flow in flows if flow.kind == DEATH and flow.term.counts == parents):
            if _is_linear(flow) and samples.are_equal(total, flow.term.size, is_nudged=True):
                deaths[parents] = flow
    if not births or any(birth.term.counts not in deaths for birth in births):
        return flows
    rates = listed(sorted({as_text(death.term.rate) for death in deaths.values()}))
    if not choices.takes_other(
        "births",
        f"Births and deaths at {rates} balance.",
        "They are separate events, so the population's size wanders",
        "each such death is at once a birth, so they never change the population's size",
    ):
        return flows
    moves = [replace(birth, kind=MOVE, source=deaths[birth.term.counts].source) for birth in births]
    others = [flow for flow in flows if flow not in (*births, *deaths.values())]
    return others + [move for move in moves if move.source != move.target]


def with_turnover_chosen(system: System, flows: list[Flow], choices: Choices) -> list[Flow]:
    """A net rate of growth hides the births and deaths that it is made of."""
    dying = {flow.source for flow in flows if flow.kind == DEATH and _is_own_rate(system, flow)}
    growing = [x for x in flows if x.kind == BIRTH and x.term.counts == sympy.Symbol(str(x.target))]
    for name, birth in {str(x.target): x for x in growing if x.target not in dying}.items():
        turnover = choices.number_for(
            name,
            f"{name} grows at {as_text(birth.term.rate)} a head, and has no plain deaths. If that is a "
            "net rate, then true births and deaths are both higher, and dying out by chance is "
            f"likelier. --otherwise {name}=0.02 adds 0.02 to both.",
        )
        if turnover:
            rate = sympy.Symbol(system.unused_name(f"turnover_{name}"))
            system.definitions[rate.name] = exact(turnover)
            term = Term(name, 1, rate, birth.term.counts, Written(rate, rate.name))
            flows = [*flows, Flow(BIRTH, None, name, term), Flow(DEATH, name, None, term)]
            choices.notes.append(
                f"Births and deaths of {name} are both higher by {rate}, as you asked."
            )
    return flows


def _is_own_rate(system: System, flow: Flow) -> bool:
    rate = system.written_out(flow.term.rate)
    is_crowding = rate.has(sympy.Dummy) or system.read_by([rate]) & system.equations.keys()
    return _is_linear(flow) and not is_crowding


def with_vertical_chosen(
    flows: list[Flow], infected: Collection[str], choices: Choices
) -> list[Flow]:
    """It changes R0, though not whether that is above 1."""
    born = [x for x in flows if x.kind == BIRTH and {x.target, *x.term.drivers} <= set(infected)]
    if born and choices.takes_other(
        "vertical",
        f"Some are born infected, into {listed(list(dict.fromkeys(str(x.target) for x in born)))}.",
        "R0 takes them to lengthen the parent's infection",
        "they count as new infections, in R0 and in the results",
    ):
        return [replace(x, tags=(*x.tags, "infection")) if x in born else x for x in flows]
    return flows


def remainder_notes(flows: list[Flow], balanced_by_chance: list[Term]) -> list[str]:
    notes = [
        f"Only a share of what {flow.source} loses arrives elsewhere. The rest, "
        f"{as_text(flow.term.size)}, die or leave the population."
        for flow in flows
        if flow.is_remainder and _is_linear(flow) and not flow.term.rate.is_number
    ]
    return notes + [
        f"The shares that leave {term.variable} make up its loss only because {as_text(term.rate)} is 0 "
        "at these values. The model has just those shares, so keep it 0 if you change them."
        for term in balanced_by_chance
    ]
