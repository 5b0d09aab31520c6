"""Fields that several kinds of table have."""

from __future__ import annotations

from bayes_rt.readers import dates
from bayes_rt.readers.schema import UNKNOWN, Field
from bayes_rt.readers.vocabulary import NO, SAYS, YES

GRADE = Field(
    "rating",
    "The grade on the master scale.",
    "rating, rating grade, rating class, risk grade, risk rating, internal rating, class",
    last_resort=(
        r"^(?!.*\b(?:date|year|month|agency|outlook|action|type|model|method|reason|status|id|flag"
        r"|change|source|score|pd|lgd|from|before|scale|system|analyst"
        r"|external|moodys?|fitch|s p|sp)\b).*\brating\b"
    ),
    filler="obligor borrower term",
    better="final approved long lt",
)
LOAN_ID = Field(
    "text",
    "The loan's id.",
    "loan id, loan, loan number, loan no, account, account id, facility, facility id, contract id",
    "contract, deal, deal id, exposure id, agreement, agreement id, instrument id, line id",
    r"^(?!.*\b(?:row|line|serial|branch|officer|product|tax|phone|days?)\b)\w+ id$",
)
PERIOD = Field(
    "date",
    "The period, by its name or its last day. Without it, all rows are of one pooled period.",
    "year, quarter, month, half, date, period end",
    several=True,
)
SEGMENT = Field(
    "text",
    "The [segment](histories.md#segments) as the period began.",
    "portfolio",
    several=True,
)


def flag(name: str, meaning: str, names: str, hint: str) -> Field:
    filler = "flag status y n 0 1 yes on loan obligor"
    cells = f"{YES}|{NO}|{SAYS[name]}"
    return Field("flag", meaning, names, filler=filler, hint=hint, cells=cells, several=True)


# How a loan or an obligor stands.
STANDING = {
    "default": flag(
        "default",
        "Whether it is in default. This outranks its grade.",
        "defaulted, default flag, in default, default event, non performing, nonperforming, npl, "
        "npe, npa, non accrual, credit impaired, impaired, ausfall, ausgefallen",
        r"default|\bnp[lea]\b|non ?perf|impaired|ausfall|ausgefallen|defaut|\butp\b|unlikely"
        r"|\bbad\b|bankrupt|insolven|(?:writ\w+|charged?) ?off",
    ),
    "performing": Field(
        "flag", "The opposite of `default`.", "performing flag", filler="flag y n", several=True
    ),
    "status": Field(
        "words",
        "Its [status in words](files.md#a-status-in-words), such as `Overdue 31-60 days`.",
        "loan status, account status, credit status, performing status, performance status, "
        "obligor status, customer status, rating status, classification, asset classification",
        hint=r"status|state|class|categor|perform|quality|action|event",
        cells=".*",
        several=True,
    ),
    "default_date": Field(
        "date",
        "The day on which it defaulted. Without a flag, it is in default until `cure_date`.",
        "date of default, defaulted on",
        "first default date, last default date, default start date, ausfalldatum",
        hint=r"default|ausfall|defaut|bankrupt|insolven",
        cells=rf"{dates.LIKE_A_DATE}|(?:19|20)\d\d",
        blank=UNKNOWN,
    ),
    "cure_date": Field(
        "date",
        "The day on which that default ended.",
        "cured on, date cured, default end date",
        blank=UNKNOWN,
    ),
}
