"""Observed rating transitions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd

from bayes_rt import limits
from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array, freeze, shares
from bayes_rt.data.durations import Durations
from bayes_rt.data.periods import Period
from bayes_rt.data.pools import Pools
from bayes_rt.data.scale import WITHDRAWN, Scale
from bayes_rt.data.segments import Segments
from bayes_rt.data.unfinished import UnfinishedPeriod
from bayes_rt.errors import InputError, count_of, suggest

Withdrawn = Literal["exclude", "stay"]
DOWNGRADED = "downgraded"
Number = TypeVar("Number", int, Array)


@dataclass(frozen=True, eq=False)
class Records:
    """Transitions with more detail than counts hold, and no obligor ids.

    `period`, `start` and `end` are positions in the periods, the grades and the outcomes (leavers
    come after default). `columns` are obligor drivers, or the PDs `pd_start` and `pd_end`.
    """

    period: Array
    start: Array
    end: Array
    count: Array
    columns: Mapping[str, Array] = field(default_factory=dict)

    def where(self, keep: Array) -> Records:
        columns = {name: values[keep] for name, values in self.columns.items()}
        return Records(
            self.period[keep], self.start[keep], self.end[keep], self.count[keep], columns
        )


@dataclass(frozen=True, eq=False)
class Reference:
    """A larger population, as `with_reference` sets it beside a portfolio.

    `groups` is the position in its scale of each of the portfolio's grades. `learned` is what a fit
    to it says, as plain data, once a model has needed that.
    """

    data: Transitions
    groups: tuple[int, ...]
    learned: Mapping[str, Any] | None = None


@dataclass(frozen=True, eq=False)
class Transitions:
    """Counts of rating transitions: how many obligors went from each grade to each outcome.

    This is what a model is fitted to. The readers, such as `read_history` and `read_counts`, return
    it, and you can also make it from an array.

    Parameters
    ----------
    scale
        The master scale.
    moves
        Whole numbers of shape (period, grade, grade + 1). Rows are the starting grades, and the
        last column is default. Without periods, the shape (grade, grade + 1) will do.
    periods
        The periods' names, such as `2009` or `2009Q1`, in order. It is None if the counts are
        pooled over time.
    period
        The time that one transition covers: `year`, `half`, `quarter` or `month`.
    leavers
        The obligors whose rating was withdrawn, of shape (period, grade).
    withdrawn
        What to do with obligors whose rating is withdrawn. `exclude` leaves them out of that
        period, which gives the higher default rate. `stay` keeps them in their grade.
    records
        Obligor drivers or continuous PDs, where the data have them.
    notes
        What was read, dropped and changed.
    year_end
        The month, from 1 to 12, in which a year ends. A period is named after the calendar period
        in which it ends.
    moves_known
        False if only the numbers of obligors and defaults were kept. The survivors then stand on
        the diagonal, but no model takes them to have stayed in their grade.
    reference
        A larger population to borrow from. See `with_reference`.
    pools
        The static pools: what became of each year's cohort in later years. A history gives them,
        and so does `read_pools`.
    durations
        Every move, and the time at risk in each grade. A history of events gives them.
    unfinished
        The moves so far in a period after the last whole one. A history gives them.
    segments
        The same counts by segment, if the file has a column `segment`.

    Examples
    --------
    >>> import bayes_rt as brt
    >>> moves = [[[90, 9, 1], [10, 80, 10]], [[95, 5, 0], [12, 83, 5]]]
    >>> data = brt.Transitions(brt.Scale(["A", "B"]), moves, periods=("2023", "2024"))
    >>> data
    400 transitions of one year on 2 grades, 2023 to 2024; 16 defaults, 0 withdrawals
    >>> data.select(["2024"]).pooled.tolist()
    [[95, 5, 0], [12, 83, 5]]
    """

    scale: Scale
    moves: Array
    periods: tuple[str, ...] | None = None
    period: Period = "year"
    leavers: Array | None = None
    withdrawn: Withdrawn = "exclude"
    records: Records | None = None
    notes: tuple[str, ...] = ()
    year_end: int = 12
    moves_known: bool = True
    reference: Reference | None = None
    pools: Pools | None = None
    durations: Durations | None = None
    unfinished: UnfinishedPeriod | None = None
    segments: Segments | None = None

    def __post_init__(self) -> None:
        calendar.months_in(self.period)
        if self.withdrawn not in ("exclude", "stay"):
            raise InputError(f"withdrawn must be 'exclude' or 'stay', not '{self.withdrawn}'.")
        calendar.check_year_end(self.year_end)
        if self.periods is not None:
            limits.check("periods", len(self.periods))
            numbers = [calendar.number_of(name, self.period) for name in self.periods]
            if (np.diff(numbers) <= 0).any():
                raise InputError("Periods must be in order, each listed once.")
            labels = tuple(calendar.label(number, self.period) for number in numbers)
            object.__setattr__(self, "periods", labels)
        shape = (1 if self.periods is None else len(self.periods), len(self.scale))
        if self.leavers is None:
            object.__setattr__(self, "leavers", np.zeros(shape))
        for name, expected in (("moves", (*shape, shape[1] + 1)), ("leavers", shape)):
            values = np.asarray(getattr(self, name), dtype=float)
            values = values[None] if values.ndim < len(expected) else values
            if values.shape != expected:
                raise InputError(f"{name} must have shape {expected}, not {values.shape}.")
            if not (np.isfinite(values) & (values >= 0) & (values == np.round(values))).all():
                raise InputError(f"{name} must be whole numbers of obligors, zero or more.")
            object.__setattr__(self, name, values)
            freeze(self, name, np.int64)
            if self.segments and not np.array_equal(getattr(self.segments, name).sum(0), values):
                # As after `replace(data, moves=...)`: the segments are those of other counts.
                object.__setattr__(self, "segments", None)

    @property
    def left(self) -> Array:
        """The numbers of obligors whose rating was withdrawn, of shape (period, grade)."""
        assert self.leavers is not None
        return self.leavers

    @property
    def counts(self) -> Array:
        """The moves that models are fitted to, after the rule for withdrawals.

        The shape is (period, grade, grade + 1).
        """
        return self._with_leavers(self.moves, self.left)

    def _with_leavers(self, moves: Array, leavers: Array) -> Array:
        if self.withdrawn == "exclude":
            return moves
        k = len(self.scale)
        return moves + leavers[..., None] * np.eye(k, k + 1, dtype=np.int64)

    @property
    def segment_counts(self) -> Array:
        """`counts` by segment. Shape (segment, period, grade, grade + 1)."""
        assert self.segments is not None
        return self._with_leavers(self.segments.moves, self.segments.leavers)

    @property
    def segment_shares(self) -> Array:
        """Each segment's share of each grade's obligors, of shape (segment, grade).

        A grade without obligors takes the segments' shares of the whole portfolio.
        """
        obligors = self.segment_counts.sum((1, 3))
        return shares(obligors.T + 1e-6 * shares(obligors.sum(1) + 1e-6)).T

    def of_segment(self, name: str) -> Transitions:
        """Return the counts of the segment `name`, over all the periods and with any reference."""
        names = self.segments.names if self.segments else ()
        if self.segments is None or name not in names:
            raise InputError(f"The data have no segment '{name}'. {suggest(name, names)}")
        at, so_far = names.index(name), self.unfinished
        if so_far is not None and so_far.by_segment is not None:
            so_far = UnfinishedPeriod(so_far.number, so_far.share, so_far.by_segment[at])
        else:
            so_far = None
        return replace(
            self,
            moves=self.segments.moves[at],
            leavers=self.segments.leavers[at],
            unfinished=so_far,
            segments=None,
            records=None,
            pools=None,
            durations=None,
        )

    def as_unfinished(self, position: int, share: float) -> UnfinishedPeriod:
        """Return the counts of the period at `position`, taken as those of its first `share`."""
        by_segment = self.segment_counts[:, position] if self.segments else None
        number = int(self.numbers[position])
        return UnfinishedPeriod(number, share, self.counts[position], by_segment)

    @property
    def pooled(self) -> Array:
        """Counts summed over periods. Shape (grade, grade + 1)."""
        return self.counts.sum(0)

    @property
    def years(self) -> float:
        """The length of one period, in years."""
        return calendar.months_in(self.period) / 12

    @cached_property
    def numbers(self) -> Array:
        """The periods' calendar numbers, which rise by 1 a period. A year's number is the year."""
        if self.periods is None:
            raise InputError("This needs counts by period. Add a period column, or use a history.")
        numbers = np.array([calendar.number_of(name, self.period) for name in self.periods], int)
        numbers.setflags(write=False)
        return numbers

    def first_month(self, number: Number) -> Number:
        """Return the calendar number of the month with which the period `number` begins."""
        return number * calendar.months_in(self.period) - calendar.shift(self.period, self.year_end)

    @property
    def whole_years(self) -> Array:
        """The years of which the data hold every period."""
        months = self.first_month(self.numbers) + calendar.shift("year", self.year_end)
        years, periods = np.unique(months // 12, return_counts=True)
        return years[periods == round(1 / self.years)]

    def period_of(self, month: Number) -> Number:
        """Return the calendar number of the period that holds the numbered `month`."""
        return (month - self.first_month(0)) // calendar.months_in(self.period)

    def counted_records(self) -> Records:
        """Return the `records`, after the rule for withdrawals."""
        assert self.records is not None
        left = self.records.end > len(self.scale)
        if self.withdrawn == "exclude":
            return self.records.where(~left)
        return replace(self.records, end=np.where(left, self.records.start, self.records.end))

    def select(self, periods: Sequence[str]) -> Transitions:
        """Keep only some of the periods.

        Parameters
        ----------
        periods
            Their names, such as `["2023", "2024"]`.

        Returns
        -------
        Transitions
            The transitions of those periods alone.
        """
        keep = np.isin(self.numbers, [calendar.number_of(name, self.period) for name in periods])
        records = self.records
        if records is not None:
            records = records.where(keep[records.period])
            records = replace(records, period=(np.cumsum(keep) - 1)[records.period])
        labels = tuple(name for name, kept in zip(self.periods or (), keep, strict=True) if kept)
        chosen = replace(
            self,
            moves=self.moves[keep],
            leavers=self.left[keep],
            periods=labels,
            records=records,
            segments=self.segments and self.segments.in_periods(keep),
        )
        pools = self.pools and self.pools.within(chosen.whole_years)
        return replace(chosen, pools=pools, durations=self.durations and self.durations.where(keep))

    def with_unfinished(self, months: float) -> Transitions:
        """Mark the last period as unfinished.

        No model is then fitted to its counts, but they inform the forecast of that period's shock.

        Parameters
        ----------
        months
            How many of its months the counts cover.

        Returns
        -------
        Transitions
            The whole periods, with the last one kept apart as `unfinished`.
        """
        length, periods = calendar.months_in(self.period), self.periods or ()
        if len(periods) < 2 or not 0 < months <= length:
            raise InputError(
                "An unfinished period needs a whole one before it, and more than 0 and at most "
                f"{length} months, not {months:g}. Give counts by period, and the months that the "
                "last one covers."
            )
        so_far = self.as_unfinished(-1, months / length)
        note = (
            f"Took {periods[-1]} as unfinished, after {count_of(months, 'month')}. The model is "
            "not fitted to it, but it informs the state of the cycle."
        )
        return replace(self.select(periods[:-1]), unfinished=so_far, notes=(*self.notes, note))

    @property
    def has_pds(self) -> bool:
        """Whether the moves are between continuous PDs."""
        return self.records is not None and "pd_start" in self.records.columns

    def without_periods(self) -> Transitions:
        """Return the same transitions, added up over all the periods."""
        records = self.records and replace(self.records, period=0 * self.records.period)
        moves, leavers = self.moves.sum(0), self.left.sum(0)
        pooled = replace(
            self,
            moves=moves,
            leavers=leavers,
            periods=None,
            records=records,
            unfinished=None,
            segments=self.segments and self.segments.without_periods(),
        )
        return replace(pooled, durations=self.durations and self.durations.pooled())

    def to_frame(self, *, by_segment: bool = False) -> pd.DataFrame:
        """List the counts as a table that `read_counts` can read.

        Parameters
        ----------
        by_segment
            Whether to list each segment apart, with a first column `segment`.

        Returns
        -------
        pandas.DataFrame
            The columns `period, from, to, count`. Withdrawals go to `NR`, and empty cells are left
            out.
        """
        if by_segment:
            if self.segments is None:
                raise InputError("The data have no segments. Add a column segment.")
            each = {name: self.of_segment(name).to_frame() for name in self.segments.names}
            return pd.concat(each, names=["segment"]).reset_index(0).reset_index(drop=True)
        if not self.moves_known:
            raise InputError("A table of defaults has no moves to list. See `counts` and `left`.")
        cells = np.concatenate([self.moves, self.left[..., None]], axis=-1)
        t, i, j = np.nonzero(cells)
        labels = np.array([*self.scale.outcomes, WITHDRAWN], dtype=object)
        frame = pd.DataFrame({"from": labels[i], "to": labels[j], "count": cells[t, i, j]})
        if self.periods is not None:
            frame.insert(0, "period", np.array(self.periods, dtype=object)[t])
        return frame

    def __repr__(self) -> str:
        span = f", {self.periods[0]} to {self.periods[-1]}" if self.periods else ""
        what = "transitions" if self.moves_known else "obligor-periods, without their moves,"
        grades = f"{len(self.scale)} grades" if len(self.scale) > 1 else "one grade"
        return (
            f"{self.counts.sum():,} {what} of one {self.period} on {grades}{span}; "
            f"{count_of(self.pooled[:, -1].sum(), 'default')}, "
            f"{count_of(self.left.sum(), 'withdrawal')}"
        )
