"""The numbers that stand for something else, and the way in which records are declared."""

import numpy as np

# Why the loop handed control back.
FINISHED, OUT_OF_BUDGET, NEEDS_ROOM, PAUSED, AT_HORIZON, AT_LEVEL, INVALID_RATE = range(7)
# The faults that end a run.
TOO_MANY_PEOPLE, RATE_OVERFLOWED, TIME_RAN_BACK = range(7, 10)
NONE = -1
# In place of a transition: nobody changed compartment, but some rate did.
RATES_CHANGED = -2
UNDRAWN = -1.0
# A sum of rates that must be worked out again.
OUTDATED = -1.0


def record(**fields: str) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)
