"""Histories of ratings, and of continuous PDs."""

from __future__ import annotations

from dataclasses import replace

from bayes_rt.readers import dates
from bayes_rt.readers.schema import UNKNOWN, Field, Range, Schema
from bayes_rt.readers.schemas.common import GRADE, LOAN_ID, SEGMENT, STANDING

AHEAD = r"\b(?:next|ahead|future|forward|fwd|following|subsequent|within|later|t 1)\b"
_KEYS = {
    "id": Field(
        "text",
        "The obligor's id.",
        "obligor, obligor id, customer, customer id, customer number, customer no, client, "
        "client id, borrower, borrower id, counterparty, counterparty id, issuer, issuer id, "
        "entity id",
        "entity, company id, firm id, debtor, debtor id, cif, cif id, cif no, cif number, party "
        "id, company, firm",
    ),
    "date": Field(
        "date",
        "The day of the rating or of the snapshot, or the name of a period.",
        "rating date, as of, as of date, effective date, reporting date, snapshot date, "
        "observation date, action date, rating action date, datum, valid from, effective from",
        "time, period, year, quarter, month, from, start, start date, from date, valid from date, "
        "rating start date, effective start date, review date, change date, event date, rated on, "
        "review month, rating month, rating year, report date, period end, year end, stichtag, "
        "fiscal year end, fiscal year, statement date",
        r"^(?!.*(?:\d|default|cure|birth|matur|expir|due|load|creat|updat|end|to|until))"
        r".*\b(?:date|period|month|quarter|year)\b",
        several=True,
    ),
}
_BESIDE = {
    "until": Field(
        "date",
        "The rating's last day. If no other follows within four days, the obligor has left.",
        "valid to, valid until, valid through, effective to, effective until",
        "to, end, through, expiry, exit, withdrawal, withdrawn, closed, closure, termination, "
        "terminated, repaid",
        filler="date rating effective on",
        hint=r"\b(?:to|until|till|end|thru|bis|fin|hasta|exit|closed?|withdraw\w*)\b",
        cells=dates.LIKE_A_DATE,
        blank=UNKNOWN,
    ),
    "previous": Field(
        "rating",
        "With one row for each move, the rating before. It is checked against the row before.",
        "from rating, previous rating",
        "from, rating before, start rating",
    ),
    "agency": Field(
        "text",
        "Who gave the rating. Obligors that have several raters are refused: choose one with "
        "`rows`.",
        "rating agency, agency name, rater, cra, ecai",
        hint=r"agen|source|provider|rater|rated by|vendor|bureau|type|term|scale|model|system",
        cells=".*",
    ),
    **STANDING,
    "default_ahead": Field(
        "flag",
        "Whether it defaults in the period after the row's date, as `default_next_12m` says.",
    ),
    "action": Field(
        "words",
        "The rating action, or the reason for leaving. A withdrawal because of default is a "
        "default.",
        "reason, action class, action classification, action type, event, event type, rac, "
        "withdrawal reason, exit reason, closure reason, termination reason, end reason, "
        "leaving reason, leave reason, close reason, wr reason, nr reason, exit type",
        filler="rating for description",
        several=True,
    ),
}
HISTORY = Schema(
    {
        **_KEYS,
        "rating": replace(
            GRADE,
            meaning="A grade, a default or a withdrawal.",
            names=f"grade, state, {GRADE.names}, to rating, new rating",
            weak="to, rating after, end rating",
        ),
        **_BESIDE,
        "segment": replace(SEGMENT, meaning="Its [segment](histories.md#segments) that day."),
    },
    ("id", "date", "rating"),
    records="row",
)
ARREARS = Schema(
    {
        **HISTORY.fields,
        "id": Field(
            "text",
            "The account's id.",
            f"{LOAN_ID.names}, card id",
            f"{_KEYS['id'].names}, {_KEYS['id'].weak}, {LOAN_ID.weak}",
        ),
        "rating": replace(
            HISTORY.fields["rating"],
            meaning="The bucket, such as `31-60`; or a default, or a withdrawal.",
            names="bucket, arrears bucket, delinquency bucket, dpd bucket, "
            + HISTORY.fields["rating"].names,
        ),
        "days_past_due": Field(
            "term",
            "How late it is on that date.",
            "dpd, days overdue, days in arrears, arrears days, days delinquent, days late",
            "missed payments, payments behind",
            filler="id",
        ),
    },
    ("id", "date", "days_past_due or rating"),
    records="row",
)
PDS = Schema(
    {
        **_KEYS,
        "pd": Field(
            "rate",
            "The one-year PD at a year end. A PD of 1 is default.",
            "probability of default, pd 1y, one year pd",
            within=Range(
                lambda x: (x < 1e-12) | (x > 1), "must be above 0 and at most 1. Floor PDs of 0."
            ),
            is_steady=True,
        ),
        **{name: field for name, field in _BESIDE.items() if name not in ("previous", "action")},
    },
    ("id", "date", "pd"),
    records="row",
)
