import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.special import ndtr

from builders import run, sis
from oracles import generator, sis_moves
from syphsim import Scenario, extinction
from syphsim.extinction import crossing
from syphsim.extinction.applicability import NotApplicable
from syphsim.extinction.search import Search

SIZE, CASES, BETA, DURATION = 20, 5, 1.5, 10


def closed_sis(seed=0, replicates=100):
    settings = run(DURATION, 2, replicates, seed)
    return Scenario({"model": sis(SIZE, CASES, BETA), "initial": {"I": CASES}, "run": settings})


def exact_chance(beta=BETA, gamma=1, size=SIZE):
    states, matrix = generator(CASES, sis_moves(size, beta / gamma))
    return expm(matrix.toarray() * DURATION * gamma)[states.index(0), 0]


def exact_value(name, chance):
    return brentq(lambda value: exact_chance(**{name: value}) - chance, 0.05, 10)


def assert_near(found, truth):
    """Within four standard errors, each a 1.96th of the margin on the truth's side."""
    margin = abs(found.interval[int(truth > found.value)] - found.value)
    assert abs(found.value - truth) < 4 / 1.96 * margin


def assert_coverage(covered):
    assert np.mean(covered) >= 0.95 - 4 * math.sqrt(0.95 * 0.05 / len(covered))


class Coins:
    """Trials whose chance is a known curve, which cost next to nothing."""

    def __init__(self, curve, seed=0, nearest=float):
        self.curve, self.rng, self.nearest = curve, np.random.default_rng(seed), nearest
        self.rows = []

    def __call__(self, wanted, runs):
        value = self.nearest(wanted)
        self.rows.append((value, runs, int(self.rng.binomial(runs, self.curve(value)))))
        return self.rows[-1][2] / runs


def least_on(monkeypatch, curve, chance, within, seed=0):
    monkeypatch.setattr(crossing, "_Trials", lambda *_: Coins(curve, seed))
    return crossing.least_value(closed_sis(), "gamma", chance, within, 1)


def ogive(value):
    return ndtr((value - 1) / 0.15)


@pytest.mark.parametrize(
    ("name", "chance", "within"),
    [
        ("gamma", 0.99, None),
        ("gamma", 0.999, None),
        ("gamma", 0.01, None),
        ("gamma", 0.9, (0, 1000)),
        ("beta", 0.9, (0, 100)),
    ],
)
def test_the_crossing_is_the_master_equations(name, chance, within):
    found = crossing.least_value(closed_sis(), name, chance, within, 1)
    assert_near(found, exact_value(name, chance))
    assert found.rising == (name == "gamma")
    assert found.interval[1] < 1.25 * found.interval[0]  # Not honest merely by being useless.
    assert list(found.trials) == ["value", "runs", "probability", "low", "high"]


def test_the_community_size_is_the_master_equations():
    sizes = np.arange(10, 60)
    truth = np.interp(-0.5, [-exact_chance(size=size) for size in sizes], sizes)
    found = crossing.community_size(closed_sis(), False, 1)
    assert_near(found, truth)
    assert not found.rising


def test_a_chance_near_certainty_is_not_shown_as_certain(monkeypatch):
    monkeypatch.setattr(crossing, "_Trials", lambda *_: Coins(ogive))
    result = extinction(closed_sis(), least="gamma", chance=0.9999, workers=1)
    assert "with a chance of 99.99%" in result._repr_html_()


def test_the_seed_alone_decides():
    one, two, other = (
        crossing.least_value(closed_sis(seed), "gamma", 0.9, None, workers)
        for seed, workers in ((0, 1), (0, 2), (1, 1))
    )
    assert one.interval == two.interval != other.interval and one.trials.equals(two.trials)


def test_noise_at_an_end_decides_nothing(monkeypatch):
    """The chance at the top is 0.913 or 0.885, and 100 runs would often mistake either."""
    for seed in range(20):
        assert least_on(monkeypatch, ogive, 0.9, (0, 1.204), seed).rising
        with pytest.raises(NotApplicable, match=r"below 90% at both ends.*another range"):
            least_on(monkeypatch, ogive, 0.9, (0, 1.18), seed)


def test_the_cap_is_named_with_its_cure(monkeypatch):
    with pytest.raises(NotApplicable, match=r"cap of 400,000 runs.*told from 50%.*Widen the range"):
        least_on(monkeypatch, ogive, 0.5, (0, 1))
    with pytest.raises(NotApplicable, match=r"cap of 400,000 runs.*lies between.*run\.replicates"):
        least_on(monkeypatch, lambda value: 0.5 * (value > 1) + 0.5 * (value > 9), 0.5, (0, 10))
    with pytest.raises(NotApplicable, match=r"cap of 20,000,000 runs.*less extreme"):
        least_on(monkeypatch, ogive, 1 - 1e-9, None)


def test_a_crossing_is_found_between_ends_on_one_side(monkeypatch):
    def hump(value):
        return ogive(value) * (1 - ogive(value - 3))

    assert_near(least_on(monkeypatch, hump, 0.5, (0, 10)), 1)
    with pytest.raises(NotApplicable, match="falls below 50% and rises again"):
        least_on(monkeypatch, lambda value: 1 - hump(value), 0.5, (0, 10))


def test_a_jump_is_bracketed():
    search = Search("x", Coins(lambda value: float(value > math.pi)), 0.9, 100)
    _, low, high = search.locate(0, 10)
    assert low <= math.pi <= high < low + 1e-5
    search = Search("x", Coins(lambda size: float(size > 12), nearest=round), 0.5, 100)
    assert search.locate(10, 30) == (12.5, 12, 13)


CURVES = {
    "ogive": (ogive, 0.99, (0, 1e100)),
    "slow and tiny": (lambda value: value / (value + 1e-4), 0.9, (0, 1000)),
    "falling": (lambda value: 1 / max(value, 1), 0.9, (0, 1000)),
    "negative": (lambda value: ogive(value + 3), 0.01, (-100, 50)),
    "terrace": (lambda value: 0.6 * ogive(value) + 0.4 * ogive(value - 8), 0.5, (0, 10)),
    "plateau": (lambda value: 0.93 * ogive(value), 0.9, (0, 1000)),
}


@pytest.mark.slow
@pytest.mark.parametrize("shape", CURVES)
def test_intervals_cover_whatever_the_shape(shape):
    curve, chance, ends = CURVES[shape]
    truth = brentq(lambda value: curve(value) - chance, ends[0], min(ends[1], 1000))
    covered = []
    for seed in range(100):
        search = Search("x", Coins(curve, seed), chance, 100)
        assert search.side(ends[0]) != search.side(ends[1])
        _, low, high = search.locate(*ends)
        covered.append(low <= truth <= high)
    assert_coverage(covered)


@pytest.mark.slow
@pytest.mark.parametrize(("chance", "within"), [(0.9, None), (0.99, None), (0.9, (0, 1000))])
def test_no_seed_is_refused_and_intervals_cover(chance, within):
    truth, covered = exact_value("gamma", chance), []
    for seed in range(30):
        low, high = crossing.least_value(closed_sis(seed), "gamma", chance, within, 1).interval
        covered.append(low <= truth <= high)
    print(chance, within, sum(covered))
    assert_coverage(covered)
