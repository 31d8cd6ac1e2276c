"""Where the ODE holds: maps over two features of a scenario."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import brentq

from ..abm.ensembles.ensemble import runs_of
from ..abm.ensembles.parallel import Workers, progress_bar
from ..compare.cautions import cautions
from ..compare.comparison import comparison_remarks, measurer
from ..compare.sequential import run_until_settled
from ..models.model import Model
from ..models.threshold import linearize, next_generation, reproduction_number
from ..models.transforms import with_contacts_scaled
from ..ode.solution import notes_of
from ..scenario.network_schema import NETWORK_KEYS
from ..scenario.parts import BY_AGENTS, left_out, r0_notes, remarks
from ..scenario.scenario import Scenario, ScenarioLike, as_scenario
from ..scenario.variations import refuse_named_cases, resized, resizing_notes, with_own_rate
from ..support.errors import InputError, located, unknown_name
from ..support.result import Caution, Result
from ..support.streams import side_seed
from .question import question_notes

AXES = ("population", "degree", "spread", "duration", "R0")
MAX_CELLS = 2500

_FIRST_LOOK = 25
_KINDS_OF_DEGREES_ALONE = ("well-mixed", "regular", "poisson", "scale-free", "degrees")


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
    values = {name: sorted({float(value) for value in given}) for name, given in axes.items()}
    if len(values) != 2 or not 0 < math.prod(map(len, values.values())) <= MAX_CELLS:
        raise InputError(
            f"a map needs two different axes with some values each, and {MAX_CELLS:,} cells at most."
        )
    most = scenario.settings.compare.max_replicates or scenario.replicates
    base = Scenario(
        scenario, run={"replicates": min(_FIRST_LOOK, most)}, compare={"max_replicates": most}
    )
    points = [dict(zip(values, point, strict=True)) for point in product(*values.values())]
    cells = [_cell(base, point, number) for number, point in enumerate(points)]
    rows, notes, missing = [], list[str](), dict[str, None]()
    with progress_bar("Mapping" if progress else None, len(cells)) as tick:
        for point, cell in zip(points, cells, strict=True):
            with located(_named(point)):
                yardstick = measurer(cell, level, workers)
            ensemble, gap = run_until_settled(yardstick, workers, False)
            solution = yardstick.solution
            verdict = gap.verdict(scenario.settings.compare.tolerance)
            unseen = cautions(yardstick, runs_of(ensemble), verdict)
            shared = remarks(scenario, BY_AGENTS)["notes"]
            own = [x for x in (*unseen, *ensemble.notes, *notes_of(solution)) if x not in shared]
            measured = verdict, gap.value, *gap.interval, ensemble.replicates
            rows.append((*point.values(), *measured, " ".join(own), " ".join(unseen)))
            missing |= dict.fromkeys(comparison_remarks(solution)["left_out"])
            tick(1)
    table = pd.DataFrame(
        rows, columns=[*values, "verdict", "gap", "low", "high", "replicates", "notes", "cautions"]
    )
    if "R0" in values:
        of_r0 = next(filter(None, map(r0_notes, cells)), [])
        notes += (Caution(f"On the axis R0, as in one of the cells: {note}") for note in of_r0)
    notes += _replaced_by_axes(scenario, values)
    if networked := [cell for cell in cells if cell.network]:
        notes += question_notes(
            networked[0], [cell.mean_strength for cell in networked], "R0" in values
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


def _replaced_by_axes(scenario: Scenario, axes: Collection[str]) -> Iterator[str]:
    kind = scenario.settings.network.implied_kind
    if "spread" in axes and scenario.network:
        yield f"The axis `spread` gives each cell its own law of degrees, in place of that of kind = {kind!r}."
    elif "degree" in axes and not scenario.network and "spread" not in axes:
        yield "The scenario is well mixed, so the axis `degree` makes Poisson networks."
    for entry in scenario.settings.changes:
        for axis, key in (("degree", "degree"), ("duration", "partnership_duration")):
            if axis in axes and key in (entry.network or ()):
                yield (
                    f"[[changes]] sets network.{key} at time {entry.time:g}, to the same value in every cell. "
                    f"So the axis `{axis}` holds only until then."
                )
    if _has_one_drawn_network(scenario):
        yield "Each cell has a seed of its own, and so draws another network to keep for all of its runs."
    if "population" in axes:
        yield from resizing_notes(scenario)


def _has_one_drawn_network(scenario: Scenario) -> bool:
    return not (scenario.settings.network.redraw or scenario.loaded.network.given)


def _named(point: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in point.items())


def _cell(scenario: Scenario, point: dict[str, float], number: int) -> Scenario:
    with located(_named(point)):
        if not all(
            value >= 0 and (value < math.inf or name == "duration") for name, value in point.items()
        ):
            raise InputError("values should be finite, and 0 or more.")
        if _has_one_drawn_network(scenario):  # Its one network comes from the cell's seed.
            refuse_named_cases(scenario, "each cell")
        for axis in point.keys() & {"population", "spread"}:
            refuse_named_cases(scenario, f"the axis `{axis}`")
        if "population" in point:
            scenario = resized(scenario, round(point["population"]))
        of_size = scenario.notes
        section, network = scenario.settings.network, dict[str, object]()
        for axis, key in (("degree", "degree"), ("duration", "partnership_duration")):
            if axis in point and isinstance(getattr(scenario.first_section, key), dict):
                raise InputError(
                    f"the network's `{key}` is given by level, and the axis would put one number in its "
                    "place. Write it as a parameter by level, and vary that parameter's factor with `sweep`."
                )
        if "degree" in point:
            network = {"degree": point["degree"]} | (
                {} if scenario.network else {"kind": "poisson"}
            )
        if "spread" in point:
            if section.implied_kind not in _KINDS_OF_DEGREES_ALONE:
                raise InputError(
                    f"a spread makes a random network with those degrees, so kind = {section.implied_kind!r} would be "
                    'lost. Choose another axis, or set network.kind = "poisson".'
                )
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
        scenario = scenario.evolved(notes=tuple(dict.fromkeys([*scenario.notes, *of_size])))
        if "R0" not in point:
            return scenario
        factor, timeline = _contact_factor(scenario.model, point["R0"]), scenario.timeline
        timeline = replace(
            timeline,
            model=with_contacts_scaled(timeline.model, factor),
            uncontrolled=with_contacts_scaled(timeline.uncontrolled, factor),
        )
        return with_own_rate(scenario.evolved(timeline=timeline))


def _contact_factor(model: Model, wanted: float) -> float:
    """The multiple of the contact rate that gives this R0. Cases by birth do not grow with it."""
    linear = linearize(model)
    born = linear.infections - linear.contacts
    at_one = next_generation(linear.contacts, wanted * linear.transfers - born) if wanted else 1.0
    if not 0 < at_one < math.inf:
        raise InputError(
            f"the model's R0 is {reproduction_number(model):g}, and no contact rate makes it that."
        )
    return 1 / at_one if wanted else 0.0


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
