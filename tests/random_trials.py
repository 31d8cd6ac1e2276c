"""A burn-in and samples of the parameters, for the random scenarios. Both act on an arm."""

from random_timing import contacts_of, multiply
from scenario_parts import between

TRIAL_OPTIONS = {"burn_in": (0.5, "!fear"), "samples": (0.5, "")}
ARM = "changed"


def add_trial(has, rng, scenario):
    arm, experiment = {"parameters": {"gamma": between(rng, 1.5, 1.9)}}, {}
    if "notification" in has:
        # Its notices overtake those that a burn-in leaves on their way.
        arm["notification"] = {"delay": 0.05, "coverage": 0.95}
    if "burn_in" in has:
        experiment["burn_in"] = between(rng, 0.6, 0.9)
    if "samples" in has:
        scenario["model"]["parameters"]["doubt"] = 1
        for step in contacts_of(scenario):
            multiply(step, "doubt")
        # Neither law is centred on the value that it replaces, and the arm keeps its own gamma.
        experiment |= {"samples": 20, "vary": {"doubt": [1, 2.4], "gamma": [0.3, 0.7]}}
    scenario |= {"experiment": experiment, "arms": {ARM: arm}}
