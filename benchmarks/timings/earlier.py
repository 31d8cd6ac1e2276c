"""Against the checkout in SYPHSIM_EARLIER, a folder named syphsim. The two take turns."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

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
    script = [sys.executable, str(Path(__file__).parents[1] / "workloads.py")]
    turns = [
        [json.loads(subprocess.check_output(script, env=one)) for one in _environments()]
        for _ in range(repeats)
    ]
    for name in turns[0][0] if turns[0] else ():
        _row(name, *np.median([[side[name] for side in turn] for turn in turns], axis=0))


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
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
