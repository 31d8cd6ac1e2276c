"""What looks like a slip in the equations, and the change that most likely mends it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy

from .notation import as_signed, as_text, listed
from .pairing import DEATH, ENTRY, FROM_NOWHERE, OVERDRAFT, Flow, Setting, paired
from .system import System, Written
from .terms import Term

# Each mend is found by trying several, so a system that is all slips would take long.
_MOST_MENDS = 25


@dataclass(frozen=True, eq=False)
class Mend:
    text: str
    removed: list[Term]
    added: list[Term]

    def applied_to(self, terms: list[Term]) -> list[Term]:
        return [term for term in terms if term not in self.removed] + self.added


@dataclass(frozen=True, eq=False)
class Slip:
    text: str
    mend: Mend | None

    def __str__(self) -> str:
        return f"{self.text} Likely mend: {self.mend.text}." if self.mend else self.text


def slips_in(system: System, terms: list[Term], setting: Setting) -> list[Slip]:
    """Each is sought with those before it mended, so that one slip gives one finding."""
    slips: list[Slip] = []
    flows = paired(terms, setting).flows
    told: set[tuple[str, int]] = set()
    while faults := [x for x in suspects(flows) if _origin(x.term) not in told]:
        own = [flow for flow in faults if _origin(flow.term) == _origin(faults[0].term)]
        best, fewest, flows_after = None, len(suspects(flows)), flows
        for mend in _mends(own, terms, flows) if len(slips) < _MOST_MENDS else ():
            tried = paired(mend.applied_to(terms), setting).flows
            if len(suspects(tried)) < fewest:
                best, fewest, flows_after = mend, len(suspects(tried)), tried
        is_wrong_sign = best is not None and "sign" in best.text.split()
        slips.append(Slip(_described(system, own, [] if is_wrong_sign else flows), best))
        told.add(_origin(own[0].term))
        terms, flows = best.applied_to(terms) if best else terms, flows_after
    return slips


def _origin(term: Term) -> tuple[str, int]:
    return term.variable, id(term.written)


def suspects(flows: list[Flow]) -> list[Flow]:
    """With causes before their likely effects."""
    deaths = _particular_deaths(flows)
    from_nowhere = [flow for flow in flows if flow.kind == FROM_NOWHERE]
    return [
        *(flow for flow in flows if flow.kind == OVERDRAFT),
        *(flow for flow in from_nowhere if flow.target in flow.term.drivers),
        *(flow for flow in from_nowhere if flow.target not in flow.term.drivers),
        *(flow for flow in flows if flow.kind == ENTRY and _lacks_its_count(flow, deaths)),
        *(flow for flow in deaths if _is_lost_contact(flow, deaths)),
    ]


def _particular_deaths(flows: list[Flow]) -> list[Flow]:
    """Without those at a rate that several compartments share, which is surely a death rate."""
    deaths = [flow for flow in flows if flow.kind == DEATH]
    sharing = Counter(rate for _, rate in {(flow.source, flow.term.rate) for flow in deaths})
    return [flow for flow in deaths if sharing[flow.term.rate] == 1 or len(flow.term.drivers) > 1]


def _lacks_its_count(entry: Flow, deaths: list[Flow]) -> bool:
    rate = entry.term.rate
    return not rate.is_number and any(
        x.term.rate == rate and x.source != entry.target for x in deaths
    )


def _is_lost_contact(death: Flow, deaths: list[Flow]) -> bool:
    """A death by crowding is none. It follows the compartment itself, as much as any other."""
    crowding = sympy.Symbol(str(death.source)) ** 2
    is_crowding = any(x.term.size == death.term.rate * crowding for x in deaths)
    return death.term.drivers not in ([death.source], []) and not is_crowding


def _near_twins(flow: Flow, flows: list[Flow]) -> list[Flow]:
    """Unmatched terms of the other sign, in other equations, that differ from it in one factor."""
    if flow.term.sign > 0:
        unmatched = _particular_deaths(flows) + [x for x in flows if x.kind == OVERDRAFT]
    else:
        unmatched = [x for x in flows if x.kind == FROM_NOWHERE]
    own = set(sympy.Mul.make_args(flow.term.size))
    twins = []
    for other in unmatched:
        factors = set(sympy.Mul.make_args(other.term.size))
        is_near = own & factors and len(own - factors) <= 1 and len(factors - own) <= 1
        if is_near and other.term.variable != flow.term.variable:
            twins.append(other)
    return twins


def _described(system: System, faults: list[Flow], flows: list[Flow]) -> str:
    flow, term = faults[0], faults[0].term
    subject = f"In {system.label(term.variable)}, the term {term.written.text}"
    sizes = listed([as_text(fault.term.size) for fault in faults])
    if flow.kind == OVERDRAFT:
        text = (
            f"{subject} can make {term.variable} negative: it goes on taking {sizes} from "
            f"{term.variable} when that is empty."
        )
    elif flow.kind == DEATH:
        text = f"{subject} takes people away by contact, and no equation gains {sizes}."
    else:
        text = f"{subject} brings people from nowhere: no equation loses {sizes}."
    if twins := _near_twins(flow, flows):
        twin = twins[0].term
        text += f" It nearly matches {as_signed(twin.value)} in d{twin.variable}/dt."
    return text


def _mends(faults: list[Flow], terms: list[Term], flows: list[Flow]) -> Iterator[Mend]:
    """The likeliest first."""
    first = faults[0].term
    if faults[0].kind == OVERDRAFT and faults[0].target:
        return  # It has its twin, so it is as the authors meant it.
    whole = [term for term in terms if _origin(term) == _origin(first)]
    parts = [fault.term for fault in faults]
    are_plain = all(part in terms for part in parts)
    yield Mend("change its sign", whole, [term.reversed() for term in whole])
    if are_plain and len(parts) < len(whole):
        sizes = listed([as_text(part.size) for part in parts])
        yield Mend(f"change the sign of {sizes}", parts, [part.reversed() for part in parts])
    if faults[0].kind == OVERDRAFT and are_plain:
        yield from _with_own_count(parts)
    if are_plain and len(parts) > 1 and all(part.variable in part.drivers for part in parts):
        made_plain = [replace(x, counts=x.counts / sympy.Symbol(x.variable)) for x in parts]
        if faults[0].kind == FROM_NOWHERE:
            yield Mend(
                f"move a bracket, so that {first.variable} multiplies only its losses",
                parts,
                made_plain,
            )
    for twin in _near_twins(faults[0], flows):
        for wrong, right in ((first, twin.term), (twin.term, first)):
            if wrong in terms:
                made = replace(wrong, rate=right.rate, counts=right.counts)
                text = (
                    f"in d{wrong.variable}/dt, write {as_text(made.size)} for {as_text(wrong.size)}"
                )
                yield Mend(text, [wrong], [made])
    if faults[0].kind in (DEATH, OVERDRAFT):
        yield from _with_other_side_reversed(first, terms)
    else:
        yield from _with_missing_loss(parts, flows)


def _with_own_count(parts: list[Term]) -> Iterator[Mend]:
    own = sympy.Symbol(parts[0].variable)
    shared = set.intersection(*(set(part.drivers) for part in parts))
    for name in sorted(shared):
        made = [replace(part, counts=part.counts * own / sympy.Symbol(name)) for part in parts]
        yield Mend(f"write {own} for {name} in it", parts, made)
    if not shared:
        yield Mend(
            f"multiply it by {own}", parts, [replace(x, counts=x.counts * own) for x in parts]
        )


def _with_other_side_reversed(loss: Term, terms: list[Term]) -> Iterator[Mend]:
    for other in terms:
        if other.value == loss.value and other.variable != loss.variable:
            whole = [term for term in terms if _origin(term) == _origin(other)]
            text = f"change the sign of {other.written.text} in d{other.variable}/dt"
            yield Mend(text, whole, [term.reversed() for term in whole])


def _with_missing_loss(parts: list[Term], flows: list[Flow]) -> Iterator[Mend]:
    """From a compartment that all its parts are in proportion to."""
    shared = set.intersection(*(set(part.drivers) for part in parts)) - {parts[0].variable}
    order = list(dict.fromkeys(flow.term.variable for flow in flows))
    total = sympy.factor_terms(sympy.Add(*(part.size for part in parts)))
    for source in sorted(shared, key=lambda name: order.index(name) if name in order else -1):
        written = Written(-total, as_signed(-total))
        losses = [Term(source, -1, part.rate, part.counts, written) for part in parts]
        yield Mend(f"subtract {as_text(total)} from d{source}/dt", [], losses)
