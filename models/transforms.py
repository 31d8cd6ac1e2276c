"""Models made from other models."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..support.errors import InputError, unknown_name
from .model import CARE, INFECTION, TREATMENT, Model, Transition
from .programmes import with_treatments_tagged


def with_parameters(model: Model, values: Mapping[str, float]) -> Model:
    parameters = dict(model.parameters)
    for name, value in values.items():
        if name not in parameters:
            raise unknown_name("parameter", name, parameters)
        if value != parameters[name].value:
            parameters[name] = replace(
                parameters[name], value=float(value), source="the scenario", our_choice=False
            )
    return replace(model, parameters=parameters)


def without_demography(model: Model) -> Model:
    kept = tuple(each for each in model.transitions if not each.is_demographic)
    return replace(model, transitions=kept)


def with_treatment_scaled(model: Model, factor: float) -> Model:
    """With every treatment that much faster. Any recovery can stand for treatment."""
    tagged = with_treatments_tagged(model)
    steps = (
        replace(step, factor=step.factor * factor)
        if TREATMENT in twin.tags or twin.mark == CARE
        else step
        for step, twin in zip(model.transitions, tagged.transitions, strict=True)
    )
    return replace(model, transitions=tuple(steps))


def with_contacts_scaled(model: Model, factor: float, tag: str | None = INFECTION) -> Model:
    """With the contacts of this tag, or else all of them, that much faster. Births are no contacts."""
    steps = (
        replace(step, factor=step.factor * factor)
        if step.is_contact and (tag is None or tag in step.tags)
        else step
        for step in model.transitions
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

    def scale(transition: Transition) -> Transition:
        if transition.is_constant_entry:
            return replace(transition, factor=transition.factor * population / before)
        if transition.mass_action:
            return replace(transition, factor=transition.factor * before / population)
        return transition

    return replace(
        model,
        initial=apportion(model.initial, population),
        transitions=tuple(map(scale, model.transitions)),
    )


def apportion(counts: Sequence[int], total: int) -> tuple[int, ...]:
    """Whole numbers in the proportions of ``counts`` that sum to ``total``: largest remainders."""
    parts = [divmod(count * total, sum(counts)) for count in counts]
    spare = total - sum(whole for whole, _ in parts)
    rounded_up = sorted(range(len(parts)), key=lambda place: -parts[place][1])[:spare]
    return tuple(whole + (place in rounded_up) for place, (whole, _) in enumerate(parts))
