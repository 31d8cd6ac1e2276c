"""Times some work, by whichever syphsim is on the path.

For each name that it reads, it does that work once and prints its processor seconds.
"""

import sys
import time
from functools import lru_cache, partial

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


@lru_cache(1)
def warmed_up(name):
    work = dict(workloads())[name]()
    work()
    return work


if __name__ == "__main__":
    for line in sys.stdin:
        work = warmed_up(line.strip())
        started = time.process_time()
        work()
        print(time.process_time() - started, flush=True)
