"""The command `calibrate`, its folder and its page."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import syphsim
from syphsim import InputError, Scenario
from syphsim.app import cli as commands
from syphsim.experiments.pieces.store import Store
from syphsim.report.blocks import Plot, Table
from syphsim.report.page import page_of
from syphsim.report.pages.calibration import estimate_text
from syphsim.report.pages.calibration_targets import rows_by_series

STORED = Path(__file__).parents[1] / "stored" / "format-3" / "calibration"
SCENARIO = STORED / "calibration.toml"
LINE = "calibrate calibration.toml --workers 1 --out out"


@pytest.fixture
def files(cli, monkeypatch):
    for name in ("calibration.toml", "cases.csv"):
        shutil.copy(STORED / name, name)
    # Drawing the figures takes seconds.
    monkeypatch.setattr("syphsim.report.render._Writer._figure", lambda *_: [])


@pytest.fixture(scope="module")
def result():
    return syphsim.calibrate(SCENARIO, workers=1)


def interrupt(line, monkeypatch, pieces):
    save = Store.save

    def save_a_few(store, name, arrays):
        if len(store.names()) == pieces:
            raise KeyboardInterrupt
        save(store, name, arrays)

    with monkeypatch.context() as patch:
        patch.setattr(Store, "save", save_a_few)
        assert commands.app(line.split(), standalone_mode=False) == 130


def test_the_folder_has_the_draws_and_runs_again_without_its_sources(cli, files, result):
    data = cli(f"{LINE} --json").data
    assert data["estimates"] == result.estimates and data["level"] == "agents"
    draws = pd.read_csv("out/draws.csv")
    assert list(draws) == ["beta"] and result.draws.to_dict("list") == data["draws"]
    assert list(draws["beta"]) == pytest.approx(data["draws"]["beta"], rel=1e-12)
    Path("cases.csv").unlink()
    Path("out").rename("moved")
    assert cli("calibrate moved --workers 1 --json --out again").data["draws"] == data["draws"]
    assert Path("again/target-2.csv").read_bytes() == (STORED / "cases.csv").read_bytes()


def test_it_carries_on_after_an_interruption(cli, files, result, monkeypatch, capsys, caplog):
    interrupt(LINE, monkeypatch, pieces=3)
    assert "3 evaluations of the likelihood are kept" in capsys.readouterr().err
    assert "differs in run.seed" in cli(f"{LINE} --set run.seed=2", code=2).err
    assert "unfinished experiment or calibration" in cli("calibrate out", code=2).err
    assert cli(f"{LINE} --json").data["draws"] == result.draws.to_dict("list")
    assert "has 3 evaluations" in caplog.text and not Path("out/unfinished").exists()


def test_a_refused_calibration_leaves_no_folder(cli, files):
    assert "Did you mean 'ode'" in cli(f"{LINE} --level odee", code=2).err
    assert not Path("out").exists()


def test_another_analysis_is_saved_though_the_file_of_a_target_is_missing(cli, files):
    Path("cases.csv").unlink()
    assert "[calibration]" in cli("solve calibration.toml --out out").out


def test_a_prior_from_scipy_is_named_in_the_manifest(files):
    scenario = Scenario(SCENARIO, calibration={"priors": {"beta": stats.uniform(1, 4)}})
    syphsim.save(syphsim.solve(scenario), "out")
    manifest = json.loads(Path("out/manifest.json").read_text())
    assert manifest["scenario"]["calibration"]["priors"] == {"beta": "scipy.stats.uniform(1, 4)"}


def test_a_failure_leads_the_page():
    impossible = [{"quantity": "I", "time": 2, "positive": 2000, "tested": 2000}]
    scenario = Scenario(SCENARIO, calibration={"targets": impossible, "priors": {}, "draws": 10})
    page = page_of(syphsim.calibrate(scenario, "ode", workers=1))
    assert page.answer.finding[0].startswith("Do not rely")
    assert str(page.remarks[0]).startswith("Failure: The draws miss 1")


def test_the_answer_gives_the_estimate_and_its_warning(result):
    answer = " ".join(str(replace(result, warnings=("Few draws.",))).split("\n\n")[1].split())
    assert f"beta is {result.estimates['beta']:.3g} (" in answer and "Warning: Few draws." in answer


def test_a_narrow_interval_keeps_its_ends_apart(result):
    narrow = replace(result, estimates={"beta": 1.00042}, intervals={"beta": (1.00011, 1.00078)})
    assert estimate_text(narrow, "beta") == "1.0004 (1.0001 to 1.0008)"


def test_two_files_of_one_name_are_two_series():
    targets = pd.DataFrame({"series": [None, "I", "I", "I", "I"], "time": [5, 1, 2, 1, 2]})
    found = {name: list(rows) for name, rows in rows_by_series(targets).items()}
    assert found == {"I": [1, 2], "I (2)": [3, 4]}


def test_prior_and_posterior_have_the_same_area_on_a_logarithmic_axis():
    priors = {"beta": "loguniform(0.5, 20)", "gamma": "uniform(0.5, 2)"}
    section = {"priors": priors, "draws": 10, "particles": 1}
    result = syphsim.calibrate(Scenario(SCENARIO, calibration=section), workers=1)
    axes = result.plot(Figure().add_subplot())
    _, density = axes.lines[0].get_data()
    assert axes.get_xscale() == "log" and density == pytest.approx(1 / np.log(40))
    heights, edges, _ = axes.patches[0].get_data()
    assert heights @ np.diff(np.log(edges)) == pytest.approx(1)
    blocks = list(page_of(result).blocks())
    plots = {block.name: block for block in blocks if isinstance(block, Plot)}
    for name, panels in {"targets": 1, "series": 1, "posteriors": 2, "pairs": 1}.items():
        plots[name].draw(figure := Figure())
        assert len(figure.axes) == panels
    assert "correlation" in {block.name for block in blocks if isinstance(block, Table)}


def test_the_main_figure_may_be_of_a_series(result):
    axes = result.plot(Figure().add_subplot(), "treatment")
    assert list(axes.lines[-1].get_ydata()) == [31, 36]
    with pytest.raises(InputError, match="Did you mean 'beta'"):
        result.plot(Figure().add_subplot(), "betta")


def test_an_experiment_on_its_draws_keeps_a_copy_of_them(cli, files):
    cli(LINE)
    settings = "--set calibration=none --set experiment.samples=out --set run.replicates=4"
    line = f"experiment calibration.toml {settings} --set arms.care.parameters.gamma=2"
    first = cli(f"{line} --workers 1 --json --out trial").data
    shutil.rmtree("out")
    assert cli("experiment trial --workers 1 --json").data["samples"] == first["samples"]
