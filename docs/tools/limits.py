"""The page of size limits."""

from __future__ import annotations

from bayes_rt.limits import LIMITS
from docs.tools import markdown


def page() -> str:
    rows = [(name.capitalize(), f"{limit:,}", remedy) for name, (limit, remedy) in LIMITS.items()]
    return markdown.page(
        "Size limits",
        "bayes_rt/limits.py",
        "An input that is past one of these limits is refused at once, so that a run does not run "
        "out of time or memory later.",
        markdown.table(["What is counted", "Limit", "If you pass it"], rows),
        "Rows and columns are counted in each file, and a sheet's columns up to its last filled "
        "cell. Draws are counted over all chains, and sets of drivers for each size of set. The "
        "limit on the horizon also holds for maturities.",
    )
