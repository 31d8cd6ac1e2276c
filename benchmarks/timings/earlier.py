"""Against the checkout in SYPHSIM_EARLIER, a folder named syphsim. The two take turns."""

import os
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from subprocess import PIPE, Popen, run

import numpy as np
from workloads import workloads

from .common import row, seconds_of

_FIRST_RUN = (
    "simulate andrawus --set population=2000 --set network.kind=poisson --set network.degree=6"
)


def _environments():
    """The earlier checkout's and this one's, or nothing."""
    checkout = os.environ.get("SYPHSIM_EARLIER")
    if not checkout:
        return []
    return [os.environ | {"PYTHONPATH": str(Path(checkout).absolute().parent)}, dict(os.environ)]


def _row(name, before, now):
    row(name, f"{before / now:.2f} times as fast", "", f"{now:.3g} against {before:.3g} s")


def earlier(repeats):
    """Both sides stay ready, so that their turns are short and the machine drifts little between."""
    script = [sys.executable, str(Path(__file__).parents[1] / "workloads.py")]
    with ExitStack() as stack:
        sides = [
            stack.enter_context(Popen(script, stdin=PIPE, stdout=PIPE, text=True, env=one))
            for one in _environments()
        ]
        for name, _ in workloads() if sides else ():
            turns = [[_seconds_by(side, name) for side in sides] for _ in range(5 * repeats)]
            _row(name, *np.median(turns, axis=0))


def _seconds_by(side, name):
    print(name, file=side.stdin, flush=True)
    return float(side.stdout.readline())


def first_runs(_repeats):
    """Processor time, from an empty cache."""
    for words in (f"{_FIRST_RUN} --set run.replicates=2", "demo") if _environments() else ():
        seconds = []
        for environment in _environments():
            with tempfile.TemporaryDirectory() as cache:
                before = sum(os.times()[2:4])
                _command(words, environment | {"NUMBA_CACHE_DIR": cache})
                seconds.append(sum(os.times()[2:4]) - before)
        _row(f"The first `{words.split()[0]}`", *seconds)


def earlier_experiment(_repeats):
    seconds = []
    for environment in _environments():
        _command("simulate msm --set run.replicates=1", environment)
        seconds.append(seconds_of(_command, "experiment msm", environment))
    if seconds:
        _row("`experiment msm`", *seconds)


def _command(words, environment):
    command = [str(Path(sys.executable).with_name("syphsim")), *words.split()]
    with tempfile.TemporaryDirectory() as folder:
        run(command, cwd=folder, env=environment, check=True, capture_output=True)
