"""The model behind the dashboard, and its pictures."""

from typing import Any

import networkx as nx
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..abm.agents.model import SyphilisModel
from ..models.quantities import named_sums
from ..models.transforms import with_contacts_scaled, with_treatment_scaled
from ..ode.solution import solve
from ..report import words
from ..report.figures.network import draw_network, positions
from ..report.figures.style import BLACK, COLOURS, count_axes, house_style
from ..scenario.scenario import Scenario
from ..scenario.variations import resized, with_model
from ..support.errors import InputError

AS_GIVEN = "as in the scenario"
NETWORKS = (AS_GIVEN, "well-mixed", "regular", "poisson", "small-world", "scale-free")
MOST_DRAWN = 450

_MODELS_OWN = (
    *("parameters", "initial", "erlang", "stays", "changes", "imports", "screening", "arms"),
    "run.duration",
)
_EDUCATION = {"protection": 0.7, "care": 2.0, "waning": 0.1}
_UNINFECTED_COLOURS = ("#BBBBBB", "#56B4E9", "#FFFFFF")
_INFECTED_COLOURS = (
    "#F0E442",
    "#E69F00",
    "#D55E00",
    "#CC79A7",
    "#0072B2",
    "#009E73",
    "#6B3E26",
    "#5D3A9B",
)


class DashboardModel(SyphilisModel):
    """Subclasses set ``base``. Mesa makes the model afresh from the controls at each reset."""

    base: Scenario

    def __init__(
        self,
        model: str = AS_GIVEN,
        network: str = AS_GIVEN,
        people: int = 0,
        degree: int = 4,
        transmission: float = 1.0,
        treatment: float = 1.0,
        education: float = 0.0,
        rng: Any = 1,
    ) -> None:
        self.problem = ""
        try:
            scenario = configured(self.base, model, network, people, degree, education)
            scenario = with_model(
                scenario,
                lambda m: with_treatment_scaled(with_contacts_scaled(m, transmission), treatment),
            )
            super().__init__(scenario, rng=int(rng))
        except InputError as error:
            self.problem, scenario = f"{error} The scenario is shown as it was given.", self.base
            super().__init__(scenario, rng=1)
        self.shown, self.solution = scenario, solve(scenario)
        self._places: dict[object, np.ndarray] = {}

    def network_figure(self) -> Figure:
        graph = self._drawn_graph()
        stages = {each.stage: each.infected for each in self.shown.model.compartments}
        colours: dict[str, str] = {}
        for infected, palette in ((False, _UNINFECTED_COLOURS), (True, _INFECTED_COLOURS)):
            of_kind = [stage for stage in stages if stages[stage] == infected]
            colours |= {stage: palette[place % len(palette)] for place, stage in enumerate(of_kind)}
        keys = [
            Line2D([], [], marker="o", ls="", mfc=colours[stage], mec="grey", mew=0.3, label=stage)
            for stage in stages
        ]
        keys.append(
            Line2D([], [], marker="o", ls="", mfc="none", mec=BLACK, mew=1.3, label="educated")
        )
        with house_style():
            figure = Figure((5.2, 4.6), layout="constrained")
            draw_network(
                axes := figure.add_subplot(),
                graph,
                self._layout(graph),
                c=[colours[stage] for _, stage in graph.nodes(data="stage")],
                s=[18 + 2 * min(degree, 40) for _, degree in graph.degree],
                edgecolors=BLACK,
                linewidths=[
                    1.3 if educated else 0.1 for _, educated in graph.nodes(data="educated")
                ],
            )
            if len(graph) < len(self.agents):
                axes.set_title(f"{len(graph)} of {len(self.agents):,} people")
            figure.legend(handles=keys, loc="outside lower center", ncols=3)
        return figure

    def curves_figure(self) -> Figure:
        model, seen = (
            self.shown.model,
            self.datacollector.get_model_vars_dataframe().set_index("time"),
        )
        groups = named_sums(model)
        names = [
            name
            for name in (model.shown[0], "infectious", "infected", "educated")
            if name in groups
        ]
        with house_style():
            figure = Figure((5.2, 4.6), layout="constrained")
            axes = figure.add_subplot()
            for name, colour in zip(names, COLOURS, strict=False):
                members = groups[name] @ model.showing > 0
                axes.plot(
                    self.solution.counts.loc[:, members].sum(axis=1),
                    "--",
                    color=colour,
                    linewidth=1,
                )
                axes.plot(seen.loc[:, members].sum(axis=1), color=colour, label=name)
            axes.plot([], [], "--", color=BLACK, linewidth=1, label="ODE")
            count_axes(axes, words.time_label(self.shown))
            figure.legend(loc="outside lower center", ncols=3)
        return figure

    def _drawn_graph(self) -> nx.Graph:
        graph = self.graph
        if len(graph) <= MOST_DRAWN:
            return graph
        # Stay with the people drawn so far, and fill up by following partnerships.
        chosen = dict.fromkeys(node for node in self._places if node in graph)
        for start in graph:
            for layer in nx.bfs_layers(graph, start) if len(chosen) < MOST_DRAWN else ():
                chosen |= dict.fromkeys(layer)
        return graph.subgraph(list(chosen)[:MOST_DRAWN])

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


def configured(
    base: Scenario, model: str, network: str, people: int, degree: int, education: float
) -> Scenario:
    # A model with groups may not suit the old network, nor a new network the old size.
    scenario, is_given = base, bool(base.network and base.network.given)
    changes: dict[str, Any] = {}
    if network != AS_GIVEN:
        kind = {"kind": network} | ({} if network == "well-mixed" else {"degree": degree})
        changes = {"network": kind} | ({"notification": None} if len(kind) == 1 else {})
    if model != AS_GIVEN:
        size = None if is_given and not changes else people or base.population
        own = dict.fromkeys(_MODELS_OWN)
        scenario = Scenario(base, model=model, population=size, **own, **changes)
    elif changes:
        scenario = resized(base, people) if people > base.population and not is_given else base
        scenario = Scenario(scenario, population=scenario.population, **changes)
    if people and not (scenario.network and scenario.network.given):
        scenario = resized(scenario, people)
    if education:
        scenario = Scenario(
            scenario,
            education={"rate": education} | ({} if base.settings.education else _EDUCATION),
        )
    return with_first_cases(scenario)


def with_first_cases(scenario: Scenario) -> Scenario:
    """A national model scaled down to a few hundred people may have no case left."""
    spreaders = named_sums(scenario.model).get("infectious")
    if (
        spreaders is None
        or scenario.settings.initial
        or spreaders @ np.array(scenario.model.initial) >= 5
    ):
        return scenario
    first = scenario.model.origins[scenario.model.names[int(np.argmax(spreaders))]]
    return Scenario(scenario, initial={first: max(scenario.population // 30, 1)})
