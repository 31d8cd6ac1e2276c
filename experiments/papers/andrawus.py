"""Andrawus and Eguda."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ...models.model import Model
from ...ode.analysis import analyze
from ...ode.bifurcation import bifurcation, centre_manifold
from ...ode.global_stability import castillo_chavez
from ...ode.parameters import critical_values
from ...scenario.scenario import Scenario
from ..charts import Chart, Panel
from ..sensitivity import r0_grid
from .claims import Claim, Findings, curves, numeric, panels, statement

_STAGES = ("I_p", "I_s", "L_s1", "L_s2")
_LEVELS = (0, 5, 10)


def findings() -> Findings:
    scenario = Scenario("andrawus", run={"duration": 30, "points": 301})
    figure_2 = scenario.varied({"alpha_1": 3, "beta": 2})
    both = curves(scenario, {f"r_1 = r_2 = {r}": {"r_1": r, "r_2": r} for r in _LEVELS})["onset"]
    sweeps = {
        rate: curves(scenario, {f"{rate} = {r}": {rate: r} for r in _LEVELS})
        for rate in ("r_1", "r_2")
    }
    grid = r0_grid(scenario, dict.fromkeys(("r_1", "r_2"), np.linspace(0, 15, 31)))
    totals = [curve.iloc[-1] for curve in both.values()]
    early = [curve.loc[:10].iloc[-1] for curve in both.values()]
    claims = [
        *_threshold_claims(scenario, figure_2),
        statement(
            "Figure 3: more treatment lowers cumulative incidence",
            "falls",
            ", ".join(f"{total:,.0f}" for total in totals),
            totals[0] > totals[1] > totals[2],
            "Judged by primary cases over 30 years, at rates 0, 5 and 10.",
        ),
        statement(
            "Figure 3: the middle level is effective for the first 10 years",
            "effective",
            f"{1 - early[1] / early[0]:.0%} fewer cases",
            early[1] < 0.5 * early[0],
            "Judged by whether it halves the cases of those years.",
            "How long it delays the epidemic depends on the start, which the paper does not give.",
        ),
        *_sweep_claims(sweeps),
        statement(
            "Figure 6: raising r_1 and r_2 takes R_T from 3 to 0.5",
            "3 to 0.5",
            f"{grid.max(axis=None):.3g} to {grid.min(axis=None):.3g}",
            grid.min(axis=None) < 0.5 and grid.max(axis=None) > 3,
            "The paper gives no axes. Judged over rates of 0 to 15.",
        ),
    ]
    ours = "The paper gives no start or time span, and its rates for Figures 4 and 5 are not in the text."
    charts = [
        Chart(
            "cumulative_incidence",
            f"Figure 3. {ours}",
            [Panel("", "Time (years)", "Primary cases so far", both)],
        ),
        Chart("r_1", "Figure 4: treating primary cases.", panels(scenario, sweeps["r_1"], _STAGES)),
        Chart(
            "r_2", "Figure 5: treating secondary cases.", panels(scenario, sweeps["r_2"], _STAGES)
        ),
    ]
    results = {
        "Figure 2: the backward bifurcation at alpha_1 = 3.": bifurcation(
            figure_2, "beta", (1.5, 3.5)
        ),
        "Figure 6: R_T over the two treatment rates.": grid,
    }
    return Findings(claims, charts, Scenario("andrawus", run={"replicates": 100}), results)


def _threshold_claims(scenario: Scenario, figure_2: Scenario) -> Iterator[Claim]:
    p, analysis = scenario.model.values, analyze(scenario)
    g1, g2, g3 = (p["mu"] + p[f"gamma_{n}"] + p.get(f"r_{n - 1}", 0) for n in (1, 2, 3))
    reach = p["beta"] * p["gamma_1"] * (g3 + p["gamma_2"] * p["theta_1"]) / (g1 * g3)
    yield numeric("R_T by the paper's formula", reach / g2, analysis.R0, 1e-6)
    eliminating = analysis.parameters.loc["r_1", "critical_value"]
    yield numeric(
        "The r_1 that eliminates, by its formula", reach - p["mu"] - p["gamma_2"], eliminating, 1e-6
    )
    bistable = analyze(figure_2)
    kinds = [each.stability for each in bistable.equilibria if each.kind == "endemic"]
    yield statement(
        "Figure 2: endemic states exist although R_T < 1",
        "two",
        f"{', '.join(kinds)} at R_T {bistable.R0:.4f}",
        kinds == ["unstable", "stable"] and bistable.R0 < 1,
        "Judged by finding every equilibrium.",
    )
    critical = scenario.varied({"beta": critical_values(scenario.model, "beta")[0]})

    def curvature(reinfection: float) -> float:
        return (
            centre_manifold(critical.varied({"alpha_1": reinfection}).model, "beta") or [np.nan]
        )[0]

    yield numeric(
        "A backward bifurcation needs alpha_1 above this, by the paper's formula",
        _printed_reinfection_threshold(critical.model),
        brentq(curvature, 0, 10),
        1e-4,
        "The printed formula leaves theta_1 out of its denominator.",
    )
    for alpha, claim, backward in (
        (0, "Without reinfection the bifurcation is forward", False),
        (p["alpha_1"], "Any reinfection makes it backward", True),
    ):
        a = curvature(alpha)
        yield statement(
            claim,
            "backward" if backward else "forward",
            f"a = {a:.3g} at alpha_1 = {alpha:g}",
            (a > 0) == backward,
            "It is backward where a is above 0.",
            "The summary overstates the paper's own condition.",
        )
    settled = castillo_chavez(scenario.varied({"alpha_1": 0, "beta": 2}).model)
    yield statement(
        "Theorem 1: without reinfection, R_T < 1 eliminates",
        "holds",
        settled.conclusion,
        settled.conclusion == "holds",
        "Judged by the Castillo-Chavez conditions, at beta = 2.",
    )


def _printed_reinfection_threshold(critical: Model) -> float:
    state = np.eye(len(critical.names))[0] * critical.values["Lambda"] / critical.values["mu"]
    w = np.abs(np.linalg.svd(critical.rates.jacobian(state))[2][-1])
    return w[1:].sum() * (w[2] + critical.values["theta_1"] * w[3]) / (w[7] * (w[2] + w[3]))


def _sweep_claims(sweeps: dict[str, Any]) -> Iterator[Claim]:
    cuts = {}
    for rate, lines in sweeps.items():
        peaks = {name: [curve.max() for curve in lines[name].values()] for name in _STAGES}
        cuts[rate] = {name: 1 - each[-1] / each[0] for name, each in peaks.items()}
    test = "Judged by the fall in each peak as the rate goes from 0 to 10."
    shown = {
        rate: ", ".join(f"{name} {cut:.0%}" for name, cut in cuts[rate].items()) for rate in cuts
    }
    first, second = cuts["r_1"], cuts["r_2"]
    holds = min(first.values()) > 0 and min(first, key=first.__getitem__) == "L_s2"
    yield statement(
        "Figure 4: r_1 lowers every class, and L_s2 least", "as claimed", shown["r_1"], holds, test
    )
    holds = min(second["I_s"], second["L_s1"]) > max(second["I_p"], second["L_s2"])
    yield statement(
        "Figure 5: r_2 lowers I_s and L_s1 most", "as claimed", shown["r_2"], holds, test
    )
