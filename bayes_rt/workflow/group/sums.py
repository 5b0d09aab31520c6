"""The group's tables that need no draws: each is the sum, or the list, of the portfolios' own."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import pandas as pd

from bayes_rt.errors import listing, warn
from bayes_rt.files import is_among, sha256
from bayes_rt.losses import causes, cecl
from bayes_rt.workflow.batch import record_in
from bayes_rt.workflow.exhibit import Tables
from bayes_rt.workflow.group.agreement import by_value
from bayes_rt.workflow.group.portfolios import previous_of
from bayes_rt.workflow.group.revaluation import Finished

Portfolios = Mapping[str, Finished]
_CAUSES = (*causes.CAUSES[:-1], causes.CYCLE, causes.MODEL, causes.METHOD)


def listed(portfolios: Portfolios, name: str) -> pd.DataFrame:
    """The rows of each portfolio that has this table, with a last column `portfolio`."""
    each = {own: finished.table(name) for own, finished in portfolios.items()}
    tables = [table.assign(portfolio=own) for own, table in each.items() if table is not None]
    if not tables:
        return pd.DataFrame()
    table = pd.concat(tables, ignore_index=True)
    return table[[*table.columns.drop("portfolio"), "portfolio"]]


def summed(rows: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """Of a table that is `listed`. An amount that one portfolio lacks leaves the sum blank."""
    amounts = rows.set_index(list(keys)).select_dtypes("number")
    by_key = amounts.groupby(list(keys), sort=False)
    return by_key.agg(lambda column: column.sum(skipna=False)).reset_index()


def exposure(portfolios: Portfolios) -> pd.DataFrame:
    rows = listed(portfolios, "exposure")
    totals, stages = rows[rows["group"] == "total"], rows[rows["group"].str.startswith("stage=")]
    each = totals.assign(group="portfolio=" + totals["portfolio"])
    table = summed(pd.concat([totals, stages.sort_values("group", kind="stable"), each]), "group")
    return table.assign(coverage=table["ecl"] / table["exposure"].where(table["exposure"] > 0))


def opening_date(portfolios: Portfolios) -> tuple[bool, str | None]:
    """Whether the portfolios' movements add up to the group's, and the date that they start from.

    If only some of them can be reconciled, that is a warning.
    """
    folders = {name: f[0] for name, own in portfolios.items() if (f := previous_of(own.spec))}
    if not folders:
        return False, None
    records = {name: record_in(folder) for name, folder in folders.items()}
    dates = {name: _date_of(record) for name, record in records.items()}
    earlier = _of_earlier_groups(folders.values())
    if lacking := [name for name in portfolios if name not in folders]:
        reason = (
            f"there are no previous results for {listing(lacking)}. Name them with previous, or "
            "add a new portfolio's own ECL to the others' movements"
        )
    elif len(by_date := by_value({n: date or "no date" for n, date in dates.items()})) > 1:
        each = "; ".join(f"{date} in {listing(names)}" for date, names in by_date.items())
        reason = f"the previous results are of different dates: {each}. Name those of one date"
    elif gone := [f.name for f in earlier if not is_among(f, list(folders.values()))]:
        reason = (
            f"the previous group also held {listing(gone)}, so the sum would not start from its "
            "ECL. Take that portfolio's previous ECL off the others' movements"
        )
    else:
        for folder in (f for f in earlier if sha256(f / "run.json") != earlier[f]):
            warn(
                f"The previous results of {folder.name} have changed since their group was run, so "
                "the group's opening ECL may not be the total that was reported then."
            )
        return True, next(iter(dates.values()))
    warn(f"The group gets no movement and no reconciliations for its accounts, because {reason}.")
    return False, None


def _date_of(record: Mapping) -> str | None:
    stated = record["spec"]["ecl"]["reporting_date"]  # all that the first release kept
    return record.get("valuation", {}).get("reporting_date", stated)


def _of_earlier_groups(folders: Iterable[Path]) -> dict[Path, str]:
    """The folders of all the portfolios that were run with these, and the checksum that each
    one's run.json had then."""
    found: dict[Path, str] = {}
    for parent in dict.fromkeys(folder.resolve().parent for folder in folders):
        with suppress(OSError, ValueError, KeyError, TypeError):  # they were not run as a group
            found |= {parent / name: own for name, own in record_in(parent)["portfolios"].items()}
    return found


def movement(portfolios: Portfolios) -> Tables:
    lines, why = listed(portfolios, "movement"), listed(portfolios, "movement_causes")

    def place(column: pd.Series) -> pd.Series:
        if column.name == "stage":
            return column
        first = column.map(lambda cause: cause.split(causes.JOINED)[0])
        return first.replace(cecl.STATUS_CHANGES, causes.STAGES).map(_CAUSES.index)

    by_cause = summed(why, "stage", "cause").sort_values(["stage", "cause"], key=place)
    return {
        "movement": summed(lines, "stage", "line"),
        "movement_causes": by_cause.reset_index(drop=True),
        "movement_figures": _figures(listed(portfolios, "movement_figures")),
        "movement_portfolios": lines.loc[lines["stage"] == "total", ["portfolio", "line", "ecl"]],
    }


def disclosures(portfolios: Portfolios, has_movement: bool) -> Tables:
    """The grades stay by portfolio, since each has its own scale."""
    names = ("disclosure_allowance", "disclosure_gross") if has_movement else ()
    tables = {name: listed(portfolios, name) for name in names}
    tables = {name: summed(rows, "stage", "line") for name, rows in tables.items() if len(rows)}
    return tables | {"disclosure_grades": listed(portfolios, "disclosure_grades")}


def sensitivities(portfolios: Portfolios) -> pd.DataFrame:
    table = summed(listed(portfolios, "sensitivities"), "sensitivity")
    booked = table.set_index("sensitivity")["ecl"]["booked"]
    return table.assign(relative_change=table["change"] / (abs(booked) or float("nan")))


def _figures(rows: pd.DataFrame) -> pd.DataFrame:
    """Shares do not add up. The one that follows from the counts is worked out again."""
    figures = summed(rows[~rows["figure"].str.startswith("share_")], "figure")
    values = figures.set_index("figure")["value"]
    is_straight = rows["figure"] == "new_defaults_from_stage_1"  # CECL has no such figure
    if values["new_defaults"] and is_straight.sum() == rows["portfolio"].nunique():
        straight = values["new_defaults_from_stage_1"] / values["new_defaults"]
        values["share_of_new_defaults_from_stage_1"] = straight
    return values.reset_index()
