"""The manual's examples work. Each page's blocks run in order, in an empty folder.

A `python` block is run, and so is each `$` line of a `console` block. A `toml` block is a scenario,
unless `file=NAME` makes it a file for later blocks. An `sh` block needs more than a clone has.
"""

import re
import shlex
import sys
import tomllib
from pathlib import Path

import pytest

import syphsim
from syphsim.app.cli import main

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))}
BLOCK = re.compile(
    r"^```(python|console|toml|text(?= file=))(?: file=(\S+))?\n(.*?)^```", re.M | re.S
)
# The examples of the other pages take longer.
QUICK = {
    "README.md",
    "mesa-agents.md",
    "python.md",
    "scenarios.md",
    "studies.md",
    "writing-a-model.md",
}


def text(name):
    return PAGES[name].read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK))
        for name in PAGES
        if BLOCK.search(text(name))
    ],
)
def test_the_examples_run(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    variables = {}
    for language, file, code in BLOCK.findall(text(name)):
        if file:
            Path(file).write_text(code, encoding="utf-8")
        elif language == "toml":
            assert syphsim.Scenario(tomllib.loads(code)).population > 0
        elif language == "python":
            exec(compile(code, name, "exec"), variables)
        else:
            for line in re.findall(r"^\$ (.*)", code.replace("\\\n", ""), re.M):
                monkeypatch.setattr(sys, "argv", shlex.split(line))
                with pytest.raises(SystemExit) as stop:
                    main()
                assert stop.value.code == 0, f"{line}\n{capsys.readouterr().err}"


@pytest.mark.parametrize("name", PAGES)
def test_the_links_lead_somewhere(name):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(name)):
        target = PAGES[name].parent / (file or name)
        assert target.is_file(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_is_in_the_reference():
    assert [name for name in syphsim.__all__ if f"`{name}" not in text("python.md")] == []
