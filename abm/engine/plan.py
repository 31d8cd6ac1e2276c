"""What the replicates of a scenario share: its rules, phase by phase."""

from functools import cached_property
from typing import Any

import numpy as np

from ...models.timeline import Phase
from ...scenario.burn_in import held_at_start
from ...scenario.draws import Draws
from ...scenario.scenario import Scenario
from ..kernel.arrays.world import CHANGE, World
from .envelope import build_envelope
from .forest import build_forest
from .gauges import gauged_compartments
from .partnering import Partnering
from .programmes import aims_of, notifying_of
from .rules import ExtraRules, Rules, outline_of
from .stays import stay_tables
from .tables import build_tables, needs_forest, transition_table


class Plan(Draws[Scenario]):
    """With ``burn_in``, it is the plan of so long a time before 0, and has a single phase.

    Former partners are remembered for ``lookback`` at least, since an arm may notify them.
    """

    def __init__(
        self,
        scenario: Scenario,
        seed: int | None = None,
        burn_in: float = 0.0,
        lookback: float = 0.0,
    ) -> None:
        super().__init__(scenario, seed)
        self.burn_in, self.lookback = burn_in, lookback
        self.start = -burn_in if burn_in else 0.0
        #: The user's own class of agent.
        self.person = scenario.settings.person.required() if scenario.settings.person else None
        self.transitions = transition_table(scenario)
        #: By era.
        self.partnerings = [Partnering.of(targets.network) for targets in scenario.targets]
        #: In order. A phase in which nothing changes has none of its own.
        self.rules = self._rules_by_phase()
        #: Set by the first replicate, where all can share its partnerships.
        self.still_world: World | None = None
        self._gauge_tables: dict[tuple[tuple[str, ...], int], np.ndarray] = {}
        tables = [rules.tables for rules in self.rules]
        self.channels = max(
            len(one.own_rate) + len(one.contacts) + len(one.spreaders) for one in tables
        )

    def changed_to(self, scenario: Scenario) -> "Plan":
        """For a run of this plan that is to go on under another scenario."""
        return Plan(scenario, self.seed, self.burn_in, self.lookback)

    def phase_at(self, time: float) -> int:
        """The place of the rules that hold then."""
        return sum(rules.start <= time for rules in self.rules) - 1

    def gauged_compartments(self, quantities: tuple[str, ...], phase: int) -> np.ndarray:
        if (quantities, phase) not in self._gauge_tables:
            table = gauged_compartments(self.scenario.model, self.rules[phase].carriers, quantities)
            self._gauge_tables[quantities, phase] = table
        return self._gauge_tables[quantities, phase]

    @cached_property
    def recorded_changes(self) -> np.ndarray:
        history = self.scenario.network and self.scenario.network.history
        if not history:
            return np.empty(0, CHANGE)
        table = np.zeros(2 * len(history.pairs), CHANGE)
        table["time"], spells, table["begins"] = history.changes
        table["a"], table["b"] = history.pairs[spells].T
        if history.weights is not None:
            table["weight"] = history.weights[spells] / history.weights.max()
        return table

    def _rules_by_phase(self) -> list[Rules]:
        scenario = self.scenario
        timeline = (held_at_start(scenario) if self.burn_in else scenario).timeline
        # Every phase has them or none does, so that a run needs only one compiled loop.
        has_extras = bool(scenario.model.stays) or any(
            phase.partnership_model.rates.variations for phase in timeline.phases
        )
        outline, distinct = outline_of(scenario.model), list[Rules]()
        for phase, carriers in zip(timeline.phases, timeline.carriers, strict=True):
            rules = self._rules_of(phase, outline, carriers, has_extras)
            if not distinct or rules.pulses or not rules.act_as(distinct[-1]):
                distinct.append(rules)
        return distinct

    def _rules_of(
        self, phase: Phase, outline: tuple[str, ...], carriers: np.ndarray, has_extras: bool
    ) -> Rules:
        scenario, model = self.scenario, phase.partnership_model
        tables = build_tables(scenario, model, self.transitions)
        extras = None
        if has_extras:
            extras = ExtraRules(build_envelope(model, tables), *stay_tables(model))
        partnering = self.partnerings[phase.era] if scenario.network else None
        has_turnover = bool(partnering and partnering.has_turnover)
        return Rules(
            start=phase.start or self.start,
            pulses=phase.pulses,
            model=model,
            outline=outline,
            carriers=carriers,
            tables=tables,
            forest=build_forest(scenario, model, tables, has_turnover)
            if needs_forest(model)
            else None,
            extras=extras,
            partnering=partnering,
            notifying=notifying_of(scenario, self.lookback),
            aims=aims_of(scenario),
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> "Plan":
        return self
