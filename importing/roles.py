"""What each variable is: living people, the dead, a running total, or no people at all."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

import networkx as nx
import sympy

from ..support.errors import InputError
from .notation import as_text, listed
from .pairing import DEATH, ENTRY, FROM_NOWHERE, MOVE, Flow
from .samples import Samples
from .system import System
from .terms import Term

_LIKE_THE_DEAD = re.compile(
    r"D(?:_.*|[a-z0-9])?|(?i:.*(?:dead|death|deceased|died|fatal|extinct).*)"
)
_LIKE_A_TOTAL = re.compile(r"C(?:_.*|[A-Za-z0-9])?|(?i:.*(?:cum|total|inciden|cases|reported).*)")


def _is_called(system: System, name: str, pattern: re.Pattern[str]) -> bool:
    return any(pattern.fullmatch(words) for words in (name, system.descriptions.get(name, "")))


def ends_of(system: System, terms: list[Term], population: Collection[str]) -> tuple[str, ...]:
    """The variables that lose nobody, with those likeliest to be running totals last."""
    losing = {term.variable for term in terms if term.sign < 0 and term.variable in term.drivers}
    driving = {name for term in terms for name in term.drivers if not term.is_by_everyone}
    ends = [name for name in system.equations if name not in losing | driving]
    return tuple(
        sorted(ends, key=lambda x: (x not in population, _is_called(system, x, _LIKE_A_TOTAL)))
    )


def running_totals(
    system: System, flows: list[Flow], ends: Collection[str], samples: Samples, is_n_stated: bool
) -> list[str]:
    """Variables that count events a second time."""
    totals = []
    for name in ends:
        gains = [flow for flow in flows if flow.target == name]
        others = [flow for flow in flows if flow.kind != FROM_NOWHERE and flow not in gains]
        moves = [flow for flow in others if flow.source and flow.target]
        is_repeat = bool(gains) and all(
            gain.source is None
            and any(
                _is_share_of(gain.term, other.term, samples)
                for other in (moves if gain.kind == ENTRY else others)
            )
            for gain in gains
        )
        # Without N to tell, the same term in the equations of R and of another is likelier a slip.
        if not is_n_stated and (name[0] == "R" or _is_called(system, name, _LIKE_THE_DEAD)):
            is_repeat = False
        is_unmatched = any(gain.kind == FROM_NOWHERE for gain in gains)
        if is_repeat or (is_unmatched and _is_called(system, name, _LIKE_A_TOTAL)):
            totals.append(name)
    if read := [name for name in totals if name in system.read_by_equations()]:
        raise InputError(
            f"{read[0]} is a running total of events, and no people, but a rate reads it. A model's "
            "rates can read only the time, the compartments and the dead."
        )
    return totals


def _is_share_of(part: Term, whole: Term, samples: Samples) -> bool:
    factors, own = (set(sympy.Mul.make_args(term.size)) for term in (whole, part))
    return (
        part.counts == whole.counts and factors <= own and samples.is_at_most(part.rate, whole.rate)
    )


def with_total_tagged(flows: list[Flow], name: str, gains: list[Term]) -> list[Flow] | None:
    """None unless the total counts whole flows, each of them once."""
    tagged = list(flows)
    for gain in gains:
        places = (
            n for n, x in enumerate(tagged) if x.term.size == gain.value and name not in x.tags
        )
        if (place := next(places, None)) is None:
            return None
        tagged[place] = replace(tagged[place], tags=(*tagged[place].tags, name))
    return tagged


def may_be_dead(flows: list[Flow], ends: Collection[str], infected: Collection[str]) -> list[str]:
    """Those that people move to, and never leave."""
    return [
        name
        for name in ends
        if name not in infected
        and {flow.kind for flow in flows if name in (flow.source, flow.target)} == {MOVE}
        and not any(flow.source == name for flow in flows)
    ]


def seems_dead(system: System, name: str, population: Collection[str]) -> bool:
    if system.equations.keys() - population <= {name} or name in population:
        return name not in population and bool(population)
    return _is_called(system, name, _LIKE_THE_DEAD) or (
        "N" in system.definitions and bool(population)
    )


def require_people(system: System, flows: list[Flow], population: Collection[str]) -> None:
    """A variable that others read, and that shows no sign of being people, cannot be left out either."""
    for name in list(system.equations)[1:]:
        own = [flow for flow in flows if name in (flow.source, flow.target)]
        others = [x for x in system.equations if x != name]
        if name in population or name not in system.read_by_equations(others):
            continue
        made = [x.term for x in own if x.kind == FROM_NOWHERE and x.term.drivers != [name]]
        if _behaves_like_people(own, flows) or not (made or any(x.kind == DEATH for x in own)):
            continue
        reason = f"{name} cannot be people: nobody moves into it from a compartment, or out of it to one."
        if made:
            reason += (
                f" It is made by {listed([as_text(term.size) for term in made])} in "
                f"{system.label(name)}, as a pathogen in the environment or a level of awareness is. "
                "If it is people, then they come from nowhere, and another equation lacks that loss."
            )
        raise InputError(
            f"{reason} Other equations read it, so it cannot be left out. If it settles fast, replace "
            f"its equation by a definition of {name}."
        )


def require_counts(system: System, terms: list[Term]) -> None:
    """Equations for the shares of a changing population have a term that rescales every share."""
    rescaled: list[set[sympy.Expr]] = []
    for name in system.equations:
        own = (x for x in terms if x.variable == name and x.sign > 0 and name in x.drivers)
        rescaled.append({x.size / sympy.Symbol(name) for x in own if not x.counts.is_Symbol})
    for rate in set.intersection(*rescaled) if len(rescaled) > 1 else ():
        raise InputError(
            f"every variable gains {as_text(rate)} times itself. That moves nobody: it rescales the "
            "shares of a population whose size changes. Give the equations for the counts."
        )


def _behaves_like_people(own: list[Flow], flows: list[Flow]) -> bool:
    """It exchanges people, is infected by contact, or has a rate of another's, as a slip leaves it."""
    rates_elsewhere = {flow.term.rate for flow in flows if flow not in own}
    return any(
        (flow.source and flow.target)
        or (flow.kind == FROM_NOWHERE and len(flow.term.drivers) > 1)
        or (flow.term.rate in rates_elsewhere and not flow.term.rate.is_number)
        for flow in own
    )


def likely_infected(flows: list[Flow]) -> list[str]:
    """Those who transmit, and the stages that lead to that."""
    contacts = [flow for flow in flows if flow.kind == MOVE and _partners(flow)]
    stages = nx.DiGraph()
    stages.add_edges_from(
        (x.source, x.target) for x in flows if x.kind == MOVE and x not in contacts
    )
    partners = {name for flow in contacts for name in _partners(flow)}
    at_risk = {flow.source for flow in contacts} - partners - {flow.target for flow in contacts}
    stages.remove_nodes_from(at_risk)
    stages.add_nodes_from(flow.target for flow in contacts)
    found: set[str] = set()
    for flow in contacts:
        reached = {flow.target} | nx.descendants(stages, flow.target)
        for name in partners & reached:
            found |= reached & ({name} | nx.ancestors(stages, name))
    # Those who catch it and never pass it on, as people do from birds.
    ends = {str(x.target) for x in contacts if found.issuperset(_partners(x))}
    found |= {name for name in ends if name[0] in "EIei"}
    # The susceptible may pass on something else, such as education.
    return sorted(name for name in found if not re.fullmatch(r"[Ss](?:_.*|usc.*)?", name))


def _partners(flow: Flow) -> list[str]:
    return [name for name in flow.term.drivers if name != flow.source]


def repeated_classes(system: System, flows: list[Flow], infected: Collection[str]) -> Iterator[str]:
    """A note, if the compartments repeat under suffixes, as S_m and I_m do with S_f and I_f."""
    for pattern in (r"(.+)_([^_]+)", r"([^_]+)_(.+)", r"(.*[A-Za-z])([a-z0-9])"):
        stems: dict[str, list[str]] = {}
        names: dict[str, list[str]] = {}
        for found in filter(None, (re.fullmatch(pattern, name) for name in system.equations)):
            stems.setdefault(found[2], []).append(found[1])
            names.setdefault(found[2], []).append(found[0])
        catching = {flow.source for flow in flows if flow.target in infected and _partners(flow)}
        levels = [level for level in stems if catching & set(names[level]) - set(infected)]
        shared = (
            [x for x in stems[levels[0]] if all(x in stems[y] for y in levels)] if levels else []
        )
        if len(levels) > 1 and len(shared) > 1:
            quoted = ", ".join(f'"{level}"' for level in levels)
            yield (
                f"The compartments {listed(shared)} repeat for {listed(levels)}. A network places "
                "such classes at random, so it would not keep who partners whom. To make them a "
                f"grouping, write each compartment and transition once, add groups = {{ class = [{quoted}] }}, "
                "give by level the parameters that differ, and say under [mixing] who meets whom: "
                'across = "class" for two sexes, or `activity` and `within` for levels of risk.'
            )
            return
