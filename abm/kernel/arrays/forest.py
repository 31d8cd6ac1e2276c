"""The trees of sums from which a model with many compartments draws its events."""

from typing import NamedTuple

import numpy as np

from ....support.by_reference import by_reference
from .codes import record

# The rows of Forest.trees. Each of the last is for one spreader, or well mixed, for one drive.
OWN, DEATHS, ENTRIES, DRIVES = range(4)
LEAST_DEPTH = 2
# `failures` and `events` are since the bounds were set.
UPKEEP = record(needs_planting="?", needs_bounds="?", failures="i8", events="i8")
# `most` bounds the count of those at risk, and `fewest` the size of a group.
LEAF = record(most="i8", group="i4", is_at_risk="?")
GROUP = record(size="i8", fewest="i8", activity="f8")
# `offered` is activity times size, or NONE if that is outdated, and `least` its bound.
# Each pair of `first` and `last` is a range in the array that is named after it.
POOL = record(
    least="f8", offered="f8", first_term="i4", last_term="i4", first_member="i4", last_member="i4"
)
TERM = record(share="f8", group="i8")
EXPOSED = record(
    most="f8", bound="f8", first_contact="i4", last_contact="i4", first_pool="i4", last_pool="i4"
)


@by_reference
class Forest(NamedTuple):
    """For a model with groups or many compartments: its rates in trees of sums."""

    upkeep: np.ndarray
    # [row, node]. Node 1 is the root, the children of n are 4n on, and the second half are the leaves.
    trees: np.ndarray
    # [compartment, row]: the rate per person, or for a spreader, per stub.
    per_unit: np.ndarray
    leaves: np.ndarray
    # The rest is for contacts in a well-mixed population.
    groups: np.ndarray
    pools: np.ndarray
    terms: np.ndarray
    # The groups of each pool, followed by the pools of each group.
    links: np.ndarray
    # [drive, group]: the most that its people take up, and the bound on one spreader's attempts.
    exposed: np.ndarray
    # [drive, term]: running sums within each pool.
    upto: np.ndarray
    # By drive.
    mass_action: np.ndarray
