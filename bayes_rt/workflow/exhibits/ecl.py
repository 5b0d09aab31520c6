"""The expected credit loss, its overlays, and the allowance that the ledger holds."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_rt.report import blocks as b
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables
from bayes_rt.workflow.exhibits import lgd

_WORDS = {
    "horizons": "Stage 1 counts 12 months, stage 2 the remaining life, and stage 3 is LGD times "
    "exposure.",
    "measures": "12m and lifetime put every performing loan in stage 1 and in stage 2.",
}
_WORDS_OF_CECL = {
    "horizons": "A performing loan counts its whole contractual term, and one in default is LGD "
    "times exposure.",
    "measures": "The lifetime figure is the one to book; 12m counts only the next 12 months.",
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


def section(run: Run) -> Iterator[b.Block]:
    if run.ecl is None:
        return
    options, table = run.provenance["spec"]["ecl"], run.tables["ecl"]
    words = _WORDS if run.ecl.has_stages else _WORDS_OF_CECL
    yield b.text(
        f"Losses are summed by {options['step']} and discounted from the "
        f"{'end' if options['discounting'] == 'end' else 'middle'} of each step. "
        f"{words['horizons']}"
    )
    if (rates := run.ecl.loans.prepayment) is not None:
        yield b.text(
            f"{np.count_nonzero(rates):,} loan(s) are prepaid, at up to {rates.max():.1%} a year."
        )
    totals = table[table["group"] == "total"]
    by_scenario = {
        measure: b.with_band(rows, b.amount) for measure, rows in totals.groupby("measure")
    }
    caption = f"Means, and {run.level} credible bands. {words['measures']}"
    yield b.table(pd.DataFrame({"scenario": totals["scenario"].unique(), **by_scenario}), caption)
    staged = table[(table["scenario"] == run.ecl.headline) & (table["measure"] == run.ecl.measure)]
    groups = run.tables["exposure"][["group", "loans", "exposure", "coverage"]].assign(
        ECL=b.with_band(staged, b.amount)
    )
    caption = (
        f"The ECL to book ({run.ecl.headline}), with {run.level} credible bands. Means add up to "
        "the total; bands do not."
    )
    yield b.table(
        groups, caption, {"group": b.group, "coverage": b.percent, "loans": "{:,}".format}, b.amount
    )
    yield b.heading("For the committee")
    yield b.bullets(_committee(run))
    yield b.picture(
        run.ecl.plot(run.interval),
        "Above, how well the expected loss is known: more data would narrow it. Below, what this "
        "book may really lose in a year, which adds future shocks and each borrower's luck.",
    )
    names = "loans; the tape names no borrowers" if run.ecl.loans.borrower is None else "borrowers"
    yield b.table(
        run.tables["largest_names"].head(10).rename(columns={"ecl": "ECL"}),
        f"The largest {names}.",
        {"loans": "{:,}".format, "worst_stage": str, "in_default": _yes_or_no, "share": b.percent},
        b.amount,
    )
    if not run.ecl.has_stages:
        return
    by_reason = run.tables["ecl_loans"].groupby(["stage", "reason"], observed=True)
    reasons = by_reason.agg(
        loans=("ecl", "size"), exposure=("exposure", "sum"), ECL=("ecl", "sum")
    ).reset_index()
    caption = "Why each loan is in its stage. results.xlsx works one loan through, step by step."
    yield b.table(reasons, caption, {"stage": str, "loans": "{:,}".format}, b.amount)


def _yes_or_no(flag: int) -> str:
    return "yes" if flag else "no"


def _committee(run: Run) -> Iterator[str]:
    options, figures = run.provenance["spec"]["ecl"], run.tables["ecl_summary"].set_index("figure")
    mean = figures["mean"]

    def banded(name: str) -> str:
        return b.with_band(figures.loc[[name]], b.amount)[0]

    quantile = options["quantile"]
    if mean["band_share_lgd"]:
        yield band_in_a_sentence(run)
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
        f"{banded('realised_loss_12m')}, a {run.level} predictive band."
    )
    yield (
        "Over the ECL's own horizons, {:.0%} of the realised loss's variance comes from the "
        "parameters, {:.0%} from the scenarios and {:.0%} from chance."
    ).format(*(mean[f"variance_share_{name}"] for name in ("parameters", "scenarios", "chance")))
    if "ecl_staged_by_draw" in mean and banded("ecl_staged_by_draw") != banded("ecl"):
        yield (
            "With each loan's stage decided anew in each draw, the ECL is "
            f"{banded('ecl_staged_by_draw')}."
        )
    error = figures.loc["ecl_monte_carlo_error"]
    yield (
        f"Another seed would move the ECL by about {b.amount(error['mean'])}, and the top of its "
        f"band by about {b.amount(error['upper'])}."
    )


def band_in_a_sentence(run: Run) -> str:
    shares = run.tables["ecl_summary"].set_index("figure")["mean"]
    return (
        f"Of the variance behind the ECL's band, {shares['band_share_pd']:.0%} comes from the PDs, "
        f"and {shares['band_share_lgd']:.0%} from the LGDs."
    )


def booked_tables(run: Run) -> Tables:
    if run.ecl is None or run.ecl.loans.booked_ecl is None:
        return {}
    return {
        "against_booked": run.ecl.against_booked(run.interval),
        "largest_differences": run.ecl.largest_differences(),
    }


def booked_in_a_sentence(total: pd.Series) -> str:
    words = (
        f"The tape's own allowance is {b.amount(total['booked_ecl'])}. For the same loans the "
        f"model gives {b.amount(total['ecl'])}, without overlays."
    )
    if total["loans_not_booked"]:
        return f"{words} {total['loans_not_booked']:,} loan(s) with no booked figure are left out."
    if total["booked_ecl"] < total["lower"] or total["booked_ecl"] > total["upper"]:
        words += " The allowance lies outside the model's band."
    return words


def booked(run: Run) -> Iterator[b.Block]:
    if (table := run.tables.get("against_booked")) is None:
        return
    names = {"booked_ecl": "booked", "ecl": "model"}
    yield b.text(booked_in_a_sentence(table.iloc[0]))
    yield b.table(
        table[["group", "loans", "ecl", "lower", "upper", "booked_ecl", "difference"]].rename(
            columns=names
        ),
        f"The model's ECL with its {run.level} credible band, and that less the booked allowance.",
        {"loans": "{:,}".format, "group": b.group},
        b.amount if table["ecl"].iloc[0] < 10_000 else lambda value: f"{round(value):,}",
    )
    yield b.table(
        run.tables["largest_differences"].head(10).rename(columns=names),
        "The largest differences.",
        {"stage": str, "in_default": _yes_or_no},
        b.amount,
    )


LOSS = Exhibit(
    "Expected credit loss",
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
