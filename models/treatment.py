"""Whom a test finds, and where treatment then takes them. Where that is in doubt, it asks."""

from collections.abc import Collection, Mapping

from ..support.errors import InputError, unknown_name
from .classes import classes_of, require_living
from .infections import infections_of, with_one_infection
from .model import TREATMENT, Model


def found_by_tests(model: Model, detects: Collection[str] | None, to: Collection[str]) -> list[str]:
    """The file's own compartments in which a test can find a case. The treated go to ``to``."""
    infected = _infected(model)
    for name in detects or ():
        if name not in infected:
            raise unknown_name("infected compartment", name, infected)
    if detects is not None:
        return [name for name in infected if name in detects]
    if names := rival_infections(model):
        raise InputError(
            f"the model has several infections ({', '.join(names)}), and a test may find only one. "
            "Set `detects` to the compartments in which it finds a case."
        )
    in_treatment = {*to, *(target for targets in cures(model).values() for target in targets)}
    return [name for name in infected if name not in in_treatment]


def _infected(model: Model) -> list[str]:
    return [name for name, place in model.own.items() if model.infected[place]]


def treated_into(
    model: Model, found: Collection[str], to: str | Mapping[str, str] | None
) -> dict[str, str]:
    """For each compartment that is ``found``, with its twins and links: where its treated go."""
    given = dict.fromkeys(found, to) if isinstance(to, str) else dict(to or {})
    classes, routes = classes_of(model), {}
    for name in given.keys() - set(found):
        raise InputError(f"`to` has {name!r}, but tests find cases only in {', '.join(found)}.")
    for name in found:
        options = [given[name]] if name in given else usual_cures(model, name)
        if len(options) != 1:
            if options:
                reason = f"the model's treatment leads to {' and '.join(options)}"
            elif name in cures(model):
                reason = "they have several infections, and the test may be for any"
            else:
                reason = "the model has no treatment or recovery for them"
            raise InputError(
                f"where do those found in {name} go? It is not clear, since {reason}. Set `to`, "
                f'as one compartment or as a table such as {{ {name} = "..." }}.'
            )
        require_living(model, target := options[0])
        if not classes.may_move(model.own[name], model.own[target]):
            raise InputError(
                f"`to` would move people from {name} to {target}, and nothing else moves anyone "
                f'between their classes. Give each a place in its own class, as in {{ {name} = "..." }}.'
            )
        routes[name] = target
    return {
        name: model.counterpart(name, routes[origin])
        for name, origin in model.origins.items()
        if origin in routes
    }


def rival_infections(model: Model) -> list[str]:
    """Their names, where the people of one class can have either of several."""
    classes = classes_of(model)
    homes = {name: set(classes.of[each]) for name, each in infections_of(model).items()}
    return [a for a in homes if any(a != b and homes[a] & homes[b] for b in homes)]


def cures(model: Model) -> dict[str, list[str]]:
    """Among the file's own compartments: where the treatment of each leads."""
    targets: dict[str, dict[str, None]] = {}
    for step in model.transitions:
        if TREATMENT in step.tags and step.source and step.target and not step.mark:
            targets.setdefault(model.origins[step.source], {})[model.origins[step.target]] = None
    return {source: list(each) for source, each in targets.items()}


def usual_cures(model: Model, name: str) -> list[str]:
    """The compartment's own treatment, or else that of its later stages, or else of its class."""
    known, place = cures(model), model.own[name]
    if rival_infections(model):  # Any other treatment may be that of the other infection.
        return known.get(name, []) if with_one_infection(model)[place] else []
    infected, ahead = set(model.named(model.infected)), [name]
    for stage in ahead:
        for step in model.transitions if stage not in known else ():
            is_onward = step.target in infected and not step.by
            if is_onward and model.origins.get(str(step.source)) == stage:
                ahead += {model.origins[str(step.target)]} - set(ahead)
    if not known.keys() & set(ahead):
        of = classes_of(model).of
        ahead = [each for each, first in model.own.items() if of[first] == of[place]]
    return sorted({target for stage in ahead for target in known.get(stage, ())})
