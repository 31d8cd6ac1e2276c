"""Run a network without disease, and set what it does against what was asked of it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..models.classes import classes_of
from ..networks.graph import Graph
from ..networks.history import History
from ..networks.network import Layer
from ..networks.pair_formation import PairFormation
from ..scenario.parts import BY_AGENTS, remarks
from ..scenario.scenario import Scenario, ScenarioLike, as_scenario
from ..support.errors import InputError
from ..support.result import Result
from .engine.plan import Plan
from .ensembles import wear
from .imitation import imitation_of
from .level_table import level_table, missed_notes
from .network_looks import STANDING, EraSpan, Looks
from .start_graph import start_graph

if TYPE_CHECKING:
    import networkx as nx

# With fewer ends than this, a duration's standard error is over a fifth of it.
_FEW_ENDED = 25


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
        `end`. None depends on the output times. Where the targets change during the run, each
        stretch of time has rows of its own, with its `since` and `until`.
    drift : pandas.DataFrame
        One row per output time, for all layers together.
    degrees : pandas.DataFrame
        By degree, the share of people at the `start` and at the `end`.
    survival : pandas.DataFrame
        By time and layer, the share of the first partnerships that still stand.
    mixing : pandas.DataFrame or None
        For a model with groups, by `group` and `partner`: the share of the group's partners, as the
        `model` says, at the `start`, `achieved` and at the `end`. Partnerships count by their
        weights. Where layers have a mixing of their own, or `by_activity = false`, `model` is the
        sum of what each asks for.
    groups : pandas.DataFrame or None
        By `group`: its `people` at the start, and its mean degree in the same four columns. The
        model's is each layer's own mean, shared out by activity or as that layer asks.
    levels : pandas.DataFrame or None
        For a network with targets by level, one row for each: its `layer`, `level` (empty for
        everyone), `measure`, the `other` level or layer that this refers to, and the `key` that
        asks for it. Then `target`, `start`, `achieved` and `end`, with `since` and `until` as in
        `targets`. A target is `missed` if `achieved` is further from it than the `margin` that
        chance could explain.
    imitation : str or None
        For a given graph or a history, the ``[network]`` table of pair formation that has its
        degree, concurrency, duration and mixing, as TOML.
    imitation_notes : tuple of str
        What that table needs, what it leaves out, and whether pair formation can meet it.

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
    levels: pd.DataFrame | None = field(default=None, repr=False)
    imitation: str | None = field(default=None, repr=False)
    imitation_notes: tuple[str, ...] = field(default=(), repr=False)

    @cached_property
    def graph(self) -> "nx.Graph":
        """The network at the start. For a history, everyone who was ever together.

        Each node has its level of each grouping, under the grouping's name. On a network of layers,
        each edge has its `layer`, such as "main", or "main+casual" for a couple who are in both.
        """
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
    looks = Looks(plan)
    looks.take(workers, "Measuring" if progress else None)
    layers = setup.layers
    notes = [*wear.wear_notes(scenario, looks.structure), *_change_notes(plan.scenario, looks)]
    by_span = [_span_table(scenario, looks, span, notes) for span in looks.spans]
    targets = pd.concat(by_span, ignore_index=True)
    if len(by_span) == 1:
        targets = targets.drop(columns=["since", "until"])
    levels = level_table(looks.tallies, has_stretches=len(by_span) > 1)
    notes += missed_notes(levels, has_layers=len(layers) > 1)
    mixing, groups = looks.mixing.tables() if looks.mixing else (None, None)
    imitation, imitation_notes = imitation_of(plan.scenario) or (None, ())
    drift = looks.output_table(looks.views[-1])
    degrees = pd.DataFrame({name: pd.Series(n) for name, n in looks.degrees.items()}).fillna(0)
    survival = pd.DataFrame(
        {layer.name: looks.output_table(view)[STANDING] for view, layer in enumerate(layers)}
    )
    return NetworkDiagnosis(
        scenario,
        scenario.population,
        int(drift["partnerships"].iloc[0]),
        targets,
        drift.drop(columns=STANDING),
        (degrees / degrees.sum()).rename_axis("degree"),
        survival / survival.iloc[0],
        start_graph(plan),
        mixing,
        groups,
        levels,
        imitation,
        imitation_notes,
        **remarks(scenario, BY_AGENTS - {"steady imports", "notification", "person"}, notes),
    )


def _change_notes(scenario: Scenario, looks: Looks) -> Iterator[str]:
    assert scenario.network is not None
    if scenario.network.forms_pairs and looks.spans[-1].network is not scenario.network:
        yield (
            "After a change, `achieved` includes the time that the network takes to reach its new targets. "
            "Hold `end` against the `target` to see whether it has."
        )
    if looks.mixing and len(looks.spans) > 1:
        yield (
            "The groups' degrees and mixing are means over the whole run, both the model's and those achieved. "
            "A group's `model` degree is its share, as each layer asks, of the partnerships that there were. "
            "So it is below or above its target while the whole network is."
        )


def _span_table(scenario: Scenario, looks: Looks, span: EraSpan, notes: list[str]) -> pd.DataFrame:
    when = "during the run"
    if len(looks.spans) > 1:
        when = f"between times {span.start:g} and {span.end:g}"
    rows: list[tuple[Any, ...]] = []
    for view in looks.views:
        layer = None if view is None else span.network.layers[view]
        if layer and layer.is_one_off:
            rows.append(_contact_rate(layer, looks, span))
            continue
        ended = looks.ended(view, span)
        layers = [layer] if layer else span.network.layers
        duration = _mean_duration(scenario, layers, looks.exposure(view, span), ended)
        rows += _against_targets(layer, looks.own_table(view, span), duration, span.end)
        if layer and duration != math.inf:
            notes += _duration_notes(scenario, layer, ended, when)
    table = pd.DataFrame(rows, columns=["layer", "measure", "target", "start", "achieved", "end"])
    return table.assign(since=span.start, until=span.end)


def _contact_rate(layer: Layer, looks: Looks, span: EraSpan) -> tuple[Any, ...]:
    """The one row of a layer of one-off contacts, in which no partnership stands."""
    assert isinstance(layer.source, PairFormation)
    tallies = next(one for one in looks.tallies if one.network.layers[one.layer] is layer)
    lived = np.trapezoid(np.sum(tallies.people, axis=1), span.times)
    achieved = tallies.endings.sum() / lived if lived else math.nan
    return layer.name, "contact_rate", layer.source.targets.degree, math.nan, achieved, math.nan


def _mean_duration(
    scenario: Scenario, layers: Sequence[Layer], exposure: float, ended: int
) -> float:
    """Time spent in partnerships over the number that ended, which allows for those that stand."""
    if ended:
        return exposure / ended
    can_end = scenario.model.has_demography or any(
        isinstance(layer.source, History) or layer.duration < math.inf for layer in layers
    )
    return math.nan if can_end else math.inf


def _duration_notes(scenario: Scenario, layer: Layer, ended: int, when: str) -> Iterator[str]:
    assert scenario.network is not None
    where = f" in layer {layer.name}" if len(scenario.network.layers) > 1 else ""
    if not ended:
        yield f"No partnership{where} ended {when}, so it cannot tell how long they last."
    elif ended < _FEW_ENDED:
        yield f"Only {ended} of the partnerships{where} ended {when}, so their duration is rough."
    if not isinstance(history := layer.source, History):
        return
    if history.ongoing.any():
        yield (
            f"Spells that were not seen to end: {history.ongoing.sum():,}. The duration is the time spent in "
            "partnerships over the number that ended, which is their mean length if old and new "
            "ones end at the same rate. In a run, and so in `survival`, such a spell stops when it was last seen."
        )
    elif scenario.settings.network.contact_length is None:
        last = int((history.termini == history.span).sum())
        if last > 1:
            yield (
                f"{last:,} spells end at the record's last moment, and count as ended. If they went "
                "on, the duration is too short: leave their ends blank."
            )


def _against_targets(
    layer: Layer | None, table: pd.DataFrame, duration: float, end: float
) -> Iterator[tuple[Any, ...]]:
    name, wanted = (layer.name, _targets(layer)) if layer else ("together", {})
    means = table.drop(columns=["people", "partnerships", STANDING]).mean().to_dict()
    if layer and isinstance(layer.source, History):
        means |= layer.source.degree_means(end)
    for measure, mean in means.items():
        first, last = table[measure].iloc[[0, -1]]
        yield name, measure, wanted.get(measure, math.nan), first, mean, last
    yield name, "duration", wanted.get("duration", math.nan), math.nan, duration, math.nan


def _targets(layer: Layer) -> dict[str, float]:
    source = layer.source
    knobs = {"clustering": layer.clustering, "assortativity": layer.assortativity}
    wanted = {name: value for name, value in knobs.items() if value is not None}
    if isinstance(source, History):
        exposure, ended = source.exposures(0, source.span).sum(), source.ended_by(source.span)
        return {
            "mean_degree": source.time_average(),
            "duration": exposure / ended if ended else math.nan,
        }
    if layer.duration < math.inf:
        wanted["duration"] = layer.duration
    if (law := layer.degree_law) is None:
        return wanted | {"mean_degree": layer.mean_degree}
    degrees = np.arange(len(law))
    mean = float(law @ degrees)
    spread = math.sqrt(max(law @ degrees**2 - mean**2, 0)) / mean if mean else math.nan
    return wanted | {
        "mean_degree": mean,
        "degree_cv": spread,
        "single": law[0],
        "concurrency": law[2:].sum(),
    }
