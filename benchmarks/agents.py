"""The tutorial's agents, beside the same epidemic as a plain Mesa model.

Run: python benchmarks/agents.py. The plain model is laid out as Mesa's own network example is: a
graph, an agent on each node, and a step in which every agent takes its chances.
"""

import math
import re
import time
import tomllib
from pathlib import Path

import mesa
import networkx as nx
import numpy as np

import syphsim

PEOPLE, REPLICATES, PLAIN_RUNS, STEP = 10_000, 100, 4, 1 / 365
TUTORIAL = (Path(__file__).parents[1] / "docs" / "agents-tutorial.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"^```\w+ file=(\S+)\n(.*?)^```", TUTORIAL, re.M | re.S))
SETTINGS = tomllib.loads(FILES["wary.toml"])
DEGREE, CASES = SETTINGS["network"]["degree"], PEOPLE // 50

# The rates of `andrawus`, by stage. Someone who dies gives their place to a newcomer.
ONWARD = {
    "incubating": {"primary": 6},
    "primary": {"secondary": 4.18, "treated": 3.422},
    "secondary": {"early latent": 2.5, "treated": 1.469},
    "early latent": {"late latent": 3, "treated": 0.036},
    "late latent": {"tertiary": 0.033, "treated": 0.036},
    "tertiary": {"treated": 0.021},
}
INFECTIOUS, AT_RISK = {"primary": 1, "secondary": 1.7}, {"susceptible": 1, "treated": 0.6}
BETA, DEATH, EDUCATION = 6, 0.02043, SETTINGS["education"]["rate"]


class PlainPerson(mesa.Agent):
    def __init__(self, model, node):
        super().__init__(model)
        self.node, self.stage, self.risk, self.seeking = node, "susceptible", 1, 0

    def happens(self, rate):
        return self.random.random() < rate * STEP

    def partners(self):
        return [self.model.people[node] for node in self.model.graph[self.node]]

    def step(self):
        if self.stage in INFECTIOUS:
            force = BETA / DEGREE * INFECTIOUS[self.stage] * self.risk
            for other in self.partners():
                if other.stage in AT_RISK and self.happens(
                    force * AT_RISK[other.stage] * other.risk
                ):
                    other.stage = "incubating"
                    self.model.infections += 1
        for stage, rate in ONWARD.get(self.stage, {}).items():
            if self.happens(rate):
                self.enter(stage)
                break
        if self.seeking and self.happens(2 * self.seeking):
            self.seeking -= 1
            if (node := self.random.randrange(PEOPLE)) != self.node:
                self.model.graph.add_edge(self.node, node)
        if self.happens(EDUCATION):
            self.risk = 0.4
        if self.happens(DEATH):
            self.stage, self.risk, self.seeking = "susceptible", 1, 0

    def enter(self, stage):
        self.stage = stage
        for other in self.partners() if stage == "secondary" else ():
            if self.random.random() < 0.7:
                self.model.graph.remove_edge(self.node, other.node)
                self.random.choice((self, other)).seeking += 1


class PlainModel(mesa.Model):
    def __init__(self, rng):
        super().__init__(rng=rng)
        self.graph = nx.fast_gnp_random_graph(PEOPLE, DEGREE / (PEOPLE - 1), rng)
        self.people, self.infections = [PlainPerson(self, node) for node in self.graph], 0
        for person in self.random.sample(self.people, CASES):
            person.stage = "primary"

    def step(self):
        self.agents.shuffle_do("step")


def plain_run(seed):
    started, model = time.perf_counter(), PlainModel(seed)
    for _ in range(round(SETTINGS["run"]["duration"] / STEP)):
        model.step()
    return time.perf_counter() - started, model.infections


def mean(values):
    return f"{np.mean(values):,.0f} ± {np.std(values, ddof=1) / math.sqrt(len(values)):.0f}"


if __name__ == "__main__":
    exec(FILES["wary.py"], tutorial := {"__name__": "__main__"})
    sized = {"population": PEOPLE, "initial": {"I_p": CASES}, "run.replicates": REPLICATES}
    scenario = syphsim.Scenario(SETTINGS, **sized)
    few = syphsim.Scenario(scenario, run={"replicates": 3})
    alone = [syphsim.simulate(few, person=tutorial["Wary"], workers=1) for _ in range(2)][1]
    ours = syphsim.simulate(scenario, person=tutorial["Wary"], workers=2)
    seconds, infections = zip(*map(plain_run, range(PLAIN_RUNS)), strict=True)
    ends = ours.flows["infection"].groupby("replicate").last()
    print(f"{REPLICATES} replicates on two cores: {ours.seconds:.0f} s (target: under 120)")
    print(
        f"One run on one core: {alone.seconds / 3:.2f} s, and {np.median(seconds):.1f} s in plain Mesa"
    )
    print(f"Infections: {mean(ends)}, and {mean(infections)} in plain Mesa")
