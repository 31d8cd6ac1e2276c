import warnings
from itertools import product
from pathlib import Path

import matplotlib as mpl
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import syphsim
from result_kinds import SMALL
from syphsim.report.figures import fonts
from syphsim.report.figures.flow_diagram import diagram_size, draw_flow_diagram
from syphsim.report.figures.sketch import sketch_of
from syphsim.report.figures.style import house_style
from syphsim.report.notation import typeset
from syphsim.report.page import page_of
from syphsim.scenario.model_file import bundled_models


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        *((name, {}) for name in bundled_models()),
        ("antenatal", {}),
        ("town", {"education.rate": 1}),
    ],
)
def test_no_label_of_the_flow_diagram_covers_an_arrow_or_another_label(name, changes):
    sketch = sketch_of(syphsim.Scenario(name, **changes).model)
    with house_style():
        figure = Figure(diagram_size(sketch))
        draw_flow_diagram(figure, sketch)
        typeset(figure)
        renderer, (axes,) = FigureCanvasAgg(figure).get_renderer(), figure.axes
        labels = [text.get_window_extent(renderer).padded(-1.5) for text in axes.texts]
    arrows = [line.get_transform().transform_path(line.get_path()) for line in axes.lines]
    assert len(arrows) >= 3
    assert not any(path.intersects_bbox(box, filled=False) for path, box in product(arrows, labels))
    assert all(box.count_overlaps(labels) == 1 for box in labels)
    assert all(box.x0 > 0 and box.x1 < figure.bbox.x1 for box in labels)


@pytest.fixture
def installed(monkeypatch):
    """The list of the machine's fonts, which begins empty."""
    paths = []
    monkeypatch.setattr(fonts, "_installed", lambda: paths)
    fonts._family_with.cache_clear()
    yield paths
    fonts._family_with.cache_clear()


def saved_quietly(arm, folder):
    result = syphsim.experiment(SMALL, {arm: {"parameters.gamma": 2}}, workers=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        syphsim.save(result, folder)
    return (folder / "figures" / "effects.svg").read_text(encoding="utf-8")


def test_a_name_is_drawn_with_any_installed_font_that_has_it(installed, tmp_path, capsys):
    installed.append(str(Path(mpl.get_data_path()) / "fonts" / "ttf" / "STIXGeneral.ttf"))
    drawn = saved_quietly("beta \N{CIRCLED LATIN SMALL LETTER A}", tmp_path)
    assert "STIXGeneral" in drawn and "LastResort" not in drawn
    assert capsys.readouterr().err == ""


def test_without_such_a_font_the_reader_gets_text_and_the_user_one_note(
    installed, tmp_path, capsys
):
    assert ">筛查</text>" in saved_quietly("筛查", tmp_path)
    assert capsys.readouterr().err.count("No font") == 1


def test_an_arm_whose_name_begins_with_an_underscore_is_in_every_legend():
    scenario = syphsim.Scenario(SMALL, experiment={"costs": {"treatment": 1}})
    result = syphsim.experiment(scenario, {"_first": {"parameters.gamma": 2}}, workers=1)
    plots = {block.name: block for block in page_of(result).blocks() if hasattr(block, "draw")}
    for name in ("arms", "sides", "frontier", "acceptability"):
        plots[name].draw(figure := Figure())
        legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
        assert any(text.get_text().endswith("_first") for text in legends[0].get_texts()), name
