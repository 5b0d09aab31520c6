"""Each S&P year from 2010 on, or from `--first`, predicted from the years before."""

from __future__ import annotations

import bayes_rt as brt
from bayes_rt.errors import collected
from benchmarks import common

MODELS = {
    "merton": brt.Merton(),
    "ordinal": brt.Ordinal(),
    "merton as published": brt.Merton(as_published=True),
    "ordinal as published": brt.Ordinal(as_published=True),
    "cohort": brt.Cohort(),
}

if __name__ == "__main__":
    given, rows, data = common.options(__doc__, first=2010), [], common.sp()
    for name in (name for name in MODELS if name == given.only or not given.only):
        macro = common.sp_macro() if MODELS[name].takes_macro else None
        with collected():
            result = brt.backtest(
                MODELS[name], data, macro, first=given.first, seed=1, executor=given.executor
            )
        held = result.coverage().set_index(["outcome", "grade"])["coverage"]
        one_year = result.accuracy().iloc[0]
        row = {
            "model": name,
            "defaults, BB to CCC": held["defaults"][list(data.scale.grades[4:])].mean(),
            "downgrades, AA to CCC": held["downgrades"][list(data.scale.grades[1:])].mean(),
            "portfolio defaults": held["defaults", "all"],
            "log score": result.log_score,
            "its noise": result.scores["log_score"].std() * len(result.scores) ** 0.5,
            "1-year R2": one_year["r_squared"],
            "1-year MAD": one_year["mad"],
            "converged": result.scores["converged"].mean(),
        }
        rows.append(row)
        common.report(f"sp_backtest_{given.first}", rows)
