"""Each S&P year from 2006 on, and from 2010 on, predicted from the years before.

The RMSE is that of the portfolio's log default rate. Predicted over observed is given for the
defaults of all the years together, and as the geometric mean of the years' ratios.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

import bayes_rt as brt
from bayes_rt.errors import collected
from benchmarks import common

MODELS = {
    "merton": brt.Merton(),
    "ordinal": brt.Ordinal(),
    "merton, revision 2": brt.Merton(revision=2),
    "merton as published": brt.Merton(as_published=True),
    "ordinal as published": brt.Ordinal(as_published=True),
    "cohort": brt.Cohort(),
}


def errors(backtest: brt.Backtest, first: str) -> dict[str, float]:
    """Of the model from the year `first` on, and of the two simple forecasts."""
    rates = backtest.forecasts[backtest.forecasts["period"] >= first]
    table = replace(backtest, forecasts=rates).errors().set_index("forecast")
    row = {}
    for name in table.index:
        row[f"{name}: RMSE"] = table.loc[name, "rmse_log"]
        row[f"{name}: predicted / observed"] = table.loc[name, "bias"]
    return row | {"model: geometric": np.exp(np.log(rates["model"] / rates["observed"]).mean())}


if __name__ == "__main__":
    given, rows, data = common.options(__doc__), [], common.sp()
    for name in (name for name in MODELS if name == given.only or not given.only):
        macro = common.sp_macro() if MODELS[name].takes_macro else None
        with collected():
            whole = brt.backtest(
                MODELS[name], data, macro, first=2006, seed=1, executor=given.executor
            )
        for first in ("2006", "2010"):
            table, scores = (t[t["period"] >= first] for t in (whole.table, whole.scores))
            inside = table["observed"].between(table["lower"], table["upper"])
            held = inside.groupby([table["outcome"], table["grade"]]).mean()
            row = {
                "model": name,
                "from": first,
                "defaults, BB to CCC": held["defaults"][list(data.scale.grades[4:])].mean(),
                "downgrades, AA to CCC": held["downgrades"][list(data.scale.grades[1:])].mean(),
                "portfolio defaults": held["defaults", "all"],
                **errors(whole, first),
                "log score": scores["log_score"].sum(),
                "its noise": scores["log_score"].std() * len(scores) ** 0.5,
                "converged": scores["converged"].mean(),
            }
            rows.append(row)
        common.report("sp_backtest", rows)
