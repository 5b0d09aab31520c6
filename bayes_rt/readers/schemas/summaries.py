"""Tables by grade: master scales, counts, matrices, defaults and static pools."""

from __future__ import annotations

from dataclasses import replace

from bayes_rt.readers.schema import Field, Schema
from bayes_rt.readers.schemas.common import GRADE, PERIOD, SEGMENT

SCALE = Schema(
    {
        "grade": Field(
            "text", "The performing grades, best first.", GRADE.names, "", GRADE.last_resort
        ),
        "pd": Field(
            "rate",
            "The one-year PD. The structural model needs it.",
            "pd mid, mid pd, midpoint, mid, pd midpoint, assigned pd, one year pd, 1y pd, pd 1y, "
            "probability of default",
            is_steady=True,
        ),
        "pd_low": Field(
            "rate",
            "The lower end of the grade's range of PDs.",
            "pd min, min pd, pd lower, lower pd, lower bound, lower, low, min, pd from",
        ),
        "pd_high": Field(
            "rate",
            "The upper end.",
            "pd max, max pd, pd upper, upper pd, upper bound, upper, high, max, pd to",
        ),
    },
    ("grade",),
)
COUNTS = Schema(
    {
        "from": Field(
            "rating",
            "The grade as the period began.",
            "from grade, from rating, start, start grade, start rating, initial rating, "
            "initial grade, old rating, bop, grade from, rating from",
            "opening rating, starting rating, rating before",
        ),
        "to": Field(
            "rating",
            "The grade at its end, or `D`, or `NR`.",
            "to grade, to rating, end, end grade, end rating, final rating, final grade, "
            "new rating, eop, grade to, rating to",
            "closing rating, ending rating, rating after",
        ),
        "count": Field(
            "count",
            "The number of obligors. A cell without a row is zero.",
            "counts, n, number, obligors, frequency, freq, transitions, number of obligors",
        ),
        "period": PERIOD,
        "segment": SEGMENT,
    },
    ("from", "to", "count"),
    summed="count",
)
MATRIX = Schema({"period": replace(PERIOD, weak="cohort, cohort year")})

_STARTING_GRADE = Field(
    "rating",
    "The grade as the period began.",
    "rating, rating grade, rating class, risk grade, start grade, start rating, from, initial "
    "rating, initial grade",
    "class",
    GRADE.last_resort,
    filler="internal",
)
_OBLIGORS = (
    "obligors, borrowers, issuers, customers, clients, counterparties, firms, companies, accounts, "
    "loans, at risk, cohort size, population"
)
_DEFAULTS = Field(
    "count",
    "Those of them that defaulted in the period.",
    "default, defaulted, defaulters, default count, new defaults, observed defaults, defaulted "
    "obligors",
    "d, bads",
    filler="id n",
)
_WITHDRAWN = Field(
    "count", "Those of them that left.", "withdrawals, leavers, exits, nr, wr", filler="id n"
)
DEFAULTS = Schema(
    {
        "period": MATRIX.fields["period"],
        "grade": _STARTING_GRADE,
        "obligors": Field(
            "count",
            "The obligors who held the grade then.",
            _OBLIGORS,
            "n, count, total, size",
            filler="id start opening",
        ),
        "defaults": _DEFAULTS,
        "withdrawn": _WITHDRAWN,
        "default_rate": Field(
            "rate", "The defaults over the obligors.", "observed default rate, odr, dr", usual=0.3
        ),
        "segment": SEGMENT,
    },
    ("grade", "obligors", "defaults or default_rate"),
    summed="obligors",
)
POOLS = Schema(
    {
        "cohort": Field(
            "date",
            "The year at whose start the pool was formed.",
            "vintage, pool, static pool, cohort year, vintage year, pool year, start year, "
            "cohort date, start date, cohort start",
            "period, date, year, quarter, month, origination year, origination quarter, "
            "origination month, origination date, origination period, approval year, booking year",
            r"\b(?:vintage|cohort)\b(?!.*\b(?:size|count|n|id)\b)",
            several=True,
        ),
        "grade": replace(_STARTING_GRADE, meaning="The grade that its obligors held then."),
        "years": Field(
            "term",
            "The year of the pool's life, from 1. Or the month or quarter, if that is stated.",
            "horizon, age, tenor, since start, ahead, on book, development, seasoning, since "
            "cohort, mob",
            "year, t",
            r"\b(?:since|after|elapsed|on book|horizon|age)\b",
        ),
        "at_risk": Field(
            "count",
            "The obligors who were still there as that year began.",
            f"{_OBLIGORS}, obligors at risk, issuers at risk, pool size",
            "n, count, size, total",
            r"^(?!.*(?:default|withdraw|\d)).*\b(?:at risk|loans|obligors|accounts|borrowers)\b",
            filler="id n start opening original originated",
        ),
        "defaults": replace(
            _DEFAULTS, filler="id n cumulative cum marginal conditional yearly annual"
        ),
        "withdrawn": _WITHDRAWN,
        "measure": Field(
            "words",
            "In a triangle: whether the row holds those at risk, defaults or withdrawals.",
            "metric, item, statistic, variable",
            "type",
        ),
    },
    ("cohort", "grade"),
)
