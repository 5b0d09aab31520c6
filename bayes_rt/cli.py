"""The command line. Each command imports what it needs, so that `--help` is quick."""

# ruff: noqa: B008 (Typer reads its options from the defaults)

import atexit
import gc
import io
import os
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayes_rt import __version__
from bayes_rt.cores import share_one_heap
from bayes_rt.errors import InputError, NotConverged, collected
from bayes_rt.progress import say

if TYPE_CHECKING:
    from bayes_rt.executor import Executor
    from bayes_rt.report.headline import Headline
    from bayes_rt.workflow.inputs import Inputs

BAD_INPUT, NOT_CONVERGED = 2, 3
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

SpecFile = Annotated[Path, typer.Argument(metavar="SPEC", help="A TOML spec.")]
SpecFiles = Annotated[list[Path], typer.Argument(metavar="SPEC...", help="TOML specs.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="In place of the spec's seed.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Skip the HTML report.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Local processes; by default one a core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use a Dask scheduler's workers.")
]


def _text(metavar: str, help: str) -> Any:
    return typer.Option(None, metavar=metavar, help=help)


@contextmanager
def _command() -> Iterator[list[str]]:
    """Gather warnings, and show last any that are left; turn bad input into exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows pipe lacks most of Unicode
            stream.reconfigure(errors="backslashreplace")
    with collected() as warnings:
        try:
            try:
                yield warnings
            finally:
                _flush_output()
        except InputError as error:
            say(f"Error: {error}")
            raise typer.Exit(BAD_INPUT) from None
        except BrokenPipeError:  # the reader has seen enough, and Typer ends quietly
            raise
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            say(
                f"Error: {place}{error.strerror or error}. Check the paths, your rights to them, "
                "and the free space on the disk."
            )
            raise typer.Exit(BAD_INPUT) from None
        finally:
            for message in warnings:
                say(f"Warning: {message}")


def _flush_output() -> None:
    """Find a full disk now. Python would try again as it exits, so what is left goes nowhere."""
    try:
        print(end="", flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def _executor(workers: int | None, scheduler: str | None) -> "Executor":
    from bayes_rt.executor import Executor

    return Executor(workers=workers, scheduler=scheduler)


def _inputs(spec: Path, seed: int | None, out: Path, command: str) -> "Inputs":
    from bayes_rt import files
    from bayes_rt.workflow import results, steps
    from bayes_rt.workflow.group_spec import is_group
    from bayes_rt.workflow.inputs import Inputs
    from bayes_rt.workflow.spec import read_spec

    if is_group(spec):
        raise InputError(f"{spec.name}: is a group's spec. Give {command} one of its portfolios'.")
    inputs = Inputs(steps.seeded(read_spec(spec).with_seed(seed)))
    inputs.read("scale", "model", "data", "macro")
    files.require_writable(out, results.files_of(command), inputs.files())
    for note in inputs.notes:
        say(note)
    return inputs


def _finish(
    headline: "Headline",
    warnings: list[str],
    reported: Collection[str],
    out: Path,
    page: str | None,
    converged: bool = True,
) -> None:
    """The report's findings, and then the figure, the verdict and where the report is.

    The findings stand for the `reported` warnings. The others are about writing the files.
    """
    for message in warnings:
        if message not in reported and not isinstance(message, NotConverged):
            say(f"Note: {message}")
    warnings.clear()
    for finding in headline.verdict.findings:
        say(str(finding))
    print(headline)
    print(f"Report: {out / page}" if page else f"Results: {out}")
    if not converged:
        raise typer.Exit(NOT_CONVERGED)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"bayes-rt {__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: bool = typer.Option(
        False, "--version", callback=_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Bayesian credit-rating transitions, with credible bands on lifetime PDs and ECL.

    Exit status: 0 done; 2 bad input; 3 results written, but the sampler did not converge.
    """


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write the example specs and their data into DIR."""
    from bayes_rt.workflow import examples

    with _command():
        specs = examples.init(folder)
        say(
            f"Wrote {len(specs)} specs. Try: bayes-rt run "
            f"{folder / 'small_lender.toml'} --out results"
        )


@app.command()
def check(
    spec: SpecFile,
    pin: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a spec in which every reading is stated."),
    ] = None,
) -> None:
    """Read every input, fit nothing, and print how each was understood."""
    from bayes_rt.workflow import pipeline

    with _command():
        for file, table in pipeline.check_inputs(spec, pin).groupby("file", sort=False):
            print(file)
            width = min(table["part"].str.len().max(), 40)
            for part, meaning in zip(table["part"], table["read as"], strict=True):
                print(f"  {part:{width}}  {meaning}")
        say("The spec and its inputs have no errors.")
        if pin is not None:
            say(f"Wrote {pin}. Check what it states, and use it in place of {spec.name}.")


@app.command()
def run(
    spec: SpecFile,
    out: Out,
    seed: Seed = None,
    no_report: NoReport = False,
    fit: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="Reuse a saved fit.nc; for a group, a results folder."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit, project, value the loans, check, and write the report."""
    from bayes_rt.workflow import pipeline

    with _command() as warnings:
        executor = _executor(workers, scheduler)
        result = pipeline.run(
            spec, out, seed=seed, fit=fit, report=not no_report, executor=executor
        )
        page = None if no_report else "report.html"
        _finish(result.headline, warnings, result.warnings, out, page, result.converged)


@app.command()
def validate(spec: SpecFile, out: Out, no_report: NoReport = False) -> None:
    """Test the scale's own PDs for one year, as supervisors do. Nothing is sampled."""
    from bayes_rt.workflow.validate import validate

    with _command() as warnings:
        result = validate(spec, out, report=not no_report)
        for note in result.notes:
            say(note)
        page = None if no_report else "validate.html"
        _finish(result.headline, warnings, result.warnings, out, page)


@app.command()
def counts(
    history: Annotated[
        Path, typer.Argument(metavar="HISTORY", help="Columns id, date and rating.")
    ],
    scale: str = typer.Option(
        metavar="FILE", help="The master scale; or sp, moodys, fitch or arrears."
    ),
    period: str = typer.Option("year", metavar="LENGTH", help="year, half, quarter or month."),
    start: str | None = _text("PERIOD", "The first period to count, or a date."),
    end: str | None = _text("PERIOD", "The last period to count, or a date."),
    kind: str | None = _text("events|snapshots", "Inferred if not given."),
    year_end: int | None = _text("MONTH", "The month in which a year ends, 1 to 12."),
    sheet: str | None = _text("NAME", "The sheet of a workbook."),
    date_order: str | None = _text("day-first|month-first", "For dates such as 01/02/2024."),
    encoding: str | None = _text("NAME", "Such as cp1252."),
    column: list[str] = typer.Option(
        [], metavar="OURS=THEIRS", help="Map a column. Repeat for more."
    ),
    rows: list[str] = typer.Option(
        [], metavar="COLUMN=VALUE", help="Keep only such rows. Repeat for more."
    ),
    ignore: list[str] = typer.Option([], metavar="COLUMN", help="Pass over a column."),
    alias: list[str] = typer.Option(
        [], metavar="LABEL=GRADE", help="Map a label to a grade, D or NR."
    ),
    meaning: list[str] = typer.Option(
        [], metavar="WORD=MEANING", help="Say what a status or a reason means, as in Legal=default."
    ),
    merge_notches: bool = typer.Option(False, "--merge-notches", help="Read BB+ as BB."),
    by_segment: bool = typer.Option(False, "--by-segment", help="Keep the segments apart."),
) -> None:
    """Count the transitions in a rating history, and print period,from,to,count."""
    import bayes_rt as brt
    from bayes_rt.report.spreadsheets import write_csv

    with _command():
        if bad := [pair for pair in (*column, *alias, *meaning, *rows) if "=" not in pair]:
            raise InputError(f"'{bad[0]}' is no pair. Write --column id=Customer, or --alias 10=D.")
        columns, aliases, meanings = (
            dict(pair.split("=", 1) for pair in pairs) for pairs in (column, alias, meaning)
        )
        labels = brt.Labels(aliases=aliases, merge_notches=merge_notches)
        chosen: dict[str, list[str]] = {}
        for name, value in (pair.split("=", 1) for pair in rows):
            chosen.setdefault(name, []).append(value)
        source = brt.Source(
            history,
            sheet=sheet,
            date_order=date_order,
            encoding=encoding,
            columns=columns,
            rows=chosen,
            ignore=ignore,
            meanings=meanings,
        )
        grades = brt.read_scale(scale, labels=labels)
        options: dict[str, Any] = {"period": period, "kind": kind, "start": start, "end": end}
        data = brt.read_history(source, grades, labels=labels, year_end=year_end, **options)
        for note in (*grades.notes, *data.notes):
            say(note)
        if isinstance(sys.stdout, io.TextIOWrapper):  # these are data: no label may be altered
            sys.stdout.reconfigure(encoding="utf-8", newline="")
        write_csv(data.to_frame(by_segment=by_segment), sys.stdout)


@app.command()
def backtest(
    spec: SpecFile,
    first: Annotated[str, typer.Option(metavar="PERIOD", help="The first period to predict.")],
    out: Out,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Predict each period from a fit to the periods before it."""
    from bayes_rt.workflow import results, review_reports, steps
    from bayes_rt.workflow.exhibits.backtest import tables

    with _command() as warnings:
        inputs = _inputs(spec, seed, out, "backtest")
        result = steps.backtested(inputs, first, _executor(workers, scheduler), progress=True)
        headline, page = review_reports.of_backtest(result, inputs, reported := [*warnings])
        results.write(out, "backtest", tables(result), page, [inputs], result.converged)
        _finish(headline, warnings, reported, out, "backtest.html", result.converged)


@app.command()
def compare(
    specs: SpecFiles,
    out: Out,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Score a champion and its challengers on the same data."""
    from bayes_rt.workflow import results, review_reports, steps
    from bayes_rt.workflow.exhibits.challengers import tables

    with _command() as warnings:
        if len(specs) < 2:
            raise InputError("A comparison needs at least two specs. Add a challenger.")
        each = [_inputs(spec, seed, out, "compare") for spec in specs]
        result = steps.compared(
            [i.spec for i in each], _executor(workers, scheduler), progress=True
        )
        headline, page = review_reports.of_comparison(result, each, reported := [*warnings])
        results.write(out, "compare", tables(result), page, each, result.converged)
        _finish(headline, warnings, reported, out, "compare.html", result.converged)


@app.command()
def select(
    spec: SpecFile,
    out: Out,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Rank sets of the spec's macro drivers."""
    from bayes_rt.review import selection
    from bayes_rt.workflow import results

    with _command():
        inputs = _inputs(spec, seed, out, "select")
        if inputs.macro is None:
            raise InputError(
                f"{spec.name}: has no drivers to choose from. List candidates under "
                "[macro.drivers]."
            )
        options = inputs.spec.select.model_dump()
        options |= inputs.spec.sampler.model_dump(include={"seed", "engine"})
        result = selection.select(
            inputs.model,
            inputs.data,
            inputs.macro,
            **options,
            executor=_executor(workers, scheduler),
        )
        for left in (
            result.candidates[~result.candidates["used"]].drop_duplicates("driver").itertuples()
        ):
            say(f"Left out {left.driver} from lag {left.lag}: {left.reason}")
        tables = {
            "select": result.table,
            "select_screened": result.screened,
            "select_candidates": result.candidates,
        }
        results.write(out, "select", tables, None, [inputs], result.converged)
        print(result)
        print(f"Results: {out}")
        if not result.converged:
            raise typer.Exit(NOT_CONVERGED)


@app.command()
def batch(
    specs: SpecFiles,
    out: Out,
    seed: Seed = None,
    no_report: NoReport = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run many specs, each into its own subfolder. A rerun skips those that are finished."""
    from bayes_rt.workflow.batch import run_batch

    with _command():
        table = run_batch(
            specs, out, seed=seed, report=not no_report, executor=_executor(workers, scheduler)
        )
        for row in table.itertuples():
            print(f"{row.name}: {row.status}{' (unchanged, skipped)' if row.skipped else ''}")
            if row.message:
                say(f"{row.name}: {row.message}")
        for status, code in (
            ("failed", 1),
            ("bad input", BAD_INPUT),
            ("not converged", NOT_CONVERGED),
        ):
            if (table["status"] == status).any():
                raise typer.Exit(code)


def main() -> None:
    """The entry point. Its settings are for a process that makes one run and then ends."""
    # Linear algebra here is small, and the library's threads would only fight with ours.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # its own holds on to memory
    share_one_heap()
    # Most objects are made by imports and never die, so looking for garbage among them is waste.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    app(prog_name="bayes-rt")
