"""Why the ODE and the agents differ: a ladder from one to the other, an assumption at a time."""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ..abm.ensembles.cluster import cores_here
from ..abm.ensembles.ensemble import runs_of, simulate
from ..abm.ensembles.parallel import Workers
from ..models.carriers import carriers
from ..models.quantities import quantity_matrix
from ..networks.random_twin import is_own_twin, random_twin
from ..ode.deadline import Deadline
from ..ode.levels import LEVELS
from ..ode.network.degree_based import DegreeBased
from ..ode.network.mixing import even_mixing, fixed_degrees, mixing_of
from ..ode.network.pairwise import Pairwise
from ..ode.solution import Solution, notes_of, solved, values_of
from ..scenario.parts import BY_AGENTS, left_out, remarks
from ..scenario.scenario import Scenario, ScenarioLike, as_scenario
from ..scenario.variations import on_network
from ..support.errors import InputError
from ..support.result import Result
from ..support.streams import side_seed
from .comparison import Comparison, compare, comparison_remarks
from .erlang_match import ErlangMatch, erlang_match
from .gap import Gap, measure_gap
from .misreading import Misreading, misreading
from .sequential import run_until_settled

# Each level after the ODE, and the cause that the step to it stands for.
LADDER = {
    "mixed": "mixing",
    "degree": "degree",
    "pairwise": "partnerships",
    "large": "unexplained",
    "random": "chance",
    "exponential": "structure",
    "agents": "stays",
}

_LARGE_ENOUGH, _TOO_LARGE = 100_000, 3_000_000
_FEWEST_COPIES, _FEWEST_LARGE_RUNS, _ENOUGH_CASES = 10, 12, 300


@dataclass(frozen=True, eq=False)
class Explanation(Result):
    """Why the ODE and the agents differ.

    Attributes
    ----------
    scenario : Scenario
        What was studied.
    comparison : Comparison
        The ODE against the agents.
    causes : pandas.DataFrame
        By cause: its signed `share` of the peak where the gap is widest, with `low` and `high`.
    main_cause : str or None
        None if the ODE agrees, or no cause stands out from chance in the runs.
    simplest_level : str or None
        The first of "ode", "degree", "pairwise" and "graph" that agrees with the agents, if any.
    verdicts : pandas.DataFrame
        By level: its `verdict`, `gap` (with `low` and `high`), `R0`, `growth_rate`,
        `threshold`, and the `replicates` that judged it. Where "graph" could not be solved, it is
        absent and a note says why.
    over_time : pandas.DataFrame
        One row per quantity, cause and time.
    levels : dict of pandas.DataFrame
        For each level from the ODE to the agents, the mean people in each compartment over
        time.
    misreading : Misreading or None
        What someone would get wrong who fitted the ODE to the agents.
    erlang : ErlangMatch or None
        Under `[stays]`: the `table` of Erlang chains that match them best, with the `level`,
        `verdict` and `gap` of those equations against the agents.
    large_population : float
        The people of the level "large", whose counts are scaled down to those of the scenario.
        Well mixed it is infinite, for the ODE is then that limit.

    Examples
    --------
    >>> few = syphsim.Scenario("andrawus", population=300, initial={"I_p": 1})
    >>> list(syphsim.explain(few).causes.index)
    ['degree', 'partnerships', 'unexplained', 'chance', 'structure']
    """

    scenario: Scenario
    comparison: Comparison = field(repr=False)
    causes: pd.DataFrame = field(repr=False)
    main_cause: str | None
    simplest_level: str | None
    verdicts: pd.DataFrame = field(repr=False)
    over_time: pd.DataFrame = field(repr=False)
    levels: dict[str, pd.DataFrame] = field(repr=False)
    misreading: Misreading | None
    erlang: ErlangMatch | None
    large_population: float
    _means: dict[str, np.ndarray] = field(repr=False)

    def to_pandas(self) -> pd.DataFrame:
        return self.over_time.copy()


def means_of(explanation: Explanation) -> dict[str, np.ndarray]:
    """For each level, the mean counts followed by the cumulative flows."""
    return explanation._means


def explain(
    scenario: ScenarioLike,
    *,
    max_seconds: float = 60,
    workers: Workers = None,
    progress: bool = False,
) -> Explanation:
    """Split the gap between the agents and the ODE into causes that add up to it.

    Parameters
    ----------
    scenario : Scenario, path, name or dict
        The scenario, or anything that `Scenario` takes.
    max_seconds : float
        The longest to spend on the graph equations. They are left out if they need more.
    workers : int or distributed.Client, optional
        The cores to use, or a Dask client. By default, all cores. Results do not depend on it.
    progress : bool
        Whether to show a progress bar on standard error.

    Returns
    -------
    Explanation
        The causes, and the simplest equations that agree.

    Examples
    --------
    >>> few = syphsim.Scenario("andrawus", population=300, initial={"I_p": 1})
    >>> syphsim.explain(few).main_cause
    'chance'
    """
    return explained(as_scenario(scenario), Deadline(max_seconds), workers, progress)


def explained(
    scenario: Scenario, deadline: Deadline, workers: Workers, progress: bool, is_quick: bool = False
) -> Explanation:
    """If it ``is_quick``, it leaves out the pairwise threshold, whose search takes seconds."""
    model, times = scenario.model, scenario.times
    result = compare(scenario, workers=workers, progress=progress)
    solutions = {"ode": result.solution} | {each: solved(scenario, each, 1) for each in LEVELS[1:3]}
    try:
        solutions["graph"] = solved(scenario, "graph", cores_here(workers), deadline)
        of_graph = _graph_notes(solutions["graph"])
    except InputError as error:
        of_graph = [f"Level 'graph' was not judged: {error}"]
    copies, replicates = _copies(scenario), result.ensemble.replicates
    # Each level is [replicate, time, column]. A deterministic one has a single replicate.
    levels = {level: values_of(each)[None] for level, each in solutions.items()}
    levels["agents"] = levels["random"] = runs_of(result.ensemble).columns
    plain, causes_of = scenario, LADDER | {"agents": "structure"}
    if model.stays:  # Every level below the last has exponential ones.
        plain, causes_of = Scenario(scenario, stays=None), LADDER
        again = simulate(_reseeded(plain, replicates, 0), workers=workers, progress=progress)
        levels["exponential"] = levels["random"] = runs_of(again).columns
    # Well mixed, the ODE is itself the limit of a large population.
    levels["large"] = levels["pairwise"]
    if scenario.network:
        if mixing_of(scenario, True).clustering.any():  # It belongs to `structure`.
            unclustered = Pairwise(scenario, mixing_of(scenario, True, clustered=False))
            levels["pairwise"] = unclustered.trajectory(times)[None]
        if not is_own_twin(scenario.network):
            levels["random"] = _twin_runs(plain, 1, replicates, workers, progress)
        runs = max(_FEWEST_LARGE_RUNS, math.ceil(replicates / copies))
        levels["large"] = (
            _twin_runs(plain, int(copies), runs, workers, progress)
            if copies > 1
            else levels["random"]
        )

        if len(model.groups) > 1:
            levels["mixed"] = DegreeBased(scenario, even_mixing(scenario)).trajectory(times)[None]
    weights, ladder = (
        quantity_matrix(model, result.watched),
        ["ode", *filter(levels.__contains__, LADDER)],
    )
    steps = [
        (causes_of[upper], (levels[lower], levels[upper])) for lower, upper in pairwise(ladder)
    ]
    over_time = pd.concat(
        _step(lower, upper, each / (levels["ode"][0] @ each).max()).assign(
            quantity=name, cause=cause, time=times
        )
        for name, each in zip(result.watched, weights.T, strict=True)
        for cause, (lower, upper) in steps
    )[["quantity", "cause", "time", "share", "low", "high"]].reset_index(drop=True)
    at_worst = (over_time["quantity"] == result.worst_quantity) & (
        over_time["time"] == result.worst_time
    )
    causes = over_time[at_worst].set_index("cause")[["share", "low", "high"]]
    clear = causes.loc[(causes["low"] > 0) | (causes["high"] < 0), "share"].abs()
    verdicts = _verdicts(result, solutions, weights, workers, progress, is_quick)
    means = {level: levels[level].mean(axis=0) for level in ladder}
    index = pd.Index(times, name="time")
    return Explanation(
        scenario=scenario,
        comparison=result,
        causes=causes,
        main_cause=str(clear.idxmax()) if result.verdict != "agrees" and len(clear) else None,
        simplest_level=next(iter(verdicts.index[verdicts["verdict"] == "agrees"]), None),
        verdicts=verdicts,
        over_time=over_time,
        levels={
            level: pd.DataFrame(
                mean[:, : len(model.names)] @ model.showing, index, list(model.shown)
            )
            for level, mean in means.items()
        },
        misreading=misreading(result.ensemble, list(result.watched), workers, progress),
        erlang=erlang_match(result),
        large_population=max(scenario.population, 1) * copies,
        _means=means,
        **remarks(
            scenario,
            BY_AGENTS,
            [*result.notes, *_notes(scenario, copies, solutions["pairwise"]), *of_graph],
        ),
    )


def _copies(scenario: Scenario) -> float:
    """How many times the population the large level has."""
    if not scenario.network:
        return math.inf
    size, cases = scenario.population, _first_cases(scenario)
    wanted = max(_FEWEST_COPIES, _LARGE_ENOUGH / size, _ENOUGH_CASES / cases)
    return max(min(math.ceil(wanted), _TOO_LARGE // size), 1)


def _first_cases(scenario: Scenario) -> float:
    """Chance acts on these, however many others there are."""
    pulses = (each.count for phase in scenario.timeline.phases for each in phase.pulses)
    return (
        int(carriers(scenario.model) @ np.array(scenario.model.initial))
        or next(pulses, 0)
        or math.inf
    )


def _twin_runs(
    scenario: Scenario, copies: int, replicates: int, workers: Workers, progress: bool
) -> np.ndarray:
    """Runs on a random network with the same degrees, scaled to the scenario's size."""
    network = scenario.network and random_twin(scenario.network, copies, fixed_degrees(scenario))
    twin = on_network(_reseeded(scenario, replicates, copies), network, copies)
    return runs_of(simulate(twin, workers=workers, progress=progress)).columns / copies


def _reseeded(scenario: Scenario, replicates: int, number: int) -> Scenario:
    seed = side_seed(scenario.seed, number)
    return Scenario(
        scenario, run={"replicates": replicates, "duration": scenario.duration, "seed": seed}
    )


def _step(lower: np.ndarray, upper: np.ndarray, weights: np.ndarray) -> pd.DataFrame:
    """The difference between two levels over time, with Welch's interval."""
    sides = [each @ weights for each in (lower, upper)]
    change = sides[1].mean(axis=0) - sides[0].mean(axis=0)
    sampled = [] if lower is upper else [each for each in sides if len(each) > 1]
    variances = [each.var(axis=0, ddof=1) / len(each) for each in sampled]
    total = sum(variances, np.zeros(len(change)))
    weight = sum(
        (v**2 / (len(each) - 1) for v, each in zip(variances, sampled, strict=True)),
        np.zeros(len(change)),
    )
    margin = stdtrit(
        np.where(weight > 0, total**2 / np.maximum(weight, 1e-300), 1), 0.975
    ) * np.sqrt(total)
    return pd.DataFrame({"share": change, "low": change - margin, "high": change + margin})


def _verdicts(
    result: Comparison,
    solutions: dict[str, Solution],
    weights: np.ndarray,
    workers: Workers,
    progress: bool,
    is_quick: bool,
) -> pd.DataFrame:
    """Each level gets more runs while its verdict is open, as `compare` would give it."""
    rows, ensemble = {}, result.ensemble
    for level, solution in solutions.items():
        judged = (result.verdict, result.gap, *result.gap_interval)
        if level != "ode" and result.scenario.network:

            def measure(runs: np.ndarray, risk: float, level: Solution = solution) -> Gap:
                return measure_gap(runs @ weights, values_of(level) @ weights, risk)

            ensemble, gap = run_until_settled(result.scenario, measure, workers, progress, ensemble)
            judged = (gap.verdict(result.tolerance), gap.value, *gap.interval)
        threshold = None if is_quick and level == "pairwise" else solution.threshold
        rows[level] = (*judged, solution.R0, solution.growth_rate, threshold, ensemble.replicates)
    columns = ["verdict", "gap", "low", "high", "R0", "growth_rate", "threshold", "replicates"]
    return (
        pd.DataFrame.from_dict(rows, "index", columns=columns)
        .astype(dict.fromkeys(columns[1:-1], float))
        .rename_axis("level")
    )


def _graph_notes(graph: Solution) -> list[str]:
    missing = comparison_remarks(graph)["left_out"] if graph.scenario.network else ()
    return notes_of(graph) + [f"The graph equations leave out {'; '.join(missing)}."] * bool(
        missing
    )


def _notes(scenario: Scenario, copies: float, pairwise: Solution) -> list[str]:
    notes, cases = [], copies * _first_cases(scenario)
    if copies < _FEWEST_COPIES or cases < _ENOUGH_CASES / 3:
        notes.append(
            f"The larger population is only {copies} times this one"
            + f", with {cases:,} first cases" * (cases < _ENOUGH_CASES / 3)
            + ", so some chance counts as unexplained."
        )
    if scenario.network and scenario.settings.network.match == "r0":
        notes.append(
            "match = 'r0' changes the rate per partnership, and that counts under `degree`."
        )
    of_stays = left_out(scenario, BY_AGENTS - {"stays"})
    if missing := [x for x in comparison_remarks(pairwise)["left_out"] if x not in of_stays]:
        notes.append(
            f"The pairwise equations leave out {'; '.join(missing)}. Controls that they leave out count as "
            "unexplained, and features of the network as structure."
        )
    return notes
