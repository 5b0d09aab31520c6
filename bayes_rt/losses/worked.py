"""One loan's ECL, laid out for an auditor to re-perform."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.losses.book import Book


def worked_example(book: Book, loan: int) -> pd.DataFrame:
    part = next(part for part in book.parts() if loan in part.loans)
    block, stage = next(book.blocks(np.array([loan]))), book.stage[loan]
    steps = {1: block.first_year, 2: len(block.edges) - 1, 3: 1}[stage]
    edges, factor, tables = block.edges[: steps + 1], book.factor.mean(), []
    ead: Any
    discount: Any
    for name, weight in book.weights.items():
        times = edges
        if stage == 3:  # the default has happened
            times, alive, ead, discount = (
                np.zeros(2),
                np.array([1, 0]),
                book.loans.exposure[loan],
                1,
            )
        else:
            alive = (
                1
                - part.survival[name].pd_at(book.grade[loan], edges)
                @ book.factor
                / book.factor.sum()
            )
            if block.last_share is not None and steps == len(block.edges) - 1:
                ends = np.array([alive, block.edges])  # the last step stops at maturity
                ends[:, -1] -= (1 - block.last_share[0]) * np.diff(ends)[:, -1]
                alive, times = ends
            ead, discount = (np.resize(a[0], steps) for a in (block.exposure, block.discount))
        columns = {
            "id": book.loans.id[loan],
            "stage": stage,
            "eir": book.loans.eir[loan],
            "scenario": name,
            "weight": weight,
            "start_years": times[:-1] / 12,
            "end_years": times[1:] / 12,
            "ead": ead,
            "lgd": book.lgd[name][loan] * factor,
            "survival_start": alive[:-1],
            "survival_end": alive[1:],
            "discount": discount,
        }
        tables.append(pd.DataFrame(columns))
    t = pd.concat(tables, ignore_index=True)
    return t.assign(
        loss=t.weight * t.ead * t.lgd * (t.survival_start - t.survival_end) * t.discount
    )
