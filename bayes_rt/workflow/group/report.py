"""A group's headline, and the sections of its report."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_rt.errors import count_of
from bayes_rt.figures import headlines, losses
from bayes_rt.projection import paths
from bayes_rt.report import blocks as b
from bayes_rt.report import verdict, words
from bayes_rt.report.headline import Headline
from bayes_rt.report.verdict import JoinedFinding, Verdict
from bayes_rt.report.words import Money
from bayes_rt.workflow.exhibit import Part
from bayes_rt.workflow.exhibits import disclosures, ecl, labels, movement, scope, summary
from bayes_rt.workflow.exhibits.sensitivities import table_of as sensitivities_table
from bayes_rt.workflow.group.tables import GroupRun

_YEAR = "realised_loss_12m"


def _money(run: GroupRun) -> Money:
    """The portfolios agree on it, though some may not show their currency."""
    each = [own.record["money"] for own in run.portfolios.values()]
    stated = [own.spec.ecl.currency for own in run.portfolios.values() if own.spec.ecl]
    currency = next(filter(None, [*stated, *(own["currency"] for own in each)]), None)
    return Money(currency, each[0]["unit"], float(run.ecl.total.mean()))


def _name(portfolio: str) -> str:
    return words.capital(portfolio.replace("_", " "))


def findings(run: GroupRun) -> tuple[JoinedFinding, ...]:
    """Those of the portfolios, each with the names of those that have it, and the group's own."""
    found, holders = [], dict[str, list[str]]()
    for name, own in run.portfolios.items():
        for finding in map(JoinedFinding.from_record, own.record["verdict"]["findings"]):
            holders.setdefault(finding.summary, []).append(_name(name))
            details = tuple(
                f"{_name(name)}: {line}" for line in finding.details if line != finding.summary
            )
            found.append(replace(finding, details=details))

    def named(finding: JoinedFinding) -> JoinedFinding:
        names = holders[finding.summary]
        whose = (
            "Every portfolio" if len(names) == len(run.portfolios) > 1 else words.joined(names, 4)
        )
        return replace(finding, summary=f"{whose}: {words.uncapitalised(finding.summary)}")

    return verdict.joined(
        [*map(named, verdict.joined(found)), *map(verdict.from_warning, run.own_warnings)]
    )


def _by_portfolio(run: GroupRun, table: pd.DataFrame, total: bool = False) -> pd.DataFrame:
    """The portfolios' rows of a table that has a column `group`."""
    names = {f"portfolio={name}": _name(name) for name in run.portfolios}
    names |= {"total": "The group"} if total else {}
    return table.set_index("group").loc[list(names)].rename(names)


def _bands(run: GroupRun) -> pd.DataFrame:
    table = run.tables["ecl"]
    return table[(table["scenario"] == run.ecl.headline) & (table["measure"] == run.ecl.measure)]


def headline(run: GroupRun) -> Headline:
    money, tables = _money(run), run.tables
    moved = "There are no earlier results for the whole group, so this run cannot say."
    if run.has_movement:
        moved = movement.in_brief(tables, run.opening_date, money)
    each, drives = _by_portfolio(run, tables["exposure"]), []
    if (total := each[["ecl", "exposure"]].sum()).gt(0).all():
        top = each["ecl"].idxmax()
        share = each.loc[top, ["ecl", "exposure"]] / total
        drives.append(
            f"The largest part is {top}, with {share['exposure']:.0%} of the exposure and "
            f"{share['ecl']:.0%} of the ECL."
        )
    drives += summary.worst_scenario(
        summary.scenario_totals(tables, run.ecl.measure), run.ecl.weights, money
    )
    answers = {
        summary.HOW_SURE: summary.how_sure(tables, money, run.interval),
        summary.WHY_MOVED: moved,
        summary.WHAT_DRIVES: " ".join(drives) or "The models expect no loss on these loans.",
    }
    title = run.spec.title or "The group's expected credit loss"
    basis = run.ecl.headline, run.ecl.has_stages, run.reporting_date
    return summary.of_amount(
        title, Verdict.of(findings(run)), tables, money, run.level, answers, *basis
    )


def picture(run: GroupRun) -> Iterator[b.Block]:
    money, rows = _money(run), _by_portfolio(run, _bands(run), total=True)
    title = f"The models' ECL by portfolio, with {run.level} bands"
    yield b.picture(headlines.amounts(title, rows, money.means(rows), money.name, run.converged))


def amount(run: GroupRun) -> Iterator[b.Block]:
    listed = run.tables["overlays"].itertuples() if "overlays" in run.tables else ()
    overlays = {
        f"Overlay on {_name(own.portfolio)}: {own.name.replace('_', ' ')}\n{own.reason}": own.amount
        for own in listed
    }
    parts = _by_portfolio(run, run.tables["exposure"])[["loans", "exposure", "ecl"]]
    yield summary.amount_table(parts, "Portfolio", overlays, _money(run))
    flat = [_name(name) for name, own in run.ecl.portfolios.items() if own.headline == paths.TTC]
    if flat and run.ecl.headline == paths.PIT:
        yield b.notice(
            f"The ECL of {words.joined(flat)} does not start from today: it is through the cycle."
        )


def purpose(run: GroupRun) -> Iterator[b.Block]:
    facts = {
        "Purpose": (
            "To add up the expected credit loss (ECL) of "
            f"{count_of(len(run.portfolios), 'portfolio')}, and to give the total a band that "
            "allows for their bad years coming together."
        ),
        "Standard": scope.STANDARDS[run.ecl.has_stages],
        "Scenarios": (
            f"{words.capital(words.weights(run.ecl.weights))}. The whole group meets one at a time."
        )
        if run.ecl.headline == paths.WEIGHTED
        else "No scenario has a weight.",
        "Out of scope": "Each portfolio's data, model, priors, tests, backtest and challengers are "
        "in its own report. A validator must read those too.",
    }
    yield b.facts(facts.items())
    own = run.portfolios
    yield b.table(
        {
            "Portfolio": list(map(_name, own)),
            "Model": [
                words.capital(labels.model(each.spec.model.chosen.family)) for each in own.values()
            ],
            "Its own verdict": [each.record["verdict"]["words"] for each in own.values()],
            "Its report": [f"`{name}/report.html`" for name in own],
        },
        "The portfolios",
        "The group has all their findings, so its verdict is never better than the worst of "
        "theirs.",
    )


def _correlation_used(run: GroupRun) -> str:
    found, years = run.correlation, run.correlation.years
    said = f"The portfolios' good and bad years are taken to correlate at {found.used:.2f}"
    low, high = found.band(run.interval)
    estimate = f"{run.level} credible band of {low:.2f} to {high:.2f}"
    if not len(years):
        source = "as the spec states" if found.stated is not None else "which is the prior's mean"
        return f"{said}, {source}. No two fits have a cycle over the same years to measure it."
    shared = f"the years that their data share, {years[0]} to {years[-1]}"
    if found.stated is None:
        return f"{said}. That is estimated from {shared}, with a {estimate}."
    return (
        f"{said}, as the spec states. The estimate from {shared}, is {found.estimate:.2f}, with a "
        f"{estimate}."
    )


def correlation(run: GroupRun) -> Iterator[b.Block]:
    money, table = _money(run), run.tables["correlation"]
    yield b.text(
        "The group's ECL is the sum of the portfolios'. Its band is narrower than the sum of their "
        "bands, because their models do not all err the same way. How much narrower depends on one "
        f"correlation, and the amount to book does not. {_correlation_used(run)}"
    )
    if flat := [_name(name) for name, own in run.portfolios.items() if not len(own.shocks.years)]:
        yield b.notice(
            f"The model of {words.joined(flat)} has no credit cycle, so no correlation can act on "
            "it. Its bad years are missing from the group's worst losses, even at a correlation "
            "of 1."
        )
    expected, actual = (table[table["figure"] == figure] for figure in ("ecl", _YEAR))
    noise = 2 * np.hypot(*actual["upper_error"].iloc[[0, -1]])
    yield b.table(
        {
            "Correlation": [
                f"{row.correlation:.2g}{' (used)' if row.used else ''}"
                for row in expected.itertuples()
            ],
            f"The ECL: {run.level} credible band": money.ranges(expected),
            f"A year's actual loss: {run.level} predictive band": money.ranges(actual),
        },
        "How much the correlation matters",
        f"{money.note} Even at a correlation of 1, each borrower's luck is its own, and so is "
        "much of each model's error. At the top of the last column, a difference below "
        f"{money.about(noise)} may be the simulation's noise.",
    )
    summed = _by_portfolio(run, _bands(run))[["mean", "lower", "upper"]].sum()
    yield b.text(
        "If all the portfolios' errors went the same way, the ECL's band would be the sum of their "
        f"own bands: {money.between(summed)}."
    )


def why_it_moved(run: GroupRun) -> Iterator[b.Block]:
    if not run.has_movement:
        return
    money = _money(run)
    yield movement.picture(run.tables, (run.opening_date, run.reporting_date), money, run.converged)
    each = (
        run.tables["movement_portfolios"]
        .set_index(["portfolio", "line"])["ecl"]
        .unstack(sort=False)
    )
    each = each.drop(columns="transfers", errors="ignore").rename(
        index=_name, columns=movement.in_words
    )
    yield b.table(
        pd.concat([each, each.sum().to_frame("The group").T]).reset_index(names="Portfolio"),
        "The movement in the models' ECL, by portfolio",
        f"{money.note} The loans that are gone include those that were written off, which the "
        "notes to the accounts show apart. Each portfolio's own report has its causes, and the "
        "loans that moved most.",
        rest=money.cell,
        totals=[-1],
    )


def expected_loss(run: GroupRun) -> Iterator[b.Block]:
    money, weights, bands = _money(run), run.ecl.weights, _bands(run)
    totals = summary.scenario_totals(run.tables, run.ecl.measure)
    is_weighted = run.ecl.headline == paths.WEIGHTED
    columns = {
        "Basis": [words.scenario(name, weights if is_weighted else ()) for name in totals.index],
        **({"Weight": totals.index.map(weights).astype(float)} if is_weighted else {}),
        "ECL": money.means(totals),
        f"{run.level} credible band": money.ranges(totals),
    }
    yield b.table(columns, "The group's ECL on each basis", money.note, rest=words.stated)
    if len(stages := bands[bands["group"].str.startswith("stage=")]):
        exposure = run.tables["exposure"].set_index("group").loc[stages["group"]].reset_index()
        yield ecl.by_group(exposure, stages, money, run.level, "The group's ECL, by stage")
    yield b.heading("How sure the ECL is")
    yield b.bullets(ecl.for_the_committee(run.tables, money, run.level, run.provision))


def notes_to_the_accounts(run: GroupRun) -> Iterator[b.Block]:
    grades = run.tables["disclosure_grades"]
    grades = grades.assign(grade=grades["portfolio"].map(_name) + ": " + grades["grade"])
    dates = run.opening_date, run.reporting_date
    return disclosures.blocks(run.tables | {"disclosure_grades": grades}, dates, _money(run))


def sensitivities(run: GroupRun) -> Iterator[b.Block]:
    note = (
        "One grade down is a step on each portfolio's own scale, so for arrears it is a whole "
        "bucket."
    )
    yield sensitivities_table(run.tables["sensitivities"], _money(run), note)


def bad_years(run: GroupRun) -> Iterator[b.Block]:
    loss, money = run.ecl, _money(run)
    yield b.picture(
        losses.ecl_distribution(
            loss.total, loss.draws_of(_YEAR), run.interval, run.converged, money.name
        ),
        "The upper panel shows how well the group's expected loss is known. The lower adds the "
        "economy's future and each borrower's luck.",
    )
    shares = run.tables["shares"].set_index(["figure", "portfolio"])
    expected, year = shares.loc["ecl"], shares.loc[_YEAR]
    step = words.step_of(run.tables["ecl_summary"].set_index("figure").loc[_YEAR])
    yield b.table(
        {
            "Portfolio": year.index.map(_name),
            "Share of the ECL": expected["share_of_mean"],
            "Share of an average year's loss": year["share_of_mean"],
            "Share of a bad year's loss": year["share_of_tail"],
            "Loss in a bad year": year["tail_mean"],
        },
        "Who bears the loss in a bad year",
        f"{money.note} A bad year is one of the worst {words.stated((1 - run.interval) / 2)} for "
        "the group, and its loss is their average. A portfolio whose share rises in a bad year "
        "adds more to the risk than to the average loss.",
        formats={"Loss in a bad year": lambda value: money.rounded(value, step)},
        rest=words.whole_percent,
    )


def limitations(run: GroupRun) -> Iterator[b.Block]:
    yield b.bullets(
        [
            "The limits of each portfolio's model, listed in its own report, are the group's too.",
            "One correlation serves every pair of portfolios, in good years and in bad. If they "
            "move together more closely in a crisis, the result at a correlation of 1 is nearer.",
            "The portfolios' errors are tied only through the years that they all saw. An error "
            "that they share in another way, such as one wrong master scale or one reference, "
            "would widen the band.",
            "A customer with loans in two portfolios counts as two borrowers, who default apart.",
            "A tape that does not show its currency is taken to be in that of the others.",
        ]
    )


def reproduction(run: GroupRun) -> Iterator[b.Block]:
    yield from b.how_to_reproduce(f"run {run.provenance['spec_file']}", [run.provenance])
    yield b.text(
        f"The group's seed was {run.provenance['seed']}. Each portfolio's own report lists its "
        "seed and its input files."
    )


SECTIONS = (
    (Part.SUMMARY, "The amount to book", amount),
    (Part.SUMMARY, "Findings", lambda run: b.findings(findings(run))),
    (Part.TRUST, "Purpose and scope", purpose),
    (Part.TRUST, "How the portfolios are joined", correlation),
    (Part.TRUST, "Limitations", limitations),
    (Part.TRUST, "How to reproduce this run", reproduction),
    (
        Part.TRUST,
        "Sign-off",
        lambda run: b.sign_off(verdict.CONDITIONS, Verdict.of(findings(run)).words),
    ),
    (Part.RESULTS, "Why the ECL moved", why_it_moved),
    (Part.RESULTS, "The ECL in detail", expected_loss),
    (Part.RESULTS, "Notes to the accounts", notes_to_the_accounts),
    (Part.RESULTS, "Sensitivities", sensitivities),
    (Part.RESULTS, "Bad years, and who bears them", bad_years),
)
