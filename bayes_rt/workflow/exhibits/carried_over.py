"""The tests that need sampling, which a run on a saved fit takes over from the run that made it."""

from __future__ import annotations

import json
from collections.abc import Collection
from dataclasses import fields

import pandas as pd

from bayes_rt.files import sha256
from bayes_rt.report import blocks as b
from bayes_rt.report import words
from bayes_rt.report.spreadsheets import read_csv
from bayes_rt.review.finding import Finding
from bayes_rt.workflow.exhibit import Run

_SKIPPED = "The backtest and the challengers need sampling, so a reused fit skips them."
_TEXT = ("check", "subject", "status", "message", "remedy")


def can_sample(run: Run) -> bool:
    if not run.samples and _SKIPPED not in run.notes:
        run.notes.append(_SKIPPED)
    return run.samples


def _earlier_checks(run: Run) -> list[Finding]:
    """Those in the saved fit's folder, if its record shows that they are of this very fit, that
    they are unedited, and that the fit was projected as it is today."""
    if run.fit_file is None:
        return []
    folder = run.fit_file.parent
    try:
        record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
        then, now = (each["spec"]["projection"] for each in (record, run.provenance))
        if not (
            record["converged"]
            and record["outputs"][run.fit_file.name] == run.provenance["reused_fit"]
            and record["outputs"]["checks.csv"] == sha256(folder / "checks.csv")
            and all(then[key] == now[key] for key in ("start", "extrapolation"))
        ):
            return []
        table = read_csv(folder / "checks.csv", _TEXT)[[field.name for field in fields(Finding)]]
        table[["value", "could_miss"]] = table[["value", "could_miss"]].apply(pd.to_numeric)
    except (OSError, ValueError, KeyError, TypeError, RecursionError):  # the fit lies elsewhere
        return []
    return [Finding(*row) for row in table.itertuples(index=False)]


def findings(run: Run, checks: Collection[str]) -> list[Finding]:
    return [finding for finding in run.once(_earlier_checks) if finding.check in checks]


def in_words(run: Run, checks: Collection[str], otherwise: str) -> b.Block:
    """The section of a test that this run did not make."""
    if not (found := findings(run, checks)):
        return b.text(otherwise)
    return b.text(
        "This run uses a saved fit. The result is taken over from the run that made that fit, "
        f"whose report has the details. {words.quoted(' '.join(each.message for each in found))}"
    )
