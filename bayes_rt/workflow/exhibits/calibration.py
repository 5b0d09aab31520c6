"""The master scale, calibrated: long-run PDs with a margin of conservatism and a floor."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array, shares
from bayes_rt.data.arrears import buckets_of
from bayes_rt.data.observed import Condition
from bayes_rt.data.transitions import Transitions
from bayes_rt.figures.calibration import calibrated_scale
from bayes_rt.projection import forecaster, paths
from bayes_rt.projection.curves import steps_in
from bayes_rt.projection.segments import by_segment
from bayes_rt.report import blocks as b
from bayes_rt.report import words
from bayes_rt.transitions.fit import Fit
from bayes_rt.validation import calibrate, pluto_tasche_of_panel
from bayes_rt.validation.settings import CalibrationSettings
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables

_HEADERS = {
    "segment": "Segment",
    "grade": "Grade",
    "obligor_years": "Obligor-years",
    "defaults": "Defaults",
    "observed": "Observed rate",
    "long_run_pd": "Long-run PD",
    "margin": "Margin",
    "calibrated_pd": "Calibrated PD",
    "set_by": "Set by",
    "pluto_tasche": "Pluto-Tasche bound",
    "scale_pd": "PD on the scale",
}


def calibration_table(fit: Fit, settings: CalibrationSettings) -> pd.DataFrame:
    """On the data's own grades, and for one year whatever the data's period."""
    own, data = replace(fit, view=Condition()), fit.data
    pds = forecaster.cumulative_pd(own, paths.Path(), steps_in(own, 1))[..., -1]
    found = calibrate(pds, settings.confidence, settings.floor)
    sizes, defaults, by_year = data.pooled.sum(1), data.pooled[:, -1], _obligor_years(data)
    # Counted by month, a grade that obligors soon leave can have more defaults than obligor-years.
    by_year[-1] += np.maximum(np.ceil(defaults - by_year.sum(0)), 0)
    bounds = pluto_tasche_of_panel(
        by_year, defaults, settings.confidence, settings.correlation, settings.persistence
    )
    if buckets_of(data.scale) is not None:  # accounts default only by way of the other buckets
        bounds = np.full(len(bounds), np.nan)
    return pd.DataFrame(
        {
            "grade": data.scale.grades,
            "obligor_years": sizes * data.years,
            "defaults": defaults,
            "observed": _observed(data),
            "long_run_pd": found.long_run_pd,
            "margin": found.margin,
            "calibrated_pd": found.calibrated_pd,
            "pluto_tasche": bounds,
            "set_by": found.set_by,
            "scale_pd": np.nan if data.scale.pd is None else data.scale.pd,
        }
    )


def _observed(data: Transitions) -> Array:
    """One-year default rates. Shorter periods are chained, as the model's are, so that a grade has
    the defaults that pass through worse grades on the way."""
    k, is_seen = len(data.scale), data.pooled.any(1)
    matrix = np.eye(k + 1)
    matrix[:k][is_seen] = shares(data.pooled[is_seen])
    return np.where(is_seen, np.linalg.matrix_power(matrix, round(1 / data.years))[:k, k], np.nan)


def _obligor_years(data: Transitions) -> Array:
    """Shape (year, grade), in years counted from the first period. Pooled counts are one year."""
    sizes = data.counts.sum(-1) * data.years
    if data.periods is None:
        return sizes
    year = (data.numbers - data.numbers[0]) // round(1 / data.years)
    return (np.arange(year[-1] + 1)[:, None] == year) @ sizes


def tables(run: Run) -> Tables:
    """A scale that someone may adopt is written only where its settings were chosen."""
    settings = run.spec.calibration or CalibrationSettings()
    table = by_segment(run.fit, lambda fit: calibration_table(fit, settings))
    if run.spec.calibration is None:
        return {"calibration": table}
    scale = table.filter(["segment", "grade", "calibrated_pd"])
    return {"calibration": table, "calibrated_scale": scale.rename(columns={"calibrated_pd": "pd"})}


def section(run: Run) -> Iterator[b.Block]:
    if (settings := run.spec.calibration) is None:
        return
    table, level = run.tables["calibration"], words.stated(settings.confidence)
    yield b.text(
        "The long-run PD is the model's mean one-year PD through the cycle. The margin of "
        f"conservatism raises it until there is a {level} chance that it is high enough. The "
        f"calibrated PD is that sum, but at least the floor of {words.stated(settings.floor)}, and "
        "at least the PD of any better grade. `calibrated_scale.csv` has it as a master scale. No "
        "expected loss in this report holds the margin or the floor."
    )
    yield b.table(
        table.filter(list(_HEADERS)).dropna(axis=1, how="all").rename(columns=_HEADERS),
        "From the observed default rates to the calibrated PDs",
        f"The Pluto-Tasche bound, at {level}, uses no model. It pools each grade with all worse "
        "ones, so it is far above the truth where those have many defaults. It takes an asset "
        f"correlation of {settings.correlation:g}, and a correlation of {settings.persistence:g} "
        "between one year's economy and the next.",
        formats={
            "Obligor-years": words.count,
            "Defaults": words.count,
            "Set by": lambda rule: rule.replace("_", " "),
        },
        rest=words.percent,
    )
    if table.duplicated(list(table.filter(["segment", "calibrated_pd"]))).any():
        yield b.text(
            "Some grades share a calibrated PD. The structural model needs a PD of its own for "
            "each, so merge those grades before you fit it to this scale."
        )
    reading = "A grade without defaults has no observed rate to show."
    yield b.picture(calibrated_scale(table, run.fit.converged), reading)


CALIBRATED_SCALE = Exhibit(
    "The calibrated scale",
    section,
    (Part.RESULTS, 90),
    tables=tables,
    table_names=("calibration", "calibrated_scale"),
    table_position=95,
)
