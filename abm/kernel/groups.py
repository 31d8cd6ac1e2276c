"""Lists in which adding, removing and finding the nth member take constant time.

A member lives in a cell of ``groups.members``, which the caller fills.
"""

import numpy as np

from ...support.compiled import inlined
from .machine import index
from .state import PAGE, PAGE_BITS, Groups


@inlined
def cell_at(groups: Groups, group: int, position: int) -> int:
    # Unsigned indices spare Numba its test for a negative one.
    page = groups.pages[np.uint64(group), np.uint64(position >> PAGE_BITS)]
    return index(page + (position & (PAGE - 1)))


@inlined
def append(groups: Groups, group: int) -> int:
    """Returns the new cell."""
    position = groups.size[np.uint64(group)]
    if position & (PAGE - 1) == 0:
        groups.pages[group, position >> PAGE_BITS] = groups.spare[groups.spare[0]]
        groups.spare[0] -= 1
    groups.size[np.uint64(group)] = position + 1
    return cell_at(groups, group, position)


@inlined
def discard(groups: Groups, group: int, cell: int) -> int:
    """The group's last member takes over the cell. Returns their old cell, which still names them."""
    last = groups.size[np.uint64(group)] - 1
    old = cell_at(groups, group, last)
    groups.members[cell] = groups.members[old]
    groups.size[np.uint64(group)] = last
    if last & (PAGE - 1) == 0:
        groups.spare[0] += 1
        groups.spare[groups.spare[0]] = groups.pages[group, last >> PAGE_BITS]
    return old
