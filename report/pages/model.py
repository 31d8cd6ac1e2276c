"""The model behind a result."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...models.equations import counts_read, equations, formulas, moves
from ...models.groups import stem
from ...models.model import Model
from ...models.parameters import Parameter, bounds_text
from ...models.threshold import reproduction_number, reproduction_numbers
from ...scenario.parts import AT_START, remarks
from ...scenario.scenario import Scenario
from .. import words
from ..as_run import as_run
from ..blocks import Aside, Block, Equations, Grid, Heading, Line, Plot, Table
from ..next_step import NextStep
from ..page import Answer, Page, Section
from .model_groups import MOST_ROWS, group_blocks, groupings_text, groups_data

_MOST_DRAWN, _MOST_MOVES = 24, 8


def parameter_table(model: Model) -> pd.DataFrame:
    rows = [
        (name, each.value, each.description, _source(each))
        for name, each in model.parameters.items()
    ]
    table = pd.DataFrame(rows, columns=["parameter", "value", "description", "source"])
    if any(each.range for each in model.parameters.values()):
        table[["low", "high"]] = [each.range or (np.nan,) * 2 for each in model.parameters.values()]
    if derived := formulas(model):
        table["formula"] = [derived.get(name, "") for name in model.parameters]
    if any(bounds := [bounds_text(parameter.bounds) for parameter in model.parameters.values()]):
        table["bounds"] = bounds
    if any(laws := [parameter.law or "" for parameter in model.parameters.values()]):
        table["law"] = laws
    return table


def _parameter_data(parameter: Parameter) -> dict[str, Any]:
    data = dict(vars(parameter))
    del data["was_uncertain"]
    data["formula"] = parameter.formula.text if parameter.formula else None
    data["series"] = [[*pair] for pair in parameter.series.items()] if parameter.series else None
    return data


def _source(parameter: Parameter) -> str:
    return ": ".join(filter(None, ["Our choice" * parameter.our_choice, parameter.source]))


def compartment_table(model: Model) -> pd.DataFrame:
    rows = [
        (each.name, each.stage, each.infected, each.educated, count, each.description)
        for each, count in zip(model.compartments, model.initial, strict=True)
    ]
    columns = ["compartment", "stage", "infected", "educated", "start", "description"]
    return pd.DataFrame(rows, columns=columns)


def stem_table(model: Model) -> pd.DataFrame:
    """The compartments of one group, with the start of all groups together."""
    table = compartment_table(model)
    table["compartment"] = table["compartment"].map(stem)
    table["start"] = table.groupby("compartment")["start"].transform("sum")
    return table.drop_duplicates("compartment")


def stay_table(scenario: Scenario) -> pd.DataFrame:
    model, rows = scenario.model, []
    for name, stay in model.stays.items():
        own = np.array([model.origins.get(str(each.source)) == name for each in model.transitions])
        exits = own & model.ends_stay
        speeds = np.bincount(model.rates.source[exits], model.rates.rate[exits])[
            model.rates.source[exits]
        ]
        means = dict.fromkeys(
            words.number(1 / x) if x else "endless" for x in (speeds.max(), speeds.min())
        )
        ends = (model.transitions[row].end for row in np.flatnonzero(exits))
        names = dict.fromkeys(model.origins[end] if end else "death" for end in ends)
        rows.append(
            (name, stay.law, " to ".join(means), stay.cv, ", ".join(names), str(stay.elapsed))
        )
    return pd.DataFrame(rows, columns=["compartment", "law", "mean", "cv", "exits", "elapsed"])


def change_table(scenario: Scenario) -> pd.DataFrame:
    rows = []
    for entry in sorted(scenario.settings.changes, key=lambda entry: entry.time):
        for name, number in entry.parameters.items():
            rows.append((entry.time, name, f"{number:g}"))
        for key, value in (entry.network or {}).items():
            rows.append((entry.time, f"network.{key}", str(value)))
    return pd.DataFrame(rows, columns=["time", "key", "value"])


def equation_lines(model: Model) -> Iterator[Line]:
    """With groups, there is one set of equations for them all."""
    from ..browser_tex import equation_rows, indexed_rows
    from ..indexed_equations import IndexedEquations

    model = as_run(model)[0]
    if not model.groups.groupings:
        yield Equations(equations(model), lambda: equation_rows(model))
        yield " ".join(["N is the living population.", *_about_plain_numbers(model)])
        return
    indexed = IndexedEquations(model)
    yield Equations(indexed.lines, lambda: indexed_rows(indexed))
    yield from _about_plain_numbers(model)
    yield Grid(["Symbol", "Meaning"], list(indexed.meanings.items()))
    if indexed.coefficients:
        table = pd.DataFrame({"group": model.groups.names, **indexed.coefficients})
        caption = "The numbers by group."
        if len(table) > MOST_ROWS:
            caption += (
                f" These are the first {MOST_ROWS}. `syphsim export` writes out every equation."
            )
        yield Grid.of_frame(table.head(MOST_ROWS), caption, digits=6)


def _about_plain_numbers(model: Model) -> Iterator[str]:
    reads_counts = not math.isclose(model.scale, 1) and counts_read(model)
    if reads_counts or any(not math.isclose(step.multiplier, 1) for step in moves(model)):
        yield (
            "The numbers in these equations include the scenario's own factors, such as those for its size, "
            "the groups' shares of entries, the links of an Erlang chain or the contact on its network."
        )


def size_sentences(model: Model) -> Iterator[str]:
    """Why the equations do not have the numbers of the model's file."""
    if values := as_run(model)[1]:
        changes = [
            f"{name} is {words.number(value, 6)} here, and not {words.number(model.values[name], 6)}"
            for name, value in values.items()
        ]
        yield (
            f"This scenario has {words.number(model.scale, 6)} times the people of the model's file, and "
            f"what depends on their number is scaled to keep R0. So {'; '.join(changes)}. To set such a "
            "parameter, give its value for the file's own size."
        )


def model_section(scenario: Scenario, remark: str = "") -> Section:
    return Section("The model", blocks=lambda: _model_blocks(scenario, remark), is_folded=True)


def _model_blocks(scenario: Scenario, remark: str) -> Iterator[Block]:
    if remark:
        yield remark
    yield from _name_blocks(scenario)
    if plot := _flow_diagram(scenario.model):
        yield plot
    yield Heading("The equations")
    yield from equation_lines(scenario.model)
    yield from _further_blocks(scenario)


def _flow_diagram(model: Model) -> Plot | None:
    from ..figures.flow_diagram import diagram_size, draw_flow_diagram
    from ..figures.sketch import sketch_of

    if len(model.names) > _MOST_DRAWN * len(model.groups):
        return None
    sketch = sketch_of(model)
    caption = (
        f"Transitions and their rates per {model.time_unit}. Red arrows need a contact. Arrows join "
        "at a dot, and cross elsewhere. In a box, + is entry and − is death."
    )
    if model.groups.groupings:
        caption += " Each group has these. A rate with levels in brackets applies only to them."
    if sketch.level_moves:
        caption += f" Between levels: {words.listed(sketch.level_moves, _MOST_MOVES)}."
    return Plot(
        "flow_diagram", caption, lambda f: draw_flow_diagram(f, sketch), diagram_size(sketch)
    )


def _name_blocks(scenario: Scenario) -> Iterator[Block]:
    """They come first, since they say what the names in the rest mean."""
    model = scenario.model
    if about := ". ".join(filter(None, [model.title, model.citation])):
        yield f"{about}."
    yield Table("compartments", stem_table(model), "The compartments, and this scenario's start.")
    yield from size_sentences(model)
    if not model.parameters:
        return
    table, shown = parameter_table(model), None
    if resized := as_run(model)[1]:
        shown = table.rename(columns={"value": "as given"})
        table["as_run"] = [resized.get(name, value) for name, value in model.values.items()]
        shown.insert(1, "as run", table["as_run"])
        shown["as given"] = [
            words.number(value, 5) if name in resized else ""
            for name, value in model.values.items()
        ]
    yield Table("parameters", table, f"Rates are per {model.time_unit}.", len(table), shown)


def _further_blocks(scenario: Scenario) -> Iterator[Block]:
    model = scenario.model
    yield from group_blocks(model)
    if scenario.settings.changes:
        caption = "The timed changes. The parameters and equations above are those of time 0."
        yield Table("changes", change_table(scenario), caption)
    if scenario.settings.stays:
        caption = "The agents' stays. The equations take them as exponential."
        yield Table("stays", stay_table(scenario), caption)
    if model.notes or model.errata:
        yield Heading("Notes from the model's file")
        if tuple(model.initial) != tuple(scenario.loaded.model.initial):
            yield Aside("This scenario has its own start, which is in the table of compartments.")
    yield from model.notes
    for erratum in model.errata:
        yield Aside(f"Erratum: {erratum}")


def model_page(scenario: Scenario) -> Page:
    model = scenario.model
    threshold = reproduction_number(model)
    said = remarks(scenario, AT_START | {"variation"}, subject="This leaves")
    data: dict[str, Any] = {
        "name": model.name,
        "title": model.title,
        "citation": model.citation,
        "time_unit": model.time_unit,
        "R0": threshold,
        "R0_by_infection": (by_infection := reproduction_numbers(model)),
        "compartments": compartment_table(model).to_dict("records"),
        "equations": equations(model),
        "parameters": {
            name: _parameter_data(parameter) for name, parameter in model.parameters.items()
        },
        **groups_data(model),
        "notes": model.notes,
        "errata": model.errata,
        "left_out": said["left_out"],
    }
    when = " at time 0" if model.varies_in_time else ""
    finding = [f"R0 is {words.number(threshold)}{when}. Time is in {words.time_unit(scenario)}."]
    if model.groups.groupings:
        finding.append(f"There are {len(model.groups):,} groups, by {groupings_text(model)}.")
    answer = Answer(
        [*finding, *words.several_infections(by_infection)],
        "This is the ODE's own value, with every parameter taken as exact.",
        NextStep("see the formula of R0, and the equilibria", "analyze"),
    )
    sections = [
        Section("Compartments and parameters", blocks=lambda: _name_blocks(scenario)),
        Section("The equations", blocks=lambda: equation_lines(model)),
        Section("Groups, stays and notes", blocks=lambda: _further_blocks(scenario)),
    ]
    return Page(
        "models",
        f"The model {model.name}",
        answer,
        lambda: _flow_diagram(model),
        sections,
        data,
        scenario,
        notes=said["notes"],
    )
