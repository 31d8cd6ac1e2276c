"""Exact answers for a small well-mixed population, from its master equation."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.sparse.linalg import expm_multiply, splu
from scipy.stats import poisson

from ..models.carriers import carriers, links, reachable
from ..models.model import Model
from ..models.rates import NOBODY
from ..scenario.parts import AT_START
from ..scenario.scenario import Scenario
from ..support.matrices import dense
from .branching import NotApplicable, require

#: The most states that are solved unasked, and when asked.
AUTOMATIC_STATES, MAX_STATES = 12_000, 200_000

_MOST_DENSE = 600
_MOST_WORK = 3e9


@dataclass(frozen=True, eq=False)
class Exact:
    states: int
    #: None where extinction is not certain, or takes too long for double precision.
    mean_time: float | None
    #: The chance of extinction by each output time. None where that would take too long.
    by_time: np.ndarray | None
    #: By number of carriers: its chance in the long run, given no extinction.
    quasi_stationary: pd.Series | None


def solve_master_equation(scenario: Scenario, most_states: int) -> Exact:
    require(scenario, AT_START)
    model = scenario.model.noticeable
    states = _all_states(model, most_states)
    states = states[states @ carriers(model) > 0]
    moves, dying = _rates_between(model, states)
    start = int(np.flatnonzero((states == model.initial).all(axis=1))[0])
    kept = breadth_first_order(moves, start, return_predecessors=False)  # The start comes first.
    states, moves, dying = states[kept], moves[kept][:, kept], dying[kept]
    generator = (moves - sparse.diags_array(moves.sum(axis=1) + dying)).tocsc()
    mean_time = law = None
    if _always_ends(moves, dying):
        factors = splu(-generator, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
        mean_time = _mean_time(factors, moves.tocoo(), dying)
        law = _quasi_stationary(factors, states @ carriers(model))
    return Exact(len(states), mean_time, _by_time(generator, dying, scenario.times), law)


def _all_states(model: Model, most: int) -> np.ndarray:
    rates = model.rates
    live = rates.rate > 0
    occupied = np.array(model.initial) > 0
    occupied[rates.target[live & (rates.source == NOBODY)]] = True
    occupied = reachable(links(model, live), occupied)
    # Sets of compartments that nobody moves between have numbers of their own, as groups do.
    moves = links(model, live & (rates.source != NOBODY)) & occupied[:, None]
    labels = connected_components(moves, directed=False)[1]
    parts = [occupied & (labels == each) for each in np.unique(labels[occupied])]
    caps, bins = zip(*(_room(model, part) for part in parts), strict=True)
    if (
        count := math.prod(math.comb(c + n - 1, n - 1) for c, n in zip(caps, bins, strict=True))
    ) > most:
        shown = f"{count:,}" if count < 10**12 else f"about 10^{math.floor(math.log10(count))}"
        raise NotApplicable(f"there are {shown} states, and the limit is {most:,}")
    states = np.zeros((1, len(model.names)), np.int64)
    for part, cap, length in zip(parts, caps, bins, strict=True):
        bars = list(itertools.combinations(range(cap + length - 1), length - 1))
        own = (
            np.diff(
                np.array(bars, np.int64).reshape(len(bars), -1), prepend=-1, append=cap + length - 1
            )
            - 1
        )
        states = np.repeat(states, len(own), axis=0)
        states[:, part] = np.tile(own[:, : part.sum()], (len(states) // len(own), 1))
    return states


def _room(model: Model, part: np.ndarray) -> tuple[int, int]:
    """The most people that these compartments can hold, and the bins to share them among."""
    rates, inside, cap = model.rates, np.append(part, False), int(part @ np.array(model.initial))
    entering = (rates.rate > 0) & (rates.source == NOBODY) & inside[rates.target]
    dying = (rates.rate * (rates.target == NOBODY) @ rates.leaves)[part]
    if entering.any():
        if dying.min() == 0 or (entering & rates.driven).any():
            raise NotApplicable("the population can grow without limit")
        # The population is no larger than if all died at the slowest rate, which is Poisson.
        cap = int(poisson.isf(1e-12, max(cap, rates.rate[entering].sum() / dying.min())))
    # One more bin takes up the slack where the size can change.
    return cap, int(part.sum()) + bool(entering.any() or dying.any())


def _rates_between(model: Model, states: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """The rates from each living state to each other one, and to extinction."""
    rates, change = model.rates, dense(model.rates.change).astype(np.int64)
    index, spreaders = pd.MultiIndex.from_arrays(list(states.T)), carriers(model)
    moves, dying = sparse.csr_array((len(states),) * 2), np.zeros(len(states))
    sums = np.stack([(states * each) @ rates.belongs for each in rates.weights], axis=1)
    forces = rates.forces_from(sums, states @ rates.belongs)
    for row in np.flatnonzero((rates.rate > 0) & (rates.source != rates.target)):
        flow = rates.rate[row] * forces[:, rates.drive[row], rates.group[row]]
        flow = flow if rates.source[row] == NOBODY else flow * states[:, rates.source[row]]
        later = states + change[:, row]
        ends = later @ spreaders == 0
        dying += flow * ends
        rows = np.flatnonzero((flow > 0) & ~ends)
        columns = index.get_indexer(pd.MultiIndex.from_arrays(list(later[rows].T)))
        rows, columns = rows[columns >= 0], columns[columns >= 0]  # No entry passes the cut-off.
        moves += sparse.csr_array((flow[rows], (rows, columns)), shape=moves.shape)
    return moves, dying


def _always_ends(moves: sparse.csr_array, dying: np.ndarray) -> bool:
    backwards = sparse.block_array(
        [[None, sparse.csr_array(dying[None])], [sparse.csr_array((len(dying), 1)), moves.T]]
    ).tocsr()
    return len(breadth_first_order(backwards, 0, return_predecessors=False)) == len(dying) + 1


def _mean_time(factors: object, moves: sparse.coo_array, dying: np.ndarray) -> float | None:
    """Long times make the system ill-conditioned, so refine with residuals taken as differences."""
    times = np.zeros(len(dying))
    for _ in range(60):
        gains = np.bincount(
            moves.row, moves.data * (times[moves.col] - times[moves.row]), len(times)
        )
        correction = factors.solve(1 + gains - dying * times)  # type: ignore[attr-defined]
        times += correction
        if abs(correction[0]) < 1e-11 * times[0]:
            return float(times[0])
    return None


def _quasi_stationary(factors: object, levels: np.ndarray) -> pd.Series | None:
    law = np.eye(1, len(levels))[0]
    for _ in range(300):
        before, law = law, factors.solve(law, "T")  # type: ignore[attr-defined]
        law /= law.sum()
        if np.abs(law - before).sum() < 1e-11:
            return pd.Series(np.bincount(levels, law)).rename_axis("carriers").iloc[1:]
    return None


def _by_time(
    generator: sparse.csc_array, dying: np.ndarray, times: np.ndarray
) -> np.ndarray | None:
    """Extinction is kept as a state of its own, so that a tiny chance keeps its digits."""
    size = len(dying) + 1
    whole = sparse.block_array(
        [[generator, sparse.csr_array(dying[:, None])], [None, sparse.csr_array((1, 1))]]
    ).T.tocsr()
    state = np.eye(1, size)[0]
    if size <= _MOST_DENSE:
        step, chances = expm(whole.toarray() * times[1]), [0.0]
        for _ in times[1:]:
            state = step @ state
            chances.append(state[-1])
        return np.clip(chances, 0, 1)
    if abs(whole).max() * times[-1] * (whole.nnz + 5000) > _MOST_WORK or size * len(times) > 1e8:
        return None
    return np.clip(expm_multiply(whole, state, 0, times[-1], len(times))[:, -1], 0, 1)
