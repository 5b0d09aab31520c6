"""Makes reports/example: the flagship example's report, and its first screen for the README."""

from __future__ import annotations

import bayes_rt as brt
from benchmarks import example_browser
from benchmarks.common import ROOT

FOLDER, WIDTH = ROOT / "reports" / "example", 1160

if __name__ == "__main__":
    page = FOLDER / "report.html"
    FOLDER.mkdir(exist_ok=True)
    page.write_text(brt.run(ROOT / "models" / "small_lender.toml").html(), encoding="utf-8")
    with example_browser.tab() as tab:
        tab.open(page, WIDTH)
        height = tab.value("document.querySelector('header').getBoundingClientRect().bottom")
        (FOLDER / "first_screen.png").write_bytes(tab.screenshot(WIDTH, 0, height + 12, scale=1.5))
