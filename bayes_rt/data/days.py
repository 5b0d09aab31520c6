"""Calendar arithmetic on days since 1970."""

from __future__ import annotations

import numpy as np

from bayes_rt.data.arrays import Array


def month_of(days: Array) -> Array:
    """Calendar month numbers."""
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) + 1970 * 12


def last_day(months: Array | int) -> Array:
    first_of_next = (np.asarray(months) + 1 - 1970 * 12).astype("datetime64[M]")
    return first_of_next.astype("datetime64[D]").astype(np.int64) - 1


def iso(day: float) -> str:
    return str(np.datetime64(int(day), "D"))


def exact_months(start: float, end: Array) -> Array:
    """`months_between`, with the last month as the share of its days that has gone by."""
    whole, first = months_between(np.array(start), end), month_of(np.array(start))
    day = 31 if start == last_day(first) else start - last_day(first - 1)
    before, after = (
        np.minimum(last_day(first + n - 1) + day, last_day(first + n)) for n in (whole - 1, whole)
    )
    return whole - (after - end) / (after - before)


def months_between(start: Array, end: Array) -> Array:
    """Calendar months, rounded up. From a month's last day, a month ends on the next one's."""
    first, last = month_of(start), month_of(end)
    day_of_start = np.where(start == last_day(first), 31, start - last_day(first - 1))
    return last - first + (end - last_day(last - 1) > day_of_start)
