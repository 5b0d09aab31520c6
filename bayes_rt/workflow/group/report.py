"""The sections of a group's report."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_rt.errors import listing
from bayes_rt.losses.movement import in_words
from bayes_rt.projection import paths
from bayes_rt.report import blocks as b
from bayes_rt.workflow.exhibit import Part
from bayes_rt.workflow.exhibits import disclosures
from bayes_rt.workflow.exhibits.sensitivities import in_words as assumption_in_words
from bayes_rt.workflow.exhibits.summary import (
    NO_FORECAST_FOR_CECL,
    NO_MACRO_VIEW,
    NOT_FORWARD_LOOKING,
)
from bayes_rt.workflow.group.tables import GroupRun

_YEAR = "realised_loss_12m"
_SCENARIOS = {paths.TTC: "through the cycle", paths.PIT: "point in time, with no macro view"}
_NOTICES = {paths.TTC: NOT_FORWARD_LOOKING, paths.PIT: NO_MACRO_VIEW}
_STEPS = {
    "new": "new loans",
    "derecognised": "loans gone",
    "write_offs": "allowance on write-offs",
    "stage_changes": "stage changes and defaults",
}


def _share(value: float) -> str:
    return f"{value:.0%}"


def _ends(row: pd.Series) -> str:
    return f"{b.amount(row['lower'])} to {b.amount(row['upper'])}"


def findings(run: GroupRun) -> pd.DataFrame:
    """The worst row of each portfolio's checks that warn or fail."""
    table = run.tables["checks"]
    found = table[table["status"].isin(["fail", "warn"])].drop_duplicates(["portfolio", "check"])
    return found.assign(message=found["portfolio"] + ": " + found["message"])


def summary(run: GroupRun) -> Iterator[b.Block]:
    figures = run.tables["ecl_summary"].set_index("figure")
    model, note = figures.loc["ecl"], f"Reporting date: {run.reporting_date or 'not given'}."
    total = figures["mean"].get("ecl_with_overlays", model["mean"])
    if "overlays" in run.tables:
        note += f" Model {b.amount(model['mean'])}, overlays {b.change(total - model['mean'])}."
    label = "ECL through the cycle" if run.ecl.headline == paths.TTC else "ECL to book"
    meaning = f"Given the data, the expected loss lies in this range with {run.level} probability."
    band = f"{run.level} credible band of the model's ECL", _ends(model), meaning, ""
    yield b.Block("cards", content=[(label, b.amount(total), note, ""), band, _verdict(run)])
    yield from (b.Block("notice", words) for words in _notices(run))
    yield _by_portfolio(run)
    facts = [
        ("Why it moved", _movement_in_words(run)),
        ("A bad year", _bad_year(run)),
        ("Correlation", f"{_correlation_used(run)} {_at_the_ends(run)}"),
    ]
    failed = findings(run).query("status == 'fail'")["message"]
    yield b.Block("facts", content=[*facts, *(("Failed check", words) for words in failed.head(5))])
    if run.warnings:
        yield b.heading("Warnings")
        yield b.bullets(run.warnings)


def _verdict(run: GroupRun) -> tuple[str, str, str, str]:
    found = findings(run)
    failed = found.loc[found["status"] == "fail", "portfolio"]
    grounds = f"Failed checks: {len(failed)}. Checks that warn: {len(found) - len(failed)}."
    if not run.converged:
        words, state = "Do not use", "fail"
        grounds = f"The sampler did NOT converge for {listing(run.unconverged)}. {grounds}"
    elif len(failed):
        words, state = f"Checks fail in {listing(failed.unique().tolist(), 3)}", "fail"
    elif len(found) or run.warnings:
        words, state = "Read the findings", "warn"
    else:
        words, state = "No check fails", ""
    grounds += " Each portfolio's own report says what was not tested."
    return "Can the models be trusted?", words, grounds, state


def _notices(run: GroupRun) -> Iterator[str]:
    if run.ecl.headline in _NOTICES:
        yield _NOTICES[run.ecl.headline] if run.ecl.has_stages else NO_FORECAST_FOR_CECL
    flat = [name for name, own in run.ecl.portfolios.items() if own.headline == paths.TTC]
    if flat and run.ecl.headline == paths.PIT:
        yield f"The ECL of {listing(flat)} does not start from today: it is through the cycle."


def _by_portfolio(run: GroupRun) -> b.Block:
    names = {f"portfolio={name}": name for name in run.portfolios} | {"total": "The model's total"}
    bands = run.tables["ecl"].set_index(["scenario", "measure", "group"])
    bands = bands.loc[[(run.ecl.headline, run.ecl.measure, group) for group in names]]
    table = run.tables["exposure"].set_index("group").loc[list(names)]
    table = table[["loans", "exposure", "ecl", "coverage"]].rename(names)
    table[["band from", "to"]] = bands[["lower", "upper"]].to_numpy()
    if (overlays := run.tables.get("overlays")) is not None:
        with_overlays = table["ecl"].iloc[-1] + overlays["amount"].sum()
        for own in overlays.itertuples():
            table.loc[f"Overlay on {own.portfolio}, {own.name}: {own.reason}", "ecl"] = own.amount
        table.loc["With overlays", "ecl"] = with_overlays
    return b.table(
        table.rename(columns={"ecl": "ECL"}).rename_axis("portfolio").reset_index(),
        f"The ECLs add up. Their {run.level} credible bands do not, because the portfolios do not "
        "all err the same way.",
        {"loans": "{:,.0f}".format, "coverage": b.percent},
        b.amount,
    )


def _steps(run: GroupRun) -> pd.Series:
    """From the opening to the closing ECL, with the causes in place of `remeasured`."""
    lines = run.tables["movement"].query("stage == 'total'").set_index("line")["ecl"]
    why = run.tables["movement_causes"].query("stage == 'total'").set_index("cause")["ecl"]
    steps = pd.concat([lines[["opening", "new", "derecognised"]], why, lines[["closing"]]])
    return steps.rename(_STEPS).rename(in_words)


def _largest(changes: pd.Series) -> str:
    changes = changes[changes != 0].sort_values(key=abs, ascending=False)
    if len(changes) > 5:
        changes = pd.concat([changes.head(4), pd.Series({"the rest": changes.iloc[4:].sum()})])
    return "; ".join(f"{name} {b.change(value)}" for name, value in changes.items())


def _movement_in_words(run: GroupRun) -> str:
    if not run.has_movement:
        return "There is no reconciliation. That needs earlier results for the whole group."
    steps, each = _steps(run), _lines_by_portfolio(run)
    change = steps["closing"] - steps["opening"]
    since = f"{b.amount(steps['opening'])} at {run.opening_date or 'the previous date'}"
    words = f"The model's ECL {'fell' if change < 0 else 'rose'} by {b.amount(abs(change))}"
    words = f"{words} from {since}." if change else f"The model's ECL is unchanged from {since}."
    if causes := _largest(steps.iloc[1:-1]):
        words += f" By cause: {causes}."
    if change:
        words += f" By portfolio: {_largest(each['closing'] - each['opening'])}."
    figures = run.tables["movement_figures"].set_index("figure")["value"]
    if written := figures.get("written_off_amount"):
        charge = b.amount(figures["charge"])
        words += f" With {b.amount(written)} written off, the charge before overlays is {charge}."
    if "opening_overlays" in figures:
        then, now = (b.amount(figures[f"{when}_overlays"]) for when in ("opening", "closing"))
        words += f" Overlays went from {then} to {now}."
    return words


def _lines_by_portfolio(run: GroupRun) -> pd.DataFrame:
    return (
        run.tables["movement_portfolios"]
        .set_index(["portfolio", "line"])["ecl"]
        .unstack(sort=False)
    )


def _bad_year(run: GroupRun) -> str:
    loss = run.tables["ecl_summary"].set_index("figure").loc[_YEAR]
    words = (
        f"What the group really loses on defaults within 12 months, and on loans in default "
        f"already, lies between {b.amount(loss['lower'])} and {b.amount(loss['upper'])} with "
        f"{run.level} probability."
    )
    shares = run.tables["shares"].query(f"figure == '{_YEAR}'").dropna(subset="share_of_tail")
    for own in shares.nlargest(1, "share_of_tail").itertuples():
        words += (
            f" In the years above that range, {own.portfolio} bears the most: "
            f"{own.share_of_tail:.0%} of the loss, against {own.share_of_mean:.0%} on average."
        )
    return words


def _correlation_used(run: GroupRun) -> str:
    found, years = run.correlation, run.correlation.years
    words = f"The portfolios' good and bad years are taken to correlate at {found.used:.2f}"
    low, high = found.band(run.interval)
    estimate = f"{run.level} credible band of {low:.2f} to {high:.2f}"
    if not len(years):
        source = "as the spec states" if found.stated is not None else "which is the prior's mean"
        return f"{words}, {source}. No two fits have a cycle over the same years to measure it."
    shared = f"the years that their data share, {years[0]} to {years[-1]}"
    if found.stated is None:
        return f"{words}. That is estimated from {shared}, with a {estimate}."
    words += ", as the spec states."
    return f"{words} The estimate from {shared}, is {found.estimate:.2f}, with a {estimate}."


def _at_the_ends(run: GroupRun) -> str:
    table = run.tables["correlation"].set_index(["figure", "correlation"])
    ecl, loss = ([table.loc[(figure, c)] for c in (0, 1)] for figure in ("ecl", _YEAR))
    return (
        f"The ECL's band would be {_ends(ecl[0])} at a correlation of 0, and {_ends(ecl[1])} at 1. "
        f"The top of the range for a year's loss would be {b.amount(loss[0]['upper'])} at 0, and "
        f"{b.amount(loss[1]['upper'])} at 1, where a difference below "
        f"{b.amount(2 * np.hypot(*(end['upper_error'] for end in loss)))} may be the simulation's "
        "noise. The amount to book does not depend on the correlation."
    )


def movement(run: GroupRun) -> Iterator[b.Block]:
    from bayes_rt.figures.losses import waterfall

    if not run.has_movement:
        return
    dates = f"{run.opening_date or 'the previous results'} to {run.reporting_date or 'these'}"
    yield b.picture(
        waterfall(_steps(run), run.converged),
        f"From {dates}, without overlays. Loans gone include those that were written off and have "
        "left the tape, which the notes to the accounts show apart.",
    )
    each = _lines_by_portfolio(run).drop(columns="transfers", errors="ignore")
    yield b.table(
        pd.concat([each, each.sum().to_frame("The group").T]).reset_index(names="portfolio"),
        "By portfolio. Each portfolio's own report has its causes, and the loans that moved most.",
        rest=b.amount,
    )


def expected_loss(run: GroupRun) -> Iterator[b.Block]:
    table, weights = run.tables["ecl"], run.ecl.weights
    table = table[table["measure"] == run.ecl.measure]
    totals = table[table["group"] == "total"]
    by_scenario = {
        "scenario": totals["scenario"].replace(_SCENARIOS).to_numpy(),
        "weight": totals["scenario"].map(weights).to_numpy(dtype=float),
        "ECL": b.with_band(totals, b.amount),
    }
    caption = f"The group's ECL in each scenario, with its {run.level} credible band."
    yield b.table(pd.DataFrame(by_scenario), caption, {"weight": b.percent})
    stages = table[
        (table["scenario"] == run.ecl.headline) & table["group"].str.startswith("stage=")
    ]
    if len(stages):
        rows = run.tables["exposure"].set_index("group").loc[stages["group"]].reset_index()
        yield b.table(
            rows[["group", "loans", "exposure", "coverage"]].assign(
                ECL=b.with_band(stages, b.amount)
            ),
            "By stage. Stage 1 counts 12 months, stage 2 the remaining life, and stage 3 is in "
            "default.",
            {"group": b.group, "loans": "{:,}".format, "coverage": b.percent},
            b.amount,
        )


def notes_to_the_accounts(run: GroupRun) -> Iterator[b.Block]:
    grades = run.tables["disclosure_grades"]
    grades = grades.assign(grade=grades["portfolio"] + ": " + grades["grade"])
    dates = run.opening_date, run.reporting_date
    return disclosures.blocks(run.tables | {"disclosure_grades": grades}, dates)


def sensitivities(run: GroupRun) -> Iterator[b.Block]:
    yield b.table(
        run.tables["sensitivities"].rename(columns={"sensitivity": "assumption", "ecl": "ECL"}),
        "The sums of the portfolios' own, without overlays. One grade down is a step on each "
        "portfolio's own scale, so for arrears buckets it is a whole bucket.",
        {
            "assumption": assumption_in_words,
            "change": b.change,
            "relative_change": "{:+.1%}".format,
        },
        b.amount,
    )


def tail(run: GroupRun) -> Iterator[b.Block]:
    from bayes_rt.figures import groups, losses

    loss, worst = run.ecl, f"{50 * (1 - run.interval):g}%"
    yield b.picture(
        losses.ecl_distribution(loss.total, loss.draws_of(_YEAR), run.interval, run.converged),
        "Above, how well the group's expected loss is known. Below, what the group may really lose "
        "in a year, which adds the scenario, future shocks and each borrower's luck.",
    )
    shares = run.tables["shares"].set_index(["figure", "portfolio"])
    ecl, year = shares.loc["ecl"], shares.loc[_YEAR]
    columns = {
        "share of the ECL": ecl["share_of_mean"],
        "share of an average year's loss": year["share_of_mean"],
        "share of a bad year's loss": year["share_of_tail"],
        "loss in a bad year": year["tail_mean"],
    }
    yield b.table(
        pd.DataFrame(columns).reset_index(),
        f"A bad year is one of the worst {worst} for the group, and its loss is their average. A "
        "portfolio whose share rises in a bad year adds more to the risk than to the average loss.",
        {"loss in a bad year": b.amount},
        _share,
    )
    yield b.heading("How much the correlation matters")
    yield b.text(_correlation_used(run))
    if flat := [name for name, own in run.portfolios.items() if not len(own.shocks.years)]:
        yield b.text(
            f"The model of {listing(flat)} has no credit cycle, so no correlation can act on it. "
            "Its bad years are missing from the group's tail, even at a correlation of 1."
        )
    table = run.tables["correlation"]
    titles = {"ecl": "The ECL", _YEAR: "The loss within 12 months"}
    bands = {title: table[table["figure"] == figure] for figure, title in titles.items()}
    yield b.picture(
        groups.bands_by_correlation(bands, run.interval, run.converged),
        "Even at a correlation of 1, each borrower's luck is its own, and so is much of each "
        "model's error.",
    )
    rows = {title: b.with_band(own, b.amount) for title, own in bands.items()}
    labels = groups.correlation_labels(bands["The ECL"])
    yield b.table(pd.DataFrame({"correlation": labels, **rows}), f"Means, and {run.level} bands.")
    each = run.tables["ecl"].set_index(["scenario", "measure", "group"])
    each = each.loc[[(loss.headline, loss.measure, f"portfolio={name}") for name in run.portfolios]]
    yield b.text(
        "If all the portfolios' errors went the same way, the ECL's band would be the sum of their "
        f"own bands: {_ends(each[['lower', 'upper']].sum())}."
    )


def checks(run: GroupRun) -> Iterator[b.Block]:
    found = findings(run)
    yield b.findings(found) if len(found) else b.text("No portfolio's check warns or fails.")
    yield b.text(
        "Each check counts once for each portfolio, by its worst result; checks.csv has them all. "
        "A portfolio's own report is in the folder of its name, beside this file."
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


SECTIONS = (
    (Part.RESULTS, "Summary", summary),
    (Part.RESULTS, "Why it moved", movement),
    (Part.RESULTS, "Expected credit loss", expected_loss),
    (Part.RESULTS, "Notes to the accounts", notes_to_the_accounts),
    (Part.RESULTS, "Sensitivities", sensitivities),
    (Part.RESULTS, "Bad years, and who bears them", tail),
    (Part.TRUST, "The portfolios' findings", checks),
    (Part.TRUST, "Limitations", limitations),
)
