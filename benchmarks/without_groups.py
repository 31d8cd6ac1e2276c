"""Prints the seconds of some work without groups, by whichever syphsim is on the path."""

import json
import time

import numpy as np

import syphsim

NETWORKS = {
    "Well mixed": None,
    "Poisson": {"kind": "poisson", "degree": 6},
    "Partner change": {"kind": "regular", "degree": 4, "partnership_duration": 1},
    "Pair formation": {"kind": "pairs", "degree": 0.8, "partnership_duration": 1, "sexes": 2},
}


def seconds(work):
    work()
    times = []
    for _ in range(5):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return np.median(times)


def scenario(network):
    changes = {"parameters": {"beta": 10}, "run": {"replicates": 20}, "network": network}
    return syphsim.Scenario("andrawus", population=10_000, **changes)


if __name__ == "__main__":
    scenarios = {name: scenario(network) for name, network in NETWORKS.items()}
    found = {
        name: seconds(lambda each=each: syphsim.simulate(each, workers=1))
        for name, each in scenarios.items()
    }
    found["A whole compare"] = seconds(lambda: syphsim.compare(scenarios["Poisson"], workers=1))
    found["analyze"] = seconds(lambda: syphsim.analyze("andrawus"))
    town = syphsim.SyphilisModel(scenarios["Poisson"], rng=1)
    people = list(town.agents)
    found["Everyone's `partners`"] = seconds(lambda: [each.partners for each in people])
    found["`graph`"] = seconds(lambda: town.graph)
    print(json.dumps(found))
