"""A small result of every kind. Each is made from a folder that it may use."""

import pandas as pd

import syphsim
from builders import run, sis

SMALL = syphsim.Scenario({"model": sis(60, 6, 2) | {"name": "<b>"}, "run": run(3, 7, 6)})
LINKED = syphsim.Scenario(SMALL, network={"kind": "regular", "degree": 4})
DATA = syphsim.solve(SMALL).counts.reset_index()
DRAWS = pd.DataFrame({"beta": [1.5, 2, 2.5]})
SURVEY = {"quantity": "I", "time": 2, "positive": 30, "tested": 100}
TO_DATA = syphsim.Scenario(
    SMALL,
    calibration={
        "targets": [SURVEY],
        "priors": {"beta": "uniform(1, 4)"},
        "draws": 10,
        "particles": 1,
    },
)
ARMS = {"more": {"parameters.gamma": 2}}
RESULTS = {
    "solve": lambda _: syphsim.solve(SMALL),
    "simulate": lambda _: syphsim.simulate(SMALL),
    "compare": lambda _: syphsim.compare(LINKED, level="pairwise"),
    "analyze": lambda _: syphsim.analyze(SMALL),
    "bifurcation": lambda _: syphsim.bifurcation(SMALL, "beta", (0, 3)),
    "sensitivity": lambda _: syphsim.sensitivity(SMALL, method="sobol", samples=8),
    "fit": lambda _: syphsim.fit(
        SMALL, DATA, time="time", value="I", observe="I", estimate=["beta"], starts=1
    ),
    "network": lambda _: syphsim.network(LINKED),
    "trace": lambda _: syphsim.trace(LINKED),
    "experiment": lambda _: syphsim.experiment(SMALL, ARMS),
    "extinction": lambda _: syphsim.extinction(SMALL),
    "explain": lambda _: syphsim.explain(SMALL),
    "validity_map": lambda _: syphsim.validity_map(
        LINKED, {"spread": [0.5], "duration": [1, float("inf")]}
    ),
    "convergence": lambda _: syphsim.convergence(SMALL, [50, 100]),
    "sweep": lambda folder: syphsim.sweep(
        {"scenario": SMALL, "grid": {"parameters.beta": [1, 2]}}, folder
    ),
    "sweep of arms": lambda folder: syphsim.sweep(
        {
            "scenario": syphsim.Scenario(SMALL, arms=ARMS),
            "run": "experiment",
            "grid": {"parameters.beta": [1, 2]},
        },
        folder,
    ),
    "calibrate": lambda _: syphsim.calibrate(TO_DATA, "ode", workers=1),
    "calibrated experiment": lambda _: syphsim.experiment(TO_DATA, ARMS, workers=1),
    "fit to targets": lambda _: syphsim.fit(TO_DATA, estimate=["beta"], starts=1),
    "compare over draws": lambda _: syphsim.compare(SMALL, draws=DRAWS),
    "extinction over draws": lambda _: syphsim.extinction(SMALL, draws=DRAWS),
    "reproduce": lambda _: syphsim.reproduce("michael"),
}
