"""The arrays that the event loop reads and changes."""

from typing import NamedTuple

import numpy as np

# Why the loop handed control back.
FINISHED, OUT_OF_BUDGET, NEEDS_ROOM, PAUSED = range(4)
NONE = -1
UNDRAWN = -1.0


def _record(**fields: str) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


TRANSITION = _record(source="i4", target="i4", pause="?")
# One of several outcomes. `upto` is its chance plus the chances of those before it.
CHOICE = _record(upto="f8", transition="i8")
CONTACT = _record(rate="f8", source="u4", by="u4", transition="i4", mass_action="?")
SPREADER = _record(rate="f8", compartment="u4", mass_action="?")


class Tables(NamedTuple):
    """A model, as the loop reads it."""

    transitions: np.ndarray
    # Per person, the summed rate of all that needs no contact. The last row is constant entry.
    own_rate: np.ndarray
    own_choices: np.ndarray
    # Well mixed: one row per pair of compartments that meet.
    contacts: np.ndarray
    # On a network: the highest rate at which each compartment acts through one partnership,
    # and by [spreader, partner's compartment] what comes of an attempt.
    spreaders: np.ndarray
    spread_choices: np.ndarray


CLOCK = _record(
    time="f8",
    next_event="f8",
    next_output="i8",
    living="i8",
    last_transition="i8",
    last_person="i8",
    last_partner="i8",
)


class Run(NamedTuple):
    """All that a run on counts alone needs."""

    clock: np.ndarray
    # By compartment, followed by a 1 that constant entry multiplies.
    counts: np.ndarray
    fired: np.ndarray
    # The stream that decides when, and which transition.
    events: np.ndarray
    # Scratch space for the running sum of the rates.
    cumulative: np.ndarray


class Outputs(NamedTuple):
    """One row per output time."""

    times: np.ndarray
    counts: np.ndarray
    fired: np.ndarray
    # The sum of the degrees, the sum of their squares, and the partnerships formed so far.
    network: np.ndarray


PAGE_BITS = 6
PAGE = 1 << PAGE_BITS


class Groups(NamedTuple):
    """Lists of people that share one pool of pages, so that memory follows the population."""

    size: np.ndarray
    # [n, group] is where the group's nth page starts in `members`.
    pages: np.ndarray
    members: np.ndarray
    # A stack of unused pages. Its height is kept in place 0.
    spare: np.ndarray


PERSON = _record(compartment="i2", group="i2", position="u4", first="u4", degree="u4")
# A stub is one person's end of a partnership.
STUB = _record(partner="u4", edge="u4")
LAYER = _record(edges="i8", waiting="i8")
CENSUS = _record(
    on_network="?",
    has_entries="?",
    buckets="i8",
    vacancies="i8",
    degree_sum="i8",
    degree_squares="i8",
    formed="i8",
    # What turns the ODE's contact rate into a rate per partnership.
    per_partnership="f8",
    # Attempts in vain since anything last changed. After many, `live_rate` is the true rate.
    failures="i8",
    live_rate="f8",
)


class World(NamedTuple):
    """Individuals and their partnerships. A person is a row, which a newcomer may take over."""

    census: np.ndarray
    # The stream that decides who.
    picks: np.ndarray
    people: np.ndarray
    vacancies: np.ndarray
    # People by compartment and, within it, by bucket of similar degree.
    groups: Groups
    group_stubs: np.ndarray
    compartment_stubs: np.ndarray
    bucket_of_degree: np.ndarray
    bucket_width: np.ndarray
    # A person's stubs are stubs[first : first + degree].
    stubs: np.ndarray
    # [edge] holds its two stubs. A layer's nth edge is n * layers + layer.
    ends: np.ndarray
    layers: np.ndarray
    # [person, layer]: how many partners they keep.
    places: np.ndarray
    # [n, layer]: people who are short of a partner, once for each that they lack.
    waiting: np.ndarray
