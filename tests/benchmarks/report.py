"""The size of a report on 2,000 experiments × 500 metrics, and its opening beside the demo's.

`python -m tests.benchmarks.report FOLDER` draws the manual's pictures instead.
"""

import sys
import time
from pathlib import Path
from statistics import median

from tests.benchmarks.backtest import write_year
from tests.benchmarks.pipeline import million, nights
from tests.benchmarks.timing import scratch
from tests.driver import run_amset
from tests.tasks.report import stories
from tests.tasks.report.browser import chromium, draw_all, opened


def demo_report():
    run_amset("demo", scratch() / "demo", "--direct")
    return scratch() / "demo/report.html"


def seconds_to_open(browser, path):
    """Until the list is filled, and until the first experiment's page is drawn."""
    began = time.perf_counter()
    with opened(browser, path) as page:
        page.locator("#experiments a").first.wait_for()
        listed = time.perf_counter() - began
        page.locator("#experiments a").first.click()
        page.locator(".advice").first.wait_for()
        return listed, time.perf_counter() - began


def main():
    nights(*million(), repeats=1)
    paths = {"the demo": demo_report(), "2,000 × 500": million()[0].path / "report.html"}
    with chromium() as browser:
        rounds = [[seconds_to_open(browser, path) for path in paths.values()] for _ in range(7)]
    for (name, path), own in zip(paths.items(), zip(*rounds, strict=True), strict=True):
        listed, paged = map(median, zip(*own, strict=True))
        size = path.stat().st_size / 1e6
        print(f"  {name}, {size:.1f} MB: the list in {listed:.2f} s, and a page by {paged:.2f} s")


def draw_pictures(folder):
    shop = stories.build(scratch() / "shop").path / "report.html"
    views = {
        "report.png": (demo_report(), "audit", "#launches .verdicts"),
        "experiment.png": (shop, "experiment/one-click", ".card:has(.charts)"),
    }
    write_year(year := scratch() / "year", 0, starts=40, is_daily=True)
    run_amset("backtest", year / "inbox/year.csv", "--html", year / "page.html", "-w", year)
    views["backtest.png"] = (year / "page.html", "", ".trade-offs")
    with chromium() as browser:
        for name, (path, view, last) in views.items():
            with opened(browser, path, at=view) as page:
                draw_all(page)
                page.evaluate("scrollTo(0, 0)")
                box = page.locator(last).first.bounding_box()
                clip = {"x": 0, "y": 0, "width": 1280, "height": box["y"] + box["height"] + 10}
                page.screenshot(path=Path(folder, name), full_page=True, clip=clip)


if __name__ == "__main__":
    draw_pictures(sys.argv[1]) if sys.argv[1:] else main()
