"""Exact answers, written without any of the product's code."""

from collections import Counter

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import expm_multiply


def generator(start, moves):
    """All states reachable from `start`, and the master equation's matrix.

    `moves(state)` yields (next state, rate).
    """
    states, place, entries = [start], {start: 0}, []
    for here, state in enumerate(states):
        for later, rate in moves(state):
            if rate > 0:
                if later not in place:
                    place[later] = len(states)
                    states.append(later)
                entries += [(place[later], here, rate), (here, here, -rate)]
    rows, columns, rates = zip(*entries, strict=True)
    return states, sparse.csc_array((rates, (rows, columns)), shape=(len(states),) * 2)


def master_equation(start, moves, times):
    """The states, and their chances at evenly spaced times from 0."""
    states, matrix = generator(start, moves)
    certain = np.eye(1, len(states))[0]
    return states, expm_multiply(matrix, certain, 0, times[-1], len(times))


def on_graph(neighbours, alone, through_partner):
    """Moves of people on a graph.

    `alone[a]` lists (b, rate). `through_partner[a, partner's state]` lists (b, rate).
    """

    def moves(state):
        for person, here in enumerate(state):
            options = list(alone.get(here, []))
            for partner in neighbours[person]:
                options += through_partner.get((here, state[partner]), [])
            for there, rate in options:
                yield (*state[:person], there, *state[person + 1 :]), rate

    return moves


def sis_moves(size, beta):
    """The number infected in a closed SIS population that recovers at rate 1."""
    return lambda i: [(i + 1, beta * i * (size - i) / size), (i - 1, i)]


def assert_law(observed, chances, limit=4.5):
    """Pearson's test of observed counts, by outcome, against exact chances. Rare ones are pooled."""
    assert set(observed) <= {outcome for outcome, chance in chances.items() if chance > 0}
    trials = sum(observed.values())
    common = [outcome for outcome, chance in chances.items() if chance * trials >= 10]
    seen = np.array([observed.get(outcome, 0) for outcome in common])
    expected = np.array([chances[outcome] * trials for outcome in common])
    if trials - expected.sum() > 1:
        seen, expected = (
            np.append(seen, trials - seen.sum()),
            np.append(expected, trials - expected.sum()),
        )
    freedom = len(seen) - 1
    statistic = ((seen - expected) ** 2 / expected).sum()
    # Wilson and Hilferty's cube root makes it a standard normal.
    z = ((statistic / freedom) ** (1 / 3) - 1 + 2 / (9 * freedom)) / np.sqrt(2 / (9 * freedom))
    assert z < limit, f"chi-square {statistic:.1f} on {freedom} degrees of freedom"


def assert_mean(samples, truth, limit=4.0):
    """Every mean over the first axis lies within `limit` standard errors of the truth."""
    samples = np.asarray(samples, dtype=float)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    miss = np.abs(samples.mean(axis=0) - truth)
    assert np.all(miss <= limit * error + 1e-9), f"missed by {miss}, standard error {error}"


def assert_everyone(observed, chances):
    """The joint law, and each person's own, which shows small shifts sooner."""
    assert_law(observed, chances)
    for person in range(len(next(iter(chances)))):
        seen, exact = Counter(), Counter()
        for state, chance in chances.items():
            seen[state[person]] += observed[state]
            exact[state[person]] += chance
        if len(exact) > 1:
            assert_law(seen, exact)


def exact_states(start, moves, time):
    states, chances = master_equation(start, moves, [0, time])
    return dict(zip(states, chances[-1], strict=True))


def states_in_time(start, moves, time):
    """Like `exact_states`, where `moves(state, time)` yields the same moves at all times."""
    states = generator(start, lambda state: ((later, 1) for later, _ in moves(state, 0.0)))[0]
    place = {state: number for number, state in enumerate(states)}

    def change(now, chances):
        result = np.zeros(len(chances))
        for here, state in enumerate(states):
            for later, rate in moves(state, now):
                result[[here, place[later]]] += np.array([-1, 1]) * rate * chances[here]
        return result

    path = solve_ivp(change, (0, time), np.eye(1, len(states))[0], rtol=1e-9, atol=1e-12)
    return dict(zip(states, path.y[:, -1], strict=True))
