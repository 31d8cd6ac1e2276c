"""Laying out the arrays of individuals, and making room for more."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ...networks.generators import MAX_PARTNERSHIPS
from ...scenario.network_section import MAX_INDIVIDUALS
from ...support.errors import InputError
from ..kernel.arrays.codes import NONE
from ..kernel.arrays.lists import PAGE, Lists
from ..kernel.arrays.world import (
    CENSUS,
    CHANGE,
    EARLY_PURPOSES,
    EARLY_TURNS,
    HINT,
    HINTS,
    LAYER,
    LOG_ENTRY,
    LONGEST_STRETCH,
    LOOKS_AHEAD_FROM,
    MEMBER,
    MEMORY,
    NOTICE,
    PERSON,
    POLICY,
    STRATUM,
    STUB,
    TARGETING,
    TOUCHED,
    Formation,
    Tracing,
    World,
)

MAX_LOG_ENTRIES = 100_000_000

# glibc hands freed memory back to the system once there is twice the largest block that it has freed
# so far. Each replicate would then fault its arrays in again. This block is never touched.
np.empty(2**24, np.uint8)


def empty_world(
    compartment_count: int,
    layer_count: int,
    largest: int,
    typical_degree: float,
    picks: np.ndarray,
    lists_singles_apart: bool = True,
) -> World:
    """With no rows and no features, but ready for people with up to ``largest`` partners."""
    bucket_of_degree, bucket_width = _buckets(largest, typical_degree)
    if largest and not lists_singles_apart:
        bucket_of_degree[0] = 1
    group_count = compartment_count * len(bucket_width)
    census = np.zeros(1, CENSUS)
    census["buckets"], census["live_rate"] = len(bucket_width), -1

    def by_layer() -> np.ndarray:
        return np.empty((0, layer_count), np.uint32)

    return World(
        census=census,
        picks=picks,
        lookahead=np.empty((0, 2), np.uint64),
        hints=np.zeros((2, HINTS + 1), HINT),
        early_bits=np.empty((0, EARLY_TURNS), np.uint64),
        people=np.empty(0, PERSON),
        compartments=np.empty(0, np.uint16),
        vacancies=np.empty(0, np.uint32),
        groups=empty_lists(group_count, MEMBER),
        group_stubs=np.zeros(group_count, np.int64),
        compartment_stubs=np.zeros(compartment_count, np.int64),
        bucket_of_degree=bucket_of_degree,
        bucket_width=bucket_width,
        stubs=np.empty(0, STUB),
        room=np.empty(0, np.uint32),
        ends=np.empty((0, 2), np.uint32),
        layers=np.zeros(layer_count, LAYER),
        places=by_layer(),
        waiting=by_layer(),
        identities=np.empty(0, np.int64),
        kinds=np.empty(0, np.uint32),
        multipliers=np.empty((0, 4)),
        sides=np.empty(0, np.uint8),
        marks=np.empty(0, np.bool_),
        strata=np.empty(0, STRATUM),
        cells=np.empty(0, np.int16),
        wanted=np.empty((0, layer_count), np.int16),
        affinity=np.empty((0, 0)),
        touched=np.zeros(TOUCHED, np.uint16),
        weights=np.empty(0),
        weight_pool=np.empty(0),
        history=np.empty(0, CHANGE),
        targeting=np.empty(0, TARGETING),
        log=np.empty(0, LOG_ENTRY),
        formation=Formation(
            seekers=empty_lists(0),
            cell=by_layer(),
            held=by_layer(),
            rate=np.empty((0, 0)),
            upto=np.empty((0, 0)),
            keenness=np.empty((0, 0, 0)),
            bits=np.empty((0, 0), np.int64),
            parting=np.empty((0, 0, 0)),
            ended=np.empty((0, 0), np.int64),
            met=np.empty((0, 0), np.int64),
            ranks=np.empty(0, np.int64),
            choice=np.empty((0, 0, 0)),
            offers=np.empty((0, 0, 0, 0)),
        ),
        tracing=Tracing(
            np.zeros(1, POLICY),
            np.empty(0, NOTICE),
            np.empty(0, NOTICE),
            np.empty(0, MEMORY),
        ),
    )


def empty_lists(count: int, member: DTypeLike = np.uint32) -> Lists:
    return Lists(
        size=np.zeros(count, np.int64),
        pages=np.empty((count, 0), np.uint32),
        members=np.empty(0, member),
        spare=np.zeros(1, np.uint32),
    )


def with_rows(
    world: World,
    places: np.ndarray,
    kinds: np.ndarray | None = None,
    sides: np.ndarray | None = None,
    multipliers: np.ndarray | None = None,
) -> World:
    """The world with a vacant row for each row of ``places``."""
    before, size = len(world.people), len(world.people) + len(places)
    lengths = places.sum(axis=1, dtype=np.int64)
    stubs = len(world.stubs) + int(lengths.sum())
    if size > MAX_INDIVIDUALS * 1.25 or stubs > MAX_PARTNERSHIPS * 2.5:
        raise InputError(
            f"the population has grown to {before:,} individuals, the most that a run can hold. "
            "Check the entry rates, shorten run.duration or lower `population`."
        )
    # The kernel checks no index. Only a damaged saved run could come to this.
    if lengths.max(initial=0) >= len(world.bucket_of_degree):
        raise InputError("a newcomer would have more partners than this run has room for.")
    people = lengthened(world.people, size)
    added = people[before:]
    added["first"] = len(world.stubs) + np.cumsum(lengths) - lengths
    all_places = np.concatenate([world.places, places], dtype=np.uint32, casting="unsafe")
    world.layers["places"] += places.sum(axis=0, dtype=np.int64)
    if multipliers is not None:
        world = world._replace(multipliers=np.vstack([world.multipliers, np.tile(multipliers, 2)]))
    vacancies = np.zeros(size, np.uint32)
    vacancies[: len(places)] = np.arange(size - 1, before - 1, -1)
    vacant = world.census["vacancies"][0]
    vacancies[len(places) : len(places) + vacant] = world.vacancies[:vacant]
    world.census["vacancies"], world.census["is_full"] = len(places) + vacant, False
    formation, tracing = world.formation, world.tracing
    if formation.rate.size:
        formation = formation._replace(
            seekers=lists_for(formation.seekers, size * len(world.layers)),
            cell=lengthened(formation.cell, size),
            held=lengthened(formation.held, size),
        )
    if len(tracing.memory):
        tracing = tracing._replace(memory=lengthened(tracing.memory, size))
        tracing.memory["last_parting"][before:] = NONE
    kinds = world.kinds if kinds is None else np.append(world.kinds, kinds.astype(np.uint32))
    has_cells = len(world.affinity) > 0
    return with_edges(world, int(world.layers["places"].max(initial=0)))._replace(
        people=people,
        compartments=lengthened(world.compartments, size),
        vacancies=vacancies,
        groups=lists_for(world.groups, size),
        stubs=lengthened(world.stubs, stubs),
        room=np.concatenate([world.room, lengths], dtype=np.uint32, casting="unsafe"),
        places=all_places,
        identities=np.concatenate([world.identities, np.full(len(places), NONE)]),
        kinds=kinds,
        cells=world.strata["cell"][kinds // world.census["kinds_per_stratum"]].astype(np.int16)
        if has_cells
        else world.cells,
        sides=world.sides if sides is None else np.append(world.sides, sides.astype(np.uint8)),
        marks=lengthened(world.marks, size * bool(world.layers["structured"].any())),
        formation=formation,
        tracing=tracing,
    )


def with_lookahead(world: World) -> World:
    """With fresh streams for its lists, which follow from its own stream, if it is large enough."""
    lists = len(world.groups.size) * (world.census["founders"][0] >= LOOKS_AHEAD_FROM)
    counts = (
        np.random.SeedSequence(world.picks.tolist()).generate_state(2 * lists, np.uint64)
        if lists
        else world.lookahead[:0]
    )
    return world._replace(lookahead=counts.reshape(-1, 2), hints=np.zeros_like(world.hints))


def with_early_bits(world: World) -> World:
    """With fresh ones, which follow from its own stream, if it forms pairs."""
    if not world.layers["forms"].any():
        return world
    seeds = np.random.SeedSequence(world.picks.tolist(), spawn_key=(0,))
    bits = seeds.generate_state(EARLY_PURPOSES * EARLY_TURNS, np.uint64)
    return world._replace(early_bits=bits.reshape(EARLY_PURPOSES, EARLY_TURNS))


def with_edges(world: World, stubs: int) -> World:
    """With room for so many stubs in each layer."""
    edges = stubs // 2 * len(world.layers)
    return world._replace(
        ends=lengthened(world.ends, edges),
        waiting=lengthened(world.waiting, stubs),
        wanted=lengthened(world.wanted, stubs if len(world.affinity) else 0),
        weights=lengthened(world.weights, edges if len(world.weight_pool) else 0),
    )


def count_strata(world: World) -> None:
    """Their sizes, and whether every newcomer would find a row."""
    census, table = world.census[0], world.strata
    census["is_full"] = census["vacancies"] == 0
    if len(table):
        strata, alive = world.kinds // census["kinds_per_stratum"], world.identities != NONE
        table["size"] = np.bincount(strata[alive], minlength=len(table))
        table["free"] = np.bincount(table["lineage"][strata[~alive]], minlength=len(table))
        census["is_full"] = not table["free"][table["lineage"]].all()


def with_contacts_counted(world: World) -> World:
    """From now on, one-off contacts are counted by who met whom."""
    keenness = world.formation.keenness
    met = np.zeros((keenness.size, keenness.shape[1]), np.int64)
    return world._replace(formation=world.formation._replace(met=met))


def with_longer_log(world: World) -> World:
    if len(world.log) >= MAX_LOG_ENTRIES:
        raise InputError(
            f"the log has reached its limit of {MAX_LOG_ENTRIES:,} events. Shorten the run."
        )
    return world._replace(
        log=lengthened(world.log, min(2 * len(world.log) + 1024, MAX_LOG_ENTRIES))
    )


def with_longer_queues(world: World) -> World:
    """With room for what the notification queues must hold, and more."""
    tracing, policy = world.tracing, world.tracing.policy[0]
    waiting = int(policy["sent"] - policy["delivered"])
    notices = _longer_ring(tracing.notices, policy["sent"], waiting + len(world.people))
    partings = tracing.partings
    if policy["remembers"] > 0:
        used = partings[: policy["partings"]]
        recent = int((used["time"] >= world.census["now"][0] - policy["remembers"]).sum())
        keeps = world.layers["keeps"].any()
        most_at_once = (
            2 * len(world.stubs if keeps else world.bucket_of_degree) + 4 * LONGEST_STRETCH
        )
        partings = _longer_ring(partings, policy["partings"], recent + most_at_once + 1)
    return world._replace(tracing=tracing._replace(notices=notices, partings=partings))


def _longer_ring(ring: np.ndarray, written: int, needed: int) -> np.ndarray:
    if 3 * needed <= 2 * len(ring):
        return ring
    length = 2 * needed
    longer = np.zeros(length, ring.dtype)
    longer["time"] = -np.inf  # What the shorter ring had forgotten is long past.
    kept = np.arange(max(written - len(ring), 0), written)
    longer[kept % length] = ring[kept % max(len(ring), 1)]
    return longer


def lists_for(groups: Lists, size: int) -> Lists:
    # Every group may have one page that is partly empty.
    pages = size // PAGE + 1 + len(groups.size)
    fresh = np.arange(len(groups.members), pages * PAGE, PAGE)[::-1]
    spare = lengthened(groups.spare, pages + 1)
    spare[spare[0] + 1 : spare[0] + 1 + len(fresh)] = fresh
    spare[0] += len(fresh)
    known = groups.pages.shape[1]
    table = np.zeros((len(groups.size), max(size // PAGE + 1, known)), np.uint32)
    table[:, :known] = groups.pages
    return groups._replace(
        pages=table,
        members=lengthened(groups.members, pages * PAGE),
        spare=spare,
    )


def lengthened(array: np.ndarray, length: int) -> np.ndarray:
    longer = np.zeros((max(length, len(array)), *array.shape[1:]), array.dtype)
    if not array.size:
        return longer
    # As bytes, since NumPy copies records field by field.
    longer.reshape(-1).view(np.uint8)[: array.nbytes] = array.reshape(-1).view(np.uint8)
    return longer


def copied(arrays: Any) -> Any:
    """An array, or a named tuple of them."""
    if not isinstance(arrays, np.ndarray):
        return type(arrays)(*map(copied, arrays))
    if not arrays.size:
        return arrays
    return arrays.view(np.uint8).copy().view(arrays.dtype) if arrays.dtype.names else arrays.copy()


def _buckets(largest: int, mean: float) -> tuple[np.ndarray, np.ndarray]:
    """Bucket 0 is degree 0, bucket 1 reaches the mean degree, and each next one twice as far."""
    widths = [0]
    while widths[-1] < largest:
        widths.append(min(2 * widths[-1] or math.ceil(mean) or 1, largest))
    return np.searchsorted(widths, np.arange(largest + 1)).astype(np.uint8), np.array(widths)
