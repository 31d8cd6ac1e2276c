"""The scenario that the controls ask for, with notes on whatever differs from what they say."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..models.model import Model
from ..models.quantities import named_sums
from ..models.transforms import with_contacts_scaled, with_treatment_scaled
from ..scenario.scenario import Scenario
from ..scenario.start import as_table
from ..scenario.variations import resized
from .dashboard_controls import (
    AS_GIVEN,
    LABELS,
    WELL_MIXED,
    Controls,
    own_degree,
    starting_controls,
)

# What another model cannot take over, in the page's words.
_MODELS_OWN = {
    "parameters": "parameters",
    "initial": "first cases",
    "erlang": "lengths of stages",
    "stays": "lengths of stages",
    "changes": "timed changes",
    "imports": "imported cases",
    "screening": "screening",
}
# Nor these, which no single run uses.
_UNUSED = ("arms", "experiment", "calibration")
_EDUCATION = {"protection": 0.7, "care": 2.0, "waning": 0.1}
_FEW_CASES = 5


def configured(base: Scenario, controls: Controls) -> tuple[Scenario, list[str]]:
    notes: list[str] = []
    people, changes = controls.people, _network_changes(base, controls, notes)
    # A model with groups may not suit the old network, nor a new network the old size.
    scenario = base
    if controls.model != AS_GIVEN:
        size = None if _has_its_people(base) and not changes else people
        own = dict.fromkeys([*_MODELS_OWN, *_UNUSED, "run.duration"])
        scenario = Scenario(base, model=controls.model, population=size, **own, **changes)
        notes += _left_out(base)
    elif changes:
        if people > base.population and not _has_its_people(base):
            scenario = resized(base, people)
        scenario = Scenario(scenario, population=scenario.population, **changes)
    if people != scenario.population and _has_its_people(scenario):
        notes.append(
            f"People does nothing here, since the scenario's network has its own "
            f"{scenario.population:,}. Choose another Network to use it."
        )
    elif people != scenario.population:
        scenario = _with_a_case(resized(scenario, people), scenario.model, notes)
    if (seeded := with_first_cases(scenario)) is not scenario:
        scenario, cases = seeded, seeded.model.infected @ seeded.model.initial
        notes.append(f"The model has few cases among so few people, so it starts with {cases:,}.")
    if not scenario.model.infected @ scenario.model.initial:
        later = ", until cases are imported" * bool(scenario.settings.imports)
        notes.append(f"Nobody is infected at the start{later}.")
    scenario = _with_campaign(scenario, controls.education, notes)
    return _with_rates_scaled(scenario, controls, notes), notes


def _has_its_people(scenario: Scenario) -> bool:
    return bool(scenario.network and scenario.network.given)


def _network_changes(base: Scenario, controls: Controls, notes: list[str]) -> dict[str, Any]:
    if controls.network not in (AS_GIVEN, WELL_MIXED):
        return {"network": {"kind": controls.network, "degree": controls.degree}}
    if controls.degree != starting_controls(base).degree:
        if controls.network == AS_GIVEN and own_degree(base):
            return {"network.degree": controls.degree}
        notes.append("Partners does nothing here. Choose another Network to use it.")
    if controls.network == AS_GIVEN:
        return {}
    if base.settings.notification:
        notes.append("With Network at well-mixed, there are no partners to notify.")
    return {"network": {"kind": WELL_MIXED}, "notification": None}


def _left_out(base: Scenario) -> Iterator[str]:
    parts = [words for key, words in _MODELS_OWN.items() if getattr(base.settings, key)]
    parts += ["duration"] * ("duration" in base.settings.run.model_fields_set)
    if parts:
        yield f"Another Model leaves out these of the scenario: {', '.join(dict.fromkeys(parts))}."


def _with_a_case(scenario: Scenario, before: Model, notes: list[str]) -> Scenario:
    """Where the scenario's first cases round to nobody, one person becomes the commonest of them."""
    model, counts = scenario.model, np.array(scenario.model.initial)
    spreaders = named_sums(before).get("infectious", before.infected)
    cases = np.array(before.initial) * spreaders
    if not cases.any():
        spreaders, cases = before.infected, np.array(before.initial) * before.infected
    if not scenario.settings.initial or spreaders @ counts or not cases.any():
        return scenario
    healthy = counts * ~model.infected
    has_room = (model.group_sizes(healthy) > 0)[model.group_of]
    case = np.argmax((cases + 0.5 * spreaders) * has_room)
    counts[np.argmax(healthy * (model.group_of == model.group_of[case]))] -= 1
    counts[case] += 1
    notes.append(
        f"With People at {scenario.population:,}, the scenario's share of "
        f"{'infectious ' * (spreaders is not before.infected)}cases rounds to nobody, so the run "
        "starts with one."
    )
    table = as_table(model, counts)
    return Scenario(scenario, initial={name: table[name] for name in scenario.loaded.model.names})


def with_first_cases(scenario: Scenario) -> Scenario:
    """A national model scaled down to a few hundred people may have no case left."""
    spreaders = named_sums(scenario.model).get("infectious")
    if (
        spreaders is None
        or scenario.settings.initial
        or spreaders @ np.array(scenario.model.initial) >= _FEW_CASES
    ):
        return scenario
    first = scenario.model.origins[scenario.model.names[int(np.argmax(spreaders))]]
    return Scenario(scenario, initial={first: max(scenario.population // 30, 1)})


def _with_campaign(scenario: Scenario, rate: float, notes: list[str]) -> Scenario:
    own = scenario.settings.education
    if own and not rate and (own.entrants or own.spread or own.initial):
        notes.append("There is no campaign, but the scenario also educates people in other ways.")
    if rate == (own.rate if own else 0):
        return scenario
    return Scenario(scenario, education={"rate": rate} | ({} if own else _EDUCATION))


def _with_rates_scaled(scenario: Scenario, controls: Controls, notes: list[str]) -> Scenario:
    for name, scale in (
        ("transmission", with_contacts_scaled),
        ("treatment", with_treatment_scaled),
    ):
        if (factor := getattr(controls, name)) != 1:
            before = scenario.timeline.model
            after = scale(before, factor)
            if after.transitions == before.transitions:
                notes.append(f"{LABELS[name]} does nothing, since this model has no such rate.")
            scenario = scenario.evolved(timeline=replace(scenario.timeline, model=after))
    return scenario
