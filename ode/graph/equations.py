"""The graph equations on one draw of the network.

The state is the counts and the cumulative flows, then each person's chances and infections so far, then the
deaths at each place that nobody made good (all, and those after an infection), and then each couple's chances.
A person's chances add up to the people that their place stands for, which
is 1 unless the population grows or shrinks.
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from scipy import sparse

from ...models.effort import top_shares
from ...models.model import INFECTION
from ...models.timeline import Phase, Pulse
from ...scenario.control_sections import Targeted
from ...scenario.draws import Draws
from ...scenario.targeting import targeted_sections
from ...support import streams
from ...support.errors import InputError
from ...support.matrices import or_one, rows_to_one
from ..integrate import after_pulse, check_rates, pulse_share
from ..stretches import Stretch, stretches
from . import terms
from .couples import CoupleLayout, spells_of
from .lanes import LANES, rows_of
from .states import States
from .stepping import State, Stepper

MAX_UNKNOWNS = 25_000_000
#: For a history: the unknowns times the number of times at which partnerships change.
MAX_WORK = 20_000_000_000
# The error of a step, as a share of the carriers. Below so few of them, it is a share of that.
_TOLERANCE, _FEWEST_CARRIERS = 2e-5, 1e-9
# Past so many chances of couples, they have single precision, which is twice as fast.
_MOST_IN_DOUBLE = 500_000
# Other counts are held to the tolerance of at least this share of the people.
_LEAST_SHARE = 1e-3

#: A time, and the counts and flows then, with their slopes.
Knot = tuple[float, np.ndarray, np.ndarray]


class Equations:
    def __init__(self, draws: Draws, replicate: int, states: States, counts: np.ndarray) -> None:
        self.scenario, self.states = draws.scenario, states
        network, model = self.scenario.network, self.scenario.model
        assert network is not None
        start = draws.network_start(replicate, draws.placement(replicate))
        strata = network.strata.of_person
        strata = np.zeros(network.size, int) if strata is None else strata
        self.lineages = network.strata.lineages[strata].astype(np.int64)
        self.spells = spells_of(network, start, self.lineages)
        self.degrees = network.history.collapsed.degrees if network.history else start.graph.degrees
        by_group, boost = draws.rate_per_partnership(replicate, start)
        # Matching R0 scales transmission, and no other contact.
        uptake = by_group[model.rates.group] / np.where(model.transmits, 1, boost)
        self._uptake = np.where(model.rates.contact, uptake, 1)
        steps = np.concatenate(states.steps)
        self._people = terms.People(
            self.lineages,
            self._targeting(strata, draws.rng(replicate, streams.SELECTION)),
            steps,
            np.cumsum([0, *map(len, states.steps)]),
            np.zeros((network.size, steps["column"][steps["is_contact"]].max(initial=0) + 1)),
            np.zeros(network.size),
            np.zeros((network.size, 2)),
        )
        self._has_turnover = states.entries.size or (steps["target"] == states.size).any()
        stubs = np.bincount(self.spells.couples.ravel(), minlength=network.size).astype(float)
        self._stubs = sparse.csr_array(
            (stubs, (self.lineages, np.arange(network.size))), (len(states.numbers), network.size)
        )
        self._totals = len(model.names) + model.flow_count
        self._stepper = Stepper(self._derivative, self._fastest, self._misfit)
        self._first = np.concatenate(
            [
                counts,
                np.zeros(model.flow_count),
                self._placed(strata, counts).ravel(),
                np.zeros(2 * network.size),
            ]
        )
        self._layout: CoupleLayout | None = None
        self._begin(self.scenario.timeline.phases[0])

    def check_size(self, end: float) -> None:
        chapters, size = self.spells.chapters(end), self.states.size
        couples = max(len(self.spells.followed(*span)) for span in pairwise(chapters))
        unknowns, changes = len(self._first) + couples * size**2, len(self.spells.changes(end))
        if unknowns > MAX_UNKNOWNS:
            raise too_large(couples, size)
        if unknowns * changes > MAX_WORK:
            raise InputError(
                f"the graph equations would stop {unknowns:,} unknowns at each of the history's "
                f"{changes:,} changes, and the product may be {MAX_WORK:,} at most. Round its times to "
                "a coarser unit, or shorten run.duration."
            )

    def solve(self, end: float, checkpoint: Callable[[], None]) -> Iterator[Knot]:
        """Where a slope or a count jumps, there is a knot for each side."""
        stepper, self._checkpoint = self._stepper, checkpoint
        changes, chapters = self.spells.changes(end), self.spells.chapters(end)
        stepper.state = State(self._first.copy(), np.zeros(0))
        self._lay_out(*chapters[:2])
        for phase, stop in self.scenario.timeline.spans(end):
            self._begin(phase)
            for pulse in phase.pulses:
                self._pulse(pulse)
            yield phase.start, stepper.state.watched[: self._totals].copy(), np.zeros(self._totals)
            for self._stretch in (
                stretches(phase.model.rates, phase.start, stop) if stop > phase.start else ()
            ):
                first, last, longest = self._stretch
                for a, b in pairwise([first, *changes[(first < changes) & (changes < last)], last]):
                    if a >= self._chapter_end:
                        self._lay_out(a, chapters[np.searchsorted(chapters, a, "right")])
                    assert self._layout is not None
                    self._layout.weigh(self._blocks, a, self._weights, self.scenario.multipliers)
                    for time in stepper.across(a, b, longest):
                        totals = stepper.state.watched[: self._totals].copy()
                        check_rates(
                            self._model.rates, self._counts(totals), self._stretch.within(time)
                        )
                        yield time, totals, stepper.slope.watched[: self._totals].copy()

    def by_person(self) -> dict[str, np.ndarray]:
        """At the time that it has reached."""
        people, states = np.maximum(self._chances(self._stepper.state.watched), 0), self.states
        departed = np.maximum(self._departed(self._stepper.state.watched), 0)
        holders = or_one(people[:, :-1].sum(axis=1) + departed[:, 0])
        shares = people[:, :-1] / holders[:, None]
        infected = states.compartments @ self.scenario.model.infected
        return {
            "partners": self.degrees,
            "ever_infected": (shares * states.were_infected[self.lineages]).sum(axis=1)
            + departed[:, 1] / holders,
            "infected": (shares * infected[self.lineages]).sum(axis=1),
            "infections": people[:, -1],
        }

    @property
    def cases_unreplaced(self) -> float:
        """The deaths after an infection for which no newcomer came."""
        return float(self._departed(self._stepper.state.watched)[:, 1].sum())

    def _derivative(self, time: float, state: State, change: State) -> None:
        """Each call of `terms` is one part of the equations in docs/methods/network-equations.md."""
        self._checkpoint()
        model, people, blocks, drives = self._model, self._people, self._blocks, self._drives
        time, counts = self._stretch.within(time), np.maximum(self._counts(state.watched), 0)
        size = np.where(model.rates.contact & ~model.rates.standard, counts @ model.living, 1)
        rates = model.partnership_rates * model.rates.factors(counts, time) * size * self._uptake
        chances, changing = self._chances(state.watched), self._chances(change.watched)
        flows, growth = np.zeros(len(rates)), np.zeros(len(drives))
        if self.states.has_stand_in:  # As infectious as the average partner.
            partners = rows_to_one(np.maximum(self._stubs @ chances, 0)[:, :-2])
            drives[..., -1] = np.einsum("lds,ls->ld", drives[..., :-1], partners)
        terms.expose(people, blocks, drives, state.pairs)
        terms.move_people(people, rates, chances, changing, flows)
        heirs, departing = np.zeros((0, 0)), self._departed(change.watched)
        departing[:] = 0
        if self._has_turnover:
            entries = self.states.entries[0]
            flows[entries] = model.rates.flows(counts, time)[entries]
            turnover, infected = self._turnover(counts, flows)
            terms.admit(people, turnover, infected, chances, changing)
            growth, replaced = turnover.growth, turnover.replaced[:, None]
            heirs = replaced * turnover.newcomers
            if (replaced < 1).any():
                heirs[:, -1:] = 1 - replaced
                departing[:] = (1 - replaced)[self.lineages] * people.dying
        terms.move_pairs(people, blocks, rates, drives, growth, heirs, state.pairs, change.pairs)
        change.watched[: self._totals] = model.effect @ flows
        self._rates, self._growth = rates, growth

    def _turnover(self, counts: np.ndarray, flows: np.ndarray) -> tuple[terms.Turnover, np.ndarray]:
        """Also returns the share of each lineage's entries that are infections."""
        model, count, (rows, lineages, states) = self._model, len(self._drives), self.states.entries
        newcomers = np.zeros((count, self.states.size))
        np.add.at(newcomers, (lineages, states), flows[rows])
        entering, dying = (
            newcomers.sum(axis=1),
            np.bincount(self.lineages, self._people.dying[:, 0], count),
        )
        living = np.bincount(self.states.lineages, counts * model.living, count)
        replaced = np.where(entering >= dying, 1, entering / or_one(dying))
        growth = np.maximum(entering - dying, 0) / or_one(living)
        infected = np.bincount(lineages, (flows * self._infects)[rows], count) / or_one(entering)
        return terms.Turnover(replaced, growth, rows_to_one(newcomers)), infected

    def _fastest(self) -> float:
        """A couple leaves its state no faster than its two people do, but for what they do to each other."""
        fastest, blocks = self._people.fastest, self._blocks
        together = fastest[blocks.people].sum(axis=1).max(initial=fastest.max())
        strongest = (
            self._rates
            * self._model.rates.contact
            * self._model.rates.weights.max(axis=1)[self._model.rates.drive]
        )
        direct = strongest.max(initial=0) * blocks.weights.max(initial=0)
        return float(1.1 * together + 2 * (direct + self._growth.max()))

    def _misfit(self, errors: np.ndarray, state: np.ndarray) -> float:
        """Errors are summed over people before they are judged, so that none cancel."""
        names, totals = len(self._model.names), np.abs(state[: self._totals])
        summed = errors[: self._totals].copy()
        by_state = [
            np.bincount(self.lineages, column, len(self._drives))
            for column in self._chances(errors).T[:-1]
        ]
        summed[:names] = np.maximum(
            summed[:names], np.einsum("sl,lsc->c", by_state, self.states.compartments)
        )
        carriers = totals[:names] @ self._carriers + _FEWEST_CARRIERS
        others = summed / (totals + carriers + _LEAST_SHARE * len(self.lineages))
        return float(
            np.max([summed[:names] @ self._carriers / carriers, others.max()]) / _TOLERANCE
        )

    def _counts(self, state: np.ndarray) -> np.ndarray:
        return state[: len(self._model.names)]

    def _chances(self, state: np.ndarray) -> np.ndarray:
        return state[self._totals : -2 * len(self.lineages)].reshape(len(self.lineages), -1)

    def _departed(self, state: np.ndarray) -> np.ndarray:
        return state[-2 * len(self.lineages) :].reshape(-1, 2)

    def _begin(self, phase: Phase) -> None:
        self._model = phase.partnership_model
        self._stretch = Stretch(phase.start, math.inf, math.inf)
        layers = self.scenario.targets[phase.era].network.layers
        self._weights = np.array([layer.weight for layer in layers])
        self._carriers = self.scenario.timeline.carriers_at(phase.start)
        self._infects = phase.model.tagged(INFECTION)
        drives = np.einsum("lsc,dc->lds", self.states.compartments, phase.model.rates.weights)
        self._drives = np.ascontiguousarray(drives)

    def _placed(self, strata: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """The named as named. Each of the others has their stratum's shares of the rest."""
        model, network, states = self.scenario.model, self.scenario.network, self.states
        assert network is not None
        shares, rest = np.zeros((len(network.strata), states.size + 1)), counts.copy()
        for name in self.scenario.placed:
            rest[model.places[name]] = 0
        for compartment in np.flatnonzero(rest).tolist():
            stratum = network.strata.of_group[model.group_of[compartment]]
            shares[stratum, states.at_start(compartment)] = rest[compartment]
        chances = rows_to_one(shares)[strata]
        for name, people in self.scenario.placed.items():
            if len(people):
                chances[people] = np.eye(states.size + 1)[states.at_start(model.places[name])]
        return chances

    def _targeting(self, strata: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """[person, rule]. As among the agents, chance settles who is in among those at the cut."""
        size = len(strata)
        ranks = np.argsort(np.lexsort((-rng.random(size), self.degrees)))
        columns = [np.ones(size)]
        for section in targeted_sections(self.scenario).values():
            if self.scenario.settings.picks_people(section):
                eligible = self._eligible(section)[strata]
                columns.append(top_shares(ranks, eligible, section.share) / section.share)
            else:
                columns.append(np.ones(size))
        return np.column_stack(columns)

    def _eligible(self, section: Targeted) -> np.ndarray:
        """By stratum: the share of its people whom the programme is for."""
        model, network = self.scenario.model, self.scenario.network
        assert network is not None
        sizes, of_group = model.group_sizes(), network.strata.of_group
        eligible = np.bincount(of_group, np.where(section.groups(model), sizes, 0))
        if (
            not eligible.any()
        ):  # As among the agents, it is taken to fill with people like everyone.
            return np.ones(len(eligible))
        return eligible / or_one(np.bincount(of_group, sizes))

    def _lay_out(self, start: float, end: float) -> None:
        before, state, size = self._layout, self._stepper.state, self.states.size
        layout = CoupleLayout(self.spells, self.lineages, start, end)
        precision = np.float32 if len(layout) * LANES * size**2 > _MOST_IN_DOUBLE else np.float64
        first, second = rows_to_one(self._chances(state.watched)[:, :-1])[layout.ends.T]
        by_couple = (first[:, :, None] * second[:, None]).reshape(-1, size**2)
        if before is not None:
            _, old, kept = np.intersect1d(before.followed, layout.followed, True, True)
            by_couple[kept] = state.pairs[before.block[old], :, before.lane[old]]
        pairs = rows_of([len(layout), size**2], precision)
        pairs[layout.block, :, layout.lane] = by_couple
        self._layout, self._chapter_end = layout, end
        self._blocks = layout.blocks(self._people.exposure.shape[1], size, precision)
        self._stepper.start_from(State(state.watched, pairs))

    def _pulse(self, pulse: Pulse) -> None:
        (state, pairs), size = self._stepper.state, self.states.size
        share = pulse_share(self._model, pulse, self._counts(state))
        # [lineage, from, to], where the last is the infections so far.
        moves = np.tile(np.eye(size + 1), (len(self._drives), 1, 1))
        for own, steps in zip(moves, self.states.steps, strict=True):
            for step in steps[np.isin(steps["transition"], pulse.transitions)]:
                own[step["source"], step["source"]] -= share
                own[step["source"], step["target"]] += share
                own[step["source"], size] += share * step["infects"]
        state[: self._totals] = after_pulse(self._model, pulse, state[: self._totals])
        people, pairs = self._chances(state), pairs.reshape(-1, size, size, LANES)
        for lineage, own in enumerate(moves):
            people[self.lineages == lineage] = people[self.lineages == lineage] @ own
        first, second = moves[self._blocks.lineages.T][..., :size, :size]
        pairs[:] = np.einsum("bst,bscl,bcd->btdl", first, pairs, second, optimize=True)


def too_large(couples: float, states: int) -> InputError:
    return InputError(
        f"the graph equations would have {couples * states**2:,.0f} unknowns, for {couples:,.0f} couples "
        f"and {states} states of a person. The limit is {MAX_UNKNOWNS:,}. Use level 'pairwise', or "
        "fewer people."
    )
