"""Education, screening and other control, as transitions added to any model."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..support.errors import InputError, unknown_name
from .classes import classes_of
from .expression import Expression, parse
from .model import (
    ALWAYS,
    CARE,
    IMPORTED,
    INFECTION,
    NOTIFIED,
    PULSE,
    TREATMENT,
    Model,
    Parameter,
    Transition,
    Window,
)

EDUCATION, SCREENING, TEST, FOUND = "education", "screening", "test", "found"

_DESCRIPTIONS = {
    "education_rate": "rate at which the campaign reaches a person",
    "education_entrants": "share of entrants who are educated",
    "education_protection": "share of infections that education prevents",
    "education_care": "how many times faster the educated get treatment",
    "education_waning": "rate at which education wears off",
    "education_spread": "contact rate at which the educated pass it on",
    "screening_rate": "screening tests per person",
    "screening_sensitivity": "chance that a test finds a case",
}


def with_treatments_tagged(model: Model) -> Model:
    """Where no transition is tagged as treatment, every recovery counts as one."""
    if TREATMENT in model.tags:
        return model
    infected = {each.name for each in model.compartments if each.infected}

    def tagged(step: Transition) -> Transition:
        recovers = step.source in infected and step.target not in {*infected, None} and not step.by
        return replace(step, tags=(*step.tags, TREATMENT)) if recovers else step

    return replace(model, transitions=tuple(map(tagged, model.transitions)))


def with_erlang_stage(model: Model, name: str, shape: int) -> Model:
    """Split a compartment into a chain, so that the stay has the same mean and less spread.

    Deaths and contacts act throughout. All other exits wait for the end of the chain.
    """
    if shape == 1:
        return model
    exits = [
        each for each in model.transitions if each.source == name and each.target and not each.by
    ]
    if not exits:
        raise InputError(
            f"{name} is left only by contact or death, so its stay has no shape to set."
        )
    chain = [name]
    for number in range(2, shape + 1):
        chain.append(unused_name(f"{name}_{number}", [*model.names, *model.tags, *chain]))
    steps = []
    for step in model.transitions:
        if name in step.by:
            step = replace(step, by={**step.by, **dict.fromkeys(chain, step.by[name])})
        if step.source != name:
            steps.append(step)
        elif step.target is None or step.by:
            steps += [replace(step, source=link) for link in chain]
        else:
            quicker = replace(step, factor=step.factor * shape)
            onward = replace(quicker, tags=(), mark=CARE if TREATMENT in step.tags else "")
            steps += [replace(onward, source=a, target=b) for a, b in pairwise(chain)]
            steps.append(replace(quicker, source=chain[-1]))
    after = model.names.index(name) + 1
    links = tuple(
        replace(model.compartments[after - 1], name=link, part_of=name) for link in chain[1:]
    )
    return replace(
        model,
        compartments=model.compartments[:after] + links + model.compartments[after:],
        initial=model.initial[:after] + (0,) * len(links) + model.initial[after:],
        transitions=tuple(steps),
    )


def with_education(
    model: Model, values: Mapping[str, float], window: Window, share: float, exempt: Collection[str]
) -> Model:
    """Give every compartment an educated twin, which holds ``share`` of its start unless exempt."""
    twin: dict[str | None, str] = {}
    for name in model.names:
        twin[name] = unused_name(f"{name}_e", [*model.names, *model.tags, *twin.values()])
    steps: list[Transition] = []
    for step in model.transitions:
        step = replace(step, by={**step.by, **{twin[name]: w for name, w in step.by.items()}})
        steps += _educated_versions(step, twin, window)
    educated = [twin[name] for name in model.names]
    teachers = dict.fromkeys(educated, parse(1))
    for name in model.names:
        campaign = Transition(name, twin[name], parse("education_rate"), {}, tags=(EDUCATION,))
        steps.append(replace(campaign, window=window, mark=EDUCATION))
        steps.append(replace(campaign, rate=parse("education_spread"), by=teachers))
        steps.append(Transition(twin[name], name, parse("education_waning"), {}))
    twins = tuple(
        replace(
            each,
            name=twin[each.name],
            educated=True,
            part_of=twin.get(each.part_of),
            twin_of=each.name,
        )
        for each in model.compartments
    )
    moved = [
        0 if n in exempt else round(share * c)
        for n, c in zip(model.names, model.initial, strict=True)
    ]
    return replace(
        _with_added(model, {f"education_{key}": value for key, value in values.items()}),
        compartments=model.compartments + twins,
        initial=(*(np.array(model.initial) - moved).tolist(), *moved),
        transitions=tuple(steps),
    )


def _educated_versions(
    step: Transition, twin: Mapping[str | None, str], window: Window
) -> Iterator[Transition]:
    copy = replace(step, source=twin.get(step.source), target=twin.get(step.target))
    if step.source is None:
        if window != ALWAYS:
            yield replace(step, window=window._replace(outside=True))
        yield replace(step, rate=_times("(1 - education_entrants)", step.rate), window=window)
        yield replace(copy, rate=_times("education_entrants", step.rate), window=window)
        return
    yield step
    if INFECTION in step.tags:
        yield replace(copy, rate=_times("(1 - education_protection)", step.rate))
    elif TREATMENT in step.tags or step.mark == CARE:
        yield replace(copy, rate=_times("education_care", step.rate))
    else:
        yield copy


def with_screening(
    model: Model,
    rate: float,
    sensitivity: float | Mapping[str, float],
    window: Window,
    routes: Mapping[str, str],
) -> Model:
    """A test that finds nothing is a transition from a compartment to itself."""
    usual, steps = "screening_sensitivity", []
    is_table = isinstance(sensitivity, Mapping)
    for name in model.names:
        test = Transition(
            name, name, parse("screening_rate"), {}, tags=(TEST,), window=window, mark=SCREENING
        )
        if name in routes:
            chance = f"{usual}_{model.origins[name]}" if is_table else usual
            found = _times(chance, test.rate)
            steps.append(
                replace(test, target=routes[name], rate=found, tags=(TEST, FOUND, TREATMENT))
            )
            test = replace(test, rate=_times(f"(1 - {chance})", test.rate))
        steps.append(test)
    chances = (
        {f"{usual}_{name}": value for name, value in sensitivity.items()}
        if isinstance(sensitivity, Mapping)
        else {usual: sensitivity}
    )
    return _with_steps(_with_added(model, {"screening_rate": rate, **chances}), steps)


def with_notification(
    model: Model, sensitivity: float | Mapping[str, float], routes: Mapping[str, str]
) -> Model:
    """What happens to a partner who is reached. These have no rate: the engine sets them off."""
    steps = []
    for name, origin in model.origins.items():
        test, chance = Transition(name, name, parse(0), {}, tags=(TEST,), mark=NOTIFIED), 0.0
        if name in routes:
            chance = sensitivity[origin] if isinstance(sensitivity, Mapping) else sensitivity
            steps.append(
                replace(test, target=routes[name], tags=(TEST, FOUND, TREATMENT), chance=chance)
            )
        if chance < 1:
            steps.append(test)
    return _with_steps(model, steps)


def with_imports(
    model: Model, source: str | None, target: str, rate: float, window: Window
) -> Model:
    """People in ``source`` are infected elsewhere. A rate of 0 makes the steps for a pulse."""
    for name in filter(None, (source, target)):
        if name not in model.origins.values():
            raise unknown_name("compartment", name, dict.fromkeys(model.origins.values()))
    classes, place = classes_of(model), model.names.index(target)
    source = source or model.names[classes.susceptible_for(place)]
    if source == target:
        raise InputError(
            f"imported cases come from {source}, so name another compartment for them."
        )
    if not classes.may_move(origin := model.names.index(source), place):
        raise InputError(
            f"that would move people from {source} to {target}, and nothing else moves anyone "
            "between their classes. Leave `source` out."
        )
    size = classes.sizes(model.initial)[classes.of[origin]] * (
        len(classes) > 1 and classes.of[origin] >= 0
    )
    each_at = parse(rate / max(float(size) or sum(model.initial), 1))
    return _with_steps(
        model,
        (
            Transition(
                each.name,
                model.twin_like(each.name, target),
                each_at,
                {},
                tags=(IMPORTED,),
                window=window,
                mark=IMPORTED if rate else PULSE,
            )
            for each in model.compartments
            if model.origins[each.name] == source
        ),
    )


def at_time(model: Model, time: float) -> Model:
    """With the transitions that are not running then switched off."""
    if all(each.window == ALWAYS for each in model.transitions):
        return model
    steps = (
        each if each.window.holds(time) else replace(each, factor=0.0) for each in model.transitions
    )
    return replace(model, transitions=tuple(steps))


def window_of(start: float, stop: float | None) -> Window:
    if stop is not None and stop <= start:
        raise InputError(f"stop ({stop:g}) should come after start ({start:g}).")
    return Window(start, math.inf if stop is None else stop)


def unused_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _times(factor: str, rate: Expression) -> Expression:
    return parse(f"{factor} * {rate}" if rate.text.isidentifier() else f"{factor} * ({rate})")


def _with_steps(model: Model, steps: Iterable[Transition]) -> Model:
    return replace(model, transitions=(*model.transitions, *steps))


def _with_added(model: Model, values: Mapping[str, float]) -> Model:
    for name in values.keys() & model.parameters.keys():
        raise InputError(f"the model has a parameter {name}, which this section needs. Rename it.")
    added = {}
    for name, value in values.items():
        section, key, *compartment = name.split("_", 2)
        description = " in ".join([_DESCRIPTIONS[f"{section}_{key}"], *compartment])
        added[name] = Parameter(value, description, "the scenario")
    return replace(model, parameters={**model.parameters, **added})
