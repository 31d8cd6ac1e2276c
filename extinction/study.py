"""Theory, exact values and simulation of extinction, side by side."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..abm.engine.plan import Plan
from ..abm.ensembles.ensemble import check_storage, measured_wear
from ..models.classes import classes_of
from ..models.groups import carriers
from ..models.infections import infections_of
from ..models.rates import NOBODY
from ..ode.equilibria import stable_endemic_state
from ..scenario.cautions import changed_later
from ..scenario.parts import BY_AGENTS, remarks
from ..scenario.scenario import Scenario, ScenarioLike, as_scenario
from ..support.errors import InputError
from ..support.intervals import share_interval
from ..support.result import Result
from . import branching, crossing, persistence
from .bistability import Bistability
from .bistability import bistability as find_bistability
from .branching import NotApplicable
from .fates import Fates, run_fates
from .master import AUTOMATIC_STATES, MAX_STATES, solve_master_equation
from .splitting import Splitting, split

MAX_REPLICATES = 10_000_000

Answer = TypeVar("Answer")
# A value, and the ends of its 95% interval.
Estimate = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Extinction(Result):
    """None means that a method does not apply or had no data. ``notes`` says which."""

    scenario: Scenario
    #: The chance that the first cases' chains ever die out: the network's theory if there is one.
    branching_probability: float | None
    #: By carrier compartment: that chance for one case, `well_mixed` and on the `network`.
    branching: pd.DataFrame = field(repr=False)
    #: The simulated chance of dying out before there are ``takeoff`` carriers.
    early_probability: Estimate
    takeoff: float
    #: The simulated chance of extinction by the scenario's duration. None if no run died out.
    probability: float | None
    probability_interval: tuple[float, float]
    #: The exact mean time to extinction if it is known, or else the simulated one.
    mean_time: float | None
    simulated_mean_time: Estimate | None
    median_time: Estimate | None
    exact_probability: float | None
    exact_mean_time: float | None
    #: The share of runs in which the last infection of any stage has cleared, and the median time.
    cleared: Estimate
    median_clearing_time: float | None
    #: By time: the chance of extinction, `simulated` (with `low` and `high`), `branching` and `exact`.
    by_time: pd.DataFrame = field(repr=False)
    endings: pd.DataFrame = field(repr=False)
    #: By number of infections: the share of runs that died out early with that many.
    outbreak_sizes: pd.Series = field(repr=False)
    quasi_stationary: pd.DataFrame | None = field(repr=False)
    quasi_stationary_moments: pd.DataFrame | None = field(repr=False)
    splitting: Splitting | None
    community_size: crossing.Crossing | None
    least: crossing.Crossing | None
    bistability: Bistability | None
    _arguments: dict[str, Any] = field(repr=False)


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
    workers: int | None = None,
    progress: bool = False,
) -> Extinction:
    """How likely the infection is to die out by the scenario's duration, and how soon.

    ``rare`` estimates that chance by splitting, with ``particles`` runs per batch. ``exact`` insists
    on the master equation or forbids it. ``takeoff`` is the number of carriers at which a run is
    settled, and ``follow`` how many such runs go on to the end.

    ``community_size`` finds the population with even odds of lasting, from the scenario's start or
    ``from_endemic``. ``least`` names a parameter, and finds its value ``within`` a range that
    eliminates with the given ``chance``. ``bistability`` varies the size of the introduction.
    """
    arguments = {
        key: value
        for key, value in locals().items()
        if key not in ("scenario", "workers", "progress")
    }
    scenario, notes = as_scenario(scenario), list[str]()
    _check(scenario, {"particles": particles, "takeoff": takeoff, "follow": follow})
    notes += [*changed_later(scenario, [least] if least else []), *measured_wear(scenario)]
    if len(infections := infections_of(scenario.model)) > 1:
        notes.append(
            f"Extinction here is the loss of all infections together: {', '.join(infections)}."
        )

    def tried(what: str, wanted: object, method: Callable[[], Answer]) -> Answer | None:
        try:
            return method() if wanted else None
        except NotApplicable as reason:
            if what == "exact answer" and exact:
                raise InputError(f"the master equation cannot be solved: {reason}.") from None
            notes.append(f"No {what}: {reason}.")
            return None

    solved = tried(
        "exact answer",
        exact is not False,
        lambda: solve_master_equation(scenario, MAX_STATES if exact else AUTOMATIC_STATES),
    )
    eliminating = tried(
        f"least {least}",
        least,
        lambda: crossing.least_value(scenario, str(least), chance, within, workers),
    )
    theories = {
        "well_mixed": tried("branching theory", True, lambda: branching.well_mixed(scenario))
    }
    if scenario.network:
        theories["network"] = tried(
            "branching theory for the network",
            theories["well_mixed"],
            lambda: branching.on_network(scenario),
        )
    theory = theories.get("network", theories["well_mixed"])
    notes += theory.caveats if theory else ()

    plan, ode = Plan(scenario), persistence.ode_carriers(scenario)
    fates = run_fates(
        plan, takeoff or persistence.takeoff_level(scenario, theory, ode), follow, workers, progress
    )
    if not fates.is_complete:
        notes.append(
            f"Of the {fates.took_off.sum():,} runs that took off, {len(fates.later_times):,} were followed to the "
            "end, and the intervals allow for that. Set `follow` for more."
        )
    by_time = pd.DataFrame(
        dict(zip(("simulated", "low", "high"), fates.chance_by(scenario.times), strict=True)),
        pd.Index(scenario.times, name="time"),
    )
    for name, source in (("branching", theory), ("exact", solved)):
        if source and source.by_time is not None:
            by_time[name] = source.by_time
    if solved and solved.mean_time is None:
        notes.append(
            "No exact mean time: extinction is not certain, or takes too long for double precision."
        )
    splitting = split(plan, particles, workers, progress) if rare else None
    end, mean = by_time.iloc[-1], fates.mean_time()
    resting = tried(
        "quasi-stationary distribution",
        True,
        lambda: persistence.quasi_stationary(scenario, fates, solved, ode),
    )
    exact_mean = solved.mean_time if solved else None
    has_endemic_state = (
        stable_endemic_state(scenario.timeline.model_at(scenario.duration)) is not None
    )
    cleared = fates.cleared[fates.followed == np.arange(len(fates.followed))]
    hits, median_cleared = (
        int(np.isfinite(cleared).sum()),
        float(np.quantile(cleared, 0.5, method="lower")),
    )
    median = persistence.median_time(fates)
    clearing = (hits / len(cleared), *share_interval(hits, len(cleared)))
    if not (scenario.model.infected & ~scenario.timeline.carriers).any():  # It is the same event.
        clearing = (float(end["simulated"]), float(end["low"]), float(end["high"]))
        median_cleared = median[0] if median else math.inf
    return Extinction(
        scenario=scenario,
        branching_probability=theory.probability if theory else None,
        branching=pd.DataFrame(
            {name: each.by_case for name, each in theories.items() if each}
        ).rename_axis("compartment"),
        early_probability=_early(fates),
        takeoff=fates.takeoff,
        probability=splitting.probability if splitting else float(end["simulated"]) or None,
        probability_interval=splitting.interval
        if splitting
        else (float(end["low"]), float(end["high"])),
        mean_time=exact_mean or (mean[0] if mean else None),
        simulated_mean_time=mean,
        median_time=median,
        exact_probability=float(end["exact"]) if "exact" in end else None,
        exact_mean_time=exact_mean,
        cleared=clearing,
        median_clearing_time=median_cleared if median_cleared < math.inf else None,
        by_time=by_time,
        endings=persistence.endings(fates, ode, has_endemic_state),
        outbreak_sizes=_outbreak_sizes(fates),
        quasi_stationary=resting and resting[0],
        quasi_stationary_moments=resting and resting[1],
        splitting=splitting,
        community_size=tried(
            "critical community size",
            community_size,
            lambda: crossing.community_size(scenario, from_endemic, workers),
        ),
        least=eliminating,
        bistability=tried("bistability", bistability, lambda: find_bistability(scenario, workers)),
        _arguments=arguments,
        **remarks(scenario, BY_AGENTS, notes),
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


def _early(fates: Fates) -> Estimate:
    """A run that is not yet settled could go either way."""
    count, died = len(fates.settled), len(fates.early_times)
    return (
        died / count,
        share_interval(died, count)[0],
        share_interval(count - int(fates.took_off.sum()), count)[1],
    )


def _outbreak_sizes(fates: Fates) -> pd.Series:
    sizes = pd.Series(fates.settled["infections"][fates.settled["level"] == 0], name="infections")
    return (sizes.value_counts().sort_index() / len(fates.settled)).rename("share")
