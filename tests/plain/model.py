"""A model file, and what the manual derives from it: classes, the susceptible and treatment."""

from functools import cached_property

import networkx as nx

from plain.reading import REQUIRED, evaluate, one_of, read

# By whether a transition has `from`, `to` and `by`.
KINDS = {
    (True, True, False): "progression",
    (True, False, False): "death",
    (False, True, False): "entry",
    (False, True, True): "birth",
    (True, True, True): "contact",
}
PROSE = dict.fromkeys(["name", "title", "citation", "time_unit", "notes", "errata"])


class Transition:
    def __init__(self, table, compartments, infected):
        self.table = table = read(
            table, **{"from": None}, to=None, by={}, rate=REQUIRED, tag=None, incidence=None
        )
        self.source, self.target = table["from"], table["to"]
        for name in (self.source, self.target, *table["by"]):
            one_of(name, [None, *compartments])
        self.kind = KINDS[bool(self.source), bool(self.target), bool(table["by"])]
        self.mass_action = bool(one_of(table["incidence"], [None, "mass-action"]))
        self.tags = {table["tag"]} - {None}
        if self.kind == "contact" and self.source not in infected and self.target in infected:
            self.tags.add("infection")

    def evaluate(self, parameters):
        self.rate = evaluate(self.table["rate"], parameters)
        self.by = {name: evaluate(weight, parameters) for name, weight in self.table["by"].items()}


class Model:
    def __init__(self, table, demography):
        table = read(
            table,
            format=1,
            duration=10,
            compartments=REQUIRED,
            parameters={},
            initial=REQUIRED,
            transitions=REQUIRED,
            **PROSE,
        )
        self.duration = table["duration"]
        self.compartments = list(table["compartments"])
        self.infected = [
            name
            for name, keys in table["compartments"].items()
            if read(keys, infected=False, description="")["infected"]
        ]
        self.parameters = {name: number(value) for name, value in table["parameters"].items()}
        self.initial = read(table["initial"], **dict.fromkeys(self.compartments, 0))
        self.population = sum(self.initial.values())

        transitions = [
            Transition(t, self.compartments, self.infected) for t in table["transitions"]
        ]
        self.moves = [t for t in transitions if t.source and t.target]
        self.transitions = transitions if demography else self.moves
        self.treatments = [t for t in self.moves if "treatment" in t.tags] or [
            t
            for t in self.moves
            if t.kind == "progression"
            and t.source in self.infected
            and t.target not in self.infected
        ]
        # Assumed: recoveries that stand for treatments are counted as that flow.
        for transition in self.treatments:
            transition.tags.add("treatment")

    def evaluate(self, parameters):
        for transition in self.transitions:
            transition.evaluate(parameters)

    def graph(self, moves):
        graph = nx.DiGraph((t.source, t.target) for t in moves)
        graph.add_nodes_from(self.compartments)
        return graph

    @cached_property
    def classes(self):
        """Lists of compartments that nobody moves between. A shared end belongs to none."""
        graph = self.graph(self.moves)
        ends = [c for c in graph if not graph.out_degree(c) and c not in self.infected]
        cores = list(nx.weakly_connected_components(graph.subgraph(set(graph) - set(ends))))
        for core in cores:
            core.update([end for end in ends if set() < set(graph.pred[end]) <= core])
        return sorted([c for c in self.compartments if c in core] for core in cores)

    def class_of(self, compartment):
        return only([members for members in self.classes if compartment in members], "class")

    def susceptible(self, members):
        graph = self.graph(self.moves)
        past_cases = set().union(*(nx.descendants(graph, c) for c in self.infected))
        at_risk = {t.source for t in self.moves if "infection" in t.tags}
        for name in members:
            passed_over = name in past_cases and (not self.initial[name] or name not in at_risk)
            if name not in self.infected and not passed_over:
                return name
        raise ValueError(f"none of {members} is the susceptible compartment")

    def treatment_leads_to(self, compartment):
        """Where its own treatment leads, or else that of later stages, or else of its class."""
        untreated = [t for t in self.moves if t not in self.treatments]
        course = self.graph(t for t in untreated if t.target in self.infected)
        later = nx.descendants(course, compartment)
        for sources in ([compartment], later, self.class_of(compartment)):
            targets = {t.target for t in self.treatments if t.source in sources}
            if targets:
                break
        return only(targets, f"place to send cases found in {compartment}")

    def detectable(self):
        # Assumed: "in treatment" means in an infected compartment that a treatment leads to.
        in_treatment = {t.target for t in self.treatments}
        return [name for name in self.infected if name not in in_treatment]


def number(parameter):
    if isinstance(parameter, dict):
        return read(parameter, value=REQUIRED, description="", source="", our_choice=None)["value"]
    return parameter


def only(candidates, what):
    if len(candidates) != 1:
        raise ValueError(f"there is not exactly one {what}: {candidates}")
    return next(iter(candidates))
