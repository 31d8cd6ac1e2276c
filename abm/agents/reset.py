"""What Reset means on a page made by Mesa's SolaraViz.

Reset makes a new model from the page's controls alone. So the scenario and the class of person
that the first model was given would be lost, and Mesa 3.5 passes a `scenario` of its own kind. Mesa
has no hook for this, so the model that is being replaced is read from the function that calls us.
"""

import inspect
from collections.abc import Mapping
from typing import Any


def being_reset() -> tuple[Any, Mapping[str, Any]] | None:
    """The model that Reset is replacing, and the values of the page's controls."""
    frame = inspect.currentframe()
    while frame is not None:
        is_mesas = frame.f_globals.get("__name__", "").startswith("mesa.visualization")
        if is_mesas and frame.f_code.co_name == "do_reset":
            return frame.f_locals["model"].value, frame.f_locals["model_parameters"].value
        frame = frame.f_back
    return None


def is_mesas_scenario(value: object) -> bool:
    return any(kind.__module__.startswith("mesa.") for kind in type(value).__mro__)
