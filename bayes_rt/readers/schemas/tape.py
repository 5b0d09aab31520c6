"""Loan tapes, and their schedules."""

from __future__ import annotations

from dataclasses import replace

from bayes_rt.readers import dates
from bayes_rt.readers.schema import (
    ANY_HEADER,
    NOT_NEGATIVE,
    POSITIVE_SHARE,
    SHARE,
    UNKNOWN,
    Field,
    Range,
    Schema,
)
from bayes_rt.readers.schemas.common import GRADE, LOAN_ID, STANDING, flag
from bayes_rt.readers.units import CURRENCIES

AMOUNT = "amount value total gross lcy equivalent eq loan facility"
_NUMBER = r"[^\pL]*\d[^\pL]*"
_BALANCES = (
    "exposure at default, exposure, balance, outstanding, outstanding balance, drawn, drawn "
    "balance, closing balance, outstanding principal, principal balance, unpaid principal "
    "balance, carrying amount, utilised, utilized, on balance, on balance sheet exposure, saldo"
)
_PD = Field("rate", usual=0.3, within=SHARE, blank=UNKNOWN, is_steady=True)
_LIFETIME_PD = replace(_PD, usual=0.8)

_TERMS = {
    "id": LOAN_ID,
    "grade": replace(
        GRADE,
        meaning="The borrower's grade today, which may be `D`.",
        names=f"current rating, current grade, {GRADE.names}",
    ),
    "ead": Field(
        "money",
        "The drawn amount. A column that also includes the undrawn gives way to one that does not.",
        _BALANCES,
        "amount, principal",
        filler=AMOUNT,
        several=True,
        is_steady=True,
    ),
    "debit_credit": Field(
        "words", "`Dr` or `Cr`, where balances have no sign.", "dr cr, d c, dc", filler="flag sign"
    ),
    "lgd": Field(
        "rate",
        "The loss given default. The setting `lgd`, or [an LGD model](../guides/lgd.md), may "
        "stand for it.",
        "loss given default",
        "loss severity",
        filler="rate estimate",
        within=SHARE,
        blank=UNKNOWN,
        is_steady=True,
    ),
    "eir": Field(
        "rate",
        "The effective interest rate. One per month or day is compounded. A loan in stage 3, or "
        "with no exposure, may leave it blank.",
        "effective interest rate, effective rate, interest rate",
        "rate, coupon, coupon rate, apr, discount rate, interest, customer rate, contract rate",
        filler="a",
        better="effective",
        per_time=True,
        usual=0.3,
        within=Range(lambda x: x <= -0.5, "is not a rate. Correct it."),
        blank=UNKNOWN,
        is_steady=True,
    ),
    "maturity": Field(
        "term",
        "A date, or the time that is left: years, unless a unit is stated. It may be blank where "
        "`eir` may, and for a revolving line if `revolving_life` is set.",
        "maturity date, maturity years, years to maturity, remaining term, end date, "
        "remaining maturity, residual maturity, remaining years, maturity months, "
        "remaining months, remaining days, days remaining, days left, months left, years left, "
        "months remaining, years remaining, remaining tenor, remaining life, term to maturity, "
        "expiry date, expiry, expiration date, ttm, restlaufzeit",
        "term, tenor",
        filler="to time until final contractual contract loan",
        several=True,
        is_steady=True,
    ),
    "maturity_unit": Field(
        "words",
        "Each row's own unit for `maturity`.",
        "term unit, tenor unit, term units, term type, tenor type, time unit",
    ),
    "profile": Field(
        "words",
        "How it is repaid: `bullet`, `linear`, `annuity`, `revolving` or `committed`. Without it "
        "or an `instalment`, the loan is a bullet.",
        "repayment, repayment type, repayment profile, amortisation, amortization",
        "amortisation type, amortization type, amortisation profile, repayment method",
        hint=ANY_HEADER,
        cells="bullet|linear|annuity|straight.line|interest.only|amorti[sz]ing|revolving|committed",
    ),
    "instalment": Field(
        "money",
        "The regular payment of interest and principal, which [gives the "
        "run-off](valuation.md#instalments) of a loan without a profile. It is monthly unless "
        "stated.",
        "installment, payment, emi, repayment amount, annuity amount, debt service, p i, p and i, "
        "p i payment, p and i payment, principal and interest, principal and interest payment, "
        "pmt, repayment, repayments, instalments, installments, payments, monatsrate, cuota, "
        "mensualite",
        "principal instalment, principal installment, principal repayment, principal payment",
        filler="amount loan scheduled contractual regular periodic fixed level total",
        several=True,
        per_time=True,
        blank=UNKNOWN,
    ),
    "instalment_frequency": Field(
        "words",
        "How often the instalment is paid, such as `monthly` or `quarterly`.",
        "installment frequency, payment frequency, repayment frequency, frequency, payment freq",
    ),
    "revolving": Field(
        "flag", "Whether it is a revolving line.", "revolver, is revolving", filler="flag y n"
    ),
    "prepayment": Field(
        "rate",
        "The yearly prepayment rate (CPR); or under the header `smm`, the monthly one.",
        "cpr, smm, conditional prepayment, constant prepayment, prepay",
        filler="rate speed expected assumed",
        per_time=True,
        usual=0.6,
        within=Range(
            lambda x: (x < 0) | (x >= 1),
            "must be from 0 to below 100%. Correct it, or list the column under ignore.",
        ),
        blank=UNKNOWN,
        is_steady=True,
    ),
    "undrawn": Field(
        "money",
        "The undrawn amount. Times `ccf`, it is added to the exposure and runs off with it.",
        "undrawn amount, undrawn commitment",
        "undrawn balance, undrawn limit, unused, unused limit, unused commitment, unutilised, "
        "unutilized, unutilised limit, available, available limit, headroom, off balance, "
        "off balance sheet, off balance sheet exposure",
        filler=AMOUNT,
        hint=r"undrawn|unused|unutili|unfunded|undisbursed|off balance|open to buy",
        cells=_NUMBER,
        within=NOT_NEGATIVE,
        blank=0,
    ),
    "limit": Field(
        "money",
        "In place of `undrawn`, which is then the limit less the drawn, and at least 0.",
        "credit limit, credit line, commitment, committed, committed limit, line",
        filler=f"{AMOUNT} approved sanctioned authorised authorized granted card overdraft",
        hint=r"limit|commit|\bline\b|ceiling|rahmen",
        cells=_NUMBER,
        several=True,
        within=NOT_NEGATIVE,
        blank=0,
    ),
    "ccf": Field(
        "rate",
        "The credit conversion factor: the share of the undrawn that is drawn by default.",
        "credit conversion factor",
        "conversion factor",
        within=SHARE,
        blank=UNKNOWN,
        is_steady=True,
    ),
    "cancellable": Field(
        "flag",
        "Whether you may cancel the undrawn amount at will. [CECL](../guides/cecl.md) uses it.",
        "cancelable, unconditionally cancellable, unconditionally cancelable, revocable",
        filler="flag y n is",
        several=True,
    ),
    "currency": Field(
        "text",
        "Several currencies need the setting `currencies`, unless the header of `ead` names one.",
        "currency code, curr, cur, wahrung, devise, moneda, valuta",
        filler="loan facility contract account deal iso",
        hint=ANY_HEADER,
        cells=CURRENCIES,
    ),
    "lgd_class": Field(
        "text",
        "Its class in [the LGD model](../guides/lgd.md). Without it, that is its segment.",
        "lgd segment, lgd pool, recovery class, workout class",
    ),
    "collateral": Field(
        "money",
        "The value of its collateral, for the LGD model. A blank is 0.",
        "security value, property value, collateral valuation",
        filler=f"{AMOUNT} market",
        within=NOT_NEGATIVE,
        blank=0,
    ),
    "segment": Field("text", "Results are given for each segment.", "portfolio"),
    "as_of": Field(
        "date",
        "The tape's date. It stands for `reporting_date`, and you are warned if they differ.",
        "as of date, as at, as at date, reporting date, report date, snapshot date, data date, "
        "cut off date, cutoff date, position date, balance date, business date, reporting period, "
        "period end, month end, stichtag",
        "extract date, run date, date, period",
        hint=r"date|dat\b|as (?:of|at)|snapshot|cut ?off|period",
        cells=dates.LIKE_A_DATE,
        several=True,
    ),
}
_STAGING = {
    "stage": Field(
        "words",
        "1, 2 or 3. Where it is blank or absent, the loan is [staged by rule](staging.md).",
        "ifrs9 stage, ifrs stage, staging, stufe",
        filler="ecl impairment final reported closing loan credit allocation",
        hint=r"stag|stufe|bucket|stade|etapa|\bfase|\bstg|ifrs",
        cells=r"(?:\pL+[ _-]?)?0?[123](?:[.,]0|[ab])?|(?:stage )?i{1,3}|poci",
    ),
    "days_past_due": Field(
        "term",
        "How late it is, as a number or a range such as `31-60`. On [a scale of "
        "arrears](staging.md#arrears-buckets), it stands for the grade.",
        "dpd, days overdue, days in arrears, arrears days, days delinquent, days late",
        filler="id",
        hint=r"\bdpd|(?=.*(?:day|month)).*(?:past due|overdue|arrear|delinq)|verzug",
        cells=r".*\d.*",
        within=NOT_NEGATIVE,
        blank=0,
    ),
    **STANDING,
    "cure_date": replace(
        STANDING["cure_date"],
        meaning="The day that default ended, and [probation](staging.md#probation) began.",
    ),
    "forborne": flag(
        "forborne",
        "Whether it is forborne.",
        "forbearance, forbearance measure, restructured",
        r"forb[eo]|restructur",
    ),
    "watch_list": flag(
        "watch_list",
        "Whether it is on the watch list.",
        "watchlist, watch, watchlisted",
        r"watch|\bsicr\b",
    ),
    "poci": flag(
        "poci",
        "Whether it was credit-impaired when it was bought or made.",
        "credit impaired at origination, impaired at origination, purchased credit impaired, "
        "originated credit impaired, purchased or originated credit impaired, pci, pcd",
        r"poci|purchased.*impaired",
    ),
    "ecl_at_purchase": Field(
        "money",
        "For such a loan, the lifetime ECL that was in its price. Only [the change "
        "since](staging.md#loans-impaired-at-origination) is booked.",
        "ecl at acquisition, lifetime ecl at purchase, lifetime ecl at acquisition, purchase ecl",
        filler="amount",
        several=True,
        blank=UNKNOWN,
    ),
    "origination_grade": Field(
        "rating",
        "Its grade when it was made.",
        "origination rating, rating at origination, grade at origination, initial rating, "
        "initial grade, original rating, original grade",
        filler="risk internal recognition",
        hint=r"(?:original|drawdown|approval).*rating|rating.*(?:original|drawdown|approval)",
        cells=".{1,8}",
    ),
    "origination_date": Field(
        "date",
        "The day on which it was made.",
        "start date, date of origination, originated",
        "drawdown date, disbursement date, open date, opening date, booking date, issue date",
        filler="recognition loan",
        blank=UNKNOWN,
    ),
    "pd": replace(
        _PD,
        meaning="Your own one-year PD today. A loan without a grade is [graded by "
        "it](valuation.md#loans-without-a-grade).",
        names="probability of default, default probability",
        filler="12 m month months 1 y yr one year annual pit ttc obligor borrower",
        several=True,
    ),
    "lifetime_pd": replace(
        _LIFETIME_PD,
        meaning="Your own PD today, over the life that remains.",
        names="lifetime probability of default",
        several=True,
    ),
    # No rise can be measured from 0.
    "origination_pd": replace(
        _PD,
        meaning="Your own one-year PD when it was made.",
        filler="recognition 12 m month 1 y one year",
        within=POSITIVE_SHARE,
    ),
    "origination_lifetime_pd": replace(
        _LIFETIME_PD,
        meaning="Your own PD when it was made, over the life that now remains.",
        filler="recognition",
        within=POSITIVE_SHARE,
    ),
}
_LEDGER = {
    "borrower": Field(
        "text",
        "A borrower's loans default together in the realised loss.",
        "borrower id, obligor id, customer id, client id, counterparty id, debtor id",
        "obligor, customer, client, counterparty, debtor, borrower name, obligor name, "
        "customer name, client name, counterparty name",
        several=True,
    ),
    "booked_ecl": Field(
        "money",
        "Your own allowance, for [the close](../guides/month_end.md).",
        "booked provision, booked allowance",
        "ecl, expected credit loss, provision, allowance, loss allowance, ecl allowance, "
        "ecl provision, impairment allowance, loan loss provision",
        filler="amount total closing reported",
        several=True,
        blank=UNKNOWN,
    ),
    "write_off": Field(
        "money",
        "The amount written off since the previous results, or a flag.",
        "write offs, written off, charge off, charge offs, charged off, wo",
        filler="amount flag gross net period month quarter",
        several=True,
        blank=UNKNOWN,
    ),
}
TAPE = Schema(
    _TERMS | _STAGING | _LEDGER,
    ("id", "grade or pd", "ead", "lgd", "eir", "maturity"),
    summed="ead",
    more_units=r"lgd_.+",
    records="loan",
)
SCHEDULE = Schema(
    {
        "id": LOAN_ID,
        "time": Field(
            "term",
            "A date, or the time from now: years, unless a unit is stated.",
            "date, payment date, years, month, months",
            "due date, repayment date, instalment date, installment date, schedule date, days, "
            "due, value date, cash flow date, pay date",
        ),
        "ead": Field(
            "money",
            "The drawn amount from that time on.",
            f"{_BALANCES}, remaining principal, ending balance, end balance",
            "amount",
            filler="amount loan after payment scheduled",
            within=NOT_NEGATIVE,
        ),
        "repayment": Field(
            "money",
            "The principal that is repaid then, without interest.",
            "principal, principal repayment, principal payment, capital, capital repayment, "
            "amortisation, amortization, redemption, repaid, principal instalment, tilgung",
            "payment, instalment, installment, amount due, cash flow",
            filler="amount due scheduled repaid",
            within=NOT_NEGATIVE,
        ),
    },
    ("id", "time", "ead or repayment"),
)
