"""The TOML spec: what it may say. `inputs` reads the files that it names."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    PrivateAttr,
    field_validator,
    model_serializer,
    model_validator,
)

from bayes_rt import limits
from bayes_rt.data.labels import Labels
from bayes_rt.data.macro import Driver
from bayes_rt.engine.sampler import Sampler
from bayes_rt.errors import InputError, suggest
from bayes_rt.files.paths import PathLike, usable_path
from bayes_rt.inference.parameters import PriorField
from bayes_rt.lgd.family import LGDModel
from bayes_rt.lgd.fit import LGDFit
from bayes_rt.losses.cecl import CECL, Standard
from bayes_rt.losses.overlays import Overlay
from bayes_rt.losses.severity import Tape
from bayes_rt.losses.staging import Staging
from bayes_rt.projection.paths import check_weights
from bayes_rt.projection.protocol import Extrapolation, Start
from bayes_rt.settings import Settings
from bayes_rt.transitions.family import Family
from bayes_rt.transitions.fitted import TermStructure
from bayes_rt.transitions.registry import FAMILIES
from bayes_rt.validation.settings import CalibrationSettings
from bayes_rt.workflow.data_spec import SOURCES as SOURCES
from bayes_rt.workflow.data_spec import Data as Data
from bayes_rt.workflow.data_spec import DataSpec, File, Moment, PathText, path_text, read_toml


def _numbers(value: Any, each: str) -> float | dict[str, float]:
    numbers = value.values() if isinstance(value, dict) else [value]
    if not all(type(number) in (int, float) and 0 <= number < float("inf") for number in numbers):
        raise InputError(f"must be a number, zero or more, or one for each {each}.")
    return value


def _folders(value: object) -> str | list[str] | None:
    if value is None or value == "":
        return None
    names = value if isinstance(value, list | tuple) else [value]
    if not names or not all(type(name) in (str, int) for name in names):
        raise InputError('must be a results folder in quotes, or a list of them: ["a", "b"].')
    paths = [path_text(str(name)) for name in names]
    return paths if names is value else paths[0]


Folders = Annotated[Any, PlainValidator(_folders)]
ByGrade = Annotated[Any, PlainValidator(lambda v: _numbers(v, 'grade: { "A" = 0.4 }'))]
BySegment = Annotated[Any, PlainValidator(lambda v: _numbers(v, 'segment: { "Homes" = 0.1 }'))]
ByClass = Annotated[Any, PlainValidator(lambda v: _numbers(v, 'LGD class: { "Homes" = 0.75 }'))]


class ReferenceSection(Labels):
    """Its ratings are read as those of [data], unless it has keys of its own for that."""

    counts: File
    scale: File | None = None
    grades: dict[str, str | list[str]] = {}  # noqa: RUF012 (pydantic copies defaults)
    start: Moment | None = None
    end: Moment | None = None


class ModelSection(Settings):
    """A family with its options. The cohort model's reference is still a file."""

    chosen: Family
    reference: File | None = None


def _model(table: object) -> ModelSection:
    if not isinstance(table, dict) or "family" not in table:
        raise InputError(f"needs a family. {suggest('', FAMILIES)}")
    options = dict(table)
    name = str(options.pop("family"))
    if name not in FAMILIES:
        raise InputError(f"unknown family '{name}'. {suggest(name, FAMILIES)}")
    reference = options.pop("reference", None) if name == "cohort" else None
    return ModelSection(chosen=FAMILIES[name].checked(options), reference=reference)


def _model_table(model: ModelSection) -> dict[str, Any]:
    reference = {"reference": model.reference.model_dump(mode="json")} if model.reference else {}
    return model.chosen.to_dict() | reference


class MacroSection(Settings):
    history: File
    drivers: dict[str, Driver]


class ScenarioSection(Settings):
    file: File | None = None
    downgrade_rates: tuple[float, ...] = ()
    upgrade_rates: tuple[float, ...] = ()
    weight: float | None = Field(default=None, ge=0, le=1)
    lgd: ByGrade = None
    collateral: ByClass = 1
    start: Moment | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> ScenarioSection:
        if sum(map(bool, (self.file, self.downgrade_rates, self.upgrade_rates))) != 1:
            raise InputError("needs either a file or downgrade_rates or upgrade_rates.")
        if self.start and not self.file:
            raise InputError("start chooses a period of a file. Remove it.")
        return self


class Projection(Settings):
    horizon: float = Field(default=10, gt=0, le=limits.LIMITS["years of horizon"][0])
    interval: float = Field(default=0.9, gt=0, lt=1)
    reversion: float = Field(default=2, ge=0)
    term_structure: TermStructure = "markov"
    start: Start | None = None  # unless set, a saved fit's own, and otherwise the latest
    extrapolation: Extrapolation | None = None  # likewise, and otherwise damped
    scale: File | None = None
    obligor: dict[str, float] = {}  # noqa: RUF012 (pydantic copies defaults)


class Ecl(Settings):
    loans: File
    standard: Standard = "ifrs9"
    step: Literal["month", "period"] = "month"
    discounting: Literal["end", "mid"] = "end"
    reporting_date: Moment | None = None
    lgd: ByGrade = None
    ccf: float | None = Field(default=None, ge=0, le=1)
    currency: str | None = Field(default=None, min_length=1, max_length=12, exclude=True)
    currencies: dict[str, Annotated[float, Field(gt=0)]] = {}  # noqa: RUF012
    schedule: File | None = None
    staging: Staging = Staging()
    lgd_factor: PriorField | None = None
    provision: float | None = Field(default=None, ge=0)
    quantile: float = Field(default=0.9, gt=0, lt=1)
    loan_bands: bool = False
    worked_loan: str | None = None
    previous: Folders = None
    write_offs: File | None = None
    revolving_life: float | None = Field(default=None, gt=0)
    prepayment: BySegment = None
    overlays: dict[str, Overlay] = {}  # noqa: RUF012
    new_segments: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Ecl:
        if self.write_offs and not self.previous:
            raise InputError(
                "write_offs lists the write-offs since earlier results, and no earlier results "
                "are named. Name their folder as previous."
            )
        return self

    @model_serializer(mode="wrap")
    def _recorded(self, as_table: Any) -> dict[str, Any]:
        """CECL has no stages, so its record has no settings for them but the user's own."""
        table = as_table(self)
        if self.standard == CECL:
            if self.staging == Staging():
                table.pop("staging", None)
            for overlay in table.get("overlays", {}).values():
                if overlay.get("stage") is None:
                    overlay.pop("stage", None)
        return table

    @property
    def previous_folders(self) -> list[str]:
        return [self.previous] if isinstance(self.previous, str) else list(self.previous or ())


class LgdSection(LGDModel):
    workouts: File | None = None
    cash_flows: File | None = None
    tape: Tape | None = None
    as_of: Moment | None = None  # unless set, the reporting date
    downturn: Literal["frye-jacobs"] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> LgdSection:
        if self.workouts and self.downturn:
            raise InputError("the workouts already move the LGDs with the cycle. Remove downturn.")
        if not self.workouts and not self.downturn:
            raise InputError('needs either workouts, or downturn = "frye-jacobs".')
        if self.downturn and (self.cash_flows or self.tape or self.as_of or self.priors):
            raise InputError("cash_flows, tape, as_of and priors go with workouts. Remove them.")
        return self

    def options(self, fit: LGDFit | None) -> dict[str, Any]:
        """The arguments of `ecl` and `stress`, given the fit to the workouts."""
        return {"lgd": self.downturn or fit, "tape": self.tape or "replace"}


class Stress(Settings):
    obligors: dict[str, int] | None = None
    lgd: ByGrade = None
    ead: ByGrade = None
    horizon: float | None = Field(default=None, gt=0)
    run_off: bool = True


class Review(Settings):
    backtest_from: Moment | None = None
    scale_pds: bool = False
    challengers: tuple[PathText, ...] = ()


class Select(Settings):
    max_drivers: int = Field(default=4, ge=1)
    max_lag: int = Field(default=3, ge=0)
    keep: int = Field(default=4, ge=1)
    unit_root: float = Field(default=0.1, gt=0, le=1)
    downturn: tuple[Moment, Moment] | None = None


class Spec(DataSpec):
    """A whole run. docs/reference/spec.md lists the keys."""

    reference: ReferenceSection | None = None
    model: Annotated[ModelSection, PlainValidator(_model), PlainSerializer(_model_table)]
    macro: MacroSection | None = None
    scenarios: dict[str, ScenarioSection] = {}  # noqa: RUF012
    sampler: Sampler = Sampler()
    projection: Projection = Projection()
    ecl: Ecl | None = None
    lgd: LgdSection | None = None
    stress: Stress | None = None
    review: Review = Review()
    select: Select = Select()
    calibration: CalibrationSettings | None = None
    _written: dict[str, Any] | None = PrivateAttr(None)

    @field_validator("scenarios", mode="before")
    @classmethod
    def _within_limit(cls, scenarios: Any) -> Any:
        if isinstance(scenarios, dict):
            limits.check("scenarios", len(scenarios))
        return scenarios

    @model_validator(mode="after")
    def _consistent(self) -> Spec:
        check_weights({name: scenario.weight for name, scenario in self.scenarios.items()})
        if self.macro is None and any(scenario.file for scenario in self.scenarios.values()):
            raise InputError("Scenario files need macro drivers. Add [macro] and [macro.drivers].")
        if self.lgd and self.lgd.downturn and not self.ecl:
            raise InputError("downturn moves the LGDs of a tape. Add [ecl], with its loans.")
        return self

    @property
    def as_written(self) -> dict[str, Any]:
        """The tables of its file, without the settings that the file leaves open."""
        if (
            self._written is None
            or spec_from(self._written, self.path).resolved() != self.resolved()
        ):
            raise InputError("Only a spec as it stands in a file can be pinned. Pass that file.")
        return self._written

    def with_seed(self, seed: int | None) -> Spec:
        if seed is None:
            return self
        return self.model_copy(
            update={"sampler": Sampler(**{**self.sampler.model_dump(), "seed": seed})}
        )


def read_spec(path: PathLike | Spec) -> Spec:
    """Read and check a spec: the TOML file that describes a run.

    All its mistakes are reported together. The files that it names are not read: `check_inputs`
    does that.

    Parameters
    ----------
    path
        The spec's file. A spec that has been read already is returned as it is.

    Returns
    -------
    Spec
        Its settings, with an attribute for each table of the file. Pass it to `run`.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> brt.read_spec("sp_cohort.toml").projection.interval
    0.9
    """
    if isinstance(path, Spec):
        return path
    file = usable_path(path)
    return spec_from(read_toml(file), file)


def spec_from(table: dict[str, Any], file: Path) -> Spec:
    """From the tables of a TOML file."""
    spec = Spec.of_file(table, file)
    spec._written = table
    return spec
