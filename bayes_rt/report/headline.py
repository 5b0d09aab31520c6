"""The few lines that open a report, fill the workbook's first sheet and end the command."""

from __future__ import annotations

from dataclasses import dataclass

from bayes_rt.report import words
from bayes_rt.report.verdict import Verdict


@dataclass(frozen=True)
class Headline:
    """The main figure and the verdict of a run. Every summary of the run is written from this.

    Attributes
    ----------
    title : str
        Of the report.
    label, figure, note : str
        What the figure is, the figure as it is shown, and what must be said beside it.
    band, exact : str
        How sure the figure is, in a few words; and the figure unrounded. Either may be empty.
    answers : tuple of (str, str)
        The reader's questions, each with its answer.
    verdict : Verdict
        Its `words`, `findings` and `next_step`.
    amounts : tuple of (str, float)
        The figures behind the text, unrounded, for the workbook.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> brt.run("sp_cohort.toml").headline.label
    'ECL through the cycle at 31 December 2024'
    """

    title: str
    label: str
    figure: str
    verdict: Verdict
    band: str = ""
    exact: str = ""
    note: str = ""
    answers: tuple[tuple[str, str], ...] = ()
    amounts: tuple[tuple[str, float], ...] = ()

    def rows(self) -> list[tuple[str, str]]:
        """All that the first screen says, as plain text."""
        verdict = self.verdict
        rows = [
            (self.label, self.figure),
            *(("", line) for line in (self.band, self.exact, self.note)),
            *self.answers,
            ("Verdict", verdict.words),
            ("", verdict.meaning),
            *((f"Finding {n}", each.summary) for n, each in enumerate(verdict.findings, 1)),
            ("", verdict.tally),
            ("What to do next", verdict.next_step),
        ]
        return [(words.unmarked(label), words.unmarked(text)) for label, text in rows if text]

    def __str__(self) -> str:
        band = f" ({self.band})" if self.band else ""
        lines = (
            f"{self.label}: {self.figure}{band}.",
            self.exact,
            f"Verdict: {self.verdict.words}. {self.verdict.tally}",
        )
        return words.unmarked("\n".join(filter(None, lines)))

    def with_findings(self) -> str:
        """A line for each finding, and then the figure and the verdict."""
        return "\n".join(map(str, (*self.verdict.findings, self)))
