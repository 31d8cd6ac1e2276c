"""A running model's network and curves, as figures."""

import io
import threading
from functools import cached_property
from typing import TYPE_CHECKING

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..abm.agents.playing import held_still
from ..models.groups import stem
from ..ode.solution import Solution, solve
from ..report import words
from ..report.figures.network import draw_network, positions
from ..report.figures.style import BLACK, count_axes, house_style, percent_axis
from ..report.notation import typeset
from ..support.matrices import or_one
from .dashboard_sample import Sample, caption

if TYPE_CHECKING:
    from ..abm.agents.model import SyphilisModel

_MOST_LEVELS = 24
_SIZE = 5.2, 4.6
# Matplotlib's settings and its parser of mathematics are shared by every visitor's thread.
_MATPLOTLIB = threading.RLock()

_UNINFECTED_COLOURS = ("#BBBBBB", "#56B4E9", "#FFFFFF")
_INFECTED_COLOURS = (
    "#E69F00",
    "#D55E00",
    "#CC79A7",
    "#0072B2",
    "#009E73",
    "#6B3E26",
    "#5D3A9B",
    "#C9BD00",
)


def pictures_of(model: "SyphilisModel") -> "Pictures":
    """They live as long as the model, so that its people keep their places."""
    with held_still(model):
        if "pictures" not in vars(model):
            model.__dict__["pictures"] = Pictures(model)
    return vars(model)["pictures"]


class Pictures:
    def __init__(self, model: "SyphilisModel") -> None:
        self._model, self._scenario = model, model.roster.simulation.plan.scenario
        self._places: dict[object, np.ndarray] = {}
        self._counts: dict[float, dict[str, int]] = {}
        self._sample = Sample()

    def png(self, name: str) -> bytes:
        """One of the figures below, from any thread. The model waits only while it is being read."""
        with held_still(self._model), _MATPLOTLIB:
            figure = getattr(self, name)()
        with _MATPLOTLIB, house_style():
            figure.savefig(file := io.BytesIO(), format="png", dpi=130)
        return file.getvalue()

    @cached_property
    def _solution(self) -> Solution:
        return solve(self._scenario)

    def _seen(self) -> pd.DataFrame:
        """The counts so far. If the model's own collector has been replaced, those at each drawing."""
        self._counts[self._model.now] = counts = self._model.counts
        if {"time", *counts} <= self._model.datacollector.model_vars.keys():
            return self._model.datacollector.get_model_vars_dataframe().set_index("time")[
                list(counts)
            ]
        return pd.DataFrame.from_dict(self._counts, "index")

    @cached_property
    def _colours(self) -> dict[str, str]:
        """By stage, in every picture."""
        stages = {x.stage: x.infected for x in self._scenario.model.compartments if x.living}
        colours: dict[str, str] = {}
        for infected, palette in ((False, _UNINFECTED_COLOURS), (True, _INFECTED_COLOURS)):
            of_kind = [stage for stage in stages if stages[stage] == infected]
            colours |= {stage: palette[place % len(palette)] for place, stage in enumerate(of_kind)}
        return colours

    def network_figure(self) -> Figure:
        whole, colours, roster = self._model.graph, self._colours, self._model.roster
        rows = {record.label: row for row, record in enumerate(roster.records) if record}
        graph = self._sample.of(whole, rows)
        keys = [
            Line2D([], [], marker="o", ls="", mfc=colours[stage], mec="grey", mew=0.3, label=stage)
            for stage in colours
        ]
        keys.append(
            Line2D([], [], marker="o", ls="", mfc="none", mec=BLACK, mew=1.3, label="educated")
        )
        with house_style():
            figure = Figure(_SIZE, layout="constrained")
            draw_network(
                figure.add_subplot(),
                graph,
                self._layout(graph),
                c=[colours[stage] for _, stage in graph.nodes(data="stage")],
                s=[18 + 2 * min(whole.degree[node], 40) for node in graph],
                edgecolors=BLACK,
                linewidths=[
                    1.3 if educated else 0.1 for _, educated in graph.nodes(data="educated")
                ],
            )
            if len(graph) < len(whole):
                figure.suptitle(caption(graph, whole), fontsize=9)
            figure.legend(handles=keys, loc="outside lower center", ncols=3)
            typeset(figure)
        return figure

    def curves_figure(self) -> Figure:
        model, seen = self._scenario.model, self._seen()
        stage_of = {stem(each.name): each.stage for each in model.compartments if each.infected}
        with house_style():
            figure = Figure(_SIZE, layout="constrained")
            axes = figure.add_subplot()
            for stage in dict.fromkeys(stage_of.values()):
                names = [name for name in model.shown if stage_of.get(name) == stage]
                colour = self._colours[stage]
                axes.plot(self._solution.counts[names].sum(axis=1), "--", color=colour, linewidth=1)
                axes.plot(seen[names].sum(axis=1), color=colour, linewidth=2, label=stage)
            axes.plot([], [], "--", color=BLACK, linewidth=1, label="ODE")
            count_axes(axes, words.time_label(self._scenario), title="The infected, by stage")
            figure.legend(loc="outside lower center", ncols=3)
            typeset(figure)
        return figure

    def groups_figure(self) -> Figure:
        """A bar for each level: the share of its people who are in each stage of infection."""
        model, counts = self._scenario.model, self._model.roster.simulation.counts
        grouping_of = model.groups.grouping_of
        levels = list(grouping_of)[:_MOST_LEVELS]
        members = np.array([model.groups.having([each])[model.group_of] for each in levels])
        sizes, groupings = members @ (counts * model.living), list(model.groups.groupings)
        # A gap sets each grouping apart.
        rows = [-row - 0.6 * groupings.index(grouping_of[x]) for row, x in enumerate(levels)]
        labels = [f"{grouping_of[x]}: {x} ({n:,})" for x, n in zip(levels, sizes, strict=True)]
        title = "The infected now, by level (and its people)"
        if len(levels) < len(grouping_of):
            title += f"\nThe first {len(levels)} of {len(grouping_of)} levels"
        stages, left = np.array([each.stage for each in model.compartments]), np.zeros(len(levels))
        with house_style():
            figure = Figure(_SIZE, layout="constrained")
            axes = figure.add_subplot()
            for stage in dict.fromkeys(stages[model.infected]):
                shares = members @ (counts * (stages == stage)) / or_one(sizes)
                axes.barh(rows, shares, 0.6, left, color=self._colours[stage])
                left = left + shares
            axes.set_yticks(rows, labels)
            axes.set_xlim(left=0)
            figure.suptitle(title, fontsize=10)
            percent_axis(axes.xaxis)
        return figure

    def _layout(self, graph: nx.Graph) -> dict[object, np.ndarray]:
        """People stay where they are. A newcomer appears among their partners."""
        if not self._places:
            self._places = positions(graph)
        known, rng = np.array(list(self._places.values())), np.random.default_rng(len(self._places))
        for node in (each for each in graph if each not in self._places):
            near = [self._places[each] for each in graph[node] if each in self._places]
            spot = np.mean(near, axis=0) if near else known[rng.integers(len(known))]
            self._places[node] = spot + rng.normal(0, 0.4, 2)
        return self._places
