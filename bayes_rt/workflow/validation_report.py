"""The verdict of `bayes-rt validate`, and its report."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_rt.errors import listing
from bayes_rt.report import blocks as b
from bayes_rt.report import html
from bayes_rt.validation.settings import ValidationSettings
from bayes_rt.validation.years import ALL_YEARS, PORTFOLIO

# For each test that has a traffic light: its question, and what amber or red says.
_QUESTIONS = {
    "jeffreys": ("Were the PDs high enough?", "The PD was too low for {}."),
    "auc_change": ("Do the grades rank as well as before?", "The ranking has weakened for {}."),
    "herfindahl": ("Are obligors as spread out as before?", "Concentration has risen for {}."),
    "migration_z": (
        "Are longer moves rarer?",
        "A longer move was more frequent than the shorter one beside it: {}.",
    ),
    "lgd": ("Were the LGDs high enough?", "The estimated LGDs were too low for {}."),
}
_NAMES = {
    "jeffreys": "Jeffreys test",
    "auc": "AUC",
    "gini": "Gini",
    "auc_change": "Fall in the AUC (S)",
    "herfindahl": "Herfindahl index",
    "bandwidth": "Bandwidth",
    "migration_z": "Migration z-test",
    "lgd": "LGD t-test",
}
_SUBJECTS = {PORTFOLIO: "the portfolio", ALL_YEARS: "the workouts of all years together"}
_WORST_FIRST = {"red": "fail", "amber": "warn", "green": "pass", "not tested": "info"}  # to colours
_FLAGS = ("red", "amber")


def _worst(rows: pd.DataFrame) -> str:
    return next((light for light in _WORST_FIRST if (rows["status"] == light).any()), "not tested")


def _subjects(rows: pd.DataFrame) -> str:
    names = [_SUBJECTS.get(subject, subject) for subject in rows["subject"]]
    return f"{listing(names[:-1])} and {names[-1]}" if 1 < len(names) <= 8 else listing(names)


def _faults(rows: pd.DataFrame) -> str:
    """Sentences about tests that are amber or red."""
    return " ".join(
        _QUESTIONS[test][1].format(_subjects(own)) for test, own in rows.groupby("test", sort=False)
    )


def _p(value: float) -> str:
    return "<0.001" if value < 0.001 else ">0.999" if value > 0.999 else f"{value:.3f}"


def _light(status: str) -> str:
    return status.upper() if status in _FLAGS else status.replace("info", "no light")


def _bands(rows: pd.DataFrame, write: b.Format) -> list[str | None]:
    ends = zip(rows["lower"], rows["upper"], strict=True)
    return [None if np.isnan(low) else f"{write(low)} to {write(high)}" for low, high in ends]


def _or_not_tested(values: pd.Series, write: b.Format) -> list[str]:
    return ["not tested" if np.isnan(value) else write(value) for value in values]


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

    @property
    def table(self) -> pd.DataFrame:
        return self.tables["validation"]

    @property
    def status(self) -> str:
        """The worst light of the whole portfolio. It is not green unless the PDs were tested."""
        worst = _worst(self.table)
        return worst if worst in _FLAGS else _worst(self._rows("jeffreys"))

    @property
    def verdict(self) -> str:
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

    def _qualifications(self) -> Iterator[str]:
        """What a reader of the verdict must also know."""
        if self.status == "red" and (amber := self._flagged("amber")):
            yield f"Amber as well: {amber}"
        for light in _FLAGS:
            if names := self._segments_with(light):
                yield f"Segments with a test that is {light}: {listing(names)}."
        whole = self.tables["validation_grades"].iloc[-1]
        upper = self._rows("jeffreys")["upper"].iloc[-1]
        if self._rows("jeffreys")["status"].iloc[-1] == "green" and upper > 1.5 * whole["pd"]:
            yield (
                f"The year says little about the level of the PDs. They average "
                f"{b.percent(whole['pd'])}, and the true figure could be as high as "
                f"{b.percent(upper)}."
            )
        untested = [_NAMES[t] for t in _QUESTIONS if _worst(self._rows(t)) == "not tested"]
        if untested:
            yield f"Not tested: {listing(untested)}."

    def __repr__(self) -> str:
        return "\n".join([self.verdict, *self._qualifications()])

    def html(self) -> str:
        """The report, as one self-contained page."""
        sections = {
            "Verdict": self._summary,
            "The PDs against the defaults": self._pds,
            "Ranking, concentration, migration and LGD": self._others,
            "By segment": self._segments,
            "Year by year": self._years,
            "What was not tested": self._untested,
            "What was read": lambda: [b.bullets(self.notes)],
        }
        title = f"Validation for {self.period}: {self.title}"
        return html.page(title, self.description, [("", *each) for each in sections.items()], [])

    def _summary(self) -> Iterator[b.Block]:
        is_clear = self.status == "green" and not any(map(self._segments_with, _FLAGS))
        yield b.Block("text" if is_clear else "notice", self.verdict)
        yield b.bullets(self._qualifications())
        cards = []
        for test, (question, _) in _QUESTIONS.items():
            light, counts = _worst(rows := self._rows(test)), rows["status"].value_counts()
            tally = ", ".join(f"{counts[s]} {s}" for s in _WORST_FIRST if s in counts)
            cards.append((question, light.capitalize(), tally, _WORST_FIRST[light]))
        yield b.Block("cards", content=cards)
        made = self.table["p_value"].notna().sum()
        yield b.text(
            f"A test is amber if its p-value is below {self.settings.amber:g}, and red below "
            f"{self.settings.red:g}. Each light stands alone, so among these {made} some may show "
            "by chance. The tests take obligors as independent. In a bad year for the economy they "
            "therefore flag PDs that are right in the long run."
        )
        if self.warnings:
            yield b.heading("Warnings")
            yield b.bullets(self.warnings)

    def _pds(self) -> Iterator[b.Block]:
        tests, level = self._rows("jeffreys"), f"{100 * self.interval:g}%"
        table = self.tables["validation_grades"].rename(columns={"pd": "PD"})
        table[f"true PD, {level} band"] = _bands(tests, b.percent)
        table["p-value"], table["light"] = tests["p_value"].array, tests["status"].map(_light).array
        yield b.table(
            table,
            "The Jeffreys test. Its p-value is the posterior probability that the true PD was at "
            "most the stated one. Obligors are counted as the year began, with those that left. A "
            "grade without defaults is never flagged.",
            {"obligors": "{:,}".format, "defaults": "{:,}".format, "p-value": _p},
            b.percent,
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
            "z-test sets each move against the one that is a grade shorter; only those that are "
            "amber or red are shown. The LGD test is of the workouts that ended in the year, and "
            "its band is of realised less estimated LGD. Open workouts, which tend to lose more, "
            "are not in it."
        )
        rows = self.table[self.table["test"] != "jeffreys"]
        rows = rows[(rows["test"] != "migration_z") | rows["status"].isin(_FLAGS)]
        table = {
            "test": rows["test"].map(_NAMES),
            "of": rows["subject"],
            "statistic": rows["statistic"],
            "p-value": rows["p_value"],
            "light": rows["status"].map(_light),
            f"{100 * self.interval:g}% band": _bands(rows, "{:.2f}".format),
            "chance of the fault": rows["probability"],
        }
        yield b.table(
            pd.DataFrame(table),
            "The last two columns are the Bayesian answer: the credible band, and the posterior "
            "probability that the fault for which the test looks is there.",
            {"p-value": _p, "chance of the fault": _p},
            "{:.3f}".format,
        )

    def _segments(self) -> Iterator[b.Block]:
        if (tests := self.tables.get("validation_segments")) is None:
            return
        yield self._overview("validation_segments", "Each segment, tested on its own.")
        flagged = tests[tests["status"].isin(_FLAGS)].groupby(["segment", "status"], sort=False)
        yield b.bullets(
            f"{name}, {light}: {_faults(rows.replace({'subject': {PORTFOLIO: 'the segment'}}))}"
            for (name, light), rows in flagged
        )

    def _years(self) -> Iterator[b.Block]:
        if len(self.tables["validation_years_summary"]) > 1:
            yield self._overview("validation_years", "Every year is tested against today's scale.")

    def _overview(self, name: str, caption: str) -> b.Block:
        rows, tests = self.tables[f"{name}_summary"], self.tables[name]
        key = rows.columns[0]
        whole = tests[tests["test"] == "jeffreys"].drop_duplicates(key, keep="last")
        table = rows.iloc[:, :6].rename(columns={"pd": "PD", "jeffreys_p_value": "p-value"})
        table["light"] = whole["status"].map(_light).array
        for column, header in (("auc", "AUC"), ("gini", "Gini"), ("herfindahl", "Herfindahl")):
            table[header] = _or_not_tested(rows[column], "{:.2f}".format)
        counts = dict.fromkeys(("obligors", "defaults", "red", "amber"), "{:,}".format)
        return b.table(
            table.join(rows[["red", "amber"]]),
            f"{caption} The p-value and the light are those of the Jeffreys test of all grades "
            f"together. The last columns count all the lights, and {name}.csv lists them.",
            {**counts, "p-value": _p},
            b.percent,
        )

    def _untested(self) -> Iterator[b.Block]:
        rows = self.table[self.table["status"] == "not tested"]
        if len(rows):
            yield b.bullets(
                f"{_NAMES[test]}, for {_subjects(own)}: {reason}"
                for (test, reason), own in rows.groupby(["test", "reason"], sort=False)
            )
