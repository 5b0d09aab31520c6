"""What a pools file's figures mean: counts or rates, cumulative or yearly, with leavers or without.

Arrays have the shape (pool, grade, step), and NaN where the file has no figure.
"""

from __future__ import annotations

import re

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.transitions import Withdrawn
from bayes_rt.readers import account
from bayes_rt.readers.table import Table
from bayes_rt.readers.units import Unit

_YEARLY = r"\b(?:(?:non|not) ?cum|marginal|incremental|conditional|hazard|forward)"


class Figures:
    """`at` is the cell of each row of the table; `words` are those of its titles and headers.

    The steps end after so many `months`, among which are all whole years.
    """

    def __init__(
        self, table: Table, at: tuple[Array, ...], k: int, months: Array, words: str
    ) -> None:
        self.table, self.at, self.months, self.words = table, at, months, words
        self.shape = at[0].max() + 1, k, len(months)

    def of(self, values: Array, rows: Array | None = None) -> Array:
        rows = np.ones(len(values), dtype=bool) if rows is None else rows
        remedy = self.table.filter_remedy(*self.at, rows) or " Remove it, or add the two up."
        repeats = self.table.repeats(*self.at, rows) & rows
        self.table.flag(repeats, f"repeats a cohort, grade and year.{remedy}")
        cells = np.full(self.shape, np.nan)
        cells[tuple(axis[rows] for axis in self.at)] = values[rows]
        gap = np.logical_or.accumulate(np.isnan(cells), axis=-1) & ~np.isnan(cells)
        self._refuse(gap, "follows a year that is missing. Give every year, with 0 for none.")
        return cells

    def _refuse(self, bad: Array, problem: str) -> None:
        self.table.flag(bad[self.at], problem)
        self.table.finish()

    def defaults(self, rows: Array) -> tuple[Array, bool]:
        """The figures on defaults, and whether they are rates."""
        table, values = self.table, self.table.numbers("defaults")
        unit = table.unit("defaults").share or Unit.of(self.words).share
        if table.source.values == "counts" or not (unit or (values[rows] % 1 > 0).any()):
            if re.search(r"\brates?\b", self.words) and not table.source.values:
                raise table.error(
                    "speaks of rates, but holds whole numbers. Set units = "
                    '{ defaults = "percent" }, or values = "counts".'
                )
            return self.of(table.numbers("defaults", whole=True), rows), False
        rates, values = table.part(rows), np.full(len(rows), np.nan)
        values[rows] = rates.fractions("defaults", said=unit)
        table.problems += rates.problems
        return self.of(values, rows), True

    def resolved(
        self, size: Array, lost: Array, is_rate: bool, left: Array | None, rule: Withdrawn
    ) -> tuple[Array, Array]:
        """The numbers at risk, and each year's own defaults."""
        self._refuse(
            (np.isnan(lost) & (size > 0)) | (np.isnan(size) & (lost > 0)),
            "needs both the number at risk and the defaults. Write 0 for none.",
        )
        later = ~np.isnan(size[..., 1:])
        is_start = not np.diff(size)[later].any() and bool((lost[..., :-1][later] > 0).any())
        cumulative = self._is_cumulative(lost, infer=bool(is_start or is_rate))
        if is_rate:
            lost, cumulative = self._as_counts(size, lost, cumulative, is_start), is_start
        so_far = np.round(lost if cumulative else lost.cumsum(-1))
        is_yearly = len(self.months) == self.months[-1] // 12
        lost = np.round(lost) if is_yearly and not cumulative else np.diff(so_far, prepend=0)
        self._refuse(lost < 0, "has cumulative defaults that fall. Leave years to come blank.")
        gone = lost + np.nan_to_num(0 if left is None else left)
        if is_start:
            size = size - np.nancumsum(gone, axis=-1) + gone
        if is_start and left is None:
            self.table.warn(
                "shows no withdrawals, so nobody is taken to leave. If some "
                "did, and the figures do not allow for it, later years' default rates are too low. "
                "Give at_risk by year."
            )
        if left is not None:
            self._refuse(
                np.diff(size, append=np.nan) + gone > 0,
                "has leavers who are still at risk a year later. If at_risk leaves them out "
                "already, remove the withdrawals.",
            )
        leavers = np.nan_to_num(left) if left is not None and rule == "exclude" else 0 * size
        self._refuse(lost > size - leavers, "has more defaults than obligors at risk. Correct it.")
        self._refuse(
            np.diff(size, prepend=np.inf) + np.roll(np.nan_to_num(lost), 1, -1) > (not is_yearly),
            "has more at risk than survived the year before. Give those still there as each year "
            "begins. If the defaults add up over the years, set cumulative = true.",
        )
        ends = np.flatnonzero(self.months % 12 == 0)
        firsts = np.r_[0, ends + 1][:-1]
        lost, leavers = (np.diff(n.cumsum(-1)[..., ends], prepend=0) for n in (lost, leavers))
        return np.nan_to_num(size[..., firsts] - leavers + 0 * lost), np.nan_to_num(lost)

    def _as_counts(self, size: Array, rates: Array, cumulative: bool, is_start: bool) -> Array:
        """Cumulative ones, if `size` is that at the start; or else each year's."""
        of_start = re.search(r"\b(?:unconditional|original|initial)", self.words)
        if not cumulative and (of_start or is_start):
            if not of_start and not re.search(r"\b(?:conditional|hazard|forward)", self.words):
                raise self.table.error(
                    "its yearly rates could be of the pool's start or of its "
                    "survivors. Say 'unconditional' or 'conditional' in a title or header."
                )
            rates = rates.cumsum(-1) if of_start else 1 - np.cumprod(1 - rates, axis=-1)
            cumulative = True
        if cumulative and not is_start:
            rates = -np.expm1(np.diff(np.log1p(-np.minimum(rates, 1 - 1e-12)), prepend=0))
        return rates * size

    def _is_cumulative(self, lost: Array, infer: bool) -> bool:
        stated = self.table.source.cumulative
        if stated is None and re.search(rf"{_YEARLY}|\bcum", self.words):
            stated = not re.search(_YEARLY, self.words)
        steps = np.diff(lost)
        goes_on = np.nancumsum(lost[..., :0:-1], axis=-1)[..., ::-1] > 0  # else zeros may be blanks
        rises, falls = (steps > 0).sum(), ((steps < 0) & goes_on).sum()
        if stated is None and infer and falls <= 0.1 * rises and np.nansum(lost[..., :-1]):
            if falls or rises < 20:
                raise self.table.error(
                    "its defaults could be cumulative, or each year's own. Set "
                    "cumulative = true or false."
                )
            stated = True
        self.table.notes.append(f"Read the defaults as {'cumulative' if stated else 'yearly'}.")
        account.decide(self.table.source, {"cumulative": bool(stated)})
        return bool(stated)
