"""The degree-based equations, in which partners change infinitely fast. docs/methods.md states them.

The state is the people by [bin, compartment], followed by the cumulative flows.
"""

from dataclasses import dataclass

import numpy as np

from ...models.model import Model
from ...models.programmes import EDUCATION, SCREENING
from ...models.rates import NOBODY, Rates
from ...models.timeline import Pulse
from ...scenario.scenario import Scenario
from ..integrate import integrate, pulse_share, through_phases
from .mixing import Mixing

_MOST_EXPLICIT_STEPS = 20_000
# An implicit method must factor a matrix with as many rows.
_MOST_IMPLICIT_UNKNOWNS = 6000


@dataclass(frozen=True, eq=False)
class Moment:
    """What the terms of the equations share, at one state."""

    rates: Rates
    people: np.ndarray
    #: [layer, compartment]: partners in all.
    stubs: np.ndarray
    #: [transition, partner's compartment]: the ODE's contact rates.
    hazards: np.ndarray
    #: [layer, transition]: the rate through one partnership.
    per_stub: np.ndarray
    #: [bin, transition]: events in all, and those that need no contact.
    flows: np.ndarray
    own_flows: np.ndarray

    @property
    def turnover(self) -> tuple[float, float]:
        """Deaths and entries per person."""
        per_person = self.flows.sum(axis=0) / (self.people.sum() or 1)
        ends = self.rates.target, self.rates.source
        return per_person[ends[0] == NOBODY].sum(), per_person[ends[1] == NOBODY].sum()


class DegreeBased:
    #: Whether it follows partnerships that last, and so each person's present number of them.
    pairwise = False

    def __init__(self, scenario: Scenario, mixing: Mixing) -> None:
        self.scenario, self.mixing, self._shape = scenario, mixing, mixing.start.shape
        self._targeting = _targeting(scenario, mixing, self.pairwise)
        # Matching R0 scales transmission, and no other contact.
        strength = mixing.bins.shares @ mixing.bins.degrees @ mixing.transmission
        self._unmatched = np.where(scenario.model.transmits, 1, 1 / strength)

    def start(self, people: np.ndarray) -> np.ndarray:
        return np.append(people, np.zeros(len(self.scenario.model.tags)))

    def people(self, state: np.ndarray) -> np.ndarray:
        return state[: self.mixing.start.size].reshape(self._shape)

    def flows(self, states: np.ndarray) -> np.ndarray:
        return states[..., states.shape[-1] - len(self.scenario.model.tags) :]

    def derivative(self, model: Model, state: np.ndarray) -> np.ndarray:
        people = self.people(np.maximum(state, 0))
        stubs = self.mixing.bins.degrees.T @ people
        return self.change(model, self.moment(model.rates, people, rows_to_one(stubs)[:, None]))

    def change(self, model: Model, now: Moment) -> np.ndarray:
        """In the people and the cumulative flows, by the model's own transitions."""
        return np.append(now.flows @ model.rates.change.T, model.tag_matrix @ now.flows.sum(axis=0))

    def counts(self, states: np.ndarray) -> np.ndarray:
        """By compartment, for one state or one per row."""
        return (
            states[..., : self.mixing.start.size]
            .reshape(*states.shape[:-1], *self._shape)
            .sum(axis=-2)
        )

    def trajectory(self, times: np.ndarray) -> np.ndarray:
        """The counts followed by the cumulative flows."""
        states = through_phases(
            self.scenario, times, self.start(self.mixing.start), self.solve, self.after_pulse
        )
        return np.maximum(np.hstack([self.counts(states), self.flows(states)]), 0)

    def solve(
        self, model: Model, start: np.ndarray, times: np.ndarray, **options: float
    ) -> np.ndarray:
        rates, size, mixing = model.rates, self.counts(start).sum(), self.mixing
        heaviest = rates.weights.max(axis=1, initial=0) * np.where(rates.standard, 1, size)
        fastest = max(
            rates.rate[~rates.driven & (rates.source != NOBODY)].max(initial=0),
            self.pairwise / min(layer.duration for layer in mixing.network.layers),
        )
        exposure = (mixing.bins.degrees @ mixing.transmission).max()
        fastest += (rates.rate * heaviest * rates.contact).max(initial=0) * exposure / 4
        is_stiff = fastest * (times[-1] - times[0]) > _MOST_EXPLICIT_STEPS
        method = "LSODA" if is_stiff and len(start) <= _MOST_IMPLICIT_UNKNOWNS else "RK45"
        settings = {"rtol": 1e-8, "atol": 1e-13 * size} | options
        return integrate(
            lambda state: self.derivative(model, state),
            start,
            times,
            None,
            method=method,
            **settings,
        ).y.T

    def moment(self, rates: Rates, people: np.ndarray, partners: np.ndarray) -> Moment:
        """``partners`` is [layer, transition, compartment]: the chance that a given partner is there."""
        k, counts = self.mixing.bins.degrees, people.sum(axis=0)
        size = np.where(rates.standard, 1.0, counts.sum())
        hazards = rates.weights * (rates.rate * rates.contact * size * self._unmatched)[:, None]
        per_stub = (hazards * partners).sum(axis=2) * self.mixing.transmission[:, None]
        at_risk = people[:, rates.source]
        own_flows = (
            self._targeting * rates.rate * (~rates.driven & (rates.source != NOBODY)) * at_risk
        )
        flows = own_flows + k @ per_stub * at_risk
        entering = rates.flows(counts) * (rates.source == NOBODY)
        dying = flows[:, rates.target == NOBODY].sum(axis=1)
        flows += np.outer(self._newcomer_shares(dying, entering.sum()), entering)
        return Moment(rates, people, k.T @ people, hazards, per_stub, flows, own_flows)

    def _newcomer_shares(self, dying: np.ndarray, entering: float) -> np.ndarray:
        """Newcomers take the places of the dead first, and then places like those of the first people."""
        replacing = min(dying.sum() / entering, 1.0) if entering > 0 else 0.0
        shares = replacing * rows_to_one(dying) + (1 - replacing) * self.mixing.bins.shares
        return np.bincount(self.mixing.arrival, shares, len(shares))

    def after_pulse(self, model: Model, pulse: Pulse, state: np.ndarray) -> np.ndarray:
        counts, rows, state = self.counts(state), pulse.transitions, state.copy()
        moved = pulse_share(model, pulse, counts) * counts[model.rates.source[rows]]
        self.people(state)[:] = self.people(state) @ pulse_moves(model, pulse, counts)
        self.flows(state)[:] += model.tag_matrix[:, rows] @ moved
        return state


def pulse_moves(model: Model, pulse: Pulse, counts: np.ndarray) -> np.ndarray:
    """[from, to]: the chance that a pulse takes a person there."""
    rates, rows = model.rates, pulse.transitions
    return (
        np.eye(len(counts))
        + pulse_share(model, pulse, counts) * rates.leaves[rows].T @ rates.change.T[rows]
    )


def _targeting(scenario: Scenario, mixing: Mixing, pairwise: bool) -> np.ndarray:
    """[bin, transition]: what targeting multiplies the rate by."""
    bins, settings = mixing.bins, scenario.settings
    factors = np.ones((len(bins.shares), len(scenario.model.transitions)))
    marks = np.array([each.mark for each in scenario.model.transitions], dtype=str)
    knows_degrees = pairwise or not mixing.network.forms_pairs
    for mark, section in ((EDUCATION, settings.education), (SCREENING, settings.screening)):
        if section and (
            section.target == "activity" or (section.target == "degree" and knows_degrees)
        ):
            ranks = bins.classes if section.target == "activity" else bins.degrees.sum(axis=1)
            rank = np.unique(ranks.round(9), return_inverse=True)[1]
            level = np.bincount(rank, bins.shares)
            reached = np.clip((section.share - (1 - np.cumsum(level))) / level, 0, 1)
            factors[:, marks == mark] = reached[rank, None] / section.share
    return factors


def or_one(values: np.ndarray) -> np.ndarray:
    return np.where(values > 1e-300, values, 1.0)


def rows_to_one(matrix: np.ndarray) -> np.ndarray:
    return matrix / or_one(matrix.sum(axis=-1, keepdims=True))
