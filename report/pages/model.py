"""The model behind a result."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...models.equations import equations
from ...models.model import Model
from ...models.threshold import reproduction_number, reproduction_numbers
from ...scenario.parts import AT_START, remarks
from ...scenario.scenario import Scenario
from .. import words
from ..page import Block, Heading, Page, Plot, Table, Text

_MOST_DRAWN = 16


def parameter_table(model: Model) -> pd.DataFrame:
    rows = [
        (name, each.value, each.description, "Our choice: " * each.our_choice + each.source)
        for name, each in model.parameters.items()
    ]
    return pd.DataFrame(rows, columns=["parameter", "value", "description", "source"])


def compartment_table(model: Model) -> pd.DataFrame:
    rows = [
        (each.name, each.stage, each.infected, each.educated, count, each.description)
        for each, count in zip(model.compartments, model.initial, strict=True)
    ]
    columns = ["compartment", "stage", "infected", "educated", "start", "description"]
    return pd.DataFrame(rows, columns=columns)


def model_blocks(scenario: Scenario) -> Iterator[Block]:
    from ..figures.flow_diagram import diagram_size, draw_flow_diagram

    model = scenario.model
    yield Heading("The model")
    if about := ". ".join(filter(None, [model.title, model.citation])):
        yield Text(about + ".")
    if len(model.names) <= _MOST_DRAWN:
        yield Plot(
            "flow_diagram",
            f"Transitions and their rates per {model.time_unit}. Red arrows need a contact. "
            "In a box, + is entry and − is death.",
            lambda figure: draw_flow_diagram(figure, model),
            diagram_size(model),
        )
    yield Text("\n".join(equations(model)), "code")
    yield Table("compartments", compartment_table(model), "The compartments and the start.")
    if model.parameters:
        yield Table("parameters", parameter_table(model), f"Rates are per {model.time_unit}.")
    for note in model.notes:
        yield Text(note)
    for erratum in model.errata:
        yield Text(f"Erratum: {erratum}", "note")


def model_page(scenario: Scenario) -> Page:
    model = scenario.model
    threshold, said = reproduction_number(model), remarks(scenario, AT_START, subject="This leaves")
    data: dict[str, Any] = {
        "name": model.name,
        "title": model.title,
        "citation": model.citation,
        "time_unit": model.time_unit,
        "R0": threshold,
        "R0_by_infection": (by_infection := reproduction_numbers(model)),
        "compartments": compartment_table(model).to_dict("records"),
        "equations": equations(model),
        "parameters": {name: vars(each) for name, each in model.parameters.items()},
        "notes": model.notes,
        "errata": model.errata,
        "left_out": said["left_out"],
    }
    summary = [f"R0 is {words.number(threshold)}. Time is in {words.time_unit(scenario)}."]
    summary += words.several_infections(by_infection)
    summary += [f"Note: {note}" for note in said["notes"]]
    return Page("models", model.name, summary, data, lambda: model_blocks(scenario), scenario)
