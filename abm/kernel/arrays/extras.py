"""The bounds on rates that vary, and the stays that follow a law."""

from typing import NamedTuple

import numpy as np

from ....support.by_reference import by_reference
from .codes import record
from .lists import Lists

# An instruction is one of `support.enclosure`, or pushes a value. A count is the reading `first`,
# over `value`. A series is the knots from `first` to `last`.
PUSH_NUMBER, PUSH_TIME, PUSH_COUNT, PUSH_SERIES = range(-4, 0)
INSTRUCTION = record(value="f8", operation="i8", first="i4", last="i4")
# Its range is in the program. It is idle while it has no valid value, and could act on nobody.
VARYING_TERM = record(low="f8", high="f8", first="i4", last="i4", is_idle="?")
READING = record(count="i8", fewest="i8", most="i8")
# A transition's term or NONE, and its range among the effects on the readings.
VARYING_STEP = record(term="i8", first="u4", last="u4")
EFFECT = record(reading="u4", change="i4")
DEMOGRAPHY = record(deaths="f8", entries="f8", term="i8", compartment="i8")
WINDOW = record(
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


@by_reference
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
LAW = record(speed="f8", mean="f8", first="f8", second="f8", family="i4", kind="i4", list="u4")
# Where the speed is 0, it never `ends`, and `work` is what is left. A void one has no compartment.
TICKET = record(ends="f8", work="f8", next="i4", cell="u4", person="i4", compartment="i4")
TICKETS_PER_STAY, SPARE_TICKETS = 4, 256
CALENDAR = record(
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


@by_reference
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
    lists: Lists
    # By person. It is empty where only counts matter.
    ticket_of: np.ndarray


@by_reference
class Extras(NamedTuple):
    """What constant rates and exponential stays have no need of. Either part may be empty."""

    envelope: Envelope
    stays: Stays
