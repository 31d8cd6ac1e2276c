"""What a fit varies, and what it compares with the data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...files.series import Series
from ...models.classes import classes_of
from ...models.groups import dotted, stem
from ...models.model import Model
from ...models.parameters import sources_of
from ...models.quantities import Quantities, is_flow
from ...ode.levels import trajectory_at
from ...ode.parameters import require_parameter, valid_range
from ...scenario.group_cautions import mixes_alike
from ...scenario.scenario import Scenario
from ...support.errors import InputError, located, unknown_name
from ...support.matrices import or_one, rows_to_one

COUNTS = ("per-period", "cumulative", "accumulate")

_DEFAULT_REACH = 1000.0
_START = "initial."

Estimate = Sequence[str] | Mapping[str, Sequence[float] | None]


class Unknowns:
    """The values to estimate. The search works on their logarithms.

    One that may be negative, such as a trend, has the inverse hyperbolic sine for its logarithm.
    """

    def __init__(
        self, scenario: Scenario, estimate: Estimate, duration: float, on_network: bool = False
    ) -> None:
        """``on_network`` says that the equations read the network."""
        self._on_network = on_network
        self.scenario, model = scenario, scenario.model.evolved(duration=duration)
        estimate = estimate.split(",") if isinstance(estimate, str) else estimate
        named = dict(estimate) if isinstance(estimate, Mapping) else dict.fromkeys(estimate)
        series = {name: each.inputs for name, each in model.parameters.items() if each.series}
        bounds = {each: given for name, given in named.items() for each in series.get(name, [name])}
        # An education programme shares out the start in its own way.
        is_free = not (scenario.settings.education and scenario.settings.education.initial)
        self._classes = classes_of(model)
        takers = {stem(model.names[each]) for each in self._classes.susceptible}
        #: For each start that is estimated: the compartments that it covers.
        self._starts = {
            name: _covered(model, name.removeprefix(_START))
            for name in bounds
            if is_free
            and stem(name.removeprefix(_START)) in model.own.keys() - takers
            and name.startswith(_START)
        }
        if sum(self._starts.values(), np.zeros(1)).max() > 1:
            raise InputError("two of the starts to estimate cover the same people. Leave one out.")
        for name, covered in self._starts.items() if on_network else ():
            if scenario.placed.keys() & model.named(covered):
                raise InputError(f"{name} cannot be estimated, since its people are named.")
        usual = {_START + name: 0.0 for name in model.own if is_free and name not in takers}
        starts = usual | {
            name: each @ np.array(model.initial) for name, each in self._starts.items()
        }
        present = model.values | starts
        if not bounds:
            raise InputError("name at least one parameter to estimate.")
        limits, units = [], []
        for name, given in bounds.items():
            if name not in present:
                raise unknown_name(
                    "parameter", name, present if name.startswith(_START) else model.values
                )
            if name not in starts:
                require_parameter(model, name)
            valid = (0.0, scenario.population) if name in starts else valid_range(model, name)
            unit = _unit(model, name, given, valid) if name not in starts else 0.0
            limits.append(_bounds(name, present[name], given, valid, unit))
            units.append(unit)
        self.names, self._units = list(bounds), np.array(units)
        self.low, self.high = self._logs(np.transpose(limits))
        guesses = self._logs(np.array([present[name] for name in self.names]))
        self.guess = np.clip(
            np.where(np.isnan(guesses), (self.low + self.high) / 2, guesses), self.low, self.high
        )
        for place, name in enumerate(self.names if on_network and scenario.follows_mixing else ()):
            ends = (
                np.where(np.arange(len(units)) == place, x, self.guess)
                for x in (self.low, self.high)
            )
            nearby = (self.applied(0.99 * self.guess + 0.01 * each)[0] for each in ends)
            if not all(mixes_alike(scenario.model, each.model) for each in nearby):
                raise InputError(
                    f"the network is drawn to follow {name}, so the equations jump as it changes, and no "
                    "search can be trusted. Estimate it at level 'ode', or give a network of your own."
                )

    def _logs(self, values: np.ndarray) -> np.ndarray:
        plain = np.log(np.where(values > 0, values, np.nan))
        return np.where(self._units > 0, np.arcsinh(values / or_one(self._units)), plain)

    def values(self, logs: np.ndarray) -> np.ndarray:
        """The unknowns are along the last axis."""
        return np.where(self._units > 0, self._units * np.sinh(logs), np.exp(logs))

    def applied(self, logs: np.ndarray) -> tuple[Scenario, np.ndarray]:
        """The scenario with these values, and its start, which need not be whole."""
        model, values = self.scenario.model, dict(zip(self.names, self.values(logs), strict=True))
        start = np.array(model.initial, dtype=float)
        for name, covered in self._starts.items():
            # Over several groups, it keeps the proportions of the start, or else of their sizes.
            weights = (
                start[covered]
                if start[covered].any()
                else model.group_sizes()[model.group_of[covered]]
            )
            start[covered] = values.pop(name) * rows_to_one(weights)
        # The rate per partnership must be that of the scenario which the fit returns.
        is_remade = self._on_network and self.scenario.settings.network.match == "r0"
        varied = (
            Scenario(self.scenario, parameters={k: float(v) for k, v in values.items()})
            if is_remade
            else self.scenario.varied(values)
        )
        return varied, self._classes.filled(start, model.initial)


def _covered(model: Model, name: str) -> np.ndarray:
    with located(_START + name):
        head, levels = model.groups.split(name)
    return model.among(
        [dotted(head, each) for each in np.array(model.groups.names)[model.groups.having(levels)]]
    )


def _unit(
    model: Model, name: str, given: Sequence[float] | None, valid: tuple[float, float]
) -> float:
    """For a parameter that may be negative, a size that is usual for it. Otherwise 0.

    Unless its bounds say so, only one that acts through a rate that varies in time may be.
    """
    inputs = (sources_of(model.parameters, each.rate.names) for each in model.transitions)
    in_time = model.may_vary and any(
        {name, "t"} <= each and "t" not in model.parameters for each in inputs
    )
    if not (given[0] < 0 if given else in_time and valid[0] < 0):
        return 0.0
    reach = min(each for each in np.abs([*(given or valid), 1 / model.duration]) if each)
    return max(abs(model.values[name]), reach / 2)


def _bounds(
    name: str, value: float, given: Sequence[float] | None, valid: tuple[float, float], unit: float
) -> tuple[float, float]:
    if given is None and unit:
        return max(-unit * _DEFAULT_REACH, valid[0]), min(unit * _DEFAULT_REACH, valid[1])
    if given is None:
        if value <= 0 and not name.startswith(_START):
            raise InputError(f"{name} is {value:g}. Set a guess above 0, or give it bounds.")
        if name.startswith(_START):
            return 1e-3, valid[1]
        return max(value / _DEFAULT_REACH, valid[0]), min(value * _DEFAULT_REACH, valid[1])
    if len(given) != 2 or not max(valid[0], -1e300) <= given[0] < given[1] <= min(valid[1], 1e300):
        raise InputError(
            f"the bounds of {name} should be two numbers from {valid[0]:g} to {valid[1]:g}, "
            "the lower one first."
        )
    return given[0] or given[1] * 1e-9, given[1]


@dataclass(frozen=True, eq=False)
class Target:
    """The data points, each as the model's quantity at ``ends``, less that at ``starts``."""

    labels: list[str]
    observed: np.ndarray
    ends: np.ndarray
    starts: np.ndarray | None
    offset: float
    weights: np.ndarray
    running: bool
    level: str = "ode"

    @property
    def step(self) -> float:
        """For finite differences: well above the error of the equations' solver."""
        return {"ode": 1e-6, "graph": 1e-3}.get(self.level, 1e-4)

    def predicted(self, scenario: Scenario, start: np.ndarray) -> np.ndarray:
        starts = np.zeros(0) if self.starts is None else self.starts
        times, places = np.unique(np.concatenate([[0], self.ends, starts]), return_inverse=True)
        values = (trajectory_at(self.level, scenario, times, start) @ self.weights)[places[1:]]
        at_end, at_start = values[: len(self.ends)], values[len(self.ends) :]
        return self.offset + at_end - (0 if self.starts is None else at_start)


def target(
    scenario: Scenario, series: Series, observe: str, counts: str, by_counts: bool, notes: list[str]
) -> Target:
    """``by_counts`` says that the likelihood needs counts with independent errors."""
    known = Quantities(scenario.model)
    known.required(observe, "compartment or tag")
    if counts not in COUNTS:
        raise unknown_name("kind of counts", counts, COUNTS)
    times, values, labels = series.times, series.values, np.array(series.labels)
    there = ~np.isnan(values)
    if not is_flow(scenario.model, observe):
        if counts != "per-period":
            raise InputError(
                f"{observe} is a number of people, not a flow, so it cannot be cumulative."
            )
        return Target(
            labels[there].tolist(), values[there], times[there], None, 0, known[observe], False
        )

    if counts == "accumulate" and not there.all():
        raise InputError("running totals cannot be made across a missing value. Fit per period.")
    if counts == "accumulate" and series.follows_gap.any():
        raise InputError(
            f"running totals cannot be made, since a period is absent before {labels[1:][series.follows_gap][0]}. "
            "Fit per period, or use --since or --until."
        )
    if counts == "cumulative":
        times, values, labels = times[there], values[there], labels[there]
        if not there[0] or (np.diff(values) < 0).any():
            raise InputError(
                "running totals need a first value, and cannot fall. Are they per period?"
            )
    if counts != "per-period" and not by_counts:
        totals = np.cumsum(values) if counts == "accumulate" else values
        return Target(
            labels[1:].tolist(), totals[1:], times[1:], None, totals[0], known[observe], True
        )
    if counts != "per-period":
        notes.append(
            "A count likelihood needs independent counts, so each period's increase was fitted."
        )
    lengths, values = np.diff(times), np.diff(values) if counts == "cumulative" else values[1:]
    if counts != "cumulative" and series.follows_gap.any():
        lengths[series.follows_gap] = np.median(lengths[~series.follows_gap])
        notes.append("The times have gaps. The row after a gap is taken to cover one usual period.")
    there = ~np.isnan(values)
    ends, starts = times[1:][there], np.maximum(times[1:] - lengths, 0)[there]
    return Target(labels[1:][there].tolist(), values[there], ends, starts, 0, known[observe], False)
