"""One run in full: every event, and who infected whom."""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..models.expression import parse
from ..models.groups import Levels, stem
from ..models.model import INFECTION, Model, Transition
from ..networks.graph import unused_labels
from ..scenario.parts import BY_AGENTS, remarks
from ..scenario.scenario import Scenario, ScenarioLike, with_person
from ..support.errors import InputError
from ..support.result import Caution, Result
from .cases import CaseBook, Visit, layer_names
from .engine.plan import Plan
from .ensembles import wear
from .ensembles.replicates import new_replicate

if TYPE_CHECKING:
    import networkx as nx

# The tag of a move that an agent made by itself.
OWN_MOVE = "agent"


@dataclass(frozen=True, eq=False)
class Trace(Result):
    """One run in full.

    Attributes
    ----------
    scenario : Scenario
        What was studied.
    replicate : int
        Which run of the ensemble it is.
    events : pandas.DataFrame
        One row per event: `time`, `person`, `source`, `target`, `tags` and `partner`. With
        groups, it has the levels that the person then has. On a network of layers, both tables
        have the `layer` through which the partner acted.
    cases : pandas.DataFrame
        One row per infection, the first cases included. A person may have several, and
        where the model has several infections, `infection` says which. Those that are `active`
        can still transmit at the end, so the others are the shorter ones.

    Examples
    --------
    >>> int(syphsim.trace("town").cases["parent"].isna().sum())
    12
    """

    scenario: Scenario
    replicate: int
    events: pd.DataFrame = field(repr=False)
    cases: pd.DataFrame = field(repr=False)
    _visits: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)

    @cached_property
    def tree(self) -> "nx.DiGraph":
        """Who infected whom. Its nodes are the rows of ``cases``, with their columns as attributes."""
        import networkx as nx

        tree = nx.DiGraph()
        tree.add_nodes_from(self.cases.drop(columns="parent").to_dict("index").items())
        tree.add_edges_from(
            (int(parent), case) for case, parent in self.cases["parent"].dropna().items()
        )
        return tree

    def to_pandas(self) -> pd.DataFrame:
        return self.events.copy()


def visits_of(result: Trace) -> pd.DataFrame:
    """One row for each `Visit` of a case to a compartment."""
    return result._visits


def trace(
    scenario: ScenarioLike,
    replicate: int = 0,
    *,
    person: type | None = None,
    step_length: float | None = None,
) -> Trace:
    """Run one replicate of the scenario's ensemble, with a log of every event.

    Parameters
    ----------
    scenario : Scenario, path, name or dict
        The scenario, or anything that `Scenario` takes.
    replicate : int
        Which one, from 0.
    person : type, optional
        Your own subclass of `Person`, whose agents then act in every run.
    step_length : float, optional
        The time between their steps. By default, that between the output points.

    Returns
    -------
    Trace
        The events, the cases and who infected whom.

    Examples
    --------
    >>> list(syphsim.trace("town").events)
    ['time', 'person', 'source', 'target', 'tags', 'partner']
    """
    scenario = with_person(scenario, person, step_length)
    if replicate < 0:
        raise InputError(f"replicates are numbered from 0, so there is no {replicate}.")
    model, plan = scenario.model, Plan(scenario)
    simulation = new_replicate(plan, replicate, logged=True)
    measured = [wear.structure_of(simulation)] if wear.runs_to_measure(scenario) else []
    simulation.advance(scenario.times[-1:])
    ends = np.array([[start, wear.structure_of(simulation)] for start in measured])
    world = simulation.individuals
    log = world.log[: world.census["logged"][0]]

    founders = scenario.network.labels if scenario.network else range(scenario.population)
    everyone = itertools.chain(founders, unused_labels(founders))
    # The last place stands for NONE.
    labels = np.append(np.fromiter(everyone, object, world.census["identities"][0]), [None])
    # An agent's own moves are logged from -1 down, so they come last and in reverse.
    names = [*model.names, None]
    moves = [
        Transition(names[a], names[b], parse(0), {}, tags=(OWN_MOVE,))
        for a, b in simulation.state.moves
    ]
    kinds = [*model.transitions, *moves[::-1]]
    steps = pd.DataFrame(
        [
            (
                t.source and stem(t.source),
                t.end and stem(t.end),
                " ".join(t.tags),
                *_levels(model, t.target or t.source),
            )
            for t in kinds
        ],
        columns=["source", "target", "tags", *model.groups.groupings],
        dtype="category",
    )
    events = steps.iloc[log["transition"]].reset_index(drop=True)
    events.insert(0, "time", log["time"])
    events.insert(1, "person", labels[log["person"]])
    events["partner"] = labels[log["partner"]]
    if (layers := layer_names(scenario, log["layer"])) is not None:
        events["layer"] = layers
    book = CaseBook(scenario, plan.placement(replicate))
    cases = book.read(log, kinds)
    notes = [*wear.wear_notes(scenario, ends), *_case_notes(model, kinds, log, book)]
    notes += _crossed_infections(cases)
    cases["person"] = labels[cases["person"].to_numpy(dtype=int)]
    return Trace(
        scenario,
        replicate,
        events,
        cases,
        pd.DataFrame(book.visits, columns=Visit._fields),
        **remarks(scenario, BY_AGENTS, notes),
    )


def _levels(model: Model, compartment: str | None) -> Levels:
    return model.groups.members[model.group_of[model.places[str(compartment)]]]


def _case_notes(
    model: Model, kinds: list[Transition], log: np.ndarray, book: CaseBook
) -> Iterator[str]:
    untagged = births = 0
    infected = set(model.named(model.infected))
    for kind, count in zip(*np.unique(log["transition"], return_counts=True), strict=True):
        step = kinds[kind]
        if step.source is None and step.target in infected and infected & step.by.keys():
            births += count
        elif step.is_contact and INFECTION not in step.tags and book.begins_case(step):
            untagged += count
    if untagged:
        yield (
            f"{untagged:,} cases began when a contact infected someone who was infected already. Those "
            'transitions lack tag = "infection", so the flow `infection` does not count them.'
        )
    if births:
        yield (
            f"{births:,} cases entered infected, at a rate that other cases drive. The run does not "
            "record whose they are, so they count as nobody's secondary cases."
        )


def _crossed_infections(cases: pd.DataFrame) -> Iterator[str]:
    """A case keeps the name that it began with, though its strain mutates or it has two at once."""
    if "infection" not in cases:
        return
    children = cases.dropna(subset="parent")
    parents = cases["infection"].to_numpy()[children["parent"].to_numpy(int)]
    pairs = Counter(zip(parents, children["infection"], strict=True))
    crossed = [
        f"cases that began as {parent or 'another kind'} caused {count:,} of {child or 'another kind'}"
        for (parent, child), count in sorted(pairs.items())
        if parent != child
    ]
    if crossed:
        yield Caution(
            "A case counts under the infection that it began as, even after its strain has changed, and one "
            f"that began with several at once is a single case. Here {'; '.join(crossed)}. So the figures for "
            "those are not of one infection alone, and are no estimate of its R0."
        )
