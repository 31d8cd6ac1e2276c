"""The pairwise equations, in which partnerships last. docs/methods.md states each term.

Between the people and the flows, the state has the ordered pairs by [layer, compartment, partner's
compartment], and each layer's clustering.
"""

import numpy as np

from ...models.model import Model
from ...models.rates import NOBODY
from ...models.timeline import Pulse
from ...networks.transmission import broken_by_demography
from .degree_based import DegreeBased, Moment, or_one, pulse_moves, rows_to_one


class Pairwise(DegreeBased):
    pairwise = True

    def start(self, people: np.ndarray) -> np.ndarray:
        """With partners matched at random."""
        stubs = self.mixing.bins.degrees.T @ people
        pairs = stubs[:, :, None] * rows_to_one(stubs)[:, None]
        return np.insert(
            super().start(people), people.size, np.append(pairs, self.mixing.clustering)
        )

    def derivative(self, model: Model, state: np.ndarray) -> np.ndarray:
        rates, state = model.rates, np.maximum(state, 0)
        pairs, clustering = self._pairs(state), self._clustering(state)
        now = self.moment(rates, self.people(state), rows_to_one(pairs[:, rates.source]))
        change = np.insert(
            self.change(model, now), now.people.size, np.zeros(pairs.size + len(pairs))
        )
        for layer, own in enumerate(pairs):
            moving = self._moving_pairs(now, layer, own, clustering[layer])
            one_way = rates.change @ moving
            # [compartment of the dead, compartment of the bereaved]
            bereaved = rates.leaves.T @ (moving * (rates.target == NOBODY)[:, None])
            if layer in self.mixing.formation:
                between_bins, new = self._pair_formation(now, layer, own, bereaved)
                self.people(change)[:] += between_bins
            else:
                new, wear = self._kept_degrees(now, layer, own, bereaved)
                self._clustering(change)[layer] = -wear * clustering[layer]
            self._pairs(change)[layer] = one_way + one_way.T + new
        return change

    def after_pulse(self, model: Model, pulse: Pulse, state: np.ndarray) -> np.ndarray:
        moves = pulse_moves(model, pulse, self.counts(state))
        state = super().after_pulse(model, pulse, state)
        self._pairs(state)[:] = moves.T @ self._pairs(state) @ moves
        return state

    def _pairs(self, state: np.ndarray) -> np.ndarray:
        layers, size = len(self.mixing.clustering), self.mixing.start.shape[1]
        return state[self.mixing.start.size :][: layers * size**2].reshape(layers, size, size)

    def _clustering(self, state: np.ndarray) -> np.ndarray:
        return state[self.mixing.start.size + self._pairs(state).size :][
            : len(self.mixing.clustering)
        ]

    def _moving_pairs(
        self, now: Moment, layer: int, pairs: np.ndarray, clustering: float
    ) -> np.ndarray:
        """[transition, partner's compartment]: pairs in which the first person makes the transition."""
        k, sources, stubs = self.mixing.bins.degrees, now.rates.source, now.stubs[layer]
        # [layer, transition]: the other partners of someone who is met in this layer.
        besides = k - (np.arange(k.shape[1]) == layer)
        others = ((k[:, [layer]] * besides).T @ now.people / or_one(stubs))[:, sources]
        own = k[:, layer] @ now.own_flows / or_one(stubs)[sources]
        hazards = now.hazards * self.mixing.transmission[layer]
        moving = ((own + (others * now.per_stub).sum(axis=0))[:, None] + hazards) * pairs[sources]
        if not clustering:
            return moving
        # In a triangle, the bystander is the other's partner too (House and Keeling 2010).
        partners, pull = rows_to_one(pairs), hazards * pairs[sources]
        likeness = partners / or_one(stubs)
        together = pull / or_one(partners[sources] @ likeness.T) @ likeness
        apart = pull.sum(axis=1, keepdims=True)
        return moving + clustering * others[layer, :, None] * (together - apart) * partners[sources]

    def _kept_degrees(
        self, now: Moment, layer: int, pairs: np.ndarray, bereaved: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """The pairs that newcomers and partner change make, and how fast they wear clustering off."""
        network, rates, stubs = self.mixing.network, now.rates, now.stubs[layer]
        deaths, entries = now.turnover
        entering = self.mixing.bins.degrees[:, layer] @ now.flows * (rates.source == NOBODY)
        newcomers = entering @ rates.change.T
        replaced = min(entries / deaths, 1.0) if deaths > 0 and not network.rewires else 0.0
        inherited = np.outer(rows_to_one(newcomers), replaced * bereaved.sum(axis=0))
        cutting = newcomers - inherited.sum(axis=1)
        broken = broken_by_demography(deaths, entries, network.rewires)
        swapping = max(1 / network.layers[layer].duration - broken, 0)
        met = inherited + np.outer(cutting + swapping * stubs / 2, rows_to_one(stubs))
        new = (1 - replaced) * bereaved.T @ rows_to_one(bereaved) + met + met.T
        new -= (swapping + cutting.sum() / (stubs.sum() or 1)) * pairs
        return new, 3 * swapping + network.rewires * (2 * deaths + 4 * entries)

    def _pair_formation(
        self, now: Moment, layer: int, pairs: np.ndarray, bereaved: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The change in the people of each bin, and in the pairs."""
        rate, above, below = self.mixing.formation[layer]
        parting = max(1 / self.mixing.network.layers[layer].duration - 2 * now.turnover[0], 0)
        losing = parting + bereaved.sum(axis=0) / or_one(now.stubs[layer])
        up, down = (
            rate[:, None] * now.people,
            self.mixing.bins.degrees[:, [layer]] * now.people * losing,
        )
        change = -up - down
        np.add.at(change, above, up)
        np.add.at(change, below, down)
        seekers = up.sum(axis=0)
        return change, np.outer(seekers, rows_to_one(seekers)) - parting * pairs
