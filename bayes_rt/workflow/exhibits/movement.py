"""Why the ECL moved since an earlier run."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_rt.errors import count_of
from bayes_rt.figures.losses import waterfall
from bayes_rt.losses.causes import CYCLE, JOINED, METHOD
from bayes_rt.losses.movement import Movement, between
from bayes_rt.projection import paths
from bayes_rt.report import blocks as b
from bayes_rt.report import words
from bayes_rt.report.words import Money
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables
from bayes_rt.workflow.exhibits import labels

_LINES = {
    "opening": "Previous ECL",
    "new": "New loans",
    "derecognised": "Loans repaid, sold or written off",
    "transfers": "Transfers between stages",
    "remeasured": "Remeasured",
    "write_offs": "Write-offs on loans still listed",
    "time_and_repayment": "Time and repayments",
    "rating_changes": "Changes of rating",
    "stage_changes": "Loans changing stage",
    "lgds": "Changes in the LGDs",
    "scenarios_and_weights": "Changed scenarios or weights",
    CYCLE: "The state of the credit cycle",
    "model": "Refitting the model",
    METHOD: "A change of method",
    "closing": "Today's ECL",
}
_OTHERS = "All else"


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


def in_words(name: str, has_stages: bool = True) -> str:
    """A line or a cause. Causes that cannot be told apart share a name."""
    lines = _LINES if has_stages else _LINES | {"stage_changes": "New defaults and cures"}
    first, *others = (lines.get(part, part.replace("_", " ")) for part in name.split(JOINED))
    return (
        f"{words.joined([first, *map(words.uncapitalised, others)])} together" if others else first
    )


def steps(tables: Tables) -> pd.Series:
    """From the opening to the closing ECL, in words, with the causes in place of `remeasured`."""
    lines, why = (
        table[table["stage"] == "total"].set_index(name)["ecl"]
        for table, name in ((tables["movement"], "line"), (tables["movement_causes"], "cause"))
    )
    has_stages = bool((tables["movement"]["stage"] != "total").any())
    found = pd.concat([lines[["opening", "new", "derecognised"]], why, lines[["closing"]]])
    return found.rename(lambda name: in_words(name, has_stages))


def in_brief(tables: Tables, since: str | None, money: Money) -> str:
    """For the first screen: how the amount to book moved, overlays included, and why."""
    figures, every = tables["movement_figures"].set_index("figure")["value"], steps(tables)
    causes, opening = every.iloc[1:-1].copy(), every.iloc[0] + figures.get("opening_overlays", 0)
    if "opening_overlays" in figures:
        causes["Overlays"] = figures["closing_overlays"] - figures["opening_overlays"]
    causes = causes[causes.abs() > 1e-9 * abs(opening)].sort_values(key=abs, ascending=False)
    change, then = causes.sum(), words.date(since, "the previous results")
    if causes.empty:
        return f"It is unchanged since {then}."
    named = (
        causes
        if len(causes) <= 4
        else causes[(np.arange(len(causes)) < 3) | (causes.index == _LINES[METHOD])]
    )
    if len(named) < len(causes):
        named = pd.concat([named, pd.Series({_OTHERS: change - named.sum()})])
    largest = named.abs().max()
    step = words.second_digit(np.clip(abs(change), largest / 100, largest))
    shown = step * _rounded_to_add_up(named / step)
    share = f" ({words.percent(abs(change) / opening)})" if opening > 0 else ""
    said = [
        f"It {'fell' if change < 0 else 'rose'} by {money.about(abs(shown.sum()), step)}{share} "
        f"since {then}, when it was {money.about(opening, step)}."
    ]
    said += [
        f"{name} {'took off' if value < 0 else 'added'} {money.about(abs(value), step)}."
        for name, value in shown[shown.abs() > step / 2].items()
    ]
    if written := figures.get("written_off_amount"):
        said.append(
            f"With {money.about(written, step)} written off, the period's charge is "
            f"{money.about(_charge(figures), step)}."
        )
    return " ".join(said)


def _rounded_to_add_up(parts: pd.Series) -> pd.Series:
    """Whole numbers whose sum is the rounded sum. The unnamed causes take up the difference, or
    else those that are nearest to their next number."""
    whole = parts.round()
    gap = round(parts.sum()) - int(whole.sum())
    if _OTHERS in whole:
        whole[_OTHERS] += gap
    else:
        whole[(np.sign(gap) * (parts - whole)).nlargest(abs(gap)).index] += np.sign(gap)
    return whole


def _charge(figures: pd.Series) -> float:
    """To profit, with the change in the overlays."""
    overlays = figures.get("closing_overlays", 0) - figures.get("opening_overlays", 0)
    return float(figures["charge"] + overlays)


def changed_weights(run: Run) -> Iterator[str]:
    """A sentence, if the scenarios' weights are not those of the previous results."""
    assert run.movement is not None and run.ecl is not None
    then, now = run.movement.earlier_weights, run.ecl.portfolio.weights
    if then and then != now and not then.keys() & {paths.TTC, paths.PIT}:
        yield f"The scenarios' weights used to be {words.weights(then)}."


def picture(
    tables: Tables, dates: tuple[str | None, str | None], money: Money, converged: bool
) -> b.Block:
    return b.picture(
        waterfall(steps(tables), converged, money.name),
        f"The steps run {words.span(*dates)}. The causes are applied in this order, each with "
        "those above it at today's values, so another order would split the change differently.",
    )


def _across_stages(table: pd.DataFrame, by: str, has_stages: bool) -> pd.DataFrame:
    wide = table.set_index([by, "stage"])["ecl"].unstack(sort=False)
    wide.columns = ["Total" if name == "total" else f"Stage {name}" for name in wide.columns]
    return wide.rename(lambda name: in_words(name, has_stages)).reset_index(names=by.capitalize())


def section(run: Run) -> Iterator[b.Block]:
    if (moved := run.movement) is None or run.ecl is None:
        return
    has_stages, money = run.ecl.has_stages, labels.money(run)
    yield picture(run.tables, moved.dates, money, moved.converged)
    note = f"{money.note} Write-offs are within the loans that are gone or remeasured."
    if has_stages:
        note += (
            " A loan that changes stage is transferred at its previous ECL, and then remeasured in "
            "its new stage."
        )
    lines = _across_stages(moved.table, "line", has_stages)
    yield b.table(lines, "The movement in the model's ECL", note, rest=money.cell, totals=[0, -1])
    causes = _across_stages(moved.causes, "cause", has_stages)
    yield b.table(causes, "The line Remeasured, by cause", money.note, rest=money.cell)
    said = list(_figures(moved, money))
    if CYCLE in moved.loans:
        said.append("The state of the credit cycle fades as time passes, and new data move it.")
    said += [*changed_weights(run), *_what_else_changed(run)]
    yield b.messages([*said, *(note for note in moved.notes if note not in run.warnings)])
    loans = moved.loans.assign(change=moved.loans["closing"] - moved.loans["opening"])
    loans = loans.loc[loans["change"].abs().nlargest(5).index]
    stages = {"earlier_stage": "Previous stage", "stage": "Today's stage"} if has_stages else {}
    headers = {
        "id": "Loan",
        **stages,
        "opening": "Previous ECL",
        "closing": "Today's ECL",
        "change": "Change",
    }
    yield b.table(
        loans[list(headers)].rename(columns=headers),
        "The loans that moved most",
        f"{money.note} `movement_loans.csv` has each loan's causes.",
        formats={**dict.fromkeys(stages.values(), words.count), "Change": money.change},
        rest=money.cell,
    )


def _what_else_changed(run: Run) -> Iterator[str]:
    if run.spec.scenarios:
        yield (
            "Besides new paths and weights, the scenarios' cause holds the months that have "
            "passed, which bring each scenario's later periods nearer."
        )
    earlier = run.spec_inputs.earlier
    if earlier and earlier.basis:
        then, now = (labels.data(fit.data) for fit in (earlier.basis.fit, run.fit))
        if then != now:
            yield f"The model was fitted to {then}. It is now fitted to {now}."


def _figures(moved: Movement, money: Money) -> Iterator[str]:
    f = moved.figures.set_index("figure")["value"]
    if "written_off_loans" in f:
        yield (
            f"{money.exactly(f['written_off_amount'])} was written off, on "
            f"{count_of(f['written_off_loans'], 'loan')} with a previous exposure of "
            f"{money.exactly(f['written_off_earlier_exposure'])} and a previous ECL of "
            f"{money.exactly(f['written_off_earlier_ecl'])}. The movement takes off the allowance "
            "that was held against those amounts, and not the amounts themselves."
        )
        if (short := f["written_off_amount"] - f["written_off_earlier_ecl"]) > 0:
            yield (
                f"The write-offs exceed that ECL by {money.exactly(short)}, which questions the "
                "LGDs."
            )
    else:
        yield "The tape shows no write-offs. A loan that has left it counts as repaid or sold."
    if "share_by_exposure" in f:
        yield (
            f"Of {count_of(f['new_defaults'], 'new default')}, "
            f"{f['new_defaults_from_stage_1']:,.0f} came straight from stage 1. That is "
            f"{f['share_of_new_defaults_from_stage_1']:.0%} by number, and "
            f"{f['share_by_exposure']:.0%} by exposure. If that share stays high, the staging "
            "sees trouble too late."
        )
    elif "new_defaults_from_stage_1" in f:
        yield (
            "No loan has defaulted since the previous results, so the staging was not put to the "
            "test."
        )
    yield f"The period's charge to profit, with any overlays, is {money.exactly(_charge(f))}."
    if "opening_overlays" in f:
        yield (
            f"Overlays went from {money.exactly(f['opening_overlays'])} to "
            f"{money.exactly(f['closing_overlays'])}."
        )


MOVEMENT = Exhibit(
    "Why the ECL moved",
    section,
    (Part.RESULTS, 20),
    tables=tables,
    table_names=("movement", "movement_causes", "movement_figures", "movement_loans"),
    table_position=30,
    expected=lambda spec, samples: spec.ecl and spec.ecl.previous,
    prepare=prepare,
)
