"""The HTML report in a real browser."""

import re
import shutil

import numpy as np
import pytest
from reports import LEVEL, SPIKE_DBUV, SPIKE_HZ, measured, pdf_pages, recorded, spectrum

from emclab.report import write_report
from emclab.report.formats import html
from emclab.results import Column, Plot, Series
from emclab.text import Text

NAME = "<img src=x onerror=alert(1)>"
ANGLES = np.arange(0.0, 361, 10)
OTHERS = [
    Plot(Text("Pattern"), Column(Text("Angle"), "deg"), LEVEL, [Series(Text("H"), ANGLES, 30 + ANGLES / 10)], "polar"),
    Plot(
        Text("Harmonics"), Column(Text("Order")), Column(Text("Current"), "A"),
        [Series(Text("mean"), np.array([2.0, 3, 4]), np.array([0.5, 2.25, 0.125]), "bars")], "linear",
    ),
]  # fmt: skip


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
    program = next(filter(None, map(shutil.which, names)), None)
    if not program:
        pytest.skip("no Chromium, Chrome or Edge on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def opened(browser, tmp_path_factory):
    outcome = measured(plots=[spectrum(1_000_000, NAME), *OTHERS])
    file = write_report(recorded(tmp_path_factory.mktemp("page"), outcome, simulated=True))
    page, troubles = browser.new_context(offline=True, viewport={"width": 1000, "height": 800}).new_page(), []
    for event in ("pageerror", "dialog", "console"):
        page.on(event, lambda trouble: troubles.append(str(trouble)))
    page.on("request", lambda request: request.url == file.as_uri() or troubles.append(request.url))
    page.goto(file.as_uri())
    return page, troubles


@pytest.fixture
def page(opened):
    yield opened[0]
    assert opened[1] == []


class Drawing:
    def __init__(self, page, number):
        self.mouse, self.figure = page.mouse, page.locator("figure.plot").nth(number)
        self.figure.evaluate("figure => figure.scrollIntoView({block: 'center'})")
        self.figure.locator("[name=reset]").click()
        self.box = self.figure.locator("svg > rect").first.bounding_box()

    def move(self, across, up):
        self.mouse.move(
            self.box["x"] + across * self.box["width"], self.box["y"] + (1 - up) * self.box["height"]
        )

    def read(self, across, up):
        self.move(across, up)
        return self.figure.locator(".readout").inner_text().splitlines()

    def drag(self, start, stop):
        self.move(start, 0.5)
        self.mouse.down()
        self.move(stop, 0.5)
        self.mouse.up()

    def labels(self, anchor="middle"):
        texts = self.figure.locator(f".grid text[text-anchor={anchor}]").all_text_contents()
        return [float(text) for text in texts if text]


def across(frequency_hz):
    return np.log(frequency_hz / 150e3) / np.log(200)


def test_the_pointer_reads_one_peak_among_a_million_points(page):
    plot = Drawing(page, 0)
    assert plot.read(across(SPIKE_HZ), 0.9) == [
        "Frequency: 12.3456 MHz",
        f"{NAME}: 71.25 dBµV",
        "limit: 60.00 dBµV",
    ]
    assert not any("limit" in row for row in plot.read(across(1.5e6), 0.2))


def test_zooming_keeps_the_peak_and_reaches_single_points(page):
    plot = Drawing(page, 0)
    whole, trace = plot.labels(), plot.figure.locator(".line").first
    plot.drag(across(SPIKE_HZ) - 0.05, across(SPIKE_HZ) + 0.05)
    assert 9 < min(plot.labels()) < 12.3456 < max(plot.labels()) < 17
    points = np.array(re.findall(r"L(-?[\d.]+) (-?[\d.]+)", trace.get_attribute("d")), float)
    low, high = min(plot.labels("end")), max(plot.labels("end"))
    assert high - (high - low) * (points[:, 1].min() - 10) / 286 == pytest.approx(SPIKE_DBUV, abs=0.05)
    for _ in range(3):
        plot.drag(0.49, 0.51)
    assert trace.get_attribute("d").count("L") < 50
    plot.mouse.dblclick(plot.box["x"] + 50, plot.box["y"] + 50)
    assert plot.labels() == whole


def test_polar_plots_and_bars_read_and_zoom(page):
    polar = Drawing(page, 1)
    assert polar.read(0.62, 0.5) == ["Angle: 90 °", "H: 39.00 dBµV"]
    before = polar.figure.locator(".line").get_attribute("d")
    polar.figure.locator("[name=in]").click()
    assert polar.figure.locator(".line").get_attribute("d") != before
    bars = Drawing(page, 2)
    assert bars.read(0.5, 0.5) == ["Order: 3", "mean: 2.25 A"]
    bars.figure.locator("[name=in]").click()
    assert bars.labels() == [3]
    bars.figure.locator(".legend button").click()
    assert bars.figure.locator(".line").is_hidden()


def test_every_printed_page_has_the_notice_and_its_number(page, browser, tmp_path):
    if int(browser.version.split(".")[0]) < 131:
        pytest.skip("this browser is too old to print in the page's margins")
    page.pdf(path=tmp_path / "printed.pdf", prefer_css_page_size=True)
    pages = [text.replace(" ", "") for text in pdf_pages(tmp_path / "printed.pdf")]
    for number, text in enumerate(pages, 1):
        assert "SIMULATED:norealEUTwasmeasured" in text and f"Page{number}of{len(pages)}" in text
    assert len(pages) > 4 and "Dragtozoom" not in "".join(pages)


def test_traces_too_long_to_embed_are_thinned_with_their_peak(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(html, "MOST_POINTS", 20_000)
    file = write_report(recorded(tmp_path, measured(plots=[spectrum(200_000)])))
    page = browser.new_page()
    page.goto(file.as_uri())
    assert file.stat().st_size < 400_000
    assert Drawing(page, 0).read(across(SPIKE_HZ), 0.9)[:2] == ["Frequency: 12.3456 MHz", "peak: 71.25 dBµV"]
