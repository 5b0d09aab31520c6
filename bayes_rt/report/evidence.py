"""What the report is made from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from bayes_rt.inference.fit import Fit
from bayes_rt.losses.ecl import ECL
from bayes_rt.losses.movement import Movement
from bayes_rt.projection.curves import PDCurves
from bayes_rt.review.backtesting import Backtest
from bayes_rt.review.checks import Checks
from bayes_rt.review.comparison import Comparison


@dataclass(frozen=True, eq=False)
class Evidence:
    # The fields that come straight from a run's results.
    SHARED: ClassVar = (
        "fit curves checks provenance ecl stress backtest comparison notes warnings tables reading "
        "movement"
    ).split()

    title: str
    description: str | None
    interval: float
    horizon: float
    fit: Fit
    curves: PDCurves
    checks: Checks
    provenance: dict[str, Any]
    ecl: ECL | None
    stress: pd.DataFrame | None
    backtest: Backtest | None
    comparison: Comparison | None
    notes: list[str]
    warnings: list[str]
    tables: dict[str, pd.DataFrame]
    reading: pd.DataFrame | None
    movement: Movement | None

    @property
    def level(self) -> str:
        return f"{100 * self.interval:g}%"
