"""What `network`, `trace`, `simulate` and `solve` say is checked, and ignores the output times."""

import math
import re

import pytest

from builders import model, move, run, sir, sis, summary_of
from syphsim import network, simulate, solve, trace

TURNOVER = [move(None, "S", 100), move("*", None, 0.2)]
GROUPED = model(
    "S I*",
    [move("S", "I", 2, by={"I": 1}), move("I", "S", 1), *TURNOVER],
    {"S": 280, "I": 20},
    c={"H": 2, "L": 1},
) | {"groups": {"risk": ["H", "L"]}, "mixing": {"activity": "c"}}
PAIRS = {"kind": "pairs", "degree": 1, "partnership_duration": 0.5}


def said(result):
    return re.sub(r"in [\d.]+ seconds", "", " ".join(summary_of(result)))


@pytest.mark.parametrize("analysis", [network, trace, simulate, solve])
def test_the_summary_is_the_same_at_any_output_times(analysis):
    few, many = (
        analysis({"model": GROUPED, "network": PAIRS, "run": run(3, points)}) for points in (3, 301)
    )
    assert said(few) == said(many)
    if analysis is network:
        assert few.targets.equals(many.targets) and few.mixing.equals(many.mixing)
        assert len(few.drift) == 3 and few.drift.astype(float).equals(
            many.drift.iloc[::150].astype(float)
        )
        assert few.survival.equals(many.survival.iloc[::150])


def test_a_duration_allows_for_a_population_that_shrinks_between_output_times():
    dying = model("S I*", [move("S", "I", 1, by={"I": 1}), move("*", None, 1)], {"S": 4000})
    settings = {"kind": "regular", "degree": 1, "newcomers": "rewire"}
    result = network({"model": dying, "network": settings, "run": run(5, 2)})
    duration = result.targets.set_index("measure").loc["duration", "achieved"]
    # Either of the two may die, and about 4,000 partnerships end.
    assert duration == pytest.approx(0.5, rel=4 / math.sqrt(4000))


def test_partnerships_are_infinite_only_if_they_cannot_end():
    def duration(**more):
        settings = {"kind": "regular", "degree": 2} | more
        result = network({"model": sis(20, 1, 1), "network": settings, "run": run(0.001)})
        return result.targets.set_index("measure").loc["duration", "achieved"]

    assert duration() == math.inf and math.isnan(duration(partnership_duration=1000))


def test_a_population_that_dies_out_has_no_degree():
    dying = model("S I*", [move("S", "I", 1, by={"I": 1}), move("*", None, 1)], {"S": 10})
    tables = {"model": dying, "network": {"kind": "regular", "degree": 2}, "run": run(50)}
    assert "nobody is alive at the end" in said(simulate(tables))
    assert network(tables).drift["people"].iloc[-1] == 0


def test_a_threshold_that_was_not_sought_is_not_denied():
    for_ever = model("S I*", [move("S", "I", 1, by={"I": 1})], {"S": 99, "I": 1})
    tables = {"model": for_ever, "network": {"kind": "regular", "degree": 3}}
    assert "worked out for the pairwise ODE, since the well-mixed ODE's R0 is infinite" in said(
        solve(tables, level="pairwise")
    )


def test_cases_below_the_threshold_are_not_said_to_grow():
    assert "dwindle at a rate of 0.5 per year" in said(solve({"model": sir(100, 1, 0.5)}))
