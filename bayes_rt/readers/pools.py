"""Static pools from a file: a row for each cohort, grade and year, or a vintage triangle."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from bayes_rt import limits
from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import Labels
from bayes_rt.data.pools import Pools
from bayes_rt.data.transitions import Transitions
from bayes_rt.errors import InputError, warn
from bayes_rt.readers import dates, numbers
from bayes_rt.readers.defaults import DEFAULTS, GRADE, OBLIGORS
from bayes_rt.readers.grid import Row
from bayes_rt.readers.headers import Role, words_of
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
        "horizon, age, tenor, years since start, years ahead, years on book, development year, "
        "seasoning, horizon years, age years, years since cohort",
        "year, t",
    ),
    "at_risk": Role(OBLIGORS, "n, count, size, total", filler="id start opening original"),
    "defaults": DEFAULTS,
    "measure": Role("metric, item, statistic, variable", "type"),
}
_SIZE = r"at risk|obligors?|borrowers?|issuers?|size|\bn\b"
_LOST = r"default\w*|\bd\b|\bdef\b|cum\w*"
_UNIT = r"\b(?:years?|yrs?|y|age|t|number|of|in|rates?)\b|%"


def read_pools(source: Readable, data: Transitions, *, labels: Labels | None = None) -> Transitions:
    """The same data, with the static pools in a file.

    Parameters
    ----------
    source
        Columns `cohort, grade, years, at_risk, defaults`: each row is the `years`-th year of the
        obligors who held `grade` as the year `cohort` began. Or a triangle, with the years across.
    """
    table = Table(source, _COLUMNS, ["cohort", "grade"], more_units="defaults")
    for role in ("cohort", "grade"):  # merged cells
        table.columns[table.roles[role]] = table[role].filled_down()
    across = _years_across([column.header for column in table.columns])
    if across:
        table.release("defaults")
        table.melt(across, "defaults")
        table.keep(~numbers.is_missing(table["defaults"].texts)[table["defaults"].codes])
    elif not {"years", "at_risk", "defaults"} <= table.roles.keys():
        raise InputError(
            f"{table.name}: needs the columns cohort, grade, years, at_risk and defaults, or the "
            'years 1, 2, ... across. Map other names, as with columns = { years = "its name" }.'
        )
    grade = table.states("grade", (labels or Labels()).on(data.scale.grades))
    table.flag(grade >= len(data.scale), "is no performing grade. Remove the row.", "grade")
    cohort = _cohorts(table, data.year_end)
    year = _headed_years(table, cohort) if across else table.numbers("years", whole=True)
    table.flag(year == 0, "has a year 0. Count a cohort's years from 1.")
    table.finish()
    if not len(table):
        raise InputError(f"{table.name}: holds no figures. Export it again with its data.")
    limits.check("years of horizon", year.max() + np.ptp(cohort), table.name)
    at = cohort - cohort.min(), grade, year.astype(int) - 1
    cells = _Cells(table, at, (at[0].max() + 1, len(data.scale), at[2].max() + 1))
    if across:
        at_risk, defaults = _from_triangle(table, cells)
    else:
        at_risk, defaults = (
            cells.of(table.numbers(r, whole=True)) for r in ("at_risk", "defaults")
        )
    cells.check(at_risk, defaults)
    pools = Pools(data.scale, int(cohort.min()), *np.nan_to_num([at_risk, defaults]))
    if not pools.at_risk.any():
        raise InputError(f"{table.name}: nobody is at risk. Export it again with its data.")
    _tie(pools, data, table.name)
    table.notes.append(f"Read {pools!r}.")
    return replace(data, pools=pools, notes=(*data.notes, *table.close()))


def _number_in(header: str) -> int | None:
    rest = re.sub(f"{_SIZE}|{_LOST}|{_UNIT}", "", words_of(header.removesuffix(".0"))).strip()
    return int(rest) if rest.isdecimal() else None


def _years_across(headers: Row) -> list[int]:
    found = [i for i, header in enumerate(headers) if _number_in(header) is not None]
    return found if len(found) > 1 else []


def _headed_years(table: Table, cohort: Array) -> Array:
    """Headers count the years since the start, or name them."""
    column = table["date"]
    year = np.array([_number_in(text) for text in column.texts.to_pylist()])[column.codes]
    year = np.where(year > 1000, year - cohort + 1, year)
    table.flag(year < 0, "has a figure from before its cohort began. Leave that cell blank.")
    return year


def _cohorts(table: Table, year_end: int) -> Array:
    """The year that each cohort begins: by its name, or from the day before or of its start."""
    column = table["cohort"]
    named = [dates.period_named(text) for text in column.texts.to_pylist()]
    if all(name and name[1] == "year" for name in named):
        return np.array([name[0] for name in named if name])[column.codes]
    days = table.days("cohort")
    month = dates.month_of(np.nan_to_num(days) + 7) + calendar.shift("year", year_end)
    table.flag(
        np.isfinite(days) & (month % 12 > 0),
        "does not begin one of the data's years. Keep one cohort a year, and name it by that year.",
        "cohort",
    )
    return month // 12


class _Cells:
    """Where each row of the table goes in an array of shape (cohort, grade, year)."""

    def __init__(self, table: Table, at: tuple[Array, ...], shape: tuple[int, ...]) -> None:
        self.table, self.at, self.shape = table, at, shape

    def of(self, values: Array, rows: Array | None = None) -> Array:
        """NaN where no row is."""
        rows = np.ones(len(values), dtype=bool) if rows is None else rows
        remedy = self.table.filter_remedy(*self.at, rows) or " Remove it, or add the two up."
        repeats = self.table.repeats(*self.at, rows) & rows
        self.table.flag(repeats, f"repeats a cohort, grade and year.{remedy}")
        self.table.finish()
        cells = np.full(self.shape, np.nan)
        cells[tuple(axis[rows] for axis in self.at)] = values[rows]
        return cells

    def check(self, at_risk: Array, defaults: Array) -> None:
        left = np.concatenate([at_risk[..., :1], (at_risk - defaults)[..., :-1]], axis=-1)
        for bad, problem in (
            (
                (np.isnan(defaults) & (at_risk > 0)) | (np.isnan(at_risk) & (defaults > 0)),
                "needs both the number at risk and the defaults. Write 0 for none.",
            ),
            (np.isnan(left) & (at_risk > 0), "follows a year that is missing. Fill that in."),
            (defaults > at_risk, "has more defaults than obligors at risk. Correct it."),
            (defaults < 0, "has cumulative defaults that fall. Leave cures out of them."),
            (
                at_risk > left,
                "has more at risk than survived the year before. Give those still there as each "
                "year begins, and that year's own defaults, not the cumulative ones.",
            ),
        ):
            self.table.flag(bad[self.at], problem)
        self.table.finish()


def _from_triangle(table: Table, cells: _Cells) -> tuple[Array, Array]:
    """A cell is a number at risk or of defaults, as its header or row says; or else a rate."""
    named = [table[role] for role in ("date", "measure") if role in table]
    words = [np.array(list(map(words_of, c.texts.to_pylist())))[c.codes] for c in named]
    said = [" ".join(parts) for parts in zip(*words, strict=True)]
    is_lost, is_size = (np.array([bool(re.search(p, s)) for s in said]) for p in (_LOST, _SIZE))
    is_size &= ~is_lost
    if "measure" in table:
        problem = "is neither at risk nor defaults. Choose those rows with rows = { ... }."
        table.flag(~is_lost & ~is_size, problem, "measure")
    values = table.numbers("defaults")
    has_sign = any("%" in text for text in (*said, *table["defaults"].texts.to_pylist()))
    is_rate = bool(has_sign or (values % 1 > 0).any() or table.setting("defaults").share)
    if is_size.any():
        values = table.numbers("defaults", whole=True)
        at_risk, lost = cells.of(values, is_size), cells.of(values, ~is_size)
        return at_risk, _by_year(table, lost, said)
    if "at_risk" not in table:
        raise InputError(
            f"{table.name}: a triangle needs each cohort's size. Add a column at_risk."
        )
    size = cells.of(table.numbers("at_risk", whole=True))
    if is_rate:
        rates = cells.of(table.fractions("defaults"))
        if not _is_cumulative(table, rates, said):
            rates = 1 - np.cumprod(1 - rates, axis=-1)
        lost = np.diff(np.round(rates * size), axis=-1, prepend=0)
    else:
        lost = _by_year(table, cells.of(table.numbers("defaults", whole=True)), said)
    warn(
        f"{table.name}: shows no withdrawals, so nobody is taken to leave. If some did, and the "
        "figures do not allow for it, later years' default rates are too low. Give at_risk by year."
    )
    return size - np.nancumsum(lost, axis=-1) + lost, lost


def _by_year(table: Table, lost: Array, said: list[str]) -> Array:
    return np.diff(lost, axis=-1, prepend=0) if _is_cumulative(table, lost, said) else lost


def _is_cumulative(table: Table, lost: Array, said: list[str]) -> bool:
    stated = table.source.cumulative
    if stated is None and re.search(r"\bcum", words_of(" ".join({*said, *table.titles}))):
        stated = True
    steps = np.diff(lost, axis=-1)
    if stated is None and (steps < 0).sum() <= 0.1 * (steps > 0).sum() and (lost > 0).any():
        raise InputError(
            f"{table.name}: its defaults could be cumulative, or each year's own. Set "
            "cumulative = true or false."
        )
    table.notes.append(f"Read the defaults as {'cumulative' if stated else 'those of each year'}.")
    return bool(stated)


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

    def gap(shift: int) -> float:
        held = np.flatnonzero(pools.at_risk.any((1, 2)))
        _, ours, theirs = np.intersect1d(pools.first + held + shift, data.numbers, True, True)
        sizes, counted = pools.at_risk[held[ours], :, 0], data.counts[theirs].sum(-1)
        counted = counted * pools.at_risk.any((0, 2))
        return np.abs(sizes - counted).sum() / counted.sum() if counted.any() else np.nan

    if gap(0) > 0.01 and gap(1) < gap(0) / 5:
        raise InputError(
            f"{name}: each cohort has the size of the next year's counts. Name a cohort by its "
            "first year: the ratings of 31 December 2014 are cohort 2015."
        )
    if gap(0) > 0.2:
        warn(
            f"{name}: its cohorts' sizes differ from the counts' by {gap(0):.0%}. Check that both "
            "are of one population: lifetimes are tested and corrected as if they were."
        )
