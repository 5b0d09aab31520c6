"""How the ECL would change under other assumptions. All figures are means, without overlays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.data.arrears import buckets_of
from bayes_rt.losses import cecl, valuation
from bayes_rt.losses.portfolio import Portfolio
from bayes_rt.projection.paths import weighted_mean
from bayes_rt.readers.tape.buckets import past_the_month

THRESHOLDS = (1.25, 1.5, 2, 2.5, 3, 4, 5)


def disclosed(portfolio: Portfolio, means: Mapping[str, Array]) -> pd.DataFrame:
    """`means` has each loan's 12-month and lifetime ECL, by scenario."""
    one_year, lifetime = weighted_mean(means, portfolio.weights)
    has_stages = portfolio.basis.standard != cecl.CECL
    booked, priced_in = (
        portfolio.allowance(one_year, lifetime).sum(),
        portfolio.loans.priced_in.sum(),
    )
    found = {"booked": booked}
    for name in portfolio.basis.scenarios:
        found[f"scenario={name}"] = portfolio.allowance(*means[name]).sum()
    if has_stages:  # a loan that was impaired at origination can never be in stage 1
        found["all_in_stage_1"] = np.where(portfolio.is_poci, lifetime, one_year).sum() - priced_in
        found["all_in_stage_2"] = lifetime.sum() - priced_in
    found["lgd_up_a_tenth"] = 1.1 * (booked + priced_in) - priced_in
    downgraded = _one_grade_down(portfolio)
    losses = valuation.headline_means(downgraded)
    found["one_grade_down"] = downgraded.allowance(*losses).sum()
    if has_stages:
        found["one_grade_down_in_the_same_stages"] = portfolio.allowance(*losses).sum()
    table = pd.DataFrame({"sensitivity": list(found), "ecl": list(found.values())})
    change = table["ecl"] - booked
    return table.assign(change=change, relative_change=change / (abs(booked) or np.nan))


def _one_grade_down(portfolio: Portfolio) -> Portfolio:
    """No loan is put in default. In arrears buckets, the days past due go with the grade."""
    grade, days = (
        portfolio.grade + (portfolio.grade < portfolio.k - 1),
        portfolio.loans.days_past_due,
    )
    if (starts := buckets_of(portfolio.fit.scale)) is not None and days is not None:
        days = np.maximum(
            days, np.minimum(past_the_month(starts), portfolio.rule.stage3_days)[grade]
        )
    return portfolio.regraded(grade, days)


def under_outlook(portfolio: Portfolio, means: Array, outlook: str) -> tuple[int, float]:
    """The loans that another `origination_outlook` would restage, and the change in the ECL.

    `means` has each loan's 12-month and lifetime headline ECL.
    """
    restaged = portfolio.under(portfolio.rule.model_copy(update={"origination_outlook": outlook}))
    change = restaged.allowance(*means) - portfolio.allowance(*means)
    return int((restaged.stage != portfolio.stage).sum()), float(change.sum())


def by_threshold(portfolio: Portfolio, means: Array, thresholds: Sequence[float]) -> pd.DataFrame:
    """`means` has each loan's 12-month and lifetime headline ECL."""
    loans, rows, own = portfolio.loans, [], portfolio.rule.relative
    for relative in sorted({*map(float, thresholds), own}):
        rule = portfolio.rule.checked(portfolio.rule.model_dump() | {"relative": relative})
        stage = rule.decide(loans, portfolio.reason_without_pds, portfolio.compared).stage
        in_stage_2 = (stage == 2) & ~portfolio.is_poci
        rows.append(
            {
                "relative": relative,
                "stage_2_loans": in_stage_2.sum(),
                "stage_2_exposure": (exposure := loans.exposure[in_stage_2].sum()),
                "stage_2_share": exposure / (loans.exposure.sum() or 1),
                "ecl": (np.where(stage == 1, *means) - loans.priced_in).sum(),
            }
        )
    table = pd.DataFrame(rows)
    return table.assign(change=table["ecl"] - table["ecl"][table["relative"] == own].item())
