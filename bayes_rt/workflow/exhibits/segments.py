"""How the segments differ: each one's own estimate beside the model's, and its own shocks."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from bayes_rt.figures import segments as figures
from bayes_rt.report import blocks as b
from bayes_rt.report import words
from bayes_rt.review import segments
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables

_CHOICES = {
    "pooled": "The model gives all segments the same PDs. Their own data are shown here, to judge "
    "whether that is right.",
    "partial": "The segments are partly pooled: each is drawn towards the portfolio, the more so "
    "the fewer data it has and the more alike the segments prove to be.",
    "separate": "Each segment is fitted alone, so one with few defaults rests largely on its "
    "prior. The figures of the cycle and of the whole matrix are those of a pooled fit.",
}


def tables(run: Run) -> Tables:
    fit = run.fit
    if fit.data.segments is None or len(fit.data.segments.names) < 2:
        return {}
    found = {"segments": segments.relative_pds(fit, run.interval)}
    if "own_shock" in fit.sample.values:
        found["segment_shocks"] = segments.own_shocks(fit, run.interval)
    return found


def section(run: Run) -> Iterator[b.Block]:
    if (table := run.tables.get("segments")) is None or table.empty:
        return
    yield b.text(_CHOICES[run.fit.model.segments])
    yield b.picture(
        figures.relative_pds(table, run.fit.converged),
        f"Medians, and {run.level} bands. At 2, an obligor in that segment is twice as likely to "
        "default as one of the same grade in the whole portfolio. A segment's own estimate takes "
        "its defaults as independent.",
    )
    yield _by_segment(run, table)
    if (shocks := run.tables.get("segment_shocks")) is not None:
        correlation = run.fit.sample.flat["segment_correlation"].mean()
        yield b.picture(
            figures.own_shocks(shocks, run.fit.converged),
            f"The bands are {run.level} credible bands, in units of the common shock. The shocks "
            f"of two segments have a correlation of about {correlation:.2f}.",
        )


def _by_segment(run: Run, table: pd.DataFrame) -> b.Block:
    counts = {
        "obligor_periods": "Obligors",
        "defaults": "Defaults",
        "expected_defaults": "Expected defaults",
    }
    frame = (
        table.drop_duplicates("segment").set_index("segment")[list(counts)].rename(columns=counts)
    )
    for estimate, rows in table.groupby("estimate", sort=False):
        written = words.with_band(rows, "{:.2f}".format)
        frame[f"Relative PD, {figures.ESTIMATES[str(estimate)]}"] = pd.Series(
            written, rows["segment"]
        )
    return b.table(
        frame.reset_index(names="Segment"),
        "Each segment's defaults, against the portfolio's",
        "Obligors count once for each period. The expected defaults are at the portfolio's rates "
        "in the same grades and periods. A relative PD is the segment's over the portfolio's: its "
        f"mean, with its {run.level} band below it.",
        formats={"Expected defaults": "{:,.1f}".format},
        rest=words.count,
    )


SEGMENTS = Exhibit(
    "Segments",
    section,
    (Part.RESULTS, 55),
    tables=tables,
    table_names=("segments", "segment_shocks"),
    table_position=155,
)
