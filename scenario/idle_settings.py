"""Notes on keys that are valid where they stand, but can do nothing there.

They are notes and not refusals, and go by a key's value and not by its presence, because a stored
scenario has every default written out.
"""

import math
import re
from collections.abc import Iterable, Iterator

import numpy as np

from ..models.groups import stem
from ..models.parameters import sources_of
from ..networks.network import Network
from .checked import CheckedScenario
from .schema import Section


def idle_settings(scenario: CheckedScenario) -> Iterator[str]:
    yield from _unused_parameters(scenario)
    yield from _idle_in_programmes(scenario)
    if scenario.network:
        yield from _idle_on_the_network(scenario, scenario.network)
        yield from _idle_in_layers(scenario, scenario.network)
    for name, arm in scenario.settings.arms.items():
        if "compare" in arm:
            yield (
                f"arms.{name}: [compare] says how equations are judged, so it changes nothing that the "
                "arm's agents or equations do."
            )


def _is_set(section: Section, key: str) -> bool:
    return bool(getattr(section, key) != type(section).model_fields[key].default)


def _unused_parameters(scenario: CheckedScenario) -> Iterator[str]:
    settings, model = scenario.settings, scenario.timeline.model
    given = [*settings.parameters]
    for change in settings.changes:
        given += change.parameters
    # Those that a programme adds are always in use.
    given = [name for name in given if stem(name) in scenario.loaded.model.parameters]
    if not given:
        return
    expressions = {*model.mixing.expressions}
    for step in model.transitions:
        expressions |= {step.rate, *step.by.values()}
    used = sources_of(model.parameters, {name for formula in expressions for name in formula.names})
    used = used | scenario.network_parameters | _in_prices(scenario)
    for name in dict.fromkeys(given):
        if name not in used:
            yield _unused_note(name)


def _unused_note(name: str) -> str:
    return f"Setting {name} does nothing, since no rate of this scenario uses it."


def without_notes_on_prices(scenario: CheckedScenario, notes: Iterable[str]) -> list[str]:
    """An arm's own scenario has no prices, and so takes their parameters to be unused."""
    untrue = tuple(map(_unused_note, _in_prices(scenario)))
    return [note for note in notes if not note.endswith(untrue)]


def _in_prices(scenario: CheckedScenario) -> set[str]:
    section = scenario.settings.experiment
    tables = [section.costs, section.harms] if section else []
    tables += [
        arm.get(key) for arm in scenario.settings.arms.values() for key in ("costs", "harms")
    ]
    names = re.findall(r"[A-Za-z_][\w.]*", " ".join(str(table) for table in tables if table))
    parameters = scenario.timeline.model.parameters
    return set(sources_of(parameters, set(names) & parameters.keys()))


def _idle_in_programmes(scenario: CheckedScenario) -> Iterator[str]:
    settings = scenario.settings
    for name, section in (("education", settings.education), ("screening", settings.screening)):
        if section and section.target == "random" and _is_set(section, "share"):
            yield (
                f"`{name}.share` does nothing without a `target`: the programme is for everyone alike. "
                "To aim it, set target = 'degree' or 'activity'."
            )


def _idle_on_the_network(scenario: CheckedScenario, network: Network) -> Iterator[str]:
    settings, has_demography = scenario.settings, scenario.model.has_demography
    if _is_set(settings.network, "newcomers"):
        if not has_demography:
            yield "`network.newcomers` does nothing, since nobody enters or dies."
        elif settings.network.layers and all(
            layer.forms_pairs for layer in settings.network.layers.values()
        ):
            yield "`network.newcomers` does nothing, since under pair formation newcomers arrive single."
    can_follow = scenario.model.mixing.groupings and settings.changes
    if settings.network.follows_changes is False and not can_follow:
        yield "`network.follows_changes` does nothing unless a change alters the model's activity or mixing."
    layers = [layer for targets in scenario.targets for layer in targets.network.layers]
    last_for_life = all(layer.duration == math.inf and not layer.is_one_off for layer in layers)
    can_part = network.history or has_demography or network.strata.moving or not last_for_life
    if settings.notification and settings.notification.lookback and not can_part:
        yield "`notification.lookback` does nothing, since no partnership ever ends."
    has_one_off = any(layer.is_one_off for layer in layers)
    if settings.notification and not settings.notification.lookback and has_one_off:
        yield "Notification reaches no one-off contact, since those are former partners. Give it a `lookback`."
    for name, section in (("education", settings.education), ("screening", settings.screening)):
        if section and section.target == "degree" and has_one_off:
            is_at_random = all(layer.is_one_off for layer in layers)
            rest = ", so its people are picked at random" if is_at_random else ""
            yield f"One-off contacts are no part of the degree by which {name} is targeted{rest}."


def _idle_in_layers(scenario: CheckedScenario, network: Network) -> Iterator[str]:
    whole = scenario.first_section
    tables = {f"network.layers.{name}": layer for name, layer in (whole.layers or {}).items()}
    is_evenly_active = not (np.ptp(network.kinds.own_activity) or np.ptp(network.strata.activity))
    # Against a reference, even an activity that all share moves the degrees.
    has_reference = scenario.is_intervention or whole.reference_activity
    for place, section in (tables or {"network": whole}).items():
        if _is_set(section, "mixing_by") and not section.mixing:
            yield f"`{place}.mixing_by` does nothing while `mixing` is 0."
        if _is_set(section, "by_activity") and is_evenly_active and not has_reference:
            yield f"`{place}.by_activity` does nothing, since everyone is equally active."
    weights = {layer.weight for layer in tables.values()}
    has_own_rate = not (whole.reference_degree or scenario.is_intervention)
    # Samples keep the rate per partnership, so there a weight that they vary does act.
    if (
        has_own_rate
        and not scenario.has_network_arithmetic
        and len(weights) == 1
        and weights != {1.0}
    ):
        yield (
            "A layer's `weight` is relative to the others, so it does nothing where all have the same. "
            "With `reference_degree`, it would multiply the rate per partnership."
        )
