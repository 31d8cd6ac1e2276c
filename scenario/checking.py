"""The second step of making a scenario: working out what its settings come to."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..models import transforms
from ..models.bounds import check_varying_bounds
from ..models.groups import stem
from ..models.model import Model
from ..models.parameters import sources_of, with_values
from ..networks.history import History
from ..networks.network import Network
from ..networks.strata import strata_of
from ..support.errors import InputError, located
from ..support.matrices import or_one
from .behaviour import multipliers_of
from .cautions import cautions, emptied, lost_cases
from .checked import CheckedScenario
from .control_sections import build_timeline
from .definitions import definitions_for, with_variation_checked
from .loading import Loaded
from .network_groups import dealt_strata, level_attributes, strata_of_people
from .network_section import MAX_INDIVIDUALS, build_network, check_population, labels_of, size_with
from .start import rounded_groups, start_of, with_sizes
from .stay_sections import check_stays

_DEFAULT_REPLICATES, _FEWEST_DEFAULT_REPLICATES = 200, 10
# Above a million people, the default number of replicates shrinks in proportion.
_DEFAULT_PEOPLE_IN_ALL = _DEFAULT_REPLICATES * 1_000_000


def check(loaded: Loaded, baseline: CheckedScenario | None) -> CheckedScenario:
    settings, notes = loaded.settings, list[str]()
    with located("network"):
        supplied = _supplied_levels(loaded)
    model, placed = _model_of(loaded, supplied, notes)
    timeline = build_timeline(model, settings, placed)
    with located("parameters"):
        timeline = timeline.varied(definitions_for(timeline.model, settings.parameters))
        _ = timeline.model.steady.rates
    with located("changes"):
        _ = [phase.model.steady.rates for phase in timeline.phases]
    for phase in timeline.phases:
        check_stays(phase.model)
    with located("parameters"):
        for phase, end in timeline.spans(model.duration):
            notes += check_varying_bounds(phase.model, phase.start, end)
    with located("network"):
        network = _network_of(loaded, timeline.uncontrolled, supplied, placed, baseline, notes)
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
        baseline if network else None,
        np.ones(len(model.groups)),
        multipliers=multipliers,
    )
    _check_controls(scenario)
    scenario = _with_contacts_scaled(scenario)
    return scenario.evolved(notes=(*loaded.notes, *cautions(scenario), *dict.fromkeys(notes)))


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
    fixed, counted = (np.bincount(known[0], each.group_sizes()) for each in (before, model))
    for stratum in np.flatnonzero(fixed != counted):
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
    baseline: CheckedScenario | None,
    notes: list[str],
) -> Network | None:
    section, size = loaded.settings.network, sum(model.initial)
    if section.implied_kind == "well-mixed":
        return None
    check_population(size)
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
    if (
        baseline
        and len(strata) > 1
        and model.mixing.activity_names
        and not section.reference_activity
    ):
        section = section.model_copy(update={"reference_activity": baseline.reference_activity})
    return build_network(section, loaded.network, model, strata, notes)


def _with_contacts_scaled(scenario: CheckedScenario) -> CheckedScenario:
    """With the rate per partnership fixed, the ODE's contact rate follows the mean degree."""
    source = scenario.rate_source
    scenario = scenario.evolved(activity_ratio=_activity_ratio(scenario))
    with located("network.reference_degree"):
        reference = scenario.reference_degrees
    if reference is None and scenario.has_network_of(source):
        return scenario
    if reference is None:
        reference = scenario.kept_strengths(source.strengths)
    scale = scenario.strengths / or_one(reference)
    scale[np.abs(scale - 1) < 1e-12] = 1
    model = transforms.with_contacts_scaled(scenario.timeline.model, scale, None)
    return scenario.evolved(contact_scale=scale, timeline=replace(scenario.timeline, model=model))


def _activity_ratio(arm: CheckedScenario) -> np.ndarray | float:
    """By group: what the arm's activity alone does to the model's rate of infection.

    Its network has that change in its degrees, so the rate per partnership must not have it too.
    """
    old, new = arm.rate_source.timeline.uncontrolled, arm.timeline.uncontrolled
    if not (
        arm.baseline and arm.reference_activity and old.parameters.keys() == new.parameters.keys()
    ):
        return 1.0
    reset = {
        name: old.parameters[name]
        for name in sources_of(old.parameters, old.mixing.activity_names) - {"pi"}
    }
    as_before = replace(new, parameters=with_values({**new.parameters, **reset}, {}))
    after, before = (
        np.bincount(each.rates.group, each.fastest_rates * each.transmits, len(new.groups))
        for each in (new, as_before)
    )
    return np.where(after * before > 0, after / or_one(before), 1.0)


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
                + ' For a level of the model, set `group`, as in group = "H".'
                * (len(scenario.model.groups) > 1)
            )
        if section and section.group and section.target != "random":
            raise InputError(
                f"{name}: `group` and `target` both say whom it is for. Leave one out."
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
