"""Each test in plain words: its name, the question that it asks, and what a bad result means."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

NOT_CONVERGED = "The model's computation did not converge, so its results cannot be trusted."
_ON_PRIORS = (
    "The model's starting assumptions, and not only the lender's own data, shape the result."
)
_MISSED = "The model missed what happened in periods that it had not seen."
_DEFAULTS = "The model does not match the defaults in the data."
_MOVES = "The model does not match some of the moves between grades."
_CYCLE = "The model does not match the good and bad periods in the data."
_LOW = "Some of the PDs were too low for the defaults that followed."
_ORDER = "The grades are not in a clear order of risk."
_LGD = "The LGD model does not match the past workouts."
_REFERENCE = "The portfolio differs from the reference population on which its model leans."

COMPUTING, UNSEEN, FIT, ASSUMPTIONS, GRADES, LOSSES, OTHER = TOPICS = (
    "The computation",
    "Predictions of data that the model had not seen",
    "The fit to the data",
    "The assumptions and the scenarios",
    "The grades and the master scale",
    "The LGD model",
    "Other tests",
)


@dataclass(frozen=True)
class Question:
    """`concern` sums up a warning or a failure, and tests that share one are joined.

    `rate` is what a test with a `could_miss` would find too high. `together` stands in for the
    messages of many subjects, which fill its braces.
    """

    topic: str
    name: str
    asks: str
    concern: str
    rate: str = ""
    together: str = ""


def _count(outcome: str, by: str, concern: str) -> Question:
    asks = f"Could the model have produced each {by}'s number of {outcome}?"
    name = f"{outcome.capitalize()} by {by}"
    return Question(FIT, name, asks, concern, f"one {by}'s rate of {outcome}")


def _backtest(outcome: str) -> Question:
    asks = f"Fitted to earlier periods only, did the model predict the next period's {outcome}?"
    return Question(UNSEEN, f"Backtest of {outcome}", asks, _MISSED, f"the rate of {outcome}")


def _of_lgds(name: str, what: str) -> Question:
    return Question(LOSSES, name, f"Could the LGD model have produced {what}?", _LGD)


# The more a bad result matters, the earlier it stands.
_QUESTIONS = {
    "convergence": Question(
        COMPUTING, "Convergence", "Did the sampler's independent chains agree?", NOT_CONVERGED
    ),
    "lgd_convergence": Question(
        COMPUTING, "Convergence of the LGD model", "Did its chains agree too?", NOT_CONVERGED
    ),
    "suits_arrears": Question(
        FIT,
        "Arrears buckets",
        "Can this kind of model describe accounts that roll between arrears buckets?",
        "This kind of model cannot describe a book of arrears buckets.",
    ),
    "backtest_defaults": _backtest("defaults"),
    "backtest_downgrades": _backtest("downgrades"),
    "challengers": Question(
        UNSEEN,
        "Challengers",
        "Does the model predict left-out data as well as the other models that were tried?",
        "Another model predicts these data clearly better.",
    ),
    "predictive_defaults_by_grade": _count("defaults", "grade", _DEFAULTS),
    "predictive_defaults_by_period": _count("defaults", "period", _DEFAULTS),
    "predictive_lifetime_defaults": Question(
        FIT,
        "Lifetime PDs",
        "Do the PDs over several years match what became of past cohorts?",
        "The lifetime PDs do not match what became of past borrowers.",
        "a grade's default rate over five years",
    ),
    "predictive_bad_periods": Question(
        FIT,
        "Bad periods",
        "Are the model's worst periods as bad as the real ones?",
        _CYCLE,
        "the default rate of the worst periods",
    ),
    "jeffreys": Question(
        GRADES,
        "Jeffreys test",
        "Were the PDs high enough for the defaults of all periods together?",
        _LOW,
        "the default rate of all grades together",
    ),
    "jeffreys_last_year": Question(
        GRADES, "Jeffreys test of the last year", "Were they high enough in the last year?", _LOW
    ),
    "segments_differ": Question(
        FIT,
        "Segments",
        "Do the segments behave alike, as a model that pools them assumes?",
        "The segments differ in risk, but the model gives them the same PDs.",
        "one segment's default rate",
    ),
    "prior_pd_level": Question(
        ASSUMPTIONS,
        "The assumed level of PDs",
        "Does the ECL stay within 10% if the level of PDs in the prior is halved or doubled?",
        _ON_PRIORS,
    ),
    "prior_sensitivity": Question(
        ASSUMPTIONS,
        "Sensitivity to the priors",
        "Do the results stay put when all the priors get a little more or less weight?",
        _ON_PRIORS,
        together="These figures move noticeably when the priors get more or less weight: {}.",
    ),
    "prior_only": Question(
        ASSUMPTIONS,
        "Grades without data",
        "Does every grade have data of its own?",
        "Some grades have no data, so their PDs are assumptions.",
    ),
    "prior_predictive": Question(
        ASSUMPTIONS,
        "Priors against the data",
        "Do the fitted PDs lie in the range that the priors allowed?",
        "The data contradict the assumptions made before the data (the priors).",
    ),
    "reference_conflict": Question(
        ASSUMPTIONS,
        "The reference against the portfolio",
        "Are the portfolio's rates close to those of the reference population?",
        _REFERENCE,
        "the portfolio's default rate",
    ),
    "reference_against_scale": Question(
        ASSUMPTIONS,
        "The reference against the scale",
        "Are the master scale's PDs close to the reference's?",
        _REFERENCE,
    ),
    "stress_plausibility": Question(
        ASSUMPTIONS,
        "Plausible scenarios",
        "Do the scenarios' PDs stay within reach of the worst period on record?",
        "A scenario gives PDs far above any default rate on record.",
    ),
    "lgd_predictive_losses": _of_lgds("Losses", "the losses of the closed workouts"),
    "lgd_predictive_cures": _of_lgds("Cures", "the share of defaults that were cured"),
    "lgd_predictive_times": _of_lgds("Times to resolve", "the times that the workouts took"),
    "lgd_predictive_size": Question(
        LOSSES, "Loan size", "Do large loans lose the same share as small ones?", _LGD
    ),
    "lgd_prior": Question(
        LOSSES,
        "The prior of the LGDs",
        "Do the workouts, and not the prior, decide each class's LGD?",
        "There are few workouts, so some LGDs lean on assumptions.",
    ),
    "lgd_estimates": Question(
        LOSSES,
        "The lender's own LGDs",
        "Were the lender's own LGDs high enough for the losses that followed?",
        "The lender's own LGDs were too low for the losses that followed.",
    ),
    "lgd_cycle": Question(
        LOSSES,
        "LGDs and the cycle",
        "How much do the workouts say about losses in bad years?",
        _LGD,
    ),
    "predictive_downgrades_by_grade": _count("downgrades", "grade", _MOVES),
    "predictive_downgrades_by_period": _count("downgrades", "period", _MOVES),
    "predictive_upgrades_by_grade": _count("upgrades", "grade", _MOVES),
    "predictive_upgrades_by_period": _count("upgrades", "period", _MOVES),
    "predictive_jumps_by_grade": _count("long moves", "grade", _MOVES),
    "predictive_cells": Question(
        FIT,
        "Single moves",
        "Could the model have produced the count of every move in every period?",
        _MOVES,
        "the rate of one move in one period",
    ),
    "predictive_variation_between_periods": Question(
        FIT,
        "Swings between periods",
        "Do defaults and downgrades swing between periods as much as the model expects?",
        _CYCLE,
        "the rate in a bad period",
    ),
    "predictive_shock_autocorrelation": Question(
        FIT,
        "Runs of bad periods",
        "Do bad periods follow one another no more often than the model expects?",
        _CYCLE,
        "the variance of losses over many periods",
    ),
    "time_homogeneity": Question(
        FIT,
        "Stability over time",
        "Could one matrix have produced the moves of every period?",
        _CYCLE,
        "the rate of moves in a bad period",
    ),
    "rating_momentum": Question(
        FIT,
        "Rating momentum",
        "Are obligors that were just downgraded no riskier than the others in their grade?",
        "Borrowers who were just downgraded are riskier than the model assumes.",
        "the risk of those obligors",
    ),
    "pd_order": Question(
        GRADES, "Order of the PDs", "Does a worse grade have a higher PD?", _ORDER
    ),
    "crossing_curves": Question(
        GRADES, "Order of the PD curves", "Does that order hold over every horizon?", _ORDER
    ),
    "monotone_rows": Question(
        GRADES, "Shape of the matrix", "In the fitted matrix, are longer moves rarer?", _ORDER
    ),
    "migration_z_test": Question(
        GRADES,
        "Migration z-test",
        "In the data, are longer moves rarer?",
        _ORDER,
        "the rate of a longer move",
    ),
    "concentration": Question(
        GRADES,
        "Concentration",
        "Are the obligors spread over the grades?",
        "One grade holds so many borrowers that the ratings tell few of them apart.",
    ),
    "grade_mix": Question(
        GRADES,
        "Population stability",
        "Has the mix of grades stayed the same over time?",
        "The mix of grades has shifted, so the past may be a poor guide.",
    ),
    "matrix_weighted_bandwidth": Question(
        GRADES, "Bandwidth", "How far do ratings move when they change?", _MOVES
    ),
    "pluto_tasche": Question(
        GRADES,
        "Grades with few defaults",
        "How high could their PDs be, going by the counts alone?",
        _LOW,
    ),
}


def of(check: str) -> Question:
    """A test that is not listed here gets words made from its name."""
    name = check.replace("_", " ")
    concern = f"The test of {name} found a problem."
    return _QUESTIONS.get(check) or Question(OTHER, name.capitalize(), "", concern)


def in_order(checks: Iterable[str]) -> list[str]:
    """Each once, with those that matter most first."""
    names = dict.fromkeys(checks)
    return [*(n for n in _QUESTIONS if n in names), *(n for n in names if n not in _QUESTIONS)]
