"""Theory, exact values and simulation of extinction, side by side."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..abm.engine.plan import Plan
from ..abm.ensembles.ensemble import check_storage, measured_wear
from ..models.carriers import carriers
from ..models.classes import classes_of
from ..models.infections import infections_of
from ..models.rates import NOBODY
from ..ode.equilibria import stable_endemic_state
from ..scenario.cautions import changed_later
from ..scenario.parts import BY_AGENTS, remarks
from ..scenario.scenario import Scenario, ScenarioLike, with_person
from ..support.errors import InputError
from ..support.intervals import share_interval
from ..support.result import Result
from . import branching, crossing, persistence
from .applicability import NotApplicable
from .bistability import Bistability
from .bistability import bistability as find_bistability
from .branching import Theory
from .fates import Fates, run_fates
from .master import AUTOMATIC_STATES, MAX_STATES, Exact, solve_master_equation
from .network_branching import on_network
from .splitting import Splitting, split

MAX_REPLICATES = 10_000_000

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
        The law of the number of carriers while the infection lasts.
    splitting, community_size, least, bistability
        The further studies that were asked for.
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

    def to_pandas(self) -> pd.DataFrame:
        return self.by_time.reset_index()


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
    chance: float = 0.9,
    within: Sequence[float] | None = None,
    bistability: bool = False,
    person: type | None = None,
    step_length: float | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Extinction:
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
        Whether those runs start from the endemic state.
    least : str, optional
        A parameter, whose value that eliminates is to be found.
    chance : float
        With `least`: the chance of elimination that is wanted.
    within : pair of float, optional
        With `least`: the range to search.
    bistability : bool
        Whether to vary the size of the introduction.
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
    Extinction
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
        if key not in ("scenario", "person", "step_length", "workers", "progress")
    }
    scenario, notes = with_person(scenario, person, step_length), list[str]()
    if scenario.settings.person:
        notes.append(
            "A run has died out once it has no carrier, even if your agents would bring the infection back."
        )
    _check(scenario, {"particles": particles, "takeoff": takeoff, "follow": follow})
    notes += _cautions(scenario, least, community_size and from_endemic)
    tried, plan = partial(_tried, notes), Plan(scenario)
    solved = _exact_answer(scenario, exact, notes)
    eliminating = tried(
        f"least {least}", least, crossing.least_value, scenario, least, chance, within, workers
    )
    theories = _branching_theories(scenario, notes)
    theory, ode = list(theories.values())[-1], persistence.ode_carriers(scenario)
    fates = run_fates(
        plan, takeoff or persistence.takeoff_level(scenario, theory, ode), follow, workers, progress
    )
    notes += _shortfalls(fates, solved)
    splitting = split(plan, particles, workers, progress) if rare else None
    resting = tried(
        "quasi-stationary distribution",
        True,
        persistence.quasi_stationary,
        scenario,
        fates,
        solved,
        ode,
    )
    by_time = _chances_by_time(scenario, fates, theory, solved)
    return Extinction(
        scenario=scenario,
        branching_probability=theory.probability if theory else None,
        branching=pd.DataFrame(
            {name: each.by_case for name, each in theories.items() if each}
        ).rename_axis("compartment"),
        **_probabilities(by_time, splitting),
        **_times(scenario, fates, solved, by_time),
        **_outbreaks(scenario, fates, ode),
        quasi_stationary=resting and resting[0],
        quasi_stationary_moments=resting and resting[1],
        community_size=tried(
            "critical community size",
            community_size,
            crossing.community_size,
            scenario,
            from_endemic,
            workers,
        ),
        least=eliminating,
        bistability=tried("bistability", bistability, find_bistability, scenario, workers),
        arguments=arguments,
        **remarks(scenario, BY_AGENTS, notes),
    )


def _tried(
    notes: list[str], what: str, wanted: object, method: Callable[..., Any], *given: Any
) -> Any:
    """None if the method is not wanted or does not apply. The notes then say why."""
    try:
        return method(*given) if wanted else None
    except NotApplicable as reason:
        notes.append(f"No {what}: {reason}.")
        return None


def _exact_answer(scenario: Scenario, insist: bool | None, notes: list[str]) -> Exact | None:
    if not insist:
        return _tried(
            notes, "exact answer", insist is None, solve_master_equation, scenario, AUTOMATIC_STATES
        )
    try:
        return solve_master_equation(scenario, MAX_STATES)
    except NotApplicable as reason:
        raise InputError(f"the master equation cannot be solved: {reason}.") from None


def _branching_theories(scenario: Scenario, notes: list[str]) -> dict[str, Theory | None]:
    """The last is the scenario's own."""
    theories = {
        "well_mixed": (
            theory := _tried(notes, "branching theory", True, branching.well_mixed, scenario)
        )
    }
    if scenario.network:
        what = "branching theory for the network"
        theories["network"] = theory = _tried(notes, what, theory, on_network, scenario)
    notes += theory.caveats if theory else ()
    return theories


def _chances_by_time(
    scenario: Scenario, fates: Fates, theory: Theory | None, solved: Exact | None
) -> pd.DataFrame:
    columns = dict(zip(("simulated", "low", "high"), fates.chance_by(scenario.times), strict=True))
    for name, source in (("branching", theory), ("exact", solved)):
        if source and source.by_time is not None:
            columns[name] = source.by_time
    return pd.DataFrame(columns, pd.Index(scenario.times, name="time"))


def _probabilities(by_time: pd.DataFrame, splitting: Splitting | None) -> dict[str, Any]:
    end = by_time.iloc[-1].to_dict()
    return {
        "probability": splitting.probability if splitting else end["simulated"] or None,
        "probability_interval": splitting.interval if splitting else (end["low"], end["high"]),
        "exact_probability": end.get("exact"),
        "by_time": by_time,
        "splitting": splitting,
    }


def _times(
    scenario: Scenario, fates: Fates, solved: Exact | None, by_time: pd.DataFrame
) -> dict[str, Any]:
    mean, median, exact = (
        fates.mean_time(),
        persistence.median_time(fates),
        solved and solved.mean_time,
    )
    cleared, clearing = tuple(by_time.iloc[-1, :3].tolist()), median[0] if median else math.inf
    if (
        scenario.model.infected & ~scenario.timeline.carriers
    ).any():  # Late stages outlast carriers.
        times = fates.cleared[fates.followed == np.arange(len(fates.followed))]
        hits, clearing = (
            int(np.isfinite(times).sum()),
            float(np.quantile(times, 0.5, method="lower")),
        )
        cleared = (hits / len(times), *share_interval(hits, len(times)))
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
    count, died = len(fates.settled), len(fates.early_times)
    # A run that is not yet settled could go either way.
    most = share_interval(count - int(fates.took_off.sum()), count)[1]
    sizes = pd.Series(fates.settled["infections"][fates.settled["level"] == 0], name="infections")
    return {
        "early_probability": (died / count, share_interval(died, count)[0], most),
        "takeoff": fates.takeoff,
        "endings": persistence.endings(fates, ode, endemic is not None),
        "outbreak_sizes": (sizes.value_counts().sort_index() / count).rename("share"),
    }


def _cautions(scenario: Scenario, least: str | None, from_endemic: bool) -> Iterator[str]:
    yield from changed_later(scenario, [least] if least else [])
    yield from measured_wear(scenario)
    if scenario.model.stays:
        yield "The ODE's endemic state and its linear noise are for exponential stays."
    if scenario.model.stays and from_endemic:
        yield "The runs for the community size start from that state, at random moments of their stays."
    if len(infections := infections_of(scenario.model)) > 1:
        yield f"Extinction here is the loss of all infections together: {', '.join(infections)}."


def _shortfalls(fates: Fates, solved: Exact | None) -> Iterator[str]:
    if not fates.is_complete:
        yield (
            f"Of the {fates.took_off.sum():,} runs that took off, {len(fates.later_times):,} were followed to the "
            "end, and the intervals allow for that. Set `follow` for more."
        )
    if solved and solved.mean_time is None:
        yield (
            "No exact mean time: extinction is not certain, or takes too long for double precision, "
            "or the rates keep changing."
        )


def _check(scenario: Scenario, counts: dict[str, int | None]) -> None:
    model, spreaders = scenario.model, carriers(scenario.model)
    rates = model.rates
    running = np.any(
        [each.model.noticeable.rates.rate > 0 for each in scenario.timeline.phases], axis=0
    )
    arrives = (
        (rates.source == NOBODY)
        & ~rates.driven
        & running
        & np.append(spreaders, False)[rates.target]
    )
    self_infecting = (spreaders & ~model.infected)[list(classes_of(model).susceptible)]
    if scenario.settings.imports or self_infecting.any() or arrives.any():
        raise InputError(
            "cases keep arriving from outside, so the infection never dies out for good. Leave out the imports."
        )
    if not spreaders @ np.array(model.initial):
        raise InputError(
            "nobody can transmit at the start, so there is nothing to die out. Name cases under [initial]."
        )
    for name, value in (counts | {"run.replicates": scenario.replicates}).items():
        if value is not None and not (2 if name in counts else 1) <= value <= MAX_REPLICATES:
            raise InputError(f"{name} should be from 2 to {MAX_REPLICATES:,}, not {value:,}.")
    check_storage(
        Scenario(scenario, run={"replicates": min(counts["follow"] or 200, scenario.replicates)})
    )
