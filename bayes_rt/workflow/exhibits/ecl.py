"""The expected credit loss, its overlays, and the allowance that the ledger holds."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from bayes_rt.errors import count_of
from bayes_rt.figures.losses import ecl_distribution
from bayes_rt.report import blocks as b
from bayes_rt.report import words
from bayes_rt.report.words import Money
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables
from bayes_rt.workflow.exhibits import labels, lgd

_MEASURES = {
    True: {"staged": "ECL", "12m": "If all were in stage 1", "lifetime": "If all were in stage 2"},
    False: {"lifetime": "ECL", "12m": "From defaults within 12 months"},
}
_HEADERS = {
    "id": "Loan",
    "name": "Name",
    "loans": "Loans",
    "grade": "Grade",
    "worst_grade": "Worst grade",
    "stage": "Stage",
    "worst_stage": "Worst stage",
    "in_default": "In default",
    "reason": "Reason",
    "exposure": "Exposure",
    "share": "Share of all exposure",
    "ecl": "ECL",
    "p_stage_2": "Chance that it belongs in stage 2",
    "loss_if_default": "Loss if it defaults",
    "booked_ecl": "Booked",
    "difference": "Model less booked",
}
_FORMATS: dict[str, words.Format] = {
    "Loans": words.count,
    "Stage": str,
    "Chance that it belongs in stage 2": words.whole_percent,
    "Worst stage": str,
    "Reason": words.capital,
    "In default": words.yes_or_no,
    "Share of all exposure": words.percent,
}


def tables(run: Run) -> Tables:
    loss, options, interval = run.ecl, run.spec.ecl, run.interval
    if loss is None or options is None:
        return {}
    return {
        "ecl_summary": loss.committee(
            provision=options.provision, quantile=options.quantile, interval=interval
        ),
        "ecl": loss.summary(interval),
        "exposure": loss.exposure(),
        "ecl_loans": loss.by_loan(bands=options.loan_bands, interval=interval),
        "worked_example": loss.worked(options.worked_loan),
        "largest_names": loss.largest_names(),
    }


def _listed(table: pd.DataFrame, title: str, money: Money, note: str = "") -> b.Block:
    shown = table.filter(list(_HEADERS)).rename(columns=_HEADERS)
    return b.table(shown, title, f"{money.note} {note}".strip(), formats=_FORMATS, rest=money.cell)


def by_group(
    exposure: pd.DataFrame, bands: pd.DataFrame, money: Money, level: str, title: str
) -> b.Block:
    """Rows of the tables `exposure` and `ecl`, in the same order."""
    columns = {
        "Group": exposure["group"].map(words.group),
        "Loans": exposure["loans"],
        "Exposure": exposure["exposure"],
        "ECL": exposure["ecl"],
        "Coverage": exposure["coverage"],
        f"{level} credible band": money.ranges(bands),
    }
    formats = {"Loans": words.count, "Coverage": words.percent}
    note = f"{money.note} The ECLs add up to the total, but their bands do not."
    totals = [at for at, group in enumerate(exposure["group"]) if group == "total"]
    return b.table(columns, title, note, formats=formats, rest=money.cell, totals=totals)


def section(run: Run) -> Iterator[b.Block]:
    if (loss := run.ecl) is None:
        return
    money, table = labels.money(run), run.tables["ecl"]
    totals = labels.scenarios(run, table[table["group"] == "total"])
    columns = {
        header: money.with_band(totals[totals["measure"] == measure])
        for measure, header in _MEASURES[loss.has_stages].items()
    }
    yield b.table(
        {"Basis": totals["scenario"].unique(), **columns},
        "The model's ECL on each basis",
        f"Means, with {run.level} credible bands below them. {money.note} Loans in default count "
        "in full in every column.",
    )
    bands = table[(table["scenario"] == loss.headline) & (table["measure"] == loss.measure)]
    yield by_group(
        run.tables["exposure"], bands, money, run.level, "The model's ECL, by group of loans"
    )
    yield b.heading("How sure the ECL is")
    yield b.bullets(
        for_the_committee(run.tables, money, run.level, run.provenance["spec"]["ecl"]["provision"])
    )
    yield b.picture(
        ecl_distribution(
            loss.total,
            loss.realised_within_a_year(),
            run.interval,
            lgd.has_converged(run),
            money.name,
        ),
        "The upper panel shows how well the expected loss is known, and more data would narrow it. "
        "The lower adds the economy's future and each borrower's luck.",
    )
    names = "loans" if loss.loans.borrower is None else "borrowers"
    yield _listed(run.tables["largest_names"].head(10), f"The largest {names}", money)
    if loss.has_stages:
        by_reason = run.tables["ecl_loans"].groupby(["stage", "reason"], observed=True)
        reasons = by_reason.agg(
            loans=("ecl", "size"), exposure=("exposure", "sum"), ecl=("ecl", "sum")
        )
        shown = reasons.reset_index()[["reason", "stage", "loans", "exposure", "ecl"]].rename(
            columns=_HEADERS
        )
        note = f"{money.note} `ecl_loans.csv` has each loan."
        yield b.table(
            shown, "Why the loans are in their stages", note, formats=_FORMATS, rest=money.cell
        )
        loans = run.tables["ecl_loans"]
        if len(near := loans[loans["p_stage_2"].between(0.2, 0.8)].nlargest(5, "exposure")):
            note = (
                "The PDs are uncertain, and so is the stage of these loans. A new fit or a new "
                "scenario can move them."
            )
            yield _listed(near, "The largest loans near the threshold of stage 2", money, note)


def for_the_committee(
    tables: Tables, money: Money, level: str, provision: float | None
) -> Iterator[str]:
    figures = tables["ecl_summary"].set_index("figure")
    mean, step = figures["mean"], words.step_of(figures.loc["ecl"])
    if mean["band_share_lgd"]:
        yield (
            f"Of the uncertainty in the ECL, measured as variance, {mean['band_share_pd']:.0%} "
            f"comes from the PDs and {mean['band_share_lgd']:.0%} from the LGDs."
        )
    for name, margin in mean[mean.index.str.startswith("margin_at_quantile_")].items():
        chance = words.stated(float(str(name).rpartition("_")[2]))
        yield (
            f"With a margin of {money.about(margin, step)} on top, there is a {chance} chance "
            "that the amount covers the true ECL."
        )
    if provision is not None:
        yield (
            f"The modeller asked about a provision of {money.exactly(provision)}. It has a "
            f"{mean['probability_ecl_above_provision']:.0%} chance of falling short of the true "
            f"ECL. It has a {mean['probability_loss_above_provision']:.0%} chance of falling "
            "short of the actual loss over the ECL's own horizons."
        )
    year = figures.loc["realised_loss_12m"]
    yield (
        "The actual loss on loans that are in default within 12 months should be about "
        f"{money.about(year['mean'])}. Its {level} predictive band is {money.between(year)}."
    )
    yield (
        "Of the variance of the actual loss over the ECL's own horizons, {:.0%} comes from the "
        "model's uncertainty, {:.0%} from the scenarios and {:.0%} from luck."
    ).format(*(mean[f"variance_share_{name}"] for name in ("parameters", "scenarios", "chance")))
    if "ecl_staged_by_draw" in mean:
        band = money.between(figures.loc["ecl_staged_by_draw"])
        if band != money.between(figures.loc["ecl"]):
            yield f"If each loan's stage were decided anew in each draw, the band would be {band}."
    error = figures.loc["ecl_monte_carlo_error"]
    if error[["mean", "upper"]].notna().all():
        yield (
            "Another seed for the random draws would move the ECL by about "
            f"{money.about(error['mean'])}, and the top of its band by about "
            f"{money.about(error['upper'])}."
        )


def booked_tables(run: Run) -> Tables:
    if run.ecl is None or run.ecl.loans.booked_ecl is None:
        return {}
    return {
        "against_booked": run.ecl.against_booked(run.interval),
        "largest_differences": run.ecl.largest_differences(),
    }


def booked_in_a_sentence(total: pd.Series, money: Money) -> str:
    said = (
        f"The tape's own allowance is {money.exactly(total['booked_ecl'])}. For the same loans the "
        f"model gives {money.exactly(total['ecl'])}, without overlays."
    )
    if left_out := total["loans_not_booked"]:
        return f"{said} That leaves out {count_of(left_out, 'loan')} with no booked figure."
    if total["booked_ecl"] < total["lower"] or total["booked_ecl"] > total["upper"]:
        said += " The allowance lies outside the model's band."
    return said


def booked(run: Run) -> Iterator[b.Block]:
    if (table := run.tables.get("against_booked")) is None:
        return
    money = labels.money(run)
    yield b.text(booked_in_a_sentence(table.iloc[0], money))
    columns = {
        "Group": table["group"].map(words.group),
        "Loans": table["loans"],
        "The model's ECL": table["ecl"],
        f"{run.level} credible band": money.ranges(table.assign(mean=table["ecl"])),
        "Booked": table["booked_ecl"],
        "Model less booked": table["difference"],
    }
    title = "The model's ECL against the booked allowance"
    yield b.table(columns, title, money.note, formats=_FORMATS, rest=money.cell, totals=[0])
    yield _listed(
        run.tables["largest_differences"].head(10), "The loans with the largest differences", money
    )


LOSS = Exhibit(
    "The ECL in detail",
    section,
    (Part.RESULTS, 30),
    tables=tables,
    table_names=("ecl_summary", "ecl", "exposure", "ecl_loans", "worked_example", "largest_names"),
    table_position=10,
    expected=lambda spec, samples: spec.ecl,
    converged=lgd.has_converged,
)
OVERLAYS = Exhibit(
    "Overlays",
    tables=lambda run: {"overlays": run.ecl.overlays} if run.ecl and len(run.ecl.overlays) else {},
    table_names=("overlays",),
    table_position=15,
    expected=lambda spec, samples: spec.ecl and spec.ecl.overlays,
)
BOOKED = Exhibit(
    "Against the booked allowance",
    booked,
    (Part.RESULTS, 40),
    tables=booked_tables,
    table_names=("against_booked", "largest_differences"),
    table_position=20,
    expected=lambda spec, samples: spec.ecl,
)
