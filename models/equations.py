"""A model's ODE, written out: as sums of products that any format can print, and as text."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from .expression import Expression, parse
from .groups import dotted, stem
from .model import Model, Transition

#: Arithmetic on parameters, or the name of a compartment or a definition.
Factor = Expression | str
Product = tuple[Factor, ...]
Sum = tuple[Product, ...]

_MEANINGS = {
    "N": "a group's living size",
    "W": "its count, weighted as the transition says",
    "A": "the partnerships that a pool of groups offers",
    "Q": "the weight of a partner from a pool",
    "F": "the mean of those weights, by a group's shares of partners",
    "B": "the weighted count that entries follow",
}
_MOST_SUMMED = 6
_MASS_ACTION = "Under mass action, {Q} is the pool's whole weighted count, and {F} has multipliers."


class Definition(NamedTuple):
    """``terms``, divided by ``over`` if there is one. It is 0 where that is 0."""

    name: str
    terms: Sum
    over: Product = ()


class Forces:
    """What the transitions of a model with groups are multiplied by, in named steps.

    Going by pools keeps the text in proportion to the groups, and not to the pairs of groups.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._groups = model, model.groups.names
        taken = {stem(name) for name in (*model.names, *model.parameters)}
        self._suffixes = {letter: _suffix(letter, taken) for letter in _MEANINGS}
        self._definitions: dict[str, Definition] = {}
        self._letters: set[str] = set()
        self._drives: dict[object, int] = {}
        self._forces: dict[tuple[int, int], Product] = {}
        self._members: list[list[str]] = [[] for _ in self._groups]
        for each in (each for each in model.compartments if each.living):
            self._members[each.group].append(each.name)
        driven = [step for step in moves(model) if step.by and model.groups.groupings]
        for step in driven:
            self._drives.setdefault(_drive(step), len(self._drives) + 1)
        self._has_mass_action = any(step.mass_action for step in driven)
        for step in driven:
            self.of(step)

    @property
    def definitions(self) -> list[Definition]:
        """The forces first, and then what they are made of."""
        return sorted(self._definitions.values(), key=lambda each: "BFQAWN".index(each.name[0]))

    @property
    def legend(self) -> str:
        """What the definitions' names stand for."""
        names = {letter: self._name(letter, "") for letter in _MEANINGS}
        said = [f"{names[x]} is {_MEANINGS[x]}" for x in _MEANINGS if x in self._letters]
        sentences = ["; ".join(said) + "."] * bool(said)
        sentences += ["Each number stands for one set of weights."] * (len(self._drives) > 1)
        sentences += ["An empty pool gives 0."] * any(x.over for x in self._definitions.values())
        return " ".join(sentences + [_MASS_ACTION.format(**names)] * self._has_mass_action)

    def of(self, step: Transition) -> Product:
        """For a transition with `by`."""
        group = int(self._model.group_of[self._model.places[str(step.source or step.target)]])
        key = self._drives[_drive(step)], group if step.source else -1
        if key not in self._forces:
            self._forces[key] = self._force(step, *key)
        return self._forces[key]

    def _force(self, step: Transition, drive: int, group: int) -> Product:
        number = str(drive) * (len(self._drives) > 1)
        if not step.source:
            return self._named("B" + number, "", _weighted(step.by, step.by))
        terms = [
            (_tidied(share), *self._pool(step, number, pool))
            for own, pool, share in self._model.mixing.terms
            if own == group
        ]
        return self._named("F" + number, self._groups[group], terms)

    def _pool(self, step: Transition, number: str, pool: int) -> Product:
        mixing, members = self._model.mixing, self._model.groups.members
        groups = mixing.pools[pool]
        levels = dotted(*(x for x in members[groups[0]] if all(x in members[g] for g in groups)))
        if (name := self._name("Q" + number, levels)) in self._definitions:
            return (name,)
        counts = {
            g: self._named("W" + number, self._groups[g], weighted)
            for g in groups
            if (weighted := _weighted(step.by, self._members[g]))
        }
        if step.mass_action or not counts:
            return self._named("Q" + number, levels, list(counts.values()))
        offers = [
            (mixing.activity[g], *self._named("N", self._groups[g], [(x,) for x in own]))
            for g, own in enumerate(self._members)
            if g in groups
        ]
        terms = [(mixing.activity[g], *count) for g, count in counts.items()]
        return self._named("Q" + number, levels, terms, self._named("A", levels, offers))

    def _named(
        self, head: str, levels: str, terms: Sequence[Product], over: Product = ()
    ) -> Product:
        """A single product needs no name."""
        if len(terms) <= 1 and not over:
            return terms[0] if terms else (parse(0),)
        name = self._name(head, levels)
        self._definitions.setdefault(name, Definition(name, tuple(terms), over))
        self._letters.add(head[0])
        return (name,)

    def _name(self, head: str, levels: str) -> str:
        return dotted(head + self._suffixes[head[0]], levels)


def _suffix(letter: str, taken: Collection[str]) -> str:
    """What sets the letter apart from the model's own names, with any number after it."""
    suffix = ""
    while any(re.fullmatch(rf"{letter}(_?\d+)?{suffix}", name) for name in taken):
        suffix += "_"
    return suffix


def _drive(step: Transition) -> object:
    return step.is_contact, step.mass_action, frozenset(step.by.items())


def _weighted(by: Mapping[str, Expression], names: Iterable[str]) -> list[Product]:
    return [(by[name], name) for name in names if name in by]


def _tidied(share: Expression) -> Expression:
    return parse(re.sub(r"(?<!\w)\(([\w.]+)\)", r"\1", share.text))


def moves(model: Model) -> list[Transition]:
    """The transitions that change a count."""
    return [step for step in model.transitions if step.is_running and step.source != step.target]


def balances(model: Model) -> dict[str, tuple[list[Transition], list[Transition]]]:
    """By compartment: its gains and its losses."""
    found: dict[str, tuple[list[Transition], list[Transition]]]
    found = {name: ([], []) for name in model.names}
    for step in moves(model):
        for side, end in enumerate((step.end, step.source)):
            if end:
                found[end][side].append(step)
    return found


def with_factors(model: Model, expression: Expression, always: bool = False) -> Expression:
    """With each value by level times its factor. That shows only where it is in use, or ``always``."""

    def rename(name: str) -> str:
        shows = (
            "." in name and name in model.parameters and (always or model.values[stem(name)] != 1)
        )
        return f"({stem(name)} * {name})" if shows else name

    return expression.renamed(rename)


def formulas(model: Model) -> dict[str, str]:
    """Those of the derived parameters, and of the series."""
    return {
        name: with_factors(model, each.formula).text
        if each.formula
        else f"linear in t, through {each.inputs[0]} to {each.inputs[-1]}"
        for name, each in model.parameters.items()
        if each.inputs
    }


def counts_read(model: Model) -> dict[str, tuple[str, ...]]:
    """The counts that its rates and parameters name, and the compartments that each sums."""
    names = {*model.layout.names, *(x for each in model.parameters.values() for x in each.inputs)}
    return {
        name: model.named(model.layout.members(name))
        for name in sorted(names - model.parameters.keys() - {"t", "pi"})
    }


def _as_summed(model: Model, expression: Expression) -> Expression:
    """With each count as the model's compartments make it up, in its own scale."""

    def rename(name: str) -> str:
        if name in model.parameters or name in ("t", "pi"):
            return name
        members = model.named(model.layout.members(name))
        is_named = stem(name) == "N" or len(members) > _MOST_SUMMED
        total = (
            name if is_named else members[0] if len(members) == 1 else f"({' + '.join(members)})"
        )
        return total if abs(model.scale - 1) < 1e-9 else f"({total}/{model.scale:.6g})"

    return expression.renamed(rename)


def equations(model: Model) -> list[str]:
    """One line per compartment. With groups, a line follows for each name that those bring in.

    Without groups, N is the living population.
    """
    forces, lines = Forces(model), []
    for name, (arriving, leaving) in balances(model).items():
        gains = [f"+ {_flow_text(model, forces, each)}" for each in arriving]
        losses = [f"- {_flow_text(model, forces, each)}" for each in leaving]
        lines.append(f"d{name}/dt = {' '.join(gains + losses).removeprefix('+ ') or '0'}")
    for name, terms, over in forces.definitions:
        text = " + ".join(_product_text(model, term) for term in terms)
        if over:
            below = _product_text(model, over)
            text = f"({text})" if len(terms) > 1 else text
            text += f"/({below})" if "*" in below else f"/{below}"
        lines.append(f"{name} = {text}")
    return lines


def _flow_text(model: Model, forces: Forces, step: Transition) -> str:
    """The transition's total rate."""
    factors: list[Factor] = [] if math.isclose(step.multiplier, 1) else [f"{step.multiplier:.6g}"]
    factors += [step.rate, *filter(None, [step.source])]
    if model.groups.groupings:
        return _product_text(model, [*factors, *(forces.of(step) if step.by else ())])
    if terms := [_product_text(model, term) for term in _weighted(step.by, step.by)]:
        factors.append(terms[0] if len(terms) == 1 else f"({' + '.join(terms)})")
    return _product_text(model, factors) + "/N" * (step.is_contact and not step.mass_action)


def _product_text(model: Model, factors: Iterable[Factor]) -> str:
    texts = (
        x if isinstance(x, str) else _as_factor(with_factors(model, _as_summed(model, x)))
        for x in factors
    )
    return "*".join(filter(None, texts)) or "1"


def _as_factor(expression: Expression) -> str:
    text = re.sub(r" ?\* ?", "*", expression.text)
    outside_brackets = text
    while (shorter := re.sub(r"\([^()]*\)", "", outside_brackets)) != outside_brackets:
        outside_brackets = shorter
    if text == "1":
        return ""
    return f"({text})" if re.search(r"[-+/]", outside_brackets) else text
