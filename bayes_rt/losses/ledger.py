"""The ECL beside the ledger: the allowance that is booked, and the largest names."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.data.bands import band
from bayes_rt.errors import InputError
from bayes_rt.losses.overlays import Overlay as Overlay  # it was released from here
from bayes_rt.losses.portfolio import Portfolio
from bayes_rt.losses.valuation import Groups
from bayes_rt.projection.paths import weighted_mean


def _booked(portfolio: Portfolio) -> Array:
    if portfolio.loans.booked_ecl is None:
        raise InputError(f"{portfolio.loans.source} has no booked ECL. Add a column booked_ecl.")
    return portfolio.loans.booked_ecl


def against_booked(
    portfolio: Portfolio, groups: Groups, means: Array, draws: Array, interval: float
) -> pd.DataFrame:
    """Loans without a booked figure are left out of both sides; their groups then have no band."""
    known = np.isfinite(booked := _booked(portfolio))
    amounts = {"loans": known, "booked_ecl": np.nan_to_num(booked), "ecl": means * known}
    table = pd.DataFrame({"group": groups.names} | {n: groups.sums(v) for n, v in amounts.items()})
    table["difference"] = table["ecl"] - table["booked_ecl"]
    lacking, ends = groups.sums(~known).astype(int), band(draws.T, interval)
    for end in ("lower", "upper"):
        table[end] = np.where(lacking, np.nan, ends[end])
    return table.astype({"loans": int}).assign(loans_not_booked=lacking)


def largest_differences(portfolio: Portfolio, means: Array, most: int) -> pd.DataFrame:
    difference = means - _booked(portfolio)
    at = np.argsort(-np.abs(difference), kind="stable")[: min(most, np.isfinite(difference).sum())]
    columns = {
        "id": portfolio.loans.id[at],
        "grade": np.array(portfolio.fit.scale.outcomes)[portfolio.grade[at]],
        "stage": portfolio.stage[at],
        "exposure": portfolio.loans.exposure[at],
        "booked_ecl": _booked(portfolio)[at],
        "ecl": means[at],
        "difference": difference[at],
    }
    return pd.DataFrame(columns)


def largest_names(portfolio: Portfolio, means: Array, most: int) -> pd.DataFrame:
    loans, obligor = portfolio.loans, portfolio.loans.obligor
    exposure = np.bincount(obligor, loans.exposure)
    lgd = weighted_mean(portfolio.lgd, portfolio.weights)
    rows = []
    for name in np.argsort(-exposure, kind="stable")[:most]:
        at = np.flatnonzero(obligor == name)
        label = None if loans.borrower is None else loans.borrower[at[0]]
        rows.append(
            {
                "name": loans.id[at[0]] if pd.isna(label) else label,
                "loans": len(at),
                "worst_grade": portfolio.fit.scale.outcomes[portfolio.grade[at].max()],
                "worst_stage": portfolio.stage[at].max(),
                "exposure": exposure[name],
                "share": exposure[name] / (exposure.sum() or 1),
                "ecl": means[at].sum(),
                "loss_if_default": lgd[at] @ loans.exposure[at] * portfolio.factor.mean(),
            }
        )
    return pd.DataFrame(rows)
