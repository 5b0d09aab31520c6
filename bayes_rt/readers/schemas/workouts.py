"""Workouts, and their cash flows."""

from __future__ import annotations

from dataclasses import replace

from bayes_rt.readers.schema import NOT_NEGATIVE, UNKNOWN, Field, Range, Schema
from bayes_rt.readers.schemas.common import LOAN_ID, STANDING
from bayes_rt.readers.schemas.tape import AMOUNT, TAPE

_ID = replace(
    LOAN_ID,
    meaning="The loan's id. A loan that defaults twice has two rows.",
    weak=f"{LOAN_ID.weak}, case, case id, workout id, default id, borrower id, customer id",
)
# A loss above the exposure is real, so only a far larger one is taken for percent.
_LOSS = Field("rate", usual=1.5, largest=10, blank=UNKNOWN)

WORKOUTS = Schema(
    {
        "id": _ID,
        "default_date": replace(
            STANDING["default_date"], meaning="The day of the default.", blank=None
        ),
        "ead": Field(
            "money",
            "The exposure on that day.",
            "exposure at default, balance at default, default balance, defaulted amount",
            "exposure, balance, amount",
            filler=AMOUNT,
            within=Range(lambda x: x <= 0, "must be above 0. Correct it, or remove the row."),
        ),
        "status": Field(
            "words",
            "`cured` if it performs again, `closed` if it ended in any other way, or `open`.",
            "outcome, workout status, resolution, resolution type, resolution status, case status",
            "result, state",
        ),
        "end_date": Field(
            "date",
            "The day of the cure or the closing. It is blank for an open workout.",
            "resolution date, close date, closing date, closure date, closed on, resolved on, "
            "date resolved, date closed, workout end date, default end date, exit date",
            blank=UNKNOWN,
        ),
        "lgd": replace(
            _LOSS,
            meaning="The realised loss over `ead`, discounted to the default. It may lie below 0 "
            "or above 1. A blank for a cure is 0.",
            names="realised lgd, realized lgd, observed lgd, actual lgd, workout lgd, loss rate",
            weak="loss given default, loss severity, loss share",
        ),
        "recovered": Field(
            "money",
            "In place of `lgd`: all that was recovered, as a value on the day of the default.",
            "recoveries, recovery, collected, collections",
            filler=f"{AMOUNT} discounted pv",
            within=NOT_NEGATIVE,
            blank=UNKNOWN,
        ),
        "costs": Field(
            "money",
            "With `recovered`: the costs of the workout.",
            "cost, workout costs, direct costs, recovery costs, legal costs, expenses",
            filler=f"{AMOUNT} discounted pv",
            within=NOT_NEGATIVE,
            blank=0,
        ),
        "eir": replace(
            TAPE.fields["eir"], meaning="With cash flows: the rate at which to discount them."
        ),
        "lgd_class": replace(
            TAPE.fields["lgd_class"],
            meaning="Workouts of one class are alike, such as those of mortgages.",
            weak="segment, portfolio, class, product, collateral type",
        ),
        "collateral": replace(
            TAPE.fields["collateral"],
            meaning="The value of its collateral before the default. A blank is 0.",
            filler=f"{AMOUNT} market default",
        ),
        "estimated_lgd": replace(
            _LOSS,
            meaning="Your own estimate before the default, to set beside the outcome.",
            names="predicted lgd, expected lgd, model lgd, lgd estimate, assigned lgd",
        ),
    },
    ("id", "default_date", "ead", "status"),
    summed="ead",
    records="workout",
)
CASH_FLOWS = Schema(
    {
        "id": replace(_ID, meaning="The id of a workout."),
        "date": Field(
            "date",
            "The day of the flow.",
            "payment date, value date, cash flow date, recovery date, transaction date, booking "
            "date",
        ),
        "amount": Field(
            "money",
            "What was recovered. Costs are negative.",
            "cash flow, flow, recovery, recovered, payment",
            filler="amount net",
        ),
        "kind": Field(
            "words",
            "What the flow is. It only serves to check that costs are negative.",
            "type, flow type, cash flow type, transaction type, category",
        ),
    },
    ("id", "date", "amount"),
    summed="amount",
    records="cash flow",
)
