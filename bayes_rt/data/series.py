"""Macro series at their own frequencies and in their own units."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from bayes_rt.data import periods as calendar
from bayes_rt.data.periods import Period
from bayes_rt.errors import InputError, suggest


@dataclass(frozen=True, eq=False)
class MacroSeries:
    """`table` is indexed by the calendar numbers of `period`, with NaN for a gap.

    Attributes
    ----------
    unreadable
        What is wrong with a series, should a driver ask for it.
    slower
        The period of each series that has a longer one. Its values stand at its periods' ends.
    daily
        All values of each daily or weekly series, indexed by month. `table` has their means.
    units
        What 1 stands for, where the file or a setting says: 0.01 for percent.
    stated
        The series whose unit comes from a setting.
    aliases
        Other names of the series, such as their codes.
    """

    table: pd.DataFrame
    period: Period
    source: str = "macro data"
    notes: tuple[str, ...] = ()
    unreadable: Mapping[str, str] = field(default_factory=dict)
    slower: Mapping[str, Period] = field(default_factory=dict)
    daily: Mapping[str, pd.Series] = field(default_factory=dict)
    units: Mapping[str, float] = field(default_factory=dict)
    stated: frozenset[str] = frozenset()
    aliases: Mapping[str, str] = field(default_factory=dict)

    def find(self, name: str) -> str:
        """A series' name as the file has it. Case does not count, nor a unit in brackets."""
        names = {**self.aliases, **{str(column): column for column in self.table.columns}}
        for key in (_plain, lambda text: _plain(re.sub(_UNIT, "", text))):
            if len(found := {own for other, own in names.items() if key(other) == key(name)}) == 1:
                if (own := found.pop()) in self.unreadable:
                    raise InputError(self.unreadable[own])
                return own
        raise InputError(
            f"{self.source}: no column '{name}'. {suggest(name, map(str, self.table.columns))}"
        )

    def column(self, name: str) -> pd.Series:
        return self.table[self.find(name)]

    def months_of(self, name: str, period: str) -> int:
        """How many months a value of the series covers. They must fit into `period`."""
        own = self.slower.get(self.find(name), self.period)
        if calendar.months_in(own) > calendar.months_in(period):
            raise InputError(
                f"{self.source}: has one value of '{name}' a {own}, but the model steps by "
                f"{period}. Supply one for each {period}, or count transitions by {own}."
            )
        return calendar.months_in(own)

    def by_month(self, name: str) -> pd.Series:
        """The series' values, indexed by the last month that each covers."""
        if self.find(name) in self.daily:
            return self.daily[self.find(name)]
        values = self.column(name).dropna().sort_index()
        return values.set_axis((values.index + 1) * calendar.months_in(self.period) - 1)

    def unit(self, name: str) -> float | None:
        return self.units.get(self.find(name))

    def in_units_of(self, other: MacroSeries, names: list[str]) -> MacroSeries:
        """With the named series converted, where both have a unit."""
        table, daily, units = self.table.copy(), dict(self.daily), {}
        for name in names:
            own, ours, theirs = self.find(name), self.unit(name), other.unit(name)
            if unit := theirs or ours:
                units[own] = unit
            if ours and theirs and ours != theirs:
                table[own] *= ours / theirs
                daily |= {own: daily[own] * (ours / theirs)} if own in daily else {}
        return replace(self, table=table, daily=daily, units=units)


_UNIT = r"(?i)[(\[](?:in )?(?:%|percent|pct|fraction|decimal|bps?)[)\]]|%$"


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())
