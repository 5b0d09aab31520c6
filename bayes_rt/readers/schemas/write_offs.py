"""A period's write-offs."""

from __future__ import annotations

from dataclasses import replace

from bayes_rt.readers.schema import Field, Schema
from bayes_rt.readers.schemas.common import LOAN_ID
from bayes_rt.readers.schemas.tape import TAPE

WRITE_OFFS = Schema(
    {
        "id": replace(LOAN_ID, meaning="The loan's id, as on the tapes. It may repeat."),
        "amount": Field(
            "money",
            "What was written off. Among positive amounts, a negative one is a recovery.",
            "write off, write offs, written off, charge off, charge offs, charged off, wo",
            "loss",
            filler="amount gross net total",
        ),
        "date": Field(
            "date",
            "The day of the write-off. Without it, every row is taken to be of the period.",
            "write off date, written off date, written off on, date written off, charge off date, "
            "wo date",
            "posting date, booking date, value date, period, month, year",
        ),
        "currency": replace(
            TAPE.fields["currency"], meaning="Several currencies need the setting `currencies`."
        ),
    },
    ("id", "amount"),
    summed="amount",
    records="write-off",
)
