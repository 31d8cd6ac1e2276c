import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from itertools import cycle

import pytest

from syphsim import Scenario
from syphsim.app.dashboard_model import NETWORKS, DashboardModel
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


def test_the_curves_of_a_model_with_groups_are_its_totals():
    town = Town("vynnycky", "poisson", people=2000)
    lines = town.curves_figure().axes[0].lines
    assert lines[0].get_ydata()[0] + lines[2].get_ydata()[0] == pytest.approx(2000)
    assert lines[3].get_ydata()[0] == town.counts["I"] >= 5
    assert town.network_figure().axes[0].has_data()


def test_the_sliders_scale_the_ode_too():
    assert Town(transmission=2).solution.R0 == pytest.approx(2 * Town().solution.R0)
    assert Town(treatment=0).solution.R0 == pytest.approx(5.437157 * 10 / 6, rel=1e-5)


@pytest.fixture
def address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [
        sys.executable,
        "-c",
        "from syphsim.app.cli import main; main()",
        "dashboard",
        "--no-open",
        "--port",
        str(port),
    ]
    server = subprocess.Popen(command)
    try:
        for _ in range(400):
            assert server.poll() is None
            try:
                urllib.request.urlopen(f"http://127.0.0.1:{port}/readyz", timeout=5).close()
                break
            except OSError:
                time.sleep(0.5)
        yield f"http://127.0.0.1:{port}"
    finally:
        server.kill()
        server.wait()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on the PATH")
def test_play_changes_the_counts_in_a_browser(address, tmp_path):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=90_000)
    with sync_playwright() as driver:
        quiet = [
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--disable-quic",
        ]
        page = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=quiet
        ).new_page()
        page.route(lambda url: not url.startswith(address), lambda route: route.abort())
        page.set_viewport_size({"width": 1550, "height": 1000})
        page.goto(address)
        counts = page.locator(".syphsim-counts")
        expect(counts).to_contain_text("At 0 years: S 388, E_s 0, I_p 12")
        page.get_by_role("button", name="Step").click()
        expect(counts).to_contain_text("At 0.1 years")
        education = page.locator(".v-input", has_text="Education campaign").locator(".v-slider")
        education.click(position={"x": education.bounding_box()["width"] / 4, "y": 15})
        time.sleep(1)
        page.get_by_role("button", name="Reset").click()
        expect(counts).to_contain_text("At 0 years")
        expect(counts).to_contain_text("S_e 0")
        page.get_by_role("button", name="▶").click()
        expect(counts).to_contain_text("At 1.")
        page.get_by_role("button", name="❚❚").click()
        assert "S 388" not in counts.inner_text() and "S_e 0," not in counts.inner_text()
        page.screenshot(path=os.environ.get("SYPHSIM_SCREENSHOT", tmp_path / "dashboard.png"))
