"""Giving every symbol its meaning: the caller's values, other spellings, and what is still missing."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from numbers import Real
from typing import Any

import sympy

from ..models.expression import parse
from ..ode.formula import symbolic
from ..scenario.definitions import in_order
from ..support.errors import InputError, located, unknown_name
from .notation import as_text, listed
from .reading.tokens import in_latin
from .system import LIVING, MAX, MIN, STEP, TIME, System, exact, names_in, with_pi_in_waves


def _folded(name: str) -> str:
    """Alike for beta_1, beta1 and β₁, for I_p and I_P, and for epsilon and varepsilon."""
    head, _, scripts = in_latin(name).removeprefix("\\").removeprefix("var").partition("_")
    return head + re.sub(r"[_{}]", "", scripts).lower()


def name_among(what: str, name: str, names: Collection[str]) -> str:
    """The source's own spelling of a name that the caller gives."""
    alike = [name] if name in names else [x for x in names if _folded(x) == _folded(name)]
    if len(alike) != 1:
        raise unknown_name(what, name, names)
    return alike[0]


def set_values(system: System, parameters: Mapping[str, Any], initial: Mapping[str, Any]) -> None:
    """They take the place of the source's own."""
    for key, value in initial.items():
        with located("initial"):
            name = name_among("compartment", key, system.equations)
            system.start[name] = _expression(key, value)
        system.faults.pop(f"{name}(0)", None)
    formulas = {key: _expression(key, value) for key, value in parameters.items()}
    read = system.read_by_equations() | system.read_by([*system.start.values(), *formulas.values()])
    if unreadable := [name for name in system.faults if name in read and name not in formulas]:
        raise InputError(system.faults[unreadable[0]])
    for key, formula in formulas.items():
        with located("parameters"):
            name = name_among("parameter", key, sorted(read - system.equations.keys()))
            if name in system.settled:
                raise InputError(system.settled[name])
        system.definitions[name] = formula
        system.faults.pop(name, None)


def _expression(key: str, value: Any) -> sympy.Expr:
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        return exact(float(value))
    if not isinstance(value, str):
        raise InputError(f"{key} should be a finite number or arithmetic, and not {value!r}.")
    with located(key):
        formula = symbolic(parse(value), lambda name: TIME if name == "t" else sympy.Symbol(name))
    formula = formula.replace(sympy.Heaviside, lambda x, *_: STEP(x))
    formula = formula.replace(sympy.Min, MIN).replace(sympy.Max, MAX)
    formula = with_pi_in_waves(formula)
    return formula.xreplace({number: exact(number) for number in formula.atoms(sympy.Float)})


def with_usual_meanings(system: System, leaving: Collection[str] = ()) -> System:
    """For symbols that have no definition: N, pi, and a count or a force in another spelling.

    Those in ``leaving`` are about to get a value.
    """
    forces = [name for name in system.definitions if _reads_counts(system, name)]
    meanings: dict[sympy.Expr, sympy.Expr] = {}
    respelt = []
    for name in (name for name in undefined_names(system) if name not in leaving):
        alike = [x for x in (*system.equations, *forces) if _folded(x) == _folded(name)]
        if len(alike) == 1:
            meanings[sympy.Symbol(name)] = sympy.Symbol(alike[0])
            respelt.append(f"{name} as {alike[0]}")
        elif name == "N":
            meanings[sympy.Symbol(name)] = LIVING
    system = system.substituted(meanings)
    if respelt:
        system.notes.append(f"Some names are spelt in two ways. We read {listed(respelt)}.")
    _take_starts(system)
    return with_usual_meanings(system, leaving) if respelt else system


def _reads_counts(system: System, name: str) -> bool:
    return bool(system.read_by([sympy.Symbol(name)]) & system.equations.keys())


def _take_starts(system: System) -> None:
    """From starts in another spelling, and from values such as S_0."""
    for name in [name for name in system.start if name not in system.equations]:
        alike = [x for x in system.equations if _folded(x).lower() == _folded(name).lower()]
        if len(alike) == 1 and alike[0] not in system.start:
            system.start[alike[0]] = system.start.pop(name)
            system.notes.append(f"We read {name}(0) as the start of {alike[0]}.")
        elif name in system.definitions or name == "N":
            del system.start[name]
        else:
            raise InputError(f"{name}(0) is given, but {name} has no equation.")
    if system.start or system.is_sbml:
        return
    unused = system.definitions.keys() - system.read_by_equations()
    for name in system.equations:
        for value in (x for x in sorted(unused) if _folded(x) == _folded(f"{name}_0")):
            # R_0 may as well be the reproduction number.
            given, first = system.definitions[value], next(iter(system.start.values()), None)
            is_count = (
                given.is_Integer or first is None or not system.definitions[first.name].is_Integer
            )
            if value != "R_0" or (given.is_number and is_count):
                system.start[name] = sympy.Symbol(value)
    if system.start:
        system.notes.append(
            f"We read {listed(list(map(str, system.start.values())))} as the start."
        )


def undefined_names(system: System) -> list[str]:
    """Those that the equations need, in the order of the source."""
    names = system.read_by_equations() - system.equations.keys() - system.definitions.keys()
    order = {name: place for place, name in enumerate(system.uses)}
    return sorted(names - system.faults.keys(), key=lambda name: (order.get(name, 0), name))


def require_readable(system: System) -> None:
    needed = system.read_by_equations() | system.read_by(system.start.values())
    needed |= {f"{name}(0)" for name in system.equations}
    for name, fault in system.faults.items():
        if name in needed:
            raise InputError(fault)
    formulas = needed & (system.definitions.keys() - system.equations.keys())
    in_order({name: set(names_in(system.definitions[name])) for name in formulas})


def likely_meaning(system: System, name: str) -> sympy.Expr | None:
    """What a symbol that is never defined may be a slip for."""
    spare = sorted(system.definitions.keys() - system.read_by_equations() - _read_by_start(system))
    for candidates in (system.equations, spare):
        if alike := [x for x in candidates if _folded(x).lower() == _folded(name).lower()]:
            # A death rate d is no slip for the dead D.
            if candidates is spare or "_" in name:
                return sympy.Symbol(alike[0])
    stem = name.partition("_")[0]
    if alike := [x for x in spare if stem in (x.partition("_")[0], x.removeprefix("var"))]:
        return sympy.Symbol(alike[0]) if len(alike) == 1 else None
    if len(name) > 2 and (alike := get_close_matches(name, spare, 1, 0.75)):
        return sympy.Symbol(alike[0])
    factors = _factors(name, [*system.equations, *system.definitions])
    if factors and any(factor in system.equations for factor in factors):
        return sympy.Mul(*map(sympy.Symbol, factors))
    return None


def likely_meanings(system: System) -> dict[sympy.Expr, sympy.Expr]:
    meanings = {sympy.Symbol(x): likely_meaning(system, x) for x in undefined_names(system)}
    return {symbol: meaning for symbol, meaning in meanings.items() if meaning is not None}


def _factors(word: str, names: Iterable[str]) -> list[str]:
    """The names that it is made of, as SI is of S and I."""
    factors, names = [], sorted(names, key=len, reverse=True)
    while word:
        factor = next((name for name in names if word.startswith(name)), None)
        if factor is None:
            return []
        factors.append(factor)
        word = word[len(factor) :]
    return factors


def _read_by_start(system: System) -> set[str]:
    return system.read_by(system.start.values())


def undefined_finding(system: System, name: str) -> str:
    equations = [x for x in system.equations if name in system.read_by_equations([x])]
    term = next(x for x in system.equations[equations[0]] if name in system.read_by([x.value]))
    place = f" ({system.uses[name]})" if name in system.uses else ""
    text = (
        f"{name}{place} is never defined, and the term {term.text} of d{equations[0]}/dt needs it."
    )
    if (meaning := likely_meaning(system, name)) is not None:
        text += f" Likely mend: write {as_text(meaning)} in its place."
    return text


def missing_starts(system: System) -> list[str]:
    """A compartment that is left out starts empty, unless it is the first, or all are."""
    known = system.definitions.keys() | system.start.keys()
    stated = [name for name, value in system.start.items() if system.read_by([value]) <= known]
    missing = [name for name in system.equations if name not in (*stated, "N")]
    if next(iter(system.equations)) in missing or system.is_sbml:
        return missing
    return [name for name in missing if name in system.start]


def unused_values(system: System) -> list[str]:
    used = system.read_by_equations() | _read_by_start(system)
    return [name for name, x in system.definitions.items() if x.is_number and name not in used]


def negative_values(system: System) -> list[str]:
    used = system.read_by_equations()
    return [name for name, x in system.definitions.items() if x.is_negative and name in used]
