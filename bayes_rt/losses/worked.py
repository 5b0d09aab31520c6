"""One loan's ECL, laid out for an auditor to re-perform."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.engine.functions import TINY
from bayes_rt.losses.portfolio import Portfolio


def worked_example(portfolio: Portfolio, loan: int) -> pd.DataFrame:
    part = next(part for part in portfolio.parts() if loan in part.loans)
    batch, stage = next(portfolio.batches(np.array([loan]))), portfolio.stage[loan]
    steps = {1: batch.first_year, 2: len(batch.edges) - 1, 3: 1}[stage]
    edges, tables, severity = batch.edges[: steps + 1], [], portfolio.severity
    factor: Any
    ead: Any
    discount: Any
    for name, weight in portfolio.weights.items():
        times = edges
        if stage == 3:  # the default has happened
            times, alive = np.zeros(2), np.array([1, 0])
            ead, discount = portfolio.loans.exposure[loan], 1
            rows, factors = severity.in_default(name, np.array([loan]))
            factor = (factors[rows[0]] * portfolio.factor).mean()
        else:
            pds = part.survival[name].pd_at(portfolio.grade[loan], edges)
            alive = 1 - pds @ portfolio.factor / portfolio.factor.sum()
            curves = portfolio.losses_by_month(part.survival[name], name, portfolio.grade[loan])
            lost = np.r_[0, curves.of(int(severity.pool[loan])).mean(1).cumsum()]
            factor = portfolio.factor.mean()
            if not severity.is_exact:  # each step's, weighted by its defaults
                factor = np.diff(lost[edges]) / (TINY - np.diff(alive))
            if batch.last_share is not None and steps == len(batch.edges) - 1:
                ends = np.array([alive, batch.edges])  # the last step stops at maturity
                ends[:, -1] -= (1 - batch.last_share[0]) * np.diff(ends)[:, -1]
                alive, times = ends
            ead, discount = (np.resize(a[0], steps) for a in (batch.exposure, batch.discount))
        columns = {
            "id": portfolio.loans.id[loan],
            "stage": stage,
            "eir": portfolio.loans.eir[loan],
            "scenario": name,
            "weight": weight,
            "start_years": times[:-1] / 12,
            "end_years": times[1:] / 12,
            "ead": ead,
            "lgd": portfolio.lgd[name][loan] * factor,
            "survival_start": alive[:-1],
            "survival_end": alive[1:],
            "discount": discount,
        }
        tables.append(pd.DataFrame(columns))
    t = pd.concat(tables, ignore_index=True)
    if priced_in := portfolio.loans.priced_in[loan]:  # a last row takes it off, as a certain gain
        row = t.iloc[0].to_dict() | {"scenario": "less the ECL at purchase", "ead": -priced_in}
        row |= dict.fromkeys(("weight", "lgd", "survival_start", "discount"), 1.0)
        t.loc[len(t)] = row | {"end_years": 0.0, "survival_end": 0.0}
    return t.assign(
        loss=t.weight * t.ead * t.lgd * (t.survival_start - t.survival_end) * t.discount
    )
