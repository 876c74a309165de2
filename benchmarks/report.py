"""What a million points cost a report, against a receiver's ordinary scan of 13 268.

Needs Chromium on the PATH. Exits with status 1 if a target is missed.
"""

import argparse
import shutil
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "support"))

from reports import FORMATS, SPIKE_DBUV, measured, recorded, spectrum

from emclab.report import write_report

ORDINARY = 13_268
MOST_RATIOS = {"write html": 10, "write pdf": 10, "open": 10, "zoom": 25}
ZOOM = """() => {
  const figure = document.querySelector("figure.plot"), times = [];
  for (let i = 0; i < 12; i++) {
    const start = performance.now();
    figure.querySelector(i % 2 ? "[name=out]" : "[name=in]").click();
    figure.querySelector(".line").getBBox();
    times.push((performance.now() - start) / 1000);
  }
  return [times[0], Math.min(...times.slice(1))];
}"""


def measure(folder, points, browser, repeats):
    run = recorded(folder, measured(plots=[spectrum(points)]))
    times = {}

    def note(name, seconds):
        times[name] = min(seconds, times.get(name, seconds))

    for _ in range(repeats):
        for format in FORMATS:
            start = time.process_time()
            write_report(run, format)
            note(f"write {format}", time.process_time() - start)
        page = browser.new_page()
        start = time.perf_counter()
        page.goto((folder / "report.html").as_uri())
        note("open", time.perf_counter() - start)
        for name, seconds in zip(("first touch", "zoom"), page.evaluate(ZOOM), strict=True):
            note(name, seconds)
        box = page.locator(".drawing > svg > rect").first
        box.hover(position={"x": 0.8324 * box.bounding_box()["width"], "y": 20}, force=True)  # 12.3456 MHz
        has_peak = f"{SPIKE_DBUV:.2f}" in page.locator(".readout").inner_text()
        page.close()
    return times, (folder / "report.html").stat().st_size, has_peak


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1_000_000, help="points in the long trace")
    parser.add_argument("--repeats", type=int, default=3, help="the best of so many is taken")
    options = parser.parse_args()
    program = (
        shutil.which("chromium") or shutil.which("google-chrome") or sys.exit("No Chromium on the PATH.")
    )
    with tempfile.TemporaryDirectory() as name, sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program)
        few, _, _ = measure(Path(name) / "few", ORDINARY, browser, options.repeats)
        many, size, has_peak = measure(Path(name) / "many", options.count, browser, options.repeats)
    print(f"{'seconds':<12}{ORDINARY:>10}{options.count:>10}{'ratio':>8}{'at most':>9}")
    for step, seconds in many.items():
        print(
            f"{step:<12}{few[step]:>10.3f}{seconds:>10.3f}{seconds / few[step]:>8.1f}{MOST_RATIOS.get(step, ''):>9}"
        )
    print(f"HTML file: {size / 1e6:.1f} MB. The one-point peak is {'read' if has_peak else 'LOST'}.")
    return 0 if has_peak and all(many[step] <= most * few[step] for step, most in MOST_RATIOS.items()) else 1


if __name__ == "__main__":
    sys.exit(main())
