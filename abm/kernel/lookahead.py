"""Picks that are known some events early, so that a large population need not wait for memory.

Each list of people has random numbers of its own, the nth of which is a function of n. A number names a
position below a bound that seldom changes, and is passed over if the list is shorter. So a pick's cell
can be fetched long before its turn, then its partnership, and then the partner. None of that changes a
result: the pick itself reads the true state, and every member is as likely as any other.
"""

import numpy as np

from ...support.compiled import inlined
from .arrays.world import HINTS, World
from .lists import cell_at
from .machine import high_word, index, leading_zeros, prefetch, signed
from .random import STRIDE, scrambled

# Each list has a stream for picking a person, and one for picking a stub.
_PERSON, _STUB = range(2)
# The picks that each fetch has to arrive in.
_GAP = 6
_PERSON_LEAD, _STUB_LEAD = (np.uint64(int(STRIDE) * steps * _GAP % 2**64) for steps in (2, 4))
# A bound is the size rounded up to so many bits, so at most one number in 32 is passed over.
_BOUND_BITS = np.uint64(6)
_ONES = np.uint64(2**64 - 1)


@inlined
def next_person(world: World, group: int) -> int:
    """The cell of one of the list's members."""
    size, hints = world.groups.size[np.uint64(group)], world.hints[_PERSON]
    bound = rounded_up(size)
    while True:
        count, turn = _advance(world, group, _PERSON)
        later = _fetch_member(world, group, high_word(scrambled(count + _PERSON_LEAD), bound), size)
        hints[_slot(turn, 0)].at = later
        person = signed(world.groups.members[hints[_slot(turn, 1)].at].person)
        prefetch(world.people, person)
        prefetch(world.compartments, person)
        position = high_word(scrambled(count), bound)
        if position < size:
            return cell_at(world.groups, group, position)


@inlined
def next_stub(world: World, group: int, width: int) -> tuple[int, int]:
    """One of the list's stubs, and its owner. Nobody in it has more than ``width``."""
    size, hints = world.groups.size[np.uint64(group)], world.hints[_STUB]
    bound = rounded_up(size)
    while True:
        count, turn = _advance(world, group, _STUB)
        bits, hint = scrambled(count + _STUB_LEAD), hints[_slot(turn, 0)]
        hint.at = _fetch_member(world, group, high_word(bits, bound), size)
        hint.place = high_word(bits * bound, np.uint64(width))
        _follow_hints(world, hints, turn)
        bits = scrambled(count)
        # What is left of the number once it has named a position is as good as a second one.
        position, place = high_word(bits, bound), high_word(bits * bound, np.uint64(width))
        member = world.groups.members[cell_at(world.groups, group, min(position, size - 1))]
        if (position < size) & (place < member.degree):
            return index(member.first + place), member.person


@inlined
def _follow_hints(world: World, hints: np.ndarray, turn: int) -> None:
    """Take each of three earlier hints one step on: to its stub, its partner, and the partner's cell."""
    hint = hints[_slot(turn, 1)]
    member = world.groups.members[hint.at]
    hint.at = (member.first + hint.place) * (hint.place < member.degree)
    prefetch(world.stubs, signed(hint.at))
    hint = hints[_slot(turn, 2)]
    hint.at = world.stubs[hint.at].partner
    prefetch(world.compartments, signed(hint.at))
    prefetch(world.people, signed(hint.at))
    prefetch(world.groups.members, signed(world.people[hints[_slot(turn, 3)].at].cell))


@inlined
def _advance(world: World, group: int, purpose: int) -> tuple[np.uint64, int]:
    """The list's next count, and the turn of the ring of hints."""
    world.lookahead[np.uint64(group), purpose] += STRIDE
    world.hints[purpose, HINTS].at += 1
    return world.lookahead[np.uint64(group), purpose], signed(world.hints[purpose, HINTS].at)


@inlined
def _fetch_member(world: World, group: int, position: int, size: int) -> int:
    cell = cell_at(world.groups, group, min(position, size - 1))
    prefetch(world.groups.members, signed(cell))
    return cell


@inlined
def _slot(turn: int, steps: int) -> np.uint64:
    return np.uint64((turn - steps * _GAP) & (HINTS - 1))


@inlined
def rounded_up(size: int) -> np.uint64:
    """A bound on the positions in a list, which seldom changes with its size."""
    spare = _ONES >> leading_zeros(np.uint64(size)) >> _BOUND_BITS
    return (np.uint64(size - 1) | spare) + np.uint64(1)
