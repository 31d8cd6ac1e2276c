"""The laws of parameters, against closed forms and the numbers that they were given."""

import math

import numpy as np
import pytest
from scipy import stats

from builders import run, sis
from syphsim import InputError, Scenario, experiment, sensitivity
from syphsim.experiments.laws import parameter_laws, read_law, uncertain_parameters

EVEN_SHARES = (np.arange(4000) + 0.5) / 4000
KINDS = ["beta", "gamma", "lognormal", "normal"]


def uncertain(**beta):
    entry = {"value": 2, "range": [1, 6], "law": "gamma(mean=2, sd=0.5)"} | beta
    return sis(100, 10, 2) | {"parameters": {"gamma": 1, "beta": entry}}


@pytest.mark.parametrize("kind", KINDS)
def test_a_law_has_its_mean_and_sd(kind):
    law = read_law(f"{kind}(mean=0.3, sd=0.1)").distribution
    assert (law.mean(), law.std()) == pytest.approx((0.3, 0.1))


@pytest.mark.parametrize(
    ("kind", "known"),
    [
        ("beta", stats.beta(14.3, 9.7)),
        ("beta", stats.beta(0.7, 40)),
        ("gamma", stats.gamma(1.9, scale=10)),
        ("lognormal", stats.lognorm(0.8, scale=1e-9)),
        ("normal", stats.norm(-3, 2)),
    ],
)
def test_a_mean_and_an_interval_give_back_the_law_that_they_came_from(kind, known):
    low, high = known.interval(0.95)
    law = read_law(f"{kind}(mean={known.mean()}, interval=[{low}, {high}])")
    assert law.quantile([0.1, 0.5, 0.9]) == pytest.approx(known.ppf([0.1, 0.5, 0.9]), 1e-6, 0)
    assert not list(law.cautions("x"))


def test_an_interval_that_the_law_cannot_have_gets_a_note():
    (note,) = read_law("normal(mean=2, interval=[1.5, 3.5])").cautions("x")
    assert "its middle 95% runs from 1 to 3" in note


@pytest.mark.parametrize("text", ["pert(1, 2, 9)", "pert(low=1, mean=3, high=9)"])
def test_pert(text):
    law = read_law(text).distribution
    assert (law.mean(), law.var()) == pytest.approx((3, (3 - 1) * (9 - 3) / 7))
    assert law.support() == (1, 9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("beta(2, 5)", "two shapes"),
        ("lognormal(0, 1)", "logarithm"),
        ("beta(mean=2, sd=1)", "between 0 and 1"),
        ("beta(mean=0.5, sd=0.5)", "must be below 0.5"),
        ("gamma(mean=1, interval=[-1, 3])", "is positive"),
        ("gamma(mean=1, interval=[2, 3])", "mean inside"),
        ("gamma(mean=1, interval=3)", "square brackets"),
        ("normal(mean=1, sd=1, interval=[0, 2])", "write normal"),
        ("normal(mean=1, mean=2)", "write normal"),
        ("normal(1, nan)", "finite"),
        ("normal(1, 0)", "no spread"),
        ("pert(low=0, mean=0.1, high=6)", "from 1 to 5"),
        ("pert(0, 7, 6)", "mode outside"),
        ("betta(mean=0.5, sd=0.1)", "Did you mean 'beta'"),
        ("", "cannot read"),
    ],
)
def test_a_bad_law_is_refused_as_the_model_is_read(text, message):
    with pytest.raises(InputError, match=rf"parameters\.beta: law: .*{message}"):
        Scenario(uncertain(law=text))


def test_an_interval_that_is_too_wide_for_its_mean_is_refused():
    with pytest.raises(InputError, match="so wide an interval"):
        read_law("gamma(mean=1, interval=[0, 100])")


def test_a_law_is_for_one_number():
    with pytest.raises(InputError, match="`law` is for one plain number"):
        Scenario(uncertain(value="2 * gamma", range=None))


def test_the_law_is_used_in_place_of_the_range():
    result = sensitivity(uncertain(), ["beta"], samples=400)
    drawn = result.samples["beta"]
    assert (drawn.mean(), drawn.std()) == pytest.approx((2, 0.5), rel=0.03)
    assert not result.notes


def test_an_experiment_samples_a_parameter_that_has_only_a_law():
    scenario = {"model": uncertain(range=None, law="uniform(1.9, 2.1)"), "run": run(1, 2, 8)}
    arms = {"faster": {"parameters.gamma": 2}}
    result = experiment(scenario | {"experiment": {"samples": 4}, "arms": arms}, workers=1)
    assert result.samples["beta"].between(1.9, 2.1).all() and result.samples["beta"].nunique() == 4


@pytest.mark.parametrize("name", ["syphilis", "msm", "antenatal", "us-trend"])
def test_the_bundled_samples_have_the_value_as_their_mean(name):
    model, notes = Scenario(name).model, []
    for parameter, law in parameter_laws(model, uncertain_parameters(model), notes).items():
        assert law.quantile(EVEN_SHARES).mean() == pytest.approx(model.values[parameter], rel=1e-3)
        assert model.parameters[parameter].bounds != (-math.inf, math.inf)
    assert not notes


@pytest.mark.parametrize(
    ("vary", "note"),
    [
        (["gamma"], "beta stays as the scenario sets it"),
        (["beta"], "sets beta, so it is drawn from uniform(2.4, 3.6)"),
        ({"beta": "uniform(1, 2)"}, "sets beta, but the samples draw it from uniform(1, 2)"),
    ],
)
def test_a_value_that_is_set_takes_the_law_away_with_a_note(vary, note):
    scenario = Scenario(uncertain(), parameters={"beta": 3})
    assert uncertain_parameters(scenario.model) == []
    assert note in " ".join(sensitivity(scenario, vary, samples=20).notes)


@pytest.mark.parametrize(("beta", "mean"), [({"law": None}, "3"), ({"value": 5}, "2")])
def test_samples_that_are_not_centred_on_the_value_get_a_note(beta, mean):
    notes = sensitivity(uncertain(**beta), ["beta"], samples=20).notes
    assert f"with a mean of {mean}." in " ".join(notes)
