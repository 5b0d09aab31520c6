"""The columns of a loan tape, and the names that lenders give them."""

from __future__ import annotations

from dataclasses import replace

from bayes_rt.readers import dates, flags
from bayes_rt.readers.headers import Role
from bayes_rt.readers.scale import GRADE
from bayes_rt.readers.units import CURRENCIES

MONEY = ("size", "currency")
_AMOUNT = "amount value total gross lcy equivalent eq loan facility"
_NUMBER = r"[^\pL]*\d[^\pL]*"
BALANCES = (
    "exposure, balance, outstanding, outstanding balance, drawn, drawn balance, closing balance, "
    "outstanding principal, principal balance, unpaid principal balance, carrying amount, "
    "utilised, utilized, on balance, on balance sheet exposure, saldo"
)
ID = Role(
    "loan id, loan, loan number, loan no, account, account id, facility, facility id, contract id",
    weak="contract, deal, deal id, exposure id, agreement, agreement id, instrument id, line id",
)
ROLES = {
    "id": ID,
    "grade": replace(GRADE, names=f"current rating, current grade, {GRADE.names}"),
    "ead": Role(
        f"exposure at default, {BALANCES}", "amount, principal", MONEY, _AMOUNT, several=True
    ),
    "lgd": Role("loss given default", "loss severity", ("share",), "rate estimate"),
    "eir": Role(
        "effective interest rate, effective rate, interest rate",
        "rate, coupon, coupon rate, apr, discount rate, interest, customer rate, contract rate",
        ("share", "time"),
        "a",
        better="effective",
    ),
    "maturity": Role(
        "maturity date, maturity years, years to maturity, remaining term, end date, "
        "remaining maturity, residual maturity, remaining years, maturity months, "
        "remaining months, remaining days, days remaining, days left, months left, years left, "
        "months remaining, years remaining, remaining tenor, remaining life, term to maturity, "
        "expiry date, expiry, expiration date, ttm, restlaufzeit",
        "term, tenor",
        ("time",),
        "to time until final contractual contract loan",
        several=True,
    ),
    "maturity_unit": Role("term unit, tenor unit, term units, term type, tenor type, time unit"),
    "stage": Role(
        "ifrs9 stage, ifrs stage, staging, stufe",
        filler="ecl impairment final reported closing loan credit allocation",
        hint=r"stag|stufe|bucket|stade|etapa|\bfase|\bstg|ifrs",
        cells=r"(?:\pL+[ _-]?)?0?[123](?:[.,]0|[ab])?|(?:stage )?i{1,3}|poci",
    ),
    "profile": Role(
        "repayment, repayment type, repayment profile, amortisation, amortization",
        "amortisation type, amortization type, amortisation profile, repayment method",
        hint=".",
        cells="bullet|linear|annuity|straight.line|interest.only|amorti[sz]ing|revolving|committed",
    ),
    "segment": Role("portfolio"),
    "undrawn": Role(
        "undrawn amount, undrawn commitment",
        "undrawn balance, undrawn limit, unused, unused limit, unused commitment, unutilised, "
        "unutilized, unutilised limit, available, available limit, headroom, off balance, "
        "off balance sheet, off balance sheet exposure",
        MONEY,
        _AMOUNT,
        hint=r"undrawn|unused|unutili|unfunded|undisbursed|off balance|open to buy",
        cells=_NUMBER,
    ),
    "limit": Role(
        "credit limit, credit line, commitment, committed, committed limit, line",
        takes=MONEY,
        filler=f"{_AMOUNT} approved sanctioned authorised authorized granted card overdraft",
        hint=r"limit|commit|\bline\b|ceiling|rahmen",
        cells=_NUMBER,
        several=True,
    ),
    "ccf": Role("credit conversion factor", "conversion factor", ("share",)),
    "currency": Role(
        "currency code, curr, cur, wahrung, devise, moneda, valuta",
        filler="loan facility contract account deal iso",
        hint=".",
        cells=CURRENCIES,
    ),
    "as_of": Role(
        "as of date, as at, as at date, reporting date, report date, snapshot date, data date, "
        "cut off date, cutoff date, position date, balance date, business date, reporting period, "
        "period end, month end, stichtag",
        "extract date, run date, date, period",
        hint=r"date|dat\b|as (?:of|at)|snapshot|cut ?off|period",
        cells=dates.LIKE_A_DATE,
        several=True,
    ),
    "origination_grade": Role(
        "origination rating, rating at origination, grade at origination, initial rating, "
        "initial grade, original rating, original grade",
        filler="risk internal recognition",
        hint=r"(?:original|drawdown|approval).*rating|rating.*(?:original|drawdown|approval)",
        cells=".{1,8}",
    ),
    "origination_date": Role(
        "start date, date of origination, originated",
        "drawdown date, disbursement date, open date, opening date, booking date, issue date",
        filler="recognition loan",
    ),
    "origination_pd": Role(takes=("share",), filler="recognition 12 m month 1 y one year"),
    "origination_lifetime_pd": Role(takes=("share",), filler="recognition"),
    "days_past_due": Role(
        "dpd, days overdue, days in arrears, arrears days, days delinquent, days late",
        takes=("time",),
        filler="id",
        hint=r"\bdpd|(?=.*(?:day|month)).*(?:past due|overdue|arrear|delinq)|verzug",
        cells=r".*\d.*",
    ),
    "pd": Role(
        "probability of default, default probability",
        takes=("share",),
        filler="12 m month months 1 y yr one year annual pit ttc obligor borrower",
        several=True,
    ),
    "lifetime_pd": Role("lifetime probability of default", takes=("share",), several=True),
    "revolving": Role("revolver, is revolving", filler="flag y n"),
    "prepayment": Role(
        "cpr, smm, conditional prepayment, constant prepayment, prepay",
        takes=("share", "time"),
        filler="rate speed expected assumed",
    ),
    "borrower": Role(
        "borrower id, obligor id, customer id, client id, counterparty id, debtor id",
        "obligor, customer, client, counterparty, debtor, borrower name, obligor name, "
        "customer name, client name, counterparty name",
        several=True,
    ),
    "booked_ecl": Role(
        "booked provision, booked allowance",
        "ecl, expected credit loss, provision, allowance, loss allowance, ecl allowance, "
        "ecl provision, impairment allowance, loan loss provision",
        MONEY,
        "amount total closing reported",
        several=True,
    ),
    "write_off": Role(
        "write offs, written off, charge off, charge offs, charged off",
        takes=MONEY,
        filler="amount flag gross net period month quarter",
        several=True,
    ),
    **flags.ROLES,
}
