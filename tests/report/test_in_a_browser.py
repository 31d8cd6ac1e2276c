"""Every kind of report, in Chromium, on a desk and on a telephone."""

import re
import shutil
import sys
from pathlib import Path
from urllib.parse import unquote

import pytest

import syphsim
from result_kinds import RESULTS
from syphsim.app.cli import main

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on the PATH"),
]

DESK, TELEPHONE = {"width": 1280, "height": 720}, {"width": 390, "height": 844}
# Those with long names, many groups, wide tables and long formulas.
COMMANDS = {
    "demo": "demo",
    "models": "models antenatal",
    "analyze syphilis": "analyze syphilis",
    "experiment msm": "experiment msm --max-seconds 0 --set population=1000 --set run.replicates=4 "
    "--set experiment.samples=2 --set experiment.burn_in=1 --set run.duration=2 "
    "--set experiment.costs={test=30} --set experiment.willingness_to_pay=1000",
    "network msm-survey": "network msm-survey --set population=1000 --set run.duration=1",
}
# An image's own text cannot be reached, so each is laid out again in place, at the same width.
SMALLEST_TEXT = """() => Math.min(...[...document.querySelectorAll("figure img")].flatMap((image) => {
    const bytes = Uint8Array.from(atob(image.src.split(",")[1]), (one) => one.charCodeAt(0));
    const text = new TextDecoder().decode(bytes);
    const svg = new DOMParser().parseFromString(text, "image/svg+xml").documentElement;
    const { width, height } = image.getBoundingClientRect();
    svg.setAttribute("width", width);
    svg.setAttribute("height", height);
    image.replaceWith(svg);
    // Matplotlib draws each letter from an outline that is 100 units in size.
    return [...svg.querySelectorAll("g[id^=text_] use")].map((letter) => {
        const matrix = letter.getScreenCTM();
        return 100 * Math.hypot(matrix.a, matrix.b);
    });
}))"""


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        quiet = ["background-networking", "component-update", "sync", "quic"]
        yield driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=[f"--disable-{x}" for x in quiet]
        )


def report_of(kind, folder, monkeypatch):
    if kind in RESULTS:
        return syphsim.save(RESULTS[kind](folder / "sweep"), folder / "out")
    monkeypatch.setattr(sys, "argv", ["syphsim", *COMMANDS[kind].split(), "--out", f"{folder}/out"])
    with pytest.raises(SystemExit) as stop:
        main()
    assert stop.value.code == 0
    return folder / "out" / "report.html"


@pytest.mark.parametrize("kind", [*RESULTS, *COMMANDS])
def test_a_report_can_be_read_at_both_widths(kind, browser, tmp_path, monkeypatch):
    report = report_of(kind, tmp_path, monkeypatch)
    for screen in (TELEPHONE, DESK):
        page = browser.new_page(viewport=screen)
        page.goto(report.as_uri())
        answer = page.locator(".answer")
        box = answer.bounding_box()
        assert box["y"] + box["height"] <= screen["height"]
        assert re.search(r"(?s)\w.*How sure: .*Next, to .*syphsim[. ]\w", answer.inner_text())
        assert page.locator("#the-model table").first.is_hidden()

        page.evaluate("document.querySelectorAll('details').forEach((one) => (one.open = true))")
        assert re.findall(r"\\[A-Za-z]+|[_^]\{", page.locator("body").inner_text()) == []
        assert page.evaluate("document.documentElement.scrollWidth") <= screen["width"]
        if screen is DESK:
            assert_links_lead_somewhere(page, report.parent)
            page.locator("a.enlarges").first.click()
            assert page.locator("dialog img").bounding_box()["width"] > 1200
            page.keyboard.press("Escape")
            assert 10 <= page.evaluate(SMALLEST_TEXT) < 20
        page.close()


def assert_links_lead_somewhere(page, folder):
    links = {unquote(link.get_attribute("href")) for link in page.locator("a").all()}
    for link in links:
        assert page.locator(link).count() == 1 if link[0] == "#" else (folder / link).is_file()
    assert {path.name for path in Path(folder).glob("*.csv")} <= links
