"""Notes on a scenario whose groups may not do what its author thinks."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from ..models.disease_free import disease_free
from ..models.groups import stem
from ..models.model import Model
from ..models.parameters import sources_of
from ..networks.kinds import ACTIVITY, SEX
from ..networks.network import Network
from ..networks.pair_formation import PairFormation
from ..support.matrices import or_one, rows_to_one
from .checked import CheckedScenario
from .start import NOTEWORTHY


def group_cautions(scenario: CheckedScenario) -> Iterator[str]:
    settings, written = scenario.settings, scenario.loaded.model.parameters
    tables = [settings.parameters, *(entry.parameters for entry in settings.changes)]
    yield from factor_notes(
        scenario.model, [name for table in tables for name in table if table[name] != 1]
    )
    for name in dict.fromkeys(name for table in tables for name in table if name in written):
        if formula := written[name].formula:
            yield f"{name} has been set, so it no longer follows {', '.join(formula.names)}."
        elif written[name].series:
            yield f"{name} has been set, so it no longer follows the model's series."
    if scenario.network and len(scenario.model.groups) > 1:
        yield from _unknown_to_the_network(scenario, scenario.network)
        yield from _not_followed(scenario, scenario.network)


def factor_notes(model: Model, names: Collection[str]) -> Iterator[str]:
    for name in (
        name for name in names if name in model.parameters and model.parameters[name].is_factor
    ):
        example = next(other for other in model.parameters if stem(other) == name != other)
        yield (
            f"{name} is given by level, so a number for {name} itself multiplies all its values. "
            f"For one of them, name it, as in {example}."
        )


def _sizes_drift(model: Model) -> bool:
    start, free = (
        rows_to_one(model.group_sizes(counts))
        for counts in (model.initial, disease_free(model).state)
    )
    misses = np.abs(start - free) / or_one(np.maximum(start, free))
    return bool(misses.max() > 4 * NOTEWORTHY)


def mixes_alike(one: Model, other: Model, exactly: bool = False) -> bool:
    if one.groups != other.groups:
        return True
    sizes, first, second = one.group_sizes(), one.rates.pools, other.rates.pools
    is_alike = np.array_equal if exactly else np.allclose
    has_same_partners = is_alike(first.matrix(sizes), second.matrix(sizes))
    return bool(has_same_partners and is_alike(first.activity, second.activity))


def _unknown_to_the_network(scenario: CheckedScenario, network: Network) -> Iterator[str]:
    groupings, strata = scenario.model.groups.groupings, network.strata
    unknown = [
        name
        for name in groupings
        if len(groupings[name]) > 1 and name not in strata.groups.groupings
    ]
    if network.given and unknown:
        yield (
            f"The network does not say who is in which level of {', '.join(unknown)}, so those are placed at "
            "random. A node attribute of that name would, and so would `group_by` or `sides`."
        )
    if len(network.kinds.grouping(SEX)) > 1:
        yield (
            "The two sexes of `network.sexes` are none of the model's groups. If one of its groupings is "
            "the sexes, name it as `across` under the model's [mixing]."
        )
    if len(network.kinds.grouping(ACTIVITY)) > 1 and np.ptp(strata.activity):
        yield "The network's `activity` classes multiply the activity of the model's own groups."


def _not_followed(scenario: CheckedScenario, network: Network) -> Iterator[str]:
    model, strata, section = scenario.model, network.strata, scenario.settings.network
    keeps = any(not isinstance(layer.source, PairFormation) for layer in network.layers)
    if keeps and (moving := ", ".join(sorted(strata.moving & strata.mixed))):
        rewires = model.has_demography and section.newcomers != "rewire"
        yield (
            f"People keep their partners and their degree when their level of {moving} changes, and newcomers get the "
            "degrees of the dead. So the levels lose their own mixing and their own numbers of partners, and with those "
            "their contact rates. `syphsim network` shows how far, and kind = 'pairs' follows the model."
            + " Newcomers find partners afresh, as under newcomers = 'rewire'."
            * rewires
        )
    if network.given and (own := network.layers[0].pairing) and own.unlikeness > NOTEWORTHY:
        yield (
            f"The network mixes otherwise than the model says, in {own.unlikeness:.0%} of its partnerships. "
            "`syphsim network` shows how, and `explain` what comes of it."
        )
    unmixed = ", ".join(sorted(strata.moving - strata.mixed))
    changes_partners = model.has_demography or network.layers[0].duration < math.inf
    if network.given and unmixed and changes_partners:
        yield (
            f"People change their level of {unmixed}, and the model does not mix by it. So partner change and "
            "newcomers take no notice of it, and any mixing that the given network has by it wears off. To keep "
            "that, name the grouping under the model's [mixing], as with `within`."
        )
    if (
        keeps
        and len(strata) > 1
        and (model.has_demography or strata.moving)
        and not strata.cells_change
    ):
        if network.given and not strata.sizes.all():
            yield (
                f"The network has nobody in {strata.groups.names[np.argmin(strata.sizes)]}. Any who come to be there "
                "get their partners roughly as the model's [mixing] says."
            )
        if _sizes_drift(scenario.timeline.uncontrolled):
            yield (
                "The groups' sizes are set to change much. Where people keep their degree, the network's mixing follows "
                "that only through entries and deaths, so it lags the model's. `syphsim network` shows how far."
            )
    exposed = (
        np.bincount(model.rates.group, model.rates.rate * model.transmits, len(model.groups)) > 0
    )
    for group in np.flatnonzero(exposed & (model.group_sizes() > 0) & (scenario.strengths < 1e-9))[
        :1
    ]:
        yield f"The group {model.groups.names[group]} has no partners in the network, while the ODE gives it contacts."
    in_rates = {name for step in model.transitions if step.is_contact for name in step.rate.names}
    holds_activity = sources_of(model.parameters, in_rates) & model.mixing.activity_names
    if (
        isinstance(section.reference_degree, float)
        and holds_activity
        and np.ptp(scenario.strengths) > 1e-9
    ):
        yield (
            "The contact rate holds the activity already, so a single `reference_degree` counts it twice. "
            "Give `reference_degree` by level, or take the activity out of the rate."
        )
