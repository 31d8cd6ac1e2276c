"""The separate infections or strains that a model holds."""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from .carriers import reachable
from .classes import classes_of
from .groups import stem
from .model import INFECTION, Model, structural


@structural
def infections_of(model: Model) -> dict[str, np.ndarray]:
    """The compartments through which each passes itself on, by the name of the one it begins in.

    They follow from the transitions that are written, whatever their rates are at present.
    """
    progress, causes = _links(model)
    labels = connected_components(progress | causes, connection="strong")[1]
    susceptible = {model.names[each] for each in classes_of(model).susceptible}
    usual = {str(step.target) for step in model.transitions if step.source in susceptible}
    found: dict[str, np.ndarray] = {}
    for label in np.unique(labels):
        members = labels == label
        if entries := model.named(causes[members].any(axis=0) & members):
            names = {model.origins[each] for each in usual.intersection(entries) or entries}
            name = "+".join(sorted(names))  # Groups that never meet may have the same one.
            found[name] = members | found.get(name, False)
    return dict(sorted(found.items()))


@structural
def has_several_infections(model: Model) -> bool:
    firsts = {stem(str(step.target)) for step in model.transitions if INFECTION in step.tags}
    return len(firsts) > 1 and len(infections_of(model)) > 1


@structural
def single_infections(model: Model) -> dict[str, np.ndarray]:
    """Without any that is several at once, as where both are caught in one contact."""
    infections, causes = infections_of(model), _links(model)[1]
    return {
        name: members
        for name, members in infections.items()
        if sum(causes[np.ix_(members, other)].any() for other in infections.values()) < 3
    }


@structural
def reached_without(model: Model) -> dict[str, np.ndarray]:
    """By infection: the compartments that people can come to while only the others are about."""
    return {name: _spread_from(model, _of_others(model, name)) for name in single_infections(model)}


def arises_from_others(model: Model, name: str) -> bool:
    """As a resistant strain does, which is then never absent while they are there."""
    return bool((single_infections(model)[name] & reached_without(model)[name]).any())


def _of_others(model: Model, name: str) -> np.ndarray:
    others = np.zeros(len(model.names), bool)
    for other, members in single_infections(model).items():
        others |= members & (other != name)
    return others


@structural
def hosts_of(model: Model) -> dict[str, np.ndarray]:
    """By infection: the compartments of those who have it, alone or with another.

    They are those who pass it on, and those whom only its hosts can lead to. Anyone who can catch it
    on top of another infection is no host.
    """
    hosts, (progress, causes) = {}, _links(model)
    for name, members in single_infections(model).items():
        others = _of_others(model, name)
        passing = members | (causes[:, members].any(axis=1) & ~others)
        contacts = [model.transitions[row] for row in _caused_by(model, passing)]
        caught = model.among([str(step.target) for step in contacts])
        needing_it = model.infected & ~reached_without(model)[name]
        if arises_from_others(model, name):
            needing_it = reachable(progress, passing | caught) & ~reachable(
                progress & ~members, others
            )
        sources = [str(step.source) for step in contacts]
        cured = model.among(sources) & ~_spread_from(model, members)
        hosts[name] = passing | (needing_it & ~cured)
    return hosts


def catching(model: Model, name: str) -> np.ndarray:
    """A mask over transitions: those by which this infection is caught, or had from birth."""
    hosts = np.append(hosts_of(model)[name], False)
    caught = np.zeros(len(model.transitions), bool)
    caught[_caused_by(model, hosts_of(model)[name])] = True
    caught |= model.tagged(INFECTION)
    return caught & hosts[model.layout.target] & ~hosts[model.layout.source]


def count_name(prefix: str, infection: str) -> str:
    return f"{prefix}_{infection.replace('+', '_')}"


def with_infections_tagged(model: Model) -> Model:
    """So that results count each of several infections by itself."""
    if not has_several_infections(model):
        return model
    steps = list(model.transitions)
    for name in single_infections(model):
        tag = count_name("caught", name)
        if tag not in (*model.tags, *model.own):
            for row in np.flatnonzero(catching(model, name)):
                steps[row] = replace(steps[row], tags=(*steps[row].tags, tag))
    return replace(model, transitions=tuple(steps))


def _caused_by(model: Model, hosts: np.ndarray) -> list[int]:
    """The contacts that only these cause, and that lead to an infected compartment."""
    names, infected = set(model.named(hosts)), set(model.named(model.infected))
    return [
        row
        for row, step in enumerate(model.transitions)
        if step.is_contact and step.target in infected and step.by.keys() <= names
    ]


def _spread_from(model: Model, cases: np.ndarray) -> np.ndarray:
    """The uninfected, these cases, and all that they lead to. Cases from outside are left out."""
    uninfected = set(model.named(~model.infected))
    reached, size = uninfected | set(model.named(cases)), 0
    while size < len(reached):
        size = len(reached)
        for step in model.transitions:
            drivers = step.by.keys() & (reached - uninfected)
            if step.source in reached - uninfected:
                is_possible = not step.by or bool(step.by.keys() & reached)
            else:
                is_possible = bool(drivers) and step.source in (None, *uninfected)
            if is_possible and step.target:
                reached.add(step.target)
    return model.among(reached)


def with_one_infection(model: Model) -> np.ndarray:
    """The compartments that a case reaches without catching a second infection."""
    progress, causes = _links(model)
    return reachable(progress, causes.sum(axis=0) > 0)


@structural
def _links(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """[a, b] where a case in a can move to b among the uninfected, and where it causes one in b."""
    places = model.places
    cases = set(model.named(model.infected))
    progress, causes = np.zeros((2, len(places), len(places)), dtype=bool)
    for step in model.transitions:
        if step.target not in cases:
            continue
        if step.source not in cases:
            kind = causes if INFECTION in step.tags else progress
            kind[[places[name] for name in cases.intersection(step.by)], places[step.target]] = True
        elif not step.by or step.by.keys() - cases:
            progress[places[step.source], places[step.target]] = True
    return progress, causes
