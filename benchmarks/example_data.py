"""Makes the sample of the S&P counts in models/data, and the synthetic files there."""

from __future__ import annotations

import numpy as np
import pandas as pd

from benchmarks import common, histories
from benchmarks.related import Population


def loans(grades: tuple[str, ...], rng: np.random.Generator, size: int = 120) -> pd.DataFrame:
    origin = rng.choice(7, size, p=[0.02, 0.08, 0.2, 0.3, 0.25, 0.14, 0.01])
    now = np.clip(origin + rng.choice([-1, 0, 1, 2], size, p=[0.08, 0.76, 0.13, 0.03]), 0, 6)
    today, segment = pd.Timestamp("2024-12-31"), rng.choice(["Corporate", "SME", "Property"], size)
    columns = {
        "id": [f"SYN{i + 1:03d}" for i in range(size)],
        "grade": np.array(grades)[now],
        "ead": rng.lognormal(12.7, 0.7, size).round(-3).astype(int),
        "lgd": np.where(segment == "Property", 0.25, 0.45),
        "eir": (0.03 + 0.008 * origin).round(3),
        "maturity": today + pd.to_timedelta(rng.integers(120, 3650, size), "D"),
        "profile": rng.choice(["bullet", "linear", "annuity"], size),
        "segment": segment,
        "origination_grade": np.array(grades)[origin],
        "origination_date": today - pd.to_timedelta(rng.integers(30, 1800, size), "D"),
        "days_past_due": rng.choice([0, 45], size, p=[0.98, 0.02]),
    }
    return pd.DataFrame(columns)


if __name__ == "__main__":
    rng, sp = np.random.default_rng(1), common.sp()
    common.sample(sp, 300, rng).to_frame().to_csv(common.DATA / "small_counts.csv", index=False)
    loans(sp.scale.grades, rng).to_csv(common.DATA / "synthetic_loans.csv", index=False)
    mix = np.array([0.02, 0.08, 0.2, 0.3, 0.25, 0.13, 0.02])
    lender = Population.drawn(rng).counts(range(2017, 2025), 960, rng, mix)
    lender.to_frame().to_csv(common.DATA / "synthetic_counts.csv", index=False)
    history = histories.history("frail", 1500, 20, 1, r=0.2).astype({"rating": str})
    history["rating"] = history["rating"].replace(
        dict(zip(histories.SCALE.grades, sp.scale.grades, strict=True))
    )
    changes = history["rating"] != history.groupby("id")["rating"].shift()
    history[changes].to_csv(common.DATA / "synthetic_history.csv", index=False)
    scale = pd.DataFrame({"grade": sp.scale.grades, "pd": histories.SCALE.pd.round(4)})
    scale.to_csv(common.DATA / "synthetic_scale.csv", index=False)
