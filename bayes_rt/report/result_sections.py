"""The report's sections on PD curves, scenarios and ECL."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_rt.data import periods as calendar
from bayes_rt.figures import losses as loss_figures
from bayes_rt.report import blocks as b
from bayes_rt.report.evidence import Evidence


def _at(e: Evidence, years: float) -> pd.DataFrame:
    """Cumulative PDs at the first step that reaches `years`."""
    table = e.tables["lifetime_pd"]
    steps = table["years"].unique()
    step = steps[min(np.searchsorted(steps, years - 1e-9), len(steps) - 1)]
    return table[(table["years"] == step) & (table["measure"] == "cumulative")]


def cumulative_pds(e: Evidence) -> b.Block:
    columns = {"grade": list(e.fit.scale.grades)}
    for years in sorted({min(1, e.horizon), min(5, e.horizon), e.horizon}):
        rows = _at(e, years).query("scenario == 'ttc'")
        columns[f"{rows['years'].iloc[0]:g}-year PD"] = b.with_band(rows, b.percent)
    return b.table(
        pd.DataFrame(columns),
        f"Cumulative PDs through the cycle: means, and {e.level} credible bands.",
    )


def curves(e: Evidence) -> Iterator[b.Block]:
    yield b.picture(
        e.curves.plot(interval=e.interval),
        (
            "The chance that an obligor in each grade has defaulted by each year, through "
            "the cycle. The band is what the data leave open. Each panel has its own scale."
        ),
    )
    yield cumulative_pds(e)


def scenarios(e: Evidence) -> Iterator[b.Block]:
    spec = e.provenance["spec"]
    if spec["scenarios"]:
        weights = [
            f"{name} ({s['weight']:.0%})" if s["weight"] is not None else name
            for name, s in spec["scenarios"].items()
        ]
        yield b.text(
            f"Scenarios: {', '.join(weights)}. After a scenario ends, its matrix returns to the "
            f"through-the-cycle one (ttc) over {spec['projection']['reversion']:g} years. Weights "
            "apply to results, within each draw."
        )
        yield b.picture(
            e.curves.plot(None, "forward", e.interval),
            (
                "The chance of default in each period, for obligors that have survived so far, in "
                "each scenario."
            ),
        )
        first = _at(e, 1).set_index(["grade", "scenario"])["mean"].unstack(sort=False)
        yield b.table(first.reset_index(), "Mean PDs over the first year.", rest=b.percent)
        yield from _macro_paths(e)
    if e.stress is not None:
        asked = spec["stress"] or {}
        by_grade = any(asked.get(key) is not None for key in ("obligors", "lgd", "ead"))
        runs_off = e.ecl is not None and asked.get("run_off", True) and not by_grade
        yield b.picture(
            loss_figures.stress_fans(e.stress, e.interval),
            (
                "Today's portfolio, without new business. Default rates count obligors, whatever "
                "their loans' terms. Losses are undiscounted shares of today's exposure, "
                + ("which runs off as the loans are repaid." if runs_off else "which stays whole.")
            ),
        )
        last = e.stress[
            e.stress["measure"].str.startswith("cumulative")
            & (e.stress["period"] == e.stress["period"].iloc[-1])
        ]
        columns = {"scenario": last["scenario"], "measure": last["measure"].str.replace("_", " ")}
        bands = {
            "mean (credible band)": b.with_band(last, b.percent),
            "predictive band": b.with_band(last, b.percent, "predictive_"),
        }
        yield b.table(
            pd.DataFrame(columns | bands),
            f"By the end of period {last['period'].iloc[0]}, with {e.level} bands.",
        )


def _macro_paths(e: Evidence) -> Iterator[b.Block]:
    observed, rows = e.fit.observed, []
    for name, path in e.ecl.book.paths.items() if e.ecl and observed.names else ():
        known = [each["drivers"] for each in path.known if "drivers" in each]
        if known and path.first is not None:
            values = observed.raw_long_run.mean(0) + observed.raw_long_run.std(0) * np.array(known)
            for t, row in enumerate(values):
                rows.append(
                    (name, calendar.label(path.first + t, e.fit.data.period), *row.round(9))
                )
    if rows:
        frame = pd.DataFrame(rows, columns=["scenario", "period", *observed.names])
        yield b.table(frame, "The scenarios' drivers, as the model takes them.")


def ecl(e: Evidence) -> Iterator[b.Block]:
    if e.ecl is None:
        return
    options, table = e.provenance["spec"]["ecl"], e.tables["ecl"]
    yield b.text(
        f"Losses are summed by {options['step']} and discounted from the "
        f"{'end' if options['discounting'] == 'end' else 'middle'} of each step. Stage 1 counts "
        "12 months, stage 2 the remaining life, and stage 3 is LGD times exposure."
    )
    if (rates := e.ecl.loans.prepayment) is not None:
        yield b.text(
            f"{np.count_nonzero(rates):,} loan(s) are prepaid, at up to {rates.max():.1%} a year."
        )
    totals = table[table["group"] == "total"]
    by_scenario = {
        measure: b.with_band(rows, b.amount) for measure, rows in totals.groupby("measure")
    }
    caption = (
        f"Means, and {e.level} credible bands. 12m and lifetime put every performing loan in "
        "stage 1 and in stage 2."
    )
    yield b.table(pd.DataFrame({"scenario": totals["scenario"].unique(), **by_scenario}), caption)
    staged = table[(table["scenario"] == e.ecl.headline) & (table["measure"] == "staged")]
    groups = e.tables["exposure"][["group", "loans", "exposure", "coverage"]].assign(
        ECL=b.with_band(staged, b.amount)
    )
    caption = (
        f"Staged ECL ({e.ecl.headline}), with {e.level} credible bands. Means add up to the "
        "total; bands do not."
    )
    yield b.table(
        groups, caption, {"group": b.group, "coverage": b.percent, "loans": "{:,}".format}, b.amount
    )
    yield b.heading("For the committee")
    yield b.bullets(_committee(e))
    yield b.picture(
        e.ecl.plot(e.interval),
        "Above, how well the expected loss is known: more data would narrow it. Below, what this "
        "book may really lose in a year, which adds future shocks and each borrower's luck.",
    )
    names = "loans; the tape names no borrowers" if e.ecl.loans.borrower is None else "borrowers"
    yield b.table(
        e.tables["largest_names"].head(10).rename(columns={"ecl": "ECL"}),
        f"The largest {names}.",
        {"loans": "{:,}".format, "worst_stage": str, "share": b.percent},
        b.amount,
    )
    by_reason = e.tables["ecl_loans"].groupby(["stage", "reason"], observed=True)
    reasons = by_reason.agg(
        loans=("ecl", "size"), exposure=("exposure", "sum"), ECL=("ecl", "sum")
    ).reset_index()
    caption = "Why each loan is in its stage. results.xlsx works one loan through, step by step."
    yield b.table(reasons, caption, {"stage": str, "loans": "{:,}".format}, b.amount)


def _committee(e: Evidence) -> Iterator[str]:
    options, figures = e.provenance["spec"]["ecl"], e.tables["ecl_summary"].set_index("figure")
    mean = figures["mean"]

    def banded(name: str) -> str:
        return b.with_band(figures.loc[[name]], b.amount)[0]

    quantile = options["quantile"]
    yield (
        f"A margin of {b.amount(mean[f'margin_at_quantile_{quantile:g}'])} on top of the mean "
        f"covers the ECL with {quantile:.0%} probability."
    )
    if options["provision"] is not None:
        yield (
            f"A provision of {b.amount(options['provision'])} falls short of the ECL with "
            f"{mean['probability_ecl_above_provision']:.1%} probability, and of the realised loss "
            f"over the ECL's own horizons with {mean['probability_loss_above_provision']:.1%}."
        )
    yield (
        "The loss on defaults within 12 months, and on loans in default already: "
        f"{banded('realised_loss_12m')}, a {e.level} predictive band."
    )
    yield (
        "Over the ECL's own horizons, {:.0%} of the realised loss's variance comes from the "
        "parameters, {:.0%} from the scenarios and {:.0%} from chance."
    ).format(*(mean[f"variance_share_{name}"] for name in ("parameters", "scenarios", "chance")))
    if not figures.loc["ecl"].equals(figures.loc["ecl_staged_by_draw"]):
        yield (
            "With each loan's stage decided anew in each draw, the ECL is "
            f"{banded('ecl_staged_by_draw')}."
        )
    error = figures.loc["ecl_monte_carlo_error"]
    yield (
        f"Another seed would move the ECL by about {b.amount(error['mean'])}, and the top of its "
        f"band by about {b.amount(error['upper'])}."
    )
