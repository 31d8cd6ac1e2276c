"""The rejection method of large well-mixed runs, against master equations."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from builders import model, move, run, sis
from oracles import assert_mean
from syphsim import Scenario, simulate
from syphsim.abm.engine.plan import Plan
from syphsim.abm.engine.simulation import Simulation


def last_counts(scenario, compartment):
    return simulate(scenario, workers=1).counts[compartment].unstack("time").iloc[:, -1].to_numpy()


def assert_mean_and_variance(samples, mean, variance):
    assert_mean(samples, mean)
    assert_mean((samples - mean) ** 2, variance)


def test_an_epidemic_that_passes_many_bounds_follows_the_master_equation():
    size, first, beta, end = 3000, 300, 3, 1.0
    cases = np.arange(size + 1)
    up, down = beta * cases * (size - cases) / size, 1.0 * cases
    generator = sparse.diags([up[:-1], -up - down, down[1:]], [-1, 0, 1])
    law = expm_multiply(generator.tocsc() * end, 1.0 * (cases == first))
    mean = law @ cases
    scenario = Scenario({"model": sis(size, first, beta), "run": run(end, 2, 1500)})
    assert_mean_and_variance(last_counts(scenario, "I"), mean, law @ (cases - mean) ** 2)


def test_contacts_keep_up_with_a_population_that_shrinks():
    # Those who leave take no part, so each of the others is infected at the rate 300 / N(t).
    steps = [move("S", "R", 1, by={"I": 1}), move("X", None, 3)]
    people = model("S I* R X", steps, {"S": 700, "I": 300, "X": 20_000})
    times = np.linspace(0, 2, 2001)
    others = 20_000 * np.exp(-3 * times)
    escape = np.exp(-np.trapezoid(300 / (1000 + others), times))
    # The chance in N(t) adds under 0.02 to the mean, and the standard error is 0.5.
    assert_mean(last_counts({"model": people, "run": run(2, 2, 400)}, "S"), 700 * escape)


def test_a_stage_that_is_mostly_empty_hands_over_to_the_direct_method():
    steps = [move("A", "B", 1), move("B", "C", 1e5), move("C", "A", 2)]
    scenario = Scenario({"model": model("A B* C", steps, {"A": 2000}), "run": run(1, 2, 600)})
    share = (1 - np.exp(-3)) / 3
    assert_mean_and_variance(last_counts(scenario, "C"), 2000 * share, 2000 * share * (1 - share))
    simulation = Simulation(Plan(scenario), 0)
    simulation.advance_to(1)
    assert simulation.ledger.clock["direct_until"] > 0


def test_each_reaction_is_offered_in_proportion_to_its_bound():
    simulation = Simulation(Plan(Scenario("andrawus")), 0)
    simulation.advance_to(5)
    offers = simulation.ledger.offers
    assert not simulation.ledger.clock["needs_bounds"] and len(offers) > 20
    kept = offers["keep"] / 2**52
    shares = (kept + np.bincount(offers["alias"], 1 - kept, len(offers))) / len(offers)
    assert shares == pytest.approx(offers["bound"] / offers["bound"].sum(), abs=1e-13)
