"""Synthetic workouts. Their times and losses have other shapes than the model's, on purpose."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayes_rt.data.arrays import Array

AS_OF = "2024-12-31"


@dataclass(frozen=True)
class Bank:
    """Cures come early and large losses late. `cycle` is the loss's loading on the credit
    factor."""

    cure: float = 0.35
    level: float = -0.2
    lateness: float = 0.3
    cycle: float = 0
    cover_slope: float = -0.6

    def ends(self, cover: Array, factor: Array, rng: np.random.Generator) -> tuple[Array, ...]:
        """Whether each default is cured, its years, and its loss: U-shaped, and up to 1.1."""
        cured = rng.random(cover.shape) < self.cure
        years = np.where(cured, rng.gamma(2, 0.25, cover.shape), rng.gamma(3, 0.8, cover.shape))
        probit = self.level + self.lateness * np.log(years / 2) + self.cycle * factor
        mean = special.ndtr(probit + self.cover_slope * np.minimum(cover, 2))
        return cured, years, np.where(cured, 0, 1.1 * rng.beta(1.2 * mean, 1.2 * (1 - mean)))

    def mean_lgd(self, cover: float = 0) -> float:
        size, rng = 1_000_000, np.random.default_rng(0)
        return float(self.ends(np.full(size, cover), np.zeros(size), rng)[2].mean())

    def workouts(
        self,
        ago: Array,
        rng: np.random.Generator,
        cover: Array | None = None,
        factor: Array | None = None,
    ) -> pd.DataFrame:
        """Of defaults so many years before `AS_OF`."""
        zeros = np.zeros(len(ago))
        cured, years, lgd = self.ends(*(zeros if x is None else x for x in (cover, factor)), rng)
        start = pd.Timestamp(AS_OF) - pd.to_timedelta((365.25 * ago).round(), "D")
        end = pd.Series(start + pd.to_timedelta((365.25 * years).round(), "D"))
        is_open, ead = (end > AS_OF).to_numpy(), rng.lognormal(12.3, 0.7, len(ago)).round(-3)
        columns = {
            "id": [f"W{i + 1:03d}" for i in range(len(ago))],
            "default_date": start,
            "ead": ead.astype(int),
            "status": np.select([is_open, cured], ["open", "cured"], "closed"),
            "end_date": end.where(~is_open),
            "lgd": np.where(is_open, np.nan, lgd.round(3)),
            **({} if cover is None else {"collateral": (cover * ead).round(-3).astype(int)}),
        }
        return pd.DataFrame(columns)
