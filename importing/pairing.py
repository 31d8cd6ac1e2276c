"""From terms to flows of people: each gain is matched with the loss that it comes from."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy

from .samples import Samples
from .terms import Term

MOVE, DEATH, ENTRY, BIRTH = "move", "death", "entry", "birth"
#: A gain that is none of those, and a loss that goes on when its compartment is empty.
FROM_NOWHERE, OVERDRAFT = "from nowhere", "overdraft"

_BIRTH_RATE = re.compile(r"(?:b|Lambda|Pi)(?:_.*)?|(?i:.*birth.*|.*fertil.*)")


@dataclass(frozen=True, eq=False)
class Flow:
    kind: str
    source: str | None
    target: str | None
    #: It has the flow's size.
    term: Term
    #: For a death: whether it is what a loss has over, once others have taken their shares.
    is_remainder: bool = False
    #: The name of a running total that counts it.
    tags: tuple[str, ...] = ()


@dataclass(frozen=True)
class Setting:
    samples: Samples
    infected: Collection[str]
    #: Variables that lose nobody. They get a loss only if no other gain claims it, in this order.
    ends: tuple[str, ...]
    #: Those whose equations were made from the others', and so may gain and lose the same term.
    implied: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Paired:
    flows: list[Flow]
    #: Losses whose shares use them up at these values, but not by their formulas.
    balanced_by_chance: list[Term]


def paired(terms: Iterable[Term], setting: Setting) -> Paired:
    return _Pairing(list(terms), setting).run()


@lru_cache(4096)
def _monomials(rate: sympy.Expr) -> list[frozenset[sympy.Expr]]:
    """The factors of each term of the rate, without numbers."""
    parts = sympy.Add.make_args(sympy.expand_mul(rate, deep=False))
    return [frozenset(x for x in sympy.Mul.make_args(part) if not x.is_number) for part in parts]


def is_part_of(part: sympy.Expr, whole: sympy.Expr) -> bool:
    """Whether the one rate is written as a multiple of the other, or of a term of it."""
    return any(inner <= outer for outer in _monomials(part) for inner in _monomials(whole))


def _symbols(term: Term) -> frozenset[sympy.Expr]:
    return frozenset(symbol for symbol in term.rate.free_symbols if not symbol.is_Dummy)


def _tidied(rate: sympy.Expr) -> sympy.Expr:
    return sympy.factor_terms(sympy.expand_mul(rate, deep=False), clear=False)


class _Pairing:
    def __init__(self, terms: list[Term], setting: Setting) -> None:
        self._setting, self._samples = setting, setting.samples
        terms = self._without_opposites(terms)
        self._gains = [term for term in terms if term.sign > 0]
        self._losses = [term for term in terms if term.sign < 0 and self._is_own(term)]
        self._overdrafts = [term for term in terms if term.sign < 0 and not self._is_own(term)]
        self._at_risk = {loss.variable for loss in self._losses if len(loss.drivers) > 1}
        # A reaction whose rate is a difference may be one flow, and so may terms of no reaction.
        gaining = {(gain.written.reaction, gain.variable) for gain in self._gains}
        losing = {(term.written.reaction, term.variable) for term in terms if term.sign < 0}
        self._mixed = {"", *(reaction for reaction, _ in gaining & losing)}
        self._births: set[Term] = set()
        self._remainders: set[Term] = set()
        self._flows: list[Flow] = []
        self._balanced_by_chance: list[Term] = []

    def run(self) -> Paired:
        self._pair_twins(within_reactions=True)
        wrong_signs = self._wrong_signs()
        self._flows += (Flow(FROM_NOWHERE, None, x.variable, x) for x in wrong_signs)
        self._gains = [gain for gain in self._gains if gain not in wrong_signs]
        self._find_births()
        self._net_overdrafts()
        self._net_entries()
        self._net_own_gains()
        self._flows += (Flow(BIRTH, None, x.variable, x) for x in self._gains if x in self._births)
        self._gains = [gain for gain in self._gains if gain not in self._births]
        self._pair_twins(within_reactions=False)
        self._pair_shares()
        self._net_contacts()
        self._settle_the_rest()
        return Paired(self._flows, self._balanced_by_chance)

    def _is_own(self, term: Term) -> bool:
        """Whether it stops when its own compartment is empty."""
        if term.variable in term.drivers:
            return True
        return self._samples.vanishes_without(term.size, [term.variable])

    def _without_opposites(self, terms: list[Term]) -> list[Term]:
        """A term and its opposite in one equation cancel, unless they are births and deaths."""
        kept: dict[Term, None] = {}
        waiting: dict[tuple[str, sympy.Expr], list[Term]] = defaultdict(list)
        for term in terms:
            may_be_turnover = term.counts == sympy.Symbol(term.variable)
            opposites = waiting[term.variable, -term.value]
            if opposites and (term.variable in self._setting.implied or not may_be_turnover):
                del kept[opposites.pop()]
            else:
                kept[term] = None
                waiting[term.variable, term.value].append(term)
        return list(kept)

    def _wrong_signs(self) -> list[Term]:
        """Gains such as + mu I in dI/dt, where the other compartments lose people at mu."""
        lost: dict[sympy.Expr, set[str]] = defaultdict(set)
        for loss in self._losses:
            if loss.counts == sympy.Symbol(loss.variable):
                lost[loss.rate].add(loss.variable)
        return [
            gain
            for gain in self._gains
            if gain.counts == sympy.Symbol(gain.variable)
            and lost[gain.rate]
            and gain.variable not in lost[gain.rate]
            and not self._has_siblings(gain)
        ]

    def _has_siblings(self, gain: Term) -> bool:
        """Whether it is one part of a rate times a sum of compartments."""
        return gain.is_by_everyone or any(
            other.variable == gain.variable
            and other.counts != gain.counts
            and other.rate == gain.rate
            and (other.written is gain.written or not gain.rate.is_number)
            for other in self._gains
        )

    def _find_births(self) -> None:
        """The uninfected bear their own kind, and any gain at that same rate is a birth too."""
        infected, ends = self._setting.infected, self._setting.ends
        entered = {gain.variable for gain in self._gains if gain.counts == 1}
        parents = []
        for gain in self._gains:
            if gain.drivers != [gain.variable] or gain.variable in infected:
                continue
            has_twin = any(x.size == gain.size and x is not gain for x in self._gains)
            stands_alone = gain.variable in self._at_risk - entered and not has_twin
            if self._has_siblings(gain) or (stands_alone and not self._lessens_a_loss(gain)):
                parents.append(gain)
        for gain in self._gains:
            is_linear = len(gain.drivers) == 1 and gain.variable not in ends
            follows_one = is_linear and any(self._is_at_rate_of(gain, x) for x in parents)
            if gain.is_by_everyone or gain in parents or follows_one:
                self._births.add(gain)

    def _is_at_rate_of(self, gain: Term, parent: Term) -> bool:
        own, others = _symbols(gain), _symbols(parent)
        if not (own and others):
            return gain.written is parent.written and gain.rate == parent.rate
        return own <= others or others <= own

    def _lessens_a_loss(self, gain: Term) -> Term | None:
        """The loss of which it gives back a share, as in - gamma I + p gamma I."""
        for loss in self._losses:
            if (loss.variable, loss.counts) == (gain.variable, gain.counts):
                is_share = _symbols(loss) < _symbols(gain) and is_part_of(gain.rate, loss.rate)
                if is_share and self._samples.is_at_most(gain.rate, loss.rate):
                    return loss
        return None

    def _net_overdrafts(self) -> None:
        """As in gamma I - p gamma I, or beta S I - k beta S I in dI/dt, each of which is one gain."""
        contacts = [loss for loss in self._losses if len(loss.drivers) > 1]
        for overdraft in [*self._overdrafts, *contacts]:
            for place, gain in enumerate(self._gains):
                if (gain.variable, gain.counts) != (overdraft.variable, overdraft.counts):
                    continue
                is_related = gain.written is overdraft.written or is_part_of(
                    overdraft.rate, gain.rate
                )
                if overdraft in contacts:
                    is_related = _symbols(gain) < _symbols(overdraft)
                if is_related and self._samples.is_at_most(overdraft.rate, gain.rate):
                    self._gains[place] = replace(gain, rate=_tidied(gain.rate - overdraft.rate))
                    (self._losses if overdraft in contacts else self._overdrafts).remove(overdraft)
                    if gain in self._births:
                        twins = (x for x in self._gains if x.size == overdraft.size)
                        self._births |= {self._gains[place], *twins}
                    break
        self._gains = [gain for gain in self._gains if gain.rate != 0]

    def _net_entries(self) -> None:
        """As in b - p b i for shares, where some of those who enter are infected."""
        for overdraft in list(self._overdrafts):
            for place, gain in enumerate(self._gains):
                is_entry = gain.variable == overdraft.variable and gain.counts == 1
                if is_entry and _symbols(gain) and is_part_of(overdraft.rate, gain.rate):
                    everyone = self._samples.at_most_of(overdraft.size, overdraft.drivers)
                    if np.all(everyone <= self._samples.values(gain.rate)):
                        self._gains[place] = replace(gain, rate=gain.rate - overdraft.size)
                        self._overdrafts.remove(overdraft)
                        self._births |= {x for x in self._gains if x.size == overdraft.size}
                        break

    def _net_own_gains(self) -> None:
        for gain in list(self._gains):
            if gain not in self._births and (loss := self._lessens_a_loss(gain)):
                self._gains.remove(gain)
                lessened = replace(loss, rate=_tidied(loss.rate - gain.rate))
                self._losses[self._losses.index(loss)] = lessened

    def _in_order_of_claim(self) -> list[Term]:
        places = {name: place for place, name in enumerate(self._setting.ends, 1)}
        return sorted(self._gains, key=lambda gain: places.get(gain.variable, 0))

    def _pair_twins(self, within_reactions: bool) -> None:
        by_size: dict[sympy.Expr, list[Term]] = defaultdict(list)
        for loss in self._losses:
            by_size[loss.size].append(loss)
        for gain in self._in_order_of_claim():
            for loss in by_size[gain.size]:
                shares_reaction = gain.written.reaction == loss.written.reaction not in self._mixed
                if loss.variable != gain.variable and (shares_reaction or not within_reactions):
                    self._flows.append(Flow(MOVE, loss.variable, gain.variable, gain))
                    by_size[gain.size].remove(loss)
                    self._gains.remove(gain)
                    self._losses.remove(loss)
                    break

    def _pair_shares(self) -> None:
        """Gains that take a part of a loss, such as p and 1 - p of it."""
        for gain in self._in_order_of_claim():
            pools: dict[str, list[Term]] = defaultdict(list)
            for loss in self._losses:
                if loss.counts == gain.counts and loss.variable != gain.variable:
                    if is_part_of(gain.rate, loss.rate):
                        pools[loss.variable].append(loss)
            for source, pool in pools.items():
                if self._took_share(gain, pool):
                    self._flows.append(Flow(MOVE, source, gain.variable, gain))
                    self._gains.remove(gain)
                    break

    def _took_share(self, gain: Term, pool: list[Term]) -> bool:
        enough = (x for x in pool if self._samples.is_at_most(gain.rate, x.rate))
        by_likeness = sorted(enough, key=lambda loss: -len(_symbols(loss) & _symbols(gain)))
        drawn_on = by_likeness[:1] or pool
        whole = sympy.Add(*(loss.rate for loss in drawn_on))
        if not self._samples.is_at_most(gain.rate, whole):
            return False
        self._losses = [loss for loss in self._losses if loss not in drawn_on]
        rest = replace(drawn_on[0], rate=_tidied(whole - gain.rate))
        if not self._samples.are_equal(whole, gain.rate, is_nudged=True):
            if self._samples.are_equal(whole, gain.rate) and self._samples.values(whole).any():
                self._balanced_by_chance.append(rest)
            else:
                self._losses.append(rest)
                self._remainders.add(rest)
        return True

    def _net_contacts(self) -> None:
        """A contact that seems to undo another is a part of its rate, as in b S I - k S I^2."""
        contacts = [x for x in self._flows if x.kind == MOVE and len(x.term.drivers) > 1]
        for back in list(contacts):
            for place, forth in enumerate(contacts):
                ratio = back.term.counts / forth.term.counts
                if (forth.source, forth.target) != (back.target, back.source) or sympy.denom(
                    ratio
                ) != 1:
                    continue
                if back in contacts and (
                    ratio != 1 or self._samples.is_at_most(back.term.rate, forth.term.rate)
                ):
                    rate = sympy.factor_terms(forth.term.rate - back.term.rate * ratio, clear=False)
                    contacts[place] = replace(forth, term=replace(forth.term, rate=rate))
                    self._flows[self._flows.index(forth)] = contacts[place]
                    self._flows.remove(back)
                    contacts.remove(back)
                    break

    def _settle_the_rest(self) -> None:
        for overdraft in self._overdrafts:
            others = (x for x in self._gains if x.variable != overdraft.variable)
            twin = next((gain for gain in others if gain.size == overdraft.size), None)
            if twin:
                self._gains.remove(twin)
            target = twin.variable if twin else None
            self._flows.append(Flow(OVERDRAFT, overdraft.variable, target, overdraft))
        for loss in self._losses:
            self._flows.append(Flow(DEATH, loss.variable, None, loss, loss in self._remainders))
        entries = [gain for gain in self._gains if self._is_entry(gain)]
        entry_symbols = frozenset[sympy.Expr]().union(*map(_symbols, entries))
        for gain in self._gains:
            kind = ENTRY if gain in entries else FROM_NOWHERE
            if len(gain.drivers) == 1 and gain.variable not in self._setting.ends:
                infected = self._setting.infected
                is_possible = gain.variable not in infected or gain.drivers[0] in infected
                is_named_so = is_possible and any(
                    _BIRTH_RATE.fullmatch(x.name) for x in _symbols(gain)
                )
                # A share of the entries may follow the share who are infected.
                is_by_share = any(x.is_Pow for x in sympy.Mul.make_args(gain.rate))
                if is_by_share if _symbols(gain) & entry_symbols else is_named_so:
                    kind = BIRTH
            self._flows.append(Flow(kind, None, gain.variable, gain))

    def _is_entry(self, gain: Term) -> bool:
        return gain.counts == 1 and not self._samples.vanishes_without(
            gain.size, self._samples.counts
        )
