"""With equal values in all groups, every analysis gives the ungrouped answer.

`test_invariance.py` checks that on random scenarios. Here are the analyses that it does not reach.
"""

import numpy as np
import pandas as pd
import pytest

import syphsim
from builders import model, move, run, sir, sis

AGEING = [move("*.young", "*.old", 0.3), move("*.old", "*.young", 0.1)]
BY_LEVEL = {"activity": "k", "within": {"age": 0.6}, "across": "sex"}
WITHIN = {"activity": "k", "within": {"age": 0.6}}
MATRIX = {"matrix": {"young": {"young": 0.7, "old": 0.3}, "old": {"young": 0.1, "old": 0.9}}}


def both(plain, mixing=None, moves=(), sexes=True, **keys):
    """A scenario without groups, and the same with a quarter of the people young."""
    groups = {"age": ["young", "old"]} | ({"sex": ["f", "m"]} if sexes else {})
    grouped = plain | {
        "groups": groups,
        "shares": {"young": 0.25, "old": 0.75} | ({"f": 0.5, "m": 0.5} if sexes else {}),
        "mixing": mixing or {},
        "parameters": plain["parameters"] | {"k": {"young": 2, "old": 2}, "one": "k / 2"},
        "transitions": [
            *(step | {"rate": f"({step['rate']}) * one"} for step in plain["transitions"]),
            *moves,
        ],
    }
    return [syphsim.Scenario({"model": each} | keys) for each in (plain, grouped)]


def with_reinfection(size=800, cases=40):
    """Past cases are more easily infected, which makes the bifurcation backward."""
    steps = [
        move("S", "I", "beta", by={"I": 1}),
        move("R", "I", "3 * beta", by={"I": 1}),
        move("I", "R", "gamma", tag="treatment"),
        move(None, "S", 0.2 * size),
        *(move(name, None, 0.2) for name in "SIR"),
    ]
    return model("S I* R", steps, {"S": size - cases, "I": cases}, beta=2, gamma=1)


def assert_close(one, other, tolerance=1e-6):
    np.testing.assert_allclose(other, one, rtol=tolerance, atol=tolerance)


def assert_agents_alike(forms):
    one, other = (syphsim.simulate(each, workers=1).counts["I"].groupby("time") for each in forms)
    gap, error = other.mean() - one.mean(), np.hypot(one.sem(), other.sem())
    assert (gap.abs() <= 4 * error).all(), f"{gap.iloc[-1]:.0f} ± {error.iloc[-1]:.0f}"


@pytest.mark.slow
def test_bifurcation():
    forms = both(with_reinfection(), MATRIX, sexes=False)
    one, other = (syphsim.bifurcation(each, "beta", (0.5, 2)) for each in forms)
    assert one.direction == other.direction == "backward"
    assert_close(one.threshold, other.threshold)
    assert len(one.folds) == len(other.folds) == 1
    assert_close(one.folds, other.folds, 1e-4)
    assert_close([one.a, one.b], [other.a, other.b], 1e-4)


@pytest.mark.parametrize("mixing", [{}, BY_LEVEL, MATRIX], ids=["random", "by_level", "matrix"])
def test_the_linear_noise_spread(mixing):
    # Each group is chosen as often as it chooses, so chance differences cancel to first order.
    forms = both(with_reinfection(), mixing, AGEING, run=run(3, points=7, replicates=10))
    one, other = (syphsim.compare(each, workers=1).curves.linear_noise_sd for each in forms)
    assert one.max() > 5
    assert_close(one, other.loc[one.index], 1e-4)


@pytest.mark.parametrize(
    ("mixing", "moves"),
    [
        ({"activity": "k"}, AGEING),
        ({"matrix": {age: {"young": 0.25, "old": 0.75} for age in ("young", "old")}}, []),
    ],
    ids=["ageing", "matrix_of_the_shares"],
)
def test_the_master_equation(mixing, moves):
    # Among so few people, only mixing that is as if at random gives the same law.
    forms = both(sis(8, 4, 1.5), mixing, moves, sexes=False, run=run(5, 6, replicates=20))
    one, other = (syphsim.extinction(each, workers=1) for each in forms)
    assert 0.1 < one.exact_probability < 0.9
    assert_close(one.by_time["exact"], other.by_time["exact"])
    assert_close(one.exact_mean_time, other.exact_mean_time)


@pytest.mark.parametrize(
    "network", [{}, {"kind": "regular", "degree": 4}], ids=["mixed", "regular"]
)
def test_branching_theory(network):
    forms = both(sir(800, 4, 2.5), WITHIN, sexes=False, network=network, run=run(4, 5, 10))
    one, other = (syphsim.extinction(each, workers=1) for each in forms)
    for column in ("well_mixed", "network") if network else ("well_mixed",):
        assert 0.1 < one.branching[column].item() < 0.9
        assert_close(one.branching[column].item(), other.branching[column])
    # Four cases make the chance small, so it is compared by its logarithm.
    assert_close(*(np.log(each.branching_probability) for each in (one, other)))
    assert_close(*(each.by_time["branching"] for each in (one, other)))


@pytest.mark.slow
def test_fit():
    data = pd.DataFrame({"year": range(8), "cases": [0, 95, 260, 410, 395, 430, 385, 400]})
    keys = {"time": "year", "value": "cases", "observe": "treatment", "likelihood": "poisson"}
    one, other = (
        syphsim.fit(each, data, estimate=["beta", "gamma"], starts=1, **keys)
        for each in both(with_reinfection(), BY_LEVEL, AGEING)
    )
    for name in ("beta", "gamma"):
        assert_close(one.estimates[name], other.estimates[name], 1e-4)
        assert_close(one.intervals[name], other.intervals[name], 1e-3)
    assert_close(one.R0, other.R0, 1e-4)


@pytest.mark.parametrize("outcome", ["R0", "peak:infectious", "final:infection"])
def test_sensitivity(outcome):
    one, other = (
        syphsim.sensitivity(each, ["beta", "gamma"], outcome=outcome, samples=20, workers=1)
        for each in both(with_reinfection(), BY_LEVEL, AGEING, run=run(4, points=21))
    )
    assert_close(one.samples, other.samples, 1e-5)
    assert_close(one.indices, other.indices, 1e-5)


@pytest.mark.parametrize(
    "network",
    [
        {},
        {"kind": "poisson", "degree": 3, "partnership_duration": 0.5},
        pytest.param({"kind": "regular", "degree": 3}, marks=pytest.mark.slow),
        pytest.param(
            {"kind": "pairs", "degree": 1, "partnership_duration": 0.3}, marks=pytest.mark.slow
        ),
    ],
    ids=lambda network: network.get("kind", "mixed"),
)
def test_many_agents_who_choose_partners_by_level(network):
    # Choosing by level shifts a mean by about one person, and its standard error here is over ten.
    forms = both(sis(8000, 400, 2.5), BY_LEVEL, network=network, run=run(2, 3, replicates=40))
    assert_agents_alike(forms)


@pytest.mark.slow
def test_agents_on_a_network_that_grows():
    growing = sis(24_000, 4000, 2.5)
    growing["transitions"].append(move(None, "S", 9600))
    keys = {"network": {"kind": "regular", "degree": 3}, "run": run(2, replicates=40)}
    assert_agents_alike(both(growing, {"within": {"age": 0.7}}, sexes=False, **keys))


def test_the_start_is_split_at_the_size_of_the_scenario():
    # A quarter of the model's one case is not a whole person, but a quarter of the scenario's is.
    _, grouped = both(sis(10, 1, 2), sexes=False, population=4000)
    start = syphsim.solve(grouped).by_group["young"].iloc[0]
    assert start.to_dict() == {"S": 900, "I": 100}


def test_groups_leave_the_sizes_of_classes_alone():
    steps = [move("S_m", "I_m", 2, by={"I_f": 1}), move("S_f", "I_f", 2, by={"I_m": 1})]
    couples = model("S_m I_m* S_f I_f*", steps, {"S_m": 2, "I_m": 2, "S_f": 4})
    forms = both(couples, sexes=False, population=2000, initial={"I_m": 8})
    assert_close(*(syphsim.solve(each).counts.iloc[0] for each in forms))


def test_the_pairwise_equations_where_the_bereaved_pair_up():
    dying = sis(24_000, 4000, 2.5)
    dying["transitions"] += [move("S", None, 0.3), move("I", None, 0.3)]
    network = {"kind": "regular", "degree": 3}
    forms = both(dying, {"within": {"age": 0.7}}, sexes=False, network=network, run=run(2))
    # The manual allows this closure a few parts in a thousand.
    assert_close(*(syphsim.solve(each, level="pairwise").counts for each in forms), 5e-3)
