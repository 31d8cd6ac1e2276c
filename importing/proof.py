"""The check that a model's own ODE is the one that it was read from."""

from collections.abc import Mapping

import numpy as np
import sympy

from ..models.model import Model
from ..support.errors import InputError
from .samples import Samples
from .start import Start

_TOLERANCE = 1e-9


def require_same_ode(
    model: Model,
    terms: Mapping[str, list[sympy.Expr]],
    names: Mapping[str, str],
    samples: Samples,
    start: Start,
) -> None:
    """``terms`` are the source's, by variable, and ``names`` are those of its compartments.

    The two sides share no arithmetic: the model's is the one that its solver uses.
    """
    people_per_unit = start.scale * model.scale
    states = np.zeros((len(samples.times), len(model.names)))
    for variable, name in names.items():
        counts = samples.counts[variable] - start.dead_before.get(variable, 0)
        states[:, model.places[name]] = counts * people_per_unit
    with np.errstate(all="ignore"):
        flows = [model.rates.flows(*point) for point in zip(states, samples.times, strict=True)]
    derived = (model.effect @ np.array(flows).T)[: len(model.names)].T
    for variable, name in names.items():
        parts = np.array([samples.values(term) + 0 * samples.times for term in terms[variable]])
        parts = parts.reshape(-1, len(samples.times))
        given, size = parts.sum(axis=0), np.abs(parts).sum(axis=0)
        own = derived[:, model.places[name]] / people_per_unit
        is_finite = np.isfinite(given)
        if not is_finite.any():
            raise InputError(f"d{variable}/dt does not come to a finite number at these values.")
        slack = _TOLERANCE * (size + np.abs(own) + 1e-3 * np.abs(derived).max() / people_per_unit)
        if np.any(is_finite & ~(np.abs(own - given) <= slack)):
            raise InputError(
                f"the transitions that were found do not give d{variable}/dt back, so nothing is "
                "imported. Write this model's file by hand."
            )
