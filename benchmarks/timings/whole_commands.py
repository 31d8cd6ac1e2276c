"""What a user waits for: whole analyses, and starting up."""

import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np
from workloads import CASUAL, STEADY

import syphsim
from syphsim.abm.engine import simulation
from syphsim.experiments.design import design_of
from syphsim.experiments.trial_runs import run_trial
from syphsim.support.direct_calls import call_directly

from .common import andrawus_on_poisson, row, seconds_of, timed


def whole_runs(repeats):
    scenario = andrawus_on_poisson(10_000)
    syphsim.compare(scenario, workers=1)
    with _timing_the_loop() as seconds_in_loop:
        whole = sum(seconds_of(syphsim.compare, scenario, workers=1) for _ in range(repeats))
    row(
        "A whole compare, in the event loop",
        f"{sum(seconds_in_loop) / whole:.0%}",
        "at least 50%",
        f"{whole / repeats:.2f} s for 200 redrawn networks",
    )
    turns = []
    for _ in range(repeats + 2):
        turns.append([syphsim.simulate(scenario, workers=cores).seconds for cores in (1, 2)])
    one, two = np.median(turns, axis=0)
    row("Two cores against one", f"{one / two:.2f} times", "1.7", f"{two:.2f} against {one:.2f} s")


def in_the_loop(_repeats):
    """On one core. The equations' side of an experiment is left out of the first row."""
    network = {"layers": {"steady": STEADY | {"by_activity": False}, "casual": CASUAL}}
    target = {"quantity": "infected", "time": 0, "positive": 300, "tested": 2000}
    calibrated = syphsim.Scenario(
        "staged",
        population=10_000,
        network=network,
        experiment={"burn_in": 20},
        calibration={"draws": 10, "priors": {"b": "uniform(0.3, 0.9)"}, "targets": [target]},
    )
    men = syphsim.Scenario("msm", run={"replicates": 30}, experiment={"samples": 10})
    studies = {
        "An experiment's runs": lambda: run_trial(design_of(men, None, None, None).trial, 1, False),
        "A whole experiment": lambda: syphsim.experiment(men, workers=1),
        "A calibration on a network": lambda: syphsim.calibrate(calibrated, workers=1),
    }
    for scenario in (men, calibrated):
        syphsim.simulate(syphsim.Scenario(scenario, run={"replicates": 1}))
    for name, study in studies.items():
        with _timing_the_loop() as seconds_in_loop:
            whole = seconds_of(study)
        row(
            f"{name}, in the event loop",
            f"{sum(seconds_in_loop) / whole:.0%}",
            "at least 85%",
            f"of {whole:.0f} s",
        )


@contextmanager
def _timing_the_loop():
    seconds_in_loop = []

    def timed_call(*arguments):
        seconds, why = timed(call_directly, *arguments)
        seconds_in_loop.append(seconds)
        return why

    with patch.object(simulation, "call_directly", timed_call):
        yield seconds_in_loop


def start_up(repeats):
    _seconds_of_command("demo")
    demo = np.median([_seconds_of_command("demo") for _ in range(repeats)])
    usage = np.median([_seconds_of_command("--help") for _ in range(repeats)])
    row("`syphsim demo`", f"{demo:.1f} s", "under 25", "two cores")
    row("`syphsim --help`", f"{usage:.2f} s", "under 1", "")
    with tempfile.TemporaryDirectory() as cache:
        compiling = _seconds_of_command("demo", NUMBA_CACHE_DIR=cache) - demo
    row("Compiling", f"{compiling:.0f} s", "", "for the demo; not in any other row")


def _seconds_of_command(word, **environment):
    command = [str(Path(sys.executable).with_name("syphsim")), word]
    with tempfile.TemporaryDirectory() as folder:
        return seconds_of(
            subprocess.run,
            command,
            cwd=folder,
            env=os.environ | environment,
            check=True,
            capture_output=True,
        )
