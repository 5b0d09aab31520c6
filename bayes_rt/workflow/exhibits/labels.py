"""What the report calls a run's money, scenarios, drivers, parameters and model."""

from __future__ import annotations

import re

import pandas as pd

from bayes_rt.data.macro import Driver
from bayes_rt.data.transitions import Transitions
from bayes_rt.errors import count_of
from bayes_rt.report import blocks as b
from bayes_rt.report import words
from bayes_rt.report.words import Money
from bayes_rt.workflow.exhibit import Run

_MODELS = {
    "merton": "Merton model",
    "structural": "structural model",
    "ordinal": "ordinal model",
    "constrained": "constrained cohort model",
    "cohort": "cohort model",
    "duration": "duration model",
    "ordered": "ordered regression",
}
_PARAMETERS = {
    "a0": "drift",
    "a1": "carry-over",
    "a0_fall": "fall in the drift",
    "df": "degrees of freedom",
    "lambda": "drivers' share of the cycle",
    "weights": "weight",
    "index_weight": "weight",
}


def money(run: Run) -> Money:
    if run.ecl is None:
        return Money()
    return Money(run.ecl.loans.currency, run.ecl.loans.unit, float(run.ecl.total.mean()))


def scenario(run: Run, name: str) -> str:
    return words.scenario(name, run.spec.scenarios)


def scenarios(run: Run, table: pd.DataFrame) -> pd.DataFrame:
    """The table, with its column `scenario` in words."""
    names = {name: scenario(run, name) for name in table["scenario"].unique()}
    return table.assign(scenario=table["scenario"].map(names))


def drivers(run: Run) -> dict[str, Driver]:
    """The fit's own. Their labels are the spec's, since a saved fit has none."""
    fitted = run.fit.observed.macro.drivers if run.fit.observed.macro else {}
    stated = run.spec.macro.drivers if run.spec.macro else {}
    return {name: stated.get(name, driver) for name, driver in fitted.items()}


def model(family: str) -> str:
    return _MODELS.get(family, "custom model")


def parameter(run: Run, name: str) -> str:
    """A short name for one such as `weights[jobs]`."""
    base, _, index = name.removesuffix("]").partition("[")
    base = re.sub(
        r"\b(pd|lgd)\b", lambda m: m[0].upper(), _PARAMETERS.get(base, base).replace("_", " ")
    )
    if index in (known := drivers(run)):
        index = known[index].in_words
    return words.capital(f"{base}: {index}" if index else base)


def data(counts: Transitions) -> str:
    """Such as: 960 obligor-years from 2017 to 2024, with 10 defaults."""
    span = f" from {counts.periods[0]} to {counts.periods[-1]}" if counts.periods else ""
    size = count_of(counts.counts.sum(), f"obligor-{counts.period.replace('half', 'half-year')}")
    return f"{size}{span}, with {count_of(counts.pooled[:, -1].sum(), 'default')}"


def side_by_side(
    run: Run, table: pd.DataFrame, by: str, headers: dict[str, str], title: str
) -> b.Block:
    """The table of `comparison.side_by_side`, with a column for each fit."""
    own, columns = money(run), {"Figure": table["figure"].unique().tolist()}
    for name, rows in table.groupby(by, sort=False):
        is_ecl = rows["figure"] == "ECL"
        cells = [*own.with_band(rows[is_ecl]), *words.with_band(rows[~is_ecl], words.percent)]
        columns[headers[str(name)]] = cells
    note = f"Means, with {run.level} credible bands below them. The PDs are through the cycle."
    return b.table(columns, title, f"{note} {own.note}" if run.ecl else note)
