"""Who is in which compartment, and how to pick one of them."""

from ...networks.compiled import inlined
from .groups import append, discard, member
from .random import below
from .state import World


@inlined
def enrol(world: World, person: int, compartment: int) -> None:
    row = world.people[person]
    group = compartment * world.census[0].buckets + world.bucket_of_degree[row.degree]
    row.compartment, row.group = compartment, group
    row.position = append(world.groups, group, person)
    world.group_stubs[group] += row.degree
    world.compartment_stubs[compartment] += row.degree


@inlined
def withdraw(world: World, person: int) -> None:
    row = world.people[person]
    world.people[discard(world.groups, row.group, row.position)].position = row.position
    world.group_stubs[row.group] -= row.degree
    world.compartment_stubs[row.compartment] -= row.degree


@inlined
def change_degree(world: World, person: int, change: int) -> None:
    row, census = world.people[person], world.census[0]
    before = int(row.degree)
    after = before + change
    census.degree_sum += change
    census.degree_squares += after * after - before * before
    if world.bucket_of_degree[after] == world.bucket_of_degree[before]:
        row.degree = after
        world.group_stubs[row.group] += change
        world.compartment_stubs[row.compartment] += change
    else:
        withdraw(world, person)
        row.degree = after
        enrol(world, person, row.compartment)


@inlined
def pick_person(world: World, compartment: int, count: int) -> int:
    position = below(world.picks, count)
    group = compartment * world.census[0].buckets
    while position >= world.groups.size[group]:
        position -= world.groups.size[group]
        group += 1
    return member(world.groups, group, position)


@inlined
def pick_stub(world: World, compartment: int) -> tuple[int, int]:
    """One of the compartment's stubs, each as likely as any other, and its owner."""
    remaining = below(world.picks, world.compartment_stubs[compartment])
    first = group = compartment * world.census[0].buckets
    while remaining >= world.group_stubs[group]:
        remaining -= world.group_stubs[group]
        group += 1
    width, size = world.bucket_width[group - first], world.groups.size[group]
    # Degrees within a bucket are alike, so few draws are wasted, even with hubs about.
    while True:
        person = member(world.groups, group, below(world.picks, size))
        place = below(world.picks, width)
        if place < world.people[person].degree:
            return world.people[person].first + place, person
