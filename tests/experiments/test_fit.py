import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import odeint

from builders import model, move, shared, sir
from syphsim import InputError, Scenario, compare, fit, save
from syphsim.experiments.fitting import search as fit_search
from syphsim.experiments.fitting.uncertainty import Uncertainty

TRUTH = {"beta": 2.0, "gamma": 0.8}
TIMES = np.linspace(0, 12, 25)
GUESS = Scenario({"model": sir(20_000, 40, 1.5)})


def epidemic():
    """Prevalence, and new infections in the period that ends at each time."""

    def change(state, _):
        s, i = state
        return [-2 * s * i / 20_000, 2 * s * i / 20_000 - 0.8 * i]

    s, i = odeint(change, [19_960, 40], TIMES, rtol=1e-11).T
    return i, -np.diff(s, prepend=s[0])


def fitted(values, observe="infection", estimate=("beta", "gamma"), scenario=GUESS, **options):
    data = pd.DataFrame({"t": 2000 + TIMES[: len(values)], "n": values})
    return fit(scenario, data, time="t", value="n", observe=observe, estimate=estimate, **options)


@pytest.mark.slow
def test_exact_data_give_the_truth_back_in_every_form():
    prevalence, incidence = epidemic()
    for result in (
        fitted(prevalence, "I"),
        fitted(incidence),
        fitted(incidence, counts="accumulate"),
        fitted(500 + incidence.cumsum(), counts="cumulative"),
    ):
        assert result.estimates == pytest.approx(TRUTH, rel=1e-5)
        assert result.R0 == pytest.approx(2.5, rel=1e-5) and result.warnings == ()


@pytest.mark.slow
def test_a_start_can_be_estimated_from_a_poor_guess():
    guess = Scenario(GUESS, initial={"I": 1}, parameters={"beta": 0.1})
    result = fitted(epidemic()[1], estimate=[*TRUTH, "initial.I"], scenario=guess)
    assert result.estimates == pytest.approx(TRUTH | {"initial.I": 40}, rel=1e-4)
    assert result.scenario.model.initial == (19_960, 40, 0)


NOISES = {
    "least-squares": lambda rng, means: np.abs(means + rng.normal(0, 10, len(means))),
    "poisson": lambda rng, means: rng.poisson(means),
    "negative-binomial": lambda rng, means: rng.negative_binomial(20, 20 / (20 + means)),
}


@pytest.mark.parametrize("trials", [8, pytest.param(100, marks=pytest.mark.long)])
@pytest.mark.parametrize(
    ("likelihood", "noise", "counts"),
    [
        *((name, name, "per-period") for name in NOISES),
        ("least-squares", "poisson", "per-period"),
        ("least-squares", "poisson", "accumulate"),
    ],
)
@pytest.mark.slow
def test_intervals_cover_the_truth(likelihood, noise, counts, trials):
    rng, covered, widths = np.random.default_rng(1), np.zeros(3), []
    for _ in range(trials):
        data = NOISES[noise](rng, epidemic()[1])
        result = fitted(data, likelihood=likelihood, counts=counts, starts=1)
        ends = np.array([*result.intervals.values(), result.R0_interval])
        covered += (ends[:, 0] <= [2, 0.8, 2.5]) & (ends[:, 1] >= [2, 0.8, 2.5])
        widths.append(ends[:, 1] / ends[:, 0])
    assert np.median(widths) < 3  # Not honest merely by being useless.
    assert covered.min() >= (90 if trials == 100 else 6)


@pytest.mark.slow
def test_zhao_on_chinas_totals(tmp_path):
    options = {"time": "year", "value": "cases", "observe": "onset", "counts": "accumulate"}
    result = fit("zhao", "china-annual", estimate=["beta_1", "beta_2"], **options)
    assert result.R0 == pytest.approx(1.0556, abs=0.001) and result.R0 == pytest.approx(
        1.0559, abs=5e-5
    )
    assert result.correlation.iloc[0, 1] == pytest.approx(-0.9999, abs=5e-5)
    assert not result.identified and "not separately identified" in result.warnings[0]
    save(result, tmp_path)
    again = compare(Scenario(tmp_path / "scenario.toml", population=200_000, run={"replicates": 4}))
    assert again.solution.R0 == pytest.approx(result.R0, rel=1e-12)


def test_a_product_is_fixed_where_its_factors_are_not():
    options = {"time": "year", "value": "cases", "observe": "onset", "starts": 1}
    result = fit("zhao", "china-annual", estimate=["c_1", "beta_1"], **options)
    assert "c_1 and beta_1 are not separately identified" in result.warnings[0]
    assert 1.04 < result.R0_interval[0] < result.R0_interval[1] < 1.07


@pytest.mark.slow
def test_bounds_hold_and_are_pointed_out():
    result = fitted(epidemic()[1], estimate={"beta": (1, 1.6), "gamma": None})
    assert result.estimates["beta"] == pytest.approx(1.6) and "at a bound" in " ".join(
        result.warnings
    )


@pytest.mark.slow
def test_no_convergence_gives_no_estimate(monkeypatch):
    monkeypatch.setattr(fit_search, "_MOST_EVALUATIONS", 2)
    with pytest.raises(InputError, match="did not converge"):
        fitted(epidemic()[1])


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([1, 2, 3], {}, "too few data points"),
        ([0] * 9, {}, "every count is 0"),
        ([1.5] * 9, {"likelihood": "poisson"}, "whole numbers"),
        ([5, 4] * 5, {"counts": "cumulative"}, "cannot fall"),
        ([1] * 9, {"observe": "infections"}, "Did you mean 'infection'"),
        ([1] * 9, {"observe": "population"}, "no effect"),
    ],
)
@pytest.mark.slow
def test_data_that_cannot_be_fitted(values, options, message):
    with pytest.raises(InputError, match=message):
        fitted(values, **options)


@pytest.mark.parametrize(
    ("name", "options", "points", "last"),
    [
        (
            "us_cdc/CDC_STI_Surveillance_2023.csv",
            {
                "time": "Year",
                "value": "Primary and Secondary Syphilis Cases",
                "since": 2010,
                "until": 2019,
            },
            9,
            38_992,
        ),
        (
            "us_cdc/AtlasPlusTableData.csv",
            {
                "time": "Year",
                "value": "Cases",
                "where": {"Indicator": "Primary and Secondary Syphilis", "Geography": "Ohio"},
            },
            12,
            1084,
        ),
        (
            "china/china_monthly_2004_2020.csv",
            {"time": "month", "value": "cases", "until": "2004-04"},
            3,
            7641,
        ),
    ],
)
def test_public_files_are_fitted_as_they_are(name, options, points, last):
    result = fit("zhao", shared(name), observe="onset", estimate=["w"], starts=1, **options)
    assert (len(result.points), result.points["observed"].iloc[-1]) == (points, last)


@pytest.mark.parametrize("second", [100, 60])
def test_an_interval_reaches_the_end_of_a_profile_worked_out_by_hand(second, monkeypatch):
    """A quick decay bounds its rate poorly from above, and with 60 left, not at all."""
    # By hand the errors are all of one size, so the wider accounts of them are put aside.
    monkeypatch.setattr(Uncertainty, "margin", Uncertainty.plain_margin)
    times, seen = np.arange(6.0), np.array([1000, second, 0, 50, 0, 40])
    decay = model("A B", [move("A", "B", "k")], {"A": 1000}, k=2)
    data = pd.DataFrame({"t": times, "n": seen})
    result = fit({"model": decay}, data, time="t", value="n", observe="A", estimate=["k"], starts=1)
    rates = np.geomspace(0.5, 2000, 20_000)
    squares = ((1000 * np.exp(-np.outer(rates, times)) - seen) ** 2).sum(axis=1)
    allowed = rates[squares <= squares.min() * (1 + stats.f.ppf(0.95, 1, 5) / 5)]
    assert result.intervals["k"][1] == pytest.approx(allowed.max(), rel=0.05)


@pytest.mark.parametrize(
    ("second", "bounds", "doubt"),
    [(300, None, None), (60, None, "hundredfold"), (60, (0.5, 50), "reaches a bound")],
)
def test_identification_goes_by_the_interval_that_is_reported(second, bounds, doubt):
    """With 60 left, Wald's interval is narrow, but the profile never closes from above."""
    decay = {"model": model("A B", [move("A", "B", "k")], {"A": 1000}, k=2)}
    data = pd.DataFrame({"t": np.arange(6.0), "n": [1000, second, 0, 50, 0, 40]})
    result = fit(decay, data, time="t", value="n", observe="A", estimate={"k": bounds}, starts=1)
    assert result.identified == (doubt is None)
    assert [doubt in warning for warning in result.warnings] == [True] * bool(doubt)
