"""What a valuation assumed, and what in the tape speaks against its stages."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import fold
from bayes_rt.data.loans import counted
from bayes_rt.data.transitions import DOWNGRADED
from bayes_rt.errors import count_of, listing, warn
from bayes_rt.losses import cecl, staging, vintages
from bayes_rt.losses.portfolio import Portfolio
from bayes_rt.projection import paths


def of(portfolio: Portfolio) -> list[str]:
    """All the notes. Those that need a look are warnings too."""
    if portfolio.basis.standard == cecl.CECL:
        assumed, warnings = cecl.notes(portfolio.tape), [*_warnings(portfolio)]
    else:
        assumed, warnings = _assumed(portfolio), [*_of_staging(portfolio), *_warnings(portfolio)]
    for message in warnings:
        warn(message)
    return [*assumed, *_spread_to_borrowers(portfolio), *warnings]


def _assumed(portfolio: Portfolio) -> Iterator[str]:
    if unknown := (portfolio.reason == staging.UNKNOWN).sum():
        yield (
            f"{count_of(unknown, 'loan has', 'loans have')} neither a stage nor origination data "
            "on the tape, so a significant increase in credit risk cannot be tested. Such loans "
            "are in stage 1. To test them, add origination_grade and origination_date."
        )
    priced_in = portfolio.loans.priced_in
    if priced_in.any():
        yield (
            f"The ECL at purchase, {priced_in.sum():,.2f}, is taken off the lifetime ECL of "
            f"{counted(priced_in > 0)}, so that only the change since is booked."
        )
    if (whole := portfolio.is_poci & (priced_in == 0) & (portfolio.loans.exposure > 0)).any():
        yield (
            f"The whole lifetime ECL is booked for {counted(whole)} marked as credit-impaired at "
            "origination. To take off the loss that was priced in, give it as ecl_at_purchase."
        )
    if (cured := portfolio.reason == staging.PROBATION).any():
        yield f"Probation after a cure keeps {counted(cured)} in stage 2."
    if (following := portfolio.reason == staging.BORROWER).any():
        yield f"Staging by borrower moves {counted(following)} to stage 2."
    if own := portfolio.by_own_pds.sum():
        yield (
            f"{count_of(own, 'loan is', 'loans are')} staged by comparing the tape's own PDs at "
            "origination and today."
        )
    tested = np.flatnonzero(portfolio.tested)
    if len(by_grade := tested[portfolio.origination.by_grade(tested)]):
        yield from _origination_outlook(portfolio, by_grade)


def _spread_to_borrowers(portfolio: Portfolio) -> Iterator[str]:
    if (following := portfolio.reason == staging.BORROWER_IN_DEFAULT).any():
        yield f"A default on another loan of the borrower puts {counted(following)} in default."
    if portfolio.loans.borrower is not None:
        impaired = portfolio.stage == 3
        if (beside := ~impaired & staging.with_borrower(portfolio.loans, impaired)).any():
            yield (
                f"The valuation takes {counted(beside)} as performing, though the borrower has "
                "another in default. To let a default spread, set by_borrower = true."
            )


def _origination_outlook(portfolio: Portfolio, at: Array) -> Iterator[str]:
    """For the loans that are tested by grade."""
    fit, outlook = portfolio.fit, portfolio.rule.origination_outlook
    if paths.TTC in portfolio.weights:  # there is no outlook, on either side
        return
    staged = (
        f"For {count_of(len(at), 'loan')} that no other rule has staged, the tape does not give "
        "the lender's own PD both at origination and today. Such loans are staged by their grades"
    )
    has_scenarios = bool(paths.weights_of(portfolio.paths))
    if outlook == "ttc":
        yield (
            f"{staged}, and are taken as made in an average year, so a bad outlook alone can move "
            "them to stage 2."
        )
    elif outlook == "today":
        note = f"{staged}, and are taken as made in today's economic outlook."
        if paths.starts_from_the_cycle(fit):
            note += (
                " The state of the credit cycle therefore changes their ECL, but alone moves none "
                "to stage 2, however much it has worsened since they were made. To let the cycle "
                'move them, set origination_outlook = "then" under [ecl.staging].'
            )
        yield note
    else:
        yield (
            f"{staged}, against the forecast from the state of the cycle when they were made, so a "
            "worse outlook alone can move them to stage 2."
        )
        age, first = portfolio.origination.age[at], vintages.first_fitted_month(fit)
        if early := (age >= (portfolio.loans.reporting_month or 0) - first).sum():
            yield (
                f"Of the loans staged by their grades, {count_of(early, 'was', 'were')} made "
                f"before the fitted periods, which begin in {calendar.label(first, 'month')}. The "
                "state of the cycle at that time is unknown, so such loans are taken as made in "
                "an average year."
            )
        if has_scenarios and (young := (age < vintages.VIEW_MONTHS).sum()):
            yield (
                f"Of the loans staged by their grades, {count_of(young, 'is', 'are')} under "
                f"{vintages.VIEW_MONTHS} months old. Their lender is taken to have foreseen a "
                "part of today's scenarios, and a larger part for a younger loan. For older "
                "loans, the forecast at origination uses no scenario."
            )


def _losses_above_exposure(portfolio: Portfolio) -> Iterator[str]:
    """A cap at the exposure would move the mean unseen, so these are reported and not capped."""
    loans, lgd = portfolio.loans, np.zeros(len(portfolio.loans))
    for in_scenario in portfolio.lgd.values():
        lgd = np.maximum(lgd, in_scenario)
    lgd[loans.exposure == 0] = 0
    above = lgd * portfolio.factor.max() > 1 + 1e-9
    if above.any() and portfolio.basis.lgd_factor is None:
        yield (
            f"The LGD model gives {count_of(above.sum(), 'loan')} an LGD above 100%, and as much "
            f"as {lgd.max():.0%}: {listing(loans.id[above].tolist())}. The LGD is not capped, so "
            "such a loan can lose more than its exposure."
        )
    elif above.any():
        yield (
            f"lgd_factor takes the LGD of {count_of(above.sum(), 'loan')} above 100%, in up to "
            f"{(lgd.max() * portfolio.factor > 1).mean():.2%} of the draws and as far as "
            f"{lgd.max() * portfolio.factor.max():.0%}. The loss is not capped, so the ECL and "
            "its bands can exceed the exposure. If these loans cannot lose more than that, give "
            f"lgd_factor an upper bound of {np.floor(1000 / lgd.max()) / 1000:g} or less, as a "
            "Uniform or a TruncatedNormal has."
        )
    at = np.flatnonzero((loans.eir < 0) & (portfolio.stage < 3))
    if (above := lgd[at] > (1 + loans.eir[at]) ** (loans.months[at] / 12)).any():
        yield (
            "Discounting at a negative interest rate (eir) can take the loss above the exposure "
            f"for {count_of(above.sum(), 'loan')}: {listing(loans.id[at[above]].tolist())}. Check "
            "the rates."
        )


def _of_staging(portfolio: Portfolio) -> Iterator[str]:
    loans, rule = portfolio.loans, portfolio.rule
    if rule.probation_months and loans.months_since_cure is None:
        yield (
            "probation_months has no effect, because the tape has no column cure_date. Add that "
            "column."
        )
    if (unlike := portfolio.tested & portfolio.origination.is_mismatched).any():
        yield (
            f"{count_of(unlike.sum(), 'loan is', 'loans are')} staged by the tape's PD at "
            "origination against the model's PD today, which does not compare like with like: "
            f"{listing(loans.id[unlike].tolist())}. The test puts "
            f"{(portfolio.stage[unlike] == 2).sum():,} of them in stage 2. A mere difference in "
            "level between the two models can move a loan, or hide a real rise in its risk. Add "
            "today's own PD (pd beside origination_pd, or lifetime_pd beside "
            "origination_lifetime_pd), or origination_grade and origination_date."
        )
    by_choice = np.isin(
        portfolio.reason, (staging.PROBATION, staging.BORROWER, staging.BORROWER_IN_DEFAULT)
    )
    overruled = (loans.stage > 0) & (portfolio.stage > loans.stage)
    if (chosen := overruled & by_choice).any():
        yield (
            "Probation or staging by borrower overrules the tape's stage for "
            f"{counted(chosen)}: {listing(loans.id[chosen].tolist())}."
        )
    if raised := (overruled & ~by_choice).sum():
        yield (
            f"{count_of(raised, 'loan is', 'loans are')} in default or credit-impaired at "
            "origination, and so put in a later stage than the tape's stage."
        )
    if loans.days_past_due is not None:
        floor = 1 + (loans.days_past_due > rule.stage2_days) * 1
        floor[loans.days_past_due > rule.stage3_days] = 3
        if lenient := (portfolio.stage < floor).sum():
            yield (
                f"{count_of(lenient, 'loan keeps', 'loans keep')} the tape's stage, though past "
                "due beyond a backstop that calls for a later stage. The ECL may be too low. "
                "Check the tape's stages."
            )
    if loans.most_days_past_due is not None:
        most = loans.most_days_past_due
        worst = 1 + (most > rule.stage2_days) * 1 + (most > rule.stage3_days)
        if (unclear := (loans.stage == 0) & (portfolio.stage < worst)).any():
            yield (
                f"The status of {count_of(unclear.sum(), 'loan')}, with an exposure of "
                f"{loans.exposure[unclear].sum():,.2f}, gives a range of days past due that runs "
                f"across a backstop: {listing(loans.id[unclear].tolist())}. The lower end of the "
                "range decides the stage, so the ECL may be too low. Add a column days_past_due, "
                "or say what the status means with the tape's setting meanings."
            )
    if lenient := (
        (portfolio.stage == 1) & (loans.flag("forborne") | loans.flag("watch_list"))
    ).sum():
        yield (
            f"{count_of(lenient, 'loan keeps', 'loans keep')} the tape's stage 1, though forborne "
            "or on the watch list. The ECL may be too low. Check the tape's stages."
        )
    at = np.flatnonzero(portfolio.tested)
    at = at[portfolio.origination.by_grade(at)]
    for name in (name for name in portfolio.fit.obligor_columns if name != DOWNGRADED):
        then = loans.origination_drivers.get(name)
        if missing := len(at) if then is None else np.isnan(then[at]).sum():
            yield (
                f"{count_of(missing, 'loan lacks', 'loans lack')} {name} at origination, so "
                f"staging does not see how it has changed. Add a column origination_{name}, or "
                "both origination_pd and pd."
            )


def _warnings(portfolio: Portfolio) -> Iterator[str]:
    loans = portfolio.loans
    if portfolio.rule.by_borrower and loans.borrower is None:
        yield (
            "by_borrower has no effect, because the tape names no borrowers. Add a column borrower."
        )
    if abs((factor := portfolio.factor.mean()) - 1) > 0.02:
        yield f"lgd_factor has a mean of {factor:.3f}, so it moves the ECL as well as its band."
    yield from _losses_above_exposure(portfolio)
    owing = (portfolio.stage < 3) & (loans.exposure > 0)
    if loans.write_off is not None and (lenient := (owing & (loans.write_off > 0)).sum()):
        yield (
            f"{count_of(lenient, 'loan is', 'loans are')} partly written off, and yet not in "
            "default. The ECL may be too low. Check the grades and the default flags."
        )
    if (large := loans.priced_in > loans.exposure).any():
        yield (
            f"The ECL at purchase is above today's exposure for {counted(large)}: "
            f"{listing(loans.id[large].tolist())}. Check its unit, and take off it what has been "
            "written off since."
        )
    if owed := (loans.flag("written_off") & (loans.exposure > 0)).sum():
        yield (
            f"{count_of(owed, 'written-off loan still shows', 'written-off loans still show')} an "
            "exposure, which carries an ECL. If such a loan is off the balance sheet, set its "
            "exposure to 0."
        )
    if unused := sorted(loans.scenario_lgd.keys() - set(map(fold, portfolio.paths))):
        columns = listing([f"lgd_{name}" for name in unused])
        yield f"The column {columns} names no scenario, and is not used."
    from_their_start = (p.first for p in portfolio.paths.values() if not p.elapsed)
    first = next((first for first in from_their_start if first is not None), None)
    month = None if first is None else portfolio.fit.data.first_month(first)
    if month is not None and loans.reporting_month not in (None, month):
        yield (
            f"The scenarios start in {calendar.label(month, 'month')}, but are applied from the "
            f"reporting date on: {calendar.label(loans.reporting_month or 0, 'month')}."
        )
