"""From a scenario's timed changes to the targets that its network has in each era."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from operator import attrgetter
from typing import Any

from ..models.eras import NO_ERAS
from ..models.model import Model
from ..models.transforms import with_parameters
from ..networks.strata import strata_of
from ..support.errors import InputError, located
from .checked import Checked, CheckedScenario, NetworkTargets
from .control_sections import ChangeEntry
from .group_cautions import mixes_alike
from .live_limits import NetworkRules, check_new_rules, check_new_targets, follows_changes
from .network_figures import with_numbers
from .network_schema import NETWORK_KEYS, NetworkSection
from .network_section import build_network, check_keys, check_layers
from .network_shorthand import has_own_sexes
from .partnership_rate import PartnershipRate
from .scenario_file import nested, overlaid, with_removals
from .schema import validated

_NOT_FOLLOWED = (
    "A change alters the model's activity or mixing, and the network does not follow it. Among the "
    "agents, it acts only through the rates that use those parameters."
)


def with_eras(scenario: Checked, notes: list[str]) -> Checked:
    """With its rate per partnership, if it was handed none, and its network's targets through time."""
    if scenario.network is None:
        if any(entry.network for entry in scenario.settings.changes):
            raise InputError("changes: a well-mixed population has no network to change.")
        return scenario
    rate = scenario.rate.for_groups_of(scenario) if scenario.rate else PartnershipRate.of(scenario)
    scenario = scenario.evolved(rate=rate)
    targets = tuple(_targets_through_time(scenario, notes))
    return with_targets(scenario, targets)


def with_targets(scenario: Checked, targets: Sequence[NetworkTargets]) -> Checked:
    assert scenario.rate is not None
    eras = tuple(
        scenario.rate.era(one.start, one.model, one.network, scenario.strengths_of(one.network))
        for one in targets
    )
    if len(eras) == 1 and eras[0].changes_nothing and scenario.timeline.eras == NO_ERAS:
        # Its phases have been worked out already.
        return scenario.evolved(targets=tuple(targets))
    return scenario.evolved(targets=tuple(targets), timeline=replace(scenario.timeline, eras=eras))


def _targets_through_time(scenario: CheckedScenario, notes: list[str]) -> Iterator[NetworkTargets]:
    first, model = scenario.network, scenario.timeline.uncontrolled
    assert first is not None
    table: Mapping[str, Any] = scenario.loaded.tables.get("network", {})
    written = scenario.settings.network
    latest = NetworkTargets(0.0, with_numbers(written, model), model, first)
    yield latest
    in_order = sorted(scenario.settings.changes, key=attrgetter("time"))
    for time, entries in groupby(in_order, attrgetter("time")):
        before = NetworkRules(latest.section, model)
        with located(f"the change at time {time:g}"):
            for entry in entries:
                model = _with_change(model, entry)
                if entry.network:
                    table, written = _changed_table(table, entry.network)
            with located("network"):
                section = with_numbers(written, model)
                after = NetworkRules(section, model)
                check_new_rules(first, before, after)
                has_new_mixing = not mixes_alike(before.model, model, exactly=True)
                is_followed = has_new_mixing and _is_followed(scenario, after)
                if has_new_mixing and not is_followed and len(model.groups) > 1:
                    notes.append(_NOT_FOLLOWED)
                if not is_followed and section == latest.section:
                    continue
                wanted = after if is_followed else NetworkRules(section, latest.model)
                latest = _next_targets(scenario, latest, time, wanted, notes)
        yield latest


def _is_followed(scenario: CheckedScenario, rules: NetworkRules) -> bool:
    assert scenario.network is not None
    return scenario.follows_mixing and follows_changes(scenario.network, rules)


def _with_change(model: Model, entry: ChangeEntry) -> Model:
    """A programme's numbers are no parameters of the model for which a network is made."""
    own = {name: value for name, value in entry.parameters.items() if name in model.parameters}
    return with_parameters(model, own) if own else model


def _changed_table(
    table: Mapping[str, Any], changes: Mapping[str, Any]
) -> tuple[Mapping[str, Any], NetworkSection]:
    dotted = {f"network.{key}": value for key, value in changes.items()}
    table = overlaid({"network": table}, with_removals(nested(dotted)))["network"]
    with located("network"):
        return table, validated(NetworkSection, table)


def _next_targets(
    scenario: CheckedScenario,
    latest: NetworkTargets,
    time: float,
    rules: NetworkRules,
    notes: list[str],
) -> NetworkTargets:
    first, rate = scenario.network, scenario.rate
    assert first is not None and rate is not None
    # Agents may set a parameter very often, and solving for the rates of pairing is slow.
    for known in scenario.targets:
        if known.section == rules.section and mixes_alike(known.model, rules.model, exactly=True):
            return replace(known, start=time, model=rules.model)
    check_keys(rules.section, NETWORK_KEYS)
    check_layers(rules.section, has_own_sexes(rules.section, rules.model))
    strata = strata_of(rules.model, first.strata.groups.groupings, first.strata.of_person)
    section = rules.section.model_copy(update={"reference_activity": scenario.reference_activity})
    own_notes: list[str] = []
    network = build_network(section, scenario.loaded.network, rules.model, strata, own_notes, first)
    check_new_targets(latest.network, network)
    said = {*notes, *scenario.notes}
    notes += (f"After a change: {note}" for note in own_notes if note not in said)
    return NetworkTargets(time, rules.section, rules.model, network)
