"""Which symbols stand for the whole population, and which people the equations leave implicit."""

import re
from collections.abc import Collection, Mapping

import sympy

from ..support.errors import InputError
from .notation import as_signed, as_text, listed
from .samples import Samples
from .system import LIVING, System, Written, exact, names_in, total_of

#: How much a stated size may differ from the sum of the start, as a share.
_SAME_SIZE = 1e-9
_LIKE_A_SIZE = re.compile(r"N.*|(?i:.*(?:pop|total|size).*)")


def members_of(system: System, expression: sympy.Expr) -> frozenset[str]:
    """The variables of which it is the plain sum. Empty if it is anything else."""
    if expression.is_Symbol and expression.name in system.definitions and not expression.is_Dummy:
        return members_of(system, system.definitions[expression.name])
    if expression.is_Symbol:
        return frozenset(names_in(expression)) & system.equations.keys()
    parts = [members_of(system, part) for part in expression.args] if expression.is_Add else []
    members = frozenset[str]().union(*parts)
    return members if all(parts) and len(members) == sum(map(len, parts)) else frozenset()


def stated_population(system: System) -> frozenset[str]:
    """The members of N, or else of the widest sum that something is divided by."""
    if members := members_of(system, sympy.Symbol("N")) - {"N"}:
        return members
    read = [system.definitions[x] for x in system.read_by_equations() & system.definitions.keys()]
    everything = sympy.Tuple(*map(system.derivative, system.equations), *read)
    divisors = {power.base for power in everything.atoms(sympy.Pow) if power.exp.is_negative}
    sums = [members_of(system, divisor) for divisor in divisors]
    return frozenset[str]().union(*(members for members in sums if len(members) > 1))


def without_equation_of_total(system: System, samples: Samples) -> System:
    """An equation for N says nothing new, if it is the sum of the others."""
    name = next((x for x in system.equations if x in system.definitions), "N")
    if name not in system.equations or len(system.equations) < 2:
        return system
    others = [x for x in system.equations if x != name]
    summed = _summed_by(system, samples, name, others)
    if not summed:
        if name not in system.read_by_equations(others):
            return system
        difference = system.derivative(name) - sympy.Add(*map(system.derivative, others))
        difference = sympy.expand(difference.xreplace({sympy.Symbol(name): total_of(others)}))
        raise InputError(
            f"{system.label(name)} is not the sum of the other equations, and differs from it by "
            f"{as_text(difference)}. Leave it out, so that {name} is the sum of the living. If "
            f"{name} is a compartment, rename it."
        )
    system = system.copy()
    del system.equations[name]
    system.definitions[name] = total_of(summed)
    stated = system.start.pop(name, None)
    if stated is not None and all(x in system.start for x in summed):
        starts = sympy.Add(*(system.start[x] for x in summed))
        if stated.is_number and starts.is_number and abs(stated - starts) > _SAME_SIZE * stated:
            raise InputError(
                f"{name} starts at {as_text(stated)}, but its parts sum to {as_text(starts)}."
            )
    system.notes.append(f"d{name}/dt is the sum of other equations, so {name} is their total.")
    return system


def _summed_by(system: System, samples: Samples, name: str, others: list[str]) -> list[str]:
    """The variables whose equations add up to that of ``name``. The dead and totals may be left out."""
    read = system.read_by_equations()
    defined = members_of(system, system.definitions.get(name, sympy.Integer(0)))
    for members in (sorted(defined), others, [x for x in others if x in read]):
        difference = system.derivative(name) - sympy.Add(*map(system.derivative, members))
        difference = system.written_out(difference)
        if members and samples.is_zero(
            difference.xreplace({sympy.Symbol(name): total_of(members)})
        ):
            return members
    return []


def with_the_rest(system: System) -> System:
    """With a compartment for each class that the equations count as a constant less its others."""
    read = sorted(system.read_by_equations() & system.definitions.keys())
    formulas = [*map(system.derivative, system.equations), *(system.definitions[x] for x in read)]
    for rest in sorted(sympy.Tuple(*formulas).atoms(sympy.Add), key=str):
        members = [name for name in system.equations if rest.coeff(sympy.Symbol(name)) == -1]
        size = rest + total_of(members)
        is_constant = not system.read_by([size]) & system.equations.keys()
        if not members or size == 0 or size.is_Add or size.has(sympy.Dummy) or not is_constant:
            continue
        named = [name for name in read if system.definitions[name] == rest]
        fed = _fed_by(system, members, rest)
        is_recovered = bool(fed) and all(_is_infected_from(system, x, rest) for x in fed)
        if not fed or (is_recovered and not (named or _returns_by_itself(system, fed, rest))):
            continue
        is_everyone = len(members) == len(system.equations)
        suffix = (
            ""
            if is_everyone and not system.implied
            else f"_{members[0].lstrip('EIS_') or members[0]}"
        )
        name = named[0] if named else system.unused_name(f"{'R' if is_recovered else 'S'}{suffix}")
        system = system.substituted({rest: sympy.Symbol(name)})
        system.definitions.pop(name, None)
        own = _terms_of_the_rest(system, members, name, size)
        system.start[name] = size - sympy.Add(*(system.start.get(x, 0) for x in members))
        order = list(system.equations)
        order.insert(
            order.index(members[-1]) + 1 if is_recovered else order.index(members[0]), name
        )
        system.equations = {x: own if x == name else system.equations[x] for x in order}
        system.implied = (*system.implied, name)
        system.class_sizes = (*system.class_sizes, size)
        system.notes.append(
            f"The people in {as_text(rest)} have no equation of their own. They are the compartment "
            f"{name}, which gains what {listed(members)} lose, and loses what they gain."
        )
        return with_the_rest(system)
    return system


def _terms_of_the_rest(
    system: System, members: list[str], name: str, size: sympy.Expr
) -> list[Written]:
    terms = [term for member in members for term in system.equations[member]]
    parts = sympy.Add.make_args(sympy.expand_mul(sympy.Add(*(term.value for term in terms))))
    entries = sympy.Add(
        *(
            x
            for x in parts
            if not system.read_by([x]) & {name, *system.equations} and not x.has(LIVING)
        )
    )
    if entries == 0:
        return [Written(-x.value, as_signed(-x.value), x.reaction) for x in terms]
    # Constant entries keep the size only if they replace deaths from the whole class.
    deaths = sympy.expand_mul(entries / size * total_of([*members, name]))
    change = sympy.Add.make_args(entries - deaths - sympy.Add(*parts))
    return [Written(x, as_signed(x)) for x in change]


_REST = sympy.Dummy()


def _products(system: System, name: str, rest: sympy.Expr) -> set[sympy.Expr]:
    whole = system.written_out(system.derivative(name)).xreplace({rest: _REST})
    return set(sympy.Add.make_args(sympy.expand_mul(whole)))


def _gains(system: System, name: str, rest: sympy.Expr) -> list[sympy.Expr]:
    products = _products(system, name, rest)
    return [x for x in products if x.has(_REST) and not x.could_extract_minus_sign()]


def _fed_by(system: System, members: list[str], rest: sympy.Expr) -> list[str]:
    """The members into which the rest move. None, unless they exchange nobody with the others."""
    others = [name for name in system.equations if name not in members]
    outside = {-x for name in others for x in _products(system, name, rest)}
    if any(_products(system, name, rest) & outside for name in members):
        return []
    return [name for name in members if _gains(system, name, rest)]


def _is_infected_from(system: System, name: str, rest: sympy.Expr) -> bool:
    return any(
        x.could_extract_minus_sign()
        and len(system.equations.keys() & set(names_in(x))) > 1
        and not x.has(_REST)
        for x in _products(system, name, rest)
    )


def _returns_by_itself(system: System, fed: list[str], rest: sympy.Expr) -> bool:
    """As the immune do. Under logistic growth, K - S is no people: it acts only together with S."""
    gains = [x for name in fed for x in _gains(system, name, rest)]
    return not any(system.equations.keys() & set(names_in(x)) for x in gains)


def with_sizes_fixed(system: System, samples: Samples) -> System:
    """The start now sets each class's size, so a parameter for it would no longer mean that."""
    for size in system.class_sizes:
        if not (names := [x for x in names_in(size) if x in system.read_by_equations()]):
            continue
        if size.is_Symbol:
            value = exact(float(samples.values(size)))
            definitions = system.definitions
            system = system.substituted({size: value})
            system.definitions = definitions | system.definitions
            note = f"so its value stands in the rates. To change {size}, import again with --set"
        else:
            note = (
                f"so it will not follow {listed(names)}. To change those, import again with --set"
            )
        system.notes.append(
            f"{as_text(size)} is the size of a class, which the start now fixes, {note}."
        )
    return system


def with_living(system: System, living: Collection[str]) -> System:
    """With one symbol for every sum of exactly the living."""
    if len(living) < 2:
        return system
    everything = sympy.Tuple(
        *map(system.derivative, system.equations), *system.definitions.values()
    )
    sums = {*everything.atoms(sympy.Add), *map(sympy.Symbol, system.definitions)}
    return system.substituted({x: LIVING for x in sums if members_of(system, x) == set(living)})


def constant_size(
    system: System, samples: Samples, living: Collection[str], start: Mapping[str, float]
) -> str | None:
    """The parameter that is the sum of the living at the start, if the equations keep it so."""
    size = sum(start[name] for name in living)
    change = sympy.Add(*map(system.derivative, living))
    for name in sorted(system.read_by_equations() & system.definitions.keys()):
        value = samples.values(sympy.Symbol(name))
        is_a_size = _LIKE_A_SIZE.fullmatch(name) or sympy.Symbol(name) in system.class_sizes
        if value.ndim or abs(value - size) > _SAME_SIZE * size or not is_a_size:
            continue
        if samples.is_zero(system.written_out(change).xreplace({sympy.Symbol(name): LIVING})):
            return name
    return None
