"""What a run is for, what it takes for granted, and how to make it again."""

from __future__ import annotations

from collections.abc import Iterator

from bayes_rt.errors import count_of
from bayes_rt.losses import staging
from bayes_rt.losses.ecl import ECL, FIXED_LGD
from bayes_rt.projection import paths
from bayes_rt.report import blocks as b
from bayes_rt.report import words
from bayes_rt.workflow.exhibit import Exhibit, Part, Run
from bayes_rt.workflow.exhibits import assumptions, labels, lgd

STANDARDS = {
    True: "IFRS 9. A stage 1 loan carries the loss from defaults within 12 months. A loan in "
    "stage 2 or 3 carries its lifetime loss.",
    False: "CECL. Every loan carries its lifetime loss over its contractual term. Undrawn amounts "
    "that can be cancelled at will carry none.",
}


def purpose(run: Run) -> Iterator[b.Block]:
    fit, loss, money = run.fit, run.ecl, labels.money(run)
    grades = fit.scale.grades
    aim = "To estimate the probability of default (PD) of each rating grade, year by year"
    facts = {
        "Purpose": f"{aim}, and from it the expected credit loss (ECL) to book."
        if loss
        else f"{aim}."
    }
    if loss is not None:
        date = loss.loans.reporting_date
        when = f" at {words.date(date)}" if date else ""
        facts["Portfolio"] = (
            f"{count_of(len(loss.loans), 'loan')} with an exposure of "
            f"{money.exactly(loss.loans.exposure.sum())}{when}."
        )
        facts["Standard"] = STANDARDS[loss.has_stages]
    facts["Rating scale"] = (
        f"{count_of(len(grades), 'grade')} ({words.joined(grades, 12)}), and default."
    )
    facts["PD model"] = f"The {labels.model(fit.model.family)}, fitted to {labels.data(fit.data)}."
    if fit.data.reference:
        facts["PD model"] += " Its priors come from a reference population."
    if loss is not None:
        facts["LGDs"] = _lgds(run)
        if loss.has_stages:
            facts["Staging"] = _staging(loss)
    weights = {name: scenario.weight for name, scenario in run.spec.scenarios.items()}
    facts["Scenarios"] = f"{words.capital(words.weights(weights))}." if weights else "None."
    given = ["the ratings", "the definition of default"]
    if loss is not None:
        given += ["the exposures", "the collateral values" if lgd.fit_of(run) else "the LGDs"]
    given += ["the choice of economic drivers"] if labels.drivers(run) else []
    given += ["the scenarios with their weights"] if weights else []
    given += ["the overlays"] if loss is not None and len(loss.overlays) else []
    facts["Out of scope"] = f"These are taken as given, and were not tested: {words.joined(given)}."
    yield b.facts(facts.items())


def _lgds(run: Run) -> str:
    if fit := lgd.fit_of(run):
        return (
            "The loss given default (LGD) is learned from "
            f"{count_of(len(fit.workouts), 'workout')}. Their losses must be net of costs, and "
            "discounted to the day of default at the effective interest rate. Dated cash flows "
            "are discounted in this run, but a loss that is given as one figure is taken on "
            "trust."
        )
    moves = " It moves with the cycle, by the formula of Frye and Jacobs." if run.spec.lgd else ""
    return f"Each loan's loss given default (LGD) is the lender's own.{moves}"


def _staging(loss: ECL) -> str:
    portfolio, rule = loss.portfolio, loss.portfolio.rule
    given, unknown = ((portfolio.reason == why).sum() for why in (staging.TAPE, staging.UNKNOWN))
    if given and given + (portfolio.reason == staging.DEFAULTED).sum() == len(portfolio.reason):
        return "The stages are the tape's own. No threshold was applied."
    said = [
        f"A loan is in stage 3 if it is in default, or more than {rule.stage3_days} days past due. "
        f"It is in stage 2 if it is more than {rule.stage2_days} days past due, forborne or on "
        "the watch list."
    ]
    signs = {
        "days past due": loss.loans.days_past_due is not None,
        "forbearance": "forborne" in loss.loans.flags,
        "a watch list": "watch_list" in loss.loans.flags,
    }
    if absent := [name for name, is_there in signs.items() if not is_there]:
        said.append(f"The tape shows nothing of {words.joined(absent)}, so that moved no loan.")
    if rule.compares_pds(portfolio.fit.scale):
        least = ""
        if rule.minimum_increase:
            least = f" and at least {100 * rule.minimum_increase:g} percentage points higher"
        said.append(
            f"It is also in stage 2 if its lifetime PD is over {rule.relative:g} times that "
            f"expected at origination{least}, or if it is over {100 * rule.absolute:g} percentage "
            "points higher."
        )
        if rule.low_risk_pd is not None:
            said.append(
                f"A 12-month PD of up to {words.stated(rule.low_risk_pd)} is low credit risk."
            )
    if rule.probation_months:
        said.append(
            f"A cured loan stays in stage 2 for {count_of(rule.probation_months, 'month')}."
        )
    if rule.by_borrower:
        said.append("A borrower's loans all take its worst stage.")
    if given:
        said.append(f"{count_of(given, 'loan keeps', 'loans keep')} the tape's stage.")
    if unknown:
        said.append(
            f"{count_of(unknown, 'loan is', 'loans are')} in stage 1 for lack of origination data."
        )
    return " ".join(said)


def limitations(run: Run) -> Iterator[b.Block]:
    yield b.text("These hold whatever the tests say, and come on top of the findings.")
    valued = map(run.once, assumptions.VALUED)
    lines = [*_of_the_model(run), *(found.text for found in valued if found)]
    yield b.messages([*lines, *(_of_the_loans(run.ecl) if run.ecl else ()), *_of_the_lgds(run)])


def _of_the_model(run: Run) -> Iterator[str]:
    fit = run.fit
    yield (
        "The bands hold the uncertainty within this model. They do not hold the risk that the "
        "model or the data are wrong."
    )
    if fit.term_structure == "markov":
        yield (
            "PDs over several years repeat the one-period moves. That assumes that a borrower's "
            "future depends on its current grade and any drivers, and not on how it got there "
            "(the Markov assumption)."
        )
    else:
        yield (
            "Each grade is taken to hold the same kinds of obligor as its static pools did. After "
            "their last year the correction stays near its last value, and grows less certain."
        )
    yield "The lender is taken to rate its borrowers in future as it did in the past."
    yield "Borrowers who left without a default are taken to be no safer or riskier than the rest."
    if "persistence" in fit.sample.values and paths.starts_from_the_cycle(fit):
        yield (
            "The state of the cycle is read from the data, and is taken to fade at the fitted "
            "pace, which a short history leaves mostly to the prior. What has happened since the "
            "data end enters only through the scenarios."
        )
    elif "persistence" in fit.sample.values and fit.has_shock:
        yield (
            "Projections start from an average period, whatever the last shock was. Today's "
            'economy enters only through the scenarios. Set start = "latest" under [projection] '
            "to start from the state of the cycle."
        )
    elif fit.has_shock:
        yield (
            "Shocks are independent between periods. Slumps that last are in the results only "
            "through a scenario, and bands from many obligors over a few years may be too narrow."
        )


def _of_the_lgds(run: Run) -> Iterator[str]:
    if (fit := lgd.fit_of(run)) is None:
        return
    yield assumptions.UNTESTED_LGDS
    workouts, defaults = len(fit.workouts), run.fit.data.pooled[:, -1].sum()
    if not defaults / 2 <= workouts <= 2 * defaults:
        yield (
            f"The LGDs rest on {count_of(workouts, 'workout')} and the PDs on "
            f"{count_of(defaults, 'default')}, so the two do not cover the same borrowers. Their "
            "product is right only if both files define default alike, and the borrowers are alike."
        )


def _of_the_loans(loss: ECL) -> Iterator[str]:
    loans = loss.loans
    if FIXED_LGD in loss.notes:
        yield FIXED_LGD
    if loans.borrower is None:
        yield "The tape names no borrowers, so each loan is taken to default on its own."
    yield (
        "No loan is repaid early."
        if loans.prepayment is None
        else "Early repayment does not depend on the economy."
    )
    yield "A loan that defaults never performs again. Cures count only through the LGD."


def reproduction(run: Run) -> Iterator[b.Block]:
    record = run.provenance
    yield from b.how_to_reproduce(f"run {record['spec_file']} --seed {record['seed']}", [record])
    worked = (
        " Its sheet `worked_example` works one loan's ECL through, in live formulas."
        if run.ecl
        else ""
    )
    yield b.text(
        "`run.json` records every setting and method. `results.xlsx` has every table at full "
        f"precision.{worked}"
    )


PURPOSE = Exhibit("Purpose and scope", purpose, (Part.TRUST, 10))
LIMITATIONS = Exhibit("Limitations", limitations, (Part.TRUST, 80))
REPRODUCTION = Exhibit("How to reproduce this run", reproduction, (Part.TRUST, 90))
