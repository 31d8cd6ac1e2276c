"""The rates of one phase, which the loop reads."""

from typing import NamedTuple

import numpy as np

from ....support.by_reference import by_reference
from .codes import record

# `targeting` is a row of World.targeting, or 0 for everyone. `step` is what it adds to the clock's level.
TRANSITION = record(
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
COMPARTMENT = record(
    deaths="f8",
    entries="f8",
    sensitivity="f8",
    notified="i4",
    missed="i4",
    stratum="i4",
    educated="?",
    # Whether its people make attempts through their partnerships.
    spreads="?",
)
# One of several outcomes. `upto` is its chance plus the chances of those before it.
CHOICE = record(upto="f8", transition="i8")
# `part` is its rate, less any factor that varies.
CONTACT = record(rate="f8", source="u4", by="u4", transition="i4", mass_action="?", part="f8")
# `at_risk` is the one compartment that can take up its contacts, and where there are several, its own.
SPREADER = record(rate="f8", at_risk="u4", compartment="u4", mass_action="?", transmits="?")

# Its rate is multiplied by two counts, either of which may be the constant 1, and if it
# `is_shared`, divided by the living.
REACTION = record(rate="f8", source="u4", by="u4", transition="i4", is_shared="?", is_contact="?")


@by_reference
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
    # All transitions in one list, for the rejection method. It is empty where that does not apply.
    reactions: np.ndarray
