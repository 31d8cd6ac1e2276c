"""How the equilibria change with one parameter."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..models.infections import has_several_infections
from ..models.model import Model
from ..models.threshold import reproduction_number
from ..models.transforms import with_parameters
from ..scenario.group_cautions import factor_notes
from ..scenario.parts import AT_START, remarks
from ..scenario.scenario import Scenario, ScenarioLike, as_scenario
from ..support.errors import InputError
from ..support.result import Result
from .coexistence import Onset, onsets
from .continuation import Tracer, lies_on, loose_ends
from .direction import Direction, centre_manifold, direction_by_search, thresholds_in_shares
from .equilibria import IN_SHARES, force_of_infection, search_cautions, stability_at
from .forces import Forces
from .parameters import critical_values, require_parameter, valid_range
from .shares import drifts_freely

_SEEDED_PLACES = 9
_DISEASE_FREE_POINTS = 81
# A place in the range that is unlikely to be special, as one where births equal deaths would be.
_ORDINARY_PLACE = 0.381966


@dataclass(frozen=True, eq=False)
class Bifurcation(Result):
    """How the equilibria change with one parameter.

    Attributes
    ----------
    scenario : Scenario
        What was studied.
    parameter, range
        As they were given.
    threshold : float or None
        The value at which R0 is 1, if one was found.
    direction : {"forward", "backward"} or None
        "backward" means that endemic states exist on the side where R0 is below 1. In shares,
        it is about `threshold_in_shares`. None where it could not be told.
    a, b : float or None
        The coefficients of Castillo-Chavez and Song, where their theorem applies.
    folds : tuple of float
        The values at which an endemic branch was seen to turn back.
    branches : pandas.DataFrame
        One row per point. Branch 0 is disease-free. In shares, the counts are at the starting
        size, and a last column has the population's `growth_rate`.
    in_shares : bool
        Whether the population drifts, so that the states are those of constant shares.
    threshold_in_shares : float or None
        If so, the value at which a few cases grow just as fast as the population.
    invasions : tuple
        With several infections: where one begins to spread. Each has the `infection`, the `value`,
        whether it `grows_above` that, and whether it does so `among_others` that are endemic.

    Examples
    --------
    >>> again = syphsim.Scenario("andrawus", parameters={"alpha_1": 3})
    >>> round(syphsim.bifurcation(again, "beta", (1, 4)).folds[0], 4)
    1.9769
    """

    scenario: Scenario
    parameter: str
    range: tuple[float, float]
    threshold: float | None
    direction: Direction | None
    a: float | None
    b: float | None
    folds: tuple[float, ...]
    branches: pd.DataFrame = field(repr=False)
    in_shares: bool = False
    threshold_in_shares: float | None = None
    invasions: tuple[Onset, ...] = ()

    def to_pandas(self) -> pd.DataFrame:
        return self.branches.copy()


def bifurcation(scenario: ScenarioLike, parameter: str, range: Sequence[float]) -> Bifurcation:
    """Follow every equilibrium as one parameter changes.

    Parameters
    ----------
    scenario : Scenario, path, name or dict
        The scenario, or anything that `Scenario` takes.
    parameter : str
        The name of the parameter.
    range : pair of float
        Its lowest and highest values.

    Returns
    -------
    Bifurcation
        The branches, the threshold and the folds.

    Examples
    --------
    >>> again = syphsim.Scenario("andrawus", parameters={"alpha_1": 3})
    >>> syphsim.bifurcation(again, "beta", (1, 4)).direction
    'backward'
    """
    scenario = as_scenario(scenario)
    require_parameter(scenario.model, parameter)
    if parameter in scenario.ode_network_parameters:
        raise InputError(
            f"{parameter} sets numbers of the network, which a bifurcation cannot build again "
            "for each value. Vary the model's contact rate, or use a sweep."
        )
    model = scenario.model.at(0)
    low, high = _checked_range(model, parameter, range)
    notes = list(factor_notes(model, [parameter]))
    ordinary = with_parameters(model, {parameter: low + _ORDINARY_PLACE * (high - low)})
    in_shares = drifts_freely(ordinary)

    crossings = critical_values(model, parameter, (low, high)) or critical_values(model, parameter)
    threshold = next(iter(crossings), None)
    notes += _crossing_notes(crossings, parameter, (low, high), "R0 is 1")
    if in_shares:
        crossings = thresholds_in_shares(model, parameter, low, high)
        notes.append(IN_SHARES)
        notes += _crossing_notes(crossings, parameter, (low, high), "a few cases keep their share")
    inside = [value for value in crossings if low <= value <= high]

    tracer = Tracer(model, parameter, low, high, in_shares)
    rows = _disease_free_rows(model, parameter, [low, *inside, high], in_shares)
    endemic_rows, folds, lost = _endemic_rows(tracer, [(x - low) / (high - low) for x in inside])
    forces = tracer.forces(_ORDINARY_PLACE)
    if forces.reads_the_dead:
        notes.append(
            "A rate reads the number of the dead, which never comes to rest, so no endemic branch is drawn."
        )
    elif not endemic_rows:
        notes.append("No isolated endemic equilibrium was found in the range.")
    if lost:
        notes.append(
            f"An endemic branch could not be followed past {parameter} = {_listed(lost)}. "
            "It may end there, or go on and fold."
        )

    a = b = direction = None
    if crossings:
        critical = with_parameters(model, {parameter: crossings[0]})
        a, b = centre_manifold(critical, parameter, in_shares) or (None, None)
        if a:
            direction = "backward" if a > 0 else "forward"
        else:
            direction = direction_by_search(critical, parameter, in_shares)
            notes.append(_without_the_theorem(a, direction))
    notes += search_cautions(forces)
    columns = ["branch", "value", "R0", "force_of_infection", "infected", "stability"]
    columns += [*model.shown_living, "growth_rate"] if in_shares else model.shown_living
    return Bifurcation(
        scenario,
        parameter,
        (low, high),
        threshold,
        direction,  # type: ignore[arg-type]
        a,
        b,
        tuple(sorted(folds)),
        pd.DataFrame(rows + endemic_rows, columns=columns),
        in_shares,
        crossings[0] if in_shares and crossings else None,
        tuple(onsets(model, parameter, low, high)) if has_several_infections(model) else (),
        **remarks(scenario, AT_START, notes),
    )


def _listed(values: Sequence[float]) -> str:
    return ", ".join(dict.fromkeys(f"{value:.6g}" for value in values))


def _crossing_notes(
    crossings: list[float], parameter: str, range: tuple[float, float], what: str
) -> Iterator[str]:
    if not crossings:
        yield f"No value of {parameter} was found at which {what}."
    elif not range[0] <= crossings[0] <= range[1]:
        yield f"The threshold at which {what} lies outside the range."
    if len(crossings) > 1:
        yield (
            f"There are other values at which {what}: {_listed(crossings[1:])}. "
            "The direction there was not worked out."
        )


def _without_the_theorem(a: float | None, direction: Direction | None) -> str:
    if a is None:
        reason = (
            "The centre-manifold theorem does not apply: at the threshold, the disease-free state "
            "is not an equilibrium with exactly one zero eigenvalue and no unstable one."
        )
    else:
        reason = "The centre-manifold coefficient a is 0, so it gives no direction."
    if direction:
        return f"{reason} The direction is the side on which endemic states close in on it."
    return f"{reason} Nor was an endemic branch found that leaves the threshold on just one side."


def _endemic_rows(
    tracer: Tracer, thresholds: list[float]
) -> tuple[list[list[Any]], list[float], list[float]]:
    """The table's rows, the folds, and the values at which a branch was lost.

    The thresholds are places in the range, from 0 to 1.
    """
    rows: list[list[Any]] = []
    folds: list[float] = []
    lost: list[float] = []
    traced: list[tuple[np.ndarray, np.ndarray]] = []
    beside = [place + side for place in thresholds for side in (-1e-3, 1e-3)]
    for place in np.clip([*np.linspace(1, 0, _SEEDED_PLACES), *beside], 0, 1):
        for seed, active in tracer.seeds(place):
            if any((active == kind).all() and lies_on(seed, points) for points, kind in traced):
                continue
            points, turns = tracer.branch(seed, active)
            traced.append((points, active))
            folds += map(tracer.value, turns)
            lost += map(tracer.value, loose_ends(points))
            for point in points:
                forces, state = tracer.forces(point[-1]), tracer.state(point, active)
                rows.append(_row(len(traced), tracer.value(point), forces, state))
    return rows, folds, lost


def _checked_range(model: Model, parameter: str, range: Sequence[float]) -> tuple[float, float]:
    if len(range) != 2 or not -np.inf < range[0] < range[1] < np.inf:
        raise InputError("the range should be two finite numbers, the lower one first.")
    lowest, highest = valid_range(model, parameter)
    if range[0] < lowest or range[1] > highest:
        raise InputError(
            f"{parameter} must stay from {lowest:g} to {highest:g}, or else a parameter is outside "
            "its bounds or some rate is negative."
        )
    return float(range[0]), float(range[1])


def _disease_free_rows(
    model: Model, parameter: str, marks: list[float], in_shares: bool
) -> list[list[Any]]:
    rows = []
    for value in np.union1d(np.linspace(marks[0], marks[-1], _DISEASE_FREE_POINTS), marks):
        forces = Forces(with_parameters(model, {parameter: value}), in_shares)
        if (free := forces.disease_free_state()) is not None:
            rows.append(_row(0, value, forces, free))
    return rows


def _row(branch: int, value: float, forces: Forces, state: np.ndarray) -> list[Any]:
    model = forces.model
    row = [
        branch,
        value,
        reproduction_number(model),
        force_of_infection(model, state),
        state[model.infected].sum(),
        stability_at(forces, state),
        *(state @ model.showing)[model.living @ model.showing > 0],
    ]
    return [*row, forces.growth_rate(state)] if forces.in_shares else row
