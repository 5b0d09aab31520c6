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
    band : str
        How sure the figure is, in a few words. It may be empty.
    answers : tuple of (str, str)
        The reader's questions, each with its answer.
    verdict : Verdict
        Its `words`, `findings` and `next_step`.
    amounts : tuple of (str, float)
        The figures behind the text, unrounded, for the workbook.

    Examples
    --------
    >>> print(results.headline)  # doctest: +SKIP
    """

    title: str
    label: str
    figure: str
    verdict: Verdict
    band: str = ""
    note: str = ""
    answers: tuple[tuple[str, str], ...] = ()
    amounts: tuple[tuple[str, float], ...] = ()

    def rows(self) -> list[tuple[str, str]]:
        """All that the first screen says, as plain text."""
        verdict = self.verdict
        rows = [
            (self.label, self.figure),
            ("", f"{words.capital(self.band)}. {self.note}" if self.band else self.note),
            *self.answers,
            ("Verdict", verdict.words),
            ("", f"{verdict.meaning} {verdict.tally}"),
            *((f"Finding {n}", each.summary) for n, each in enumerate(verdict.findings, 1)),
            ("What to do next", verdict.next_step),
        ]
        return [(words.unmarked(label), words.unmarked(text)) for label, text in rows if text]

    def __str__(self) -> str:
        band = f" ({self.band})" if self.band else ""
        return words.unmarked(
            f"{self.label}: {self.figure}{band}.\nVerdict: {self.verdict.words}. {self.verdict.tally}"
        )
