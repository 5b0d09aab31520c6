"""The first screen: what to book, how sure that is, why it moved and what drives it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bayes_rt.data.bands import band
from bayes_rt.errors import count_of
from bayes_rt.figures import headlines
from bayes_rt.losses.ecl import ECL
from bayes_rt.projection import paths
from bayes_rt.report import blocks as b
from bayes_rt.report import words
from bayes_rt.report.headline import Headline
from bayes_rt.report.verdict import Verdict
from bayes_rt.report.words import Money
from bayes_rt.workflow.exhibit import Exhibit, Part, Run
from bayes_rt.workflow.exhibits import curves, findings, labels, lgd, movement

HOW_SURE, WHY_MOVED, WHAT_DRIVES = "How sure is it?", "Why did it move?", "What drives it?"
STAGES = {1: "Stage 1: performing", 2: "Stage 2: risk has risen", 3: "Stage 3: in default"}
_STATUSES = {2: "Performing", 3: "In default"}
_MOST_ROWS = 10  # of the first picture
_BASES = {
    paths.TTC: "averaged over good and bad years",
    paths.PIT: "from where the credit cycle stands today",
    paths.WEIGHTED: "weighted over the economic scenarios",
}


def headline(run: Run) -> Headline:
    verdict = Verdict.of(findings.of(run), has_loans=run.ecl is not None)
    title = run.spec.title or ("Expected credit loss" if run.ecl else "Probabilities of default")
    if (loss := run.ecl) is None:
        return _of_pds(run, title, verdict)
    money = labels.money(run)
    moved = "No earlier results were given, so this run cannot say."
    if run.movement is not None:
        moved = movement.in_brief(run.tables, run.movement.dates[0], money)
        moved = " ".join([moved, *movement.changed_weights(run)])
    answers = {
        HOW_SURE: f"{how_sure(run.tables, money, run.interval)} {_rests_on(run)}",
        WHY_MOVED: moved,
        WHAT_DRIVES: " ".join(_drivers(run, loss, money)),
    }
    basis = loss.headline, loss.has_stages, loss.loans.reporting_date
    return of_amount(title, verdict, run.tables, money, run.level, answers, *basis)


def of_amount(
    title: str,
    verdict: Verdict,
    tables: Mapping[str, pd.DataFrame],
    money: Money,
    level: str,
    answers: Mapping[str, str],
    scenario: str,
    has_stages: bool,
    date: str | None,
) -> Headline:
    """The headline of an ECL. It is made from the tables alone, so that it serves a group too."""
    figures = tables["ecl_summary"].set_index("figure")
    model = figures.loc["ecl"]
    booked = figures.loc["ecl_with_overlays"] if "overlays" in tables else model
    exposure = tables["exposure"].set_index("group").loc["total", "exposure"]
    note = (
        f"This is the expected credit loss (ECL) under {'IFRS 9' if has_stages else 'CECL'}, "
        f"{_BASES[scenario]}."
    )
    if exposure > 0:
        note += (
            f" It is {words.percent(booked['mean'] / exposure)} of an exposure of "
            f"{money.about(exposure, words.second_digit(exposure) / 10)}."
        )
    amounts = {"Amount to book": booked["mean"]}
    if "overlays" in tables:
        overlays = booked["mean"] - model["mean"]
        note += f" The amount and its band include overlays of {money.exactly(overlays)}."
        amounts |= {"Of which the model's ECL": model["mean"], "Of which overlays": overlays}
    amounts |= {f"{end.capitalize()} end of the band": booked[end] for end in ("lower", "upper")}
    amounts["Exposure"] = exposure
    label = "ECL through the cycle" if scenario == paths.TTC else "Allowance to book"
    figure, exact = (
        money.about(booked["mean"], words.step_of(booked)),
        money.exactly(booked["mean"]),
    )
    return Headline(
        title,
        f"{label} at {words.date(date)}" if date else label,
        figure,
        verdict,
        band=f"{level} credible band: {money.between(booked)}",
        exact="" if exact == figure else f"Exact amount for the ledger: {exact}.",
        note=note,
        answers=tuple(answers.items()),
        amounts=tuple((f"{name}, in {money.name}", float(v)) for name, v in amounts.items()),
    )


def _rests_on(run: Run) -> str:
    data = run.fit.data
    said = f"The default rates rest on {count_of(data.pooled[:, -1].sum(), 'past default')}"
    return f"{said}, and on a larger outside data set." if data.reference else f"{said}."


def how_sure(tables: Mapping[str, pd.DataFrame], money: Money, interval: float) -> str:
    actual = tables["ecl_summary"].set_index("figure").loc["realised_loss_12m", "upper"]
    return (
        f"If the model is right, the true ECL lies in the band with {words.stated(interval)} "
        f"probability. Actual losses vary more: there is a {words.stated((1 - interval) / 2)} "
        f"chance of losing over {money.about(actual)} on loans that are in default now, or default "
        "within 12 months."
    )


def scenario_totals(tables: Mapping[str, pd.DataFrame], measure: str) -> pd.DataFrame:
    """The band of the whole ECL, by scenario."""
    table = tables["ecl"]
    return table[(table["group"] == "total") & (table["measure"] == measure)].set_index("scenario")


def worst_scenario(
    totals: pd.DataFrame, weights: Mapping[str, float], money: Money
) -> Iterator[str]:
    if paths.WEIGHTED not in totals.index or len(weights) < 2:
        return
    means = totals["mean"]
    name = means[list(weights)].idxmax()
    if means[paths.WEIGHTED] > 0 and weights[name]:
        share = weights[name] * means[name] / means[paths.WEIGHTED]
        yield (
            f"The {name.replace('_', ' ')} scenario has {words.stated(weights[name])} of the "
            f"weight and brings {share:.0%} of the ECL. With all the weight, the ECL would be "
            f"{money.about(means[name], words.step_of(totals.loc[name]))}."
        )


def _by_stage(loss: ECL) -> pd.DataFrame:
    names = STAGES if loss.has_stages else _STATUSES
    amounts = {"loans": None, "exposure": loss.loans.exposure, "ecl": loss.loan_means}
    sums = {name: np.bincount(loss.portfolio.stage, each, 4) for name, each in amounts.items()}
    return pd.DataFrame(sums).loc[list(names)].rename(names)


def _drivers(run: Run, loss: ECL, money: Money) -> Iterator[str]:
    stages = _by_stage(loss)
    total = stages.sum()
    weak = stages.iloc[1:].sum()
    if not (total["ecl"] > 0 and total["exposure"] > 0):
        yield "The model expects no loss on these loans."
        return
    if weak["loans"] and weak["loans"] < total["loans"]:
        state = "in stage 2 (risk has risen) or 3 (in default)" if loss.has_stages else "in default"
        yield (
            f"{count_of(weak['loans'], 'loan is', 'loans are')} {state}. That is "
            f"{weak['exposure'] / total['exposure']:.0%} of the exposure, but "
            f"{weak['ecl'] / total['ecl']:.0%} of the ECL."
        )
    else:
        groups = run.tables["exposure"]
        for top in groups[groups["group"].str.startswith("grade=")].nlargest(1, "ecl").itertuples():
            yield (
                f"{words.group(top.group)} holds {top.exposure / total['exposure']:.0%} of the "
                f"exposure, and {top.ecl / total['ecl']:.0%} of the ECL."
            )
    yield from worst_scenario(
        scenario_totals(run.tables, loss.measure), loss.portfolio.weights, money
    )


def _first_pds(run: Run) -> tuple[str, float, pd.DataFrame]:
    """The headline scenario, and each grade's PD after one year or the horizon, with its band."""
    name = paths.headline(run.once(curves.projected_paths))
    pds = run.curves.cumulative.sel(scenario=name).sel(years=1, method="nearest")
    table = pd.DataFrame(band(pds.values, run.interval), index=pds["grade"].values)
    return name, float(pds["years"]), table


def _of_pds(run: Run, title: str, verdict: Verdict) -> Headline:
    name, years, pds = _first_pds(run)
    horizon = "One-year" if years == 1 else f"{years:.2g}-year"
    ends = pds.iloc[[0, -1] if len(pds) > 1 else [0]]
    sure = [
        f"for {grade} it runs from {words.percent(row['lower'])} to {words.percent(row['upper'])}"
        for grade, row in ends.iterrows()
    ]
    drives = "Each borrower's grade decides its PD."
    if drivers := labels.drivers(run):
        named = words.joined(driver.in_words for driver in drivers.values())
        drives += f" The economy acts through these drivers: {named}."
    elif run.fit.has_shock:
        drives += " The model allows for good and bad years, but follows no economic series."
    answers = {
        HOW_SURE: f"{_rests_on(run)} The {run.level} credible band is where a true PD lies if the "
        f"model is right: {', and '.join(sure)}.",
        WHAT_DRIVES: drives,
        "What is there to book?": "Nothing yet. No loans were given, so no loss was worked out.",
    }
    return Headline(
        title,
        f"{horizon} PD, from the best grade to the worst" if len(pds) > 1 else f"{horizon} PD",
        " to ".join(map(words.percent, ends["mean"])),
        verdict,
        note=f"A PD is the probability that a borrower defaults. These are {_BASES[name]}.",
        answers=tuple(answers.items()),
        amounts=tuple(
            (f"{horizon} PD of {g}, in percent", 100 * pd_) for g, pd_ in pds["mean"].items()
        ),
    )


def picture(run: Run) -> Iterator[b.Block]:
    """The first screen's one picture."""
    converged, money = lgd.has_converged(run), labels.money(run)
    if (loss := run.ecl) is None:
        _, years, pds = _first_pds(run)
        shown = pds.iloc[np.unique(np.linspace(0, len(pds) - 1, _MOST_ROWS).round().astype(int))]
        texts = [words.percent(value) for value in shown["mean"]]
        yield b.picture(headlines.pds(shown, texts, years, run.level, converged))
    elif loss.headline == paths.WEIGHTED and 1 < len(loss.portfolio.weights) < _MOST_ROWS:
        weights = loss.portfolio.weights
        names = {
            name: f"{words.capital(name.replace('_', ' '))}, {words.stated(weight)} weight"
            for name, weight in weights.items()
        }
        names[paths.WEIGHTED] = "Weighted, before overlays" if len(loss.overlays) else "Weighted"
        rows = scenario_totals(run.tables, loss.measure).loc[list(names)].rename(names)
        title = f"The ECL in each scenario, with its {run.level} band"
        yield b.picture(headlines.amounts(title, rows, money.means(rows), money.name, converged))
    else:
        table, kind = run.tables["ecl"], "stage" if loss.has_stages else "grade"
        table = table[(table["scenario"] == loss.headline) & (table["measure"] == loss.measure)]
        rows = table[table["group"].str.startswith(f"{kind}=")]
        rows = rows.loc[sorted(rows["mean"].nlargest(_MOST_ROWS - 1).index)]
        rows = pd.concat([rows, table[table["group"] == "total"]]).set_index("group")
        rows = rows.rename(
            {f"stage={n}": name for n, name in STAGES.items()}
            | {"total": "All loans, before overlays" if len(loss.overlays) else "All loans"}
        )
        rows = rows.rename(lambda name: words.group(name) if "=" in name else name)
        title = f"The model's ECL by {kind}, with {run.level} bands"
        yield b.picture(headlines.amounts(title, rows, money.means(rows), money.name, converged))


def amount_table(
    parts: pd.DataFrame, header: str, overlays: Mapping[str, float], money: Money, note: str = ""
) -> b.Block:
    """From the `loans`, `exposure` and `ecl` of each part, down to the amount to book."""
    total = "The model's ECL" if overlays else "Total"
    table = pd.concat([parts, parts.sum().to_frame(total).T])
    table["coverage"] = table["ecl"] / table["exposure"].where(table["exposure"] > 0)
    if overlays:
        added = {**overlays, "Total to book": parts["ecl"].sum() + sum(overlays.values())}
        table = pd.concat([table, pd.Series(added).to_frame("ecl")])
    columns = {
        header: table.index,
        "Loans": table["loans"],
        "Exposure": table["exposure"],
        "ECL": table["ecl"],
        "Coverage": table["coverage"],
    }
    return b.table(
        columns,
        f"The exposure and the ECL, by {header.lower()}",
        f"{money.note} Each is rounded, so a total may differ from its parts in the last digit. "
        f"Coverage is the ECL as a share of the exposure. {note}".strip(),
        formats={"Loans": words.count, "Coverage": words.percent},
        rest=money.cell,
        totals={len(parts), -1},
    )


def section(run: Run) -> Iterator[b.Block]:
    if (loss := run.ecl) is None:
        return
    money, notes = labels.money(run), []
    if loss.has_stages:
        notes.append(
            "Stage 1 loans carry the loss from defaults in the next 12 months, and the others "
            "their lifetime loss."
        )
    if nil := (loss.loans.exposure == 0).sum():
        notes.append(f"{count_of(nil, 'loan has', 'loans have')} no exposure left.")
    if priced_in := loss.loans.priced_in.sum():
        notes.append(
            f"The ECL is after taking off {money.exactly(priced_in)}, which was in the price of "
            "the loans that were credit-impaired at origination."
        )
    overlays = {
        f"Overlay: {own.name.replace('_', ' ')}\n{own.reason}": own.amount
        for own in loss.overlays.itertuples()
    }
    header = "Stage" if loss.has_stages else "Status"
    yield amount_table(_by_stage(loss), header, overlays, money, " ".join(notes))


AMOUNT = Exhibit("The amount to book", section, (Part.SUMMARY, 10))
