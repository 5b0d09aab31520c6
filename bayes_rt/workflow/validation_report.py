"""The verdict of `bayes-rt validate`, and its report."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.errors import count_of, listing
from bayes_rt.figures.calibration import pds_against_defaults
from bayes_rt.report import blocks as b
from bayes_rt.report import html, verdict, words
from bayes_rt.report.headline import Headline
from bayes_rt.report.verdict import JoinedFinding, Severity, Verdict
from bayes_rt.validation.settings import ValidationSettings
from bayes_rt.validation.years import ALL_YEARS, PORTFOLIO

# For each test that has a traffic light: its question, what amber or red says, and the remedy.
_QUESTIONS = {
    "jeffreys": (
        "Were the PDs high enough?",
        "The PD was too low for {}.",
        "See whether the economy explains it, and otherwise recalibrate the scale.",
    ),
    "auc_change": (
        "Do the grades rank as well as before?",
        "The ranking has weakened for {}.",
        "Review the model that assigns the grades.",
    ),
    "herfindahl": (
        "Are obligors as spread out as before?",
        "Concentration has risen for {}.",
        "Consider splitting the largest grade.",
    ),
    "migration_z": (
        "Are longer moves rarer?",
        "A longer move was more frequent than the shorter one beside it: {}.",
        "Look for late downgrades, overrides or a change in rating policy.",
    ),
    "lgd": (
        "Were the LGDs high enough?",
        "The estimated LGDs were too low for {}.",
        "Review those estimates.",
    ),
}
# By status: the verdict, its tone, when it is given, and what to do next.
_VERDICTS = {
    "red": (
        "Red: mend the rating system",
        "fail",
        "A test of the whole portfolio is red, which is strong evidence of a fault.",
        "Explain or mend each failure before these PDs are used again.",
    ),
    "amber": (
        "Amber: use with these reservations",
        "warn",
        "A test of the whole portfolio is amber, which is some evidence of a fault.",
        "Look into each warning, and see whether it comes back next year.",
    ),
    "not tested": (
        "Not tested",
        "gap",
        "The PDs could not be tested.",
        "Supply what is missing, and run the validation again.",
    ),
    "green": (
        "Green: the PDs held",
        "pass",
        "No test of the whole portfolio is amber or red.",
        "You may keep using these PDs. Record any findings, and validate again next year.",
    ),
}
_NAMES = {
    "jeffreys": "Jeffreys test",
    "auc": "AUC",
    "gini": "Gini",
    "auc_change": "Fall in the AUC",
    "herfindahl": "Herfindahl index",
    "bandwidth": "Bandwidth",
    "migration_z": "Migration z-test",
    "lgd": "LGD t-test",
}
_SUBJECTS = {PORTFOLIO: "the portfolio", ALL_YEARS: "the workouts of all years together"}
_WORST_FIRST = {"red": "fail", "amber": "warn", "green": "pass", "not tested": "info"}  # to tones
_FLAGS = ("red", "amber")


def _worst(rows: pd.DataFrame) -> str:
    return next((light for light in _WORST_FIRST if (rows["status"] == light).any()), "not tested")


def _subjects(rows: pd.DataFrame) -> str:
    return words.joined(_SUBJECTS.get(subject, subject) for subject in rows["subject"])


def _faults(rows: pd.DataFrame) -> str:
    """Sentences about tests that are amber or red."""
    return " ".join(
        _QUESTIONS[test][1].format(_subjects(own)) for test, own in rows.groupby("test", sort=False)
    )


def _light(status: str) -> str:
    return status.upper() if status in _FLAGS else status.replace("info", "no light").capitalize()


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """See `Validation`, which adds the files."""

    title: str
    description: str | None
    period: str
    initial: str | None
    settings: ValidationSettings
    interval: float
    tables: dict[str, pd.DataFrame]
    notes: list[str]
    warnings: list[str]
    provenance: dict[str, Any]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each test of the year, as in `validation.csv`."""
        return self.tables["validation"]

    @property
    def status(self) -> str:
        """The worst light of the whole portfolio. It is not green unless the PDs were tested."""
        worst = _worst(self.table)
        return worst if worst in _FLAGS else _worst(self._rows("jeffreys"))

    @property
    def verdict(self) -> str:
        """The worst light, and the tests that have it, in words."""
        if self.status in _FLAGS:
            return f"{self.status.capitalize()} for {self.period}. {self._flagged(self.status)}"
        if self.status == "green" and any(map(self._segments_with, _FLAGS)):
            return f"Green for {self.period} in the whole portfolio, but not in every segment."
        if self.status == "green":
            return f"Green for {self.period}. No test is amber or red."
        return f"The PDs were not tested. {self._rows('jeffreys')['reason'].iloc[-1]}"

    def _rows(self, *tests: str) -> pd.DataFrame:
        return self.table[self.table["test"].isin(tests)]

    def _flagged(self, light: str) -> str:
        return _faults(self.table[self.table["status"] == light])

    def _segments_with(self, light: str) -> list[str]:
        tests = self.tables.get("validation_segments")
        return [] if tests is None else list(tests["segment"][tests["status"] == light].unique())

    def _findings(self) -> Iterator[JoinedFinding]:
        for test, (_, fault, remedy) in _QUESTIONS.items():
            for light, severity in zip(_FLAGS, (Severity.FAILURE, Severity.WARNING), strict=True):
                rows = self._rows(test)
                if len(rows := rows[rows["status"] == light]):
                    detail = (
                        f"The light is {light}, with a p-value of "
                        f"{words.p_value(rows['p_value'].min())}"
                    )
                    detail += " at the lowest." if len(rows) > 1 else "."
                    yield JoinedFinding(
                        severity, fault.format(_subjects(rows)), (detail,), (remedy,), (test,)
                    )
        for light in _FLAGS:
            if names := self._segments_with(light):
                tests = self.tables["validation_segments"].replace(
                    {"subject": {PORTFOLIO: "the segment"}}
                )
                each = tests[tests["status"] == light].groupby("segment", sort=False)
                details = tuple(f"{name}, {light}: {_faults(rows)}" for name, rows in each)
                summary = f"Segments with a test that is {light}: {listing(names)}."
                yield JoinedFinding(Severity.WARNING, summary, details)
        whole, test = self.tables["validation_grades"].iloc[-1], self._rows("jeffreys").iloc[-1]
        if self.status == "not tested":
            yield JoinedFinding(Severity.GAP, self.verdict)
        if test["status"] == "green" and test["upper"] > 1.5 * whole["pd"]:
            detail = (
                f"They average {words.percent(whole['pd'])}, and the true figure could be as high "
                f"as {words.percent(test['upper'])}."
            )
            yield JoinedFinding(
                Severity.WARNING, "The year says little about the level of the PDs.", (detail,)
            )
        yield from map(verdict.from_warning, self.warnings)

    @cached_property
    def headline(self) -> Headline:
        """The year's defaults, the findings and the verdict, as the first screen has them."""
        whole, test = self.tables["validation_grades"].iloc[-1], self._rows("jeffreys").iloc[-1]
        note = (
            f"That is {count_of(whole['defaults'], 'default')} among "
            f"{count_of(whole['obligors'], 'obligor')}."
        )
        amounts = {"Obligors": whole["obligors"], "Defaults": whole["defaults"]}
        if np.isfinite(whole["pd"]):
            amounts["Expected defaults"] = expected = whole["pd"] * whole["obligors"]
            note += (
                f" Their PDs averaged {words.percent(whole['pd'])}, and so promised "
                f"{expected:,.1f}."
            )
        band = ""
        if np.isfinite(test["lower"]):
            ends = " to ".join(map(words.percent, (test["lower"], test["upper"])))
            band = f"{words.stated(self.interval)} credible band of the true PD: {ends}"
        return Headline(
            f"Validation for {self.period}: {self.title}",
            f"Default rate in {self.period}",
            words.percent(whole["default_rate"]),
            Verdict(*_VERDICTS[self.status], verdict.joined(self._findings())),
            band=band,
            note=note,
            answers=tuple((about[0], self._answer(test)) for test, about in _QUESTIONS.items()),
            amounts=tuple((name, float(value)) for name, value in amounts.items()),
        )

    def _answer(self, test: str) -> str:
        rows = self._rows(test)
        light, made = _worst(rows), rows["status"].isin([*_FLAGS, "green"]).sum()
        if light == "not tested":
            return " ".join(["Not tested.", *map(words.quoted, rows["reason"].dropna().tail(1))])
        if light == "green":
            return "Yes. The test is green." if made == 1 else f"Yes. All {made} tests are green."
        opening = "No." if light == "red" else "Perhaps not."
        flagged = (rows["status"] == light).sum()
        if made == 1:
            return f"{opening} The test is {light}."
        return f"{opening} Of {made} tests, {flagged} {'is' if flagged == 1 else 'are'} {light}."

    def __repr__(self) -> str:
        return self.headline.with_findings()

    def html(self) -> str:
        """Return the report, as one self-contained page."""
        command = f"validate {self.provenance['spec_file']}"
        rule = {name: condition for name, _, condition, _ in _VERDICTS.values()}
        sections = {
            "Findings": lambda: b.findings(self.headline.verdict.findings),
            "Purpose and scope": self._purpose,
            "The data, and what was left out": lambda: b.notes(self.notes),
            "The PDs against the defaults": self._pds,
            "Ranking, concentration, migration and LGD": self._others,
            "By segment": self._segments,
            "Year by year": self._years,
            "What was not tested": self._untested,
            "How to reproduce this run": lambda: b.how_to_reproduce(command, [self.provenance]),
            "Sign-off": lambda: b.sign_off(rule, self.headline.verdict.words),
        }
        parts = [html.Section("For the validator", *section) for section in sections.items()]
        return html.page(self.headline, self._picture, parts, self.description)

    def _picture(self) -> Iterator[b.Block]:
        grades = self.tables["validation_grades"]
        yield b.picture(
            pds_against_defaults(grades.iloc[:-1] if len(grades) > 1 else grades, "grade")
        )

    def _purpose(self) -> Iterator[b.Block]:
        yield b.text(
            "This report tests the lender's own master scale against one year's outcomes, as "
            "supervisors do. It fits no model, and says nothing about an ECL."
        )
        yield b.text(
            f"A test is amber if its p-value is below {self.settings.amber:g}, and red below "
            f"{self.settings.red:g}. An amber test is a warning, and a red one a failure. Each "
            "light stands alone, so among "
            f"{count_of(self.table['p_value'].notna().sum(), 'test')} some may show by chance. "
            "The tests take obligors as independent. In a bad year for the economy they "
            "therefore flag PDs that are right in the long run."
        )

    def _pds(self) -> Iterator[b.Block]:
        tests, grades = self._rows("jeffreys"), self.tables["validation_grades"]
        yield b.table(
            {
                "Grade": grades["grade"].replace({PORTFOLIO: "All grades"}),
                "Obligors": grades["obligors"],
                "Defaults": grades["defaults"],
                "Default rate": grades["default_rate"],
                "PD": grades["pd"],
                f"{words.stated(self.interval)} band of the true PD": words.ranges(
                    tests, words.percent
                ),
                "p-value": tests["p_value"],
                "Light": tests["status"].map(_light),
            },
            f"The Jeffreys test of {self.period}",
            "The p-value is the probability that the true PD was at most the stated one. "
            "Obligors are counted as the year began, with those that left. A grade without "
            "defaults is never flagged.",
            formats={"Obligors": words.count, "Defaults": words.count, "p-value": words.p_value},
            rest=words.percent,
            totals=[-1],
        )

    def _others(self) -> Iterator[b.Block]:
        against = "There is no earlier year to compare with."
        if self.initial is not None:
            against = (
                f"The AUC and the index are tested against {self.initial}, the initial sample."
            )
            now = self.tables["validation_years_summary"].iloc[-1]
            if np.isfinite(change := now["auc_less_initial"]):
                against += f" Since then the AUC has changed by {change:+.3f}, and the Gini by "
                against += f"{now['gini_less_initial']:+.3f}."
        yield b.text(
            "The AUC is the chance that a defaulter had a worse grade than a survivor: 0.5 is no "
            "better than a guess. The Gini is twice the AUC, less 1. The Herfindahl index runs "
            f"from 0 for equal grades to 1 if one grade holds all. {against}"
        )
        yield b.text(
            "The bandwidth is how far ratings moved, as a share of the furthest possible. The "
            "z-test sets each move against the one that is a grade shorter, and only those that "
            "are amber or red are shown. The LGD test is of the workouts that ended in the year, "
            "and its band is of realised less estimated LGD. Open workouts, which tend to lose "
            "more, are not in it."
        )
        rows = self.table[self.table["test"] != "jeffreys"]
        rows = rows[(rows["test"] != "migration_z") | rows["status"].isin(_FLAGS)]
        yield b.table(
            {
                "Test": rows["test"].map(_NAMES),
                "Applied to": rows["subject"].map(words.capital),
                "Statistic": rows["statistic"],
                "p-value": rows["p_value"],
                "Light": rows["status"].map(_light),
                f"{words.stated(self.interval)} band": words.ranges(rows, "{:.2f}".format),
                "Chance of the fault": rows["probability"],
            },
            f"The other tests of {self.period}",
            "The last two columns are the Bayesian answer: the credible band, and the probability "
            "that the fault for which the test looks is there.",
            formats={"p-value": words.p_value, "Chance of the fault": words.p_value},
            rest="{:.3f}".format,
        )

    def _segments(self) -> Iterator[b.Block]:
        if "validation_segments" in self.tables:
            yield self._overview(
                "validation_segments", "Segment", "Each segment, tested on its own"
            )

    def _years(self) -> Iterator[b.Block]:
        if len(years := self.tables["validation_years_summary"]) > 1:
            yield b.picture(
                pds_against_defaults(years, "year"), "The PD is the mean over that year's obligors."
            )
            yield self._overview(
                "validation_years", "Year", "Every year, tested against today's scale"
            )

    def _overview(self, name: str, header: str, title: str) -> b.Block:
        rows, tests = self.tables[f"{name}_summary"], self.tables[name]
        key = rows.columns[0]
        whole = tests[tests["test"] == "jeffreys"].drop_duplicates(key, keep="last")
        counts = "Obligors", "Defaults", "Red tests", "Amber tests"
        return b.table(
            {
                header: rows[key].astype(str),
                "Obligors": rows["obligors"],
                "Defaults": rows["defaults"],
                "Default rate": rows["default_rate"],
                "PD": rows["pd"],
                "p-value": rows["jeffreys_p_value"],
                "Light": whole["status"].map(_light),
                "Gini": rows["gini"],
                "Herfindahl index": rows["herfindahl"],
                "Red tests": rows["red"],
                "Amber tests": rows["amber"],
            },
            title,
            "The p-value and the light are those of the Jeffreys test of all grades together. "
            f"The last columns count all the lights, and `{name}.csv` lists them. A dash marks "
            "what could not be tested.",
            formats={
                **dict.fromkeys(counts, words.count),
                **dict.fromkeys(("Gini", "Herfindahl index"), "{:.2f}".format),
                "p-value": words.p_value,
            },
            rest=words.percent,
        )

    def _untested(self) -> Iterator[b.Block]:
        rows = self.table[self.table["status"] == "not tested"]
        if len(rows):
            yield b.messages(
                f"{_NAMES[test]}, for {_subjects(own)}: {reason}"
                for (test, reason), own in rows.groupby(["test", "reason"], sort=False)
            )
