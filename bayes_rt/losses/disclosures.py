"""The tables of IFRS 7: how the allowance (35H) and the gross amounts (35I) moved in each stage,
and the gross amounts by grade (35M).

A period of several month ends is the sum of the steps from each to the next.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.losses import cecl
from bayes_rt.losses.month_end import IN_DEFAULT, POCI, MonthEnd
from bayes_rt.losses.overlays import STAGES

TRANSFERS = ("to_stage_1", "to_stage_2", "to_stage_3")
LINES = ("opening", *TRANSFERS, "new", "derecognised", "remeasured", "written_off", "closing")
_ABSENT = -1  # the stage of a loan that is not on that date's tape


def by_grade(today: MonthEnd, grade: Array, grades: Sequence[str]) -> pd.DataFrame:
    """Columns `grade, stage, amount, undrawn, ecl`. `grade` has positions among `grades`."""
    table = pd.MultiIndex.from_product([grades, STAGES]).to_frame(False, ["grade", "stage"])
    cell = grade.astype(int) * len(STAGES) + today.stage
    for name, column in (("amount", "drawn"), ("undrawn", "undrawn"), ("ecl", "ecl")):
        table[name] = np.bincount(cell, today.loans[column].to_numpy(), len(table))
    return table


def reconciliations(
    month_ends: Sequence[MonthEnd], written_off: Sequence[pd.Series], by_method: Array | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Of the allowance, and of the gross amounts.

    `written_off` has the amounts by loan id, for each step from one month end to the next.
    `by_method` is what a change of accounting standard did to each of today's loans. It gets a line
    of its own.
    """
    steps = [
        _step(then, now, amounts)
        for (then, now), amounts in zip(pairwise(month_ends), written_off, strict=True)
    ]
    whole = np.sum(steps, axis=0)
    whole[:, 0], whole[:, -1] = steps[0][:, 0], steps[-1][:, -1]
    ecl, drawn, undrawn = whole
    overlays, (first, last) = np.zeros(ecl.shape), (month_ends[i].overlays for i in (0, -1))
    overlays[[0, LINES.index("remeasured"), -1]] = first, last - first, last
    lines = list(LINES)
    if by_method is not None:
        today, effect = month_ends[-1], np.zeros(len(STAGES))
        is_new = ~today.loans.index.isin(month_ends[0].loans.index)
        for line, loans in (("new", is_new), ("remeasured", ~is_new)):
            part = np.bincount(today.stage, by_method * loans, len(STAGES))
            ecl[LINES.index(line)] -= part
            effect += part
        ecl, overlays = np.insert(ecl, -1, effect, axis=0), np.insert(overlays, -1, 0, axis=0)
        lines.insert(-1, "method")
    return (
        _table(lines, amount=ecl + overlays, overlays=overlays),
        _table(LINES, amount=drawn, undrawn=undrawn),
    )


def _step(then: MonthEnd, now: MonthEnd, written_off: pd.Series) -> Array:
    """Shape (quantity, line, stage), for the ECL, the drawn and the undrawn amounts."""
    ids = now.loans.index.union(then.loans.index, sort=False).union(written_off.index, sort=False)
    before, after = (each.loans.index.get_indexer(ids) for each in (then, now))

    def at(rows: Array, values: Array | pd.Series, absent: int = 0) -> Array:
        return np.where(rows < 0, absent, np.asarray(values)[rows])

    was, stage = at(before, then.stage, _ABSENT), at(after, now.stage, _ABSENT)
    lost = written_off.reindex(ids, fill_value=0).to_numpy(dtype=float)
    # A loan that was written off and has left the tape counts as if it were there, in default.
    stage = np.where((stage == _ABSENT) & (lost != 0), np.maximum(was, IN_DEFAULT), stage)
    quantities = (
        (then.loans["ecl"], now.loans["ecl"], lost),
        (then.gross, now.gross, lost),
        (then.loans["undrawn"], now.loans["undrawn"], np.zeros(len(ids))),
    )
    return np.array([_lines(was, stage, at(before, a), at(after, b), w) for a, b, w in quantities])


def _lines(was: Array, stage: Array, opening: Array, closing: Array, lost: Array) -> Array:
    """Shape (line, stage), from each loan's stages, its two amounts, and its write-off."""

    def total(stages: Array, amounts: Array, which: Array) -> Array:
        return np.bincount(stages[which], amounts[which], len(STAGES))

    was_there, is_there = was != _ABSENT, stage != _ABSENT
    # No loan is transferred into or out of POCI: it is derecognised, and a new one takes its id.
    stays = was_there & is_there & ((was == POCI) == (stage == POCI))
    moves = (stays & (was != to) & (stage == to) for to in range(len(TRANSFERS)))
    return np.array(
        [
            total(was, opening, was_there),
            *(total(stage, opening, moved) - total(was, opening, moved) for moved in moves),
            total(stage, closing + lost, is_there & ~stays),
            -total(was, opening, was_there & ~stays),
            total(stage, closing + lost - opening, stays),
            -total(stage, lost, is_there),
            total(stage, closing, is_there),
        ]
    )


def _table(lines: Sequence[str], **columns: Array) -> pd.DataFrame:
    """From arrays of shape (line, stage)."""
    rows = pd.MultiIndex.from_product([(*STAGES, "total"), lines])
    table = rows.to_frame(False, ["stage", "line"])
    for name, values in columns.items():
        values = np.column_stack([values, values.sum(1)]).T.ravel()
        rounding = 1e-12 * np.abs(np.nan_to_num(values)).max()
        table[name] = np.where(np.abs(values) <= rounding, 0.0, values)
    return table


def warnings(month_ends: Sequence[MonthEnd]) -> Iterator[str]:
    """What the folders of earlier releases lack."""
    for each in month_ends[:-1]:
        if unknown := each.loans["drawn"].isna().sum():
            yield (
                f"The drawn balances of {unknown:,} of the loans are not in {each.name}, which "
                "hold only exposures that include a part of the undrawn amounts. The "
                "reconciliation of gross amounts uses estimates for those loans. To make it "
                "exact, value that date's tape again with this release."
            )


def notes(month_ends: Sequence[MonthEnd]) -> Iterator[str]:
    for each in month_ends[:-1]:
        if each.loans["undrawn"].isna().any():
            yield (
                f"The undrawn commitments are not in {each.name}, so the lines that need them are "
                "blank in the reconciliation of gross amounts."
            )
    if month_ends[0].standard == cecl.CECL != month_ends[-1].standard:
        yield (
            "The previous results are under CECL, and have no stages. A loan that is performing "
            "at both dates is shown as opening in today's stage, and any other performing loan as "
            "opening in stage 2."
        )
    if len(month_ends) > 2:
        yield (
            f"The disclosures are the sums of {len(month_ends) - 1} steps, from each of the "
            "previous results to the next and then to today."
        )
