"""The population as it would be had the infection never come."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import expm

from ..support.errors import InputError
from .carriers import links, reachable
from .classes import classes_of, susceptible_first
from .groups import dotted, stem
from .model import INFECTION, Model
from .rates import NOBODY

# Squaring a transition matrix this often covers 2^50 times the fastest time scale.
_SQUARINGS = 50
_MOST_EVALUATIONS = 300_000


@dataclass(frozen=True, eq=False)
class DiseaseFree:
    """``state`` is an equilibrium if ``settled``.

    Otherwise the population grows or shrinks for ever, and ``state`` holds its limiting shares at
    its starting size.
    """

    state: np.ndarray
    settled: bool


def disease_free(model: Model) -> DiseaseFree:
    """Where the uninfected compartments settle, from a start in which nobody was ever infected."""
    model = model.steady
    start, naive = _naive_start(model)
    rates = _Among(model, naive)
    state = np.zeros(len(start))
    state[naive] = start[naive]
    if rates.is_nonlinear:
        state[naive] = _nonlinear_limit(rates, start[naive])
    elif naive.any():
        state[naive] = _linear_limit(rates, start[naive])
    state[state < 1e-15 * state.sum()] = 0
    turnover = abs(model.rates.change) @ np.abs(model.rates.flows(state))
    slack = 1e-9 * turnover + 1e-14 * state.sum() * model.fastest_rates.max(initial=0)
    return DiseaseFree(state, bool((np.abs(model.rates.derivative(state)) <= slack).all()))


def naive_start(model: Model) -> np.ndarray:
    """The people at the start, had nobody ever been infected."""
    return _naive_start(model.steady)[0]


def _naive_start(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """The start with past and present cases sent back, and the compartments open to the rest.

    Cases go back to their origin: the first susceptible compartment that leads to theirs.
    """
    rates = model.rates
    healthy = ~model.infected & model.living
    any_path = links(model, rates.source != NOBODY)
    origin = np.full(len(healthy), -1)
    order = susceptible_first(model)
    for compartment in order:
        if healthy[compartment] and origin[compartment] < 0:
            descendants = reachable(any_path, np.arange(len(healthy)) == compartment)
            origin[descendants & (origin < 0)] = compartment
    origin[origin < 0] = order[0]

    roots = origin == np.arange(len(healthy))
    roots[classes_of(model).takers] = True
    roots[rates.target[(rates.source == NOBODY) & ~rates.driven & (rates.rate > 0)]] = True
    needs_no_case = ~rates.driven | rates.driven_by(healthy)
    healthy_path = links(model, needs_no_case & ~model.tagged(INFECTION)) & healthy
    naive = reachable(healthy_path, roots & healthy)
    home = np.where(naive, np.arange(len(healthy)), origin)
    # People keep their levels, whichever group the infection first led to theirs from.
    for place in np.flatnonzero(model.group_of[home] != model.group_of):
        own = model.places[
            dotted(stem(model.names[home[place]]), model.groups.names[model.group_of[place]])
        ]
        home[place] = own if naive[own] else home[place]
    return np.bincount(home, np.array(model.initial, dtype=float), len(healthy)), naive


class _Among:
    """The transitions that stay within the kept compartments, as an ODE of those alone."""

    def __init__(self, model: Model, kept: np.ndarray) -> None:
        rates, inside = model.rates, np.append(kept, True)  # The last place stands for NOBODY.
        rows = inside[rates.source] & inside[rates.target] & (~rates.driven | rates.driven_by(kept))
        rates, self._kept = replace(rates, rate=rates.rate * rows), kept
        varying = rates.variations
        reads_them = bool(varying and varying.members[varying.read_by(rates.varies)][:, kept].any())
        self._rates = rates if reads_them else rates.held(np.zeros(len(kept)))
        self.is_nonlinear = reads_them or bool((rates.contact * self._rates.rate).any())

    def _whole(self, state: np.ndarray) -> np.ndarray:
        whole = np.zeros(len(self._kept))
        whole[self._kept] = state
        return whole

    def flows(self, state: np.ndarray) -> np.ndarray:
        return self._rates.flows(self._whole(state))

    def derivative(self, state: np.ndarray) -> np.ndarray:
        return self._rates.derivative(self._whole(state))[self._kept]

    def jacobian(self, state: np.ndarray) -> np.ndarray:
        return self._rates.jacobian(self._whole(state), self._kept)


def _linear_limit(rates: _Among, start: np.ndarray) -> np.ndarray:
    nobody = np.zeros(len(start))
    matrix, entries = rates.jacobian(nobody), rates.derivative(nobody)
    fastest = np.abs(matrix).max() or 1.0
    if entries.any() and np.linalg.eigvals(matrix).real.max() < -1e-13 * fastest:
        return np.maximum(np.linalg.solve(matrix, -entries), 0)

    size = start.sum() or 1.0
    growth = np.zeros((len(start) + 1,) * 2)
    growth[:-1] = np.column_stack([matrix, entries / size])
    kept = slice(None) if entries.any() else slice(-1)
    state = np.append(start / size, 1.0)[kept]
    step = expm(growth[kept, kept] / fastest)
    for _ in range(_SQUARINGS):
        later = step @ state
        if not later.any():
            break
        later /= later.sum()
        # Stop early where possible: rounding would in the end favour one of two closed groups.
        if np.allclose(later, state, rtol=1e-13, atol=1e-16):
            break
        state = later
        step = step @ step
        step /= step.max()
    shares = np.maximum(state[: len(start)], 0)
    return size * shares / (shares.sum() or 1.0)


def _nonlinear_limit(rates: _Among, start: np.ndarray) -> np.ndarray:
    """For contacts among the uninfected, such as education by peers, and rates that read them."""
    from scipy.integrate import solve_ivp

    size = start.sum() or 1.0
    even = np.full(len(start), size / len(start))
    per_person = np.abs([*rates.flows(even) / size, *rates.jacobian(even).diagonal()])

    evaluations = itertools.count()

    def derivative(_: float, state: np.ndarray) -> np.ndarray:
        if next(evaluations) > _MOST_EVALUATIONS:
            raise InputError(
                "the state in which the uninfected settle was not found, so there is no R0. A rate "
                "that reads a count may jump back and forth, or grow without end."
            )
        return rates.derivative(state)

    def runs_away(_: float, state: np.ndarray) -> float:
        return abs(np.log(max(state.sum(), 1e-300) / size)) - 20

    runs_away.terminal, runs_away.direction = True, 1  # type: ignore[attr-defined]
    path = solve_ivp(
        derivative,
        (0, 1e4 / min(per_person[per_person > 1e-12 * per_person.max()], default=1e4)),
        start,
        method="LSODA",
        jac=lambda _, state: rates.jacobian(state),
        events=runs_away,
        rtol=1e-12,
        atol=1e-20 * size,
    )
    end = np.maximum(path.y[:, -1], 0)
    net_growth = abs(rates.derivative(end).sum())
    at_rest = (
        path.status == 0 and net_growth <= 1e-9 * np.abs(rates.flows(end)).sum() + 1e-12 * size
    )
    return end if at_rest else size * end / end.sum()
