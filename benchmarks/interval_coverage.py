"""How often the gap's 95% interval covers the true gap.

The true mean comes from the master equation of a closed SIS population, or from a model whose
mean is its ODE. Run: python benchmarks/interval_coverage.py [COMPARISONS]
"""

import sys
from pathlib import Path

import numpy as np
from scipy.integrate import cumulative_simpson

import syphsim
from syphsim.compare.gap import measure_gap

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from builders import model, move, run, sis
from oracles import master_equation, sis_moves

POINTS, DURATION, BAR = 41, 10, 0.93
FINER = 20
# People, first cases, beta. None is a birth and death process, whose true gap is 0.
CASES = {
    "large, near the tolerance": (400, 12, 2.0),
    "half die out": (100, 1, 2.0),
    "rare die-out": (200, 4, 3.0),
    "rare survival": (200, 1, 1.2),
    "no true gap": None,
}


def coverage(case, replicates, comparisons):
    if case:
        disease = sis(*case)
    else:
        steps = [move(None, "I", 1.0, by={"I": 1}, tag="infection"), move("I", None, 1.1)]
        disease = model("I*", steps, {"I": 20})
    settings = run(DURATION, POINTS, replicates * comparisons)
    scenario = syphsim.Scenario({"model": disease, "run": settings})
    solution, ensemble = syphsim.solve(scenario), syphsim.simulate(scenario)
    # The verdict's own quantities: the cases, and the infections so far.
    ode, runs = (
        np.column_stack([each.counts["I"], each.flows["infection"]])
        for each in (solution, ensemble)
    )
    truth = 0.0
    if case:
        size, cases, beta = case
        fine = np.linspace(0, DURATION, FINER * (POINTS - 1) + 1)
        states, chances = master_equation(cases, sis_moves(size, beta), fine)
        # Each infection so far is a case now, or one that has recovered at rate 1.
        mean = chances @ states
        exact = np.column_stack([mean, mean - cases + cumulative_simpson(mean, x=fine, initial=0)])
        truth = (np.abs(exact[::FINER] - ode) / ode.max(axis=0)).max()
    intervals = [
        measure_gap(each, ode).interval for each in runs.reshape(-1, replicates, POINTS, 2)
    ]
    return truth, np.mean([low <= truth <= high for low, high in intervals])


def main():
    comparisons = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    sizes, worst = (10, 50, 200), 1.0
    print(f"Share of {comparisons} comparisons whose interval covers the true gap\n")
    print("| Case | True gap | " + " | ".join(f"{n} replicates" for n in sizes) + " |")
    print("|---|---|" + "---|" * len(sizes))
    for name, case in CASES.items():
        truths, shares = zip(*(coverage(case, n, comparisons) for n in sizes), strict=True)
        print(f"| {name} | {truths[0]:.3f} | " + " | ".join(f"{s:.1%}" for s in shares) + " |")
        worst = min(worst, *shares)
    sys.exit(int(worst < BAR))


if __name__ == "__main__":
    main()
