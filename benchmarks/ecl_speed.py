"""ECL with bands from 4,000 draws, against one point estimate by `riskvalidation`.

Needs the `bench` extra. Books are synthetic, with bullet loans of 1 to 10 years and annual steps.
"""

from __future__ import annotations

import resource
import time
from typing import Any

import numpy as np

import bayes_rt as brt
from benchmarks import common, synthetic


def peak() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def portfolio(size: int) -> dict[str, Any]:
    fit = brt.Cohort().fit(common.sp(), seed=1)
    tape = synthetic.tape(size, fit.scale.grades, np.random.default_rng(0))
    loans = brt.read_loans(tape)
    seconds = common.fastest(lambda: brt.ecl(fit, loans, step="period").summary())
    row = {"loans": size, "seconds": seconds, "peak GiB": peak()}
    if size > 10**6:
        return row
    from riskvalidation.provisions.ecl import ecl_scenario

    matrix = fit.matrices().mean(0)
    marginal = np.diff([common.pd_after(matrix, n) for n in range(11)], axis=0).T[
        tape["grade"].cat.codes
    ]
    years = np.where(loans.stage == 1, 1, loans.months // 12)
    ead, months = loans.ead[:, None] * (np.arange(10) < years[:, None]), np.arange(12, 121, 12)

    def theirs() -> Any:
        return ecl_scenario(marginal, loans.lgd, ead, loans.eir, months, 120, "end-of-period")

    row["riskvalidation"] = common.fastest(theirs)
    ours = brt.ecl(brt.from_matrices(fit.scale, matrix), loans, step="period").by_loan()["ecl"]
    return row | {
        "ratio": seconds / row["riskvalidation"],
        "largest relative gap": np.abs(ours / theirs() - 1).max(),
    }


def by_loan(size: int) -> dict[str, Any]:
    """Loan-level bands, and staging within each draw, by month."""
    fit, rng = brt.Cohort().fit(common.sp(), seed=1), np.random.default_rng(0)
    tape = synthetic.tape(size, fit.scale.grades, rng).drop(columns="stage")
    tape = tape.assign(
        origination_grade=rng.permutation(tape["grade"]), origination_date="2022-06-30"
    )
    loans, start = brt.read_loans(tape, reporting_date="2024-12-31"), time.perf_counter()
    brt.ecl(fit, loans).by_loan(bands=True)
    return {"loans": size, "seconds": time.perf_counter() - start, "peak GiB": peak()}


if __name__ == "__main__":
    given = common.options(__doc__)
    for task, least in ((portfolio, 10**6), (by_loan, 10**5)):
        if given.only in task.__name__:
            common.report(
                f"ecl_{task.__name__}", [common.alone(task, n) for n in (least, 10 * least)]
            )
