import os
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import cycle

import matplotlib as mpl
import networkx as nx
import pytest
from matplotlib.colors import to_rgba

from syphsim import Scenario, SyphilisModel, curves_component, network_component, solve
from syphsim.app.dashboard import starting_scenario
from syphsim.app.dashboard_controls import AS_GIVEN, LABELS, NETWORKS, model_params
from syphsim.app.dashboard_model import DashboardModel
from syphsim.app.pictures import pictures_of
from syphsim.scenario.model_file import bundled_models

GROUPED = ["staged", "vynnycky"]
PLAIN = [name for name in bundled_models() if name not in GROUPED]


class Town(DashboardModel):
    base = Scenario("town")


@pytest.mark.parametrize(
    ("model", "network"),
    [
        *zip(PLAIN, cycle(NETWORKS)),
        *zip(GROUPED, ["poisson", "well-mixed"], strict=True),
    ],
)
def test_the_controls_make_a_model_that_runs(model, network):
    town = Town(model, network, people=100, education=0.5)
    town.step()
    assert (town.problem, town.shown.model.name, town.shown.population) == ("", model, 100)
    assert town.shown.model.infected @ town.shown.model.initial > 0


def test_a_network_that_cannot_keep_the_mixing_is_reported():
    town = Town("vynnycky", "small-world", people=100)
    assert "small world" in town.problem and town.shown is Town.base


def test_a_model_with_groups_has_its_totals_and_its_levels_in_one_colour():
    town = Town("vynnycky", "poisson", people=2000)
    pictures = pictures_of(town)
    ode, agents, _ = pictures.curves_figure().axes[0].lines
    assert ode.get_ydata()[0] == agents.get_ydata()[0] == town.counts["I"] >= 5
    keys = {x.get_label(): x.get_mfc() for x in pictures.network_figure().legends[0].legend_handles}
    assert agents.get_color() == keys["infectious"]
    for bar, level in zip(pictures.groups_figure().axes[0].patches, "HL", strict=True):
        people = [each for each in town.agents if each.group["risk"] == level]
        assert bar.get_width() == sum(x.stage == "infectious" for x in people) / len(people)
        assert bar.get_facecolor() == to_rgba(keys["infectious"])


def test_the_sliders_scale_the_ode_too():
    assert solve(Town(transmission=2).shown).R0 == pytest.approx(2 * solve(Town().shown).R0)
    assert solve(Town(treatment=0).shown).R0 == pytest.approx(5.437157 * 10 / 6, rel=1e-5)


def dashboard_of(source, *settings):
    return type("Shown", (DashboardModel,), {"base": starting_scenario(source, list(settings))})


@contextmanager
def rendered(element):
    """A page's widgets, without a browser."""
    import solara

    context = solara.render(element, handle_error=False)[1]
    try:
        yield context
    finally:
        context.close()


@pytest.mark.parametrize("component", [network_component, curves_component])
def test_a_picture_waits_for_the_end_of_a_step_in_another_thread(component):
    pytest.importorskip("solara")
    halfway, go_on, drawn = threading.Event(), threading.Event(), threading.Event()

    class Slow(SyphilisModel):
        def step(self):
            super().step()
            halfway.set()
            go_on.wait(60)

    def draw():
        with rendered(component(model)):
            drawn.set()

    model, started = Slow("town", rng=1), time.monotonic()
    draw()
    long_enough = min(2 * (time.monotonic() - started), 3)
    drawn.clear()
    with ThreadPoolExecutor() as pool:
        stepping = pool.submit(model.step)
        assert halfway.wait(60)
        drawing = pool.submit(draw)
        was_drawn_halfway = drawn.wait(long_enough)
        go_on.set()
        stepping.result(), drawing.result()
    assert drawn.is_set() and not was_drawn_halfway


def test_visitors_who_draw_at_once_get_the_same_picture_and_leave_matplotlib_as_it_was():
    pictures = [pictures_of(Town(people=50)) for _ in range(4)]
    alone, before = pictures[0].png("curves_figure"), dict(mpl.rcParams)
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda each: each.png("curves_figure"), pictures)) == {alone}
    assert dict(mpl.rcParams) == before


@pytest.mark.parametrize("make", [Town, lambda: SyphilisModel("town", rng=1)])
def test_a_page_stops_at_the_duration_and_a_program_may_go_on(make):
    vuetify = pytest.importorskip("ipyvuetify")
    from mesa.visualization.solara_viz import ModelController
    from solara import reactive

    model = make()
    with rendered(ModelController(reactive(model), render_interval=reactive(99))) as page:
        for _ in range(2):
            page.find(vuetify.Btn, children=["Step"]).widget.click()
    assert (model.now, model.steps) == (10, 100)
    model.step()
    assert model.now == pytest.approx(10.1)


@pytest.mark.parametrize("source", ["msm", "msm-survey", "core-group"])
def test_few_people_still_have_a_case_and_the_page_says_so(source):
    few = dashboard_of(source)(people=50)
    assert len(few.agents) == 50
    assert sum(each.stage in ("primary", "secondary") for each in few.agents) == 1
    assert "People at 50" in few.notes[0] and "starts with one" in few.notes[0]


def test_a_start_that_is_meant_to_have_no_case_keeps_none():
    clear = dashboard_of("town", "initial.I_p=0")(people=50)
    assert not any(each.infected for each in clear.agents)
    assert clear.notes == ["Nobody is infected at the start."]


@pytest.mark.parametrize(
    ("setting", "name", "kind", "value"),
    [
        ("education.rate=1", "education", "SliderFloat", 1),
        ("education.rate=0.15", "education", "SliderFloat", 0.15),
        ("education.rate=0.123", "education", "InputText", "0.123"),
        ("education.rate=30", "education", "InputText", "30"),
        ("run.seed=1234", "rng", "InputText", "1234"),
        (f"run.seed={2**53 + 1}", "rng", "InputText", str(2**53 + 1)),
        ("population=333", "people", "InputText", "333"),
        ("population=30", "people", "InputText", "30"),
        ("network.degree=6", "degree", "SliderInt", 6),
        ("network.degree=14", "degree", "InputText", "14"),
    ],
)
def test_the_controls_start_at_the_scenario_and_give_its_run(setting, name, kind, value):
    shown = dashboard_of("town", setting)
    controls = model_params(shown.base)
    assert (controls[name]["type"], controls[name]["value"]) == (kind, value)
    reset = shown(**{key: each["value"] for key, each in controls.items()})
    own = SyphilisModel(shown.base, rng=shown.base.seed)
    for model in (reset, own):
        model.advance_to(2)
    assert (reset.problem, reset.notes) == ("", [])
    assert (reset.seed, reset.counts) == (own.seed, own.counts)


def test_the_controls_undo_what_the_scenario_says():
    town = dashboard_of("town", "education.rate=1", "network.degree=6")(education=0, degree=2)
    assert town.graph.number_of_edges() == 400
    town.advance_to(2)
    assert not any(each.educated for each in town.agents)


def test_what_a_control_ignores_or_leaves_out_is_said():
    class Given(DashboardModel):
        base = Scenario("town", network=nx.cycle_graph(400), notification={"coverage": 0.5})

    assert Given(people=100).notes[0].startswith("People does nothing")
    assert Given(degree=6).notes[0].startswith("Partners does nothing")
    assert "no partners to notify" in Given(network="well-mixed").notes[0]
    assert "parameters, first cases" in Town("zhao").notes[0]


@pytest.mark.parametrize(
    ("name", "text"),
    [("rng", "-1"), ("rng", "1.5"), ("people", ""), ("people", "60000"), ("education", "inf")],
)
def test_a_box_that_holds_no_fit_number_is_named(name, text):
    assert Town(**{name: text}).problem.startswith(f"{LABELS[name]} should be a")


def test_the_people_drawn_are_like_everyone_and_the_caption_has_the_figures():
    model = dashboard_of("antenatal")()
    pictures = pictures_of(model)
    pictures.network_figure()
    model.advance_to(8)
    figure = pictures.network_figure()
    keys = {x.get_label(): to_rgba(x.get_mfc()) for x in figure.legends[0].legend_handles}
    dots = [tuple(each) for each in figure.axes[0].collections[-1].get_facecolor()]
    drawn = 1 - (dots.count(keys["susceptible"]) + dots.count(keys["immune"])) / 450
    everyone = sum(each.infected for each in model.agents) / len(model.agents)
    assert len(dots) == 450
    assert drawn == pytest.approx(everyone, abs=4 * (everyone / 450) ** 0.5)
    assert f"{drawn:.1%} of these, and {everyone:.1%} of everyone" in figure.get_suptitle()


@pytest.mark.parametrize(
    ("source", "model", "network"),
    [
        ("town", "staged", AS_GIVEN),
        ("town", "vynnycky", "regular"),
        ("antenatal", "andrawus", AS_GIVEN),
        ("msm-survey", "staged", AS_GIVEN),
        ("msm", AS_GIVEN, "small-world"),
    ],
)
def test_a_refusal_names_controls_that_cure_it_and_no_key(source, model, network):
    shown = dashboard_of(source)
    problem = shown(model, network, people=400).problem
    assert not re.search(r"[`\[=:_]", problem)
    cures = re.findall("“(.*?)”", re.search("Network to ([^;,]*)", problem)[1])
    assert {shown(model, cure, people=400).problem for cure in cures} == {""}


def test_the_bars_name_their_groupings():
    axes = pictures_of(dashboard_of("msm")(people=100)).groups_figure().axes[0]
    labels = [each.get_text() for each in axes.get_yticklabels()]
    assert labels[2:4] == ["activity: high (10)", "prophylaxis: no_pep (100)"]


def test_the_line_of_counts_names_the_stages():
    line = Town(education=1).line_of_counts()
    assert line.startswith("At 0 years: Susceptible 388 · Incubating 0 · Primary 12 · ")
    assert "Primary, educated 0" in line and "_" not in line


@contextmanager
def page_served_by(*words):
    """The words are a command of Python's, which is given a free port as its last."""
    from playwright.sync_api import expect, sync_playwright

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{(port := probe.getsockname()[1])}"
    private = os.environ | {"SOLARA_TELEMETRY_MIXPANEL_ENABLE": "False"}
    server = subprocess.Popen(
        [sys.executable, *words, "--no-open", "--port", str(port)], env=private
    )
    try:
        for _ in range(600):
            assert server.poll() is None
            try:
                urllib.request.urlopen(f"{address}/readyz", timeout=5).close()
                break
            except OSError:
                time.sleep(0.5)
        expect.set_options(timeout=120_000)
        with sync_playwright() as driver:
            quiet = ["background-networking", "component-update", "sync", "quic"]
            page = driver.chromium.launch(
                executable_path=shutil.which("chromium"), args=[f"--disable-{x}" for x in quiet]
            ).new_page()
            page.route(lambda url: not url.startswith(address), lambda route: route.abort())
            page.set_viewport_size({"width": 1550, "height": 1000})
            page.goto(address)
            yield page, expect
    finally:
        server.kill()
        server.wait()


def in_a_browser(test):
    absent = pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on the PATH")
    return pytest.mark.slow(absent(test))


OWN_PAGE = """
import solara
from mesa.visualization import Slider, SolaraViz
from mesa.visualization.utils import update_counter

import syphsim


class Mine(syphsim.Person):
    pass


@solara.component
def Status(model):
    update_counter.get()
    kind = type(model.agents[0]).__name__
    text = f"{model.now:g}: {len(model.agents)} of {kind}, beta {model.beta:g}, r_1 {model.r_1:g}"
    solara.Text(text, classes=["own-status"])


page = SolaraViz(
    syphsim.SyphilisModel("town", person=Mine, rng=1, r_1=2, demography=False),
    components=[Status, syphsim.network_component, syphsim.curves_component],
    model_params={"beta": Slider("Contact rate", 7, 0, 20, 1)},
)
"""


@in_a_browser
def test_a_users_own_page_renders_steps_and_resets(tmp_path):
    (tmp_path / "own_page.py").write_text(OWN_PAGE, encoding="utf-8")
    words = ["-m", "solara", "run", tmp_path / "own_page.py", "--production", "--no-check-version"]
    with page_served_by(*words, "--host", "127.0.0.1") as (page, expect):
        status = page.locator(".own-status")
        expect(status).to_have_text("0: 400 of Mine, beta 10, r_1 2")
        expect(page.locator("img.widget-image")).to_have_count(2)
        page.get_by_role("button", name="Step").click()
        expect(status).to_contain_text("0.1: 400 of Mine")
        page.get_by_role("button", name="Reset").click()
        expect(status).to_have_text("0: 400 of Mine, beta 7, r_1 2")
        page.get_by_role("button", name="Step").click()
        expect(status).to_contain_text("0.1: 400 of Mine")
        page.screenshot(path=os.environ.get("SYPHSIM_SCREENSHOT", tmp_path / "own.png"))


@in_a_browser
def test_play_changes_the_counts_in_a_browser(tmp_path):
    with page_served_by("-c", "from syphsim.app.cli import main; main()", "dashboard") as (
        page,
        expect,
    ):
        counts = page.locator(".syphsim-counts")
        expect(counts).to_contain_text("At 0 years: Susceptible 388 · Incubating 0 · Primary 12")
        for width in (1280, 1400, 1920):
            page.set_viewport_size({"width": width, "height": 1000})
            expect(pictures := page.locator("img.widget-image")).to_have_count(2)
            for each in pictures.all():
                expect(each).to_be_in_viewport(ratio=1)
        expect(page.locator(".v-input", has_text="People").get_by_text("400")).to_be_visible()
        expect(page.get_by_text("Page 0")).to_have_count(0)
        page.get_by_role("button", name="Step").click()
        expect(counts).to_contain_text("At 0.1 years")
        education = page.locator(".v-input", has_text="Education campaign").locator(".v-slider")
        education.click(position={"x": education.bounding_box()["width"] / 4, "y": 15})
        time.sleep(1)
        page.get_by_role("button", name="Reset").click()
        expect(counts).to_contain_text("At 0 years")
        expect(counts).to_contain_text("Susceptible, educated 0")
        page.get_by_role("button", name="▶").click()
        expect(counts).to_contain_text("At 1.")
        page.get_by_role("button", name="❚❚").click()
        assert not re.search("Susceptible 388|Susceptible, educated 0", counts.inner_text())
        page.screenshot(path=os.environ.get("SYPHSIM_SCREENSHOT", tmp_path / "dashboard.png"))


@in_a_browser
def test_threads_play_to_the_end_and_the_controls_show_the_settings(tmp_path):
    command = ["-c", "from syphsim.app.cli import main; main()", "dashboard", "msm"]
    settings = ["--set=education.rate=1", "--set=run.seed=1234", "--set=run.duration=2"]
    with page_served_by(*command, *settings, "--set=run.points=21") as (page, expect):
        counts, seed = page.locator(".syphsim-counts"), page.get_by_label("Seed")
        expect(seed).to_have_value("1234")
        expect(page.locator(".v-input", has_text="Education campaign")).to_contain_text("1")
        page.get_by_text("Use Threads").click()
        page.get_by_role("button", name="▶").click()
        expect(counts).to_contain_text("At 2 years")
        expect(page.locator("img.widget-image")).to_have_count(3)
        page.screenshot(path=os.environ.get("SYPHSIM_SCREENSHOT", tmp_path / "threads.png"))
        seed.fill("many")
        page.get_by_role("button", name="Reset").click()
        expect(page.get_by_text("Seed should be a whole number")).to_be_visible()
