"""Each model's equations, with their meaning in words."""

# ruff: noqa: RUF001 (the symbols of mathematics are meant)

from __future__ import annotations

from collections.abc import Iterator

from bayes_rt.report import blocks as b
from bayes_rt.report import words
from bayes_rt.transitions.fit import Fit

_NORMAL = "Φ is the normal distribution function."
# For each family: the idea, its equation, and what the symbols mean.
_FAMILIES = {
    "merton": (
        "All borrowers share a credit cycle. In a bad period every grade's chances of a downgrade "
        "and of default rise together, and in a good one they fall (Yang and Du, “Rating "
        "Transition Probability Models and CCAR Stress Testing”).",
        "P(grade i ends in j or worse) = Φ( b(i, j) √(1 + r(i)²) + r(i) s(t) )",
        f"{_NORMAL} The threshold b(i, j) sets the long-run chance of the move. The credit factor "
        "s(t) says how bad period t is, and the sensitivity r(i) how strongly grade i responds.",
    ),
    "ordinal": (
        "A borrower's possible outcomes are taken in turn, and the chance of each responds to a "
        "credit cycle that all borrowers share (Yang, “Forward ordinal probability models for "
        "point-in-time probability of default term structure”).",
        "P(grade i ends in j, given none of the outcomes before j) = F( b(i, j) + r(i, j) s(t) )",
        "F is the normal or the logistic distribution function. The intercept b(i, j) sets the "
        "usual chance of the outcome. The credit factor s(t) says how bad period t is, and the "
        "sensitivity r(i, j) how strongly the outcome responds.",
    ),
    "structural": (
        "Each borrower has an ability to pay, which changes from year to year. It defaults if that "
        "falls below zero. Three parameters and the master scale's PDs then shape the whole "
        "matrix (Perederiy, “Sparse Structural Approach for Rating Transitions”).",
        "A(t + 1) = a₀ + a₁ A(t) + ε,  so that  PD = F( −a₀ − a₁ A(t) )",
        "A is the ability to pay, a₀ its yearly drift, and a₁ the share of it that carries over. "
        "The yearly change ε has Student's t distribution F, whose tails are heavy. A borrower's "
        "new PD decides its new grade.",
    ),
    "cohort": (
        "Each grade's chances are its observed shares of moves, steadied by a prior that is worth "
        "a few obligors. The model has no credit cycle.",
        "mean of P(i to j) = ( n(i, j) + α(i, j) ) / ( n(i) + α(i) )",
        "Of the n(i) obligors that began in grade i, n(i, j) ended in j. The prior adds α(i) "
        "imagined obligors, α(i, j) of which end in j. Each row has a Dirichlet distribution.",
    ),
    "constrained": (
        "Each grade's chances are learned from its observed moves, under two rules: longer moves "
        "are rarer, and a worse grade has a higher PD. The model has no credit cycle.",
        "row i ~ Dirichlet( n(i, j) + α(i, j) ),  restricted to matrices that obey both rules",
        "Of the obligors that began in grade i, n(i, j) ended in j. The prior adds α(i, j) "
        "imagined obligors to them.",
    ),
    "duration": (
        "Ratings can change on any day, at rates that do not vary over time (Lando and "
        "Skødeberg, “Analyzing rating transitions and rating drift with continuous "
        "observations”). The model has no credit cycle.",
        "mean of q(i, j) = ( N(i, j) + α(i, j) ) / ( R(i) + β ),  and  P(t years) = exp(t Q)",
        "N(i, j) moves from grade i to j were seen in R(i) years spent in grade i. The prior adds "
        "α(i, j) imagined moves in β years. The matrix Q holds the yearly rates q(i, j).",
    ),
    "ordered": (
        "This is the ordered regression that many banks run. The economic drivers shift all of a "
        "grade's chances towards better or worse outcomes. There is no other credit cycle.",
        "P(grade i ends in j or worse) = F( b(i, j) + a · x(t) )",
        "F is the logistic or the normal distribution function. The thresholds b(i, j) set the "
        "chances in an average economy, x(t) are the drivers, and a their coefficients.",
    ),
}
# By a parameter that the fit has: what that says of its form.
_FEATURES = {
    "pd_shift": (
        "The level of the PDs is learned from the defaults and the prior, and is not fixed."
    ),
    "concentration": "Long-run moves follow a smooth pattern, unless the data say otherwise.",
    "shock": "All obligors share a shock in each period, so defaults come in clusters.",
    "persistence": "Shocks fade slowly, so that bad periods follow one another.",
    "migration_shock": "Defaults have a credit factor and a sensitivity of their own, beside "
    "those of the moves between grades. The two factors are correlated.",
    "mobility_shock": "A further shock makes moves in both directions more frequent, or rarer.",
    "noise_concentration": "Each grade also has noise of its own in each period.",
    "driver_curvature": "If a driver has had outlying values, these count for less than their size "
    "would suggest.",
    "reference_weight": "The priors are centred on the reference population.",
    "segment_level": "Each segment differs from the portfolio by an amount that is learned.",
    "separate_matrix": "Each segment is fitted alone.",
}


def of_transitions(fit: Fit) -> Iterator[b.Block]:
    values = fit.sample.values
    if fit.model.family not in _FAMILIES:
        yield b.text("This model was written by its user, whose code has its equations.")
        return
    idea, equation, symbols = _FAMILIES[fit.model.family]
    yield from (b.text(idea), b.equation(equation), b.text(symbols))
    if "shock" in values and "weights" in values:
        yield b.equation("s(t) = ( w · x(t) + e(t) ) / c")
        yield b.text(
            "The credit factor is the sum of two parts. The economic drivers x(t) act through "
            "their weights w, and the shock e(t) is what they leave unexplained. The constant c "
            "gives the sum a standard deviation of 1."
        )
    if features := [sentence for name, sentence in _FEATURES.items() if name in values]:
        yield b.text("This form of the model also holds the following.")
        yield b.bullets(features)
    options = fit.model.model_dump(
        mode="json", exclude_defaults=True, exclude={"priors", "reference"}
    )
    if options:
        chosen = words.joined((f"`{name} = {value}`" for name, value in options.items()), 20)
        yield b.text(f"These options differ from the standard ones: {chosen}.")


def of_lgds() -> Iterator[b.Block]:
    yield b.text(
        "A default is either cured, or closed with a loss. Open cases count too, because cures "
        "come early and large losses late."
    )
    yield b.equation("P(cure) = Φ( c₀(k) + c₁ x + c₂ s )")
    yield b.equation("mean loss if closed = 1.25 Φ( l₀(k) + l₁ x + l₂ s + l₃ d )")
    yield b.text(
        "Here k is the loan's class, x its cover by collateral, and s the credit factor when it "
        "defaulted. The time that a workout takes is log-normal, and d is how far its logarithm "
        "lies above the class's usual one. The factor 1.25 lets costs take a loss above the "
        "exposure. A loan in default has the LGD of a workout that has been open as long."
    )


def of_the_ecl(step: str, discounting: str) -> Iterator[b.Block]:
    yield b.equation("ECL = Σ weight × Σ exposure(t) × LGD × ( S(t − 1) − S(t) ) × discount(t)")
    yield b.text(
        f"The outer sum is over the scenarios, and the inner one over each {step} of the loan's "
        "horizon. S(t) is the chance that the borrower has not defaulted by then. Losses are "
        f"discounted at the loan's effective interest rate, from the "
        f"{'end' if discounting == 'end' else 'middle'} of each {step}. For a loan in default, the "
        "ECL is its LGD times its exposure. The ECL is worked out in every draw of the "
        "parameters. The amount to book is the mean over the draws, and the band is their spread."
    )
