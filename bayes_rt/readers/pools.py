"""Static pools from a file: a row for each cohort, grade and year, or a vintage triangle."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_rt import limits
from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.days import month_of
from bayes_rt.data.labels import Labels
from bayes_rt.data.pools import Pools
from bayes_rt.data.transitions import Transitions, Withdrawn
from bayes_rt.errors import InputError, count_of, warn
from bayes_rt.readers import dates, numbers, pipeline, pool_layouts
from bayes_rt.readers.column import Column
from bayes_rt.readers.headers import header_of, words_of
from bayes_rt.readers.pool_figures import Figures
from bayes_rt.readers.pool_layouts import LEFT, LOST, SIZE
from bayes_rt.readers.source import Readable, source_of
from bayes_rt.readers.table import Table
from bayes_rt.readers.units import PER_YEAR


def read_pools(source: Readable, data: Transitions, *, labels: Labels | None = None) -> Transitions:
    """Read static pools: how many of each year's cohort defaulted in each later year.

    The pools test the lifetime PDs, and can correct them: see `Fit.with_term_structure`. Data from
    `read_history` have their pools already.

    Parameters
    ----------
    source
        A path, a DataFrame or a `Source`, with the columns
        `cohort, grade, years, at_risk, defaults`. Each row is the `years`-th year of the obligors
        who held `grade` as the year `cohort` began. A triangle, with the years across, is read too.
    data
        The transitions of the same population.
    labels
        How ratings, defaults and withdrawals are written, if not in the usual way.

    Returns
    -------
    Transitions
        The same data, with the pools attached.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_rt as brt
    >>> data = brt.Transitions(brt.Scale(["B"]), [[[95, 5]], [[96, 4]]], periods=("2022", "2023"))
    >>> pools = pd.DataFrame({
    ...     "cohort": [2022, 2022, 2023],
    ...     "grade": "B",
    ...     "years": [1, 2, 1],
    ...     "at_risk": [100, 95, 100],
    ...     "defaults": [5, 3, 4],
    ... })
    >>> brt.read_pools(pools, data).pools
    2 cohorts, 2022 to 2023, followed for up to 2 years
    """
    resolver = (labels or Labels()).on(data.scale.grades)
    table = pool_layouts.long_table(source_of(source), resolver)
    titles = words_of(" ".join(table.titles))
    if found := re.search(r"surviv\w+ (?:rates?|prob\w+|curves?)", titles):
        table.refuse(f"its title says '{found[0]}'. Give defaults.")
    grade = table.states("grade", resolver)
    table.flag(grade >= len(data.scale), "is no performing grade. Remove the row.", "grade")
    start = _first_months(table, data.year_end)
    months = _months_since(table, start, titles)
    table.finish()
    if not (is_later := months > 0).all():
        table.keep(is_later)
        start, grade, months = start[is_later], grade[is_later], months[is_later]
    limits.check("years of horizon", (months.max() + np.ptp(start)) / 12, table.name)
    named = table.all_for("date", "measure")
    said = [*(text for c in named for text in c.texts.to_pylist()), table["defaults"].header]
    starts, pool = np.unique(start, return_inverse=True)
    steps = np.union1d(months, np.arange(12, months.max() + 1, 12))
    at = pool, grade, steps.searchsorted(months)
    words = f"{titles} {words_of(' '.join(said))}"
    figures = Figures(table, at, len(data.scale), steps, words)
    at_risk, defaults = _counts(table, figures, named, data.withdrawn)
    if not at_risk.any():
        raise table.error("nobody is at risk for a whole year. Export it again with its data.")
    pools = _one_a_year(table, starts, at_risk, defaults, data)
    _require_past(pools, table.name)
    _tie(pools, data, table.name)
    table.notes.append(f"Read {pools!r}.")
    return replace(data, pools=pools, notes=(*data.notes, *pipeline.close(table)))


def _first_months(table: Table, year_end: int) -> Array:
    """The month in which each pool begins, counted so that the data's years begin at multiples of
    12.

    A quarter or a month names the pool's first, unless only their ends would begin a year.
    """
    column, shift = table["cohort"], calendar.shift("year", year_end)
    named = [dates.period_named(text) or (0, "") for text in column.texts.to_pylist()]
    number = np.array([name[0] for name in named])[column.codes]
    length = np.array([calendar.MONTHS.get(name[1], 0) for name in named])[column.codes]
    figure = numbers.parse(column.texts, ".")[column.codes]
    days = table.days("cohort")
    month = month_of(np.nan_to_num(days) + 7) + shift
    if ((length > 0) & (length < 12) & ((number * length + shift) % 12 == 0)).any():
        month = np.where(length > 0, number * length + shift, month)
    month = np.where(length == 12, 12 * number, np.where(figure < 3000, 12 * figure, month))
    table.flag(
        np.isfinite(days) & (month % 12 > 0) & (month[np.isfinite(days)] % 12 > 0).all(),
        "does not begin one of the data's years. Keep one cohort a year, and name it by that year.",
        "cohort",
    )
    return month.astype(int)


def _months_since(table: Table, start: Array, titles: str) -> Array:
    """From each pool's start to the end of a figure's time: from a column or from the headers."""
    if "date" in table:
        texts = table["date"].texts.to_pylist()
        steps = np.array(list(map(pool_layouts.number_in, texts)), float)[table["date"].codes]
        header = " ".join(texts)
    else:
        steps, header = table.numbers("years", whole=True), table["years"].header
    if table.problems:
        return steps
    if (steps > 1000).all():  # calendar years
        months = 12 * (steps - start // 12 + 1)
    else:
        unit = table.setting("years").time or pool_layouts.unit_in(header, titles)
        unit = unit or _unit_by_shape(table, start, steps, "quarter" in titles)
        months, table.units_read["years"] = np.round(steps * 12 / PER_YEAR[unit]), unit
        if unit != "year":
            table.notes.append(f"Read the pools' ages in {unit}s, and kept their whole years.")
            if (months > 0).any() and not table["defaults"].matches("[1-9]")[steps == 0].any():
                return months  # a column of zeros for the start itself
    table.flag(months <= 0, "has a figure from before the first year. Count the years from 1.")
    return months


def _unit_by_shape(table: Table, start: Array, steps: Array, is_doubted: bool) -> str:
    """Years, unless those would run far into the future."""
    today = dt.date.today()
    over = {
        unit: (start + steps * 12 / PER_YEAR[unit] - 12 * today.year - today.month).max()
        for unit in ("year", "quarter", "month")
    }
    has_figure = table["defaults"].matches("[1-9]")
    oldest = pd.Series(steps).groupby(start).max()
    shorter = -np.diff(oldest) / np.diff(oldest.index) * 12  # steps a year, along the diagonal
    by_diagonal = [unit for unit in over if {*shorter[1:][shorter[1:] > 0]} == {PER_YEAR[unit]}]
    if by_diagonal and over[by_diagonal[0]] <= 12:
        return by_diagonal[0]
    beyond = start + 12 * steps > 12 * (today.year + 1)
    if not is_doubted and (steps.max() < 12 or not has_figure[beyond].any()):
        return "year"
    if over["month"] <= 1 and (over["quarter"] > 1 or not (steps % 3).any()):
        return "month"
    table.refuse(
        f"the pools' ages run to {steps.max():g}, and could be months or quarters, not years. Set "
        'units = { years = "months" }, "quarters" or "years".'
    )
    return "year"


def _one_a_year(
    table: Table, starts: Array, at_risk: Array, defaults: Array, data: Transitions
) -> Pools:
    """Vintages of new loans are added up by year. Snapshots of a whole book hold the same obligors
    again and again, so only those that begin a year count. Their sizes or their name tell which."""
    year, is_first = starts // 12 - starts[0] // 12, starts % 12 == 0
    first = int(starts[0] // 12)

    def pools_of(chosen: Array) -> Pools:
        sums = np.equal.outer(np.arange(year[-1] + 1), year) & chosen
        return Pools(data.scale, first, *(np.tensordot(sums, n, 1) for n in (at_risk, defaults)))

    if is_first.all():
        return pools_of(is_first)
    alone, together = pools_of(is_first), pools_of(year >= 0)
    said = " ".join(header_of(" ".join([table["cohort"].header, *table.titles])).usual)
    are_new_loans = re.search("vintage|origina|approv|book(?:ed|ing)", said)
    gaps = _gap(alone, data, "sizes"), _gap(together, data, "sizes")
    if gaps[1] < min(0.2, gaps[0]) or (are_new_loans and not gaps[0] < 0.02):
        table.notes.append(
            "Added up the vintages of each year, as if all had been formed at its start."
        )
        return together
    table.notes.append(
        f"Used the {count_of(is_first.sum(), 'pool that begins', 'pools that begin')} one of the "
        f"data's years, and left out the other {(~is_first).sum():,}, whose years are not the "
        "data's."
    )
    table.warn(table.notes[-1])
    return alone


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

    is_left = says(LEFT)
    is_size = says(SIZE) & ~says(LOST) & ~is_left
    if "measure" in table:
        problem = "is neither at risk, defaults nor withdrawals. Choose rows with rows = { ... }."
        table.flag(~(says(LOST) | is_size | is_left), problem, "measure")
    lost, is_rate = figures.defaults(~is_size & ~is_left)
    if is_size.any():
        size = figures.of(table.numbers("defaults", whole=True), is_size)
    elif "at_risk" in table:
        size = figures.of(table.numbers("at_risk", whole=True), ~is_left)
    else:
        raise table.error(
            "needs each cohort's size. Add a column at_risk, or in one header row "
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
    sizes = _gap(pools, data, "sizes")
    if sizes > 0.01 and _gap(pools, data, "sizes", shift=1) < sizes / 5:
        raise InputError(
            f"{name}: each cohort has the size of the next year's counts. Name a cohort by its "
            "first year: the ratings of 31 December 2014 are cohort 2015."
        )
    for what in ("sizes", "defaults"):
        if (gap := _gap(pools, data, what)) > 0.2:
            warn(
                f"{name}: its first years' {what} differ from the counts' by {gap:.0%}. "
                "Check that both are of one population, with one definition of default."
            )


def _gap(pools: Pools, data: Transitions, what: str, shift: int = 0) -> float:
    """How far the first years' `sizes` or `defaults` are from the counts'; NaN if none meet."""
    if data.periods is None or data.period != "year":
        return np.nan
    pooled, counted = pools.at_risk, data.counts.sum(-1)
    if what == "defaults":
        pooled, counted = pools.defaults, data.counts[..., -1]
    held = np.flatnonzero(pools.at_risk.any((1, 2)))
    _, ours, theirs = np.intersect1d(pools.first + held + shift, data.numbers, True, True)
    first, counted = pooled[held[ours], :, 0], counted[theirs] * pools.at_risk.any((0, 2))
    return np.abs(first - counted).sum() / max(counted.sum(), 10) if len(ours) else np.nan
