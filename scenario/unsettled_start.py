"""Whether R0, which is for a settled population, describes the people at the start."""

import math
from collections.abc import Iterator

import numpy as np

from ..models.disease_free import disease_free, naive_start
from ..models.model import Model
from ..models.threshold import effective_number, reproduction_number
from ..support.result import Caution

_ALIKE_WITHIN = 0.1


def unsettled_start(model: Model) -> Iterator[str]:
    """For a result that gives R0."""
    start, settled = naive_start(model), disease_free(model).state
    if np.allclose(start, settled, rtol=1e-3):
        return
    first, last = effective_number(model, start), reproduction_number(model)
    crosses_one = (first > 1) != (last > 1)
    if not math.isfinite(first + last):
        return
    if math.isclose(first, last, rel_tol=1e-3 if crosses_one else _ALIKE_WITHIN):
        return
    text = (
        "R0 and the growth rate are for the state in which the uninfected settle, and the start is not "
        f"that state. In the well-mixed ODE, one case causes {last:.3g} others there, and {first:.3g} "
        "among the people of the start if none had been infected."
    )
    if crosses_one:
        yield Caution(f"{text} So a few cases {'grow' if first > 1 else 'dwindle'} at first.")
    else:
        yield text
