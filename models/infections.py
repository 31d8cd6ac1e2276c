"""The separate infections or strains that a model holds."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from .carriers import reachable
from .classes import classes_of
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
