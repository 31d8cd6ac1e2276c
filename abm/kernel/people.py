"""Who is in which compartment, and how to pick one of them.

A person's cell repeats where their stubs are. So a pick never waits for the person's own row,
which in a large population is seldom in the cache.
"""

import numpy as np

from ...support.compiled import called, inlined
from .arrays.world import TOUCHED, World
from .lists import append, cell_at, discard
from .lookahead import next_person, next_stub
from .machine import index, prefetch, signed
from .random import below, both_below

# A person's group, cell, first stub and degree.
Location = tuple[int, int, int, int]


@inlined
def enrol(world: World, person: int, compartment: int) -> None:
    row = world.people[person]
    _join(world, person, row.first, row.degree, compartment)


@inlined
def withdraw(world: World, person: int) -> None:
    _leave(world, location_of(world, person), world.compartments[person])


@inlined
def location_of(world: World, person: int) -> Location:
    row = world.people[person]
    return row.group, row.cell, row.first, row.degree


@inlined
def relocate(world: World, person: int, location: Location, source: int, target: int) -> None:
    # They may spread from now on.
    prefetch(world.stubs, signed(location[2]))
    prefetch(world.stubs, signed(location[2] + location[3]))
    _leave(world, location, source)
    _join(world, person, location[2], location[3], target)


@inlined
def _join(world: World, person: int, first: int, degree: int, compartment: int) -> None:
    group = index(compartment * world.census[0].buckets + world.bucket_of_degree[degree])
    cell = append(world.groups, group)
    member, row = world.groups.members[cell], world.people[person]
    member.person, member.first, member.degree = person, first, degree
    row.group, row.cell, world.compartments[person] = group, cell, compartment
    world.group_stubs[group] += degree
    world.compartment_stubs[np.uint64(compartment)] += degree


@inlined
def _leave(world: World, location: Location, compartment: int) -> None:
    group, cell, _, degree = location
    world.people[world.groups.members[discard(world.groups, group, cell)].person].cell = cell
    world.group_stubs[np.uint64(group)] -= degree
    world.compartment_stubs[np.uint64(compartment)] -= degree


@inlined
def change_degree(world: World, person: int, change: int) -> None:
    row, census = world.people[person], world.census[0]
    before = signed(row.degree)
    after = before + change
    world.touched[census.touches & (TOUCHED - 1)] = world.compartments[person]
    census.touches += 1
    census.degree_sum += change
    census.degree_squares += after * after - before * before
    if world.bucket_of_degree[index(after)] == world.bucket_of_degree[index(before)]:
        row.degree = world.groups.members[row.cell].degree = after
        world.group_stubs[row.group] += change
        world.compartment_stubs[world.compartments[person]] += change
    else:
        _change_bucket(world, signed(person), signed(after))


@called
def _change_bucket(world: World, person: int, degree: int) -> None:
    withdraw(world, person)
    world.people[person].degree = degree
    enrol(world, person, world.compartments[person])


@inlined
def _locate(sizes: np.ndarray, first: int, buckets: int, position: int) -> tuple[int, int]:
    """The group that holds a position in the groups from ``first`` on, and the position within it.

    Counting is faster than branching, since the outcome cannot be predicted.
    """
    group, passed, before = first, 0, 0
    for bucket in range(buckets - 1):
        passed += sizes[np.uint64(first + bucket)]
        group += passed <= position
        before = passed if passed <= position else before
    return group, position - before


@inlined
def pick_person(world: World, compartment: int, count: int) -> tuple[int, Location]:
    buckets = world.census[0].buckets
    group, position = _locate(
        world.groups.size, compartment * buckets, buckets, below(world.picks, count)
    )
    cell = (
        next_person(world, group)
        if len(world.lookahead)
        else cell_at(world.groups, group, position)
    )
    member = world.groups.members[cell]
    return signed(member.person), (index(group), cell, member.first, member.degree)


@inlined
def pick_stub(world: World, compartment: int) -> tuple[int, int]:
    """One of the compartment's stubs, each as likely as any other, and its owner."""
    buckets, stub = (
        world.census[0].buckets,
        below(world.picks, world.compartment_stubs[compartment]),
    )
    first = compartment * buckets
    group, _ = _locate(world.group_stubs, first, buckets, stub)
    width, size = world.bucket_width[np.uint64(group - first)], world.groups.size[np.uint64(group)]
    if len(world.lookahead):
        return next_stub(world, group, width)
    # Degrees within a bucket are alike, so few draws are wasted, even with hubs about.
    while True:
        # Choosing between two tries is faster than a branch that cannot be predicted.
        (one, place), (two, other) = (
            _try(world, group, size, width),
            _try(world, group, size, width),
        )
        is_first = place < world.groups.members[one].degree
        member, place = world.groups.members[one if is_first else two], place if is_first else other
        if place < member.degree:
            return index(member.first + place), member.person


@inlined
def _try(world: World, group: int, size: int, width: int) -> tuple[int, int]:
    """A member's cell, and a place among the stubs that they may have."""
    position, place = both_below(world.picks, size, width)
    return cell_at(world.groups, group, position), place
