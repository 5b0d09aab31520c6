"""The report's sections that judge the model: summary, checks, backtest, challengers, limits."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from bayes_rt.figures.reviews import lifetime_curves
from bayes_rt.losses.ecl import FIXED_LGD
from bayes_rt.report import blocks as b
from bayes_rt.report import trust
from bayes_rt.report.evidence import Evidence
from bayes_rt.review import lifetimes
from bayes_rt.review.backtesting import Backtest
from bayes_rt.review.comparison import Comparison


def _checks(e: Evidence, *prefixes: str) -> b.Block:
    """A check that passes for many subjects takes one row."""
    table = e.checks.table[e.checks.table["check"].str.startswith(prefixes)].copy()
    passes = table["status"] == "pass"
    times = table[passes].groupby("check")["check"].transform("size")
    table.loc[times.index[times > 2], "message"] += " (One of several passes; see checks.csv.)"
    return b.findings(
        table[
            ~(
                table.duplicated(["check", "status"])
                & (times > 2).reindex(table.index, fill_value=False)
            )
        ]
    )


def predictive(e: Evidence) -> Iterator[b.Block]:
    yield b.text(
        "Could the fitted model have produced these data? It simulates them a thousand times, "
        "with new shocks and noise. A check warns below a p-value of 0.05 and fails below 0.005, "
        "after allowing for its number of comparisons."
    )
    for by in ("grade", "period")[: 1 + (len(e.checks.replicates.periods) > 1)]:
        figure = e.checks.replicates.plot(by, e.interval)
        yield b.picture(
            figure,
            (
                f"Fitted against observed rates by {by}. About {1 - e.interval:.0%} of the "
                "dots fall outside their bars by chance."
            ),
        )
    if e.fit.observed.names:
        yield b.picture(
            e.checks.replicates.plot("defaults", e.interval),
            "Each grade's default rate as the macro drivers predict it, and as it was. The fit has "
            "seen these periods.",
        )
    names = set(e.checks.table["check"]) - {lifetimes.CHECK}
    yield _checks(e, *(name for name in names if name.startswith("predictive")))


def _side_by_side(e: Evidence, table: pd.DataFrame, column: str, header: str) -> b.Block:
    columns: dict[str, Any] = {"figure": table["figure"].unique()}
    for name, rows in table.groupby(column, sort=False):
        is_ecl = rows["figure"] == "ECL"
        written = [*b.with_band(rows[is_ecl], b.amount), *b.with_band(rows[~is_ecl], b.percent)]
        columns[header.format(name)] = written
    caption = f"Means, and {e.level} credible bands. PDs are through the cycle."
    return b.table(pd.DataFrame(columns), caption)


def lifetime_backtest(e: Evidence) -> Iterator[b.Block]:
    if not trust.lifetimes_tested(e):
        yield b.text(f"{lifetimes.UNTESTED} A rating history, or [data] pools, would test them.")
        return
    yield b.text(
        f"The static pools are {e.fit.data.pools!r}. The prediction is for those cohorts in those "
        "years, so it is not the through-the-cycle curve."
    )
    yield b.picture(
        lifetime_curves(e.tables["lifetime_backtest"], e.interval, e.fit.converged),
        "Observed against predicted default curves. A grade's dots share their defaults, and so "
        "leave the band together. The last years rest on few cohorts.",
    )
    yield _checks(e, lifetimes.CHECK, "rating_momentum")
    if "term_structure" in e.tables:
        yield b.text(
            f"This run's term structure is {e.fit.term_structure}. Markov curves are matrix "
            "powers. Calibrated ones are corrected by the pools, from the second year on."
        )
        yield _side_by_side(e, e.tables["term_structure"], "term_structure", "{}")


def reference(e: Evidence) -> Iterator[b.Block]:
    if e.fit.data.reference is None:
        return
    yield b.text(
        f"The reference is {e.fit.data.reference.data!r}. The portfolio's PDs, moves and cycle "
        "start from the reference's, and leave them as far as its own data say. In the periods "
        "that both cover, the reference also tells whether times were good or bad."
    )
    if "reference_effect" in e.tables:
        yield _side_by_side(e, e.tables["reference_effect"], "reference", "{} the reference")
    table = e.tables["reference"]
    is_rate = table["quantity"].str.contains("^PD|of survivors$")
    for rows, write, caption in (
        (table[is_rate], b.percent, f"Long-run rates in one {e.fit.data.period}."),
        (
            table[~is_rate],
            b.number,
            "What else was borrowed. reference_weight is the reference's share in the shape of the "
            "rows, and shock_sharing the correlation between the two populations' shocks.",
        ),
    ):
        frame = rows[["quantity", "reference"]].assign(portfolio=b.with_band(rows, write))
        yield b.table(frame, caption, rest=write)
    yield _checks(e, "reference")


def sensitivity(e: Evidence) -> Iterator[b.Block]:
    if e.ecl is not None and (level := e.tables.get("prior_level")) is not None:
        own = pd.DataFrame([{"factor": 1, "ecl": e.ecl.total.mean(), "method": "this run"}])
        table = pd.concat([own, level]).sort_values("factor")[level.columns]
        yield b.table(
            table.rename(columns={"factor": "prior's PDs, times", "ecl": "ECL"}),
            "The model's ECL under another prior level of PDs, with each loan in its stage. Data "
            "that said everything would leave it unchanged.",
            {"ECL": b.amount, "change": "{:+.0%}".format},
        )
    yield b.text("The other checks weigh all the priors a little more or less (power scaling).")
    yield _checks(e, "prior")


def validation(e: Evidence) -> Iterator[b.Block]:
    table = e.tables["jeffreys"].dropna(axis=1, how="all")
    formats = dict.fromkeys(("obligors", "defaults"), "{:,}".format)
    yield b.table(
        table.rename(columns=lambda name: name.replace("_pd", "_PD")),
        f"The Jeffreys test, for one {e.fit.data.period}: a p-value below 0.05 says that the PD is "
        "too low. It takes defaults as independent, and the fitted PDs have seen them.",
        formats | {name: "{:.3f}".format for name in table if name.endswith("p_value")},
        b.percent,
    )
    few = e.fit.data.counts[..., -1].sum() < 20
    yield b.table(
        e.tables["auc"].drop(columns="median").rename(columns={"mean": "AUC"}),
        f"How well the grades rank one period's defaults (AUC; 0.5 is chance), with {e.level} "
        "bands. Observed is from the counts, with DeLong's variance. Fitted is from the model's "
        f"PDs, and so partly from the prior.{' On so few defaults, both are rough.' * bool(few)}",
        rest="{:.2f}".format,
    )
    mix = e.tables["grade_mix"].dropna(subset="psi")
    if len(mix):
        shown = (
            mix
            if len(mix) <= 13
            else mix.loc[sorted({*mix["psi"].nlargest(10).index, mix.index[-1]})]
        )
        yield b.table(
            shown.iloc[:, : 14 if len(mix.columns) <= 14 else 4].rename(
                columns=lambda name: name.removeprefix("share=").replace("psi", "PSI")
            ),
            "The stability of the grade mix. PSI sets each row against all other periods: above "
            "0.25 is a shift, unless chance alone reaches that. grade_mix.csv has every row.",
            {"obligors": "{:,}".format, "PSI": "{:.2f}".format, "by_chance": "{:.2f}".format},
            "{:.0%}".format,
        )


def supervisory(e: Evidence) -> Iterator[b.Block]:
    yield b.text(
        "The supervisory tests take obligors as independent, so they warn too readily where "
        "there is a cycle."
    )
    others = {
        name
        for name in e.checks.table["check"]
        if not name.startswith(
            ("predictive", "prior", "convergence", "reference", "rating", "backtest", "jeffreys")
        )
    }
    yield _checks(e, *others)


def backtest(result: Backtest | None) -> Iterator[b.Block]:
    if result is None:
        return
    yield b.text(
        "Each period is predicted from a fit to the periods before it, given its macro "
        f"data. The log score is {result.log_score:,.1f}; higher is better."
    )
    yield b.bullets(result.notes)
    yield b.picture(
        result.plot(), f"A sound model holds about {result.interval:.0%} of the dots in its band."
    )
    yield b.picture(result.plot("defaults"), "The same for each grade's default rate.")
    held = (
        result.coverage()
        .groupby(["grade", "outcome"], sort=False)["coverage"]
        .mean()
        .unstack(sort=False)
    )
    yield b.table(
        held.reset_index(),
        f"The share of periods inside the {result.interval:.0%} predictive band.",
        rest="{:.0%}".format,
    )
    caption = (
        "R-squared and mean absolute deviation of the portfolio's cumulative default rate, out "
        "of sample."
    )
    yield b.table(result.accuracy(), caption, {"mad": b.percent})


def challengers(result: Comparison | None, interval: float) -> Iterator[b.Block]:
    if result is None:
        return
    caption = (
        "Log scores on left-out data; higher is better. A difference within two of its standard "
        "errors (se) decides nothing. Scale PDs that were set from these data flatter the models "
        "that use them."
    )
    yield b.table(result.table, caption, {"units": "{:,}".format, "refits": str}, "{:,.1f}".format)
    if len(result.ecl):
        frame = pd.DataFrame(
            {
                "model": result.ecl["model"],
                "scenario": result.ecl["scenario"],
                "ECL": b.with_band(result.ecl, b.amount),
            }
        )
        yield b.table(frame, f"Staged ECL: means, and {interval:.0%} credible bands.")
    yield b.picture(
        result.plot(),
        (
            "Through-the-cycle PDs of each model. Where the bands part, the choice of "
            "model matters more than the data's noise."
        ),
    )


def limitations(e: Evidence) -> Iterator[b.Block]:
    lines = [
        *e.fit.caveats,
        (
            "The bands hold the uncertainty within this model, and not the risk that the model or "
            "the data are wrong."
        ),
        (
            "An obligor's future depends on its grade, and on its drivers if the model has any."
            if e.fit.term_structure == "markov"
            else "Each grade is taken to hold the same kinds of obligor as its pools did. After "
            "their last year the correction stays near its last value, and grows less certain."
        ),
        "Rating policy is taken to stay as it was.",
        "Withdrawals are taken to say nothing about risk.",
    ]
    if "persistence" in e.fit.sample.values and e.fit.has_shock:
        lines.append(
            "Projections start from an average period, whatever the last shock was. Today's "
            "economy enters only through the scenarios."
        )
    elif e.fit.has_shock:
        lines.append(
            "Shocks are independent between periods. Slumps that last are in the results only "
            "through a scenario, and bands from many obligors over a few years may be too narrow."
        )
    if e.ecl is not None:
        lines += [FIXED_LGD] * (FIXED_LGD in e.ecl.notes)
        loans = e.ecl.loans
        lines += ["Each loan is its own borrower."] * (loans.borrower is None)
        prepaid = (
            "No loan is prepaid" if loans.prepayment is None else "Prepayment ignores the economy"
        )
        lines.append(f"{prepaid}, and no default is cured.")
    yield b.bullets(lines)


def reproduction(e: Evidence) -> Iterator[b.Block]:
    p = e.provenance
    yield b.text(
        "With these files and versions, this command gives the same numbers on the "
        "same kind of machine:"
    )
    yield b.Block(
        "code",
        (
            f"bayes-rt run {p['spec_file']} --seed "
            f"{p['seed']}{' --fit FIT' * ('reused_fit' in p)} --out results"
        ),
    )
    files = {
        **p["inputs"],
        **({"FIT, the saved fit": p["reused_fit"]} if "reused_fit" in p else {}),
    }
    yield b.table(pd.DataFrame(files.items(), columns=["file", "SHA-256"]), "Inputs.")
    yield b.text(", ".join(f"{name} {version}" for name, version in p["versions"].items()) + ".")
    yield b.Block(
        "details",
        "The resolved spec, as in run.json",
        json.dumps(p["spec"], indent=2, ensure_ascii=False),
    )
