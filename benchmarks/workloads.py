"""Prints the processor seconds of some work, by whichever syphsim is on the path.

Words choose the work by its name. Without any, it is all done.
"""

import json
import sys
import time
from functools import partial

import numpy as np

import syphsim

STEADY = {"kind": "pairs", "degree": 0.5, "max_partners": 1, "partnership_duration": 3}
CASUAL = {"kind": "pairs", "degree": 0.55, "partnership_duration": 0.1}
POISSON = {"kind": "poisson", "degree": 6}


def andrawus(network, replicates=20):
    changes = {"parameters": {"beta": 10}, "run": {"replicates": replicates}, "network": network}
    return syphsim.Scenario("andrawus", population=10_000, **changes)


def staged_on_two_layers():
    layers = {"steady": STEADY | {"by_activity": False}, "casual": CASUAL}
    run = {"replicates": 4}
    return syphsim.Scenario("staged", population=10_000, network={"layers": layers}, run=run)


def sir(size, replicates):
    model = {
        "name": "sir",
        "compartments": {"S": {}, "I": {"infected": True}, "R": {}},
        "initial": {"S": size - size // 100, "I": size // 100},
        "transitions": [
            {"from": "S", "to": "I", "rate": 4, "by": {"I": 1}},
            {"from": "I", "to": "R", "rate": 1},
        ],
    }
    run = {"duration": 10, "points": 2, "replicates": replicates}
    return syphsim.Scenario({"model": model}, network=POISSON | {"redraw": False}, run=run)


SIMULATED = {
    "staged on two layers of pairs": staged_on_two_layers,
    "andrawus well mixed": lambda: syphsim.Scenario("andrawus", run={"replicates": 4}),
    "SIR on one graph of 10,000": lambda: sir(10_000, 100),
    "SIR on one graph of a million": lambda: sir(1_000_000, 3),
    "andrawus well mixed, 10,000": lambda: andrawus(None),
    "andrawus on Poisson graphs": lambda: andrawus(POISSON),
    "andrawus with swaps": lambda: andrawus(
        {"kind": "regular", "degree": 4, "partnership_duration": 1}
    ),
    "andrawus with pairs of two sexes": lambda: andrawus(
        {"kind": "pairs", "degree": 0.8, "partnership_duration": 1, "sexes": 2}
    ),
}


def workloads():
    """By name: a function that makes ready, and returns the work."""
    for name, scenario in SIMULATED.items():
        yield name, lambda make=scenario: partial(syphsim.simulate, make(), workers=1)
    yield "A whole compare", lambda: partial(syphsim.compare, andrawus(POISSON), workers=1)
    yield "analyze", lambda: partial(syphsim.analyze, "andrawus")


def seconds(work):
    work()
    times = []
    for _ in range(3):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return round(float(np.median(times)), 4)


if __name__ == "__main__":
    words = sys.argv[1:] or [""]
    chosen = [(name, ready) for name, ready in workloads() if any(word in name for word in words)]
    print(json.dumps({name: seconds(ready()) for name, ready in chosen}))
