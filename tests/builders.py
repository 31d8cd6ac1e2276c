"""Small models for the tests."""

from collections import Counter
from pathlib import Path

import pytest

from syphsim.abm.engine.plan import Plan
from syphsim.abm.engine.simulation import Simulation
from syphsim.report.page import page_of
from syphsim.report.plain_text import line_text

SHARED = Path(__file__).parents[2] / "shared" / "data"


def summary_of(result):
    """What is printed, as paragraphs on one line each."""
    page = page_of(result)
    lines = [line for section in page.sections for line in section.lines]
    details = (" ".join(line_text(line).split()) for line in lines)
    return [*page.answer.finding, page.answer.how_sure, *details, *map(str, page.remarks)]


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"the public data file {name} is not beside this checkout")
    return SHARED / name


def move(source, target, rate, **more):
    ends = {"from": source, "to": target}
    return {key: value for key, value in ends.items() if value} | {"rate": rate} | more


def model(compartments, transitions, initial, **parameters):
    """Compartments that end in * are infected."""
    return {
        "compartments": {
            c.rstrip("*"): {"infected": c.endswith("*")} for c in compartments.split()
        },
        "transitions": transitions,
        "initial": initial,
        "parameters": parameters,
    }


def sis(size, cases, beta):
    steps = [move("S", "I", "beta", by={"I": 1}), move("I", "S", "gamma", tag="treatment")]
    return model("S I*", steps, {"S": size - cases, "I": cases}, beta=beta, gamma=1)


def sir(size, cases, beta):
    steps = [move("S", "I", "beta", by={"I": 1}), move("I", "R", "gamma", tag="treatment")]
    return model("S I* R", steps, {"S": size - cases, "I": cases}, beta=beta, gamma=1)


def run(duration, points=2, replicates=1, seed=1):
    return {"duration": duration, "points": points, "replicates": replicates, "seed": seed}


def everyones_states(scenario, replicates):
    plan, names = Plan(scenario), scenario.model.names
    states = Counter()
    for replicate in range(replicates):
        simulation = Simulation(plan, replicate)
        simulation.advance(scenario.times)
        states[tuple(names[each] for each in simulation.world.compartments)] += 1
    return states


def clinic(size=1000, cases=100, a=0.05):
    """SIS, with a treatment that slows down as the cases pile up."""
    steps = [move("S", "I", "beta", by={"I": 1}), move("I", "S", "g + r / (1 + a * I)")]
    return model("S I*", steps, {"S": size - cases, "I": cases}, beta=2, g=1, r=2, a=a)
