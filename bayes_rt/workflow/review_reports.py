"""The reports of the commands `backtest` and `compare`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_rt.figures import reviews
from bayes_rt.report import blocks as b
from bayes_rt.report import html, verdict, words
from bayes_rt.report.headline import Headline
from bayes_rt.report.verdict import JoinedFinding, Severity, Verdict
from bayes_rt.report.words import Money
from bayes_rt.review.backtesting import Backtest
from bayes_rt.review.comparison import Comparison
from bayes_rt.review.finding import Finding
from bayes_rt.review.power import TOO_WEAK
from bayes_rt.workflow.exhibit import Part
from bayes_rt.workflow.exhibits import backtest, challengers, data, findings, labels
from bayes_rt.workflow.inputs import Inputs
from bayes_rt.workflow.results import provenance

_NOT_CONVERGED = (
    "Do not use",
    "fail",
    "A fit behind these results did not converge.",
    "Raise `draws` or `target_accept` under `[sampler]`, and run it again.",
)
_RECORD = "Name it under `[review]` in the spec, so that `bayes-rt run` counts it in its verdict."
# Each verdict's words, its tone, when it is given, and what to do next. The first that applies
# decides.
_OF_BACKTESTS = {
    "not converged": _NOT_CONVERGED,
    "fail": (
        "The backtest fails",
        "fail",
        "What happened left the model's bands far more often than chance explains.",
        "Do not rely on this model. Look for a break in the data, and try another model.",
    ),
    "warn": (
        "The backtest gives a warning",
        "warn",
        "What happened left the model's bands more often than chance easily explains.",
        "Find out what the model missed in those periods before you rely on it.",
    ),
    "short": (
        "The backtest is too short to judge",
        "gap",
        "It covers too few periods to have failed.",
        "Run it again from an earlier period.",
    ),
    "weak": (
        "The backtest passes, but is weak",
        "warn",
        "The model held, but it would usually have held even with twice the defaults.",
        f"Do not take this pass as proof. {_RECORD}",
    ),
    "pass": (
        "The backtest passes",
        "pass",
        "The model held, and the test could have caught a doubling of the defaults.",
        _RECORD,
    ),
}
_OF_COMPARISONS = {
    "not converged": _NOT_CONVERGED,
    "warn": (
        "Consider replacing the champion",
        "warn",
        "A challenger is ahead of it by more than two standard errors.",
        "Run the challenger in full, and adopt it or record why not.",
    ),
    "pass": (
        "Keep the champion",
        "pass",
        "No challenger is ahead of it by more than two standard errors.",
        "Name the challengers under `[review]` in its spec, so that `bayes-rt run` counts them in "
        "its verdict.",
    ),
}


class Report(NamedTuple):
    headline: Headline
    page: str


def _verdict(
    rule: tuple[str, str, str, str], found: Iterable[JoinedFinding], warnings: Sequence[str]
) -> Verdict:
    return Verdict(*rule, verdict.joined([*found, *map(verdict.from_warning, warnings)]))


def _table(checks: Iterable[Finding]) -> pd.DataFrame:
    return pd.DataFrame(map(vars, checks))


def of_backtest(result: Backtest, inputs: Inputs, warnings: Sequence[str]) -> Report:
    checks, spec = _table(result.findings()), inputs.spec
    missed = checks.set_index("check")["could_miss"]["backtest_defaults"]
    applies = {
        "not converged": not result.converged,
        "fail": (checks["status"] == "fail").any(),
        "warn": (checks["status"] == "warn").any(),
        "short": missed == np.inf,
        "weak": missed >= TOO_WEAK,
        "pass": True,
    }
    outcome = next(name for name in _OF_BACKTESTS if applies[name])
    found = list(verdict.from_checks(checks))
    if outcome == "short":
        found.append(verdict.SHORT_BACKTEST)
    if outcome == "weak":
        summary = (
            f"The default rate could be {missed:.1f} times the model's without tripping the test."
        )
        found.append(JoinedFinding(Severity.WARNING, summary))
    rows, level = backtest.portfolio_defaults(result), words.stated(result.interval)
    first, last = result.scores["period"].iloc[[0, -1]]
    headline = Headline(
        f"Backtest: {spec.title}" if spec.title else "Backtest",
        f"Periods with defaults inside the model's {level} band",
        f"{rows['inside'].sum()} of {len(rows)}",
        _verdict(_OF_BACKTESTS[outcome], found, warnings),
        note=f"A sound model holds about {level} of them.",
        answers=(
            (
                "What was tested?",
                f"The {labels.model(inputs.model.family)} predicted "
                f"{first if first == last else f'each period from {first} to {last}'}, from a "
                "fit to the periods before.",
            ),
            ("Was the level right?", backtest.in_brief(result)),
            ("Does it beat a simple forecast?", backtest.against_simple_forecasts(result)),
        ),
    )
    defaults = result.table[result.table["outcome"] == "defaults"]
    picture = b.picture(reviews.backtest_rates(defaults, result.interval, result.converged))
    sections = {
        "The tests": lambda: findings.each_test(checks, headline.verdict.findings, headings=False),
        "The backtest": lambda: backtest.blocks(result),
    }
    command = f"backtest {spec.path.name} --first {first}"
    return _report(headline, picture, sections, _OF_BACKTESTS, command, [inputs])


def of_comparison(result: Comparison, each: Sequence[Inputs], warnings: Sequence[str]) -> Report:
    specs = [inputs.spec for inputs in each]
    names = challengers.names_of(specs)
    check, table = challengers.finding(result, names), result.table
    rule = _OF_COMPARISONS[check.status if result.converged else "not converged"]
    answers = {"Is the difference real?": check.message}
    loans = next((inputs.loans for inputs in each if inputs.loans is not None), None)
    money = Money()
    if loans is not None and len(ecl := result.ecl):
        money = Money(loans.currency, loans.unit, ecl["mean"].max())
        answers["Does the choice matter?"] = " ".join(
            f"{names[row['model']]}: an ECL of {money.about(row['mean'], words.step_of(row))}."
            for row in ecl.to_dict("records")
        )
    answers["What was compared?"] = (
        f"{len(specs)} models were fitted to {labels.data(each[0].data)}. The first spec is the "
        "champion, which is the model in use."
    )
    headline = Headline(
        "The champion against its challengers",
        "The best predictor of left-out data",
        names[table["model"].iloc[0]],
        _verdict(rule, verdict.from_checks(_table([check])), warnings),
        answers=tuple(answers.items()),
    )
    picture = b.picture(
        reviews.scores(table.assign(model=table["model"].map(names)), result.converged)
    )
    sections = {"The challengers": lambda: challengers.blocks(result, specs, money)}
    command = " ".join(["compare", *(spec.path.name for spec in specs)])
    return _report(headline, picture, sections, _OF_COMPARISONS, command, each)


def _report(
    headline: Headline,
    picture: b.Block,
    own: Mapping[str, Callable[[], Iterable[b.Block]]],
    rule: Mapping[str, tuple[str, str, str, str]],
    command: str,
    each: Sequence[Inputs],
) -> Report:
    records, first = [provenance(i.spec, i.checksums()) for i in each], each[0]
    if len({record["seed"] for record in records}) == 1:
        command += f" --seed {records[0]['seed']}"
    conditions = {name: condition for name, _, condition, _ in rule.values()}
    sections = {
        "Findings": lambda: b.findings(headline.verdict.findings),
        **own,
        "The data, and what was left out": lambda: [
            *data.history(first.data),
            *data.notes(first.notes),
        ],
        "How to reproduce this run": lambda: b.how_to_reproduce(command, records),
        "Sign-off": lambda: b.sign_off(conditions, headline.verdict.words),
    }
    parts = [html.Section(Part.TRUST.value, *section) for section in sections.items()]
    return Report(headline, html.page(headline, lambda: [picture], parts, first.spec.description))
