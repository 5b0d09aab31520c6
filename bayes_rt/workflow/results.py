"""What a run produces, and its output files."""

from __future__ import annotations

import hashlib
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_rt import __version__
from bayes_rt.errors import NotConverged
from bayes_rt.files import PathLike, is_among, staged_folder
from bayes_rt.files.records import write_record, written_by
from bayes_rt.files.staging import files_in
from bayes_rt.report.spreadsheets import write_csv, write_workbook
from bayes_rt.workflow import previous
from bayes_rt.workflow.exhibit import Part, Run, all_exhibits, marked
from bayes_rt.workflow.group_spec import GroupSpec
from bayes_rt.workflow.inputs import Inputs
from bayes_rt.workflow.spec import Spec

if TYPE_CHECKING:
    from bayes_rt.report.headline import Headline

# The report's modules are imported where they are used, so that `bayes-rt check` starts quickly.

_LIBRARIES = (
    "pymc",
    "pytensor",
    "nutpie",
    "numba",
    "arviz-stats",
    "numpy",
    "scipy",
    "pandas",
    "xarray",
)


def files_of(command: str) -> list[str]:
    """What a command other than `run` writes, so that a file in its way is found early."""
    from bayes_rt.workflow.exhibits import backtest, challengers

    tables = {
        "backtest": backtest.BACKTEST.table_names,
        "compare": challengers.CHALLENGERS.table_names,
        "select": ("select", "select_screened", "select_candidates"),
    }
    page = [] if command == "select" else [f"{command}.html"]
    return [*(f"{name}.csv" for name in tables[command]), f"{command}.json", *page]


def files_of_run(spec: Spec, samples: bool, report: bool = True) -> list[str]:
    """Likewise, what `run` may write. A reused fit skips what needs sampling, and may itself be
    the folder's fit.nc."""
    expected = [exhibit for exhibit in all_exhibits() if exhibit.expected(spec, samples)]
    files = [f"{name}.csv" for exhibit in expected for name in exhibit.table_names]
    files += ["results.xlsx", "NOT_CONVERGED.txt", "run.json"]
    if samples:
        files.append("fit.nc")
    if report:
        files.append("report.html")
    return files


def write_text(text: str, path: Path) -> None:
    # A message may quote a file's name, and that need not be valid Unicode.
    path.write_text(text, encoding="utf-8", errors="backslashreplace")


def provenance(spec: Spec | GroupSpec, checksums: dict[str, str]) -> dict[str, Any]:
    """What it takes to make a result again."""
    versions = {"bayes_rt": __version__, "python": python_version()}
    return {
        "spec_file": spec.path.name,
        "spec": spec.resolved(),
        "seed": spec.sampler.seed,
        "versions": versions | {name: version(name) for name in _LIBRARIES},
        "inputs": checksums,
    }


def checksum_of(request: dict[str, Any]) -> str:
    """Of a `provenance`. A run with a saved fit records the fit's data and sampler in place of the
    spec's, so it keeps this to tell whether the same is asked of it again."""
    return hashlib.sha256(json.dumps(request).encode()).hexdigest()


def write(
    out: PathLike,
    command: str,
    tables: dict[str, pd.DataFrame],
    page: str | None,
    inputs: list[Inputs],
    converged: bool,
) -> None:
    """The files of a command other than `run`."""
    record = {"converged": converged, "specs": [provenance(i.spec, i.checksums()) for i in inputs]}
    read = [file for each in inputs for file in each.files()]
    with staged_folder(out, f"{command}.json", read) as folder:
        for name, table in marked(tables, converged).items():
            write_csv(table, folder / f"{name}.csv")
        if page:
            write_text(page, folder / f"{command}.html")
        write_record(folder / f"{command}.json", record, files_in(folder))


@dataclass(frozen=True, eq=False, repr=False)
class Results(Run):
    """What `run` returns for one portfolio. A part that the spec did not ask for is None.

    Attributes
    ----------
    spec : Spec
        The settings of the run.
    fit : Fit
        The fitted model.
    curves : PDCurves
        The PDs over time, in each scenario.
    checks : Checks
        The tests of the model.
    ecl : ECL
        The expected credit loss of the loans.
    movement : Movement
        Why the ECL has moved since the previous results.
    stress : pandas.DataFrame
        The default rates and losses in each scenario, period by period.
    backtest, comparison
        The `Backtest`, and the `Comparison` with the challengers.
    notes, warnings : list of str
        What was read and assumed; and what needs a look before anyone uses the numbers.
    reading : pandas.DataFrame
        How each file was read, as `check_inputs` gives it.
    inputs : tuple of Path
        The files that were read, with a reused `fit_file` among them. `save` never touches those.
    provenance : dict
        What it takes to make the run again.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> results = brt.run("sp_cohort.toml")
    >>> results.converged, "lifetime_pd" in results.tables
    (True, True)
    """

    @cached_property
    def headline(self) -> Headline:
        """The main figure, the findings and the verdict, as the report's first screen has them."""
        from bayes_rt.workflow.exhibits import summary

        return summary.headline(self)

    def html(self) -> str:
        """Return the report, as one self-contained page."""
        from bayes_rt.report import html
        from bayes_rt.workflow.exhibits import summary

        parts = list(Part)
        exhibits = sorted(all_exhibits(), key=lambda e: (parts.index(e.place[0]), e.place[1]))
        sections = [
            html.Section(e.place[0].value, e.title, partial(e.section, self)) for e in exhibits
        ]
        return html.page(
            self.headline, partial(summary.picture, self), sections, self.spec.description
        )

    def save(self, out: PathLike, *, report: bool = True) -> None:
        """Write every output file into the folder `out`, all or none.

        Only files that an earlier run has recorded are replaced. Any other in the way is an error.
        `report` says whether the HTML report is among the files.
        """
        verdict = self.headline.verdict  # first, because it makes the tables beside other work
        fit, interval, tables = self.fit, self.interval, self.tables
        warnings = list(dict.fromkeys([*fit.caveats, *self.warnings]))
        about = {
            "converged": self.converged,
            "interval": interval,
            "verdict": verdict.record(),
            "warnings": warnings,
            "notes": [*self.notes, *fit.notes],
        }
        bands = {
            name: table.attrs.get("band", "credible")
            for name, table in tables.items()
            if "lower" in table
        }
        with staged_folder(out, "run.json", self.inputs) as folder:
            stays = self.fit_file is not None and is_among(Path(out, "fit.nc"), [self.fit_file])
            with ThreadPoolExecutor(1) as beside:  # most of a workbook's time is compression
                path = folder / "results.xlsx"
                workbook = beside.submit(
                    write_workbook, tables, bands, interval, warnings, path, self.headline
                )
                for name, table in tables.items():
                    write_csv(table, folder / f"{name}.csv")
                if not stays:
                    fit.save(folder / "fit.nc")
                if report:
                    write_text(self.html(), folder / "report.html")
            workbook.result()
            if not self.converged:
                failed = [] if fit.converged else [str(fit.convergence)]
                failed += [line for line in self.warnings if isinstance(line, NotConverged)]
                write_text("\n".join([*dict.fromkeys(failed), ""]), folder / "NOT_CONVERGED.txt")
            record = {**self.provenance, **about, "bands": bands}
            if self.ecl:
                money = {"currency": self.ecl.loans.currency, "unit": self.ecl.loans.unit}
                record |= {"valuation": previous.record_of(self.ecl), "money": money}
            files = files_in(folder)
            if stays and written_by(Path(out, "fit.nc")):  # a fit of the user's own stays theirs
                files.append(Path(out, "fit.nc"))
            write_record(folder / "run.json", record, files)

    def __repr__(self) -> str:
        return self.headline.with_findings()
