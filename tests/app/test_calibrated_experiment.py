"""The page and the folder of an experiment with [calibration]."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import syphsim
from builders import summary_of
from syphsim import Scenario
from syphsim.app import cli as commands
from syphsim.experiments.pieces.store import Store
from syphsim.report.blocks import Plot
from syphsim.report.manifest import write_scenario
from syphsim.report.page import page_of

STORED = Path(__file__).parents[1] / "stored" / "format-3" / "calibration"
# The data end at time 2, so the arms part then.
TRIAL = Scenario(
    STORED / "calibration.toml",
    run={"duration": 4, "points": 5, "replicates": 8},
    calibration={"draws": 10, "max_evaluations": 40, "allow_failure": True},
    arms={"care": {"parameters": {"gamma": 3}}, "less": {"parameters": {"gamma": 1.2}}},
)


@pytest.fixture(scope="module")
def result():
    found = syphsim.experiment(TRIAL, outcome="time:I@2..3", workers=1)
    sound = {key: replace(one, warnings=(), failures=()) for key, one in found.calibrations.items()}
    return replace(found, calibrations=sound)


def lead(result, **changes):
    choice = replace(result.choices["ode"], **{"close_rivals": ()} | changes)
    page = page_of(replace(result, choices={"ode": choice}))
    lines = next(part.lines for part in page.sections if "same advice" in part.heading)
    assert lines[0].startswith(page.answer.finding[-1])
    return lines


def test_the_lead_is_the_choice_and_its_loss(result):
    differing = {"by_agents": "baseline", "by_equations": "care"}
    differing |= {"loss": 12.0, "loss_low": 3.0, "loss_high": 20.0}
    first = lead(result, verdict="differ", **differing)[0]
    assert (
        "different arms: the baseline does best among the agents, and the ODE chooses care" in first
    )
    assert "adds 12 (95% interval 3 to 20) person-years in 'I' from time 2 to 3" in first
    assert "cannot tell" in lead(result, verdict="cannot tell", **differing)[0]
    alike = {"by_agents": "care", "by_equations": "care"}
    assert "choose the same arm: care" in lead(result, verdict="same", **alike)[0]
    first, second, *_ = lead(result, verdict="cannot tell", close_rivals=("less",), **alike)
    assert "same arm" not in first and "cannot tell care from less" in second


def test_a_failure_that_was_allowed_comes_before_the_choice(result):
    failed = result.calibrations | {"ode": replace(result.calibrations["ode"], failures=("No.",))}
    first = summary_of(replace(result, calibrations=failed))[0]
    assert first.startswith("Do not rely") and "the calibration of the ODE has failed" in first


def test_the_page_counts_from_when_the_arms_part_and_shows_both_sides(result):
    page = page_of(result)
    text = " ".join(summary_of(page))
    assert "part at time 2" in text and "from time 0 to 3" not in text and "tuned" not in text
    for one in result.calibrations.values():
        assert f"{one.estimates['beta']:.3g} (" in text
    blocks = list(page.blocks())
    plots = {block.name: block for block in blocks if isinstance(block, Plot)}
    plots["effects"].draw(figure := Figure())
    marks = {line.get_label(): line.get_xdata() for line in figure.axes[0].lines}
    assert list(marks["ODE"]) == list(result.effects["averted_ode"][1:])
    plots["series"].draw(figure := Figure())
    for axes, one in zip(figure.axes, result.calibrations.values(), strict=True):
        assert list(axes.lines[0].get_ydata()) == list(one.targets["predicted"][1:])
    assert any("at equal parameters" in block for block in blocks if isinstance(block, str))


def test_with_nothing_to_estimate_the_page_gives_the_likelihoods():
    scenario = Scenario(
        Scenario(TRIAL, **{"calibration.priors": None}), **{"calibration.priors": {}}
    )
    page = page_of(syphsim.experiment(scenario, workers=1))
    assert "log-likelihood" in " ".join(summary_of(page))
    names = {block.name for block in page.blocks() if isinstance(block, Plot)}
    assert "series" in names and "posteriors" not in names


def test_it_carries_on_from_within_a_calibration(cli, monkeypatch, capsys, caplog):
    monkeypatch.setattr("syphsim.report.render._Writer._figure", lambda *_: [])
    write_scenario(TRIAL, Path("trial.toml"))
    line, save = "experiment trial.toml --workers 1 --out out", Store.save

    def save_a_few(store, name, arrays):
        if store.folder.name == "calibration-agents" and len(store.names()) == 2:
            raise KeyboardInterrupt
        save(store, name, arrays)

    with monkeypatch.context() as patch:
        patch.setattr(Store, "save", save_a_few)
        assert commands.app(line.split(), standalone_mode=False) == 130
    assert "evaluations of the likelihood are kept" in capsys.readouterr().err
    assert "unfinished experiment" in cli("calibrate trial.toml --out out", code=2).err
    data = cli(f"{line} --json").data
    assert "calibration-agents has 2 evaluations" in caplog.text
    assert not Path("out/unfinished").exists()
    assert data["start"] == 2 and list(data["calibrations"]) == ["agents", "ode"]
    assert set(pd.read_csv("out/targets.csv")["level"]) == {"agents", "ode"}
    Path("target-2.csv").unlink()
    shutil.move("out", "moved")
    again = cli("experiment moved --workers 1 --json").data
    assert again["choices"] == json.loads(Path("moved/result.json").read_text())["choices"]
