"""Whether the posterior mean matrix has the shape that ratings should give it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.arrears import buckets_of
from bayes_rt.errors import listing
from bayes_rt.review.finding import Finding, verdict
from bayes_rt.transitions.fit import Fit

_REMEDY = "Check whether those grades really differ, and compare with the constrained model."
_REMEDY_FOR_ARREARS = "Check the buckets' labels, and merge buckets that hold few accounts."
_NOT_FOR_ARREARS = {
    "structural": "it draws every move from one bell-shaped curve, so cures cannot jump back",
    "constrained": "it makes staying the likeliest outcome, but most late accounts cure or roll on",
    "duration": "it lets an account cross several buckets in a month, but days pass one at a time",
}
_SURE = 0.95
_STANDARD_ERRORS = 4  # more than the usual 2, since many pairs of grades and periods are compared


def checks(fit: Fit, curves: Array) -> Iterator[Finding]:
    """`curves` are the cumulative PDs, of shape (draw, grade, period)."""
    if buckets_of(fit.scale) is None:
        yield _monotone_rows(fit)
        yield from _ordered_pds(fit, curves, "one-period", _REMEDY)
        return
    # Cures jump back to current, so a row of roll rates has no shape to test. And the early
    # buckets cannot default within a month, so their PDs have an order only over a longer time.
    yield _suits_arrears(fit)
    steps = min(round(1 / fit.data.years), curves.shape[-1])
    span = f"{12 * steps * fit.data.years:g}-month"
    yield from _ordered_pds(fit, curves[..., steps - 1 :], span, _REMEDY_FOR_ARREARS)


def _suits_arrears(fit: Fit) -> Finding:
    if fault := _NOT_FOR_ARREARS.get(fit.model.family):
        message = f"The {fit.model.family} model cannot describe arrears buckets: {fault}."
        remedy = "Use the Merton model, or else the ordinal or the cohort model."
        return Finding("suits_arrears", "all", "fail", np.nan, message, remedy)
    return Finding("suits_arrears", "all", "pass", np.nan, "The model can describe roll rates.")


def _monotone_rows(fit: Fit) -> Finding:
    grades, k, matrices = fit.scale.grades, len(fit.scale), fit.matrix.values
    rise = np.diff(matrices[..., :-1], axis=-1)
    outward = np.where(np.arange(k - 1) >= np.arange(k)[:, None], rise, -rise)
    # Rare cells swap places by chance, so a bump counts only where the posterior is sure of it.
    i, j = np.nonzero((outward > 0).mean(0) > _SURE)
    bumps = [f"{grades[a]} to {grades[b + (b >= a)]}" for a, b in zip(i, j, strict=True)]
    return _finding(
        "monotone_rows",
        bumps,
        "Moves get rarer with distance, as far as the data can tell.",
        "More likely than the shorter move beside it: {}.",
        _REMEDY,
    )


def _ordered_pds(fit: Fit, curves: Array, span: str, remedy: str) -> Iterator[Finding]:
    """The `curves` start after the time that `span` names."""
    grades, k = fit.scale.grades, len(fit.scale)
    for check, values, good, bad in (
        (
            "pd_order",
            curves[..., :1],
            f"The {span} PD rises with the grade, within Monte Carlo error.",
            f"The {span} PD falls from {{}}.",
        ),
        (
            "crossing_curves",
            curves,
            "The mean PD curves do not cross, beyond Monte Carlo error.",
            "The mean PD curves cross from {}.",
        ),
    ):
        falls = [g for g in range(k - 1) if _is_negative(values[:, g + 1] - values[:, g], fit)]
        yield _finding(check, [f"{grades[g]} to {grades[g + 1]}" for g in falls], good, bad, remedy)


def _is_negative(gaps: Array, fit: Fit) -> bool:
    """Whether, in some period, the mean of `gaps` (draw, period) is below 0 beyond its error."""
    from arviz_stats.base import array_stats

    for gap in gaps.T[gaps.mean(0) < -1e-12]:
        error = array_stats.mcse(gap.reshape(fit.sample.shape)) if np.ptp(gap) > 1e-12 else 0
        if gap.mean() < -_STANDARD_ERRORS * error:
            return True
    return False


def _finding(check: str, places: list[str], good: str, bad: str, remedy: str) -> Finding:
    message = bad.format(listing(places)) if places else good
    return verdict(check, listing(places) or "all", bool(places), len(places), message, remedy)
