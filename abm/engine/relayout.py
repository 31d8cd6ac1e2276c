"""Laying a world's people out afresh, for more partners or for more compartments."""

import numpy as np

from ..kernel.arrays.codes import NONE
from ..kernel.arrays.lists import PAGE, Lists
from ..kernel.arrays.world import STUB, World
from ..kernel.loop import enlist
from .world import empty_lists, empty_world, lists_for, with_edges, with_lookahead


def with_places(world: World, places: np.ndarray, most_partners: int) -> World:
    """With other caps, by [person, layer]. Whoever has more partners than theirs keeps them."""
    needed = np.maximum(places, world.formation.held)
    room = np.maximum(world.room, needed.sum(axis=1))
    forms = world.layers["forms"]
    world.layers["places"][forms] = needed.sum(axis=0)[forms]
    world = with_edges(_with_room(world, room), int(world.layers["places"].max()))
    largest = max(most_partners, int(needed.sum(axis=1).max()))
    return relisted(world, largest=largest, places=places.astype(np.uint32))


def with_compartments(world: World, new_places: np.ndarray, count: int) -> World:
    """``new_places`` says where each of the present compartments stands among ``count`` new ones."""
    census = world.census[0]
    # Vacant places wait in a compartment of their own, after the model's.
    count += int(census["keeps_places"])
    compartments = np.append(new_places, count - 1)[world.compartments].astype(np.uint16)
    census["vacant"] = count - 1
    return relisted(world._replace(compartments=compartments), compartment_count=count)


def relisted(
    world: World,
    compartment_count: int = 0,
    largest: int = 0,
    places: np.ndarray | None = None,
) -> World:
    """With every list made afresh, in the order that it had. No list gets less room than it had."""
    census, size = world.census[0], len(world.people)
    living = np.flatnonzero(world.identities != NONE)
    vacant = world.vacancies[census["vacancies"] - census["held"] : census["vacancies"]]
    listed = _in_order(np.append(living, vacant), world.groups, world.people["cell"])
    formation, seekers = world.formation, np.zeros((len(world.layers), 0), np.int64)
    if formation.rate.size:
        by_layer = [_in_order(living, formation.seekers, cells) for cells in formation.cell.T]
        seekers = np.array(by_layer, np.int64)
        lists = lists_for(empty_lists(len(formation.seekers.size)), size * len(world.layers))
        formation = formation._replace(seekers=lists)
    blank = empty_world(
        max(compartment_count, len(world.compartment_stubs)),
        0,
        max(largest, len(world.bucket_of_degree) - 1),
        world.bucket_width[:2].max(),
        world.picks,
        lists_singles_apart=world.bucket_of_degree[0] == 0,
    )
    census["buckets"] = blank.census["buckets"][0]
    world = world._replace(
        groups=lists_for(blank.groups, size),
        group_stubs=blank.group_stubs,
        compartment_stubs=blank.compartment_stubs,
        bucket_of_degree=blank.bucket_of_degree,
        bucket_width=blank.bucket_width,
        places=world.places if places is None else places,
        formation=formation,
    )
    enlist(world, listed, seekers)
    return with_lookahead(world)


def order_in(lists: Lists, cells: np.ndarray) -> np.ndarray:
    """The position in its list of the member in each of these cells."""
    positions = np.zeros(len(lists.members), np.int64)
    for number, size in enumerate(lists.size):
        nth = np.arange(size)
        positions[lists.pages[number, nth // PAGE] + nth % PAGE] = nth
    return positions[cells]


def _in_order(people: np.ndarray, lists: Lists, cells: np.ndarray) -> np.ndarray:
    return people[np.argsort(order_in(lists, cells[people]), kind="stable")].astype(np.int64)


def _with_room(world: World, room: np.ndarray) -> World:
    """With each person's stubs moved to where there is room for so many."""
    if np.array_equal(room, world.room):
        return world
    degrees, firsts = world.people["degree"].astype(np.int64), np.cumsum(room) - room
    offsets = np.arange(degrees.sum()) - np.repeat(np.cumsum(degrees) - degrees, degrees)
    old = np.repeat(world.people["first"], degrees) + offsets
    new = np.repeat(firsts, degrees) + offsets
    stubs, moved_to = np.zeros(room.sum(), STUB), np.zeros(len(world.stubs) + 1, np.uint32)
    stubs[new], moved_to[old] = world.stubs[old], new
    world.people["first"] = firsts
    world.census["spare_stub"] = world.census["last_spare_stub"] = 0
    ends = moved_to[np.minimum(world.ends, len(world.stubs))]
    return world._replace(stubs=stubs, ends=ends, room=room.astype(np.uint32))
