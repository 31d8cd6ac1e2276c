"""Mbachu (2020)."""

from ...ode.solution import solve
from ...scenario.scenario import Scenario
from ..charts import Chart
from ..sensitivity import sensitivity
from .claims import Findings, curves, numeric, panels, statement

# Section 3.2, for S, I_E, I_L, T and R.
_PRINTED_SERIES = {
    1: (919.5, 27, -20.4, 49.3, 80),
    2: (466.3, 47.3, 2.2, -4.1, -0.091),
    3: (328.9, 14.42, 0.64, 0.87, 4.75),
}
# Table 3. Its range for eta excludes eta's baseline, so we take the spare range in the next row.
_RANGES = {
    "mu": ("normal", 5.08e-5, 5.89e-5),
    "pi": ("normal", 0.0389, 0.0573),
    "tau": ("normal", 0.275, 0.451),
    "eta": ("normal", 0.85, 0.95),
    "omega": ("normal", 0.85, 0.95),
    "rho": ("normal", 0.058, 0.0768),
    "alpha": ("normal", 0.0235, 0.449),
    "phi": ("gamma", 0.186, 0.454),
    "kappa": ("gamma", 1, 1.4),
    "chi": ("gamma", 0.315, 0.739),
}


def findings() -> Findings:
    printed = Scenario("mbachu-printed")
    solution = solve(Scenario(printed, run={"duration": 3}), method="dtm", order=5)
    assert solution.series is not None
    values = printed.model.values
    laws = {
        name: f"{law}(mean={values[name]}, sd={(high - low) / 3.92:.4g})"
        for name, (law, low, high) in _RANGES.items()
    }
    sampled = sensitivity(printed, laws, samples=1610)
    ranking = list(sampled.indices["prcc"].abs().sort_values(ascending=False).index)
    above_one = (sampled.samples["R0"] > 1).mean()
    threshold = solution.R0 or 0.0
    claims = [
        statement(
            f"Series coefficient {power}",
            ", ".join(map(str, row)),
            ", ".join(f"{each:.5g}" for each in solution.series.loc[power]),
            (abs(solution.series.loc[power] / list(row) - 1) < 0.02).all(),
            "Judged to 2% in each compartment.",
            "The paper's recurrence adds Lambda at every order, not only the first.",
        )
        for power, row in _PRINTED_SERIES.items()
    ]
    claims += [
        numeric(
            "R0",
            -1.43,
            threshold,
            if_not="No R0 is negative. The paper's k1, k2 and m have the wrong sign, and with them its "
            f"formula gives {_printed_r0(**values):.4f}.",
        ),
        statement(
            "R0 is below 1, so the disease-free state is stable",
            "below 1",
            f"{threshold:.4f}",
            threshold < 1,
            "Judged by the next-generation matrix.",
            "The claim rests on the negative R0.",
        ),
        numeric("The chance that R0 is above 1", 1, above_one),
        statement(
            "The parameters that matter most to R0",
            "phi, omega, alpha",
            ", ".join(ranking[:3]),
            set(ranking[:3]) == {"phi", "omega", "alpha"},
            "Judged by the three largest PRCCs.",
            f"Ours rank {', '.join(str(ranking.index(n) + 1) for n in ('phi', 'omega', 'alpha'))}. "
            "The paper ranks by its formula with the wrong signs.",
        ),
    ]
    lines = curves(printed, {"As printed": {}})
    for name, curve in curves(Scenario("mbachu"), {"With people conserved": {}}).items():
        lines[name] |= curve
    caption = "System (3) as printed, which creates people, and our reading, which does not."
    results = {
        "The paper's series to the fifth power, done right, against the solution.": solution,
        "Figure 2: 1,610 samples of the printed model. Each law has the paper's baseline as its "
        "mean, and Table 3's range as its middle 95%.": sampled,
    }
    chart = Chart("solution", caption, panels(printed, lines, printed.model.names))
    return Findings(claims, [chart], Scenario("mbachu"), results)


def _printed_r0(**p: float) -> float:
    k1 = -(p["pi"] + p["omega"] * p["tau"] + p["mu"])
    k2 = -(p["eta"] * p["alpha"] * p["tau"] + p["rho"] + p["mu"])
    m = -(p["rho"] + p["mu"])
    g1, g2 = (1 - p["omega"]) * p["tau"], (1 - p["eta"] * p["alpha"]) * p["tau"]
    return (
        p["phi"]
        / k1
        * (1 - p["kappa"] * p["pi"] / k2 + p["chi"] * (p["pi"] * g2 + k2 * g1) / (m * k2))
    )
