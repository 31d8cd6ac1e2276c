"""Older analyses that met a newer feature."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import syphsim
from builders import model, move, run, sir, sis
from syphsim.extinction.bistability import bistability
from syphsim.models.transforms import with_treatment_scaled
from syphsim.report.page import page_of


def test_the_pairwise_growth_rate_is_of_a_few_cases_without_the_imports():
    tables = {"model": sir(1000, 5, 4), "network": {"kind": "regular", "degree": 4}}
    imports = [{"compartment": "I", "rate": 0.01}]
    result = syphsim.solve(tables | {"imports": imports}, level="pairwise")
    # (k - 2) tau - gamma, with tau = beta / k.
    assert (result.growth_rate, result.threshold) == pytest.approx((1, 0.5), abs=2e-3)


def test_faster_treatment_is_not_more_screening():
    screened = syphsim.Scenario({"model": sis(100, 10, 0), "screening": {"rate": 1}}).model
    faster = with_treatment_scaled(screened, 1.5)
    assert faster.rates.derivative(np.array(faster.initial, float))[1] == pytest.approx(-25)


def test_a_map_over_r0_says_what_that_r0_leaves_out():
    tables = {"model": sir(100, 10, 2), "screening": {"rate": 2, "start": 0.01}}
    axes = {"R0": [2], "population": [100]}
    result = syphsim.validity_map(tables | {"run": run(1, 3, 4)}, axes, workers=1)
    assert "leaves out the start of screening" in page_of(result).remarks[0].text


def test_the_size_of_an_imported_class_is_no_parameter():
    text = """Im' = bm*(Nm-Im)*If/Nf - g*Im; If' = bf*(Nf-If)*Im/Nm - g*If
    Nm = 300; Nf = 600; bm = 2; bf = 3; g = 1; Im(0) = 1; If(0) = 0"""
    result = syphsim.analyze(syphsim.Scenario(syphsim.import_model(text)))
    assert result.parameters["elasticity"].to_dict() == pytest.approx(
        {"bm": 0.5, "bf": 0.5, "g": -1}
    )


@pytest.mark.parametrize(
    ("size", "more"), [("N", "N = 200; S(0) = 198; I(0) = 2"), ("1", "S(0) = 0.99; I(0) = 0.01")]
)
def test_the_immune_without_an_equation_become_a_compartment(size, more):
    text = f"""S' = m*{size} - b*S*I/{size} - m*S + w*({size} - S - I); I' = b*S*I/{size} - (m + g)*I
    b = 2; g = 1; w = 0.3; m = 0.05; {more}"""
    imported = syphsim.import_model(text)
    assert not imported.findings and "e+09" not in " ".join(imported.equations)

    def slopes(_, shares):
        s, i = shares
        return 0.05 - 2 * s * i - 0.05 * s + 0.3 * (1 - s - i), 2 * s * i - 1.05 * i

    end = syphsim.solve(syphsim.Scenario(imported)).counts.iloc[-1]
    expected = solve_ivp(slopes, (0, 10), (0.99, 0.01), rtol=1e-9, atol=1e-12).y[1, -1]
    assert end["I"] / end.sum() == pytest.approx(expected, rel=1e-4)


def sampled(**more):
    disease = sis(100, 10, 2)
    disease["parameters"] |= {"beta": {"value": 2, "law": "uniform(1, 3)"}, "price": 1}
    experiment = {"samples": 2, "vary": {"gamma": [0.9, 1.1]}} | more
    arms = {"cheap": {"parameters": {"price": 0.5}}}
    return {"model": disease, "run": run(1, replicates=4), "experiment": experiment, "arms": arms}


def test_a_sweep_holds_its_parameter_fixed_at_every_point(tmp_path):
    study = {"scenario": sampled(), "run": "experiment", "max_seconds": 0}
    result = syphsim.sweep(
        study | {"grid": {"parameters.beta": [2, 2.000001]}}, tmp_path, workers=1
    )
    own, beside = result.results.query("arm == 'baseline'")["outcome_ode"]
    assert own == pytest.approx(beside, rel=1e-4)
    with pytest.raises(syphsim.InputError, match="draws it afresh"):
        syphsim.sweep(study | {"grid": {"parameters.gamma": [1, 2]}}, tmp_path / "other")


def test_a_parameter_that_is_a_price_is_not_idle():
    result = syphsim.experiment(sampled(costs={"treatment": "price"}), max_seconds=0, workers=1)
    assert not any("does nothing" in note for note in result.notes)


@pytest.mark.parametrize(
    ("particles", "count", "said"), [(1, 10, "do not test the fit"), (64, 17, "lie beyond")]
)
def test_an_exact_count_that_is_not_put_to_the_test_is_warned_of(particles, count, said):
    target = {"quantity": "I", "time": 1, "count": count, "likelihood": "exact"}
    section = {"priors": {"gamma": "uniform(0.68, 0.72)"}, "targets": [target], "draws": 30}
    tables = {"model": sis(40, 20, 0), "calibration": section | {"particles": particles}}
    assert said in " ".join(syphsim.calibrate(tables, workers=1).warnings)


def test_explain_names_what_it_takes_for_treatment():
    disease = sir(200, 20, 2)
    del disease["transitions"][1]["tag"]
    tables = {"model": disease, "screening": {"rate": 0.2}, "run": run(2, 5, 4)}
    result = syphsim.explain(tables, workers=1)
    assert "for treatment: I to R." in " ".join(str(result).split())
    assert result.misreading.predicted_averted > 0.1


def test_sensitivity_says_what_its_spread_includes():
    network = {"kind": "regular", "degree": 6, "match": "r0"}
    tables = {"model": sir(60, 6, 2), "network": network, "run": run(1, 2, 3)}
    result = syphsim.sensitivity(
        tables, ["beta"], outcome="infection", agents=True, samples=8, workers=1
    )
    assert "is a mean of 3 runs" in " ".join(result.notes)
    assert page_of(result).remarks[0].text.startswith("R0 is matched once")


def test_an_introduction_leaves_the_vaccinated_vaccinated():
    moves = [move("S", "I", 3.3, by={"I": 1}), move("V", "I", 0.66, by={"I": 1}), move("I", "S", 1)]
    moves += [move("S", "V", 0.3), move("V", "S", 0.02)]
    tables = {"model": model("S V I*", moves, {"S": 12, "V": 187, "I": 1}), "run": run(1, 2, 2)}
    threshold = bistability(syphsim.Scenario(tables), 1).threshold

    def slopes(_, counts):
        s, v, i = counts
        first, second = 3.3 * s * i / 200, 0.66 * v * i / 200
        return i - first - 0.3 * s + 0.02 * v, 0.3 * s - 0.02 * v - second, first + second - i

    def end(cases):
        start = 13 * (1 - cases / 200), 187 * (1 - cases / 200), cases
        return solve_ivp(slopes, (0, 2000), start, "LSODA", rtol=1e-9, atol=1e-9).y[2, -1]

    assert end(0.998 * threshold) < 1 < 50 < end(1.002 * threshold)
