"""The next step in the terminal is a whole command, which has all that was typed."""

import re
import shlex
import sys
from pathlib import Path

import pytest

from syphsim.app.cli import main

SMALL = "--set population=100 --set run.duration=1 --set run.replicates=4"
OWN = "import syphsim\nclass Mine(syphsim.Person):\n    pass\n"


@pytest.fixture
def next_after(monkeypatch, capsys, tmp_path):
    """Runs a command line, and gives the lines of its next step."""
    monkeypatch.chdir(tmp_path)

    def call(line):
        monkeypatch.setattr(sys, "argv", shlex.split(line))
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        assert stop.value.code == 0, err
        return re.findall(r"^  (syphsim .*)", out, re.M)

    return call


def test_it_keeps_the_settings_and_replaces_the_one_that_it_changes(next_after):
    (step,) = next_after(f"syphsim compare andrawus {SMALL} --set 'initial={{ I_p = 9 }}'")
    assert step.count("run.replicates") == 1 and "run.replicates=4 " not in f"{step} "
    assert step.startswith("syphsim compare andrawus --set population=100 --set run.duration=1")
    assert "--set 'initial={ I_p = 9 }'" in step


def test_it_keeps_a_users_own_agents(next_after):
    Path("mine.py").write_text(OWN, encoding="utf-8")
    (step,) = next_after(f"syphsim trace town {SMALL} --person mine.py:Mine --out one")
    assert step == f"syphsim trace town {SMALL} --person mine.py:Mine --replicate 1"
    assert f"--person {Path('mine.py').absolute()}:Mine" in Path("one/report.html").read_text(
        "utf-8"
    )


def test_a_fit_goes_on_from_its_estimates(next_after):
    line = "syphsim fit zhao --data china-annual --observe onset --estimate beta_1 --starts 1"
    keeping, going_on = next_after(line)
    assert keeping == f"{line} --out results/fit"
    assert next_after(keeping) == [going_on]
    assert going_on.startswith("syphsim compare results/fit")


def test_a_sweep_is_run_and_then_grown(next_after):
    study = 'scenario = "town"\nreplicates = 2\n[grid]\n"parameters.beta" = [6, 10]\n'
    Path("study.toml").write_text(study, encoding="utf-8")
    (running,) = next_after("syphsim sweep study.toml --dry-run --set run.duration=1")
    (growing,) = next_after(running)
    assert growing == "syphsim sweep study.toml --set run.duration=1 --set run.replicates=4"
    assert next_after(growing)[0].endswith("run.replicates=8")
