"""Columns that say yes or no about a loan or an obligor, and columns that give its status."""

from __future__ import annotations

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.readers import dates, numbers
from bayes_rt.readers.headers import Role, header_of
from bayes_rt.readers.table import Table
from bayes_rt.readers.units import SHARES

YES = r"1(?:[.,]0+)?(?:e\+0+)?|-1|y|yes|t|true|x|j|ja|wahr|oui|vrai|si|s\x{ed}"
NO = (
    r"0(?:[.,]0+)?(?:e\+0+)?|n|no|f|false|nein|nee|falsch|non|faux|performing|normal|current|active|live"
    r"|standard|pass|ok|cured|no[nt]?[ _-]?(?:in )?(?:default(?:ed)?|forborne|poci|impaired)"
)
WRITTEN_OFF = r"(?:writ(?:ten|e)|charged?)[ _-]?off"
# The words by which a cell says each thing itself.
SAYS = {
    "default": r"(?:in[ _-])?default(?:ed)?|def|non[ _-]?performing|np[lea]|non[ _-]?accrual"
    rf"|(?:credit[ _-])?impaired|{WRITTEN_OFF}|ausgefallen|ausfall"
    r"|doubtful|bankrupt(?:cy)?|insolven(?:t|cy)",
    "forborne": r"(?:performing[ _-])?forborne|forbearance|restructured",
    "watch_list": r"(?:on[ _-])?watch(?:[ _-]?list(?:ed)?)?",
    "poci": r"poci",
}


def _flag(role: str, names: str, hint: str) -> Role:
    cells = f"{YES}|{NO}|{SAYS[role]}"
    filler = "flag status y n 0 1 yes on loan obligor"
    return Role(names, filler=filler, hint=hint, cells=cells, several=True)


ROLES = {
    "default": _flag(
        "default",
        "defaulted, default flag, in default, default event, non performing, nonperforming, npl, "
        "npe, npa, non accrual, credit impaired, impaired, ausfall, ausgefallen",
        r"default|\bnp[lea]\b|non ?perf|impaired|ausfall|ausgefallen|defaut|\butp\b|unlikely"
        r"|\bbad\b|bankrupt|insolven|(?:writ\w+|charged?) ?off",
    ),
    "forborne": _flag(
        "forborne", "forbearance, forbearance measure, restructured", r"forb[eo]|restructur"
    ),
    "watch_list": _flag("watch_list", "watchlist, watch, watchlisted", r"watch|\bsicr\b"),
    "poci": _flag(
        "poci",
        "credit impaired at origination, impaired at origination, purchased credit impaired, "
        "originated credit impaired, purchased or originated credit impaired, pci, pcd",
        r"poci|purchased.*impaired",
    ),
    "default_date": Role(
        "date of default, defaulted on",
        "first default date, last default date, default start date, ausfalldatum",
        hint=r"default|ausfall|defaut|bankrupt|insolven",
        cells=rf"{dates.LIKE_A_DATE}|(?:19|20)\d\d",
    ),
    "cure_date": Role("cured on, date cured, default end date"),
    "performing": Role("performing flag", filler="flag y n", several=True),
    "status": Role(
        "loan status, account status, credit status, performing status, performance status, "
        "obligor status, customer status, rating status, classification, asset classification",
        hint=r"status|state|class|categor|perform|quality|action|event",
        cells=".*",
        several=True,
    ),
}


def read(table: Table, role: str, known: Array | None = None) -> Array:
    """The rows for which a flag, or a status, says yes. Blanks say no.

    An unused column that seems to say so of other rows is refused. `known` are the rows in which it
    would change nothing.
    """
    says, yes = f"(?i)^(?:{SAYS[role]})$", f"(?i)^(?:{YES}|{SAYS[role]}|{role[0]})$"
    found = np.zeros(len(table), dtype=bool)
    for column in table.all_for(role):
        found |= column.matches(yes)
        if (unknown := ~(column.matches(f"{yes}|^(?:{NO})$") | column.blank())).any():
            table.flag(
                unknown,
                f"{column.header} '{column.at(unknown.argmax())}' is neither yes nor no. Write 1 "
                f'or 0, or set ignore = ["{column.header}"].',
            )
    for column in (*table.all_for("status"), *table.all_for("performing")):
        found |= column.matches(says)
    for column in table.all_for("performing") if role == "default" else ():
        found |= column.matches(r"(?i)^(?:0|n|no|false)$")
    settled = found if known is None else found | known
    for other, pattern in ((role, yes), ("status", says)):
        for column in table.suspects(other):
            if (column.matches(pattern) & ~settled).any() and (
                other == role or column not in table.suspects(role)
            ):
                table.doubt(other, column, f"may mark {role.replace('_', ' ')} rows")
    if found.any():
        table.notes.append(f"{found.sum():,} row(s) are marked {role.replace('_', ' ')}.")
    return found


def certain_to_default(table: Table) -> Array:
    """Loans whose PD seems to be 100%. Beside grades it is unused, so it may be ill-formed."""
    found = np.zeros(len(table), dtype=bool)
    for column in table.all_for("pd"):
        bare = column.bare()
        values = np.nan_to_num(bare.values(max(numbers.marks_shown(bare.written()), default=".")))
        unit = table.setting("pd").over(header_of(column.header).unit).share
        if unit is None:
            unit = (
                "percent" if values.max(initial=0) > 1 or column.matches("%").any() else "fraction"
            )
        found |= values == SHARES[unit]
    return found
