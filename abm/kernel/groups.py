"""Lists in which adding, removing and finding the nth member take constant time."""

from ...networks.compiled import inlined
from .state import PAGE, PAGE_BITS, Groups


@inlined
def member(groups: Groups, group: int, position: int) -> int:
    return groups.members[_cell(groups, group, position)]


@inlined
def append(groups: Groups, group: int, item: int) -> int:
    """Returns the item's position."""
    position = groups.size[group]
    if position % PAGE == 0:
        groups.pages[position >> PAGE_BITS, group] = groups.spare[groups.spare[0]]
        groups.spare[0] -= 1
    groups.size[group] = position + 1
    groups.members[_cell(groups, group, position)] = item
    return position


@inlined
def discard(groups: Groups, group: int, position: int) -> int:
    """Returns the item that takes over the position."""
    last = groups.size[group] - 1
    moved = member(groups, group, last)
    groups.members[_cell(groups, group, position)] = moved
    groups.size[group] = last
    if last % PAGE == 0:
        groups.spare[0] += 1
        groups.spare[groups.spare[0]] = groups.pages[last >> PAGE_BITS, group]
    return moved


@inlined
def _cell(groups: Groups, group: int, position: int) -> int:
    return groups.pages[position >> PAGE_BITS, group] + (position & (PAGE - 1))
