"""A live run: a state, the rules that it is under, and the three things that can be done with it.

``advance_to`` moves time on, ``fork`` makes a copy, and ``apply`` gives it other rules from now on.
"""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from ...models.model import Model
from ...models.tables import counts_by_group
from ...scenario.live_limits import check_live_change
from ...support.direct_calls import call_directly
from ...support.streams import BRANCH
from ..kernel import loop
from ..kernel.arrays.codes import (
    AT_HORIZON,
    AT_LEVEL,
    FINISHED,
    INVALID_RATE,
    NEEDS_ROOM,
    NONE,
    PAUSED,
    TIME_RAN_BACK,
    UNDRAWN,
)
from ..kernel.arrays.ledger import CLOCK, OFFER, Ledger, Outputs
from ..kernel.arrays.world import World
from . import carrying_over, envelope, views
from .faults import FAULTS, error_for
from .forest import copied_forest
from .founding import first_state
from .gauges import with_gauges, with_gauges_redefined
from .plan import Plan
from .room import limit_population, make_room
from .tables import with_contacts_times
from .world import with_early_bits, with_lookahead

#: It is called whenever the loop hands control back, with True after a transition that is marked
#: to pause. If it returns True, the run stops there.
Between = Callable[[bool], object] | None

# Events per call of the loop: few enough for Ctrl-C to be noticed at once.
_BUDGET = 250_000
JUST_BEFORE_ZERO = -1e-300
_FIRST_OF_LAST_EVENT = list(CLOCK.fields or ()).index("last_transition")


class Agents(Protocol):
    """A user's own agents, who act as a study advances the run."""

    #: Their Mesa model.
    town: Any

    def advance(self, times: np.ndarray, between: Between) -> Outputs: ...

    def forked(self) -> "Simulation": ...

    def reseed(self, seeds: np.random.SeedSequence) -> None: ...

    def take_note_of_rules(self) -> None: ...


class Simulation:
    """``individuals`` asks for people even where counts would do. The counts are the same."""

    def __init__(self, plan: Plan, replicate: int, individuals: bool = False) -> None:
        self.plan, self.replicate, self.rules = plan, replicate, plan.rules[0]
        self.state = first_state(plan, replicate, individuals)
        self.agents: Agents | None = None
        self._watched: np.ndarray | bool | None = None
        self._pauses: np.ndarray | None = None
        self._gauged: tuple[str, ...] = ()
        carrying_over.begin_under(self.state, self.rules, plan, replicate)
        limit_population(self.state, plan)
        self._renew_sums()
        self._pass_horizon()

    # The three operations.

    def advance_to(self, time: float, between: Between = None) -> None:
        self.advance(np.array([time], dtype=float), between)

    def fork(self, *key: int) -> "Simulation":
        """A copy. With a key, it has streams of its own, which follow from the present ones."""
        twin = self.agents.forked() if self.agents else self.without_agents()
        if key:
            twin.reseed(*key)
        return twin

    def apply(self, plan: Plan) -> None:
        """Go on from now under another scenario's rules. If they are the same, nothing happens."""
        check_live_change(self.plan.scenario, plan.scenario, self.time)
        earlier, clock = self.plan, self.ledger.clock[0]
        phase = plan.phase_at(self.time)
        rules, self.plan = plan.rules[phase], plan
        # Imports that are set for this very moment may have come already.
        if rules.start < self.time:
            clock["pulse"] = len(rules.pulses)
        elif self.rules.start < self.time:
            clock["pulse"] = 0
        self.state.ledger = self.ledger._replace(cumulative=np.zeros(plan.channels))
        if rules.act_as(self.rules):
            clock["phase"], self.rules = phase, rules
        else:
            self._enter_phase(phase)
        self._resume_pulses()
        if plan.person is not earlier.person:
            self._replace_agents()
        elif self.agents:
            self.agents.take_note_of_rules()
        limit_population(self.state, plan)

    # Advancing.

    def advance(self, times: np.ndarray, between: Between = None) -> Outputs:
        """Run through ``times``, and return the state at each, unless a level is reached first."""
        if self.agents:
            return self.agents.advance(times, between)
        return self.advance_disease(times, between)

    def advance_disease(self, times: np.ndarray, between: Between = None) -> Outputs:
        """The same, without calling any agent."""
        outputs = self.empty_outputs(times)
        self.fill(outputs, between)
        outputs.counts[:] += carrying_over.dead_after(self.state, self._model, outputs.fired)
        return outputs

    def end_burn_in(self, between: Between = None) -> None:
        """Advance to time 0, and count from there. What is set for time 0 itself is still to come."""
        self.advance_to(JUST_BEFORE_ZERO, between)
        self.ledger.clock["time"] = 0.0
        carrying_over.restart_counting(self.state)
        # Every arm then draws its first event afresh, which keeps the arms' runs paired.
        self._enter_phase(0)

    def count_from_now(self) -> None:
        """Its events and person-time begin again from nothing. The dead stay dead."""
        dead = self.counts * ~self._model.living
        carrying_over.restart_counting(self.state)
        self.state.earlier_dead[:] = dead
        self._enter_phase(int(self.ledger.clock["phase"][0]))

    def place_at(self, time: float, counts: np.ndarray) -> None:
        """For a new run whose counts are all its state, within its first rules."""
        living = self._model.living
        self.ledger.counts[:-1], self.state.earlier_dead[:] = counts * living, counts * ~living
        self.ledger.clock["time"], self.ledger.clock["living"] = time, counts @ living
        self.count_from_now()

    def resume(self) -> None:
        """For a loaded run whose clock has been set: take up the rules of that time."""
        self._enter_phase(self.plan.phase_at(self.time))
        self.ledger.clock["forced"], self.ledger.clock["pulse"] = 0, len(self.rules.pulses)
        self._pass_horizon()

    def fill(self, outputs: Outputs, between: Between) -> None:
        """Advance, into arrays that may be used again. It leaves out the dead."""
        state, clock = self.state, self.ledger.clock[0]
        clock["next_output"] = 0
        if outputs.times[0] < clock["time"]:
            raise error_for(TIME_RAN_BACK, state.ledger)
        while True:
            arrays = self.tables, state.ledger, state.world, self.forest, state.extras
            why = call_directly(loop.advance, *arrays, outputs, _BUDGET)
            if why in (FINISHED, AT_LEVEL):
                return
            if why in FAULTS:
                raise error_for(why, state.ledger)
            if why == NEEDS_ROOM:
                make_room(state, self.plan, self.rules, self.replicate)
            elif why == INVALID_RATE and state.extras:
                envelope.judge_fault(
                    state.extras.envelope, self.rules.model, self.counts, self.time
                )
            elif why == AT_HORIZON:
                self._pass_horizon()
            elif between and between(why == PAUSED):
                return

    def empty_outputs(self, times: np.ndarray) -> Outputs:
        return Outputs(
            np.array(times),  # The kernel is compiled for arrays that can be written to.
            np.zeros((len(times), len(self.ledger.counts) - 1), np.int64),
            np.zeros((len(times), len(self.ledger.fired)), np.int64),
            np.zeros((len(times), 3), np.int64),
        )

    # Copying.

    def without_agents(self) -> "Simulation":
        """A copy of the engine's own part."""
        twin = copy.copy(self)
        twin.state, twin.forest, twin.agents = self.state.copy(), copied_forest(self.forest), None
        if self.state.extras:
            twin.tables = envelope.own_tables(self.tables)
        return twin

    def reseed(self, *key: int) -> np.random.SeedSequence:
        ledger, world = self.ledger, self.world
        seeds = np.random.SeedSequence(ledger.events.tolist(), spawn_key=(BRANCH, *key))
        ledger.events[:], picks = seeds.generate_state(8, np.uint64).reshape(2, 4)
        ledger.clock["next_event"] = UNDRAWN
        if world:
            world.picks[:] = picks
            world.lookahead[:] = with_lookahead(world).lookahead
            world.early_bits[:] = with_early_bits(world).early_bits
        if self.agents:
            self.agents.reseed(seeds)
        return seeds

    # What a study can ask the loop to follow.

    def gauge(self, quantities: Sequence[str]) -> None:
        """Follow these from now on, in ``ledger.gauges``."""
        self._gauged = tuple(quantities)
        self.state.ledger = with_gauges(self.ledger, self._gauged_compartments())

    def watch(self, floor: float, ceiling: float, also: np.ndarray | bool = False) -> None:
        """Stop ``advance`` when ``level`` reaches a bound. It counts the carriers, and those in ``also``."""
        if self._watched is not also:
            self._watched = also
            self._set_tables()
        clock = self.ledger.clock[0]
        clock["level"], clock["floor"], clock["ceiling"] = self.level, floor, ceiling

    def pause_at(self, transitions: np.ndarray) -> None:
        self._pauses = transitions
        self._set_tables()

    def refresh_rates(self) -> None:
        """After the rate per partnership or the bounds on people's multipliers have changed."""
        self._set_tables()
        self._forget_bounds()
        self.ledger.clock["next_event"], self.individuals.census["live_rate"] = UNDRAWN, -1
        if self.forest:
            self.forest.upkeep["needs_planting"] = True

    # Looking at it.

    @property
    def ledger(self) -> Ledger:
        return self.state.ledger

    @property
    def world(self) -> World | None:
        return self.state.world

    @property
    def individuals(self) -> World:
        assert self.state.world is not None
        return self.state.world

    @property
    def time(self) -> float:
        return self.state.ledger.clock.item()[0]

    @property
    def last_event(self) -> tuple[int, int, int]:
        """After a pause: the transition, its person and the partner who caused it."""
        return self.state.ledger.clock.item()[_FIRST_OF_LAST_EVENT : _FIRST_OF_LAST_EVENT + 3]

    @property
    def level(self) -> int:
        """How many people are in the compartments that are watched at this time."""
        if self._watched is None:
            return 0
        return int(self.ledger.counts[:-1] @ (self.rules.carriers | self._watched))

    @property
    def is_at_level(self) -> bool:
        if self._watched is None:
            return False
        clock = self.ledger.clock[0]
        return not clock["floor"] < clock["level"] < clock["ceiling"]

    @property
    def counts(self) -> np.ndarray:
        return carrying_over.counts_of(self.state, self._model)

    @property
    def flows(self) -> np.ndarray:
        return carrying_over.flows_of(self.state, self._model)

    @property
    def person_time(self) -> np.ndarray:
        """By living compartment: the time spent there by everyone since time 0. A loaded run lacks it."""
        return (self.ledger.counts * self.time + self.ledger.departures)[:-1]

    def shown_counts(self) -> dict[str, int]:
        counts = self.counts @ self._model.showing
        return dict(zip(self._model.shown, counts.tolist(), strict=True))

    def counts_by_group(self) -> dict[str, dict[str, int]]:
        return counts_by_group(self._model, self.counts)

    def tagged_flows(self) -> dict[str, int]:
        totals = self._model.tag_totals(self.flows)
        return dict(zip(self._model.tags, totals.tolist(), strict=True))

    def degree_counts(self) -> np.ndarray:
        return views.degree_counts(self.individuals)

    @property
    def _model(self) -> Model:
        return self.plan.scenario.model

    # Going from one set of rules to the next.

    def _enter_phase(self, phase: int) -> None:
        """A timed change and ``apply`` both come here."""
        before, self.rules = self.rules, self.plan.rules[phase]
        self.ledger.clock["phase"] = phase
        if before.outline != self.rules.outline:
            self._pauses = None
        carrying_over.carry_over(self.state, before, self.rules, self.plan, self.replicate)
        self._renew_sums()

    def _renew_sums(self) -> None:
        self.forest = copied_forest(self.rules.forest)
        self._set_tables()
        self._forget_bounds()
        if self._gauged:
            self.state.ledger = with_gauges_redefined(self.ledger, self._gauged_compartments())
        self.ledger.clock["next_event"], self.ledger.clock["level"] = UNDRAWN, self.level
        if self.world:
            self.world.census["failures"], self.world.census["live_rate"] = 0, -1

    def _forget_bounds(self) -> None:
        clock = self.ledger.clock[0]
        clock["needs_bounds"], clock["bounded_at"], clock["direct_until"] = True, NONE, 0
        if len(self.ledger.offers) < len(self.tables.reactions):
            offers = np.zeros(len(self.tables.reactions), OFFER)
            self.state.ledger = self.ledger._replace(offers=offers)

    def _gauged_compartments(self) -> np.ndarray:
        return self.plan.gauged_compartments(self._gauged, int(self.ledger.clock["phase"][0]))

    def _set_tables(self) -> None:
        """The rules' tables, with what this run adds to them."""
        state, tables, model = self.state, self.rules.tables, self._model
        if state.world:
            state.world.census["most_multiplied"] = most = state.most_multiplied.prod()
            factors = state.by_group[model.rates.group] * np.where(model.transmits, most, 1)
            if (factors != 1).any():
                tables = with_contacts_times(tables, factors)
        if self._watched is not None or self._pauses is not None:
            transitions = tables.transitions.copy()
            if self._watched is not None:
                transitions["step"] = (self.rules.carriers | self._watched) @ model.rates.change
            if self._pauses is not None:
                transitions["pause"] = self._pauses
            tables = tables._replace(transitions=transitions)
        if state.extras:
            tables = envelope.own_tables(tables)
            state.extras.envelope.window["needs_tables"] = len(state.extras.envelope.program) > 0
        self.tables = tables

    def _pass_horizon(self) -> None:
        """Start the next phase if it is due, or else the next pulse, or else set the next horizon."""
        clock, phases = self.ledger.clock[0], self.plan.rules
        following = int(clock["phase"]) + 1
        later = phases[following].start if following < len(phases) else math.inf
        if later <= clock["time"]:
            clock["pulse"] = 0
            self._enter_phase(following)
            self._pass_horizon()
        elif clock["pulse"] < len(self.rules.pulses):
            clock["pulse"] += 1
            clock["forced"] = self.rules.pulses[clock["pulse"] - 1].count
            self._resume_pulses()
        else:
            clock["horizon"] = later

    def _resume_pulses(self) -> None:
        clock = self.ledger.clock[0]
        if not clock["forced"]:
            self._pass_horizon()
            return
        steps = self.rules.pulses[clock["pulse"] - 1].transitions
        clock["first_forced"], clock["last_forced"] = steps[0], steps[-1]
        clock["horizon"] = clock["time"]

    def _replace_agents(self) -> None:
        from ..agents.crowd import Crowd  # Mesa is slow to import.

        self.agents = self._pauses = None
        carrying_over.forget_agents(self.state)
        if self.plan.person:
            carrying_over.give_individuals(self.state, self.plan, self.replicate)
        self._set_tables()
        if self.plan.person:
            Crowd(self)
