"""The report's first screen: what to book, on what basis, why it moved, and how far to trust it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_rt.losses import staging
from bayes_rt.losses.ecl import ECL
from bayes_rt.projection import paths
from bayes_rt.report import blocks as b
from bayes_rt.review import prior_level
from bayes_rt.workflow.exhibit import Exhibit, Part, Run
from bayes_rt.workflow.exhibits import curves, cycle, ecl, findings, lgd, movement

NO_LEVEL = "This prior has no level of PDs to move, so its part in the ECL was not measured."
NOT_FORWARD_LOOKING = (
    "This ECL is through the cycle. It is not the forward-looking figure that IFRS 9 asks for "
    "(5.5.17): that needs macro scenarios with weights."
)
NO_MACRO_VIEW = (
    "This ECL starts from where the credit cycle stands today, and lets it return to its average. "
    "It holds no forecast of the economy. IFRS 9 asks for one (5.5.17): that needs macro scenarios "
    "with weights."
)
_NOTICES = {paths.TTC: NOT_FORWARD_LOOKING, paths.PIT: NO_MACRO_VIEW}
_LABELS = {
    paths.TTC: "ECL through the cycle",
    paths.PIT: "ECL to book, point in time",
    paths.WEIGHTED: "ECL to book",
}


def section(run: Run) -> Iterator[b.Block]:
    state, verdict, grounds = findings.verdict(run)
    card = ("Can the model be trusted?", verdict, grounds, state)
    if run.ecl is None:
        yield b.Block("cards", content=[card])
        yield from curves.cumulative_pds(run)
    else:
        yield b.Block("cards", content=[*_cards(run, run.ecl), card])
        if run.ecl.headline in _NOTICES:
            yield b.Block("notice", _NOTICES[run.ecl.headline])
        yield _by_stage(run, run.ecl)
    yield b.Block("facts", content=list(_facts(run)))
    if warnings := list(dict.fromkeys([*run.fit.caveats, *run.warnings])):
        yield b.heading("Warnings")
        yield b.bullets(warnings)


def _cards(run: Run, loss: ECL) -> Iterator[tuple[str, str, str, str]]:
    figures, date = run.tables["ecl_summary"].set_index("figure"), loss.loans.reporting_date
    model, note = figures.loc["ecl"], f"Reporting date: {date or 'not given'}."
    total = figures["mean"].get("ecl_with_overlays", model["mean"])
    if len(loss.overlays):
        note += f" Model {b.amount(model['mean'])}, overlays {b.change(total - model['mean'])}."
    yield _LABELS[loss.headline], b.amount(total), note, ""
    data = run.fit.data
    fit = lgd.fit_of(run)
    workouts = f" The LGDs are from {len(fit.workouts):,} workouts." if fit else ""
    priors = "the priors, a reference" if data.reference else "the priors"
    yield (
        f"{run.level} credible band of the model's ECL",
        f"{b.amount(model['lower'])} to {b.amount(model['upper'])}",
        f"From {priors} and {data.counts.sum():,} "
        f"transitions with {data.counts[..., -1].sum():,} default(s).{workouts}",
        "",
    )


def _by_stage(run: Run, loss: ECL) -> b.Block:
    groups = run.tables["exposure"].set_index("group")[["loans", "exposure", "ecl", "coverage"]]
    names = {
        "stage=1": "Stage 1: 12 months",
        "stage=2": "Stage 2: lifetime",
        "stage=3": "Stage 3: in default",
        "total": "The model's total",
    }
    table = groups.reindex(list(names)).fillna({"loans": 0, "exposure": 0, "ecl": 0}).rename(names)
    nil = np.bincount(loss.portfolio.stage, loss.loans.exposure == 0, 4)[1:]
    caption = f"{nil.sum():,.0f} of the loans have no exposure left." if nil.any() else ""
    for overlay in loss.overlays.itertuples():
        table.loc[f"Overlay, {overlay.name}: {overlay.reason}", "ecl"] = overlay.amount
    if len(loss.overlays):
        table.loc["With overlays", "ecl"] = table["ecl"].iloc[3:].sum()
    table = table.rename(columns={"ecl": "ECL"}).rename_axis("").reset_index()
    return b.table(table, caption, {"loans": "{:,.0f}".format, "coverage": b.percent}, b.amount)


def _facts(run: Run) -> Iterator[tuple[str, str]]:
    if "cycle" in run.tables:
        yield "The cycle", cycle.in_a_sentence(run)
    if run.ecl is not None:
        yield "Scenarios", _scenarios(run)
        if lgd.fit_of(run):
            yield "The band", ecl.band_in_a_sentence(run)
        yield "Staging", _staging(run.ecl)
        yield "Why it moved", movement.in_a_sentence(run)
        if (booked := run.tables.get("against_booked")) is not None:
            yield "Booked so far", ecl.booked_in_a_sentence(booked.iloc[0])
        level = run.checks.table.loc[run.checks.table["check"] == prior_level.CHECK, "message"]
        yield "The prior's part", next(iter(level), NO_LEVEL) + _without_reference(run)
        if (table := run.tables.get("term_structure")) is not None:
            yield from _other_term_structure(run, table[table["figure"] == "ECL"])
    found = run.checks.findings.query("not check.str.startswith('prior_')")
    if len(found):
        more = f" See {len(found) - 1} more under Findings." if len(found) > 1 else ""
        yield "Main finding", found["message"].iloc[0] + more
    yield "Not tested", " ".join(findings.untested(run))


def _scenarios(run: Run) -> str:
    totals = run.tables["ecl"].query("group == 'total' and measure == 'staged'")
    means, each = totals.set_index("scenario")["mean"], []
    for name, scenario in run.provenance["spec"]["scenarios"].items():
        words = f"{name}: ECL {b.amount(means[name])}, "
        if (weight := scenario["weight"]) is None:
            each.append(f"{words}no weight.")
        else:
            share = weight * means[name] / (means["weighted"] or 1)
            each.append(f"{words}weight {b.percent(weight)}, so {share:.0%} of the total.")
    return f"{' '.join(each)} Through the cycle: {b.amount(means['ttc'])}." if each else "None."


def _without_reference(run: Run) -> str:
    if (table := run.tables.get("reference_effect")) is not None:
        own, alone = table.loc[table["figure"] == "ECL", "mean"]
        return f" Without the reference, {b.amount(alone)} ({alone / (own or 1) - 1:+.0%})."
    if run.fit.data.reference:
        return " The reference's whole part shows only in a run that fits the model."
    return ""


def _staging(loss: ECL) -> str:
    portfolio, rule = loss.portfolio, loss.portfolio.rule
    given, unknown = ((portfolio.reason == why).sum() for why in (staging.TAPE, staging.UNKNOWN))
    if given and given + (portfolio.reason == staging.DEFAULTED).sum() == len(portfolio.reason):
        return "Stages are the tape's own. No threshold was applied."
    least = f" and {b.percent(rule.minimum_increase)} higher" if rule.minimum_increase else ""
    words = (
        f"Stage 2 if the lifetime PD is over {rule.relative:g} times that expected at origination"
        f"{least}, or over {100 * rule.absolute:g} percentage points higher; if more than "
        f"{rule.stage2_days} days past due; or if forborne or watched. Stage 3 in default, or "
        f"beyond {rule.stage3_days} days."
    )
    if rule.low_risk_pd is not None:
        words += f" A 12-month PD of up to {b.percent(rule.low_risk_pd)} is low credit risk."
    if given:
        words += f" {given:,} loan(s) keep the tape's stage."
    if unknown:
        words += f" {unknown:,} lack origination data, and are in stage 1."
    return words


def _other_term_structure(run: Run, rows: pd.DataFrame) -> Iterator[tuple[str, str]]:
    if abs(rows["mean"].iloc[1] - rows["mean"].iloc[0]) > 0.01 * rows["mean"].iloc[0]:
        how = "corrected by the static pools"
        how = how if run.fit.term_structure == "markov" else f"as plain matrix powers, not {how}"
        yield (
            "Lifetimes",
            f"With PD curves {how}, the ECL would be {b.with_band(rows, b.amount)[1]}.",
        )


SUMMARY = Exhibit("Summary", section, (Part.RESULTS, 10))
