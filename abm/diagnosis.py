"""Run a network without disease, and set what it does against what was asked of it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..models.classes import classes_of
from ..networks import measures
from ..networks.graph import Graph
from ..networks.history import History
from ..networks.network import Layer
from ..scenario.parts import BY_AGENTS, remarks
from ..scenario.scenario import Scenario, ScenarioLike, as_scenario
from ..support.errors import InputError
from ..support.result import Result
from .engine.plan import Plan
from .engine.simulation import Simulation
from .ensembles import wear
from .ensembles.parallel import in_pieces
from .group_mixing import GroupMixing

if TYPE_CHECKING:
    import networkx as nx

# Clustering and components are measured this many times, since they are costly.
_COSTLY_LOOKS = 11


@dataclass(frozen=True, eq=False)
class NetworkDiagnosis(Result):
    """How a network holds over time.

    Attributes
    ----------
    scenario : Scenario
        What was studied.
    people, partnerships : int
        At the start.
    targets : pandas.DataFrame
        One row per layer and measure: `target`, `start`, `achieved` (the mean over time) and
        `end`.
    drift : pandas.DataFrame
        One row per time, for all layers together.
    degrees : pandas.DataFrame
        By degree, the share of people at the `start` and at the `end`.
    survival : pandas.DataFrame
        By time and layer, the share of the first partnerships that still stand.
    mixing : pandas.DataFrame or None
        For a model with groups, by `group` and `partner`: the share of the group's partners, as the
        `model` says, at the `start`, `achieved` and at the `end`.
    groups : pandas.DataFrame or None
        By `group`: its `people` at the start, and its mean degree in the same four columns. The
        model's is the network's own mean, shared out by activity.

    Examples
    --------
    >>> float(syphsim.network("town").drift.loc[0.0, "mean_degree"])
    4.0
    """

    scenario: Scenario
    people: int
    partnerships: int
    targets: pd.DataFrame = field(repr=False)
    drift: pd.DataFrame = field(repr=False)
    degrees: pd.DataFrame = field(repr=False)
    survival: pd.DataFrame = field(repr=False)
    _start: Graph = field(repr=False)
    mixing: pd.DataFrame | None = field(default=None, repr=False)
    groups: pd.DataFrame | None = field(default=None, repr=False)

    @cached_property
    def graph(self) -> "nx.Graph":
        """The network at the start. For a history, everyone who was ever together."""
        return self._start.to_networkx()

    def to_pandas(self) -> pd.DataFrame:
        return self.targets.copy()


def start_of(diagnosis: NetworkDiagnosis) -> Graph:
    return diagnosis._start


def network(
    scenario: ScenarioLike, *, workers: int | None = None, progress: bool = False
) -> NetworkDiagnosis:
    """Run the scenario's network with entries and deaths but no infection.

    Parameters
    ----------
    scenario : Scenario, path, name or dict
        The scenario, or anything that `Scenario` takes.
    workers : int, optional
        The cores that measure the network's structure. By default, all of them.
    progress : bool
        Whether to show a progress bar on standard error.

    Returns
    -------
    NetworkDiagnosis
        What was achieved, beside what was asked for.

    Examples
    --------
    >>> syphsim.network("town").partnerships
    800
    """
    scenario = as_scenario(scenario)
    if (setup := scenario.network) is None:
        raise InputError(
            f"{scenario.name} is well mixed. Give it a [network], as in --set network.kind=poisson --set network.degree=4"
        )
    model = scenario.model
    nobody_ill = classes_of(model).filled(np.zeros(len(model.names), int), model.initial)
    start = {name: int(count) for name, count in zip(model.names, nobody_ill, strict=True) if count}
    plan = Plan(Scenario(scenario, initial=start, imports=None, person=None))
    simulation, layers = Simulation(plan, 0), range(len(setup.layers))
    views = [*layers, *([None] if len(layers) > 1 else [])]
    rows: dict[int | None, list[dict[str, float]]] = {view: [] for view in views}
    first: dict[int | None, np.ndarray] = {}
    mixing = GroupMixing(model) if len(model.groups) > 1 else None
    costly = np.linspace(0, len(scenario.times) - 1, _COSTLY_LOOKS).round()
    looks: list[tuple[dict[str, float], Graph]] = []
    for place, time in enumerate(scenario.times):
        simulation.advance(np.array([time]))
        if place == 0:
            start_degrees, first_structure = (
                simulation.degree_counts(),
                wear.structure_of(simulation),
            )
        if mixing:
            mixing.look(simulation.snapshot(), simulation.groups)
        for view in views:
            graph = simulation.snapshot(view)
            couples = np.sort(np.array(graph.labels, dtype=np.int64)[graph.edges], axis=1) @ [
                1 << 32,
                1,
            ]
            standing = np.isin(first.setdefault(view, couples), couples)
            first[view] = first[view][standing]  # Those who part and meet again do not count.
            rows[view].append({"first_partnerships": standing.sum()})
            if place in costly:
                looks.append((rows[view][-1], graph))
            else:
                rows[view][-1] |= _measured(graph, False)
            if setup.sides is not None and place in costly:
                rows[view][-1]["within_side"] = measures.within_side(graph, simulation.sides)

    def measure(piece: range, _: object) -> None:
        for row, graph in map(looks.__getitem__, piece):
            row |= _measured(graph, True)

    in_pieces(measure, range(len(looks)), workers, "Measuring" if progress else None)
    worn = np.array([[first_structure, wear.structure_of(simulation)]])[
        : wear.runs_to_measure(scenario)
    ]
    tables = {
        view: pd.DataFrame(rows[view], pd.Index(scenario.times, name="time")) for view in views
    }
    ended = simulation.individuals.layers["ended"]
    targets = [
        row
        for each in layers
        for row in _against_targets(
            setup.layers[each], tables[each], ended[each], scenario.duration
        )
    ]
    if len(layers) > 1:
        targets += _against_targets(None, tables[None], ended.sum(), scenario.duration)
    drift = tables[views[-1]]
    degrees = pd.DataFrame(
        {"start": pd.Series(start_degrees), "end": pd.Series(simulation.degree_counts())}
    ).fillna(0)
    survival = pd.DataFrame(
        {setup.layers[each].name: tables[each]["first_partnerships"] for each in layers}
    )
    return NetworkDiagnosis(
        scenario,
        scenario.population,
        int(drift["partnerships"].iloc[0]),
        pd.DataFrame(targets, columns=["layer", "measure", "target", "start", "achieved", "end"]),
        drift.drop(columns="first_partnerships"),
        (degrees / degrees.sum()).rename_axis("degree"),
        survival / survival.iloc[0],
        setup.history.collapsed
        if setup.history
        else plan.network_start(0, plan.placement(0)).graph,
        *(mixing.tables() if mixing else ()),
        **remarks(
            scenario,
            BY_AGENTS - {"steady imports", "notification", "person"},
            wear.wear_notes(scenario, worn),
        ),
    )


def _measured(graph: Graph, in_full: bool) -> dict[str, float]:
    row: dict[str, float] = {"people": graph.size, "partnerships": len(graph.edges)}
    if graph.size == 0:
        return row
    row |= {
        "mean_degree": graph.mean_degree,
        "degree_cv": measures.degree_cv(graph.degrees),
        "single": float((graph.degrees == 0).mean()),
        "concurrency": float((graph.degrees >= 2).mean()),
    }
    if in_full:
        component = measures.components(graph)
        row |= {
            "clustering": measures.clustering(graph),
            "assortativity": measures.assortativity(graph),
            "components": component.max() + 1,
            "largest_component": float((component == 0).mean()),
        }
    return row


def _against_targets(
    layer: Layer | None, table: pd.DataFrame, ended: int, duration: float
) -> Iterator[tuple[Any, ...]]:
    name, wanted = (layer.name, _targets(layer)) if layer else ("together", {})
    for measure in table.columns.drop(["people", "partnerships", "first_partnerships"]):
        values = table[measure]
        yield (
            name,
            measure,
            wanted.get(measure, math.nan),
            values.iloc[0],
            values.mean(),
            values.iloc[-1],
        )
    # Time spent in partnerships over the number that ended is unbiased by those still standing.
    exposure = np.trapezoid(table["partnerships"], table.index)
    if layer and isinstance(history := layer.source, History):
        exposure = (
            np.minimum(history.termini, duration) - np.minimum(history.onsets, duration)
        ).sum()
    yield (
        name,
        "duration",
        wanted.get("duration", math.nan),
        math.nan,
        exposure / ended if ended else math.inf,
        math.nan,
    )


def _targets(layer: Layer) -> dict[str, float]:
    source = layer.source
    knobs = {"clustering": layer.clustering, "assortativity": layer.assortativity}
    wanted = {name: value for name, value in knobs.items() if value is not None}
    if isinstance(source, History):
        return {
            "mean_degree": source.time_average(),
            "duration": float(np.mean(source.termini - source.onsets)),
        }
    if layer.duration < math.inf:
        wanted["duration"] = layer.duration
    if (law := layer.degree_law) is None:
        return wanted | {"mean_degree": layer.mean_degree}
    degrees = np.arange(len(law))
    mean = float(law @ degrees)
    spread = math.sqrt(max(law @ degrees**2 - mean**2, 0)) / mean
    return wanted | {
        "mean_degree": mean,
        "degree_cv": spread,
        "single": law[0],
        "concurrency": law[2:].sum(),
    }
