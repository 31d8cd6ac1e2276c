"""Whether R0, which is for a settled population, describes the people at the start."""

import math
from collections.abc import Iterator

import numpy as np

from ..models.disease_free import disease_free, naive_start
from ..models.infections import infections_of
from ..models.model import Model
from ..models.threshold import effective_number, reproduction_number
from ..support.errors import InputError
from ..support.result import Caution

_ALIKE_WITHIN = 0.1
_NOT_FOR_THE_START = (
    "R0 and the growth rate are for the state in which the uninfected settle, and the people of the "
    "start are not in that state."
)


def unsettled_start(model: Model) -> Iterator[str]:
    """For a result that gives R0."""
    if not model.infected.any():
        return
    try:
        naive, settled = naive_start(model), disease_free(model).state
    except InputError:
        return  # The result may still be used without its R0.
    if np.allclose(naive, settled, rtol=1e-3):
        return
    if len(infections_of(model)) > 1:  # They have no effective number of their own.
        if np.abs(naive - settled).sum() > _ALIKE_WITHIN * naive.sum():
            yield Caution(f"{_NOT_FOR_THE_START} So each infection may spread otherwise at first.")
        return
    R0 = reproduction_number(model)
    if _are_alike(effective_number(model, naive), R0):
        return
    at_first = effective_number(model, np.array(model.initial, float))
    if _are_alike(at_first, R0):
        return
    text = (
        f"{_NOT_FOR_THE_START} In the well-mixed ODE, one more case causes {R0:.3g} others there, "
        f"and {at_first:.3g} at the start"
    )
    if (at_first > 1) != (R0 > 1):
        yield Caution(f"{text}, which is on the other side of 1.")
    else:
        yield f"{text}."


def _are_alike(one: float, other: float) -> bool:
    tolerance = _ALIKE_WITHIN if (one > 1) == (other > 1) else 1e-3
    return not math.isfinite(one + other) or math.isclose(one, other, rel_tol=tolerance)
