"""The intervals of `compare`, `explain` and `convergence`. Maps and sweeps have the gap's."""

from functools import partial

import numpy as np

import syphsim
from builders import model, move, run, sis
from intervals.exact import Epidemic, holds, is_cautioned

DURATION, POINTS = 10, 41


def at(times, curve, epidemic):
    return np.interp(times, epidemic.times, curve)


def scenarios(disease, replicates, trials, **more):
    for seed in range(trials):
        yield syphsim.Scenario(
            {"model": disease, "run": run(DURATION, POINTS, replicates, seed)} | more
        )


def dense_solution(disease):
    solution = syphsim.solve({"model": disease, "run": run(DURATION, 2001)})
    return solution.counts["I"].to_numpy(), solution.flows["infection"].to_numpy()


def comparisons(disease, means, died_out, replicates, trials):
    """``means`` are those of the cases and of the infections so far, at 2,001 times."""
    odes, stride = dense_solution(disease), 2000 // (POINTS - 1)
    gap = max(
        np.abs(x - ode)[::stride].max() / ode.max() for x, ode in zip(means, odes, strict=True)
    )
    truths = {
        "peak height": means[0].max(),
        "peak time": DURATION * means[0].argmax() / 2000,
        "cumulative": means[1][-1],
    }
    bias = (means[0] - odes[0])[::stride].mean()
    for scenario in scenarios(disease, replicates, trials):
        result = syphsim.compare(scenario, workers=1)
        table = result.epidemic.drop_duplicates("measure").set_index("measure")
        ends = table[["agents_low", "agents_high"]]
        covers = {
            "`compare`: the gap": holds(result.gap_interval, gap),
            "`compare`: a bias": holds(
                result.errors.set_index("compartment").loc["I", ["bias_low", "bias_high"]].values,
                bias,
            ),
            "`compare`: the share that die out": holds(result.died_out_interval, died_out),
        }
        for measure, truth in truths.items():
            name = "infections in all" if measure == "cumulative" else f"the {measure}"
            covers[f"`compare`: {name}"] = holds(ends.loc[measure].values, truth)
        yield covers, is_cautioned(result)


def of_sis(size, cases, beta, replicates, trials):
    exact = Epidemic(size, cases, beta, DURATION)
    means = exact.mean, exact.infections
    return comparisons(sis(size, cases, beta), means, exact.died_out, replicates, trials)


def growing(cases, birth=1.3):
    """A birth and death process, whose mean is its ODE. So there is no true gap."""
    steps = [move(None, "I", birth, by={"I": 1}, tag="infection"), move("I", None, 1)]
    growth = np.exp((birth - 1) * DURATION)
    return model("I*", steps, {"I": cases}), ((growth - 1) / (birth * growth - 1)) ** cases


def of_growth(cases, replicates, trials):
    disease, died_out = growing(cases)
    return comparisons(disease, dense_solution(disease), died_out, replicates, trials)


def explanations(size, cases, beta, replicates, trials):
    disease = sis(size, cases, beta)
    exact, treated = (Epidemic(size, cases, beta, DURATION, gamma) for gamma in (1, 1.5))
    odes = dense_solution(disease)
    gaps = [
        (x - ode) / ode.max() for x, ode in zip((exact.mean, exact.infections), odes, strict=True)
    ]
    averted = 1 - treated.infections[-1] / exact.infections[-1]
    for scenario in scenarios(disease, replicates, trials):
        result = syphsim.explain(scenario, workers=1)
        compared = result.comparison
        gap = at(compared.worst_time, gaps[compared.worst_quantity == "infection"], exact)
        covers = {
            "`explain`: a cause": holds(result.causes.loc["chance", ["low", "high"]].values, gap),
            "`explain`: the effect of treatment": holds(result.misreading.averted, averted),
        }
        yield covers, is_cautioned(result)


def convergences(sizes, share, beta, replicates, trials):
    errors = []
    for size in sizes:
        exact = Epidemic(size, round(share * size), beta, DURATION)
        ode = dense_solution(sis(size, round(share * size), beta))[0]
        squares = (exact.chances * (exact.counts - ode[:, None]) ** 2).sum(axis=1)
        errors.append(np.sqrt(squares[::20].mean()) / ode.max())
    slope = np.polyfit(np.log(sizes), np.log(errors), 1)[0]
    disease = sis(sizes[0], round(share * sizes[0]), beta)
    for scenario in scenarios(disease, replicates, trials, compare={"watch": ["I"]}):
        result = syphsim.convergence(scenario, sizes, workers=1)
        ends = result.errors[["low", "high"]].to_numpy()
        covers = {
            "`convergence`: an error": list(map(holds, ends, errors)),
            "`convergence`: the slope": holds(result.slope_interval, slope),
        }
        yield covers, is_cautioned(result)


CASES = {
    "12 cases, 100 runs": (False, partial(of_sis, 400, 12, 2.0, 100)),
    "half die out, 10 runs": (True, partial(of_sis, 100, 1, 2.0, 10)),
    "rare die-out, 20 runs": (True, partial(of_sis, 200, 4, 3.0, 20)),
    "rare take-off, 10 runs": (True, partial(of_sis, 200, 1, 1.2, 10)),
    "rare take-off, 50 runs": (True, partial(of_sis, 200, 1, 1.2, 50)),
    "counts that grow, 10 runs": (True, partial(of_growth, 5, 10)),
    "a clear gap, 100 runs": (False, partial(explanations, 100, 3, 2.0, 100)),
    "next to no gap, 20 runs": (True, partial(explanations, 400, 100, 3.0, 20)),
    "take-off is rare, 10 runs": (True, partial(explanations, 200, 1, 1.2, 10)),
    "no die-out, 50 runs": (False, partial(convergences, (100, 400), 0.3, 3.0, 50)),
    "die-out is rare, 10 runs": (True, partial(convergences, (100, 200), 0.02, 2.5, 10)),
    "die-out is rare, 50 runs": (True, partial(convergences, (100, 300), 0.02, 2.0, 50)),
}
