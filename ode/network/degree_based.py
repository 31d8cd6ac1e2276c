"""The degree-based equations, in which partners change infinitely fast. docs/methods/network-equations.md states them.

The state is the people by [bin, compartment], followed by the dead and the cumulative flows.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from ...models.carriers import carriers
from ...models.infections import has_several_infections, infections_of
from ...models.model import Model
from ...models.rates import NOBODY, Rates
from ...models.timeline import Pulse
from ...scenario.scenario import Scenario
from ...support.matrices import dense, for_products, or_one, rows_to_one
from ..deadline import Deadline
from ..integrate import integrate, pulse_share
from .aims import aims_of
from .mixing import NetworkMixing

#: The solver's relative tolerance, unless a caller needs fewer digits.
FULL_PRECISION = 1e-8
#: For the hundreds of solutions of a calibration, and a mean over its draws.
ROUGH_PRECISION = 1e-5
# The solver's absolute tolerance, as a share of the people. The second is slower.
_LEAST_SHARE, _LEAST_IN_A_TROUGH = 1e-13, 1e-84
_LEAST_ROUGH_SHARE = 1e-10
# Carriers below so many times that tolerance have too few digits.
_TROUGH = 1e5
_CALLS_BETWEEN_LOOKS = 12
_MOST_EXPLICIT_STEPS = 20_000
# An implicit method must factor a matrix with as many rows.
_MOST_IMPLICIT_UNKNOWNS = 6000


class _Trough(Exception):
    """The carriers have fallen too low for the usual tolerance."""


@dataclass(frozen=True, eq=False)
class Moment:
    """What the terms of the equations share, at one state."""

    rates: Rates
    people: np.ndarray
    #: [layer, compartment]: partners in all.
    stubs: np.ndarray
    #: By transition: the rate through a partnership of weight 1 with a partner of weight 1.
    hazards: np.ndarray
    #: [layer, transition]: the rate through one partnership.
    per_stub: np.ndarray
    #: [bin, transition]: events in all, and those that need no contact.
    flows: np.ndarray
    own_flows: np.ndarray

    @cached_property
    def turnover(self) -> tuple[float, float]:
        """Deaths and entries per person."""
        per_person = self.flows.sum(axis=0) / (self.people.sum() or 1)
        ends = self.rates.target, self.rates.source
        return per_person[ends[0] == NOBODY].sum(), per_person[ends[1] == NOBODY].sum()


class DegreeBased:
    """The equations of one era. A ``model`` is one with the rates through a partnership."""

    #: Whether it follows partnerships that last, and so each person's present number of them.
    pairwise = False

    def __init__(self, scenario: Scenario, mixing: NetworkMixing) -> None:
        self.scenario = scenario
        self.mixing = mixing
        self.shape = len(mixing.bins.shares), len(mixing.strata)
        self.people_size = self.shape[0] * self.shape[1]
        targeting = np.ones((self.shape[0], len(scenario.model.transitions)))
        marks = np.array([step.mark for step in scenario.model.transitions], dtype=str)
        for aim in aims_of(scenario, mixing, self.pairwise):
            targeting[:, marks == aim.mark] = aim.factors[:, None]
        rates = scenario.model.rates
        uptake = np.where(rates.contact, mixing.rate_per_partnership[rates.group], 0.0)
        # Matching R0 scales transmission, and no other contact.
        self._uptake = uptake / np.where(scenario.model.transmits, 1, mixing.boost)
        #: [bin, transition]: what multiplies the rate of one that needs no contact. It is 0 for the rest.
        self.own_shares = targeting * (~rates.driven & (rates.source != NOBODY))
        self.entries = np.flatnonzero(rates.source == NOBODY)
        #: [bin, entry]
        self.like_the_first_people = mixing.bins.by_stratum[
            mixing.strata[rates.target[self.entries]]
        ].T
        self.contacts = np.flatnonzero(rates.contact)
        self.deaths = np.flatnonzero(rates.target == NOBODY)
        self._dead = np.flatnonzero(~scenario.model.living)
        #: What each transition adds to the dead and to the flows.
        self.added_to_totals = scenario.model.effect[
            np.append(self._dead, len(mixing.strata) + np.arange(scenario.model.flow_count))
        ]
        self.moves = for_products(rates.change)
        #: [layer, compartment]
        self.scale = mixing.bins.scale[mixing.strata].T
        self._scale_at_source = self.scale[:, rates.source[self.contacts]]
        lineages = mixing.network.strata.lineages[mixing.strata]
        #: [transition, lineage]: that of the person to whom it happens.
        self.lineages = np.eye(lineages.max() + 1)[
            lineages[np.where(rates.source == NOBODY, rates.target, rates.source)]
        ]

    def start(self, people: np.ndarray) -> np.ndarray:
        return np.append(people, np.zeros(self.added_to_totals.shape[0]))

    def taken_over(self, earlier: "DegreeBased", state: np.ndarray) -> np.ndarray:
        """The state of other equations with the same bins, with nothing counted yet."""
        return self.start(earlier.people(state) @ self.same_compartments(earlier))

    def same_compartments(self, earlier: "DegreeBased") -> np.ndarray:
        """[their compartment, ours]. A programme that begins may have added some."""
        places = [self.scenario.model.places[name] for name in earlier.scenario.model.names]
        return np.eye(self.shape[1])[places]

    def people(self, state: np.ndarray) -> np.ndarray:
        return state[: self.people_size].reshape(self.shape)

    def flows(self, states: np.ndarray) -> np.ndarray:
        return states[..., states.shape[-1] - self.scenario.model.flow_count :]

    def totals(self, states: np.ndarray) -> np.ndarray:
        """The dead, and then the flows."""
        return states[..., states.shape[-1] - self.added_to_totals.shape[0] :]

    def derivative(self, model: Model, state: np.ndarray, time: float | None = None) -> np.ndarray:
        people = self.people(np.maximum(state, 0))
        felt = [self.felt_afresh(model, people, layer) for layer in range(len(self.scale))]
        return self.change(model, self.moment(model, state, np.array(felt), time))

    def felt_afresh(self, model: Model, people: np.ndarray, layer: int) -> np.ndarray:
        """[compartment, drive]: the mean weight of a partner who is new at every contact."""
        mixing, stubs = self.mixing, self.mixing.bins.degrees[:, layer] @ people * self.scale[layer]
        partners = mixing.met(mixing.between_strata(layer, people.sum(axis=0)), stubs)
        return (partners @ model.rates.weights.T)[mixing.strata]

    def stubs(self, people: np.ndarray) -> np.ndarray:
        """[layer, compartment]: partners in all."""
        return self.mixing.bins.degrees.T @ people * self.scale

    def change(self, model: Model, now: Moment) -> np.ndarray:
        """In the people and the cumulative flows, by the model's own transitions."""
        return np.append((self.moves @ now.flows.T).T, self.added_to_totals @ now.flows.sum(axis=0))

    def counts(self, states: np.ndarray) -> np.ndarray:
        """By compartment, for one state or one per row."""
        people = states[..., : self.people_size].reshape(*states.shape[:-1], *self.shape)
        counts = people.sum(axis=-2)
        counts[..., self._dead] = self.totals(states)[..., : len(self._dead)]
        return counts

    def solve(
        self,
        model: Model,
        start: np.ndarray,
        times: np.ndarray,
        deadline: Deadline | None = None,
        **options: float,
    ) -> np.ndarray:
        rates, size = model.rates, self.people(start).sum()
        steps = self._fastest_rate(model, start, times) * (times[-1] - times[0])
        is_stiff = steps > _MOST_EXPLICIT_STEPS
        method, usual_least = "RK45", _LEAST_SHARE * size
        if options.get("rtol", FULL_PRECISION) >= ROUGH_PRECISION:
            # The fastest stage then sets the step, and a lower order gets further for its work.
            method, usual_least = "RK23", _LEAST_ROUGH_SHARE * size
        if is_stiff and len(start) <= _MOST_IMPLICIT_UNKNOWNS:
            method = "LSODA"
        # One strain may be in a trough while another is not.
        strains = infections_of(model).values() if has_several_infections(model) else ()
        carrying, calls = np.array([carriers(model), *strains]), count()

        def attempt(least: float | np.ndarray, heeds_troughs: bool) -> np.ndarray:
            def derivative(time: float, state: np.ndarray) -> np.ndarray:
                if deadline:
                    deadline.check()
                if heeds_troughs and next(calls) % _CALLS_BETWEEN_LOOKS == 0:
                    cases = np.abs(carrying @ self.counts(state))
                    if np.any((cases > 0) & (cases < _TROUGH * usual_least)):
                        raise _Trough
                return self.derivative(model, state, time)

            settings = {"rtol": FULL_PRECISION, "atol": least} | options
            return integrate(
                derivative, start, times, None, rates, self.counts, method=method, **settings
            )

        try:
            return attempt(usual_least, heeds_troughs="atol" not in options)
        except _Trough:
            # The next wave's timing depends on a tiny fraction of a person, which must keep its digits.
            return attempt(_LEAST_IN_A_TROUGH * size, heeds_troughs=False)

    def _fastest_rate(self, model: Model, start: np.ndarray, times: np.ndarray) -> float:
        """Roughly, to choose a solver."""
        rates, mixing, bins = model.rates, self.mixing, self.mixing.bins
        some_times = times[:: len(times) // 9 + 1]
        rate = np.max([rates.rate_at(self.counts(start), time) for time in some_times], axis=0)
        fastest = rate[~rates.driven & (rates.source != NOBODY)].max(initial=0)
        if self.pairwise:
            fastest = max(fastest, *(1 / layer.duration for layer in mixing.network.layers))
        size = np.where(rates.standard, 1, self.people(start).sum())
        heaviest = rates.weights.max(axis=1)[rates.drive] * size
        strengths = np.where(bins.by_stratum > 0, bins.people.partners @ mixing.weights, 0)
        most_partners = strengths.max(axis=1)[mixing.strata[rates.source]]
        exposure = most_partners * mixing.rate_per_partnership[rates.group]
        return float(fastest + (rate * heaviest * exposure)[rates.contact].max(initial=0) / 4)

    def moment(
        self, model: Model, state: np.ndarray, felt: np.ndarray, time: float | None
    ) -> Moment:
        """``felt`` is [layer, compartment, drive]: the mean weight of a partner of someone there."""
        rates, k, state = model.rates, self.mixing.bins.degrees, np.maximum(state, 0)
        people, counts = self.people(state), self.counts(state)
        own, hazards = self.rates_per_person(model, people, counts, time)
        per_stub = felt[:, rates.source, rates.drive] * hazards * self.mixing.weights[:, None]
        at_risk = people.take(rates.source, axis=1)
        own_flows = self.own_shares * own * at_risk
        flows, contacts = own_flows.copy(), self.contacts
        exposure = k @ (per_stub[:, contacts] * self._scale_at_source)
        flows[:, contacts] += exposure * at_risk[:, contacts]
        if len(entries := self.entries):
            entering = self.entering(rates, own, counts, time)
            flows[:, entries] += self._newcomers(flows, entering, rates)
        return Moment(rates, people, self.stubs(people), hazards, per_stub, flows, own_flows)

    def rates_per_person(
        self, model: Model, people: np.ndarray, counts: np.ndarray, time: float | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """By transition: its rate if it needs no contact, and that through a partnership if it does."""
        rates = model.rates
        factors, size = rates.factors(counts, time), np.where(rates.standard, 1.0, people.sum())
        return rates.rate * factors, model.partnership_rates * factors * size * self._uptake

    def entering(
        self, rates: Rates, own: np.ndarray, counts: np.ndarray, time: float | None
    ) -> np.ndarray:
        """By entry: the people who come in a unit of time."""
        has_births = rates.driven[self.entries].any()
        return (rates.flows(counts, time) if has_births else own)[self.entries]

    def _newcomers(self, flows: np.ndarray, entering: np.ndarray, rates: Rates) -> np.ndarray:
        """[bin, entry]. They take the places of their own dead first, and then places like the first people's."""
        if len(flows) == 1:
            return entering
        mixing, lineages = self.mixing, self.lineages[self.entries]
        dying = flows[:, self.deaths] @ self.lineages[self.deaths]
        replacing = lineages @ np.minimum(dying.sum(axis=0) / or_one(entering @ lineages), 1)
        inherited = (lineages @ rows_to_one(dying.T)).T
        shares = replacing * inherited + (1 - replacing) * self.like_the_first_people
        return mixing.arrival @ shares * entering

    def after_pulse(self, model: Model, pulse: Pulse, state: np.ndarray) -> np.ndarray:
        counts, rows, state = self.counts(state), pulse.transitions, state.copy()
        moved = pulse_share(model, pulse, counts) * counts[model.rates.source[rows]]
        self.people(state)[:] = self.people(state) @ pulse_moves(model, pulse, counts)
        self.flows(state)[:] += model.tag_matrix[:, rows.start : rows.stop] @ moved
        return state


def pulse_moves(model: Model, pulse: Pulse, counts: np.ndarray) -> np.ndarray:
    """[from, to]: the chance that a pulse takes a person there."""
    rates, rows = model.rates, slice(pulse.transitions.start, pulse.transitions.stop)
    moves = dense(rates.leaves[rows].T @ rates.change[:, rows].T)
    return np.eye(len(counts)) + pulse_share(model, pulse, counts) * moves
