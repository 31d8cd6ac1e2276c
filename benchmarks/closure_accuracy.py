"""How far each level of equations is from the agents, on random networks of 100,000 people.

Run: python benchmarks/closure_accuracy.py [REPLICATES]
"""

import sys

import syphsim
from syphsim.abm.ensembles.ensemble import runs_of
from syphsim.compare.gap import measure_gap
from syphsim.models.quantities import quantity_matrix
from syphsim.ode.solution import values_of

SIZE = 100_000
NETWORKS = {
    "regular, 6": {"kind": "regular", "degree": 6},
    "Poisson, 6": {"kind": "poisson", "degree": 6},
    "heavy-tailed, 4.5": {"kind": "degrees", "distribution": {k: k**-2.5 for k in range(2, 306)}},
}
CASES = {
    "andrawus, no reinfection or demography": (
        "andrawus",
        {"parameters": {"alpha_1": 0}, "demography": False},
    ),
    **{name: (name, {}) for name in ("andrawus", "bulus", "michael", "mbachu", "zhao")},
}


def main():
    replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 30
    print(
        "| Model | Network, mean degree | ODE | Degree-based | Pairwise (95% interval) |\n|---|---|---|---|---|"
    )
    for title, (model, changes) in CASES.items():
        for name, network in NETWORKS.items():
            # These two start with few cases, so their mean needs more runs.
            runs = replicates * (8 if model in ("bulus", "zhao") else 1)
            scenario = syphsim.Scenario(
                model, population=SIZE, network=network, run={"replicates": runs}, **changes
            )
            weights = quantity_matrix(scenario.model, ("infectious", "infected", "infection"))
            agents = runs_of(syphsim.simulate(scenario)).columns @ weights
            gaps = [
                measure_gap(agents, values_of(syphsim.solve(scenario, level=each)) @ weights)
                for each in ("ode", "degree", "pairwise")
            ]
            low, high = gaps[-1].interval
            print(
                f"| {title} | {name} | {' | '.join(f'{g.value:.1%}' for g in gaps)} ({low:.1%} to {high:.1%}) |",
                flush=True,
            )


if __name__ == "__main__":
    main()
