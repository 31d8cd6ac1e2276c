"""NEXT-Net as a peer, through a ready program that SYPHSIM_NEXT_NET names.

docs/methods/speed.md says what the program is given, and what it must answer.
"""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np


def named_program():
    """None if the user has named none."""
    if not (name := os.environ.get("SYPHSIM_NEXT_NET")):
        return None
    if not (program := shutil.which(name)):
        raise SystemExit(f"SYPHSIM_NEXT_NET should name a program that can be run, not {name}.")
    return program


@contextmanager
def sir(program, scenario, duration):
    """Gives a function from a seed to the seconds of one run and its last counts."""
    model, graph = scenario.model, scenario.network.given
    spread = model.stays["I"].cv if model.stays else 0
    rate, mean = model.values["beta"] / graph.mean_degree, 1 / model.values["gamma"]
    with tempfile.TemporaryDirectory() as folder:
        graph.edges.astype(np.int32).tofile(path := Path(folder) / "edges")
        words = [program, path, graph.size, model.initial[1], rate, mean, spread, duration]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(list(map(str, words)), **pipes) as peer:

            def run(seed):
                print(seed, file=peer.stdin, flush=True)
                seconds, *counts = map(float, peer.stdout.readline().split())
                return seconds, counts

            # On one core, neither side starts on a processor that has just been idle.
            cores = os.sched_getaffinity(0)
            for process in (0, peer.pid):
                os.sched_setaffinity(process, {min(cores)})
            yield run
            os.sched_setaffinity(0, cores)
