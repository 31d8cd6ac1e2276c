"""Equations for a network, derived from any model's transitions. docs/methods.md states them.

The state is the people by [bin, compartment]. For the pairwise closure, the ordered pairs by
[layer, compartment, partner's compartment] and each layer's clustering follow. The cumulative flows
come last.
"""

from dataclasses import dataclass

import numpy as np

from ...models.model import Model
from ...models.programmes import EDUCATION, SCREENING
from ...models.rates import NOBODY, Rates
from ...models.timeline import Pulse
from ...networks.transmission import broken_by_demography
from ...scenario.scenario import Scenario
from ..integrate import integrate, pulse_share, through_phases
from .mixing import Mixing

_MOST_EXPLICIT_STEPS = 20_000
# An implicit method must factor a matrix with as many rows.
_MOST_IMPLICIT_UNKNOWNS = 6000


@dataclass(frozen=True, eq=False)
class _Moment:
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


class Closure:
    def __init__(self, scenario: Scenario, mixing: Mixing, pairwise: bool) -> None:
        self.scenario, self.mixing, self.pairwise = scenario, mixing, pairwise
        self._shape, self._layers = mixing.start.shape, len(mixing.network.layers) * pairwise
        self._pairs_end = mixing.start.size + self._layers * self._shape[1] ** 2
        self._flows_start = self._pairs_end + self._layers
        self._targeting = _targeting(scenario, mixing, pairwise)
        # Matching R0 scales transmission, and no other contact.
        strength = mixing.bins.shares @ mixing.bins.degrees @ mixing.transmission
        self._unmatched = np.where(scenario.model.transmits, 1, 1 / strength)

    def start(self, people: np.ndarray) -> np.ndarray:
        """With partners matched at random."""
        stubs = (self.mixing.bins.degrees.T @ people)[: self._layers]
        pairs = stubs[:, :, None] * _rows_to_one(stubs)[:, None]
        flows = np.zeros(len(self.scenario.model.tags))
        return np.concatenate(
            [people.ravel(), pairs.ravel(), self.mixing.clustering[: self._layers], flows]
        )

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
            self.scenario, times, self.start(self.mixing.start), self.solve, self._after_pulse
        )
        return np.maximum(np.hstack([self.counts(states), states[:, self._flows_start :]]), 0)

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

    def derivative(self, model: Model, state: np.ndarray) -> np.ndarray:
        """Each term is stated in docs/methods.md."""
        people, pairs, clustering = self._parts(np.maximum(state, 0))
        now = self._moment(model.rates, people, pairs)
        change = now.flows @ model.rates.change.T
        pair_change, wear = np.zeros_like(pairs), np.zeros_like(clustering)
        for layer, own in enumerate(pairs):
            moving = self._moving_pairs(now, layer, own, clustering[layer])
            one_way = model.rates.change @ moving
            # [compartment of the dead, compartment of the bereaved]
            bereaved = model.rates.leaves.T @ (moving * (model.rates.target == NOBODY)[:, None])
            if layer in self.mixing.formation:
                between_bins, new = self._pair_formation(now, layer, own, bereaved)
                change += between_bins
            else:
                new, wear[layer] = self._kept_degrees(now, layer, own, bereaved)
            pair_change[layer] = one_way + one_way.T + new
        totals = model.tag_matrix @ now.flows.sum(axis=0)
        return np.concatenate([change.ravel(), pair_change.ravel(), -wear * clustering, totals])

    def _moment(self, rates: Rates, people: np.ndarray, pairs: np.ndarray) -> _Moment:
        k, counts = self.mixing.bins.degrees, people.sum(axis=0)
        stubs = k.T @ people
        # [layer, transition, partner's compartment]: the chance that a given partner is there.
        partners = _rows_to_one(pairs[:, rates.source] if self.pairwise else stubs[:, None])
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
        return _Moment(rates, people, stubs, hazards, per_stub, flows, own_flows)

    def _moving_pairs(
        self, now: _Moment, layer: int, pairs: np.ndarray, clustering: float
    ) -> np.ndarray:
        """[transition, partner's compartment]: pairs in which the first person makes the transition."""
        k, sources, stubs = self.mixing.bins.degrees, now.rates.source, now.stubs[layer]
        # [layer, transition]: the other partners of someone who is met in this layer.
        besides = k - (np.arange(k.shape[1]) == layer)
        others = ((k[:, [layer]] * besides).T @ now.people / _or_one(stubs))[:, sources]
        own = k[:, layer] @ now.own_flows / _or_one(stubs)[sources]
        hazards = now.hazards * self.mixing.transmission[layer]
        moving = ((own + (others * now.per_stub).sum(axis=0))[:, None] + hazards) * pairs[sources]
        if not clustering:
            return moving
        # In a triangle, the bystander is the other's partner too (House and Keeling 2010).
        partners, pull = _rows_to_one(pairs), hazards * pairs[sources]
        likeness = partners / _or_one(stubs)
        together = pull / _or_one(partners[sources] @ likeness.T) @ likeness
        apart = pull.sum(axis=1, keepdims=True)
        return moving + clustering * others[layer, :, None] * (together - apart) * partners[sources]

    def _kept_degrees(
        self, now: _Moment, layer: int, pairs: np.ndarray, bereaved: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """The pairs that newcomers and partner change make, and how fast they wear clustering off."""
        network, rates, stubs = self.mixing.network, now.rates, now.stubs[layer]
        deaths, entries = now.turnover
        entering = self.mixing.bins.degrees[:, layer] @ now.flows * (rates.source == NOBODY)
        newcomers = entering @ rates.change.T
        replaced = min(entries / deaths, 1.0) if deaths > 0 and not network.rewires else 0.0
        inherited = np.outer(_rows_to_one(newcomers), replaced * bereaved.sum(axis=0))
        cutting = newcomers - inherited.sum(axis=1)
        broken = broken_by_demography(deaths, entries, network.rewires)
        swapping = max(1 / network.layers[layer].duration - broken, 0)
        met = inherited + np.outer(cutting + swapping * stubs / 2, _rows_to_one(stubs))
        new = (1 - replaced) * bereaved.T @ _rows_to_one(bereaved) + met + met.T
        new -= (swapping + cutting.sum() / (stubs.sum() or 1)) * pairs
        return new, 3 * swapping + network.rewires * (2 * deaths + 4 * entries)

    def _pair_formation(
        self, now: _Moment, layer: int, pairs: np.ndarray, bereaved: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The change in the people of each bin, and in the pairs."""
        rate, above, below = self.mixing.formation[layer]
        parting = max(1 / self.mixing.network.layers[layer].duration - 2 * now.turnover[0], 0)
        losing = parting + bereaved.sum(axis=0) / _or_one(now.stubs[layer])
        up, down = (
            rate[:, None] * now.people,
            self.mixing.bins.degrees[:, [layer]] * now.people * losing,
        )
        change = -up - down
        np.add.at(change, above, up)
        np.add.at(change, below, down)
        seekers = up.sum(axis=0)
        return change, np.outer(seekers, _rows_to_one(seekers)) - parting * pairs

    def _newcomer_shares(self, dying: np.ndarray, entering: float) -> np.ndarray:
        """Newcomers take the places of the dead first, and then places like those of the first people."""
        replacing = min(dying.sum() / entering, 1.0) if entering > 0 else 0.0
        shares = replacing * _rows_to_one(dying) + (1 - replacing) * self.mixing.bins.shares
        return np.bincount(self.mixing.arrival, shares, len(shares))

    def _parts(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        people, pairs, clustering, _ = np.split(
            state, [self.mixing.start.size, self._pairs_end, self._flows_start]
        )
        return people.reshape(self._shape), pairs.reshape(-1, *[self._shape[1]] * 2), clustering

    def _after_pulse(self, model: Model, pulse: Pulse, state: np.ndarray) -> np.ndarray:
        (people, pairs, clustering), rates, rows = (
            self._parts(state),
            model.rates,
            pulse.transitions,
        )
        share = pulse_share(model, pulse, people.sum(axis=0))
        moves = np.eye(self._shape[1]) + share * rates.leaves[rows].T @ rates.change.T[rows]
        flows = model.tag_matrix[:, rows] @ (share * people.sum(axis=0)[rates.source[rows]])
        moved = (people @ moves).ravel(), (moves.T @ pairs @ moves).ravel()
        return np.concatenate([*moved, clustering, state[self._flows_start :] + flows])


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


def _or_one(values: np.ndarray) -> np.ndarray:
    return np.where(values > 1e-300, values, 1.0)


def _rows_to_one(matrix: np.ndarray) -> np.ndarray:
    return matrix / _or_one(matrix.sum(axis=-1, keepdims=True))
