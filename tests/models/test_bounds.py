"""No route leads a parameter past its bounds."""

import json
import math

import pytest

from builders import run, sis
from syphsim import (
    InputError,
    Run,
    Scenario,
    SyphilisModel,
    analyze,
    bifurcation,
    experiment,
    save,
    sensitivity,
    solve,
    sweep,
)
from syphsim.app.cli import main
from syphsim.models.bounds import check_varying_bounds
from syphsim.models.transforms import with_parameters
from syphsim.ode.parameters import critical_values, unreachable_thresholds, valid_range
from syphsim.scenario.definitions import definitions_for
from syphsim.scenario.model_tables import what_runs

OUTSIDE = r"cannot be 1\.3\. Its bounds say that it is from 0 to 1\."


def bounded(value=0.5, **more):
    """SIS, with R0 = b * c."""
    parameters = {
        "b": {"value": value, "bounds": [0, 1]},
        "c": {"value": 4, "bounds": [0, math.inf]},
        "beta": "b * c",
        "gamma": 1,
    }
    return sis(100, 10, 2) | {"parameters": parameters | more}


def by_level():
    groups = {"groups": {"risk": ["H", "L"]}, "shares": {"H": 0.5, "L": 0.5}}
    return bounded({"H": 0.65, "L": 0.2}) | groups


ROUTES = {
    "the model's file": lambda x: Scenario(bounded(x)),
    "with_parameters": lambda x: with_parameters(Scenario(bounded()).model, {"b": x}),
    "a scenario": lambda x: Scenario(bounded(), parameters={"b": x}),
    "arithmetic": lambda x: Scenario(bounded(), parameters={"b": f"c * {x / 4}"}),
    "what it follows": lambda x: Scenario(bounded("c / 8"), parameters={"c": 8 * x}),
    "a timed change": lambda x: Scenario(bounded(), changes=[{"time": 1, "parameters": {"b": x}}]),
    "a series": lambda x: Scenario(
        bounded(), parameters={"b": {"times": [0, 5], "values": [0.5, x]}}
    ),
    "a value of a series": lambda x: Scenario(
        bounded(b={"times": [0, 5], "values": [0.5, 0.6], "bounds": [0, 1]}),
        parameters={"b_at_5": x},
    ),
    "a level": lambda x: Scenario(by_level(), parameters={"b.H": x}),
    "a factor": lambda x: Scenario(by_level(), parameters={"b": x / 0.65}),
    "extends": lambda x: Scenario({"extends": "syphilis", "parameters": {"b": x}}),
    "an arm": lambda x: experiment(
        {"model": bounded(), "run": run(1, replicates=4), "arms": {"a": {"parameters.b": x}}}
    ),
    "a branch": lambda x: Run(bounded()).branch(0, parameters={"b": x}),
    "a Mesa model": lambda x: SyphilisModel(bounded(), rng=1).set_parameters(b=x),
}


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_takes_the_bound_and_refuses_more(route):
    ROUTES[route](1.0)
    with pytest.raises(InputError, match=OUTSIDE):
        ROUTES[route](1.3)


def test_the_command_line_refuses(capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", ["syphsim", "solve", "syphilis", "--set", "parameters.b=1.3"])
    with pytest.raises(SystemExit) as stop:
        main()
    assert stop.value.code != 0 and "b cannot be 1.3" in capsys.readouterr().err


def test_a_point_of_a_grid_is_refused(tmp_path):
    scenario = {"model": bounded(), "run": run(1, replicates=2)}
    study = {"scenario": scenario, "run": "simulate", "grid": {"parameters.b": [0.5, 1.3]}}
    result = sweep(study, tmp_path / "swept", workers=1)
    assert result.failures == 1 and "b cannot be 1.3" in result.results["error"][1]


def test_a_bifurcation_stays_within_them():
    with pytest.raises(InputError, match="0 to 1"):
        bifurcation(bounded(), "b", (0.1, 1.3))


@pytest.mark.parametrize(
    ("formula", "is_refused"),
    [
        ("0.5 + 0.04 * t", False),
        ("0.5 + 0.06 * t", True),
        ("0.5 + 0.5 * sin(t)", False),
        ("0.6 * step(5 - t - 1e-14) + 0.9 * step(t - 5)", False),
        ("0.5 + step(t - 3.0001) * step(3.0002 - t)", True),
    ],
)
def test_a_formula_in_time_is_checked_at_all_times(formula, is_refused):
    model = Scenario(bounded()).model
    model = with_parameters(model, definitions_for(model, {"b": formula}))
    if is_refused:
        with pytest.raises(InputError, match=r"at time .*, b cannot be 1\."):
            check_varying_bounds(model, 0, 10)
    else:
        assert check_varying_bounds(model, 0, 10) == []


def test_a_formula_in_the_counts_is_said_not_to_be_checked():
    model = Scenario(bounded("0.5 * (1 - I / N)")).model
    assert "not checked" in check_varying_bounds(model, 0, 10)[0]


def test_the_valid_range_follows_the_bounds_of_all_that_a_parameter_moves():
    assert valid_range(Scenario(bounded()).model, "b") == (0, 1)
    assert valid_range(Scenario(bounded()).model, "c") == (0, math.inf)
    assert valid_range(Scenario(by_level()).model, "b") == pytest.approx((0, 1 / 0.65))
    rising = Scenario(bounded("0.5 + slope * t", slope=0.01)).model
    assert valid_range(rising, "slope") == pytest.approx((-0.05, 0.05))


def test_a_threshold_counts_only_within_them():
    assert analyze(bounded()).parameters["critical_value"]["b"] == pytest.approx(1 / 4)
    few = Scenario(bounded(), parameters={"c": 0.8})
    critical = analyze(few).parameters["critical_value"]
    assert math.isnan(critical["b"]) and critical["c"] == pytest.approx(2)
    (note,) = unreachable_thresholds(few.model, ["b"])
    assert "no possible value makes R0 equal 1 for: b." in note


@pytest.mark.parametrize(("partners", "name"), [(10, "sensitivity_primary"), (3, "b")])
def test_syphilis_has_no_impossible_threshold(partners, name):
    model = Scenario("syphilis", parameters={"c": partners}).model
    assert critical_values(model, name) == []
    assert name in next(unreachable_thresholds(model, [name]))
    assert len(critical_values(model, "c")) == 1


def test_a_law_is_cut_to_them_with_a_note_or_refused():
    result = sensitivity(bounded(), {"b": "uniform(0.4, 1.2)"}, samples=200)
    assert result.samples["b"].max() <= 1
    assert result.samples["b"].mean() == pytest.approx(0.7, abs=0.003)
    assert "25.0% of uniform(0.4, 1.2) was cut off" in " ".join(result.notes)
    with pytest.raises(InputError, match="lies outside its range, 0 to 1"):
        sensitivity(bounded(), {"b": "uniform(0.9, 2)"})


def test_an_infinite_end_survives_a_result_folder_and_a_saved_run(tmp_path):
    scenario = Scenario(bounded(trend={"value": 0, "bounds": [-math.inf, 2]}), run=run(1))
    save(solve(scenario), folder := tmp_path / "result")
    stored = json.loads((folder / "manifest.json").read_text())
    assert stored["scenario"]["model"]["parameters"]["c"]["bounds"] == [0, "inf"]
    Run(scenario).save(tmp_path / "run.zip")
    for again in (Scenario(folder), Run.load(tmp_path / "run.zip").scenario):
        assert again.model.parameters["c"].bounds == (0, math.inf)
        assert again.model.parameters["trend"].bounds == (-math.inf, 2)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ([1, 0], "should rise"),
        ([0], "the least and the most"),
        ([0, math.nan], "the least and the most"),
        ([0, True], "the least and the most"),
        ([math.inf, math.inf], "the least and the most"),
        ("0 to 1", "the least and the most"),
    ],
)
def test_bad_bounds_are_refused(bounds, message):
    with pytest.raises(InputError, match=rf"parameters\.b\.bounds: .*{message}"):
        Scenario(bounded(b={"value": 0.5, "bounds": bounds}))


def test_a_model_that_extends_another_can_change_them_alone():
    wider = {"extends": "syphilis", "parameters": {"b": {"bounds": [0, 2]}}}
    assert Scenario(wider).model.parameters["b"].law
    assert Scenario(wider, parameters={"b": 1.3}).model.values["b"] == 1.3


def test_levels_may_still_have_the_names_of_the_new_keys():
    groups = {"groups": {"job": ["law", "bounds"]}, "shares": {"law": 0.5, "bounds": 0.5}}
    scenario = Scenario(bounded(c={"law": 3, "bounds": 5}) | groups)
    assert (scenario.model.values["c.law"], scenario.model.values["c.bounds"]) == (3, 5)


def test_what_runs_leaves_out_bounds_and_laws_but_no_value():
    plain = sis(100, 10, 2)
    said = {"beta": {"value": 2, "bounds": [0, 9], "law": "uniform(1, 3)"}, "gamma": 1}
    assert what_runs(plain | {"parameters": said, "notes": ["Ours."]}) == what_runs(plain)
    assert what_runs(sis(100, 10, 3)) != what_runs(plain)
