"""The population, or the parameter value, at which extinction has a given chance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit, logit

from ...abm.plan import Plan
from ...inputs.scenario import Scenario
from ...inputs.streams import side_seed
from ...models.classes import classes_of
from ...models.errors import InputError
from ...ode.equilibria import stable_endemic_state
from ...ode.parameters import require_parameter, valid_range
from ..intervals import share_interval
from .branching import NotApplicable
from .fates import settle

_HALVINGS = 7
_SMALLEST_COMMUNITY = 10
_LARGEST_COMMUNITY = {True: 10_000_000, False: 1_000_000}  # Well mixed, and on a network.

# From a value and a number of runs to the value used and how many died out.
Trial = Callable[[float, int], tuple[float, int]]


@dataclass(frozen=True, eq=False)
class Crossing:
    #: "population", or a parameter.
    name: str
    #: The chance of extinction by the scenario's duration that was asked for.
    chance: float
    value: float
    interval: tuple[float, float]
    #: Whether extinction is likelier above the value than below it.
    rising: bool
    #: One row per trial: `value`, `runs`, and `probability` with its `low` and `high`.
    trials: pd.DataFrame = field(repr=False)


class _Trials:
    def __init__(
        self, build: Callable[[float], tuple[float, Scenario]], workers: int | None
    ) -> None:
        self._build, self._workers = build, workers
        self.rows: list[tuple[float, int, int]] = []

    def __call__(self, wanted: float, runs: int) -> float:
        value, scenario = self._build(wanted)
        plan = Plan(scenario, side_seed(scenario.seed, len(self.rows)))
        died = int((settle(plan, runs, math.inf, self._workers, None)[0]["level"] == 0).sum())
        self.rows.append((value, runs, died))
        return died / runs


def community_size(scenario: Scenario, from_endemic: bool, workers: int | None) -> Crossing:
    if scenario.network and scenario.network.given:
        raise NotApplicable("a given network has one size")
    endemic = stable_endemic_state(scenario.model) if from_endemic else None
    if from_endemic and (
        endemic is None
        or scenario.model.names != tuple(dict.fromkeys(scenario.model.origins.values()))
    ):
        raise NotApplicable(
            "there is no stable endemic state in the model's own compartments to start from"
        )
    takers = {scenario.model.names[each] for each in classes_of(scenario.model).susceptible}
    fixed = {name: n for name, n in (scenario.settings.initial or {}).items() if name not in takers}
    smallest = max(
        _SMALLEST_COMMUNITY,
        0 if from_endemic else sum(len(scenario.placed.get(k, ())) or n for k, n in fixed.items()),
    )

    def build(log: float) -> tuple[float, Scenario]:
        size = round(math.exp(log))
        size += size % 2 * bool(scenario.network)  # A regular network may need an even number.
        start = fixed if scenario.settings.initial else None
        if endemic is not None:
            counts = zip(scenario.model.names, endemic / endemic.sum() * size, strict=True)
            start = {name: round(count) for name, count in counts if name not in takers}
        return math.log(size), Scenario(scenario, population=size, initial=start)

    trials, runs = _Trials(build, workers), _rough_runs(scenario)
    limits = math.log(smallest), math.log(_LARGEST_COMMUNITY[scenario.network is None])
    here = float(np.clip(math.log(1000), *limits))
    too_small = trials(here, runs) > 0.5
    while True:
        there = float(np.clip(here + (1 if too_small else -1), *limits))
        if there == here:
            odds = "worse" if too_small else "better"
            raise NotApplicable(
                f"the odds of lasting are {odds} than even at every size out to {math.exp(here):,.0f}"
            )
        if (trials(there, runs) > 0.5) != too_small:
            break
        here = there
    return _locate(
        "population", trials, sorted((here, there)), limits, 0.5, False, scenario, math.exp
    )


def least_value(
    scenario: Scenario,
    name: str,
    chance: float,
    within: Sequence[float] | None,
    workers: int | None,
) -> Crossing:
    """``within`` is the range to search. By default it runs from 0 to ten times the present value."""
    model = scenario.model
    require_parameter(model, name)
    if not 0 < chance < 1:
        raise InputError(f"the chance should lie between 0 and 1, not {chance}.")
    lowest, highest = valid_range(model, name)
    low, high = within or (max(lowest, 0), min(10 * model.values[name] or 10, highest))
    if not lowest <= low < high <= min(highest, 1e300):
        raise InputError(
            f"the range of {name} should rise, and stay from {lowest:g} to {highest:g}."
        )
    trials = _Trials(lambda value: (value, scenario.varied({name: value})), workers)
    at_low, at_high = (trials(each, scenario.replicates) for each in (low, high))
    if (at_low < chance) == (at_high < chance):
        raise NotApplicable(
            f"the chance of elimination is {at_low:.0%} at {name} = {low:g} and {at_high:.0%} at {high:g}, "
            f"so it does not pass {chance:.0%} in between. Give another range"
        )
    return _locate(
        name, trials, [low, high], (low, high), chance, at_high > at_low, scenario, float
    )


def _rough_runs(scenario: Scenario) -> int:
    return max(scenario.replicates // 5, 20)


def _locate(
    name: str,
    trials: _Trials,
    bracket: list[float],
    limits: tuple[float, float],
    chance: float,
    rising: bool,
    scenario: Scenario,
    shown: Callable[[float], float],
) -> Crossing:
    """Halve the bracket roughly. Then fit a logistic curve to fresh trials close to the crossing."""
    width = bracket[1] - bracket[0]
    for _ in range(_HALVINGS):
        middle = sum(bracket) / 2
        bracket[(trials(middle, _rough_runs(scenario)) > chance) == rising] = middle
    centre = sum(bracket) / 2
    # The curve is logistic only nearby, so far trials would tilt it.
    near = sorted(trials.rows, key=lambda row: abs(row[0] - centre))[: _HALVINGS + 1]
    (offset, slope), _ = _logistic(near, centre, width)
    reach = width / max(abs(slope), 0.7)
    centre += reach * float(np.clip((logit(chance) - offset) * (1 if rising else -1), -1, 1))
    rough = len(trials.rows)
    for side in (-1, -0.4, 0.4, 1):
        trials(float(np.clip(centre + side * reach, *limits)), scenario.replicates)
    (offset, slope), covariance = _logistic(trials.rows[rough:], centre, reach)
    # Fieller's interval: every value at which the fitted chance could be the wanted one.
    line = np.array([offset - logit(chance), slope])
    terms = np.outer(line, line) - 1.96**2 * covariance
    if terms[1, 1] <= 0:
        raise NotApplicable("the chance changes too slowly to place. Raise run.replicates")
    ends = (
        np.array([-1, 1]) * math.sqrt(max(terms[0, 1] ** 2 - terms[0, 0] * terms[1, 1], 0))
        - terms[0, 1]
    ) / terms[1, 1]
    value, low, high = (
        shown(float(np.clip(centre + reach * x, *limits)))
        for x in ((logit(chance) - offset) / slope, *ends)
    )
    rows = [
        (shown(x), runs, died / runs, *share_interval(died, runs))
        for x, runs, died in sorted(trials.rows)
    ]
    table = pd.DataFrame(rows, columns=["value", "runs", "probability", "low", "high"])
    return Crossing(name, chance, value, (low, high), rising, table)


def _logistic(
    rows: Sequence[tuple[float, int, int]], centre: float, unit: float
) -> tuple[np.ndarray, np.ndarray]:
    """The intercept and slope, and their covariance. Half a run each way keeps them finite."""
    values, runs, died = np.array(rows).T
    design, runs, died = (
        np.column_stack([np.ones(len(rows)), (values - centre) / unit]),
        runs + 0.5,
        died + 0.25,
    )

    def cost(terms: np.ndarray) -> tuple[float, np.ndarray]:
        odds = design @ terms
        return runs @ np.logaddexp(0, odds) - died @ odds, design.T @ (runs * expit(odds) - died)

    terms = minimize(cost, np.zeros(2), jac=True).x
    chances = expit(design @ terms)
    return terms, np.linalg.pinv(design.T * (runs * chances * (1 - chances)) @ design)
