"""Where the ODE holds: maps over two features of a scenario, and its error against size."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import brentq

from ..abm.ensembles.ensemble import runs_of
from ..abm.ensembles.parallel import Workers, progress_bar
from ..compare.cautions import cautions
from ..compare.comparison import compare, comparison_remarks, measurer
from ..compare.sequential import run_until_settled
from ..models.model import Model
from ..models.quantities import quantity_matrix
from ..models.threshold import linearize, next_generation, reproduction_number
from ..models.transforms import with_contacts_scaled
from ..ode.solution import notes_of, values_of
from ..scenario.network_schema import NETWORK_KEYS
from ..scenario.parts import BY_AGENTS, left_out, remarks
from ..scenario.scenario import Scenario, ScenarioLike, as_scenario
from ..scenario.schema import MAX_POPULATION
from ..scenario.variations import resized
from ..support.errors import InputError, located, unknown_name
from ..support.result import Result
from ..support.streams import side_seed
from .question import question_notes

AXES = ("population", "degree", "spread", "duration", "R0")
MAX_CELLS = 2500

_FIRST_LOOK = 25


@dataclass(frozen=True, eq=False)
class ValidityMap(Result):
    """Where the equations hold.

    Attributes
    ----------
    scenario : Scenario
        What was studied.
    level : str
        The equations that were judged.
    axes : dict of list
        The first is drawn across, and the second up.
    cells : pandas.DataFrame
        One row per cell: the two axes, `verdict`, `gap` with `low` and `high`, `replicates` and
        `notes`.

    Examples
    --------
    >>> small = syphsim.Scenario("town", run={"duration": 2, "replicates": 10})
    >>> syphsim.validity_map(small, {"degree": [2, 4], "R0": [2]}).cells["degree"].tolist()
    [2.0, 4.0]
    """

    scenario: Scenario
    level: str
    axes: dict[str, list[float]]
    cells: pd.DataFrame = field(repr=False)

    def to_pandas(self) -> pd.DataFrame:
        return self.cells.copy()


@dataclass(frozen=True, eq=False)
class Convergence(Result):
    """A run's error against the size of the population.

    Attributes
    ----------
    scenario : Scenario
        What was studied.
    errors : pandas.DataFrame
        By population: the `error` of a single run (with `low` and `high`), and the `gap` of the
        mean.
    slope, slope_interval
        Of log error against log population. Chance alone gives -0.5.

    Examples
    --------
    >>> syphsim.convergence("michael", [500, 2000]).errors.index.tolist()
    [500, 2000]
    """

    scenario: Scenario
    errors: pd.DataFrame = field(repr=False)
    slope: float
    slope_interval: tuple[float, float]

    def to_pandas(self) -> pd.DataFrame:
        return self.errors.reset_index()


def validity_map(
    scenario: ScenarioLike,
    axes: Mapping[str, Sequence[float]],
    *,
    level: str = "ode",
    workers: Workers = None,
    progress: bool = False,
) -> ValidityMap:
    """Compare at every combination of two features of the scenario.

    A cell starts with 25 replicates, and doubles them while its verdict is open, up to
    compare.max_replicates or else run.replicates.

    Parameters
    ----------
    scenario : Scenario, path, name or dict
        The scenario, or anything that `Scenario` takes.
    axes : dict of list
        The values of two of "population", "degree", "spread" (the coefficient of variation of
        the degrees), "duration" (of partnerships) and "R0".
    level : {"ode", "degree", "pairwise", "graph"}
        The equations. On a network, "degree" allows for uneven numbers of partners, "pairwise"
        for lasting partnerships too, and "graph" for who is whose partner. Well mixed, all are
        the same.
    workers : int or distributed.Client, optional
        The cores to use, or a Dask client. By default, all cores. Results do not depend on it.
    progress : bool
        Whether to show a progress bar on standard error.

    Returns
    -------
    ValidityMap
        The verdict in each cell.

    Examples
    --------
    >>> small = syphsim.Scenario("town", run={"duration": 2, "replicates": 10})
    >>> len(syphsim.validity_map(small, {"degree": [2, 4], "R0": [2]}).cells)
    2
    """
    scenario = as_scenario(scenario)
    for name in axes.keys() - set(AXES):
        raise unknown_name("axis", name, AXES)
    values = {name: sorted({float(value) for value in each}) for name, each in axes.items()}
    if len(values) != 2 or not 0 < math.prod(map(len, values.values())) <= MAX_CELLS:
        raise InputError(
            f"a map needs two different axes with some values each, and {MAX_CELLS:,} cells at most."
        )
    most = scenario.settings.compare.max_replicates or scenario.replicates
    base = Scenario(
        scenario, run={"replicates": min(_FIRST_LOOK, most)}, compare={"max_replicates": most}
    )
    points = [dict(zip(values, each, strict=True)) for each in product(*values.values())]
    cells = [_cell(base, point, number) for number, point in enumerate(points)]
    rows, notes, missing = [], list[str](), dict[str, None]()
    with progress_bar("Mapping" if progress else None, len(cells)) as tick:
        for point, cell in zip(points, cells, strict=True):
            with located(_named(point)):
                solution, watched, measure = measurer(cell, level, workers)
            ensemble, gap = run_until_settled(cell, measure, workers, False)
            verdict = gap.verdict(scenario.settings.compare.tolerance)
            own = [
                *cautions(solution, runs_of(ensemble).columns, watched, verdict),
                *ensemble.notes,
                *notes_of(solution),
            ]
            own = [each for each in own if each not in remarks(scenario, BY_AGENTS)["notes"]]
            rows.append(
                (
                    *point.values(),
                    verdict,
                    gap.value,
                    *gap.interval,
                    ensemble.replicates,
                    " ".join(own),
                )
            )
            missing |= dict.fromkeys(comparison_remarks(solution)["left_out"])
            tick(1)
    table = pd.DataFrame(
        rows, columns=[*values, "verdict", "gap", "low", "high", "replicates", "notes"]
    )
    if networked := [each for each in cells if each.network]:
        notes += question_notes(
            networked[0], [each.mean_strength for each in networked], "R0" in values
        )
    if len(noted := table["notes"][table["notes"] != ""]):
        notes.append(
            f"{len(noted)} of the cells have notes, in the table of cells. The first: {noted.iloc[0]}"
        )
    notes += [f"The equations leave out {'; '.join(missing)}."] if missing else []
    return ValidityMap(
        scenario,
        level,
        values,
        table,
        left_out=(*left_out(scenario, BY_AGENTS), *missing),
        notes=remarks(scenario, BY_AGENTS, notes)["notes"],
    )


def _named(point: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in point.items())


def _cell(scenario: Scenario, point: dict[str, float], number: int) -> Scenario:
    with located(_named(point)):
        if not all(
            value >= 0 and (value < math.inf or name == "duration") for name, value in point.items()
        ):
            raise InputError("values should be finite, and 0 or more.")
        if "population" in point:
            scenario = resized(scenario, round(point["population"]))
        section, network = scenario.settings.network, dict[str, object]()
        if "degree" in point:
            network = {"degree": point["degree"]} | (
                {} if scenario.network else {"kind": "poisson"}
            )
        if "spread" in point:
            if (mean := point.get("degree", section.degree)) is None:
                raise InputError(
                    "a spread needs a mean: set network.degree, or make degree the other axis."
                )
            network = {
                "kind": "degrees",
                "distribution": degree_distribution(mean, point["spread"], scenario.population),
            }
        if "duration" in point:
            if (
                "partnership_duration"
                not in NETWORK_KEYS[str(network.get("kind", section.implied_kind))]
            ):
                raise InputError(
                    "a duration needs a network with partnerships that can end, or a degree axis."
                )
            network["partnership_duration"] = (
                point["duration"] if point["duration"] < math.inf else None
            )
        scenario = Scenario(
            scenario,
            **({"network": network} if network else {}),
            run={"seed": side_seed(scenario.seed, number)},
        )
        if "R0" not in point:
            return scenario
        factor, timeline = _contact_factor(scenario.model, point["R0"]), scenario.timeline
        timeline = replace(
            timeline,
            model=with_contacts_scaled(timeline.model, factor),
            uncontrolled=with_contacts_scaled(timeline.uncontrolled, factor),
        )
        return scenario.evolved(timeline=timeline)


def _contact_factor(model: Model, wanted: float) -> float:
    """The multiple of the contact rate that gives this R0. Cases by birth do not grow with it."""
    linear = linearize(model)
    born = linear.infections - linear.contacts
    at_one = next_generation(linear.contacts, wanted * linear.transfers - born) if wanted else 1.0
    if not 0 < at_one < math.inf:
        raise InputError(
            f"the model's R0 is {reproduction_number(model):g}, and no contact rate makes it that."
        )
    return bool(wanted) / at_one


def degree_distribution(mean: float, spread: float, population: int) -> dict[int, float]:
    """A gamma law, rounded so that its mean and its coefficient of variation are as given."""
    largest = int(min(mean * (1 + 20 * spread + 20 * spread**2) + 2, population // 4))
    degrees = np.arange(largest + 1)

    def law(width: float) -> np.ndarray:
        # Sharing each value between its two whole neighbours keeps the mean.
        shape, knots = 1 / width**2, np.maximum(np.arange(-1, largest + 2), 0)
        shortfall = knots * stats.gamma.cdf(
            knots, shape, scale=mean / shape
        ) - mean * stats.gamma.cdf(knots, shape + 1, scale=mean / shape)
        shares = np.maximum(np.diff(shortfall, 2), 0)
        return np.where(shares > 1e-10, shares, 0)

    def excess(width: float) -> float:
        return math.sqrt(law(width) @ (degrees - mean) ** 2) / mean - spread

    if excess(1e-5) > 0.01:
        raise InputError(
            f"whole degrees with mean {mean:g} have a spread of at least {excess(1e-5) + spread:.2f}."
        )
    shares = law(
        1e-5
        if excess(1e-5) >= 0 or excess(1.1 * spread) <= 0
        else brentq(excess, 1e-5, 1.1 * spread)
    )
    if (
        abs(shares @ degrees / mean - 1) > 0.01
        or math.sqrt(shares @ (degrees - mean) ** 2) < 0.98 * spread * mean - 0.01
    ):
        raise InputError(f"{population:,} people are too few for so wide a spread.")
    return {int(k): float(share) for k, share in enumerate(shares) if share > 0}


def convergence(
    scenario: ScenarioLike,
    populations: Sequence[float] = (3000, 10_000, 30_000, 100_000),
    *,
    workers: Workers = None,
    progress: bool = False,
) -> Convergence:
    """Measure how a single run's distance from the ODE falls as the population grows.

    The error is the root mean square over runs, times and watched quantities, as a share of the peak.

    Parameters
    ----------
    scenario : Scenario, path, name or dict
        The scenario, or anything that `Scenario` takes.
    populations : sequence of int
        Two or more sizes. The start keeps its shares.
    workers : int or distributed.Client, optional
        The cores to use, or a Dask client. By default, all cores. Results do not depend on it.
    progress : bool
        Whether to show a progress bar on standard error.

    Returns
    -------
    Convergence
        The errors, and their slope on log axes.

    Examples
    --------
    >>> round(syphsim.convergence("michael", [500, 2000]).slope, 1)
    -0.5
    """
    for size in populations:
        if not (1 <= size <= MAX_POPULATION and size == int(size)):
            raise InputError(
                f"a population is a whole number from 1 to {MAX_POPULATION:,}, not {size}."
            )
    scenario, sizes = as_scenario(scenario), sorted(set(map(int, populations)))
    if len(sizes) < 2:
        raise InputError("a slope needs two or more different populations.")
    scenarios = [
        Scenario(resized(scenario, size), run={"seed": side_seed(scenario.seed, n)})
        for n, size in enumerate(sizes)
    ]
    rows, notes = [], list[str]()
    for each in scenarios:
        result = compare(each, workers=workers, progress=progress)
        notes += result.notes
        weights = quantity_matrix(each.model, result.watched)
        ode = values_of(result.solution) @ weights
        squares = (
            ((runs_of(result.ensemble).columns @ weights - ode) / ode.max(axis=0)) ** 2
        ).mean(axis=(1, 2))
        rows.append(
            (
                math.sqrt(squares.mean()),
                stats.sem(squares) / squares.mean() / 2,
                result.gap,
                result.verdict,
            )
        )
    table = pd.DataFrame(
        rows, pd.Index(sizes, name="population"), ["error", "log_error", "gap", "verdict"]
    )
    centred = np.log(sizes) - np.log(sizes).mean()
    pulls, log_errors = centred / (centred @ centred), table.pop("log_error")
    slope, margin = (
        float(pulls @ np.log(table["error"])),
        1.96 * math.sqrt(pulls**2 @ log_errors**2),
    )
    table.insert(1, "low", table["error"] * np.exp(-1.96 * log_errors))
    table.insert(2, "high", table["error"] * np.exp(1.96 * log_errors))
    return Convergence(
        scenario,
        table,
        slope,
        (slope - margin, slope + margin),
        left_out=result.left_out,
        notes=tuple(dict.fromkeys(notes)),
    )
