"""Theory, exact values and simulation of extinction, side by side."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, overload

import pandas as pd

from ..abm.engine.plan import Plan
from ..ode.equilibria import stable_endemic_state
from ..scenario.draw_tables import DrawSource
from ..scenario.drawn_scenarios import DrawnScenarios
from ..scenario.parts import BY_AGENTS, remarks
from ..scenario.scenario import Scenario, ScenarioLike, with_person
from ..support.result import Caution, Result
from . import cautions, crossing, persistence, theories
from .bistability import Bistability
from .bistability import bistability as find_bistability
from .branching import Theory
from .fates import Fates, run_fates
from .master import Exact
from .over_draws import MOST_DRAWS, ExtinctionOverDraws, extinction_over_draws, refuse_options
from .quasi_stationary import QuasiStationary, quasi_stationary
from .splitting import Splitting, split
from .takeoff import takeoff_level

# A value, and the ends of its 95% interval.
Estimate = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Extinction(Result):
    """Theory, exact values and simulation of dying out.

    None means that a method does not apply or had no data, and `notes` says which. A tuple of three
    is a value with the ends of its 95% interval.

    Attributes
    ----------
    scenario : Scenario
        What was studied.
    branching_probability : float or None
        The chance that the chains of the first cases ever die out, by the network's theory if
        there is one.
    branching : pandas.DataFrame
        By carrier compartment: that chance for one case, `well_mixed` and on the `network`.
    early_probability, takeoff
        The simulated chance of dying out before there are `takeoff` carriers.
    probability, probability_interval
        The simulated chance of extinction by the end. It is None if no run died out.
    mean_time : float or None
        The exact mean time to extinction if it is known, or else the simulated one.
    simulated_mean_time, median_time : tuple or None
        Given only where enough runs ended to support them.
    exact_probability, exact_mean_time : float or None
        From the master equation.
    cleared, median_clearing_time
        The share of runs in which the last infection of any stage has cleared, and when.
    by_time : pandas.DataFrame
        The chance of extinction: `simulated` (with `low` and `high`), `branching` and `exact`.
    endings : pandas.DataFrame
        The share of runs that end in each way.
    outbreak_sizes : pandas.Series
        By number of infections: the share of runs that died out early with that many.
    quasi_stationary, quasi_stationary_moments : pandas.DataFrame or None
        The law of the number of carriers while the infection lasts. The ODE's is well mixed.
    splitting, community_size, least, bistability
        The further studies that were asked for.
    may_not_cover : tuple of str
        The attributes whose 95% intervals may be too narrow here. `notes` says why.
    arguments : dict
        What `extinction` was given besides the scenario.

    Examples
    --------
    >>> few = syphsim.Scenario("andrawus", population=300, initial={"I_p": 1})
    >>> round(float(syphsim.extinction(few).branching.loc["I_s", "well_mixed"]), 3)
    0.438
    """

    scenario: Scenario
    branching_probability: float | None
    branching: pd.DataFrame = field(repr=False)
    early_probability: Estimate
    takeoff: float
    probability: float | None
    probability_interval: tuple[float, float]
    mean_time: float | None
    simulated_mean_time: Estimate | None
    median_time: Estimate | None
    exact_probability: float | None
    exact_mean_time: float | None
    cleared: Estimate
    median_clearing_time: float | None
    by_time: pd.DataFrame = field(repr=False)
    endings: pd.DataFrame = field(repr=False)
    outbreak_sizes: pd.Series = field(repr=False)
    quasi_stationary: pd.DataFrame | None = field(repr=False)
    quasi_stationary_moments: pd.DataFrame | None = field(repr=False)
    splitting: Splitting | None
    community_size: crossing.Crossing | None
    least: crossing.Crossing | None
    bistability: Bistability | None
    arguments: dict[str, Any] = field(repr=False)
    may_not_cover: tuple[str, ...] = ()

    def to_pandas(self) -> pd.DataFrame:
        return self.by_time.reset_index()


@overload
def extinction(
    scenario: ScenarioLike,
    *,
    rare: bool = ...,
    particles: int | None = ...,
    exact: bool | None = ...,
    takeoff: int | None = ...,
    follow: int | None = ...,
    community_size: bool = ...,
    from_endemic: bool = ...,
    least: str | None = ...,
    chance: float = ...,
    within: Sequence[float] | None = ...,
    bistability: bool = ...,
    draws: None = None,
    person: type | None = ...,
    step_length: float | None = ...,
    workers: int | None = ...,
    progress: bool = ...,
) -> Extinction: ...
@overload
def extinction(
    scenario: ScenarioLike,
    *,
    exact: bool | None = ...,
    takeoff: int | None = ...,
    follow: int | None = ...,
    draws: DrawSource,
    person: type | None = ...,
    step_length: float | None = ...,
    workers: int | None = ...,
    progress: bool = ...,
) -> ExtinctionOverDraws: ...
def extinction(
    scenario: ScenarioLike,
    *,
    rare: bool = False,
    particles: int | None = None,
    exact: bool | None = None,
    takeoff: int | None = None,
    follow: int | None = None,
    community_size: bool = False,
    from_endemic: bool = False,
    least: str | None = None,
    chance: float = cautions.USUAL_CHANCE,
    within: Sequence[float] | None = None,
    bistability: bool = False,
    draws: DrawSource | None = None,
    person: type | None = None,
    step_length: float | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Extinction | ExtinctionOverDraws:
    """Find how likely the infection is to die out by the scenario's duration, and how soon.

    Parameters
    ----------
    scenario : Scenario, path, name or dict
        The scenario, or anything that `Scenario` takes.
    rare : bool
        Whether to estimate that chance by splitting.
    particles : int, optional
        With `rare`: the runs in each batch.
    exact : bool, optional
        True insists on the master equation, and False forbids it.
    takeoff : int, optional
        The number of carriers at which a run has taken off.
    follow : int, optional
        How many such runs go on to the end.
    community_size : bool
        Whether to find the population with even odds of lasting.
    from_endemic : bool
        With `community_size`: whether its runs start from the endemic state.
    least : str, optional
        A parameter, whose value that eliminates is to be found.
    chance : float
        With `least`: the chance of elimination that is wanted.
    within : pair of float, optional
        With `least`: the range to search.
    bistability : bool
        Whether to vary the size of the introduction.
    draws : DataFrame, path or Calibration, optional
        Sets of parameters and starts, of equal weight: a table, a file, or the result or folder of
        `calibrate`. The chance is then averaged over them. Splitting and the searches are refused.
    person : type, optional
        Your own subclass of `Person`, whose agents then act in every run.
    step_length : float, optional
        The time between their steps. By default, that between the output points.
    workers : int, optional
        The cores to use. By default, all of them. Results do not depend on it.
    progress : bool
        Whether to show a progress bar on standard error.

    Returns
    -------
    Extinction or ExtinctionOverDraws
        Theory, exact values and simulation, side by side.

    Examples
    --------
    >>> few = syphsim.Scenario("andrawus", population=300, initial={"I_p": 1})
    >>> round(syphsim.extinction(few).branching_probability, 3)
    0.495
    """
    arguments = {
        key: value
        for key, value in locals().items()
        if key not in ("scenario", "draws", "person", "step_length", "workers", "progress")
    }
    scenario = with_person(scenario, person, step_length)
    cautions.check_counts(scenario, {"particles": particles, "takeoff": takeoff, "follow": follow})
    if draws is not None:
        refuse_options(arguments)
        drawn = DrawnScenarios(scenario, draws, MOST_DRAWS)
        return extinction_over_draws(drawn, arguments, workers, progress)
    cautions.check_scenario(scenario)
    notes = [
        *cautions.of_arguments(arguments),
        *cautions.of_scenario(scenario, least, community_size and from_endemic),
    ]
    tried, plan = partial(theories.tried, notes), Plan(scenario)
    solved = theories.exact_answer(scenario, exact, notes)
    eliminating = tried(
        f"least {least}", least, crossing.least_value, scenario, least, chance, within, workers
    )
    by_kind = theories.branching_theories(scenario, notes)
    theory, ode = list(by_kind.values())[-1], persistence.ode_carriers(scenario)
    level = takeoff or takeoff_level(scenario, theory, ode)
    fates = run_fates(plan, level, follow, workers, progress)
    notes += cautions.of_shortfalls(fates, solved)
    splitting = split(plan, particles, workers, progress) if rare else None
    resting = tried(
        "quasi-stationary distribution", True, quasi_stationary, scenario, fates, solved, ode
    )
    size = tried(
        "critical community size",
        community_size,
        crossing.community_size,
        scenario,
        from_endemic,
        workers,
    )
    both = tried("bistability", bistability, find_bistability, scenario, workers)
    by_time = _chances_by_time(scenario, fates, theory, solved)
    times, outbreaks = _times(scenario, fates, solved, by_time), _outbreaks(scenario, fates, ode)
    notes += cautions.of_endings(scenario, outbreaks["endings"])
    if resting and resting.why_not_simulated:
        notes.append(f"No simulated quasi-stationary distribution: {resting.why_not_simulated}.")
    for found in filter(None, (size, eliminating)):
        notes += found.notes
    uses_of_the_ode = {
        "the quasi-stationary distribution's linear noise": resting,
        "the start of the runs for the community size": size and from_endemic,
        "bistability": both,
    }
    for what, is_used in uses_of_the_ode.items():
        if is_used:
            notes += cautions.of_the_odes_level(scenario, what)
    doubts = _doubts(scenario, fates, splitting, resting)
    notes += doubts.values()
    return Extinction(
        scenario=scenario,
        branching_probability=theory.probability if theory else None,
        branching=pd.DataFrame(
            {name: own.by_case for name, own in by_kind.items() if own}
        ).rename_axis("compartment"),
        **_probabilities(by_time, splitting, solved),
        **times,
        **outbreaks,
        quasi_stationary=resting.laws if resting else None,
        quasi_stationary_moments=resting.moments if resting else None,
        community_size=size,
        least=eliminating,
        bistability=both,
        arguments=arguments,
        may_not_cover=tuple(doubts),
        **remarks(scenario, BY_AGENTS, notes),
    )


def _chances_by_time(
    scenario: Scenario, fates: Fates, theory: Theory | None, solved: Exact | None
) -> pd.DataFrame:
    columns = dict(zip(("simulated", "low", "high"), fates.chance_by(scenario.times), strict=True))
    for name, source in (("branching", theory), ("exact", solved)):
        if source and source.by_time is not None:
            columns[name] = source.by_time
    return pd.DataFrame(columns, pd.Index(scenario.times, name="time"))


def _probabilities(
    by_time: pd.DataFrame, splitting: Splitting | None, solved: Exact | None
) -> dict[str, Any]:
    end = by_time.iloc[-1].to_dict()
    return {
        "probability": splitting.probability if splitting else end["simulated"] or None,
        "probability_interval": splitting.interval if splitting else (end["low"], end["high"]),
        "exact_probability": solved.probability if solved else None,
        "by_time": by_time,
        "splitting": splitting,
    }


def _times(
    scenario: Scenario, fates: Fates, solved: Exact | None, by_time: pd.DataFrame
) -> dict[str, Any]:
    mean, median = persistence.mean_time(fates), persistence.median_time(fates)
    exact = solved.mean_time if solved else None
    cleared, clearing = tuple(by_time.iloc[-1, :3].tolist()), median[0] if median else math.inf
    has_late_stages = (scenario.model.infected & ~scenario.timeline.carriers).any()
    if has_late_stages:
        cleared, clearing = persistence.clearing(fates)
    return {
        "mean_time": exact or (mean[0] if mean else None),
        "simulated_mean_time": mean,
        "median_time": median,
        "exact_mean_time": exact,
        "cleared": cleared,
        "median_clearing_time": clearing if clearing < math.inf else None,
    }


def _outbreaks(scenario: Scenario, fates: Fates, ode: pd.Series) -> dict[str, Any]:
    endemic = stable_endemic_state(scenario.timeline.model_at(scenario.duration))
    count = len(fates.settled)
    sizes = pd.Series(fates.settled["infections"][fates.settled["level"] == 0], name="infections")
    return {
        "early_probability": fates.early_chance(),
        "takeoff": float(fates.takeoff),
        "endings": persistence.endings(fates, ode, endemic is not None),
        "outbreak_sizes": (sizes.value_counts().sort_index() / count).rename("share"),
    }


def _doubts(
    scenario: Scenario, fates: Fates, splitting: Splitting | None, resting: QuasiStationary | None
) -> dict[str, str]:
    """By attribute of the result: the note on why its interval may not cover."""
    reasons = {}
    if splitting and not splitting.reliable:
        reason = "a few batches carry it. Raise `particles`"
        reasons["probability_interval"] = "the chance by splitting", reason
    if persistence.mean_time(fates) and (
        doubt := persistence.doubt_of_mean_time(fates, scenario.duration)
    ):
        reasons["simulated_mean_time"] = "the simulated mean time", doubt
    if resting and resting.doubt:
        reasons["quasi_stationary_moments"] = "the simulated quasi-stationary mean", resting.doubt
    return {
        name: Caution(f"The interval of {what} may not cover: {why}.")
        for name, (what, why) in reasons.items()
    }
