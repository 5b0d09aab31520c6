"""Scales whose grades are arrears buckets: ranges of days past due."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.scale import Scale

BUCKETS = ("current", "1-30", "31-60", "61-90")  # the built-in scale
CLOSED = r"(?:account )?closed|(?:fully )?(?:re|pre)?paid(?: off| in full)|(?:re|pre)paid|matured"
CLOSED += "|settled|redeemed|fully paid"
_WRITTEN_OFF = r"(?:writ(?:ten|e)|charged?)[ _-]?off"
_LONGEST = 1100  # days past due before default
_CURRENT = r"current|up to date|not (?:past due|overdue|in arrears)|no arrears"
_OF_DAYS = r"(?<![a-z])(?:days?|d|dpd|past due|overdue|late|(?:in )?arrears|delinquent)(?![a-z])"


def days_of(label: str) -> tuple[float, float] | None:
    """The first and the last day past due that a label such as `31-60 days` names, if it does.

    `90+` and `over 90` both start at 91 here, and have no last day.
    """
    text = " ".join(re.sub("[\u2010-\u2015\u2212]", "-", label).replace("_", " ").lower().split())
    if re.fullmatch(_CURRENT, text):
        return 0, 0
    text = re.sub(rf"{_OF_DAYS}|[()]", " ", text).strip()
    if found := re.fullmatch(r"(\d+)(?: *(?:-|to| ) *(\d+))?", text):
        return int(found[1]), int(found[2] or found[1])
    if found := re.fullmatch(r"(?:>=?|over|more than) *(\d+)|(\d+) *(?:\+|plus)", text):
        days = int(found[1] or found[2])
        return days + (days % 30 == 0), math.inf
    return None


def starts_of(grades: Sequence[str]) -> Array | None:
    """`buckets_of`, from the grades' labels."""
    ranges = [days_of(grade) for grade in grades]
    starts = [0]
    for days in ranges:
        if days is None or math.isinf(days[1]):
            return None
        # Neighbours may share an edge, as 1-30 and 30-60 do. It belongs to the earlier one.
        if days[0] not in (starts[-1] - 1, starts[-1]) or days[1] < starts[-1]:
            return None
        starts.append(int(days[1]) + 1)
    # Bare ranges could be bands of a score, unless they end with a month.
    says_days = any(re.search("[a-z]", grade.lower().replace("to", "")) for grade in grades)
    ends_with_a_month = starts[-1] % 30 in (0, 1)
    is_arrears = 30 <= starts[-1] <= _LONGEST and (says_days or ends_with_a_month)
    return np.array(starts) if is_arrears else None


def state_of(label: str, starts: Array) -> int | None:
    """The bucket that a label in lower case names; or after the buckets default, and withdrawal.

    `30-59` and `31-60` are two names for one bucket. A lone `30` or `2` could mean several things.
    """
    if re.fullmatch(f"{CLOSED}|{_WRITTEN_OFF}", label):
        return len(starts) - bool(re.fullmatch(_WRITTEN_OFF, label))
    days = days_of(label)
    if days is None or (days[0] >= days[1] and days != (0, 0)):
        return None
    first, last = (day + (day % 30 == 0) * step for day, step in zip(days, (1, -1), strict=True))
    for ends in (days, (first, last)) if days[0] else (days,):
        low, high = bucket(np.array(ends), starts)
        if low == high:
            return int(low)
    return None


def buckets_of(scale: Scale) -> Array | None:
    """The day past due on which each bucket starts, if the scale is one of arrears.

    It is one if its grades are ranges of days that follow one another from day 0.

    Parameters
    ----------
    scale
        Any scale.

    Returns
    -------
    Each grade's first day past due, and then the first day of default. Shape (grade + 1,). None if
    the grades are not arrears buckets.

    Examples
    --------
    >>> buckets_of(Scale(("current", "1-30", "31-60", "61-90"))).tolist()
    [0, 1, 31, 61, 91]
    """
    return starts_of(scale.grades)


def bucket(days: Array, starts: Array) -> Array:
    """The bucket in which each number of days past due lies.

    Parameters
    ----------
    days
        Days past due, none of them NaN. An account that is paid ahead has fewer than 0, and is
        current.
    starts
        From `buckets_of`.

    Returns
    -------
    The position of each one's grade, or the number of grades for default. The shape is that of
    `days`.

    Examples
    --------
    >>> bucket(np.array([0, 30, 31, 91]), np.array([0, 1, 31, 61, 91])).tolist()
    [0, 1, 2, 4]
    """
    return np.searchsorted(starts[1:] - 1, days, side="left")
