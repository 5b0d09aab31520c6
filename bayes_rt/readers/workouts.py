"""Workouts: what became of each default, and what it lost."""

from __future__ import annotations

import datetime as dt

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.data.days import iso
from bayes_rt.data.labels import fold
from bayes_rt.data.workouts import CLOSED, CURED, DAYS_A_YEAR, ONE_CLASS, OPEN, Workouts
from bayes_rt.errors import count_of
from bayes_rt.readers import dates, pipeline, standing, workout_doubts
from bayes_rt.readers.problems import FileError
from bayes_rt.readers.schemas.workouts import CASH_FLOWS, WORKOUTS
from bayes_rt.readers.source import Readable
from bayes_rt.readers.table import Table
from bayes_rt.readers.tape import amounts
from bayes_rt.readers.units import PER_YEAR

_STATUSES = {
    word: status
    for status, words in {
        CURED: "cured cure performing reperforming returnedtoperforming backtoperforming",
        CLOSED: "closed liquidated liquidation writtenoff writeoff chargedoff chargeoff sold loss",
        OPEN: "open unresolved ongoing pending inprogress inworkout incomplete active",
    }.items()
    for word in words.split()
}
_COST = r"(?i)\b(costs?|expenses?|outflow)\b|legal fee"


def read_workouts(
    source: Readable, *, as_of: str | dt.date | None = None, cash_flows: Readable | None = None
) -> Workouts:
    """Read a lender's past defaults and what became of them, for an LGD model.

    Include the workouts that are still open: without them the LGD comes out too low.

    Parameters
    ----------
    source
        A path, a DataFrame or a `Source`, with the columns `id, default_date, ead, status,
        end_date, lgd`. The status is `cured`, `closed` or `open`. The manual lists the optional
        columns.
    as_of
        The day up to which the open workouts are known to be open. Unless you set it, it is the
        file's last date. Whatever ends later is taken as still open.
    cash_flows
        A table with the columns `id, date, amount`, in place of `lgd`. Recoveries are positive and
        costs negative. They are discounted at each loan's `eir`.

    Returns
    -------
    Workouts
        The workouts, ready for `LGDModel.fit`.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_rt as brt
    >>> table = pd.DataFrame({
    ...     "id": ["a", "b"],
    ...     "default_date": "2023-03-31",
    ...     "ead": 1000,
    ...     "status": ["closed", "open"],
    ...     "end_date": ["2024-06-30", None],
    ...     "lgd": [0.4, None],
    ... })
    >>> brt.read_workouts(table, as_of="2024-12-31")
    2 workouts (0 cured, 1 closed, 1 open)
    """
    table = pipeline.read_table(source, WORKOUTS)
    ids, start, ead = table.text("id"), table.read("default_date"), amounts.amounts(table, "ead")
    ead = np.where(ead > 0, ead, np.nan)
    table["status"] = standing.with_meanings(table, table.text("status"))
    status = table.choices("status", _STATUSES | {"": OPEN}, "cured, closed or open")
    status[table.is_flagged("status")] = OPEN
    end = table.read("end_date") if "end_date" in table else np.full(len(table), np.nan)
    today = dates.day_of(as_of, "as_of") if as_of is not None else np.nanmax([0, *start, *end])
    _check_dates(table, start, end, status, today)
    lgd, flow_notes = _losses(table, cash_flows, start, end, ead, status)
    cover = estimated = None
    if "collateral" in table:
        cover = amounts.beside_the_balance(table, "collateral") / ead
        workout_doubts.of_size(table, "collateral", cover)
    if "estimated_lgd" in table:
        estimated = table.read("estimated_lgd", like=["lgd"])
    names = table.text("lgd_class").strings() if "lgd_class" in table else [ONE_CLASS] * len(table)
    pipeline.validate(table)

    if as_of is None and (status == OPEN).any():
        table.warn(
            f"the open workouts are taken as open until {iso(today)}, its last date. Set as_of."
        )
    if (later := (start <= today) & (end > today) & (status != OPEN)).any():
        table.warn(f"these workouts end after {iso(today)}, and are taken as still open.", later)
        status = np.where(later, OPEN, status)
    if not (kept := start <= today).any():
        raise table.error(f"has no default up to {iso(today)}. Check as_of.")
    if not kept.all():
        table.warn(f"these defaults come after {iso(today)}, and are left out.", ~kept)
    lgd = np.where(status == OPEN, np.nan, lgd)
    workout_doubts.of_losses(table, lgd, status)
    workout_doubts.of_dates(table, start[kept], end[kept], status[kept], today)
    if outside := ((lgd < 0) | (lgd > 1)).sum():
        table.notes.append(
            f"{count_of(outside, 'loss lies', 'losses lie')} below 0 or above 1. Such losses are "
            "kept as they are."
        )
    spelling = {fold(name): name for name in sorted(set(names), reverse=True)}
    lgd_class, classes = pd.factorize(np.array([spelling[fold(n)] for n in names])[kept], sort=True)
    table.notes.insert(
        0,
        f"Read {count_of(kept.sum(), 'workout')} of {count_of(len(ids.texts), 'loan')}, to "
        f"{iso(today)}.",
    )
    return Workouts(
        tuple(map(str, classes)),
        lgd_class,
        status[kept],
        start[kept].astype(int),
        (np.where(status == OPEN, today, end) - start)[kept] / DAYS_A_YEAR,
        ead[kept],
        lgd[kept],
        int(today),
        None if cover is None else cover[kept],
        None if estimated is None else estimated[kept],
        (*pipeline.close(table, in_default=np.ones(len(table), dtype=bool)), *flow_notes),
    )


def _check_dates(table: Table, start: Array, end: Array, status: Array, today: float) -> None:
    is_open = status == OPEN
    if "end_date" not in table:
        table.flag(~is_open, "needs the day on which it ended. Add a column end_date.", "status")
    else:
        is_blank = np.isnan(end) & ~table.is_flagged("end_date")
        table.flag(is_blank & ~is_open, "is needed for a workout that has ended.", "end_date")
        table.flag(end < start, "is before the default. Correct one of the dates.", "end_date")
        has_ended = is_open & (end < today) & ~table.is_flagged("status")
        table.flag(has_ended, "is given for an open workout. Clear it, or the status.", "end_date")
    loan = table["id"].codes
    twice = table.repeats(loan, start) & np.isfinite(start)
    table.flag(twice, "is listed twice for one default. Give each default one row.", "id")
    order, overlaps = np.lexsort((start, loan)), np.zeros(len(table), dtype=bool)
    until = np.where(is_open, np.inf, end)[order]
    overlaps[order[1:]] = (np.diff(loan[order]) == 0) & (start[order][1:] < until[:-1])
    problem = "defaults again before its earlier workout has ended. Make the two one workout."
    table.flag(overlaps & ~twice, problem, "id")


def _losses(
    table: Table, cash_flows: Readable | None, start: Array, end: Array, ead: Array, status: Array
) -> tuple[Array, tuple[str, ...]]:
    """A cured loan is owed in full again, so all that it loses is the workout's costs."""
    stated = table.read("lgd") if "lgd" in table else np.full(len(table), np.nan)
    recovered, costs, notes = np.full(len(table), np.nan), np.zeros(len(table)), tuple[str, ...]()
    if cash_flows is not None:
        recovered, costs, notes = _present_values(table, cash_flows, start, end, status)
        for field in ("recovered", "costs"):
            if field in table:
                table.refuse(
                    f"has both cash flows and the column '{table[field].header}', which the flows "
                    f"may or may not include. Put everything in the flows, and "
                    f"{table.to_ignore(table[field])}."
                )
    elif "recovered" in table:
        recovered = amounts.beside_the_balance(table, "recovered")
        workout_doubts.of_size(table, "recovered", (recovered / ead)[status == CLOSED])
        costs = amounts.beside_the_balance(table, "costs") if "costs" in table else costs
        table.notes.append("Took recovered and costs as values on the day of the default.")
    else:
        table.release("costs", is_understood=False)
    if cash_flows is None:
        table.release("eir")
    worked_out = np.where(status == CURED, costs / ead, 1 - (recovered - costs) / ead)
    table.flag(
        (status == CLOSED) & (np.abs(stated - worked_out) > 0.02),
        "is not what the recoveries give. Keep one of the two, and list the other under ignore.",
        "lgd" if "lgd" in table else "id",
    )
    lgd = np.where(np.isnan(stated), worked_out, stated)
    lacking = (status == CLOSED) & np.isnan(lgd) & np.isfinite(ead * start)
    for column in table.all_for("lgd", "recovered", "eir"):
        lacking &= ~table.is_flagged(column)
    problem = "is closed, but has no loss. Give its lgd, or what was recovered, or cash flows."
    table.flag(lacking, problem, "id")
    table.flag(
        (status == CURED) & (lgd > 0.5),
        "is cured, yet lost over half. A cure's loss is its costs: correct it, or mark it closed.",
        "id",
    )
    return lgd, notes


def _present_values(
    table: Table, source: Readable, start: Array, end: Array, status: Array
) -> tuple[Array, Array, tuple[str, ...]]:
    """Each workout's recoveries and costs on the day of its default; and notes.

    A flow belongs to its loan's last default on or before its date.
    """
    rate = np.full(len(table), np.nan)
    if "eir" in table:
        rate = (1 + table.read("eir").clip(-0.5, 10)) ** PER_YEAR[table.per("eir")] - 1
    flows = pipeline.read_table(source, CASH_FLOWS)
    day, size = flows.read("date"), amounts.tape_size(table) if flows.unit("amount").size else 1
    amount = amounts.amounts(flows, "amount", size)
    if "kind" in flows:
        is_cost = flows["kind"].matches(_COST)
        flows.flag(
            is_cost & (amount > 0) & ~(amount[is_cost] < 0).any(),
            "is a cost, but its amount is positive. Give costs a minus sign.",
            "kind",
        )
    loan = pd.Index(table["id"].texts.to_pylist()).get_indexer(flows.text("id").strings())
    flows.flag(loan < 0, f"is not in {table.name}. Correct it, or remove the row.", "id")
    keys = table["id"].codes * 2.0**20 + np.nan_to_num(start)
    order = np.argsort(keys)
    case = order[keys[order].searchsorted(loan * 2.0**20 + np.nan_to_num(day), "right") - 1]
    is_early = (loan >= 0) & ((table["id"].codes[case] != loan) | (day < start[case]))
    flows.flag(is_early & np.isfinite(day), "is before its loan's default. Correct one.", "date")
    has_flows = np.bincount(case[loan >= 0], minlength=len(table)) > 0
    no_rate = has_flows & np.isnan(rate) & (status != OPEN)
    no_rate &= ~table.is_flagged("eir") if "eir" in table else True
    table.flag(no_rate, "has cash flows, but no eir at which to discount them. Add it.", "id")
    if flows.problems:
        raise FileError.of([*table.problems, *flows.problems])
    has_own = ~table.blank("lgd") if "lgd" in table else np.zeros(len(table), dtype=bool)
    if (nothing := (status == CLOSED) & ~has_flows & ~has_own).any():
        table.warn("these closed workouts have no cash flows, and so lose everything.", nothing)
    if (twice := flows.repeats_but_for()).any():
        flows.warn("these rows repeat earlier ones, and are counted again.", twice)
    is_late = (day > end[case] + 31) & (status[case] != OPEN)
    if (after_cure := is_late & (status[case] == CURED)).any():
        flows.warn("these flows come over a month after a cure, and are left out.", after_cure)
    if (after_closing := is_late & ~after_cure).any():
        flows.warn("these flows come over a month after the closing, and count.", after_closing)
    value = ~after_cure * amount / (1 + rate[case]) ** ((day - start[case]) / DAYS_A_YEAR)
    recovered, costs = (np.bincount(case, np.maximum(v, 0), len(table)) for v in (value, -value))
    recovered[~has_flows & has_own] = np.nan
    flows.notes.append("Discounted each flow to its default, at the loan's eir.")
    return recovered, costs, pipeline.close(flows, in_default=np.ones(len(flows), dtype=bool))
