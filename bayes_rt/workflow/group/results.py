"""What a group's run produces, and its output files."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

from bayes_rt.errors import listing
from bayes_rt.files import PathLike, staged_folder
from bayes_rt.files.records import write_record
from bayes_rt.files.staging import files_in
from bayes_rt.report.spreadsheets import write_csv, write_workbook
from bayes_rt.workflow.group.tables import TABLE_NAMES, GroupRun
from bayes_rt.workflow.results import write_text

if TYPE_CHECKING:
    from bayes_rt.report.headline import Headline

FILES = (
    *(f"{name}.csv" for name in TABLE_NAMES),
    *("results.xlsx", "NOT_CONVERGED.txt", "run.json", "report.html"),
)
_BANDS = {"ecl_summary": "see band", "ecl": "credible", "correlation": "see band"}


@dataclass(frozen=True, eq=False, repr=False)
class GroupResults(GroupRun):
    """What `run` returns for the spec of a group.

    Attributes
    ----------
    tables : dict of pandas.DataFrame
        The group's output tables, by the names of their files.
    ecl : GroupLoss
        `ecl.total` has the draws of the group's ECL, and `ecl.draws_of("realised_loss_12m")` those
        of its loss within a year.
    correlation : Correlation
        `correlation.used` is the one between the portfolios' shocks.
    warnings : list of str
        The group's own, and those of its portfolios.
    converged : bool
        Whether every portfolio's fits converged.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes. Its group has one small portfolio.

    >>> from pathlib import Path
    >>> import bayes_rt as brt
    >>> _ = Path("group.toml").write_text('[group.portfolios]\\nfirms = "sp_cohort.toml"')
    >>> results = brt.run("group.toml", "results", executor=brt.Executor(workers=1))
    >>> results.converged, list(results.portfolios)
    (True, ['firms'])
    """

    def _failures(self) -> list[str]:
        if self.converged:
            return []
        return [
            f"NOT CONVERGED: the sampler failed its checks for {listing(self.unconverged)}, so the "
            "group's figures cannot be trusted. That portfolio's own report says what to do."
        ]

    @cached_property
    def headline(self) -> Headline:
        """The amount to book, the findings and the verdict, as the first screen has them."""
        from bayes_rt.workflow.group import report

        return report.headline(self)

    def html(self) -> str:
        """Return the report, as one self-contained page."""
        from bayes_rt.report import html
        from bayes_rt.workflow.group import report

        sections = [
            html.Section(part.value, title, partial(make, self))
            for part, title, make in report.SECTIONS
        ]
        return html.page(
            self.headline, partial(report.picture, self), sections, self.spec.description
        )

    def save(self, out: PathLike, *, report: bool = True) -> None:
        """Write the group's own files into the folder `out`, all or none.

        Only files that an earlier run has recorded are replaced. Any other in the way is an error.
        `report` says whether the HTML report is among the files.
        """
        with staged_folder(out, "run.json", self.inputs) as folder:
            for name, table in self.tables.items():
                write_csv(table, folder / f"{name}.csv")
            if report:
                write_text(self.html(), folder / "report.html")
            warnings = [*self._failures(), *self.warnings]
            write_workbook(
                self.tables, _BANDS, self.interval, warnings, folder / "results.xlsx", self.headline
            )
            for message in self._failures():
                write_text(f"{message}\n", folder / "NOT_CONVERGED.txt")
            about = {
                "converged": self.converged,
                "interval": self.interval,
                "verdict": self.headline.verdict.record(),
                "warnings": warnings,
                "bands": _BANDS,
                "reporting_date": self.reporting_date,
                "draws": self.ecl.dependence.size,
                "correlation": {
                    "used": self.correlation.used,
                    "estimate": self.correlation.estimate,
                    "shared_years": self.correlation.years.tolist(),
                },
            }
            write_record(folder / "run.json", self.provenance | about, files_in(folder))

    def __repr__(self) -> str:
        return self.headline.with_findings()
