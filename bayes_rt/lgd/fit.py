"""A fitted workout model."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.data.bands import band
from bayes_rt.data.labels import fold
from bayes_rt.data.workouts import CLOSED, Workouts
from bayes_rt.inference.parameters import Parameter, Prior
from bayes_rt.inference.posterior import Posterior
from bayes_rt.lgd import equations as eq
from bayes_rt.lgd import outcomes
from bayes_rt.lgd.data import WorkoutData
from bayes_rt.lgd.shape import LossShape
from bayes_rt.projection.protocol import Shocks

MEASURES = ("lgd", "cure_rate", "lgd_if_not_cured", "years_to_resolve")
_COVERS = 8  # groups of equal size, by which a class's collateral is described


@dataclass(frozen=True, eq=False, repr=False)
class _Subject:
    data: WorkoutData
    priors: Mapping[str, Parameter]
    own_priors: Mapping[str, Prior]
    long_run: tuple[float, float]


@dataclass(frozen=True, eq=False, repr=False)
class LGDFit(Posterior, _Subject):
    """What `LGDModel.fit` returns. Pass it to `ecl` or `stress`, as `lgd`. It never changes.

    Attributes
    ----------
    priors, own_priors
        Every prior that was used, and those of them that the user set.
    long_run
        The mean and the standard deviation of the credit factor among all the cycle's defaults.
    """

    @property
    def workouts(self) -> Workouts:
        return self.data.workouts

    @property
    def has_cycle(self) -> bool:
        return self.data.factor is not None

    @cached_property
    def shape(self) -> LossShape:
        return LossShape(self.workouts.lgd[self.workouts.status == CLOSED])

    def position(self, lgd_class: str) -> int | None:
        """None for a class that has no workouts."""
        names = list(map(fold, self.workouts.classes))
        return names.index(fold(lgd_class)) if fold(lgd_class) in names else None

    def parameters(self, lgd_class: str) -> dict[str, Array]:
        """Draws, with this class's levels. One without workouts is drawn as a new class."""
        found, at = dict(self.sample.flat), self.position(lgd_class)
        rng = np.random.default_rng([self.sampler.seed or 0, zlib.crc32(fold(lgd_class).encode())])
        for name in eq.BY_CLASS:
            new = found[f"{name}_mean"] + found[f"{name}_spread"] * rng.standard_normal(self.size)
            found[f"{name}_level"] = new if at is None else found[f"{name}_level"][:, at]
        return found

    def covers(self, lgd_class: str) -> Array:
        """Equally likely values of the collateral cover, as in the class's workouts."""
        if (cover := self.workouts.cover) is None:
            return np.zeros(1)
        if (at := self.position(lgd_class)) is not None:
            cover = cover[self.workouts.lgd_class == at]
        if not np.ptp(cover):
            return cover[:1]
        groups = np.repeat(np.sort(eq.cover_driver(cover)), _COVERS).reshape(_COVERS, -1)
        return 2 * np.arctanh(groups.mean(1).clip(0, 1.999) / 2)

    def of_a_new_default(
        self, lgd_class: str, factor: Shocks | None = None, collateral: float = 1
    ) -> dict[str, Array]:
        """Draws of each of the `MEASURES`, for a default with the class's usual collateral.

        `factor` is the credit factor among the defaults, by default that of the long run.
        `collateral` multiplies the collateral's value.
        """
        p, (mean, sd) = self.parameters(lgd_class), factor or map(np.array, self.long_run)
        x = self.data.driver_of(collateral * self.covers(lgd_class))[:, None]
        each = outcomes.of_a_new_default(p, x, mean, sd)
        lgd, cure = each.lgd.mean(0), each.cure_rate.mean(0)
        loss = np.average(each.lgd_if_not_cured, 0, 1 - each.cure_rate + 1e-12)
        return dict(
            zip(MEASURES, (lgd, cure, loss, outcomes.years_to_resolve(p, cure)), strict=True)
        )

    def summary(self, interval: float = 0.9) -> pd.DataFrame:
        """Credible bands for a new default of each class, through the cycle.

        Returns
        -------
        Columns `scenario, lgd_class, measure, mean, lower, median, upper`. The measures are `lgd`,
        with cures included, `cure_rate`, `lgd_if_not_cured` and `years_to_resolve`.
        """
        draws = {("ttc", name): self.of_a_new_default(name) for name in self.workouts.classes}
        return table_of(draws, interval)

    def parameter_table(self, interval: float = 0.9) -> pd.DataFrame:
        """Each parameter's credible band and diagnostics, beside its prior and its meaning."""
        tables = []
        for name in self.sample.values:
            prior = self.priors.get(name)
            about = {
                "prior": str(prior or f"Normal around {name.replace('level', 'mean')}"),
                "source": "user" if name in self.own_priors else "default",
                "meaning": prior.meaning if prior else "The class's own value",
            }
            tables.append(self.parameter_summary(name, interval).assign(**about))
        return pd.concat(tables, ignore_index=True)

    def before_the_data(self) -> LGDFit:
        """What the priors alone imply."""
        return replace(self, sample=self.prior, convergence=None)

    @property
    def caveats(self) -> tuple[str, ...]:
        return () if self.converged else (f"The LGD model: {self.convergence}",)

    def __repr__(self) -> str:
        return "\n".join([f"LGD fit to {self.workouts!r}, {self.size:,} draws", *self.caveats])


def table_of(draws: Mapping[tuple[str, str], Mapping[str, Array]], interval: float) -> pd.DataFrame:
    """From the draws of each measure, by scenario and class."""
    rows = [
        {"scenario": scenario, "lgd_class": name, "measure": measure}
        | {end: float(value) for end, value in band(values, interval).items()}
        for (scenario, name), measures in draws.items()
        for measure, values in measures.items()
    ]
    return pd.DataFrame(rows)
