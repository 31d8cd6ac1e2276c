"""Michael and Washachi (2024)."""

import numpy as np

from ...ode.analysis import analyze
from ...scenario.scenario import Scenario
from ..charts import Chart
from .claims import Findings, curves, numeric, panels, statement


def findings() -> Findings:
    scenario = Scenario("michael", run={"points": 301})
    lines = curves(scenario, {"ODE": {}})
    s, e, early, late, i, r = (lines[name]["ODE"] for name in scenario.model.names)
    analysis = analyze(scenario)
    free, settled = analysis.equilibria[0], analysis.global_stability
    straightness = np.corrcoef(s.index, s)[0, 1]
    sign = "The paper's equation (2) gives A1 to A4 a second minus sign, which we drop."
    claims = [
        statement(
            "Figure 3: S rises along a straight line",
            "straight",
            f"correlation with time {straightness:.4f}",
            straightness > 0.999,
            "Judged by a correlation above 0.999.",
        ),
        numeric("Figure 4: E peaks at", 280, e.max()),
        numeric("Figure 4: E ends at", 260, e.iloc[-1], if_not="The paper reads it off its plot."),
        statement(
            "Figure 5: the 200 early latent cases nearly vanish",
            "nearly none",
            f"{early.iloc[-1]:.3g}",
            early.iloc[-1] < 0.05 * early.iloc[0],
            "Judged by fewer than 5% being left.",
        ),
        statement(
            "Figure 6: late latent cases level off by step 5, above zero",
            "low, not zero",
            f"{late.loc[5:].min():.3g} to {late.loc[5:].max():.3g}",
            np.ptp(late.loc[5:]) < 0.05 * late.iloc[0] < late.iloc[-1],
            "Judged by a later range under 5% of the start, at a level above that.",
        ),
        numeric("Figure 7: I peaks at", 280, i.max()),
        numeric("Figure 7: I peaks at step", 2, i.idxmax(), 0.25),
        numeric("Figure 7: I ends at", 140, i.iloc[-1]),
        statement(
            "Figure 8: the recovered grow in number",
            "rises",
            f"{r.iloc[0]:.0f} to {r.iloc[-1]:.0f}",
            r.iloc[-1] > r.iloc[0],
            "Judged by the end against the start.",
        ),
        numeric(
            f"R0 by equation (5). {sign}", _printed_r0(**scenario.model.values), analysis.R0, 1e-6
        ),
        statement(
            "The disease-free state is locally stable",
            "stable",
            free.stability,
            free.stable and free.routh_hurwitz and free.routh_hurwitz.passes,
            "Judged by the eigenvalues and by the Routh-Hurwitz test.",
        ),
        statement(
            "It is globally stable",
            "holds",
            settled.conclusion,
            settled.conclusion == "holds",
            "Judged by the Castillo-Chavez conditions.",
            " ".join(settled.reasons),
        ),
    ]
    caption = "Figures 3 to 8. The paper labels these steps as weeks, but its rates are per day."
    chart = Chart("six_curves", caption, panels(scenario, lines, scenario.model.names))
    return Findings(claims, [chart], Scenario("michael"))


def _printed_r0(**p: float) -> float:
    a1 = p["mu"] + p["gamma"] + p["sigma"] + p["theta"]
    a2, a3 = p["mu"] + p["psi"] + p["eta"], p["mu"] + p["pi"] + p["delta"]
    a4 = p["mu"] + p["alpha"] + p["tau"]
    routes = p["pi"] * p["gamma"] * a2 + p["sigma"] * p["psi"] * a3 + p["theta"] * a2 * a3
    return p["beta"] * routes / (a1 * a2 * a3 * a4)
