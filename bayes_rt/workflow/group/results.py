"""What a group's run produces, and its output files."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from bayes_rt.errors import listing
from bayes_rt.files import PathLike, staged_folder
from bayes_rt.files.records import write_record
from bayes_rt.files.staging import files_in
from bayes_rt.report import html
from bayes_rt.report.spreadsheets import write_csv, write_workbook
from bayes_rt.workflow.group import report
from bayes_rt.workflow.group.tables import TABLE_NAMES, GroupRun
from bayes_rt.workflow.results import write_text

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
    >>> results = brt.run("examples/bank/2023/bank.toml", "results")  # doctest: +SKIP
    >>> results.tables["shares"]  # doctest: +SKIP
    """

    def _failures(self) -> list[str]:
        if self.converged:
            return []
        return [
            f"NOT CONVERGED: the sampler failed its checks for {listing(self.unconverged)}, so the "
            "group's figures cannot be trusted. That portfolio's own report says what to do."
        ]

    def html(self) -> str:
        """The report, as one self-contained page."""
        return html.page(
            self.spec.title or f"The group's expected credit loss: {self.spec.path.name}",
            self.spec.description,
            [(part.value, title, partial(make, self)) for part, title, make in report.SECTIONS],
            self._failures(),
        )

    def save(self, out: PathLike, *, report: bool = True) -> None:
        """Write the group's own files into the folder `out`, all or none.

        Only files that an earlier run has recorded are replaced. Any other in the way is an error.
        """
        with staged_folder(out, "run.json", self.inputs) as folder:
            for name, table in self.tables.items():
                write_csv(table, folder / f"{name}.csv")
            if report:
                write_text(self.html(), folder / "report.html")
            warnings = [*self._failures(), *self.warnings]
            write_workbook(self.tables, _BANDS, self.interval, warnings, folder / "results.xlsx")
            for message in self._failures():
                write_text(f"{message}\n", folder / "NOT_CONVERGED.txt")
            about = {
                "converged": self.converged,
                "interval": self.interval,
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
        figures, loss = self.tables["ecl_summary"].set_index("figure"), self.ecl
        lines = [f"{name}: ECL {own.figures['ecl']:,.0f}" for name, own in loss.portfolios.items()]
        words = "Group: ECL {mean:,.0f}, {level} credible band {lower:,.0f} to {upper:,.0f}"
        lines.append(
            words.format(**figures.loc["ecl"], level=self.level)
            + f" ({loss.measure}, {loss.headline}, correlation {self.correlation.used:.2f})"
        )
        if "ecl_with_overlays" in figures.index:
            lines.append(f"With overlays, {figures.loc['ecl_with_overlays', 'mean']:,.0f}")
        found = report.findings(self)
        failed = found[found["status"] == "fail"]
        lines.append(f"Checks: {len(failed)} fail, {len(found) - len(failed)} warn.")
        lines += [f"fail: {message}" for message in failed["message"]]
        return "\n".join([*lines, *self._failures()])
