"""Many well-mixed runs through one stretch of time, in one call."""

import numpy as np

from ...support.compiled import in_place
from .arrays.codes import FINISHED, UNDRAWN
from .arrays.forest import Forest
from .arrays.ledger import Ledger, Outputs
from .arrays.tables import Tables
from .bounded import forget_bounds
from .loop import advance


@in_place
def advance_each(
    tables: Tables,
    ledger: Ledger,
    forest: Forest | None,
    outputs: Outputs,
    totals: tuple[np.ndarray, np.ndarray, np.ndarray],
    start: float,
    first: int,
    budget: int,
) -> tuple[int, int]:
    """Advance each run's counts, events and departures in place, by way of the one ledger.

    Returns the place of the last run that it took up, and why that stopped. Unless it FINISHED,
    that run is still in the ledger.
    """
    (counts, fired, departures), clock = totals, ledger.clock[0]
    spent = 0
    for place in range(first, len(counts)):
        clock.time, clock.next_event, clock.next_output, clock.living = start, UNDRAWN, 0, 0
        for compartment in range(counts.shape[1]):
            ledger.counts[compartment] = counts[place, compartment]
            ledger.departures[compartment] = departures[place, compartment]
            clock.living += counts[place, compartment]
        for transition in range(fired.shape[1]):
            ledger.fired[transition] = fired[place, transition]
        if forest is not None:
            forest.upkeep[0].needs_planting = forest.upkeep[0].needs_bounds = True
        forget_bounds(ledger)
        why = advance(tables, ledger, None, forest, None, outputs, budget)
        if why != FINISHED:
            return place, why
        for compartment in range(counts.shape[1]):
            counts[place, compartment] = ledger.counts[compartment]
            departures[place, compartment] = ledger.departures[compartment]
        for transition in range(fired.shape[1]):
            spent += ledger.fired[transition] - fired[place, transition]
            fired[place, transition] = ledger.fired[transition]
        if spent > budget:
            return place, FINISHED
    return len(counts) - 1, FINISHED
