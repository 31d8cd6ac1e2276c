"""The pairwise equations, in which partnerships last. docs/methods/network-equations.md states each term.

Between the people and the flows, the state has the ordered pairs by [layer, compartment, partner's
compartment], and each layer's clustering.
"""

from functools import cached_property

import numpy as np

from ...models.groups import stem
from ...models.model import Model
from ...models.rates import NOBODY
from ...models.timeline import Pulse
from ...networks.transmission import broken_by_demography
from ...support.matrices import Matrix, matrix_of, or_one, rows_to_one
from .degree_based import DegreeBased, Moment, pulse_moves


class Pairwise(DegreeBased):
    pairwise = True

    def start(self, people: np.ndarray) -> np.ndarray:
        """With partners matched at random, but for their strata."""
        pairs = []
        for layer, stubs in enumerate(self.stubs(people)):
            between = self.mixing.between_strata(layer, people.sum(axis=0))
            held = np.zeros(len(stubs)) if self.mixing.is_one_off[layer] else stubs
            pairs.append(self._matched(held, between, stubs))
        of_network = np.append(pairs, self.mixing.clustering)
        return np.insert(super().start(people), people.size, of_network)

    def taken_over(self, earlier: DegreeBased, state: np.ndarray) -> np.ndarray:
        assert isinstance(earlier, Pairwise)
        own = super().taken_over(earlier, state)
        same = self.same_compartments(earlier)
        self.pairs(own)[:] = same.T @ earlier.pairs(state) @ same
        self._clustering(own)[:] = earlier._clustering(state)
        return own

    def derivative(self, model: Model, state: np.ndarray, time: float | None = None) -> np.ndarray:
        rates, state = model.rates, np.maximum(state, 0)
        pairs, clustering = self.pairs(state), self._clustering(state)
        felt = pairs @ rates.weights.T / or_one(pairs @ np.ones((self.shape[1], 1)))
        for layer in np.flatnonzero(self.mixing.is_one_off).tolist():
            felt[layer] = self.felt_afresh(model, self.people(state), layer)
        now = self.moment(model, state, felt, time)
        change, by_transitions = np.zeros(len(state)), self.change(model, now)
        self.people(change)[:] = self.people(by_transitions)
        self.totals(change)[:] = self.totals(by_transitions)
        for layer, own in enumerate(pairs):
            if self.mixing.is_one_off[layer]:
                continue
            moving = self._moving_pairs(now, layer, own, clustering[layer])
            one_way = self.moves @ moving
            # [transition that is a death, compartment of the bereaved]
            bereaved = moving[self.deaths]
            if layer in self.mixing.formation:
                between_bins, new = self._pair_formation(now, layer, own, bereaved.sum(axis=0))
                self.people(change)[:] += between_bins
            else:
                new, wear = self._kept_degrees(now, layer, own, self._dying_from @ bereaved)
                self._clustering(change)[layer] = -wear * clustering[layer]
            self.pairs(change)[layer] = one_way + one_way.T + new
        return change

    def after_pulse(self, model: Model, pulse: Pulse, state: np.ndarray) -> np.ndarray:
        moves = pulse_moves(model, pulse, self.counts(state))
        state = super().after_pulse(model, pulse, state)
        self.pairs(state)[:] = moves.T @ self.pairs(state) @ moves
        return state

    def _matched(self, seeking: np.ndarray, between: np.ndarray, offered: np.ndarray) -> np.ndarray:
        """The ordered pairs that these stubs make, when half of them choose among those on offer."""
        pairs = (self.mixing.belongs * seeking[:, None] / 2) @ self.mixing.met(between, offered)
        return pairs + pairs.T

    @cached_property
    def _stems(self) -> np.ndarray:
        """[compartment, the same whatever the group]"""
        stems = np.array([stem(name) for name in self.scenario.model.names])
        return (stems[:, None] == np.unique(stems)).astype(float)

    @cached_property
    def _dying_from(self) -> Matrix:
        """[compartment, transition that is a death]"""
        sources = self.scenario.model.rates.source[self.deaths]
        return matrix_of((self.shape[1], len(sources)), sources, np.arange(len(sources)))

    @cached_property
    def _besides(self) -> np.ndarray:
        """[layer, other layer, bin]: the ways to pick a partner in the first, and another in the second."""
        k = self.mixing.bins.degrees.T
        return k[:, None] * (k - np.eye(len(k))[..., None])

    def pairs(self, state: np.ndarray) -> np.ndarray:
        layers, size = len(self.mixing.clustering), self.shape[1]
        return state[self.people_size :][: layers * size**2].reshape(layers, size, size)

    def _clustering(self, state: np.ndarray) -> np.ndarray:
        first = self.people_size + self.pairs(state).size
        return state[first : first + len(self.mixing.clustering)]

    def _moving_pairs(
        self, now: Moment, layer: int, pairs: np.ndarray, clustering: float
    ) -> np.ndarray:
        """[transition, partner's compartment]: pairs in which the first person makes the transition."""
        sources, stubs = now.rates.source, or_one(now.stubs[layer])
        # [layer, transition]: the other partners of someone who is met in this layer.
        others = (self._besides[layer] @ now.people * self.scale / stubs).take(sources, axis=1)
        own = self.mixing.bins.degrees[:, layer] @ now.own_flows / stubs[sources]
        moving, contacts = pairs.take(sources, axis=0), self.contacts
        hazards = now.hazards[contacts] * self.mixing.weights[layer]
        # Those in which the partner is the cause.
        pull = now.rates.weights[now.rates.drive[contacts]] * hazards[:, None] * moving[contacts]
        moving *= (own + (others * now.per_stub).sum(axis=0))[:, None]
        moving[contacts] += pull
        if not clustering:
            return moving
        # In a triangle, the bystander is the other's partner too (House and Keeling 2010).
        partners = rows_to_one(pairs)
        likeness, at_risk = partners / stubs, partners[sources[contacts]]
        together = pull / or_one(at_risk @ likeness.T) @ likeness
        apart = pull.sum(axis=1, keepdims=True)
        moving[contacts] += (
            clustering * others[layer, contacts, None] * (together - apart) * at_risk
        )
        return moving

    def _kept_degrees(
        self, now: Moment, layer: int, pairs: np.ndarray, bereaved: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """The pairs that newcomers and partner change make, and how fast they wear clustering off.

        ``bereaved`` is [compartment of the dead, compartment of the bereaved].
        """
        network, rates, stubs = self.mixing.network, now.rates, now.stubs[layer]
        deaths, entries = now.turnover
        entering = self.mixing.bins.degrees[:, layer] @ now.flows * (rates.source == NOBODY)
        newcomers, belongs = rates.change @ entering, self.mixing.belongs
        cells = self.mixing.cells
        flows = now.flows.sum(axis=0)
        at = cells[np.where(rates.source == NOBODY, rates.target, rates.source)]
        arriving, dying = (flows * (ends == NOBODY) @ at for ends in (rates.source, rates.target))
        # By compartment: the share of its dead whose places newcomers take over.
        replaced = cells @ np.minimum(arriving / or_one(dying), 1)
        if network.rewires:
            replaced[:] = 0
        inherited = rows_to_one(cells.T * newcomers).T @ (cells.T * replaced) @ bereaved
        cutting, left = newcomers - inherited.sum(axis=1), (1 - replaced)[:, None] * bereaved
        broken = broken_by_demography(deaths, entries, network.rewires)
        swapping = max(1 / network.layers[layer].duration - broken, 0)
        # Every such step keeps the numbers of partnerships between strata.
        between = rows_to_one(belongs.T @ pairs @ belongs)
        new = (
            inherited + inherited.T + self._matched(2 * cutting + swapping * stubs, between, stubs)
        )
        # The other bereaved pair up with those who lost a partner in the same compartment.
        left, strata = self._stems.T @ left, self.mixing.strata
        alike = (
            left.T @ (left / or_one(left @ belongs)[:, strata]) * between[np.ix_(strata, strata)]
        )
        new += (alike + alike.T) / 2
        new -= (swapping + cutting.sum() / (stubs.sum() or 1)) * pairs
        wear = 3 * swapping
        if network.rewires:
            wear += 2 * deaths + 4 * entries
        return new, wear

    def _pair_formation(
        self, now: Moment, layer: int, pairs: np.ndarray, bereaved: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The change in the people of each bin, and in the pairs. ``bereaved`` is by compartment."""
        rate, upwards, downwards = self.mixing.formation[layer]
        if layer in self.mixing.separation:
            parting = self.mixing.separation[layer] * pairs
            losing = (parting.sum(axis=0) + bereaved) / or_one(now.stubs[layer])
        else:
            each = max(1 / self.mixing.network.layers[layer].duration - 2 * now.turnover[0], 0)
            parting, losing = each * pairs, each + bereaved / or_one(now.stubs[layer])
        up = rate * now.people
        down = self.mixing.bins.degrees[:, [layer]] * now.people * losing
        seekers = up.sum(axis=0)
        between = self.mixing.chosen_strata(layer, now.people.sum(axis=0))
        new = self._matched(seekers, between, seekers)
        # Those who are sought may be more or fewer than those of their stratum who seek.
        belongs = self.mixing.belongs
        up = up * (new.sum(axis=1) @ belongs / or_one(seekers @ belongs))[self.mixing.strata]
        return upwards @ up + downwards @ down, new - parting
