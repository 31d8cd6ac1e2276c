"""The intervals of `extinction`."""

from functools import partial

import numpy as np
from scipy.optimize import brentq

import syphsim
from builders import clinic, run, sis
from intervals.exact import Epidemic, holds
from syphsim.abm.engine.plan import Plan
from syphsim.extinction.bistability import chance_of_reaching


def studies(disease, duration, replicates, trials, **options):
    for seed in range(trials):
        scenario = {"model": disease, "run": run(duration, 2, replicates, seed)}
        yield syphsim.extinction(scenario, exact=False, workers=1, **options)


def chances(size, cases, beta, duration, replicates, trials, **options):
    exact = Epidemic(size, cases, beta, duration)
    died_out, early = exact.died_out, exact.dies_before(10)
    for result in studies(
        sis(size, cases, beta), duration, replicates, trials, takeoff=10, **options
    ):
        covers = {
            "`extinction`: its chance": holds(result.probability_interval, died_out),
            "`extinction`: early die-out": holds(result.early_probability, early),
        }
        yield covers, False


def times(size, cases, beta, duration, replicates, trials):
    exact = Epidemic(size, cases, beta, 30)
    median = np.interp(0.5, exact.chances[:, 0], exact.times)
    for result in studies(sis(size, cases, beta), duration, replicates, trials):
        yield {"`extinction`: the median time": holds(result.median_time, median)}, False
        covers = {"`extinction`: the mean time": holds(result.simulated_mean_time, exact.mean_time)}
        yield covers, "simulated_mean_time" in result.may_not_cover


def resting(size, cases, beta, duration, replicates, trials):
    truth = Epidemic(size, cases, beta, duration).resting_mean
    for result in studies(sis(size, cases, beta), duration, replicates, trials):
        moments = result.quasi_stationary_moments
        ends = (
            None if moments is None else moments.loc["simulated", ["mean_low", "mean_high"]].values
        )
        covers = {"`extinction`: the quasi-stationary mean": holds(ends, truth)}
        yield covers, "quasi_stationary_moments" in result.may_not_cover


def splitting(size, cases, beta, particles, trials):
    truth = Epidemic(size, cases, beta, 3).died_out
    for result in studies(sis(size, cases, beta), 3, 2, trials, rare=True, particles=particles):
        covers = {"`extinction`: a chance by splitting": holds(result.probability_interval, truth)}
        yield covers, "probability_interval" in result.may_not_cover


def least(replicates, trials):
    truth = brentq(lambda gamma: Epidemic(40, 10, 2, 5, gamma).died_out - 0.9, 1, 5)
    options = {"least": "gamma", "within": (1, 5)}
    for result in studies(sis(40, 10, 2), 5, replicates, trials, **options):
        ends = result.least.interval if result.least else None
        yield {"`extinction`: the least value": holds(ends, truth)}, False


def community(replicates, trials):
    sizes = np.arange(6, 80)
    lasting = [1 - Epidemic(size, 5, 1.6, 20).died_out for size in sizes]
    truth = np.interp(0.5, lasting, sizes)
    for seed in range(trials):
        scenario = {
            "model": sis(100, 5, 1.6),
            "initial": {"I": 5},
            "run": run(20, 2, replicates, seed),
        }
        found = syphsim.extinction(
            scenario, exact=False, community_size=True, workers=1
        ).community_size
        yield {"`extinction`: the community size": holds(found and found.interval, truth)}, False


def bistability(cases, replicates, trials, level=50):
    """One row of its table. The ODE's threshold takes the time, and has no interval."""
    counts = np.arange(1, level)
    ratios = (1 + 2 / (1 + 0.2 * counts)) / (2 * (250 - counts) / 250)
    weights = np.append(1, np.cumprod(ratios))
    truth = weights[:cases].sum() / weights.sum()
    scenario = syphsim.Scenario({"model": clinic(250, cases, 0.2), "run": run(30, 2, replicates)})
    for seed in range(trials):
        _, low, high, _ = chance_of_reaching(Plan(scenario, seed), level, 0, 1)
        yield {"`extinction`: reaching the endemic state": holds((low, high), truth)}, False


CASES = {
    "half die out, 200 runs": (False, partial(chances, 60, 1, 2.0, 20, 200)),
    "few take off, 10 runs": (True, partial(chances, 60, 1, 1.1, 20, 10)),
    "20 of 400 runs are followed": (True, partial(chances, 30, 2, 1.8, 40, 400, follow=20)),
    "below the threshold, 200 runs": (False, partial(times, 50, 10, 0.7, 500, 200)),
    "a few long runs, 20 runs": (True, partial(times, 30, 1, 1.5, 5000, 20)),
    "a few long runs, 200 runs": (True, partial(times, 30, 1, 1.5, 5000, 200)),
    "long settled, 50 runs": (False, partial(resting, 100, 50, 2.5, 40, 50)),
    "barely settled, 30 runs": (True, partial(resting, 300, 10, 1.6, 16, 30)),
    "most die out, 100 runs": (True, partial(resting, 40, 10, 1.5, 60, 100)),
    "a small chance, 640 particles": (False, partial(splitting, 20, 14, 3, 640)),
    "a tiny chance, 64 particles": (True, partial(splitting, 30, 24, 4.5, 64)),
    "200 runs for each value": (False, partial(least, 200)),
    "20 runs for each value": (True, partial(least, 20)),
    "200 runs for each size": (False, partial(community, 200)),
    "20 runs for each size": (True, partial(community, 20)),
    "near the threshold, 100 runs": (False, partial(bistability, 6, 100)),
    "far below it, 10 runs": (True, partial(bistability, 1, 10)),
}
