"""An exhibit is one topic's tables, findings and report section. A run is what it is made from."""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from enum import Enum
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from bayes_rt.errors import collected, listing, warn
from bayes_rt.executor import Executor
from bayes_rt.losses.ecl import ECL
from bayes_rt.losses.movement import Movement
from bayes_rt.projection.curves import PDCurves
from bayes_rt.review.backtesting import Backtest
from bayes_rt.review.checks import Checks
from bayes_rt.review.comparison import Comparison
from bayes_rt.review.finding import Finding
from bayes_rt.transitions.fit import Fit
from bayes_rt.workflow.inputs import Inputs
from bayes_rt.workflow.spec import Spec

if TYPE_CHECKING:
    from bayes_rt.report.blocks import Block

T = TypeVar("T")
Tables = dict[str, pd.DataFrame]


class Part(Enum):
    """The parts of the report, in their order."""

    SUMMARY = "Summary"
    TRUST = "For the validator"
    RESULTS = "The figures in detail"
    WORKINGS = "The evidence behind the tests"


@dataclass(frozen=True, eq=False)
class Exhibit:
    """Define one in any file of `workflow/exhibits`, and every run has it.

    Attributes
    ----------
    title, section, place
        The report's section, and its part and position there. An empty section is left out.
    tables, table_names, table_position
        The CSV files and sheets, all the names that they may have, and their position among all.
    expected
        Whether a spec may lead to those tables, given whether the run samples. It is asked before
        sampling, so that a file in their way is found early.
    prepare
        Work that cannot wait until a table is asked for, since it samples or adds notes. It returns
        the attributes of `Results` that it fills. Exhibits prepare in the order of their tables.
    findings
        Rows for checks.csv. `report/questions.py` has each check's name and question in words.
    converged
        Whether the fits behind the tables converged. If not, each table says so.
    """

    title: str
    section: Callable[[Run], Iterable[Block]] = lambda run: ()
    place: tuple[Part, int] = (Part.RESULTS, 1000)
    _: KW_ONLY
    tables: Callable[[Run], Tables] = lambda run: {}
    table_names: tuple[str, ...] = ()
    table_position: int = 1000
    expected: Callable[[Spec, bool], object] = lambda spec, samples: True
    prepare: Callable[[Run], Mapping[str, Any]] = lambda run: {}
    findings: Callable[[Run], Iterable[Finding]] = lambda run: ()
    converged: Callable[[Run], bool] = lambda run: run.fit.converged


def all_exhibits() -> list[Exhibit]:
    """In the order of their tables."""
    package = importlib.import_module("bayes_rt.workflow.exhibits")
    found = set()
    for file in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        values = vars(importlib.import_module(file.name)).values()
        found |= {value for value in values if isinstance(value, Exhibit)}
    return sorted(found, key=lambda exhibit: (exhibit.table_position, exhibit.title))


def marked(tables: Tables, converged: bool) -> Tables:
    """A table may travel without the others, so each says if its sampler failed."""
    if converged:
        return tables
    return {name: table.assign(warning="NOT CONVERGED") for name, table in tables.items()}


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """See `Results`, which adds the report and the files. `samples` is false for a reused fit."""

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
    samples: bool = False
    executor: Executor | None = None
    progress: bool = False
    comparison_notes: tuple[str, ...] = ()
    _read: Inputs | None = None
    _computed: dict[Any, Any] = field(default_factory=dict, init=False)

    @cached_property
    def spec_inputs(self) -> Inputs:
        """The data, loans and scenarios that the spec names."""
        return self._read or Inputs(self.spec)

    @property
    def interval(self) -> float:
        """The probability that each band holds, as a fraction."""
        return self.spec.projection.interval

    @property
    def level(self) -> str:
        """The interval as the report writes it: 90%."""
        return f"{100 * self.interval:g}%"

    @property
    def converged(self) -> bool:
        """Whether every fit behind the tables converged."""
        return all(exhibit.converged(self) for exhibit in all_exhibits())

    def once(self, compute: Callable[[Run], T]) -> T:
        """Call `compute` on this run when first asked, and keep its result."""
        if compute not in self._computed:
            self._computed[compute] = compute(self)
        return self._computed[compute]

    @cached_property
    def tables(self) -> Tables:
        """The output tables, by the names of their files."""
        tables: Tables = {}
        with collected() as warnings:
            for exhibit in all_exhibits():
                own = exhibit.tables(self)
                if wrong := [n for n in own if n in tables or n not in exhibit.table_names]:
                    raise ValueError(
                        f"The table {listing(wrong)} of the exhibit '{exhibit.title}' is another "
                        "exhibit's, or is missing from its table_names."
                    )
                tables |= marked(own, exhibit.converged(self))
        for message in warnings:
            if message not in self.warnings:
                self.warnings.append(message)
                warn(message)
        return tables
