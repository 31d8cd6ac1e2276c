"""A model for another number of people than its file has, with its parameters at that size."""

import math
from collections import defaultdict
from dataclasses import replace

from ..models.model import Model, Transition


def as_run(model: Model) -> tuple[Model, dict[str, float]]:
    """The same rates, with the factor of the size moved into the parameters that can take it.

    Also those parameters' new values. Any other rate that depends on the size keeps its factor.
    """
    if math.isclose(model.scale, 1):
        return model, {}
    uses = defaultdict(list)
    for place, step in enumerate(model.transitions):
        for name in dict.fromkeys(step.rate.names):
            uses[name].append(place)
    steps, values, done = list(model.transitions), {}, set[int]()
    for name in _used_in_rates_alone(model):
        places = uses[name]
        factors = {_factor_of_size(steps[place], model.scale) for place in places}
        is_a_factor = all(name in steps[place].rate.factors for place in places)
        if len(factors) == 1 and factors != {1} and is_a_factor and done.isdisjoint(places):
            factor = factors.pop()
            values[name] = model.values[name] * factor
            done.update(places)
            for place in places:
                rest = steps[place].factor / factor
                steps[place] = replace(steps[place], factor=1 if math.isclose(rest, 1) else rest)
    parameters = {
        name: replace(parameter, value=values.get(name, parameter.value))
        for name, parameter in model.parameters.items()
    }
    return replace(model, parameters=parameters, transitions=tuple(steps)), values


def _factor_of_size(step: Transition, scale: float) -> float:
    if step.is_constant_entry:
        return scale
    return 1 / scale if step.mass_action else 1


def _used_in_rates_alone(model: Model) -> list[str]:
    """Constants on which no other parameter, no weight and no mixing depends."""
    expressions = [weight for step in model.transitions for weight in step.by.values()]
    expressions += [*model.mixing.activity, *(share for _, _, share in model.mixing.terms)]
    elsewhere = {name for expression in expressions for name in expression.names}
    elsewhere |= {name for parameter in model.parameters.values() for name in parameter.inputs}
    return [
        name
        for name, parameter in model.parameters.items()
        if name not in elsewhere and not parameter.inputs
    ]
