"""Each scenario's PDs by grade, beside the worst period that was observed."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from bayes_rt.data import periods as calendar
from bayes_rt.data.bands import BAND, band
from bayes_rt.data.transitions import Transitions
from bayes_rt.projection import forecaster
from bayes_rt.projection.paths import Path
from bayes_rt.projection.segments import by_segment
from bayes_rt.review.finding import Finding, percent, verdict
from bayes_rt.transitions.fit import Fit

CHECK = "stress_plausibility"
TIMES_THE_WORST = 2  # a stress may well be worse than any period on record
_REMEDY = (
    "Check the scenario's values and units, and the grade's sensitivity. If the scenario is meant "
    "to be so severe, record why."
)


def obstacle(fit: Fit) -> str:
    """Why this fit's scenarios cannot be set beside its history, if they cannot."""
    if fit.data.periods is None:
        return "The counts are pooled, so there is no worst period to set the scenarios beside."
    if fit.view.scale is not None:
        return "The scenarios are on another scale than the data, so no history matches them."
    return ""


def stressed_pds(fit: Fit, paths: Mapping[str, Path], interval: float = 0.9) -> pd.DataFrame:
    """The PD of an obligor that begins each of a scenario's periods in each grade.

    The periods are the calendar's, as the history's are, even if part of the first has passed.
    """
    fit, tables = fit.for_average_obligor(), []
    for name, path in paths.items():
        first = path.first or path.origin or int(fit.data.numbers[-1]) + 1
        coming = forecaster.expected_matrices(fit, replace(path, elapsed=0))
        for t, matrices in enumerate(itertools.islice(coming, len(path.known))):
            if path.known[t]:
                keys = {"scenario": name, "grade": fit.scale.grades, "number": first + t}
                keys["period"] = calendar.label(first + t, fit.data.period)
                tables.append(pd.DataFrame(keys | band(fit.by_grade(matrices)[..., -1], interval)))
    return pd.concat(tables, ignore_index=True)


def history(fit: Fit) -> pd.DataFrame:
    """Each grade's default rate in each period in which it had obligors, by `source`."""
    data, grades = fit.data, fit.data.scale.grades
    sources: dict[str, tuple[Transitions, list[int]]] = {
        "portfolio": (data, list(range(len(grades))))
    }
    if data.reference:
        sources["reference"] = data.reference.data, list(data.reference.groups)
    tables = []
    for source, (each, positions) in sources.items():
        for number, period, counts in zip(
            each.numbers, each.periods or (), each.counts, strict=True
        ):
            columns = {"source": source, "grade": grades, "number": number, "period": period}
            columns["obligors"] = counts.sum(1)[positions]
            columns["defaults"] = counts[positions, -1]
            columns["rate_of_all_grades"] = counts[:, -1].sum() / max(counts.sum(), 1)
            tables.append(pd.DataFrame(columns))
    found = pd.concat(tables, ignore_index=True).query("obligors > 0")
    return found.assign(rate=found["defaults"] / found["obligors"])


def table(fit: Fit, paths: Mapping[str, Path], interval: float = 0.9) -> pd.DataFrame:
    """For each scenario and grade: its highest PD, the worst observed period, and the `limit`."""
    if fit.segments:
        return by_segment(fit, lambda own: table(own, paths, interval))
    stressed, past = stressed_pds(fit, paths, interval), history(fit)
    peaks = stressed.loc[stressed.groupby(["scenario", "grade"], sort=False)["mean"].idxmax()]
    average = fit.for_average_obligor().matrix.values[..., -1].mean(0)
    worst = [
        {"grade": grade, **_worst_period(past[past["grade"] == grade], long_run_pd)}
        for grade, long_run_pd in zip(fit.scale.grades, average, strict=True)
    ]
    return fit.tagged(peaks[["scenario", "grade", "period", *BAND]].merge(pd.DataFrame(worst)))


def _worst_period(rows: pd.DataFrame, long_run_pd: float) -> dict[str, object]:
    """Of one grade. The reference's history is longer and less noisy, so it comes first."""
    if rows.empty:
        return {"limit": np.nan}
    # Where a grade never had a default, its worst period is the one that was worst for all grades.
    ranked = rows.sort_values(["rate", "rate_of_all_grades"])
    by_source = {source: each.iloc[-1] for source, each in ranked.groupby("source")}
    worst = by_source.get("reference", ranked.iloc[-1])
    limit = max(_times(worst["rate"], TIMES_THE_WORST), _jeffreys_bound(worst, 0.95))
    if "reference" in by_source:  # the portfolio's grade may be riskier than the reference's
        theirs = rows[rows["source"] == "reference"]
        their_pd = (theirs["defaults"].sum() + 0.5) / (theirs["obligors"].sum() + 1)
        limit = _times(limit, max(long_run_pd / their_pd, 1))
        if "portfolio" in by_source:
            at_least = _jeffreys_bound(by_source["portfolio"], 0.05)
            limit = max(limit, _times(at_least, TIMES_THE_WORST))
    described = {f"worst_{key}": worst[key] for key in ("period", "obligors", "defaults", "rate")}
    return {"source": worst["source"], **described, "limit": limit}


def _times(rate: float, factor: float) -> float:
    """The default rate at so many times its hazard, which keeps a weak grade's below 100%."""
    return 1 - (1 - rate) ** factor


def _jeffreys_bound(period: pd.Series, level: float) -> float:
    survivors = period["obligors"] - period["defaults"]
    return float(special.betaincinv(period["defaults"] + 0.5, survivors + 0.5, level))


def checks(fit: Fit, paths: Mapping[str, Path]) -> Iterator[Finding]:
    """The value is the stressed PD over its limit. The worst finding comes first."""
    if not any(path.known for path in paths.values()):
        return
    if reason := obstacle(fit):
        yield Finding(CHECK, "all", "info", np.nan, reason)
        return
    found = table(fit, paths)
    found = found.assign(ratio=found["mean"] / found["limit"]).sort_values("ratio", ascending=False)
    for row in found.to_dict("records"):
        subject = f"{row['scenario']}, {row['grade']}"
        message = (
            f"In scenario '{row['scenario']}', the PD of {row['grade']} reaches "
            f"{percent(row['mean'])} in {row['period']}."
        )
        if "segment" in row:
            subject, message = (
                f"{row['segment']}: {subject}",
                f"Segment {row['segment']}: {message}",
            )
        if np.isnan(row["limit"]):
            yield Finding(CHECK, subject, "info", np.nan, f"{message} The grade has no history.")
            continue
        message += (
            f" Its worst {fit.data.period} in the {row['source']}, {row['worst_period']}, had "
            f"{percent(row['worst_rate'])} ({row['worst_defaults']:,.0f} of "
            f"{row['worst_obligors']:,.0f}), which makes up to {percent(row['limit'])} plausible."
        )
        yield verdict(CHECK, subject, row["ratio"] > 1, row["ratio"], message, _REMEDY)
