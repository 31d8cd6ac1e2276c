"""Where R0 < 1 and an endemic state exists too: how large an introduction gets there."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..abm.engine.plan import Plan
from ..abm.ensembles.parallel import Checkpoint, in_pieces
from ..abm.ensembles.replicates import new_replicate
from ..models.carriers import carriers
from ..models.classes import classes_of
from ..models.disease_free import naive_start
from ..models.groups import dotted, stem
from ..models.model import Model
from ..models.start import apportion
from ..models.threshold import reproduction_number
from ..ode.equilibria import eigenvalues, reduced_jacobian
from ..ode.forces import Forces
from ..ode.integrate import trajectory
from ..scenario.scenario import Scenario
from ..scenario.start import as_table
from ..support.intervals import share_interval
from ..support.matrices import rows_to_one
from ..support.streams import side_seed
from .applicability import NotApplicable
from .endemic import endemic_counts, population_drifts

_SIZES = 9
# A wave that falls back below this share of the endemic level had not arrived there.
_FALLS_BACK = 0.9
# Runs get this many times as long as the ODE takes to lose an outbreak that is a little too small.
_PATIENCE = 4
# Near the threshold, the ODE lingers at the unstable state for this many times its time to settle.
_LINGERING = 10


@dataclass(frozen=True, eq=False)
class Bistability:
    compartment: str
    #: The smallest introduction that takes the ODE to the endemic state.
    threshold: float
    #: A run that has neither got there nor died out by this time is undecided.
    horizon: float
    #: By size of introduction: the `probability` of getting there, its `low` and `high`, whether
    #: the `ode` does, and the share of runs that are `undecided`, which `high` allows for.
    chances: pd.DataFrame = field(repr=False)
    #: A run has got there once it has this many carriers, as the ODE's endemic state does.
    level: int
    #: That counts only from this time on, when the ODE's passing waves are over.
    counts_from: float


def bistability(scenario: Scenario, workers: int | None) -> Bistability:
    model = scenario.model
    endemic, spreaders = _second_state(scenario), carriers(model)
    slowest = -eigenvalues(reduced_jacobian(model, endemic, Forces(model).conserved)).real.max()
    times, level = np.linspace(0, 20 / slowest, 2001), endemic @ spreaders
    name, shares, most = _introduction(model)

    def path(cases: float, at: np.ndarray = times) -> np.ndarray:
        start = _start_with(model, cases * shares)
        return trajectory(scenario, at, counts=start)[:, : len(endemic)] @ spreaders

    def arrives(cases: float) -> bool:
        end = path(cases, np.array([0, _LINGERING * times[-1]]))[-1]
        return bool(abs(end / level - 1) < 0.05)

    threshold = _threshold(arrives, most, name)
    spread = np.linspace(-1, 1, _SIZES) * min(0.8, 20 / math.sqrt(threshold))
    sizes = np.unique(np.clip((threshold * (1 + spread)).round(), 1, most).astype(int))
    paths, failing = [path(cases) for cases in sizes], path(0.99 * threshold)
    counts_from = max(_end_of_passing_waves(times, own, level) for own in (failing, *paths))
    horizon = counts_from + _PATIENCE * times[failing > min(0.1, level / 100)].max(initial=times[1])
    changes = {"run.duration": horizon}
    if person := scenario.settings.person:  # By default it would follow the new duration.
        changes["person.step_length"] = person.step_length or float(scenario.times[1])
    rows = []
    for number, cases in enumerate(sizes):
        start = as_table(model, _start_with(model, np.array(apportion(shares, cases))))
        plan = Plan(Scenario(scenario, initial=start, **changes), side_seed(scenario.seed, number))
        *chance, undecided = chance_of_reaching(plan, math.ceil(level), counts_from, workers)
        rows.append((cases, *chance, arrives(cases), undecided))
    columns = ["introduced", "probability", "low", "high", "ode", "undecided"]
    table = pd.DataFrame(rows, columns=columns)
    return Bistability(name, threshold, float(horizon), table, math.ceil(level), counts_from)


def chance_of_reaching(
    plan: Plan, level: int, counts_from: float, workers: int | None
) -> tuple[float, float, float, float]:
    """That of having so many carriers before none, its interval, and the share of runs undecided."""

    def last_level(replicate: int, checkpoint: Checkpoint) -> int:
        checkpoint()
        simulation = new_replicate(plan, replicate)
        for ceiling, until in ((math.inf, counts_from), (level, plan.scenario.duration)):
            simulation.watch(0, ceiling)
            if until > 0 and not simulation.is_at_level:
                simulation.advance(np.array([until]), checkpoint)
        return simulation.level

    def work(replicates: range, checkpoint: Checkpoint) -> list[int]:
        return [last_level(replicate, checkpoint) for replicate in replicates]

    runs = plan.scenario.replicates
    levels = np.concatenate(in_pieces(work, range(runs), workers, None, plan.person))
    reached, lasted = int((levels >= level).sum()), int((levels > 0).sum())
    low, high = share_interval(reached, runs)[0], share_interval(lasted, runs)[1]
    return reached / runs, low, high, (lasted - reached) / runs


def _second_state(scenario: Scenario) -> np.ndarray:
    """The stable endemic state that exists beside a stable disease-free one."""
    model = scenario.model
    if not scenario.timeline.is_steady_from(0):
        raise NotApplicable("it is for constant rates, and these change with time")
    endemic = endemic_counts(model)
    if population_drifts(model):
        raise NotApplicable(
            "without the infection the population drifts, so it has no second state"
        )
    if (number := reproduction_number(model)) >= 1:
        raise NotApplicable(f"it is for an R0 below 1, and the well-mixed ODE's is {number:.4g}")
    return endemic


def _introduction(model: Model) -> tuple[str, np.ndarray, int]:
    """Where the cases go, their shares by compartment, and the most that there is room for.

    They are spread over the groups as the scenario's own first cases are.
    """
    classes, groups = classes_of(model), model.groups
    place = int(np.argmax(carriers(model) * (np.array(model.initial) + 0.5)))
    sizes = classes.sizes(model.initial)[classes.of[place]]
    places = [model.places[dotted(stem(model.names[place]), group)] for group in groups.names]
    started, shares = np.array(model.initial)[places], np.zeros(len(model.names))
    shares[places] = own = rows_to_one(started if started.any() else sizes)
    most = int((sizes[own > 0] / own[own > 0]).min())
    common = (x for x in groups.members[np.argmax(own)] if groups.having([x])[own > 0].all())
    return dotted(stem(model.names[place]), *common), shares, most


def _start_with(model: Model, cases: np.ndarray) -> np.ndarray:
    """The others are the scenario's own people, such as its vaccinated, had none been infected."""
    classes, naive = classes_of(model), naive_start(model)
    if np.allclose(naive, classes.filled(np.zeros(len(naive)), model.initial)):
        return classes.filled(cases, model.initial)
    start = cases.copy()
    for group, size in enumerate(model.group_sizes(naive)):
        own = model.group_of == group
        if (others := size - cases[own].sum()) <= 0:
            continue
        if np.issubdtype(cases.dtype, np.integer):
            start[own] += apportion(naive[own], round(others))
        else:
            start[own] += naive[own] * others / size
    return start


def _threshold(arrives: Callable[[float], bool], most: int, name: str) -> float:
    grid = np.geomspace(min(1, most / 1e4), most, 80)
    first = next((place for place, cases in enumerate(grid) if arrives(cases)), 0)
    if first == 0:
        raise NotApplicable(
            f"no introduction into {name} was found that divides the ODE's two fates"
        )
    low, high = grid[first - 1 : first + 1]
    for _ in range(20):
        middle = (low + high) / 2
        low, high = (low, middle) if arrives(middle) else (middle, high)
    return float(high)


def _end_of_passing_waves(times: np.ndarray, path: np.ndarray, level: float) -> float:
    """The bottom of the last trough that follows a time at the endemic level, or 0 if none does.

    A path that dies out has no bottom, so half the level stands for it.
    """
    has_been_there = np.maximum.accumulate(path) >= level
    fallen = has_been_there & (path < _FALLS_BACK * level)
    if not fallen.any():
        return 0.0
    last_there = np.flatnonzero((path >= level) & (times < times[fallen].max())).max()
    after = path[last_there:]
    if after[-1] < level / 2:
        return float(times[last_there + np.argmax(after < level / 2)])
    return float(times[last_there + after.argmin()])
