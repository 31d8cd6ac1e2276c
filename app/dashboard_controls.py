"""The page's controls: their names, where they start, and how their values are read."""

import math
from dataclasses import dataclass
from typing import Any

from ..scenario.model_file import bundled_models
from ..scenario.scenario import Scenario
from ..support.errors import InputError

AS_GIVEN, WELL_MIXED = "as in the scenario", "well-mixed"
NETWORKS = (AS_GIVEN, WELL_MIXED, "regular", "poisson", "small-world", "scale-free")
MOST_PEOPLE = 50_000

LABELS = {
    "model": "Model",
    "network": "Network",
    "people": "People",
    "degree": "Partners",
    "transmission": "Transmission (times)",
    "treatment": "Treatment (times)",
    "education": "Education campaign rate",
    "rng": "Seed",
}
_USUAL_DEGREE = 4


@dataclass(frozen=True)
class Controls:
    model: str
    network: str
    people: int
    degree: float
    transmission: float
    treatment: float
    education: float
    rng: int


def own_degree(scenario: Scenario) -> float | None:
    """If one number gives it."""
    degree = scenario.settings.network.degree
    return degree if scenario.network and isinstance(degree, int | float) else None


def starting_controls(base: Scenario) -> Controls:
    rate = base.settings.education.rate if base.settings.education else 0.0
    degree = own_degree(base) or _USUAL_DEGREE
    return Controls(AS_GIVEN, AS_GIVEN, base.population, degree, 1.0, 1.0, rate, base.seed)


def read_controls(base: Scenario, values: dict[str, Any]) -> Controls:
    """A box gives text. A control that is None stands where it starts."""
    read = vars(starting_controls(base)).copy()
    for name, value in values.items():
        if value is not None:
            read[name] = value if name in ("model", "network") else _number(name, value)
    return Controls(**read)


def _number(name: str, value: Any) -> float:
    is_whole = name in ("people", "rng")
    least, most = (1, MOST_PEOPLE) if name == "people" else (0, math.inf)
    try:
        number = int(str(value)) if is_whole else float(value)
    except ValueError:
        number = math.nan
    if not (least <= number <= most and number < math.inf):
        limits = f"from {least} to {most:,}" if most < math.inf else f"of {least} or more"
        raise InputError(
            f"{LABELS[name]} should be a {'whole ' * is_whole}number {limits}, not {value!r}."
        )
    return number


def model_params(base: Scenario) -> dict[str, dict[str, Any]]:
    """The controls, as SolaraViz takes them."""
    start = starting_controls(base)
    controls = {
        "model": {"type": "Select", "value": AS_GIVEN, "values": [AS_GIVEN, *bundled_models()]},
        "network": {"type": "Select", "value": AS_GIVEN, "values": list(NETWORKS)},
        "people": _slider(start.people, 50, max(2000, start.people), 50),
        "degree": _slider(start.degree, 2, 12, 2),
        "transmission": _slider(start.transmission, 0, 5, 0.1),
        "treatment": _slider(start.treatment, 0, 5, 0.1),
        "education": _slider(start.education, 0, 2, 0.05),
        "rng": _box(start.rng),
    }
    if not own_degree(base):
        controls["degree"]["label"] = f"{LABELS['degree']} (for a new network)"
    return {name: {"label": LABELS[name], **control} for name, control in controls.items()}


def _slider(value: float, least: int, most: int, step: float) -> dict[str, Any]:
    """Or a box, since a slider would move a value that is not among its stops."""
    stop = round(least + step * round((value - least) / step), 9)
    if value != stop or not least <= value <= most:
        return _box(value)
    kind, value = ("SliderInt", int(value)) if isinstance(step, int) else ("SliderFloat", value)
    return {"type": kind, "value": value, "min": least, "max": most, "step": step}


def _box(value: float) -> dict[str, Any]:
    return {"type": "InputText", "value": str(value).removesuffix(".0")}
