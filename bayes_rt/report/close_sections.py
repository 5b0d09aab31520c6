"""The report's sections on the month-end close: the movement, and the ledger's own allowance."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from bayes_rt.losses.causes import METHOD, WRITE_OFFS
from bayes_rt.losses.movement import Movement, in_words
from bayes_rt.report import blocks as b
from bayes_rt.report.evidence import Evidence


def in_a_sentence(e: Evidence) -> str:
    if e.movement is None:
        return "No earlier results were given, so there is no reconciliation."
    steps, date = e.movement.steps(), e.movement.dates[0]
    moves = steps.iloc[1:-1].rename(
        {"new": "new loans", "derecognised": "loans gone", WRITE_OFFS: "allowance on write-offs"}
    )
    moves = moves[moves != 0].sort_values(key=abs, ascending=False)
    parts = [f"{in_words(str(name))} {b.change(value)}" for name, value in moves.head(4).items()]
    parts += [f"the rest {b.change(moves.iloc[4:].sum())}"] * (len(moves) > 4)
    words = (
        f"The model's ECL moved by {b.change(steps['closing'] - steps['opening'])} from "
        f"{b.amount(steps['opening'])}{f' at {date}' if date else ''}"
        f"{': ' * bool(parts)}{'; '.join(parts)}."
    )
    if effect := steps.get(METHOD):
        words += f" Of that, {b.change(effect)} is a change of method, and not of the book."
    figures = e.movement.figures.set_index("figure")["value"]
    if figures.get("written_off_amount"):
        words += (
            f" With {b.amount(figures['written_off_amount'])} written off, the period's charge is "
            f"{b.amount(figures['charge'])}."
        )
    if "opening_overlays" in figures:
        moved = figures["closing_overlays"] - figures["opening_overlays"]
        words += f" Overlays moved by {b.change(moved)}."
    return words


def _across_stages(table: pd.DataFrame, by: str, caption: str) -> b.Block:
    wide = table.set_index([by, "stage"])["ecl"].unstack(sort=False)
    wide.columns = [name if name == "total" else f"stage {name}" for name in wide.columns]
    return b.table(wide.rename(in_words).reset_index(), caption, rest=b.amount)


def movement(e: Evidence) -> Iterator[b.Block]:
    if (moved := e.movement) is None:
        return
    then, now = moved.dates
    yield b.picture(
        moved.plot(),
        f"From {then or 'the previous results'} to {now or 'these'}, without overlays.",
    )
    yield _across_stages(
        moved.table,
        "line",
        "The reconciliation of IFRS 7, 35H. A loan that changes stage is transferred at its "
        "opening ECL, and then remeasured in its new stage. Write-offs are within remeasured.",
    )
    yield _across_stages(
        moved.causes,
        "cause",
        "Remeasured, by cause. Each is changed in this order, with those above it at today's "
        "values, so another order would give other parts. A default is a change of stage.",
    )
    then_weights, now_weights = moved.earlier_weights, e.ecl.book.weights if e.ecl else {}
    weights = [
        ", ".join(f"{n} {w:.0%}" for n, w in ws.items()) for ws in (then_weights, now_weights)
    ]
    changed = ["The weights went from {} to {}.".format(*weights)]
    changed *= bool(then_weights) and then_weights != now_weights
    yield b.bullets([*_figures(moved), *changed, *moved.notes])
    loans = moved.loans.assign(change=moved.loans["closing"] - moved.loans["opening"])
    loans = loans.loc[loans["change"].abs().nlargest(5).index]
    stages = dict.fromkeys(("earlier_stage", "stage"), "{:.0f}".format)
    yield b.table(
        loans[["id", *stages, "opening", "closing", "change"]],
        "The loans that moved most. movement_loans.csv has each loan's causes.",
        stages,
        b.amount,
    )


def _figures(moved: Movement) -> Iterator[str]:
    f = moved.figures.set_index("figure")["value"]
    if "written_off_loans" in f:
        yield (
            f"Written off: {b.amount(f['written_off_amount'])} on "
            f"{f['written_off_loans']:,.0f} loan(s), whose opening "
            f"exposure was {b.amount(f['written_off_earlier_exposure'])} and opening ECL "
            f"{b.amount(f['written_off_earlier_ecl'])}. The cause write-offs is the opening ECL "
            "of the amounts written off."
        )
        if (short := f["written_off_amount"] - f["written_off_earlier_ecl"]) > 0:
            yield f"The write-offs exceed that ECL by {b.amount(short)}, which questions the LGDs."
    else:
        yield "The tape shows no write-offs. A loan that has left it counts as derecognised."
    if "share_by_exposure" in f:
        yield (
            f"Of {f['new_defaults']:,.0f} new default(s), {f['new_defaults_from_stage_1']:,.0f} "
            f"came straight from stage 1: {f['share_of_new_defaults_from_stage_1']:.0%}, and "
            f"{f['share_by_exposure']:.0%} by exposure. If that share stays high, the staging "
            "sees trouble too late."
        )
    else:
        yield "No loan of both dates has newly defaulted, so the staging was not put to the test."
    if "opening_overlays" in f:
        yield (
            f"Overlays went from {b.amount(f['opening_overlays'])} to "
            f"{b.amount(f['closing_overlays'])}."
        )


def booked_in_a_sentence(total: pd.Series) -> str:
    words = (
        f"The tape's own allowance is {b.amount(total['booked_ecl'])}. For the same loans the "
        f"model gives {b.amount(total['ecl'])}, without overlays."
    )
    if total["loans_not_booked"]:
        return f"{words} {total['loans_not_booked']:,} loan(s) with no booked figure are left out."
    outside = total["booked_ecl"] < total["lower"] or total["booked_ecl"] > total["upper"]
    return words + " The allowance lies outside the model's band." * bool(outside)


def booked(e: Evidence) -> Iterator[b.Block]:
    if (table := e.tables.get("against_booked")) is None:
        return
    names = {"booked_ecl": "booked", "ecl": "model"}
    yield b.text(booked_in_a_sentence(table.iloc[0]))
    yield b.table(
        table[["group", "loans", "ecl", "lower", "upper", "booked_ecl", "difference"]].rename(
            columns=names
        ),
        f"The model's ECL with its {e.level} credible band, and that less the booked allowance.",
        {"loans": "{:,}".format, "group": b.group},
        b.amount if table["ecl"].iloc[0] < 10_000 else lambda value: f"{round(value):,}",
    )
    yield b.table(
        e.tables["largest_differences"].head(10).rename(columns=names),
        "The largest differences.",
        {"stage": str},
        b.amount,
    )
