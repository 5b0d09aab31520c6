"""Draws the picture of the page on bands: `python -m docs.tools.figures`."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy.stats import beta

from docs.tools import DOCS

_BLUE = "#0072B2"


def prior_and_posterior() -> Figure:
    """The page's example: a prior worth 1 default in 50, and data of 2 defaults in 200."""
    prior, posterior = beta(1, 49), beta(1 + 2, 49 + 198)
    pds, band = np.linspace(0, 0.06, 601), np.linspace(*posterior.interval(0.9), 200)
    figure = Figure(figsize=(7, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.plot(pds, prior.pdf(pds), "--", color="0.35", label="Prior, before any data")
    axes.plot(pds, posterior.pdf(pds), color=_BLUE, label="Posterior, after 2 defaults in 200")
    axes.fill_between(band, posterior.pdf(band), color=_BLUE, alpha=0.2, label="Its 90% band")
    mean = posterior.mean()
    axes.vlines(mean, 0, posterior.pdf(mean), color="black", linestyle=":", label="Its mean")
    axes.set(xlabel="The grade's true one-year PD", ylabel="How plausible that PD is", yticks=[])
    axes.set(title="The data narrow the range of plausible PDs", xlim=(0, 0.06), ylim=(0, None))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    return figure


if __name__ == "__main__":
    prior_and_posterior().savefig(DOCS / "figures" / "prior_and_posterior.png", dpi=130)
