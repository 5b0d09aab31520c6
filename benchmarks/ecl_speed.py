"""ECL with bands from 4,000 draws, against one point estimate by `riskvalidation`.

Needs the `bench` extra. Books are synthetic, with bullet loans of 1 to 10 years and annual steps.

The case `accounts` needs no extra. It measures what the disclosures, the sensitivities and each
loan's PDs add to the CPU time of a month end of 100,000 loans, from a saved fit.
"""

from __future__ import annotations

import resource
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayes_rt as brt
from bayes_rt.errors import collected
from bayes_rt.losses import by_loan as loan_table
from bayes_rt.losses import disclosures
from bayes_rt.losses.write_offs import WriteOffs
from bayes_rt.report.spreadsheets import write_csv, write_workbook
from bayes_rt.workflow import steps
from bayes_rt.workflow.folder import Folder
from benchmarks import common, files, synthetic

_NEW_COLUMNS = ["pd_12m", "pd_lifetime", "pd_lifetime_at_origination", "pd_source", "days_past_due"]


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


def _cpu(work: Callable[[], Any]) -> tuple[float, Any]:
    start, result = time.process_time(), work()
    return time.process_time() - start, result


def accounts(folder: Path) -> list[dict[str, Any]]:
    """A first month end, and one that is reconciled with it."""
    files.write("month_end", folder)
    december, january = folder / "month_end.toml", folder / "january.toml"
    spec = december.read_text().replace("2024-12-31", "2025-01-31")
    january.write_text(spec + 'previous = "month_end"\n')
    fit, rows = brt.run(december, progress=False).fit, []
    for spec_file in (december, january):
        out = folder / spec_file.stem
        whole, results = _cpu(partial(brt.run, spec_file, out, fit=fit, progress=False))
        parts = _new_work(results, folder)
        added = sum(parts.values())
        row = {"run": spec_file.stem, "CPU seconds": whole, **parts}
        rows.append(row | {"added share": added / (whole - added)})
    return rows


def _new_work(results: brt.Results, folder: Path) -> dict[str, float]:
    """Done again on a fresh valuation, which has kept no more than the run's had."""
    loss = steps.valued(results.fit, results.spec_inputs, progress=False)
    assert loss is not None
    earlier = Folder(folder / "month_end") if results.movement else None

    def disclose() -> None:
        loss.by_grade()
        if earlier:
            month_ends = [earlier.month_end(), loss.month_end]
            disclosures.reconciliations(month_ends, WriteOffs.of(month_ends, None, False).steps)

    def write(table: pd.DataFrame) -> None:
        write_csv(table, folder / "loans.csv")
        write_workbook({"ecl_loans": table}, {}, 0.9, [], folder / "loans.xlsx")

    loans = results.tables["ecl_loans"]
    with_them, without = (
        min(_cpu(partial(write, table))[0] for _ in range(2))
        for table in (loans, loans.drop(columns=_NEW_COLUMNS))
    )
    return {
        "loans' PDs": _cpu(partial(loan_table.pds, loss.portfolio))[0] + with_them - without,
        "disclosures": _cpu(disclose)[0],
        "sensitivities": _cpu(loss.sensitivities)[0],
        "thresholds": _cpu(loss.by_threshold)[0],
    }


if __name__ == "__main__":
    given = common.options(__doc__)
    if given.only in "accounts":
        with tempfile.TemporaryDirectory() as scratch, collected():
            common.report("ecl_accounts", accounts(Path(scratch)))
    for task, least in ((portfolio, 10**6), (by_loan, 10**5)):
        if given.only in task.__name__:
            common.report(
                f"ecl_{task.__name__}", [common.alone(task, n) for n in (least, 10 * least)]
            )
