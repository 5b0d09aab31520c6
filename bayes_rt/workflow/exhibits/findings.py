"""All that a run found, what it did not test, and the tests one by one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from bayes_rt.cores import meanwhile
from bayes_rt.errors import NotConverged, count_of
from bayes_rt.projection import paths
from bayes_rt.report import blocks as b
from bayes_rt.report import questions, verdict, words
from bayes_rt.report.verdict import JoinedFinding, Severity, Verdict
from bayes_rt.review import lifetimes
from bayes_rt.review.power import TOO_WEAK
from bayes_rt.workflow.exhibit import Exhibit, Part, Run
from bayes_rt.workflow.exhibits import assumptions, lgd

_FORECAST_REMEDY = "Add macro drivers, and scenarios with weights under [scenarios]."
_NO_FORECAST = {
    paths.TTC: "This ECL is through the cycle: it is an average over good and bad years.",
    paths.PIT: "This ECL starts from where the credit cycle stands today, and lets it return to "
    "its average.",
}
_RESULTS = {"fail": "Fails", "warn": "Warns", "pass": "Passes", "info": "For information"}
_WEAK = "Weak pass"


def of(run: Run) -> tuple[JoinedFinding, ...]:
    """Every finding that the verdict rests on, most serious first."""
    return run.once(_gathered)


def _gathered(run: Run) -> tuple[JoinedFinding, ...]:
    with meanwhile(partial(run.once, each) for each in assumptions.VALUED):
        _ = run.tables  # making them may add warnings
    found = [*verdict.from_checks(run.checks.table), *_gaps(run), *_reservations(run)]
    found += assumptions.findings(run)
    for message in dict.fromkeys([*run.fit.caveats, *run.warnings]):
        is_failure = isinstance(message, NotConverged) or message == str(run.fit.convergence)
        if is_failure and not lgd.has_converged(run):
            found.append(JoinedFinding(Severity.FAILURE, questions.NOT_CONVERGED, (str(message),)))
        else:
            found.append(verdict.from_warning(message))
    return verdict.joined(found)


def has_check(run: Run, name: str) -> bool:
    return bool((run.checks.table["check"] == name).any())


def _gaps(run: Run) -> Iterator[JoinedFinding]:
    def gap(summary: str, remedy: str) -> JoinedFinding:
        return JoinedFinding(Severity.GAP, summary, remedies=(remedy,))

    refit = ""
    if not run.samples:
        refit = (
            " A run on a saved fit cannot make this test, but takes it over from the results "
            "folder in which the fit lies."
        )
    if not has_check(run, "backtest_defaults"):
        yield gap(
            "There is no backtest, so the model is untested on periods that it has not seen.",
            f"Set backtest_from under [review] to the first period to predict.{refit}",
        )
    elif run.checks.passed().get("backtest_defaults") == np.inf:
        yield verdict.SHORT_BACKTEST
    if not has_check(run, lifetimes.CHECK):
        yield gap(
            "The PDs beyond one year were not tested against what became of past borrowers.",
            "Under [data], give a rating history of two years or more, or static pools as pools.",
        )
    if not has_check(run, "challengers"):
        yield gap(
            "No other model was tried as a challenger.",
            f"Under [review], list another model's spec as challengers.{refit}",
        )


def _reservations(run: Run) -> Iterator[JoinedFinding]:
    if run.ecl is not None and run.ecl.headline in _NO_FORECAST:
        asks = (
            "IFRS 9 asks for a forward-looking figure (paragraph 5.5.17)."
            if run.ecl.has_stages
            else "CECL asks for a reasonable and supportable forecast."
        )
        details = (f"{_NO_FORECAST[run.ecl.headline]} {asks}",)
        summary = "The ECL holds no forecast of the economy."
        yield JoinedFinding(Severity.WARNING, summary, details, (_FORECAST_REMEDY,))
    passed = run.checks.passed()
    if 2 * (weak := int((passed >= TOO_WEAK).sum())) > len(passed):
        defaults = count_of(run.fit.data.pooled[:, -1].sum(), "default")
        detail = (
            f"The history has {defaults}. Of the {count_of(len(passed), 'test')} against the data "
            f"that passed, {weak} would usually pass even if the true rate were twice the model's."
        )
        if (missed := passed.get("predictive_defaults_by_grade", 0)) >= TOO_WEAK:
            detail += (
                f" A typical grade's default rate could be {_times(missed)} the model's, unnoticed."
            )
        remedy = "Only more data can mend this. Until then, do not take a pass as proof."
        summary = "There are so few data that most tests could miss a large error."
        yield JoinedFinding(Severity.WARNING, summary, (detail,), (remedy,))


def _times(factor: float) -> str:
    return "any multiple of" if factor > 100 else f"{np.floor(10 * factor) / 10:.1f} times"


def each_test(
    checks: pd.DataFrame, found: Sequence[JoinedFinding], headings: bool = True
) -> Iterator[b.Block]:
    """Every test of a table of checks, with its question, its result and what that means."""
    numbers = {name: n for n, finding in enumerate(found, 1) for name in finding.checks}
    by_topic: dict[str, list[dict[str, object]]] = {topic: [] for topic in questions.TOPICS}
    for name in questions.in_order(checks["check"]):
        question, rows = questions.of(name), checks[checks["check"] == name]
        tone, result, meaning = _outcome(question, rows)
        about = {"name": question.name, "asks": question.asks, "finding": numbers.get(name)}
        by_topic[question.topic].append(
            about | {"tone": tone, "result": result, "meaning": meaning}
        )
    for topic, tests in by_topic.items():
        if tests and headings:
            yield b.heading(topic)
        if tests:
            yield b.Block("tests", content=tests)


def _outcome(question: questions.Question, rows: pd.DataFrame) -> tuple[str, str, str]:
    """Its tone, its result in a word, and its meaning."""
    status = next(status for status in _RESULTS if (rows["status"] == status).any())
    own = rows[rows["status"] == status]
    if status in ("fail", "warn"):
        bad = rows["status"].isin(["fail", "warn"]).sum()
        share = f" This holds in {bad} of {len(rows)} cases." if len(rows) > 1 else ""
        return status, _RESULTS[status], question.concern + share
    meaning = " ".join(own["message"])
    if len(own) > 2:
        example = pd.concat([own[own["subject"] == "all"], own])["message"].iloc[0]
        opening = "It passes in all" if status == "pass" else "There are"
        meaning = f"{opening} {len(own)} cases. For example: {example}"
    missed = own["could_miss"].max()
    if status == "info" or np.isnan(missed):
        return status, _RESULTS[status], meaning
    if missed > 100:
        return "weak", _WEAK, f"{meaning} On these data it could hardly have failed."
    factor = np.floor(10 * missed) / 10  # so that no strong pass shows a doubling
    meaning += (
        f" To trip it, {question.rate or 'a rate'} would have to be {factor:.1f} times as high as "
        "assumed."
    )
    return ("weak", _WEAK, meaning) if missed >= TOO_WEAK else (status, _RESULTS[status], meaning)


def _tally(checks: pd.DataFrame) -> str:
    results = [_outcome(questions.of(str(name)), rows)[0] for name, rows in checks.groupby("check")]
    nouns = {
        "fail": ("failure", None),
        "warn": ("warning", None),
        "pass": ("pass", "passes"),
        "weak": ("weak pass", "weak passes"),
        "info": ("figure for information", "figures for information"),
    }
    counts = [
        count_of(results.count(tone), *noun) for tone, noun in nouns.items() if tone in results
    ]
    return f"The {len(results)} tests gave {words.joined(counts)}."


def tests(run: Run) -> Iterable[b.Block]:
    yield b.text(
        f"{_tally(run.checks.table)} The findings merge similar warnings, and add any that come "
        "from no test, so their number can differ."
    )
    yield b.text(
        "Most tests simulate the data a thousand times from the fitted model, and ask whether the "
        "real data look like those copies. Such a test warns if its p-value is below 0.05, and "
        "fails below 0.005, after allowing for its number of comparisons."
    )
    yield b.text(
        "A pass means little if the test could not have failed. So a test of the PD model "
        "against its data gives the smallest error that would trip it half the time. A weak pass "
        "is one that would miss a doubling. These figures assume that the model is not refitted. "
        "A refit would absorb part of an error, so larger errors could go undetected. "
        "`checks.csv` has a row for each grade and period, and the last part of this report has "
        "the evidence."
    )
    yield from each_test(run.checks.table, of(run))


FINDINGS = Exhibit(
    "Findings",
    lambda run: b.findings(of(run)),
    (Part.SUMMARY, 20),
    tables=lambda run: {"checks": run.checks.table},
    table_names=("checks",),
    table_position=80,
)
TESTS = Exhibit("The tests", tests, (Part.TRUST, 40))
SIGN_OFF = Exhibit(
    "Sign-off",
    lambda run: b.sign_off(verdict.CONDITIONS, Verdict.of(of(run)).words),
    (Part.TRUST, 100),
)
