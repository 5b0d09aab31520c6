"""Whether the chains agree."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayes_rt.data.arrays import Array

MAX_R_HAT = 1.01
MIN_ESS = 400


def ess_and_r_hat(values: Array) -> tuple[Array, Array]:
    """Bulk ESS and rank-normalised R-hat of values of shape (chain, draw, ...).

    Both are NaN for a value that never varies.
    """
    from arviz_stats.base import array_stats

    flat = np.moveaxis(values.reshape(*values.shape[:2], -1), -1, 0)
    ess, r_hat = np.full((2, len(flat)), np.nan)
    if (varies := np.ptp(flat, axis=(1, 2)) > 0).any():
        with np.errstate(all="ignore"):
            ess[varies] = array_stats.ess(flat[varies], method="bulk")
            r_hat[varies] = array_stats.rhat(flat[varies])
    return ess.reshape(values.shape[2:]), r_hat.reshape(values.shape[2:])


@dataclass(frozen=True)
class Convergence:
    """The worst R-hat and bulk ESS over all sampled values, and the divergences after tuning."""

    r_hat: float
    ess: float
    divergences: int

    @classmethod
    def of(cls, draws: Mapping[str, Array], diverging: Array) -> Convergence:
        columns = [values.reshape(*values.shape[:2], -1) for values in draws.values()]
        ess, r_hat = ess_and_r_hat(np.concatenate(columns, axis=-1))
        if np.isnan(ess).all() or not all(np.isfinite(c).all() for c in columns):
            return cls(float("inf"), 0.0, int(diverging.sum()))
        return cls(float(np.nanmax(r_hat)), float(np.nanmin(ess)), int(diverging.sum()))

    @property
    def problems(self) -> list[str]:
        tests = {
            f"R-hat is {self.r_hat:.3f}, above {MAX_R_HAT}": self.r_hat > MAX_R_HAT,
            f"bulk ESS is {self.ess:.0f}, below {MIN_ESS}": self.ess < MIN_ESS,
            f"{self.divergences} draws diverged": self.divergences > 0,
        }
        return [problem for problem, found in tests.items() if found]

    @property
    def ok(self) -> bool:
        return not self.problems

    def __str__(self) -> str:
        if self.ok:
            return (
                f"Converged: R-hat at most {self.r_hat:.3f}, bulk ESS at least {self.ess:,.0f}, "
                "no divergences."
            )
        return (
            f"NOT CONVERGED: {'; '.join(self.problems)}. Do not use these numbers. "
            "Raise draws, tune or target_accept, or tighten the priors."
        )
