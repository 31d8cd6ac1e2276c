"""The arrays that the event loop reads and changes."""

from typing import NamedTuple

import numpy as np

# Why the loop handed control back.
FINISHED, OUT_OF_BUDGET, NEEDS_ROOM, PAUSED, AT_HORIZON, AT_LEVEL, INVALID_RATE = range(7)
# The faults that end a run.
TOO_MANY_PEOPLE, RATE_OVERFLOWED, TIME_RAN_BACK = range(7, 10)
NONE = -1
# In place of a transition: nobody changed compartment, but some rate did.
RATES_CHANGED = -2
UNDRAWN = -1.0


def _record(**fields: str) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


# `targeting` is a row of World.targeting, or 0 for everyone. `step` is what it adds to the clock's level.
TRANSITION = _record(
    source="i4",
    target="i4",
    step="f8",
    targeting="i1",
    notifies="?",
    pause="?",
    ends_stay="?",
    transmits="?",
)
# Deaths and entries per person. A partner who is notified goes through the transition `notified`
# with the chance `sensitivity`, and else through `missed`.
COMPARTMENT = _record(
    deaths="f8",
    entries="f8",
    sensitivity="f8",
    notified="i4",
    missed="i4",
    stratum="i4",
    educated="?",
)
# One of several outcomes. `upto` is its chance plus the chances of those before it.
CHOICE = _record(upto="f8", transition="i8")
# `part` is its rate, less any factor that varies.
CONTACT = _record(rate="f8", source="u4", by="u4", transition="i4", mass_action="?", part="f8")
# `at_risk` is the one compartment that can take up its contacts, and where there are several, its own.
SPREADER = _record(rate="f8", at_risk="u4", compartment="u4", mass_action="?", transmits="?")


class Tables(NamedTuple):
    """A model, as the loop reads it."""

    transitions: np.ndarray
    compartments: np.ndarray
    # Per person, the summed rate of all that needs no contact. The last row is constant entry.
    own_rate: np.ndarray
    own_choices: np.ndarray
    # Well mixed: one row per pair of compartments that meet.
    contacts: np.ndarray
    # On a network: the highest rate at which each compartment acts through one partnership,
    # and by [spreader, partner's compartment] what comes of an attempt. Where there is a Forest,
    # a spreader is a whole drive.
    spreaders: np.ndarray
    spread_choices: np.ndarray
    # The rate of each choice, less any factor that varies.
    own_parts: np.ndarray
    spread_parts: np.ndarray


CLOCK = _record(
    time="f8",
    next_event="f8",
    next_output="i8",
    living="i8",
    last_transition="i8",
    last_person="i8",
    last_partner="i8",
    # The rates hold until `horizon`. At it, `forced` people first go through a pulse's transitions.
    horizon="f8",
    phase="i8",
    pulse="i8",
    forced="i8",
    first_forced="i8",
    last_forced="i8",
    # A weighted sum of the counts. The run stops when it reaches either bound.
    level="f8",
    floor="f8",
    ceiling="f8",
    most_people="i8",
)
# A sum of counts that is followed event by event: its peak, and when it last fell to zero.
GAUGE = _record(count="i8", peak="i8", peak_time="f8", emptied_at="f8")


class Run(NamedTuple):
    """All that a run on counts alone needs."""

    clock: np.ndarray
    # By compartment, followed by a 1 that constant entry multiplies.
    counts: np.ndarray
    fired: np.ndarray
    # The stream that decides when, and which transition.
    events: np.ndarray
    # By compartment: the times at which people have left it, less those at which they have come.
    departures: np.ndarray
    # Scratch space for the running sum of the rates.
    cumulative: np.ndarray
    gauges: np.ndarray
    # [gauge, compartment]: 1 where it counts. The last column stands for NONE.
    gauged: np.ndarray


class Outputs(NamedTuple):
    """One row per output time."""

    times: np.ndarray
    counts: np.ndarray
    fired: np.ndarray
    # The sum of the degrees, the sum of their squares, and the partnerships formed so far.
    network: np.ndarray


# The rows of Forest.trees. Each of the last is for one spreader, or well mixed, for one drive.
OWN, DEATHS, ENTRIES, DRIVES = range(4)
LEAST_DEPTH = 2
# `failures` and `events` are since the bounds were set.
UPKEEP = _record(needs_planting="?", needs_bounds="?", failures="i8", events="i8")
# `most` bounds the count of those at risk, and `fewest` the size of a group.
LEAF = _record(most="i8", group="i4", is_at_risk="?")
GROUP = _record(size="i8", fewest="i8", activity="f8")
# `offered` is activity times size, or NONE if that is outdated, and `least` its bound.
# Each pair of `first` and `last` is a range in the array that is named after it.
POOL = _record(
    least="f8", offered="f8", first_term="i4", last_term="i4", first_member="i4", last_member="i4"
)
TERM = _record(share="f8", group="i8")
EXPOSED = _record(
    most="f8", bound="f8", first_contact="i4", last_contact="i4", first_pool="i4", last_pool="i4"
)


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


PAGE_BITS = 6
PAGE = 1 << PAGE_BITS


class Groups(NamedTuple):
    """Lists of people that share one pool of pages, so that memory follows the population."""

    size: np.ndarray
    # [group, n] is where the group's nth page starts in `members`.
    pages: np.ndarray
    members: np.ndarray
    # A stack of unused pages. Its height is kept in place 0.
    spare: np.ndarray


# An instruction is one of `support.enclosure`, or pushes a value. A count is the reading `first`,
# over `value`. A series is the knots from `first` to `last`.
PUSH_NUMBER, PUSH_TIME, PUSH_COUNT, PUSH_SERIES = range(-4, 0)
INSTRUCTION = _record(value="f8", operation="i8", first="i4", last="i4")
# Its range is in the program. It is idle while it has no valid value, and could act on nobody.
VARYING_TERM = _record(low="f8", high="f8", first="i4", last="i4", is_idle="?")
READING = _record(count="i8", fewest="i8", most="i8")
# A transition's term or NONE, and its range among the effects on the readings.
VARYING_STEP = _record(term="i8", first="u4", last="u4")
EFFECT = _record(reading="u4", change="i4")
DEMOGRAPHY = _record(deaths="f8", entries="f8", term="i8", compartment="i8")
WINDOW = _record(
    until="f8",
    # Its length, and the share by which a reading may stray either way.
    span="f8",
    reach="f8",
    has_range="?",
    evaluations="i8",
    patience="i8",
    rounding="f8",
    reads_time="?",
    has_idle="?",
    is_stale="?",
    needs_tables="?",
    # The term that was found invalid, and its value.
    faulty="i8",
    value="f8",
)


class Envelope(NamedTuple):
    """Bounds on the factors by which rates vary."""

    window: np.ndarray
    # The last is always 1, and stands for NONE.
    terms: np.ndarray
    program: np.ndarray
    # [n, time or value]
    knots: np.ndarray
    # Scratch space: [low or high, depth].
    stack: np.ndarray
    readings: np.ndarray
    steps: np.ndarray
    effects: np.ndarray
    # The rows of the tables that hold a rate that varies.
    own_rows: np.ndarray
    contact_rows: np.ndarray
    spreader_rows: np.ndarray
    # The deaths and entries that vary, where partnerships end by themselves too.
    demography: np.ndarray


# A fixed stay is a uniform one with no width.
UNIFORM, GAMMA, LOGNORMAL, WEIBULL = range(4)
# Compartments of one `family` are the same stay. It is NONE for those without a law.
LAW = _record(speed="f8", mean="f8", first="f8", second="f8", family="i4", kind="i4", list="u4")
# Where the speed is 0, it never `ends`, and `work` is what is left. A void one has no compartment.
TICKET = _record(ends="f8", work="f8", next="i4", cell="u4", person="i4", compartment="i4")
TICKETS_PER_STAY, SPARE_TICKETS = 4, 256
CALENDAR = _record(
    due="f8",
    origin="f8",
    days_per_time="f8",
    days="i8",
    today="i8",
    heaped="i8",
    # Tickets: handed out, that may be, that are valid, and that will end.
    used="i8",
    limit="i8",
    held="i8",
    pending="i8",
)


class Stays(NamedTuple):
    """The stays in progress."""

    calendar: np.ndarray
    # By compartment. The last stands for NONE.
    laws: np.ndarray
    exits: np.ndarray
    tickets: np.ndarray
    # By day: the first of a chain of tickets.
    days: np.ndarray
    heap: np.ndarray
    # The tickets of each compartment with a law.
    lists: Groups
    # By person. It is empty where only counts matter.
    ticket_of: np.ndarray


class Extras(NamedTuple):
    """What constant rates and exponential stays have no need of. Either part may be empty."""

    envelope: Envelope
    stays: Stays


PERSON = _record(group="u4", cell="u4", first="u4", degree="u4")
MEMBER = _record(person="u4", first="u4", degree="u4")
# A stub is one person's end of a partnership.
STUB = _record(partner="u4", edge="u4")
LAYER = _record(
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
    # One over the mean duration.
    ending="f8",
    eagerness="f8",
    same_education="f8",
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
CENSUS = _record(
    now="f8",
    # When the next notice or recorded change is due.
    due="f8",
    on_network="?",
    has_entries="?",
    has_turnover="?",
    # Whether some newcomer would find no row.
    is_full="?",
    # A kind is stratum * classes + class. People may change cell if `cells_change`.
    classes="i8",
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
# It takes in those above `rank`, and those at it whose own uniform number is below `chance`.
TARGETING = _record(rank="i8", chance="f8", salt="u8", sexes="i8", classes="i8", by_kind="?")
# `free` is the vacant rows of the lineage that has this number.
STRATUM = _record(size="i8", free="i8", cell="i4", lineage="i4")
TOUCHED = 64
# An index into some array, of a pick that is to come, and which of the member's stubs it will take.
HINT = _record(at="u4", place="u4")
HINTS = 32
# Below so many people at the start, the arrays stay in the cache, and looking ahead only costs.
LOOKS_AHEAD_FROM = 30_000
CHANGE = _record(time="f8", weight="f8", a="u4", b="u4", begins="?")
LOG_ENTRY = _record(time="f8", person="i8", partner="i8", transition="i8")


class Formation(NamedTuple):
    """Pair formation. The arrays by person are empty if no layer has it. Strata use the last two too."""

    # Those who can take a partner, by (layer * kinds + kind) * 2 + whether they have one.
    seekers: Groups
    # [person, layer]
    cell: np.ndarray
    held: np.ndarray
    # [layer, kind]: the rate at which a single person sets out to find a partner.
    rate: np.ndarray
    # [layer, kind, partner's kind]: running sums of chances. The last is 1, or 0 if they are outdated.
    choice: np.ndarray
    # [layer, kind, pool, partner's kind]: the pull per person of that stratum, and last, the pool's share.
    offers: np.ndarray


POLICY = _record(
    coverage="f8",
    delay="f8",
    lookback="f8",
    start="f8",
    stop="f8",
    sent="i8",
    delivered="i8",
    partings="i8",
    rounds="i8",
)
# `earlier` is the same person's previous parting.
NOTICE = _record(time="f8", identity="i8", earlier="i8", person="i8")
MEMORY = _record(last_parting="i8", last_round="i8")


class Tracing(NamedTuple):
    """Partner notification. Both queues are rings: item n lies at n modulo the length."""

    policy: np.ndarray
    notices: np.ndarray
    partings: np.ndarray
    # By person, or empty without notification.
    memory: np.ndarray


class World(NamedTuple):
    """Individuals and their partnerships. A person is a row, which a newcomer may take over."""

    census: np.ndarray
    # The stream that decides who.
    picks: np.ndarray
    # For a large population, [group, purpose]: how far each of its streams of picks has got.
    lookahead: np.ndarray
    # By purpose: a ring of hints, followed by its turn.
    hints: np.ndarray
    people: np.ndarray
    # By person. It is apart from their row so that all of it stays in the cache.
    compartments: np.ndarray
    vacancies: np.ndarray
    # People by compartment and, within it, by bucket of similar degree.
    groups: Groups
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


class Wiring(NamedTuple):
    """The part of a world that a search for partners reads. A short tuple is far quicker to compile."""

    picks: np.ndarray
    people: np.ndarray
    stubs: np.ndarray
    ends: np.ndarray
    layers: np.ndarray
    places: np.ndarray
    waiting: np.ndarray
    sides: np.ndarray
    marks: np.ndarray
    cells: np.ndarray
    wanted: np.ndarray
    affinity: np.ndarray
