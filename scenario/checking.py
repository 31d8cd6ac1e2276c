"""The second step of making a scenario: working out what its settings come to."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..models import transforms
from ..models.bounds import check_varying_bounds
from ..models.eras import NO_ERAS
from ..models.groups import stem
from ..models.model import Model
from ..models.timeline import Timeline
from ..networks.history import History
from ..networks.network import Network
from ..networks.strata import strata_of
from ..support.errors import InputError, located
from .behaviour import multipliers_of
from .calibration_section import place_of_target, target_entry
from .cautions import cautions, emptied, lost_cases
from .checked import Checked, CheckedScenario
from .control_sections import build_timeline
from .definitions import definitions_for, with_variation_checked
from .loading import Loaded
from .network_changes import with_eras
from .network_figures import with_numbers
from .network_groups import dealt_strata, level_attributes, strata_of_people
from .network_section import (
    MAX_INDIVIDUALS,
    build_network,
    check_layers,
    check_population,
    labels_of,
    size_with,
)
from .network_shorthand import has_own_sexes
from .partnership_rate import PartnershipRate
from .start import rounded_groups, start_of, with_sizes
from .stay_sections import check_stays

_DEFAULT_REPLICATES, _FEWEST_DEFAULT_REPLICATES = 200, 10
# Above a million people, the default number of replicates shrinks in proportion.
_DEFAULT_PEOPLE_IN_ALL = _DEFAULT_REPLICATES * 1_000_000


def check(loaded: Loaded, kept_rate: PartnershipRate | None) -> CheckedScenario:
    """An intervention is handed the rate per partnership that it is to keep."""
    settings, notes = loaded.settings, list[str]()
    with located("network"):
        supplied = _supplied_levels(loaded)
    model, placed = _model_of(loaded, supplied, notes)
    timeline = build_timeline(model, settings, placed)
    with located("parameters"):
        timeline = timeline.varied(definitions_for(timeline.model, settings.parameters))
        _ = timeline.model.steady.rates
    _check_phases(timeline, notes)
    with located("network"):
        network = _network_of(loaded, timeline.uncontrolled, supplied, placed, kept_rate, notes)
        multipliers = multipliers_of(
            settings.network, loaded.network.given, sum(model.initial), notes
        )
    affordable = _DEFAULT_PEOPLE_IN_ALL // max(sum(model.initial), 1)
    usual = int(np.clip(affordable, _FEWEST_DEFAULT_REPLICATES, _DEFAULT_REPLICATES))
    times = np.linspace(0, model.duration, settings.run.points)
    times.flags.writeable = False
    scenario = CheckedScenario(
        loaded,
        settings,
        timeline,
        network,
        placed,
        model.duration,
        times,
        settings.run.replicates or usual,
        rate=kept_rate if network else None,
        is_intervention=bool(network and kept_rate),
        multipliers=multipliers,
    )
    _check_controls(scenario)
    _check_targets(scenario)
    scenario = with_eras(scenario, notes)
    return scenario.evolved(notes=(*loaded.notes, *cautions(scenario), *dict.fromkeys(notes)))


def with_timed_changes(scenario: Checked, notes: list[str]) -> Checked:
    """For a scenario in whose settings nothing but the [[changes]] has been replaced."""
    changes = tuple((entry.time, entry.parameters) for entry in scenario.settings.changes)
    timeline = replace(scenario.timeline, changes=changes, eras=NO_ERAS)
    _check_phases(timeline, notes)
    return with_eras(scenario.evolved(timeline=timeline), notes)


def _check_phases(timeline: Timeline, notes: list[str]) -> None:
    with located("changes"):
        for phase in timeline.phases:
            _ = phase.model.steady.rates
    for phase in timeline.phases:
        check_stays(phase.model)
    with located("parameters"):
        for phase, end in timeline.spans(timeline.model.duration):
            notes += check_varying_bounds(phase.model, phase.start, end)


# The groupings that a given network supplies, and each person's stratum.
_Supplied = tuple[Collection[str], np.ndarray] | None


def _supplied_levels(loaded: Loaded) -> _Supplied:
    given, groups = loaded.network.given, loaded.model.groups
    if not given or not (attributes := level_attributes(loaded.settings.network, given, groups)):
        return None
    if size_with(given, loaded.settings.population) != given.size:
        raise InputError(
            "people who are not in the history would have no level. List them in the file of "
            "`attributes`, and leave `population` out."
        )
    return attributes.keys(), strata_of_people(given, groups, attributes)


def _model_of(
    loaded: Loaded, supplied: _Supplied, notes: list[str]
) -> tuple[Model, dict[str, list[int]]]:
    """With the scenario's parameters, duration, size, start and demography. Also who was named."""
    settings, model, given = loaded.settings, loaded.model, loaded.network.given
    with located("parameters"):
        own = {name: v for name, v in settings.parameters.items() if stem(name) in model.parameters}
        model = transforms.with_parameters(model, definitions_for(model, own))
        model = with_variation_checked(model)
    span = given.span if isinstance(given, History) else model.duration
    model, table = replace(model, duration=settings.run.duration or span), settings.initial
    population = size_with(given, settings.population) if given else settings.population
    before, known, placed = model, None, dict[str, list[int]]()
    if supplied:
        coarse, of_group = model.groups.only(supplied[0])
        model = with_sizes(model, supplied[0], np.bincount(supplied[1], None, len(coarse)))
        known = of_group, supplied[1]
    elif (size := population or model.usual_population) and (
        sum(model.initial) > 0 or table is None
    ):
        with located("population"):
            model = transforms.rescaled(model, size)
    model = replace(model, unrounded=())
    notes += (*model.assumptions, *(lost_cases(before, model) if table is None else ()))
    if table is None and not supplied:
        notes += rounded_groups(before.group_sizes(before.unrounded or None), model)
    if table is not None:
        is_mixed = settings.network.implied_kind == "well-mixed"
        labels = None if is_mixed else labels_of(given, population or MAX_INDIVIDUALS)
        counts, placed = start_of(model, table, population, labels, known, notes)
        before, model = model, replace(model, initial=counts)
        if model.usual_population and sum(counts):  # A model in shares has no size of its own.
            model = transforms.in_scale(model, sum(counts) / sum(before.initial))
        notes += emptied(before, model, table)
        _check_sizes(before, model, known)
    if isinstance(given, History) and settings.demography and model.has_demography:
        notes.append("A recorded history fixes who exists, so demography is off on both sides.")
    is_closed = isinstance(given, History) or not settings.demography
    return transforms.without_demography(model) if is_closed else model, placed


def _check_sizes(before: Model, model: Model, known: tuple[np.ndarray, np.ndarray] | None) -> None:
    if known is None:
        return
    fixed, counted = (np.bincount(known[0], version.group_sizes()) for version in (before, model))
    if (fixed != counted).any():
        stratum = np.argmax(fixed != counted)
        names = " and ".join(np.array(model.groups.names)[known[0] == stratum])
        raise InputError(
            f"initial: the counts put {counted[stratum]:,.0f} people in {names}, and the network has "
            f"{fixed[stratum]:,.0f} there. Leave the first compartment out, and it gets the rest."
        )


def _network_of(
    loaded: Loaded,
    model: Model,
    supplied: _Supplied,
    placed: dict[str, list[int]],
    kept_rate: PartnershipRate | None,
    notes: list[str],
) -> Network | None:
    section, size = loaded.settings.network, sum(model.initial)
    if section.implied_kind == "well-mixed":
        return None
    check_population(size)
    section = with_numbers(section, model)
    check_layers(section, has_own_sexes(section, model))
    for name, people in placed.items():
        if max(people, default=0) >= size:
            raise InputError(
                f"initial.{name}: there is no node {max(people)}. They are numbered from 0 to {size - 1}."
            )
    if loaded.network.given:
        return build_network(
            section, loaded.network, model, strata_of(model, *supplied or ((), None)), notes
        )
    strata = dealt_strata(section, model, placed, loaded.settings.run.seed)
    follows_activity = len(strata) > 1 and model.mixing.activity_names
    if kept_rate and follows_activity and not section.reference_activity:
        section = section.model_copy(update={"reference_activity": kept_rate.reference_activity})
    return build_network(section, loaded.network, model, strata, notes)


def _check_controls(scenario: CheckedScenario) -> None:
    settings, network = scenario.settings, scenario.network
    if settings.notification and not network:
        raise InputError("notification: a well-mixed population has no partners. Add a [network].")
    for name, section in (("education", settings.education), ("screening", settings.screening)):
        if section and section.target == "degree" and not network:
            raise InputError(f"{name}: target = 'degree' needs a [network].")
    if network and settings.network.match == "r0" and not network.keeps_degrees:
        raise InputError("network: match = 'r0' is for networks without weights.")
    if settings.network.match == "r0" and settings.network.reference_degree:
        raise InputError(
            "network: match = 'r0' and `reference_degree` both set the rate per partnership. "
            "Leave one out."
        )
    layers = settings.network.tables.values()
    has_educated = any(compartment.educated for compartment in scenario.model.compartments)
    if any(layer.mixing_by == "education" for layer in layers) and not has_educated:
        raise InputError(
            "network: mixing by education needs educated compartments, or an [education] section."
        )


def _check_targets(scenario: CheckedScenario) -> None:
    """Only their keys. What they measure is checked by the analyses that use them."""
    section = scenario.settings.calibration
    for number, table in enumerate(section.targets if section else ()):
        with located(place_of_target(number)):
            target_entry(table)
