"""How fast loans are repaid ahead of their contracts."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import fold
from bayes_rt.errors import InputError, count_of, listing
from bayes_rt.readers.table import Table
from bayes_rt.readers.units import PER_YEAR


def prepayment(table: Table, setting: float | Mapping[str, float] | None) -> Array | None:
    """The share of each balance that is prepaid in a year: the loan's own, or the setting's."""
    rates = _by_segment(table, setting)
    if "prepayment" in table:
        own, per = table.read("prepayment"), table.per("prepayment")
        rates = np.where(np.isnan(own), rates, 1 - (1 - own.clip(0, 1)) ** PER_YEAR[per])
    if np.isnan(rates).all():
        return None
    if without := np.isnan(rates).sum():
        table.notes.append(
            f"{count_of(without, 'loan has', 'loans have')} no prepayment rate. Such loans are "
            "valued without prepayment."
        )
    return np.nan_to_num(rates)


def _by_segment(table: Table, setting: float | Mapping[str, float] | None) -> Array:
    given = setting.values() if isinstance(setting, Mapping) else [setting or 0]
    if not all(0 <= rate < 1 for rate in given):
        raise InputError("prepayment must be a yearly rate from 0 to below 1, such as 0.1.")
    if not isinstance(setting, Mapping):
        return np.full(len(table), np.nan if setting is None else setting, dtype=float)
    if "segment" not in table:
        raise InputError(f"{table.name}: prepayment by segment needs a column segment. Add one.")
    segments = table["segment"].texts.to_pylist()
    if unknown := [name for name in setting if fold(name) not in map(fold, segments)]:
        raise InputError(
            f"{table.name}: prepayment names the segment {listing(unknown)}, which no loan has. "
            f"Choose from {listing(segments, 30)}."
        )
    rates = {fold(name): rate for name, rate in setting.items()}
    return np.array([rates.get(fold(name), np.nan) for name in segments])[table["segment"].codes]
