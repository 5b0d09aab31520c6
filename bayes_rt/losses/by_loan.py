"""The table of loans: what an auditor needs to redo each one's stage, and a later run to open."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.losses.portfolio import Portfolio
from bayes_rt.losses.staging import REASONS
from bayes_rt.projection.paths import headline

PD_SOURCES = ("model", "model from an average year", "tape")


def table(
    portfolio: Portfolio, means: Mapping[str, Array], p_stage_2: Array, bands: Mapping[str, Array]
) -> pd.DataFrame:
    """`means` has each loan's 12-month and lifetime ECL, by scenario. A column that would be the
    same in every book without some feature is left out of such books."""
    loans, booked = portfolio.loans, headline(portfolio.paths)
    staged = {name: portfolio.allowance(*pair) for name, pair in means.items()}
    columns = {
        "id": loans.id,
        "stage": portfolio.stage,
        "ecl": staged[booked],
        "reason": pd.Categorical.from_codes(portfolio.reason, list(REASONS)),
        "p_stage_2": p_stage_2,
        "grade": pd.Categorical.from_codes(portfolio.grade, list(portfolio.fit.scale.outcomes)),
        "segment": loans.segment,
        "exposure": loans.exposure,
        "ecl_12m": means[booked][0],
        "ecl_lifetime": means[booked][1],
        **{f"scenario={name}": staged[name] for name in portfolio.paths if len(means) > 1},
        **bands,
        "drawn": loans.ead if loans.committed.any() or loans.undrawn is not None else None,
        "borrower": loans.borrower,
        "booked_ecl": loans.booked_ecl,
        "lgd": (own := portfolio.own_lgd),
        **{f"lgd={name}": lgd for name, lgd in portfolio.lgd.items() if lgd is not own},
        **{f"driver={name}": values for name, values in loans.drivers.items()},
        **pds(portfolio),
        "days_past_due": loans.days_past_due,
        "months_since_cure": loans.months_since_cure if portfolio.rule.probation_months else None,
        "poci": portfolio.is_poci * 1 if portfolio.is_poci.any() else None,
        "ecl_at_purchase": loans.priced_in if loans.priced_in.any() else None,
        "undrawn": loans.undrawn,
        "write_off": loans.write_off,
        "written_off": loans.flag("written_off") * 1 if "written_off" in loans.flags else None,
    }
    return pd.DataFrame({name: values for name, values in columns.items() if values is not None})


def pds(portfolio: Portfolio) -> dict[str, Any]:
    """The PDs that the staging test compared; for a loan that it did not test, its ECL's."""
    of_ecl, compared = portfolio.booked_pds(), portfolio.compared
    is_tested = np.isfinite(compared.now)
    lifetime, one_year = np.where(is_tested, [compared.now, compared.one_year], of_ecl)
    differs = ~np.isclose([lifetime, one_year], of_ecl, rtol=1e-9, atol=0).all(0)
    source = np.where(portfolio.by_own_pds, PD_SOURCES.index("tape"), differs)
    return {
        "pd_12m": one_year,
        "pd_lifetime": lifetime,
        "pd_lifetime_at_origination": compared.expected,
        "pd_source": pd.Categorical.from_codes(source, list(PD_SOURCES)),
    }
