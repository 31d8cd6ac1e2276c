"""Individuals and their partnerships."""

from typing import NamedTuple

import numpy as np

from ....support.by_reference import by_reference
from .codes import record
from .lists import Lists

PERSON = record(group="u4", cell="u4", first="u4", degree="u4")
MEMBER = record(person="u4", first="u4", degree="u4")
# A stub is one person's end of a partnership.
STUB = record(partner="u4", edge="u4")
LAYER = record(
    edges="i8",
    # No fewer than the stubs that it can come to have.
    places="i8",
    waiting="i8",
    # With cells: how many at the head of that list have sought one another in vain.
    settled="i8",
    ended="i8",
    # People keep their degree, or form pairs, or neither: they follow a history.
    keeps="?",
    forms="?",
    # It forms pairs that part at once, and are never stored.
    is_one_off="?",
    # One over the mean duration. If it `parts_by_kind`, the highest rate at which any couple separates.
    ending="f8",
    parts_by_kind="?",
    same_education="f8",
    # Whether having a partner in it makes anyone more or less keen, here or in another layer.
    alters_keenness="?",
    # As things stand: the rate at which each partnership ends by itself, that at which people seek
    # one or OUTDATED, and how many times faster one-off contacts are offered.
    present_ending="f8",
    seeking="f8",
    oversampling="f8",
    # The running sum over the layers of the rates at which partnerships end and form.
    upto_ending="f8",
    upto_forming="f8",
    # New partnerships draw their weight from this part of World.weight_pool.
    first_weight="i8",
    weights="i8",
    # Whether there is clustering, assortativity or two sides to keep. The rest are its accounts.
    structured="?",
    surveyed="?",
    clustering="f8",
    assortativity="f8",
    # The share of partnerships that partner change has left alone since those were measured.
    unswapped="f8",
    extra_triangles="f8",
    extra_covariance="f8",
    # The sums of the places' degrees, and of their powers.
    stubs="f8",
    squares="f8",
    cubes="f8",
)
CENSUS = record(
    now="f8",
    # When the next notice or recorded change is due.
    due="f8",
    # When a partnership next ends or forms by itself. It is drawn whenever the clock's next event is.
    next_turnover="f8",
    on_network="?",
    has_entries="?",
    has_turnover="?",
    # Whether some newcomer would find no row.
    is_full="?",
    # A stratum's kinds are next to one another. People may change cell if `cells_change`.
    kinds_per_stratum="i8",
    cells_change="?",
    # How many entries World.touched has had since it was last read.
    touches="i8",
    buckets="i8",
    founders="i8",
    vacancies="i8",
    # Whether the dead leave their places, the compartment in which those wait, and how many do.
    # They are the last of World.vacancies.
    keeps_places="?",
    vacant="i8",
    held="i8",
    # The row whose place is about to open (1) or close (-1).
    place="i8",
    place_change="i8",
    identities="i8",
    degree_sum="i8",
    degree_squares="i8",
    formed="i8",
    replayed="i8",
    logged="i8",
    # The layer of the latest attempt to transmit. It is kept only for the log.
    route="i8",
    # What turns the ODE's contact rate into a rate per partnership of weight 1.
    per_partnership="f8",
    # What that is multiplied by for contacts that pass on no infection.
    other_contacts="f8",
    # The weight that counts as 1 here.
    heaviest="f8",
    # No susceptibility times an infectiousness is more. Transmission is offered so much faster.
    most_multiplied="f8",
    # The part of World.stubs that is free for people who outgrow their room.
    spare_stub="i8",
    last_spare_stub="i8",
    # Attempts in vain since anything last changed. After many, `live_rate` is the true rate.
    failures="i8",
    live_rate="f8",
)
# It takes in those above `rank`, and those at it whose own uniform number is below `chance`. A rank is
# a degree, or `by_kind` a history's partners in all, or `by_activity` that of Formation.ranks.
TARGETING = record(rank="i8", chance="f8", salt="u8", by_kind="?", by_activity="?")
# `free` is the vacant rows of the lineage that has this number.
STRATUM = record(size="i8", free="i8", cell="i4", lineage="i4")
TOUCHED = 64
# So many partnerships at most change in one go. Each change leaves up to four partings to remember.
LONGEST_STRETCH = 256
# An index into some array, of a pick that is to come, and which of the member's stubs it will take.
HINT = record(at="u4", place="u4")
HINTS = 32
EARLY_PURPOSES, EARLY_TURNS = 32, 3
# Below so many people at the start, the arrays stay in the cache, and looking ahead only costs.
LOOKS_AHEAD_FROM = 30_000
CHANGE = record(time="f8", weight="f8", a="u4", b="u4", begins="?")
LOG_ENTRY = record(time="f8", person="i8", partner="i8", transition="i8", layer="i8")


@by_reference
class Formation(NamedTuple):
    """Pair formation. The arrays by person are empty if no layer has it. Strata use the last two too."""

    # Those who can take a partner, in the order of `keenness`.
    seekers: Lists
    # [person, layer]
    cell: np.ndarray
    held: np.ndarray
    # [layer, kind]: the rate at which a single person sets out to find a partner.
    rate: np.ndarray
    # [layer, kind]: the running sum of the rates at which all of a kind do.
    upto: np.ndarray
    # [layer, kind, situation]: what that rate is multiplied by.
    keenness: np.ndarray
    # [layer, other layer]: what having a partner in the other adds to someone's situation in this one.
    bits: np.ndarray
    # [layer, kind, partner's kind]: the share of the layer's `ending` at which they separate. It may be empty.
    parting: np.ndarray
    # [layer, kind]: the partnerships that its people have seen end if it `parts_by_kind`, or their one-off contacts.
    ended: np.ndarray
    # [list of seekers, partner's kind]: the one-off contacts so far. It is empty unless they are measured.
    met: np.ndarray
    # By kind: its place in order of activity.
    ranks: np.ndarray
    # [layer, kind, partner's kind]: running sums of chances. The last is 1, or 0 if they are outdated.
    choice: np.ndarray
    # [layer, kind, pool, partner's kind]: the pull per person of that stratum, and last, the pool's share.
    offers: np.ndarray


POLICY = record(
    coverage="f8",
    delay="f8",
    lookback="f8",
    # Partings are remembered for so long, which is further back if a later rule will ask.
    remembers="f8",
    start="f8",
    stop="f8",
    sent="i8",
    delivered="i8",
    partings="i8",
    rounds="i8",
)
# `earlier` is the same person's previous parting.
NOTICE = record(time="f8", identity="i8", earlier="i8", person="i8")
MEMORY = record(last_parting="i8", last_round="i8")


@by_reference
class Tracing(NamedTuple):
    """Partner notification. Both queues are rings: item n lies at n modulo the length."""

    policy: np.ndarray
    notices: np.ndarray
    partings: np.ndarray
    # By person, or empty without notification.
    memory: np.ndarray


@by_reference
class World(NamedTuple):
    """Individuals and their partnerships. A person is a row, which a newcomer may take over."""

    census: np.ndarray
    # The stream that decides who.
    picks: np.ndarray
    # For a large population, [group, purpose]: how far each of its streams of picks has got.
    lookahead: np.ndarray
    # By purpose: a ring of hints, followed by its turn.
    hints: np.ndarray
    # Under pair formation: [purpose, turn], the random bits of its next picks. Purposes may share a row.
    early_bits: np.ndarray
    people: np.ndarray
    # By person. It is apart from their row so that all of it stays in the cache.
    compartments: np.ndarray
    vacancies: np.ndarray
    # People by compartment and, within it, by bucket of similar degree.
    groups: Lists
    group_stubs: np.ndarray
    compartment_stubs: np.ndarray
    bucket_of_degree: np.ndarray
    bucket_width: np.ndarray
    # A person's stubs are stubs[first : first + degree].
    stubs: np.ndarray
    # By person: how many stubs there is room for.
    room: np.ndarray
    # [edge] holds its two stubs. A layer's nth edge is n * layers + layer.
    ends: np.ndarray
    layers: np.ndarray
    # [person, layer]: how many partners they keep, or the most that they can have.
    places: np.ndarray
    # [n, layer]: people who are short of a partner, once for each that they lack.
    waiting: np.ndarray
    # By person: a number that no one else has had, or NONE for a vacant row.
    identities: np.ndarray
    # The rest are empty unless the scenario uses them.
    kinds: np.ndarray
    # [person]: their susceptibility and infectiousness, and then those of a newcomer to their row.
    multipliers: np.ndarray
    # By person: their side of a two-sided network, and scratch space for counting triangles.
    sides: np.ndarray
    marks: np.ndarray
    # With strata: the cell of each person, and of the partner that each of `waiting` wants.
    strata: np.ndarray
    cells: np.ndarray
    wanted: np.ndarray
    # [cell, cell]: how much likelier than by chance they are to be partners. Last, each row's highest.
    affinity: np.ndarray
    # A ring of the compartments in which someone's degree has changed.
    touched: np.ndarray
    # By edge, with 1 as the largest possible.
    weights: np.ndarray
    weight_pool: np.ndarray
    history: np.ndarray
    targeting: np.ndarray
    log: np.ndarray
    formation: Formation
    tracing: Tracing
