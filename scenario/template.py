"""The commented scenario that `syphsim init` writes."""

import json
import os
from functools import partial
from pathlib import Path

from ..models.carriers import infectious
from ..models.classes import classes_of
from ..models.groups import stem
from ..models.parameters import Parameter, bounds_text
from ..support.errors import InputError
from .model_file import bundled_models
from .scenario import Scenario

_DEGREES = (6, 3, 1, 0.5, 0.1)

_TEMPLATE = """\
# Run it with: syphsim compare {path} --out results
format = 1
model = {model}  # a bundled name (see `syphsim models`), or a model file's path from here
population = 10000  # rescales the model, so that shares and R0 stay the same
demography = true   # false drops entries and deaths from both sides

[parameters]  # rates are per {unit}; remove the # to change one
{parameters}

[initial]  # replaces the model's start; {first} gets the rest of the population
{case} = 100  # a count, placed at random, or a list of node labels

[network]
# One of: well-mixed, regular, poisson, small-world, scale-free, degrees, file
kind = "poisson"
degree = {degree:<15g} # the mean number of partners
# rewiring = 0.1         # small-world: 0 is a ring lattice
# distribution = {{ 1 = 0.7, 2 = 0.2, 10 = 0.1 }}  # degrees: in place of `degree`
# path = "contacts.csv"  # file: an edge list or GraphML, in place of `degree` and `population`
# redraw = false         # keep one network for all replicates
# match = "r0"           # give the network the ODE's R0, instead of its contact rate
# reference_degree = 1   # take the model's contact rate to be per partnership

[run]
duration = {duration:g}
points = 101  # output times, from 0 to duration
replicates = 200
seed = 1

[compare]
tolerance = 0.05  # the largest gap that counts as agreement, as a share of the ODE's peak
# watch = ["infectious", "infected", "infection"]  # or compartments, or tags
"""


def _is_possible(source: Scenario, degree: float) -> bool:
    """A small and very active group may not be able to supply so many partners."""
    try:
        Scenario(source, population=10_000, network={"kind": "poisson", "degree": degree})
    except InputError:
        return False
    return True


def _parameter_line(name: str, parameter: Parameter) -> str:
    line = f"# {name} = {parameter.value:.12g}"
    remarks = [" ".join(parameter.description.split()), bounds_text(parameter.bounds)]
    if comment := "; ".join(filter(None, remarks)):
        line += f"  # {comment}"
    return line


def write_template(path: Path, model_name: str, overwrite: bool) -> None:
    model = (source := Scenario({"model": model_name})).model
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Name another file, or pass --overwrite.")
    if model_name not in bundled_models():
        model_name = Path(os.path.relpath(model_name, path.absolute().parent)).as_posix()
    cases = [
        stem(name) for name, spreads in zip(model.names, infectious(model), strict=True) if spreads
    ]
    lines = [
        _parameter_line(name, parameter)
        for name, parameter in model.parameters.items()
        if not (parameter.is_factor or parameter.varies)
    ]
    text = _TEMPLATE.format(
        path=path.name,
        model=json.dumps(model_name, ensure_ascii=False),
        unit=" ".join(model.time_unit.split()),
        parameters="\n".join(lines),
        first=stem(model.names[classes_of(model).susceptible[0]]),
        case=(name if (name := (cases or model.shown[-1:])[0]).isascii() else f'"{name}"'),
        duration=model.duration,
        degree=next(filter(partial(_is_possible, source), _DEGREES), _DEGREES[0]),
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
