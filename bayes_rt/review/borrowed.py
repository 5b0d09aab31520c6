"""What a portfolio took from its reference, and where the two disagree."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from bayes_rt.data.arrays import Array, shares
from bayes_rt.data.bands import BAND, band
from bayes_rt.data.observed import Condition
from bayes_rt.review.finding import Finding, percent, verdict
from bayes_rt.transitions import borrowing
from bayes_rt.transitions.fit import Fit

_MATERIAL = 1.5  # a smaller ratio is what borrowing is there to absorb
_SURE = 0.95
_ALL = "PD, all grades"
_REMEDY = (
    "Check that both define default and the grades alike. The fit leaves the reference where the "
    "data insist, and elsewhere still leans on it: compare with the fit without it, or choose a "
    "closer reference."
)


def _rates(fit: Fit) -> dict[str, tuple[float, Array]]:
    """One period's long-run rates: the reference's, and the portfolio's in each draw."""
    learned = borrowing.learned(fit.observed)
    assert learned is not None
    mix, matrix = shares(fit.data.pooled.sum(1)), fit.sample.flat["matrix"]
    (logit, sd), (log_odds, odds_sd) = (np.array(learned[n]) for n in ("logit_pd", "log_odds"))
    pds, rows = special.expit(logit + sd**2 / 2), shares(np.exp(log_odds + odds_sd**2 / 2))
    own_pds, own_rows = matrix[..., -1], shares(matrix[..., :-1])
    found = {_ALL: (pds @ mix, own_pds @ mix)}
    found |= {f"PD of {g}": (pds[i], own_pds[:, i]) for i, g in enumerate(fit.data.scale.grades)}
    for name, side in (("Downgrades", np.triu), ("Upgrades", np.tril)):
        cells = side(1 - np.eye(len(mix))) * mix[:, None]
        found[f"{name} of survivors"] = ((rows * cells).sum(), (own_rows * cells).sum((1, 2)))
    return found


def table(fit: Fit, interval: float) -> pd.DataFrame:
    """Columns `quantity`, the `reference`'s mean, and the portfolio's credible band."""
    learned, draws, pairs = borrowing.learned(fit.observed) or {}, fit.sample.flat, _rates(fit)
    for name in ("sensitivity", "migration_sensitivity", "persistence", "lambda"):
        if name in draws and name in learned:
            pairs[name] = learned[name][0], draws[name]
    for j, name in enumerate(fit.observed.names):
        pairs[f"weight of {name}"] = learned["weights"][0][j], draws["weights"][:, j]
    pairs |= {n: (np.nan, draws[n]) for n in ("reference_weight", "shock_sharing") if n in draws}
    rows = [(name, theirs, *band(own, interval).values()) for name, (theirs, own) in pairs.items()]
    found = pd.DataFrame(rows, columns=["quantity", "reference", *BAND])
    return fit.tagged(found.astype(dict.fromkeys(BAND, float)))


def _could_miss(fit: Fit, own: Array) -> float:
    """The posterior goes only part of the way from the reference to the truth: by as much as it is
    narrower than the prior, in variance."""
    prior = _rates(replace(fit, sample=fit.prior))[_ALL][1]
    before, after = (
        np.diff(np.log(np.quantile(v, [1 - _SURE, _SURE])))[0] / 2 for v in (prior, own)
    )
    return float(np.exp(max(after, np.log(_MATERIAL)) / max(1 - (after / before) ** 2, 0.01)))


def checks(fit: Fit) -> Iterator[Finding]:
    if not borrowing.learned(fit.observed):
        return
    rates = _rates(replace(fit, view=Condition()))
    for name, (theirs, own) in rates.items():
        ratio, above = np.median(own) / theirs, (own > theirs).mean()
        significance = (1 - _SURE) / (len(fit.data.scale) if name.startswith("PD of") else 1)
        differs = abs(np.log(ratio)) > np.log(_MATERIAL) and min(above, 1 - above) < significance
        if differs or name == _ALL:
            low, high = np.quantile(own / theirs, [0.05, 0.95])
            message = (
                f"{name}: at the portfolio's mix of grades, its fitted long-run rate is "
                f"{ratio:.2f} times the reference's {percent(theirs)} ({low:.2f} to {high:.2f}, "
                "with 90% probability)."
            )
            found = verdict("reference_conflict", name, bool(differs), ratio, message, _REMEDY)
            yield found.with_power(_could_miss(fit, own))
    if fit.data.scale.pd is not None:
        stated = (1 - (1 - fit.data.scale.pd) ** fit.data.years) @ shares(fit.data.pooled.sum(1))
        ratio = stated / rates[_ALL][0]
        yield verdict(
            "reference_against_scale",
            "all",
            not 1 / 2 < ratio < 2,
            ratio,
            f"The scale's PDs are {ratio:.2f} times the reference's. The priors are centred on "
            "the reference's.",
            "Check that each grade is mapped to one of like risk. With few defaults, the level of "
            "the PDs is mostly the reference's, and not the scale's.",
        )
