"""Models made from other models."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from ..support.errors import InputError
from .expression import Expression, parse
from .model import CARE, INFECTION, TREATMENT, Model, Transition
from .parameters import Definition, with_values
from .programmes import SCREENING, with_treatments_tagged
from .start import whole_counts


def with_parameters(model: Model, values: Mapping[str, Definition]) -> Model:
    return model.evolved(parameters=with_values(model.parameters, values))


def with_constant_weights(model: Model) -> Model:
    """With each weight that varies moved into the rate of a transition of its own.

    Everything else then need only know of rates that vary.
    """

    def versions(step: Transition) -> Iterator[Transition]:
        parts: dict[Expression | None, dict[str, Expression]] = {}
        for name, weight in step.by.items():
            varies = not model.scope.keys() >= set(weight.names) - {"pi"}
            parts.setdefault(weight if varies else None, {})[name] = parse(1) if varies else weight
        if not any(parts):
            yield step
        for factor, by in parts.items() if any(parts) else ():
            rate = parse(f"({step.rate}) * ({factor})") if factor else step.rate
            yield replace(step, rate=factor if factor and step.rate.text == "1" else rate, by=by)

    if not model.may_vary:
        return model
    return replace(
        model, transitions=tuple(x for each in model.transitions for x in versions(each))
    )


def with_deaths_tallied(model: Model) -> Model:
    """With every move out of the living population made a death, which its compartment counts."""
    dead = set(model.named(~model.living))
    steps = (
        replace(step, target=None, tally=step.target) if step.target in dead else step
        for step in model.transitions
    )
    return replace(model, transitions=tuple(steps)) if dead else model


def with_shares(model: Model, shares: Sequence[float] | np.ndarray) -> Model:
    """With each entry split among its groups in these proportions."""
    groups, weights = model.groups, np.array(shares, dtype=float) / sum(shares)

    @cache
    def split(among: tuple[int, ...]) -> dict[int, float]:
        own = weights[list(among)]
        if not own.any():  # As when all enter a level that starts empty: go by their other levels.
            shared = set.intersection(*(set(groups.members[each]) for each in among))
            own = np.array(
                [weights @ groups.having(set(groups.members[g]) - shared) for g in among]
            )
        return dict(zip(among, (own / own.sum()).tolist(), strict=True))

    steps = (
        replace(step, share=split(step.among)[model.group_of[model.places[str(step.target)]]])
        if step.among
        else step
        for step in model.transitions
    )
    return replace(model, shares=tuple(weights.tolist()), transitions=tuple(steps))


def without_demography(model: Model) -> Model:
    kept = tuple(each for each in model.transitions if not each.is_demographic)
    return replace(model, transitions=kept)


def with_treatment_scaled(model: Model, factor: float) -> Model:
    """With the model's own treatments that much faster, and not its screening. Any recovery can stand for treatment."""
    tagged = with_treatments_tagged(model)
    steps = (
        replace(step, factor=step.factor * factor)
        if (TREATMENT in twin.tags and twin.mark != SCREENING) or twin.mark == CARE
        else step
        for step, twin in zip(model.transitions, tagged.transitions, strict=True)
    )
    return replace(model, transitions=tuple(steps))


def with_contacts_scaled(
    model: Model, factor: float | np.ndarray, tag: str | None = INFECTION
) -> Model:
    """With the contacts of this tag, or else all of them, that much faster. Births are no contacts.

    The factor may be by the group of the person at risk.
    """
    factors = np.broadcast_to(factor, len(model.groups))[model.layout.group].tolist()
    steps = (
        replace(step, factor=step.factor * own)
        if step.is_contact and (tag is None or tag in step.tags)
        else step
        for step, own in zip(model.transitions, factors, strict=True)
    )
    return replace(model, transitions=tuple(steps))


def with_transmission_scaled(model: Model, factor: float) -> Model:
    """With every contact that passes on an infection that much faster, whatever its tags."""
    steps = (
        replace(step, factor=step.factor * factor) if transmits else step
        for step, transmits in zip(model.transitions, model.transmits, strict=True)
    )
    return replace(model, transitions=tuple(steps))


def rescaled(model: Model, population: int) -> Model:
    """The same model for another number of people: shares and R0 stay as they are."""
    before = sum(model.initial)
    if before == 0:
        raise InputError(
            f"model {model.name!r} starts with nobody, so it cannot be rescaled to a population. "
            "Give it an [initial] section, or leave the population out."
        )

    initial = whole_counts(model, model.unrounded or model.initial, population)
    return replace(in_scale(model, population / before), initial=initial, unrounded=())


def in_scale(model: Model, ratio: float) -> Model:
    """With the rates that depend on size made right for so many times the people."""

    def scale(transition: Transition) -> Transition:
        if transition.is_constant_entry:
            return replace(transition, factor=transition.factor * ratio)
        if transition.mass_action:
            return replace(transition, factor=transition.factor / ratio)
        return transition

    steps = tuple(map(scale, model.transitions))
    return replace(model, transitions=steps, scale=model.scale * ratio)
