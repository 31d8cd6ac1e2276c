"""From flows to the tables of a model file."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy

from .notation import as_entry, as_text, listed
from .pairing import FROM_NOWHERE, Flow
from .population import members_of
from .samples import Samples
from .start import Start
from .system import LIVING, MAX, MIN, TIME, System, exact, names_in, total_of

_SCALE = "people_per_unit"
_LONGEST_FORMULA = 600
_FEWEST_CASES = exact(1e-8)


class _Kind(NamedTuple):
    """Flows of one kind make one transition, if they have drivers."""

    source: str | None
    target: str | None
    is_mass_action: bool
    tags: tuple[str, ...]
    #: The part of the rate that reads the counts.
    crowding: sympy.Expr


@dataclass
class Writer:
    system: System
    samples: Samples
    living: Collection[str]
    infected: Collection[str]
    start: Start

    def __post_init__(self) -> None:
        system = self.system
        self._definitions = dict(system.definitions)
        self.notes: list[str] = []
        self._used: set[str] = set()
        self._parts: dict[str, str] = {}
        #: The file's name for each of the source's that a model file would take for something else.
        self.renamed: dict[str, str] = {
            name: system.unused_name(f"{name}_0" if self._is_value(name) else f"{name}_own")
            for name in ("N", "t")
            if name in system.read_by_equations() or name in system.equations
        }
        if "pi" in system.equations:
            self.renamed["pi"] = system.unused_name("pi_own")
        self._scale: sympy.Expr = sympy.Integer(1)
        if self.start.scale != 1:
            self._scale = sympy.Symbol(system.unused_name(_SCALE))
            self._definitions[self._scale.name] = exact(self.start.scale)

    def name(self, name: str) -> str:
        return self.renamed.get(name, name)

    def tables(self, flows: list[Flow]) -> dict[str, Any]:
        drivers = {flow: self._drivers(flow) for flow in flows}
        transitions = list(self._driven(drivers))
        transitions += (self._plain(flow) for flow in flows if not drivers[flow])
        order = {self.name(name): place for place, name in enumerate(self.system.equations)}
        transitions.sort(key=lambda x: _reading_order(x, order))
        return {
            "compartments": {self.name(x): self._compartment(x) for x in self.system.equations},
            "parameters": self._parameters(),
            "initial": {self.name(name): count for name, count in self.start.table.items()},
            "transitions": self._with_deaths_listed(transitions),
        }

    def _is_value(self, name: str) -> bool:
        return name in self._definitions and not self.system.reads_counts(sympy.Symbol(name))

    def _compartment(self, name: str) -> dict[str, Any]:
        entry: dict[str, Any] = {"infected": True} if name in self.infected else {}
        if name not in self.living:
            entry["living"] = False
        if name in self.system.descriptions:
            entry["description"] = self.system.descriptions[name]
        return entry

    def _parameters(self) -> dict[str, Any]:
        needed = self._used | self.system.read_by(map(sympy.Symbol, self._used))
        needed |= set(names_in(self._scale))
        parameters: dict[str, Any] = {}
        for name, formula in self._definitions.items():
            if name in needed:
                value, description = self._entry(formula), self.system.descriptions.get(name)
                entry = {"value": value, "description": description} if description else value
                parameters[self.name(name)] = entry
        return parameters | self._parts

    def _entry(self, expression: sympy.Expr) -> str | float:
        """With each count as the source has it, in its own units."""
        meanings: dict[sympy.Expr, sympy.Expr] = {LIVING: LIVING / self._scale}
        for name in self.system.equations:
            before = exact(self.start.dead_before.get(name, 0))
            meanings[sympy.Symbol(name)] = sympy.Symbol(name) / self._scale + before
        expression = expression.xreplace(meanings)
        self._used.update(names_in(expression))
        names = {sympy.Symbol(old): sympy.Symbol(new) for old, new in self.renamed.items()}
        if "pi" in self._definitions:
            names[sympy.pi] = exact(float(sympy.pi))
        return as_entry(self._shortened(expression.xreplace(names)))

    def _shortened(self, expression: sympy.Expr) -> sympy.Expr:
        """A formula that is too long for a model file gets names for its parts."""
        if len(as_text(expression)) <= _LONGEST_FORMULA:
            return expression
        parts = list(expression.args)
        if (expression.is_Add or expression.is_Mul) and len(parts) > 2:
            middle = len(parts) // 2
            parts = [expression.func(*parts[:middle]), expression.func(*parts[middle:])]
        return expression.func(*(x if x.is_Atom else self._named(x) for x in parts))

    def _named(self, part: sympy.Expr) -> sympy.Symbol:
        formula = as_text(self._shortened(part))
        name = self.system.unused_name(f"part_{len(self._parts) + 1}")
        self._parts[name] = formula
        return sympy.Symbol(name)

    def _per_head(self, flow: Flow) -> sympy.Expr:
        return flow.term.size / (sympy.Symbol(flow.source) if flow.source else 1)

    def _drivers(self, flow: Flow) -> dict[str, sympy.Expr]:
        """By compartment that causes it: the flow for each of its people. Empty if none does."""
        if flow.target not in self.living:
            return {}
        rate = self._per_head(flow)
        others = flow.term.counts / (sympy.Symbol(flow.source) if flow.source else 1)
        factors = [name for name in names_in(sympy.numer(others)) if name in self.living]
        cases = [name for name in factors if name in self.infected]
        if self._is_infection(flow) and not cases:
            # As with I^p, or 1 - exp(-k I): it stops without cases, but is not in proportion to them.
            read = sorted(self.system.read_by([rate]) & set(self.infected))
            if read and self.samples.vanishes_without(rate, read):
                return self._near_no_cases(rate, read)
        for name in cases or factors:
            return {name: rate / sympy.Symbol(name)}
        return {}

    def _near_no_cases(self, force: sympy.Expr, cases: list[str]) -> dict[str, sympy.Expr]:
        """Each weight is the force's slope without cases. The rest of it stays in the rate.

        That rest is 0/0 without cases, where R0 needs it, so it reads a tiny share of them at least.
        """
        force = self.system.written_out(force)
        nobody = {sympy.Symbol(name): sympy.Integer(0) for name in cases}
        near, nearer = (
            self.samples.at(
                {x: y * (share if x in cases else 1) for x, y in self.samples.counts.items()}
            )
            for share in (1e-12, 1e-15)
        )
        smooth = force.replace(MIN, lambda *parts: min(parts, key=lambda x: near(x).mean()))
        smooth = smooth.replace(MAX, lambda *parts: max(parts, key=lambda x: near(x).mean()))
        slopes = {name: smooth.diff(sympy.Symbol(name)).subs(nobody) for name in cases}
        slopes = {name: slope for name, slope in slopes.items() if slope != 0}
        is_smooth = not sympy.Tuple(*slopes.values()).has(
            sympy.nan, sympy.zoo, sympy.oo, sympy.Derivative, sympy.Subs
        )
        if not (slopes and is_smooth):
            note = f"The force of infection has no slope where {listed(cases)} is 0, so R0 has no meaning."
            has_slope = np.allclose(near(force), 1e3 * nearer(force), 1e-3, 0)
            if not has_slope and note not in self.notes:
                self.notes.append(note)
            return dict.fromkeys(cases, force / total_of(cases))
        weights = dict(zip(slopes, _common_factor(list(slopes.values()))[1], strict=True))
        rest = force / sympy.Add(*(sympy.Symbol(name) * weight for name, weight in weights.items()))
        first = sympy.Symbol(next(iter(weights)))
        rest = rest.xreplace({first: MAX(first, _FEWEST_CASES * LIVING)})
        return {name: weight * rest for name, weight in weights.items()}

    def _is_infection(self, flow: Flow) -> bool:
        return flow.target in self.infected and flow.source not in self.infected

    def _driven(self, drivers_of: dict[Flow, dict[str, sympy.Expr]]) -> Iterator[dict[str, Any]]:
        rates: dict[_Kind, dict[str, sympy.Expr]] = defaultdict(dict)
        for flow, own_drivers in drivers_of.items():
            for driver, rate in own_drivers.items():
                is_standard = flow.source is not None and self._is_divided_by_people(rate)
                factors = sympy.Mul.make_args(rate * LIVING if is_standard else rate)
                crowding = sympy.Mul(*filter(self.system.reads_counts, factors))
                tags = flow.tags
                if (
                    flow.kind == FROM_NOWHERE
                    and self._is_infection(flow)
                    and len(flow.term.drivers) > 1
                ):
                    tags = (*tags, "infection")
                is_mass_action = flow.source is not None and not is_standard
                kind = _Kind(flow.source, flow.target, is_mass_action, tags, crowding)
                rates[kind][driver] = rates[kind].get(driver, 0) + sympy.Mul(*factors) / crowding
        for kind, by_driver in rates.items():
            drivers = [name for name in self.system.equations if name in by_driver]
            rate, weights = _common_factor([by_driver[name] for name in drivers])
            rate *= kind.crowding / (self._scale if kind.is_mass_action else 1)
            by = {self.name(x): self._entry(y) for x, y in zip(drivers, weights, strict=True)}
            if len(drivers) == len(self.living) > 1 and set(weights) == {1}:
                by = {"*": 1}
            entry = self._ends(kind.source, kind.target) | {"rate": self._entry(rate), "by": by}
            if kind.is_mass_action:
                entry["incidence"] = "mass-action"
            yield entry | _tags(kind.tags)

    def _is_divided_by_people(self, rate: sympy.Expr) -> bool:
        """By N, by the size of a class, or by any weighted sum of counts."""
        for factor in sympy.Mul.make_args(rate):
            divisor, exponent = factor.as_base_exp()
            if exponent == -1 and (divisor == LIVING or members_of(self.system, divisor)):
                return True
            if exponent == -1 and self.system.reads_counts(divisor) and not divisor.has(TIME):
                doubled = self.samples.at({x: 2 * y for x, y in self.samples.counts.items()})
                if abs(doubled(divisor) / self.samples.values(divisor) - 2).max() < 1e-9:
                    return True
        return False

    def _plain(self, flow: Flow) -> dict[str, Any]:
        rate = self._per_head(flow) * (1 if flow.source else self._scale)
        entry = self._ends(flow.source, flow.target) | {"rate": self._entry(rate)}
        return entry | _tags(flow.tags)

    def _ends(self, source: str | None, target: str | None) -> dict[str, Any]:
        return {key: self.name(x) for key, x in (("from", source), ("to", target)) if x}

    def _with_deaths_listed(self, transitions: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """One transition for all who die at one rate."""
        everyone = [self.name(name) for name in self.living]
        kept, deaths = [], list[dict[str, Any]]()
        for entry in transitions:
            if "from" not in entry or entry.get("to") in everyone:
                kept.append(entry)
                continue
            for death in deaths:
                if (
                    death | {"from": 0} == entry | {"from": 0}
                    and entry["from"] not in death["from"]
                ):
                    death["from"].append(entry["from"])
                    break
            else:
                deaths.append(entry | {"from": [entry["from"]]})
        for death in deaths:
            sources = death["from"]
            is_everyone = len(sources) == len(everyone)
            death["from"] = sources[0] if len(sources) == 1 else "*" if is_everyone else sources
        return kept + deaths


def _tags(tags: tuple[str, ...]) -> dict[str, Any]:
    return {"tag": tags[0] if len(tags) == 1 else list(tags)} if tags else {}


def _reading_order(entry: dict[str, Any], order: dict[str, int]) -> tuple[int, int, int]:
    """Contacts, then other moves, then entries, then deaths."""
    is_move = "from" in entry and "to" in entry
    kind = int("by" not in entry) if is_move else 2 if "to" in entry else 3
    return kind, order.get(entry.get("from", ""), 0), order.get(entry.get("to", ""), 0)


def _common_factor(rates: list[sympy.Expr]) -> tuple[sympy.Expr, list[sympy.Expr]]:
    """What all have in common, and what is left of each. The first keeps no number."""
    products = [sympy.factor_terms(rate, clear=False) if rate.is_Add else rate for rate in rates]
    shared = set.intersection(*(set(sympy.Mul.make_args(product)) for product in products))
    common = sympy.Mul(*(factor for factor in shared if not factor.is_number))
    if len(rates) == 1:
        return rates[0], [sympy.Integer(1)]
    common *= abs((products[0] / common).as_coeff_Mul()[0])
    return common, [product / common for product in products]
