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
NO_FORECAST_FOR_CECL = (
    "This ECL holds no forecast of the economy. CECL asks for a reasonable and supportable one: "
    "that needs macro scenarios with weights."
)
_BASIS_OF_CECL = (
    "CECL: every loan has its lifetime loss over its contractual term. Undrawn amounts that can be "
    "cancelled at will have none."
)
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
            notice = _NOTICES[run.ecl.headline] if run.ecl.has_stages else NO_FORECAST_FOR_CECL
            yield b.Block("notice", notice)
        yield _by_stage(run.ecl)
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


def _by_stage(loss: ECL) -> b.Block:
    names = {1: "Stage 1: 12 months", 2: "Stage 2: lifetime", 3: "Stage 3: in default"}
    if not loss.has_stages:
        names = {2: "Performing", 3: "In default"}
    amounts = {"loans": None, "exposure": loss.loans.exposure, "ecl": loss.loan_means}
    sums = {name: np.bincount(loss.portfolio.stage, each, 4) for name, each in amounts.items()}
    table = pd.DataFrame(sums).loc[list(names)].rename(names)
    table.loc["The model's total"] = table.sum()
    table["coverage"] = table["ecl"] / table["exposure"].where(table["exposure"] > 0)
    nil = loss.loans.exposure == 0
    caption = f"{nil.sum():,.0f} of the loans have no exposure left." if nil.any() else ""
    if priced_in := loss.loans.priced_in.sum():
        caption += (
            f" The ECL is after taking off {b.amount(priced_in)}, which was in the price of the "
            "loans that were credit-impaired at origination."
        )
    for overlay in loss.overlays.itertuples():
        table.loc[f"Overlay, {overlay.name}: {overlay.reason}", "ecl"] = overlay.amount
    if len(loss.overlays):
        table.loc["With overlays", "ecl"] = table["ecl"].iloc[len(names) :].sum()
    table = table.rename(columns={"ecl": "ECL"}).rename_axis("").reset_index()
    return b.table(
        table, caption.strip(), {"loans": "{:,.0f}".format, "coverage": b.percent}, b.amount
    )


def _facts(run: Run) -> Iterator[tuple[str, str]]:
    if "cycle" in run.tables:
        yield "The cycle", cycle.in_a_sentence(run)
    if run.ecl is not None:
        yield "Scenarios", _scenarios(run, run.ecl)
        if lgd.fit_of(run):
            yield "The band", ecl.band_in_a_sentence(run)
        yield ("Staging", _staging(run.ecl)) if run.ecl.has_stages else ("Standard", _BASIS_OF_CECL)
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


def _scenarios(run: Run, loss: ECL) -> str:
    table = run.tables["ecl"]
    totals = table[(table["group"] == "total") & (table["measure"] == loss.measure)]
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
    by_pds = (
        f"if the lifetime PD is over {rule.relative:g} times that expected at origination{least}, "
        f"or over {100 * rule.absolute:g} percentage points higher; "
    )
    compares_pds = rule.compares_pds(portfolio.fit.scale)
    words = (
        f"Stage 2 {by_pds if compares_pds else ''}if more than {rule.stage2_days} days past due; "
        f"or if forborne or watched. Stage 3 in default, or beyond {rule.stage3_days} days."
    )
    if rule.probation_months:
        months = "month" if rule.probation_months == 1 else "months"
        words += f" A cured loan stays in stage 2 for {rule.probation_months} {months}."
    if rule.by_borrower:
        words += " A borrower's loans all take its worst stage."
    if rule.low_risk_pd is not None and compares_pds:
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
