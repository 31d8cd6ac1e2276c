"""Laying out the arrays of individuals, and making room for more."""

import math

import numpy as np

from ..inputs.network_section import MAX_INDIVIDUALS
from ..models.errors import InputError
from ..networks.generators import MAX_PARTNERSHIPS
from .kernel.loop import populate
from .kernel.state import CENSUS, LAYER, NONE, PAGE, PERSON, STUB, Groups, World


def new_world(
    compartments: np.ndarray,
    compartment_count: int,
    edges: np.ndarray,
    places: np.ndarray,
    picks: np.ndarray,
) -> World:
    """A world of people in the given compartments. ``places`` is [person, layer]."""
    bucket_of_degree, bucket_width = _buckets(places.sum(axis=1))
    group_count = compartment_count * len(bucket_width)
    census = np.zeros(1, CENSUS)
    census["buckets"], census["live_rate"] = len(bucket_width), -1
    layer_count = places.shape[1]
    empty = World(
        census=census,
        picks=picks,
        people=np.empty(0, PERSON),
        vacancies=np.empty(0, np.uint32),
        groups=Groups(
            size=np.zeros(group_count, np.int64),
            pages=np.empty((0, group_count), np.uint32),
            members=np.empty(0, np.uint32),
            spare=np.zeros(1, np.uint32),
        ),
        group_stubs=np.zeros(group_count, np.int64),
        compartment_stubs=np.zeros(compartment_count, np.int64),
        bucket_of_degree=bucket_of_degree,
        bucket_width=bucket_width,
        stubs=np.empty(0, STUB),
        ends=np.empty((0, 2), np.uint32),
        layers=np.zeros(layer_count, LAYER),
        places=np.empty((0, layer_count), np.uint32),
        waiting=np.empty((0, layer_count), np.uint32),
    )
    world = with_rows(empty, places)
    census["vacancies"] = 0
    populate(world, compartments, edges)
    return world


def with_rows(world: World, places: np.ndarray) -> World:
    """The world with a vacant row for each row of ``places``. Call it when no row is vacant."""
    before, size = len(world.people), len(world.people) + len(places)
    lengths = places.sum(axis=1, dtype=np.int64)
    stubs = len(world.stubs) + int(lengths.sum())
    if size > MAX_INDIVIDUALS * 1.25 or stubs > MAX_PARTNERSHIPS * 2.5:
        raise InputError(
            f"the population has grown to {before:,} individuals, the most that a run can hold. "
            "Check the entry rates, shorten run.duration or lower `population`."
        )
    people = _longer(world.people, size)
    added = people[before:]
    added["compartment"], added["degree"] = NONE, 0
    added["first"] = len(world.stubs) + np.cumsum(lengths) - lengths
    all_places = np.concatenate([world.places, places.astype(np.uint32)])
    most_stubs = int(all_places.sum(axis=0, dtype=np.int64).max(initial=0))
    vacancies = np.empty(size, np.uint32)
    vacancies[: len(places)] = np.arange(size - 1, before - 1, -1)
    world.census["vacancies"] = len(places)
    return world._replace(
        people=people,
        vacancies=vacancies,
        groups=_groups_for(world.groups, size),
        stubs=_longer(world.stubs, stubs),
        ends=_longer(world.ends, most_stubs // 2 * len(world.layers)),
        places=all_places,
        waiting=_longer(world.waiting, most_stubs),
    )


def _groups_for(groups: Groups, size: int) -> Groups:
    # Every group may have one page that is partly empty.
    pages = size // PAGE + 1 + len(groups.size)
    fresh = np.arange(len(groups.members), pages * PAGE, PAGE)[::-1]
    spare = _longer(groups.spare, pages + 1)
    spare[spare[0] + 1 : spare[0] + 1 + len(fresh)] = fresh
    spare[0] += len(fresh)
    return groups._replace(
        pages=_longer(groups.pages, size // PAGE + 1),
        members=_longer(groups.members, pages * PAGE),
        spare=spare,
    )


def _longer(array: np.ndarray, length: int) -> np.ndarray:
    longer = np.zeros((length, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


def _buckets(degrees: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bucket 0 is degree 0, bucket 1 reaches the mean degree, and each next one twice as far."""
    largest = int(degrees.max(initial=0))
    widths = [0]
    while widths[-1] < largest:
        widths.append(min(2 * widths[-1] or math.ceil(degrees.mean()), largest))
    return np.searchsorted(widths, np.arange(largest + 1)).astype(np.uint8), np.array(widths)
