"""Signs that a file of workouts, though it can be read, does not say what its author meant."""

from __future__ import annotations

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.days import iso
from bayes_rt.data.workouts import CLOSED, OPEN
from bayes_rt.readers.table import Table


def of_size(table: Table, field: str, shares: Array) -> None:
    """Of an amount, from its `shares` of the exposure. It may be a ratio, or in other units."""
    if not (shares > 0).any() or 0.005 < (typical := np.median(shares[shares > 0])) < 50:
        return
    text = (
        f"'{table[field].header}' is typically {typical:.2g} times the exposure. It must be an "
        f"amount, and not a ratio or a percentage."
    )
    if table.setting(field).size:
        table.warn(text)
    else:
        table.refuse(f'{text} If it is one, set units = {{ {field} = "ones" }} or "thousands".')


def of_losses(table: Table, lgd: Array, status: Array) -> None:
    if (far := (lgd < -0.5) | (lgd > 2)).any():
        table.warn("these losses are below -50% or above 200%. They are kept: check them.", far)
    closed = lgd[status == CLOSED]
    if len(closed) > 2 and not 0 <= closed.mean() <= 1.1:
        table.warn(
            f"the closed workouts lose {closed.mean():.0%} of their exposure on average. Check the "
            f"signs: a loss and a recovery are positive, and a cash flow that is a cost is "
            f"negative. The model's mean loss cannot leave the range from 0 to 125%."
        )


def of_dates(table: Table, start: Array, end: Array, status: Array, today: float) -> None:
    """The open workouts may have been left out, or may have ended since the file was made."""
    if (status == OPEN).any():
        events = np.unique([*start, *end[status != OPEN]])
        if len(events) > 10 and today - events[-1] > max(365, np.diff(events).max()):
            table.warn(
                f"nothing happens after {iso(events[-1])}, yet the open workouts are taken as open "
                f"until {iso(today)}. If the file was made earlier, set as_of to that day."
            )
        return
    lasted = np.sort(end - start)
    expected = (1 - lasted.searchsorted(today - start, "right") / len(lasted)).sum()
    if expected > 2:
        table.warn(
            f"no workout is open, though about {expected:.0f} of such recent defaults would be. "
            f"Add any that were left out: without them the LGD is too low."
        )
