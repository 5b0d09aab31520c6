"""The lender's own PDs, at origination and today, which staging compares."""

from __future__ import annotations

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.readers.headers import header_of
from bayes_rt.readers.table import Table


def sort_by_horizon(table: Table) -> None:
    """`PD (lifetime)` fits the name of the one-year PD too, but does not hold one."""
    for one_year, lifetime in (
        ("pd", "lifetime_pd"),
        ("origination_pd", "origination_lifetime_pd"),
    ):
        if one_year not in table or one_year in table.source.columns:
            continue
        best = [table.roles[one_year], *table.rivals[one_year]]
        for i in (*best, *table.alternatives(one_year)):
            if _says_lifetime(table, i) and lifetime not in table:
                table.roles[lifetime], table.rivals[lifetime] = i, []
        table.release(one_year)
        if rest := [i for i in best if not _says_lifetime(table, i)]:
            table.roles[one_year], *table.rivals[one_year] = rest


def _says_lifetime(table: Table, position: int) -> bool:
    return "lifetime" in header_of(table.columns[position].header).words.split()


def read(table: Table, role: str) -> Array:
    """A column of PDs as fractions; NaN where blank."""
    if table.rivals.get(role):
        raise table.ambiguous(role)
    values = table.fractions(role, usual=0.8 if "lifetime" in role else 0.3, optional=True)
    if role.startswith("origination"):  # no rise can be measured from 0
        problem = "must be above 0 and at most 100%. Correct it."
        table.flag((values <= 0) | (values > 1), problem, role)
    else:
        table.flag((values < 0) | (values > 1), "must be from 0 to 100%. Correct it.", role)
    return values


def then_and_now(table: Table, role: str, unstaged: Array) -> tuple[Array | None, Array | None]:
    """The columns `origination_<role>` and `<role>`; None for one that is absent or not needed.

    Today's PD is needed only for those `unstaged` loans that have a PD at origination.
    """
    origination = f"origination_{role}"
    if origination not in table:
        return None, None
    then = read(table, origination)
    needed = unstaged & np.isfinite(then)
    if role not in table or not needed.any():
        return then, None
    for stated, silent in ((role, origination), (origination, role)):
        unit = table.unit(stated).share
        if unit in ("percent", "bp") and table.unit(silent).share is None:
            table.problems.append(
                f"{table.name}: '{table[stated].header}' is in {unit}, and "
                f"'{table[silent].header}', which staging compares with it, does not say. Set "
                f'units = {{ {silent} = "{unit}" }} or "fraction".'
            )
    return then, np.where(needed, read(table, role), np.nan)
