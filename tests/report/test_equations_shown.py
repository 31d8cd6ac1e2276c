"""The equations that a report shows, read back from their text, are the ones that were solved."""

import re

import numpy as np
import pytest

from builders import model, move
from random_scenarios import random_scenario
from syphsim import Scenario, save, solve
from syphsim.models.equations import equations
from syphsim.report.as_run import as_run
from syphsim.report.indexed_equations import IndexedEquations
from syphsim.report.pages.model_groups import mixing_matrix

FUNCTIONS = {"exp": np.exp, "sin": np.sin, "cos": np.cos, "pi": np.pi, "Min": min, "Max": max}
FUNCTIONS |= {"step": lambda x: float(x >= 0), "sqrt": np.sqrt, "Abs": abs}


class Reader:
    """It knows only what the table of symbols says."""

    def __init__(self, disease, state):
        self.model, self.groups, shown = disease, disease.groups, IndexedEquations(disease)
        self.counts = dict(zip(disease.names, state, strict=True))
        self.state, self.coefficients = state, shown.coefficients
        assert {shown.index, shown.summed}.isdisjoint(disease.values)
        letters = {shown.index: "g", shown.summed: "h"}
        # An index stands in brackets, in a sum or in the name of the moves between levels.
        pattern = rf"(?:(?<=[\[,])|(?<=sum over )|(?<=G_)|(?<=G\d_))[{''.join(letters)}]\b"
        lines = (re.sub(pattern, lambda found: letters[found[0]], line) for line in shown.lines)
        self.lines = dict(line.split(" = ") for line in lines)

    def slope(self, compartment):
        name, *levels = compartment.split(".")
        return self.value(self.lines[f"d{name}[g]/dt"], {"g": tuple(levels)})

    def value(self, text, at):
        if text.startswith("sum over h of "):
            term = text.removeprefix("sum over h of ")
            return sum(self.value(term, at | {"h": levels}) for levels in self.groups.members)

        def number(found):
            if found["function"]:
                general = self.lines[f"{found['function']}(X)"]
                return f"({self.value(re.sub(r'(?<![A-Za-z_])X(?=.g)', found['of'], general), at)})"
            if found["index"]:
                return f"({self.indexed(found['name'], found['index'], at)})"
            name = found["plain"]
            is_known = name in FUNCTIONS and name not in self.model.values
            return name if is_known else f"({self.plain(name, at)})"

        pattern = (
            r"(?P<function>G\d*_g)\((?P<of>\w+)\)|(?P<name>\w*)\[(?P<index>[^]]+)\]"
            r"|(?<![\w.])(?P<plain>[A-Za-z]\w*(?:\.\w+)*)"
        )
        return float(eval(re.sub(pattern, number, text), dict(FUNCTIONS)))

    def plain(self, name, at):
        if name in self.lines:
            return self.value(self.lines[name], at)
        if name in self.model.values:
            return self.model.values[name]
        return 0 if name == "t" else self.state @ self.model.layout.members(name)

    def indexed(self, name, index, at):
        sizes, place = self.model.group_sizes(self.state), self.groups.members.index
        if index == "g,h":
            pools = self.model.rates.pools
            matrix = pools.matrix(sizes) if name.startswith("M") else pools.multipliers
            return matrix[place(at["g"]), place(at["h"])]
        letter, _, rest = index.partition(" ")
        levels = at[letter]
        if rest.startswith("is "):
            return int(all(set(part.split("/")) & set(levels) for part in rest[3:].split(".")))
        if rest:
            new = {self.groups.grouping_of[level]: level for level in rest[3:].split(".")}
            levels = tuple(new.get(self.groups.grouping_of[old], old) for old in levels)
        if name in self.coefficients:
            return self.coefficients[name][place(levels)]
        if f"{name}[g]" in self.lines:
            return self.value(self.lines[f"{name}[g]"], {"g": levels})
        if name in self.model.values:
            own = (x for x in self.model.values if x.startswith(f"{name}."))
            return next(self.model.values[x] for x in own if set(x.split(".")[1:]) <= set(levels))
        return self.counts.get(".".join([name, *levels]), sizes[place(levels)])


def assert_the_text_gives_the_derivative(scenario):
    disease = scenario.model
    state = np.random.default_rng(0).uniform(1, 50, len(disease.names))
    reader = Reader(as_run(disease)[0], state)
    expected = disease.rates.derivative(state, 0.0)[: len(state)]
    read = [reader.slope(name) for name in disease.names]
    assert read == pytest.approx(expected, abs=2e-5 * np.abs(expected).max())


@pytest.mark.parametrize("name", ["msm", "antenatal", "vynnycky", "staged"])
def test_one_set_of_equations_stands_for_every_group(name):
    scenario = Scenario(name, population=3000)
    assert_the_text_gives_the_derivative(scenario)
    lines = IndexedEquations(scenario.model).lines
    assert sum(line.startswith("d") for line in lines) == len(scenario.model.shown)


@pytest.mark.parametrize("seed", range(12))
def test_so_it_does_for_random_models_with_groups(seed):
    assert_the_text_gives_the_derivative(Scenario(random_scenario(seed, force=["groups"])))


def test_the_mixing_that_is_drawn_is_the_matrix_in_the_equations():
    disease = Scenario("vynnycky").model
    reader = Reader(disease, np.array(disease.initial, float))
    assert reader.indexed("M", "g,h", {"g": ("L",), "h": ("H",)}) == pytest.approx(0.314)
    assert mixing_matrix(disease).loc["L", "H"] == pytest.approx(0.314)


def test_a_model_is_shown_at_the_size_at_which_it_ran(tmp_path):
    scenario = Scenario("demo-network")
    shown, values = as_run(scenario.model)
    assert values == {"Lambda": pytest.approx(5000 * 10_000 / 244_738)}
    assert equations(shown)[0].startswith("dS/dt = Lambda - ")
    report = save(solve(scenario), tmp_path).read_text(encoding="utf-8")
    assert "Lambda is 204.3 here" in report and "0.04086002" not in report


def test_a_parameter_that_is_used_elsewhere_keeps_its_value():
    steps = [move(None, "S", "100 * mu"), move("S", None, "mu"), move("I", None, "mu")]
    steps.append(move("S", "I", "b", by={"I": 1}, incidence="mass-action"))
    disease = model("S I*", steps, {"S": 90, "I": 10}, mu=0.1, b=0.02)
    shown, values = as_run(Scenario({"model": disease}, population=50).model)
    assert values == {"b": pytest.approx(0.04)}
    assert equations(shown)[0] == "dS/dt = 0.5*100*mu - mu*S - b*S*I"


def test_the_index_is_not_the_name_of_a_parameter():
    disease = model(
        "S I*", [move("S", "I", 2, by={"I": 1}), move("I", "S", "g")], {"S": 9, "I": 2}, g=1
    )
    scenario = Scenario({"model": disease | {"groups": {"sex": ["f", "m"]}}})
    assert IndexedEquations(scenario.model).lines[0].startswith("dS[h]/dt")
    assert_the_text_gives_the_derivative(scenario)
