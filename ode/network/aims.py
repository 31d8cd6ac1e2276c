"""Which bins a targeted programme reaches."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...models.effort import top_shares
from ...networks.kinds import ACTIVITY
from ...scenario.scenario import Scenario
from ...scenario.targeting import picking_sections
from .mixing import NetworkMixing

# Above this, the equations' programme is no longer the agents'.
_MOST_MISPLACED = 0.05


class Aim(NamedTuple):
    #: The programme's name, which its transitions carry.
    mark: str
    #: By bin: what the programme's rate is multiplied by.
    factors: np.ndarray
    #: The share of its effort that goes to people at the cut who, among the agents, are left out for life.
    misplaced: float


def aims_of(scenario: Scenario, mixing: NetworkMixing, pairwise: bool) -> Iterator[Aim]:
    """With the cut of this era's targets."""
    bins, model = mixing.bins, scenario.model
    knows_degrees = pairwise or not mixing.network.forms_pairs
    for mark, section in picking_sections(scenario).items():
        if section.target == "degree" and not knows_degrees:
            continue
        if section.target == "activity":
            ranks = mixing.network.kinds.grouping(ACTIVITY).ranks[bins.classes]
        else:
            ranks = bins.degrees[:, ~mixing.is_one_off].sum(axis=1)
        by_group = np.where(section.groups(model), model.group_sizes(), 0)
        eligible = by_group @ bins.by_stratum[mixing.network.strata.of_group]
        # As among the agents, a group that starts empty is taken to fill with people like everyone.
        if not eligible.any():
            eligible = bins.shares
        reached = top_shares(ranks, eligible, section.share)
        misplaced = np.average(reached * (1 - reached), weights=eligible) / section.share
        yield Aim(mark, reached / section.share, float(misplaced))


def blurred_aims(scenario: Scenario, mixing: NetworkMixing, pairwise: bool) -> list[str]:
    """In words, for `left_out`."""
    return [
        f"the targeting of {aim.mark} among the many who tie at the cut (they share the effort evenly)"
        for aim in aims_of(scenario, mixing, pairwise)
        if aim.misplaced > _MOST_MISPLACED
    ]
