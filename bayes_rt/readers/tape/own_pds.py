"""The lender's own PDs, at origination and today, which staging compares."""

from __future__ import annotations

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.readers import numbers
from bayes_rt.readers.headers import header_of
from bayes_rt.readers.table import Table
from bayes_rt.readers.units import SHARES


def sort_by_horizon(table: Table) -> None:
    """`PD (lifetime)` fits the name of the one-year PD too, but does not hold one."""
    for one_year, lifetime in (
        ("pd", "lifetime_pd"),
        ("origination_pd", "origination_lifetime_pd"),
    ):
        if one_year not in table or one_year in table.source.columns:
            continue
        best = table.positions(one_year)
        for i in (*best, *table.alternatives(one_year)):
            if _says_lifetime(table, i) and lifetime not in table:
                table.adopt(lifetime, i)
        table.release(one_year, is_understood=False)
        if rest := [i for i in best if not _says_lifetime(table, i)]:
            table.places[one_year], *table.rivals[one_year] = rest


def _says_lifetime(table: Table, position: int) -> bool:
    return "lifetime" in header_of(table.columns[position].header).words.split()


def read(table: Table, field: str) -> Array:
    """A column of PDs as fractions; NaN where blank."""
    table.require_one(field)
    return table.read(field)


def certain_to_default(table: Table) -> Array:
    """Loans whose PD seems to be 100%. Beside grades it is unused, so it may be ill-formed."""
    found = np.zeros(len(table), dtype=bool)
    for column in table.all_for("pd"):
        bare = column.bare()
        values = np.nan_to_num(bare.values(max(numbers.marks_shown(bare.written()), default=".")))
        unit = table.setting("pd").over(header_of(column.header).unit).share
        is_percent = values.max(initial=0) > 1 or column.matches("%").any()
        found |= values == SHARES[unit or ("percent" if is_percent else "fraction")]
    return found


def then_and_now(table: Table, field: str, unstaged: Array) -> tuple[Array | None, Array | None]:
    """The columns `origination_<field>` and `<field>`; None for one that is absent or not needed.

    Today's PD is needed only for those `unstaged` loans that have a PD at origination.
    """
    origination = f"origination_{field}"
    if origination not in table:
        return None, None
    then = read(table, origination)
    needed = unstaged & np.isfinite(then)
    if field not in table or not needed.any():
        return then, None
    for stated, silent in ((field, origination), (origination, field)):
        unit = table.unit(stated).share
        if unit in ("percent", "bp") and table.unit(silent).share is None:
            table.refuse(
                f"'{table[stated].header}' is in {unit}, and "
                f"'{table[silent].header}', which staging compares with it, does not say. Set "
                f'units = {{ {silent} = "{unit}" }} or "fraction".'
            )
    return then, np.where(needed, read(table, field), np.nan)
