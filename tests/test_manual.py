"""The manual's examples work. Each page's blocks run in order, in an empty folder.

A `python` block is run, and so is each `$` line of a `console` block. A `toml` block is a scenario,
unless `file=NAME` makes it a file for later blocks. An `sh` block needs more than a clone has.
A picture `figures/FOLDER-NAME.png` is the figure NAME of the result folder FOLDER.

With SYPHSIM_REFRESH_MANUAL=1, the pictures are stored, and so is what the tutorials' commands print. A
block `text output` holds what the Python before it prints. Otherwise, what is stored must be what
they print now.
"""

import os
import re
import shlex
import sys
import tomllib
from pathlib import Path

import pytest
from latex2mathml.converter import convert
from PIL import Image

import syphsim
from syphsim.app.cli import main

ROOT = Path(__file__).parents[1]
PAGES = {"README.md": ROOT / "README.md"} | {
    page.relative_to(ROOT / "docs").as_posix(): page
    for page in sorted((ROOT / "docs").rglob("*.md"))
}
BLOCK = re.compile(
    r"^```(python|console|toml|text(?= file=| output))(?: file=(\S+)| output)?\n(.*?)^```",
    re.M | re.S,
)
NUMBER = re.compile(r"(\d(?:,?\d)*(?:\.\d+)?)")
SECONDS = re.compile(r"[\d.,]+ seconds?")
REFRESHING = bool(os.environ.get("SYPHSIM_REFRESH_MANUAL"))
# Long output is cut where a section ends, between these.
FEWEST_LINES, MOST_LINES = 22, 36
# The examples of the other pages take longer.
QUICK = {
    "guides/studies.md",
    "guides/writing-a-model.md",
    "reference/mesa-agents.md",
    "reference/networks.md",
    "reference/python.md",
    "reference/scenarios.md",
}
# These show what their commands print.
TUTORIALS = {name for name in PAGES if name.startswith(("first-hour", "guides/"))}
TUTORIALS -= {"guides/studies.md"}
TUTORIALS |= {"reference/fitting.md", "reference/syphilis.md", "reference/varying-rates.md"}


def text(name):
    return PAGES[name].read_text(encoding="utf-8")


def marks_of(name):
    if name in QUICK:
        return []
    return [pytest.mark.long if PAGES[name].parent.name == "examples" else pytest.mark.slow]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=marks_of(name)) for name in PAGES if BLOCK.search(text(name))]
)
def test_the_examples_run(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")
    variables = {}

    def command(line):
        monkeypatch.setattr(sys, "argv", shlex.split(line.replace("\\\n", "")))
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert stop.value.code == 0, f"{line}\n{printed.err}"
        lines = printed.out.replace(f"{tmp_path}{os.sep}", "").splitlines()
        end = next((end for end in range(FEWEST_LINES, len(lines)) if not lines[end]), len(lines))
        end = min(end, MOST_LINES)
        return "\n".join([f"$ {line}", *lines[:end], *["..."] * (len(lines) > end), ""])

    def with_output(block):
        language, file, code = block.groups()
        if file:
            Path(file).write_text(code, encoding="utf-8")
        elif language == "toml":
            assert syphsim.Scenario(tomllib.loads(code)).population > 0
        elif language == "python":
            capsys.readouterr()
            exec(compile(code, name, "exec"), variables)
        elif language == "text":
            return f"```text output\n{capsys.readouterr().out}```"
        else:
            lines = re.findall(r"^\$ ((?:.*\\\n)*.*)", code, re.M)
            return "```console\n" + "\n".join(map(command, lines)) + "```"
        return block[0]

    refreshed = BLOCK.sub(with_output, text(name))
    made = {f"{x.parents[1].name}-{x.name}": x for x in Path().glob("*/figures/*.png")}
    for link in re.findall(r"\]\(((?:\.\./)?figures/[^)]*)\)", refreshed):
        assert Path(link).name in made, f"{link} is none of {', '.join(made)}"
        if REFRESHING:
            with Image.open(made[Path(link).name]) as image:
                image.convert("RGB").quantize(128).save(PAGES[name].parent / link, optimize=True)
    if REFRESHING and name in TUTORIALS:
        PAGES[name].write_text(refreshed, encoding="utf-8")
    elif name in TUTORIALS:
        assert_same_output(text(name), refreshed)


def assert_same_output(stored, printed):
    """Times taken are left out, and another machine may round a number the other way."""
    old, new = (NUMBER.split(" ".join(SECONDS.sub("", page).split())) for page in (stored, printed))
    cure = "the stored output is out of date. Run with SYPHSIM_REFRESH_MANUAL=1."
    assert old[::2] == new[::2], cure
    for words, before, now in zip(old[::2], old[1::2], new[1::2], strict=False):
        last_digit = 10.0 ** -len(before.partition(".")[2]) if "." in before else 0
        before, now = (float(number.replace(",", "")) for number in (before, now))
        assert now == pytest.approx(before, rel=1e-3, abs=1.01 * last_digit), (
            f"after {words!r}, {cure}"
        )


def test_output_that_is_out_of_date_is_caught():
    assert_same_output("averts 1,200 (3.1%) in 2 seconds", "averts  1,200 (3.2%) in 0.4 seconds")
    for changed in ("averts 1,300 (3.1%)", "adds 1,200 (3.1%)", "averts -1,200 (3.1%)"):
        with pytest.raises(AssertionError, match="out of date"):
            assert_same_output("averts 1,200 (3.1%)", changed)


@pytest.mark.parametrize("name", PAGES)
def test_the_links_lead_somewhere(name):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(name)):
        target = PAGES[name].parent / file if file else PAGES[name]
        assert target.is_file(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_is_in_the_reference():
    assert [name for name in syphsim.__all__ if f"`{name}" not in text("reference/python.md")] == []


@pytest.mark.parametrize("name", PAGES)
def test_the_mathematics_can_be_typeset(name):
    prose = re.sub(r"(?s)```.*?```|`[^`]*`|\\\$", "", text(name))
    assert prose.count("$") % 2 == 0
    for formula in re.findall(r"\$\$?([^$]+)\$\$?", prose):
        assert "\\" not in convert(formula), formula


def test_the_first_page_leads_to_every_other():
    listed = re.findall(r"(?m)^([\w/-]+)$", text("index.md"))
    assert {f"{name}.md" for name in listed} == PAGES.keys() - {"README.md", "index.md"}
