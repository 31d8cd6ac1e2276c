import re
import shlex
import sys
from pathlib import Path
from pkgutil import iter_modules

import pytest
from matplotlib.figure import Figure

import syphsim
from result_kinds import RESULTS, SMALL
from syphsim.app.cli import main
from syphsim.report import pages
from syphsim.report.next_step import Origin
from syphsim.report.page import module_of, page_of


@pytest.fixture(scope="module", params=RESULTS)
def result(request, tmp_path_factory):
    return RESULTS[request.param](tmp_path_factory.mktemp("kind") / "sweep")


def test_every_result_gives_a_table_a_plot_a_summary_and_a_notebook_view(result):
    table, axes = result.to_pandas(), Figure().add_subplot()
    assert len(table) > 0 and table.index.name is None
    assert result.plot(axes) is axes and axes.has_data() and axes.get_xlabel()
    answer = page_of(result).answer
    _, printed, *_ = (" ".join(part.split()) for part in str(result).split("\n\n"))
    assert printed.startswith(answer.finding[0]) and "How sure: " in printed
    assert re.search(r"Next, to .*: syphsim[. ]\w+", printed)
    shown = result._repr_html_()
    assert shown.index('class="finding"') < shown.index("<img") and "<b>" not in shown


@pytest.mark.slow
def test_every_next_step_runs_as_it_is_written(result, tmp_path, monkeypatch):
    if page_of(result).command == "sweep":
        pytest.skip("its next step repeats what was typed, which tests/app/test_next_steps.py runs")
    step = page_of(result).answer.next_step
    in_python = step.written(Origin()).command
    if in_python.startswith("syphsim."):
        following = eval(in_python, {"syphsim": syphsim, "result": result})
        assert page_of(following).command == step.analysis.replace("_", "-")
    report = syphsim.save(result, tmp_path).read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    command = step.written(Origin.of_report(page_of(result).scenario)).command
    assert command.replace("'", "&#39;") in report
    monkeypatch.setattr(sys, "argv", shlex.split(command))
    with pytest.raises(SystemExit) as stop:
        main()
    assert stop.value.code == 0


@pytest.mark.slow
def test_every_kind_of_page_is_among_those_that_are_tried(tmp_path):
    folder = Path(pages.__file__).parent
    kinds = {
        module.name
        for module in iter_modules([str(folder)])
        if "\ndef page(" in (folder / f"{module.name}.py").read_text(encoding="utf-8")
    }
    results = (make(tmp_path / name) for name, make in RESULTS.items())
    tried = {module_of(result).__name__.rpartition(".")[2] for result in results}
    assert kinds - tried == {"sweep_size"}  # It has no report.


def test_a_plot_shows_the_quantity_asked_for():
    result = syphsim.solve(SMALL)
    (line,) = result.plot(Figure().add_subplot(), "treatment").lines
    assert list(line.get_ydata()) == list(result.flows["treatment"])
