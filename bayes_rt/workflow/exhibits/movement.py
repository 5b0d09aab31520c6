"""Why the ECL moved since an earlier run."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from bayes_rt.losses.causes import CYCLE, METHOD, WRITE_OFFS
from bayes_rt.losses.movement import Movement, between, in_words
from bayes_rt.report import blocks as b
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables


def prepare(run: Run) -> dict[str, Movement]:
    if not (run.ecl and run.spec_inputs.earlier):
        return {}
    moved = between(run.spec_inputs.earlier, run.ecl)
    run.notes.extend(moved.notes)
    return {"movement": moved}


def tables(run: Run) -> Tables:
    if (moved := run.movement) is None:
        return {}
    details = {f"movement_{name}": getattr(moved, name) for name in ("causes", "figures", "loans")}
    return {"movement": moved.table, **details}


def in_a_sentence(run: Run) -> str:
    if run.movement is None:
        return "No earlier results were given, so there is no reconciliation."
    steps, date = run.movement.steps(), run.movement.dates[0]
    moves = steps.iloc[1:-1].rename(
        {"new": "new loans", "derecognised": "loans gone", WRITE_OFFS: "allowance on write-offs"}
    )
    moves = moves[moves != 0].sort_values(key=abs, ascending=False)
    parts = [f"{in_words(str(name))} {b.change(value)}" for name, value in moves.head(4).items()]
    if len(moves) > 4:
        parts.append(f"the rest {b.change(moves.iloc[4:].sum())}")
    words = (
        f"The model's ECL moved by {b.change(steps['closing'] - steps['opening'])} from "
        f"{b.amount(steps['opening'])}{f' at {date}' if date else ''}"
        f"{': ' if parts else ''}{'; '.join(parts)}."
    )
    if effect := steps.get(METHOD):
        words += f" Of that, {b.change(effect)} is a change of method, and not of the book."
    figures = run.movement.figures.set_index("figure")["value"]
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


def section(run: Run) -> Iterator[b.Block]:
    if (moved := run.movement) is None or run.ecl is None:
        return
    has_stages = run.ecl.has_stages
    then, now = moved.dates
    yield b.picture(
        moved.plot(),
        f"From {then or 'the previous results'} to {now or 'these'}, without overlays.",
    )
    caption = "The model's ECL. Write-offs are within remeasured or derecognised."
    if has_stages:
        caption += (
            " A loan that changes stage is transferred at its opening ECL, and then remeasured in "
            "its new stage."
        )
    yield _across_stages(moved.table, "line", caption)
    yield _across_stages(
        moved.causes,
        "cause",
        "Remeasured, by cause. Each is changed in this order, with those above it at today's "
        "values, so another order would give other parts. A default is a change of "
        f"{'stage' if has_stages else 'status'}.",
    )
    then_weights, now_weights = moved.earlier_weights, run.ecl.portfolio.weights
    weights = [
        ", ".join(f"{n} {w:.0%}" for n, w in ws.items()) for ws in (then_weights, now_weights)
    ]
    lines = list(_figures(moved))
    if CYCLE in moved.loans:
        lines.append(
            "The cause cycle is the change in what the state of the credit cycle adds to the ECL: "
            "the state fades as time passes, and new data move it."
        )
    if then_weights and then_weights != now_weights:
        lines.append("The weights went from {} to {}.".format(*weights))
    yield b.bullets([*lines, *moved.notes])
    loans = moved.loans.assign(change=moved.loans["closing"] - moved.loans["opening"])
    loans = loans.loc[loans["change"].abs().nlargest(5).index]
    stages = dict.fromkeys(("earlier_stage", "stage") if has_stages else (), "{:.0f}".format)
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
    elif "new_defaults_from_stage_1" in f:
        yield "No loan of both dates has newly defaulted, so the staging was not put to the test."
    if "opening_overlays" in f:
        yield (
            f"Overlays went from {b.amount(f['opening_overlays'])} to "
            f"{b.amount(f['closing_overlays'])}."
        )


MOVEMENT = Exhibit(
    "Why it moved",
    section,
    (Part.RESULTS, 20),
    tables=tables,
    table_names=("movement", "movement_causes", "movement_figures", "movement_loans"),
    table_position=30,
    expected=lambda spec, samples: spec.ecl and spec.ecl.previous,
    prepare=prepare,
)
