"""What validators look for by habit: the Jeffreys test, the AUC, and the stability of the mix."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from bayes_rt.data.arrays import Array, shares
from bayes_rt.data.bands import BAND, band
from bayes_rt.data.observed import Condition
from bayes_rt.losses.ecl import ECL
from bayes_rt.projection.segments import by_segment
from bayes_rt.review.finding import WARN_BELOW, Finding, verdict
from bayes_rt.review.supervisory import jeffreys_table, last_year
from bayes_rt.transitions.fit import Fit
from bayes_rt.validation.ranking import auc, auc_variance

_SHIFTED = 0.25  # the customary limit on the population stability index
BOOK = "today's loans"


def tables(fit: Fit, loss: ECL | None, interval: float) -> dict[str, pd.DataFrame]:
    found = {
        "jeffreys": by_segment(fit, lambda own: jeffreys_table(own.data, _pds(own).mean(0))),
        "auc": fit.tagged(_aucs(fit.data.pooled, _pds(fit), interval), "see band"),
        "grade_mix": grade_mix(fit, loss),
    }
    if last_year(fit.data):
        found["jeffreys_last_year"] = by_segment(
            fit, lambda own: jeffreys_table(last_year(own.data) or own.data, _pds(own).mean(0))
        )
    return found


def _pds(fit: Fit) -> Array:
    """Draws of one period's PDs, on the data's own scale."""
    own = replace(fit, view=Condition()) if fit.view.scale or fit.view.obligor else fit
    return own.matrix.values[..., -1]


def _aucs(counts: Array, pds: Array, interval: float) -> pd.DataFrame:
    sizes, defaults = counts.sum(1), counts[:, -1]
    seen, survivors = dict.fromkeys(BAND, np.nan), sizes - defaults
    if defaults.any() and survivors.any():
        seen["mean"] = seen["median"] = area = float(auc(defaults, survivors))
        if min(np.count_nonzero(defaults), np.count_nonzero(survivors)) > 1 and 0 < area < 1:
            error = np.sqrt(auc_variance(defaults, survivors)) / (area * (1 - area))
            reach = special.ndtri((1 + interval) / 2) * error * np.array([-1, 1])
            seen["lower"], seen["upper"] = special.expit(special.logit(area) + reach)
    fitted = band(auc(pds * sizes + 1e-300, (1 - pds) * sizes), interval)
    rows = [
        {"figure": "observed", "band": "confidence", **seen},
        {"figure": "fitted", "band": "credible", **fitted},
    ]
    return pd.DataFrame(rows).astype(dict.fromkeys(BAND, float))


def stability_index(counts: Array, base: Array) -> float:
    """Half an obligor is added to each grade, since an empty one has no logarithm."""
    used = counts + base > 0
    p, q = shares(counts[used] + 0.5), shares(base[used] + 0.5)
    return float((p - q) @ np.log(p / q))


def grade_mix(fit: Fit, loss: ECL | None = None) -> pd.DataFrame:
    """Each period's obligors against those of all other periods, and the loans against them all.

    `by_chance` is the index that two samples of one population pass one time in twenty.
    """
    data, rows = fit.data, []
    sizes = data.counts.sum(-1)
    names = data.periods or ["all periods"]
    mixes = {name: (n, sizes.sum(0) - n) for name, n in zip(names, sizes, strict=True)}
    if loss is not None and loss.fit.scale == data.scale:
        mixes[BOOK] = (
            np.bincount(loss.portfolio.grade, minlength=loss.portfolio.k)[: loss.portfolio.k],
            sizes.sum(0),
        )
    for name, (own, base) in mixes.items():
        index = chance = np.nan
        if own.any() and base.any():
            free = max(np.count_nonzero(own + base) - 1, 1)
            chance = special.chdtri(free, WARN_BELOW) * (1 / own.sum() + 1 / base.sum())
            index = stability_index(own, base)
        rows.append((name, own.sum(), index, chance, *shares(own)))
    by_grade = [f"share={grade}" for grade in data.scale.grades]
    return pd.DataFrame(rows, columns=["period", "obligors", "psi", "by_chance", *by_grade])


def checks(fit: Fit) -> Iterator[Finding]:
    mix = grade_mix(fit).dropna(subset="psi")
    if len(mix):
        excess = mix["psi"] / np.maximum(_SHIFTED, 2 * mix["by_chance"])
        worst = mix.loc[excess.idxmax()]
        message = (
            f"The mix of grades is furthest from the other periods' in {worst['period']}: a "
            f"stability index of {worst['psi']:.2f}, where chance gives up to "
            f"{worst['by_chance']:.2f}."
        )
        remedy = "Look for a change in the population or in rating policy."
        yield verdict("grade_mix", worst["period"], excess.max() > 1, worst["psi"], message, remedy)
