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
    """A fitted LGD model, as `LGDModel.fit` returns it. Pass it to `ecl` or `stress`, as `lgd`.

    It never changes. LGDs are fractions of the exposure at default.

    Attributes
    ----------
    priors, own_priors : dict
        Every prior that was used, and those of them that you set.
    long_run : tuple of float
        The mean and the standard deviation of the credit factor among the defaults of a whole
        cycle.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> workouts = brt.read_workouts("data/synthetic_workouts.csv", as_of="2024-12-31")
    >>> lgd = brt.LGDModel().fit(workouts, seed=1)
    >>> draws = lgd.of_a_new_default("Corporate")["lgd"]
    >>> bool(0 < draws.mean() < 1)
    True
    """

    @property
    def workouts(self) -> Workouts:
        """The workouts that the model was fitted to."""
        return self.data.workouts

    @property
    def has_cycle(self) -> bool:
        """Whether cures and losses move with the credit cycle."""
        return self.data.factor is not None

    @cached_property
    def shape(self) -> LossShape:
        """The shape of the distribution of single losses, taken from the closed workouts."""
        return LossShape(self.workouts.lgd[self.workouts.status == CLOSED])

    def position(self, lgd_class: str) -> int | None:
        """Return the place of `lgd_class` among the workouts' classes, or None if it has none."""
        names = list(map(fold, self.workouts.classes))
        return names.index(fold(lgd_class)) if fold(lgd_class) in names else None

    def parameters(self, lgd_class: str) -> dict[str, Array]:
        """Return the draws of each parameter by name, with the levels of `lgd_class`.

        A class without workouts is drawn as a new class, and so is less certain.
        """
        found, at = dict(self.sample.flat), self.position(lgd_class)
        rng = np.random.default_rng([self.sampler.seed or 0, zlib.crc32(fold(lgd_class).encode())])
        for name in eq.BY_CLASS:
            new = found[f"{name}_mean"] + found[f"{name}_spread"] * rng.standard_normal(self.size)
            found[f"{name}_level"] = new if at is None else found[f"{name}_level"][:, at]
        return found

    def covers(self, lgd_class: str) -> Array:
        """Return equally likely values of collateral over exposure for `lgd_class`."""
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
        """Predict the outcome of a new default that has the usual collateral of its class.

        Parameters
        ----------
        lgd_class
            The class of the loan.
        factor
            The mean and the standard deviation of the credit factor among the defaults. Unless you
            set it, it is that of the long run.
        collateral
            A multiple of the collateral's value, such as 0.75 for a fall of 25%.

        Returns
        -------
        dict
            Draws of `lgd`, `cure_rate`, `lgd_if_not_cured` and `years_to_resolve`, each of shape
            (draw,).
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
        """Tabulate the through-the-cycle outcome of a new default of each class.

        Parameters
        ----------
        interval
            The probability that each band holds, as a fraction.

        Returns
        -------
        pandas.DataFrame
            The columns `scenario, lgd_class, measure, mean, lower, median, upper`. The measures
            are `lgd`, with cures included, `cure_rate`, `lgd_if_not_cured` and `years_to_resolve`.
        """
        draws = {("ttc", name): self.of_a_new_default(name) for name in self.workouts.classes}
        return table_of(draws, interval)

    def parameter_table(self, interval: float = 0.9) -> pd.DataFrame:
        """Tabulate the model's parameters.

        Parameters
        ----------
        interval
            The probability that each band holds, as a fraction.

        Returns
        -------
        pandas.DataFrame
            Each parameter's credible band and diagnostics, beside its prior and its meaning.
        """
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
        """Return the same model with the prior's draws, to show what the priors alone imply."""
        return replace(self, sample=self.prior, convergence=None)

    @property
    def caveats(self) -> tuple[str, ...]:
        """The warnings that must be given wherever this fit's numbers are shown."""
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
