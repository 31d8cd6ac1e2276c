"""The second step of making a scenario: working out what its settings come to."""

from dataclasses import replace

import numpy as np

from ..models import transforms
from ..models.model import Model
from ..networks.history import History
from ..support.errors import InputError, located
from .cautions import cautions, emptied, lost_cases
from .checked import CheckedScenario
from .control_sections import build_timeline
from .loading import Loaded
from .network_section import build_network, size_with
from .start import named_people, start_counts

_DEFAULT_REPLICATES, _FEWEST_DEFAULT_REPLICATES = 200, 10
# Above a million people, the default number of replicates shrinks in proportion.
_DEFAULT_PEOPLE_IN_ALL = _DEFAULT_REPLICATES * 1_000_000


def check(loaded: Loaded, baseline: CheckedScenario | None) -> CheckedScenario:
    settings, start, notes = loaded.settings, loaded.settings.initial or {}, list[str]()
    model = _model_of(loaded, notes)
    listed = [name for name, each in start.items() if hasattr(each, "__len__")]
    timeline = build_timeline(model, settings, listed)
    with located("parameters"):
        timeline = timeline.varied(settings.parameters)
        _ = timeline.model.rates
    with located("changes"):
        _ = [phase.model.rates for phase in timeline.phases]
    with located("network"):
        network = build_network(settings.network, loaded.network, timeline.uncontrolled, notes)
    affordable = _DEFAULT_PEOPLE_IN_ALL // max(sum(model.initial), 1)
    usual = int(np.clip(affordable, _FEWEST_DEFAULT_REPLICATES, _DEFAULT_REPLICATES))
    times = np.linspace(0, model.duration, settings.run.points)
    times.flags.writeable = False
    scenario = CheckedScenario(
        loaded,
        settings,
        timeline,
        network,
        named_people(start, network.labels if network else None),
        model.duration,
        times,
        settings.run.replicates or usual,
        baseline if network else None,
    )
    _check_controls(scenario)
    scenario = _with_contacts_scaled(scenario)
    return scenario.evolved(notes=(*loaded.notes, *cautions(scenario), *notes))


def _model_of(loaded: Loaded, notes: list[str]) -> Model:
    """With the scenario's parameters, duration, size, start and demography."""
    settings, model, given = loaded.settings, loaded.model, loaded.network.given
    with located("parameters"):
        own = {name: v for name, v in settings.parameters.items() if name in model.parameters}
        model = transforms.with_parameters(model, own)
        _ = model.rates
    span = given.span if isinstance(given, History) else model.duration
    model, table = replace(model, duration=settings.run.duration or span), settings.initial
    population = size_with(given, settings.population) if given else settings.population
    if population is not None and (sum(model.initial) > 0 or table is None):
        with located("population"):
            before, model = model, transforms.rescaled(model, population)
        notes += lost_cases(before, model) if table is None else ()
    if table is not None:
        before, model = model, replace(model, initial=start_counts(model, table, population))
        notes += emptied(before, model, table)
    if isinstance(given, History) and settings.demography and model.has_demography:
        notes.append("A recorded history fixes who exists, so demography is off on both sides.")
    is_closed = isinstance(given, History) or not settings.demography
    return transforms.without_demography(model) if is_closed else model


def _with_contacts_scaled(scenario: CheckedScenario) -> CheckedScenario:
    """With the rate per partnership fixed, the ODE's contact rate follows the mean degree."""
    reference, source = scenario.settings.network.reference_degree, scenario.rate_source
    if not reference and scenario.has_network_of(source):
        return scenario
    scale = scenario.mean_strength / (reference or source.mean_strength or 1)
    model = transforms.with_contacts_scaled(scenario.timeline.model, scale, None)
    return scenario.evolved(contact_scale=scale, timeline=replace(scenario.timeline, model=model))


def _check_controls(scenario: CheckedScenario) -> None:
    settings, network = scenario.settings, scenario.network
    if settings.notification and not network:
        raise InputError("notification: a well-mixed population has no partners. Add a [network].")
    for name, section in (("education", settings.education), ("screening", settings.screening)):
        if section and section.target == "degree" and not network:
            raise InputError(f"{name}: target = 'degree' needs a [network].")
        has_classes = network and network.forms_pairs and len(network.classes.shares) > 1
        if section and section.target == "activity" and not has_classes:
            raise InputError(
                f"{name}: target = 'activity' needs `activity` classes under [network]."
            )
    if network and settings.network.match == "r0" and not network.keeps_degrees:
        raise InputError("network: match = 'r0' is for networks without weights.")
    if settings.network.match == "r0" and settings.network.reference_degree:
        raise InputError(
            "network: match = 'r0' and `reference_degree` both set the rate per partnership. "
            "Leave one out."
        )
    layers = (settings.network.layers or {}).values() or [settings.network]
    has_educated = any(each.educated for each in scenario.model.compartments)
    if any(each.mixing_by == "education" for each in layers) and not has_educated:
        raise InputError(
            "network: mixing by education needs educated compartments, or an [education] section."
        )
