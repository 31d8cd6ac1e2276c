"""How time and memory grow with ten times the work."""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

import syphsim
from builders import sis
from syphsim.abm.ensembles.ensemble import runs_of

from .common import andrawus_on_poisson, bytes_in, row, seconds_of


def _seconds_in_turn(work, inputs, repeats):
    """For each input, the median."""
    turns = [[seconds_of(work, given) for given in inputs] for _ in range(repeats)]
    return np.median(turns, axis=0)


def _traced(work, given):
    """The most megabytes that it held at once, and its result."""
    tracemalloc.start()
    result = work(given)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6, result


def reading(repeats):
    """A list of contacts as large as Rocha's, and one ten times that."""

    def read(path):
        return syphsim.Scenario("andrawus", network={"path": path})

    with tempfile.TemporaryDirectory() as folder:
        paths = []
        peaks = []
        for copies in (1, 10):
            path = Path(folder) / f"{copies}.csv"
            _write_contacts(path, copies)
            read(path)
            paths.append(path)
            peaks.append(_traced(read, path)[0])
        seconds = _seconds_in_turn(read, paths, repeats)
    for what, (few, many), unit in (("time", seconds, "s"), ("memory", peaks, "MB")):
        title = f"Reading ten times the contacts, {what}"
        row(title, f"{many / few:.1f} times", "at most 12", f"{many:.3g} against {few:.3g} {unit}")


def _write_contacts(path, copies):
    sizes = [6624 * copies, 10_106 * copies, 2232, 3, 3, 3, 3]
    rows = np.random.default_rng(1).integers(sizes, size=(50_632 * copies, 7))
    np.savetxt(path, rows + np.array([1, 1 + sizes[0], 0, 0, 0, 0, 0]), "%d", ";")


def series(repeats):
    def solve(knots):
        values = np.random.default_rng(1).uniform(1, 3, knots).tolist()
        beta = {"times": np.linspace(0, 10, knots).tolist(), "values": values}
        return syphsim.solve({"model": sis(10_000, 100, beta), "run": {"duration": 10}})

    few, many = _seconds_in_turn(solve, (500, 5000), repeats)
    detail = f"{many:.3g} against {few:.3g} s"
    row("A series ten times as long", f"{many / few:.1f} times", "at most 12", detail)


def growth(repeats):
    def replicates(count):
        scenario = andrawus_on_poisson(2000, run={"replicates": 100 * count})
        return syphsim.simulate(scenario, workers=1)

    def points(count):
        study = {
            "scenario": andrawus_on_poisson(2000, run={"replicates": 20}),
            "grid": {"run.seed": range(5 * count)},
        }
        with tempfile.TemporaryDirectory() as folder:
            return syphsim.sweep(study, folder, workers=1).curves

    for work in (replicates, points):
        work(1)
        few, many = _seconds_in_turn(work, (1, 10), repeats)
        more, kept = _megabytes(work, 10) - _megabytes(work, 1)
        row(
            f"Ten times the {work.__name__}",
            f"{many / few:.1f} times",
            "at most 11",
            f"peak memory +{more:.1f} MB, results +{kept:.1f} MB",
        )


def _megabytes(work, count):
    """At the peak, and in the result."""
    peak, result = _traced(work, count)
    if isinstance(result, pd.DataFrame):
        kept = result.memory_usage(deep=True).sum()
    else:
        runs = runs_of(result)
        arrays = [value for value in vars(runs).values() if isinstance(value, np.ndarray)]
        kept = bytes_in((*arrays, *runs.gauges.values()))
    return np.array([peak, kept / 1e6])
