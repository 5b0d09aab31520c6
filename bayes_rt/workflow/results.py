"""What a run produces, and its output files."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

import pandas as pd

from bayes_rt import __version__
from bayes_rt.files import PathLike, is_among, staged_folder
from bayes_rt.files.records import write_record, written_by
from bayes_rt.files.staging import files_in
from bayes_rt.inference.fit import Fit
from bayes_rt.losses.ecl import ECL
from bayes_rt.losses.movement import Movement
from bayes_rt.projection.curves import PDCurves
from bayes_rt.report.evidence import Evidence
from bayes_rt.report.spreadsheets import write_csv, write_workbook
from bayes_rt.review import borrowed, validation
from bayes_rt.review.backtesting import Backtest
from bayes_rt.review.checks import Checks
from bayes_rt.review.comparison import Comparison
from bayes_rt.workflow import previous
from bayes_rt.workflow.inputs import Inputs
from bayes_rt.workflow.spec import Spec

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


_FILES = {
    "backtest": "backtest.csv backtest_scores.csv backtest_coverage.csv backtest_accuracy.csv",
    "compare": "compare.csv compare_scores.csv compare_lifetime_pd.csv compare_ecl.csv",
    "select": "select.csv select_screened.csv select_candidates.csv",
    "ecl": "ecl_summary.csv ecl.csv exposure.csv ecl_loans.csv worked_example.csv "
    "largest_names.csv against_booked.csv largest_differences.csv",
    "run": "parameters.csv matrix.csv lifetime_pd.csv checks.csv jeffreys.csv auc.csv "
    "grade_mix.csv prior_level.csv results.xlsx NOT_CONVERGED.txt run.json",
    "movement": "movement.csv movement_causes.csv movement_figures.csv movement_loans.csv",
}


def files_of(command: str) -> list[str]:
    """What a command other than `run` writes, so that a file in its way is found early."""
    page = [] if command == "select" else [f"{command}.html"]
    return [*_FILES[command].split(), f"{command}.json", *page]


def files_of_run(spec: Spec, samples: bool, report: bool = True) -> list[str]:
    """Likewise, what `run` may write. A reused fit skips what needs sampling, and may itself be
    the folder's fit.nc."""
    has_pools = spec.data.pools or spec.data.history or spec.data.pds
    parts = {
        _FILES["run"]: True,
        "fit.nc": samples,
        "report.html": report,
        _FILES["ecl"]: spec.ecl,
        _FILES["movement"]: spec.ecl and spec.ecl.previous,
        "overlays.csv": spec.ecl and spec.ecl.overlays,
        "stress.csv": spec.stress or spec.scenarios,
        "lifetime_backtest.csv term_structure.csv": has_pools,
        "reference.csv": spec.reference,
        "reference_effect.csv": samples and spec.reference,
        _FILES["backtest"]: samples and spec.review.backtest_from,
        _FILES["compare"]: samples and spec.review.challengers,
    }
    return [name for names, wanted in parts.items() if wanted for name in names.split()]


def _write_text(text: str, path: Path) -> None:
    # A message may quote a file's name, and that need not be valid Unicode.
    path.write_text(text, encoding="utf-8", errors="backslashreplace")


def provenance(spec: Spec, checksums: dict[str, str]) -> dict[str, Any]:
    """What it takes to make a result again."""
    versions = {"bayes_rt": __version__, "python": python_version()}
    return {
        "spec_file": spec.path.name,
        "spec": spec.resolved(),
        "seed": spec.sampler.seed,
        "versions": versions | {name: version(name) for name in _LIBRARIES},
        "inputs": checksums,
    }


def backtest_tables(result: Backtest) -> dict[str, pd.DataFrame]:
    return {
        "backtest": result.table.drop(columns="obligors"),
        "backtest_scores": result.scores,
        "backtest_coverage": result.coverage(),
        "backtest_accuracy": result.accuracy(),
    }


def comparison_tables(result: Comparison) -> dict[str, pd.DataFrame]:
    tables = {
        "compare": result.table,
        "compare_scores": result.scores,
        "compare_lifetime_pd": result.lifetime_pd,
    }
    return tables | ({"compare_ecl": result.ecl} if len(result.ecl) else {})


def marked(tables: dict[str, pd.DataFrame], converged: bool) -> dict[str, pd.DataFrame]:
    """A table may travel without the others, so each says if its sampler failed."""
    return (
        tables if converged else {n: t.assign(warning="NOT CONVERGED") for n, t in tables.items()}
    )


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
            _write_text(page, folder / f"{command}.html")
        write_record(folder / f"{command}.json", record, files_in(folder))


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """What `run` returns. A part that the spec did not ask for is None.

    `notes` say what was read and assumed. `warnings` need a look before anyone uses the numbers.
    `reading` is the table of `check_inputs`. `inputs` are the files read, a reused `fit_file` among
    them; `save` never touches those.
    """

    spec: Spec
    fit: Fit
    curves: PDCurves
    checks: Checks
    provenance: dict[str, Any]
    ecl: ECL | None = None
    stress: pd.DataFrame | None = None
    backtest: Backtest | None = None
    comparison: Comparison | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    reading: pd.DataFrame | None = None
    inputs: tuple[Path, ...] = ()
    fit_file: Path | None = None
    reference_effect: pd.DataFrame | None = None
    term_structures: pd.DataFrame | None = None
    movement: Movement | None = None

    @property
    def converged(self) -> bool:
        return all(part.converged for part in (self.fit, self.backtest, self.comparison) if part)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The output tables, by the names of their files."""
        interval, options = self.spec.projection.interval, self.spec.ecl
        tables = {}
        if self.ecl is not None and options is not None:
            tables = {
                "ecl_summary": self.ecl.committee(
                    provision=options.provision, quantile=options.quantile, interval=interval
                ),
                "ecl": self.ecl.summary(interval),
                "exposure": self.ecl.exposure(),
                "ecl_loans": self.ecl.by_loan(bands=options.loan_bands, interval=interval),
                "worked_example": self.ecl.worked(options.worked_loan),
                "largest_names": self.ecl.largest_names(),
            }
            if options.overlays:
                tables["overlays"] = self.ecl.overlays
            if self.ecl.loans.booked_ecl is not None:
                tables["against_booked"] = self.ecl.against_booked(interval)
                tables["largest_differences"] = self.ecl.largest_differences()
        if self.movement:
            parts = "causes", "figures", "loans"
            tables["movement"] = self.movement.table
            tables |= {f"movement_{name}": getattr(self.movement, name) for name in parts}
        tables |= {
            "parameters": self.fit.summary(interval),
            "matrix": self.fit.matrix_summary(interval),
            "lifetime_pd": self.curves.summary(interval),
            **({} if self.stress is None else {"stress": self.stress}),
            "checks": self.checks.table,
            **validation.tables(self.fit, self.ecl, interval),
        }
        if self.checks.prior_level is not None:
            tables["prior_level"] = self.checks.prior_level
        if self.checks.lifetimes:
            tables["lifetime_backtest"] = self.checks.lifetime_backtest(interval)
        if self.term_structures is not None:
            tables["term_structure"] = self.term_structures
        if self.fit.data.reference:
            tables["reference"] = borrowed.table(self.fit, interval)
        if self.reference_effect is not None:
            tables["reference_effect"] = self.reference_effect
        tables = marked(tables, self.fit.converged)
        if self.backtest:
            tables |= marked(backtest_tables(self.backtest), self.backtest.converged)
        if self.comparison:
            tables |= marked(comparison_tables(self.comparison), self.comparison.converged)
        return tables

    def html(self) -> str:
        """The report, as one self-contained page."""
        from bayes_rt.report.html import report

        evidence = Evidence(
            title=self.spec.title or f"Rating transitions: {self.spec.path.name}",
            description=self.spec.description,
            interval=self.spec.projection.interval,
            horizon=self.spec.projection.horizon,
            **{name: getattr(self, name) for name in Evidence.SHARED},
        )
        return report(evidence)

    def save(self, out: PathLike, *, report: bool = True) -> None:
        """Write every output file into the folder `out`, all or none.

        Only files that an earlier run has recorded are replaced. Any other in the way is an error.
        """
        fit, interval = self.fit, self.spec.projection.interval
        caveats = list(dict.fromkeys([*fit.caveats, *self.warnings]))
        about = {
            "converged": self.converged,
            "interval": interval,
            "warnings": caveats,
            "notes": [*self.notes, *fit.notes],
        }
        bands = {
            name: table.attrs.get("band", "predictive" if name == "backtest" else "credible")
            for name, table in self.tables.items()
            if "lower" in table
        }
        with staged_folder(out, "run.json", self.inputs) as folder:
            stays = self.fit_file is not None and is_among(Path(out, "fit.nc"), [self.fit_file])
            with ThreadPoolExecutor(1) as beside:  # most of a workbook's time is compression
                path = folder / "results.xlsx"
                workbook = beside.submit(
                    write_workbook, self.tables, bands, interval, caveats, path
                )
                for name, table in self.tables.items():
                    write_csv(table, folder / f"{name}.csv")
                if not stays:
                    fit.save(folder / "fit.nc")
                if report:
                    _write_text(self.html(), folder / "report.html")
            workbook.result()
            if not self.converged:
                failed = [line for line in caveats if line.startswith("NOT CONVERGED")]
                _write_text("\n".join([*failed, ""]), folder / "NOT_CONVERGED.txt")
            record = {**self.provenance, **about, "bands": bands}
            record |= {"valuation": previous.record_of(self.ecl)} if self.ecl else {}
            files = files_in(folder)
            if stays and written_by(Path(out, "fit.nc")):  # a fit of the user's own stays theirs
                files.append(Path(out, "fit.nc"))
            write_record(folder / "run.json", record, files)

    def __repr__(self) -> str:
        lines = "\n".join(
            repr(part) for part in (self.fit, self.ecl, self.movement, self.checks) if part
        )
        return "\n".join(dict.fromkeys(lines.splitlines()))
