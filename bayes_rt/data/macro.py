"""Macro series, the drivers made from them, and scenarios."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.periods import Period
from bayes_rt.errors import InputError, listing, suggest
from bayes_rt.settings import Settings


class Driver(Settings):
    """A macro series as the model sees it.

    In order: aggregate to the model's period, subtract `minus`, transform, lag.

    Parameters
    ----------
    column
        The series.
    transform
        `level`; `change` since the period before; or `growth` over it, as a fraction.
    lag
        In the model's periods.
    minus
        A series to subtract, for spreads.
    aggregate
        How months or quarters become the model's period.
    sign
        `+` if a rise should worsen credit, `-` if it should improve it.
    """

    column: str
    transform: Literal["level", "change", "growth"] = "level"
    lag: int = Field(default=0, ge=0, le=120)
    minus: str | None = None
    aggregate: Literal["mean", "last", "sum", "min", "max"] = "mean"
    sign: Literal["+", "-"] | None = None


@dataclass(frozen=True, eq=False)
class MacroSeries:
    """Series at one frequency: `table` is indexed by calendar number, with NaN for a gap.

    `unreadable` says what is wrong with a column, should a driver ask for it.
    """

    table: pd.DataFrame
    period: Period
    source: str = "macro data"
    notes: tuple[str, ...] = ()
    unreadable: Mapping[str, str] = field(default_factory=dict)

    def column(self, name: str) -> pd.Series:
        by_key = {" ".join(str(c).casefold().split()): c for c in self.table.columns}
        found = by_key.get(" ".join(name.casefold().split()))
        if found is None:
            raise InputError(
                f"{self.source}: no column '{name}'. {suggest(name, map(str, self.table.columns))}"
            )
        if found in self.unreadable:
            raise InputError(self.unreadable[found])
        return self.table[found]

    def parts_in(self, period: str) -> int:
        """How many rows make one `period`."""
        if calendar.months_in(self.period) > calendar.months_in(period):
            raise InputError(
                f"{self.source}: has one row a {self.period}, but the model steps by {period}. "
                f"Supply a series for each {period}, or count transitions by {self.period}."
            )
        return calendar.months_in(period) // calendar.months_in(self.period)


def _aggregate(values: pd.Series, parts: int, how: str) -> pd.Series:
    """One value for each whole period. A period with a gap has none."""
    groups = values.dropna().sort_index().groupby(lambda number: number // parts)
    return groups.agg(how)[groups.count() == parts]


@dataclass(frozen=True, eq=False)
class Scenario:
    """A view of the future.

    Parameters
    ----------
    series
        Macro series from the first projected period on.
    weight
        Its probability. Give one to every scenario or to none.
    downgrade_rates
        Instead of series, for the structural model: the portfolio's downgrade rate in each year.
    lgd
        An LGD, or LGDs by grade, that replace the loans' own in this scenario.
    history
        A newer macro history than the fit's, for lags and changes at the scenario's start.
    """

    series: MacroSeries | None = None
    weight: float | None = None
    downgrade_rates: tuple[float, ...] = ()
    lgd: float | Mapping[str, float] | None = None
    history: MacroSeries | None = None

    def __post_init__(self) -> None:
        if (self.series is None) == (not len(self.downgrade_rates)):
            raise InputError("A scenario needs either macro series or downgrade rates, not both.")
        if self.weight is not None and not 0 <= self.weight <= 1:
            raise InputError(f"A scenario's weight must be from 0 to 1, not {self.weight}.")
        if not all(0 < rate < 1 for rate in self.downgrade_rates):
            raise InputError("Downgrade rates must be fractions between 0 and 1.")


@dataclass(frozen=True, eq=False)
class Macro:
    """The macro history, and the drivers to take from it."""

    history: MacroSeries
    drivers: Mapping[str, Driver] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.drivers:
            raise InputError("Macro data need drivers. Name at least one under [macro.drivers].")
        for name in self.columns:
            self.history.column(name)

    @property
    def columns(self) -> list[str]:
        names = (name for d in self.drivers.values() for name in (d.column, d.minus) if name)
        return list(dict.fromkeys(names))

    def values(self, numbers: Array, period: str, future: MacroSeries | None = None) -> Array:
        """The drivers in the numbered periods. Shape (period, driver)."""
        columns = []
        for name, driver in self.drivers.items():
            level = self._series(driver.column, driver.aggregate, period, future)
            if driver.minus:
                level = level - self._series(driver.minus, driver.aggregate, period, future)
            needed = numbers - driver.lag
            if driver.transform != "level":
                needed = np.union1d(needed, needed - 1)
            if gaps := [calendar.label(n, period) for n in needed[level.reindex(needed).isna()]]:
                where = self.history.source + (f" and {future.source}" if future else "")
                raise InputError(
                    f"{where}: driver '{name}' has no whole value of '{driver.column}' for "
                    f"{listing(gaps)}. Lags and changes need earlier periods too. "
                    "Fill the gap, or shorten the lag or the window."
                )
            now = level.reindex(numbers - driver.lag).to_numpy()
            before = level.reindex(numbers - driver.lag - 1).to_numpy()
            if driver.transform == "growth" and (before <= 0).any():
                raise InputError(
                    f"Driver '{name}': growth needs a positive series, and '{driver.column}' is "
                    'not. Use transform = "change", or "level" if it is a growth rate already.'
                )
            if driver.transform == "growth":
                now = now / before - 1
            columns.append(now - before if driver.transform == "change" else now)
        return np.column_stack(columns)

    def path(self, future: MacroSeries, period: str) -> tuple[Array, Array]:
        """The numbers of a scenario's whole periods, and the drivers in them."""
        parts = future.parts_in(period)
        first, last = future.table.index.min() // parts, (future.table.index.max() + 1) // parts
        if last <= first:
            raise InputError(f"{future.source}: covers no whole {period}. Extend the scenario.")
        numbers = np.arange(first, last)
        return numbers, self.values(numbers, period, future)

    def _series(self, name: str, how: str, period: str, future: MacroSeries | None) -> pd.Series:
        """A series by `period`: the history up to the scenario's start, then the scenario."""
        past, parts = self.history.column(name), self.history.parts_in(period)
        if future is None:
            return _aggregate(past, parts, how)
        ahead = future.column(name)
        if future.period == self.history.period:  # so a scenario may start inside a period
            return _aggregate(pd.concat([past[past.index < ahead.index.min()], ahead]), parts, how)
        start = ahead.index.min() // future.parts_in(period)
        past = _aggregate(past, parts, how)
        return pd.concat(
            [past[past.index < start], _aggregate(ahead, future.parts_in(period), how)]
        )
