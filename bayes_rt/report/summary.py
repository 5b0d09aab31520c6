"""The report's first screen: what to book, on what basis, why it moved, and how far to trust it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_rt.losses import staging
from bayes_rt.losses.ecl import ECL
from bayes_rt.report import blocks as b
from bayes_rt.report import close_sections, result_sections, trust
from bayes_rt.report.evidence import Evidence
from bayes_rt.review import prior_level

NOT_FORWARD_LOOKING = (
    "This ECL is through the cycle. It is not the forward-looking figure that IFRS 9 asks for "
    "(5.5.17): that needs macro scenarios with weights."
)


def section(e: Evidence) -> Iterator[b.Block]:
    state, verdict, grounds = trust.verdict(e)
    card = ("Can the model be trusted?", verdict, grounds, state)
    yield b.Block("cards", content=[*(_cards(e, e.ecl) if e.ecl else ()), card])
    if e.ecl is None:
        yield result_sections.cumulative_pds(e)
    else:
        if e.ecl.headline == "ttc":
            yield b.Block("notice", NOT_FORWARD_LOOKING)
        yield _by_stage(e, e.ecl)
    yield b.Block("facts", content=list(_facts(e)))
    if warnings := list(dict.fromkeys([*e.fit.caveats, *e.warnings])):
        yield b.heading("Warnings")
        yield b.bullets(warnings)


def _cards(e: Evidence, loss: ECL) -> Iterator[tuple[str, str, str, str]]:
    figures, date = e.tables["ecl_summary"].set_index("figure"), loss.loans.reporting_date
    ecl, note = figures.loc["ecl"], f"Reporting date: {date or 'not given'}."
    total = figures["mean"].get("ecl_with_overlays", ecl["mean"])
    if len(loss.overlays):
        note += f" Model {b.amount(ecl['mean'])}, overlays {b.change(total - ecl['mean'])}."
    label = "ECL through the cycle" if loss.headline == "ttc" else "ECL to book"
    yield label, b.amount(total), note, ""
    data = e.fit.data
    yield (
        f"{e.level} credible band of the model's ECL",
        f"{b.amount(ecl['lower'])} to {b.amount(ecl['upper'])}",
        f"From the priors{', a reference' * bool(data.reference)} and {data.counts.sum():,} "
        f"transitions with {data.counts[..., -1].sum():,} default(s).",
        "",
    )


def _by_stage(e: Evidence, loss: ECL) -> b.Block:
    groups = e.tables["exposure"].set_index("group")[["loans", "exposure", "ecl", "coverage"]]
    names = {
        "stage=1": "Stage 1: 12 months",
        "stage=2": "Stage 2: lifetime",
        "stage=3": "Stage 3: in default",
        "total": "The model's total",
    }
    table = groups.reindex(list(names)).fillna({"loans": 0, "exposure": 0, "ecl": 0}).rename(names)
    nil = np.bincount(loss.book.stage, loss.loans.exposure == 0, 4)[1:]
    caption = f"{nil.sum():,.0f} of the loans have no exposure left." * bool(nil.any())
    for overlay in loss.overlays.itertuples():
        table.loc[f"Overlay, {overlay.name}: {overlay.reason}", "ecl"] = overlay.amount
    if len(loss.overlays):
        table.loc["With overlays", "ecl"] = table["ecl"].iloc[3:].sum()
    table = table.rename(columns={"ecl": "ECL"}).rename_axis("").reset_index()
    return b.table(table, caption, {"loans": "{:,.0f}".format, "coverage": b.percent}, b.amount)


def _facts(e: Evidence) -> Iterator[tuple[str, str]]:
    if e.ecl is not None:
        yield "Scenarios", _scenarios(e)
        yield "Staging", _staging(e.ecl)
        yield "Why it moved", close_sections.in_a_sentence(e)
        if (booked := e.tables.get("against_booked")) is not None:
            yield "Booked so far", close_sections.booked_in_a_sentence(booked.iloc[0])
        level = e.checks.table.loc[e.checks.table["check"] == prior_level.CHECK, "message"]
        yield "The prior's part", next(iter(level), trust.NO_LEVEL) + _without_reference(e)
        if (table := e.tables.get("term_structure")) is not None:
            yield from _other_term_structure(e, table[table["figure"] == "ECL"])
    found = e.checks.findings.query("not check.str.startswith('prior_')")
    if len(found):
        more = f" See {len(found) - 1} more under Findings." * (len(found) > 1)
        yield "Main finding", found["message"].iloc[0] + more
    yield "Not tested", " ".join(trust.untested(e))


def _scenarios(e: Evidence) -> str:
    totals = e.tables["ecl"].query("group == 'total' and measure == 'staged'")
    means, each = totals.set_index("scenario")["mean"], []
    for name, scenario in e.provenance["spec"]["scenarios"].items():
        words = f"{name}: ECL {b.amount(means[name])}, "
        if (weight := scenario["weight"]) is None:
            each.append(f"{words}no weight.")
        else:
            share = weight * means[name] / (means["weighted"] or 1)
            each.append(f"{words}weight {b.percent(weight)}, so {share:.0%} of the total.")
    return f"{' '.join(each)} Through the cycle: {b.amount(means['ttc'])}." if each else "None."


def _without_reference(e: Evidence) -> str:
    if (table := e.tables.get("reference_effect")) is not None:
        own, alone = table.loc[table["figure"] == "ECL", "mean"]
        return f" Without the reference, {b.amount(alone)} ({alone / (own or 1) - 1:+.0%})."
    skipped = " The reference's whole part shows only in a run that fits the model."
    return skipped * bool(e.fit.data.reference)


def _staging(loss: ECL) -> str:
    book, rule = loss.book, loss.book.rule
    given, unknown = ((book.reason == why).sum() for why in (staging.TAPE, staging.UNKNOWN))
    if given and given + (book.reason == staging.DEFAULTED).sum() == len(book.reason):
        return "Stages are the tape's own. No threshold was applied."
    least = f" and {b.percent(rule.minimum_increase)} higher" * bool(rule.minimum_increase)
    words = (
        f"Stage 2 if the lifetime PD is over {rule.relative:g} times that expected at origination"
        f"{least}, or over {100 * rule.absolute:g} percentage points higher; if more than "
        f"{rule.stage2_days} days past due; or if forborne or watched. Stage 3 in default, or "
        f"beyond {rule.stage3_days} days."
    )
    if rule.low_risk_pd is not None:
        words += f" A 12-month PD of up to {b.percent(rule.low_risk_pd)} is low credit risk."
    words += f" {given:,} loan(s) keep the tape's stage." * bool(given)
    return words + f" {unknown:,} lack origination data, and are in stage 1." * bool(unknown)


def _other_term_structure(e: Evidence, rows: pd.DataFrame) -> Iterator[tuple[str, str]]:
    if abs(rows["mean"].iloc[1] - rows["mean"].iloc[0]) > 0.01 * rows["mean"].iloc[0]:
        how = "corrected by the static pools"
        how = how if e.fit.term_structure == "markov" else f"as plain matrix powers, not {how}"
        yield (
            "Lifetimes",
            f"With PD curves {how}, the ECL would be {b.with_band(rows, b.amount)[1]}.",
        )
