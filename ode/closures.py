"""Equations for a network, derived from any model's transitions. docs/methods.md states them.

The state is the people by [bin of degree, compartment], then for the pairwise closure the ordered
pairs by [compartment, partner's compartment], then the cumulative flows.
"""

import numpy as np

from ..inputs.control_sections import Pulse
from ..inputs.scenario import Scenario
from ..models.model import Model
from ..models.programmes import EDUCATION, SCREENING
from ..models.rates import NOBODY
from .integrate import integrate, pulse_share, through_phases
from .mixing import Mixing

_MOST_EXPLICIT_STEPS = 20_000


class Closure:
    def __init__(self, scenario: Scenario, mixing: Mixing, pairwise: bool) -> None:
        self.scenario, self.mixing, self.pairwise = scenario, mixing, pairwise
        self._shape = mixing.start.shape
        self._pairs_end = mixing.start.size + pairwise * self._shape[1] ** 2
        self._aiming = _aiming(scenario, mixing, pairwise)

    def start(self, people: np.ndarray) -> np.ndarray:
        """With partners matched at random."""
        stubs = self.mixing.degrees @ people
        pairs = np.outer(stubs, stubs) / stubs.sum() if self.pairwise else []
        return np.concatenate(
            [people.ravel(), np.ravel(pairs), np.zeros(len(self.scenario.model.tags))]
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
        return np.maximum(np.hstack([self.counts(states), states[:, self._pairs_end :]]), 0)

    def solve(
        self, model: Model, start: np.ndarray, times: np.ndarray, **options: float
    ) -> np.ndarray:
        rates, size = model.rates, self.counts(start).sum()
        contact = (
            rates.rate
            * rates.weights.max(axis=1, initial=0)
            * np.where(rates.standard, 1, size)
            * rates.contact
        )
        fastest = max(
            rates.rate[~rates.driven & (rates.source != NOBODY)].max(initial=0),
            self.pairwise / self.mixing.duration,
        )
        fastest += (
            contact.max(initial=0) * self.mixing.per_partnership * self.mixing.degrees.max() / 4
        )
        method = "LSODA" if fastest * (times[-1] - times[0]) > _MOST_EXPLICIT_STEPS else "RK45"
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
        rates, mixing, k = model.rates, self.mixing, self.mixing.degrees
        people, pairs = self._parts(np.maximum(state, 0))
        counts, stubs = people.sum(axis=0), k @ people
        # [compartment, partner's compartment]: the chance that a given partner is there.
        partners = _rows_to_one(pairs if self.pairwise else np.tile(stubs, (len(stubs), 1)))
        size = np.where(rates.standard, 1.0, counts.sum())
        # [transition, partner's compartment]: the rate through one partnership.
        hazards = (
            rates.weights * (rates.rate * rates.contact * size * mixing.per_partnership)[:, None]
        )
        per_stub = (hazards * partners[rates.source]).sum(axis=1)
        alone = self._aiming * rates.rate * (~rates.driven & (rates.source != NOBODY))
        flows = (alone + np.outer(k, per_stub)) * people[:, rates.source]

        entering = rates.flows(counts) * (rates.source == NOBODY)
        dying = flows[:, rates.target == NOBODY].sum(axis=1)
        flows += np.outer(self._newcomer_shares(dying, entering.sum()), entering)
        change = flows @ rates.change.T
        totals = model.tag_matrix @ flows.sum(axis=0)
        if not self.pairwise:
            return np.append(change, totals)

        arrives = rates.change.T + rates.leaves
        own = k @ (alone * people[:, rates.source]) / _or_one(stubs)[rates.source]
        others = ((k * (k - 1)) @ people / _or_one(stubs))[rates.source, None] * self._third_party(
            hazards, rates.source, pairs, stubs
        )
        # [transition, partner's compartment]: pairs in which the first person makes the transition.
        moving = (own[:, None] + hazards) * pairs[rates.source] + others
        one_way = rates.change @ moving
        # [compartment of the dead, compartment of the bereaved]
        bereaved = rates.leaves.T @ (moving * (rates.target == NOBODY)[:, None])
        pair_change = one_way + one_way.T
        deaths, entries = dying.sum() / (counts.sum() or 1), entering.sum() / (counts.sum() or 1)
        if mixing.forming is None:
            newcomers = (k @ flows * (rates.source == NOBODY)) @ arrives
            trading = max(1 / mixing.duration - 2 * deaths - entries, 0)
            met = np.outer(newcomers + trading * stubs / 2, stubs / (stubs.sum() or 1))
            pair_change += bereaved.T @ _rows_to_one(bereaved) + met + met.T
            pair_change -= (trading + newcomers.sum() / (stubs.sum() or 1)) * pairs
        else:
            parting = max(1 / mixing.duration - 2 * deaths, 0)
            up = mixing.forming[:, None] * people
            down = k[:, None] * people * (parting + bereaved.sum(axis=0) / _or_one(stubs))
            change += np.roll(up, 1, axis=0) + np.roll(down, -1, axis=0) - up - down
            pair_change += (
                np.outer(up.sum(axis=0), up.sum(axis=0) / (up.sum() or 1)) - parting * pairs
            )
        return np.concatenate([change.ravel(), pair_change.ravel(), totals])

    def _third_party(
        self, hazards: np.ndarray, sources: np.ndarray, pairs: np.ndarray, stubs: np.ndarray
    ) -> np.ndarray:
        """[transition, bystander's compartment]: the pull of one other partner, on pairs with a bystander."""
        partners, clustering = _rows_to_one(pairs), self.mixing.clustering
        pull = hazards * pairs[sources]
        apart = pull.sum(axis=1, keepdims=True) * partners[sources]
        if not clustering:
            return apart
        # In a triangle, the bystander is the other's partner too (House and Keeling 2010).
        likeness = partners / _or_one(stubs)
        together = pull / _or_one(partners[sources] @ likeness.T) @ likeness * partners[sources]
        return (1 - clustering) * apart + clustering * together

    def _newcomer_shares(self, dying: np.ndarray, entering: float) -> np.ndarray:
        """Newcomers take the degrees of the dead first, and then those of the first people."""
        if self.mixing.arriving is not None:
            return self.mixing.arriving
        replacing = min(dying.sum() / entering, 1.0) if entering > 0 else 0.0
        return replacing * dying / (dying.sum() or 1) + (1 - replacing) * self.mixing.shares

    def _parts(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        split = self.mixing.start.size
        return state[:split].reshape(self._shape), state[split : self._pairs_end].reshape(
            -1, self._shape[1]
        )

    def _after_pulse(self, model: Model, pulse: Pulse, state: np.ndarray) -> np.ndarray:
        (people, pairs), rates, rows = self._parts(state), model.rates, pulse.transitions
        share = pulse_share(model, pulse, people.sum(axis=0))
        moves = np.eye(self._shape[1]) + share * rates.leaves[rows].T @ rates.change.T[rows]
        flows = model.tag_matrix[:, rows] @ (share * people.sum(axis=0)[rates.source[rows]])
        moved = moves.T @ pairs @ moves if self.pairwise else []
        return np.concatenate(
            [(people @ moves).ravel(), np.ravel(moved), state[self._pairs_end :] + flows]
        )


def _aiming(scenario: Scenario, mixing: Mixing, pairwise: bool) -> np.ndarray:
    """[bin, transition]: what aiming multiplies the rate by."""
    factors = np.ones((len(mixing.shares), len(scenario.model.transitions)))
    marks = np.array([each.mark for each in scenario.model.transitions], dtype=str)
    is_by_class = (
        scenario.network is not None
        and scenario.network.forms_pairs
        and len(scenario.network.layers) == 1
    )
    for mark, section in (
        (EDUCATION, scenario.settings.education),
        (SCREENING, scenario.settings.screening),
    ):
        if (
            section is None
            or section.target == "random"
            or (section.target == "degree" and is_by_class and not pairwise)
        ):
            continue
        ranks = mixing.classes if section.target == "activity" else mixing.degrees
        above, level = (
            compared(ranks[:, None], ranks) @ mixing.shares for compared in (np.less, np.equal)
        )
        factors[:, marks == mark] = (
            np.clip((section.share - above) / level, 0, 1)[:, None] / section.share
        )
    return factors


def _or_one(values: np.ndarray) -> np.ndarray:
    return np.where(values > 1e-300, values, 1.0)


def _rows_to_one(matrix: np.ndarray) -> np.ndarray:
    return matrix / _or_one(matrix.sum(axis=1, keepdims=True))
