"""The data behind a run, what was left out of them, and how each file was read."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from bayes_rt.data.transitions import Transitions
from bayes_rt.errors import count_of
from bayes_rt.report import blocks as b
from bayes_rt.report import words
from bayes_rt.workflow.exhibit import Exhibit, Part, Run
from bayes_rt.workflow.exhibits import labels


def history(data: Transitions) -> Iterator[b.Block]:
    yield b.text(
        f"The model is fitted to {labels.data(data)}. An obligor is a rated borrower, and counts "
        f"once for each {data.period} in which it is followed."
        + ("" if data.moves_known else " The data show defaults, but no moves between grades.")
    )
    stayed, lost, left = (
        np.r_[v, v.sum()]
        for v in (data.moves.sum((0, 2)), data.moves[..., -1].sum(0), data.left.sum(0))
    )

    def rate(among: np.ndarray) -> np.ndarray:
        return lost / np.where(among > 0, among, np.nan)

    columns = {
        "Grade": [*data.scale.grades, "All grades"],
        "Obligors at the start": stayed + left,
        "Withdrawn": left,
        "Defaults": lost,
        "Default rate, without the withdrawn": rate(stayed),
        "Default rate, with the withdrawn": rate(stayed + left),
    }
    if data.scale.pd is not None:
        columns["One-year PD on the master scale"] = np.r_[data.scale.pd, np.nan]
    rule = (
        "leaves a withdrawn obligor out of the period in which it left"
        if data.withdrawn == "exclude"
        else "counts a withdrawn obligor as staying in its grade"
    )
    yield b.table(
        columns,
        "The rating history, by grade",
        f"The default rates are for one {data.period}. The model {rule}.",
        formats=dict.fromkeys(("Obligors at the start", "Withdrawn", "Defaults"), words.count),
        rest=words.percent,
        totals=[-1],
    )


def notes(lines: Iterable[str]) -> Iterator[b.Block]:
    if lines := list(lines):
        yield b.heading("What was read, left out and assumed")
        yield from b.notes(lines)


def section(run: Run) -> Iterator[b.Block]:
    data = run.fit.data
    yield from history(data)
    if data.durations and run.fit.model.family == "duration":
        moves, years = data.durations.moves.sum(0), data.durations.years.sum(0)
        counts = {"Changes of grade": moves[:, :-1].sum(1), "Defaults": moves[:, -1]}
        yield b.table(
            {"Grade": data.scale.grades, "Years at risk": years, **counts},
            "The dated moves and the years at risk",
            "The duration model is fitted to these, and is tested against the cohorts above.",
            formats={"Years at risk": "{:,.1f}".format},
            rest=words.count,
        )
    if data.reference:
        yield b.text(f"The reference population has {labels.data(data.reference.data)}.")
    if run.ecl is not None and (rates := run.ecl.loans.prepayment) is not None:
        prepaid = count_of(np.count_nonzero(rates), "loan")
        yield b.text(
            f"Early repayment is allowed for on {prepaid}, at up to {rates.max():.1%} a year."
        )
    elsewhere = {*run.warnings, *(run.movement.notes if run.movement else ())}
    yield from notes(note for note in run.notes if note not in elsewhere)


def reading(run: Run) -> Iterator[b.Block]:
    if run.reading is None:
        return
    yield b.text("A column that was misread would spoil every figure, so each reading is listed.")
    rows = run.reading[run.reading["part"] != "note"]
    for file, own in rows.groupby("file", sort=False):
        parts = [
            words.capital(part.replace("'", "`") if part.count("'") == 2 else part)
            for part in own["part"]
        ]
        columns = {"Part of the file": parts, "Read as": own["read as"].map(words.quoted)}
        yield b.table(columns, f"`{file}`")


DATA = Exhibit("The data, and what was left out", section, (Part.TRUST, 20))
READING = Exhibit("How the files were read", reading, (Part.WORKINGS, 100))
