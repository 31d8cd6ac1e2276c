"""Hard cases of `benchmarks/interval_coverage.py`, with fewer trials. No caution counts here."""

import math
from importlib import import_module
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("module", "case", "trials"),
    [
        ("effects", "few pairs part, 50 runs", 80),
        ("equations", "least squares, counts that grow", 150),
        ("comparisons", "next to no gap, 20 runs", 15),
    ],
)
@pytest.mark.slow
def test_an_interval_covers_in_its_hard_case(module, case, trials, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    _, trials_of = import_module(f"intervals.{module}").CASES[case]
    rows = list(import_module("interval_coverage").shares(trials_of(trials)))
    assert rows
    for row in rows:
        assert row["missed"] < 0.05 + 4 * math.sqrt(0.05 * 0.95 / trials), row
