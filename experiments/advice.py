"""What one level of equations says of an experiment's arms, and which arms it cannot speak for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ..abm.ensembles.ensemble import Ensemble, runs_of
from ..compare.cautions import cautions
from ..compare.comparison import comparison_remarks
from ..compare.gap import Gap
from ..compare.yardstick import Yardstick, yardstick_of
from ..ode.deadline import Deadline
from ..ode.levels import LEVELS
from ..ode.solution import Solution, solved, values_of
from ..scenario.network_schema import NetworkSection
from ..scenario.parts import BY_AGENTS, BY_ODE, left_out
from ..scenario.scenario import Scenario
from ..support.errors import InputError, located
from .burden import Burden
from .trial import BASELINE

# A predicted effect below this share of the burden is none.
NIL = 1e-6

_NETWORK_CHANGE = "how its network differs"
_OTHER_CASES = "which people the first cases are"
# By level: the keys of a network to which its equations respond. The ODE's contact rate follows these.
_AMOUNTS = {"degree", "weight", "reference_degree", "reference_activity", "match"}
_DEGREES = _AMOUNTS | {
    "kind",
    "layers",
    "distribution",
    "activity",
    "by_activity",
    "sexes",
    "redraw",
}
_PAIRS = _DEGREES | {"partnership_duration", "max_partners", "concurrency", "newcomers"}
_KEYS_SEEN = {"ode": _AMOUNTS, "degree": _DEGREES, "pairwise": _PAIRS | {"clustering", "rewiring"}}


def _aims(scenario: Scenario) -> list[object]:
    """Each programme that is targeted, with whatever else sets its numbers."""
    settings, aims = scenario.settings, list[object]()
    timed = [(0.0, settings.parameters), *((x.time, x.parameters) for x in settings.changes)]
    for name, section in (("education", settings.education), ("screening", settings.screening)):
        if section and section.target != "random":
            aims.append(section)
            for time, values in timed:
                aims += [(time, key, values[key]) for key in values if key.startswith(name)]
    return aims


def _changed_keys(before: NetworkSection, after: NetworkSection) -> set[str]:
    keys = {key for key, value in before if value != getattr(after, key)}
    if before.layers and after.layers and before.layers.keys() == after.layers.keys():
        keys.discard("layers")
        for name, layer in before.layers.items():
            keys |= _changed_keys(layer, after.layers[name])
    return keys


# For each part of a scenario that some equations leave out: its settings.
_SETTINGS: dict[str, Callable[[Scenario], object]] = {
    "targeting": _aims,
    "notification": lambda scenario: scenario.settings.notification,
    "stays": lambda scenario: scenario.settings.stays,
    "person": lambda scenario: scenario.settings.person,
    "multipliers": lambda scenario: np.asarray(scenario.multipliers).tolist(),
}


@dataclass(frozen=True, eq=False)
class Advice:
    level: str
    #: By arm, the baseline first, with a column for each outcome.
    burdens: pd.DataFrame
    scenarios: Mapping[str, Scenario]
    #: By arm: what these equations leave out of it.
    missing: Mapping[str, Sequence[str]]

    @cached_property
    def unseen(self) -> dict[str, list[str]]:
        """For each arm that has any: what it changes, and these equations leave out."""
        baseline, found = self.scenarios[BASELINE], {}
        for name, arm in self.scenarios.items():
            either = dict.fromkeys([*self.missing[name], *self.missing[BASELINE]])
            changed = {*self.missing[name]} ^ {*self.missing[BASELINE]}
            for part, settings_of in _SETTINGS.items():
                if settings_of(arm) != settings_of(baseline):
                    changed |= {*left_out(arm, BY_AGENTS - {part} | {"arms"})}
            found[name] = [words for words in either if words in changed]
            keys = _changed_keys(baseline.settings.network, arm.settings.network)
            if keys - _KEYS_SEEN.get(self.level, keys) or (keys and self._is_nil(name)):
                found[name].append(_NETWORK_CHANGE)
            if arm.network and arm.placed != baseline.placed and self.level != "graph":
                found[name].append(_OTHER_CASES)
        return {name: words for name, words in found.items() if words}

    @property
    def left_out(self) -> list[str]:
        """The arms of which they see nothing at all."""
        return [name for name in self.unseen if self._is_nil(name)]

    @property
    def always_missing(self) -> list[str]:
        """What they leave out of every arm, besides the network on trial."""
        return [
            x for x in self.missing[BASELINE] if all(x in other for other in self.missing.values())
        ]

    def outcomes(self, outcome: str) -> pd.Series:
        """NaN for an arm that is left out."""
        return self.burdens[outcome].drop(self.left_out).reindex(self.burdens.index)

    def averted(self, outcome: str) -> pd.Series:
        change = self.burdens.loc[BASELINE, outcome] - self.outcomes(outcome)
        return change.mask(change.abs() <= self._nil(outcome), 0.0)

    def sign(self, outcome: str, before: str, after: str) -> int:
        """It is 1 if ``after`` has less."""
        change = self.burdens.loc[before, outcome] - self.burdens.loc[after, outcome]
        return int(np.sign(change)) if abs(change) > self._nil(outcome) else 0

    def is_too_small(self, outcome: str, effect: float) -> bool:
        """Whether the solver's own error could hide an effect of this size."""
        return abs(effect) < 10 * self._nil(outcome)

    def _nil(self, outcome: str) -> float:
        return NIL * self.burdens[outcome].abs().max()

    def _is_nil(self, arm: str) -> bool:
        return not any(self.sign(outcome, BASELINE, arm) for outcome in self.burdens)


def ode_advice(
    scenarios: Mapping[str, Scenario], burdens: Sequence[Burden], outcomes: np.ndarray
) -> Advice:
    """``outcomes`` is [arm, outcome]."""
    missing = {name: left_out(arm, BY_ODE | {"network"}) for name, arm in scenarios.items()}
    table = pd.DataFrame(outcomes, list(scenarios), [burden.outcome for burden in burdens])
    return Advice("ode", table, scenarios, missing)


def network_advice(
    ensembles: Mapping[str, Ensemble],
    burdens: Sequence[Burden],
    threads: int,
    deadline: Deadline,
    notes: list[str],
) -> Advice | None:
    """By the level that is nearest to the agents of the first arm that has a network.

    The graph equations are slow, so they are tried only where no other level agrees.
    """
    scenarios = {name: ensemble.scenario for name, ensemble in ensembles.items()}
    name = next((name for name, arm in scenarios.items() if arm.network), None)
    if name is None:
        return None
    scenario, runs = scenarios[name], runs_of(ensembles[name])
    tolerance = scenario.settings.compare.tolerance
    tried: list[tuple[Gap, Yardstick, Advice]] = []
    for level in LEVELS[1:]:
        if level == "graph" and any(gap.verdict(tolerance) == "agrees" for gap, _, _ in tried):
            break
        try:
            yardstick = yardstick_of(solved(scenario, level, threads, deadline))
            gap = yardstick.gap_of_columns(runs.columns)
            if not tried or gap.value < tried[-1][0].value:
                known = {name: yardstick.solution}
                advice = _advice(level, known, scenarios, burdens, threads, deadline)
                tried.append((gap, yardstick, advice))
        except InputError as error:
            notes.append(f"Level {level!r} was passed over: {error}")
    if not tried:
        return None
    gap, yardstick, advice = tried[-1]
    verdict = gap.verdict(tolerance)
    nearest = (
        f"Of the network equations, level {advice.level!r} is nearest to the agents of {name}, "
        f"with a gap of {gap.value:.1%} ({verdict})."
    )
    notes.append(" ".join([nearest, *cautions(yardstick, runs, verdict)]))
    return advice


def _advice(
    level: str,
    known: Mapping[str, Solution],
    scenarios: Mapping[str, Scenario],
    burdens: Sequence[Burden],
    threads: int,
    deadline: Deadline,
) -> Advice:
    outcomes, missing = [], {}
    for name, arm in scenarios.items():
        with located(name):
            solution = known.get(name) or solved(arm, level, threads, deadline)
            outcomes.append(Burden.of_curve(burdens, arm, partial(values_of, solution))[0])
        missing[name] = comparison_remarks(solution)["left_out"]
    table = pd.DataFrame(outcomes, list(scenarios), [burden.outcome for burden in burdens])
    return Advice(level, table, scenarios, missing)
