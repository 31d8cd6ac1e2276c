"""How the equilibria change with one parameter."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..models.disease_free import disease_free
from ..models.model import Model
from ..models.threshold import linearize, reproduction_number
from ..models.transforms import with_parameters
from ..scenario.group_cautions import factor_notes
from ..scenario.parts import AT_START, remarks
from ..scenario.scenario import Scenario, ScenarioLike, as_scenario
from ..support.errors import InputError
from ..support.result import Result
from .continuation import Tracer, lies_on
from .equilibria import eigenvalues, force_of_infection, reduced_jacobian, stability
from .forces import Forces
from .parameters import critical_values, require_parameter, slope, valid_range

_SEEDED_PLACES = 9
_DISEASE_FREE_POINTS = 81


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
        The value at which R0 is 1, if there is one.
    direction : {"forward", "backward"} or None
        "backward" means that endemic states exist on the side where R0 is below 1.
    a, b : float or None
        The coefficients of Castillo-Chavez and Song, where their theorem applies.
    folds : tuple of float
        The values at which an endemic branch turns back.
    branches : pandas.DataFrame
        One row per point. Branch 0 is disease-free.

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
    direction: Literal["forward", "backward"] | None
    a: float | None
    b: float | None
    folds: tuple[float, ...]
    branches: pd.DataFrame = field(repr=False)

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
    model = scenario.model.at(0)
    low, high = _checked_range(model, parameter, range)
    notes = list(factor_notes(model, [parameter]))
    crossings = critical_values(model, parameter, (low, high))
    threshold = next(iter(crossings or critical_values(model, parameter)), None)
    if threshold is None:
        notes.append(f"No value of {parameter} makes R0 equal 1.")
    elif not crossings:
        notes.append("The threshold lies outside the range.")
    if len(crossings) > 1:
        notes.append(f"R0 is also 1 at {', '.join(f'{each:.6g}' for each in crossings[1:])}.")

    rows = _disease_free_rows(model, parameter, [low, *crossings, high])
    folds: list[float] = []
    tracer = Tracer(model, parameter, low, high)
    beside = [(each - low) / (high - low) + side for each in crossings for side in (-1e-3, 1e-3)]
    traced: list[tuple[np.ndarray, np.ndarray]] = []
    for place in np.clip([*np.linspace(1, 0, _SEEDED_PLACES), *beside], 0, 1):
        for seed, active in tracer.seeds(place):
            if any((active == kind).all() and lies_on(seed, points) for points, kind in traced):
                continue
            points, turns = tracer.branch(seed, active)
            traced.append((points, active))
            folds += map(tracer.value, turns)
            for point in points:
                forces = tracer.forces(point[-1])
                rows.append(
                    _row(len(traced), tracer.value(point), forces, tracer.state(point, active))
                )
    if tracer.forces(0.0).reads_the_dead:
        notes.append(
            "A rate reads the number of the dead, which never comes to rest, so no endemic branch is drawn."
        )
    elif not traced:
        notes.append("No isolated endemic equilibrium was found in the range.")

    a = b = direction = None
    if threshold is not None:
        critical = with_parameters(model, {parameter: threshold})
        if coefficients := centre_manifold(critical, parameter):
            a, b = coefficients
        else:
            notes.append(
                "The centre-manifold theorem does not apply: at the threshold, the disease-free "
                "state is not an equilibrium with exactly one zero eigenvalue. The direction says "
                "whether an endemic state exists just below R0 = 1."
            )
        is_backward = a > 0 if a is not None else _endemic_below_threshold(critical, parameter)
        direction = "backward" if is_backward else "forward"
    columns = [
        "branch",
        "value",
        "R0",
        "force_of_infection",
        "infected",
        "stability",
        *model.shown_living,
    ]
    return Bifurcation(
        scenario,
        parameter,
        (low, high),
        threshold,
        direction,  # type: ignore[arg-type]
        a,
        b,
        tuple(sorted(folds)),
        pd.DataFrame(rows, columns=columns),
        **remarks(scenario, AT_START, notes),
    )


def centre_manifold(model: Model, parameter: str) -> tuple[float, float] | None:
    """a and b of Castillo-Chavez and Song (2004), for a model at R0 = 1.

    The right null vector w has infected parts that sum to 1, and the left one v has v.w = 1.
    """
    linear, conserved = linearize(model), Forces(model).conserved
    state, rates = linear.state, model.steady.rates
    stacked = np.vstack([rates.jacobian(state), conserved])
    _, sizes, directions = np.linalg.svd(stacked)
    if not disease_free(model).settled or (sizes < 1e-11 * sizes[0]).sum() != 1:
        return None
    if abs(directions[-1][linear.cases].sum()) < 1e-10:
        return None
    right = directions[-1] / directions[-1][model.infected].sum()
    left = np.linalg.svd(linear.infections - linear.transfers)[0][:, -1]
    left /= left @ right[linear.cases]
    tiny = 1e-20 * state.sum()
    curvature = rates.jacobian(state + 1j * tiny * right).imag @ right / tiny

    def growth(varied: Model) -> float:
        jacobian = varied.rates.jacobian(disease_free(varied).state)
        return float(left @ (jacobian @ right)[linear.cases])

    return float(left @ curvature[linear.cases]), slope(model, parameter, growth)


def _endemic_below_threshold(critical: Model, parameter: str) -> bool:
    nudge = -1e-4 / slope(critical, parameter, reproduction_number)
    value = float(np.clip(critical.values[parameter] + nudge, *valid_range(critical, parameter)))
    return bool(Tracer(critical, parameter, value, value).seeds(0.0))


def _checked_range(model: Model, parameter: str, range: Sequence[float]) -> tuple[float, float]:
    if len(range) != 2 or not -np.inf < range[0] < range[1] < np.inf:
        raise InputError("the range should be two finite numbers, the lower one first.")
    lowest, highest = valid_range(model, parameter)
    if range[0] < lowest or range[1] > highest:
        raise InputError(
            f"{parameter} must stay from {lowest:g} to {highest:g}, or some rate is negative."
        )
    return float(range[0]), float(range[1])


def _disease_free_rows(model: Model, parameter: str, marks: list[float]) -> list[list[Any]]:
    rows = []
    for value in np.union1d(np.linspace(marks[0], marks[-1], _DISEASE_FREE_POINTS), marks):
        varied = with_parameters(model, {parameter: value})
        if (free := disease_free(varied)).settled:
            rows.append(_row(0, value, Forces(varied), free.state))
    return rows


def _row(branch: int, value: float, forces: Forces, state: np.ndarray) -> list[Any]:
    model = forces.model
    return [
        branch,
        value,
        reproduction_number(model),
        force_of_infection(model, state),
        state[model.infected].sum(),
        stability(eigenvalues(reduced_jacobian(model, state, forces.conserved))),
        *(state @ model.showing)[model.living @ model.showing > 0],
    ]
