"""How long a report on 500 metrics takes to open, beside a report on one.

With a path, `python -m tests.benchmarks.report PICTURE` draws the manual's picture instead.
"""

import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from tests.benchmarks.company import Company
from tests.driver import Driver, run_amset
from tests.tasks.report.browser import chromium, draw_all, opened


def report_on(folder, metrics):
    house, company = Driver.init(folder / str(metrics)), Company(metrics, running=60)
    house.configure("[defaults.prior]\nrefit_days = 60")
    for _ in range(24):
        company.export(house)
    house.run()
    return house.path / "report.html"


def seconds_to_open(browser, path):
    """Until the tables are filled and the first chart is drawn."""
    began = time.perf_counter()
    with opened(browser, path) as page:
        page.locator(".chart").first.scroll_into_view_if_needed()
        page.locator(".chart .main-svg").first.wait_for()
        return time.perf_counter() - began


def main():
    with tempfile.TemporaryDirectory() as folder:
        paths = {metrics: report_on(Path(folder), metrics) for metrics in (1, 500)}
        with chromium() as browser:
            for metrics, path in paths.items():
                seconds = median(seconds_to_open(browser, path) for _ in range(5))
                print(f"  {metrics} metrics, {path.stat().st_size / 1e6:.1f} MB: {seconds:.2f} s")


def draw_picture(picture):
    """The demo's report: its opening, and the first card of one metric's evidence."""
    with tempfile.TemporaryDirectory() as folder:
        run_amset("demo", f"{folder}/demo", "--direct")
        with chromium() as browser, opened(browser, Path(folder, "demo/report.html")) as page:
            page.add_style_tag(content="#recommendations { display: none }")
            draw_all(page)
            page.evaluate("scrollTo(0, 0)")
            box = page.locator(".card").first.bounding_box()
            clip = {"x": 0, "y": 0, "width": 1280, "height": box["y"] + box["height"] + 14}
            page.screenshot(path=picture, full_page=True, clip=clip)


if __name__ == "__main__":
    draw_picture(sys.argv[1]) if sys.argv[1:] else main()
