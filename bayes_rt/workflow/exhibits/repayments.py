"""How the loans are repaid, which decides their exposure in each later month."""

from __future__ import annotations

import numpy as np

from bayes_rt.data.loans import PROFILES, Loans
from bayes_rt.report import blocks as b
from bayes_rt.report import words
from bayes_rt.report.words import Money

_IN_WORDS = {
    "bullet": "Bullet\nRepaid whole at maturity",
    "linear": "Linear\nEqual repayments of principal",
    "annuity": "Annuity\nEqual instalments, interest included",
    "schedule": "Schedule\nAs the lender's file says",
}
_YEARS, _RATE = "Mean years left", "Mean effective interest rate"


def table(loans: Loans, money: Money) -> b.Block:
    def sums(values: np.ndarray | None) -> np.ndarray:
        return np.bincount(loans.profile, values, len(PROFILES))

    used = sums(None) > 0
    exposure = sums(loans.exposure)[used]

    def mean(values: np.ndarray) -> np.ndarray:
        return sums(loans.exposure * values)[used] / np.where(exposure > 0, exposure, np.nan)

    note = f"{money.note} The means are weighted by exposure."
    if committed := loans.committed.sum():
        note += (
            f" The exposure includes {money.exactly(committed)} that is undrawn but expected to be "
            "drawn by default. That part stays constant."
        )
    columns = {
        "Repayment": np.array([_IN_WORDS[name] for name in PROFILES])[used],
        "Loans": sums(None)[used],
        "Exposure today": exposure,
        _YEARS: mean(loans.months / 12),
        _RATE: mean(loans.eir),
    }
    formats = {"Loans": words.count, _YEARS: "{:.1f}".format, _RATE: words.percent}
    return b.table(columns, "How the exposure runs off", note, formats=formats, rest=money.cell)
