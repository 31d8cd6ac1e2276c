"""The groupings that `network.activity` and `network.sexes` are short for."""

from collections.abc import Sequence

from ..models.model import Model
from ..networks.kinds import ACTIVITY, SEX, OwnGrouping
from ..networks.network import Network
from ..support.errors import InputError
from .network_schema import NetworkSection

_TWO_SEXES = OwnGrouping(SEX, (1, 2), shares=(0.5, 0.5), activity=(1.0, 1.0), is_across=True)


def own_groupings(
    section: NetworkSection, model: Model, first: Network | None, notes: list[str]
) -> Sequence[OwnGrouping]:
    """For later targets, ``first`` is the network at the start."""
    groupings = []
    if section.activity:
        activity = _activity(section, first)
        if any(table.forms_pairs for table in section.tables.values()):
            groupings.append(activity)
        elif len(activity) > 1:
            notes.append(
                "`activity` classes act only in layers of kind = 'pairs', and there is none."
            )
    if has_own_sexes(section, model):
        groupings.append(_TWO_SEXES)
    return groupings


def has_own_sexes(section: NetworkSection, model: Model) -> bool:
    """Where the model's partners are of two levels, those are the two sexes."""
    return section.sexes == 2 and not model.mixing.across


def _activity(section: NetworkSection, first: Network | None) -> OwnGrouping:
    """The levels are in order of activity at the start, whatever their order in the list."""
    entries = dict(enumerate(section.activity or (), 1))
    total = sum(entry.share for entry in entries.values())
    if abs(total - 1) > 1e-6 or not any(entry.level for entry in entries.values()):
        raise InputError(
            f"activity: the shares should sum to 1 (they make {total:g}), and some level be above 0."
        )
    numbers = tuple(sorted(entries, key=lambda number: entries[number].level))
    if first and first.forms_pairs:
        numbers = first.kinds.grouping(ACTIVITY).numbers
    shares = tuple(entries[number].share for number in numbers)
    return OwnGrouping(
        ACTIVITY, numbers, shares, activity=tuple(entries[number].level for number in numbers)
    )
