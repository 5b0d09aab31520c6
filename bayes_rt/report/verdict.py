"""The findings of a run, each given once, and the verdict that follows from them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

import pandas as pd

from bayes_rt.errors import Concern, NotConverged, count_of
from bayes_rt.report import questions, words

_MOST_DETAILS = 3  # of one test; checks.csv has them all


class Severity(Enum):
    """Of a finding, most serious first."""

    FAILURE = "Failure"
    GAP = "Gap in validation"
    WARNING = "Warning"

    @property
    def tone(self) -> str:
        return {"FAILURE": "fail", "GAP": "gap", "WARNING": "warn"}[self.name]


DO_NOT_USE, NOT_VALIDATED, RESERVATIONS, FIT = (
    "Do not use",
    "Not yet validated",
    "Use with these reservations",
    "Fit to use",
)
# The most serious finding decides. The report prints this table as the rule.
RULE: dict[Severity | None, tuple[str, str]] = {
    Severity.FAILURE: (
        DO_NOT_USE,
        "A test failed, or the fit behind the figures did not converge.",
    ),
    Severity.GAP: (
        NOT_VALIDATED,
        "The PD model lacks one of these: a backtest long enough that it could have failed, a test "
        "of its lifetime PDs, or a challenger. Or a further fit, such as a backtest's, did not "
        "converge.",
    ),
    Severity.WARNING: (
        RESERVATIONS,
        "A test or the run gave a warning, the ECL holds no forecast of the economy, most tests "
        "were too weak to notice that a rate was twice the model's, or an untested assumption "
        "matters.",
    ),
    None: (FIT, "None of the above applies."),
}
CONDITIONS = dict(RULE.values())
_MEANINGS = {
    DO_NOT_USE: "Something failed, so these figures may be wrong.",
    NOT_VALIDATED: "No test failed, but too little has been tested to rely on these figures.",
    RESERVATIONS: "No test failed, but you should know the following.",
    FIT: "The model passed its tests, and most of them could have caught a large error.",
}
_NEXT_STEPS = {
    DO_NOT_USE: "Do not {use} until the modeller has mended each failure, or a validator has "
    "accepted the reason for it.",
    NOT_VALIDATED: "Treat the figures as provisional. Have the modeller add the missing tests and "
    "run the model again, so that a validator can sign it.",
    RESERVATIONS: "Once a validator has signed, you may {use}. Record the reservations, and decide "
    "whether any of them calls for {caution}.",
    FIT: "Once a validator has signed, you may {use}. Fit and test the model again when another "
    "year of data is in.",
}


@dataclass(frozen=True)
class JoinedFinding:
    """All that was found about one matter. `summary` is one plain sentence for the first screen.

    `checks` are the tests that led to it, by their names in checks.csv.
    """

    severity: Severity
    summary: str
    details: tuple[str, ...] = ()
    remedies: tuple[str, ...] = ()
    checks: tuple[str, ...] = ()

    def record(self) -> dict[str, Any]:
        return vars(self) | {"severity": self.severity.name.lower()}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> JoinedFinding:
        lists = (tuple(record[key]) for key in ("details", "remedies", "checks"))
        return cls(Severity[record["severity"].upper()], record["summary"], *lists)

    def __str__(self) -> str:
        parts = [*self.details, *self.remedies]
        if not any(self.summary in part for part in parts):
            parts.insert(0, self.summary)
        return words.unmarked(f"{self.severity.value}: {' '.join(parts)}")


SHORT_BACKTEST = JoinedFinding(
    Severity.GAP,
    "The backtest is too short: it could not have failed.",
    remedies=("Let it start from an earlier period.",),
    checks=("backtest_defaults",),
)


@dataclass(frozen=True)
class Verdict:
    """What follows from the findings. `tone` picks its colour: fail, gap, warn or pass."""

    words: str
    tone: str
    meaning: str
    next_step: str
    findings: tuple[JoinedFinding, ...] = ()

    @classmethod
    def of(cls, findings: Iterable[JoinedFinding], has_loans: bool = True) -> Verdict:
        """By `RULE`."""
        found = joined(findings)
        worst = found[0].severity if found else None
        name = RULE[worst][0]
        step = _NEXT_STEPS[name].format(
            use="book the exact amount" if has_loans else "use these PDs",
            caution="an overlay" if has_loans else "a margin of conservatism",
        )
        return cls(name, worst.tone if worst else "pass", _MEANINGS[name], step, found)

    @property
    def tally(self) -> str:
        """Such as: The report lists 1 failure and 2 warnings."""
        plurals = {Severity.GAP: "gaps in validation"}
        counts = [
            count_of(n, severity.value.lower(), plurals.get(severity))
            for severity in Severity
            if (n := sum(finding.severity is severity for finding in self.findings))
        ]
        return f"The report lists {words.joined(counts) or 'no findings'}."

    def record(self) -> dict[str, Any]:
        return {"words": self.words, "findings": [each.record() for each in self.findings]}


def joined(findings: Iterable[JoinedFinding]) -> tuple[JoinedFinding, ...]:
    """One for each summary, most serious first, and otherwise in the order given."""
    alike: dict[str, list[JoinedFinding]] = {}
    for finding in sorted(findings, key=lambda each: list(Severity).index(each.severity)):
        alike.setdefault(finding.summary, []).append(finding)
    merged = []
    for summary, each in alike.items():
        details = _distinct([line for finding in each for line in finding.details])
        remedies = _distinct([line for finding in each for line in finding.remedies], details)
        checks = tuple(dict.fromkeys(name for finding in each for name in finding.checks))
        merged.append(JoinedFinding(each[0].severity, summary, details, remedies, checks))
    return tuple(merged)


def _distinct(lines: Sequence[str], said: Sequence[str] = ()) -> tuple[str, ...]:
    """Without any that another line holds word for word."""
    lines = list(dict.fromkeys(filter(None, lines)))
    return tuple(
        line
        for line in lines
        if not any(line in other for other in said)
        and not any(line != other and line in other for other in lines)
    )


def from_checks(table: pd.DataFrame) -> Iterator[JoinedFinding]:
    """One for each test that warns or fails, in the order of `questions`."""
    bad = table[table["status"].isin(["fail", "warn"])]
    for name in questions.in_order(bad["check"]):
        rows, question = bad[bad["check"] == name], questions.of(name)
        details = rows["message"].tolist()
        if len(rows) > 1 and question.together:
            details = [question.together.format(words.joined(rows["subject"].tolist(), 12))]
        elif len(rows) > _MOST_DETAILS:
            others = words.joined(rows["subject"].tolist()[_MOST_DETAILS:])
            details = [*details[:_MOST_DETAILS], f"The test also objects to: {others}."]
        severity = Severity.FAILURE if (rows["status"] == "fail").any() else Severity.WARNING
        remedies = tuple(rows["remedy"].dropna())
        yield JoinedFinding(severity, question.concern, tuple(details), remedies, (name,))


def from_warning(message: str) -> JoinedFinding:
    """A warning without a summary of its own is summed up by its first sentence."""
    if isinstance(message, NotConverged):
        summary = "A further fit that this report uses did not converge."
        return JoinedFinding(Severity.GAP, summary, (str(message),))
    if isinstance(message, Concern):
        remedies = (message.remedy,) if message.remedy else ()
        detail = message.removesuffix(message.remedy).strip()
        return JoinedFinding(Severity.WARNING, message.summary, (detail,), remedies)
    first = re.split(r"(?<=\.) (?=[A-Z])", message, maxsplit=1)[0]
    return JoinedFinding(Severity.WARNING, first, (str(message),))
