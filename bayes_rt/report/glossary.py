"""The terms that a report may use. Each report defines those that it does use."""

from __future__ import annotations

import re

# A term, a pattern that finds it in lower-case text, and its meaning.
_TERMS = (
    (
        "AUC and Gini",
        r"auc\b",
        "Measures of how well grades rank risk. The AUC is the chance that an obligor who "
        "defaulted had a worse grade than one who did not: 0.5 is a guess, and 1 is perfect. The "
        "Gini is twice the AUC, less 1.",
    ),
    (
        "Backtest",
        "backtest",
        "A test in which the model is fitted to earlier periods only, and then predicts the next.",
    ),
    (
        "CECL",
        "cecl",
        "Current expected credit losses: the US accounting standard under which every loan carries "
        "its expected loss over its whole contractual term.",
    ),
    (
        "Challenger",
        "challenger",
        "Another model, fitted to the same data to see whether it predicts better. The model in "
        "use is the champion.",
    ),
    ("Cohort", "cohort", "The obligors that held a grade at the start of a period."),
    (
        "Convergence",
        "converge",
        "The model is fitted by a sampler, which makes several independent runs of random draws, "
        "called chains. It has converged when the chains agree.",
    ),
    ("Coverage", "coverage", "The ECL as a share of the exposure."),
    (
        "Credible band",
        r"band\b",
        "The range in which an expected figure, such as a PD or the ECL, lies with the stated "
        "probability, given the data and the model. More data would narrow it.",
    ),
    (
        "Credit cycle",
        "cycle",
        "The run of good and bad periods that all borrowers share. The credit factor measures it "
        "in standard deviations: 0 is average, and about one period in six is above 1.",
    ),
    ("Cure", r"cure[sd]?\b", "A return from default or arrears to normal payment."),
    ("Default", "default", "A borrower's failure to pay, as the lender's own data define it."),
    (
        "Draw",
        r"draws?\b",
        "One plausible set of values for all the model's parameters. Every figure is worked out in "
        "each draw, and its band is the spread over the draws.",
    ),
    (
        "Driver",
        "driver",
        "An economic series, such as unemployment, through which a scenario moves the PDs.",
    ),
    (
        "ECL",
        r"ecl\b",
        "Expected credit loss: the loss on the loans, averaged over all that may happen and "
        "discounted to today. It is booked as the loss allowance.",
    ),
    (
        "Exposure",
        "exposure",
        "The amount at risk: the drawn balance, and the part of any undrawn limit that is expected "
        "to be drawn before a default.",
    ),
    (
        "Herfindahl index",
        "herfindahl",
        "A measure of concentration, which is highest, at 1, if one grade holds every obligor.",
    ),
    (
        "IFRS 9",
        "ifrs",
        "The international accounting standard for loss allowances. IFRS 7 sets their disclosures.",
    ),
    (
        "Jeffreys test",
        "jeffreys",
        "The supervisors' test of whether a grade's PD was too low for the defaults that followed.",
    ),
    (
        "LGD",
        "lgd",
        "Loss given default: the share of the exposure that is lost if a loan defaults.",
    ),
    (
        "Log score",
        "log score",
        "The logarithm of the probability that a model gave to what then happened. Higher is "
        "better, and only differences between models have a meaning.",
    ),
    (
        "Margin of conservatism",
        "margin of conservatism",
        "An addition to a best estimate that allows for its uncertainty.",
    ),
    ("Master scale", "master scale", "The lender's list of rating grades, with a PD for each."),
    (
        "Maximum likelihood",
        "maximum.likelihood",
        "The classical estimate, which uses the data alone and no priors.",
    ),
    ("Obligor", "obligor", "A borrower that has a rating."),
    (
        "Overlay",
        "overlay",
        "An amount that management adds to the model's figure, or takes off it, for something that "
        "the model does not know.",
    ),
    (
        "PD",
        r"pds?\b",
        "Probability of default. A one-year PD covers the next year, a cumulative PD all the years "
        "up to a horizon, and a lifetime PD the rest of a loan's life.",
    ),
    (
        "Pluto-Tasche bound",
        "pluto",
        "A cautious upper limit on the PD of a grade with few defaults, which needs no model.",
    ),
    (
        "Point in time",
        "point.in.time",
        "Starting from where the credit cycle stands today, with no forecast of the economy.",
    ),
    (
        "Predictive band",
        "predictive band",
        "The range in which an actual outcome, such as next year's defaults, falls with the stated "
        "probability. It adds luck to the credible band, and so is wider.",
    ),
    (
        "Prior",
        r"priors?\b",
        "What is assumed about a parameter before the data are seen, as a range of plausible "
        "values. The data turn it into the posterior. The fewer the data, the more it matters.",
    ),
    (
        "Probit",
        "probit",
        "A probability written as a number of standard deviations of the normal distribution.",
    ),
    (
        "p-value",
        "p-value",
        "The chance of a result as extreme as the one seen, if what is tested were right. A small "
        "one is evidence that it is wrong.",
    ),
    (
        "Reference",
        "the reference",
        "A larger population, such as an agency's ratings, from which a small portfolio's model "
        "takes its priors.",
    ),
    (
        "Roll rate",
        "roll rate",
        "The share of accounts that move on to a later arrears bucket within one period.",
    ),
    (
        "Shock",
        "shock",
        "The part of a period's credit conditions that the economic drivers do not explain.",
    ),
    (
        "Stage",
        r"stage \d",
        "Stage 1 loans carry the loss expected from defaults within 12 months. Stage 2 loans have "
        "had a significant increase in credit risk (SICR), and carry their lifetime loss. Stage 3 "
        "loans are in default.",
    ),
    (
        "Static pool",
        "static pool",
        "A cohort that is followed for several years, to count its defaults.",
    ),
    ("Tape", r"tapes?\b", "The file that lists the loans, with one row for each."),
    (
        "Through the cycle",
        "through.the.cycle",
        "Averaged over good and bad periods, whatever today's conditions are.",
    ),
    (
        "Transition",
        "transition",
        "One obligor's path over one period: to the same grade, to another, or to default. The "
        "transition matrix has the chance of each.",
    ),
    (
        "Withdrawal",
        "withdraw",
        "An obligor that leaves the data without a default, for instance by repaying.",
    ),
    (
        "Workout",
        "workout",
        "The handling of a defaulted loan, until it is cured or closed with a loss.",
    ),
)


def terms_in(text: str) -> list[tuple[str, str]]:
    """The terms that the text uses, with their meanings."""
    text = text.lower()

    def is_used(pattern: str) -> bool:  # a leading \b would make the search far slower
        return any(not text[found.start() - 1].isalpha() for found in re.finditer(pattern, text))

    return [(term, meaning) for term, pattern, meaning in _TERMS if is_used(pattern)]
