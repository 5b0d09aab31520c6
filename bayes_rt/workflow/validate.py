"""`bayes-rt validate`: the supervisory tests of a lender's own PDs, for one year."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_rt import __version__
from bayes_rt.data import periods as calendar
from bayes_rt.data.segments import same_name
from bayes_rt.data.transitions import Transitions
from bayes_rt.data.workouts import Workouts
from bayes_rt.errors import InputError, collected, listing, warn
from bayes_rt.files import PathLike, require_writable, staged_folder
from bayes_rt.files.paths import usable_path
from bayes_rt.files.records import write_record
from bayes_rt.files.staging import files_in
from bayes_rt.report.spreadsheets import write_csv, write_workbook
from bayes_rt.validation import years
from bayes_rt.validation.settings import ValidationSettings
from bayes_rt.validation.years import Year
from bayes_rt.workflow.data_inputs import DataInputs
from bayes_rt.workflow.data_spec import DataSpec, read_toml
from bayes_rt.workflow.validation_report import Report

_RECORD, _PAGE, _WORKBOOK = "validate.json", "validate.html", "validate.xlsx"
_NOT_READ = (
    "reference model macro scenarios sampler projection ecl stress review select calibration"
)
_UNDATED = (
    "The data have no periods, so all of them are tested as one year. If they pool several years, "
    "a bad one can hide among the others. Add a period column, or use a history."
)


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Report):
    """The yearly supervisory tests of a rating system, as `validate` returns them.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each test of the year, as in `validation.csv`.
    tables : dict
        All the tables, by the names of their files.
    period, initial : str
        The year that was tested, and the initial sample that it is compared with. The latter may be
        None.
    status, verdict : str
        The worst traffic light, and what it means in a sentence.
    headline : Headline
        The first screen of the report.
    notes, warnings : list of str
        What was read and assumed; and what needs a look.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> result = brt.validate("sp_cohort.toml")
    >>> result.period, result.initial
    ('2024', '2000')
    """

    inputs: tuple[Path, ...]

    def save(self, out: PathLike, *, report: bool = True) -> None:
        """Write the tables, the workbook and the report into a folder, all or none.

        Parameters
        ----------
        out
            The folder.
        report
            Whether the HTML report is among the files.
        """
        names = [*(f"{name}.csv" for name in self.tables), _WORKBOOK, _RECORD]
        require_writable(out, [*names, _PAGE] if report else names, self.inputs)
        bands = {name: "credible" for name, table in self.tables.items() if "lower" in table}
        about: dict[str, Any] = {
            "period": self.period,
            "initial": self.initial,
            "status": self.status,
        }
        about |= {"verdict": self.verdict, "warnings": self.warnings, "notes": self.notes}
        with staged_folder(out, _RECORD, self.inputs) as folder:
            for name, table in self.tables.items():
                write_csv(table, folder / f"{name}.csv")
            write_workbook(
                self.tables, bands, self.interval, self.warnings, folder / _WORKBOOK, self.headline
            )
            if report:
                (folder / _PAGE).write_text(self.html(), "utf-8", errors="backslashreplace")
            write_record(folder / _RECORD, self.provenance | about, files_in(folder))


def validate(
    spec: PathLike | DataSpec, out: PathLike | None = None, *, report: bool = True
) -> Validation:
    """Test a master scale's own PDs against one year's outcomes, as `bayes-rt validate` does.

    Nothing is sampled. The tests are those of `bayes_rt.validation`.

    Parameters
    ----------
    spec
        A spec whose `[data]` name the scale, and a history, counts or defaults. `[validation]` may
        choose the year, and `[lgd]` may name workouts. It needs no `[model]`.
    out
        A folder for the output files. Without one, nothing is written.
    report
        Whether the HTML report is among the files.

    Returns
    -------
    Validation
        Its `table` has a row for each test, and its `verdict` sums them up.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> table = brt.validate("sp_cohort.toml").table
    >>> table["test"].unique().tolist()[:3]
    ['jeffreys', 'auc', 'gini']
    """
    warnings: list[str] = []
    try:
        with collected() as warnings:
            result = _validated(*_inputs(spec), warnings)
            if out is not None:
                result.save(out, report=report)
    finally:
        for message in warnings:
            warn(message)
    return result


def _inputs(spec: PathLike | DataSpec) -> tuple[DataInputs, Workouts | None, float]:
    """With the workouts, and the level of the bands. The whole spec is checked only if more than
    its data are needed, since importing the models takes longer than all the tests."""
    if not isinstance(spec, DataSpec):
        file = usable_path(spec)
        if "group" in (table := read_toml(file)):
            raise InputError(
                f"{file.name}: is a group, whose portfolios each have a scale of their own. "
                "Validate the spec of each portfolio."
            )
        own = {key: part for key, part in table.items() if key not in _NOT_READ.split()}
        keys = {key for part in table.values() if isinstance(part, dict) for key in part}
        if own.keys() <= DataSpec.model_fields.keys() and not keys & {
            "obligor_drivers",
            "interval",
        }:
            data = DataInputs(_by_year(DataSpec.of_file(own, file)))
            data.read("scale", "own_data")
            return data, None, 0.9
    from bayes_rt.workflow.inputs import Inputs
    from bayes_rt.workflow.spec import Spec, spec_from

    if not isinstance(spec, Spec):
        spec = spec_from({"model": {"family": "cohort"}} | table, file)  # any model will do
    inputs = Inputs(_by_year(spec))
    inputs.read("scale", "own_data", "workouts")
    return inputs, inputs.workouts, spec.projection.interval


def _by_year(spec: DataSpec) -> DataSpec:
    """A history is counted by year, whatever the model's period."""
    if (period := spec.data.period) == "year":
        return spec
    if not spec.data.history:
        raise InputError(
            f"{spec.data.source.name}: has counts by {period}, and the tests follow each obligor "
            "for a whole year from its grade at the start. Such counts cannot be added up to "
            'that. Under [data], give the rating history, or counts by year with period = "year".'
        )
    return spec.model_copy(update={"data": spec.data.model_copy(update={"period": "year"})})


def _validated(
    inputs: DataInputs, workouts: Workouts | None, interval: float, warnings: list[str]
) -> Validation:
    spec, data = inputs.spec, inputs.own_data
    settings = spec.validation or ValidationSettings()
    now, initial = _positions(data, settings)
    tests = _Tests(settings, interval, workouts, initial)
    if data.periods is None:
        warn(_UNDATED)
    whole = years.years_of(data)
    by_year = {year.name: tests.of(whole, t) for t, year in enumerate(whole[: now + 1])}
    tables = {
        "validation": by_year[whole[now].name][0],
        "validation_grades": years.grade_table(whole[now]),
        **_stacked(by_year, "period", "validation_years"),
    }
    if data.segments is not None:
        if data.has_pds:
            inputs.notes.append("A grade's PD in a segment is its mean PD in the whole portfolio.")
        by_segment = {}
        for name in data.segments.names:
            pairs = zip(years.years_of(data.of_segment(name)), whole, strict=True)
            own = [replace(part, pds=year.pds) for part, year in pairs]
            by_segment[name] = tests.of(own, now, segment=name)
        tables |= _stacked(by_segment, "segment", "validation_segments")
    return Validation(
        title=spec.title or spec.path.name,
        description=spec.description,
        period=whole[now].name,
        initial=whole[initial].name if initial < now else None,
        settings=settings,
        interval=interval,
        tables=tables,
        notes=inputs.notes,
        warnings=warnings,
        provenance={
            "spec_file": spec.path.name,
            "spec": spec.resolved(),
            "versions": {"bayes_rt": __version__},
            "inputs": inputs.checksums(),
        },
        inputs=tuple(inputs.files()),
    )


def _positions(data: Transitions, settings: ValidationSettings) -> tuple[int, int]:
    """Among the data's years, of the one that is tested and of the initial sample."""

    def position(key: str, text: str) -> int:
        if data.periods is None:
            raise InputError(
                f"validation.{key}: the data have no periods to choose from. Add a period column, "
                "or remove this key."
            )
        number, length = calendar.parse(text) or (None, None)
        if length != "year" or str(number) not in data.periods:
            raise InputError(
                f"validation.{key}: {text} is not a whole year of the data. Choose from: "
                f"{listing(data.periods, 60)}."
            )
        return data.periods.index(str(number))

    now = len(data.moves) - 1 if settings.period is None else position("period", settings.period)
    initial = 0 if settings.initial is None else position("initial", settings.initial)
    if initial > now:
        raise InputError(
            f"validation.initial: {settings.initial} comes after the year that is tested, "
            f"{settings.period}. Choose an earlier one."
        )
    return now, initial


@dataclass(frozen=True)
class _Tests:
    settings: ValidationSettings
    interval: float
    workouts: Workouts | None
    initial: int

    def of(
        self, series: list[Year], position: int, segment: str | None = None
    ) -> tuple[pd.DataFrame, dict[str, object]]:
        """The table of one year's tests, and its summary."""
        year, initial = series[position], series[self.initial] if self.initial < position else None
        lgd_class = segment
        if segment is not None and self.workouts is not None:
            lgd_class = same_name(segment, self.workouts.classes) or segment
        rows = [
            *years.rating_tests(year, initial, self.interval),
            *years.lgd_tests(self.workouts, year, self.interval, lgd_class),
        ]
        table = years.table_of(rows, self.settings)
        return table, years.summary(year, initial, table)


def _stacked(
    parts: dict[str, tuple[pd.DataFrame, dict[str, object]]], column: str, name: str
) -> dict[str, pd.DataFrame]:
    tests = pd.concat({key: table for key, (table, _) in parts.items()}, names=[column])
    return {
        name: tests.reset_index(0).reset_index(drop=True),
        f"{name}_summary": pd.DataFrame([{column: key} | row for key, (_, row) in parts.items()]),
    }
