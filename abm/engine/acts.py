"""What a user's agents do to the state of a run, and making room for it."""

import math

import numpy as np

from ...support.direct_calls import call_directly
from ...support.errors import InputError, unknown_name
from ..kernel import acts, loop
from ..kernel.arrays.codes import NONE
from ..kernel.arrays.world import World
from .envelope import read_afresh
from .relayout import relisted
from .room import make_room
from .simulation import Simulation
from .world import (
    lengthened,
    with_edges,
    with_longer_queues,
)

# A bound on the multipliers comes down once it is so many times the highest.
_LOOSEST = 2


def move(simulation: Simulation, person: int, target: int) -> int:
    """Move a person, add one (``person`` is NONE) or remove one (``target`` is NONE). Returns their row."""
    state, model, world = simulation.state, simulation.rules.model, simulation.individuals
    source = NONE if person == NONE else int(world.compartments[person])
    identity, end, is_logged = world.identities[person], target, len(world.log) > 0
    if target != NONE and not model.living[target]:
        state.earlier_dead[target] += 1
        target = NONE
    if NONE in (person, target) or state.extras or is_logged:
        plan, rules = simulation.plan, simulation.rules
        make_room(state, plan, rules, simulation.replicate, for_newcomer=person == NONE)
        world = simulation.individuals
    if forest := simulation.forest:
        forest.upkeep["needs_planting"] = forest.upkeep["needs_bounds"] = True
    stratum = int(simulation.tables.compartments["stratum"][target])
    person = loop.intervene(state.ledger, world, person, target, stratum)
    if state.extras:
        loop.move_stay(state.extras.stays, state.ledger, person, source, target)
        read_afresh(state.extras.envelope, model, simulation.counts)
    state.ledger.clock["level"] = simulation.level
    if is_logged:
        state.moves.append((source, end))
        if source == NONE:
            identity = world.identities[person]
        entry = simulation.time, identity, NONE, -len(state.moves), NONE
        world.log[world.census["logged"][0]] = entry
        world.census["logged"] += 1
    return person


def pair(simulation: Simulation, a: int, b: int, layer: str | None, weight: float | None) -> None:
    number = _layer_number(simulation, layer)
    if simulation.individuals.layers["is_one_off"][number]:
        raise InputError("a layer of one-off contacts holds no partnerships. Name another layer.")
    if not (_has_rate(simulation, a) and _has_rate(simulation, b)):
        raise InputError(
            "these people's groups had no partners at the start, so the model's contact rate gives them no "
            "rate per partnership. Set network.reference_degree: at 1, the model's rate is per partnership."
        )
    share = -1.0 if weight is None else _share_of_heaviest(simulation, weight)
    while lack := call_directly(
        acts.pair, simulation.ledger, simulation.world, a, b, number, share
    ):
        simulation.state.world = _with_more(simulation.individuals, lack)


def _has_rate(simulation: Simulation, person: int) -> bool:
    scenario, world = simulation.plan.scenario, simulation.individuals
    group = scenario.model.group_of.item(world.compartments.item(person))
    assert scenario.rate is not None
    if not scenario.rate.had_partners[group]:
        return bool(scenario.strengths_of(scenario.network_at(simulation.time))[group])
    return bool(world.census["per_partnership"].item() and simulation.state.by_group.item(group))


def part(simulation: Simulation, a: int, b: int) -> None:
    _layer_number(simulation, None, is_needed=False)
    while lack := call_directly(acts.part, simulation.ledger, simulation.world, a, b):
        simulation.state.world = _with_more(simulation.individuals, lack)


def _layer_number(simulation: Simulation, layer: str | None, is_needed: bool = True) -> int:
    network = simulation.plan.scenario.network
    if network is None:
        raise InputError("a well-mixed population has no partnerships. Add a [network].")
    if network.history:
        raise InputError("a recorded history fixes who is with whom, so agents cannot change that.")
    names = [known.name for known in network.layers]
    if layer is None and len(names) > 1 and is_needed:
        raise InputError(
            f"the network has several layers, so pass layer= one of {', '.join(names)}."
        )
    if layer is not None and layer not in names:
        raise unknown_name("layer", layer, names)
    return 0 if layer is None else names.index(layer)


def _share_of_heaviest(simulation: Simulation, weight: float) -> float:
    """The kernel's weights are at most 1, so a heavier one than all before rescales them."""
    if not 0 <= weight < math.inf:
        raise InputError(
            f"a partnership's weight should be finite, and zero or more, not {weight}."
        )
    world = simulation.individuals
    census = world.census[0]
    if not len(world.weight_pool):
        world.layers["weights"] = 1
        world = world._replace(weights=np.ones(len(world.ends)), weight_pool=np.ones(1))
    if (ratio := weight / census["heaviest"]) > 1:
        census["heaviest"], census["per_partnership"] = weight, census["per_partnership"] * ratio
        world = world._replace(weights=world.weights / ratio, weight_pool=world.weight_pool / ratio)
    simulation.state.world = world
    return min(float(ratio), 1.0)


def _with_more(world: World, lack: int) -> World:
    census = world.census[0]
    if lack == acts.LACKS_EDGES:
        return with_edges(world, int(world.layers["places"].max()) * 5 // 4 + 64)
    if lack == acts.LACKS_STUBS:
        size = len(world.stubs) * 5 // 4 + 4 * len(world.bucket_of_degree)
        census["spare_stub"], census["last_spare_stub"] = len(world.stubs), size
        return world._replace(stubs=lengthened(world.stubs, size))
    if lack == acts.LACKS_BUCKETS:
        return relisted(world, largest=2 * len(world.bucket_of_degree))
    return with_longer_queues(world)


def set_multiplier(simulation: Simulation, person: int, column: int, value: float) -> None:
    world = simulation.individuals
    if not len(world.multipliers):
        if value == 1:
            return
        world = simulation.state.world = world._replace(multipliers=np.ones((len(world.people), 4)))
    state, before = simulation.state, world.multipliers[person, column]
    world.multipliers[person, column] = value
    if value > (bound := state.most_multiplied[column]):
        state.most_multiplied[column] = max(value, 1.25 * bound)
        state.near_the_bound[column] = 0
        simulation.refresh_rates()
    elif value < bound / _LOOSEST <= before:
        state.near_the_bound[column] -= 1
        if state.near_the_bound[column] <= 0:
            _tighten_bound(simulation, column)
    elif before < bound / _LOOSEST <= value:
        state.near_the_bound[column] += 1


def _tighten_bound(simulation: Simulation, column: int) -> None:
    """Transmission is offered at the bound, so a loose one wastes nearly every attempt."""
    state, multipliers = simulation.state, simulation.individuals.multipliers
    values = multipliers[:, [column, column + 2]].max(axis=1)  # A newcomer may bring the second.
    if 0 < values.max() < state.most_multiplied[column] / _LOOSEST:
        state.most_multiplied[column] = values.max()
        simulation.refresh_rates()
    state.near_the_bound[column] = (values >= state.most_multiplied[column] / _LOOSEST).sum()
