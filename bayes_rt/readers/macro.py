"""Macro histories and scenarios: periods down or across, or one row for each value."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.days import last_day, month_of
from bayes_rt.data.labels import fold
from bayes_rt.data.macro import Driver, Macro, Scenario
from bayes_rt.data.periods import Period
from bayes_rt.data.series import MacroSeries
from bayes_rt.errors import InputError, listing, suggest
from bayes_rt.readers import account, dates, pins, pipeline
from bayes_rt.readers.headers import words_of
from bayes_rt.readers.macro_layouts import series_table, with_own_dates
from bayes_rt.readers.problems import FileError, NoHeaderError
from bayes_rt.readers.source import Readable, Source, source_of
from bayes_rt.readers.table import Table
from bayes_rt.readers.units import SHARES, SIZES, Unit
from bayes_rt.readers.workbooks import Workbook, is_workbook

# Reading these as gaps is harmless, since a gap in a driver is refused.
_GAP = r"^(?:#N/A|#NV|ND|n\.a|:|--|\.\.\.|no data|-9{3,}(?:[.,]0+)?)$"
_OF_UNITS = r"(?i)^$|unit|einheit|unidad|measure|multiplier|magnitude"  # a row of metadata
_KEY = r"^\w+(?:\.\w*){3,}$"  # such as UNE.M.ZZ.A000, whose parts are no units
_FLAG = r"([\d:]) \(?[bcdefprsu]{1,3}\)?$"  # statistical offices' marks, such as p for provisional


def read_macro(source: Readable, drivers: Mapping[str, Driver]) -> Macro:
    """Read a history of macroeconomic series, and say which drivers to take from it.

    Parameters
    ----------
    source
        A path, a DataFrame or a `Source` that holds series by period or date, at any frequency from
        daily to yearly. The periods may run down or across.
    drivers
        The drivers, under names of your choice.

    Returns
    -------
    Macro
        The history with its drivers. Pass it to a model's `fit`.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_rt as brt
    >>> history = pd.DataFrame({"year": [2022, 2023, 2024], "unemployment": [4.0, 5.5, 5.0]})
    >>> jobs = brt.Driver(column="unemployment", transform="change", sign="+")
    >>> list(brt.read_macro(history, {"jobs": jobs}).drivers)
    ['jobs']
    """
    checked = {n: d if isinstance(d, Driver) else Driver(**d) for n, d in drivers.items()}
    return Macro(read_series(source), checked)


def read_scenario(
    source: Readable,
    weight: float | None = None,
    *,
    lgd: float | Mapping[str, float] | None = None,
    history: Readable | None = None,
    start: str | int | None = None,
    collateral: float | Mapping[str, float] = 1,
) -> Scenario:
    """Read a macroeconomic scenario: the history's series over the coming periods.

    Parameters
    ----------
    source
        A path, a DataFrame or a `Source`, in any layout that `read_macro` takes, and in the
        history's units.
    weight
        The scenario's probability, as a fraction. Give a weight to every scenario or to none.
    lgd
        An LGD, or LGDs by grade, that replace the loans' own in this scenario.
    history
        A newer macro history than the fit's, for lags and changes at the scenario's start.
    start
        The first period to project. Unless you set it, it is the one that begins at the reporting
        date, or else the first that is not in the history already.
    collateral
        For an LGD model: what collateral is worth in this scenario, as a multiple of its value
        today. It may be given by LGD class.

    Returns
    -------
    Scenario
        The scenario. Pass it, under a name, to `ecl`, `stress` or `Fit.lifetime_pd`.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_rt as brt
    >>> path = pd.DataFrame({"year": [2025, 2026], "unemployment": [8.0, 9.5]})
    >>> brt.read_scenario(path, weight=0.2).weight
    0.2
    """
    past = None if history is None else read_series(history)
    return Scenario(
        read_series(source), weight, lgd=lgd, history=past, start=start, collateral=collateral
    )


@dataclass
class _Series:
    """`values` are indexed by month, and a month comes several times if the series `is_daily`."""

    name: str
    values: pd.Series
    period: Period
    is_daily: bool = False
    unit: Unit = Unit()  # noqa: RUF009 (it is frozen)
    problem: str = ""
    aliases: tuple[str, ...] = ()


def read_series(readable: Readable) -> MacroSeries:
    source = source_of(readable)
    found: list[_Series] = []
    notes: list[str] = []
    tables = _tables(source.model_copy(update={"pinned": None}))  # its parts are checked as one
    for table in tables:
        own = list(_series_in(table))
        if twice := sorted({s.name for s in own} & {s.name for s in found}):
            raise InputError(f"{source.name}: several sheets hold {listing(twice)}. Set sheet.")
        found += own
        notes += pipeline.close(table, unchecked="value")  # each series has its own problems
    pins.settle(source, tables, {})
    if not (readable_ones := [s for s in found if len(s.values)]):
        cause = next((s.problem for s in found if s.problem), "")
        raise InputError(cause or f"{source.name}: holds no numbers. Export it again.")
    names = [s.name for s in found]
    for name in source.units:
        if fold(name) not in {fold(n) for s in found for n in (s.name, *s.aliases)}:
            raise InputError(f"{source.name}: units names '{name}'. {suggest(name, names)}")
    period = min((s.period for s in readable_ones), key=calendar.months_in)
    frame = pd.DataFrame({s.name: _at_period_ends(s, period) for s in found}).sort_index()
    first, last = (calendar.label(n, period) for n in frame.index[[0, -1]])
    notes.insert(
        0, f"{source.name}: Read {len(readable_ones)} series by {period}, {first} to {last}."
    )
    account.record(source.name, [(f"series '{s.name}'", _described(s)) for s in readable_ones[:40]])
    stated = set(map(fold, source.units))
    return MacroSeries(
        frame,
        period,
        source.name,
        tuple(notes),
        {s.name: s.problem for s in found if s.problem},
        {s.name: s.period for s in readable_ones if s.period != period},
        {s.name: s.values for s in readable_ones if s.is_daily},
        {
            s.name: SIZES.get(s.unit.size or "", 1) / SHARES.get(s.unit.share or "", 1)
            for s in found
            if s.unit.share or s.unit.size
        },
        frozenset(s.name for s in found if stated & set(map(fold, (s.name, *s.aliases)))),
        {alias: s.name for s in found for alias in s.aliases},
    )


def _described(s: _Series) -> str:
    length = calendar.months_in(s.period)
    span = " to ".join(
        calendar.label(month // length, s.period) for month in s.values.index[[0, -1]]
    )
    unit = s.unit.share or s.unit.size or "as written"
    return f"by {'day' if s.is_daily else s.period}, {span}, {unit}"


def _at_period_ends(s: _Series, period: Period) -> pd.Series:
    monthly = s.values.groupby(level=0).mean()
    return monthly.set_axis(monthly.index // calendar.months_in(period))


def _tables(source: Source) -> list[Table]:
    """A workbook may have a sheet for each frequency, and one of notes, as FRED's has."""
    names = Workbook(source).chosen() if is_workbook(source) else []
    if len(names) < 2:
        return with_own_dates(series_table(source))
    tables = []
    for name in names:
        if not re.search(r"(?i)read ?me|^notes?$|^about$|^info|metadata", name):
            try:
                tables += with_own_dates(series_table(source.model_copy(update={"sheet": name})))
            except NoHeaderError:
                continue
    if not tables:
        raise InputError(f"{source.name}: has the sheets {listing(names)}. Set sheet to one.")
    return tables


def _keep_one_frequency(table: Table) -> None:
    """A download may give a series by year, by quarter and by month.

    Unless `frequency` is set, the finest is read, or else a coarser one that reaches further back.
    """
    date = table["date"]
    named = [dates.period_named(text) or (0, "") for text in date.texts.to_pylist()]
    length = np.array([calendar.MONTHS.get(name[1], 0) for name in named])[date.codes]
    year = np.array([name[0] for name in named])[date.codes] * length // 12
    has = ~table.blank("value") if "value" in table else length >= 0
    series = table["series"].codes if "series" in table else np.zeros(len(table), dtype=int)
    dropped = np.zeros(len(table), dtype=bool)
    for code in np.unique(series) if len(np.unique(length[length > 0])) > 1 else ():
        own = (series == code) & (length > 0)
        years = {n: set(year[own & has & (length == n)]) for n in np.unique(length[own & has])}
        every = set().union(*years.values())
        # A coarser frequency lacks the year that is not over. A scenario's later years are no copy.
        spare = {max(every)} & years[min(years)] if years else set()
        whole = [n for n in years if every - years[n] <= spare]
        chosen = calendar.MONTHS.get(table.source.frequency or "") or min(whole, default=0)
        dropped |= own & (length != chosen) & (chosen in years)
    if dropped.any():
        kept = [name for name, n in calendar.MONTHS.items() if n in length[~dropped]]
        table.notes.append(
            f"Read by {' and '.join(kept)}, and left out the figures at other frequencies."
        )
        table.keep(~dropped)


def _series_in(table: Table) -> Iterator[_Series]:
    is_long = "value" in table
    _keep_one_frequency(table)
    table.days("date")
    keys = [table[field].codes for field in ("date", "series") if field in table]
    if (twice := table.repeats(*keys)).any():
        remedy = table.filter_remedy(*keys) or " Keep one."
        table.flag(twice, f"comes twice{' for one series' if is_long else ''}.{remedy}", "date")
    table.finish()
    if is_long:
        for code, name in enumerate(table["series"].texts.to_pylist()):
            part = table.part(table["series"].codes == code)
            labels = [
                c for c in table.unused().values() if len(c.texts) == len(table["series"].texts)
            ]
            row = int((table["series"].codes == code).argmax())
            series = _read(part, "value", name, part["unit"].at(0) if "unit" in table else "")
            series.aliases = tuple(c.at(row) for c in labels if len(c.texts) > 1 or c.at(row))
            yield series
        return
    _frequency(table, np.ones(len(table), dtype=bool))
    table.finish()
    seen, label = set(), table.places["date"]
    for i, column in table.unused().items():
        if column.header in seen:
            raise table.error(f"two columns are called '{column.header}'. Rename one.")
        if column.header:
            seen.add(column.header)
            part, about = table.part(), [row for row in table.metadata if row[i : i + 1] > [""]]
            part.places["value"] = i
            unit = " ".join(
                row[i] for row in about if re.search(_OF_UNITS, "".join(row[label:][:1]))
            )
            series = _read(part, "value", column.header, unit)
            series.aliases = tuple(row[i] for row in about if row.count(row[i]) == 1)
            if not series.problem:
                table.as_data.add(i)
            yield series


def _read(table: Table, field: str, name: str, unit_text: str) -> _Series:
    """One series. What is wrong with it matters only if a driver uses it."""
    column = table[field]
    unflagged = pc.replace_substring_regex(column.texts, _FLAG, r"\1")
    table[field] = column.respelled(pc.replace_substring_regex(unflagged, _GAP, ""))
    values = table.numbers(field, optional=True)
    stated = {fold(series): text for series, text in table.source.units.items()}.get(fold(name), "")
    unit = Unit.of(words_of(stated))
    if column.matches("%").any():
        unit = Unit("percent")
        table.notes.append(f"Read '{name}' in percentage points.")
    elif not (unit.share or unit.size):
        unit = Unit.of(words_of(f"{unit_text} {re.sub(_KEY, '', name)}"))
    has = np.isfinite(values)
    if table.problems or not has.any():
        nothing = pd.Series([], index=np.zeros(0, dtype=int), dtype=float)
        return _Series(name, nothing, "year", problem=str(FileError.of(table.problems)))
    days, period, is_daily = _frequency(table, has)
    order, length = np.argsort(days[has]), calendar.months_in(period)
    days, values = days[has][order], values[has][order]
    months = month_of(days) // length * length + length - 1
    if not is_daily and _is_padded(months, values, length):
        table.refuse(
            f"'{name}' is 0 between values that come at even steps, as if a slower "
            "series were padded with zeros. Leave those cells blank."
        )
    whole = np.ones(len(days), dtype=bool)
    if is_daily:  # a month at either end may be only begun
        if days[0] - last_day(months[0] - 1) > 7:
            whole &= months != months[0]
        if last_day(months[-1]) - days[-1] > 6:
            whole &= months != months[-1]
    series = pd.Series(values[whole], index=months[whole])
    return _Series(name, series, period, is_daily, unit, str(FileError.of(table.problems)))


def _is_padded(months: Array, values: Array, length: int) -> bool:
    """Whether the values other than 0 come once a quarter, half or year, and are not a dummy's."""
    given = values != 0
    steps = set(np.diff(months[given]))
    if given.sum() < 3 or len(steps) > 1 or len(set(values[given])) == 1:
        return False
    step = steps.pop()
    return bool(step in (3, 6, 12) and step > length and 2 * step * given.sum() > np.ptp(months))


def _frequency(table: Table, has: Array) -> tuple[Array, Period, bool]:
    """Each row's day; the period of a series with values in the rows `has`; and if it is daily."""
    days, column = table.days("date"), table["date"]
    named = map(dates.period_named, column.where(has).texts.to_pylist())
    kinds = {name[1] for name in named if name}
    if len(kinds) > 1:
        table.refuse(
            f"mixes {' and '.join(sorted(kinds))} labels. Use one kind for a series, or set "
            f"frequency."
        )
    months = month_of(days)
    distinct, counts = np.unique(months[has], return_counts=True)
    if np.median(counts) >= 4:
        return days, "month", True
    again = np.zeros(len(table), dtype=bool)
    again[has] = table.repeats(months[has])
    table.flag(again, "falls in the same month as an earlier row. Keep one of them.", "date")
    if len(distinct) < 3:  # too few to show a frequency of their own
        distinct = np.unique(months)
    step = np.gcd.reduce(np.append(np.diff(distinct), 12))
    if kinds - {"month"} and len(distinct) < 3:
        step = min(map(calendar.months_in, kinds))
    longest: tuple[Period, ...] = ("year", "half", "quarter", "month")
    return days, next(p for p in longest if step % calendar.MONTHS[p] == 0), False
