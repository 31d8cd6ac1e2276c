"""Sets of groups, and moves between groups, by the names of their levels."""

from collections.abc import Collection, Iterable

from ..models.groups import Groups, dotted


def shared_levels(groups: Groups, chosen: Collection[int]) -> str | None:
    """Such as "f.low/middle". It is empty for everyone, and None if no levels pick out just these."""
    present = {level for group in chosen for level in groups.members[group]}
    if sum(present.issuperset(levels) for levels in groups.members) > len(chosen):
        return None
    return dotted(
        *(
            "/".join(level for level in levels if level in present)
            for levels in groups.groupings.values()
            if not present.issuperset(levels)
        )
    )


def levels_taken(groups: Groups, moves: Iterable[tuple[int, int]]) -> str:
    """The levels that the second group of some pair has, and the first lacks."""
    members = groups.members
    new = {level for old, new in moves for level in members[new] if level not in members[old]}
    return dotted(*(level for level in groups.grouping_of if level in new))
