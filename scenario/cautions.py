"""Notes on a scenario that is valid, but may not mean what its author thinks."""

from collections.abc import Collection, Iterator
from itertools import pairwise

import numpy as np

from ..models.carriers import carriers, leading_to_cases
from ..models.classes import SHARED, can_be_infected, classes_of, infected_from
from ..models.groups import stem
from ..models.mixing import inverse
from ..models.model import Model
from ..support.result import Caution
from .checked import CheckedScenario
from .group_cautions import factor_notes, group_cautions
from .idle_settings import idle_settings
from .late_settings import late_settings
from .pooled_infections import pooled_infections

NO_FIRST_CASE = Caution("Nobody can transmit at the start. Name some cases under [initial].")

_UNBOUNDED, _TRACE_OF_A_CASE = 1e15, 1e-9
# Below this, pair formation misses its mean degree by a few per cent or more (docs/reference/networks.md).
_FEW_FOR_PAIRS = 200


def cautions(scenario: CheckedScenario) -> Iterator[str]:
    model, settings, network = scenario.model, scenario.settings, scenario.network
    spreaders = carriers(model)
    if spreaders.any() and not spreaders @ np.array(model.initial) and not settings.imports:
        yield NO_FIRST_CASE
    if network and network.history and scenario.duration > network.history.span * (1 + 1e-9):
        yield Caution(
            f"The history ends at time {network.history.span:.4g}. After that, nobody has a partner."
        )
    phases = scenario.timeline.phases
    if settings.education and all(
        (phase.model.scope["education_protection"], phase.model.scope["education_care"]) == (0, 1)
        for phase in phases
    ):
        yield Caution(
            "Education does nothing to the infection until `protection` or `care` is set."
        )
    entries = (step for step in model.transitions if step.source is None)
    is_entered = any(model.compartments[model.places[str(step.target)]].twin_of for step in entries)
    if settings.education and settings.education.entrants and not is_entered:
        yield Caution(
            f"`education.entrants` does nothing, since nobody enters{' that group' * bool(settings.education.group)}."
        )
    yield from map(Caution, idle_settings(scenario))
    yield from late_settings(scenario)
    yield from _carriers_for_later(scenario)
    yield from pooled_infections(scenario.loaded.model)
    yield from _varying(scenario)
    if settings.person:
        yield (
            f"The agents are of the class {settings.person.name}. A move that their own code makes counts in "
            "no flow, such as infections or treatments."
        )
        if settings.person.steps_at_the_output_times:
            yield (
                f"Your agents step at the output times, every {scenario.times[1]:.4g}, so the results can "
                "depend on run.points. Set `step_length` to fix that."
            )
    yield from _import_sources(scenario)
    slow = {
        str(step): None
        for phase in phases
        for step, noticed in zip(
            phase.model.transitions, phase.model.noticeable.transitions, strict=True
        )
        if step is not noticed and step != noticed
    }
    if slow:
        yield (
            f"A rate or weight of {_some(slow)} is too small to be seen in a run. "
            "R0, equilibria and carriers take it as 0."
        )
    if reference := settings.network.reference_degree:
        scales = {f"{scale:.4g}": None for scale in np.sort(scenario.contact_scale)[[0, -1]]}
        yield (
            f"With reference_degree{'' if isinstance(reference, dict) else f' = {reference:g}'}, the ODE's "
            f"contact rates are {' to '.join(scales)} times the model's{', by group' * (len(scales) > 1)}."
        )
    yield from group_cautions(scenario)
    yield from _certain_contacts(scenario)
    has_lasting = network and not all(layer.is_one_off for layer in network.layers)
    if network and network.forms_pairs and has_lasting and sum(model.initial) < _FEW_FOR_PAIRS:
        yield (
            "Among so few people, pair formation gives fewer partners than `degree` asks for, most "
            "of all at the start. `syphsim network` shows how many."
        )
    if _has_other_degrees_later(scenario):
        yield (
            "Partnerships that exist outlast a change, so the network nears its new degrees only as they end "
            "and others form. The ODE's contact rates follow the new degrees at once."
        )
    if network:
        yield from _classes_on_a_network(scenario)


def _certain_contacts(scenario: CheckedScenario) -> Iterator[str]:
    """Where a one-off contact would have to transmit more than once."""
    if not (scenario.network and scenario.rate):
        return
    highest: dict[str, float] = {}
    for phase, _ in scenario.timeline.spans(scenario.duration):
        layers = scenario.targets[phase.era].network.layers
        for layer in (layer for layer in layers if layer.is_one_off):
            model = phase.partnership_model
            rates = model.rates
            size = np.where(rates.standard, 1, scenario.population)
            chances = model.partnership_rates * rates.factors(
                np.array(model.initial, float), phase.start
            )
            chances = chances * size * rates.weights.max(axis=1)[rates.drive] * model.transmits
            chance = layer.weight * (chances * inverse(scenario.rate.degrees)[rates.group]).max(
                initial=0
            )
            highest[layer.name] = max(highest.get(layer.name, 0), chance)
    for name, chance in highest.items():
        if chance > 1 + 1e-9:
            where = f" of layer {name}" if scenario.settings.network.layers else ""
            yield (
                f"A one-off contact{where} would have to transmit with a chance of {chance:.3g}. Infection "
                "spreads at that many times the rate of contact, as if there were more contacts. Raise its "
                "`rate`, or lower the contact rate or its `weight`."
            )


def _has_other_degrees_later(scenario: CheckedScenario) -> bool:
    networks = [
        targets.network for targets in scenario.targets if targets.start <= scenario.duration
    ]
    return any(
        not (new.is_one_off or new.has_partners_of(old))
        for before, after in pairwise(networks)
        for old, new in zip(before.layers, after.layers, strict=True)
    )


def _varying(scenario: CheckedScenario) -> Iterator[str]:
    model, varying = scenario.model, scenario.timeline.model.rates.variations
    if varying and varying.readings and abs(model.scale - 1) > 1e-9:
        yield (
            f"The rates read {_some(varying.readings)} in the model's own scale, where one is "
            f"{model.scale:.6g} of this scenario's people. So shares behave the same at every size."
        )
    no_cases = np.array(model.initial) * ~model.infected
    without, with_a_trace = (
        model.rates.factors(no_cases + trace * model.infected) for trace in (0, _TRACE_OF_A_CASE)
    )
    is_unbounded = (without > _UNBOUNDED) | (without > 2 * with_a_trace)
    for row in np.flatnonzero(model.rates.varies & is_unbounded)[:1]:
        yield (
            f"The rate of {model.transitions[row]} grows without bound as the cases fall to none. R0 and branching "
            "theory are for that limit, so they say little here. min(r, ...) bounds a rate."
        )
    if scenario.network and scenario.settings.network.match == "r0":
        assert scenario.rate is not None
        at_start = scenario.rate.origin.timeline.uncontrolled
        if not (at_start.fastest_rates * at_start.transmits).any():
            yield "Nothing transmits at time 0, so match = 'r0' has no R0 to match. The contact rate is matched."
        elif model.stays:
            yield "match = 'r0' is worked out for exponential stays. Under [stays], the agents' R0 is another."


def lost_cases(before: Model, after: Model) -> Iterator[str]:
    lost = (
        before.infected
        & (np.array(before.unrounded or before.initial) > 0)
        & (np.array(after.initial) == 0)
    )
    lost &= (after.group_sizes() > 0)[after.group_of] | (len(after.groups) == 1)
    if lost.any():
        yield (
            f"Among {sum(after.initial):,} people, the model's first cases in "
            f"{_some(before.named(lost))} round to nobody. Name some under [initial]."
        )


def emptied(before: Model, after: Model, named: Collection[str]) -> Iterator[str]:
    """Whoever gives a start means to replace the first cases, but may forget the uninfected."""
    old, new = (np.array(model.initial) @ model.showing for model in (before, after))
    is_named = np.isin(before.shown, [stem(name) for name in named])
    is_emptied = (old > 0) & (new == 0) & ~is_named
    at_risk = can_be_infected(before) @ before.showing > 0
    is_case = before.infected @ before.showing > 0
    names = np.array(before.shown)
    if gone := names[is_emptied & at_risk].tolist():
        yield (
            f"[initial] leaves nobody in {_some(gone)}, where the model's own start has "
            "people who can be infected. If that is not meant, give a count there too."
        )
    if gone := names[is_emptied & ~at_risk & ~is_case].tolist():
        yield (
            f"[initial] replaces the whole start, so it leaves nobody in {_some(gone)}, where the model's "
            "own start has people who are not at risk. If that is not meant, give a count there too."
        )


def _import_sources(scenario: CheckedScenario) -> Iterator[str]:
    model = scenario.timeline.uncontrolled
    for entry in (entry for entry in scenario.settings.imports if entry.source is None):
        target = model.own[stem(entry.compartment)]
        source, usual = classes_of(model).susceptible_for(target), infected_from(model, target)
        if usual.any() and not usual[source]:
            yield (
                f"Imports into {entry.compartment} are taken from {stem(model.names[source])}, while the model's own "
                f"cases there come from {_some([*map(stem, model.named(usual))])}. Set `source` if that is not meant."
            )


def changed_later(scenario: CheckedScenario, parameters: Collection[str]) -> Iterator[str]:
    """For a study that varies these parameters."""
    yield from factor_notes(scenario.model, parameters)
    for name in parameters:
        if times := [time for time, values in scenario.timeline.changes if name in values]:
            yield f"[[changes]] sets {name} at time {min(times):g}, so another value of it holds only until then."


def _carriers_for_later(scenario: CheckedScenario) -> Iterator[str]:
    last = scenario.timeline.spans(scenario.duration)[-1][0].model
    if (waiting := carriers(last) & ~leading_to_cases(last)).any():
        yield f"People in {_some(last.named(waiting))} count as carriers only for what happens after the run."


def _classes_on_a_network(scenario: CheckedScenario) -> Iterator[str]:
    model, classes = scenario.model, classes_of(scenario.model)
    with_cases = [
        number
        for number in np.unique(classes.of[model.infected])
        if number != SHARED and not classes.is_cases_only[number]
    ]
    if len(with_cases) < 2:
        return
    names = _some([stem(model.names[classes.takers[number, 0]]) for number in with_cases])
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


def _some(names: Collection[str], most: int = 6) -> str:
    return ", ".join(list(names)[:most]) + " and others" * (len(names) > most)
