"""Makes reports/example: the demo's report, and the README's figure."""

from __future__ import annotations

import bayes_rt as brt
from benchmarks.common import ROOT

if __name__ == "__main__":
    results, folder = (
        brt.run(ROOT / "models" / "small_lender.toml"),
        ROOT / "reports" / "example",
    )
    folder.mkdir(exist_ok=True)
    (folder / "report.html").write_text(results.html(), encoding="utf-8")
    results.curves.plot().savefig(folder / "pd_curves.png", dpi=110)
