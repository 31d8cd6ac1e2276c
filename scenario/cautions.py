"""Notes on a scenario that is valid, but may not mean what its author thinks."""

from collections.abc import Collection, Iterator

import numpy as np

from ..models.carriers import carriers, leading_to_cases
from ..models.classes import SHARED, can_be_infected, classes_of, infected_from
from ..models.groups import stem
from ..models.model import Model
from ..networks.pair_formation import PairFormation
from .checked import CheckedScenario

# Below this, pair formation misses its mean degree by a few per cent or more (docs/scenarios.md).
_FEW_FOR_PAIRS = 200
# The share of partnerships that must join other groups than the model says, for that to be worth a note.
_UNLIKE = 0.05


def cautions(scenario: CheckedScenario) -> Iterator[str]:
    model, settings, network = scenario.model, scenario.settings, scenario.network
    spreaders = carriers(model)
    if spreaders.any() and not spreaders @ np.array(model.initial) and not settings.imports:
        yield "Nobody can transmit at the start. Name some cases under [initial]."
    if network and network.history and scenario.duration > network.history.span * (1 + 1e-9):
        yield f"The history ends at time {network.history.span:.4g}. After that, nobody has a partner."
    phases = scenario.timeline.phases
    if settings.education and all(
        (each.model.values["education_protection"], each.model.values["education_care"]) == (0, 1)
        for each in phases
    ):
        yield "Education does nothing to the infection until `protection` or `care` is set."
    yield from _too_late(scenario)
    yield from _import_sources(scenario)
    slow = {
        str(step): None
        for each in phases
        for step, noticed in zip(
            each.model.transitions, each.model.noticeable.transitions, strict=True
        )
        if step is not noticed and step != noticed
    }
    if slow:
        yield (
            f"A rate or weight of {_some(slow)} is too small to be seen in a run. "
            "R0, equilibria and carriers take it as 0."
        )
    if reference := settings.network.reference_degree:
        scales = {f"{each:.4g}": None for each in np.sort(scenario.contact_scale)[[0, -1]]}
        yield (
            f"With reference_degree{'' if isinstance(reference, dict) else f' = {reference:g}'}, the ODE's "
            f"contact rates are {' to '.join(scales)} times the model's{', by group' * (len(scales) > 1)}."
        )
    yield from _factors(scenario)
    if network and network.forms_pairs and sum(model.initial) < _FEW_FOR_PAIRS:
        yield (
            "Among so few people, pair formation gives fewer partners than `degree` asks for, most "
            "of all at the start. `syphsim network` shows how many."
        )
    if network:
        yield from _classes_on_a_network(scenario)
        yield from _groups_on_a_network(scenario)


def lost_cases(before: Model, after: Model) -> Iterator[str]:
    lost = before.infected & (np.array(before.initial) > 0) & (np.array(after.initial) == 0)
    lost &= (after.group_sizes() > 0)[after.group_of] | (len(after.groups) == 1)
    if lost.any():
        yield (
            f"Among {sum(after.initial):,} people, the model's first cases in "
            f"{_some(before.named(lost))} round to nobody. Name some under [initial]."
        )


def emptied(before: Model, after: Model, named: Collection[str]) -> Iterator[str]:
    old, new = (np.array(each.initial) @ each.showing for each in (before, after))
    at_risk, kept = can_be_infected(before) @ before.showing, {stem(name) for name in named}
    gone = [
        name
        for name, a, b, c in zip(before.shown, old, new, at_risk, strict=True)
        if a and c and not b
    ]
    if gone := [name for name in gone if name not in kept]:
        yield (
            f"[initial] leaves nobody in {_some(gone)}, where the model's own start has "
            "people who can be infected. If that is not meant, give a count there too."
        )


def _import_sources(scenario: CheckedScenario) -> Iterator[str]:
    model = scenario.timeline.uncontrolled
    for entry in (each for each in scenario.settings.imports if each.source is None):
        target = model.own[stem(entry.compartment)]
        source, usual = classes_of(model).susceptible_for(target), infected_from(model, target)
        if usual.any() and not usual[source]:
            yield (
                f"Imports into {entry.compartment} are taken from {stem(model.names[source])}, while the model's own "
                f"cases there come from {_some([*map(stem, model.named(usual))])}. Set `source` if that is not meant."
            )


def changed_later(scenario: CheckedScenario, parameters: Collection[str]) -> Iterator[str]:
    """For a study that varies these parameters."""
    for name in parameters:
        if times := [time for time, values in scenario.timeline.changes if name in values]:
            yield f"[[changes]] sets {name} at time {min(times):g}, so another value of it holds only until then."


def _too_late(scenario: CheckedScenario) -> Iterator[str]:
    settings = scenario.settings
    programmes = {
        name: getattr(settings, name) for name in ("education", "screening", "notification")
    }
    times = [(f"[{name}] starts", each.start) for name, each in programmes.items() if each]
    times += [("A change comes", each.time) for each in settings.changes]
    times += [("An import comes", each.time or each.start) for each in settings.imports]
    for what in dict.fromkeys(what for what, time in times if time > scenario.duration):
        yield f"{what} after the run has ended, at time {scenario.duration:g}."
    timeline = scenario.timeline
    last = timeline.model_at(scenario.duration)
    if (waiting := carriers(last) & ~leading_to_cases(last)).any():
        yield f"People in {_some(last.named(waiting))} count as carriers only for what happens after the run."


def _classes_on_a_network(scenario: CheckedScenario) -> Iterator[str]:
    model, classes = scenario.model, classes_of(scenario.model)
    with_cases = [
        each
        for each in np.unique(classes.of[model.infected])
        if each != SHARED and not classes.is_cases_only[each]
    ]
    if len(with_cases) < 2:
        return
    names = _some([stem(model.names[classes.takers[each, 0]]) for each in with_cases])
    unnamed = (np.array(model.initial) > 0) & ~model.among(scenario.placed)
    opening = (
        f"The model has separate classes of people, such as sexes ({names}), and the network "
        "knows nothing of them."
    )
    if len(np.unique(classes.of[unnamed])) > 1:
        yield (
            f"{opening} They are placed at random, so who partners whom does not follow the model. "
            "To declare who is in which, write them as [groups] in the model, or list their node labels under [initial]."
        )
    else:
        yield (
            f"{opening} A partner of the right class transmits as if partners were drawn from "
            "everyone, and newcomers take places of any class. Check the rates for that."
        )


def _factors(scenario: CheckedScenario) -> Iterator[str]:
    settings, parameters = scenario.settings, scenario.model.parameters
    for values in (settings.parameters, *(each.parameters for each in settings.changes)):
        for name in (name for name in values if parameters[name].is_factor and values[name] != 1):
            example = next(each for each in parameters if stem(each) == name != each)
            yield (
                f"{name} is given by level, so {name} = {values[name]:g} multiplies all its values. "
                f"To set one of them, name it, as in {example}."
            )


def _groups_on_a_network(scenario: CheckedScenario) -> Iterator[str]:
    network, model = scenario.network, scenario.model
    assert network is not None
    strata, keeps = (
        network.strata,
        any(not isinstance(e.source, PairFormation) for e in network.layers),
    )
    unknown = [name for name, levels in model.groups.groupings.items() if len(levels) > 1]
    if network.given and (
        unknown := [name for name in unknown if name not in strata.groups.groupings]
    ):
        yield (
            f"The network does not say who is in which level of {_some(unknown)}, so those are placed at "
            "random. A node attribute of that name would, and so would `group_by` or `sides`."
        )
    if network.classes.sexes == 2 and len(model.groups) > 1:
        yield (
            "The two sexes of `network.sexes` are none of the model's groups. If one of its groupings is "
            "the sexes, name it as `across` under the model's [mixing]."
        )
    if len(network.classes.shares) > 1 and np.ptp(strata.activity):
        yield "The network's `activity` classes multiply the activity of the model's own groups."
    if keeps and (moving := _some(sorted(strata.moving & strata.mixed))):
        yield (
            f"People keep their partners and their degree when their level of {moving} changes, so the "
            "network's mixing drifts from the model's. `syphsim network` shows how far."
            + " Newcomers find partners afresh, as under newcomers = 'rewire'."
            * (model.has_demography and scenario.settings.network.newcomers != "rewire")
        )
    if (
        network.given
        and network.layers[0].pairing
        and (tilt := network.layers[0].pairing).unlikeness > _UNLIKE
    ):
        yield (
            f"The network mixes otherwise than the model says, in {tilt.unlikeness:.0%} of its partnerships. "
            "`syphsim network` shows how, and `explain` what comes of it."
        )
    sizes, first = model.group_sizes(), scenario.timeline.uncontrolled.rates.pools
    for phase in scenario.timeline.phases if scenario.settings.changes else ():
        pools = phase.model.rates.pools
        if not (
            np.allclose(pools.matrix(sizes), first.matrix(sizes))
            and np.allclose(pools.activity, first.activity)
        ):
            yield (
                f"The change at time {phase.start:g} alters the model's activity or mixing. The network does not "
                "follow it: among the agents, it acts only through the rates that use those parameters."
            )
            return


def _some(names: Collection[str], most: int = 6) -> str:
    return ", ".join(list(names)[:most]) + " and others" * (len(names) > most)
