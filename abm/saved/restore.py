"""From a run's described state back to the kernel's arrays.

The kernel checks no index, so all that a damaged file could put out of range is checked here.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...scenario.behaviour import MULTIPLIERS
from ...scenario.network_section import MAX_INDIVIDUALS
from ..engine.programmes import with_notifying
from ..engine.rules import Rules
from ..engine.simulation import Simulation
from ..engine.world import (
    count_strata,
    empty_lists,
    empty_world,
    with_early_bits,
    with_longer_queues,
    with_lookahead,
    with_rows,
)
from ..kernel.arrays.codes import NONE, OUTDATED, UNDRAWN
from ..kernel.arrays.ledger import Ledger
from ..kernel.arrays.world import NOTICE, World
from ..kernel.loop import enlist
from .describe import (
    CENSUS_KEYS,
    EXACT_KEYS,
    LAYER_KEYS,
    REJECTION_KEYS,
    TARGETING_KEYS,
    UPKEEP_KEYS,
    Description,
    flow_names,
)


def restore(simulation: Simulation, state: Description) -> None:
    """Put a new simulation of the same scenario into that state."""
    summary, exact, model = state.summary, state.summary["exact"], simulation.plan.scenario.model
    counts, clock = [summary["counts"][name] for name in model.names], simulation.ledger.clock[0]
    _require(
        min(counts) >= 0 and 0 <= summary["time"] < math.inf,
        "its counts or its clock are impossible",
    )
    simulation.state.earlier_dead = ~model.living * counts
    counts = (model.living * counts).tolist()
    simulation.ledger.counts[:-1], simulation.ledger.events[:] = (
        counts,
        np.array(exact["events"], np.uint64),
    )
    clock["time"], clock["living"] = summary["time"], sum(counts)
    # Before release 0.3, several infections had no counts of their own.
    flows = {name: 0 for name in flow_names(model) if name.startswith("caught_")} | summary["flows"]
    simulation.state.earlier_flows = np.array([flows[name] for name in flow_names(model)], np.int64)
    simulation.state.by_group[:] = summary.get("network", {}).get("by_group", 1)
    simulation.resume()
    clock["next_event"] = math.inf if exact["next_event"] is None else exact["next_event"]
    if (forest := simulation.forest) and "bounds" in exact:
        forest.leaves["most"], forest.groups["fewest"] = (
            exact["bounds"]["most"],
            exact["bounds"]["fewest"],
        )
        _set(forest.upkeep[0], exact["bounds"], UPKEEP_KEYS)
        holds = (forest.leaves["most"][:-1] >= counts).all() and (
            forest.groups["fewest"] <= model.group_sizes(counts)
        ).all()
        _require(holds or exact["bounds"]["needs_bounds"], "its bounds do not hold its counts")
    elif forest:  # The drawn time was for other sums of the rates.
        clock["next_event"] = UNDRAWN
    if len(simulation.tables.reactions):
        _restore_rejection(simulation.ledger, exact.get("rejection"))
    if simulation.world:
        people = state.tables["people"]
        codes = pd.Index(model.names).get_indexer(people["compartment"].astype(object))
        present = np.bincount(codes[people["person"] != NONE], minlength=len(counts))
        _require(present.tolist() == counts, "its people do not match its counts")
        strata = simulation.rules.tables.compartments["stratum"]
        simulation.state.world = _world(simulation.world, state, codes, strata, simulation.rules)
        simulation.state.shares_wiring = False
        census = simulation.individuals.census[0]
        drawn = exact.get("next_turnover")
        census["next_turnover"] = math.inf if drawn is None else drawn
        if census["has_turnover"] and "next_turnover" not in exact:
            clock["next_event"] = UNDRAWN  # Release 0.2 drew one time for both kinds of event.


def _restore_rejection(ledger: Ledger, stored: dict[str, Any] | None) -> None:
    clock = ledger.clock[0]
    if stored is None:  # The drawn time was for the true rates.
        clock["next_event"] = UNDRAWN
        return
    _set(clock, stored, REJECTION_KEYS)
    ledger.most[:-1], clock["total_bound"] = stored["most"], OUTDATED
    holds = (ledger.most >= ledger.counts).all() and clock["fewest_living"] <= clock["living"]
    _require(holds or clock["needs_bounds"], "its bounds do not hold its counts")


def _world(
    fresh: World,
    state: Description,
    compartments: np.ndarray,
    fresh_strata: np.ndarray,
    rules: Rules,
) -> World:
    people, network, exact = (
        state.tables["people"],
        state.summary["network"],
        state.summary["exact"],
    )
    if len(fresh.strata):
        fresh.affinity[:] = np.reshape(network["affinity"], fresh.affinity.shape)
        layers, kinds, _, width = fresh.formation.offers.shape
        offers = np.reshape(network["offers"], (layers, kinds, -1 if layers else 0, width))
        fresh = fresh._replace(formation=fresh.formation._replace(offers=offers))
    world = _with_places(fresh, people, state.tables["partnerships"], exact)
    # Notices may be on their way from a programme that has ended since.
    fresh.tracing.policy["sent"] = len(state.tables["notices"])
    world = with_notifying(world, rules.notifying)
    census, alive, vacant = (
        world.census[0],
        people["person"].to_numpy() != NONE,
        people["is_vacant"].to_numpy(),
    )
    _set(census, network, CENSUS_KEYS)
    _set(census, exact, EXACT_KEYS)
    for name, keys in (("layers", LAYER_KEYS), ("targeting", TARGETING_KEYS)):
        for record, values in zip(getattr(world, name), network[name], strict=True):
            _set(record, values, keys)
    world.formation.rate[:] = np.reshape(network["seeking_rates"], world.formation.rate.shape)
    _set_keenness(world.formation.keenness, network)
    empty = people[~alive].sort_values("turn", ascending=False).index.to_numpy()
    census["vacancies"], census["held"], census["now"] = (
        len(empty),
        vacant.sum(),
        state.summary["time"],
    )
    _require(
        vacant[empty[len(empty) - vacant.sum() :]].all() and vacant.any() <= census["keeps_places"],
        "its vacancies are impossible",
    )
    census["replayed"] = np.searchsorted(world.history["time"], census["now"], "right")
    world.vacancies[: len(empty)], world.identities[:] = empty, people["person"]
    world.compartments[:] = np.where(vacant, census["vacant"], np.maximum(compartments, 0))
    count_strata(world)
    if len(world.strata):
        own = fresh_strata[compartments[alive]] == world.kinds[alive] // census["kinds_per_stratum"]
        _require(own.all(), "its people's kinds do not match their compartments")
    _link(world, state.tables["partnerships"], state.tables["waiting"], alive | vacant)
    if len(world.tracing.memory):
        world = _with_queues(world, state.tables["notices"], state.tables["partings"])
    seekers = [
        people[alive].sort_values(f"order_{n}" if forms else "order").index
        for n, forms in enumerate(world.layers["forms"])
    ]
    enlist(
        world,
        people[alive | vacant].sort_values("order").index.to_numpy(np.int64, copy=True),
        np.array(seekers, np.int64),
    )
    return world


def _set_keenness(keenness: np.ndarray, network: Mapping[str, Any]) -> None:
    """Up to release 0.2, each layer had one `eagerness`, for all who had a partner in it."""
    if "keenness" in network:
        keenness[:] = np.reshape(network["keenness"], keenness.shape)
        return
    for of_layer, stored in zip(keenness, network["layers"], strict=False):
        of_layer[:, 1] = stored["eagerness"]


def _with_places(
    fresh: World, people: pd.DataFrame, partnerships: pd.DataFrame, exact: Mapping[str, Any]
) -> World:
    """With the fresh world's rules, the stored places, and nobody in them."""
    places = people[[f"degree_{layer}" for layer in range(len(fresh.layers))]].to_numpy(np.int64)
    kinds, sides = (
        people[name].to_numpy() if name in people else None for name in ("kind", "side")
    )
    _require(
        places.min(initial=0) >= 0
        and exact["typical_degree"] >= 0
        and (kinds is None) == (not len(fresh.kinds)),
        "its places are impossible",
    )
    if kinds is not None and (fresh.formation.rate.size or len(fresh.strata)):
        _within(kinds, max(len(fresh.strata), 1) * fresh.census["kinds_per_stratum"][0])
    # Under pair formation, people keep the partners that they had when a cap was lowered.
    needed = np.maximum(
        places, _partners_by_layer(partnerships, places.shape) * fresh.layers["forms"]
    )
    largest = max(exact.get("largest_degree", 0), int(needed.sum(axis=1).max(initial=0)))
    _require(largest <= MAX_INDIVIDUALS, "its places are impossible")
    world = empty_world(
        len(fresh.compartment_stubs),
        places.shape[1],
        largest,
        exact["typical_degree"],
        np.array(exact["picks"], np.uint64).reshape(4),
        lists_singles_apart=fresh.bucket_of_degree[0] == 0,
    )
    fresh.census["buckets"] = world.census["buckets"]
    _require(fresh.census["founders"][0] <= len(people), "it has fewer places than its scenario")
    formation = fresh.formation._replace(
        seekers=empty_lists(len(fresh.formation.seekers.size)),
        cell=world.formation.cell,
        held=world.formation.held,
    )
    rules = {
        name: getattr(fresh, name)
        for name in (
            "census",
            "layers",
            "weight_pool",
            "history",
            "targeting",
            "strata",
            "affinity",
        )
    }
    world = world._replace(
        **rules, formation=formation, tracing=world.tracing._replace(policy=fresh.tracing.policy)
    )
    world.layers["places"] = 0
    multipliers = people[list(MULTIPLIERS)].to_numpy(float) if len(fresh.multipliers) else None
    world = with_early_bits(with_lookahead(world))
    for name, streams in (("lookahead", world.lookahead), ("early_bits", world.early_bits)):
        if len(exact.get(name, ())) == len(streams) > 0:
            streams[:] = np.array(exact[name], np.uint64)
    world = with_rows(world, needed, kinds, sides, multipliers)
    return world._replace(places=np.ascontiguousarray(places, np.uint32))


def _partners_by_layer(partnerships: pd.DataFrame, shape: tuple[int, ...]) -> np.ndarray:
    """[person, layer]"""
    couples = _within(partnerships[["a", "b"]].to_numpy(np.int64), shape[0])
    layers = _within(partnerships["layer"].to_numpy(), shape[1])
    held = np.zeros(shape, np.int64)
    np.add.at(held, (couples, layers[:, None]), 1)
    return held


def _link(
    world: World, partnerships: pd.DataFrame, waiting: pd.DataFrame, in_use: np.ndarray
) -> None:
    held, layers = _partners_by_layer(partnerships, world.places.shape), len(world.layers)
    couples, layer = partnerships[["a", "b"]].to_numpy(np.int64), partnerships["layer"].to_numpy()
    orders = partnerships[["order_a", "order_b"]].to_numpy()
    most = np.where(world.layers["forms"], np.maximum(held, world.places), world.places)
    world.people["degree"] = degrees = held.sum(axis=1)
    if world.formation.rate.size:
        world.formation.held[:] = held * world.layers["forms"]
    for number in range(layers):
        short = _within(waiting.loc[waiting["layer"] == number, "place"].to_numpy(), len(in_use))
        world.waiting[: len(short), number], world.layers["waiting"][number] = short, len(short)
        np.add.at(held[:, number], short, 1)
        _within(world.layers["settled"][number], len(short) + 1)
        if len(world.cells):
            world.wanted[: len(short), number] = waiting.loc[waiting["layer"] == number, "wanted"]
    stubs = world.people["first"][couples] + orders
    is_simple = ((orders >= 0) & (orders < degrees[couples])).all() and len(
        np.unique(stubs)
    ) == stubs.size
    _require(
        is_simple and (held <= most * in_use[:, None]).all(),
        "its partnerships do not fit its people",
    )
    edges = partnerships.groupby("layer").cumcount().to_numpy() * layers + layer
    world.stubs["partner"][stubs], world.stubs["edge"][stubs] = couples[:, ::-1], edges[:, None]
    world.ends[edges], world.layers["edges"] = stubs, np.bincount(layer, minlength=layers)
    world.census["degree_sum"], world.census["degree_squares"] = degrees.sum(), degrees @ degrees
    if len(world.weights):
        world.weights[edges] = partnerships["weight"]


def _with_queues(world: World, notices: pd.DataFrame, partings: pd.DataFrame) -> World:
    queues, size = [], len(world.people)
    for table, column in ((notices, "place"), (partings, "former")):
        queue, places = (
            np.zeros(len(table), NOTICE),
            _within(table[column].to_numpy() + 1, size + 1) - 1,
        )
        queue["time"], queue["person"] = table["time"], np.maximum(places, 0)
        queue["identity"] = np.where(places == NONE, -2, world.identities[places])  # Nobody is -2.
        queues.append(queue)
    numbers, owners = pd.Series(range(len(partings))), _within(partings["place"].to_numpy(), size)
    queues[1]["earlier"] = numbers.groupby(owners).shift(fill_value=NONE)
    np.maximum.at(world.tracing.memory["last_parting"], owners, numbers.to_numpy())
    world.tracing.policy["sent"], world.tracing.policy["partings"] = map(len, queues)
    tracing = world.tracing._replace(notices=queues[0], partings=queues[1])
    return with_longer_queues(world._replace(tracing=tracing))


def _set(record: np.void, values: Mapping[str, Any], keys: tuple[str, ...]) -> None:
    for key in values.keys() & set(keys):
        record[key] = values[key]


def _within(numbers: np.ndarray, limit: int) -> np.ndarray:
    _require(
        ((numbers >= 0) & (numbers < limit)).all(),
        "it names a place, a layer or a kind that it lacks",
    )
    return numbers


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise ValueError(fault)
