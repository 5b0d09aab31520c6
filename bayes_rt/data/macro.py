"""The drivers made from macro series, and scenarios."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.series import MacroSeries
from bayes_rt.errors import InputError, count_of, listing
from bayes_rt.settings import Settings


class Driver(Settings):
    """A macroeconomic driver: how the model is to see one series of the macro history.

    The series is first aggregated to the model's period. Then `minus` is subtracted, the result is
    transformed, and it is lagged.

    Parameters
    ----------
    column
        The name of the series in the macro file.
    transform
        `level`; the `change` since the period before; the `growth` over it, as a fraction; or that
        growth compounded over a year, `annualised-growth`.
    lag
        How many of the model's periods pass before the driver acts.
    minus
        Another series to subtract, which makes a spread.
    aggregate
        How days, months or quarters become one period's value: `mean`, `last`, `sum`, `min` or
        `max`.
    sign
        `+` if a rise should worsen credit, and `-` if it should improve it. The fit keeps to this
        sign.
    label, unit
        What the report calls the driver, and the unit of its values after the transform, such as
        "Change in unemployment" and "percentage points". They change no figure.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_rt as brt
    >>> history = pd.DataFrame({"year": [2022, 2023, 2024], "unemployment": [4.0, 5.5, 5.0]})
    >>> jobs = brt.Driver(column="unemployment", transform="change", sign="+")
    >>> brt.read_macro(history, {"jobs": jobs}).columns
    ['unemployment']
    """

    column: str
    transform: Literal["level", "change", "growth", "annualised-growth"] = "level"
    lag: int = Field(default=0, ge=0, le=120)
    minus: str | None = None
    aggregate: Literal["mean", "last", "sum", "min", "max"] = "mean"
    sign: Literal["+", "-"] | None = None
    # These two are only words for the reader, so they are no part of a saved fit or its record.
    label: str | None = Field(default=None, exclude=True)
    unit: str | None = Field(default=None, exclude=True)

    @property
    def in_words(self) -> str:
        """Its `label`, or else a name made from its column, transform and lag."""
        if self.label:
            return self.label
        words = " less ".join(filter(None, (self.column, self.minus))).replace("_", " ")
        start = {"level": "", "change": "change in ", "growth": "growth of "}
        words = start.get(self.transform, "annualised growth of ") + words
        if self.lag:
            words += f", {count_of(self.lag, 'period')} earlier"
        return words[:1].upper() + words[1:]

    @property
    def unit_in_words(self) -> str:
        """Its `unit`, or else what is known of it."""
        return self.unit or ("fraction" if "growth" in self.transform else "units of the file")


@dataclass(frozen=True, eq=False)
class Scenario:
    """A view of the future: a path of the economy, or of the portfolio's rate of moves.

    To take the path from a file, use `read_scenario`.

    Parameters
    ----------
    series
        The macro series, from the first projected period on.
    weight
        The scenario's probability, as a fraction. Give a weight to every scenario or to none.
    downgrade_rates, upgrade_rates
        Instead of series, for the structural model: the fraction of the portfolio that is
        downgraded, or else upgraded, in each year.
    lgd
        An LGD, or LGDs by grade, that replace the loans' own in this scenario.
    history
        A newer macro history than the fit's, for lags and changes at the scenario's start.
    start
        The first period to project. Unless you set it, it is the one that begins at the reporting
        date, or else the first that is not in the history already.
    today
        The calendar number of the first month after the reporting date, if there is one. `ecl` and
        `stress` take it from their loans.
    collateral
        For an LGD model: what collateral is worth in this scenario, as a multiple of its value
        today. It may be given by LGD class.

    Examples
    --------
    Here 20% of the obligors are downgraded in the first year, and 15% in the second.

    >>> import bayes_rt as brt
    >>> brt.Scenario(downgrade_rates=(0.2, 0.15), weight=0.25).downgrade_rates
    (0.2, 0.15)
    """

    series: MacroSeries | None = None
    weight: float | None = None
    downgrade_rates: tuple[float, ...] = ()
    lgd: float | Mapping[str, float] | None = None
    history: MacroSeries | None = None
    start: str | int | None = None
    today: int | None = None
    upgrade_rates: tuple[float, ...] = ()
    collateral: float | Mapping[str, float] = 1

    def __post_init__(self) -> None:
        rates = self.downgrade_rates, self.upgrade_rates
        if (self.series is not None) + sum(len(kind) > 0 for kind in rates) != 1:
            raise InputError(
                "A scenario needs either macro series or downgrade rates or upgrade rates."
            )
        if self.weight is not None and not 0 <= self.weight <= 1:
            raise InputError(f"A scenario's weight must be from 0 to 1, not {self.weight}.")
        values = (
            self.collateral.values() if isinstance(self.collateral, Mapping) else [self.collateral]
        )
        if not all(0 < value < 5 for value in values):
            raise InputError("collateral is a multiple of today's value: 0.75 for a fall of 25%.")
        if not all(0 < rate < 1 for kind in rates for rate in kind):
            raise InputError("Downgrade and upgrade rates must be fractions between 0 and 1.")


def dated(scenarios: Mapping[str, Scenario], today: int | None) -> dict[str, Scenario]:
    """The scenarios, seen from the month `today`. One that has a date already keeps it."""
    return {
        name: replace(scenario, today=today) if scenario.today is None else scenario
        for name, scenario in scenarios.items()
    }


@dataclass(frozen=True, eq=False)
class Macro:
    """A macro history and the drivers that are taken from it, as `read_macro` returns them.

    Parameters
    ----------
    history
        The economic series.
    drivers
        The drivers, by name.
    year_end
        The month, from 1 to 12, in which a year ends. A fit takes it from its data.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> jobs = brt.Driver(column="unemployment", transform="change", sign="+")
    >>> macro = brt.read_macro("data/macro_history.csv", {"jobs": jobs})
    >>> list(macro.drivers), macro.columns
    (['jobs'], ['unemployment'])
    """

    history: MacroSeries
    drivers: Mapping[str, Driver] = field(default_factory=dict)
    year_end: int = 12

    def __post_init__(self) -> None:
        if not self.drivers:
            raise InputError("Macro data need drivers. Name at least one under [macro.drivers].")
        for name in self.columns:
            self.history.column(name)

    @property
    def columns(self) -> list[str]:
        """The names of the series that the drivers use."""
        names = (name for d in self.drivers.values() for name in (d.column, d.minus) if name)
        return list(dict.fromkeys(names))

    def values(self, numbers: Array, period: str, future: MacroSeries | None = None) -> Array:
        """Work out the drivers' values in some periods.

        Parameters
        ----------
        numbers
            The periods' calendar numbers, as in `Transitions.numbers`. A year's number is the year.
        period
            The length of a period: `year`, `half`, `quarter` or `month`.
        future
            A scenario's series, which continue the history.

        Returns
        -------
        numpy.ndarray
            The values after each driver's transform and lag, of shape (period, driver).
        """
        columns = []
        for name, driver in self.drivers.items():
            level = self._series(driver.column, driver.aggregate, period, future)
            if driver.minus:
                ours, theirs = map(self.history.unit, (driver.column, driver.minus))
                other = self._series(driver.minus, driver.aggregate, period, future)
                level = level - other * (theirs / ours if ours and theirs else 1)
            needed = numbers - driver.lag
            if driver.transform != "level":
                needed = np.union1d(needed, needed - 1)
            if gaps := [calendar.label(n, period) for n in needed[level.reindex(needed).isna()]]:
                where = self.history.source + (f" and {future.source}" if future else "")
                unfinished = " A period that is not over yet belongs in the scenario's file."
                raise InputError(
                    f"{where}: driver '{name}' has no whole value of '{driver.column}' for "
                    f"{listing(gaps)}. Lags and changes need earlier periods too. "
                    f"Fill the gap, or shorten the lag or the window.{unfinished if future else ''}"
                )
            now = level.reindex(numbers - driver.lag).to_numpy()
            before = level.reindex(numbers - driver.lag - 1).to_numpy()
            if driver.transform.endswith("growth") and (before <= 0).any():
                raise InputError(
                    f"Driver '{name}': growth needs a positive series, and '{driver.column}' is "
                    'not. Use transform = "change", or "level" if it is a growth rate already.'
                )
            if driver.transform.endswith("growth"):
                times = 1 if driver.transform == "growth" else 12 // calendar.months_in(period)
                now = (now / before) ** times - 1
            columns.append(now - before if driver.transform == "change" else now)
        return np.column_stack(columns)

    def path(self, future: MacroSeries, period: str) -> tuple[Array, Array]:
        """Return the calendar numbers of a scenario's whole periods, and the drivers in them.

        `future` is the scenario's series, and `period` is the length of a period, as in `values`.
        """
        numbers = self.span(future, period)[0]
        return numbers, self.values(numbers, period, future)

    def span(self, future: MacroSeries, period: str) -> tuple[Array, int]:
        """Return the calendar numbers of a scenario's whole periods, and its months left over.

        `future` is the scenario's series, and `period` is the length of a period, as in `values`.
        """
        length, starts, ends = calendar.months_in(period), [], []
        for name in self.columns:
            months, each = future.by_month(name).index, future.months_of(name, period)
            if not len(months):
                raise InputError(f"{future.source}: has no values of '{name}'. Fill them in.")
            starts.append(months[0] + self._shift(period, each))
            ends.append(months[-1] + self._shift(period, each) + 1)
        numbers = np.arange(min(starts) // length, max(ends) // length)
        if not len(numbers):
            raise InputError(f"{future.source}: covers no whole {period}. Extend the scenario.")
        return numbers, int(max(ends) % length)

    def last_period(self, period: str) -> int:
        """Return the number of the last `period` for which the history has all the series."""
        return min(int(self._series(n, "mean", period, None).index.max()) for n in self.columns)

    def repeats(self, future: MacroSeries, number: int, period: str) -> bool:
        """Return whether a scenario only repeats the history in one period, but for rounding.

        `future` is the scenario's series, `number` the period's calendar number, and `period` its
        length.
        """
        pairs = (
            [self._series(name, "mean", period, f).get(number, np.nan) for f in (None, future)]
            for name in self.columns
        )
        return all(abs(new - old) <= 0.02 * abs(old) for old, new in pairs)

    def is_out_of_step(self, period: str) -> bool:
        """Return whether a series' own periods straddle the `period` of a fiscal year."""
        shift = calendar.shift(period, self.year_end)
        return any(shift % self.history.months_of(name, period) for name in self.columns)

    def _shift(self, period: str, each: int) -> int:
        shift = calendar.shift(period, self.year_end)
        return 0 if shift % each else shift

    def _series(self, name: str, how: str, period: str, future: MacroSeries | None) -> pd.Series:
        """A series by `period`: the history up to the scenario's start, then the scenario."""
        past, each = self.history.by_month(name), self.history.months_of(name, period)
        if future is None:
            return self._aggregate(past, each, period, how)
        ahead, step = future.by_month(name), future.months_of(name, period)
        past = past[past.index <= ahead.index[0] - step]
        if step == each:  # so a scenario may start inside a period
            return self._aggregate(pd.concat([past, ahead]), each, period, how)
        earlier, later = (self._aggregate(*p, period, how) for p in ((past, each), (ahead, step)))
        return later.combine_first(earlier)

    def _aggregate(self, values: pd.Series, each: int, period: str, how: str) -> pd.Series:
        """One value for each whole period, from values of `each` months. A gap leaves none."""
        length = calendar.months_in(period)
        number = (values.index + self._shift(period, each)) // length
        is_whole = values.index.to_series().groupby(number).nunique() * each == length
        return values.groupby(number).agg(how)[is_whole]
