"""Bulus, Wajiga and Malgwi."""

from ...models.threshold import reproduction_number
from ...scenario.scenario import Scenario
from ..charts import Chart, Panel
from .claims import Findings, curves, numeric, panels, statement

_STRONGER = {"k": 0.9, "beta": 0.9, "sigma_1": 0.5, "sigma_2": 0.9, "psi": 0.9, "xi": 0.9}


def findings() -> Findings:
    scenario = Scenario("bulus", run={"duration": 100, "points": 1001})
    lines = curves(scenario, {"Baseline": {}, "Stronger controls": _STRONGER})
    uneducated = lines["S_u"]["Baseline"]
    base, strong = (curve.iloc[-1] for curve in lines["infection"].values())
    before, after = (reproduction_number(scenario.varied(each).model) for each in ({}, _STRONGER))
    at_50 = [
        curve.loc[:50].iloc[-1] for name in scenario.model.names for curve in lines[name].values()
    ]
    unfounded = "It does not follow from the paper's equations and tables."
    claims = [
        numeric("S_u at year 100", 9_354_123, uneducated.iloc[-1], 0.001, unfounded),
        statement(
            "S_u rises to a peak at year 35",
            "35",
            f"{uneducated.idxmax():g}",
            abs(uneducated.idxmax() - 35) < 5,
            "Judged to within 5 years.",
            "Education and death take more from S_u than entry brings, so it falls from the start.",
        ),
        numeric(
            "A count at year 50. The paper names none, so this is our nearest",
            35_804,
            min(at_50, key=lambda count: abs(count - 35_804)),
            0.001,
            unfounded,
        ),
        statement(
            "Stronger education and treatment lower transmission",
            "lower",
            f"R0 {before:.4f} to {after:.4f}; infections {base:,.0f} to {strong:,.0f}",
            after < before and strong < base,
            "Judged by R0 and by infections over 100 years.",
        ),
    ]
    infected = {label: curve.loc[:20] for label, curve in lines["infected"].items()}
    caption = "The baseline against the paper's stronger controls: "
    caption += ", ".join(f"{name} {value}" for name, value in _STRONGER.items()) + "."
    charts = [
        Chart("controls", caption, panels(scenario, lines, scenario.model.names)),
        Chart(
            "infected",
            "All infected, in the first 20 years.",
            [Panel("", "Time (years)", "People", infected)],
        ),
    ]
    return Findings(claims, charts, Scenario("bulus", population=5_000_000, run={"replicates": 40}))
