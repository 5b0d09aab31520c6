"""Static pools from a file: a row for each cohort, grade and year, or a vintage triangle."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import replace

import numpy as np

from bayes_rt import limits
from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.days import month_of
from bayes_rt.data.labels import Labels
from bayes_rt.data.pools import Pools
from bayes_rt.data.transitions import Transitions, Withdrawn
from bayes_rt.errors import InputError, warn
from bayes_rt.readers import dates, numbers
from bayes_rt.readers.column import Column
from bayes_rt.readers.defaults import DEFAULTS, GRADE, OBLIGORS, WITHDRAWN
from bayes_rt.readers.headers import Role, words_of
from bayes_rt.readers.pool_figures import Figures
from bayes_rt.readers.source import Readable
from bayes_rt.readers.table import Table

_COLUMNS = {
    "cohort": Role(
        "vintage, pool, static pool, cohort year, vintage year, pool year, start year, "
        "cohort date, start date, cohort start",
        "period, date, year",
    ),
    "grade": GRADE,
    "years": Role(
        "horizon, age, tenor, since start, ahead, on book, development, seasoning, since cohort",
        "year, t",
        takes=("time",),
    ),
    "at_risk": Role(
        f"{OBLIGORS}, obligors at risk, issuers at risk, pool size",
        "n, count, size, total",
        filler="id start opening original",
    ),
    "defaults": replace(DEFAULTS, filler="id n cumulative cum marginal conditional yearly annual"),
    "withdrawn": WITHDRAWN,
    "measure": Role("metric, item, statistic, variable", "type"),
}
_SIZE = r"at risk|obligors?|borrowers?|issuers?|size|\bn\b"
_LOST = r"default\w*|\bd\b|\bdef\b|cum\w*"
_LEFT = r"withdraw\w*|leavers?|exits?|\b[nw]r\b"
_MONTHS = r"\b(?:m|mob|months?)\b"
_FILLER = r"\b(?:years?|yrs?|y|age|t|number|of|in|rates?)\b|%"


def read_pools(source: Readable, data: Transitions, *, labels: Labels | None = None) -> Transitions:
    """The same data, with the static pools in a file.

    Parameters
    ----------
    source
        Columns `cohort, grade, years, at_risk, defaults`: each row is the `years`-th year of the
        obligors who held `grade` as the year `cohort` began. Or a triangle, with the years across.
    """
    table = Table(source, _COLUMNS, ["cohort", "grade"])
    for role in ("cohort", "grade"):  # merged cells
        table.columns[table.roles[role]] = table[role].filled_down()
    across = [i for i, column in enumerate(table.columns) if _number_in(column.header) is not None]
    across = [i for i in across if i not in table.ignored] if len(across) > 1 else []
    if across:
        table.release("defaults")
        table.melt(across, "defaults")
        table.keep(~numbers.is_missing(table["defaults"].texts)[table["defaults"].codes])
    elif not all(role in table for role in ("years", "at_risk", "defaults")):
        raise table.no_header([[c.header for c in table.columns]], list(_COLUMNS)[:5])
    if not len(table):
        raise InputError(f"{table.name}: holds no figures. Export it again with its data.")
    titles = words_of(" ".join(table.titles))
    if found := re.search(r"surviv\w+ (?:rates?|prob\w+|curves?)|quarter\w*", titles):
        raise InputError(f"{table.name}: its title says '{found[0]}'. Give defaults, by year.")
    grade = table.states("grade", (labels or Labels()).on(data.scale.grades))
    table.flag(grade >= len(data.scale), "is no performing grade. Remove the row.", "grade")
    cohort = _cohorts(table, data.year_end)
    year = _years(table, cohort, titles)
    table.finish()
    limits.check("years of horizon", year.max() + np.ptp(cohort), table.name)
    named = [table[role] for role in ("date", "measure") if role in table]
    said = [*(text for c in named for text in c.texts.to_pylist()), table["defaults"].header]
    at = cohort - cohort.min(), grade, year.astype(int) - 1
    figures = Figures(table, at, len(data.scale), f"{titles} {words_of(' '.join(said))}")
    at_risk, defaults = _counts(table, figures, named, data.withdrawn)
    if not at_risk.any():
        raise InputError(f"{table.name}: nobody is at risk. Export it again with its data.")
    pools = Pools(data.scale, int(cohort.min()), at_risk, defaults)
    _require_past(pools, table.name)
    _tie(pools, data, table.name)
    table.notes.append(f"Read {pools!r}.")
    return replace(data, pools=pools, notes=(*data.notes, *table.close()))


def _number_in(header: str) -> int | None:
    known = "|".join([_SIZE, _LOST, _LEFT, _MONTHS, _FILLER])
    rest = re.sub(known, "", words_of(header.removesuffix(".0"))).strip()
    return int(rest) if rest.isdecimal() else None


def _years(table: Table, cohort: Array, titles: str) -> Array:
    """Since the start: from a column or from the headers, in years or months, or by name."""
    if "date" in table:
        texts = table["date"].texts.to_pylist()
        year = np.array([_number_in(text) for text in texts])[table["date"].codes]
        in_months = bool(re.search(_MONTHS, f"{titles} {words_of(' '.join(texts))}"))
    else:
        year, in_months = table.numbers("years", whole=True), table.unit("years").time == "month"
    year = np.where(year > 1000, year - cohort + 1, year / 12 if in_months else year)
    table.flag(year % 1 > 0, "is for part of a year. Give the figures for whole years.")
    table.flag(year <= 0, "has a figure from before the first year. Count the years from 1.")
    return year


def _cohorts(table: Table, year_end: int) -> Array:
    """The year that each cohort begins: by its name, or from the day or month before or of it."""
    column, shift = table["cohort"], calendar.shift("year", year_end)
    texts = column.texts.to_pylist()
    named = [dates.period_named(text) or (0, "") for text in texts]
    number, kind = (np.array(part)[column.codes] for part in zip(*named, strict=True))
    figure = numbers.parse(column.texts, ".")[column.codes]
    days = table.days("cohort")
    month = month_of(np.nan_to_num(days) + 7) + shift
    month = np.where((kind == "month") & ((number + shift) % 12 == 0), number + shift, month)
    month = np.where(kind == "year", 12 * number, np.where(figure < 3000, 12 * figure, month))
    table.flag(
        np.isfinite(days) & (month % 12 > 0),
        "does not begin one of the data's years. Keep one cohort a year, and name it by that year.",
        "cohort",
    )
    return (month // 12).astype(int)


def _counts(
    table: Table, figures: Figures, named: list[Column], rule: Withdrawn
) -> tuple[Array, Array]:
    """A figure is of defaults, unless its header or its row says that it is a size or leavers."""

    def says(pattern: str) -> Array:
        found = np.zeros(len(table), dtype=bool)
        for column in named:
            words = map(words_of, column.texts.to_pylist())
            found |= np.array([bool(re.search(pattern, each)) for each in words])[column.codes]
        return found

    is_left = says(_LEFT)
    is_size = says(_SIZE) & ~says(_LOST) & ~is_left
    if "measure" in table:
        problem = "is neither at risk, defaults nor withdrawals. Choose rows with rows = { ... }."
        table.flag(~(says(_LOST) | is_size | is_left), problem, "measure")
    lost, is_rate = figures.defaults(~is_size & ~is_left)
    if is_size.any():
        size = figures.of(table.numbers("defaults", whole=True), is_size)
    elif "at_risk" in table:
        size = figures.of(table.numbers("at_risk", whole=True), ~is_left)
    else:
        raise InputError(
            f"{table.name}: needs each cohort's size. Add a column at_risk, or in one header row "
            "name the columns at_risk_1, defaults_1, at_risk_2, ..."
        )
    left = None
    if is_left.any():
        left = figures.of(table.numbers("defaults", whole=True), is_left)
    elif "withdrawn" in table and "date" not in table:
        left = figures.of(table.numbers("withdrawn", whole=True))
    return figures.resolved(size, lost, is_rate, left, rule)


def _require_past(pools: Pools, name: str) -> None:
    """Spreadsheets fill the years to come with zeros, which would read as years without a loss."""
    at_risk, defaults = (
        np.bincount((pools.calendar - pools.first).ravel(), n.sum(1).ravel())
        for n in (pools.at_risk, pools.defaults)
    )
    last, quiet = np.flatnonzero(at_risk)[-1], np.flatnonzero(defaults).max(initial=0) + 1
    expected = at_risk[quiet:].sum() * defaults.sum() / max(at_risk[:quiet].sum(), 1)
    if pools.first + last > dt.date.today().year or (expected > 15 and last > quiet):
        raise InputError(
            f"{name}: runs to {pools.first + last}, with no default after "
            f"{pools.first + quiet - 1}. Years that are not over must be blank, and not zero."
        )


def _tie(pools: Pools, data: Transitions, name: str) -> None:
    """A cohort's first year is that year's counts."""
    if data.periods is None:
        return
    last = pools.calendar[pools.at_risk.any(1)].max()
    if data.period_of(12 * last + 11 - calendar.shift("year", data.year_end)) > data.numbers[-1]:
        warn(
            f"{name}: runs to {last}, past the counts' {data.periods[-1]}. Years that are not over "
            "must be blank, and not zero."
        )
    if data.period != "year":
        return

    def gap(pooled: Array, counted: Array, shift: int = 0) -> float:
        held = np.flatnonzero(pools.at_risk.any((1, 2)))
        _, ours, theirs = np.intersect1d(pools.first + held + shift, data.numbers, True, True)
        first, counted = pooled[held[ours], :, 0], counted[theirs] * pools.at_risk.any((0, 2))
        return np.abs(first - counted).sum() / max(counted.sum(), 10) if len(ours) else np.nan

    sizes = pools.at_risk, data.counts.sum(-1)
    if gap(*sizes) > 0.01 and gap(*sizes, 1) < gap(*sizes) / 5:
        raise InputError(
            f"{name}: each cohort has the size of the next year's counts. Name a cohort by its "
            "first year: the ratings of 31 December 2014 are cohort 2015."
        )
    for what, pair in (("sizes", sizes), ("defaults", (pools.defaults, data.counts[..., -1]))):
        if gap(*pair) > 0.2:
            warn(
                f"{name}: its first years' {what} differ from the counts' by {gap(*pair):.0%}. "
                "Check that both are of one population, with one definition of default."
            )
