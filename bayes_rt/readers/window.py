"""Which periods of a history to count, from the settings as people write them."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np

from bayes_rt.counting.cohorts import Kind
from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.days import last_day, month_of
from bayes_rt.data.labels import fold
from bayes_rt.data.periods import Period
from bayes_rt.data.transitions import Transitions
from bayes_rt.errors import InputError, count_of
from bayes_rt.readers import dates

Moment = str | int | dt.date | None


def window(data: Transitions, start: Moment, end: Moment) -> Transitions:
    """The periods from `start` to `end` alone."""
    if start is None and end is None:
        return data
    first, last = Rules(data.period, None, start, end, data.year_end).bounds()
    inside = (data.numbers >= (first or 0)) & (data.numbers <= (last or np.inf))
    if not inside.any():
        raise InputError(f"No period lies between start and end. The data hold {data!r}.")
    kept = data.select(np.array(data.periods)[inside].tolist())
    note = (
        f"Left out {count_of(data.counts[~inside].sum(), 'transition')} before start or after end."
    )
    return replace(kept, notes=(*data.notes, note))


@dataclass(frozen=True)
class Rules:
    period: Period
    kind: Kind | None
    start: Moment
    end: Moment
    year_end: int | None

    def __post_init__(self) -> None:
        if self.kind not in (None, "events", "snapshots"):
            raise InputError(f"kind must be 'events' or 'snapshots', not '{self.kind}'.")
        calendar.check_year_end(12 if self.year_end is None else self.year_end)

    @property
    def shift(self) -> int:
        return calendar.shift(self.period, self.year_end or 12)

    def bounds(self) -> tuple[int | None, int | None]:
        """The numbers of the first and last period to count."""
        return self._bound(self.start, "start"), self._bound(self.end, "end")

    def last_day(self) -> float | None:
        last = self.bounds()[1]
        return None if last is None else float(self.close(last))

    def end_day(self) -> float:
        """The last day that `end` takes in."""
        text = fold(str(self.end))
        if not (named := calendar.parse(text)):
            return dates.readings(text)[0]
        if named[1] == self.period:
            return float(self.close(named[0]))
        return float(last_day((named[0] + 1) * calendar.MONTHS[named[1]] - 1))

    def close(self, number: int | Array) -> Array:
        """The last day of a period."""
        return last_day((number + 1) * calendar.months_in(self.period) - self.shift - 1)

    def _bound(self, moment: Moment, name: str) -> int | None:
        if moment is None:
            return None
        text, length = fold(str(moment)), calendar.months_in(self.period)
        if named := calendar.parse(text):
            months = calendar.MONTHS[named[1]]
            shift = self.shift if months < length else 0
            if name == "start":
                return -(-(named[0] * months + shift) // length)
            return ((named[0] + 1) * months + shift) // length - 1
        day, other = dates.readings(text)
        if day != other:
            raise InputError(
                f"{name} '{moment}' is not clear. Write it like 2019, 2019Q1 or 2019-12-31."
            )
        if name == "start":  # 1 January opens the same year as 31 December does
            return int(month_of(np.array(day - 1)) + self.shift) // length + 1
        return int(month_of(np.array(day + 1)) + self.shift) // length - 1
